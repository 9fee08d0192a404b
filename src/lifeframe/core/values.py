"""Present values of annuities and insurances."""

import numpy as np

from lifeframe.core.arrays import SAME_INSTALMENT, Floats, constant, steps
from lifeframe.core.flows import Claims, Dying, Flow, Instalments, Living
from lifeframe.core.interest import Interest
from lifeframe.core.lives import Lives
from lifeframe.core.sums import total, within_reach

Frequency = int | str  # times a year, or "continuous"


def present_value(flow: Flow, lives: Lives, defer: Floats, n: Floats, interest: Interest) -> Floats:
    """The value now, for one life, of n years of a flow that starts after `defer`."""
    defer = within_reach(lives, defer)
    return interest.discount(total(flow, lives, lives.age + defer, n, interest), defer) / lives.alive


def pure_endowment(lives: Lives, n: Floats, rate: Interest) -> Floats:
    n = within_reach(lives, n)
    return rate.discount(lives.survivors(lives.age + n), n) / lives.alive


def annuity(lives: Lives, n: Floats, rate: Interest, defer: Floats, timing: str, frequency: Frequency) -> Floats:
    if isinstance(frequency, str):
        return present_value(Living(), lives, defer, n, rate)
    if timing == "immediate":  # the instalments of the periods that end by n, each a period later
        defer, n = defer + 1 / frequency, np.floor(n * frequency + SAME_INSTALMENT) / frequency
    return present_value(Instalments(frequency), lives, defer, n, rate)


def insurance(
    lives: Lives,
    n: Floats,
    rate: Interest,
    defer: Floats,
    frequency: Frequency,
    benefit: str,
    moment: int,
    first_benefit: Floats | None = None,
) -> Floats:
    """A decreasing benefit starts at n, or at `first_benefit` where a policy's term has cut the cover short."""
    first_benefit = n if first_benefit is None else first_benefit
    claims = Dying() if isinstance(frequency, str) else Claims(frequency)
    rate = rate.times(moment)
    if benefit == "level":
        return present_value(claims, lives, defer, n, rate)
    value = constant(0)
    for year in steps(np.fmin(n, np.maximum(lives.curves.span - np.abs(lives.age + defer), 1))):
        amount = year + 1 if benefit == "increasing" else first_benefit - year
        value = value + amount**moment * present_value(claims, lives, defer + year, np.clip(n - year, 0, 1), rate)
    return value


def endowment(lives: Lives, n: Floats, rate: Interest, frequency: Frequency, moment: int) -> Floats:
    on_death = insurance(lives, n, rate, constant(0), frequency, "level", moment)
    return on_death + pure_endowment(lives, n, rate.times(moment))
