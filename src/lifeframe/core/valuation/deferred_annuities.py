"""Value one series of instalments that starts at a different time in each row, on a yield curve.

Pensions that are deferred to one age have the same expected instalments w_j, for j = 0, 1, 2, ..., and differ only in
the deferment u. With m instalments a year, each is worth

    V(u) = Σ w_j · v(u + j / m).

Take an interval of deferments from a to b, in which no instalment crosses a point of the curve. Forward rates are
constant between points, so at the fraction s of that interval

    v(u + j / m) = v(a + j / m) · exp(s · g_j),  where g_j = ln(v(b + j / m) / v(a + j / m)).

Expanding the exponential makes V a power series in s. Its coefficients serve every row in the interval, and as each g_j
is small, a few terms give full precision.
"""

from dataclasses import replace
from itertools import count

import numpy as np

from lifeframe.core.arrays import Floats, Ints, constant
from lifeframe.core.valuation.interest import TermStructure

_DECIMALS = 12  # Points of a curve that agree to this many decimals of a payment period are at the same time.
_MOST_PERIODS_PER_ROW = 8  # If the deferments are spread more thinly, it is faster to value each row year by year.
_LARGEST_EXPONENT = 1  # With a larger g, terms of opposite sign would cancel, and digits would be lost.
_NEGLIGIBLE = 1e-17  # The series ends at a term of this relative size.


def parts_of_period(curve: TermStructure, frequency: int) -> tuple[Floats, Ints]:
    """Cut the payment period at each fraction of it at which the curve has a point.

    Return the cuts, from 0 to 1, and the number of the part that contains each row's deferment, `curve.now`.
    """
    cuts = np.unique(np.round(curve.points * frequency % 1, _DECIMALS) % 1)
    periods = curve.now * frequency
    return np.append(cuts, 1), np.searchsorted(cuts[1:], periods - np.floor(periods), side="right")


def deferred_annuities(instalments: Floats, frequency: int, curve: TermStructure, part: Floats) -> Floats:
    """Return the value of `instalments` at the end of each row's deferment, `curve.now`.

    Every deferment must end between the two fractions of a payment period in `part`. The value is NaN for a row that
    must be valued year by year instead: one that is near the end of the curve, and every row if there are too few.
    """
    periods = curve.now * frequency
    whole = np.floor(periods)
    period = (whole - whole.min()).astype(np.intp)
    instalments = np.trim_zeros(instalments, "b")  # The curve need not reach instalments that are never paid.
    dates = whole.min() + np.arange(period.max() + len(instalments))
    from_today = replace(curve, now=constant(0))
    term, at_end = from_today.discount(constant(1), (dates + part[:, None]) / frequency)
    exponent = np.log(at_end / term)
    largest = np.fmax.reduce(np.abs(exponent), initial=0)
    if not len(instalments) or period.max() > _MOST_PERIODS_PER_ROW * len(period) or largest > _LARGEST_EXPONENT:
        return np.full(len(period), np.nan)
    term[np.isnan(exponent)] = np.nan
    coefficients, relative_size = [], 1.0
    for power in count(1):
        coefficients.append(np.correlate(term, instalments))
        term, relative_size = term * exponent / power, relative_size * largest / power
        if relative_size < _NEGLIGIBLE:
            break
    fraction = (periods - whole - part[0]) / (part[1] - part[0])
    value = np.zeros(len(period))
    for coefficient in reversed(coefficients):
        value = value * fraction + coefficient.take(period)
    return value / from_today.discount(constant(1), curve.now)
