"""Parse a whole column of dates from text at once.

Cells have the same *shape* if their digits and punctuation are in the same positions, as in 13/01/1980 and 02/11/1975.
One cell of a shape shows where the day, the month and the year are, and the others are then parsed by arithmetic on
their bytes. Arrow's strptime is not used, because it is slower and reads 31/02 as 3 March.
"""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lifeframe.columns.arrow_text import ZERO_BYTE, bytes_by_row
from lifeframe.core.arrays import Floats, Ints, Mask
from lifeframe.parsing.calendar import from_parts
from lifeframe.parsing.date_formats import parse, with_whole_years

Bytes = NDArray[np.uint8]
_MOST_SHAPES = 12  # Dates without leading zeros have four shapes, and a time of day doubles that.
_MONTHS = b"jan feb mar apr may jun jul aug sep oct nov dec".split()
_LOWER_CASE_BIT = 0x20  # Setting this bit makes an ASCII letter lower case.
_PIVOT_YEAR = 69  # Under %y, years from 69 are in the 1900s, and earlier ones are in the 2000s.


def regular_dates(texts: Any, date_format: str) -> Floats:
    """Parse the cells that have the first few shapes found. Any other cell is NaN, and is left for `parse`."""
    dates = np.full(len(texts), np.nan)
    cells = bytes_by_row(texts)
    if cells is not None:
        dates, is_done = _parse_first_shape(cells, date_format)
        if is_done.all():
            return dates
    lengths = np.asarray(pc.binary_length(texts).fill_null(0))
    remaining = (lengths > 0) & np.isnan(dates)
    for _ in range(_MOST_SHAPES):
        if not remaining.any():
            break
        has_same_length = remaining & (lengths == lengths[remaining.argmax()])
        cells = bytes_by_row(texts.filter(pa.array(has_same_length)))
        assert cells is not None
        rows = np.flatnonzero(has_same_length)
        dates[rows], is_done = _parse_first_shape(cells, date_format)
        remaining[rows] = ~is_done
    return dates


def _parse_first_shape(cells: Bytes, date_format: str) -> tuple[Floats, Mask]:
    """Parse the cells that have the same shape as the first. `cells` has a row of bytes for each cell.

    Return the dates, and a mask of the cells that were dealt with.
    """
    example, by_position = cells[0].tobytes(), np.ascontiguousarray(cells.T)
    fields = _find_fields(example, date_format)
    if fields is None:  # Skip only identical cells, because another cell of the same shape may be a valid date.
        return np.full(len(cells), np.nan), (by_position == by_position[:, :1]).all(axis=0)
    in_month_name = range(len(example))[fields.get("b", slice(0))]
    has_shape = np.ones(len(cells), bool)
    for position, byte in enumerate(example):
        if position in in_month_name:
            continue
        if chr(byte) in "0123456789":
            has_shape &= by_position[position] - ZERO_BYTE <= 9  # Bytes below "0" wrap round to large numbers.
        else:
            has_shape &= by_position[position] == byte
    month = _month_numbers(by_position[fields["b"]]) if "b" in fields else _digits_to_numbers(by_position[fields["m"]])
    year = (
        _digits_to_numbers(by_position[fields["Y"]])
        if "Y" in fields
        else _with_century(_digits_to_numbers(by_position[fields["y"]]))
    )
    dates = from_parts(year, month, _digits_to_numbers(by_position[fields["d"]]))
    dates[~has_shape | np.isinf(dates)] = np.nan
    return dates, has_shape


def _find_fields(example: bytes, date_format: str) -> dict[str, slice] | None:
    """Find the day, the month and the year in `example`, and return their slices by strptime directive.

    Return None if `example` is not a date in `date_format`, or if that format cannot be parsed by position.
    """
    date_format = with_whole_years(date_format)
    if re.search(r"\d", date_format):  # Literal digits in the format could be mistaken for part of the date.
        return None
    directives = re.findall(r"%(.)([^%]*)", date_format)[:3]
    names = "".join(sorted(name for name, _ in directives))
    if names not in ("Ydm", "Ybd", "dmy", "bdy") or parse(example.decode(), date_format) is None:
        return None
    lacks_separator = any(not separator for _, separator in directives[:2])
    digits = r"\d\d" if lacks_separator else r"\d\d?"
    patterns = {"Y": r"\d{4}", "y": r"\d\d", "m": digits, "d": digits, "b": "[A-Za-z]{3}"}
    first, second, third = (f"(?P<{name}>{patterns[name]})" for name, _ in directives)
    after_first, after_second = (r"\W+" if separator else "" for _, separator in directives[:2])
    found = re.match(rf"\s*{first}{after_first}{second}{after_second}{third}(?!\d)".encode(), example)
    if found is None:
        return None
    return {name: slice(*found.span(name)) for name, _ in directives}


def _digits_to_numbers(digits: Bytes) -> Ints:
    """Convert ASCII digits to integers. `digits` has a row for each digit and a column for each cell."""
    number = np.zeros(digits.shape[1], np.int32)
    for digit in digits:
        number *= 10
        number += digit - ZERO_BYTE
    return number


def _with_century(year: Ints) -> Ints:
    """Convert two-digit years to full years, as strptime does."""
    return year + np.where(year >= _PIVOT_YEAR, 1900, 2000)


def _month_numbers(letters: Bytes) -> Ints:
    """Convert three-letter English month names to the numbers 1 to 12, and anything else to 0."""
    first, second, third = letters | _LOWER_CASE_BIT
    month = np.zeros(len(first), np.uint8)
    for number, name in enumerate(_MONTHS, start=1):
        month += ((first == name[0]) & (second == name[1]) & (third == name[2])) * np.uint8(number)
    return month.astype(np.int32)
