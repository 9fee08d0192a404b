"""Inputs that differ by row. They are read one block at a time, so no full-length temporary array is needed."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifeframe.core.arrays import Floats, Rows, rows_of

# Text in a numeric column is read as this value. It fails every check, whereas NaN could be taken to mean "not given".
NOT_A_NUMBER = -np.inf


@dataclass(frozen=True)
class Column:
    """An input with a value for each row. `read` returns any slice of the rows, as numbers of any NumPy type."""

    read: Callable[[slice], NDArray[Any]]


@dataclass(frozen=True)
class OptionColumn(Column):
    """An option, such as `frequency`, that differs by row.

    `read` returns each row's position in `choices`, or -1 if its value is not allowed.
    """

    choices: tuple[Any, ...]
    allowed: str  # A description of the allowed values, for error messages.


def floats_at(value: Column | Floats, rows: slice) -> Floats:
    """Read `rows` of a column as floats. A constant is returned as it is."""
    return value.read(rows).astype(float, copy=False) if isinstance(value, Column) else value


def rows_of_inputs(inputs: Mapping[str, Any], rows: Rows) -> dict[str, Any]:
    """Select `rows` of each of a block's inputs that is an array. Any other input is kept as it is."""
    return {name: rows_of(value, rows) if isinstance(value, np.ndarray) else value for name, value in inputs.items()}


def shared(value: Any) -> Any:
    """Make a plain Column remember its latest block in each thread, so that several readers compute it only once.

    Any other value is returned as it is.
    """
    if type(value) is not Column:
        return value
    latest = threading.local()

    def read(rows: slice) -> NDArray[Any]:
        if getattr(latest, "rows", None) != rows:
            latest.values = value.read(rows)
            latest.rows = rows
        values: NDArray[Any] = latest.values
        return values

    return Column(read)


def as_constant(value: Any, dtype: type) -> Any:
    """Convert a plain Column of one row to a constant of type `dtype`, on which NumPy is several times faster.

    Any other value is returned as it is. So is a float32 column, which may yet be rounded to a payment date.
    """
    if type(value) is not Column:
        return value
    with np.errstate(all="ignore"):
        values = value.read(slice(0, 1))
    return value if values.dtype == np.float32 else dtype(values.flat[0])


def derived(formula: Callable[..., Floats], *sources: Column | Floats) -> Column | Floats:
    """Return a column that applies `formula` to each block of `sources`, or a constant if they are all constants."""

    def read(rows: slice) -> Floats:
        with np.errstate(all="ignore"):
            return formula(*(floats_at(source, rows) for source in sources))

    if any(isinstance(source, Column) for source in sources):
        return Column(read)
    return read(slice(0))[()]
