"""How far a printed figure may be from the number it stands for."""

from typing import NamedTuple

import numpy as np

from lifeframe.core.arrays import Floats, Mask, any_in_row, gather

SINGLE = 2.5e-7  # a few roundings in single precision
_MOST_DIGITS = 12  # a figure with more was computed, not printed


class Bounds(NamedTuple):
    low: Floats
    high: Floats

    def misses(self, other: "Bounds") -> Mask:
        """Where the two ranges have no number in common."""
        return (self.low > other.high) | (other.low > self.high)

    def column(self, k: int) -> "Bounds":
        return Bounds(self.low[:, k], self.high[:, k])


def bounds(values: Floats, below: Floats, above: Floats) -> Bounds:
    slack = SINGLE * np.abs(values)
    return Bounds(values - below - slack, values + above + slack)


def complement(p: Floats) -> Floats:
    """1 - p as it would be printed: 0.00042 for 0.99958, not 0.00041999999999997595."""
    q = 1 - p
    printed = np.round(q, _MOST_DIGITS)
    return np.where(np.abs(printed - q) < 1.2e-16, printed, q)


def last_place(values: Floats) -> Floats:
    """The unit of each figure's last printed digit, at most 1; 0 for a figure at full precision.

    Trailing zeros are lost on reading, so a figure has at least the digits that are usual in its row of the grid:
    the usual decimals or the usual significant digits, whichever are coarser.
    """
    magnitude = np.floor(np.log10(np.where(values > 0, values, np.nan)))
    mantissa = values / 10.0**magnitude
    digits = np.full(values.shape, np.nan)
    for count in range(_MOST_DIGITS, 0, -1):
        scaled = mantissa * 10.0 ** (count - 1)
        digits[np.abs(scaled - np.rint(scaled)) < (2e-15 + 2e-16 / values) * scaled] = count
    decimals = digits - 1 - magnitude
    telling = values != 1  # a closing rate of 1 says nothing of the digits
    usual_decimals = _lower_quartile(np.where(telling, decimals, np.nan))
    usual_digits = _lower_quartile(np.where(telling, digits, np.nan))
    # Where most figures are at full precision, a short one is still only as good as its own digits.
    usual = np.fmin(usual_decimals, usual_digits - 1 - magnitude)
    places = np.maximum(np.fmax(decimals, usual), 0)
    places[np.isnan(digits) & (values != 0)] = np.inf
    places[np.isnan(places) | ((values == 1) & np.isnan(usual))] = np.inf
    ends_a_rounded_table = any_in_row(values == 0) & ~any_in_row((values > 0) & (values != 1))
    places[ends_a_rounded_table] = 0
    unit: Floats = 10.0**-places
    return unit


def _lower_quartile(grid: Floats) -> Floats:
    count = (~np.isnan(grid)).sum(axis=1, keepdims=True)
    return gather(np.sort(grid, axis=1), count // 4)
