"""Represent dates as numbers, and count the years between them by anniversaries.

In this module a *date* is the number `(12 * year + month - 1) * 32 + day - 1`. Its anniversaries are then evenly
spaced, and a column of dates is an ordinary column of floats: NaN where the date is missing, and NOT_A_NUMBER where it
is invalid. A *day* is a count of days from 1 January 1970. Two lookup tables, built on first use, convert between the
two.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from lifeframe.columns.column import NOT_A_NUMBER
from lifeframe.core.arrays import Floats, Ints, highest, lowest

MONTH = 32  # The difference between a date and the same day of the next month.
YEAR = 12 * MONTH  # The difference between a date and its next anniversary.
NO_DAY = np.iinfo(np.int64).min  # This is how NumPy stores NaT.
_LAST_YEAR = 9999
_LAST_SERIAL = 2_958_465  # A spreadsheet's serial number for 9999-12-31.
_NO_SUCH_SERIAL = 60  # Spreadsheets count 29 February 1900, which did not exist.
_DAY_OF_SERIAL_0 = -25_569  # This is 1899-12-30.


@cache
def _month_starts() -> Ints:
    """Return the day on which each month starts, from January of the year 0."""
    return (np.arange(12 * (_LAST_YEAR + 2) + 1) - 12 * 1970).astype("M8[M]").astype("M8[D]").astype(np.int32)


@cache
def _days_by_date() -> Ints:
    """Return the lookup table from dates to days."""
    starts = _month_starts()[:, None]
    days = starts[:-1] + np.arange(32, dtype=np.int32)
    return np.minimum(days, starts[1:] - 1, out=days).ravel()


@cache
def _dates_by_day() -> tuple[Floats, int]:
    """Return the lookup table from days to dates, and the day of its first entry.

    It covers the years 1 to 9999. An extra entry at each end holds NOT_A_NUMBER, for all the days outside that range.
    """
    starts = _month_starts()[12 : 12 * (_LAST_YEAR + 1) + 1]
    first = int(starts[0]) - 1
    # The steps from each date to the next are summed in place, since new memory is most of the cost of a first call.
    dates = np.ones(starts[-1] - first + 1, np.float32)  # float32 holds every date exactly.
    dates[0] = YEAR - 1
    dates[starts[1:] - first] = MONTH + 1 - np.diff(starts)
    np.cumsum(dates, out=dates)
    dates[[0, -1]] = NOT_A_NUMBER
    return dates, first


def day_of(date: Ints) -> Ints:
    """Convert dates to days. A date past its month's end gives the month's last day, so 29 February can be the 28th."""
    return _days_by_date().take(date, mode="clip")


def from_days(days: Ints) -> Floats:
    """Convert days to dates. NO_DAY becomes NaN."""
    table, first = _dates_by_day()
    dates = table.take(np.subtract(days, first, dtype=np.intp), mode="clip").astype(float)
    if days.size and lowest(days) == NO_DAY:
        return np.where(days == NO_DAY, np.nan, dates)
    return dates


def from_parts(year: Ints, month: Ints, day: Ints) -> Floats:
    """Combine years, months and days of the month into dates, with NOT_A_NUMBER for any that does not exist."""
    date = (12 * year + month - 1) * 32 + day - 1
    plausible = (year >= 1000) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    exists = plausible & (day_of(date) > day_of(date - 1))  # 31 April fails, as it gives the same day as the 30th.
    return date.astype(float) if exists.all() else np.where(exists, date, NOT_A_NUMBER)


def from_digits(number: Floats) -> Floats:
    """Convert numbers such as 19800229 to dates."""
    plausible = (number >= 1000_01_01) & (number <= 9999_12_31) & (number == np.floor(number))
    digits = np.where(plausible, number, 0).astype(np.int32)
    return np.where(np.isnan(number), np.nan, from_parts(digits // 10_000, digits // 100 % 100, digits % 100))


def from_serials(number: Floats) -> Floats:
    """Convert a spreadsheet's serial numbers to dates. A fraction is the time of day, and is dropped."""
    serial = np.floor(number)
    plausible = (serial >= 1) & (serial <= _LAST_SERIAL) & (serial != _NO_SUCH_SERIAL)
    days = np.where(plausible, serial + (serial < _NO_SUCH_SERIAL), 0).astype(np.int64)
    return np.where(plausible, from_days(days + _DAY_OF_SERIAL_0), np.where(np.isnan(number), np.nan, NOT_A_NUMBER))


def year_of(date: Floats) -> Floats:
    """Return the calendar year of each date."""
    return np.floor(date / YEAR)


def years_between(start: Floats, end: Floats) -> Floats:
    """Return the exact years from `start` to `end`, or NaN if `end` is earlier.

    This is the number of anniversaries passed, plus the days since the last one divided by the days from it to the
    next.
    """
    return _steps_between(start, end, YEAR)


def years_by_months(start: Floats, end: Floats) -> Floats:
    """Return the months from `start` to `end`, with any fraction, divided by 12. It is NaN if `end` is earlier.

    A month ends on the same day of the month as `start`, or on the last day of a month that is too short for that.
    """
    return _steps_between(start, end, MONTH) / 12


def _steps_between(start: Floats, end: Floats, step: int) -> Floats:
    """Return the time from `start` to `end` in units of `step`, which is MONTH or YEAR."""
    if start.ndim and not end.ndim and start.size:
        earliest = lowest(start)
        if earliest >= 0 and highest(start) - earliest < start.size / 4:
            # There are far more rows than start dates, so compute each date in their range once and look the rows up.
            by_date = _count_steps(np.arange(earliest, highest(start) + 1), end, step)
            steps: Floats = by_date.take((start - earliest).astype(np.intp))
            return steps
    return _count_steps(start, end, step)


def _count_steps(start: Floats, end: Floats, step: int) -> Floats:
    """Compute `_steps_between` directly for each row."""
    difference: Any = end - start
    if difference.size and not (lowest(start) >= 0 and lowest(difference) >= 0):
        in_order = (start >= 0) & (difference >= 0)
        steps = _count_steps(np.where(in_order, start, 0), np.where(in_order, end, 0), step)
        return np.where(in_order, steps, np.nan)
    whole_steps = difference.astype(np.intp) // step
    last_step = start.astype(np.intp) + step * whole_steps
    # From 29 February to a 28 February, `whole_steps` is one too few, but the fraction is then 1, so the sum is right.
    before, after, today = day_of(last_step), day_of(last_step + step), day_of(end.astype(np.intp))
    exact: Floats = whole_steps + (today - before) / (after - before)
    return exact


def years_after(start: Floats, years: Floats) -> Floats:
    """Return the date that is `years` after `start`, in calendar months and to the nearest day.

    It is NaN if either is missing or invalid, and the calendar's last day if it would be later than that.
    """
    is_known = (start >= 0) & (years >= 0)
    months = np.where(is_known, np.minimum(years, _LAST_YEAR + 1) * 12, 0)
    whole_months = months.astype(np.intp)
    last_step = np.where(is_known, start, 0).astype(np.intp) + MONTH * whole_months
    before, after = day_of(last_step), day_of(last_step + MONTH)
    day = before + np.rint((months - whole_months) * (after - before)).astype(np.intp)
    last_day = _month_starts()[12 * (_LAST_YEAR + 1)] - 1
    return np.where(is_known, from_days(np.minimum(day, last_day)), np.nan)


def age_last(birth: Floats, on: Floats) -> Floats:
    """Return the age last birthday on the date `on`."""
    return np.floor(years_between(birth, on))


def age_nearest(birth: Floats, on: Floats) -> Floats:
    """Return the age nearest birthday on the date `on`."""
    age: Floats = np.floor(years_between(birth, on) + 0.5)
    return age


AGE_ON: dict[str, Callable[..., Floats]] = {"exact": years_between, "last": age_last, "nearest": age_nearest}
