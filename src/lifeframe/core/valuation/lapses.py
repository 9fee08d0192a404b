"""The probability that a policy has not lapsed, at each boundary between the periods of a projection."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lifeframe.core.arrays import SAME_INSTALMENT, Floats, Ints, Rows, rows_of

_HIGHEST_FORCE = 1e4  # for a rate of 1, which a stress may give: no policy stays for more than a few weeks


def _log_of_staying(rates: Floats) -> Floats:
    return np.maximum(np.log1p(-rates), -_HIGHEST_FORCE)


def policy_year_at(duration: Floats) -> Floats:
    """Return the policy year, counted from 0, that contains `duration`. An anniversary starts a new year."""
    year: Floats = np.floor(duration + SAME_INSTALMENT)
    return year


@dataclass(frozen=True)
class RatesByYear:
    """Lapse rates by policy year from 0. The last rate applies to all later years.

    `rates` has a row for each schedule, and `which` is the row that each policy follows.
    """

    rates: Floats
    which: Ints

    def take(self, rows: Rows) -> Self:
        return replace(self, which=rows_of(self.which, rows))

    def _cell(self, policy_year: Floats) -> tuple[Ints, Floats]:
        """Return the position of each year's rate among all the rates, and the year that is listed there."""
        years = self.rates.shape[1]
        listed = np.minimum(policy_year, years - 1)
        return listed.astype(np.intp) + self.which * years, listed

    def in_year(self, policy_year: Floats) -> Floats:
        return self.rates.take(self._cell(policy_year)[0], mode="clip")

    def log_staying(self, duration: Floats) -> Floats:
        """Return the logarithm of the probability of not lapsing since issue, at a constant force in each year."""
        if self.rates.shape[1] == 1:  # there may be a schedule for every policy, so only these rows' are used
            log_staying: Floats = duration * _log_of_staying(self.rates[self.which, 0])
        else:
            log_p = _log_of_staying(self.rates)
            to_year_start = np.cumsum(log_p, axis=1) - log_p
            cell, year = self._cell(np.floor(duration))
            log_staying = to_year_start.take(cell, mode="clip") + (duration - year) * log_p.take(cell, mode="clip")
        return log_staying


@dataclass(frozen=True)
class Lapses:
    """The lapses of policies at a `duration`, which have `cover` years left.

    They happen either at a constant force within each policy year, and leave at the end of each period; or all at the
    end of their policy year. None happen on an anniversary that is now, or that ends the cover.
    """

    rates: RatesByYear
    duration: Floats
    cover: Floats
    at_anniversaries: bool

    def take(self, rows: Rows) -> Self:
        duration, cover = rows_of(self.duration, rows), rows_of(self.cover, rows)
        return replace(self, rates=self.rates.take(rows), duration=duration, cover=cover)

    def staying(self, times: Floats) -> Floats:
        """Return the probability of not lapsing up to and including each of `times`.

        `times` is a grid whose first row is 0, and whose rows are at most a year apart.
        """
        if not self.at_anniversaries:
            log_staying = self.rates.log_staying(self.duration + times)
            staying: Floats = np.exp(log_staying - log_staying[0])
            return staying
        last_year = np.ceil(self.duration + self.cover - SAME_INSTALMENT) - 1
        year = np.minimum(policy_year_at(self.duration + times), last_year)
        renewing = 1 - self.rates.in_year(year[:-1]) * (year[1:] > year[:-1])
        renewed: Floats = np.cumprod(np.insert(renewing, 0, 1, axis=0), axis=0)
        return renewed
