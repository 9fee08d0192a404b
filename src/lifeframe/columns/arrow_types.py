"""Recognise Arrow and Polars tables, and convert Arrow's many encodings to the few types that pandas can compute on."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

_DECIMAL128_BITS = 128


def is_from(value: object, package: str, name: str) -> bool:
    """Return whether `value` is an instance of the class `name` of `package`, without importing that package."""
    return any(cls.__name__ == name and cls.__module__.partition(".")[0] == package for cls in type(value).__mro__)


def is_arrow(value: object) -> bool:
    """Return whether `value` is an Arrow table or record batch."""
    return isinstance(value, pa.Table | pa.RecordBatch)


def is_polars(value: object) -> bool:
    """Return whether `value` is a Polars DataFrame."""
    return is_from(value, "polars", "DataFrame")


def as_pandas(value: Any) -> Any:
    """Convert a Polars DataFrame or an Arrow table to pandas. Anything else is returned unchanged."""
    if is_polars(value):
        value = type(value)([without_128_bits(column) for column in value])
    return value.to_pandas() if is_arrow(value) or is_polars(value) else value


def without_128_bits(series: Any) -> Any:
    """Convert a Polars Series of 128-bit integers, which Arrow and NumPy lack, to 64 bits, or else to exact text."""
    if str(series.dtype) not in ("Int128", "UInt128"):
        return series
    narrowed = series.cast(int, strict=False)
    return narrowed if narrowed.null_count() == series.null_count() else series.cast(str)


class ArrowColumns(Mapping[Any, Any]):
    """The columns of an Arrow table or a Polars DataFrame by name, each converted to Arrow only if it is used."""

    def __init__(self, table: Any) -> None:
        self._table = table

    def __getitem__(self, name: Any) -> Any:
        return self._table[name] if is_arrow(self._table) else without_128_bits(self._table[name]).to_arrow()

    def __iter__(self) -> Iterator[str]:
        yield from self._table.schema.names if is_arrow(self._table) else self._table.columns

    def __len__(self) -> int:
        return len(self._table.schema)


def is_text(arrow_type: Any) -> bool:
    """Return whether an Arrow type holds strings, in any encoding."""
    if pa.types.is_dictionary(arrow_type) or pa.types.is_run_end_encoded(arrow_type):
        return is_text(arrow_type.value_type)
    return bool(
        pa.types.is_string(arrow_type) or pa.types.is_large_string(arrow_type) or pa.types.is_string_view(arrow_type)
    )


def plain_type(arrow_type: Any) -> Any:
    """Return the type to which `plain_column` converts a column of `arrow_type`."""
    if pa.types.is_dictionary(arrow_type) or pa.types.is_run_end_encoded(arrow_type):
        return plain_type(arrow_type.value_type)
    if pa.types.is_string_view(arrow_type):
        return pa.string()
    if pa.types.is_binary_view(arrow_type):
        return pa.binary()
    if pa.types.is_float16(arrow_type):
        return pa.float32()
    if pa.types.is_decimal(arrow_type) and arrow_type.bit_width < _DECIMAL128_BITS:
        return pa.decimal128(arrow_type.precision, arrow_type.scale)
    return arrow_type


def is_plain(arrow_type: Any) -> bool:
    """Return whether pandas can compute on a column of `arrow_type` without conversion."""
    return bool(plain_type(arrow_type) == arrow_type and not _needs_python_objects(arrow_type))


def plain_column(column: Any) -> Any:
    """Decode a dictionary, run-end or view column, and widen narrow floats and decimals. No value changes."""
    arrow_type = plain_type(column.type)
    if column.type == arrow_type:
        return column
    if isinstance(column, pa.ChunkedArray):
        return pa.chunked_array([plain_column(chunk) for chunk in column.chunks], arrow_type)
    if pa.types.is_dictionary(column.type):
        return plain_column(column.dictionary).take(column.indices)
    if pa.types.is_run_end_encoded(column.type):  # Arrow's decoder supports only some value types.
        rows = np.arange(column.offset, column.offset + len(column))
        return plain_column(column.values).take(np.searchsorted(column.run_ends, rows, side="right"))
    try:
        return column.cast(arrow_type)
    except pa.ArrowNotImplementedError:  # Before version 18, pyarrow cannot cast a view.
        return pa.array(column.to_pylist(), arrow_type)


def arrow_vector(column: Any) -> Any:
    """Convert an Arrow column of any type to a NumPy array or a pandas extension array."""
    arrow_type = column.type
    if pa.types.is_dictionary(arrow_type) and (is_text(arrow_type) or arrow_type.ordered):
        return _categorical(column)
    column = plain_column(column)
    arrow_type = column.type
    if not column.null_count and (pa.types.is_integer(arrow_type) or pa.types.is_floating(arrow_type)):
        return np.asarray(column)
    if isinstance(arrow_type, pa.BaseExtensionType) and arrow_type.extension_name.startswith("pandas."):
        return column.to_pandas().array  # These are pandas' periods and intervals.
    if _needs_python_objects(arrow_type):
        return np.fromiter(column.to_pylist(), object)
    return pd.arrays.ArrowExtensionArray(column)


def _needs_python_objects(arrow_type: Any) -> bool:
    """Return whether pandas can work on values of `arrow_type` only as Python objects."""
    is_special = (
        pa.types.is_null(arrow_type) or pa.types.is_interval(arrow_type) or isinstance(arrow_type, pa.BaseExtensionType)
    )
    return bool(is_special or pa.types.is_nested(arrow_type))


def _categorical(column: Any) -> Any:
    """Convert a dictionary column to a pandas Categorical.

    An Arrow dictionary may hold nulls and repeated values, and each chunk has its own dictionary. pandas allows none of
    these, so the entries of all the dictionaries are factorized together.
    """
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    entries = pa.chunked_array([plain_column(chunk.dictionary) for chunk in chunks], plain_type(column.type))
    try:
        code_of_entry, categories = pd.factorize(entries.to_pandas(integer_object_nulls=True))
    except TypeError:  # Lists cannot be categories.
        return arrow_vector(plain_column(column))
    codes, first_entry = [np.empty(0, np.int32)], 0
    for chunk in chunks:
        code_of_index = code_of_entry[first_entry : first_entry + len(chunk.dictionary)]
        indices = np.asarray(chunk.indices.cast(pa.int32()).fill_null(-1))
        codes.append(np.append(code_of_index, -1).astype(np.int32).take(indices))  # A null index gets the code -1.
        first_entry += len(chunk.dictionary)
    return pd.Categorical.from_codes(np.concatenate(codes), categories, column.type.ordered, validate=False)
