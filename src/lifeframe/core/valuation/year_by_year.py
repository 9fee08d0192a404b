"""Value a flow one year at a time, where commutation columns do not apply: yield curves, increases and two lives."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from lifeframe.core.arrays import (
    MAX_AGE,
    SAME_AGE,
    SAME_INSTALMENT,
    Floats,
    Ints,
    Rows,
    any_above,
    constant,
    distinct_rows,
    rows_of,
)
from lifeframe.core.like_rows import defining_columns, large_groups
from lifeframe.core.survival.couples import Couple
from lifeframe.core.survival.lives import Lives
from lifeframe.core.survival.status import Certain, Status
from lifeframe.core.valuation.couple_annuities import interpolated_annuities
from lifeframe.core.valuation.deferred_annuities import deferred_annuities, parts_of_period
from lifeframe.core.valuation.interest import Interest, TermStructure
from lifeframe.core.valuation.interpolation import StartingPeriod
from lifeframe.core.valuation.payments import Flow, Instalments, Periodic

_GRID_CELLS = 65_536  # large enough to repay the cost of a NumPy call, and small enough for the cache
_MOST_STEPS = np.iinfo(np.int16).max  # more than the number of months in any term
_HIGH_FREQUENCY = 4  # from this frequency, it is faster to look up each year once for all its instalments
_FEWEST_ROWS_TO_GROUP = 64  # with fewer rows, searching for equal ones saves no time
_FEWEST_LIKE_COUPLES = 256  # with fewer couples on one basis, interpolation saves no time
_FEWEST_INSTALMENTS = 48  # nor does it with fewer instalments
_FEWEST_LIKE_PENSIONS = 128  # with fewer deferred to one age on one basis, a power series saves no time
_MOST_DATES = 4_000  # the most payment dates in a table for which couples are interpolated, which bounds the memory
_AGE_NOW = ("age", "alive")  # the attributes of lives that do not affect a value before it is divided by the survivors


class ByYear(Protocol):
    """The amount that multiplies a flow in each year k = 0, 1, ..."""

    def in_year(self, year: Floats) -> Floats: ...

    def take(self, rows: Rows) -> Self: ...


class Amounts(NamedTuple):
    """The amount that multiplies a flow in year k = 0, 1, ...: (first + change·k)^moment · (1 + increase)^k."""

    first: Floats = constant(1)
    change: int = 0
    moment: int = 1
    increase: Floats = constant(0)

    def in_year(self, year: Floats) -> Floats:
        return (self.first + self.change * year) ** self.moment * (1 + self.increase) ** year

    def take(self, rows: Rows) -> Self:
        by_row: dict[str, Any] = {name: value[rows] for name, value in self._asdict().items() if np.ndim(value)}
        return self._replace(**by_row) if by_row else self


LEVEL = Amounts()


def step_grids(counts: Floats, *then_by: Floats | Ints, columns: int = 1) -> Iterator[tuple[Ints, Floats]]:
    """Yield batches of rows that need a similar number of steps, each with a column of the steps 0, 1, 2, ...

    `counts` is the number of steps that each row needs, and `then_by` orders rows with equal counts. The rows and the
    steps broadcast to a grid of bounded size, even with `columns` for each row. Rows that need no steps are left out.
    """
    descending = -np.fmin(np.fmax(counts, 0), _MOST_STEPS).astype(np.int16)  # NumPy sorts int16 in linear time
    order = np.lexsort((*(each for each in then_by if each.ndim), descending))[: np.count_nonzero(descending)]
    while len(order):
        most = int(counts[order[0]])
        rows, order = np.split(order, [max(_GRID_CELLS // (most * columns), 1)])
        yield rows, np.arange(most, dtype=float)[:, None]


class Stream(NamedTuple):
    """`length` years of a flow from the age `start`. `interest` discounts to that age."""

    flow: Flow
    status: Status
    start: Floats
    length: Floats
    interest: Interest
    amounts: ByYear = LEVEL

    def value(self) -> Floats:
        """Return the value at age `start`, not yet divided by the survivors."""
        by_row = (self.status.alive, self.start, self.length, self.interest.by_row, self.amounts.in_year(constant(1)))
        shape = np.broadcast_shapes(*(each.shape for each in by_row))
        size = shape[0] if shape else 1
        value = self._deferred_on_a_curve(size)
        if value is None:
            return self._in_general(size).reshape(shape)
        others = np.flatnonzero(~np.isfinite(value))
        if len(others):
            value[others] = self._take(others)._in_general(len(others))
        return value

    def _in_general(self, size: int) -> Floats:
        """Value `size` rows by interpolation if that saves time, and otherwise year by year."""
        value = None
        if size >= _FEWEST_ROWS_TO_GROUP:
            is_couple = isinstance(self.status, Couple)
            value = self._couples_by_interpolation(size) if is_couple else self._by_interpolation(size)
        return self._year_by_year(size) if value is None else value

    def _take(self, rows: Rows) -> Self:
        start, length = rows_of(self.start, rows), rows_of(self.length, rows)
        return type(self)(
            self.flow, self.status.take(rows), start, length, self.interest.take(rows), self.amounts.take(rows)
        )

    def _in_year(self, year: Floats) -> Floats:
        """Return the value at age `start` of the payments in each given `year`, counted from 0."""
        flow, status, interest = self.flow, self.status, self.interest.after(year)
        left = self.length - year
        # If no row has a part year, a scalar length serves for all. Years after a row's last are set to 0 below.
        length = constant(1) if (self.length == np.floor(self.length)).all() else np.clip(left, 0, 1)
        paid: Floats
        if isinstance(flow, Instalments) and flow.frequency >= _HIGH_FREQUENCY:
            paid = flow.paid_to(status.through_years(self.start, year), length, interest) * status.alive
        else:
            paid = flow.over(status, self.start + year, length, interest)
        value = self.interest.discount(paid, year)
        if self.amounts is not LEVEL:
            value = value * self.amounts.in_year(year)
        return np.where(left > SAME_AGE, value, 0)

    def _years_to_value(self) -> Floats:
        """Return the number of years in which each row may have a payment."""
        # At least one year is valued, so that a start after the end of an open table gives NaN and not 0.
        years: Floats = np.ceil(np.minimum(self.length - SAME_AGE, np.fmax(self.status.last_age - self.start, 1)))
        return years

    def _year_by_year(self, size: int) -> Floats:
        """Add up the values of all the years, for each of `size` rows."""
        value = np.zeros(size)
        every_row = self._replace(start=np.broadcast_to(self.start, size))
        # A yield curve is searched fastest when the times are in order.
        for rows, year in step_grids(np.broadcast_to(self._years_to_value(), size), self.interest.by_row):
            value[rows] = every_row._take(rows)._in_year(year).sum(axis=0)
        return value

    def _basis_columns(self, *lives: Status) -> list[Floats]:
        """Return all that distinguishes the rows' lives, interest and amounts, apart from the ages."""
        return defining_columns(*lives, ignoring=_AGE_NOW) + defining_columns(self.interest, self.amounts)

    def _deferred_on_a_curve(self, size: int) -> Floats | None:
        """Value each large group of annuities that differ only in the time until they start. Other rows are NaN.

        Return None unless the flow is of instalments on one life, and the rows start at different times on a curve.
        """
        flow, curve = self.flow, self.interest
        if size < _FEWEST_LIKE_PENSIONS or not (isinstance(curve, TermStructure) and curve.now.ndim):
            return None
        if not isinstance(flow, Instalments) or isinstance(self.status, Couple):
            return None
        m = flow.frequency
        counts = np.minimum(np.ceil(self.length * m - SAME_INSTALMENT), self._years_to_value() * m)
        counts = np.where((curve.now > 0) & (curve.now < MAX_AGE), counts, 0)
        cuts, part = parts_of_period(curve, m)
        start = np.rint(self.start / SAME_AGE) * SAME_AGE  # An age plus its deferment has a rounding error.
        basis = defining_columns(self.status, self.amounts, ignoring=_AGE_NOW)
        value = np.full(size, np.nan)
        for rows in large_groups(counts, start, part, *basis, fewest_rows=_FEWEST_LIKE_PENSIONS):
            first = rows[0]
            if counts[first] > 0:
                instalments = self._take(rows[:1])._expected_instalments(int(counts[first]), m)
                own_curve = replace(curve, now=curve.now[rows])
                value[rows] = deferred_annuities(instalments, m, own_curve, cuts[part[first] :][:2])
        return value

    def _certain_instalments(self, count: int, m: int) -> Floats:
        """Return the amounts of the first `count` instalments of a stream that has one row."""
        yearly = self.amounts.in_year(np.arange(np.ceil(count / m), dtype=float))
        return np.repeat(yearly / m, m)[:count]

    def _expected_instalments(self, count: int, m: int) -> Floats:
        """Return `_certain_instalments`, each multiplied by the survivors to whom it is paid."""
        return self._certain_instalments(count, m) * self.status.survivors(self.start + np.arange(count) / m)

    def _by_interpolation(self, size: int) -> Floats | None:
        """Value each distinct row once at the payment dates on either side of its start, and interpolate.

        Many rows then share a few values. Return None unless the flow is periodic and on single lives under UDD, or if
        too few rows share a value to save any time.
        """
        flow, lives = self.flow, self.status
        if not (isinstance(flow, Periodic) and _is_linear(lives)):
            return None
        period = StartingPeriod(np.broadcast_to(self.start, size), flow.frequency)
        is_between_dates = period.is_between_dates
        years = np.floor(self.length + SAME_AGE)
        representatives, group = distinct_rows(period.number, years, *self._basis_columns(lives))
        needs_later_date = np.zeros(len(representatives), bool)
        needs_later_date[group[is_between_dates]] = True
        if len(representatives) + np.count_nonzero(needs_later_date) >= size:
            return None

        def whole_years_from(start: Floats, length: Floats) -> Floats:
            return self._take(representatives)._replace(start=start, length=length)._year_by_year(len(representatives))

        number, whole_years = period.number[representatives], rows_of(years, representatives)
        earlier = whole_years_from(number / flow.frequency, whole_years)[group]
        later = whole_years_from((number + 1) / flow.frequency, whole_years * needs_later_date)[group]
        value = np.where(is_between_dates, period.interpolate(earlier, later), earlier)
        return value + self._in_year(years) if any_above(self.length - years, SAME_AGE) else value

    def _couples_by_interpolation(self, size: int) -> Floats | None:
        """Value annuities on two lives by interpolation, and add up the years of any rows that it leaves unknown.

        Return None unless the flow is of instalments and the lives are under UDD.
        """
        flow, couples = self.flow, self.status
        if not (isinstance(flow, Instalments) and isinstance(couples, Couple) and _is_linear(couples.second)):
            return None
        if _is_linear(couples.first) and flow.frequency * couples.span <= _MOST_DATES:
            value = self._on_both_lives(couples, flow.frequency, size)
        elif isinstance(couples.first, Certain) and not defining_columns(self.interest):
            value = self._within_guarantee(couples, couples.first, size)
        else:
            return None
        # Only the sum over the years decides that a value is unknown or too large.
        others = np.flatnonzero(~np.isfinite(value))
        if len(others):
            value[others] = self._take(others)._year_by_year(len(others))
        return value

    def _on_both_lives(self, couples: Couple, m: int, size: int) -> Floats:
        """Interpolate in both ages, for each large group of couples that share a basis. Other rows are NaN."""
        start = np.broadcast_to(self.start, size)
        counts = np.broadcast_to(np.ceil(self.length * m - SAME_INSTALMENT), size)
        basis = self._basis_columns(couples.first, couples.second)
        value = np.full(size, np.nan)
        for rows in large_groups(counts, *basis, fewest_rows=_FEWEST_LIKE_COUPLES):
            if counts[rows[0]] >= _FEWEST_INSTALMENTS:
                example, count = self._take(rows[:1]), int(counts[rows[0]])
                instalments = example.interest.discount(example._certain_instalments(count, m), np.arange(count) / m)
                value[rows] = interpolated_annuities(couples.take(rows), start[rows], instalments, m)
        return value

    def _within_guarantee(self, couples: Couple, first: Certain, size: int) -> Floats:
        """Value the guaranteed years of the first life from an annuity-certain and an annuity on the second life."""
        zero, one = constant(0), constant(1)
        certain = self._replace(status=Certain(zero, one, one), start=zero).value()
        second = self._replace(status=couples.second, start=self.start + couples.age_difference).value()
        value = couples.from_annuities(first.reached * certain, second, first.reached * second)
        return np.broadcast_to(value, size).copy()


def _is_linear(status: Status) -> bool:
    """Return whether a status is of single lives whose survivors are linear within each year of age."""
    return isinstance(status, Lives) and status.curves.is_linear
