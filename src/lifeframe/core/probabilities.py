"""Probabilities of survival and death, counts, and the force of mortality."""

import numpy as np

from lifeframe.core.arrays import SAME_AGE, Floats, otherwise
from lifeframe.core.flows import Dying
from lifeframe.core.interest import no_interest
from lifeframe.core.lives import Lives
from lifeframe.core.sums import total

_SMALL = 1e-3  # a difference that is this small beside its terms has lost three digits


def npx(lives: Lives, n: Floats) -> Floats:
    return lives.survivors(lives.age + n) / lives.alive


def nqx(lives: Lives, n: Floats, defer: Floats) -> Floats:
    start = lives.age + defer
    survivors = lives.survivors(start)
    deaths = survivors - lives.survivors(start + n)
    # A difference of survivors spans any gap in the table, but loses the digits of a small probability.
    few = (n <= 1) | (deaths < _SMALL * survivors)
    if few.any():
        counted = total(Dying(), lives, start, n, no_interest(lives.curves.sums))
        deaths = np.where(few & (deaths < survivors), otherwise(counted, deaths), deaths)
    return deaths / lives.alive


def lx(lives: Lives) -> Floats:
    whole = np.floor(lives.age + SAME_AGE)
    cell = lives.cell(whole)
    count = lives.curves.l.take(cell, mode="clip")
    return np.where(lives.alive == 0, 0, count * (lives.alive / lives.survivors_at(cell)))


def ndx(lives: Lives, n: Floats) -> Floats:
    return lx(lives) * nqx(lives, n, np.zeros_like(n))


def density(lives: Lives, t: Floats) -> Floats:
    age = np.minimum(lives.age + t, lives.curves.span)
    survivors, q, s, assumption = lives.year(np.maximum(age, np.floor(age + SAME_AGE)))
    return survivors * assumption.density(q, s) / lives.alive


def mux(lives: Lives) -> Floats:
    return density(lives, np.zeros_like(lives.age))
