"""Calculate ages from dates, and read dates held as datetimes, Arrow dates, YYYYMMDD numbers or text."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal, TypeAlias, overload

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from lifeframe.columns.arrow_text import arrow_texts, rows_of_texts
from lifeframe.columns.column import NOT_A_NUMBER, Column, floats_at
from lifeframe.columns.inputs import (
    Vector,
    broadcast,
    cells_of,
    factorized,
    is_missing,
    is_vector,
    to_number,
    to_numbers,
)
from lifeframe.core.arrays import Floats, Ints, any_nan, constant, lowest
from lifeframe.engine.blocks import for_each_block
from lifeframe.engine.row_errors import Outcome, error_for_rows
from lifeframe.engine.validation import Validator, dates_out_of_order, missing, policy_error
from lifeframe.errors import require_choice
from lifeframe.extracts.similar_names import has_a_word
from lifeframe.messages import Message, suggest
from lifeframe.parsing.calendar import AGE_ON, NO_DAY, from_days, from_digits, from_serials
from lifeframe.parsing.date_columns import regular_dates
from lifeframe.parsing.date_formats import EXCEL, FORMATS, ISO, parse, settle_formats, texts_of
from lifeframe.parsing.numbers import read_numbers
from lifeframe.parsing.timestamps import days_of_timestamps
from lifeframe.typing import Date, Dates, Errors, Result

AgeBasis: TypeAlias = Literal["exact", "last", "nearest"]

_SAMPLED_CELLS, _PARSED_CELLS = 200, 10  # to find whether an unused column holds dates
_DIGIT = re.compile(r"\d")
_CORRECT_THE_DATE = Message(
    "Correct it, or give its format: ",
    suggest(date_format="%d/%m/%Y"),
    ", or ",
    suggest(date_format="excel"),
    " for serial numbers.",
)


# Text is a sequence and a Series is an array, so these overloads overlap with the last. The first match applies.
@overload
def age_at(  # type: ignore[overload-overlap]
    birth: Date, on: Date, basis: AgeBasis = ..., *, date_format: str | None = ..., errors: Errors = ...
) -> float: ...
@overload
def age_at(  # type: ignore[overload-overlap]
    birth: pd.Series[Any], on: Dates, basis: AgeBasis = ..., *, date_format: str | None = ..., errors: Errors = ...
) -> pd.Series[float]: ...
@overload
def age_at(  # type: ignore[overload-overlap]
    birth: Dates, on: pd.Series[Any], basis: AgeBasis = ..., *, date_format: str | None = ..., errors: Errors = ...
) -> pd.Series[float]: ...
@overload
def age_at(
    birth: Dates, on: Dates, basis: AgeBasis = ..., *, date_format: str | None = ..., errors: Errors = ...
) -> NDArray[np.float64]: ...
def age_at(
    birth: Dates,
    on: Dates,
    basis: AgeBasis = "exact",
    *,
    date_format: str | None = None,
    errors: Errors = "raise",
) -> Result:
    """Calculate the age on a date, from the date of birth.

    The exact age is the number of birthdays passed, plus (days since the last birthday) / (days from the last birthday
    to the next). A birthday on 29 February falls on the 28th in other years.

    Parameters
    ----------
    birth : date or array-like
        The date of birth: a date, a timestamp, text, or an integer such as 19800229.
    on : date or array-like
        The date on which the age is calculated, in any of the same forms.
    basis : {"exact", "last", "nearest"}, default "exact"
        The age basis. "last" drops the fraction of a year, and "nearest" rounds it, with a half rounded up.
    date_format : str, optional
        The format of dates given as text, such as "%d/%m/%Y", or "excel" for a spreadsheet's serial numbers. By
        default it is inferred.
    errors : {"raise", "coerce"}, default "raise"
        Whether a missing or invalid date raises an error or gives NaN.

    Returns
    -------
    float, numpy.ndarray or pandas.Series
        The age in years: a float for single dates, an array for arrays, and a Series for Series.

    Raises
    ------
    PolicyError
        If a date is missing or invalid, or `birth` is after `on`, unless `errors` is "coerce".
    LifeTableError
        If the order of day and month is ambiguous, and `date_format` is not given.

    See Also
    --------
    LifeTable.score : Calculate measures for policies, with ages from their dates.

    Examples
    --------
    >>> lf.age_at("1980-01-01", "2020-07-02")
    40.5
    >>> lf.age_at(["1980-01-01", "1990-12-31"], "2020-07-02", "last")
    array([40., 29.])
    """
    require_choice("basis", basis, AGE_ON)
    require_choice("errors", errors, ("raise", "coerce"))
    given, shape = broadcast({"birth": birth, "on": on})
    formats = settle_formats([{name: texts_of(value) for name, value in given.items()}], date_format)
    dates = {name: read_dates(value, formats[name]) for name, value in given.items()}
    outcome = Outcome(shape.size)

    def compute_block(rows: slice) -> None:
        block, validator = {name: floats_at(value, rows) for name, value in dates.items()}, Validator()
        validate_dates(validator, block)
        outcome.values[rows] = AGE_ON[basis](block["birth"], block["on"])
        outcome.record(rows, validator)

    for_each_block(shape.size, compute_block)
    if outcome.row_errors and errors == "raise":
        raise error_for_rows("age_at", outcome, given, shape)
    ages: Result = shape.labelled(outcome.values, "age")
    return ages


def validate_dates(validator: Validator, dates: Mapping[str, Floats], *, optional: bool = False) -> None:
    """Record a row error for each date that is missing or invalid, or out of order.

    `dates` lists the columns in chronological order. With `optional`, a missing date is allowed.
    """
    for name, values in dates.items():
        if not optional:
            validator.refuse(np.isnan(values), missing(name))
        validator.refuse(
            values == NOT_A_NUMBER, policy_error(f"{name} is not a date", _CORRECT_THE_DATE, code="invalid_date")
        )
    for earlier, later in zip(dates, list(dates)[1:], strict=False):
        validator.refuse(dates[later] < dates[earlier], dates_out_of_order(earlier, later))


def read_dates(value: Any, date_format: str) -> Column | Floats:
    """Convert a date, or a column of dates, to the numeric form that `parsing.calendar` uses."""
    if not is_vector(value):
        return constant(_dates_of_values([value], date_format)[0])
    if isinstance(value.dtype, pd.ArrowDtype) and pa.types.is_date(value.dtype.pyarrow_dtype):
        return Column(lambda rows: from_days(_days_of_arrow(pa.array(value[rows]))))
    if isinstance(value.dtype, pd.ArrowDtype) and pa.types.is_timestamp(value.dtype.pyarrow_dtype):
        return Column(lambda rows: from_days(days_of_timestamps(pa.array(value[rows]))))
    if value.dtype.kind == "M":
        return Column(lambda rows: from_days(_days_of_datetimes(value[rows])))
    if value.dtype.kind in "iuf" and date_format in (*FORMATS, EXCEL):
        from_numbers = from_serials if date_format == EXCEL else from_digits
        return Column(lambda rows: from_numbers(to_numbers(value[rows]).astype(float)))
    if (texts := arrow_texts(value)) is not None:
        return Column(lambda rows: _dates_of_texts(rows_of_texts(texts, rows), date_format))
    codes, distinct = factorized(value)
    dates, codes = _dates_of_values([*distinct, None], date_format), codes.astype(np.int32)
    return Column(lambda rows: dates.take(codes[rows]))


def read_possible_dates(values: Vector, header: Hashable, formats: Iterable[str]) -> Column | Floats:
    """Read a column that may not hold dates at all, for a warning. If a sample shows none, the result is NaN.

    `formats` are those of the columns that are known to be dates, and are tried first. Plain numbers could be anything,
    so they are read only if the header says "date".
    """
    if values.dtype.kind == "M":
        return read_dates(values, ISO)
    says_date = has_a_word(header, ("date",))
    if values.dtype.kind not in ("iufOU" if says_date else "OU"):
        return constant(np.nan)
    cells = cells_of(values[:: len(values) // _SAMPLED_CELLS + 1])
    sample = [cell for cell in cells if isinstance(cell, str | int | float | datetime.date) and not is_missing(cell)]
    sample = [cell for cell in sample if str(cell).strip()][:_PARSED_CELLS]
    if not says_date:
        sample = [cell for cell in sample if not np.isfinite(to_number(cell)) and _DIGIT.search(str(cell))]
    dates_found = {each: np.sum(_dates_of_values(sample, each) >= 0) for each in (*formats, *FORMATS) if sample}
    if not any(dates_found.values()):
        return constant(np.nan)
    return read_dates(values, max(dates_found, key=dates_found.__getitem__))


def _days_of_arrow(dates: Any) -> Ints:
    """Convert Arrow dates to days since 1970, with NO_DAY for a null."""
    days = dates.cast(pa.date32()).cast(pa.int32())
    return np.asarray(days.cast(pa.int64()).fill_null(NO_DAY) if days.null_count else days)


def _days_of_datetimes(datetimes: Vector) -> Ints:
    """Convert NumPy or pandas datetimes to days since 1970, with NO_DAY for NaT."""
    if not isinstance(datetimes, np.ndarray):  # a timestamp with a time zone gives its local date
        datetimes = pd.DatetimeIndex(datetimes).tz_localize(None).to_numpy()
    if np.datetime_data(datetimes.dtype)[0] not in ("s", "ms", "us", "ns"):
        return datetimes.astype("M8[D]").view(np.int64)
    # Dividing the ticks is several times faster than NumPy's own change of unit.
    ticks = datetimes.view(np.int64)
    days: Ints = ticks // np.datetime64(1, "D").astype(datetimes.dtype).astype(np.int64)
    return np.where(ticks == NO_DAY, NO_DAY, days) if len(ticks) and lowest(ticks) == NO_DAY else days


def _dates_of_texts(texts: Any, date_format: str) -> Floats:
    """Parse an Arrow column of text in one vectorised pass, and then any irregular values one at a time."""
    if date_format == EXCEL:
        dates = from_serials(read_numbers(texts, ".", ()))
        dates[np.isinf(dates)] = np.nan
    else:
        dates = regular_dates(texts, date_format)
    if any_nan(dates):
        unparsed = np.isnan(dates)
        distinct = texts.filter(pa.array(unparsed)).dictionary_encode(null_encoding="encode")
        dates[unparsed] = _dates_of_values(distinct.dictionary.to_pylist(), date_format).take(distinct.indices)
    return dates


def _dates_of_values(values: list[Any], date_format: str) -> Floats:
    """Convert Python values of any type to dates, one at a time."""
    if date_format == EXCEL:  # date objects and ISO text may be mixed with the serial numbers
        serials = np.array(
            [to_number(value.replace(",", ".") if isinstance(value, str) else value) for value in values]
        )
        others = [value if serial == NOT_A_NUMBER else None for value, serial in zip(values, serials, strict=True)]
        return np.where(serials == NOT_A_NUMBER, _dates_of_values(others, ISO), from_serials(serials))

    def digits(value: Any) -> float:
        """Return a date as the number YYYYMMDD."""
        if is_missing(value):
            return np.nan
        if isinstance(value, pd.Period) and value.freqstr == "D":
            value = value.start_time
        elif isinstance(value, np.datetime64):
            value = value.astype("M8[D]").item()
        elif isinstance(value, str):
            value = parse(value, date_format)
        elif not isinstance(value, datetime.date) and np.isfinite(number := to_number(value)):
            parsed = None if date_format in FORMATS else parse(f"{number:.0f}", date_format)
            return digits(parsed) if parsed else number
        return value.year * 10_000 + value.month * 100 + value.day if isinstance(value, datetime.date) else NOT_A_NUMBER

    return from_digits(np.array([digits(value) for value in values], float))
