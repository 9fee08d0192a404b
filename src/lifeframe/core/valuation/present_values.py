"""Expected present values of annuities, insurances and endowments."""

from typing import NamedTuple

import numpy as np

from lifeframe.core.arrays import SAME_INSTALMENT, Floats, any_above, constant
from lifeframe.core.survival.status import Status
from lifeframe.core.valuation.commutation import capped_at_span, flow_value
from lifeframe.core.valuation.interest import Interest
from lifeframe.core.valuation.payments import Claims, ContinuousAnnuity, Flow, Instalments, leaves_at_start, on_exit
from lifeframe.core.valuation.varying_benefits import varying_benefit_value
from lifeframe.core.valuation.year_by_year import LEVEL, Amounts, ByYear

Frequency = int | str  # times a year, or "continuous"
_NOW = constant(0)
SAME_DATE = 1e-5  # years: times this close are one date, even if one comes from a duration in single precision


def present_value(
    flow: Flow, lives: Status, defer: Floats, n: Floats, interest: Interest, amounts: ByYear = LEVEL
) -> Floats:
    """Return the expected present value, for one life or couple, of n years of a flow that starts after `defer`."""
    defer = capped_at_span(lives, defer)
    start, forward_interest = lives.age + defer, interest.after(defer)
    if isinstance(amounts, Amounts) and amounts.change:
        value = varying_benefit_value(flow, amounts, lives, start, n, forward_interest)
    else:
        value = flow_value(flow, lives, start, n, forward_interest, amounts)
    return interest.discount(value, defer) / lives.alive


def pure_endowment(lives: Status, n: Floats, rate: Interest) -> Floats:
    """Return the value of 1 paid on survival for n years: n_E_x = v(n) · n_p_x."""
    n = capped_at_span(lives, n)
    return rate.discount(lives.survivors(lives.age + n), n) / lives.alive


def deferment(start_age: Floats, age: Floats) -> Floats:
    """Return the years from `age` to `start_age`, or 0 if that age has been reached."""
    return np.maximum(start_age - age, 0)


def deferment_left(defer: Floats, duration: Floats) -> Floats:
    """Return what is left, `duration` years after issue, of a deferment that is counted from issue."""
    return np.maximum(defer - duration, 0)


def until_next(duration: Floats, frequency: Frequency) -> Floats:
    """Return the time from `duration` to the next payment date, with `frequency` dates a year counted from 0."""
    if isinstance(frequency, str):
        return constant(0)
    wait: Floats = np.maximum(np.ceil(duration * frequency - SAME_INSTALMENT) / frequency - duration, 0)
    return wait


class AnnuityLeft(NamedTuple):
    """What is left of an annuity whose terms are counted from issue. A period is the time that one instalment covers.

    An instalment in advance that is due now is still to be paid. One in arrears has just been paid.
    """

    defer: Floats  # the years from now to the end of the deferment, or 0 if it has ended
    shift: Floats  # the years from then to the start of the first unpaid period, which is negative in arrears
    years_paid: Floats  # the years from the end of the original deferment to the start of that period


def annuity_left(defer: Floats, duration: Floats, timing: str, frequency: Frequency) -> AnnuityLeft:
    """Return what is left, `duration` years after issue, of an annuity that was deferred for `defer` years."""
    elapsed = np.maximum(duration - defer, 0)
    if timing == "immediate" and isinstance(frequency, int):
        shift = np.floor(elapsed * frequency + SAME_INSTALMENT) / frequency - elapsed
    else:
        shift = until_next(elapsed, frequency)
    return AnnuityLeft(deferment_left(defer, duration), shift, elapsed + shift)


def _on_a_payment_date(years: Floats, frequency: Frequency) -> Floats:
    """Round `years` to whole periods where it misses them only by a rounding error, which would add an instalment."""
    if isinstance(frequency, str):
        return years
    date = np.rint(years * frequency) / frequency
    return np.where(np.abs(years - date) < SAME_DATE, date, years)[()]


def annuity_flow(frequency: Frequency) -> Flow:
    """Return the flow of an annuity of 1 a year that is paid at this frequency."""
    return ContinuousAnnuity() if isinstance(frequency, str) else Instalments(frequency)


def instalments(defer: Floats, n: Floats, timing: str, frequency: Frequency) -> tuple[Flow, Floats, Floats]:
    """Return an annuity's flow, the time of its first payment, and the length of the flow from that time."""
    if timing == "immediate" and isinstance(frequency, int):
        # An annuity-immediate is an annuity-due that starts one period later, and covers only complete periods.
        defer, n = defer + 1 / frequency, np.floor(n * frequency + SAME_INSTALMENT) / frequency
    return annuity_flow(frequency), defer, n


def annuity(
    lives: Status,
    n: Floats,
    rate: Interest,
    defer: Floats,
    timing: str,
    frequency: Frequency,
    increase: Floats | None = None,
    guarantee: Floats | None = None,
    start_age: Floats | None = None,
    duration: Floats = _NOW,
    from_issue: bool = False,
) -> Floats:
    """Return the value of a life annuity of 1 a year: u|ä(m)_x:n, u|a(m)_x:n if immediate, or u|ā_x:n if continuous.

    The deferment u is `defer`, or the time to `start_age`. Payments grow by the rate `increase` after each year of
    payment. Those of the first `guarantee` years are certain for a life that survives the deferment.

    With `from_issue`, the deferment, instalments, increases and guarantee are counted from `duration` years ago. The
    `n` years still start now, or when what is left of the deferment ends.
    """
    if start_age is not None:
        defer = deferment(start_age, lives.age - duration if from_issue else lives.age)
    shift = years_paid = _NOW
    if from_issue:
        defer, shift, years_paid = annuity_left(defer, duration, timing, frequency)
    first_period = defer = capped_at_span(lives, defer)
    if from_issue:
        first_period, n = defer + shift, _on_a_payment_date(np.maximum(n - shift, 0), frequency)
        guarantee = None if guarantee is None else np.maximum(guarantee - years_paid, 0)
    amounts = Amounts(increase=increase) if increase is not None and increase.any() else LEVEL

    def part(status: Status, start: Floats, years: Floats, paid: Amounts) -> Floats:
        flow, wait, length = instalments(start, years, timing, frequency)
        return present_value(flow, status, wait, length, rate, paid)

    def paid_to(status: Status, years: Floats) -> Floats:
        if not from_issue or amounts is LEVEL:
            return part(status, first_period, years, amounts)
        # The rest of this year of payment is level, and the later years are an increasing annuity of their own.
        next_year = np.ceil(years_paid - SAME_INSTALMENT)
        this_year = np.clip(next_year - years_paid, 0, years)
        value = amounts.in_year(next_year) * part(status, first_period + this_year, years - this_year, amounts)
        if any_above(this_year, 0):
            value = value + amounts.in_year(next_year - 1) * part(status, first_period, this_year, LEVEL)
        return value

    value = paid_to(lives, n)
    if guarantee is not None and any_above(guarantee, 0):
        certain = np.minimum(guarantee, n)
        # Where every instalment is guaranteed, the table need not reach past the start of payment.
        afterwards = np.where((certain > 0) & (certain == n), 0, value - paid_to(lives, certain))
        value = paid_to(lives.guaranteed_from(lives.age + defer), certain) + afterwards
    return value


def insurance(
    lives: Status,
    n: Floats,
    rate: Interest,
    defer: Floats,
    frequency: Frequency,
    benefit: str,
    moment: int,
    first_benefit: Floats | None = None,
    duration: Floats = _NOW,
    from_issue: bool = False,
) -> Floats:
    """Return the value of an insurance paid on death within n years: u|A¹(m)_x:n, or u|Ā¹_x:n if continuous.

    An increasing `benefit` pays 1, 2, 3, ... in successive years (IA), and a decreasing one pays n, n - 1, ... (DA).
    The latter starts at `first_benefit` instead where a policy's term has cut the cover short. With `moment` = k, the
    result is E[Z^k], where Z is the present value of the benefit.

    With `from_issue`, a varying benefit's years, and the periods at whose ends it is paid, are counted from `duration`
    years ago. `first_benefit` is then the benefit of decreasing cover at issue.
    """
    frequency = "continuous" if leaves_at_start(lives) else frequency
    claims = on_exit(lives) if isinstance(frequency, str) else Claims(frequency)
    amounts = LEVEL
    if benefit == "increasing":
        amounts = Amounts(change=1, moment=moment)
    elif benefit == "decreasing":
        amounts = Amounts(first=n if first_benefit is None else first_benefit, change=-1, moment=moment)
    interest = rate.times(moment)
    if not from_issue or amounts is LEVEL:
        return present_value(claims, lives, defer, n, interest, amounts)

    defer = capped_at_span(lives, defer)
    elapsed = duration + defer
    if benefit == "decreasing":  # the cover ends when nothing is left of the benefit
        n = np.clip(amounts.first - elapsed, 0, n)
    next_year = np.ceil(elapsed - SAME_INSTALMENT)
    this_year = np.clip(next_year - elapsed, 0, n)
    later_amounts = amounts._replace(first=amounts.first + amounts.change * next_year)
    value = present_value(claims, lives, defer + this_year, n - this_year, interest, later_amounts)
    if any_above(this_year, 0):
        # Deaths in the rest of the current period are paid at its end, and whole periods follow to the anniversary.
        wait = until_next(elapsed, frequency)
        this_period = np.minimum(wait, this_year)
        level = interest.discount(lives.deaths(lives.age + defer, this_period), defer + wait) / lives.alive
        level = level + present_value(claims, lives, defer + this_period, this_year - this_period, interest)
        value = value + amounts.in_year(next_year - 1) * level
    return value


def endowment(lives: Status, n: Floats, rate: Interest, frequency: Frequency, moment: int) -> Floats:
    """Return the value of an endowment insurance: A_x:n = A¹_x:n + n_E_x."""
    on_death = insurance(lives, n, rate, constant(0), frequency, "level", moment)
    return on_death + pure_endowment(lives, n, rate.times(moment))
