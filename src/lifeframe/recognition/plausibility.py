"""Tests of whether a column's values fit the role that its header suggests.

Some headers have two meanings. `Dx` is deaths or a commutation column, `Px` is a survival probability or a projective
ratio, and `a(x)` is the part of a year lived or an annuity. Each test requires only that most rows fit, so that one
mistyped cell does not cause its column to be ignored. That cell is reported later.
"""

import numpy as np

from lifeframe.core.arrays import Floats, Mask, fill_nan
from lifeframe.core.completion.precision import last_place

# How far a column may be from what the other columns imply, in addition to the rounding of the printed numbers.
_P_TOLERANCE = 0.002  # relative to q: p is exactly 1 - q, whereas a projective ratio is only close to it
_DEATHS_TOLERANCE = 0.03  # relative to the deaths: a commutation column differs by far more
_M_TOLERANCE = 0.25  # relative to the force of mortality, which equals m only if it is constant over the interval
_A_TOLERANCE = 0.1  # as a share of the interval, around the median share that is lived by those who die in it
_E_TOLERANCE = 0.05  # in years: the rounding error of an expectation that is printed to one decimal place
_SUM_TOLERANCE = 0.25  # relative to the change between rows: the mean of two adjacent rows differs by half of it

_RADIXES = 10.0 ** np.arange(8)
_HIGHEST_M = 2  # the central rate if everyone dies within the year, with deaths spread uniformly
_FEWEST_ROWS_FOR_USUAL_A = 10  # with fewer rows, infancy and the open interval have too much weight
_UNISEX_TOLERANCE = 1.25  # a factor on either sex's rate, as the three tables may be graduated separately
_MAX_RATIO_OF_CLASSES = 10  # the mortality of smokers or disabled lives is less than this multiple of other lives'
_SAME_RATE = 0.005  # relative to q: two columns of rates that are this close are the same table
_LEAST_CORRELATION = 0.9  # between the logarithms of the rates of two tables
_SLOPES = (0.6, 1.6)  # the range of the rise in one table's log rates for a rise of 1 in another's
_OLD_AGE = 60  # from this age on, the expectation of life is always less than the age


def _next(values: Floats) -> Floats:
    """Return the value in each row's next row, and NaN for the last row."""
    return np.append(values[1:], np.nan)[: len(values)]


def _mostly_within(gap: Floats, allowed: Floats | float) -> bool:
    """Return whether `gap` is within `allowed` in at least half of the comparable rows, or no row is comparable."""
    compared: Mask = np.isfinite(gap + allowed)
    return bool(2 * np.sum(compared & (np.abs(gap) <= allowed)) >= compared.sum())


def _mostly_at_most(values: Floats, limit: Floats | float) -> bool:
    return _mostly_within(np.maximum(values - limit, 0), 0)


def _last_place(column: Floats) -> Floats:
    """Return the unit of the last decimal place to which each value of the column was printed."""
    unit: Floats = last_place(column[None])[0]
    return unit


def lies_between(rates: Floats, others: Floats) -> bool:
    """Return whether `rates` are mostly within the range of the columns of `others`, as unisex rates would be."""
    low = np.fmin.reduce(others, axis=1) / _UNISEX_TOLERANCE
    high = np.fmax.reduce(others, axis=1) * _UNISEX_TOLERANCE
    with np.errstate(all="ignore"):
        return _mostly_within(rates - np.clip(rates, low, high), 0)


def have_similar_size(values: Floats, others: Floats) -> bool:
    """Return whether two columns are close enough in size to be the same function for two classes of lives."""
    with np.errstate(all="ignore"):
        gap = np.log(values / others)
    return bool(np.isfinite(gap).any()) and _mostly_within(gap, np.log(_MAX_RATIO_OF_CLASSES))


def is_age_at_death(age: Floats, expectation: Floats) -> bool:
    """Return whether a column headed as the expectation of life is really the expected age at death, x + e_x."""
    old = (age >= _OLD_AGE) & np.isfinite(expectation)
    return bool(old.any()) and _mostly_at_most(age[old], expectation[old])


class Evidence:
    """The ages, survivors and rates in a sample of rows, against which a column with an ambiguous header is tested."""

    def __init__(self, age: Floats, l: Floats, q: Floats) -> None:
        with np.errstate(all="ignore"):
            self.width = np.where(_next(age) > age, _next(age) - age, np.nan)
            self.l = l
            implied = np.where(self.width > 0, 1 - _next(l) / l, np.nan)
            self.q = fill_nan(q, implied)
            self.error_of_q = np.where(np.isnan(q), 1 / l, _last_place(q)) if len(q) else q

    def is_another_table(self, values: Floats) -> bool:
        """Return whether `values` look like the rates or survivors of a table with other mortality than this one."""
        known = values[np.isfinite(values)]
        if len(known) < 2 or known.max() <= 0:
            return False
        with np.errstate(all="ignore"):
            unit = _last_place(values)
            readings = [(values, unit), (1 - values, unit)]
            if known.max() > 1 and (known % 1).any():
                readings.append((values / 1000, unit / 1000))
            if known.max() in _RADIXES or 0.5 < known.max() / np.fmax.reduce(self.l) < 2:
                readings.append((np.where(self.width > 0, 1 - _next(values) / values, np.nan), 2 * unit / values))
            similar = [(rates, error) for rates, error in readings if self._rise_together(rates)]
            return bool(similar) and not any(self._are_own_rates(rates, error) for rates, error in similar)

    def is_for_another_term(self, role: str, values: Floats) -> bool:
        """Return whether `values` of q_x, p_x or d_x cover a longer or shorter time than this table's rows."""
        known = values[np.isfinite(values)]
        if role == "d_x" and np.isfinite(self.l).any():
            return not self.supports(role, values)
        if role == "d_x" and not (known % 1).any():  # printed deaths are too coarse to judge without l_x
            return False
        if role != "d_x" and (known > 1).any():
            return False
        with np.errstate(all="ignore"):
            alive = values / self.q
            rates = {"q_x": values, "p_x": 1 - values, "d_x": 1 - _next(alive) / alive}[role]
        return not _mostly_within(np.where(self.q < 1, rates - self.q, np.nan), self.q / 4 + self.error_of_q)

    def _rise_together(self, rates: Floats) -> bool:
        """Return whether `rates` are of the size of this table's, and change with age as they do."""
        compared = (rates > 0) & (rates < 1) & (self.q > 0) & (self.q < 1)
        if compared.sum() < max(2, np.isfinite(rates + self.q).sum() / 2):
            return False
        own, other = np.log(self.q[compared]), np.log(rates[compared])
        slope = other.std() / own.std()
        is_alike = _SLOPES[0] < slope < _SLOPES[1] and np.corrcoef(own, other)[0, 1] > _LEAST_CORRELATION
        return bool(is_alike) and have_similar_size(rates[compared], self.q[compared])

    def _are_own_rates(self, rates: Floats, error: Floats) -> bool:
        """Return whether `rates` are this table's q_x, its m_x, or the rate at which its L_x falls."""
        q = self.q
        allowed = _SAME_RATE * q + np.minimum(np.nan_to_num(error + self.error_of_q) / 2, q / 10)
        return any(_mostly_within(rates - own, allowed) for own in (q, q / (1 - q / 2), (q + _next(q)) / 2))

    def supports(self, role: str, values: Floats) -> bool:
        """Return whether a column with these `values` could have the `role`."""
        # Deaths with no survivors or rates are only observed counts.
        if role == "d_x" and np.isnan(self.l).all() and np.isnan(self.q).all():
            return False
        if np.isneginf(values).sum() > np.isfinite(values).sum():  # a column of text
            return False
        if not np.isfinite(values).any():  # a blank column contradicts nothing, but cannot give the widths
            return role != "width"
        tests = {
            "width": self._fits_width,
            "l_x": self._fits_survivors,
            "p_x": self._fits_survival,
            "d_x": self._fits_deaths,
            "m_x": self._fits_central_rate,
            "a_x": self._fits_part_lived,
            "e_x": self._fits_expectation,
        }
        fits = tests.get(role, self._fits_total_years)
        with np.errstate(all="ignore"):
            return fits(values)

    def _fits_width(self, width: Floats) -> bool:
        return _mostly_within(width - self.width, 0) and bool(np.isfinite(self.width).any())

    def _fits_survivors(self, l: Floats) -> bool:
        """Test for survivors (S(x) in French tables), as opposed to a commutation column or a survival ratio."""
        return l[0] in _RADIXES and _mostly_at_most(np.diff(l), 0)

    def _fits_survival(self, p: Floats) -> bool:
        allowed = _P_TOLERANCE * self.q + self.error_of_q + _last_place(p)
        return _mostly_at_most(p, 1) and _mostly_within(1 - p - self.q, allowed)

    def _fits_deaths(self, d: Floats) -> bool:
        l = fill_nan(self.l, _next(d / self.q) / (1 - self.q))
        allowed = _DEATHS_TOLERANCE * d + l * self.error_of_q + 1  # deaths are rounded to whole lives
        return _mostly_within(d - l * self.q, allowed)

    def _fits_central_rate(self, m: Floats) -> bool:
        force = -np.log1p(-self.q) / self.width
        return _mostly_at_most(m, _HIGHEST_M) and _mostly_within(m - force, _M_TOLERANCE * force + self.error_of_q)

    def _fits_part_lived(self, a: Floats) -> bool:
        """Test that a_x is a similar share of the interval at most ages, which the value of an insurance is not."""
        share = a / fill_nan(self.width, 1)
        if not _mostly_at_most(share, 1):
            return False
        return len(share) < _FEWEST_ROWS_FOR_USUAL_A or _mostly_within(share - np.nanmedian(share), _A_TOLERANCE)

    def _fits_expectation(self, e: Floats) -> bool:
        """Test for the complete expectation of life, as opposed to the curtate one or a pure endowment.

        The curtate expectation satisfies e_x = p_x (1 + e_{x+1}). The complete one exceeds the right-hand side by about
        q / 2, which is the time lived by those who die in the year. Rounding hides that excess in a single row, so at
        least half of it must show in the total over all rows.
        """
        q = self.q
        over_curtate = np.where(self.width == 1, e - (1 - q) * (1 + _next(e)), np.nan)
        if not _mostly_within(over_curtate - q / 2, _E_TOLERANCE + q / 4):
            return False
        return bool(np.nansum(over_curtate) >= np.nansum(q[:-1]) / 4)

    def _fits_total_years(self, total: Floats) -> bool:
        """Test for T_x, which is l_x times an expectation of life that is seldom under a quarter of a year."""
        return _mostly_at_most(self.l / 4, total)

    @staticmethod
    def disproves_sum(total: Floats, parts: Floats) -> bool:
        """Return whether `total` is clearly not the sum of `parts` from each row to the end of the table."""
        with np.errstate(all="ignore"):
            falls = np.where(_next(total) < total, total - _next(total), np.nan)
            allowed = _SUM_TOLERANCE * np.abs(parts - _next(parts)) + 2 * _last_place(total)
            return not _mostly_within(falls - parts, allowed)
