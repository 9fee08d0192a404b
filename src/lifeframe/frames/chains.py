"""Arrange a frame's rows, in order of age, as the two-dimensional grids that the core functions work on.

A chain is a sequence of rows that one life passes through: either a table's ultimate rows, or the select rows of one of
its issue ages. Each row is one step of its chain, and so is each gap between two rows. A grid has a row for each chain
and a column for each step. A grid of counts (l_x) has one more column, for the survivors of the last step.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from lifeframe.core.arrays import MAX_CELLS, Floats, Ints, gather, last_before
from lifeframe.errors import LifeTableError

_MAX_SLOTS_PER_ROW = 4  # sorting by direct placement is faster only while few slots stay empty


@dataclass(frozen=True)
class Chains:
    """The mapping between a frame's rows and a grid of chains by steps."""

    rows: Ints | slice  # the positions in the frame of these chains' rows, sorted by chain and age
    shape: tuple[int, int]  # chains, steps
    cells: Ints | None  # each row's position in the flattened grid, or None if the rows fill the grid
    age: Ints
    width: Floats | None
    overlaps: Ints  # the positions of the rows that start before the previous row has ended

    @classmethod
    def of(cls, rows: Ints | slice, chain: Ints, count: int, age: Ints, width: Floats | None) -> Self:
        """Arrange `rows` in `count` chains.

        `chain` has each row's chain number; `age` and `width` cover the whole frame.
        """
        age = age[rows]
        shape = count, len(age) // max(count, 1)
        if not _is_a_full_grid(chain, age, shape) or width is not None:
            order = _argsort(chain * (age.max(initial=0) + 1) + age)
            rows = order if isinstance(rows, slice) else rows[order]
            chain, age = chain[order], age[order]
            if not _is_a_full_grid(chain, age, shape) or width is not None:
                return cls._with_gaps(rows, chain, count, age, None if width is None else width[rows])
        return cls(rows, shape, None, age, None, np.empty(0, np.intp))

    @classmethod
    def _with_gaps(cls, rows: Ints, chain: Ints, count: int, age: Ints, width: Floats | None) -> Self:
        """Arrange sorted rows in the general case, where chains may have gaps, age groups or different lengths."""
        follows = np.diff(chain, prepend=-1) == 0  # the previous row is in the same chain
        ends = age + (1 if width is None else width)
        distance = age - np.roll(ends, 1)
        after_a_gap = follows & (distance > 0)
        step = np.cumsum(1 + after_a_gap)
        step -= np.maximum.accumulate(np.where(follows, 0, step))  # number the steps of each chain from 0
        steps = int(step.max(initial=0)) + 1
        require_room(count * steps)
        return cls(rows, (count, steps), chain * steps + step, age, width, rows[follows & (distance < 0)])

    def lay(self, values: Floats) -> Floats:
        """Arrange one value for each of `rows` as a grid, with NaN in the gaps."""
        if self.cells is None:
            return values.reshape(self.shape)
        grid = np.full(self.shape, np.nan)
        grid.ravel()[self.cells] = values
        return grid

    def grid(self, column: Floats | None, *, counts: bool = False) -> Floats:
        """Arrange a column of the whole frame as a grid. With `counts`, add a column for the last step's survivors."""
        if column is None:
            return np.broadcast_to(np.nan, (self.shape[0], self.shape[1] + counts))
        grid = self.lay(column[self.rows])
        return np.column_stack([grid, np.full(len(grid), np.nan)]) if counts else grid

    def values(self, grid: Floats) -> Floats:
        """Return a grid's value for each of `rows`. This is the inverse of `lay`."""
        flat = grid[:, : self.shape[1]].ravel()
        return flat if self.cells is None else flat[self.cells]

    @cached_property
    def starts(self) -> Floats:
        """The exact age at each cell of a grid of counts.

        It is infinite after an open age group, and NaN past the end of the chain.
        """
        age = self.lay(self.age.astype(float))
        ends = age + (1 if self.width is None else self.lay(self.width))
        padding = np.full((len(age), 1), np.nan)
        starts: Floats = np.fmin(np.hstack([age, padding]), np.hstack([padding, ends]))
        return starts

    @cached_property
    def last(self) -> Ints:
        """The column of each chain's last count, or -1 for a chain without rows."""
        return last_before(~np.isnan(self.starts))[:, -1]

    @property
    def is_last(self) -> Any:
        """A grid that is true at each chain's last row."""
        return np.arange(self.shape[1]) == self.last[:, None] - 1

    def at_end(self, counts: Floats) -> Floats:
        """Return each chain's last value in a grid of counts."""
        return gather(counts, self.last[:, None])[:, 0]

    def step_at(self, chain: Ints, age: Floats) -> Ints:
        """Return the step that starts at `age` in each `chain`, or -1 where there is none."""
        found = self.starts[chain] == age[:, None]
        return np.where(found.any(axis=1), found.argmax(axis=1), -1)


def _is_a_full_grid(chain: Ints, age: Ints, shape: tuple[int, int]) -> bool:
    """Return whether the rows form equally long chains of single years, in order, so that a reshape gives the grid."""
    if not len(age) or shape[0] * shape[1] != len(age):
        return False
    ages = age.reshape(shape)
    year_by_year = (ages[:, 1:] > ages[:, :-1]).all() and (ages[:, -1] - ages[:, 0] == shape[1] - 1).all()
    return bool(year_by_year and (chain.reshape(shape) == np.arange(shape[0])[:, None]).all())


def _argsort(sort_keys: Ints) -> Ints:
    """Return the indices that sort the keys.

    Distinct small integers are placed directly in an array of slots, which is several times faster than a comparison
    sort.
    """
    if len(sort_keys) and sort_keys.max() < _MAX_SLOTS_PER_ROW * len(sort_keys):
        slots = np.full(sort_keys.max() + 1, -1)
        slots[sort_keys] = np.arange(len(sort_keys))
        order = slots[slots >= 0]
        if len(order) == len(sort_keys):  # all the keys are distinct
            return order
    return np.argsort(sort_keys, kind="stable")


def require_room(cells: int) -> None:
    """Raise an error if a grid of this many cells would exceed the size limit."""
    if cells > MAX_CELLS:
        raise LifeTableError(
            f"The frame's tables need {cells:,} cells (curves times ages), and the limit is {MAX_CELLS:,}. "
            "Filter it to the tables that you use.",
            code="limit_exceeded",
        )
