"""Add up a job's sums over a whole book: a frame, the batches of a file or a stream, or partitions on a cluster."""

import contextlib
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from lifeframe.columns.combinations import number_combinations
from lifeframe.engine.blocks import single_threaded
from lifeframe.engine.parallel import in_order
from lifeframe.errors import CallError, warn
from lifeframe.extracts.adapters import BatchStart, ColumnarExtract, FileParser, FrameExtract, extract_of, is_dask
from lifeframe.extracts.loader import Extract
from lifeframe.extracts.plan import Plan
from lifeframe.extracts.request import BookRequest
from lifeframe.extracts.warning_rules import PlanWarnings
from lifeframe.io.locations import is_file
from lifeframe.io.sources import open_source
from lifeframe.io.sources.source import PolicyFile
from lifeframe.jobs.batch_run import RowCounts
from lifeframe.jobs.batches import map_batches
from lifeframe.jobs.file_to_file import plan_for_file
from lifeframe.jobs.groups import require_result_fits
from lifeframe.jobs.in_memory import as_book, plan_for
from lifeframe.jobs.lazy_books import ArrowStream, PolarsQuery, combined, with_starts
from lifeframe.jobs.spark import PlacedBatches, SparkFrame
from lifeframe.messages import Message, argument, suggest

_MOST_PENDING_ROWS = 200_000  # rows are held until there are this many, which repays the fixed cost of a groupby
_MOST_THREADS = 4  # because each thread holds a batch of a stream
_PARTS_PER_TASK = 4  # the number of partial sums that one Dask task adds together


class PartialSums(NamedTuple):
    """A job's sums over some of the policies."""

    sums: pd.DataFrame
    counts: RowCounts


class SummingJob(Protocol):
    """A job whose result for a book is the sum of its results for the book's batches."""

    @property
    def plan(self) -> Plan: ...

    @property
    def warnings(self) -> PlanWarnings: ...

    def empty_sums(self) -> "RunningSums":
        """Return an accumulator with the job's keys and columns."""

    def sum_batch(self, extract: Extract) -> PartialSums:
        """Return the sums for one batch. It may be called on several threads at once."""


class RunningSums:
    """Accumulates frames, and sums their `columns` by their `keys`."""

    def __init__(self, keys: list[Hashable], columns: list[str]) -> None:
        self._keys, self._columns = keys, columns
        self._frames: list[pd.DataFrame] = []
        self._pending_rows = 0

    def add(self, frame: pd.DataFrame) -> None:
        """Add a frame that has the keys and the columns, or that is empty."""
        if len(frame):
            self._frames.append(frame)
            self._pending_rows += len(frame)
        if self._pending_rows > _MOST_PENDING_ROWS:
            self._frames, self._pending_rows = [self.total()], 0

    def total(self) -> pd.DataFrame:
        """Return the sums, sorted by the keys. Rows are added in their order of arrival, so the rounding repeats."""
        if not self._frames:
            return pd.DataFrame(dict.fromkeys([*self._keys, *self._columns], np.empty(0)))
        rows = pd.concat(self._frames, ignore_index=True)
        if not self._keys:
            return rows.sum().to_frame().T
        # The labels are taken from the rows, because groupby's index turns integers to floats if one is missing.
        of_row, _ = number_combinations(
            (pd.factorize(rows[key], use_na_sentinel=False) for key in self._keys), len(rows)
        )
        groups = rows[self._columns].groupby(of_row, sort=False)
        require_result_fits(groups.ngroups)
        total = rows[self._keys].take(groups.head(1).index.to_numpy()).reset_index(drop=True)
        for key in self._keys:
            total[key] = _with_inferred_dtype(total[key])
        sums = pd.DataFrame(groups.sum().to_numpy(), columns=self._columns)
        total = pd.concat([total, sums], axis=1)
        return total.sort_values(self._keys, key=_sort_key, ignore_index=True)  # type: ignore[arg-type]


def _with_inferred_dtype(labels: pd.Series) -> pd.Series:
    """Infer a dtype for a column of objects, unless it would be float, which could round a long policy number."""
    inferred = labels.infer_objects()
    return labels if inferred.dtype.kind == "f" else inferred


def _sort_key(labels: pd.Series) -> pd.Series:
    """Return values to sort the labels by.

    A spreadsheet's column may mix dates, numbers and text. These cannot be compared, so they are sorted as text.
    """
    if labels.dtype != object:
        return labels
    codes, distinct = pd.factorize(labels)
    try:
        in_order = sorted(range(len(distinct)), key=lambda code: distinct[code])
    except TypeError:
        in_order = sorted(range(len(distinct)), key=lambda code: str(distinct[code]))
    ranks = np.append(np.argsort(in_order), len(distinct))  # a missing label has the code -1, and so comes last
    return pd.Series(ranks[codes], index=labels.index)


def open_book(request: BookRequest, policies: Any, **reading: Any) -> tuple[Plan, Any]:
    """Return the plan and the policies. A path or an open file is read with the reader's arguments in `reading`."""
    if is_file(policies):
        source = open_source(policies, request.likely_names, **reading)
        return plan_for_file(request, source), source
    for name, value in reading.items():
        if value is not None:
            raise CallError(
                argument(name),
                " says how a file is read, but the policies are not a file. Leave it out.",
                code="unused_argument",
            )
    book = as_book(policies)
    return plan_for(request, book), book


def plan_on(book: Any, request: BookRequest) -> Plan:
    """Plan a request on a book that `open_book` has opened."""
    return plan_for_file(request, book) if isinstance(book, PolicyFile) else plan_for(request, book)


def sum_over_book(
    job: SummingJob,
    policies: Any,
    progress: Callable[[RowCounts], object] = lambda counts: None,
    warnings_about: Callable[[pd.DataFrame], list[Message]] = lambda sums: [],
) -> pd.DataFrame:
    """Return the job's sums over all the policies, and issue one warning for the whole book if any applies."""
    sums, counts = _add_parts(job, _partial_sums(job, policies), progress)
    file_warnings = policies.warnings if isinstance(policies, PolicyFile) else ()
    warn(
        *_left_out_warning(counts),
        *file_warnings,
        *job.warnings.messages(counts.warnings, counts.rows),
        *warnings_about(sums),
    )
    return sums


def _add_parts(
    job: SummingJob, parts: Iterable[PartialSums], progress: Callable[[RowCounts], object] = lambda counts: None
) -> PartialSums:
    sums, counts, number_of_parts = job.empty_sums(), RowCounts(), 0
    for part in parts:
        sums.add(part.sums)
        counts += part.counts
        number_of_parts += 1
        progress(part.counts)
    if number_of_parts == 1:  # its sums are grouped and sorted already
        return part
    return PartialSums(sums.total(), counts)


def _partial_sums(job: SummingJob, policies: Any) -> Iterator[PartialSums]:
    """Run the job on each batch of the policies, in the way that suits their container."""
    if isinstance(policies, PolicyFile):
        with map_batches(job.sum_batch, FileParser(policies, job.plan)) as parts:
            yield from parts
    elif is_dask(policies):
        yield from _sum_partitions(job, policies)
    elif isinstance(policies, SparkFrame):
        yield from policies.map_partitions(partial(_sum_on_executor, job))
    elif isinstance(policies, ArrowStream | PolarsQuery):
        with (
            contextlib.closing(policies.batches()) as batches,
            in_order(partial(_sum_batch, job), with_starts(combined(batches)), most_threads=_MOST_THREADS) as parts,
        ):
            yield from parts
    else:
        yield job.sum_batch(extract_of(policies, job.plan))


def _sum_batch(job: SummingJob, placed: tuple[Any, BatchStart]) -> PartialSums:
    batch, start = placed
    return job.sum_batch(ColumnarExtract(batch, job.plan, start))


def _sum_on_executor(job: SummingJob, batches: PlacedBatches) -> PartialSums:
    with single_threaded():  # Spark already runs a task on each core
        return _add_parts(job, (_sum_batch(job, placed) for placed in batches))


def _sum_partitions(job: SummingJob, policies: Any) -> Iterable[PartialSums]:
    """Compute the job on the partitions of a Dask frame, and return a few partial sums that cover them all."""
    import dask

    # One node of the graph holds the table, so it is sent once to each worker, and not with every partition.
    shared_job = dask.delayed(job, traverse=False)
    tasks = [dask.delayed(_sum_partition)(partition, shared_job) for partition in policies.to_delayed()]
    # The parts are added in a tree, so that too many groups are refused before they fill the memory.
    while len(tasks) > _PARTS_PER_TASK:
        starts = range(0, len(tasks), _PARTS_PER_TASK)
        tasks = [dask.delayed(_add_parts)(shared_job, tasks[start : start + _PARTS_PER_TASK]) for start in starts]
    parts: Iterable[PartialSums] = dask.compute(*tasks)
    return parts


def _sum_partition(policies: pd.DataFrame, job: SummingJob) -> PartialSums:
    with single_threaded():  # the scheduler already runs a task on each thread
        return job.sum_batch(FrameExtract(policies, job.plan, is_whole=False))


def _left_out_warning(counts: RowCounts) -> list[Message]:
    """Return a warning about the bad rows that the totals leave out, or an empty list if there are none."""
    if not counts.bad:
        return []
    left_out = counts.bad.total()
    verb = "is" if left_out == 1 else "are"
    reasons = "; ".join(f"{reason} ({count:,})" for reason, count in counts.bad.most_common())
    return [
        Message(
            f"{left_out:,} of {counts.rows:,} rows {verb} left out of the totals: {reasons}. "
            "Correct them, or filter them out; ",
            suggest(errors="raise"),
            " shows which they are.",
            code="rows_left_out",
        )
    ]
