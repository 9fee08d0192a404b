"""Inputs that differ by row. They are read a block at a time, so nothing of a column's size is ever made."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifeframe.core.arrays import Floats


@dataclass(frozen=True)
class Column:
    """`read` gives any slice of the rows, as numbers of any NumPy type."""

    read: Callable[[slice], NDArray[Any]]


@dataclass(frozen=True)
class OptionColumn(Column):
    """An option such as `frequency` that differs by row: `read` gives positions in `choices`, or -1."""

    choices: tuple[Any, ...]
    allowed: str  # in words, for the rows that hold something else


def floats_at(value: Column | Floats, rows: slice) -> Floats:
    return value.read(rows).astype(float, copy=False) if isinstance(value, Column) else value


def shared(value: Any) -> Any:
    """A column whose latest block is kept, so that all who read it in turn have it worked out once."""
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


def derived(formula: Callable[..., Floats], *sources: Column | Floats) -> Column | Floats:
    """A formula of other inputs, worked out block by block. Of constants alone, it is a constant."""

    def read(rows: slice) -> Floats:
        with np.errstate(all="ignore"):
            return formula(*(floats_at(source, rows) for source in sources))

    return Column(read) if any(isinstance(source, Column) for source in sources) else read(slice(0))[()]
