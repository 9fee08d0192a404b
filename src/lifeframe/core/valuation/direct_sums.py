"""Value whole years of a flow on survival curves that each serve only a life or two, as those of rated lives may.

Commutation columns would cost more than they save. Under UDD, the value of one year of any flow is l_x · (a + b·q_x),
where a and b are the same for every curve. So the years of each term can be added up directly.
"""

from functools import lru_cache

import numpy as np

from lifeframe.core.arrays import Floats, constant
from lifeframe.core.survival.curves import SurvivalCurves
from lifeframe.core.survival.lives import Lives
from lifeframe.core.valuation.interest import FlatRate
from lifeframe.core.valuation.payments import Flow

_TRIAL_RATE = 0.25  # any rate above 0 would do; survival at this one does not underflow at any age


def suits_direct_sums(curves: SurvivalCurves, interest: FlatRate) -> bool:
    """Return whether these curves are too little used to repay commutation columns, and can be summed directly."""
    return (
        curves.most_interest_rates == 0
        and curves.is_linear
        and interest.forces is not None
        and len(interest.forces) == 1
    )


def direct_sum(flow: Flow, lives: Lives, birthday: Floats, years: Floats, interest: FlatRate) -> Floats:
    """Return the value at the whole age `birthday` of whole `years` of a flow, not yet divided by the survivors."""
    assert interest.forces is not None
    curves = lives.curves
    a, b = _coefficients(flow, interest.forces[0], curves.span)
    survival, q = curves.survival.reshape(-1, curves.span), curves.q.reshape(-1, curves.span)
    yearly = survival * (a + b * q if b.any() else a)  # a yearly annuity-due does not need its last year's rate
    if curves.weights is not None:
        yearly *= curves.weights.reshape(yearly.shape)

    first, end = np.broadcast_arrays(lives.cell(birthday), lives.cell(birthday + years))
    # reduceat also adds up the cells from one term's end to the next one's start, so the terms must be in order.
    order = np.argsort(first, axis=None)
    edges = np.column_stack([first.ravel()[order], end.ravel()[order]]).clip(0, yearly.size - 1)
    value = np.empty(first.size)
    value[order] = np.add.reduceat(yearly.ravel(), edges.ravel())[::2]
    return interest.discount(np.where(years == 0, 0, value.reshape(first.shape)), -birthday)


@lru_cache(maxsize=32)
def _coefficients(flow: Flow, force: float, span: int) -> tuple[Floats, Floats]:
    """Return a and b for each age, discounted to age 0, by valuing the flow at two constant mortality rates."""
    age, interest, no_open_age = np.arange(span, dtype=float), FlatRate(constant(force)), np.full(1, np.inf)

    def per_survivor(q: float) -> Floats:
        survival = (1 - q) ** age
        curve = SurvivalCurves(span, False, np.full(span, q), survival, survival, None, None, no_open_age, no_open_age)
        return interest.discount(flow.within(Lives(curve, None, age), age, constant(1), interest) / survival, age)

    without_deaths = per_survivor(0)
    return without_deaths, (per_survivor(_TRIAL_RATE) - without_deaths) / _TRIAL_RATE
