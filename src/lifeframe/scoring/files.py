"""score_file(): read, score and write at the same time, a batch of each."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lifeframe.core.arrays import Ints
from lifeframe.core.blocks import single_threaded
from lifeframe.errors import CallError, LifeTableError
from lifeframe.inputs import numbers
from lifeframe.io.figures import BLANK_MARKS, decimal_mark, read_figures
from lifeframe.io.writers import open_writer
from lifeframe.scoring.batches import rehearse, score_batch
from lifeframe.scoring.dates import read_dates, settle_formats, texts_of
from lifeframe.scoring.plan import ERROR, Request
from lifeframe.scoring.roles import Years
from lifeframe.scoring.sources.base import Source


class Counts(TypedDict):
    rows: int
    scored: int
    bad: dict[str, int]  # by reason


def score_file(
    request: Request,
    source: Source,
    target: str | os.PathLike[str],
    progress: Callable[[int], object] = lambda rows: None,
) -> Counts:
    request.require_plain_constants("a file")
    require_another_file(source.path, target)
    file = _File(source, request)
    added = [
        pa.field(name, pa.string() if name == ERROR and request.coerce else pa.float64())
        for name in request.new_columns
    ]
    schema = pa.schema([*source.schema, *added], source.schema.metadata)
    rows, bad = 0, Counter[str]()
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
            batch = _Batch(file, *read, rows_before=rows)
            try:
                scored = score_batch(request, batch, len(batch.batch), batch.place)
            except LifeTableError as error:
                where = f"{source.path}, rows {rows + 1:,} to {rows + len(batch.batch):,}"
                raise type(error)(f"{where}: {error}") from None
            columns = [pa.array(values, from_pandas=True) for values in scored.values.values()]
            columns += [scored.reasons.cast(pa.string())] if request.coerce else []
            writing.result()
            writing = writer.submit(write, pa.record_batch([*batch.batch.columns, *columns], schema=schema))
            rows, bad = rows + len(batch.batch), bad + scored.bad
            progress(len(batch.batch))
        writing.result()
    return {"rows": rows, "scored": rows - bad.total(), "bad": dict(bad.most_common())}


def require_another_file(source: Path, target: str | os.PathLike[str]) -> None:
    path = Path(target).expanduser().resolve()
    if source.resolve() in path.parents or (path.exists() and path.samefile(source)):
        raise CallError(f"The output {target} is the input {source}, or is inside it. Name another file.")


class _File:
    """What is settled once for a whole file: the formats of its dates, and the decimal mark of its text."""

    def __init__(self, source: Source, request: Request) -> None:
        rehearsal = rehearse(request, source.schema.names)
        self.source, self.number_columns, dates = source, rehearsal.number_columns, rehearsal.date_columns
        texts = [name for name in dates if _is_text(source.schema.field(name).type)]
        batches = ({name: texts_of(_vector(batch[name])) for name in texts} for batch in self._read(bool(texts)))
        self.formats = dict.fromkeys(dates, request.date_format or "%Y%m%d") | settle_formats(
            batches, request.date_format
        )

    def _read(self, needed: bool = True) -> Iterator[Any]:
        return (batch for batch, _ in (self.source.batches() if needed else ()))

    @cached_property
    def decimal(self) -> str:
        source = self.source
        names = [name for name in self.number_columns if _is_text(source.schema.field(name).type)]
        texts = (pa.concat_arrays([batch[name].cast(pa.string()) for name in names]) for batch in self._read())
        return source.decimal or decimal_mark(str(source.path), texts, likely=source.likely_decimal)


@dataclass
class _Batch:
    file: _File
    batch: Any
    lines: Ints | None
    rows_before: int

    @property
    def names(self) -> list[Hashable]:
        return list(self.batch.schema.names)

    def values(self, name: Hashable) -> Any:
        return _vector(self.batch[name])

    def numbers(self, name: Hashable) -> Years:
        column = self.batch[name]
        if not _is_text(column.type):
            return numbers(_vector(column))
        column = column.cast(pa.string())
        has_a_mark = any(pc.any(pc.match_substring(column, mark)).as_py() for mark in ".,")
        return numbers(read_figures(column, self.file.decimal if has_a_mark else ".", BLANK_MARKS))

    def dates(self, name: Hashable) -> Years:
        return read_dates(self.values(name), self.file.formats[name])

    def place(self, position: int) -> str:
        line = "" if self.lines is None else f", line {self.lines[position]}"
        return f"row {self.rows_before + position + 1}{line}"


def _is_text(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def _vector(column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        return column.to_pandas().array
    if not column.null_count and (pa.types.is_integer(column.type) or pa.types.is_floating(column.type)):
        return np.asarray(column)
    if pa.types.is_nested(column.type):  # no input is a list, so each is a bad row
        return np.fromiter(column.to_pylist(), object)
    return pd.arrays.ArrowExtensionArray(column.cast(pa.string()) if _is_text(column.type) else column)
