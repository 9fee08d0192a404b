"""score_file(): read, score and write at the same time, a batch of each."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypedDict

import pyarrow as pa

from lifeframe.engine.blocks import single_threaded
from lifeframe.errors import CallError, LifeTableError, warn
from lifeframe.extracts.doubts import Doubts
from lifeframe.extracts.holders import BatchExtract, FileReading
from lifeframe.extracts.plan import Plan, make_plan
from lifeframe.extracts.request import Request
from lifeframe.io.addresses import expanded
from lifeframe.io.sources.source import Source
from lifeframe.io.writers import open_writer
from lifeframe.jobs.in_memory import arrow_columns
from lifeframe.jobs.scoring import score_batch


class Counts(TypedDict):
    rows: int
    scored: int
    bad: dict[str, int]  # by reason


def plan_for_file(request: Request, source: Source) -> Plan:
    request.require_plain_constants("a file")
    return make_plan(request, source.schema.names)


def score_file(
    plan: Plan,
    source: Source,
    target: str | os.PathLike[str],
    progress: Callable[[int], object] = lambda rows: None,
) -> Counts:
    require_another_file(source.path, target)
    request, doubts, file = plan.request, Doubts.of(plan), FileReading(source, plan)
    added = [
        pa.field(name, pa.string() if name == request.error_column else pa.float64()) for name in request.new_columns
    ]
    schema = pa.schema([*source.schema, *added], source.schema.metadata)
    rows, bad, doubtful = 0, Counter[str](), Counter[str]()
    with (
        open_writer(target, schema, source.rows) as write,
        contextlib.closing(source.batches()) as batches,
        ThreadPoolExecutor(1, "lifeframe-read") as reader,
        ThreadPoolExecutor(1, "lifeframe-write") as writer,
        single_threaded(),  # reading and writing keep the other processors busy
    ):
        writing: Future[None] = writer.submit(lambda: None)
        reading = reader.submit(next, batches, None)
        while (read := reading.result()) is not None:
            reading = reader.submit(next, batches, None)
            batch = BatchExtract(file, *read, rows_before=rows)
            try:
                scored = score_batch(plan, doubts, batch)
            except LifeTableError as error:
                where = f"{source.path}, rows {rows + 1:,} to {rows + len(batch.batch):,}"
                raise type(error)(f"{where}: {error}") from None
            columns = arrow_columns(scored, request.error_column).values()
            writing.result()
            writing = writer.submit(write, pa.record_batch([*batch.batch.columns, *columns], schema=schema))
            rows, bad = rows + len(batch.batch), bad + scored.bad
            doubtful += scored.doubtful
            progress(len(batch.batch))
        writing.result()
        warn(*source.doubts, *doubts.said(doubtful, rows))  # here, so that a warning made an error leaves no file
    return {"rows": rows, "scored": rows - bad.total(), "bad": dict(bad.most_common())}


def require_another_file(source: Path, target: str | os.PathLike[str]) -> None:
    path = expanded(target).resolve()
    if source.resolve() in path.parents or (path.exists() and path.samefile(source)):
        raise CallError(f"The output {target} is the input {source}, or is inside it. Name another file.")
