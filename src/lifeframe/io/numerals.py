"""Numbers as they are printed: decimal commas, thousands separators, and marks for a missing cell."""

import contextlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lifeframe.core.arrays import Floats
from lifeframe.engine.faults import NOT_A_NUMBER
from lifeframe.errors import FileFormatError

# In a policy only these are blank, as a blank premium_term has a meaning. A published table has many more.
BLANK_MARKS = ("", ".", "-", "na", "n/a", "<na>", "nan", "null", "none")
MISSING_MARKS = (
    *("--", "---", "–", "—", "..", "...", "…", ":", "/", "*", "x", "[x]", "[z]", "(x)"),
    *("n.a.", "n.a", "#n/a", "nd", "n.d.", "n/d", "k.a.", *BLANK_MARKS),
)
_SPACES = "[ \u00a0\u202f\u2009'’]"
_SIGN = r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|INR|ZAR|SEK|NOK|DKK|PLN|CZK|kr\.?|zł|Kč)"
_CURRENCY = rf"^([+-]?){_SIGN}{_SPACES}*|{_SPACES}*{_SIGN}$"
_WRITTEN_BOTH_WAYS = r"^[£$] ?(\d+\.\d+)$"
_SAMPLE = 20_000
_OTHER = {".": ",", ",": "."}


def _grouped(decimal: str) -> str:
    return rf"[1-9]\d{{0,2}}(?:(?:[{_OTHER[decimal]}]|{_SPACES})\d{{3}})+(?:[{decimal}]\d*)?"


def _number(decimal: str) -> str:
    return rf"^[+-]?(?:{_grouped(decimal)}|(?:\d+[{decimal}]?\d*|[{decimal}]\d+)(?:[eE][+-]?\d+)?)$"


def _tidy(texts: Any) -> Any:
    return pc.replace_substring(pc.utf8_trim_whitespace(texts), "−", "-")


def decimal_mark(name: str, columns: Iterable[Any], *, likely: str | None = None) -> str:
    """The mark that Arrow arrays of text show to be the decimal one. It reads no more of them than it needs.

    "1,234" shows nothing. If such figures are all there is, `likely` is believed only where it is their own mark.
    """
    doubtful = None
    for texts in (column[at : at + _SAMPLE] for column in columns for at in range(0, len(column), _SAMPLE)):
        texts = _tidy(texts.filter(pc.match_substring_regex(texts, r"[.,]\d")))
        texts = pc.replace_substring_regex(texts, _WRITTEN_BOTH_WAYS, r"\1")
        point, comma = (np.asarray(pc.match_substring_regex(texts, _number(mark))) for mark in ".,")
        for_point, for_comma = np.sum(point & ~comma), np.sum(comma & ~point)
        if for_point and for_comma and (point & comma).any():
            doubtful, likely = texts[int((point & comma).argmax())].as_py(), None
            break
        if for_point != for_comma:
            return "." if for_point > for_comma else ","
        if doubtful is None and (point | comma).any():
            doubtful = texts[int((point | comma).argmax())].as_py()
    if doubtful is None or (likely is not None and likely in doubtful):
        return likely or "."
    raise FileFormatError(
        f"{name}: nothing shows whether the mark in {doubtful!r} is a decimal one or separates thousands. "
        'Say which is the decimal mark, with decimal="." or decimal=",".'
    )


def read_figures(texts: Any, decimal: str, marks: tuple[str, ...] = MISSING_MARKS) -> Floats:
    """An Arrow array of text as numbers: NaN where it is blank or marked as missing, NOT_A_NUMBER for other text."""
    if decimal == ".":
        with contextlib.suppress(pa.ArrowInvalid):
            return _as_floats(texts)
    # Most cells are plain digits, and one pass finds them. Only the rest need the slower look.
    is_plain = pc.fill_null(pc.match_substring_regex(texts, rf"^-?\d+(?:[{decimal}]\d+)?$"), False)
    plain, values = texts.filter(is_plain), np.empty(len(texts))
    values[np.asarray(is_plain)] = _as_floats(plain if decimal == "." else pc.replace_substring(plain, ",", "."))
    values[~np.asarray(is_plain)] = _other_figures(
        _tidy(pc.fill_null(texts.filter(pc.invert(is_plain)), "")), decimal, marks
    )
    return values


def read_sums(texts: Any, decimal: str) -> Floats:
    """Text such as "£1,250.50" or "250.000 €" as numbers, and NOT_A_NUMBER where it has no currency sign.

    Each sum shows its own decimal mark, as money has no third decimal: "£250,000" is thousands. Only dollars and
    pounds with a point, which are written both ways, are left to `decimal`.
    """
    texts = _tidy(pc.fill_null(texts, ""))
    bare = pc.replace_substring_regex(texts, _CURRENCY, r"\1", max_replacements=1)
    by_point, by_comma = (read_figures(bare, mark, ()) for mark in ".,")
    sums = np.where(np.abs(by_point) < np.inf, by_point, by_comma)
    thousands = np.isfinite(by_comma) & (np.abs(by_comma) > np.abs(by_point))
    if decimal == ".":
        thousands &= ~np.asarray(pc.match_substring_regex(texts, _WRITTEN_BOTH_WAYS))
    sums[thousands] = by_comma[thousands]
    return np.where(np.asarray(pc.not_equal(bare, texts)) & np.isfinite(sums), sums, NOT_A_NUMBER)


def _as_floats(texts: Any) -> Floats:
    return np.asarray(texts.cast(pa.float64()))


def _other_figures(texts: Any, decimal: str, marks: tuple[str, ...]) -> Floats:
    is_number = pc.match_substring_regex(texts, _number(decimal))
    digits = pc.replace_substring_regex(texts.filter(is_number), rf"[{_OTHER[decimal]}]|{_SPACES}|^\+", "")
    is_blank = pc.is_in(pc.utf8_lower(texts), pa.array(marks, texts.type))
    values = np.select([np.asarray(is_blank), np.asarray(pc.equal(texts, "inf"))], [np.nan, np.inf], NOT_A_NUMBER)
    values[np.asarray(is_number)] = _as_floats(pc.replace_substring(digits, ",", "."))
    return values
