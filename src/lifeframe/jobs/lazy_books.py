"""Books that are read in batches and on demand: Arrow streams and datasets, DuckDB, lazy Polars, and PySpark.

Every batch goes through one adapter, `ColumnarExtract`. The classes here only fetch the batches from their library, or
hand it a function to call on each. A library is recognised by its classes, and is never imported here.
"""

import contextlib
import json
import sys
import weakref
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol, Self

import pyarrow as pa

from lifeframe.columns.arrow_types import is_arrow, is_from, is_polars
from lifeframe.errors import CallError
from lifeframe.extracts.adapters import BatchStart
from lifeframe.extras import release_of, require_release
from lifeframe.io.records import without_record
from lifeframe.messages import Message

BATCH_ROWS = 2**17  # the size of batch to ask a library for, which repays the fixed cost of a batch
_POSITION = "__lifeframe_position__"  # the name of a temporary column

Batches = Generator[Any, None, None]  # Arrow batches or tables, or Polars frames


class BatchTask(Protocol):
    """The work of adding the new columns to each batch of a lazy book."""

    @property
    def headers(self) -> list[str]:
        """The names that the book's own columns have in the result."""

    @property
    def warn(self) -> Callable[[list[Message]], None]:
        """The function that is given each batch's warnings."""

    def with_warn(self, warn: Callable[[list[Message]], None]) -> Self:
        """Return the task with another function for its warnings."""

    @property
    def new_fields(self) -> list[Any]:
        """The Arrow fields of the new columns."""

    def scored(self, batch: Any, start: BatchStart) -> Any:
        """Return the batch with the new columns. It may be called on several threads at once."""


@dataclass
class _Usage:
    """What earlier calls have done with a stream. Arrow itself does not tell a used-up stream from an empty one."""

    gave_rows: bool = False
    unread: Any = None  # a reader that was opened only for its schema, and is kept for the call that wants the rows


_usages: dict[int, _Usage] = {}  # by the id of each stream that is alive, because some streams cannot be hashed


def _usage_of(stream: Any) -> _Usage:
    """Return the record of a stream, which lasts as long as the stream does."""
    if id(stream) not in _usages:
        try:
            weakref.finalize(stream, _usages.pop, id(stream), None)
        except TypeError:  # the object allows no weak reference, so nothing can be remembered about it
            return _Usage()
    return _usages.setdefault(id(stream), _Usage())


def _used_up(stream: Any) -> CallError:
    return CallError(
        f"policies is a {type(stream).__name__} that has been read already, and a stream gives its rows only once. "
        "Open it again, or keep the rows in a table or a file."
    )


class ArrowStream:
    """A stream of Arrow batches. `read` is called only when the first batch is wanted."""

    description = "a stream"

    def __init__(self, source: Any, schema: Any, read: Callable[[], Iterable[Any]]) -> None:
        self.headers: list[str] = schema.names
        self._source, self._schema, self._read = source, schema, read

    def batches(self) -> Batches:
        """Yield the batches, or raise an error if an earlier call has taken them."""
        usage = _usage_of(self._source)
        if usage.gave_rows and isinstance(self._source, pa.RecordBatchReader):
            raise _used_up(self._source)  # even if rows are left, as after an error, they are not the whole book
        is_empty = True
        for batch in self._read():
            if len(batch):
                usage.gave_rows, is_empty = True, False
                yield batch
        if is_empty and usage.gave_rows:  # other sources may start again, so this shows only when they are read
            raise _used_up(self._source)

    def with_values(self, task: BatchTask) -> Any:
        """Return a reader that scores each batch when it is asked for, so no thread runs between two batches."""

        def scored_batches() -> Iterator[Any]:
            with contextlib.closing(self.batches()) as batches:
                for batch, start in with_starts(batches):
                    usage.gave_rows = True
                    yield task.scored(batch, start)

        schema = with_fields(_with_names(self._schema, task.headers), task.new_fields)
        reader = pa.RecordBatchReader.from_batches(schema, scored_batches())
        usage = _usage_of(reader)
        return reader


class DuckDBRelation(ArrowStream):
    """A DuckDB relation. A connection has one open result at a time, so no query is run until it is needed."""

    description = "a DuckDB relation"

    def __init__(self, relation: Any) -> None:
        require_release("duckdb", "Reading a DuckDB relation")
        self._relation = relation
        self.headers = relation.columns  # a join may repeat a name, which DuckDB changes in any further query

    @cached_property
    def _schema(self) -> Any:
        with pa.RecordBatchReader.from_stream(self._relation.limit(0)) as reader:
            return _with_names(reader.schema, self.headers)

    def batches(self) -> Batches:
        """Run the query, and yield its batches."""
        query = self._relation.project("*")  # a new relation, as the caller may have fetched some rows of theirs
        if release_of("duckdb") < (2,):  # any other query would end a stream in silence, so all the rows are fetched
            query = query.execute()
        with pa.RecordBatchReader.from_stream(query) as reader:
            yield from (batch.rename_columns(self.headers) for batch in reader)


class PolarsQuery:
    """A Polars LazyFrame."""

    description = "a lazy Polars frame"

    def __init__(self, query: Any) -> None:
        require_release("polars", "Reading a lazy Polars frame")
        self._query, self._schema = query, query.collect_schema()
        self.headers: list[str] = self._schema.names()

    def batches(self) -> Batches:
        yield from self._query.collect_batches(chunk_size=BATCH_ROWS)

    def with_values(self, task: BatchTask) -> Any:
        """Return a LazyFrame that scores each batch as it passes through the query."""
        new_columns = sys.modules["polars"].from_arrow(pa.schema(task.new_fields).empty_table())
        # Polars calls the function in any order, so each row carries its position for an error to report.
        return self._query.with_row_index(_POSITION).map_batches(
            partial(_score_polars_batch, task),
            schema={**self._schema, **new_columns.schema},
            streamable=True,
            predicate_pushdown=False,  # a later filter may test a new column, and must not hide a bad row
            projection_pushdown=False,  # a later selection may drop a column that the measures need
            slice_pushdown=True,  # a row's values do not depend on the other rows, so head() may skip those
        )


def _score_polars_batch(task: BatchTask, batch: Any) -> Any:
    policies = batch.clone()  # this copies no data, and drop() would start a query within the query
    positions = policies.drop_in_place(_POSITION)
    return task.scored(policies, BatchStart(positions[0] if len(positions) else 0))


def _with_names(schema: Any, names: list[str]) -> Any:
    return pa.schema([field.with_name(name) for field, name in zip(schema, names, strict=True)], schema.metadata)


def with_fields(schema: Any, fields: list[Any]) -> Any:
    """Return an Arrow schema with new fields, each at the end or in the place of one with its name."""
    by_name = {field.name: field for field in fields}
    added = [field for field in fields if field.name not in schema.names]
    metadata = without_record(schema.metadata)
    if len(added) < len(fields) and (for_pandas := schema.pandas_metadata):  # it would bring the old dtype back
        for_pandas["columns"] = [each for each in for_pandas["columns"] if each.get("field_name") not in by_name]
        metadata = {**(metadata or {}), b"pandas": json.dumps(for_pandas).encode()}
    return pa.schema([*(by_name.get(field.name, field) for field in schema), *added], metadata)


def with_starts(batches: Iterable[Any], partition: int | None = None) -> Iterator[tuple[Any, BatchStart]]:
    """Yield each batch with the position of its first row."""
    rows_before = 0
    for batch in batches:
        yield batch, BatchStart(rows_before, partition)
        rows_before += len(batch)


def combined(batches: Iterable[Any]) -> Iterator[Any]:
    """Join consecutive small Arrow batches into tables of about `BATCH_ROWS` rows. Polars frames pass through."""
    pending: list[Any] = []
    pending_rows = 0
    for batch in batches:
        if is_polars(batch):
            yield batch
        else:
            pending.append(batch)
            pending_rows += len(batch)
        if pending_rows >= BATCH_ROWS:
            yield pa.Table.from_batches(pending)
            pending, pending_rows = [], 0
    if pending:
        yield pa.Table.from_batches(pending)


def as_stream(policies: Any) -> ArrowStream | None:
    """Return `policies` as a stream without reading a batch, or None if it is not one."""
    if isinstance(policies, pa.RecordBatchReader):
        return ArrowStream(policies, policies.schema, lambda: policies)
    if is_from(policies, "pyarrow", "Dataset"):
        return ArrowStream(policies, policies.schema, partial(_read_dataset, policies))
    if is_from(policies, "pyarrow", "Scanner"):
        return ArrowStream(policies, policies.projected_schema, policies.to_batches)
    if type(policies).__name__ == "DuckDBPyRelation":
        return DuckDBRelation(policies)
    is_in_memory = is_arrow(policies) or is_polars(policies) or is_from(policies, "pandas", "NDFrame")
    if is_in_memory or not hasattr(type(policies), "__arrow_c_stream__"):
        return None
    usage = _usage_of(policies)
    try:
        schema = _exported_schema(policies, usage)
    except pa.ArrowInvalid as error:
        raise CallError(
            f"policies is a {type(policies).__name__}, which Arrow cannot read as a table ({error}). "
            "Give a frame or a stream with a column for each input."
        ) from error
    return ArrowStream(policies, schema, partial(_read_export, policies, usage))


def _exported_schema(policies: Any, usage: _Usage) -> Any:
    """Return the schema of an object with `__arrow_c_stream__`, and leave its rows to be read later."""
    if hasattr(type(policies), "__arrow_c_schema__"):
        return pa.schema(policies)
    if isinstance(policies, Sized):  # it can be exported again
        with pa.RecordBatchReader.from_stream(policies) as reader:
            return reader.schema
    if usage.unread is None:  # exporting any other stream may use it up, so the export is kept
        usage.unread = pa.RecordBatchReader.from_stream(policies)
    return usage.unread.schema


def _read_export(policies: Any, usage: _Usage) -> Batches:
    """Yield the batches of an object with `__arrow_c_stream__`, and release its stream even if some are not read."""
    reader, usage.unread = usage.unread, None
    if reader is None:
        reader = pa.RecordBatchReader.from_stream(policies)
    with reader:
        yield from reader


def _read_dataset(dataset: Any) -> Batches:
    """Yield a dataset's batches in order. Arrow's default read-ahead would hold much of the dataset in memory."""
    options = {"batch_size": BATCH_ROWS // 2, "batch_readahead": 0, "fragment_readahead": 1, "use_threads": False}
    if not is_from(getattr(dataset, "format", None), "pyarrow", "ParquetFileFormat"):
        yield from dataset.to_batches(**options)
        return
    scan_options = sys.modules["pyarrow.dataset"].ParquetFragmentScanOptions
    if dataset.format.default_fragment_scan_options.equals(scan_options()):  # the user's own options are kept
        options["fragment_scan_options"] = scan_options(pre_buffer=False)
    try:
        files = list(dataset.get_fragments())
    except ValueError:  # Arrow does not list the files of a dataset that has a filter
        yield from dataset.to_batches(**options)
        return
    # Whatever the options, Arrow decodes the next row group of a file early, unless each is scanned alone.
    for file in files:
        for row_group in file.split_by_row_group():
            yield from row_group.to_batches(schema=dataset.schema, **options)
