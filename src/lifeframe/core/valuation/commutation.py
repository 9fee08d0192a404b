"""Value a flow of payments over any term, using commutation columns.

A term is split into the part before the next birthday, whole years of age, and a last part year. The whole years are a
difference of two running sums, which generalise N_x and M_x to any flow:

    ä_x:n = (N_x - N_(x+n)) / D_x,  A¹_x:n = (M_x - M_(x+n)) / D_x,  where D_x = v^x · l_x.

So a long term costs no more than a short one. This works for level payments on one life at a flat rate. Every other
case is passed to `year_by_year.py`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lifeframe.core.arrays import (
    SAME_AGE,
    SAME_INSTALMENT,
    Floats,
    Ints,
    any_above,
    constant,
    first_after,
    highest,
    lowest,
    shifted,
)
from lifeframe.core.survival.curves import DEAD, SurvivalCurves
from lifeframe.core.survival.lives import Lives
from lifeframe.core.survival.status import Status
from lifeframe.core.valuation.direct_sums import direct_sum, suits_direct_sums
from lifeframe.core.valuation.interest import FlatRate, Interest, no_interest
from lifeframe.core.valuation.interpolation import StartingPeriod
from lifeframe.core.valuation.payments import Flow, Periodic
from lifeframe.core.valuation.year_by_year import LEVEL, Amounts, ByYear, Stream

# Limits on |δ| · span. With more growth (negative interest), the oldest ages dominate a running sum. With more
# discount, they underflow.
_MOST_GROWTH, _MOST_DISCOUNT = 30, 200
_RISING = Amounts(first=constant(0), change=1)


def undiscounted(lives: Status) -> FlatRate:
    """Return a rate of 0%. For single lives, its running sums are cached with the survival curves."""
    return no_interest(lives.curves.sums if isinstance(lives, Lives) else {})


def flow_value(
    flow: Flow, lives: Status, start: Floats, length: Floats, interest: Interest, amounts: ByYear = LEVEL
) -> Floats:
    """Return the value at age `start` of the next `length` years of `flow`, not yet divided by the survivors."""
    length = capped_at_span(lives, length)
    if amounts is not LEVEL or not isinstance(lives, Lives) or not isinstance(interest, FlatRate):
        return Stream(flow, lives, start, length, interest, amounts).value()
    if not isinstance(flow, Periodic) or (flow.frequency > 1 and _all_on_payment_dates(start * flow.frequency)):
        return _by_years_of_age(flow, lives, start, length, interest)
    years = np.floor(length + SAME_AGE)
    value = whole_years(flow, lives, start, years, interest)
    last_part = length - years
    if any_above(last_part, SAME_AGE):
        value = value + interest.discount(flow.within(lives, start + years, last_part, interest), years)
    return value


def whole_years(
    flow: Periodic, lives: Lives, start: Floats, years: Floats, interest: FlatRate, *, rising: bool = False
) -> Floats:
    """Return `flow_value` for a whole number of `years` from any age.

    If `rising`, a yearly flow is multiplied by 0, 1, 2, ... in successive years.
    """
    m = flow.frequency
    years = capped_at_span(lives, years)

    def from_payment_date(age: Floats) -> Floats:
        if m == 1:
            return _from_a_birthday(flow, lives, age, years, interest, rising=rising)
        return _by_years_of_age(flow, lives, age, years, interest)

    period = StartingPeriod(start, m)
    if not period.any_between_dates:
        return from_payment_date(period.earlier_age)
    is_udd = lives.curves.assumption is None
    if not is_udd or not can_be_tabulated(lives.curves, interest):
        return _year_by_year(flow, lives, start, years, interest, rising=rising)
    return period.interpolate(from_payment_date(period.earlier_age), from_payment_date(period.later_age))


def capped_at_span(lives: Status, length: Floats) -> Floats:
    """Cap a number of years at the span of the survival curves.

    No result changes, because any longer term, including whole life, also ends where survival is 0 or unknown.
    """
    return length if highest(length) <= lives.span else np.minimum(length, lives.span)


def _all_on_payment_dates(periods: Floats) -> bool:
    """Return whether all these ages, measured in payment periods, are whole, so that birthdays are payment dates."""
    return not any_above(np.abs(periods - np.rint(periods)), SAME_INSTALMENT)


def _by_years_of_age(flow: Flow, lives: Lives, start: Floats, length: Floats, interest: FlatRate) -> Floats:
    """Add up the part year before the next birthday, the whole years of age, and the last part year."""
    birthday = np.ceil(start - SAME_AGE)
    if lowest(length) >= lives.curves.span:  # a whole-life term has no last part year
        first_part, years, last_part = birthday - start, length, constant(0)
    else:
        first_part = np.minimum(birthday - start, length)
        years = np.floor(length - first_part + SAME_AGE)
        last_part = length - first_part - years
    value = _from_a_birthday(flow, lives, birthday, years, interest)
    if any_above(last_part, 0):
        value = value + interest.discount(flow.within(lives, birthday + years, last_part, interest), years)
    if any_above(first_part, 0):
        value = flow.within(lives, start, first_part, interest) + interest.discount(value, first_part)
    return value


def _year_by_year(
    flow: Flow, lives: Lives, start: Floats, years: Floats, interest: FlatRate, *, rising: bool = False
) -> Floats:
    """Value the flow without commutation columns."""
    return Stream(flow, lives, start, years, interest, _RISING if rising else LEVEL).value()


def can_be_tabulated(curves: SurvivalCurves, interest: FlatRate) -> bool:
    """Return whether commutation columns can be used at these rates.

    There must be few distinct rates. None may be extreme, because discounting to age 0 would then lose precision.
    """
    if interest.forces is None:
        return False
    is_too_costly = curves.most_interest_rates is not None and len(interest.forces) > curves.most_interest_rates
    if is_too_costly and not suits_direct_sums(curves, interest):
        return False
    return min(interest.forces) * curves.span > -_MOST_GROWTH and max(interest.forces) * curves.span < _MOST_DISCOUNT


def _from_a_birthday(
    flow: Flow, lives: Lives, birthday: Floats, years: Floats, interest: FlatRate, *, rising: bool = False
) -> Floats:
    """Value whole `years` from a whole age x: (N_x - N_(x+n)) / v^x, where N is the flow's running sum."""
    if not can_be_tabulated(lives.curves, interest):
        return _year_by_year(flow, lives, birthday, years, interest, rising=rising)
    birthday = capped_at_span(lives, birthday)
    if suits_direct_sums(lives.curves, interest) and not rising:
        return direct_sum(flow, lives, birthday, years, interest)
    first, end = lives.cell(birthday), lives.cell(birthday + years)
    sums = _running_sums(flow, lives.curves, interest, by_age=False)
    value = sums.between(first, end, interest.which)
    if rising:
        by_age = _running_sums(flow, lives.curves, interest, by_age=True)
        value = by_age.between(first, end, interest.which) - birthday * value
    if sums.known_until is not None:
        known = np.maximum(end, first + 1) <= sums.known_until.take(first, mode="clip")
        connected = lives.connected(first)
        value = np.where((years == 0) | (known if connected is None else known & connected), value, np.nan)
    return interest.discount(value, -birthday)


@dataclass(frozen=True)
class _RunningSums:
    """A commutation column: for each rate and cell, the value of a flow from that age on, discounted to age 0.

    The real part is the sum, and the imaginary part is its rounding error. One lookup fetches both, and the difference
    of two nearly equal sums stays accurate.
    """

    tails: NDArray[np.complex128]
    known_until: Ints | None  # where the known years from each cell end; None if no life meets an unknown one

    def between(self, first: Ints, end: Ints, rate: Ints | None) -> Floats:
        """Return the value of the years from cell `first` up to cell `end`. `rate` numbers each row's rate."""
        if rate is not None:
            offset = rate * self.tails.shape[1]
            first, end = first + offset, end + offset
        difference = self.tails.take(first, mode="clip") - self.tails.take(end, mode="clip")
        return difference.real + difference.imag


def _running_sums(flow: Flow, curves: SurvivalCurves, interest: FlatRate, *, by_age: bool) -> _RunningSums:
    """Build a flow's commutation column, or fetch it from the cache. `by_age` weights each year by its age."""
    key = (flow, interest.forces, by_age, curves.cause, curves.weights is None)
    # The interest's cache is for the table's own curves. The curves of rated lives keep their sums themselves.
    cache = interest.sums if curves.most_interest_rates is None else curves.sums
    sums: _RunningSums | None = cache.get(key)
    if sums is None:
        assert interest.forces is not None
        cells = np.arange(len(curves.q))
        age = cells % curves.span
        every_age = Lives(curves, cells - age, age.astype(float))
        tails = np.empty((len(interest.forces), len(cells)), complex)
        for row, force in zip(tails, interest.forces, strict=True):
            one_rate = FlatRate(constant(force))
            yearly = one_rate.discount(flow.within(every_age, every_age.age, constant(1), one_rate), every_age.age)
            yearly = (yearly * age if by_age else yearly).reshape(-1, curves.span)
            row[:] = _tail_sums(np.nan_to_num(yearly)).ravel()
        sums = cache[key] = _RunningSums(tails, _known_until(curves, yearly))
    return sums


def _tail_sums(yearly: Floats) -> NDArray[np.complex128]:
    """Return the sums from each age on, with the exact rounding errors of the additions (Knuth's two-sum)."""
    terms = yearly[:, ::-1]
    sums = np.cumsum(terms, axis=1)
    before = shifted(sums, 0)
    added = sums - before
    rounding_error = (before - (sums - added)) + (terms - added)
    tails: NDArray[np.complex128] = sums + 1j * np.cumsum(rounding_error, axis=1)
    return tails[:, ::-1]


def _known_until(curves: SurvivalCurves, yearly: Floats) -> Ints | None:
    """Return the furthest cell to which a sum from each cell is known, or None if no sum meets an unknown year."""
    unknown = np.isnan(yearly)
    begun = np.logical_or.accumulate(~np.isnan(curves.reaching.reshape(yearly.shape)), axis=1)
    if curves.piece is None and not (unknown & begun).any():
        return None
    known_until = first_after(unknown)
    if curves.piece is not None:
        piece = curves.piece.reshape(yearly.shape)
        last_of_piece = np.roll((piece != shifted(piece, DEAD)) & (piece != DEAD), -1, axis=1)
        known_until = np.minimum(known_until, first_after(last_of_piece) + 1)
    return (known_until + curves.span * np.arange(len(known_until))[:, None]).ravel()
