"""The formulas of inputs that are derived from other inputs.

An invalid operand gives an invalid result, so that the row is reported as an error.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from lifeframe.core.arrays import SAME_INSTALMENT, Floats, any_nan, fill_nan, lowest
from lifeframe.definitions.inputs import Unit


def difference(later: Floats, earlier: Floats) -> Floats:
    """Return `later - earlier`, or NaN if either is negative. A rounding error just below 0 becomes 0."""
    years = later - earlier
    if lowest(years) >= 0 and lowest(earlier) >= 0:
        return years
    years = np.where((later >= 0) & (earlier >= 0), years, np.nan)
    return np.where(years > -SAME_INSTALMENT, np.maximum(years, 0), years)


def in_standard_unit(unit: Unit, values: Floats) -> Floats:
    """Convert `values` from `unit` to the unit that the formulas take, such as from months to years."""
    return values * unit.times / unit.per - unit.less


def since_issue(duration: Floats) -> Floats:
    """Return a duration, or 0 for a policy that is yet to be issued."""
    return np.where(duration > -np.inf, np.maximum(duration, 0), duration)


def until_issue(duration: Floats) -> Floats:
    """Return the years until a policy is issued, or 0 if it has been."""
    return np.where((duration < -SAME_INSTALMENT) & (duration > -np.inf), -duration, 0)


@cache
def signed(years_between: Callable[..., Floats]) -> Callable[..., Floats]:
    """Extend a formula of the years from one date to another, so that they are negative if the first is the later."""
    return partial(_signed, years_between)


def _signed(years_between: Callable[..., Floats], start: Floats, end: Floats, *others: Floats) -> Floats:
    years = years_between(start, end, *others)
    return fill_nan(years, -years_between(end, start, *others)) if any_nan(years) else years


def where_known(years: Floats, other: Floats) -> Floats:
    """Return `years`, with NaN wherever `other` is NaN."""
    return np.where(np.isnan(other), np.nan, years)


def years_left(term: Floats, duration: Floats, may_be_for_life: Floats | None = None) -> Floats:
    """Return the remaining term, which is negative once the policy has ended and infinite for cover for life."""
    if may_be_for_life is not None:
        term = np.where(np.isnan(term) & (may_be_for_life > 0), np.inf, term)
    return difference(term, duration)


def years_covered(term_left: Floats, defer: Floats, n: Floats) -> Floats:
    """Return how many of the `n` years after the deferment fall within the remaining term."""
    return np.minimum(n, np.maximum(term_left - defer, 0))


def whole_term(duration: Floats, defer: Floats, n: Floats, term: Floats | None = None) -> Floats:
    """Return `term`, or where there is none, the years from issue to the end of the `n` years after the deferment."""
    to_the_end = duration + defer + n
    if term is None:
        return to_the_end
    return np.where(np.isnan(term), to_the_end, np.where(term >= 0, term, np.nan))


def while_in_force(amount: Floats, term_left: Floats) -> Floats:
    """Return `amount`, or 0 for a policy that has ended. An invalid amount is kept, so that it is reported."""
    return np.where((term_left < 0) & (amount > 0) & (amount < np.inf), 0, amount)


def capped_at_term(duration: Floats, term: Floats) -> Floats:
    """Return `duration`, or `term` if the duration is past it."""
    return np.where(duration > term, term, duration)
