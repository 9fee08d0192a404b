"""Validate a block of a census, and find when each of its lives is observed and whether it dies in that time.

A date stands for the start of its day, so the day of an exit or of maturity is not exposed. Under
`anniversary_exit="old_year"`, a death on an anniversary is counted at the end of the day before, in every respect.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from lifeframe.columns.column import floats_at
from lifeframe.columns.inputs import is_many
from lifeframe.core.arrays import MAX_AGE, Floats, Ints, Mask, constant
from lifeframe.definitions.inputs import OLDEST
from lifeframe.engine.validation import Validator, policy_error
from lifeframe.errors import CallError
from lifeframe.extracts.dates import read_dates, validate_dates
from lifeframe.extracts.exposure import AgeObservation, DateObservation
from lifeframe.messages import Message, argument, shown, suggest
from lifeframe.parsing.calendar import YEAR, day_of, from_days, years_after, years_between
from lifeframe.parsing.date_formats import ISO, settle_formats, texts_of

NOT_TRUE_OR_FALSE = -1  # a value of `died` that is neither true nor false
ADD_THE_TIME = "add a column that is the entry age plus that time, in years, and use it as exit_age"
UNKNOWN_STATUS = policy_error(
    "died is neither true nor false", Message("Say what each status means, with ", argument("recode"), ".")
)
_NOT_YET_BORN = policy_error(
    "birth_date is in the future",
    "Correct it. A two-digit year from 00 to 68 is read as in the 2000s.",
    code="invalid_date",
)
_DEATH_WITHOUT_A_DATE = policy_error(
    "a death has no exit_date", "Fill it in: only a life that is still in force has none.", code="missing_value"
)
_NO_EXIT_AGE = policy_error(
    "exit_age is missing", "For a life that has not left, give its age when observation ended.", code="missing_value"
)
_EXIT_BEFORE_ENTRY = policy_error(
    "entry_age is above exit_age", f"Correct one of them. If the column holds the time observed, {ADD_THE_TIME}."
)
_TOO_OLD = policy_error(
    f"an age is over {OLDEST}",
    Message(
        "Ages are in years. If these are in months, give ",
        suggest(units={"entry_age": "months", "exit_age": "months"}),
        f". If the column holds the time observed, {ADD_THE_TIME}.",
    ),
    code="ambiguous_unit",
)
_NO_TERM = policy_error(
    "term is 0", Message("If 0 stands for cover that has no end, give ", suggest(recode={"term": {0: None}}), ".")
)
_PLACEHOLDER_DATE = 9999 * YEAR  # databases write 9999-12-31 in place of a blank date
_MOST_LIVES = 10**12  # in one row
_SAME_AGE = 1e-9  # an age this close to a birthday is on it, as a sum such as 60.1 + 4.9 may be just off


class Period(NamedTuple):
    """A study's first day, its last day and the day after that, in the number format of `parsing.calendar`."""

    start: Floats
    last: Floats
    stop: Floats

    @classmethod
    def of(cls, start: Any, end: Any, date_format: str | None) -> Self:
        """Read the first and last days of a study, both of which it includes."""
        first, last = _one_date("start", start, date_format), _one_date("end", end, date_format)
        if last < first:
            raise CallError(
                f"end is {shown(end)}, which is before start, {shown(start)}. Swap them.", code="conflicting_arguments"
            )
        stop = from_days(day_of(last.astype(np.intp)) + 1)
        return cls(first, last, stop if stop > last else last)  # the calendar's last day has no next day


def _one_date(name: str, value: Any, date_format: str | None) -> Floats:
    """Read the argument `name` as a single date."""
    date = constant(np.nan)
    if not is_many(name, value):
        formats = settle_formats([{name: texts_of(value)}], date_format)
        date = floats_at(read_dates(value, formats.get(name, ISO)), slice(1))
    if not date >= 0:
        raise CallError(f'{name} is {shown(value)}, but must be one date, such as "2020-01-01".', code="invalid_date")
    return date


class Observed(NamedTuple):
    """The lives of a block that have exposure in the study, or die in it."""

    rows: Ints
    observation: DateObservation | AgeObservation  # of those rows
    # These two are positions in the block, and include the deaths that either `anniversary_exit` would count.
    deaths: Ints
    deaths_on_anniversaries: Ints


def validate_census(block: Mapping[str, Floats], validator: Validator) -> None:
    """Report the lives that have an input that is missing or impossible."""
    if "exit_age" in block:
        _validate_ages(block["entry_age"], block["exit_age"], validator)
    else:
        _validate_dates(block, validator)
    validator.refuse(block["died"] == NOT_TRUE_OR_FALSE, UNKNOWN_STATUS)
    if "exit_date" in block:
        is_undated = np.isnan(block["exit_date"]) | (block["exit_date"] >= _PLACEHOLDER_DATE)
        validator.refuse((block["died"] == 1) & is_undated, _DEATH_WITHOUT_A_DATE)
    if "issue_age" in block:
        validator.number("issue_age", block["issue_age"])
        validator.refuse(block["issue_age"] > MAX_AGE, policy_error(f"issue_age is over {MAX_AGE:,}", "Correct it."))
    if "term" in block:
        validator.number("term", block["term"], optional=True)
        validator.refuse(block["term"] == 0, _NO_TERM)
    for name in ("amount", "count"):
        if name in block:
            validator.amount(name, block[name])
    if "count" in block:
        validator.refuse(block["count"] > _MOST_LIVES, policy_error(f"count is over {_MOST_LIVES:,}", "Correct it."))


def _validate_dates(block: Mapping[str, Floats], validator: Validator) -> None:
    validate_dates(validator, {name: block[name] for name in ("birth_date", "issue_date") if name in block})
    if "issue_date" not in block:
        # A life born in the future would have no exposure, so its wrong date would otherwise go unnoticed.
        today = from_days(np.array("today", "M8[D]").astype(np.int64))
        validator.refuse(block["birth_date"] > today, _NOT_YET_BORN)
    anchor = anchor_of(block)
    for earlier, later in (("entry_date", "exit_date"), (anchor, "exit_date"), (anchor, "maturity_date")):
        if later in block:
            validate_dates(validator, {earlier: block[earlier], later: block[later]}, optional=True)


def _validate_ages(entry_age: Floats, exit_age: Floats, validator: Validator) -> None:
    validator.number("entry_age", entry_age)
    validator.refuse(np.isnan(exit_age), _NO_EXIT_AGE)
    validator.number("exit_age", exit_age, optional=True)
    validator.refuse(entry_age > exit_age + _SAME_AGE, _EXIT_BEFORE_ENTRY)
    validator.refuse(exit_age > OLDEST, _TOO_OLD)


def anchor_of(inputs: Mapping[str, Any]) -> str:
    """Return the name of the date that a life's anniversaries run from."""
    return "issue_date" if "issue_date" in inputs else "birth_date"


def observed_by_dates(block: Mapping[str, Floats], period: Period, is_included: Any, *, old_year: bool) -> Observed:
    """Find when the included lives are observed. With `old_year`, a death on an anniversary is in the year before."""
    anchor, exit_date = block[anchor_of(block)], block["exit_date"]
    entry = np.fmax(anchor, block["entry_date"])
    first, limit = np.maximum(entry, period.start), period.stop
    if "term" in block:
        limit = np.fmin(limit, years_after(anchor, block["term"]))
    if "maturity_date" in block:
        limit = np.fmin(limit, block["maturity_date"])
    stop = np.fmin(exit_date, limit)
    has_died = (block["died"] == 1) & (exit_date >= first) & (exit_date <= limit) & is_included
    dies = has_died & (exit_date < limit)

    deaths = np.flatnonzero(has_died)
    years = years_between(anchor[deaths], exit_date[deaths])
    # A life that dies on the day that it enters, such as the day of issue, was never observed in the year before.
    on_anniversaries = deaths[(years == np.floor(years)) & (exit_date[deaths] > entry[deaths])]
    in_old_year = np.zeros(len(dies), bool)
    if old_year:
        in_old_year[on_anniversaries] = True
        dies[on_anniversaries] = exit_date[on_anniversaries] > first[on_anniversaries]

    rows = np.flatnonzero(((stop > first) & is_included) | dies)
    observation = DateObservation.of(anchor[rows], first[rows], stop[rows], dies[rows], in_old_year[rows])
    return Observed(rows, observation, deaths, on_anniversaries)


def observed_by_ages(block: Mapping[str, Floats], is_included: Any, *, old_year: bool) -> Observed:
    """Find when the included lives are observed. With `old_year`, a death at a whole age is in the year before."""
    entry_age = _without_rounding_error(block["entry_age"])
    exit_age = np.maximum(_without_rounding_error(block["exit_age"]), entry_age)
    dies = (block["died"] == 1) & is_included
    on_a_birthday = dies & (exit_age == np.floor(exit_age)) & (exit_age > entry_age)
    age_at_death = np.where(dies, np.floor(exit_age) - (on_a_birthday & old_year), -1)
    rows = np.flatnonzero(((exit_age > entry_age) & is_included) | dies)
    observation = AgeObservation(entry_age[rows], exit_age[rows], age_at_death[rows])
    return Observed(rows, observation, np.flatnonzero(dies), np.flatnonzero(on_a_birthday))


def _without_rounding_error(age: Floats) -> Floats:
    whole: Mask = np.abs(age - np.rint(age)) < _SAME_AGE
    return np.where(whole, np.rint(age), age)
