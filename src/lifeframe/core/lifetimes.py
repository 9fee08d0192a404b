"""The mean, variance and quantiles of the future lifetime T, and of the curtate future lifetime K = floor(T)."""

import numpy as np

from lifeframe.core.arrays import SAME_INSTALMENT, Floats, any_nan, constant, fill_nan
from lifeframe.core.survival.lives import Lives
from lifeframe.core.survival.status import Status
from lifeframe.core.valuation.commutation import capped_at_span, flow_value, undiscounted, whole_years
from lifeframe.core.valuation.interest import FlatRate, Interest
from lifeframe.core.valuation.payments import AgeWeightedAnnuity, ContinuousAnnuity, Instalments, YearsLivedInAdvance
from lifeframe.core.valuation.year_by_year import Stream

FOR_LIFE = constant(np.inf)


def life_expectancy(
    lives: Status, n: Floats, curtate: bool, rate: Interest | None = None, timing: str = "continuous"
) -> Floats:
    """Return the expectation of life over the next n years.

    The complete expectation is e°_x:n = ∫ t_p_x dt from 0 to n. The curtate one is e_x:n = Σ k_p_x for k from 1 to n.
    The former counts each moment at its weight, if the curves have weights. With a `rate`, it discounts each moment
    from its own time, or if `timing` is "due", from the start of its year from now.
    """
    if not isinstance(lives, Lives):
        return _years_lived(lives, n, curtate) / lives.alive
    curves = lives.curves
    if curves.printed_expectations is not None:
        printed = curves.printed_expectations.take(lives.cell(np.floor(lives.age)), mode="clip")
        return np.where((n == np.inf) & (lives.age == np.floor(lives.age)) & (not curtate), printed, np.nan)

    def for_life(last_ages: Floats, expectations: Floats, otherwise: Floats) -> Floats:
        """Return T_x where a table gives an expectation e_z at a last age z: the years before z, plus l_z · e_z."""
        table = 0 if lives.origin is None else lives.origin // curves.cells_per_table
        last_age, expectation = last_ages.take(table, mode="clip"), expectations.take(table, mode="clip")
        applies = (n == np.inf) & (lives.age <= last_age) & (not curtate or lives.age == np.floor(lives.age))
        wait = last_age - lives.age
        applies = applies & ~np.isnan(expectation)
        if rate is not None:
            expectation = _discounted_at_constant_force(expectation, wait, rate, timing)
        later = lives.weighted(lives.survivors(last_age) * expectation, last_age)
        return np.where(applies, _years_lived(lives, wait, curtate, rate, timing) + later, otherwise)

    lived = _years_lived(lives, n, curtate, rate, timing)
    if (last := curves.last_rows) is not None:
        lived = for_life(last.age, last.curtate if curtate else last.complete, lived)
    if not curtate and any_nan(lived):
        lived = fill_nan(lived, for_life(curves.open_age, curves.open_expectation, lived))
        # A group's years lived do not say when they are lived, and so cannot be discounted.
        is_undiscounted = rate is None or (isinstance(rate, FlatRate) and rate.delta == 0)
        lived = fill_nan(lived, np.where(is_undiscounted, _years_lived_in_whole_groups(lives, n), np.nan))
    return lived / lives.alive


def _years_lived(
    lives: Status, n: Floats, curtate: bool, rate: Interest | None = None, timing: str = "continuous"
) -> Floats:
    """Return T_x - T_(x+n), the years that the survivors live in the next n years, or the whole years if `curtate`."""
    if curtate:
        return flow_value(Instalments(1), lives, lives.age + 1, np.floor(n + SAME_INSTALMENT), undiscounted(lives))
    if rate is None or timing != "due":
        return flow_value(ContinuousAnnuity(), lives, lives.age, n, rate or undiscounted(lives))
    if (lives.age == np.floor(lives.age)).all():  # commutation columns serve only if the years start at birthdays
        return flow_value(YearsLivedInAdvance(), lives, lives.age, n, rate)
    return Stream(YearsLivedInAdvance(), lives, lives.age, capped_at_span(lives, n), rate).value()


def _discounted_at_constant_force(expectation: Floats, wait: Floats, rate: Interest, timing: str) -> Floats:
    """Return the value now of a lifetime that starts after `wait` years, and has the force of mortality 1 / e.

    It is e / (1 + δ·e) at its start, if it is discounted continuously. It is NaN on a yield curve, or if it diverges.
    """
    if not isinstance(rate, FlatRate):
        return constant(np.nan)
    force: Floats = 1 / expectation
    if timing == "due":  # the rest of the year that is then running, and a geometric series of whole years
        years = np.ceil(wait)
        reaches_next_year = np.exp(-force * (years - wait))
        later_years = np.expm1(-force) / np.expm1(-force - rate.delta)
        first_part = rate.discount(1 - reaches_next_year, years - 1)
        value: Floats = expectation * (first_part + rate.discount(reaches_next_year * later_years, years))
    else:
        value = rate.discount(1 / (force + rate.delta), wait)
    return np.where(force + rate.delta > 0, value, np.nan)


def _years_lived_in_whole_groups(lives: Lives, n: Floats) -> Floats:
    """Return T_x - T_(x+n) from the years lived that a table of grouped ages gives.

    The result is NaN unless x starts an age group, and x + n starts another or n is infinite.
    """
    curves = lives.curves
    if curves.years_lived is None:
        return constant(np.nan)
    table, select_curve = np.divmod(0 if lives.origin is None else lives.origin, curves.cells_per_table)

    def value_at(grid: Floats, age: Floats) -> Floats:
        cell = table * curves.span + np.fmin(age, curves.span - 1).astype(np.intp)
        return np.where((age == np.floor(age)) & (select_curve == 0), grid.take(cell, mode="clip"), np.nan)

    expectation, until = curves.years_lived  # at each age: the years expected before the age `until`, and that age
    end = lives.age + n
    survivors = np.where(n == np.inf, 0, lives.survivors(np.fmin(end, curves.span - 1)))
    lived_later = np.where(survivors == 0, 0, survivors * value_at(expectation, end))
    lived = lives.alive * value_at(expectation, lives.age) - lived_later
    return np.where(end <= value_at(until, lives.age), lived, np.nan)


def lifetime_variance(lives: Lives, curtate: bool) -> Floats:
    """Return Var[T] = E[T²] - (e°_x)², or Var[K] = E[K²] - (e_x)² if `curtate`."""
    interest = undiscounted(lives)
    mean = _years_lived(lives, FOR_LIFE, curtate) / lives.alive
    if curtate:  # E[K²] = Σ (2k - 1) · k_p_x = 2 Σ (k - 1) · k_p_x + e_x, and `rising` is that last sum
        rising = whole_years(Instalments(1), lives, lives.age + 1, FOR_LIFE, interest, rising=True)
        second_moment = 2 * rising / lives.alive + mean
    else:  # E[T²] = 2 ∫ t · t_p_x dt
        age_weighted = flow_value(AgeWeightedAnnuity(), lives, lives.age, FOR_LIFE, interest)
        second_moment = 2 * (age_weighted / lives.alive - lives.age * mean)
    return np.maximum(second_moment - mean**2, 0)


def lifetime_quantile(lives: Lives, q: Floats) -> Floats:
    """Return the q-quantile of the future lifetime: the smallest t for which t_q_x ≥ q."""
    target = lives.alive * (1 - q)
    threshold = target * (1 + 1e-14)  # the margin stops rounding from skipping a run of years without deaths
    # A binary search finds the last birthday with more survivors than the target.
    birthday = np.floor(lives.age)
    for power in reversed(range(lives.curves.span.bit_length())):
        later = birthday + 2**power
        above = lives.curves.next_known_survival.take(lives.cell(later), mode="clip") > threshold
        birthday = np.where(above, later, birthday)
    survivors, rate, _, assumption = lives.year(birthday)
    after = lives.survivors(birthday + 1)
    s = np.where(after >= target, 1, assumption.time_to(rate, target / survivors))
    found = (survivors > target) & (after <= threshold) & (rate > 0)
    return np.where(q == 0, 0, np.where(found, np.maximum(birthday + s - lives.age, 0), np.nan))
