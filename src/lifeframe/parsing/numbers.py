"""Parse formatted numbers, with decimal commas, thousands separators, currency signs and marks for missing values."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lifeframe.columns.arrow_text import cast_to_floats, matches
from lifeframe.columns.column import NOT_A_NUMBER
from lifeframe.core.arrays import Floats, Mask
from lifeframe.errors import FileFormatError
from lifeframe.messages import suggest
from lifeframe.parsing.number_columns import plain_floats

# In a policy extract only these marks mean a blank, because a blank can have a meaning there, as in premium_term.
BLANK_MARKS = ("", ".", "-", "na", "n/a", "<na>", "nan", "null", "none")
# Published tables use many more marks for a missing value.
MISSING_MARKS = (
    *("--", "---", "–", "—", "..", "...", "…", "·", "−", ":", "/", "*", "?", "x", "[x]", "[z]", "(x)"),
    *("n.a.", "n.a", "#n/a", "nd", "n.d.", "n/d", "k.a.", *BLANK_MARKS),
)
UNIT_OF_SIGN = {"%": 100, "‰": 1000}  # A number that ends in one of these signs is divided by its unit.
# These may separate thousands with either decimal mark: spaces of several widths, and the Swiss apostrophe.
_SPACES = "[ \u00a0\u202f\u2009'’]"
_CURRENCY_SIGN = r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|INR|ZAR|SEK|NOK|DKK|PLN|CZK|kr\.?|zł|Kč)"
_CURRENCY = rf"^([+-]?){_CURRENCY_SIGN}{_SPACES}*|{_SPACES}*{_CURRENCY_SIGN}$"
# "$250.000" is 250 dollars in some countries, and 250 thousand in others.
_DOLLARS_OR_POUNDS_WITH_POINT = r"^[£$] ?(\d+\.\d+)$"
_SAMPLE_SIZE = 20_000  # Cells are examined in samples of this size, as the first usually shows the decimal mark.
_THOUSANDS_MARK = {".": ",", ",": "."}  # The thousands separator that goes with each decimal mark.


def _number_pattern(decimal: str) -> str:
    """Return a regular expression that matches a whole cell if it is a number with this decimal mark."""
    thousands = rf"(?:[{_THOUSANDS_MARK[decimal]}]|{_SPACES})"
    grouped = rf"[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+(?:[{decimal}]\d*)?"
    ungrouped = rf"(?:\d+[{decimal}]?\d*|[{decimal}]\d+)"
    exponent = r"(?:[eE][+-]?\d+)?"
    return rf"^[+-]?(?:{grouped}|{ungrouped}{exponent})$"


def _normalized(texts: Any) -> Any:
    """Trim the cells, and replace the Unicode minus sign with a hyphen."""
    return pc.replace_substring(pc.utf8_trim_whitespace(texts), "−", "-")


def decimal_mark(name: str, columns: Iterable[Any], *, likely: str | None = None) -> str:
    """Infer the decimal mark of Arrow string arrays, reading no more of them than is needed.

    A number such as "1,234" fits either mark. If there are only such numbers, `likely` is accepted provided that it is
    the mark that they contain. Otherwise an error is raised, which starts with `name`.
    """
    ambiguous = None
    for texts in _samples_with_marks(columns):
        fits_point = matches(texts, _number_pattern("."))
        fits_comma = matches(texts, _number_pattern(","))
        fits_both = fits_point & fits_comma
        only_point = np.sum(fits_point & ~fits_comma)
        only_comma = np.sum(fits_comma & ~fits_point)
        if only_point and only_comma and fits_both.any():
            # Both marks are in use, so neither the majority nor `likely` can decide an ambiguous number.
            raise _ambiguous_mark_error(name, _first(texts, fits_both))
        if only_point != only_comma:
            return "." if only_point > only_comma else ","
        fits_either = fits_point | fits_comma
        if ambiguous is None and fits_either.any():
            ambiguous = _first(texts, fits_either)
    if ambiguous is None or (likely is not None and likely in ambiguous):
        return likely or "."
    raise _ambiguous_mark_error(name, ambiguous)


def _samples_with_marks(columns: Iterable[Any]) -> Iterator[Any]:
    """Yield the cells that have a point or a comma before a digit, one sample at a time."""
    for column in columns:
        for start in range(0, len(column), _SAMPLE_SIZE):
            sample = column[start : start + _SAMPLE_SIZE]
            marked = _normalized(sample.filter(pc.match_substring_regex(sample, r"[.,]\d")))
            yield pc.replace_substring_regex(marked, _DOLLARS_OR_POUNDS_WITH_POINT, r"\1")


def _first(texts: Any, where: Mask) -> str:
    """Return the text of the first cell that is True in `where`."""
    return str(texts[int(where.argmax())].as_py())


def _ambiguous_mark_error(name: str, ambiguous: str) -> FileFormatError:
    return FileFormatError(
        f"{name}: nothing shows whether the mark in {ambiguous!r} is a decimal one or separates thousands. Give ",
        suggest(decimal="."),
        " or ",
        suggest(decimal=","),
        " to say which is the decimal mark.",
        code="ambiguous_number",
    )


def read_numbers(texts: Any, decimal: str, marks: tuple[str, ...] = MISSING_MARKS) -> Floats:
    """Parse Arrow strings as floats. A cell that is one of `marks` gives NaN, and other text gives NOT_A_NUMBER."""
    if decimal == "." and (floats := plain_floats(texts)) is not None:
        return floats
    # Most cells are plain digits, and one pass finds them. Only the rest need the slower parser.
    is_plain = pc.fill_null(pc.match_substring_regex(texts, rf"^-?\d+(?:[{decimal}]\d+)?$"), False)
    plain = texts.filter(is_plain)
    if decimal != ".":
        plain = pc.replace_substring(plain, ",", ".")
    others = _normalized(pc.fill_null(texts.filter(pc.invert(is_plain)), ""))
    values = np.empty(len(texts))
    values[np.asarray(is_plain)] = cast_to_floats(plain)
    values[~np.asarray(is_plain)] = _read_formatted(others, decimal, marks)
    return values


def read_sums(texts: Any, decimal: str) -> Floats:
    """Parse amounts of money such as "£1,250.50" or "250.000 €". A cell with no currency sign gives NOT_A_NUMBER.

    The decimal mark is inferred per cell, because money does not have three decimals: the comma in "£250,000" separates
    thousands. Only dollars and pounds with a point, which are written both ways, depend on `decimal`.
    """
    texts = _normalized(pc.fill_null(texts, ""))
    without_currency = pc.replace_substring_regex(texts, _CURRENCY, r"\1", max_replacements=1)
    by_point = read_numbers(without_currency, ".", ())
    by_comma = read_numbers(without_currency, ",", ())
    amounts = np.where(np.isfinite(by_point), by_point, by_comma)
    point_separates_thousands = np.isfinite(by_comma) & (np.abs(by_comma) > np.abs(by_point))
    if decimal == ".":
        point_separates_thousands &= ~matches(texts, _DOLLARS_OR_POUNDS_WITH_POINT)
    amounts[point_separates_thousands] = by_comma[point_separates_thousands]
    has_currency = np.asarray(pc.not_equal(without_currency, texts))
    return np.where(has_currency & np.isfinite(amounts), amounts, NOT_A_NUMBER)


def lack_their_sign(values: Floats, units: Floats) -> Mask:
    """Find the numbers that seem to have lost their % or ‰ sign, such as 0.5 between 0.4% and 0.6%.

    `values` are already divided by their units. `units` has the unit of each cell's own sign, or NaN if it has none. A
    number without a sign is flagged if it is nearer, on a log scale, to its neighbours as they are printed than to
    their values. A 1 is taken to be the rate that closes the table, unless it lies between neighbours such as 0.9% and
    1.1%.
    """
    with_unit = np.flatnonzero(np.isfinite(values + units))
    if not len(with_unit):
        return np.zeros(len(values), bool)
    insertion_points = np.searchsorted(with_unit, np.arange(len(values)))
    before, after = with_unit.take(insertion_points - 1, mode="clip"), with_unit.take(insertion_points, mode="clip")
    size = np.abs(values)
    halfway = np.maximum(size[before], size[after]) * np.sqrt(units[before])
    neighbours_straddle_one = (size[before] * units[before] <= 1) & (size[after] * units[after] >= 1) & (before < after)
    is_closing_rate = (values == 1) & ~neighbours_straddle_one
    lacking: Mask = np.isnan(units) & np.isfinite(values) & (size > halfway) & ~is_closing_rate
    return lacking


def _read_formatted(texts: Any, decimal: str, marks: tuple[str, ...]) -> Floats:
    """Parse the cells that are not plain digits: numbers with separators or exponents, marks, and other text."""
    is_number = pc.match_substring_regex(texts, _number_pattern(decimal))
    separators_and_plus = rf"[{_THOUSANDS_MARK[decimal]}]|{_SPACES}|^\+"
    digits = pc.replace_substring_regex(texts.filter(is_number), separators_and_plus, "")
    is_blank = np.asarray(pc.is_in(pc.utf8_lower(texts), pa.array(marks, texts.type)))
    is_infinite = np.asarray(pc.equal(texts, "inf"))
    values = np.select([is_blank, is_infinite], [np.nan, np.inf], NOT_A_NUMBER)
    values[np.asarray(is_number)] = cast_to_floats(pc.replace_substring(digits, ",", "."))
    return values
