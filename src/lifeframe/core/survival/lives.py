"""Single lives, each with an age and a survival curve, held as arrays with an element for each life."""

from typing import NamedTuple, Self

import numpy as np

from lifeframe.core.arrays import (
    SAME_AGE,
    Floats,
    Ints,
    Mask,
    Rows,
    any_above,
    any_nan,
    fill_nan,
    highest,
    rows_of,
)
from lifeframe.core.survival.curves import DEAD, SurvivalCurves
from lifeframe.core.survival.fractional import UDD, Assumption, Mixed
from lifeframe.core.survival.status import Certain, SurvivalFunction


class Year(NamedTuple):
    """The year of age that contains a given age."""

    survivors: Floats  # at the start of the year
    q: Floats
    s: Floats  # the fraction of the year that has passed
    assumption: Assumption


class Lives:
    """A `Status` of single lives aged `age`.

    All the curves lie end to end in flat arrays, and a cell is an index into those. `origin` is the cell of age 0 on
    each life's curve, or None if there is only one curve. Survivors and deaths are on the curve's own scale, like l_x
    and d_x. Divide them by `alive` to get probabilities.
    """

    def __init__(self, curves: SurvivalCurves, origin: Ints | None, age: Floats) -> None:
        self.curves, self.origin, self.age, self.span = curves, origin, age, curves.span
        # A gap in the rates splits a curve into pieces, and a life can be followed only within its own.
        self._piece = None if curves.piece is None else curves.piece.take(self.locate(age)[0], mode="clip")
        self.alive = self.reaching(age)

    def take(self, rows: Rows) -> Self:
        origin = None if self.origin is None else rows_of(self.origin, rows)
        return type(self)(self.curves, origin, rows_of(self.age, rows))

    def after(self, years: Floats) -> Self:
        age = self.age + years
        birthday = np.rint(age)
        age = np.where(np.abs(age - birthday) < SAME_AGE, birthday, age)
        age = np.where(age >= self.last_age, self.last_age - 1 + (age - np.floor(age)), age)
        return type(self)(self.curves, self.origin, age[()])

    @property
    def last_age(self) -> Floats:
        last: Floats = self.curves.last_ages.take(0 if self.origin is None else self.origin // self.span, mode="clip")
        return last

    def cell(self, whole_age: Floats) -> Ints:
        """Return the cell of a whole age on each life's curve. The last cell represents all later ages."""
        last = self.curves.span - 1
        if not highest(whole_age) <= last:  # written with "not" so that it is also true for NaN
            whole_age = np.fmin(whole_age, last)
        cell = whole_age.astype(np.intp)
        return cell if self.origin is None else cell + self.origin

    def locate(self, age: Floats) -> tuple[Ints, Floats]:
        """Return the cell of the year that contains `age`, and the fraction of that year that has passed."""
        whole = np.floor(age)
        return self.cell(whole), age - whole

    def connected(self, cell: Ints) -> Mask | None:
        """Return whether the table gives the probability of surviving from now to `cell`, or None if it always does."""
        if self.curves.piece is None:
            return None
        piece = self.curves.piece.take(cell, mode="clip")
        related: Mask = (piece == self._piece) | (piece == DEAD)
        return related

    def survivors_at(self, cell: Ints, *, before_exits: bool = False) -> Floats:
        """Return l_x at the whole ages of these cells, or NaN if a gap in the table separates them from now."""
        # An invalid row may have an index out of range. "clip" makes that harmless, and its result is discarded.
        survivors = (self.curves.reaching if before_exits else self.curves.survival).take(cell, mode="clip")
        connected = self.connected(cell)
        return survivors if connected is None else np.where(connected, survivors, np.nan)

    def year(self, age: Floats, *, for_deaths: bool = False) -> Year:
        """Look up the year of age that contains `age`.

        With `for_deaths`, on the curves of one cause, the survivors are multiplied by that cause's share. Any deaths
        that are computed from them are then the cause's own.
        """
        cell, s = self.locate(age)
        codes = self.curves.assumption
        assumption = UDD if codes is None else Mixed(codes.take(cell, mode="clip"))
        survivors = self.survivors_at(cell)
        if for_deaths and self.curves.share is not None:
            survivors = survivors * self.curves.share.take(cell, mode="clip")
        return Year(survivors, self.curves.q.take(cell, mode="clip"), s, assumption)

    def reaching(self, age: Floats) -> Floats:
        """Return the lives who reach `age`. Unlike `survivors`, they include any who leave at exactly that age."""
        if self.curves.before_exits is None:
            return self.survivors(age)
        is_birthday = np.abs(age - np.rint(age)) < SAME_AGE
        return np.where(is_birthday, self.survivors_at(self.cell(np.rint(age)), before_exits=True), self.survivors(age))

    def survivors(self, age: Floats) -> Floats:
        """Return l_(x+s) = l_x · s_p_x at any age x + s, under that year's fractional-age assumption."""
        # `lines` takes time to prepare, which is wasted on rated curves that each serve only a life or two.
        if self.curves.is_linear and self.curves.most_interest_rates != 0:
            # Under UDD, l_(x+s) = l_x - s·d_x. It is computed in place because most of a job's time is spent here.
            # `lines` holds l_x as the real part and d_x as the imaginary part, so that one lookup fetches both.
            survivors: Floats = np.floor(age)
            line = self.curves.lines.take(self.cell(survivors), mode="clip")
            survivors -= age
            survivors *= line.imag
            survivors += line.real
        else:
            if self.curves.before_exits is not None:  # a rounding error must not put a payment before the exits
                age = np.maximum(age, np.floor(age + SAME_AGE))
            year = self.year(age)
            survivors = year.survivors * year.assumption.survival(year.q, year.s)
        if any_nan(survivors):  # survival to a whole or an infinite age does not need that year's rate
            whole = np.rint(age)
            is_whole = (np.abs(age - whole) < SAME_AGE) | (age == np.inf)
            survivors = fill_nan(survivors, np.where(is_whole, self.survivors_at(self.cell(whole)), np.nan))
        return survivors

    def weighted(self, years_lived: Floats, age: Floats) -> Floats:
        """Multiply years that are lived in the year of age that contains `age` by its weight, if there are weights."""
        weights = self.curves.weights
        return years_lived if weights is None else years_lived * weights.take(self.cell(np.floor(age)), mode="clip")

    def through_years(self, start: Floats, year: Floats) -> SurvivalFunction:
        def by_lookup(t: Floats) -> Floats:
            return self.survivors(start + year + t) / self.alive

        if not self.curves.is_linear:
            return by_lookup
        # Under UDD, survival over any one year follows two straight lines that meet at a birthday. They are looked up
        # once, and used for every time in the year.
        last_birthday = np.floor(start)
        before = self.curves.lines.take(self.cell(last_birthday + year), mode="clip")
        after = self.curves.lines.take(self.cell(last_birthday + 1 + year), mode="clip")
        at_birthday, slope_before, slope_after = (each / self.alive for each in (after.real, before.imag, after.imag))
        if any_nan(slope_before + slope_after):
            return by_lookup
        birthday = last_birthday + 1 - start

        def by_interpolation(t: Floats) -> Floats:
            to_birthday = birthday - t
            # The tolerance makes survival exactly 0 at the closing age.
            survivors: Floats = slope_before * np.where(to_birthday > SAME_AGE, to_birthday, 0)
            survivors += slope_after * np.minimum(to_birthday, 0)
            survivors += at_birthday
            return survivors

        return by_interpolation

    def deaths(self, age: Floats, h: Floats) -> Floats:
        """Return h_d_x, the deaths in the h ≤ 1 years after `age`. It is accurate even for a very small h."""
        year = self.year(age, for_deaths=True)
        before_birthday = np.minimum(h, 1 - year.s)
        deaths: Floats = year.survivors * year.assumption.deaths(year.q, year.s, before_birthday)
        deaths = zero_if_empty(deaths, before_birthday)
        after_birthday = h - before_birthday
        if any_above(after_birthday, 0):
            year = self.year(np.floor(age) + 1, for_deaths=True)
            later_deaths = year.survivors * year.assumption.deaths(year.q, year.s, after_birthday)
            deaths = deaths + zero_if_empty(later_deaths, after_birthday)
        return deaths

    def density(self, age: Floats) -> Floats:
        survivors, q, s, assumption = self.year(age, for_deaths=True)
        return survivors * assumption.density(q, s)

    def breakpoints(self, age: Floats) -> list[Floats]:
        """Return the times to the next birthday, and to the points where integration splits the years around it."""
        birthday = np.floor(age) + 1
        breakpoints = [birthday - age]
        for start in (birthday - 1, birthday):
            year = self.year(start)
            breakpoints += [start + cut - age for cut in year.assumption.cuts(year.q)]
        return breakpoints

    def guaranteed_from(self, age: Floats) -> Certain:
        return Certain(self.age, self.alive, self.survivors(age))


def zero_if_empty(amount: Floats, length: Floats) -> Floats:
    """Replace NaN by 0 where an interval has no `length`, because an empty interval needs nothing from the table."""
    return fill_nan(amount, np.where(length < SAME_AGE, 0, np.nan)) if any_nan(amount) else amount
