"""The model of a table: a frame, its settings, and everything derived from them."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.columns.column import Column
from lifeframe.core.arrays import Floats, Mask, any_in_row, fill_nan
from lifeframe.core.completion.recurrences import LifeColumns
from lifeframe.core.survival.curves import LastRows, SurvivalCurves
from lifeframe.engine.runner import Run
from lifeframe.errors import ColumnError, InconsistentTableError
from lifeframe.frames import checks, rounding
from lifeframe.frames.assumption import lost_assumption, with_assumption_recorded
from lifeframe.frames.expectations import (
    ONLY_EXPECTATIONS,
    ExpectationColumn,
    OwnYearsLived,
    expectation_columns,
    figures_kept_under_trust,
    kind_of,
    last_rows,
    own_years_lived,
)
from lifeframe.frames.settings import Settings
from lifeframe.frames.solving import nobody_left, solve, trusted_cells
from lifeframe.frames.structure import Structure
from lifeframe.frames.survival import printed_curves, survival_curves, with_weights
from lifeframe.frames.units import unit_warnings
from lifeframe.frames.years_lived import YEARS_LIVED, contradicted
from lifeframe.messages import Message, argument, listed, shown, suggest
from lifeframe.recognition.abridged import with_implied_widths
from lifeframe.recognition.keys import find_tables
from lifeframe.recognition.layout import read_layout, warnings_if_used
from lifeframe.recognition.matching import Matcher, find_name
from lifeframe.recognition.roles import FALLBACK_ROLES, RATE_SOURCES, RoleColumn
from lifeframe.recognition.sexes import is_sex, sex_from_attrs

_PERSON_YEARS = ("L_x", "T_x")
_ROUNDING = 0.001  # the tolerance for rounding in L_x / (width * l_x)


def canonical(
    frame: pd.DataFrame, columns: Mapping[str, Hashable] | None = None, rows: str | None = None
) -> pd.DataFrame:
    """Return the frame in long form with the standard column names, as the readers return it.

    `columns` and `rows` are the table settings of those names: which column has which role, and whether a row of a
    numbered select grid is an "issue_age" or an attained "age". The cells are not checked for consistency here. That
    happens when the table is used.
    """
    layout = read_layout(frame, columns, rows)
    try:
        tables = find_tables(layout, None)
    except ColumnError:  # the keys are ambiguous, so the user must name them with by= later
        return layout.canonical()
    return with_implied_widths(layout, tables).canonical()


class Model:
    """A frame interpreted as one or more life tables. Derived values are computed on first use and cached.

    A column's role is the standard name of what it holds, such as "q_x". The keys are the columns, such as sex, that
    tell the frame's tables apart. A grid is a 2-D array with a row for each table and a column for each of its ages.

    Because of the cache, `frame` must be a private copy that nothing changes afterwards.
    """

    def __init__(self, frame: pd.DataFrame, settings: Settings) -> None:
        self.frame = frame = with_assumption_recorded(frame, settings)
        self.settings = settings
        layout = read_layout(frame, settings.columns, settings.rows)
        self.tables = find_tables(layout, settings.by)
        self.layout = with_implied_widths(layout, self.tables)
        self.cells = trusted_cells(self.layout, settings.trust)
        self._contradicted: dict[str, list[checks.Problems]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.frame, self.settings)

    @cached_property
    def structure(self) -> Structure:
        """Where each of the frame's rows lies in the grids."""
        return Structure.of(self.layout, self.tables)

    @cached_property
    def matcher(self) -> Matcher:
        """The lookup from a life's keys to its table."""
        return Matcher(self.tables)

    @cached_property
    def warnings(self) -> list[Message]:
        """The warnings that every call which uses this table should issue."""
        return [*self.layout.warnings, *unit_warnings(self.layout, self.tables, self.structure, self.settings)]

    def warnings_beside(self, weights: Collection[Hashable]) -> list[Message]:
        """Return the warnings of a call that uses the columns `weights`, which are then no rivals to the rates."""
        if not (weights and self.layout.warnings):
            return self.warnings
        used = [find_name(name, self.layout.frame.columns) for name in weights]
        of_columns = warnings_if_used(self.layout, self.settings.columns or {}, used)
        return [*of_columns, *self.warnings[len(self.layout.warnings) :]]

    @cached_property
    def is_plain(self) -> bool:
        """Whether every life is valued on this model, and it has nothing to warn of. This saves time in small calls."""
        return not (self.by_sex or self.faults or self.warnings or self.lost_assumption)

    @cached_property
    def lost_assumption(self) -> Message | None:
        """The warning for an answer that looks inside a year, if the frame was made under another assumption."""
        return lost_assumption(self.frame, self.settings)

    @cached_property
    def own_years_lived(self) -> OwnYearsLived | None:
        """How far the table's own a_x or L_x would move its expectations, if no setting says which to follow."""
        cells, widths = self.layout.cells, self.layout.widths
        if (
            self.has_only_expectations
            or self.settings.fractional
            or cells.keys().isdisjoint(("a_x", "L_x"))
            or np.isfinite(widths[widths > 1]).any()
        ):
            return None
        usable = {role: values for role in ("l_x", "a_x", "L_x") if (values := self.uncontradicted(role)) is not None}
        with np.errstate(all="ignore"):
            return own_years_lived(self.structure.ultimate, self.solved[0], usable)

    @cached_property
    def by_sex(self) -> "Model | None":
        """The table for lives that have a sex, if the frame has a column such as qy beside the qx that others take."""
        frame = self.layout.by_sex
        if frame is None:
            return None
        frame = frame.copy(deep=False)
        frame.attrs = self.frame.attrs
        by = self.settings.by
        return Model(frame, replace(self.settings, by=None if by is None else (*by, "sex")))

    @cached_property
    def sound(self) -> "Model":
        """The model on which lives are valued: this one, or if some of its tables have wrong cells, the others."""
        return SoundTables(self) if self.faults else self

    @property
    def faults(self) -> list[checks.Problems]:
        """The impossible or contradictory cells, which make their tables invalid."""
        return self._solution_and_problems[1]

    @property
    def whole(self) -> "Model":
        """The model of the whole frame, with any faulty tables."""
        return self

    @cached_property
    def has_only_expectations(self) -> bool:
        """Whether the frame gives e_x, and nothing from which the rates follow."""
        return self.layout.cells.keys().isdisjoint((*RATE_SOURCES, *FALLBACK_ROLES))

    @cached_property
    def only_sex(self) -> str | None:
        """The sex that the table's `attrs` say it is for. It is None if sex is a key, or if the user gave `by`."""
        if self.settings.by is not None or any(is_sex(key.name) for key in self.tables.keys):
            return None
        return sex_from_attrs(self.frame.attrs)

    @cached_property
    def _solution_and_problems(self) -> tuple[list[LifeColumns], list[checks.Problems]]:
        """The grids of l, d, q and p with their missing cells derived, and the problems that make the table invalid.

        There are no grids if a cell is impossible.
        """
        problems = checks.impossible(self.layout, self.structure, self.cells)
        if not problems:
            problems = checks.too_many_deaths(self.layout, self.structure, self.cells, self.settings)
        if problems:
            return [], problems
        solved = solve(self.layout, self.structure, self.settings)
        found = checks.contradictions(self.structure, self.cells, solved)
        return solved, rounding.unexplained_by_rounding(self.layout, self.structure, self.tables, self.settings, found)

    def problems(self) -> pd.DataFrame:
        """Report the problems that make the table invalid or, if there are none, the minor problems."""
        return checks.report(self.layout, self.tables, self.faults or self.minor_problems())

    def minor_problems(self) -> list[checks.Problems]:
        """Find the wrong cells that leave the table usable. Each affects only the values that depend on it."""
        if self.has_only_expectations:
            return []
        found = self.contradicted(*YEARS_LIVED)
        for source in self._other_expectations if self.settings.trust is None else ():
            cells = self.cells | {"e_x": source.read(self.layout.frame)}
            for problems in contradicted(self.structure, cells, self.solved, "e_x"):
                found.append(problems._replace(source=source, suggestion="Correct the cell, or drop the column"))
        if "m_x" in self.cells:
            l, q = self.column("l_x"), self.column("q_x")
            found += checks.unusable_central_rates(self.layout, self.cells, self.settings, l, q)
        return found

    @cached_property
    def expectations(self) -> list[ExpectationColumn]:
        """The frame's columns of expectations of life."""
        return expectation_columns(self.layout.frame, self.layout.roles.get("e_x"))

    @property
    def _other_expectations(self) -> list[RoleColumn]:
        """Those that have no role, such as e_curtate beside the rates."""
        with_roles = {source.position for source in self.layout.roles.values()}
        return [each.source for each in self.expectations if each.source.position not in with_roles]

    def contradicted(self, *roles: str) -> list[checks.Problems]:
        """Find the cells that the rates contradict in the columns `roles`, which are among e_x, L_x and T_x."""
        found = []
        for role in roles:
            if role in self.given_functions and self.settings.trust is None:
                if role not in self._contradicted:
                    cells = self.cells | {role: self.layout.cells[role]}
                    self._contradicted[role] = contradicted(self.structure, cells, self.solved, role)
                found += self._contradicted[role]
        return found

    def uncontradicted(self, role: str) -> Floats | None:
        """Return the frame's column for `role` with NaN where the rates contradict it, or None if there is no such
        column.
        """
        column = self.given_functions.get(role)
        if column is not None and role in YEARS_LIVED:
            for problems in self.contradicted(role):
                column = column.copy()
                column[problems.rows] = np.nan
        return column

    def error_for(self, found: list[checks.Problems]) -> InconsistentTableError:
        """Return the error that describes these problems."""
        return checks.error_for(self.layout, self.tables, found)

    def require_consistent(self) -> None:
        """Raise an error if the table has impossible or contradictory cells. Minor problems are allowed."""
        if self.faults:
            raise self.error_for(self.faults)

    @property
    def solved(self) -> list[LifeColumns]:
        """The completed grids of the ultimate rows, then of any select rows. An invalid table raises an error."""
        self.require_consistent()
        if self.has_only_expectations:
            raise ColumnError(ONLY_EXPECTATIONS)
        grids, _ = self._solution_and_problems
        return grids

    @cached_property
    def curves(self) -> SurvivalCurves:
        """The survival curves from which the measures are computed."""
        assumptions = self.settings.assumptions()
        curves = survival_curves(self.layout, self.uncontradicted, self.structure, self.solved, assumptions)
        return replace(curves, last_rows=self._last_rows())

    def weighted_curves(self, name: Hashable) -> SurvivalCurves:
        """Return the survival curves with the weights in the frame's column `name`."""
        labels: list[Hashable] = list(self.layout.frame.columns)
        if self.layout.was_wide and self.layout.duration is not None:
            raise ColumnError(
                "A row of a select grid covers several ages, so it cannot hold their weights. Add them to the long "
                "form, which ",
                suggest("df.life.complete"),
                " gives.",
                code="unsuitable_table",
            )
        if (label := find_name(name, labels)) is None:
            raise ColumnError(
                argument("weights"),
                f" names {shown(name)}, but the table has the columns {listed(labels, 30)}. "
                "Add the weights to the table, with one in each row.",
                code="missing_column",
            )
        if label not in self._weighted_curves:
            weights = RoleColumn(labels.index(label)).read(self.layout.frame)
            weights = np.where(np.isfinite(weights), weights, np.nan)
            self._weighted_curves[label] = with_weights(
                self.curves, weights, self.uncontradicted, self.structure, self.solved, self.settings.assumptions()
            )
        return self._weighted_curves[label]

    @cached_property
    def _weighted_curves(self) -> dict[Hashable, SurvivalCurves]:
        return {}

    def _last_rows(self) -> LastRows | None:
        """Find the last rows' expectations of life. They do not serve a select life, which may still be select."""
        if self.structure.select is not None or not (self.expectations or "T_x" in self.given_functions):
            return None
        chains, solved, blank = self.structure.ultimate, self.solved[0], np.full(self.structure.size, np.nan)
        found = {"e_complete": blank, "e_curtate": blank}
        e_x = self.layout.roles.get("e_x")
        with np.errstate(all="ignore"):
            for source, kind in self.expectations:
                if e_x is not None and source.position == e_x.position:
                    column = self.uncontradicted("e_x")
                else:
                    column = None if self.settings.trust else source.read(self.layout.frame)
                if column is not None:
                    found[kind or kind_of(chains, column, solved.q)] = column
            if (total := self.uncontradicted("T_x")) is not None:
                l = fill_nan(self.layout.cells.get("l_x", blank), self.column("l_x"))
                found["e_complete"] = fill_nan(found["e_complete"], total / l)
            if self.settings.fractional in (None, "udd"):
                found["e_complete"] = fill_nan(found["e_complete"], found["e_curtate"] + 0.5)
            return last_rows(chains, solved, found["e_complete"], found["e_curtate"])

    @cached_property
    def printed_curves(self) -> SurvivalCurves:
        """For a table of e_x alone, curves that hold its printed figures and no rates."""
        return printed_curves(self.layout, self.tables)

    @cached_property
    def given_functions(self) -> dict[str, Floats]:
        """The life table functions that the frame gives, by role.

        L_x and T_x are left out if the counts are derived from the radix and those columns are on a different scale.
        Under `trust`, so is all that follows from the rates.
        """
        cells = self.layout.cells
        if self.settings.trust is not None:
            with np.errstate(all="ignore"):
                return figures_kept_under_trust(self.layout, self.structure, self.solved, self.settings)
        has_counts = any((cells[role] > 0).any() for role in ("l_x", "d_x") if role in cells)
        has_years_lived = any(role in cells for role in _PERSON_YEARS)
        if has_counts or not has_years_lived or self._years_lived_fit_the_counts():
            return cells
        return {role: values for role, values in cells.items() if role not in _PERSON_YEARS}

    def _years_lived_fit_the_counts(self) -> bool:
        """Return whether L_x lies between width * l_x * p_x and width * l_x in most rows."""
        cells = self.layout.cells
        with np.errstate(all="ignore"):
            p = self.column("p_x")
            if_nobody_died = self.layout.widths * self.column("l_x")
            lived = cells["L_x"] if "L_x" in cells else -np.diff(cells["T_x"], append=np.nan)
            tested = np.isfinite(if_nobody_died + lived) & (p > 0)
            share = (lived / if_nobody_died)[tested]
        fits = (share > p[tested] - _ROUNDING) & (share < 1 + _ROUNDING)
        return bool(fits.sum() > len(fits) / 2)

    def column(self, role: str) -> Floats:
        """Return l_x, d_x, q_x or p_x for every row in a new array, with NaN where the table does not determine it."""
        column = rounding.column_of(self.structure, self.solved, role)
        is_shared = any(np.may_share_memory(column, grid) for grid in self.solved[0])
        return column.copy() if is_shared else column

    def tail_sums(self, column: Floats) -> Floats:
        """Sum `column` from each row to the end of life. The sum is NaN if the table has a later gap or no end."""
        return self.structure.tail_sums(column, [nobody_left(cells) for cells in self.solved])

    @property
    def closed(self) -> Mask:
        """A mask of the tables whose ultimate survivors reach 0 at a finite age. An open age group does not count."""
        return any_in_row((nobody_left(self.solved[0]) == 0) & np.isfinite(self.structure.ultimate.starts))

    def at_rows(self, measure: str, **parameters: Any) -> Floats:
        """Evaluate a measure at each row's own age and duration, with NaN where the table does not determine it."""
        layout = self.layout
        values = np.empty(len(layout.age))
        duration = np.full(len(values), np.nan) if layout.duration is None else layout.duration
        ultimate: dict[str, Any] = {"age": layout.age}
        select: dict[str, Any] = {"issue_age": layout.age - duration, "duration": duration}
        for rows, life in ((np.isnan(duration), ultimate), (duration >= 0, select)):
            inputs = parameters | life | {"table": self.tables.of_row}
            columns = {name: Column(each[rows].__getitem__) for name, each in inputs.items() if np.ndim(each)}
            values[rows] = Run(self.curves, measure, inputs | columns, int(rows.sum())).finish().values
        return values


class SoundTables(Model):
    """A frame's tables, with each faulty one reduced to a blank row, so that only the lives on it are refused."""

    def __init__(self, whole: Model) -> None:
        self.frame, self.settings, self._whole = whole.frame, whole.settings, whole
        self.layout, self.tables, self._contradicted = whole.layout, whole.tables, {}
        self._faulty = np.zeros(whole.tables.count, bool)
        model = whole
        # Contradictions are looked for only when no cell is impossible, so this may take a few rounds.
        while found := model.faults:
            self._faulty[model.tables.of_row[np.concatenate([each.rows for each in found])]] = True
            if self._faulty.all():
                whole.require_consistent()
            self._blank_faulty_tables()
            model = self

    def _blank_faulty_tables(self) -> None:
        layout, tables = self.layout, self.tables
        is_blank = self._faulty[tables.of_row]
        is_kept = ~is_blank
        is_kept[np.unique(tables.of_row, return_index=True)[1]] = True
        self.tables = replace(tables, of_row=tables.of_row[is_kept])
        self.layout = replace(
            layout,
            frame=layout.frame[is_kept],
            age=layout.age[is_kept],
            width=None if layout.width is None else np.where(is_blank, 1, layout.width)[is_kept],
            duration=None if layout.duration is None else layout.duration[is_kept],
            cells={role: np.where(is_blank, np.nan, values)[is_kept] for role, values in layout.cells.items()},
        )
        self.cells = trusted_cells(self.layout, self.settings.trust)
        for cached in ("structure", "_solution_and_problems"):
            self.__dict__.pop(cached, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return SoundTables, (self._whole,)

    @property
    def whole(self) -> Model:
        return self._whole

    @cached_property
    def curves(self) -> SurvivalCurves:
        return replace(super().curves, faulty=self._faulty)
