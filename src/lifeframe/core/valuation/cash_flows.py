"""Project policies period by period: the numbers in force and leaving, the payments, their values, and the reserves.

Results are grids with a row for each period and a column for each policy. They are for one policy, with a premium of 1
a year, a benefit of 1 and each expense 1. Times are counted from each policy's entry, which is now unless it is new
business.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np

from lifeframe.core.arrays import SAME_AGE, SAME_INSTALMENT, Floats, Mask, Rows, any_above, constant, rows_of
from lifeframe.core.survival.status import Status
from lifeframe.core.valuation.commutation import capped_at_span
from lifeframe.core.valuation.expenses import COMMISSIONS, is_at_issue, net_of_inflation, until_renewal
from lifeframe.core.valuation.interest import Interest, no_interest
from lifeframe.core.valuation.lapses import Lapses, policy_year_at
from lifeframe.core.valuation.present_values import Frequency, annuity_flow, annuity_left, instalments, until_next
from lifeframe.core.valuation.projected_reserves import ReserveBasis
from lifeframe.core.valuation.schedules import Multiples, ProductTerms
from lifeframe.core.valuation.year_by_year import Amounts

COUNTS = ("in_force", "new_policies", "deaths", "lapses", "maturities")
PAYMENTS = ("premiums", "death_benefits", "maturity_benefits", "annuity_payments")
# The amount that multiplies each type of payment, where that does not have the payment's own name.
_AMOUNT_OF = {
    "premiums": "premium",
    "death_benefits": "sum_insured",
    "maturity_benefits": "sum_insured",
    "annuity_payments": "amount",
    "maturity_expense": "claim_expense",
}
_NO_INTEREST = no_interest({})
_ZERO = constant(0)


def amount_of(payment: str) -> str:
    """Return the name of the amount of money that multiplies a type of payment."""
    return _AMOUNT_OF.get(payment, payment)


class Timetable(NamedTuple):
    """The periods of a projection."""

    per_year: int  # the number of periods in a year
    horizon: float  # the length of the projection, in years
    claims_at: float  # when death benefits are paid within a period, from 0 (its start) to 1 (its end)
    lapse_timing: str | None = None  # "period_end" or "anniversary"; None, if the call does not say, is "period_end"

    @property
    def lapses_at_anniversaries(self) -> bool:
        return self.lapse_timing == "anniversary"

    def edges(self, period: Floats) -> Floats:
        """Return the times from now at which the periods start, and at which the last ends."""
        return np.minimum(np.append(period, period[-1:] + 1, axis=0) / self.per_year, self.horizon)


class Payments(NamedTuple):
    """The expected payments in each period, and their present values. Without interest, `value` is a scalar 0."""

    cash: Floats
    value: Floats

    def times(self, factor: Floats | Mask) -> "Payments":
        return Payments(self.cash * factor, self.value * factor if self.value.ndim else self.value)

    def plus(self, other: "Payments") -> "Payments":
        return Payments(self.cash + other.cash, self.value + other.value)


def _total(payments: Iterable[Payments]) -> Payments:
    return reduce(Payments.plus, payments)


class Projection(NamedTuple):
    """The projected numbers of policies, their payments and their reserves."""

    counts: dict[str, Floats]  # keyed by the names in COUNTS
    payments: dict[str, Payments]  # keyed by the names in PAYMENTS, and of the others that apply to the policies
    reserves: dict[str, Floats]  # at every edge of the periods, by the amount that multiplies them; may be empty
    premiums_at_hurdle: Floats | None  # their values at the hurdle rate, if there is one


class Part(NamedTuple):
    """Each period, or the part of each period that lies on one side of a policy anniversary. It may be empty."""

    start: Floats
    end: Floats
    alive: Floats  # the probability of surviving to the start
    staying: Floats  # the probability of not having lapsed, which is the same throughout the part
    deaths: Floats
    policy_year: Floats


class Periods(NamedTuple):
    """What the benefits and the reserves of the periods follow from."""

    number: Floats
    timetable: Timetable
    parts: list[Part]
    counts: dict[str, Floats]
    covered: Floats  # the edges of the periods, up to the end of the cover
    in_force: Floats  # at every edge


@dataclass(frozen=True)
class Contracts(ABC):
    """Policies that have the same payment frequencies. They are in force while the status `lives` lasts."""

    lives: Status
    product: ProductTerms
    entry: Floats  # the years until a new policy is issued, or 0
    duration: Floats
    cover: Floats  # the remaining term, in years
    paying: Floats  # the remaining premium term, in years
    frequency: Frequency
    lapses: Lapses | None
    interest: Interest | None
    hurdle: Interest | None
    costs: tuple[str, ...]  # the names of the expenses to project
    expense_frequency: Frequency
    expense_inflation: Floats
    expenses_times: float  # a stress of every expense but commission
    reserve_basis: ReserveBasis | None

    def take(self, rows: Rows) -> Self:
        """Return the policies of these rows."""
        selected: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray | np.generic):
                selected[name] = rows_of(value, rows)  # type: ignore[type-var]
            elif hasattr(value, "take"):
                selected[name] = value.take(rows)
        return replace(self, **selected)

    @property
    def reserve_inflation(self) -> Floats:
        """The inflation of the expenses in a reserve, which a stress of the projection's own leaves as it is."""
        return _ZERO if self.reserve_basis is None else self.reserve_basis.expense_inflation

    def periods(self, timetable: Timetable) -> Floats:
        """Return the number of periods until each policy has ended, or until the horizon if that is sooner."""
        to_the_end = np.floor((self.entry + self._last_time()) * timetable.per_year + SAME_INSTALMENT) + 1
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
        per_year, from_now = timetable.per_year, timetable.edges(period)
        edges = np.maximum(from_now - self.entry, 0)
        covered = np.minimum(edges, self.cover)
        alive = self._alive_at(covered)
        staying = np.broadcast_to(self.lapses.staying(covered) if self.lapses else 1.0, alive.shape)
        deaths = (alive[:-1] - alive[1:]) * staying[:-1]
        depends_on_policy_year = self._depends_on_policy_year()
        year = policy_year_at(self.duration + edges[:-1]) if depends_on_policy_year else _ZERO
        parts = [Part(edges[:-1], edges[1:], alive[:-1], staying[:-1], deaths, year)]
        if depends_on_policy_year:
            parts = self._split_at_anniversaries(parts[0], alive[1:], staying[1:])
        alive_at_lapse = parts[1].alive if self._lapses_inside(parts) else alive[1:]

        in_force = alive * staying * (edges <= self.cover + SAME_INSTALMENT / per_year)
        end = self.entry + self.cover
        is_last = period == np.floor(end * per_year + SAME_INSTALMENT)
        is_first = period == np.floor(self.entry * per_year + SAME_INSTALMENT)
        counts = {
            "deaths": reduce(np.add, (part.deaths for part in parts)),
            "lapses": alive_at_lapse * (staying[:-1] - staying[1:]),
            "maturities": alive[-1] * staying[-1] * (end < timetable.horizon - SAME_INSTALMENT) * is_last,
        }
        if self.entry.any():
            is_first = is_first & (self.entry < timetable.horizon - SAME_INSTALMENT)
            in_force = in_force * ((self.entry == 0) | (from_now > self.entry + SAME_INSTALMENT / per_year))
            counts["new_policies"] = np.broadcast_to(is_first * (self.entry > 0) * 1.0, deaths.shape)
        counts["in_force"] = in_force[:-1]

        payments = self._premiums_and_commission(parts) if any_above(self.paying, 0) else {}
        if "initial_expense" in self.costs:
            payments["initial_expense"] = self._due_at(is_first * is_at_issue(self.duration) * alive[0], _ZERO)
        if "renewal_expense" in self.costs:
            payments["renewal_expense"] = _total(map(self._renewal_expense, parts))
        if "maintenance_expense" in self.costs:
            payments["maintenance_expense"] = _total(map(self._maintenance_expense, parts))
        benefits, reserves = self._benefits_and_reserves(Periods(period, timetable, parts, counts, covered, in_force))
        at_hurdle = None
        if self.hurdle is not None and "premiums" in payments:
            at_hurdle = replace(self, interest=self.hurdle, costs=())._premiums_and_commission(parts)["premiums"].value
        payments |= benefits
        if self.expenses_times != 1:
            stress = constant(self.expenses_times)
            payments |= {name: paid.times(stress) for name, paid in payments.items() if name.endswith("_expense")}
        return Projection(counts, payments, reserves, at_hurdle)

    @abstractmethod
    def _benefits_and_reserves(self, periods: Periods) -> tuple[dict[str, Payments], dict[str, Floats]]:
        """Return the benefits with any expense of paying them, and the reserves if there is a basis for them."""

    def _alive_at(self, time: Floats) -> Floats:
        return self.lives.survivors(self.lives.age + time) / self.lives.alive

    def _depends_on_policy_year(self) -> bool:
        """Return whether anything changes on a policy anniversary, so that a period must be split there."""
        has_a_schedule = self.product.death.varying or self.product.premium.varying
        has_yearly_costs = not {"renewal_expense", *COMMISSIONS}.isdisjoint(self.costs)
        return bool(has_a_schedule or has_yearly_costs or (self.lapses and self.lapses.at_anniversaries))

    def _lapses_inside(self, parts: list[Part]) -> bool:
        """Return whether policies lapse between the two parts of a period, and not at its end."""
        return self.lapses is not None and self.lapses.at_anniversaries and len(parts) > 1

    def _split_at_anniversaries(self, whole: Part, alive_at_end: Floats, staying_at_end: Floats) -> list[Part]:
        """Return the parts of the periods before and after an anniversary, or the whole periods if none has one."""
        anniversary = whole.policy_year + 1 - self.duration
        is_inside = anniversary < whole.end - SAME_INSTALMENT
        if not is_inside.any():
            return [whole]
        cut = np.where(is_inside, anniversary, whole.end)
        alive = self._alive_at(np.minimum(cut, self.cover))
        staying = staying_at_end if self.lapses and self.lapses.at_anniversaries else whole.staying
        before = whole._replace(end=cut, deaths=(whole.alive - alive) * whole.staying)
        return [before, Part(cut, whole.end, alive, staying, (alive - alive_at_end) * staying, whole.policy_year + 1)]

    def _premiums_and_commission(self, parts: list[Part]) -> dict[str, Payments]:
        """Return the premiums, and those of them on which each type of commission is paid."""
        found: dict[str, list[Payments]] = {}
        for part in parts:
            premiums = self._paid_by_policies_in_force(part, self.paying, self.frequency, _ZERO)
            premiums = premiums.times(part.staying * self.product.premium.in_year(part.policy_year))
            found.setdefault("premiums", []).append(premiums)
            for name, is_initial in zip(COMMISSIONS, (True, False), strict=True):
                if name in self.costs:
                    found.setdefault(name, []).append(premiums.times((part.policy_year == 0) == is_initial))
        return {name: _total(by_part) for name, by_part in found.items()}

    def _renewal_expense(self, part: Part) -> Payments:
        """Return the expense of the parts that start on an anniversary after which cover continues."""
        is_anniversary = until_renewal(self.duration + part.start) <= SAME_INSTALMENT
        continues = part.start < np.minimum(part.end, self.cover) - SAME_INSTALMENT
        return self._expense_at(part.alive * part.staying * (is_anniversary & continues), part.start)

    def _maintenance_expense(self, part: Part) -> Payments:
        paid = self._paid_by_policies_in_force(part, self.cover, self.expense_frequency, self.expense_inflation)
        return paid.times(part.staying)

    def _expense_at(self, number: Floats, time: Floats) -> Payments:
        """Return the cost of a `number` of expenses that are paid at `time`, each of which would cost 1 now."""
        return self._due_at(number * self._grown(self.expense_inflation, time), time)

    def _grown(self, growth: Floats, time: Floats) -> Floats:
        return (1 + growth) ** (self.entry + time) if growth.any() else constant(1)

    def _due_at(self, cash: Floats, time: Floats) -> Payments:
        """Pair `cash` that is paid at `time` with its present value."""
        return Payments(cash, _ZERO if self.interest is None else self.interest.discount(cash, self.entry + time))

    def _paid_by_policies_in_force(self, part: Part, until: Floats, frequency: Frequency, growth: Floats) -> Payments:
        """Return a part's instalments of 1 a year, which are counted from issue and paid while the lives last."""
        end = np.minimum(part.end, until)
        if isinstance(frequency, int) and not any_above(part.end - part.start, 1 / frequency + SAME_AGE):
            wait = until_next(self.duration + part.start, frequency)
            is_due = (end - part.start - wait) * frequency > SAME_INSTALMENT
            if not any_above(wait * is_due, SAME_AGE):  # the survivors on those dates are known already
                cash = np.where(is_due, part.alive, 0) * (self._grown(growth, part.start) / frequency)
                return self._due_at(cash, part.start)
        return self._instalments(self.lives, frequency, -self.duration, part.start, end, growth)

    def _instalments(
        self, status: Status, frequency: Frequency, first_ever_date: Floats, start: Floats, end: Floats, growth: Floats
    ) -> Payments:
        """Return the instalments of 1 a year that are due from `start` up to, but not including, `end`.

        Payment dates are counted from the time `first_ever_date`, which may be in the past. The instalments grow from
        now at the yearly rate `growth`.
        """
        first = start + until_next(start - first_ever_date, frequency)
        flow, age, length = annuity_flow(frequency), status.age + first, np.maximum(end - first, 0)
        scale = self._grown(growth, first) / status.alive
        cash = flow.over(status, age, length, net_of_inflation(_NO_INTEREST, growth)) * scale
        is_one_payment = isinstance(frequency, int) and not any_above(length, 1 / frequency + SAME_AGE)
        if self.interest is None or is_one_payment:
            return self._due_at(cash, first)
        real_interest = net_of_inflation(self.interest.after(self.entry + first), growth)
        value_then = flow.over(status, age, length, real_interest) * scale
        return Payments(cash, self.interest.discount(value_then, self.entry + first))


class Surrenders(NamedTuple):
    """What a policy that lapses is paid."""

    multiples: Multiples
    # The amounts by which the reserve's parts are multiplied, if the multiples are of the reserve, and otherwise None.
    reserve_amounts: Mapping[str, Floats] | None

    def take(self, rows: Rows) -> "Surrenders":
        amounts = self.reserve_amounts and {name: rows_of(each, rows) for name, each in self.reserve_amounts.items()}
        return Surrenders(self.multiples.take(rows), amounts)

    def paid(self, duration: Floats, reserves: Mapping[str, Floats]) -> Floats:
        """Return what is paid at a duration, at the multiple of the policy year that is running or has just ended."""
        multiple = self.multiples.level
        if self.multiples.varying:
            multiple = self.multiples.in_year(np.maximum(np.ceil(duration - SAME_INSTALMENT) - 1, 0))
        if self.reserve_amounts is None:
            return multiple
        reserve = reduce(np.add, (amount * reserves[name] for name, amount in self.reserve_amounts.items()))
        paid: Floats = multiple * np.maximum(reserve, 0)
        return paid


@dataclass(frozen=True)
class Insurances(Contracts):
    """Insurance policies."""

    surrenders: Surrenders | None

    def _benefits_and_reserves(self, periods: Periods) -> tuple[dict[str, Payments], dict[str, Floats]]:
        counts, timetable = periods.counts, periods.timetable

        def on_death(multiples: Multiples) -> Floats:
            if not multiples.varying:
                return counts["deaths"] * multiples.level
            return reduce(np.add, (part.deaths * multiples.in_year(part.policy_year) for part in periods.parts))

        claim_time = (periods.number + timetable.claims_at) / timetable.per_year - self.entry
        benefits = {"death_benefits": self._due_at(on_death(self.product.death), claim_time)}
        if "claim_expense" in self.costs:
            benefits["claim_expense"] = self._expense_at(on_death(self.product.pays_on_death), claim_time)
        if (maturity := self.product.maturity).any():
            maturity_time = capped_at_span(self.lives, self.cover)
            benefits["maturity_benefits"] = self._due_at(counts["maturities"] * maturity, maturity_time)
            if "claim_expense" in self.costs:
                benefits["maturity_expense"] = self._expense_at(counts["maturities"] * (maturity > 0), maturity_time)

        per_policy: dict[str, Floats] = {}
        if self.reserve_basis is not None:
            is_needed = periods.in_force > 0
            is_needed[1:] |= counts["lapses"] > 0
            per_policy = self.reserve_basis.per_policy(periods.covered, self.entry, is_needed)
        if self.surrenders is not None:
            benefits["surrender_benefits"] = self._surrender_benefits(self.surrenders, periods, per_policy)
        return benefits, {name: reserve * periods.in_force for name, reserve in per_policy.items()}

    def leaving_now(self) -> tuple[dict[str, Floats], dict[str, Floats], dict[str, Floats]]:
        """Return what a policy is paid if it claims now, what it is paid if it lapses now, and its reserve."""
        year = policy_year_at(self.duration)
        on_death = {"death_benefits": self.product.death.in_year(year)}
        if "claim_expense" in self.costs:
            on_death["claim_expense"] = self.product.pays_on_death.in_year(year) * self.expenses_times
        reserves, on_lapse = {}, {}
        if self.reserve_basis is not None:
            now = self.reserve_basis.per_policy(_ZERO, _ZERO, np.ones((1, len(self.lives.age)), bool))
            reserves = {name: grid[0] for name, grid in now.items()}
        if self.surrenders is not None:
            on_lapse["surrender_benefits"] = self.surrenders.paid(self.duration, reserves) * ~is_at_issue(self.duration)
        return on_death, on_lapse, reserves

    def _surrender_benefits(self, surrenders: Surrenders, periods: Periods, at_edges: dict[str, Floats]) -> Payments:
        lapses, time = periods.counts["lapses"], periods.covered[1:]
        reserves = {name: reserve[1:] for name, reserve in at_edges.items()}
        if self._lapses_inside(periods.parts):
            time = np.minimum(periods.parts[1].start, self.cover)
            if self.reserve_basis is not None and surrenders.reserve_amounts is not None:
                reserves = self.reserve_basis.per_policy(time, self.entry, lapses > 0)
        return self._due_at(lapses * surrenders.paid(self.duration + time, reserves), time)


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
    on_reserve_basis: "Annuities | None" = None  # the same annuities, on the reserve's table and at its interest
    has_a_reserve_table: bool = False  # whether that table is another than the projection's

    def _schedule(self) -> tuple[Floats, Floats, Floats]:
        """Return the times of the first instalment, of the end of the guarantee, and of the end of all payments."""
        n = np.maximum(self.cover - self.defer, 0)
        _, first, length = instalments(self.defer, n, self.timing, self.frequency)
        _, _, certain = instalments(self.defer, np.minimum(self.guarantee, n), self.timing, self.frequency)
        return first, first + certain, first + length

    def _last_time(self) -> Floats:
        first, guarantee_end, _ = self._schedule()
        return np.maximum(super()._last_time(), np.where(guarantee_end > first, guarantee_end, 0))

    def _benefits_and_reserves(self, periods: Periods) -> tuple[dict[str, Payments], dict[str, Floats]]:
        start, end = periods.parts[0].start, periods.parts[-1].end
        first, guarantee_end, last = self._schedule()
        left = annuity_left(self.defer, _ZERO, self.timing, self.frequency)
        _, next_instalment, _ = instalments(left.defer + left.shift, self.cover, self.timing, self.frequency)
        paid_to = self.lives if self.paid_to is None else self.paid_to
        guaranteed = paid_to.guaranteed_from(paid_to.age + left.defer)
        stages: list[tuple[Status, Floats, Floats]] = [
            (guaranteed, next_instalment, guarantee_end),
            (paid_to, np.maximum(guarantee_end, next_instalment), last),
        ]
        # A period may contain the end of one payment year and the start of the next, which has a different amount.
        year_at_start = np.floor(np.maximum(start - first, 0) + SAME_INSTALMENT)
        paid = Payments(np.zeros_like(periods.counts["deaths"]), _ZERO)
        for status, since, until in stages:
            for year in (year_at_start, year_at_start + 1):
                opens = np.maximum(np.maximum(start, since), first + year)
                closes = np.minimum(np.minimum(end, until), first + year + 1)
                if any_above(closes - opens, SAME_AGE):
                    due = self._instalments(status, self.frequency, first, opens, closes, _ZERO)
                    paid = paid.plus(due.times(Amounts(increase=self.increase).in_year(year)))
        reserves = {} if self.on_reserve_basis is None else self._reserves(self.on_reserve_basis, periods)
        return {"annuity_payments": paid}, reserves

    def _reserves(self, valued: "Annuities", periods: Periods) -> dict[str, Floats]:
        """Return the value of the remaining payments, which includes any that are due after the annuitant's death."""
        reserves = valued._remaining_values(periods)
        if self.has_a_reserve_table:
            reserves = self._for_these_survivors(reserves, valued, periods)
        from_now = periods.timetable.edges(periods.number)
        has_entered = (self.entry == 0) | (from_now > self.entry + SAME_INSTALMENT / periods.timetable.per_year)
        return {name: reserve * has_entered for name, reserve in reserves.items()}

    def _remaining_values(self, periods: Periods) -> dict[str, Floats]:
        """Return the expected value, at each edge of the periods, of all the later payments less any premiums."""
        assert self.interest is not None
        timetable, count = periods.timetable, len(periods.number)
        to_the_end = timetable._replace(horizon=np.inf)
        every_period = np.arange(max(float(np.max(self.periods(to_the_end))), count + 1), dtype=float)[:, None]
        payments, edges = self.project(every_period, to_the_end).payments, timetable.edges(periods.number)
        is_cut_short = edges[-1, 0] < count / timetable.per_year  # by the horizon
        before_the_horizon = self.project(periods.number, timetable).payments if is_cut_short else {}
        remaining = {}
        for name, paid in payments.items():
            values = np.broadcast_to(paid.value, paid.cash.shape)
            later = np.cumsum(values[::-1], axis=0)[::-1][: count + 1]
            if is_cut_short:
                later[-1] = later[-2] - np.broadcast_to(before_the_horizon[name].value, later[1:].shape)[-1]
            value_then = np.where(later == 0, 0, later / self.interest.discount(constant(1), edges))
            remaining[amount_of(name)] = -value_then if name == "premiums" else value_then
        return remaining

    def _for_these_survivors(
        self, reserves: dict[str, Floats], valued: "Annuities", periods: Periods
    ) -> dict[str, Floats]:
        """Scale reserves that are for the survivors of the reserve's table to the survivors of the projection's."""

        def scaled(reserve: Floats, time: Floats) -> Floats:
            alive, on_its_table = self._alive_at(time), valued._alive_at(time)
            return np.where((alive == 0) | (on_its_table == 0), 0, reserve / on_its_table * alive)

        by_amount = {name: scaled(reserve, periods.covered) for name, reserve in reserves.items()}
        if any_above(self.guarantee, 0):  # these payments depend only on who reaches the start of payment
            cover = np.clip(self.defer + self.guarantee, 0, self.cover)
            certain = replace(valued, cover=cover, paying=_ZERO, costs=())._remaining_values(periods)["amount"]
            start_of_payment = np.minimum(periods.covered, np.maximum(self.defer, 0))
            by_amount["amount"] = scaled(reserves["amount"] - certain, periods.covered) + scaled(
                certain, start_of_payment
            )
        return by_amount
