"""Find the values that depend on when a decrement table's last lives leave, if `at_start` does not say.

A service table often ends with a retirement rate of 1, which means that everyone retires on that birthday. Without
`at_start`, those exits are spread over the following year.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lifeframe.columns.column import Column, OptionColumn, derived
from lifeframe.core.arrays import SAME_INSTALMENT, Floats, Ints, constant
from lifeframe.core.survival.curves import SurvivalCurves
from lifeframe.core.valuation.present_values import deferment
from lifeframe.engine.formulas import curve_and_age
from lifeframe.engine.validation import Validator
from lifeframe.messages import Message, listed, suggest

# Valuing every life twice would be slow, so the last row's share of a value is estimated at a typical rate of interest.
_TYPICAL_RATE = 0.04
# At these shares the timing moves a value by about 0.1%. An insurance gains only a year's interest on its share.
_LEAST_SHARE = {"npx": 0, "nqx": 0.001, "annuity": 0.001, "insurance": 0.001 / _TYPICAL_RATE}
_LIFE_AND_TERM = ("table", "age", "issue_age", "duration", "n", "defer", "start_age")


@dataclass(frozen=True, eq=False)
class LastExits:
    """For each survival curve, a last row in which one cause takes everyone, though others act in the row before."""

    curves: SurvivalCurves
    cause: Ints  # its position, or -1 if the curve does not end so
    age: Ints  # at the start of the row
    share_of_exits: Floats  # for each cell, the row's share of that cause's discounted exits from there on
    share_of_years: Floats  # likewise, of the survivors added up over the years
    warning: Message

    @classmethod
    def find(
        cls, curves: SurvivalCurves, row: Ints, year: Ints, shares: Floats, causes: Sequence[Hashable]
    ) -> Self | None:
        """Return None if no curve ends so. `row` is each cell's row of `shares`, and `year` its year in that row."""
        origin = np.arange(len(curves.last_ages)) * curves.span
        last = origin + np.maximum(curves.last_ages.astype(np.intp) - 1, 0)
        first = last - year[last]
        in_last, before = shares[row[first]], shares[row[first - 1]]
        takes_all = in_last == 1
        ends_so = takes_all.any(axis=1) & ((before > 0) & ~takes_all).any(axis=1)
        ends_so &= (curves.q[last] == 1) & (row[first] >= 0) & (row[first - 1] >= 0) & (curves.q[first - 1] > 0)
        if not ends_so.any():
            return None
        cause, age = np.where(ends_so, takes_all.argmax(axis=1), -1), first - origin

        def share_of_last_row(by_cell: Floats) -> Floats:
            discounted = by_cell.reshape(-1, curves.span) / (1 + _TYPICAL_RATE) ** np.arange(curves.span)
            onwards = np.nancumsum(discounted[:, ::-1], axis=1)[:, ::-1]
            share: Floats = onwards.ravel()[first, None] / np.where(onwards == 0, np.inf, onwards)
            return share.ravel()

        exits = curves.survival * curves.q * shares[row, np.repeat(cause, curves.span)]
        names = [causes[position] for position in np.unique(cause[ends_so])]
        warning = Message(
            f"the value depends on when the last lives leave: {listed(names)} takes everyone at age "
            f"{listed(np.unique(age[ends_so]).tolist())}, and those exits are spread over the row. If they are at that "
            "exact age, make the table with ",
            suggest(at_start=names),
            ", which holds for every row; otherwise with ",
            suggest(at_start=[]),
            ".",
            code="ambiguous_convention",
        )
        return cls(curves, cause, age, share_of_last_row(exits), share_of_last_row(curves.survival), warning)

    def matter(self, measure: str, inputs: Mapping[str, Any]) -> Column | Floats:
        """Return which rows of a measure's prepared `inputs` have a value that depends materially on the timing."""
        given = {name: inputs[name] for name in _LIFE_AND_TERM if name in inputs}
        if "cause" in inputs:
            given["cause"] = _read_as(inputs["cause"], lambda curves: curves.cause)
        if "timing" in inputs:
            given["in_arrears"] = _read_as(inputs["timing"], lambda timing: timing == "immediate")
        if measure == "insurance" and isinstance(inputs["rate"], float) and inputs["rate"] == 0:
            measure = "nqx"
        return derived(lambda *values: self._matter(measure, dict(zip(given, values, strict=True))), *given.values())

    def _matter(self, measure: str, block: Mapping[str, Floats]) -> Any:
        origin, age = curve_and_age(self.curves, block, Validator())
        curve = 0 if origin is None else origin // self.curves.span
        cause, first, last = (each.take(curve, mode="clip") for each in (self.cause, self.age, self.curves.last_ages))
        defer = deferment(block["start_age"], age) if "start_age" in block else block.get("defer", constant(0))
        start, end = age + defer, age + defer + block["n"]
        after_first, before_last = first + SAME_INSTALMENT, last - SAME_INSTALMENT
        if measure in ("npx", "nqx"):
            depends = (after_first < end) & (end < before_last)
            depends |= (after_first < start) & (start < before_last) & (defer > 0)
        else:  # a payment in arrears may fall on the birthday itself
            depends = (end > after_first - 2 * SAME_INSTALMENT * block.get("in_arrears", 0)) & (start < before_last)
        cell = curve * self.curves.span + np.fmin(start, first).astype(np.intp)
        share = (self.share_of_exits if "cause" in block else self.share_of_years).take(cell, mode="clip")
        is_the_cause = (cause >= 0) & (cause == block.get("cause", cause))
        return depends & is_the_cause & (block["n"] > 0) & (share > _LEAST_SHARE[measure])


def _read_as(option: Any, number_of: Any) -> Column | Floats:
    """Convert an option, which is one choice or a column of them, to the number that each choice stands for."""
    if not isinstance(option, OptionColumn):
        return constant(number_of(option))
    numbers = np.array([*map(number_of, option.choices), np.nan], float)  # the last is for a value that is not allowed
    return Column(lambda rows: numbers[option.read(rows)])
