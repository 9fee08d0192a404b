"""Two independent lives as one status: joint life, last survivor, or a reversionary annuity."""

from typing import NamedTuple, Self

import numpy as np

from lifeframe.core.arrays import Floats, Rows, any_nan, constant, rows_of
from lifeframe.core.survival.status import Certain, Status, SurvivalFunction


class Shares(NamedTuple):
    """The amounts paid while only the first life is alive, and while only the second is. While both are, 1 is paid."""

    first: Floats
    second: Floats
    is_a_reversion: bool = False

    @classmethod
    def reversion(cls, share: Floats) -> Self:
        """Return the shares of a pension that continues to the second life at `share` of its amount."""
        return cls(constant(1), share, is_a_reversion=True)


STATUSES = {"joint": Shares(constant(0), constant(0)), "last_survivor": Shares(constant(1), constant(1))}


class Couple:
    """A `Status` of two independent lives, x and y. Times are expressed as ages of the first life.

    With a and b the two `shares`, the expected payment at time t is

        a · t_p_x + b · t_p_y + (1 - a - b) · t_p_x · t_p_y.

    So a = b = 0 gives the joint-life status, and a = b = 1 gives the last-survivor status.
    """

    def __init__(self, first: Status, second: Status, shares: Shares) -> None:
        self.first, self.second, self.shares = first, second, shares
        self.age, self.span = first.age, max(first.span, second.span)
        self.alive = np.ones(np.broadcast_shapes(first.alive.shape, second.alive.shape, shares.second.shape))
        self.age_difference = second.age - first.age
        self._joint_weight = 1 - shares.first - shares.second
        self._needs_both = not shares.first

    @property
    def last_age(self) -> Floats:
        combine = np.minimum if self._needs_both else np.maximum
        last: Floats = combine(self.first.last_age, self.second.last_age - self.age_difference)
        return last

    def _p(self, age: Floats) -> Floats:
        """Return t_p_x, where t is the time at which the first life reaches `age`."""
        return self.first.survivors(age) / self.first.alive

    def _p2(self, age: Floats) -> Floats:
        """Return t_p_y, where t is the time at which the first life reaches `age`."""
        return self.second.survivors(age + self.age_difference) / self.second.alive

    def _loss_on_first_death(self, p2: Floats) -> Floats:
        """Return the expected fall in the payment if the first life dies. The second is alive with probability p2."""
        return self.shares.first + self._joint_weight * p2

    def _loss_on_second_death(self, p: Floats) -> Floats:
        """Return the expected fall in the payment if the second life dies. The first is alive with probability p."""
        return self.shares.second + self._joint_weight * p

    def survivors(self, age: Floats) -> Floats:
        return self._combined(self._p(age), self._p2(age))

    def through_years(self, start: Floats, year: Floats) -> SurvivalFunction:
        p, p2 = self.first.through_years(start, year), self.second.through_years(start + self.age_difference, year)
        return lambda t: self._combined(p(t), p2(t))

    def _combined(self, p: Floats, p2: Floats) -> Floats:
        """Combine the two lives' survival probabilities into that of the status."""
        survivors = p * self._loss_on_first_death(p2) + self.shares.second * p2
        # If one life is certainly dead, the other's survival need not be known.
        if self._needs_both and any_nan(survivors):
            return np.where((p == 0) | (p2 == 0), 0, survivors)
        return survivors

    def from_annuities(self, first: Floats, second: Floats, joint: Floats) -> Floats:
        """Combine annuities on each life and on both, not yet divided by the survivors, into that on the status."""
        alive, alive2 = self.first.alive, self.second.alive
        on_each_life = self.shares.first * first / alive + self.shares.second * second / alive2
        return on_each_life + self._joint_weight * joint / (alive * alive2)

    def deaths(self, age: Floats, h: Floats) -> Floats:
        """Return the fall in `survivors` over h years, computed one life at a time to avoid cancellation."""
        q = self.first.deaths(age, h) / self.first.alive
        q2 = self.second.deaths(age + self.age_difference, h) / self.second.alive
        deaths = q * self._loss_on_first_death(self._p2(age + h)) + q2 * self._loss_on_second_death(self._p(age))
        return self._zero_after_failure(deaths, age)

    def density(self, age: Floats) -> Floats:
        f = self.first.density(age) / self.first.alive
        f2 = self.second.density(age + self.age_difference) / self.second.alive
        density = f * self._loss_on_first_death(self._p2(age)) + f2 * self._loss_on_second_death(self._p(age))
        return self._zero_after_failure(density, age)

    def _zero_after_failure(self, values: Floats, age: Floats) -> Floats:
        """Set `values` to 0 where the status has already failed, even if a life's table does not reach `age`."""
        return np.where(self.survivors(age) == 0, 0, values) if any_nan(values) else values

    def breakpoints(self, age: Floats) -> list[Floats]:
        return [*self.first.breakpoints(age), *self.second.breakpoints(age + self.age_difference)]

    def guaranteed_from(self, age: Floats) -> Status:
        """Return the status of payments that are guaranteed once the first life is aged `age`.

        With a reversion, the guarantee belongs to the first life. If that life dies before the guarantee starts, the
        second life receives only its share.
        """
        if self.shares.is_a_reversion:
            return Couple(self.first.guaranteed_from(age), self.second, self.shares)
        return Certain(self.age, self.alive, self.survivors(age))

    def after(self, years: Floats) -> Self:
        return type(self)(self.first.after(years), self.second.after(years), self.shares)

    def take(self, rows: Rows) -> Self:
        shares = self.shares._replace(second=rows_of(self.shares.second, rows))
        return type(self)(self.first.take(rows), self.second.take(rows), shares)
