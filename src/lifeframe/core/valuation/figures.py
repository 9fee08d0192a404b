"""Turn a projection into the figures that are reported: by period for `cashflows`, or as present values.

Every figure is a sum of money or a count, for 1 of one of the policy's amounts. A result is the total of its figures,
each multiplied by that amount. So policies that differ only in their amounts share a projection, even for profit.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lifeframe.core.arrays import Floats, constant
from lifeframe.core.valuation.cash_flows import PAYMENTS, Contracts, Projection, Timetable, amount_of
from lifeframe.core.valuation.expenses import is_inflated
from lifeframe.core.valuation.interest import Interest, TermStructure

_ONE = constant(1)


class Figure(NamedTuple):
    """A grid of periods by policies, and what is needed to count it from a later period instead of from now."""

    result: str
    amount: str
    grid: Floats
    discounted_at: Interest | None = None  # the interest at which it is discounted to now
    grows_at: Floats | None = None  # the inflation that it has had since now
    factors: Floats | None = (
        None  # for each period from the valuation date, a discount factor that is yet to be applied
    )


def result_of(payment: str) -> str:
    """Return the result to which a type of payment is added."""
    return payment if payment in (*PAYMENTS, "surrender_benefits") else "expenses"


def _inflation(name: str, inflation: Floats) -> Floats | None:
    return inflation if is_inflated(name) and inflation.any() else None


def _signed(payment: str, grid: Floats) -> Floats:
    return grid if payment == "premiums" else -grid


def _values(
    contracts: Contracts, projection: Projection, period: Floats, timetable: Timetable, curve: Interest | None
) -> Iterator[tuple[str, Figure]]:
    """Yield each type of payment with its present values.

    If there is a `curve`, every payment of one type is made at the same point of its period, and is not yet discounted.
    """
    for name, paid in projection.payments.items():
        figure = Figure(
            result_of(name), amount_of(name), paid.cash, None, _inflation(name, contracts.expense_inflation)
        )
        if curve is not None:
            on_death = name in ("death_benefits", "claim_expense")
            point = timetable.claims_at if on_death else float(name == "surrender_benefits")
            yield name, figure._replace(factors=curve.discount(_ONE, (period[:, 0] + point) / timetable.per_year))
        elif paid.value.ndim:
            yield name, figure._replace(grid=paid.value, discounted_at=contracts.interest)


def _profits(contracts: Contracts, projection: Projection, edges: Floats) -> Iterator[Figure]:
    """Yield the parts of the profit at each period's end.

    It is the opening reserve and the period's cash flows, with interest to the end, less the closing reserve.
    """
    interest = contracts.interest
    assert interest is not None
    if isinstance(interest, TermStructure):  # the last period may end after the last payment, and after the curve
        interest = interest.with_extrapolation()
    v = np.broadcast_to(interest.discount(_ONE, edges), np.broadcast_shapes(edges.shape, interest.by_row.shape))
    for name, paid in projection.payments.items():
        if paid.value.ndim:
            at_the_end = _signed(name, paid.value) / v[1:]
            yield Figure("profit", amount_of(name), at_the_end, None, _inflation(name, contracts.expense_inflation))
    for amount, reserve in projection.reserves.items():
        released = reserve[:-1] * (v[:-1] / v[1:]) - reserve[1:]
        yield Figure("profit", amount, released, None, _inflation(amount, contracts.reserve_inflation))


def by_period(
    contracts: Contracts, projection: Projection, period: Floats, timetable: Timetable, curve: Interest | None
) -> list[Figure]:
    """Return the figures of `cashflows`."""
    figures = [Figure(name, "count", grid) for name, grid in projection.counts.items()]
    for name, paid in projection.payments.items():
        figures.append(
            Figure(result_of(name), amount_of(name), paid.cash, None, _inflation(name, contracts.expense_inflation))
        )
    for name, value in _values(contracts, projection, period, timetable, curve):
        figures.append(value._replace(result="present_value", grid=_signed(name, value.grid)))
    for amount, reserve in projection.reserves.items():
        figures.append(Figure("reserve", amount, reserve[:-1], None, _inflation(amount, contracts.reserve_inflation)))
    if projection.reserves and contracts.interest is not None:
        figures += _profits(contracts, projection, timetable.edges(period))
    return figures


def present_values(
    contracts: Contracts, projection: Projection, period: Floats, timetable: Timetable, curve: Interest | None
) -> list[Figure]:
    """Return the figures whose sums over the periods are those of `present_values`."""
    figures = [figure for _, figure in _values(contracts, projection, period, timetable, curve)]
    if (hurdle := contracts.hurdle) is not None:
        edges = timetable.edges(period)
        for profit in _profits(contracts, projection, edges):
            figures.append(profit._replace(grid=hurdle.discount(profit.grid, edges[1:]), discounted_at=hurdle))
        if projection.premiums_at_hurdle is not None:
            figures.append(Figure("premiums_at_hurdle", "premium", projection.premiums_at_hurdle, hurdle))
    return figures
