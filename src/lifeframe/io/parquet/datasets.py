"""Reads a Parquet file, or a folder of them, whole into one Arrow table."""

import contextlib
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.fs
import pyarrow.parquet as pq

from lifeframe.errors import CallError, FileFormatError
from lifeframe.io.content import File, located, read_content, too_large
from lifeframe.io.locations import LocalPath, Location
from lifeframe.io.parquet.indexes import as_column, corrected_metadata, recover_indexes
from lifeframe.io.parquet.int96 import Int96Survey, corrected_microseconds, int96_names
from lifeframe.io.parquet.periods import frequency_of
from lifeframe.messages import Message, argument, listed

MAX_CELLS = 200_000_000
_MAX_DOWNLOAD = 2**30  # bytes


class Dataset(NamedTuple):
    """An Arrow table, with the name by which messages refer to it, and warnings about anything that was lost."""

    name: str
    table: Any
    warnings: list[Message]
    recovered_indexes: list[str]  # the columns that pandas had stored as a range, in its metadata


def read_dataset(file: File | Location) -> Dataset:
    """Read the Parquet data at a location, in an open file or in bytes."""
    file = located(file)
    with contextlib.ExitStack() as stack:
        if isinstance(file, Location):
            name, path = file.name, stack.enter_context(_on_disk(file))
            open_dataset = partial(pq.ParquetDataset, path, filesystem=pa.fs.LocalFileSystem())
        else:
            name, data = read_content(file)
            open_dataset = partial(pq.ParquetDataset, pa.BufferReader(data))
        try:
            return _read_parts(name, open_dataset)
        except (pa.ArrowException, OSError) as error:
            raise damaged(name, error) from error


def filtered(name: str, table: Any, filters: Any) -> Any:
    """Keep the rows of an Arrow table that pass `filters`, which has any form that pandas takes."""
    try:
        return table.filter(pq.filters_to_expression(filters))
    except (pa.ArrowException, ValueError, TypeError, IndexError) as error:
        reason = str(error).partition("\n")[0]
        raise CallError(
            argument("filters"),
            f" cannot be applied to {name} ({reason}). Give a list of (column, operator, value), on the columns "
            f"{listed(table.column_names, 30)}.",
        ) from error


def read_file_metadata(file: Location) -> dict[bytes, bytes]:
    """Return the key-value metadata of one Parquet file, reading only its footer."""
    with file.open_for_arrow() as opened:
        try:
            return dict(pq.read_metadata(opened).metadata or {})
        except (pa.ArrowException, OSError) as error:
            raise damaged(file.name, error) from error


@contextlib.contextmanager
def _on_disk(location: Location) -> Iterator[Path]:
    """Yield the local path of a file or a folder. One that is kept elsewhere is copied, because all of it is needed."""
    if isinstance(location, LocalPath):
        location.path.stat()  # raises the usual FileNotFoundError if the file is missing
        yield location.path.absolute()
        return
    is_folder = location.is_folder()
    files = location.files() if is_folder else {"table": location}
    with tempfile.TemporaryDirectory(prefix="lifeframe-", ignore_cleanup_errors=True) as folder:
        size = 0
        for relative, file in files.items():
            size += file.size()
            if size > _MAX_DOWNLOAD:
                raise too_large(location.name, f"is larger than {_MAX_DOWNLOAD >> 20} MB")
            copy = Path(folder, relative)
            if not copy.resolve().is_relative_to(Path(folder).resolve()):
                raise FileFormatError(f"{file} has a name that leads out of its folder. Rename it.")
            copy.parent.mkdir(parents=True, exist_ok=True)
            with file.open() as opened, copy.open("wb") as written:
                shutil.copyfileobj(opened, written)
        yield Path(folder) if is_folder else Path(folder, "table")


def _read_parts(name: str, open_dataset: Callable[..., Any]) -> Dataset:
    """Return all the rows and columns of the dataset that `open_dataset` opens, and warnings about anything lost."""
    dataset = open_dataset()
    schemas = [part.physical_schema for part in dataset.fragments]
    rows = [part.metadata.num_rows for part in dataset.fragments]
    if not schemas:
        raise FileFormatError(f"The folder {name} holds no Parquet files. Name a file, or a folder that has some.")
    open_in_microseconds = partial(open_dataset, coerce_int96_timestamp_unit="us")
    in_nanos = _with_every_column(name, open_dataset)
    in_micros = _with_every_column(name, open_in_microseconds)
    if sum(rows) * len(in_nanos.schema) > MAX_CELLS:
        raise too_large(name, f"has more than {MAX_CELLS:,} cells")
    table, survey = in_nanos.read(), Int96Survey()
    if int96 := int96_names(in_nanos.schema, in_micros.schema):
        dates = in_micros.read(int96)
        survey.add(table.select(int96), dates)
        for column_name in survey.needs_microseconds:
            column = corrected_microseconds(column_name, table[column_name], dates[column_name])
            table = table.set_column(table.column_names.index(column_name), column_name, column)
    indexes = recover_indexes(name, schemas, rows, set(dataset.schema.names) - set(schemas[0].names))
    recovered = list(dict.fromkeys(index for ranges in indexes.of_parts for index in ranges))
    for index in recovered:
        table = _with_index(table, index, [ranges.get(index) for ranges in indexes.of_parts], rows)
    table = table.replace_schema_metadata(corrected_metadata(schemas, rows))
    return Dataset(name, table, [*indexes.warnings, *survey.warnings(name)], recovered)


def _with_every_column(name: str, open_dataset: Callable[..., Any]) -> Any:
    """Open the dataset with the columns of all its files. By default Arrow reads only those of the first file."""
    dataset = open_dataset()
    schemas = [part.physical_schema for part in dataset.fragments]
    if all(each.equals(schemas[0]) for each in schemas):
        return dataset
    joined = joined_schema(name, schemas)
    partitions = [field for field in dataset.schema if field.name not in joined.names]
    decoded = [_decoded(field) for field in partitions]
    return open_dataset(schema=pa.schema([*joined, *decoded]))


def _with_index(table: Any, name: str, ranges: Sequence[range | None], rows: Sequence[int]) -> Any:
    """Add the index `name` to the table as a column. Some files may store it as a range, and others as a column."""
    pieces = [
        pa.nulls(count, pa.int64()) if numbers is None else as_column(numbers)
        for numbers, count in zip(ranges, rows, strict=True)
    ]
    column = pa.chunked_array(pieces)
    if name not in table.column_names:
        return table.add_column(0, name, column)
    return table.set_column(table.column_names.index(name), name, pc.coalesce(table[name], column))


def joined_schema(folder: object, schemas: Sequence[Any]) -> Any:
    """Return a schema that can hold the rows of all the `schemas`. If they differ, every column is nullable."""
    frequencies: dict[str, str | None] = {}
    for field in (field for schema in schemas for field in schema if not pa.types.is_null(field.type)):
        if frequencies.setdefault(field.name, frequency_of(field)) != frequency_of(field):
            raise incompatible_files_error(folder, f"{field.name} does not hold the same periods in each")
    if all(each.equals(schemas[0]) for each in schemas):
        return schemas[0]
    loose = [pa.schema([_decoded(field).with_nullable(True) for field in schema]) for schema in schemas]
    try:
        return pa.unify_schemas(loose, promote_options="permissive")
    except pa.ArrowException as error:
        raise incompatible_files_error(folder, error) from error


def _decoded(field: Any) -> Any:
    return field.with_type(field.type.value_type) if pa.types.is_dictionary(field.type) else field


def incompatible_files_error(folder: object, reason: object) -> FileFormatError:
    """Return the error for a folder whose files have incompatible columns."""
    return FileFormatError(f"The files of {folder} do not fit together ({reason}). Give each column one type.")


def damaged(name: str, error: Exception) -> FileFormatError:
    """Return the error for a Parquet file that Arrow failed to read."""
    if isinstance(error, PermissionError | FileNotFoundError):
        return FileFormatError(f"{name} cannot be read ({error}). Check that it is there, and that you may read it.")
    return FileFormatError(f"{name} is not a whole Parquet file ({error}). It may be cut off: write or copy it again.")
