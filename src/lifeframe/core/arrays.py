"""Array types, tolerances and small NumPy helpers that the formulas share.

A formula works on a block of rows. Each of its inputs is either a one-dimensional array with a value for each row, or a
NumPy scalar that applies to all the rows. A grid is a two-dimensional array. NaN marks an unknown value.
"""

from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = Ints | Mask | slice
Values = TypeVar("Values", bound=NDArray[Any])

MAX_AGE = 1000
MAX_CELLS = 50_000_000  # the largest grid of tables by ages that may be built

# Ages that differ by less than this are equal. In floating point, 60.1 + 2.9 need not be exactly 63.
SAME_AGE = 1e-12
# Times that differ by less than this many payment periods count as the same payment date.
SAME_INSTALMENT = 1e-9

_LARGEST_IN_SORT_KEY = 1e9  # the cap on a value in a sort key, where an infinite term would hide the other columns
_FEWEST_ROWS_TO_COUNT, _COMBINATIONS_PER_ROW = 1000, 4  # within these, counting rows is faster than sorting them
_FEW_VALUES = 32  # up to this many values, counting comparisons is faster than a binary search


def constant(value: float) -> Floats:
    """Return a NumPy scalar, which applies to all the rows of a block."""
    return cast(Floats, np.float64(value))


def rows_of(values: Values, rows: Rows) -> Values:
    """Select `rows` from an array. A scalar applies to every row, so it is returned unchanged."""
    return cast(Values, values[rows]) if values.ndim else values


def distinct_rows(*columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """Group the rows that are equal in all `columns`, of which at least one must be an array.

    Return the position of one representative row for each group, and the number of each row's group.
    """
    varying = [column for column in columns if column.ndim]
    if len(varying[0]) >= _FEWEST_ROWS_TO_COUNT and (counted := _distinct_whole_numbers(varying)) is not None:
        return counted
    # Sorting by one weighted sum of the columns is faster than sorting by each column. If different rows have the same
    # sum, a group may be split in two, but different rows are never put in one group.
    sort_key = np.zeros(len(varying[0]))
    for number, column in enumerate(varying, start=1):
        sort_key += np.fmin(column, _LARGEST_IN_SORT_KEY) * np.exp(np.sin(number))
    order = np.argsort(sort_key)
    is_new = np.zeros(len(order), bool)
    is_new[:1] = True
    for column in varying:
        in_order = column[order]
        is_new[1:] |= in_order[1:] != in_order[:-1]
    group = np.empty(len(order), np.intp)
    group[order] = np.cumsum(is_new) - 1
    return order[is_new], group


def _distinct_whole_numbers(columns: list[NDArray[Any]]) -> tuple[Ints, Ints] | None:
    """Do as `distinct_rows` does without sorting, or return None unless the columns are whole and span few numbers."""
    size = len(columns[0])
    combination: Any = 0
    combinations = 1
    for column in columns:
        least, most = float(lowest(column)), float(highest(column))
        if least == most:
            continue
        if not combinations * (most - least + 1) <= _COMBINATIONS_PER_ROW * size:
            return None
        whole = column.astype(np.intp, copy=False)
        if column.dtype.kind == "f" and (whole != column).any():
            return None
        levels = int(most - least) + 1
        if combinations == 1:
            combination = whole - int(least)
        else:
            combination *= levels
            combination += whole
            combination -= int(least)
        combinations *= levels
    if combinations == 1:
        return np.zeros(1, np.intp), np.zeros(size, np.intp)
    representative = np.full(combinations, -1)
    representative[combination] = np.arange(size)
    occurs = representative >= 0
    return representative[occurs], (np.cumsum(occurs) - 1).take(combination)


def lowest(values: NDArray[Any]) -> Any:
    """Return the minimum, or NaN if any value is NaN. This is the cheapest way to test a whole block."""
    return np.minimum.reduce(values, axis=None) if values.ndim else values


def highest(values: NDArray[Any]) -> Any:
    """Return the maximum, or NaN if any value is NaN."""
    return np.maximum.reduce(values, axis=None) if values.ndim else values


def any_nan(values: Floats) -> bool:
    """Return whether any value is NaN."""
    maximum = highest(values)
    return bool(maximum != maximum)


def any_in_row(grid: Mask) -> Mask:
    """Return, for each row of a grid, whether any of its cells is true."""
    return np.asarray(grid.any(axis=1))


def any_above(values: Floats, limit: float) -> bool:
    """Return whether any value is above `limit`, ignoring NaN."""
    return bool((np.fmax.reduce(values, axis=None) if values.ndim else values) > limit)


def steps(counts: Floats) -> range:
    """Return the range of a loop that is long enough for the largest of `counts`, rounded up."""
    return range(int(np.ceil(np.fmax.reduce(counts, axis=None, initial=0))))


def fill_nan(values: Floats, fallback: Floats | float) -> Floats:
    """Return `values` with each NaN replaced by `fallback`."""
    return np.where(np.isnan(values), fallback, values)


def last_before(present: Mask) -> Ints:
    """Return, for each cell, the column of the last true cell at or before it in its row, or -1 if none."""
    return np.maximum.accumulate(np.where(present, np.arange(present.shape[1]), -1), axis=1)


def first_after(present: Mask) -> Ints:
    """Return, for each cell, the column of the first true cell at or after it, or the grid's width if none."""
    width = present.shape[1]
    columns: Ints = width - 1 - last_before(present[:, ::-1])[:, ::-1]
    return columns


def gather(grid: Floats, columns: Ints) -> Floats:
    """Return each row's values at the given `columns`, with NaN for a column outside the grid."""
    inside = (columns >= 0) & (columns < grid.shape[1])
    return np.where(inside, np.take_along_axis(grid, np.where(inside, columns, 0), axis=1), np.nan)


def shifted(grid: NDArray[Any], fill: object) -> NDArray[Any]:
    """Shift a grid one column to the right, and put `fill` in its first column."""
    moved = np.empty_like(grid)
    moved[:, 0], moved[:, 1:] = fill, grid[:, :-1]
    return moved


def position_among(values: Floats, distinct: Floats) -> Ints:
    """Return the position of each of `values` in `distinct`, the sorted array of their distinct values."""
    if len(distinct) > _FEW_VALUES:
        return np.searchsorted(distinct[:-1], values)
    # Counting comparisons has no branch to mispredict, so it is several times faster than a binary search.
    position = np.zeros(values.shape, np.int8)
    for value in distinct[:-1]:
        position += (values > value).view(np.int8)
    return position.astype(np.intp)


def runs(lengths: Ints) -> tuple[Ints, Ints]:
    """Lay runs of these lengths end to end. Return each element's run, and its position in that run from 0."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]
