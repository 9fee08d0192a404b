"""Find the day on which each Arrow timestamp falls, in its own time zone if it has one."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lifeframe.core.arrays import Ints
from lifeframe.errors import PolicyError
from lifeframe.messages import shown
from lifeframe.parsing.calendar import NO_DAY

_TICKS_IN_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_SECONDS_IN_A_DAY = 86_400
_FIRST_DAY, _LAST_DAY = np.array(["0001-01-01", "9999-12-31"], "M8[D]").astype(np.int64)
# Arrow has no daylight saving rules after 2037, so a later date is looked up in an earlier year with the same weekdays.
# Between 2030 and 2037, 1 March falls on every day of the week.
_KNOWN_MARCHES = np.arange("2030-03", "2038-03", 12, dtype="M8[M]").astype("M8[D]").astype(np.int64)
_MARCH_BY_WEEKDAY = _KNOWN_MARCHES[np.unique(_KNOWN_MARCHES % 7, return_index=True)[1]]
_FIRST_UNKNOWN_DAY = np.datetime64("2038-03-01").astype(np.int64)
# A Spark session may name its zone in any way that Java does. Java's AST (Alaska) and BST (Bangladesh) are left out,
# because most people mean other zones by them.
_JAVA_OFFSET = re.compile(r"(?:GMT|UTC?)?([+-])(\d\d?)(?::?(\d\d))?")  # GMT+8 is east of Greenwich
_JAVA_ZONES = {
    "ACT": "Australia/Darwin",
    "AET": "Australia/Sydney",
    "AGT": "America/Argentina/Buenos_Aires",
    "ART": "Africa/Cairo",
    "BET": "America/Sao_Paulo",
    "CAT": "Africa/Harare",
    "CNT": "America/St_Johns",
    "CST": "America/Chicago",
    "CTT": "Asia/Shanghai",
    "EAT": "Africa/Addis_Ababa",
    "ECT": "Europe/Paris",
    "IET": "America/Indiana/Indianapolis",
    "IST": "Asia/Kolkata",
    "JST": "Asia/Tokyo",
    "MIT": "Pacific/Apia",
    "NET": "Asia/Yerevan",
    "NST": "Pacific/Auckland",
    "PLT": "Asia/Karachi",
    "PNT": "America/Phoenix",
    "PRT": "America/Puerto_Rico",
    "PST": "America/Los_Angeles",
    "SST": "Pacific/Guadalcanal",
    "UT": "UTC",
    "VST": "Asia/Ho_Chi_Minh",
    "Z": "UTC",
}


def days_of_timestamps(timestamps: Any) -> Ints:
    """Convert Arrow timestamps to days from 1 January 1970, with NO_DAY for a null."""
    ticks = np.asarray(timestamps.cast(pa.int64()).fill_null(0))
    seconds = ticks // _TICKS_IN_A_SECOND[timestamps.type.unit]
    days: Ints = seconds // _SECONDS_IN_A_DAY
    if timestamps.type.tz:
        # 9999-12-31 stands for "never", and must not become the year 10000 east of Greenwich.
        is_ordinary = (days > _FIRST_DAY) & (days < _LAST_DAY)
        days = np.where(is_ordinary, _local_days(seconds * is_ordinary, _standard_name(timestamps.type.tz)), days)
    return np.where(np.asarray(timestamps.is_null()), NO_DAY, days) if timestamps.null_count else days


def _standard_name(zone: str) -> str:
    """Return a time zone's name as Arrow knows it, such as "-08:00" for "GMT-8"."""
    if offset := _JAVA_OFFSET.fullmatch(zone):
        sign, hours, minutes = offset.groups("00")
        return f"{sign}{hours:0>2}:{minutes}"
    return _JAVA_ZONES.get(zone, zone)


def _local_days(seconds: Ints, zone: str) -> Ints:
    """Convert seconds from 1970 in UTC to the day on which they fall in `zone`."""
    moved_back = _days_back_to_a_known_year(seconds // _SECONDS_IN_A_DAY)
    local = _local_seconds(seconds - moved_back * _SECONDS_IN_A_DAY, zone)
    return local // _SECONDS_IN_A_DAY + moved_back


def _days_back_to_a_known_year(days: Ints) -> Ints:
    """Return how many days to go back to reach a year whose daylight saving rules Arrow knows.

    The same date has the same weekday in that year, and so the clocks change on the same dates. The result is 0 for a
    day that Arrow already covers.
    """
    moved_back = np.zeros_like(days)
    is_late = days >= _FIRST_UNKNOWN_DAY
    months = days[is_late].astype("M8[D]").astype("M8[M]").astype(np.int64)
    last_march = (months - (months - 2) % 12).astype("M8[M]").astype("M8[D]").astype(np.int64)
    moved_back[is_late] = last_march - _MARCH_BY_WEEKDAY[last_march % 7]
    return moved_back


def _local_seconds(seconds: Ints, zone: str) -> Ints:
    """Convert seconds from 1970 in UTC to seconds on the local clock of `zone`."""
    try:
        return np.asarray(pc.local_timestamp(pa.array(seconds, pa.timestamp("s", zone))).cast(pa.int64()))
    except pa.ArrowInvalid:
        pass  # Older versions of Arrow take no fixed offset such as +05:30, and on Windows it may know no zones.
    try:
        moments = pd.DatetimeIndex(seconds.astype("M8[s]"), tz="UTC").tz_convert(zone)
    except (KeyError, ValueError) as error:
        raise PolicyError(
            f"A column of dates has the unknown time zone {shown(zone)}. "
            'Give it a zone such as "Europe/London", or convert it to plain dates.',
            code="invalid_date",
        ) from error
    return moments.tz_localize(None).to_numpy().astype(np.int64)
