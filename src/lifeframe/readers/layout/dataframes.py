"""Lay a DataFrame out as the cells of its CSV, so that the reader treats it as it treats a file."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.readers.layout.age_columns import age_role
from lifeframe.readers.layout.captions import key_named
from lifeframe.readers.layout.data_rows import CALENDAR_YEARS
from lifeframe.readers.layout.grid import RawSheet, require_few_cells

_UNNAMED = r"Unnamed: \d+(?:_level_\d+)?"  # what pandas calls a column whose header is blank


def raw_sheet_of(frame: pd.DataFrame, name: str = "the frame", *, blank: str = "") -> RawSheet:
    """Return a frame's header, index and values as a sheet. Numbers stay numbers, so no digit is lost.

    `blank` is the text for a missing value in a column of floats.
    """
    require_few_cells(name, frame.size)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)] if _has_labels(frame) else []
    columns: list[Any] = [*levels, *(frame.iloc[:, position] for position in range(frame.shape[1]))]
    cells = [_cells(column, blank if pd.api.types.is_float_dtype(column.dtype) else "") for column in columns]
    rows = [*_header(frame, len(levels)), *map(list, zip(*cells, strict=True))]
    if len(columns) == 1:  # it may be the lines of a text that was loaded with the wrong separator
        return RawSheet(name, None, "\n".join(str(row[0]) for row in rows))
    return RawSheet(name, None, rows)


def _has_labels(frame: pd.DataFrame) -> bool:
    """Return whether the index holds something that the columns lack, as opposed to only numbering the rows."""
    index = frame.index
    if names := [name for name in index.names if name is not None]:
        return not all(name in frame.columns for name in names)
    if not pd.api.types.is_integer_dtype(index.dtype):
        return True
    are_years = len(index) > 0 and index.min() in CALENDAR_YEARS and index.max() in CALENDAR_YEARS
    return are_years and not _names_ages(frame.columns)


def _names_ages(labels: Any) -> bool:
    return any(age_role(label) for label in labels if isinstance(label, str))


def _header(frame: pd.DataFrame, index_levels: int) -> list[list[Any]]:
    """Return a row for each level of the column labels, with the index's names at the start of the last."""
    labels = frame.columns
    is_numbered = labels.name is None and labels.equals(pd.RangeIndex(len(labels)))
    if is_numbered and (not index_levels or _names_ages(frame.index)):
        return []
    margin = [""] * index_levels
    rows = [[*margin, *_as_printed(_cells(labels.get_level_values(level)))] for level in range(labels.nlevels)]
    if not index_levels:
        return rows
    rows[-1][:index_levels] = ["" if name is None else str(name) for name in frame.index.names]
    across = str(labels.names[-1])
    if age_role(across) and not any(rows[-1][:index_levels]):
        rows[-1][index_levels - 1] = across
    elif age_role(across) or key_named(across) == "birth_year":  # the numbers alone do not show what they are
        rows.insert(len(rows) - 1, [*margin, across])
    return rows


def _as_printed(labels: list[Any]) -> list[Any]:
    """Undo the names that pandas gives to blank and repeated headers, such as "Unnamed: 2" and "qx.1"."""
    printed: list[Any] = []
    for label in labels:
        repeat = re.fullmatch(r"(.*\D.*|\d{4})\.\d+", str(label))
        if re.fullmatch(_UNNAMED, str(label)):
            printed.append("")
        else:
            printed.append(repeat[1] if repeat and repeat[1] in printed else label)
    return printed


def _cells(column: Any, blank: str = "") -> list[Any]:
    """Return a column's cells as finite numbers or as text."""
    if str(column.dtype).lower().startswith(("float32", "float16")):  # keep the digits that it shows
        column = column.astype(str).where(column.notna()).astype(float)
    return [blank if is_blank else _cell(cell) for cell, is_blank in zip(column.tolist(), column.isna(), strict=True)]


def _cell(value: Any) -> Any:
    if isinstance(value, np.number):
        value = value.item()
    return value if type(value) in (int, float) and abs(value) < np.inf else str(value)
