"""Writes Arrow batches as Parquet, CSV or Excel, according to the target's extension.

Every write is atomic, except to standard output.
"""

import contextlib
import datetime
import gzip
import html
import math
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from lifeframe.columns.arrow_types import plain_column, plain_type
from lifeframe.errors import CallError, FileFormatError
from lifeframe.extras import require_extra
from lifeframe.io.locations import Locatable, Location, StandardOutput, locate, printing
from lifeframe.io.parquet.periods import without_periods
from lifeframe.messages import listed, printable

EXCEL_ROWS = 1_048_575  # the rows that fit below the header
_EXCEL_COLUMNS = 16_384
_EXCEL_TEXT = 32_767  # characters in a cell
_EXCEL_INTEGER_LIMIT = 10**15  # Excel keeps 15 digits, so a longer policy number is written as text
_EXCEL_YEARS = range(1901, 9999)  # safely inside Excel's calendar; dates in other years are written as text
_GZIP_LEVEL = 1  # the fastest level; higher levels compress numbers only a little better
_CSV_CELLS = 2**16  # cells formatted at once: few enough to stay in the cache and to need no large buffer
_FEWEST_CSV_ROWS = 256  # each call has a cost per column, so with fewer rows the time would be quadratic in the width
_SAMPLE_ROWS = 2**15  # the rows that are examined to see whether a column's values repeat
_NEARLY_ALL = 0.9  # if more of a sample is distinct, a dictionary would overflow and Parquet would abandon it


@dataclass(frozen=True)
class Writer:
    """Writes batches to an open file.

    Either call it with each batch, or call `prepare` on the batches in any threads and pass the results to `append` in
    order.
    """

    append: Callable[[Any], object]
    prepare: Callable[[Any], Any] = lambda batch: batch

    def __call__(self, batch: Any) -> None:
        self.append(self.prepare(batch))


@contextlib.contextmanager
def open_writer(
    file: Locatable, schema: Any, rows: int | None = None, metadata: Mapping[bytes, bytes] | None = None
) -> Iterator[Writer]:
    """Yield a Writer for `file`. If the number of `rows` is given, too many for Excel raise an error at once.

    Parquet stores `metadata`, which replaces any entries of the schema's that have the same keys.
    """
    target = locate(file)
    suffix = ".csv" if isinstance(target, StandardOutput) else _suffix_of(target)
    if metadata:
        schema = schema.with_metadata({**(schema.metadata or {}), **metadata})
    if suffix == ".xlsx":
        _require_room_in_a_sheet(rows or 0, len(schema))
    nested = [field.name for field in schema if pa.types.is_nested(plain_type(field.type))]
    if nested and _WRITERS[suffix] is not _parquet_writer:
        raise FileFormatError(
            f"{target} cannot hold the lists or structures in {listed(nested)}. Write Parquet.", code="unwritable_file"
        )
    if isinstance(target, StandardOutput):
        with _errors_naming(target):
            yield _start_csv(partial(_print, target.file), schema, ",")
        return
    with target.writing() as temporary, _errors_naming(target), _WRITERS[suffix](temporary, schema) as write:
        yield write


def _suffix_of(target: Location) -> str:
    name = Path(target.name).name.lower()
    for suffix in _WRITERS:
        if name.endswith(suffix):
            return suffix
    raise CallError(f"Cannot tell what to write from the name {target}. End it with one of {listed(_WRITERS)}.")


@contextlib.contextmanager
def _errors_naming(target: Location) -> Iterator[None]:
    """Make any error in writing name the target, instead of the temporary file."""
    try:
        yield
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError, OverflowError) as error:
        raise FileFormatError(
            f"{target} cannot hold one of the columns ({error}). Write Parquet.", code="unwritable_file"
        ) from error
    except OSError as error:
        if error.errno is not None:  # without a number, a file name would take the place of the error's text
            error.filename = error.filename or target.name
        raise


@contextlib.contextmanager
def _parquet_writer(path: Path, schema: Any) -> Iterator[Writer]:
    with contextlib.ExitStack() as stack:
        file = None

        def append(batch: Any) -> None:
            nonlocal file
            if file is None:  # the first batch decides which columns are dictionary-encoded
                repeating = [
                    name
                    for name, column in zip(schema.names, batch.columns, strict=True)
                    if _has_repeated_values(column)
                ]
                file = stack.enter_context(pq.ParquetWriter(path, schema, use_dictionary=repeating))
            file.write_batch(batch)

        yield Writer(append)
        if file is None:
            pq.ParquetWriter(path, schema).close()


def _has_repeated_values(column: Any) -> bool:
    """Return whether a column is worth dictionary encoding.

    For floats or policy numbers, trying it takes longer than all of the scoring.
    """
    kind = column.type
    may_be_ids = pa.types.is_integer(kind) or pa.types.is_string(kind) or pa.types.is_large_string(kind)
    if may_be_ids and len(column) >= _SAMPLE_ROWS:
        return bool(pc.count_distinct(column[:_SAMPLE_ROWS]).as_py() < _NEARLY_ALL * _SAMPLE_ROWS)
    return not pa.types.is_floating(kind)


@contextlib.contextmanager
def _csv_writer(path: Path, schema: Any, delimiter: str = ",", *, compressed: bool = False) -> Iterator[Writer]:
    with contextlib.ExitStack() as stack:
        file: Any = stack.enter_context(path.open("wb"))
        if compressed:  # the gzip header gets no file name, or the file would unpack under the temporary name
            file = stack.enter_context(gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0))
        yield _start_csv(file.writelines, schema, delimiter)


def _start_csv(append: Callable[[list[bytes]], object], schema: Any, delimiter: str) -> Writer:
    """Pass the header to `append`, and return a Writer that passes it the rows."""
    no_rows = pa.record_batch([pa.nulls(0, field.type) for field in schema], schema=schema)
    rows = max(_CSV_CELLS // max(len(schema), 1), _FEWEST_CSV_ROWS)

    def as_text(batch: Any, *, is_header: bool = False) -> bytes:
        text = pa.BufferOutputStream()
        options = pa.csv.WriteOptions(include_header=is_header, batch_size=rows, delimiter=delimiter)
        pa.csv.write_csv(_with_plain_types(batch, schema), text, options)
        return bytes(text.getvalue().to_pybytes())

    def formatted(batch: Any) -> list[bytes]:
        return [as_text(batch[start : start + rows]) for start in range(0, len(batch), rows)]

    append([as_text(no_rows, is_header=True)])
    return Writer(append, formatted)


@printing()
def _print(output: IO[bytes], pieces: list[bytes]) -> None:
    """Write CSV to standard output at once. On a terminal, control characters are escaped."""
    for piece in pieces:
        output.write(printable(piece.decode()).encode() if output.isatty() else piece)
    output.flush()


def _with_plain_types(batch: Any, schema: Any) -> Any:
    """Convert a batch to the types that CSV and Excel can store."""
    pairs = zip(batch.columns, schema, strict=True)
    columns = [plain_column(without_periods(column, field)) for column, field in pairs]
    return pa.record_batch(columns, names=schema.names)


@contextlib.contextmanager
def _excel_writer(path: Path, schema: Any) -> Iterator[Writer]:
    require_extra("excel", "xlsxwriter", "Writing a workbook")
    import xlsxwriter

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        sheet = _Sheet(book, schema.names)
        try:
            yield Writer(sheet.write, partial(_with_plain_types, schema=schema))
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from error
        finally:
            sheet.release()


class _Sheet:
    """A worksheet that writes each cell by its type, so that text never becomes a formula, a number or a link."""

    def __init__(self, book: Any, names: list[str]) -> None:
        self.sheet = book.add_worksheet()
        self.names = names
        self.row = 0
        self.date = book.add_format({"num_format": "yyyy-mm-dd"})
        self.moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        self._write_row(names)

    def write(self, batch: Any) -> None:
        _require_room_in_a_sheet(self.row - 1 + len(batch), len(self.names))
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            self._write_row(row)

    def release(self) -> None:
        """Close xlsxwriter's temporary file of rows, which stays open if writing fails."""
        with contextlib.suppress(OSError):
            self.sheet.row_data_fh.close()

    def _write_row(self, values: Any) -> None:
        for column, value in enumerate(values):
            if value is not None and value == value:  # NaN is not equal to itself, and is left blank
                self._write_cell(column, value)
        self.row += 1

    def _write_cell(self, column: int, value: Any) -> None:
        place = self.row, column
        if isinstance(value, bool):
            self.sheet.write_boolean(*place, value)
        elif _is_excel_number(value):
            self.sheet.write_number(*place, value)
        elif _is_excel_date(value):
            shown_as = self.moment if isinstance(value, datetime.datetime) else self.date
            self.sheet.write_datetime(*place, value, shown_as)
        else:
            self._write_text(column, str(value))

    def _write_text(self, column: int, text: str) -> None:
        place = self.row, column
        if len(text) > _EXCEL_TEXT:
            raise FileFormatError(
                f"row {self.row}: {self.names[column]} has {len(text):,} characters, and a cell of Excel holds "
                f"{_EXCEL_TEXT:,}. Write Parquet or CSV.",
                code="limit_exceeded",
                rows=[self.row],
            )
        if text.startswith("<r>") and text.endswith("</r>"):  # xlsxwriter would take this for its own markup
            # It escapes control characters and _x0041_ twice in rich text, unless the cell is given finished markup.
            self.sheet.write_rich_string(*place, *"<r>")
            cells = self.sheet.table[self.row]
            cells[column] = cells[column]._replace(string=f"<r><t>{html.escape(text, quote=False)}</t></r>")
        else:
            self.sheet.write_string(*place, text)


def _is_excel_number(value: Any) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    return isinstance(value, int | Decimal) and -_EXCEL_INTEGER_LIMIT < value < _EXCEL_INTEGER_LIMIT


def _is_excel_date(value: Any) -> bool:
    if not isinstance(value, datetime.date):
        return False
    has_time_zone = getattr(value, "tzinfo", None) is not None
    return value.year in _EXCEL_YEARS and not has_time_zone


def _require_room_in_a_sheet(rows: int, columns: int) -> None:
    if rows > EXCEL_ROWS or columns > _EXCEL_COLUMNS:
        raise FileFormatError(
            f"A sheet of Excel holds {EXCEL_ROWS:,} rows of {_EXCEL_COLUMNS:,} columns, and there are {rows:,} or "
            f"more of {columns:,}. Write Parquet or CSV.",
            code="limit_exceeded",
        )


_WRITERS: dict[str, Callable[[Path, Any], contextlib.AbstractContextManager[Writer]]] = {
    ".parquet": _parquet_writer,
    ".pq": _parquet_writer,
    ".csv": _csv_writer,
    ".tsv": partial(_csv_writer, delimiter="\t"),
    ".csv.gz": partial(_csv_writer, compressed=True),
    ".tsv.gz": partial(_csv_writer, delimiter="\t", compressed=True),
    ".xlsx": _excel_writer,
}
