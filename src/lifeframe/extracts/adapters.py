"""Adapters that give pandas, Polars and Arrow tables, and the batches of a file, one interface: `loader.Extract`."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lifeframe.columns.arrow_types import ArrowColumns, arrow_vector, is_arrow, is_polars, is_text, plain_column
from lifeframe.columns.column import NOT_A_NUMBER
from lifeframe.columns.inputs import numbers, vector
from lifeframe.core.arrays import Floats, Ints, constant
from lifeframe.definitions.inputs import InputKind
from lifeframe.errors import CallError, FileFormatError
from lifeframe.extracts.dates import read_dates, read_possible_dates
from lifeframe.extracts.loader import Numbers
from lifeframe.extracts.plan import Plan
from lifeframe.io.parquet.periods import as_dates
from lifeframe.io.sources.source import PolicyFile
from lifeframe.parsing.date_formats import EXCEL, settle_formats, texts_of
from lifeframe.parsing.money import read_number_column, texts_with_decimal_comma
from lifeframe.parsing.number_columns import plain_floats, read_by_shape, remembering
from lifeframe.parsing.numbers import BLANK_MARKS, decimal_mark, read_numbers, read_sums


def is_dask(policies: Any) -> bool:
    """Return whether `policies` is a Dask DataFrame, without importing Dask, which is optional."""
    return hasattr(type(policies), "map_partitions") and hasattr(policies, "columns")


def headers_of(policies: Any) -> list[Hashable]:
    """Return the names of the columns of `policies`, followed by the names of any index levels."""
    if is_arrow(policies) or is_polars(policies):
        return list(ArrowColumns(policies))
    if is_dask(policies):
        from dask.dataframe.utils import make_meta

        policies = make_meta(policies)
    if not isinstance(policies, pd.DataFrame):
        raise CallError(
            f"policies is a {type(policies).__name__}, but must be a frame of pandas, Polars, Dask or Spark, or an "
            "Arrow table, dataset or stream. For a path, use score_file() or read the file first."
        )
    levels = [name for name in policies.index.names if name is not None and name not in policies.columns]
    return [*policies.columns, *levels]


class _InMemoryExtract(ABC):
    """The base class for tables in memory, where a whole column can show a date format or a decimal comma."""

    size: int

    def __init__(self, plan: Plan, *, is_whole: bool) -> None:
        self._is_whole = is_whole
        texts = {column: texts_of(self.values(column)) for column in plan.columns(InputKind.DATE)}
        self._formats = settle_formats([texts], plan.request.date_format, may_infer_order=is_whole)

    @abstractmethod
    def values(self, column: Any) -> Any:
        """Return a column's values, unparsed."""

    def numbers(self, column: Hashable, *, is_money: bool) -> Numbers:
        values = self.values(column)
        if is_money and self._is_whole and (texts := texts_with_decimal_comma(values)) is not None:
            return numbers(read_by_shape(texts, partial(_parse_text, decimal=",", is_money=True)))
        return read_number_column(values, is_money=is_money)

    def dates(self, column: Hashable) -> Numbers:
        if column in self._formats:
            return read_dates(self.values(column), self._formats[column])
        try:  # Only a warning reads this column, and it may have one of Polars' types that Arrow lacks.
            values = self.values(column)
        except pa.ArrowInvalid:
            return constant(np.nan)
        return read_possible_dates(values, column, self._formats.values())


class FrameExtract(_InMemoryExtract):
    """The adapter for a pandas DataFrame.

    `is_whole` is false for a Dask partition. The order of day and month in dates is then not inferred, because another
    partition might infer a different order.
    """

    def __init__(self, frame: pd.DataFrame, plan: Plan, *, is_whole: bool = True) -> None:
        self._frame, self.size = frame, len(frame)
        self._vectors: dict[Hashable, Any] = {}
        super().__init__(plan, is_whole=is_whole)

    def values(self, column: Any) -> Any:
        if column not in self._vectors:
            self._vectors[column] = vector(self._column(column))
        return self._vectors[column]

    def is_categorical(self, column: Hashable) -> bool:
        return isinstance(self._column(column).dtype, pd.CategoricalDtype)

    def _column(self, column: Any) -> Any:
        frame = self._frame
        return frame[column] if column in frame.columns else frame.index.get_level_values(column)

    def place(self, position: int) -> str:
        return f"row {self.label(position)}"

    def label(self, position: int) -> Hashable:
        label: Hashable = self._frame.index[position]
        return label


class BatchStart(NamedTuple):
    """Where a batch begins in a lazy book."""

    row: int  # the position of its first row, counted from 0
    partition: int | None = None  # if given, `row` is counted within this partition


class ColumnarExtract(_InMemoryExtract):
    """The adapter for an Arrow table or a Polars DataFrame. It converts only the columns that are used.

    `start` is given for one batch of a lazy book. As in a Dask partition, the order of day and month in dates is then
    not inferred.
    """

    def __init__(self, table: Any, plan: Plan, start: BatchStart | None = None) -> None:
        self._table, self.size = table, len(table)
        self._first_row, self._partition = start or BatchStart(0)
        self._vectors: dict[Hashable, Any] = {}
        super().__init__(plan, is_whole=start is None)

    def values(self, column: Any) -> Any:
        if column not in self._vectors:
            table = self._table if is_arrow(self._table) else pa.table({column: ArrowColumns(self._table)[column]})
            self._vectors[column] = arrow_vector(as_dates(table[column], table.schema.field(column)))
        return self._vectors[column]

    def place(self, position: int) -> str:
        partition = "" if self._partition is None else f" of partition {self._partition}"
        return f"row {self.label(position)}{partition}"

    def label(self, position: int) -> Hashable:
        return self._first_row + position


def extract_of(policies: Any, plan: Plan) -> FrameExtract | ColumnarExtract:
    """Wrap a table in memory in the adapter for its type."""
    return FrameExtract(policies, plan) if isinstance(policies, pd.DataFrame) else ColumnarExtract(policies, plan)


class FileParser:
    """The parsing choices that all the batches of a file share: its date formats and its decimal mark."""

    def __init__(self, source: PolicyFile, plan: Plan) -> None:
        self.source = source
        self._decimal: str | FileFormatError | None = source.decimal
        self._lock = threading.Lock()
        self._readers = {
            is_money: remembering(partial(self._parse_with_decimal_mark, is_money=is_money))
            for is_money in (False, True)
        }
        self._number_columns = self._text_columns(
            plan.columns(InputKind.YEARS, InputKind.RATE, InputKind.MONEY, InputKind.NUMBER)
        )
        dates, date_format = plan.columns(InputKind.DATE), plan.request.date_format
        numbers_and_dates = [*self._number_columns, *dates]
        # The remaining text columns hold keys and options. They can be read dictionary-encoded.
        self.keys = [name for name in self._text_columns(plan.columns()) if name not in numbers_and_dates]
        self.formats = dict.fromkeys(dates, date_format or "%Y%m%d")
        if texts := self._text_columns(dates):
            seen = ({name: texts_of(arrow_vector(batch[name])) for name in texts} for batch, _ in source.batches())
            self.formats |= settle_formats(seen, date_format)

    def _text_columns(self, columns: list[Hashable]) -> list[Hashable]:
        return [name for name in columns if is_text(self.source.schema.field(name).type)]

    def parse_numbers(self, texts: Any, *, is_money: bool) -> Floats:
        """Parse one batch's column of text as numbers."""
        plain = plain_floats(texts)
        if plain is not None and (not _contains_point(texts) or self.decimal == "."):
            return plain
        return read_by_shape(texts, self._readers[is_money])

    def _parse_with_decimal_mark(self, texts: Any, *, is_money: bool) -> Floats:
        """Parse text as numbers, searching the file for its decimal mark only if a value depends on it."""
        with_point, with_comma = (_parse_text(texts, mark, is_money=is_money) for mark in ".,")
        has_a_mark = pc.any(pc.match_substring_regex(texts, "[.,]")).as_py()
        if not has_a_mark or np.array_equal(with_point, with_comma, equal_nan=True):
            return with_point
        return with_point if self.decimal == "." else with_comma

    @property
    def decimal(self) -> str:
        """The file's decimal mark. If it was not given, it is inferred on first use."""
        with self._lock:  # The file is searched once, and every batch gets the same result or the same error.
            if self._decimal is None:
                try:
                    self._decimal = self._search_for_decimal()
                except FileFormatError as error:
                    self._decimal = error
        if isinstance(self._decimal, FileFormatError):
            raise self._decimal
        return self._decimal

    def _search_for_decimal(self) -> str:
        source, names = self.source, self._number_columns
        if not names:
            return "."
        texts = (pa.concat_arrays([_as_text(batch[name]) for name in names]) for batch, _ in source.batches())
        return decimal_mark(str(source.path), texts, likely=source.likely_decimal)


def _parse_text(texts: Any, decimal: str, *, is_money: bool) -> Floats:
    """Parse text as numbers with the given decimal mark. An amount of money may have a currency sign."""
    values = read_numbers(texts, decimal, BLANK_MARKS)
    if is_money and (values == NOT_A_NUMBER).any():
        return np.where(values == NOT_A_NUMBER, read_sums(texts, decimal), values)
    return values


@dataclass
class BatchExtract:
    """The adapter for one Arrow batch of a file."""

    file: FileParser
    batch: Any
    lines: Ints | None  # the line of the file that each row is on, if the file has lines
    rows_before: int  # the number of rows in the earlier batches

    @property
    def size(self) -> int:
        return len(self.batch)

    def own_columns(self) -> list[Any]:
        """Return the batch's columns in the file's original types, undoing the dictionary encoding of keys."""
        pairs = zip(self.batch.columns, self.file.source.schema.types, strict=True)
        return [column if column.type == dtype else column.cast(dtype) for column, dtype in pairs]

    def values(self, column: Hashable) -> Any:
        return arrow_vector(as_dates(self.batch[column], self.batch.schema.field(column)))

    def numbers(self, column: Hashable, *, is_money: bool) -> Numbers:
        if not is_text(self.batch[column].type):
            return numbers(self.values(column))
        return numbers(self.file.parse_numbers(_as_text(self.batch[column]), is_money=is_money))

    def dates(self, column: Hashable) -> Numbers:
        if column not in self.file.formats:  # only a warning reads it
            return read_possible_dates(self.values(column), column, self.file.formats.values())
        dates = as_dates(self.batch[column], self.batch.schema.field(column))
        date_format = self.file.formats[column]
        if date_format == EXCEL:  # a workbook may count its serial numbers from 1904
            dates = self.file.source.serial_dates(dates)
        return read_dates(arrow_vector(dates), date_format)

    def place(self, position: int) -> str:
        line = "" if self.lines is None else f", line {self.lines[position]}"
        return f"row {self.label(position)}{line}"

    def label(self, position: int) -> Hashable:
        return self.rows_before + position + 1


def _as_text(column: Any) -> Any:
    return plain_column(column).cast(pa.string())


def _contains_point(texts: Any) -> bool:
    return bool(pc.any(pc.match_substring(texts, ".")).as_py())
