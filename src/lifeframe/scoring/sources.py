"""Policy files as streams of Arrow batches with one schema: Parquet files and folders, CSV, and workbooks."""

import contextlib
import csv
import datetime
import io
import os
import re
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from lifeframe.core.arrays import Ints
from lifeframe.errors import FileFormatError, listed, require_choice
from lifeframe.io.content import Content, kind_of, too_large
from lifeframe.io.parquet import damaged
from lifeframe.io.text import codec_named, encoding_of, separator_of
from lifeframe.io.workbooks import read_sheets

_BATCH_CELLS = 2_000_000
_CSV_BLOCK = 2**22
_TITLE_ROWS = 50
_MAX_WORKBOOK_BYTES = 2**30
_MAX_WORKBOOK_CELLS = 30_000_000

# Each batch, and the line of the file that each of its rows is on.
Batches = Generator[tuple[Any, Ints | None], None, None]


@dataclass(frozen=True)
class Source:
    path: Path
    schema: Any
    batches: Callable[[], Batches]  # from the start, each time it is called
    rows: int | None = None
    decimal: str | None = None  # of numbers held as text, where the user has said
    likely_decimal: str | None = "."


def open_source(
    file: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Source:
    require_choice("decimal", decimal, (".", ",", None))
    path = Path(file).expanduser()
    kind = "parquet"
    if not path.is_dir():
        with path.open("rb") as opened:
            kind = kind_of(str(path), opened.read(4096))
    if kind == "parquet":
        return _parquet(path, decimal)
    return _workbook(path, sheet, decimal) if kind == "workbook" else _csv(path, encoding, decimal)


def _batch_rows(schema: Any) -> int:
    return min(max(_BATCH_CELLS // max(len(schema), 1), 1024), 2**18)


def _parquet(path: Path, decimal: str | None) -> Source:
    files = _parts(path) if path.is_dir() else [path]
    partitions = (
        _partition_columns([file.relative_to(path).parent.as_posix() for file in files]) if path.is_dir() else {}
    )
    schemas, rows = [], 0
    for file in files:
        with _open_parquet(file) as opened:
            schemas.append(opened.schema_arrow)
            rows += opened.metadata.num_rows
    try:
        schema = pa.unify_schemas(schemas, promote_options="permissive")
    except pa.ArrowException as error:
        raise FileFormatError(
            f"The files of {path} do not fit together ({error}). Give each column one type."
        ) from error
    for name, values in partitions.items():
        schema = schema if name in schema.names else schema.append(pa.field(name, values.type))

    def conformed(batch: Any, part: int) -> Any:
        def column(field: Any) -> Any:
            if field.name in batch.schema.names:
                return batch[field.name].cast(field.type)
            value = partitions[field.name][part] if field.name in partitions else pa.scalar(None, field.type)
            return pa.repeat(value, len(batch)).cast(field.type)

        return batch if batch.schema.equals(schema) else pa.record_batch(list(map(column, schema)), schema=schema)

    def batches() -> Batches:
        for part, file in enumerate(files):
            with _open_parquet(file) as opened:
                # A reader for each row group: one for the whole file holds on to more as it goes.
                for group in range(opened.num_row_groups):
                    for batch in opened.iter_batches(_batch_rows(schema), [group], use_threads=False):
                        yield conformed(batch, part), None

    return Source(path, schema, batches, rows, decimal)


@contextlib.contextmanager
def _open_parquet(file: Path) -> Iterator[Any]:
    try:
        with pq.ParquetFile(file, pre_buffer=False, buffer_size=2**20) as opened:
            yield opened
    except (pa.ArrowException, OSError) as error:
        raise damaged(str(file), error) from error


def _parts(folder: Path) -> list[Path]:
    """A folder's data files, with numbers in their names in order: part.2 before part.10."""
    files = [
        file
        for file in folder.rglob("*")
        if file.is_file() and not any(part.startswith(("_", ".")) for part in file.relative_to(folder).parts)
    ]
    if not files:
        raise FileFormatError(f"The folder {folder} holds no Parquet files. Name a file, or a folder that has some.")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(30), file.as_posix()))


def _partition_columns(folders: Sequence[str]) -> dict[str, Any]:
    """What folders such as sex=F say of each file. Whole numbers are numbers, unless that would change them: 007."""
    found = [
        {unquote(name): unquote(value) for name, value in re.findall(r"([^/=]+)=([^/]*)", each)} for each in folders
    ]
    columns = {}
    for name in dict.fromkeys(name for each in found for name in each):
        texts = [None if (text := each.get(name)) == "__HIVE_DEFAULT_PARTITION__" else text for each in found]
        whole = all(text is None or re.fullmatch(r"0|-?[1-9]\d{0,17}", text) for text in texts)
        columns[name] = pa.array(texts, pa.string()).cast(pa.int64() if whole else pa.string())
    return columns


def _header(path: Path, rows: Sequence[Sequence[Any]]) -> tuple[int, list[str]]:
    """The position and the names of the header: the first row that is not a title or a note."""
    filled = [sum(cell != "" for cell in row) for row in rows]
    if not any(filled):
        raise FileFormatError(f"{path} has no header row. Its first row must name the columns.")
    position = next(at for at, count in enumerate(filled) if count >= min(max(filled), max(2, max(filled) / 2)))
    return position, [_text(cell) for cell in rows[position]]


def _csv(path: Path, encoding: str | None, decimal: str | None) -> Source:
    """Every column is read as text, so that no value changes, and no type between batches."""
    encoding = codec_named(encoding or _encoding_of_file(path))
    with path.open(encoding=encoding, errors="replace", newline="") as opened:
        head = opened.read(2**20).removeprefix("\ufeff")
    separator = separator_of(head) or (" " if re.search(r"\d +\d", head) and not re.search("[,;\t]", head) else ";")
    reader = csv.reader(io.StringIO(head, newline=""), delimiter=separator)
    try:
        first = [(row, reader.line_num) for row in islice(reader, _TITLE_ROWS)]
    except csv.Error as error:
        raise FileFormatError(f"{path} is not CSV ({error}). Check its quotes.") from error
    position, names = _header(path, [[] if row[:1] == ["sep="] else row for row, _ in first])
    skipped, schema = first[position][1], pa.schema([(name, pa.string()) for name in names])
    options = {
        "read_options": pa.csv.ReadOptions(
            use_threads=False, block_size=_CSV_BLOCK, skip_rows=skipped, column_names=names, encoding=encoding
        ),
        "parse_options": pa.csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=False),
        "convert_options": pa.csv.ConvertOptions(
            column_types=schema, strings_can_be_null=True, null_values=[""], quoted_strings_can_be_null=False
        ),
    }

    def batches() -> Batches:
        line = skipped + 1
        if not any(row for row, _ in first[position + 1 :]) and len(first) < _TITLE_ROWS:
            return
        try:
            with pa.input_stream(path, compression=None) as stream, pa.csv.open_csv(stream, **options) as opened:
                for batch in opened:
                    yield _without_blank_rows(batch, line)
                    line += len(batch)
        except (pa.ArrowInvalid, UnicodeError) as error:
            raise FileFormatError(
                f"{path} is not {len(names)} columns of {encoding} text parted by {separator!r}: {error}. "
                "Correct that row, remove any notes below the data, or give encoding=."
            ) from error

    return Source(path, schema, batches, None, decimal, "." if separator == "," else None)


def _encoding_of_file(path: Path) -> str:
    """The first accent may be in the last line, so the file is read until it shows more than ASCII."""
    with path.open("rb") as opened:
        while chunk := opened.read(_CSV_BLOCK) + opened.readline(_CSV_BLOCK):
            if not chunk.isascii() or b"\0" in chunk[:4096]:
                return encoding_of(str(path), chunk)
    return "utf-8"


def _without_blank_rows(batch: Any, first_line: int) -> tuple[Any, Ints]:
    lines = np.arange(first_line, first_line + len(batch))
    blank = np.ones(len(batch), bool)
    for column in batch.columns:
        is_text = pa.types.is_string(column.type)
        blank &= np.asarray(pc.fill_null(pc.equal(column, ""), True) if is_text else column.is_null())
        if not blank.any():
            return batch, lines
    return batch.filter(pa.array(~blank)), lines[~blank]


def _workbook(path: Path, sheet: str | int | None, decimal: str | None) -> Source:
    if path.stat().st_size > _MAX_WORKBOOK_BYTES:
        raise too_large(str(path), f"is larger than {_MAX_WORKBOOK_BYTES >> 20} MB")
    content = Content(str(path), path.read_bytes())
    sheets = dict(read_sheets(content, sheet, most_bytes=_MAX_WORKBOOK_BYTES, most_cells=_MAX_WORKBOOK_CELLS))
    tabular = {name: rows for name, rows in sheets.items() if _holds_rows(rows)} or dict(islice(sheets.items(), 1))
    if len(tabular) != 1:
        raise FileFormatError(
            f"{path} has rows on the sheets {listed(tabular)}. Say which holds the policies, with sheet=."
        )
    (rows,) = tabular.values()
    position, names = _header(path, rows[:_TITLE_ROWS])
    cells = list(zip(*rows[position + 1 :], strict=True)) or [() for _ in names]
    kept = [
        (name, column) for name, column in zip(names, cells, strict=True) if name or any(cell != "" for cell in column)
    ]
    whole = pa.record_batch([_typed(column) for _, column in kept], [name for name, _ in kept])
    whole, lines = _without_blank_rows(whole, position + 2)
    size = _batch_rows(whole.schema)

    def batches() -> Batches:
        return ((whole[start : start + size], lines[start : start + size]) for start in range(0, len(whole), size))

    return Source(path, whole.schema, batches, len(whole), decimal)


def _holds_rows(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether a sheet is more than notes: some row has several cells, or a number."""
    return any(
        sum(cell != "" for cell in row) > 1 or any(isinstance(cell, float) for cell in row) for row in rows[:100]
    )


def _typed(cells: Sequence[Any]) -> Any:
    """A sheet's column with the one type that holds all its cells; text if they are of several kinds."""
    values = [None if cell == "" else cell for cell in cells]
    kinds = {type(value) for value in values} - {type(None)}
    if kinds and kinds <= {int, float}:
        whole = all(value is None or (value == int(value) and abs(value) < 2**53) for value in values)
        return pa.array(values, pa.float64()).cast(pa.int64() if whole else pa.float64())
    if kinds == {datetime.date, datetime.datetime}:
        return pa.array(np.array(values, "M8[us]"))
    if len(kinds) == 1:
        return pa.array(values)
    return pa.array([None if value is None else _text(value) for value in values], pa.string())


def _text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
