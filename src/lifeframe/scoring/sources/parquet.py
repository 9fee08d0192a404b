"""Policies in a Parquet file, or in a folder of them."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lifeframe.errors import FileFormatError
from lifeframe.io.parquet import damaged
from lifeframe.scoring.sources.base import Batches, Source, batch_rows

_NOTES = (".txt", ".md", ".json", ".log", ".crc")


def parquet_source(path: Path, decimal: str | None) -> Source:
    files = _parts(path) if path.is_dir() else [path]
    partitions = (
        _partition_columns([file.relative_to(path).parent.as_posix() for file in files]) if path.is_dir() else {}
    )
    schemas, rows = [], 0
    for file in files:
        with _open_parquet(file) as opened:
            schemas.append(opened.schema_arrow)
            rows += opened.metadata.num_rows
    schema, indexes = _one_schema(path, schemas), [_named_range(each) for each in schemas]
    added = {name: values.type for name, values in partitions.items()} | {
        name: pa.int64() for each in indexes for name in each
    }
    schema = pa.schema([*schema, *(field for field in added.items() if field[0] not in schema.names)], schema.metadata)

    def conformed(batch: Any, part: int, rows_before: int) -> Any:
        def column(field: Any) -> Any:
            if field.name in batch.schema.names:
                return batch[field.name].cast(field.type)
            if field.name in indexes[part]:
                start, step = indexes[part][field.name]
                return pa.array(start + step * (rows_before + np.arange(len(batch))))
            value = partitions[field.name][part] if field.name in partitions else pa.scalar(None, field.type)
            return pa.repeat(value, len(batch)).cast(field.type)

        try:
            return batch if batch.schema.equals(schema) else pa.record_batch(list(map(column, schema)), schema=schema)
        except pa.ArrowException as error:
            raise _misfit(path, error) from error

    def batches() -> Batches:
        for part, file in enumerate(files):
            rows_before = 0
            with _open_parquet(file) as opened:
                # A reader for each row group: one for the whole file holds on to more as it goes.
                for group in range(opened.num_row_groups):
                    for batch in opened.iter_batches(batch_rows(schema), [group], use_threads=False):
                        yield conformed(batch, part, rows_before), None
                        rows_before += len(batch)

    return Source(path, schema, batches, rows, decimal)


def _one_schema(path: Path, schemas: list[Any]) -> Any:
    """pandas' note of how to read a file is kept only where it stays true."""
    first = schemas[0]
    if all(each.equals(first) for each in schemas):
        labels = (first.pandas_metadata or {}).get("column_indexes", [])
        is_true = not _named_range(first) and all(each["pandas_type"] in ("unicode", "object") for each in labels)
        return first if is_true else first.remove_metadata()
    decoded = [
        [each.with_type(each.type.value_type) if pa.types.is_dictionary(each.type) else each for each in schema]
        for schema in schemas
    ]
    try:
        return pa.unify_schemas(list(map(pa.schema, decoded)), promote_options="permissive")
    except pa.ArrowException as error:
        raise _misfit(path, error) from error


def _misfit(path: Path, error: Exception) -> FileFormatError:
    return FileFormatError(f"The files of {path} do not fit together ({error}). Give each column one type.")


def _named_range(schema: Any) -> dict[str, tuple[int, int]]:
    """pandas stores an index of evenly spaced policy numbers as its start and step alone."""
    indexes = (schema.pandas_metadata or {}).get("index_columns", [])
    return {each["name"]: (each["start"], each["step"]) for each in indexes if isinstance(each, dict) and each["name"]}


@contextlib.contextmanager
def _open_parquet(file: Path) -> Iterator[Any]:
    try:
        with pq.ParquetFile(file, pre_buffer=False, buffer_size=2**20) as opened:
            yield opened
    except (pa.ArrowException, OSError) as error:
        raise damaged(str(file), error) from error


def _parts(folder: Path) -> list[Path]:
    """A folder's data files, with numbers in their names in order: part.2 before part.10."""
    found = (Path(parent, name) for parent, _, names in os.walk(folder, followlinks=True) for name in names)
    files = [
        file
        for file in found
        if file.suffix not in _NOTES and not any(part.startswith(("_", ".")) for part in file.relative_to(folder).parts)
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
