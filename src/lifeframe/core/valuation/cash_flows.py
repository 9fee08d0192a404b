"""Project policies period by period: the numbers in force and leaving, the payments, and their present values.

Results are grids with a row for each period and a column for each policy. They are for one policy, with a premium of 1
a year, a benefit of 1 and each expense 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np

from lifeframe.core.arrays import SAME_AGE, SAME_INSTALMENT, Floats, Rows, any_above, constant, rows_of
from lifeframe.core.survival.status import Status
from lifeframe.core.valuation.commutation import capped_at_span
from lifeframe.core.valuation.expenses import COMMISSIONS, is_at_issue, until_renewal
from lifeframe.core.valuation.interest import Interest, no_interest
from lifeframe.core.valuation.lapses import AnniversaryLapses, Lapses, policy_year_at
from lifeframe.core.valuation.present_values import Frequency, annuity_flow, annuity_left, instalments, until_next
from lifeframe.core.valuation.schedules import Multiples, ProductTerms
from lifeframe.core.valuation.year_by_year import Amounts

COUNTS = ("in_force", "deaths", "lapses", "maturities")
PAYMENTS = ("premiums", "death_benefits", "maturity_benefits", "annuity_payments")
_NO_INTEREST = no_interest({})


class Timetable(NamedTuple):
    """The periods of a projection."""

    per_year: int  # the number of periods in a year
    horizon: float  # the length of the projection, in years
    claims_at: float  # when death benefits are paid within a period, from 0 (its start) to 1 (its end)
    lapse_timing: str | None = None  # "period_end" or "anniversary"; None, if the call does not say, is "period_end"

    @property
    def lapses_at_anniversaries(self) -> bool:
        return self.lapse_timing == "anniversary"


class Payments(NamedTuple):
    """The expected payments in each period, and their present values. Without interest, `value` is a scalar 0."""

    cash: Floats
    value: Floats

    def times(self, factor: Floats) -> "Payments":
        return Payments(self.cash * factor, self.value * factor if self.value.ndim else self.value)

    def plus(self, other: "Payments") -> "Payments":
        return Payments(self.cash + other.cash, self.value + other.value)


def _total(payments: Iterable[Payments]) -> Payments:
    return reduce(Payments.plus, payments)


class Projection(NamedTuple):
    """The projected numbers of policies, and their payments."""

    counts: dict[str, Floats]  # keyed by the names in COUNTS
    payments: dict[str, Payments]  # keyed by the names in PAYMENTS, and of the expenses, that apply to the policies


class Part(NamedTuple):
    """Each period, or the part of each period that lies on one side of a policy anniversary. It may be empty."""

    start: Floats
    end: Floats
    alive: Floats  # the probability of surviving to the start
    staying: Floats  # the probability of not having lapsed, which is the same throughout the part
    deaths: Floats


@dataclass(frozen=True)
class Contracts(ABC):
    """Policies that have the same payment frequency. They are in force while the status `lives` lasts."""

    lives: Status
    product: ProductTerms
    duration: Floats
    cover: Floats  # the remaining term, in years
    paying: Floats  # the remaining premium term, in years
    frequency: Frequency
    lapses: Lapses
    interest: Interest | None
    costs: tuple[str, ...]  # the names of the expenses to project
    expense_inflation: Floats

    def take(self, rows: Rows) -> Self:
        """Return the policies of these rows."""
        selected: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray | np.generic):
                selected[name] = rows_of(value, rows)  # type: ignore[type-var]
            elif hasattr(value, "take"):
                selected[name] = value.take(rows)
        return replace(self, **selected)

    def periods(self, timetable: Timetable) -> Floats:
        """Return the number of periods until each policy has ended, or until the horizon if that is sooner."""
        to_the_end = np.floor(self._last_time() * timetable.per_year + SAME_INSTALMENT) + 1
        to_the_horizon = constant(np.ceil(timetable.horizon * timetable.per_year - SAME_INSTALMENT))
        periods: Floats = np.minimum(to_the_end, to_the_horizon)
        return periods

    def _last_time(self) -> Floats:
        """Return the time after which each policy makes no more payments."""
        return np.minimum(self.cover, self.lives.last_age - self.lives.age)

    def project(self, period: Floats, timetable: Timetable) -> Projection:
        """Project the policies over `period`, which is a column of the numbers 0, 1, 2, ...

        Deaths come before any lapses at the same time.
        """
        edges = np.minimum(np.append(period, period[-1:] + 1, axis=0) / timetable.per_year, timetable.horizon)
        start, end = edges[:-1], edges[1:]
        covered = np.minimum(edges, self.cover)
        alive = self._alive_at(covered)
        staying = np.broadcast_to(self.lapses.staying(covered), alive.shape)
        parts = [Part(start, end, alive[:-1], staying[:-1], (alive[:-1] - alive[1:]) * staying[:-1])]
        if self._depends_on_policy_year():
            parts = self._split_at_anniversaries(parts[0], alive[1:], staying[1:])
        lapses_inside_periods = isinstance(self.lapses, AnniversaryLapses) and len(parts) > 1
        alive_at_lapse = parts[1].alive if lapses_inside_periods else alive[1:]
        last_period = np.floor(self.cover * timetable.per_year + SAME_INSTALMENT)
        ends_before_horizon = self.cover < timetable.horizon - SAME_INSTALMENT
        counts = {
            "in_force": alive[:-1] * staying[:-1] * (period <= last_period),
            "deaths": reduce(np.add, (part.deaths for part in parts)),
            "lapses": alive_at_lapse * (staying[:-1] - staying[1:]),
            "maturities": alive[-1] * staying[-1] * ends_before_horizon * (period == last_period),
        }
        payments = self._benefits(counts, parts, timetable)
        if any_above(self.paying, 0):
            payments |= self._premiums_and_commission(parts)
        if "initial_expense" in self.costs:
            issued = counts["in_force"] * ((period == 0) & is_at_issue(self.duration))
            payments["initial_expense"] = self._due_at(issued, constant(0))
        if "renewal_expense" in self.costs:
            payments["renewal_expense"] = _total(map(self._renewal_expense, parts))
        return Projection(counts, payments)

    def _alive_at(self, time: Floats) -> Floats:
        return self.lives.survivors(self.lives.age + time) / self.lives.alive

    def _depends_on_policy_year(self) -> bool:
        """Return whether anything changes on a policy anniversary, so that a period must be split there."""
        has_a_schedule = self.product.death.varying or self.product.premium.varying
        return bool(self.costs or has_a_schedule) or isinstance(self.lapses, AnniversaryLapses)

    def _policy_year(self, part: Part) -> Floats:
        return policy_year_at(self.duration + part.start)

    def _in_its_year(self, multiples: Multiples, part: Part) -> Floats:
        return multiples.in_year(self._policy_year(part)) if multiples.varying else multiples.level

    def _split_at_anniversaries(self, whole: Part, alive_at_end: Floats, staying_at_end: Floats) -> list[Part]:
        """Return the parts of the periods before and after an anniversary, or the whole periods if none has one."""
        anniversary = self._policy_year(whole) + 1 - self.duration
        is_inside = anniversary < whole.end - SAME_INSTALMENT
        if not is_inside.any():
            return [whole]
        cut = np.where(is_inside, anniversary, whole.end)
        alive = self._alive_at(np.minimum(cut, self.cover))
        staying = staying_at_end if isinstance(self.lapses, AnniversaryLapses) else whole.staying
        before = whole._replace(end=cut, deaths=(whole.alive - alive) * whole.staying)
        return [before, Part(cut, whole.end, alive, staying, (alive - alive_at_end) * staying)]

    def _premiums_and_commission(self, parts: list[Part]) -> dict[str, Payments]:
        """Return the premiums, and those of them on which each type of commission is paid."""
        found: dict[str, list[Payments]] = {}
        for part in parts:
            instalments = self._instalments(self.lives, -self.duration, part.start, np.minimum(part.end, self.paying))
            premiums = instalments.times(part.staying * self._in_its_year(self.product.premium, part))
            found.setdefault("premiums", []).append(premiums)
            for name, is_initial in zip(COMMISSIONS, (True, False), strict=True):
                if name in self.costs:
                    is_paid = (self._policy_year(part) == 0) == is_initial
                    found.setdefault(name, []).append(premiums.times(is_paid))
        return {name: _total(by_part) for name, by_part in found.items()}

    def _renewal_expense(self, part: Part) -> Payments:
        """Return the expense of the parts that start on an anniversary after which cover continues."""
        is_anniversary = until_renewal(self.duration + part.start) <= SAME_INSTALMENT
        continues = part.start < np.minimum(part.end, self.cover) - SAME_INSTALMENT
        return self._expense_at(part.alive * part.staying * (is_anniversary & continues), part.start)

    def _expense_at(self, number: Floats, time: Floats) -> Payments:
        """Return the cost of a `number` of expenses that are paid at `time`, each of which would cost 1 now."""
        return self._due_at(number * (1 + self.expense_inflation) ** time, time)

    @abstractmethod
    def _benefits(self, counts: dict[str, Floats], parts: list[Part], timetable: Timetable) -> dict[str, Payments]:
        """Return the benefits of the periods that `parts` make up, and any expense of paying them."""

    def _due_at(self, cash: Floats, time: Floats) -> Payments:
        """Pair `cash` that is paid at `time` with its present value."""
        return Payments(cash, constant(0) if self.interest is None else self.interest.discount(cash, time))

    def _instalments(self, status: Status, first_ever_date: Floats, start: Floats, end: Floats) -> Payments:
        """Return the instalments of 1 a year that are due from `start` up to, but not including, `end`.

        Payment dates are counted from the time `first_ever_date`, which may be in the past.
        """
        first = start + until_next(start - first_ever_date, self.frequency)
        flow, age, length = annuity_flow(self.frequency), status.age + first, np.maximum(end - first, 0)
        cash = flow.over(status, age, length, _NO_INTEREST) / status.alive
        is_one_payment = isinstance(self.frequency, int) and not any_above(length, 1 / self.frequency + SAME_AGE)
        if self.interest is None or is_one_payment:
            return self._due_at(cash, first)
        value_then = flow.over(status, age, length, self.interest.after(first)) / status.alive
        return Payments(cash, self.interest.discount(value_then, first))


@dataclass(frozen=True)
class Insurances(Contracts):
    """Insurance policies."""

    def _benefits(self, counts: dict[str, Floats], parts: list[Part], timetable: Timetable) -> dict[str, Payments]:
        def on_death(multiples: Multiples) -> Floats:
            return reduce(np.add, (part.deaths * self._in_its_year(multiples, part) for part in parts))

        claim_time = parts[0].start + timetable.claims_at / timetable.per_year
        benefits = {"death_benefits": self._due_at(on_death(self.product.death), claim_time)}
        maturity, maturity_time = self.product.maturity, capped_at_span(self.lives, self.cover)
        if maturity.any():
            benefits["maturity_benefits"] = self._due_at(counts["maturities"] * maturity, maturity_time)
        if "claim_expense" in self.costs:
            on_maturity = self._expense_at(counts["maturities"] * (maturity > 0), maturity_time)
            benefits["claim_expense"] = self._expense_at(on_death(self.product.pays_on_death), claim_time).plus(
                on_maturity
            )
        return benefits


@dataclass(frozen=True)
class Annuities(Contracts):
    """Life annuities, which may be deferred, increasing or guaranteed.

    If part of the annuity continues to a second life, `paid_to` is a status whose survival is the expected share of
    each instalment that is paid. Otherwise it is None, and the instalments are paid while `lives` lasts.
    """

    paid_to: Status | None
    defer: Floats  # the time at which payment starts, which is negative if it started in the past
    timing: str
    increase: Floats
    guarantee: Floats

    def _schedule(self) -> tuple[Floats, Floats, Floats]:
        """Return the times of the first instalment, of the end of the guarantee, and of the end of all payments."""
        n = np.maximum(self.cover - self.defer, 0)
        _, first, length = instalments(self.defer, n, self.timing, self.frequency)
        _, _, certain = instalments(self.defer, np.minimum(self.guarantee, n), self.timing, self.frequency)
        return first, first + certain, first + length

    def _last_time(self) -> Floats:
        first, guarantee_end, _ = self._schedule()
        return np.maximum(super()._last_time(), np.where(guarantee_end > first, guarantee_end, 0))

    def _benefits(self, counts: dict[str, Floats], parts: list[Part], timetable: Timetable) -> dict[str, Payments]:
        start, end = parts[0].start, parts[-1].end
        first, guarantee_end, last = self._schedule()
        left = annuity_left(self.defer, constant(0), self.timing, self.frequency)
        _, next_instalment, _ = instalments(left.defer + left.shift, self.cover, self.timing, self.frequency)
        paid_to = self.lives if self.paid_to is None else self.paid_to
        guaranteed = paid_to.guaranteed_from(paid_to.age + left.defer)
        stages: list[tuple[Status, Floats, Floats]] = [
            (guaranteed, next_instalment, guarantee_end),
            (paid_to, np.maximum(guarantee_end, next_instalment), last),
        ]
        # A period may contain the end of one payment year and the start of the next, which has a different amount.
        year_at_start = np.floor(np.maximum(start - first, 0) + SAME_INSTALMENT)
        paid = Payments(np.zeros_like(counts["deaths"]), constant(0))
        for status, since, until in stages:
            for year in (year_at_start, year_at_start + 1):
                opens = np.maximum(np.maximum(start, since), first + year)
                closes = np.minimum(np.minimum(end, until), first + year + 1)
                if any_above(closes - opens, SAME_AGE):
                    amount = Amounts(increase=self.increase).in_year(year)
                    paid = paid.plus(self._instalments(status, first, opens, closes).times(amount))
        return {"annuity_payments": paid}
