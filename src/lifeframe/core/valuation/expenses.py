"""A policy's expenses: their amounts, when they are paid, and how they grow with inflation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lifeframe.core.arrays import SAME_INSTALMENT, Floats, Mask, Rows, distinct_rows, rows_of
from lifeframe.core.valuation.interest import FlatRate, Interest

Expenses = Mapping[str, Any]  # those that are given, by their names in the table of inputs, in today's money
COMMISSIONS = ("initial_commission", "renewal_commission")  # these are shares of the premium


def is_inflated(name: str) -> bool:
    """Return whether `expense_inflation` raises the payment of this name."""
    return name.endswith("_expense") and name != "initial_expense"


def is_at_issue(duration: Floats) -> Mask:
    """Return which policies are being issued now, so that their initial expense is still to be paid."""
    return duration <= SAME_INSTALMENT


def until_renewal(duration: Floats) -> Floats:
    """Return the time to the next policy anniversary, which may be now. The date of issue is not an anniversary."""
    anniversary = np.maximum(np.ceil(duration - SAME_INSTALMENT), 1)
    wait: Floats = np.maximum(anniversary - duration, 0)
    return wait


def net_of_inflation(interest: Interest, inflation: Floats) -> Interest:
    """Return the discount function v(t) · (1 + inflation)^t, which values a payment that is given in today's money."""
    if not inflation.any():
        return interest
    growth = np.log1p(inflation)
    if not isinstance(interest, FlatRate):
        return _CurveNetOfInflation(interest, growth)
    if interest.forces is None or growth.ndim:
        return FlatRate(interest.delta - growth)
    forces = tuple(force - float(growth) for force in interest.forces)
    return replace(interest, delta=interest.delta - growth, forces=forces)


@dataclass(frozen=True, eq=False)
class _CurveNetOfInflation(Interest):
    """A yield curve whose force of interest is reduced by each row's force of inflation, `growth`."""

    curve: Interest
    growth: Floats

    def discount(self, amount: Floats, years: Floats) -> Floats:
        return self.curve.discount(amount * np.exp(self.growth * years), years)

    def after(self, years: Floats) -> Self:
        return replace(self, curve=self.curve.after(years))

    def times(self, moment: int) -> Self:
        return replace(self, curve=self.curve.times(moment), growth=moment * self.growth)

    def next_breakpoint(self, years: Floats) -> Floats:
        return self.curve.next_breakpoint(years)

    @property
    def by_row(self) -> Floats:
        if not self.growth.ndim:
            return self.curve.by_row
        _, group = distinct_rows(self.curve.by_row, self.growth)
        return group.astype(float)

    def take(self, rows: Rows) -> Self:
        return replace(self, curve=self.curve.take(rows), growth=rows_of(self.growth, rows))
