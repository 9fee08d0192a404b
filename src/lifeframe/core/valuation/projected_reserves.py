"""The reserves that insurance policies will hold at later times, by the formulas that `reserve` uses."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lifeframe.core.arrays import Floats, Mask, Rows, rows_of
from lifeframe.core.survival.status import Status
from lifeframe.core.valuation import premiums
from lifeframe.core.valuation.expenses import COMMISSIONS, is_inflated, net_of_inflation
from lifeframe.core.valuation.interest import Interest
from lifeframe.core.valuation.premiums import Policy
from lifeframe.core.valuation.present_values import Frequency


@dataclass(frozen=True)
class ReserveBasis:
    """How the reserves of some policies are valued. `lives` are on the reserve's own table."""

    lives: Status
    policy: Policy
    rate: Interest
    method: str  # "net", "fpt" or "gross"
    costs: tuple[str, ...]  # the expenses that a gross reserve includes
    expense_frequency: Frequency
    expense_inflation: Floats

    def take(self, rows: Rows) -> Self:
        lives, policy, rate = self.lives.take(rows), self.policy.take(rows), self.rate.take(rows)
        return replace(
            self, lives=lives, policy=policy, rate=rate, expense_inflation=rows_of(self.expense_inflation, rows)
        )

    def per_policy(self, time: Floats, entry: Floats, is_needed: Mask) -> dict[str, Floats]:
        """Return a policy's reserve at each time since its `entry`, as a grid for 1 of each amount that it depends on.

        The grids have a column for each policy, and are 0 where the reserve is not needed.
        """
        of_cell = np.nonzero(is_needed)[1]
        years, cells = np.broadcast_to(time, is_needed.shape)[is_needed], self.take(of_cell)
        from_now = years + rows_of(entry, of_cell)
        lives, policy, rate = cells.lives.after(years), cells.policy.after(years), cells.rate.after(from_now)
        if self.method == "gross":
            values = cells._gross(lives, policy, rate, from_now)
        else:
            issue = -self.policy.duration
            at_issue = self.lives.after(issue), self.policy.after(issue), self.rate
            if self.method == "net":
                reserve = premiums.reserve(lives, policy, rate, rows_of(premiums.net_premium(*at_issue), of_cell))
            else:
                first, later = (rows_of(each, of_cell) for each in premiums.preliminary_term_premiums(*at_issue))
                reserve = premiums.preliminary_term_reserve(lives, policy, rate, (first, later))
            values = {"sum_insured": reserve}
        grids: dict[str, Floats] = {name: np.zeros(is_needed.shape) for name in values}
        for name, value in values.items():
            grids[name][is_needed] = np.where(np.isfinite(value) & (lives.alive > 0), value, np.nan)
        return grids

    def _gross(self, lives: Status, policy: Policy, rate: Interest, from_now: Floats) -> dict[str, Floats]:
        """Return the parts of the gross premium reserve, with the expenses as inflation will have made them."""
        income = policy.premiums(lives, rate)
        parts = {"sum_insured": policy.benefits(lives, rate), "premium": -income}
        if not set(COMMISSIONS).isdisjoint(self.costs):
            first_year = policy.premiums(lives, rate, first_year=True)
            by_commission = dict(zip(COMMISSIONS, (first_year, income - first_year), strict=True))
            parts |= {name: by_commission[name] for name in COMMISSIONS if name in self.costs}
        real_rate, growth = net_of_inflation(rate, self.expense_inflation), (1 + self.expense_inflation) ** from_now
        for name in self.costs:
            if name not in COMMISSIONS:
                value = policy.expense(name, lives, real_rate, self.expense_frequency)
                parts[name] = value * growth if is_inflated(name) else value
        return parts
