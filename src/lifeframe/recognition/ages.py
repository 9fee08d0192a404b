"""Ages as tables print them: "65.", "0-1", "1-4", "<1 year", "110+", "80 ou mais"."""

import html
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats
from lifeframe.engine.inputs import Vector, factorized, to_number, to_numbers
from lifeframe.recognition.headers import plain

_YEARS = r"\b(?:ages?|aged|years?|yrs?|old|of|jahren?|jahr|ans?|anos?|ann[io]|jaar|ar|lat|y)\b|^y_?(?=\d|lt|ge)"
_AND_OVER = (
    r"\+|-|plus|(?:and|or|&) (?:over|older|above|more|up)|(?:ou|e) mais|(?:o )?mas|(?:et|ou) plus|(?:und|oder|u\.) "
    r"(?:alter|mehr)|e (?:oltre|piu)|(?:of|en) ouder"
)
_FORMS = (
    ("one", r"(\d+)(?:[.,]0*)?"),
    ("range", r"(\d+) ?(?:-+|–|—|to|bis|a|tot) ?(\d+)"),
    ("below", r"(\d+) ?(?:-|–|to|bis|tot) ?(?:<|under|unter) ?(\d+)"),
    ("below", r"\[(\d+) ?[,;] ?(\d+)[)\[]"),
    ("below", r"()(?:<|lt|under|less than|unter|moins d[e']|menos de|menor(?:es)? de|meno di) ?(\d+)"),
    ("open", rf"(\d+) ?(?:{_AND_OVER})"),
    ("open", r"(?:>=|≥|ge|ab|over) ?(\d+)"),
    ("open", r"\[(\d+) ?[,;] ?inf[)\[\]]"),
)


class AgeLabel(NamedTuple):
    start: float
    end: float = np.nan  # as printed; infinite for an open interval; missing for a single age
    inclusive: bool = False  # whether "1-4" could mean up to the fifth birthday


def read_age(label: object) -> AgeLabel | None:
    """What an age's label says, or None if it is no age.

    >>> read_age("100 and over")
    AgeLabel(start=100.0, end=inf, inclusive=False)
    """
    if not isinstance(label, str | pd.Interval):
        return AgeLabel(number) if np.isfinite(number := to_number(label)) else None
    printed = html.unescape(str(label)).rstrip("*†‡⁰¹²³⁴⁵⁶⁷⁸⁹⁾⁽ ")  # without the mark of a footnote
    text = " ".join(re.sub(_YEARS, " ", plain(printed).lower().replace("of ouder", "+")).split())
    for form, pattern in _FORMS:
        if match := re.fullmatch(pattern, text.removeprefix("de ")):
            start = float(match[1] or 0)
            if form in ("one", "open"):
                return AgeLabel(start, np.inf if form == "open" else np.nan)
            return AgeLabel(start, float(match[2]), form == "range") if float(match[2]) >= start else None
    return AgeLabel(number) if np.isfinite(number := to_number(label)) else None


def read_ages(labels: Vector) -> tuple[Floats, Floats | None]:
    """Each row's age (NaN if its label is none), and the widths, where the labels give any but 1.

    A range runs up to where another row starts: "0-1" and "1-5" exclude their upper figure, and "1-4" includes it.
    """
    if labels.dtype.kind in "iuf":
        return to_numbers(labels).astype(float, copy=False), None
    codes, distinct = factorized(labels)
    read = [read_age(label) or AgeLabel(np.nan) for label in distinct]
    start, end, inclusive = np.array([*read, AgeLabel(np.nan)], float).T
    length, starts = end - start, start[~np.isnan(start)]
    before_next, before_one_more = np.isin(end, starts), np.isin(end + 1, starts)
    by_its_length = (length == 1) | np.isin(length, range(5, 100, 5))
    exclusive = np.where(before_next != before_one_more, before_next, by_its_length) | (inclusive == 0)
    width = np.maximum(np.nan_to_num(length + ~exclusive, nan=1, posinf=np.inf), 1)
    return start.take(codes), width.take(codes) if (width != 1).any() else None
