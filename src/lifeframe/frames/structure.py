"""How a frame's rows hang together: ultimate chains, select chains, and where the second run into the first."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lifeframe.core.arrays import MAX_AGE, Floats, Ints, any_in_row
from lifeframe.frames.chains import Chains
from lifeframe.recognition.keys import Tables
from lifeframe.recognition.layout import Layout


@dataclass(frozen=True)
class Select:
    chains: Chains  # in order of table and issue age
    table: Ints
    issue_age: Ints
    period: Ints  # for each table: its longest duration, plus one
    joins: Ints  # the step of its table's ultimate chain that each chain runs into, or -1

    def from_ultimate(self, counts: Floats) -> Floats:
        """For each chain, the ultimate count that it runs into."""
        return np.where(self.joins >= 0, counts[self.table, self.joins], np.nan)

    def joined(self, counts: Floats, ultimate: Floats) -> Floats:
        """Select counts that end in the ultimate ones."""
        counts, chain = counts.copy(), np.flatnonzero(self.joins >= 0)
        counts[chain, self.chains.last[chain]] = self.from_ultimate(ultimate)[chain]
        return counts


@dataclass(frozen=True)
class Structure:
    size: int  # rows
    ultimate: Chains  # one for each table
    select: Select | None

    @classmethod
    def of(cls, layout: Layout, tables: Tables) -> Self:
        age, duration = layout.age, layout.duration
        if duration is None:
            return cls(len(age), Chains.of(slice(None), tables.of_row, tables.count, age, layout.width), None)
        ultimate_rows = np.flatnonzero(np.isnan(duration))
        ultimate = Chains.of(ultimate_rows, tables.of_row[ultimate_rows], tables.count, age, layout.width)

        # A select chain for each pair of table and issue age, which are numbered as one.
        rows = np.flatnonzero(duration >= 0)
        years = duration[rows].astype(np.intp)
        chain, found = pd.factorize(tables.of_row[rows] * (MAX_AGE + 1) + age[rows] - years, sort=True)
        table, issue_age = np.divmod(found, MAX_AGE + 1)
        chains = Chains.of(rows, chain, len(found), age, None)
        period = np.zeros(tables.count, np.intp)
        np.maximum.at(period, tables.of_row[rows], years + 1)

        # A chain runs into the ultimate if it lasts the whole select period, and somebody survives it.
        end = chains.at_end(chains.starts)
        q, p = (chains.grid(layout.cells.get(role)) for role in ("q_x", "p_x"))
        leads_on = (end == issue_age + period[table]) & ~any_in_row((q == 1) | (p == 0))
        joins = np.where(leads_on, ultimate.step_at(table, end), -1)
        return cls(len(age), ultimate, Select(chains, table, issue_age, period, joins))

    @property
    def parts(self) -> list[Chains]:
        return [self.ultimate] if self.select is None else [self.ultimate, self.select.chains]

    def column(self, grids: list[Floats]) -> Floats:
        """A grid for each of `parts`, as a column of the frame."""
        if isinstance(self.ultimate.rows, slice):
            return self.ultimate.values(grids[0])
        column = np.empty(self.size)
        for chains, grid in zip(self.parts, grids, strict=True):
            column[chains.rows] = chains.values(grid)
        return column

    def tail_sums(self, column: Floats, nobody_left: list[Floats]) -> Floats:
        """Each row's sum of a column to the end of its curve. `nobody_left` is 0 at the counts where a curve ends."""
        tails: list[Floats] = []
        for chains, ends in zip(self.parts, nobody_left, strict=True):
            sums, terms = np.where(ends == 0, 0.0, np.nan), chains.grid(column)
            if tails and self.select:
                sums = np.fmin(sums, self.select.joined(sums, tails[0]))
            for step in reversed(range(chains.shape[1])):
                sums[:, step] = np.fmin(sums[:, step], terms[:, step] + sums[:, step + 1])
            tails.append(sums)
        return self.column(tails)
