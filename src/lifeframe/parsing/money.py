"""Read the numeric inputs of a frame or a call, where amounts of money may be text with a currency sign.

`read_number_column` infers the decimal mark per cell, so that every Dask partition parses a value in the same way.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lifeframe.columns.column import NOT_A_NUMBER, Column
from lifeframe.columns.inputs import factorized, is_vector, numbers, to_number
from lifeframe.core.arrays import Floats, constant
from lifeframe.errors import FileFormatError
from lifeframe.parsing.number_columns import read_by_shape, remembering
from lifeframe.parsing.numbers import decimal_mark, read_sums


def read_number_column(value: Any, *, is_money: bool) -> Column | Floats:
    """Convert an input as `numbers` does, but also accept text such as "£1,250.50" if `is_money`."""
    if not is_money or (value.dtype.kind in "iuf" if is_vector(value) else not isinstance(value, str)):
        return numbers(value)
    if not is_vector(value):
        return constant(_parse_amounts([value])[0])
    if not isinstance(value, pd.Categorical) and _is_all_text(value):
        read = remembering(_parse_arrow_amounts)
        return Column(lambda rows: read_by_shape(_as_arrow(value[rows]), read))
    codes, distinct = factorized(value)
    cells = np.fromiter([*distinct, None], object)
    amounts = (
        read_by_shape(_as_arrow(cells), _parse_arrow_amounts) if _is_all_text(cells) else _parse_amounts(list(cells))
    )
    return Column(lambda rows: amounts.take(codes[rows]))


def texts_with_decimal_comma(values: Any) -> Any:
    """Return a column of text as an Arrow array if its numbers show a decimal comma, as "2.500,50" does, or None."""
    is_categorical = isinstance(values, pd.Categorical)
    if not _is_all_text(values.categories if is_categorical else values):
        return None
    texts = _as_arrow(values)
    if not pc.any(pc.match_substring(texts, ",")).as_py():
        return None
    try:
        return texts if decimal_mark("", [texts]) == "," else None
    except FileFormatError:  # nothing shows the mark
        return None


def _is_all_text(values: Any) -> bool:
    """Return whether every value that is not missing is a string."""
    return pd.api.types.infer_dtype(values, skipna=True) == "string"


def _as_arrow(values: Any) -> Any:
    """Convert a vector of strings to one contiguous Arrow array."""
    if isinstance(values, np.ndarray):
        return pa.array(values, pa.large_string(), mask=pd.isna(values))
    texts = pa.array(values).cast(pa.large_string())
    return texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts


def _parse_arrow_amounts(texts: Any) -> Floats:
    return _parse_amounts(texts.to_pylist())


def _parse_amounts(values: list[Any]) -> Floats:
    """Convert each value as a plain number if it is one, and otherwise as an amount with a currency sign."""
    plain = np.array([to_number(value) for value in values])
    texts = pa.array([value if isinstance(value, str) else None for value in values], pa.string())
    return np.where(plain == NOT_A_NUMBER, read_sums(texts, "."), plain)
