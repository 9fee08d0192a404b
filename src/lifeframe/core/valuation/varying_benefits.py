"""Death benefits that vary by year of cover: the balance of a loan, and the insurances (IA) and (DA).

The benefit of (IA) or (DA) changes by 1 each year. For cover that starts on a birthday, it is linear in the age at the
start of the year of death. So the benefit, or its square, is valued from running sums of the claims times powers of
that age. A long term then costs no more than a short one.
"""

from dataclasses import dataclass
from math import comb

import numpy as np

from lifeframe.core.arrays import SAME_AGE, Floats, any_above, constant
from lifeframe.core.survival.lives import Lives
from lifeframe.core.survival.status import Status
from lifeframe.core.valuation.commutation import can_be_tabulated, capped_at_span, flow_value
from lifeframe.core.valuation.interest import FlatRate, Interest
from lifeframe.core.valuation.interpolation import StartingPeriod
from lifeframe.core.valuation.payments import Flow, Periodic
from lifeframe.core.valuation.year_by_year import Amounts

# This replaces a force of interest of 0. It is too small to discount anything, and avoids 0 / 0 in a formula.
_NEGLIGIBLE_FORCE = 1e-100


def annuity_certain(years: Floats, rate: Floats) -> Floats:
    """Return a(n) = (1 - v^n) / i, the value of 1 paid at the end of each of n `years`. It is n at a rate of 0."""
    delta = np.where(rate == 0, _NEGLIGIBLE_FORCE, np.log1p(rate))
    value: Floats = -np.expm1(-delta * years) / np.expm1(delta)
    return value


def loan_outstanding(policy_year: Floats, term: Floats, loan_rate: Floats) -> Floats:
    """Return the share of a repayment loan that is owed in policy year k = 0, 1, ...: a(term - k) / a(term)."""
    return annuity_certain(term - policy_year, loan_rate) / annuity_certain(term, loan_rate)


@dataclass(frozen=True)
class _TimesAge(Flow):
    """A flow multiplied by a power of the age at the start of each year."""

    flow: Flow
    power: int

    def over(self, lives: Status, age: Floats, length: Floats, interest: Interest) -> Floats:
        return self.flow.over(lives, age, length, interest) * age**self.power


def varying_benefit_value(
    claims: Flow, benefit: Amounts, lives: Status, start: Floats, length: Floats, interest: Interest
) -> Floats:
    """Return the value at age `start` of the next `length` years of claims, not yet divided by the survivors."""
    if not isinstance(lives, Lives) or not isinstance(interest, FlatRate):
        return flow_value(claims, lives, start, length, interest, benefit)
    length = capped_at_span(lives, length)
    year_of_age = StartingPeriod(start, tolerance=SAME_AGE)
    between_birthdays = year_of_age.any_between_dates
    is_udd = lives.curves.assumption is None
    if not can_be_tabulated(lives.curves, interest) or (between_birthdays and not is_udd):
        return flow_value(claims, lives, start, length, interest, benefit)

    years = np.floor(length + SAME_AGE)
    value = _from_a_birthday(claims, benefit, lives, year_of_age.earlier_age, years, interest)
    if between_birthdays:
        # Under UDD, each year of cover has the deaths of one year of age until the birthday, and of the next after it.
        # The two parts are discounted differently, so the weight is the first part's share of the value, not of time.
        from_next_birthday = _from_a_birthday(claims, benefit, lives, year_of_age.later_age, years, interest)
        share = _share_of_a_year(claims, 1 - year_of_age.elapsed, interest)
        value = year_of_age.interpolate(value, from_next_birthday, earlier_weight=share)
    last_part = np.maximum(length - years, 0)
    if any_above(last_part, 0):
        value = value + _one_year(claims, benefit, lives, start, years, last_part, interest)
    return value


def _from_a_birthday(
    claims: Flow, benefit: Amounts, lives: Lives, birthday: Floats, years: Floats, interest: FlatRate
) -> Floats:
    """Value whole `years` from a birthday, expanding (at_age_0 + change · age)^moment by the binomial theorem."""
    at_age_0 = benefit.first - benefit.change * birthday
    value = constant(0)
    for power in range(benefit.moment + 1):
        factor = comb(benefit.moment, power) * benefit.change**power * at_age_0 ** (benefit.moment - power)
        value = value + factor * flow_value(_TimesAge(claims, power), lives, birthday, years, interest)
    return value


def _share_of_a_year(claims: Flow, part: Floats, interest: FlatRate) -> Floats:
    """Return the fraction of the value of a year's claims that comes from deaths in its first `part`, under UDD.

    For claims paid at the moment of death, it is (1 - v^part) / (1 - v).
    """
    delta = np.where(interest.delta == 0, _NEGLIGIBLE_FORCE, interest.delta)

    def paid_by(t: Floats) -> Floats:
        share: Floats = np.expm1(-delta * t) / np.expm1(-delta)
        return share

    if not isinstance(claims, Periodic):
        return paid_by(part)
    m = claims.frequency
    if m == 1:
        return part
    periods = np.floor(part * m)
    part_period = part * m - periods  # all the claims of one period have the same discount
    return (1 - part_period) * paid_by(periods / m) + part_period * paid_by((periods + 1) / m)


def _one_year(
    claims: Flow, benefit: Amounts, lives: Lives, start: Floats, year: Floats, length: Floats, interest: FlatRate
) -> Floats:
    """Return the value at age `start` of the first `length` of one `year` of cover, counted from 0."""
    return benefit.in_year(year) * interest.discount(flow_value(claims, lives, start + year, length, interest), year)
