"""Ages as tables print them: "65.", "0-1", "1-4", "<1 year", "110+", "80 ou mais"."""

import html
import re
from typing import NamedTuple

import numpy as np

from lifeframe.core.arrays import Floats
from lifeframe.frames.headers import plain
from lifeframe.inputs import Vector, factorized, to_number, to_numbers

_YEARS = r"\b(?:ages?|aged|years?|yrs?|old|of|jahren?|jahr|ans?|anos?|ann[io]|jaar|ar|lat|y)\b|^y_?(?=\d|lt|ge)"
_AND_OVER = (
    r"\+|plus|(?:and|or|&) (?:over|older|above|more|up)|(?:ou|e) mais|(?:y|o) mas|(?:et|ou) plus|(?:und|oder|u\.) "
    r"(?:alter|mehr)|e (?:oltre|piu)|(?:of|en) ouder"
)
_FORMS = (
    ("one", r"(\d+)(?:[.,]0*)?"),
    ("range", r"(\d+) ?(?:-+|–|—|to|bis|a|tot) ?(\d+)"),
    ("below", r"(\d+) ?(?:-|–|to|bis|tot) ?(?:<|under|unter) ?(\d+)"),
    ("below", r"\[(\d+) ?[,;] ?(\d+)[)\[]"),
    ("below", r"()(?:<|lt|under|less than|unter|moins d[e']|menos de|menor(?:es)? de|meno di) ?(\d+)"),
    ("open", rf"(\d+) ?(?:{_AND_OVER})"),
    ("open", r"(?:>=|≥|ge|ab) ?(\d+)"),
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
    if not isinstance(label, str):
        return AgeLabel(number) if np.isfinite(number := to_number(label)) else None
    text = " ".join(re.sub(_YEARS, " ", plain(html.unescape(label)).lower().replace("of ouder", "+")).split())
    for form, pattern in _FORMS:
        if match := re.fullmatch(pattern, text.removeprefix("de ")):
            start = float(match[1] or 0)
            if form in ("one", "open"):
                return AgeLabel(start, np.inf if form == "open" else np.nan)
            return AgeLabel(start, float(match[2]), form == "range") if float(match[2]) >= start else None
    return AgeLabel(number) if np.isfinite(number := to_number(label)) else None


def read_ages(labels: Vector) -> tuple[Floats, Floats | None]:
    """Each row's age (NaN if its label is none), and the widths, where the labels give any but 1.

    A column's ranges exclude their upper figure if other rows start at it ("0-1", "1-5"), else include it ("1-4").
    """
    if labels.dtype.kind in "iuf":
        return to_numbers(labels).astype(float, copy=False), None
    codes, distinct = factorized(labels)
    read = [read_age(label) or AgeLabel(np.nan) for label in distinct]
    start, end, inclusive = np.array([*read, AgeLabel(np.nan)], float).T
    ranges = (inclusive == 1) & (end > start)
    meets_another = np.isin(end[ranges], start)
    exclusive = meets_another.sum() * 2 >= ranges.sum() if len(read) > 1 else (end - start == 1)[0]
    width = np.maximum(np.nan_to_num(end - start + inclusive * (not exclusive), nan=1, posinf=np.inf), 1)
    return start.take(codes), width.take(codes) if (width != 1).any() else None
