"""Discounting, at one rate or a rate for each row."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifeframe.core.arrays import Floats, Ints, constant


@dataclass(frozen=True)
class Interest:
    """The force of interest for a block.

    Where a call has few rates, `forces` lists them and `which` gives each row's, so that running sums can be
    made once for each, and kept in `sums`. Where `forces` is None, values are summed year by year.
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
        """The value now of an amount due after these years."""
        return amount if self.is_zero or _is_zero(years) else amount * np.exp(self._log_v * years)

    def times(self, moment: int) -> "Interest":
        """Interest at a multiple of the force, which turns an insurance's value into that moment of it."""
        if moment == 1:
            return self
        forces = None if self.forces is None else tuple(moment * force for force in self.forces)
        return replace(self, delta=moment * self.delta, forces=forces)


def _is_zero(value: Floats | float) -> bool:
    return not np.ndim(value) and not value


def no_interest(sums: dict[Any, Any]) -> Interest:
    return Interest(constant(0), (0.0,), None, sums)
