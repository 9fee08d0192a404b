"""Parses age labels as tables print them, such as "65.", "0-1", "1-4", "<1 year", "110+" and "80 ou mais"."""

import html
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import Vector, factorized, to_number, to_numbers
from lifeframe.core.arrays import Floats
from lifeframe.recognition.words import plain

# These patterns are written without accents, as `plain` returns text. The words for "years" are removed from a label
# before it is matched against _FORMS.
_YEARS = (
    r"\b(?:ages?|aged|years?|yrs?|old|of|jahren?|jahr|ans?|anos?|ann[io]|jaar|ar|lata?|y|rok[uy]?|let|лет|года?)\b|"
    r"^y_?(?=\d|lt|ge)|(?<=\d) ?(?:세|[周週]?[岁歲]|[歳才年])"
)
_TO = r"-+|–|—|~|〜|to|bis|a|tot|do|az|до|至"
_OMEGA = r"w|ω|omega|∞"  # the limiting age
_AND_OVER = (
    r"\+|-|plus|(?:and|or|&) (?:over|older|above|more|up)|(?:ou|e) mais|(?:o )?mas|(?:et|ou) plus|(?:und|oder|u\.) "
    r"(?:alter|mehr)|e (?:oltre|piu)|(?:of|en) ouder|i (?:wiecej|starsi)|a (?:vice|starsi)|"
    rf"и (?:старше|более|выше)|이상|[及或]?以上|~|〜|(?:{_TO}|\+) ?(?:{_OMEGA})"
)
_FORMS = (
    ("one", r"(\d+)(?:[.,]0*)?"),
    ("range", rf"(\d+) ?(?:{_TO}) ?(\d+)"),
    ("below", r"(\d+) ?(?:-|–|to|bis|tot) ?(?:<|under|unter) ?(\d+)"),
    ("below", r"\[(\d+)(?:\.0)? ?[,;] ?(\d+)(?:\.0)?[)\[]"),
    ("below", r"()(?:<|lt|under|less than|unter|moins d[e']|menos de|menor(?:es)?(?: de)?|meno di) ?(\d+)"),
    ("below", r"()(?:ponizej|mene nez|до|моложе|不满|未滿) ?(\d+)"),
    ("below", r"()(\d+) ?(?:미만|未満)"),
    ("open", rf"(\d+) ?(?:{_AND_OVER})"),
    ("open", r"(?:>=|≥|ge|ab|over) ?(\d+)"),
    ("open", rf"\[(\d+)(?:\.0)? ?[,;] ?(?:inf|{_OMEGA})[)\[\]]"),
)
_FIRST_YEAR = r"infants?|[io]n (?:1st|first)|(?:under|less than) one"
_FOOTNOTE_MARKS = "*†‡⁰¹²³⁴⁵⁶⁷⁸⁹⁾⁽ "
_USUAL_WIDTHS = (1, *range(5, 100, 5))


class AgeLabel(NamedTuple):
    """The age, or the interval of ages, that a label names."""

    start: float
    end: float = np.nan  # the upper age as printed: infinite for an open interval, and NaN for a single age
    inclusive: bool = False  # whether the interval may include its upper age, as "1-4" does


def read_age(label: object) -> AgeLabel | None:
    """Parse one age label, or return None if it is not an age.

    >>> read_age("100 and over")
    AgeLabel(start=100.0, end=inf, inclusive=False)
    """
    if not isinstance(label, str | pd.Interval):
        return _as_number(label)
    printed = html.unescape(str(label)).rstrip(_FOOTNOTE_MARKS)
    text = " ".join(re.sub(_YEARS, " ", plain(printed).lower().replace("of ouder", "+")).split())
    if re.fullmatch(_FIRST_YEAR, text):
        return AgeLabel(0, 1)
    for form, pattern in _FORMS:
        if match := re.fullmatch(pattern, text.removeprefix("de ")):
            return _label_from_match(form, match)
    return _as_number(label)


def _as_number(label: object) -> AgeLabel | None:
    number = to_number(label)
    return AgeLabel(number) if np.isfinite(number) else None


def _label_from_match(form: str, match: re.Match[str]) -> AgeLabel | None:
    """Make an AgeLabel from a match of one of _FORMS, or return None if its interval runs backwards."""
    start = float(match[1] or 0)
    if form == "one":
        return AgeLabel(start)
    if form == "open":
        return AgeLabel(start, np.inf)
    end = float(match[2])
    if end < start:
        return None
    return AgeLabel(start, end, inclusive=form == "range")


def read_ages(labels: Vector) -> tuple[Floats, Floats | None]:
    """Return each row's age, and each row's width if any label covers more than one year.

    The age is NaN where the label is not an age. An interval ends where another row starts, so "0-1" and "1-5" exclude
    their upper age, and "1-4" includes it.
    """
    if labels.dtype.kind in "iuf":
        return to_numbers(labels).astype(float, copy=False), None
    codes, distinct = factorized(labels)
    read = [read_age(label) or AgeLabel(np.nan) for label in distinct]
    # The extra label is for blank cells, whose code is -1.
    start, end, inclusive = np.array([*read, AgeLabel(np.nan)], float).T
    length = end - start
    starts = start[~np.isnan(start)]
    next_starts_at_end = np.isin(end, starts)
    next_starts_after_end = np.isin(end + 1, starts)
    # Where the other rows do not settle it, "60-65" is taken to exclude its end and "60-64" to include it.
    settled = next_starts_at_end != next_starts_after_end
    excludes_end = np.where(settled, next_starts_at_end, np.isin(length, _USUAL_WIDTHS)) | (inclusive == 0)
    years = np.where(excludes_end, length, length + 1)
    width = np.maximum(np.nan_to_num(years, nan=1, posinf=np.inf), 1)
    if (width == 1).all():
        return start.take(codes), None
    return start.take(codes), width.take(codes)
