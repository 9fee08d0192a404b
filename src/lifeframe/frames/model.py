"""A frame with its settings, and all that follows from them, each worked out when it is first needed."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, Mask
from lifeframe.core.columns import Column
from lifeframe.core.completion import Cells
from lifeframe.core.curves import Curves
from lifeframe.core.runner import run
from lifeframe.frames import checks
from lifeframe.frames.keys import find_tables
from lifeframe.frames.layout import read_layout
from lifeframe.frames.matching import Matcher
from lifeframe.frames.settings import Settings
from lifeframe.frames.solving import nobody_left, solve, trusted_cells
from lifeframe.frames.structure import Structure
from lifeframe.frames.survival import survival_curves


class Model:
    """`frame` must be the model's own: nobody may change it."""

    def __init__(self, frame: pd.DataFrame, settings: Settings) -> None:
        self.frame, self.settings = frame, settings
        self.layout = read_layout(frame, settings.columns, settings.rows)
        self.tables = find_tables(self.layout, settings.by)
        self.cells = trusted_cells(self.layout, settings.trust)

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.frame, self.settings)

    @cached_property
    def structure(self) -> Structure:
        return Structure.of(self.layout, self.tables)

    @cached_property
    def matcher(self) -> Matcher:
        return Matcher(self.tables)

    @cached_property
    def _examined(self) -> tuple[list[Cells], list[checks.Problems]]:
        if problems := checks.impossible(self.layout, self.structure, self.cells):
            return [], problems
        solved = solve(self.layout, self.structure, self.settings)
        return solved, checks.contradictions(self.structure, self.cells, solved)

    def problems(self) -> pd.DataFrame:
        return checks.report(self.layout, self.tables, self._examined[1])

    @property
    def solved(self) -> list[Cells]:
        """The completed grids of the ultimate rows, then of any select ones. Only a sound table has them."""
        solved, problems = self._examined
        if problems:
            raise checks.refusal(self.tables, self.problems())
        return solved

    @cached_property
    def curves(self) -> Curves:
        return survival_curves(self.layout, self.structure, self.solved, self.settings.assumptions())

    def column(self, role: str) -> Floats:
        """Every row's l_x, d_x, q_x or p_x, as far as the table determines it, in a new array."""
        if role == "p_x":
            return np.subtract(1, q := self.column("q_x"), out=q)
        return self.structure.column([getattr(cells, role[0]) for cells in self.solved])

    def tail_sums(self, column: Floats) -> Floats:
        """Each row's sum of a column to the end of its curve; NaN if the curve has a gap or no end."""
        return self.structure.tail_sums(column, [nobody_left(cells) for cells in self.solved])

    @property
    def closed(self) -> Mask:
        """Which tables' ultimate rates reach 1, other than in an open interval."""
        finite = np.isfinite(self.structure.ultimate.starts[:, 1:])
        closed: Mask = ((self.solved[0].q == 1) & finite).any(axis=1)
        return closed

    def at_rows(self, measure: str, **parameters: Any) -> Floats:
        """A measure for the life that each row is about; NaN where the table does not determine it."""
        layout, values = self.layout, np.empty(len(self.layout.age))
        duration = np.full(len(values), np.nan) if layout.duration is None else layout.duration
        lives: list[dict[str, Any]] = [{"age": layout.age}, {"issue_age": layout.age - duration, "duration": duration}]
        for rows, life in zip((np.isnan(duration), duration >= 0), lives, strict=True):
            inputs = parameters | life | {"table": self.tables.of_row}
            columns = {name: Column(each[rows].__getitem__) for name, each in inputs.items() if np.ndim(each)}
            values[rows] = run(self.curves, measure, inputs | columns, int(rows.sum())).values
        return values
