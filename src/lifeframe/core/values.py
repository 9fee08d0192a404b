"""Present values of annuities and insurances."""

import numpy as np

from lifeframe.core.arrays import SAME_INSTALMENT, Floats, constant
from lifeframe.core.flows import Claims, Dying, Flow, Instalments, Living
from lifeframe.core.interest import Interest
from lifeframe.core.lives import Lives
from lifeframe.core.sums import total, within_reach
from lifeframe.core.varying import Benefit, varying_total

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
    amounts = Benefit(constant(1), 1, moment) if benefit == "increasing" else Benefit(first_benefit, -1, moment)
    defer = within_reach(lives, defer)
    return rate.discount(varying_total(claims, amounts, lives, lives.age + defer, n, rate), defer) / lives.alive


def endowment(lives: Lives, n: Floats, rate: Interest, frequency: Frequency, moment: int) -> Floats:
    on_death = insurance(lives, n, rate, constant(0), frequency, "level", moment)
    return on_death + pure_endowment(lives, n, rate.times(moment))
