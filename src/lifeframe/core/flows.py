"""Streams of payments that depend on a life, and their value over one year or less.

Each is times, probabilities and discount. `sums.py` adds the years up.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from lifeframe.core.arrays import SAME_INSTALMENT, Floats, constant, steps
from lifeframe.core.interest import Interest
from lifeframe.core.lives import Lives, nothing_in_no_time


class Flow(ABC):
    @abstractmethod
    def within(self, lives: Lives, age: Floats, length: Floats, interest: Interest) -> Floats:
        """The value at `age` of the next `length` years of payments, up to one, to all the curve's survivors."""


@dataclass(frozen=True)
class Periodic(Flow):
    """Payments at `frequency` times a year, counted from the start of the flow."""

    frequency: int

    def within(self, lives: Lives, age: Floats, length: Floats, interest: Interest) -> Floats:
        value = constant(0)
        periods = length * self.frequency - SAME_INSTALMENT
        for period in steps(periods):
            t = constant(period / self.frequency)
            value = value + np.where(period < periods, self._period(lives, age, t, length - t, interest), 0)
        return value

    @abstractmethod
    def _period(self, lives: Lives, age: Floats, t: Floats, left: Floats, interest: Interest) -> Floats:
        """The value of the period that starts t after `age`, with `left` years of the flow to run."""


@dataclass(frozen=True)
class Instalments(Periodic):
    """1 a year while alive, in parts paid at the start of each period."""

    def _period(self, lives: Lives, age: Floats, t: Floats, left: Floats, interest: Interest) -> Floats:
        return interest.discount(lives.survivors(age + t), t) / self.frequency


@dataclass(frozen=True)
class Claims(Periodic):
    """1 at the end of the period of death."""

    def _period(self, lives: Lives, age: Floats, t: Floats, left: Floats, interest: Interest) -> Floats:
        period = 1 / self.frequency
        return interest.discount(lives.deaths(age + t, np.minimum(left, period)), t + period)


@dataclass(frozen=True)
class Continuous(Flow):
    """Payments at every moment. An interval given to `within` does not cross a birthday."""

    def within(self, lives: Lives, age: Floats, length: Floats, interest: Interest) -> Floats:
        return nothing_in_no_time(self._integral(lives, age, length, interest), length)

    @abstractmethod
    def _integral(self, lives: Lives, age: Floats, length: Floats, interest: Interest) -> Floats: ...


@dataclass(frozen=True)
class Living(Continuous):
    """1 a year while alive."""

    def _integral(self, lives: Lives, age: Floats, length: Floats, interest: Interest) -> Floats:
        survivors, q, s, assumption = lives.year(age)
        if interest.is_zero:
            return survivors * assumption.lived(q, s, length)
        nodes = assumption.nodes(q, s, length)
        return survivors * sum(interest.discount(dt * assumption.survival(q, s + t), t) for t, dt in nodes)


@dataclass(frozen=True)
class Dying(Continuous):
    """1 at the moment of death."""

    def _integral(self, lives: Lives, age: Floats, length: Floats, interest: Interest) -> Floats:
        survivors, q, s, assumption = lives.year(age)
        if interest.is_zero:
            return survivors * assumption.deaths(q, s, length)
        nodes = assumption.nodes(q, s, length)
        return survivors * sum(interest.discount(dt * assumption.density(q, s + t), t) for t, dt in nodes)


@dataclass(frozen=True)
class Ageing(Continuous):
    """The age itself each year while alive, undiscounted: what the variance of a lifetime needs."""

    def _integral(self, lives: Lives, age: Floats, length: Floats, interest: Interest) -> Floats:
        survivors, q, s, assumption = lives.year(age)
        return survivors * sum(
            dt * (age + t) * assumption.survival(q, s + t) for t, dt in assumption.nodes(q, s, length)
        )
