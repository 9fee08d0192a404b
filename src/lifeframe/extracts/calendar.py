"""Ages from dates, by anniversaries.

A date is held as one number, `(12 * year + month - 1) * 32 + day - 1`, so that its anniversaries are evenly spaced
and it can travel as any other column of floats: NaN if it is missing, NOT_A_NUMBER if it is no date.
"""

from functools import cache
from typing import Any

import numpy as np

from lifeframe.core.arrays import Floats, Ints
from lifeframe.engine.faults import NOT_A_NUMBER

BASES = ("exact", "last", "nearest")
_YEAR = 12 * 32
_LAST_YEAR = 9999
_LAST_SERIAL = 2_958_465  # 9999-12-31
_NO_SUCH_SERIAL = 60  # spreadsheets count a 29 February 1900


@cache
def _month_starts() -> Ints:
    """The first day of each month from the year 0, in days from 1970."""
    return (np.arange(12 * (_LAST_YEAR + 2)) - 12 * 1970).astype("M8[M]").astype("M8[D]").astype(np.int64)


def _day(date: Ints) -> Ints:
    """Days from 1970. A day past its month's end is that month's last, which makes 29 February the 28th."""
    starts, month = _month_starts(), date >> 5
    return np.minimum(starts.take(month, mode="clip") + (date & 31), starts.take(month + 1, mode="clip") - 1)


def from_days(days: Any) -> Floats:
    """The dates of NumPy datetimes in days."""
    months = days.astype("M8[M]")
    date = (months.astype(np.int64) + 12 * 1970) * 32.0 + (days - months).astype(np.int64)
    return np.where(
        np.isnat(days), np.nan, np.where((date >= _YEAR) & (date < _YEAR * (_LAST_YEAR + 1)), date, NOT_A_NUMBER)
    )


def from_digits(number: Floats) -> Floats:
    """The dates of numbers such as 19800229."""
    plausible = (number >= 1000_01_01) & (number <= 9999_12_31) & (number == np.floor(number))
    digits = np.where(plausible, number, 0).astype(np.intp)
    year, month, day = digits // 10_000, digits // 100 % 100, digits % 100
    date = (12 * year + month - 1) * 32 + day - 1
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (_day(date) - _day(date - day + 1) == day - 1)
    return np.where(plausible & exists, date, np.where(np.isnan(number), np.nan, NOT_A_NUMBER))


def from_serials(number: Floats) -> Floats:
    """The dates of a spreadsheet's serial numbers. Any fraction is the time of day."""
    serial = np.floor(number)
    plausible = (serial >= 1) & (serial <= _LAST_SERIAL) & (serial != _NO_SUCH_SERIAL)
    days = np.where(plausible, serial + (serial < _NO_SUCH_SERIAL), 0).astype(np.int64)
    date = from_days(np.datetime64("1899-12-30") + days)
    return np.where(plausible, date, np.where(np.isnan(number), np.nan, NOT_A_NUMBER))


def year_of(date: Floats) -> Floats:
    return np.floor(date / _YEAR)


def years_between(start: Floats, end: Floats, basis: str = "exact") -> Floats:
    """Anniversaries passed, plus the days since the last one over the days to the next. NaN if `end` is earlier."""
    in_order = (start >= 0) & (end >= start)
    first, last = np.where(in_order, start, 0).astype(np.intp), np.where(in_order, end, 0).astype(np.intp)
    today, years = _day(last), last // _YEAR - first // _YEAR
    years = years - (_day(first + _YEAR * years) > today)
    before, after = _day(first + _YEAR * years), _day(first + _YEAR * (years + 1))
    part = (today - before) / (after - before)
    if basis == "exact":
        years = years + part
    elif basis == "nearest":
        years = years + (part >= 0.5)
    return np.where(in_order, years, np.nan)


def age_last(birth: Floats, on: Floats) -> Floats:
    return years_between(birth, on, "last")


def age_nearest(birth: Floats, on: Floats) -> Floats:
    return years_between(birth, on, "nearest")
