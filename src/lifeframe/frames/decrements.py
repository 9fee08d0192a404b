"""The model of a decrement table: an ordinary table of all the causes, and each cause's share in each row."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import is_missing, loosely
from lifeframe.core.arrays import Floats, Ints, runs
from lifeframe.core.survival.curves import SurvivalCurves
from lifeframe.core.survival.fractional import ASSUMPTIONS
from lifeframe.engine.options import OptionReader, read_option
from lifeframe.engine.validation import BEFORE_THE_FIRST_AGE, NO_SELECT_RATE, UNDETERMINED, RowError
from lifeframe.frames.model import Model
from lifeframe.frames.settings import NOT_SET, Settings
from lifeframe.messages import Message, Text, argument, listed, suggest

FORMS = ("counts", "dependent", "independent", "shares")
_MOST_CAUSES_LISTED = 30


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
    """

    def __init__(
        self, frame: pd.DataFrame, settings: Settings, causes: tuple[Hashable, ...], shares: Floats, independent: Floats
    ) -> None:
        super().__init__(frame, settings)
        self.causes, self.shares, self.independent = causes, shares, independent
        self._curves_by_cause: dict[int, SurvivalCurves] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return DecrementModel, (self.frame, self.settings, self.causes, self.shares, self.independent)

    def in_form(self, holds: str) -> Floats:
        """Return a new grid of the causes' columns, in one of the FORMS."""
        if holds in ("shares", "independent"):
            return (self.shares if holds == "shares" else self.independent).copy()
        total = self.column("d_x" if holds == "counts" else "q_x")[:, None]
        return np.where(total == 0, 0, total * self.shares)

    def position_of(self, cause: object) -> int | None:
        """Return a cause's position, or None if it is unknown. Case and spacing matter only if they must."""
        if not pd.api.types.is_scalar(cause) or is_missing(cause):
            return None
        if cause in self.causes:
            return self.causes.index(cause)
        similar = [position for position, name in enumerate(self.causes) if loosely(name) == loosely(cause)]
        return similar[0] if len(similar) == 1 else None

    @cached_property
    def allowed_causes(self) -> str:
        """A description of the causes, for error messages."""
        return f"one of the table's causes: {listed(self.causes, _MOST_CAUSES_LISTED)}"

    def curves_of(self, cause: Any) -> Any:
        """Return the survival curves of one cause, or for a vector of causes an OptionColumn of their curves."""

        def read(name: object) -> SurvivalCurves | None:
            position = self.position_of(name)
            return None if position is None else self._curves_at(position)

        return read_option("cause", OptionReader(read, self.allowed_causes, default=self.curves), cause)

    def _curves_at(self, position: int) -> SurvivalCurves:
        if position not in self._curves_by_cause:
            share = np.append(self.shares[:, position], np.nan)[self._row_of_cell]
            share[self.curves.q == 0] = 0  # this includes the ages that nobody reaches
            self._curves_by_cause.setdefault(position, replace(self.curves, cause=position, share=share, sums={}))
        return self._curves_by_cause[position]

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
