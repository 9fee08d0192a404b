"""Parse a long column of formatted numbers quickly, by grouping its cells by shape.

A cell's *shape* is its text with the digits replaced by 1, so "£250,500" and "£731,912" are both "£111,111". Cells of
one shape have their sign and their decimal mark in the same positions. The slow, general parser therefore reads each
shape only once. A cell's value is then its digits, read as a whole number, divided by its shape's power of ten.
"""

import contextlib
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lifeframe.columns.arrow_text import ZERO_BYTE, cast_to_floats, matches, offsets_and_bytes
from lifeframe.core.arrays import Floats

# A float holds every whole number with this many digits, so a single division rounds just as parsing the text would.
_EXACT_DIGITS = 15
_POWERS_OF_TEN = np.array([10**power for power in range(_EXACT_DIGITS + 1)], float)
_EXPONENT = r"[eE][+-]?\d"
_TRIAL_CELLS = 100  # These are cast first, because Arrow takes ten times as long to fail on a cell as to read one.
_MOST_CACHED_SHAPES = 200  # A column of valid numbers has fewer shapes than this.
_ONE_BYTE = np.uint8(ord("1"))


def plain_floats(texts: Any) -> Floats | None:
    """Convert Arrow strings to floats if every cell is null or an unformatted number. Otherwise return None."""
    with contextlib.suppress(pa.ArrowInvalid):
        cast_to_floats(texts[:_TRIAL_CELLS])
        return cast_to_floats(texts)
    return None


def read_by_shape(texts: Any, read: Callable[[Any], Floats]) -> Floats:
    """Return the same as `read(texts)`, but call `read` only on the shapes and on irregular cells.

    `texts` is an Arrow string array, in which a null is read as an empty cell.
    """
    texts = pc.fill_null(texts, "").cast(pa.large_string())
    if not len(texts):
        return np.empty(0)
    shapes, shape_of_cell, digits = _shapes_and_digits(texts)
    shapes_digits = pc.replace_substring_regex(shapes, r"\D", "")
    lengths = np.asarray(pc.binary_length(shapes_digits))
    shape_integers = _whole_numbers(shapes_digits)
    shape_values = read(shapes)

    # If a shape is blank, is not a number or is zero, then all its cells have the same value.
    is_constant = ~np.isfinite(shape_values) | (shape_integers == 0)
    # For any other shape, find the signed power of ten that turns its digits into its value.
    fits = shape_integers[:, None] / _POWERS_OF_TEN == np.abs(shape_values)[:, None]
    divisors = np.copysign(_POWERS_OF_TEN[fits.argmax(axis=1)], shape_values)
    # Cells must be parsed one by one if no power fits, if they have too many digits, or if they have an exponent.
    is_irregular = ~(is_constant | fits.any(axis=1)) | (lengths > _EXACT_DIGITS)
    is_irregular |= matches(shapes, _EXPONENT)

    offsets = np.zeros(len(texts) + 1, np.int64)
    np.cumsum(lengths.take(shape_of_cell), out=offsets[1:])
    values: Floats = _whole_numbers(_as_texts(offsets, digits)) / divisors.take(shape_of_cell)
    if is_constant.any():
        values = np.where(is_constant.take(shape_of_cell), shape_values.take(shape_of_cell), values)
    if is_irregular.any():
        irregular = is_irregular.take(shape_of_cell)
        values[irregular] = read(texts.filter(pa.array(irregular)).cast(pa.string()))
    return values


def remembering(read: Callable[[Any], Floats]) -> Callable[[Any], Floats]:
    """Wrap `read` with a cache, for a column that is read in batches.

    Most batches have the same shapes, and each call of `read` takes milliseconds however few the cells are.
    """

    @lru_cache
    def values_by_shape(shapes: tuple[str, ...]) -> dict[str, float]:
        return dict(zip(shapes, read(pa.array(shapes, pa.string())), strict=True))

    def cached_read(texts: Any) -> Floats:
        if len(texts) > _MOST_CACHED_SHAPES:
            return read(texts)
        shapes = texts.to_pylist()
        known = values_by_shape(tuple(sorted(shapes)))
        return np.array([known[shape] for shape in shapes])

    return cached_read


def _shapes_and_digits(texts: Any) -> tuple[Any, NDArray[Any], NDArray[np.uint8]]:
    """Return the distinct shapes, each cell's position among them, and all the cells' digits, end to end.

    A zero at the start of a run of digits stays in the shape, because the comma can separate thousands in "1,125" but
    not in "0,125".
    """
    offsets, text_bytes = offsets_and_bytes(texts)
    offsets = offsets - offsets[0]
    is_digit = text_bytes - ZERO_BYTE < 10  # Bytes below "0" wrap round to large numbers.
    follows_digit = np.append(False, is_digit)
    follows_digit[offsets] = False
    becomes_one = is_digit & (follows_digit[:-1] | (text_bytes != ZERO_BYTE))
    # This equals np.where(becomes_one, _ONE_BYTE, text_bytes), but is many times faster.
    shaped = text_bytes - (text_bytes - _ONE_BYTE) * becomes_one.view(np.uint8)
    encoded = _as_texts(offsets, shaped).dictionary_encode()
    return encoded.dictionary.cast(pa.string()), np.asarray(encoded.indices, np.intp), np.compress(is_digit, text_bytes)


def _as_texts(offsets: NDArray[np.int64], text_bytes: NDArray[np.uint8]) -> Any:
    """Build an Arrow string array from its offsets and bytes, without copying them."""
    return pa.Array.from_buffers(
        pa.large_string(), len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(text_bytes)]
    )


def _whole_numbers(digits: Any) -> Floats:
    """Convert strings of digits to floats. An empty string is 0."""
    is_empty = pc.equal(pc.binary_length(digits), 0)
    if is_empty.true_count:
        digits = pc.if_else(is_empty, "0", digits)
    return cast_to_floats(digits)
