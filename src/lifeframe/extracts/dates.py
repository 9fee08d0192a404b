"""Columns of dates as extracts hold them: datetimes, Arrow dates, YYYYMMDD numbers, or text in one format."""

import datetime
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from lifeframe.core.arrays import Floats, constant
from lifeframe.engine.blocks import for_each_block
from lifeframe.engine.columns import Column, floats_at
from lifeframe.engine.faults import NOT_A_NUMBER, Screen, policy_fault
from lifeframe.engine.inputs import Vector, broadcast, factorized, is_missing, is_vector, to_number, to_numbers
from lifeframe.engine.refusal import refusal
from lifeframe.engine.runner import Outcome
from lifeframe.errors import CallError, PolicyError, require_choice, shown
from lifeframe.extracts.calendar import BASES, from_days, from_digits, from_serials, years_between

_ISO, _DAY_FIRST, _MONTH_FIRST = "%Y %m %d", "%d %m %Y", "%m %d %Y"
# Tried on text without its time of day, and with one space for each run of punctuation.
_FORMATS = (_ISO, "%Y%m%d", _DAY_FIRST, _MONTH_FIRST, "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d%b%Y")
EXCEL = "excel"  # the format of a spreadsheet's serial numbers
_TIME = re.compile(
    r"[T :]+\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?$", re.IGNORECASE
)


def age_at(
    birth: Any,
    on: Any,
    basis: Literal["exact", "last", "nearest"] = "exact",
    *,
    date_format: str | None = None,
    errors: Literal["raise", "coerce"] = "raise",
) -> Any:
    """The age on a date: birthdays passed, plus the days since the last one over the days to the next.

    "last" drops the fraction and "nearest" rounds it, a half up. 29 February's anniversary is the 28th in other
    years. Dates give a float, arrays an array, Series a Series.

    >>> lf.age_at("1980-01-01", "2020-07-02")
    40.5
    """
    require_choice("basis", basis, BASES)
    require_choice("errors", errors, ("raise", "coerce"))
    given, shape = broadcast({"birth": birth, "on": on})
    formats = settle_formats([{name: texts_of(value) for name, value in given.items()}], date_format)
    dates = {name: read_dates(value, formats[name]) for name, value in given.items()}
    outcome = Outcome(shape.size)

    def work(rows: slice) -> None:
        block, screen = {name: floats_at(value, rows) for name, value in dates.items()}, Screen()
        screen_dates(screen, block)
        outcome.values[rows] = years_between(block["birth"], block["on"], basis)
        outcome.record(rows, screen)

    for_each_block(shape.size, work)
    if outcome.faults and errors == "raise":
        raise refusal("age_at", outcome, given, shape.place)
    return shape.labelled(outcome.values, "age")


def screen_dates(screen: Screen, dates: Mapping[str, Floats]) -> None:
    """Refuse what is missing or no date, and any date that is before the one named before it."""
    for name, values in dates.items():
        screen.refuse(np.isnan(values), policy_fault(f"{name} is missing", "Fill it in."))
        remedy = 'Correct it, or give its format: date_format="%d/%m/%Y", or date_format="excel" for serial numbers.'
        screen.refuse(values == NOT_A_NUMBER, policy_fault(f"{name} is not a date", remedy))
    for earlier, later in zip(dates, list(dates)[1:], strict=False):
        screen.refuse(
            dates[later] < dates[earlier],
            policy_fault(f"{earlier} is after {later}", "Correct one of them; under %y, 00 to 68 are in the 2000s."),
        )


def texts_of(value: Any) -> set[str]:
    """The distinct texts in a column, or in one value."""
    if is_vector(value) and value.dtype.kind in "iufM":
        return set()
    distinct = factorized(value)[1] if is_vector(value) else [value]
    return {each for each in distinct if isinstance(each, str) and each.strip()}


def settle_formats(
    batches: Iterable[Mapping[Hashable, set[str]]], date_format: str | None, *, may_infer_order: bool = True
) -> dict[Hashable, str]:
    """One format for each column of text. It reads batches only until it knows whether days or months come first.

    A file has one order, so a column that shows it settles the others too.
    """
    require_format(date_format)
    if date_format == EXCEL:
        return dict.fromkeys(next(iter(batches), {}), EXCEL)
    seen: dict[Hashable, set[str]] = {}
    formats: dict[Hashable, str] = {}
    doubt = None
    for batch in batches:
        for name, texts in batch.items():
            seen.setdefault(name, set()).update(texts)
        formats = {name: _best(texts, (date_format, _ISO) if date_format else _FORMATS) for name, texts in seen.items()}
        swappable = [name for name, found in formats.items() if found in (_DAY_FIRST, _MONTH_FIRST) and not date_format]
        order, doubt = _order({name: seen[name] for name in swappable}, may_infer_order)
        formats |= dict.fromkeys(swappable, order)
        if doubt is None and all(any(_parse(text, formats[name]) for text in texts) for name, texts in seen.items()):
            break
    if doubt is not None:
        raise PolicyError(f'{doubt} Say which with date_format="%d/%m/%Y" or date_format="%m/%d/%Y".')
    return formats


def require_format(date_format: str | None) -> None:
    if date_format in (None, EXCEL):
        return
    if not all(re.search(part, str(date_format)) for part in ("%[Yy]", "%[mbBj]", "%[dj]")):
        raise CallError(
            f'date_format is {shown(date_format)}, but must give a day, a month and a year ("%d/%m/%Y"), '
            f'or be "{EXCEL}" for serial numbers.'
        )


def _best(texts: set[str], formats: Iterable[str]) -> str:
    sample = sorted(texts)[:: len(texts) // 200 + 1]
    return max(formats, key=lambda each: sum(_parse(text, each) is not None for text in sample))


def _order(columns: Mapping[Hashable, set[str]], may_infer: bool) -> tuple[str, str | None]:
    """Whether the day or the month is first, and what is in doubt about it, if anything."""
    examples: dict[str, str] = {}
    for name, texts in columns.items():
        for text in texts:
            if found := re.match(r"\s*(\d\d?)\D+(\d\d?)\D+\d{4}", text):
                shows = _order_shown(int(found[1]), int(found[2]))
                if shows and shows not in examples and (shows == "neither" or _parse(text, shows)):
                    examples[shows] = f"{name} has {text!r}"
    proven = [order for order in (_DAY_FIRST, _MONTH_FIRST) if order in examples]
    if len(proven) == 2:
        return _DAY_FIRST, f"Days and months come in both orders: {examples[_DAY_FIRST]}, and {examples[_MONTH_FIRST]}."
    if examples and not (proven and may_infer):
        return _DAY_FIRST, f"{examples.get('neither') or examples[proven[0]]}, and day and month could be swapped."
    return proven[0] if proven else _DAY_FIRST, None


def _order_shown(first: int, second: int) -> str:
    if first > 12:
        return _DAY_FIRST
    if second > 12:
        return _MONTH_FIRST
    return "neither" if first != second else ""


def _parse(text: str, form: str) -> datetime.date | None:
    if form in _FORMATS:
        text = " ".join(re.split(r"[-/.,\s]+", _TIME.sub("", text.strip())))
        if form == "%Y%m%d" and not re.fullmatch(r"\d{8}", text := text.removesuffix(" 0")):
            return None
    elif re.fullmatch(r"(?:%[dmyY])+", form) and text.strip().isdecimal():  # a number loses its leading zero
        text = text.strip().zfill(len(form) + 2 * ("%Y" in form))
    try:
        return datetime.datetime.strptime(text.strip(), form)
    except (ValueError, re.error):
        # A column written in the user's format may still carry a time of day.
        return _parse(bare, form) if (bare := _TIME.sub("", text)) != text else None


def read_dates(value: Any, form: str) -> Column | Floats:
    """One date or a column of them, as the calendar holds dates."""
    if not is_vector(value):
        return constant(_dates_of([value], form)[0])
    if isinstance(value.dtype, pd.ArrowDtype) and pa.types.is_date(value.dtype.pyarrow_dtype):
        return Column(lambda rows: _by_range(pa.array(value[rows]).cast(pa.date32()).to_numpy(zero_copy_only=False)))
    if value.dtype.kind == "M":  # a date with a time zone is the local one
        return Column(
            lambda rows: _by_range(pd.DatetimeIndex(value[rows]).tz_localize(None).to_numpy().astype("M8[D]"))
        )
    if value.dtype.kind in "iuf" and form in (*_FORMATS, EXCEL):
        from_numbers = from_serials if form == EXCEL else from_digits
        return Column(lambda rows: from_numbers(to_numbers(value[rows]).astype(float)))
    codes, distinct = factorized(value)
    dates, codes = _dates_of([*distinct, None], form), codes.astype(np.int32)
    return Column(lambda rows: dates.take(codes[rows]))


def _by_range(days: Vector) -> Floats:
    """Splitting a day into year and month is slow, so each day of a block's range is split only once."""
    number, known = np.asarray(days).view(np.int64), ~np.isnat(days)
    first, last = number.min(where=known, initial=2**40), number.max(where=known, initial=-(2**40))
    if not 0 <= last - first < len(days):
        return from_days(days)
    return np.where(
        known, from_days(np.arange(first, last + 1).astype("M8[D]")).take(number - first, mode="clip"), np.nan
    )


def _dates_of(values: list[Any], form: str) -> Floats:
    if form == EXCEL:  # real dates, and ISO text, may stand among the serial numbers
        serials = np.array(
            [to_number(value.replace(",", ".") if isinstance(value, str) else value) for value in values]
        )
        others = [value if serial == NOT_A_NUMBER else None for value, serial in zip(values, serials, strict=True)]
        return np.where(serials == NOT_A_NUMBER, _dates_of(others, _ISO), from_serials(serials))

    def digits(value: Any) -> float:
        if is_missing(value):
            return np.nan
        if isinstance(value, pd.Period) and value.freqstr == "D":
            value = value.start_time
        elif isinstance(value, np.datetime64):
            value = value.astype("M8[D]").item()
        elif isinstance(value, str):
            value = _parse(value, form)
        elif not isinstance(value, datetime.date) and np.isfinite(number := to_number(value)):
            value = form not in _FORMATS and _parse(f"{number:.0f}", form)
            return digits(value) if value else number
        return value.year * 10_000 + value.month * 100 + value.day if isinstance(value, datetime.date) else NOT_A_NUMBER

    return from_digits(np.array([digits(value) for value in values], float))
