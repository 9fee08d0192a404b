"""Operations on Arrow string arrays that avoid making a Python string for each cell."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lifeframe.core.arrays import Floats, Ints, Mask, highest, lowest

ZERO_BYTE = np.uint8(ord("0"))
FEW_TEXTS = 4  # Up to this many distinct texts, comparing each with every row is faster than hashing the rows.
SAMPLED_TEXTS = 100
_FEWEST_ROWS_TO_COMPARE = 10_000  # With fewer, hashing is faster.
_LONGEST_COMPARED = 8  # Texts of up to this many bytes are compared as integers. Longer ones are faster to hash.


def arrow_texts(values: Any) -> Any | None:
    """Return the Arrow strings behind a pandas array without copying them, or None for any other array."""
    if not isinstance(values, pd.arrays.ArrowExtensionArray):
        return None
    texts = values.__arrow_array__()
    return texts if pa.types.is_string(texts.type) or pa.types.is_large_string(texts.type) else None


def rows_of_texts(texts: Any, rows: slice) -> Any:
    """Return a slice of a chunked string array as one contiguous array."""
    is_a_sample = rows.step not in (None, 1)
    if is_a_sample and texts.num_chunks > 1:  # Arrow would concatenate all the chunks just to take a few rows.
        return pa.array([texts[row].as_py() for row in range(*rows.indices(len(texts)))], texts.type)
    part = texts[rows]
    return part.chunk(0) if part.num_chunks == 1 else part.combine_chunks()


def cast_to_floats(texts: Any) -> Floats:
    """Convert strings to floats with Arrow's parser, which raises ArrowInvalid unless each is a plain number."""
    return np.asarray(texts.cast(pa.float64()))


def matches(texts: Any, pattern: str) -> Mask:
    """Return which cells contain a match of the regular expression. No cell may be null."""
    return np.asarray(pc.match_substring_regex(texts, pattern))


def offsets_and_bytes(texts: Any) -> tuple[NDArray[Any], NDArray[np.uint8]]:
    """Return views of a string array's offsets and of its cells' bytes, end to end.

    There is one more offset than there are cells. The first is not 0 if the array is a slice of another.
    """
    _, offset_buffer, data_buffer = texts.buffers()
    offset_type = np.dtype(np.int64 if pa.types.is_large_string(texts.type) else np.int32)
    offsets = np.frombuffer(offset_buffer, offset_type, len(texts) + 1, texts.offset * offset_type.itemsize)
    return offsets, np.frombuffer(data_buffer or b"", np.uint8)[offsets[0] : offsets[-1]]


def bytes_by_row(texts: Any) -> NDArray[np.uint8] | None:
    """Return a matrix of bytes with one row per cell, or None if any cell is null, empty or of another length."""
    if texts.null_count or not len(texts):
        return None
    offsets, data = offsets_and_bytes(texts)
    if len(data) != len(texts) * int(offsets[1] - offsets[0]):
        return None
    lengths = np.diff(offsets)
    if not 0 < lowest(lengths) == highest(lengths):
        return None
    return data.reshape(len(texts), -1)


def coded_texts(texts: Any, code_of: Callable[[str | None], int]) -> Ints:
    """Return `code_of` for each cell, calling it only once for each distinct text."""
    cells = bytes_by_row(texts)
    if cells is not None and cells.shape[1] == 1:  # A single letter, such as M or F, indexes an array directly.
        letters = cells.ravel()
        codes = np.zeros(256, np.intp)
        for letter in range(lowest(letters), int(highest(letters)) + 1):
            codes[letter] = code_of(chr(letter))
        return codes.take(letters)
    if len(texts) < _FEWEST_ROWS_TO_COMPARE or texts.null_count:
        return _coded_by_hashing(texts, code_of)
    usual = {text: text.encode() for text in texts[:SAMPLED_TEXTS].unique().to_pylist()}
    longest = max(*map(len, usual.values()), len(offsets_and_bytes(texts)[1]) // len(texts))
    if len(usual) > FEW_TEXTS or longest > _LONGEST_COMPARED:
        return _coded_by_hashing(texts, code_of)
    masks = _equal_cells(texts, list(usual.values()))
    codes = np.zeros(len(texts), np.intp)
    for text, is_equal in zip(usual, masks, strict=True):
        if code := code_of(text):
            codes += is_equal * np.min_scalar_type(code).type(code)
    if sum(map(np.count_nonzero, masks)) < len(texts):
        others = np.flatnonzero(~np.logical_or.reduce(masks))
        codes[others] = _coded_by_hashing(texts.take(others), code_of)
    return codes


def _coded_by_hashing(texts: Any, code_of: Callable[[str | None], int]) -> Ints:
    distinct = texts.dictionary_encode(null_encoding="encode")
    found = np.array([code_of(text) for text in distinct.dictionary.to_pylist()], np.intp)
    return found.take(np.asarray(distinct.indices))


def _equal_cells(texts: Any, known: list[bytes]) -> list[Mask]:
    """Return, for each of the `known` texts, which cells equal it. No cell may be null."""
    offsets, data = offsets_and_bytes(texts)
    lengths, starts = offsets[1:] - offsets[:-1], offsets[:-1] - offsets[0]
    padded = np.concatenate([data, np.zeros(_LONGEST_COMPARED, np.uint8)])
    # The words overlap, so that one starts at every byte. A cell's word runs on into the cells after it.
    words = np.ndarray(len(data) + 1, "<u8", padded, strides=(1,)).take(starts, mode="clip")
    return [
        (lengths == len(text))
        & ((words & np.uint64(256 ** len(text) - 1)) == np.uint64(int.from_bytes(text, "little")))
        for text in known
    ]
