"""Flows of payments that depend on a status, and their value over one year or less.

Each value is a sum or an integral of amount · probability · discount. `commutation.py` and `year_by_year.py` add up the
years. Values are on the scale of l_x: divide by the survivors to get the value for one life.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lifeframe.core.arrays import SAME_AGE, SAME_INSTALMENT, Floats, constant, lowest, steps
from lifeframe.core.survival.fractional import gauss_legendre
from lifeframe.core.survival.lives import Lives, zero_if_empty
from lifeframe.core.survival.status import Status, SurvivalFunction
from lifeframe.core.valuation.interest import FlatRate, Interest


class Flow(ABC):
    """A pattern of payments that depend on survival or on death."""

    @abstractmethod
    def over(self, lives: Status, age: Floats, length: Floats, interest: Interest) -> Floats:
        """Return the value at `age` of the next `length` ≤ 1 years of payments, for all the survivors together."""

    def within(self, lives: Lives, age: Floats, length: Floats, interest: FlatRate) -> Floats:
        """Return `over` for single lives at a flat rate. A continuous flow must not cross a birthday here."""
        return self.over(lives, age, length, interest)


@dataclass(frozen=True)
class Periodic(Flow):
    """Payments made m = `frequency` times a year, with periods counted from the start of the flow."""

    frequency: int

    def _sum(self, of_period: Callable[[Floats], Floats], length: Floats) -> Floats:
        """Sum `of_period(t)` over the periods whose start t is before `length`."""
        value = constant(0)
        periods = length * self.frequency - SAME_INSTALMENT
        fewest = lowest(periods)
        for period in steps(periods):
            paid = of_period(constant(period / self.frequency))
            value = value + (paid if period < fewest else np.where(period < periods, paid, 0))
        return value


@dataclass(frozen=True)
class Instalments(Periodic):
    """An annuity-due of 1 a year, ä(m): 1/m is paid at the start of each period while the status survives."""

    def over(self, lives: Status, age: Floats, length: Floats, interest: Interest) -> Floats:
        return self.paid_to(lambda t: lives.survivors(age + t), length, interest)

    def paid_to(self, survivors: SurvivalFunction, length: Floats, interest: Interest) -> Floats:
        """Return Σ v(t) · survivors(t) / m over the payment dates t before `length`."""
        return self._sum(lambda t: interest.discount(survivors(t), t), length) / self.frequency


@dataclass(frozen=True)
class Claims(Periodic):
    """An insurance, A(m): 1 is paid at the end of the period of death."""

    def over(self, lives: Status, age: Floats, length: Floats, interest: Interest) -> Floats:
        period = 1 / self.frequency

        def claims(t: Floats) -> Floats:
            return interest.discount(lives.deaths(age + t, np.minimum(length - t, period)), t + period)

        return self._sum(claims, length)


@dataclass(frozen=True)
class ExitsAtStart(Flow):
    """An insurance of 1 on a cause that acts at exact ages. It is paid at that moment."""

    def over(self, lives: Status, age: Floats, length: Floats, interest: Interest) -> Floats:
        assert isinstance(lives, Lives)
        assert lives.curves.rate_at_start is not None
        birthday = np.ceil(age - SAME_AGE)
        cell, wait = lives.cell(birthday), birthday - age
        exits = lives.survivors_at(cell, before_exits=True) * lives.curves.rate_at_start.take(cell, mode="clip")
        return np.where(wait < length - SAME_AGE, interest.discount(exits, wait), 0)


def leaves_at_start(lives: Status) -> bool:
    """Return whether the lives are on the curves of a cause that acts at exact ages."""
    return isinstance(lives, Lives) and lives.curves.rate_at_start is not None


def on_exit(lives: Status) -> Flow:
    """Return the flow of 1 paid at the moment of death, or of leaving by the cause of the lives' curves."""
    return ExitsAtStart() if leaves_at_start(lives) else ContinuousInsurance()


@dataclass(frozen=True)
class Continuous(Flow):
    """Payments made continuously, valued by Gauss-Legendre quadrature where there is no closed form."""

    def over(self, lives: Status, age: Floats, length: Floats, interest: Interest) -> Floats:
        if isinstance(lives, Lives) and isinstance(interest, FlatRate) and (age == np.floor(age)).all():
            return self.within(lives, age, length, interest)
        value = constant(0)
        for start, end in _smooth_pieces(lives.breakpoints(age), interest, length):
            times = ((start + node * (end - start), weight) for node, weight in gauss_legendre())
            mean = sum(interest.discount(weight * self._per_year(lives, age + t), t) for t, weight in times)
            value = value + zero_if_empty(mean * (end - start), end - start)
        return value

    def within(self, lives: Lives, age: Floats, length: Floats, interest: FlatRate) -> Floats:
        return zero_if_empty(self._integral(lives, age, length, interest), length)

    @abstractmethod
    def _per_year(self, lives: Status, age: Floats) -> Floats:
        """Return the yearly rate of payment at `age`, for all the survivors together."""

    @abstractmethod
    def _integral(self, lives: Lives, age: Floats, length: Floats, interest: Interest) -> Floats:
        """Integrate the discounted payments within one year of age, looking up its mortality rate only once."""


def _smooth_pieces(breakpoints: list[Floats], interest: Interest, length: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield the start and end of each part of `length` in which both survival and discount are smooth.

    The parts are generated one at a time, so that memory does not grow with the number of points of a yield curve. A
    row that has fewer parts than the others ends with empty ones.
    """
    latest = length - SAME_AGE
    inside = [time for time in breakpoints if ((time > SAME_AGE) & (time < latest)).any()]
    start = constant(0)
    while True:
        end = length
        for time in (*inside, interest.next_breakpoint(start)):
            is_sooner = (time > start) & (time < end) & (time < latest)
            if is_sooner.any():
                end = np.where(is_sooner, time, end)
        yield start, end
        if end is length:  # no row has a breakpoint left
            return
        start = end


@dataclass(frozen=True)
class ContinuousAnnuity(Continuous):
    """A continuous annuity of 1 a year, or of each year's weight if the curves have them: ā = ∫ v(t) · t_p_x dt."""

    def _per_year(self, lives: Status, age: Floats) -> Floats:
        survivors = lives.survivors(age)
        return lives.weighted(survivors, age) if isinstance(lives, Lives) else survivors

    def _integral(self, lives: Lives, age: Floats, length: Floats, interest: Interest) -> Floats:
        survivors, q, s, assumption = lives.year(age)
        survivors = lives.weighted(survivors, age)
        if interest.is_zero:
            return survivors * assumption.lived(q, s, length)
        nodes = assumption.nodes(q, s, length)
        return survivors * sum(interest.discount(dt * assumption.survival(q, s + t), t) for t, dt in nodes)


@dataclass(frozen=True)
class YearsLivedInAdvance(Flow):
    """The time that single lives live in each year, valued at that year's start."""

    def over(self, lives: Status, age: Floats, length: Floats, interest: Interest) -> Floats:
        assert isinstance(lives, Lives)
        birthday, flow, undiscounted = np.floor(age) + 1, ContinuousAnnuity(), FlatRate(constant(0))
        before = np.minimum(birthday - age, length)
        return flow.within(lives, age, before, undiscounted) + flow.within(
            lives, birthday, length - before, undiscounted
        )


@dataclass(frozen=True)
class ContinuousInsurance(Continuous):
    """An insurance of 1 paid at the moment of death: Ā = ∫ v(t) · t_p_x · μ_(x+t) dt."""

    def over(self, lives: Status, age: Floats, length: Floats, interest: Interest) -> Floats:
        return lives.deaths(age, length) if interest.is_zero else super().over(lives, age, length, interest)

    def _per_year(self, lives: Status, age: Floats) -> Floats:
        return lives.density(age)

    def _integral(self, lives: Lives, age: Floats, length: Floats, interest: Interest) -> Floats:
        survivors, q, s, assumption = lives.year(age, for_deaths=True)
        if interest.is_zero:
            return survivors * assumption.deaths(q, s, length)
        nodes = assumption.nodes(q, s, length)
        return survivors * sum(interest.discount(dt * assumption.density(q, s + t), t) for t, dt in nodes)


@dataclass(frozen=True)
class AgeWeightedAnnuity(Continuous):
    """The undiscounted integral ∫ (x + t) · t_p_x dt, from which the variance of the future lifetime is computed."""

    def _per_year(self, lives: Status, age: Floats) -> Floats:
        return age * lives.survivors(age)

    def _integral(self, lives: Lives, age: Floats, length: Floats, interest: Interest) -> Floats:
        survivors, q, s, assumption = lives.year(age)
        return survivors * sum(
            dt * (age + t) * assumption.survival(q, s + t) for t, dt in assumption.nodes(q, s, length)
        )
