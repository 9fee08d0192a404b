"""Array types, and the few idioms that the formulas share.

A formula sees a block of rows. Each of its inputs is a one-dimensional array, or one NumPy number for all the rows.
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
MAX_CELLS = 50_000_000  # of a grid of tables by ages

# In floating point 60.1 + 2.9 need not be 63. Ages this close to each other are one age.
SAME_AGE = 1e-12
# Times this close, in periods, fall on the same instalment.
SAME_INSTALMENT = 1e-9

_LARGEST_MIXED = 1e9  # an endless term would otherwise swamp the other columns
_FEW = 32  # values, among which counting comparisons beats a search


def constant(value: float) -> Floats:
    """One number for all the rows."""
    return cast(Floats, np.float64(value))


def rows_of(values: Values, rows: Rows) -> Values:
    return cast(Values, values[rows]) if values.ndim else values


def distinct_rows(*columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """One example of each kind of row, and each row's place among the examples. One column at least must be whole."""
    varying = [column for column in columns if column.ndim]
    # Sorting by one mixture of the columns is quicker than by each. If two kinds mix alike, they are only split up.
    mixture = np.zeros(len(varying[0]))
    for number, column in enumerate(varying, start=1):
        mixture += np.fmin(column, _LARGEST_MIXED) * np.exp(np.sin(number))
    order = np.argsort(mixture)
    is_new = np.zeros(len(order), bool)
    is_new[:1] = True
    for column in varying:
        in_order = column[order]
        is_new[1:] |= in_order[1:] != in_order[:-1]
    like = np.empty(len(order), np.intp)
    like[order] = np.cumsum(is_new) - 1
    return order[is_new], like


def lowest(values: NDArray[Any]) -> Any:
    """The least value, or NaN if there is one: the cheapest test of a whole block."""
    return np.minimum.reduce(values, axis=None) if values.ndim else values


def highest(values: NDArray[Any]) -> Any:
    """The greatest value, or NaN if there is one."""
    return np.maximum.reduce(values, axis=None) if values.ndim else values


def any_unknown(values: Floats) -> bool:
    top = highest(values)
    return bool(top != top)


def any_in_row(grid: Mask) -> Mask:
    return np.asarray(grid.any(axis=1))


def any_above(values: Floats, limit: float) -> bool:
    """Whether any known value is above the limit."""
    return bool((np.fmax.reduce(values, axis=None) if values.ndim else values) > limit)


def steps(counts: Floats) -> range:
    """As many turns of a loop as the longest row needs."""
    return range(int(np.ceil(np.fmax.reduce(counts, axis=None, initial=0))))


def otherwise(values: Floats, fallback: Floats | float) -> Floats:
    """The values, and the fallback wherever they are unknown."""
    return np.where(np.isnan(values), fallback, values)


def last_before(present: Mask) -> Ints:
    """For each cell of a grid, the column of the last present cell up to it in its row, or -1."""
    return np.maximum.accumulate(np.where(present, np.arange(present.shape[1]), -1), axis=1)


def first_after(present: Mask) -> Ints:
    """For each cell of a grid, the column of the first present cell from it on, or the grid's width."""
    width = present.shape[1]
    columns: Ints = width - 1 - last_before(present[:, ::-1])[:, ::-1]
    return columns


def gather(grid: Floats, columns: Ints) -> Floats:
    """Each row's cells at these columns; NaN for a column off the grid."""
    inside = (columns >= 0) & (columns < grid.shape[1])
    return np.where(inside, np.take_along_axis(grid, np.where(inside, columns, 0), axis=1), np.nan)


def shifted(grid: NDArray[Any], fill: object) -> NDArray[Any]:
    """The grid moved one column to the right, so that each cell holds its predecessor."""
    moved = np.empty_like(grid)
    moved[:, 0], moved[:, 1:] = fill, grid[:, :-1]
    return moved


def position_among(values: Floats, distinct: Floats) -> Ints:
    """Where each value stands among the sorted distinct ones."""
    if len(distinct) > _FEW:
        return np.searchsorted(distinct[:-1], values)
    # Counting comparisons has no branch to mispredict, and beats a binary search several times over.
    position = np.zeros(values.shape, np.int8)
    for value in distinct[:-1]:
        position += (values > value).view(np.int8)
    return position.astype(np.intp)
