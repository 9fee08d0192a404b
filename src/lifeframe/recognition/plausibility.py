"""Whether a column's values are what its header might mean.

`Dx` is deaths or a commutation column, `Px` survival or a projective ratio, `a(x)` part of a year or an annuity.
Each test asks only that most rows fit, so that a mistyped cell is reported later, and does not hide its column.
"""

import numpy as np

from lifeframe.core.arrays import Floats, Mask, otherwise
from lifeframe.core.precision import last_place


def _next(values: Floats) -> Floats:
    return np.append(values[1:], np.nan)[: len(values)]


def _mostly(gap: Floats, allowed: Floats | float) -> bool:
    """Whether most rows that can be compared are within what is allowed. True if none can."""
    compared: Mask = np.isfinite(gap + allowed)
    return bool(2 * np.sum(compared & (np.abs(gap) <= allowed)) >= compared.sum())


class Evidence:
    """The columns whose roles are certain, for the first rows of a frame."""

    def __init__(self, age: Floats, l: Floats, q: Floats) -> None:
        with np.errstate(all="ignore"):
            self.width = np.where(_next(age) > age, _next(age) - age, np.nan)
            self.l = l
            implied = np.where(self.width > 0, 1 - _next(l) / l, np.nan)
            self.q = otherwise(q, implied)
            self.error_of_q = np.where(np.isnan(q), 1 / l, last_place(q[None])[0]) if len(q) else q

    def bears_out(self, role: str, values: Floats) -> bool:
        if role == "d_x" and np.isnan(self.l).all() and np.isnan(self.q).all():  # deaths alone are a count, no table
            return False
        if np.isneginf(values).sum() > np.isfinite(values).sum():  # a column of text
            return False
        with np.errstate(all="ignore"):
            return self._fits(role, values) if np.isfinite(values).any() else role != "width"

    def _fits(self, role: str, values: Floats) -> bool:
        q, error = self.q, self.error_of_q
        match role:
            case "width":
                return _mostly(values - self.width, 0) and bool(np.isfinite(self.width).any())
            case "l_x":  # the S(x) of French tables, and not a commutation column or a survival ratio
                return values[0] in 10.0 ** np.arange(8) and _mostly(np.maximum(np.diff(values), 0), 0)
            case "p_x":
                allowed = 0.002 * q + error + last_place(values[None])[0]
                return _mostly(np.maximum(values - 1, 0), 0) and _mostly(1 - values - q, allowed)
            case "d_x":
                l = otherwise(self.l, _next(values / q) / (1 - q))
                return _mostly(values - l * q, 0.03 * values + l * error + 1)
            case "m_x":
                force = -np.log1p(-q) / self.width
                return _mostly(np.maximum(values - 2, 0), 0) and _mostly(values - force, 0.25 * force + error)
            case "a_x":
                share = values / otherwise(self.width, 1)  # much the same at most ages, as no insurance is
                return _mostly(np.maximum(share - 1, 0), 0) and (
                    len(share) < 10 or _mostly(share - np.nanmedian(share), 0.1)
                )
            case "e_x":  # complete, and not curtate or a pure endowment
                over_curtate = np.where(self.width == 1, values - (1 - q) * (1 + _next(values)), np.nan)
                return _mostly(over_curtate - q / 2, 0.05 + q / 4) and np.nansum(over_curtate) >= np.nansum(q[:-1]) / 4
            case _:  # T_x
                return _mostly(np.maximum(self.l / 4 - values, 0), 0)

    @staticmethod
    def disproves_sum(total: Floats, parts: Floats) -> bool:
        """Whether `total` is plainly not the sum of `parts` from each row on."""
        with np.errstate(all="ignore"):
            falls = np.where(_next(total) < total, total - _next(total), np.nan)
            return not _mostly(falls - parts, 0.25 * np.abs(parts - _next(parts)) + 2 * last_place(total[None])[0])
