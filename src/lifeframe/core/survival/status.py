"""The interface of a status: anything with a survival function on which payments depend, such as a life or a couple."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from lifeframe.core.arrays import MAX_AGE, Floats, Rows, rows_of

SurvivalFunction = Callable[[Floats], Floats]  # gives the probability of surviving to a time t within one year


class Status(Protocol):
    """The statuses of many policies, held as arrays with an element for each policy.

    A point in time is given as the age at that time. Survivors and deaths may be on any scale: divide them by `alive`
    to get probabilities.
    """

    @property
    def age(self) -> Floats:
        """The age now, x."""

    @property
    def alive(self) -> Floats:
        """The survivors now, l_x."""

    @property
    def span(self) -> int:
        """A number of years after which, from any age, survival is either 0 or unknown."""

    @property
    def last_age(self) -> Floats:
        """For each row, an age from which survival is either 0 or unknown."""

    def survivors(self, age: Floats) -> Floats:
        """Return the survivors at `age`."""

    def through_years(self, start: Floats, year: Floats) -> SurvivalFunction:
        """Return a function of t ≤ 1 that gives the probability of surviving to the age `start + year + t`.

        `start` is an age, and `year` a whole number. This is faster than `survivors` when many values of t are needed.
        """

    def deaths(self, age: Floats, h: Floats) -> Floats:
        """Return the deaths in the h ≤ 1 years after `age`. The result is accurate even for a very small h."""

    def density(self, age: Floats) -> Floats:
        """Return l_x · μ_x, the number of deaths per year at `age`."""

    def breakpoints(self, age: Floats) -> list[Floats]:
        """Return times, in years from `age`, that divide the next year into parts in which survival is smooth."""

    def guaranteed_from(self, age: Floats) -> "Status":
        """Return the status of payments that are certain for those who reach `age`."""

    def after(self, years: Floats) -> Self:
        """Return the statuses as they will be, or were, if all their lives are alive after that many years.

        A life that would then have outlived its closed table is taken to be in the table's last year.
        """

    def take(self, rows: Rows) -> Self:
        """Return the statuses of these rows."""


@dataclass(frozen=True)
class Certain:
    """The `Status` of guaranteed payments.

    `reached` is the number, of those `alive` now, who are alive when the guarantee starts. Payments to them are then
    certain, as if none of them died. So survival never falls to 0, and `span` is only the longest term allowed.
    """

    age: Floats
    alive: Floats
    reached: Floats
    span: int = MAX_AGE

    @property
    def last_age(self) -> Floats:
        return np.where(self.reached > 0, np.inf, self.age)

    def survivors(self, age: Floats) -> Floats:
        return self.reached

    def through_years(self, start: Floats, year: Floats) -> SurvivalFunction:
        return lambda t: self.reached / self.alive

    def deaths(self, age: Floats, h: Floats) -> Floats:
        return np.zeros_like(age)

    def density(self, age: Floats) -> Floats:
        return np.zeros_like(age)

    def breakpoints(self, age: Floats) -> list[Floats]:
        return []

    def guaranteed_from(self, age: Floats) -> Self:
        return self

    def after(self, years: Floats) -> Self:
        return replace(self, age=self.age + years)

    def take(self, rows: Rows) -> Self:
        age, alive, reached = (rows_of(each, rows) for each in (self.age, self.alive, self.reached))
        return replace(self, age=age, alive=alive, reached=reached)
