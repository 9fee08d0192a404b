"""Policies on a sheet of a workbook, which is read whole."""

import datetime
import re
from collections.abc import Collection, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from lifeframe.errors import FileFormatError, listed
from lifeframe.inputs import loosely
from lifeframe.io.content import Content, too_large
from lifeframe.io.workbooks import read_sheets
from lifeframe.scoring.sources.base import (
    TITLE_ROWS,
    Batches,
    Source,
    as_text,
    batch_rows,
    find_header,
    without_blank_rows,
)

_MAX_BYTES = 2**30
_MAX_CELLS = 30_000_000


def workbook_source(path: Path, likely_names: Collection[str], sheet: str | int | None, decimal: str | None) -> Source:
    rows = _sheet_of_policies(path, likely_names, sheet)
    position, names = find_header(path, rows[:TITLE_ROWS], likely_names)
    cells = list(zip(*rows[position:], strict=True))
    columns = [
        (name, column[1:]) for name, column in zip(names, cells, strict=True) if any(cell != "" for cell in column)
    ]
    # Numbers that share a column with text become text, and must be written with the decimal mark that it uses.
    mixed = (column for _, column in columns if {float, str} <= {type(cell) for cell in column if cell != ""})
    if decimal is None and any(
        re.fullmatch(r"[\d. ]+,(?:\d\d?|\d{4,})", cell) for column in mixed for cell in column if isinstance(cell, str)
    ):
        decimal = ","
    whole = pa.record_batch([_typed(column, decimal or ".") for _, column in columns], [name for name, _ in columns])
    whole, lines = without_blank_rows(whole, position + 2 + np.arange(len(whole)))
    size = batch_rows(whole.schema)

    def batches() -> Batches:
        return ((whole[start : start + size], lines[start : start + size]) for start in range(0, len(whole), size))

    return Source(path, whole.schema, batches, len(whole), decimal)


def _sheet_of_policies(path: Path, likely_names: Collection[str], sheet: str | int | None) -> list[list[Any]]:
    if path.stat().st_size > _MAX_BYTES:
        raise too_large(str(path), f"is larger than {_MAX_BYTES >> 20} MB")
    sheets = dict(
        read_sheets(Content(str(path), path.read_bytes()), sheet, most_bytes=_MAX_BYTES, most_cells=_MAX_CELLS)
    )
    likely = {
        name: rows
        for name, rows in sheets.items()
        if any(loosely(cell) in likely_names for row in rows[:TITLE_ROWS] for cell in row)
    }
    found = likely or {name: rows for name, rows in sheets.items() if rows} or dict(islice(sheets.items(), 1))
    if len(found) != 1:
        raise FileFormatError(
            f"{path} has rows on the sheets {listed(found)}. Say which holds the policies, with sheet=."
        )
    return found.popitem()[1]


def _typed(cells: Sequence[Any], decimal: str) -> Any:
    """A sheet's column with the one type that holds all its cells; text if they are of several kinds."""
    values = [None if cell == "" else cell for cell in cells]
    kinds = {type(value) for value in values} - {type(None)}
    if kinds and kinds <= {int, float}:
        whole = all(value is None or (value == int(value) and abs(value) < 2**53) for value in values)
        return pa.array(values, pa.float64()).cast(pa.int64() if whole else pa.float64())
    if kinds == {datetime.date, datetime.datetime}:
        return pa.array(np.array(values, "M8[us]"))
    if len(kinds) == 1:
        return pa.array(values)
    texts = (as_text(value).replace(".", decimal) if isinstance(value, float) else value for value in values)
    return pa.array([None if text is None else str(text) for text in texts], pa.string())
