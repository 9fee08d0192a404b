"""The model of a decrement table: an ordinary table of all the causes, and each cause's share in each row."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import is_missing, loosely
from lifeframe.core.arrays import Floats, Ints, Mask, runs
from lifeframe.core.decrements import combined_rate, shares_in_proportion
from lifeframe.core.survival.curves import SurvivalCurves
from lifeframe.core.survival.fractional import ASSUMPTIONS, Mixed
from lifeframe.engine.options import OptionReader, read_option
from lifeframe.engine.validation import BEFORE_THE_FIRST_AGE, NO_SELECT_RATE, UNDETERMINED, RowError
from lifeframe.errors import CallError
from lifeframe.frames.last_exits import LastExits
from lifeframe.frames.model import Model
from lifeframe.frames.settings import NOT_SET, Settings
from lifeframe.frames.survival import year_of_group
from lifeframe.messages import Message, Text, argument, listed, shown, suggest

FORMS = ("counts", "dependent", "independent", "shares")
_MOST_CAUSES_LISTED = 30


def _position_of(cause: object, causes: Sequence[Hashable]) -> int | None:
    """Return a cause's position, or None if it is unknown. Case and spacing matter only if they must."""
    if not pd.api.types.is_scalar(cause) or is_missing(cause):
        return None
    if cause in causes:
        return causes.index(cause)
    similar = [position for position, name in enumerate(causes) if loosely(name) == loosely(cause)]
    return similar[0] if len(similar) == 1 else None


def _allowed(causes: Sequence[Hashable]) -> str:
    return f"one of the table's causes: {listed(causes, _MOST_CAUSES_LISTED)}"


def named_causes(keyword: str, given: Any, causes: Sequence[Hashable]) -> tuple[Hashable, ...]:
    """Return the causes that an argument names, one or a list, or raise an error if any is unknown."""
    found = []
    for name in given if pd.api.types.is_list_like(given) else [given]:
        position = _position_of(name, causes)
        if position is None:
            raise CallError(f"{keyword} is {shown(name)}, but must be {_allowed(causes)}.")
        found.append(causes[position])
    return tuple(dict.fromkeys(found))


def among(causes: Sequence[Hashable], chosen: Sequence[Hashable] | None) -> Mask:
    """Return a mask of the causes that are chosen."""
    return np.array([name in (chosen or ()) for name in causes])


class DecrementSettings(Settings):
    """The settings of a decrement table. Its default of UDD holds in age groups too."""

    def assumptions(self) -> Ints:
        codes = super().assumptions()
        codes[codes == NOT_SET] = list(ASSUMPTIONS).index("udd")
        return codes


class DecrementModel(Model):
    """A table of all the causes together, and each cause's share of the exits.

    `shares` and `independent` have a row for each row of the frame, and a column for each cause.

    The `independent` rates follow from the `shares`, except in a row that nobody survives. They are kept so that the
    other causes' rates in that row are still known when the cause that closes the table is removed.

    `at_start` names the causes that act at each row's exact age. It is None if the user has not said.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        settings: Settings,
        causes: tuple[Hashable, ...],
        shares: Floats,
        independent: Floats,
        at_start: tuple[Hashable, ...] | None = None,
    ) -> None:
        super().__init__(frame, settings)
        self.causes, self.shares, self.independent = causes, shares, independent
        self.at_start, self.is_at_start = at_start, among(causes, at_start)
        self._curves_by_cause: dict[int, SurvivalCurves] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return DecrementModel, (self.frame, self.settings, self.causes, self.shares, self.independent, self.at_start)

    def in_form(self, holds: str) -> Floats:
        """Return a new grid of the causes' columns, in one of the FORMS."""
        if holds in ("shares", "independent"):
            return (self.shares if holds == "shares" else self.independent).copy()
        total = self.column("d_x" if holds == "counts" else "q_x")[:, None]
        return np.where(total == 0, 0, total * self.shares)

    def curves_of(self, cause: Any) -> Any:
        """Return the survival curves of one cause, or for a vector of causes an OptionColumn of their curves."""

        def read(name: object) -> SurvivalCurves | None:
            position = _position_of(name, self.causes)
            return None if position is None else self._curves_at(position)

        return read_option("cause", OptionReader(read, _allowed(self.causes), default=self.exit_curves), cause)

    def _curves_at(self, position: int) -> SurvivalCurves:
        if position not in self._curves_by_cause:
            share, rate_at_start = self.shares[:, position], None
            if self.is_at_start[position]:
                rate_at_start = self._by_cell(self.column("q_x") * share)
                rate_at_start[self._year_of_cell > 0] = 0
            if self.at_start:
                share = shares_in_proportion(np.where(self.is_at_start, 0, self.shares))[:, position]
            curves = replace(
                self.exit_curves, cause=position, share=self._by_cell(share), rate_at_start=rate_at_start, sums={}
            )
            self._curves_by_cause.setdefault(position, curves)
        return self._curves_by_cause[position]

    @cached_property
    def exit_curves(self) -> SurvivalCurves:
        """The curves on which lives are valued. Unlike `curves`, they have the exits at exact ages in their place."""
        curves = self.curves
        if not self.at_start:
            return curves
        stages = self.is_at_start, ~self.is_at_start
        first, later = (self._by_cell(combined_rate(self.independent[:, stage])) for stage in stages)
        cells = np.flatnonzero(first != 0)
        row, year = self._row_of_cell[cells], self._year_of_cell[cells]
        within, width = Mixed(self.settings.assumptions()[self.layout.age[row]]), self.layout.widths[row]
        survival, q = curves.survival.copy(), curves.q.copy()
        with np.errstate(all="ignore"):
            if_all_were_spread, _ = year_of_group(within, self.column("q_x")[row], year, width)
            staying, q[cells] = year_of_group(within, later[cells], year, width)
            survival[cells] *= (1 - first[cells]) * staying / if_all_were_spread
        q[survival == 0] = 0
        before_exits = np.where(self._year_of_cell > 0, survival, curves.survival)
        assumption = np.zeros(len(q), np.int8) if curves.assumption is None else curves.assumption
        return replace(curves, survival=survival, q=q, before_exits=before_exits, assumption=assumption, sums={})

    @cached_property
    def last_exits(self) -> LastExits | None:
        """The last rows that may have been meant as exits at an exact age, unless `at_start` settles that."""
        if self.at_start is not None:
            return None
        return LastExits.find(self.curves, self._row_of_cell, self._year_of_cell, self.shares, self.causes)

    def _by_cell(self, column: Floats) -> Floats:
        """Give each cell of the curves its row's value, or 0 if it has no exits, as at an age that nobody reaches."""
        return np.where(self.curves.q == 0, 0, np.append(column, np.nan)[self._row_of_cell])

    @cached_property
    def _year_of_cell(self) -> Ints:
        """The years from the start of each cell's row, which are 0 except inside an age group."""
        row = self._row_of_cell
        return np.where(row < 0, 0, np.arange(len(row)) % self.curves.span - self.layout.age[row])

    @cached_property
    def _row_of_cell(self) -> Ints:
        """The frame's row that covers each cell of the survival curves, or -1. An open group has only its first."""
        layout, span, select = self.layout, self.curves.span, self.structure.select
        table, every_row = self.tables.of_row, np.arange(len(layout.age))
        rows = every_row[self.structure.ultimate.rows]
        run, year = runs(np.nan_to_num(layout.widths[rows], posinf=1).astype(np.intp))
        rows = rows[run]
        ultimate = np.full((self.tables.count, 1, span), -1)
        ultimate[table[rows], 0, layout.age[rows] + year] = rows
        if select is None or layout.duration is None:
            return ultimate.ravel()
        duration = np.arange(span) - np.arange(span)[:, None]
        by_issue_age = np.where(duration >= select.period[:, None, None], ultimate, -1)
        rows = every_row[select.chains.rows]
        age = layout.age[rows]
        by_issue_age[table[rows], age - layout.duration[rows].astype(np.intp), age] = rows
        return np.concatenate([ultimate, by_issue_age], axis=1).ravel()

    def suggestion_for(self, row_error: RowError) -> Text:
        """Suggest how to get a value that the table cannot give. The methods that extend a life table do not apply."""
        if row_error == BEFORE_THE_FIRST_AGE:
            return row_error.suggestion
        if row_error == NO_SELECT_RATE:
            return Message("For the ultimate rates, give ", argument("age"), " instead of ", argument("issue_age"), ".")
        if row_error != UNDETERMINED:
            return "Correct the age, or add rows for it to the table."
        sentences: list[Text] = [Message("Give a shorter ", argument("n"), ", or add rows for the ages that it lacks.")]
        if np.isinf(self.layout.widths).any():
            sentences.append(
                "An open group does not say when its lives leave, so only nqx with an infinite n can include it."
            )
        is_unknown = np.isnan(self.shares).any(axis=1) & (self.column("d_x") > 0)
        if is_unknown.any():
            ages = listed(np.unique(self.layout.age[is_unknown]).tolist())
            sentences.append(
                Message(
                    f"The causes' shares are unknown at age {ages}, where they are blank or several independent rates "
                    "are 1. Fill them in, or give the table with ",
                    suggest(holds="dependent"),
                    ".",
                )
            )
        return Message.join(" ", sentences)
