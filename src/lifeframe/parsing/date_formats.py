"""Infer the format of a column of dates from its text, and parse single cells in a given format."""

import datetime
import re
from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache
from typing import Any

from lifeframe.columns.inputs import factorized, is_vector
from lifeframe.errors import CallError, PolicyError
from lifeframe.messages import shown, suggest

ISO, _DAY_FIRST, _MONTH_FIRST = "%Y %m %d", "%d %m %Y", "%m %d %Y"
# These formats are tried after any time of day is removed, and each run of punctuation is replaced by one space.
FORMATS = (ISO, "%Y%m%d", _DAY_FIRST, _MONTH_FIRST, "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d%b%Y")
EXCEL = "excel"  # The `date_format` for a spreadsheet's serial numbers.
_TIME = re.compile(
    r"[T :]+\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?$", re.IGNORECASE
)
_SAMPLE_SIZE = 200  # The number of cells from which a column's format is inferred.
_CACHE_SIZE = 2**16  # Parsed cells are cached, so that each batch of a file does not parse the same dates again.


def texts_of(value: Any) -> set[str]:
    """Return the distinct texts of a column, or of a single value, from which to infer its date format.

    A sample is enough if the year comes first. Otherwise all are returned, because a single cell may be the only one
    that shows whether the day or the month comes first.
    """
    if not is_vector(value):
        return _texts_among([value])
    if value.dtype.kind in "iufM":
        return set()
    sample = _texts_among(value[:: len(value) // _SAMPLE_SIZE + 1])
    if sample and all(re.match(r"\s*\d{4}[-/.]", text) for text in sample):
        return sample
    return _texts_among(factorized(value)[1])


def _texts_among(values: Iterable[Any]) -> set[str]:
    """Return the distinct values that are strings and are not blank."""
    return {each for each in values if isinstance(each, str) and each.strip()}


def settle_formats(
    batches: Iterable[Mapping[Hashable, set[str]]], date_format: str | None, *, may_infer_order: bool = True
) -> dict[Hashable, str]:
    """Choose a date format for each column. Each batch maps the columns' names to their distinct texts.

    Batches are read only until every column has a date that parses, and it is known whether the day or the month comes
    first. All the columns must have the same order, so one that shows it decides for the others. Raise an error if the
    order stays ambiguous, or if it matters and `may_infer_order` is False.
    """
    require_format(date_format)
    if date_format == EXCEL:
        return dict.fromkeys(next(iter(batches), {}), EXCEL)
    seen: dict[Hashable, set[str]] = {}
    formats: dict[Hashable, str] = {}
    candidates = (date_format, ISO) if date_format else FORMATS
    ambiguity = None
    for batch in batches:
        for name, texts in batch.items():
            seen.setdefault(name, set()).update(texts)
        formats = {name: _best_format(texts, candidates) for name, texts in seen.items()}
        swappable = [name for name, found in formats.items() if found in (_DAY_FIRST, _MONTH_FIRST) and not date_format]
        order, ambiguity = _infer_order({name: seen[name] for name in swappable}, may_infer_order)
        formats |= dict.fromkeys(swappable, order)
        has_a_date = (any(parse(text, formats[name]) for text in texts) for name, texts in seen.items())
        if ambiguity is None and all(has_a_date):
            break
    if ambiguity is not None:
        raise PolicyError(
            f"{ambiguity} Say which with ",
            suggest(date_format="%d/%m/%Y"),
            " or ",
            suggest(date_format="%m/%d/%Y"),
            ".",
            code="ambiguous_date",
        )
    return formats


def require_format(date_format: str | None) -> None:
    """Raise an error unless `date_format` is None, is "excel", or has a day, a month and a year."""
    if date_format is None or (isinstance(date_format, str) and date_format == EXCEL):
        return
    if not all(re.search(part, str(date_format)) for part in ("%[Yy]", "%[mbBj]", "%[dj]")):
        raise CallError(
            f'date_format is {shown(date_format)}, but must give a day, a month and a year ("%d/%m/%Y"), '
            f'or be "{EXCEL}" for serial numbers.'
        )


def _best_format(texts: set[str], formats: Iterable[str]) -> str:
    """Return the format that parses the most of a sample of `texts`. In a tie, the first one wins."""
    sample = sorted(texts)[:: len(texts) // _SAMPLE_SIZE + 1]
    parsed_counts = {}
    for candidate in formats:
        parsed_counts[candidate] = sum(parse(text, candidate) is not None for text in sample)
        if parsed_counts[candidate] == len(sample):
            break
    return max(parsed_counts, key=parsed_counts.__getitem__)


def _infer_order(columns: Mapping[Hashable, set[str]], may_infer: bool) -> tuple[str, str | None]:
    """Return the day-first or the month-first format, and a sentence that explains any ambiguity, or else None."""
    examples: dict[str, str] = {}
    for name, texts in columns.items():
        for text in texts:
            if found := re.match(r"\s*(\d\d?)\D+(\d\d?)\D+\d{4}", text):
                order = _order_shown(int(found[1]), int(found[2]))
                if order and order not in examples and (order == "neither" or parse(text, order)):
                    examples[order] = f"{name} has {text!r}"
    proven = [order for order in (_DAY_FIRST, _MONTH_FIRST) if order in examples]
    if len(proven) == 2:
        return _DAY_FIRST, f"Days and months come in both orders: {examples[_DAY_FIRST]}, and {examples[_MONTH_FIRST]}."
    if examples and not (proven and may_infer):
        example = examples.get("neither") or examples[proven[0]]
        return _DAY_FIRST, f"{example}, and day and month could be swapped."
    return proven[0] if proven else _DAY_FIRST, None


def _order_shown(first: int, second: int) -> str:
    """Return the format that a date's first two numbers prove, or "neither". If they are equal, return ""."""
    if first > 12:
        return _DAY_FIRST
    if second > 12:
        return _MONTH_FIRST
    return "neither" if first != second else ""


def with_whole_years(date_format: str) -> str:
    """Replace a year such as 19%y by %Y. strptime would ignore the century, and read 1945 as 2045."""
    return re.sub(r"(?:18|19|20)%y", "%Y", date_format)


@lru_cache(_CACHE_SIZE)
def parse(text: str, date_format: str) -> datetime.date | None:
    """Parse one cell, ignoring any time of day. Return None if it is not a date in `date_format`."""
    date_format = with_whole_years(date_format)
    if date_format in FORMATS:
        text = " ".join(re.split(r"[-/.,\s]+", _TIME.sub("", text.strip())))
        if date_format == "%Y%m%d":
            text = text.removesuffix(" 0")  # A date that was stored as a float ends in ".0".
            if not re.fullmatch(r"\d{8}", text):
                return None
    elif re.fullmatch(r"(?:%[dmyY])+", date_format) and text.strip().isdecimal():
        # A date that was stored as a number has lost any leading zero. %Y has four digits, and the others have two.
        width = len(date_format) + (2 if "%Y" in date_format else 0)
        text = text.strip().zfill(width)
    try:
        return datetime.datetime.strptime(text.strip(), date_format)
    except (ValueError, re.error):
        # A column written in the user's format may still carry a time of day.
        without_time = _TIME.sub("", text)
        return parse(without_time, date_format) if without_time != text else None
