"""Convert callers' numbers, lists, arrays and Series to the engine's inputs, and label the results to match."""

import contextlib
import math
from collections.abc import Callable, Hashable, Mapping
from decimal import Decimal
from functools import cache
from numbers import Real
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray

from lifeframe.columns.arrow_text import (
    FEW_TEXTS,
    SAMPLED_TEXTS,
    arrow_texts,
    cast_to_floats,
    coded_texts,
    rows_of_texts,
)
from lifeframe.columns.arrow_types import arrow_vector, is_from, is_plain, without_128_bits
from lifeframe.columns.column import NOT_A_NUMBER, Column
from lifeframe.core.arrays import Floats, Ints, constant, highest, lowest
from lifeframe.errors import CallError, PolicyError
from lifeframe.messages import argument

Vector: TypeAlias = NDArray[Any] | ExtensionArray
_SCALAR_TYPES = frozenset({int, float, str, bool, type(None), np.float64, np.int64})
_SMALL_INTEGERS = 10_000  # Keys from 0 to below this, such as codes and calendar years, index an array directly.
_NOT_YET_CODED = np.iinfo(np.intp).min


def is_vector(value: object) -> bool:
    """Return whether `value` is a NumPy array or a pandas extension array."""
    return type(value) not in _SCALAR_TYPES and isinstance(value, np.ndarray | ExtensionArray)


def vector(column: "pd.Series[Any] | pd.Index[Any]") -> Vector:
    """Return the values of a Series or an Index. They are copied only if an Arrow encoding must be decoded."""
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else _decoded(column.array)


def _decoded(values: Vector) -> Vector:
    """Decode an Arrow-backed array if pandas cannot compute on its type. Return any other array as it is."""
    if isinstance(values.dtype, pd.ArrowDtype) and not is_plain(values.dtype.pyarrow_dtype):
        return cast(Vector, arrow_vector(pa.array(values)))
    return values


class Shape(NamedTuple):
    """The dimensions to which a call's inputs broadcast, and their index if any input is a Series."""

    dimensions: tuple[int, ...] = ()
    labels: "pd.Index[Any] | None" = None

    @property
    def size(self) -> int:
        """The number of rows, which is 1 if every input is a single value."""
        return math.prod(self.dimensions)

    def labelled(self, values: Floats, name: str) -> Any:
        """Return `values` in the form of the inputs: a float for numbers, an array for arrays, a Series for Series."""
        if self.labels is not None:
            return pd.Series(values, index=self.labels, name=name, copy=False)
        return values.reshape(self.dimensions) if self.dimensions else float(values[0])

    def place(self, position: int) -> str:
        """Describe a row for a message, such as "row 3". It is empty if the call is for a single life."""
        return f"row {self.label(position)}" if self.dimensions else ""

    def label(self, position: int) -> Hashable:
        """Return a row's index label, or else its position, which is a tuple if there are several dimensions."""
        if self.labels is not None:
            label: Hashable = self.labels[position : position + 1].tolist()[0]  # tolist gives Python scalars.
            return label
        indices = tuple(int(index) for index in np.unravel_index(position, self.dimensions))
        return indices[0] if len(indices) == 1 else indices


_SINGLE_LIFE = Shape()


def broadcast(*groups: dict[Any, Any]) -> tuple[Any, ...]:
    """Broadcast the inputs in all the dictionaries against each other.

    Return the dictionaries, followed by their common Shape. Each input is then either a single value for all the rows
    or a one-dimensional vector with a value for each row.
    """
    list_likes = [
        (group, name, value)
        for group in groups
        for name, value in group.items()
        if type(value) not in _SCALAR_TYPES and is_many(name, value)
    ]
    if not list_likes:
        return *groups, _SINGLE_LIFE
    labels = _shared_index([(name, value.index) for _, name, value in list_likes if isinstance(value, pd.Series)])
    arrays = [(group, name, _as_array(name, value)) for group, name, value in list_likes]
    try:
        dimensions = np.broadcast_shapes(*(array.shape for _, _, array in arrays))
    except ValueError:
        dimensions = None
    if dimensions is None or (labels is not None and dimensions != labels.shape):
        found = ", ".join(f"{name} {array.shape}" for _, name, array in arrays)
        raise PolicyError(
            f"The inputs' shapes do not fit together: {found}. Give one value, or one for each row.",
            code="conflicting_arguments",
        )
    flat = {id(group): dict(group) for group in groups}
    for group, name, array in arrays:
        flat[id(group)][name] = _flattened(array, dimensions)
    return *flat.values(), Shape(dimensions, labels)


def _flattened(array: Vector, dimensions: tuple[int, ...]) -> Any:
    """Broadcast `array` to `dimensions` and flatten it. An array of one element becomes a single value."""
    if array.shape == dimensions and len(dimensions) == 1:
        return array
    if array.size == 1:
        return array.ravel()[0]
    return np.broadcast_to(np.asarray(array), dimensions).ravel()


def is_many(name: object, value: object) -> bool:
    """Return whether an argument has a value for each row. An expression, such as `pd.col("age")`, is an error."""
    if type(value).__name__ in ("Expression", "Expr"):  # These are the class names in pandas, Arrow and Polars.
        raise CallError(
            f"{name} is an expression, which has no values until a frame evaluates it. Give the column itself, such "
            'as df["age"]; in score(), name it with ',
            argument("columns"),
            ".",
        )
    return isinstance(value, np.ndarray) or pd.api.types.is_list_like(value)


def _shared_index(indexes: "list[tuple[str, pd.Index[Any]]]") -> "pd.Index[Any] | None":
    """Return the index that all the named Series share, or None if there are none. Raise if two differ."""
    for name, index in indexes[1:]:
        if not index.equals(indexes[0][1]):
            raise PolicyError(
                f"{indexes[0][0]} and {name} have different indexes, so their rows may not belong together. "
                "Align them first, or pass .to_numpy() to pair them by position.",
                code="conflicting_arguments",
            )
    return indexes[0][1] if indexes else None


def _as_array(name: str, value: Any) -> Vector:
    """Convert the list-like argument `name` to a NumPy or pandas array."""
    if isinstance(value, pd.Series | pd.Index):
        return vector(value)
    if is_from(value, "polars", "Series"):  # NumPy would convert times with a zone to UTC.
        value = value.to_arrow() if getattr(value.dtype, "time_zone", None) else without_128_bits(value)
    if isinstance(value, pa.Array | pa.ChunkedArray):
        return cast(Vector, arrow_vector(value))
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.array(None), value.data)
    if isinstance(value, np.ndarray | ExtensionArray):
        return value.to_numpy() if type(value) is pd.arrays.NumpyExtensionArray else _decoded(value)
    if isinstance(value, Mapping | set | frozenset | pd.DataFrame) or not hasattr(value, "__len__"):
        raise CallError(f"{name} is a {type(value).__name__}. Give one value, a list, an array or a Series.")
    with contextlib.suppress(ValueError):
        array = np.asarray(value)
        if array.dtype.kind not in "US":  # In a list that mixes numbers and text, NumPy makes the numbers text.
            return array
    try:
        return np.asarray(value, dtype=object)
    except ValueError:
        raise CallError(f"{name} holds objects that are not values. Give a list of numbers or of text.") from None


def to_number(value: Any) -> float:
    """Convert one value to a float. A missing value becomes NaN, and anything else that fails becomes NOT_A_NUMBER."""
    if type(value) in (float, int):
        try:
            return float(value)
        except OverflowError:
            return NOT_A_NUMBER
    if isinstance(value, str):
        try:
            return NOT_A_NUMBER if "_" in value else float(value.strip() or "nan")
        except ValueError:
            return NOT_A_NUMBER
    if isinstance(value, pa.Scalar) and not pa.types.is_temporal(value.type):
        return to_number(value.as_py())
    if isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64):
        try:
            return float(value)
        except (OverflowError, ValueError):  # It is a huge Fraction, or a Decimal that is a signalling NaN.
            return NOT_A_NUMBER
    return np.nan if is_missing(value) else NOT_A_NUMBER


def is_missing(value: Any) -> bool:
    """Return whether one value is missing: None, NaN, NaT, NA or blank text."""
    if isinstance(value, str):
        return not value.strip()
    if isinstance(value, Decimal):
        return value.is_qnan()  # pd.isna would raise for a signalling NaN.
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def to_numbers(values: Vector) -> NDArray[Any]:
    """Apply `to_number` to a vector. A vector that is already numeric keeps its NumPy type where it can."""
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "iuf":
            return values
    elif values.dtype.kind in "iu" and not np.any(values.isna()):
        return values.to_numpy(getattr(values.dtype, "numpy_dtype", None))
    elif values.dtype.kind in "iuf":
        is_float32 = getattr(values.dtype, "numpy_dtype", None) == np.float32
        return values.to_numpy(np.float32 if is_float32 else np.float64, na_value=np.nan)
    elif isinstance(values, pd.arrays.ArrowExtensionArray) and pd.api.types.is_string_dtype(values.dtype):
        with contextlib.suppress(pa.ArrowInvalid):
            return cast_to_floats(pa.array(values))
    return by_distinct(values, to_number, float)


def factorized(values: Any) -> tuple[Ints, list[Any]]:
    """Return each row's position among the distinct values, or -1 if it is missing, and a list of those values."""
    if isinstance(values, pd.Categorical):
        return values.codes, values.categories.tolist()
    if isinstance(values, np.ndarray) and values.dtype.kind == "U" and (compared := _factorized_by_comparison(values)):
        return compared
    try:
        codes, found = pd.factorize(values)
    except TypeError:  # Some cells, such as lists, cannot be hashed.
        return np.arange(len(values)), list(values)
    return codes, cells_of(found)


def _factorized_by_comparison(texts: NDArray[np.str_]) -> tuple[Ints, list[Any]] | None:
    """Factorize NumPy text, such as sexes, without making a Python string for each row, as pandas would.

    Return None unless the text has only a few distinct values, which all occur in its first rows.
    """
    distinct = list(dict.fromkeys(texts[:SAMPLED_TEXTS].tolist()))
    if len(distinct) > FEW_TEXTS:
        return None
    codes = np.full(len(texts), -1, np.int8)
    for number, text in enumerate(distinct, start=1):
        codes += np.int8(number) * (texts == text)
    return (codes.astype(np.intp), distinct) if (codes >= 0).all() else None


def cells_of(values: Any) -> list[Any]:
    """Convert a vector to a list. An Arrow date beyond Python's range, such as a database's infinity, becomes text."""
    try:
        return list(values) if values.dtype.kind in "mM" else list(values.tolist())
    except OverflowError:
        if len(values) == 1:
            return ["(out of range)"]
        return [cell for row in range(len(values)) for cell in cells_of(values[row : row + 1])]


def by_distinct(values: Vector, convert: Callable[[Any], Any], dtype: type) -> NDArray[Any]:
    """Apply `convert` to each row, calling it once for each distinct value, and with None for missing ones."""
    codes, distinct = factorized(values)
    return np.array([*map(convert, distinct), convert(None)], dtype).take(codes)


def whole_numbers(values: Floats | Ints) -> Any:
    """Convert whole numbers to a nullable integer array, in which NaN becomes NA."""
    return pd.Series(values).astype("Int64").array


def numbers(value: Any) -> Column | Floats:
    """Convert a single value to a constant, or a vector to a Column of numbers."""
    if not is_vector(value):
        return constant(to_number(value))
    return Column(lambda rows: to_numbers(value[rows]))


def coded(value: Any, code_of: Callable[[Any], int]) -> Column | Ints:
    """Convert words or keys to the integer codes that `code_of` gives, calling it only for distinct values.

    A single value gives a constant, and a vector or a Column gives a Column. By convention, -1 means an unknown value.
    """
    if isinstance(value, Column):
        return _coded_column(value.read, code_of)
    if not is_vector(value):
        return cast(Ints, np.intp(code_of(value)))
    if isinstance(value, pd.Categorical):
        codes = value.codes
        found = np.array([*map(code_of, value.categories.tolist()), code_of(None)], np.intp)
        return Column(lambda rows: found.take(codes[rows]))
    if len(value) == 1 and type(text := value[0]) is str:  # A single row needs no search for distinct values.
        code = np.array([code_of(text)], np.intp)
        return Column(lambda rows: code[rows])
    cached_code_of = cache(code_of)
    if (texts := arrow_texts(value)) is not None:
        return Column(lambda rows: coded_texts(rows_of_texts(texts, rows), cached_code_of))

    def code_of_cell(cell: Any) -> int:
        return cached_code_of(cell) if pd.api.types.is_hashable(cell) else code_of(str(cell))

    return _coded_column(value.__getitem__, code_of_cell)


def _coded_column(read: Callable[[slice], Vector], code_of: Callable[[Any], int]) -> Column:
    """Return a column of the codes of the values that `read` gives. Small integers are looked up without hashing."""
    known = np.empty(0, np.intp)  # The code of each integer from 0. Threads share it, so it is replaced, never changed.
    own_codes = 0  # The integers below this are their own codes, as keys such as 0 and 1 often are.

    def read_codes(rows: slice) -> Ints:
        nonlocal known, own_codes
        values = read(rows)
        if not (isinstance(values, np.ndarray) and values.dtype.kind in "iu" and len(values)):
            return by_distinct(values, code_of, np.intp)
        integers, codes = values.astype(np.intp, copy=False), known
        count = int(highest(integers.view(np.uintp))) + 1  # Negative numbers become huge.
        if count <= own_codes:
            return integers
        if count > _SMALL_INTEGERS:
            return by_distinct(values, code_of, np.intp)
        if count <= len(codes):
            found = codes.take(integers, mode="wrap")
            if lowest(found) != _NOT_YET_CODED:
                return found
        codes = np.concatenate([codes, np.full(max(count - len(codes), 0), _NOT_YET_CODED)])
        present = np.flatnonzero(np.bincount(integers))
        codes[present] = [code_of(integer) for integer in present.tolist()]
        known, own_codes = codes, len(codes) if (codes == np.arange(len(codes))).all() else 0
        return codes.take(integers)

    return Column(read_codes)


def loosely(text: object) -> str:
    """Normalize a word or a name for comparison, by folding its case and dropping spaces, hyphens and underscores."""
    return "".join(str(text).casefold().replace("_", " ").replace("-", " ").split())
