"""A frame with its settings, and all that follows from them, each worked out when it is first needed."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, Mask, any_in_row
from lifeframe.core.curves import Curves
from lifeframe.core.recurrences import Cells
from lifeframe.engine.columns import Column
from lifeframe.engine.runner import Run
from lifeframe.errors import ColumnError
from lifeframe.frames import checks
from lifeframe.frames.settings import Settings
from lifeframe.frames.solving import nobody_left, solve, trusted_cells
from lifeframe.frames.structure import Structure
from lifeframe.frames.survival import survival_curves
from lifeframe.recognition.abridged import with_implied_widths
from lifeframe.recognition.keys import find_tables
from lifeframe.recognition.layout import read_layout
from lifeframe.recognition.matching import Matcher


def canonical(
    frame: pd.DataFrame, columns: Mapping[str, Hashable] | None = None, rows: str | None = None
) -> pd.DataFrame:
    """What a reader returns: the long form with canonical names. Its cells are checked when it is used."""
    layout = read_layout(frame, columns, rows)
    try:
        tables = find_tables(layout, None)
    except ColumnError:  # the user will have to say by=
        return layout.canonical()
    return with_implied_widths(layout, tables).canonical()


class Model:
    """`frame` must be the model's own: nobody may change it."""

    def __init__(self, frame: pd.DataFrame, settings: Settings) -> None:
        self.frame, self.settings = frame, settings
        layout = read_layout(frame, settings.columns, settings.rows)
        self.tables = find_tables(layout, settings.by)
        self.layout = with_implied_widths(layout, self.tables)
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

    def require_sound(self) -> None:
        if self._examined[1]:
            raise checks.refusal(self.tables, self.problems())

    @property
    def solved(self) -> list[Cells]:
        """The completed grids of the ultimate rows, then of any select ones. Only a sound table has them."""
        self.require_sound()
        return self._examined[0]

    @cached_property
    def curves(self) -> Curves:
        return survival_curves(self.layout, self.further, self.structure, self.solved, self.settings.assumptions())

    @cached_property
    def further(self) -> dict[str, Floats]:
        """The given functions. Years lived are left out if the counts come from the radix, and are on another scale."""
        cells = self.layout.cells
        if {"l_x", "d_x"} & set(cells) or not {"L_x", "T_x"} & set(cells):
            return cells
        with np.errstate(all="ignore"):
            most, p = self.layout.widths * self.column("l_x"), self.column("p_x")
            lived = cells["L_x"] if "L_x" in cells else -np.diff(cells["T_x"], append=np.nan)
            share = (lived / most)[tested := np.isfinite(most + lived) & (p > 0)]
        fits = 2 * np.sum((share < 1.001) & (share > p[tested] - 0.001)) > len(share)
        return cells if fits else {role: each for role, each in cells.items() if role not in ("L_x", "T_x")}

    def column(self, role: str) -> Floats:
        """Every row's l_x, d_x, q_x or p_x, as far as the table determines it, in a new array."""
        grids = [getattr(cells, "q" if role == "p_x" else role[0]) for cells in self.solved]
        column = self.structure.column(grids)
        return 1 - column if role == "p_x" else column.copy() if np.may_share_memory(column, grids[0]) else column

    def tail_sums(self, column: Floats) -> Floats:
        """Each row's sum of a column to the end of its curve; NaN if the curve has a gap or no end."""
        return self.structure.tail_sums(column, [nobody_left(cells) for cells in self.solved])

    @property
    def closed(self) -> Mask:
        """Which tables' ultimate lives all die, other than in an open interval."""
        return any_in_row((nobody_left(self.solved[0]) == 0) & np.isfinite(self.structure.ultimate.starts))

    def at_rows(self, measure: str, **parameters: Any) -> Floats:
        """A measure for the life that each row is about; NaN where the table does not determine it."""
        layout, values = self.layout, np.empty(len(self.layout.age))
        duration = np.full(len(values), np.nan) if layout.duration is None else layout.duration
        lives: list[dict[str, Any]] = [{"age": layout.age}, {"issue_age": layout.age - duration, "duration": duration}]
        for rows, life in zip((np.isnan(duration), duration >= 0), lives, strict=True):
            inputs = parameters | life | {"table": self.tables.of_row}
            columns = {name: Column(each[rows].__getitem__) for name, each in inputs.items() if np.ndim(each)}
            values[rows] = Run(self.curves, measure, inputs | columns, int(rows.sum())).finish().values
        return values
