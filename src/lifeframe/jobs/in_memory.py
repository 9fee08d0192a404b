"""Add columns of values to a pandas, Arrow or Polars frame, or to each partition or batch of a lazy book."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self
from warnings import warn_explicit

import numpy as np
import pandas as pd
import pyarrow as pa

from lifeframe.columns.arrow_types import is_arrow, is_from
from lifeframe.columns.inputs import broadcast, is_many
from lifeframe.core.arrays import Floats
from lifeframe.engine.blocks import single_threaded
from lifeframe.errors import ColumnError, LifeTableWarning, callers_frame, warn
from lifeframe.extracts.adapters import BatchStart, ColumnarExtract, FrameExtract, extract_of, headers_of, is_dask
from lifeframe.extracts.loader import Extract
from lifeframe.extracts.plan import Plan, make_plan
from lifeframe.extracts.request import BookRequest
from lifeframe.extracts.warning_rules import PlanWarnings
from lifeframe.jobs.lazy_books import ArrowStream, DuckDBRelation, PolarsQuery, as_stream, with_fields
from lifeframe.jobs.scoring import Scored
from lifeframe.jobs.spark import SparkFrame
from lifeframe.messages import Message, shown, suggest

_FEW_COLUMNS = 3


class DeferredWarnings:
    """Issues warnings from the partitions of a lazy frame, when they are computed.

    Each warning is issued once, by the first partition that has it, and points at the line that made the lazy frame.
    """

    def __init__(self) -> None:
        frame = callers_frame()[0]
        self._file, self._line = frame.f_code.co_filename, frame.f_lineno
        self._issued_by: dict[Message, object] = {}

    def issue(self, messages: list[Message]) -> None:
        """Issue one warning for those of a partition's messages that no other partition has issued."""
        this_partition = object()
        # setdefault is atomic, so if two threads have the same message, only one of them issues it.
        new = [each for each in messages if self._issued_by.setdefault(each, this_partition) is this_partition]
        if not new:
            return
        warning = LifeTableWarning(*(Message("In some rows, ", message) for message in new))
        if _is_on_a_worker():
            sys.modules["distributed"].warn(warning, LifeTableWarning)  # Dask passes it on to the client
        else:
            warn_explicit(warning, LifeTableWarning, self._file, self._line)


def _is_on_a_worker() -> bool:
    """Return whether this code is running on a worker of a Dask cluster."""
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return False
    return True


BatchScorer = Callable[[Plan, PlanWarnings, Extract], Scored]
LazyBook = ArrowStream | PolarsQuery | SparkFrame


@dataclass(frozen=True)
class PartitionTask:
    """Everything that a worker needs to score a partition or a batch of a lazy book."""

    plan: Plan
    warnings: PlanWarnings
    scorer: BatchScorer
    warn: Callable[[list[Message]], None]
    respelled: dict[str, str]  # the new name of each column that a result replaces although their cases differ

    def with_warn(self, warn: Callable[[list[Message]], None]) -> Self:
        """Return the task with another function for its warnings."""
        return replace(self, warn=warn)

    @property
    def headers(self) -> list[str]:
        """The names that the book's own columns have in the result."""
        return [self.respelled.get(name, name) for name in map(str, self.plan.headers)]

    @property
    def new_fields(self) -> list[Any]:
        """The Arrow fields of the new columns."""
        return new_fields(self.plan.request)

    def scored(self, part: Any, start: BatchStart | None = None) -> Any:
        """Return a Dask partition, or the batch that begins at `start`, with the new columns."""
        plan = self.plan
        with single_threaded():  # a scheduler already runs a task on each thread
            extract = FrameExtract(part, plan, is_whole=False) if start is None else ColumnarExtract(part, plan, start)
            scored = self.scorer(plan, self.warnings, extract)
        self.warn(self.warnings.for_partition(scored.counts.warnings))
        if self.respelled:
            part = part.rename_columns(self.headers)
        return with_columns(part, scored, plan.request.error_column)


def as_book(policies: Any) -> Any:
    """Wrap a stream, a lazy Polars frame or a Spark frame as a `LazyBook`. Anything else is returned unchanged.

    Some streams can be opened only once, so a call does this first and then uses only the result.
    """
    if isinstance(policies, pd.DataFrame | LazyBook) or is_dask(policies):
        return policies
    if is_from(policies, "polars", "LazyFrame"):
        return PolarsQuery(policies)
    if hasattr(type(policies), "mapInArrow"):
        return SparkFrame(policies)
    return as_stream(policies) or policies


def with_values(plan: Plan, warnings: PlanWarnings, policies: Any, scorer: BatchScorer) -> Any:
    """Return the policies with the columns that `scorer` calculates, and issue any warnings."""
    if is_dask(policies) or isinstance(policies, LazyBook):
        respelled = _clashes_of_case(plan.request, policies)
        task = PartitionTask(plan, warnings, scorer, DeferredWarnings().issue, respelled)
        return _score_partitions(task, policies) if is_dask(policies) else _score_batches(task, policies)
    extract = extract_of(policies, plan)
    scored = scorer(plan, warnings, extract)
    warn(*warnings.messages(scored.counts.warnings, extract.size))
    return with_columns(policies, scored, plan.request.error_column)


def _clashes_of_case(request: BookRequest, book: Any) -> dict[str, str]:
    """Map each column that DuckDB or Spark cannot tell from a new one to the new name, if it may be replaced."""
    if not isinstance(book, DuckDBRelation | SparkFrame):
        return {}
    clashes = {old: new for new in request.new_columns for old in book.headers if old.lower() == str(new).lower()}
    if clashes and not request.overwrite:
        old, new = next(iter(clashes.items()))
        raise ColumnError(
            f"The policies have the column {shown(old)} already, which in {book.description} is the same name as "
            f"{shown(new)}. Drop or rename it, or replace it with ",
            suggest(overwrite=True),
            ".",
            code="duplicate_column",
        )
    return clashes


def plan_for(request: BookRequest, policies: Any) -> Plan:
    """Decide where each input comes from, given the frame's column names."""
    if isinstance(policies, LazyBook):
        request.require_scalar_constants(policies.description)
        return make_plan(request, list(policies.headers))
    headers = headers_of(policies)
    if is_dask(policies):
        request.require_scalar_constants("a Dask frame")
        return make_plan(request, headers)
    return make_plan(_aligned_with(request, policies), headers)


def _aligned_with(request: BookRequest, policies: Any) -> BookRequest:
    """Align each keyword that has a value per row: an array as long as the policies, or a Series with their index."""
    rows: Any = np.broadcast_to(0, len(policies))
    if isinstance(policies, pd.DataFrame):
        rows = pd.Series(rows, policies.index, copy=False)
    specs = {
        name: spec._replace(constants=broadcast(spec.constants, {"the policies": rows})[0])
        for name, spec in request.specs.items()
        if any(is_many(*constant) for constant in spec.constants.items())
    }
    return replace(request, specs=request.specs | specs)


def with_columns(policies: Any, scored: Scored, error_column: str | None) -> Any:
    """Return a frame of the same type with the new columns. It shares the existing columns with `policies`.

    A new column takes the place of one of the same name, which the plan allows only under `overwrite=True`.
    """
    if isinstance(policies, pd.DataFrame):
        result = policies.assign()  # under copy-on-write, this copies no data
        to_insert = scored.values
        if len(to_insert) > _FEW_COLUMNS and _can_be_joined(to_insert, policies):
            attrs, result = result.attrs, pd.concat([result, pd.DataFrame(to_insert, result.index, copy=False)], axis=1)
            result.attrs, to_insert = attrs, {}
        for name, values in to_insert.items():
            if name in result.columns:
                result[name] = values
            else:
                result.insert(result.shape[1], name, pd.Series(values, policies.index, copy=False))
        if error_column is not None:
            result[error_column] = pd.arrays.ArrowStringArray(scored.reasons)
        return result
    added = arrow_columns(scored, error_column)
    if not is_arrow(policies):
        result = policies.clone()  # this copies no data, and with_columns() would start a query within a lazy query
        for name, column in added.items():
            series = sys.modules["polars"].Series(name, column)
            if name in result.columns:
                result.replace_column(result.get_column_index(name), series)
            else:
                result.hstack([series], in_place=True)
        return result
    schema = with_fields(policies.schema, [pa.field(name, column.type) for name, column in added.items()])
    columns = [added.get(name, column) for name, column in zip(policies.schema.names, policies.columns, strict=True)]
    columns += [added[name] for name in schema.names[len(columns) :]]
    return type(policies).from_arrays(columns, schema=schema)


def _can_be_joined(names: Iterable[str], frame: pd.DataFrame) -> bool:
    """Return whether joining columns of these names gives what inserting them one at a time does, only faster."""
    columns, is_plain = frame.columns, type(frame) is pd.DataFrame and frame.flags.allows_duplicate_labels
    return (
        is_plain and isinstance(columns.dtype, pd.StringDtype) and not columns.name and set(columns).isdisjoint(names)
    )


def new_fields(request: BookRequest) -> list[Any]:
    """Return the Arrow fields of the columns that `arrow_columns` gives."""
    return [
        pa.field(name, pa.string() if name == request.error_column else pa.float64()) for name in request.new_columns
    ]


def arrow_columns(scored: Scored, error_column: str | None) -> dict[str, Any]:
    """Return the new columns as Arrow arrays, in which a bad row's value is null."""
    added = {name: _nan_as_null(values) for name, values in scored.values.items()}
    if error_column is not None:
        added[error_column] = scored.reasons.cast(pa.string())
    return added


def _nan_as_null(values: Floats) -> Any:
    # Arrow's own search for NaN is several times slower than NumPy's, and most batches have none.
    return pa.array(values, from_pandas=bool(np.isnan(values).any()))


def _score_batches(task: PartitionTask, book: LazyBook) -> Any:
    """Return a lazy result. Errors and warnings that follow from the arguments and the column names come at once."""
    no_rows = pa.table([pa.nulls(0)] * len(book.headers), names=book.headers)
    task.scored(no_rows, BatchStart(0))
    warn(*task.warnings.by_name)
    return book.with_values(task)


def _score_partitions(task: PartitionTask, policies: Any) -> Any:
    """Return a lazy Dask frame. Warnings that follow from the column names alone are issued at once."""
    import dask.dataframe.utils

    meta = _score_partition(dask.dataframe.utils.make_meta(policies), task)
    warn(*task.warnings.by_name)
    # One node of the graph holds the table, so it is sent once to each worker, and not with every partition.
    shared_task = dask.delayed(task, traverse=False)
    return policies.map_partitions(_score_partition, shared_task, meta=meta, enforce_metadata=False)


def _score_partition(policies: pd.DataFrame, task: PartitionTask) -> Any:
    return task.scored(policies)
