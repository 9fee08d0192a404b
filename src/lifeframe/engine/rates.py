"""Decide whether to tabulate running sums (commutation functions) for the interest rates of a call.

With running sums, a present value costs a few lookups. Without them, each row is summed year by year.
"""

import numpy as np

from lifeframe.columns.column import Column, floats_at
from lifeframe.core.arrays import Floats, position_among
from lifeframe.core.survival.curves import SurvivalCurves
from lifeframe.core.valuation.interest import FlatRate, Interest, TermStructure
from lifeframe.engine.blocks import blocks

_KEPT_SUMS = 8  # The number of sets of running sums that a life table caches between calls.
_MOST_CELLS = 1_200_000  # This limits rates times table cells. At 16 bytes each, it is 20 MB per type of payment.
_CELLS_PER_ROW = 50  # Summing one row year by year costs about as much as tabulating this many cells.
_CELLS_PER_CALL = 100_000  # The overhead of any call costs about as much as tabulating this many cells.
_ROWS_PER_RATE = 20  # Tabulating a rate also has a fixed cost, which takes about this many rows to repay.
_FEW_RATES = 5  # The fixed cost of this many rates is always acceptable.
_MOST_RATES = 1000  # With more, finding the distinct rates is itself slow.


class Rates:
    """The distinct interest rates of a call, and the cache of their running sums.

    If the call has only one rate, the cache is the life table's own, so later calls can reuse the sums.
    """

    def __init__(self, curves: SurvivalCurves, rate: Column | Floats | TermStructure | None, size: int) -> None:
        self._distinct = None
        if rate is not None and not isinstance(rate, TermStructure):
            self._distinct = _distinct_rates(rate, size, worth_tabulating(size, len(curves.q)))
        if len(curves.sums) > _KEPT_SUMS:
            curves.sums.clear()
        has_several = self._distinct is not None and len(self._distinct) > 1
        self._sums = {} if has_several else curves.sums

    def interest(self, rate: Floats | TermStructure) -> Interest:
        """Convert a block's `rate` input to the interest that a formula takes, with any running sums attached."""
        if isinstance(rate, TermStructure):
            return rate
        if self._distinct is None:
            return FlatRate(np.log1p(rate))
        forces = np.log1p(self._distinct)
        if len(forces) == 1:
            return FlatRate(forces[0], (forces[0],), None, self._sums)
        which = position_among(rate, self._distinct)
        return FlatRate(forces.take(which), tuple(forces), which, self._sums)


def worth_tabulating(rows: int, cells: int) -> int:
    """Return the largest number of rates for which running sums save more than they cost."""
    by_time = (_CELLS_PER_CALL + _CELLS_PER_ROW * rows) // cells
    by_memory = max(_MOST_CELLS // cells, 1)
    by_fixed_cost = rows // _ROWS_PER_RATE + _FEW_RATES
    return min(by_time, by_memory, by_fixed_cost, _MOST_RATES)


def _distinct_rates(rate: Column | Floats, size: int, most: int) -> Floats | None:
    """Return the distinct valid rates in ascending order, or None if there are none or more than `most`."""
    if not isinstance(rate, Column):
        return np.array([rate]) if abs(rate) < 1 and most >= 1 else None
    found = np.empty(0)
    for rows in blocks(size):
        new = floats_at(rate, rows)
        if len(found):
            new = new[found.take(position_among(new, found)) != new]
        found = np.union1d(found, new[np.abs(new) < 1])
        if len(found) > most:
            return None
    return found if len(found) else None
