"""Discount functions: a flat rate, which may differ by row, or a yield curve."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lifeframe.core.arrays import MAX_AGE, SAME_INSTALMENT, Floats, Ints, Rows, any_above, constant, rows_of
from lifeframe.errors import LifeTableError
from lifeframe.messages import suggest

_LAST_TIME = 20 * MAX_AGE  # a time, in years, that is later than any payment
_MOST_POINTS_A_YEAR = 1_000  # continuous payments are integrated from each point of a yield curve to the next


class Interest(ABC):
    """A discount function v(t) for a block of rows."""

    @abstractmethod
    def discount(self, amount: Floats, years: Floats) -> Floats:
        """Return amount · v(years), the present value of an amount that is due after `years`."""

    @abstractmethod
    def after(self, years: Floats) -> Self:
        """Return the forward discount function from that time: v(years + t) / v(years)."""

    @abstractmethod
    def times(self, moment: int) -> Self:
        """Multiply the force of interest by `moment`, so that an insurance's value becomes E[Z^moment]."""

    @abstractmethod
    def next_breakpoint(self, years: Floats) -> Floats:
        """Return the first time after `years` at which the force of interest changes."""

    @property
    @abstractmethod
    def by_row(self) -> Floats:
        """The parameter that distinguishes the rows. Rows with equal values have the same discount function."""

    @abstractmethod
    def take(self, rows: Rows) -> Self:
        """Return the discount functions of these rows."""

    @property
    def is_zero(self) -> bool:
        """Whether the rate is known to be 0 for all rows, so that discounting can be skipped."""
        return False


@dataclass(frozen=True)
class FlatRate(Interest):
    """A constant force of interest δ = ln(1 + i) for each row, so that v(t) = exp(-δ·t).

    If a call has few distinct rates, `forces` lists them and `which` gives each row's position in that list.
    Commutation columns are then built once for each rate, and cached in `sums`. If `forces` is None, values are summed
    year by year.
    """

    delta: Floats
    forces: tuple[float, ...] | None = None
    which: Ints | None = None
    sums: dict[Any, Any] = field(default_factory=dict)

    @property
    def is_zero(self) -> bool:
        return _is_zero(self.delta)

    @cached_property
    def _log_v(self) -> Floats:
        return -self.delta

    def discount(self, amount: Floats, years: Floats) -> Floats:
        return amount if self.is_zero or _is_zero(years) else amount * np.exp(self._log_v * years)

    def after(self, years: Floats) -> Self:
        return self

    def times(self, moment: int) -> Self:
        if moment == 1:
            return self
        forces = None if self.forces is None else tuple(moment * force for force in self.forces)
        return replace(self, delta=moment * self.delta, forces=forces)

    def next_breakpoint(self, years: Floats) -> Floats:
        return constant(np.inf)

    @property
    def by_row(self) -> Floats:
        return self.delta

    def take(self, rows: Rows) -> Self:
        which = None if self.which is None else rows_of(self.which, rows)
        return replace(self, delta=rows_of(self.delta, rows), which=which)


@dataclass(frozen=True, eq=False)
class TermStructure(Interest):
    """A yield curve, seen from the time `now`. ln v(t) is linear between points, so forward rates are constant there.

    The value of an amount that is due after `end` is NaN, unless the amount is 0.
    """

    points: Floats  # times, from 0 to later than any payment
    log_discount: Floats
    end: float
    now: Floats = field(default_factory=lambda: constant(0))

    @classmethod
    def through(cls, times: Floats, log_discount: Floats, end: float) -> Self:
        """Build the curve through these points, which start at time 0. The last forward rate continues after them."""
        last_slope = (log_discount[-1] - log_discount[-2]) / (times[-1] - times[-2])
        final_log_discount = log_discount[-1] + last_slope * (_LAST_TIME - times[-1])
        return cls(np.append(times, _LAST_TIME), np.append(log_discount, final_log_discount), end)

    @cached_property
    def _log_discount_now(self) -> Floats:
        return np.interp(self.now, self.points, self.log_discount)

    def discount(self, amount: Floats, years: Floats) -> Floats:
        due = self.now + years
        value: Floats = amount * np.exp(np.interp(due, self.points, self.log_discount) - self._log_discount_now)
        last = self.end + SAME_INSTALMENT
        if last < np.inf and any_above(due, last):
            return np.where((due > last) & (amount != 0), np.nan, value)
        return value

    def after(self, years: Floats) -> Self:
        return self if _is_zero(years) else replace(self, now=self.now + years)

    def times(self, moment: int) -> Self:
        return replace(self, log_discount=moment * self.log_discount)

    def next_breakpoint(self, years: Floats) -> Floats:
        if self._first_dense_year is not None:
            raise LifeTableError(
                f"The yield curve has more than {_MOST_POINTS_A_YEAR:,} points in the year from time "
                f"{self._first_dense_year:g}, which is too many for ",
                suggest(frequency="continuous"),
                ". Keep one point a day or fewer, or give a frequency such as 365.",
                code="limit_exceeded",
            )
        following = np.searchsorted(self.points, self.now + years + SAME_INSTALMENT, side="right")
        next_point: Floats = self.points.take(following, mode="clip") - self.now
        return next_point

    @cached_property
    def _first_dense_year(self) -> float | None:
        """The start of the first year that has too many points to integrate between, or None if there is none."""
        years_spanned = self.points[_MOST_POINTS_A_YEAR:] - self.points[:-_MOST_POINTS_A_YEAR]
        is_dense = years_spanned < 1 - SAME_INSTALMENT
        return float(self.points[is_dense.argmax()]) if is_dense.any() else None

    @property
    def by_row(self) -> Floats:
        return self.now

    def take(self, rows: Rows) -> Self:
        now = rows_of(self.now, rows)
        # If so, each discount factor is computed once for all the rows.
        is_one_time = now.ndim and (now == now[0]).all()
        return replace(self, now=now[0] if is_one_time else now)

    def forward_rate(self, start: Floats, end: Floats) -> Floats:
        """Return the annual effective rate between two times, or just after `start` if they are equal."""
        following = self.points.take(np.searchsorted(self.points, start, side="right"), mode="clip")
        is_beyond, end = end > self.end + SAME_INSTALMENT, np.where(end > start, end, following)
        at_start, at_end = (np.interp(time, self.points, self.log_discount) for time in (start, end))
        return np.where(is_beyond, np.nan, np.expm1((at_start - at_end) / (end - start)))

    def with_extrapolation(self) -> Self:
        """Return the curve extrapolated at its last forward rate."""
        return replace(self, end=np.inf)


def bootstrap(times: Floats, par_rates: Floats, coupons_a_year: int) -> tuple[Floats, Floats]:
    """Return each coupon date up to the last of `times`, and the discount factors that price every bond at par.

    A bond with the coupon c at each of n dates is worth 1 if c · (v_1 + ... + v_n) + v_n = 1, which gives v_n from the
    earlier factors. Par rates are interpolated linearly between `times`, and are flat before the first.
    """
    dates = np.arange(1, int(times[-1] * coupons_a_year) + 1) / coupons_a_year
    coupons = np.interp(dates, times, par_rates) / coupons_a_year
    factors = np.empty(len(dates))
    # Subtracting the previous bond's equation from this one's avoids 1 - c · annuity, which loses digits at long terms.
    annuity, factor, previous_coupon = 0.0, 1.0, 0.0
    for position, coupon in enumerate(coupons.tolist()):
        factor = (factor - (coupon - previous_coupon) * annuity) / (1 + coupon)
        factors[position] = factor
        annuity += factor
        previous_coupon = coupon
    return dates, factors


def _is_zero(value: Floats | float) -> bool:
    """Return whether `value` is a scalar 0. An array is not searched."""
    return not np.ndim(value) and not value


def no_interest(sums: dict[Any, Any]) -> FlatRate:
    """Return a flat rate of 0% that caches its commutation columns in `sums`."""
    return FlatRate(constant(0), (0.0,), None, sums)
