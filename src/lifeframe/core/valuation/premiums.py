"""Net and gross premiums, and reserves, for policies on one life or two."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lifeframe.core.arrays import MAX_AGE, SAME_INSTALMENT, Floats, Rows, any_above, constant, rows_of
from lifeframe.core.survival.status import Status
from lifeframe.core.valuation.expenses import COMMISSIONS, Expenses, is_at_issue, net_of_inflation, until_renewal
from lifeframe.core.valuation.interest import Interest
from lifeframe.core.valuation.payments import Claims, ContinuousInsurance
from lifeframe.core.valuation.present_values import Frequency, annuity_flow, present_value, pure_endowment, until_next
from lifeframe.core.valuation.schedules import Multiples, ProductTerms, Scheduled
from lifeframe.core.valuation.year_by_year import LEVEL, ByYear

NO_PREMIUM = -np.inf  # the gross premium of a policy whose commission is worth as much as its premiums, or more
FOR_LIFE = 10.0 * MAX_AGE  # a term that outlasts every table
_LEAST_INCOME = 1e-9  # less than this, left from a premium of 1 after commission, is only rounding error
_ZERO = constant(0)
# Benefits are worth more than this only at very negative rates, where a reserve is the difference of two huge values
# and cannot be computed accurately.
_MOST_BENEFITS = 1e7


def terms_left(term: Floats, premium_term: Floats, duration: Floats) -> tuple[Floats, Floats]:
    """Return the years of cover and of premiums that are left. A blank term is for life, as premiums are by default."""
    cover = np.maximum(np.fmin(term, FOR_LIFE) - duration, 0)
    return cover, np.fmin(premium_term - duration, cover) if any_above(premium_term, 0) else cover


class Policy:
    """The remaining benefits, premiums and expenses of policies at a `duration`, for lives that are alive then.

    `cover` and `paying` are the years of cover and of premiums that are left. Death benefits are paid at the end of the
    policy year, unless `claims` is "immediate".
    """

    def __init__(
        self,
        product: ProductTerms,
        cover: Floats,
        paying: Floats,
        frequency: Frequency,
        duration: Floats,
        claims: str = "end",
    ) -> None:
        self.product, self.cover, self.paying = product, cover, paying
        self.frequency, self.duration, self.claims = frequency, duration, claims
        self.to_anniversary = until_next(duration, 1)
        self.to_premium = self.to_anniversary if frequency == 1 else until_next(duration, frequency)

    def take(self, rows: Rows) -> "Policy":
        cover, paying, duration = (rows_of(each, rows) for each in (self.cover, self.paying, self.duration))
        return Policy(self.product.take(rows), cover, paying, self.frequency, duration, self.claims)

    def after(self, years: Floats) -> "Policy":
        """Return the same policies that many years later, or earlier."""
        cover, duration = np.maximum(self.cover - years, 0), self.duration + years
        return Policy(self.product, cover, self.paying - years, self.frequency, duration, self.claims)

    def benefits(self, lives: Status, rate: Interest) -> Floats:
        """Return the present value of the remaining benefits, for a sum insured of 1."""
        return self._benefits(self.product.death, self.product.maturity, lives, rate)

    def _benefits(self, death: Multiples, maturity: Floats, lives: Status, rate: Interest) -> Floats:
        value = self._by_multiples(Policy._deaths, death, lives, rate)
        if (matures := maturity > 0).any():
            value = value + pure_endowment(lives, self.cover * matures, rate) * maturity
        return value

    def _by_multiples(
        self, value_of: Callable[..., Floats], multiples: Multiples, lives: Status, rate: Interest
    ) -> Floats:
        """Value payments that are multiples of 1. Level ones are valued together, and then each schedule's rows."""
        value = _ZERO
        # Rows are excluded by multiplying by a mask, because np.where is many times slower on an irregular mask.
        if (is_level := multiples.level > 0).any():
            value = value_of(self, lives, rate, self.cover * is_level, None) * multiples.level
        for rows, scheduled in multiples.parts():
            if rows.all():
                return value_of(self, lives, rate, self.cover, scheduled)
            policy, of_rows = self.take(rows), np.zeros(rows.shape)
            of_rows[rows] = value_of(policy, lives.take(rows), rate.take(rows), policy.cover, scheduled)
            value = value + of_rows
        return value

    def _from_next_anniversary(self, scheduled: Scheduled | None) -> ByYear:
        """Return amounts by year, in which the rest of the current policy year is year -1."""
        return (
            LEVEL if scheduled is None else replace(scheduled, first_year=np.rint(self.duration + self.to_anniversary))
        )

    def _deaths(self, lives: Status, rate: Interest, cover: Floats, scheduled: Scheduled | None) -> Floats:
        """Return the present value of 1, or of the `scheduled` amounts, paid on death within `cover` years."""
        amounts, is_immediate = self._from_next_anniversary(scheduled), self.claims == "immediate"
        flow, later_years = ContinuousInsurance() if is_immediate else Claims(1), cover - self.to_anniversary
        value = present_value(flow, lives, self.to_anniversary, np.maximum(later_years, 0), rate, amounts)
        if not any_above(self.to_anniversary, 0):
            return value
        years = np.minimum(self.to_anniversary, cover)
        if is_immediate:
            this_year = present_value(flow, lives, _ZERO, years, rate)
        else:
            this_year = rate.discount(lives.deaths(lives.age, years), self.to_anniversary) / lives.alive
        return value + (this_year if scheduled is None else this_year * amounts.in_year(constant(-1)))

    def premiums(self, lives: Status, rate: Interest, *, first_year: bool = False) -> Floats:
        """Return the present value of the remaining premiums of 1 a year, ä(m), including one that is due now.

        With `first_year`, only those of the first policy year count.
        """
        return self._by_multiples(partial(Policy._premiums, first_year=first_year), self.product.premium, lives, rate)

    def _premiums(
        self, lives: Status, rate: Interest, cover: Floats, scheduled: Scheduled | None, *, first_year: bool
    ) -> Floats:
        flow, paying = annuity_flow(self.frequency), np.minimum(self.paying, cover)
        if first_year:
            paying = np.minimum(paying, 1 - self.duration)
        if scheduled is None:
            return present_value(flow, lives, self.to_premium, np.maximum(paying - self.to_premium, 0), rate)
        amounts, years = self._from_next_anniversary(scheduled), np.minimum(paying, self.to_anniversary)
        this_year = present_value(flow, lives, self.to_premium, np.maximum(years - self.to_premium, 0), rate)
        later_years = np.maximum(paying - self.to_anniversary, 0)
        later = present_value(flow, lives, self.to_anniversary, later_years, rate, amounts)
        return this_year * amounts.in_year(constant(-1)) + later

    def income(self, lives: Status, rate: Interest, expenses: Expenses) -> Floats:
        """Return the present value of the remaining premiums of 1 a year, less the commission on them."""
        initial, renewal = (expenses.get(name, _ZERO) for name in COMMISSIONS)
        value = self.premiums(lives, rate)
        if renewal.any():
            value = value * (1 - renewal)
        if (extra := initial - renewal).any():
            value = value - extra * self.premiums(lives, rate, first_year=True)
        return value

    def expense(self, name: str, lives: Status, real_rate: Interest, frequency: Frequency) -> Floats:
        """Return the present value of the remaining payments of an expense of 1, including any that is due now.

        `frequency` is that of the maintenance expense.
        """
        match name:
            case "initial_expense":
                return is_at_issue(self.duration) * 1.0
            case "renewal_expense":
                wait = until_renewal(self.duration)
                return present_value(annuity_flow(1), lives, wait, np.maximum(self.cover - wait, 0), real_rate)
            case "maintenance_expense":
                wait = until_next(self.duration, frequency)
                return present_value(annuity_flow(frequency), lives, wait, np.maximum(self.cover - wait, 0), real_rate)
            case "claim_expense":
                return self._benefits(self.product.pays_on_death, np.sign(self.product.maturity), lives, real_rate)
        raise NotImplementedError(name)

    def plus_expenses(self, benefits: Floats, lives: Status, rate: Interest, expenses: Expenses) -> Floats:
        """Add the value of the remaining expenses, apart from commission, to that of `benefits`."""
        value, real_rate = benefits, net_of_inflation(rate, expenses.get("expense_inflation", _ZERO))
        for name, amount in expenses.items():
            if name.endswith("_expense") and amount.any():
                value = value + amount * self.expense(name, lives, real_rate, expenses.get("expense_frequency", 1))
        return value


def net_premium(lives: Status, policy: Policy, rate: Interest) -> Floats:
    """Return the yearly net premium for a sum insured of 1, by the equivalence principle: P = A / ä(m)."""
    return policy.benefits(lives, rate) / policy.premiums(lives, rate)


def gross_premium(lives: Status, policy: Policy, rate: Interest, sum_insured: Floats, expenses: Expenses) -> Floats:
    """Return the yearly premium that pays for benefits and expenses: G = (S · A + expenses) / (ä(m) - commission)."""
    outgo = policy.plus_expenses(sum_insured * policy.benefits(lives, rate), lives, rate, expenses)
    income = policy.income(lives, rate, expenses)
    return np.where(income < _LEAST_INCOME, NO_PREMIUM, outgo / income)


def reserve(lives: Status, policy: Policy, rate: Interest, premium_at_issue: Floats) -> Floats:
    """Return the prospective net premium reserve for a sum insured of 1: t_V = A_(x+t) - P · ä(m)_(x+t).

    `premium_at_issue` is the net premium P, and `lives` are aged x + t, where t is the policy's duration.
    """
    benefits = policy.benefits(lives, rate)
    return _zero_at_issue(benefits - premium_at_issue * policy.premiums(lives, rate), benefits, policy.duration)


def preliminary_term_premiums(lives: Status, policy: Policy, rate: Interest) -> tuple[Floats, Floats]:
    """Return the yearly premiums of the full preliminary term method, α in the first year and β later, at issue.

    β is the net premium of the same policy issued a year later, so the reserve is 0 at durations 0 and 1. A policy that
    has no premium after its first year has the net premium for both.
    """
    benefits, first_year = policy.benefits(lives, rate), policy.premiums(lives, rate, first_year=True)
    all_years = policy.premiums(lives, rate)
    has_both = (first_year > 0) & (all_years - first_year > _LEAST_INCOME)
    later = np.where(
        has_both, net_premium(lives.after(constant(1)), policy.after(constant(1)), rate), benefits / all_years
    )
    return np.where(has_both, (benefits - later * (all_years - first_year)) / first_year, later), later


def preliminary_term_reserve(
    lives: Status, policy: Policy, rate: Interest, premiums: tuple[Floats, Floats] | None = None
) -> Floats:
    """Return the full preliminary term reserve for a sum insured of 1. `premiums` are α and β, if they are known."""
    issue = -policy.duration
    first, later = premiums or preliminary_term_premiums(lives.after(issue), policy.after(issue), rate)
    benefits = policy.benefits(lives, rate)
    income = later * policy.premiums(lives, rate) + (first - later) * policy.premiums(lives, rate, first_year=True)
    is_first_anniversary = (np.abs(policy.duration - 1) < SAME_INSTALMENT) & (first != later)
    return _zero_at_issue((benefits - income) * ~is_first_anniversary, benefits, policy.duration)


def gross_reserve(
    lives: Status, policy: Policy, rate: Interest, sum_insured: Floats, expenses: Expenses, premium: Floats
) -> Floats:
    """Return the reserve on a yearly `premium` G: S · A_(x+t) + expenses - G · (ä(m)_(x+t) - commission)."""
    outgo = policy.plus_expenses(sum_insured * policy.benefits(lives, rate), lives, rate, expenses)
    return outgo - premium * policy.income(lives, rate, expenses)


def reserve_with_expenses(
    lives: Status, policy: Policy, rate: Interest, sum_insured: Floats, expenses: Expenses, premium_at_issue: Floats
) -> Floats:
    """Return `gross_reserve` on the premium that `gross_premium` gives, or NaN if there is no such premium."""
    premium = np.where(premium_at_issue == NO_PREMIUM, np.nan, premium_at_issue)
    benefits = policy.benefits(lives, rate)
    outgo = policy.plus_expenses(sum_insured * benefits, lives, rate, expenses)
    return _zero_at_issue(outgo - premium * policy.income(lives, rate, expenses), benefits, policy.duration)


def _zero_at_issue(value: Floats, benefits: Floats, duration: Floats) -> Floats:
    """Remove the rounding error from a reserve on a premium that was set by the equivalence principle.

    The reserve is exactly 0 at issue. It is infinite where `benefits` of 1 are too large to compute it accurately.
    """
    if any_above(benefits, _MOST_BENEFITS):
        value = np.where((benefits > _MOST_BENEFITS) & (duration > 0), np.inf, value)
    return value * (duration > 0) + 0.0  # adding 0.0 turns -0.0 into 0.0
