"""Rows in order of age, as a grid that the core can work on.

A chain is one table's ultimate rows, or the select rows of one of its issue ages. Each row is a step of its chain,
and so is each gap between two rows. A chain's counts have one more cell than its steps: the survivors of the last.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from lifeframe.core.arrays import MAX_CELLS, Floats, Ints, gather, last_before
from lifeframe.errors import LifeTableError

_MOST_SLOTS_A_ROW = 4  # sorting by slots pays only while few of them stay empty


@dataclass(frozen=True)
class Chains:
    rows: Ints | slice  # the frame's rows that are in these chains, by chain and age
    shape: tuple[int, int]  # chains, steps
    cells: Ints | None  # each of those rows' place in the flat grid; None if they fill it
    age: Ints
    width: Floats | None
    overlaps: Ints  # the frame's rows that start before the one before them has ended

    @classmethod
    def of(cls, rows: Ints | slice, chain: Ints, count: int, age: Ints, width: Floats | None) -> Self:
        """`chain` numbers the chain of each of `rows`; `age` and `width` are for the whole frame."""
        age = age[rows]
        shape = count, len(age) // max(count, 1)
        if not _is_a_full_grid(chain, age, shape) or width is not None:
            order = _order(chain * (age.max(initial=0) + 1) + age)
            rows = order if isinstance(rows, slice) else rows[order]
            chain, age = chain[order], age[order]
            if not _is_a_full_grid(chain, age, shape) or width is not None:
                return cls._with_gaps(rows, chain, count, age, None if width is None else width[rows])
        return cls(rows, shape, None, age, None, np.empty(0, np.intp))

    @classmethod
    def _with_gaps(cls, rows: Ints, chain: Ints, count: int, age: Ints, width: Floats | None) -> Self:
        follows = np.diff(chain, prepend=-1) == 0  # the row before is in the same chain
        ends = age + (1 if width is None else width)
        distance = age - np.roll(ends, 1)
        after_a_gap = follows & (distance > 0)
        step = np.cumsum(1 + after_a_gap)
        step -= np.maximum.accumulate(np.where(follows, 0, step))  # each chain counts from 0
        steps = int(step.max(initial=0)) + 1
        require_room(count * steps)
        return cls(rows, (count, steps), chain * steps + step, age, width, rows[follows & (distance < 0)])

    def lay(self, values: Floats) -> Floats:
        """Values for each of `rows` as a grid, NaN in the gaps."""
        if self.cells is None:
            return values.reshape(self.shape)
        grid = np.full(self.shape, np.nan)
        grid.ravel()[self.cells] = values
        return grid

    def grid(self, column: Floats | None, *, counts: bool = False) -> Floats:
        """A column of the frame as a grid. A grid of counts has room for the survivors of each chain's last step."""
        if column is None:
            return np.broadcast_to(np.nan, (self.shape[0], self.shape[1] + counts))
        grid = self.lay(column[self.rows])
        return np.column_stack([grid, np.full(len(grid), np.nan)]) if counts else grid

    def values(self, grid: Floats) -> Floats:
        """A grid's value for each of `rows`."""
        flat = grid[:, : self.shape[1]].ravel()
        return flat if self.cells is None else flat[self.cells]

    @cached_property
    def starts(self) -> Floats:
        """The age at each count. It is infinite after an open interval, and NaN beyond the chain's end."""
        age = self.lay(self.age.astype(float))
        ends = age + (1 if self.width is None else self.lay(self.width))
        padding = np.full((len(age), 1), np.nan)
        starts: Floats = np.fmin(np.hstack([age, padding]), np.hstack([padding, ends]))
        return starts

    @cached_property
    def last(self) -> Ints:
        """The step of each chain's last count, or -1 for a chain without rows."""
        return last_before(~np.isnan(self.starts))[:, -1]

    def at_end(self, counts: Floats) -> Floats:
        return gather(counts, self.last[:, None])[:, 0]

    def step_at(self, chain: Ints, age: Floats) -> Ints:
        """The step whose count is at this age in each of these chains, or -1."""
        found = self.starts[chain] == age[:, None]
        return np.where(found.any(axis=1), found.argmax(axis=1), -1)


def _is_a_full_grid(chain: Ints, age: Ints, shape: tuple[int, int]) -> bool:
    """Whether the chains follow each other, equally long, a year a row: then the grid is the column itself."""
    if not len(age) or shape[0] * shape[1] != len(age):
        return False
    ages = age.reshape(shape)
    year_by_year = (ages[:, 1:] > ages[:, :-1]).all() and (ages[:, -1] - ages[:, 0] == shape[1] - 1).all()
    return bool(year_by_year and (chain.reshape(shape) == np.arange(shape[0])[:, None]).all())


def _order(places: Ints) -> Ints:
    """What sorts these. Dealing distinct numbers into their slots is several times faster than comparing them."""
    if len(places) and places.max() < _MOST_SLOTS_A_ROW * len(places):
        slots = np.full(places.max() + 1, -1)
        slots[places] = np.arange(len(places))
        order = slots[slots >= 0]
        if len(order) == len(places):  # no two shared a slot
            return order
    return np.argsort(places, kind="stable")


def require_room(cells: int) -> None:
    if cells > MAX_CELLS:
        raise LifeTableError(
            f"The frame's tables need {cells:,} cells (curves times ages), and the limit is {MAX_CELLS:,}. "
            "Filter it to the tables that you use."
        )
