"""Support `first_age` by adding a column of ages to a sheet that has none."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.core.arrays import MAX_AGE, Floats, Ints
from lifeframe.errors import FileFormatError
from lifeframe.messages import argument, suggest
from lifeframe.readers.inference.column_choices import Choices, is_position
from lifeframe.readers.inference.function_columns import filled_down
from lifeframe.readers.layout.age_columns import NoTableError, age_role
from lifeframe.readers.layout.captions import key_named
from lifeframe.readers.layout.data_rows import are_years_or_durations
from lifeframe.readers.layout.grid import Sheet


def with_ages(sheet: Sheet, columns: Choices, first_age: int) -> tuple[Sheet, Choices]:
    """Return the sheet with ages in a new first column, and `columns` with its positions shifted to match."""
    rows = find_numeric_rows(sheet)
    if not len(rows):
        raise NoTableError(f"{sheet.place()} has no rows of figures.")
    first = int(rows[0])
    header = sheet.line(first - 1) if first else [""] * sheet.cells.shape[1]
    if any(map(age_role, header)):
        raise FileFormatError(
            f"{sheet.place()} has its own column of ages. Leave ",
            argument("first_age"),
            " out.",
            code="conflicting_arguments",
        )
    ages = first_age + _positions_within_tables(sheet, rows, header)
    if ages.max() > MAX_AGE:
        raise FileFormatError(
            f"{sheet.place()} has rows up to age {ages.max()}, counted from ",
            suggest(first_age=int(first_age)),
            f", but ages end at {MAX_AGE}. Give ",
            argument("cells"),
            " the range of one table.",
            code="invalid_ages",
        )

    cells = np.insert(sheet.cells, 0, "", axis=1)
    numbers = np.insert(sheet.numbers, 0, np.nan, axis=1)
    cells[rows, 0] = numbers[rows, 0] = ages
    for row in range(first - 1):
        if not any(sheet.line(row)[1:]):  # a title is recognised by being in the first column, so move it there
            cells[row, :2], numbers[row, :2] = (cells[row, 1], ""), (numbers[row, 1], np.nan)
    moved = {role: _shifted(wanted) for role, wanted in columns.items()}
    return replace(sheet, cells=cells, numbers=numbers, left=sheet.left - 1), moved | {"age": 0}


def find_numeric_rows(sheet: Sheet) -> Ints:
    """Return the first unbroken run of numeric rows below the header. A missing value or an error does not break it."""
    is_error = sheet.formula_errors()
    is_number, is_text = np.isfinite(sheet.numbers) | is_error, np.isneginf(sheet.numbers) & ~is_error
    numeric_columns = is_number.sum(axis=0) > is_text.sum(axis=0)
    if not numeric_columns.any():
        numeric_columns = is_number.any(axis=0)
    is_in_a_run = (sheet.cells[:, numeric_columns] != "").any(axis=1) & ~is_text[:, numeric_columns].any(axis=1)
    starts = np.flatnonzero(is_in_a_run & is_number.any(axis=1))
    if len(starts) > 1 and _is_a_header(*sheet.numbers[starts[:2]][:, numeric_columns]):
        starts = starts[1:]
    if not len(starts):
        return starts
    length = int(np.append(is_in_a_run[starts[0] :], False).argmin())
    return np.arange(starts[0], starts[0] + length)


def _is_a_header(first: Floats, second: Floats) -> bool:
    """Return whether the row `first` holds years or durations, rather than survivors that fall to those in `second`."""
    follows = (second <= first) & (second > first / 2)
    is_known = np.isfinite(first)
    return bool(is_known.any()) and are_years_or_durations(first[is_known]) and not follows[is_known].all()


def _positions_within_tables(sheet: Sheet, rows: Ints, header: list[str]) -> Ints:
    """Number the rows from 0, starting again for each value of a key such as sex."""
    keys = pd.DataFrame({"all": 0}, index=rows)
    for column, label in enumerate(header):
        cells = pd.Series(sheet.cells[rows, column], index=rows)
        repeats = cells.nunique() <= len(rows) / 2
        if key_named(label) and repeats:
            keys[str(column)] = filled_down(cells.to_numpy())
        elif repeats and np.isneginf(sheet.numbers[rows, column]).all():
            keys[str(column)] = cells
    return np.asarray(keys.groupby(list(keys.columns), dropna=False).cumcount(), np.intp)


def _shifted(wanted: Any) -> Any:
    """Add 1 to each position in an entry of `columns`, to allow for the new first column."""
    if isinstance(wanted, list | tuple | range):
        return [_shifted(each) for each in wanted]
    return wanted + 1 if is_position(wanted) and wanted >= 0 else wanted
