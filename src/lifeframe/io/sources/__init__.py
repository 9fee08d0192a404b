"""Policy files as streams of Arrow batches with one schema.

`open_source` takes the path of a Parquet file or folder, a CSV file or a workbook, and gives a `Source`.
Read `source.py` first: it says what a `Source` is, and each other file makes one from one kind of file.
"""

import os
from collections.abc import Collection

from lifeframe.errors import CallError, FileFormatError, require_choice
from lifeframe.io.addresses import local_path
from lifeframe.io.content import kind_of
from lifeframe.io.sources.csv_policies import csv_source
from lifeframe.io.sources.parquet_policies import parquet_source
from lifeframe.io.sources.source import Source
from lifeframe.io.sources.workbook_policies import workbook_source
from lifeframe.io.text.streams import is_gzipped, open_unpacked

_HEAD = 4096  # bytes: enough to tell the kind of file, and that it is not blank


def open_source(
    file: str | os.PathLike[str],
    likely_names: Collection[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Source:
    """`likely_names` are what a header may hold, by which it is told from the titles above it."""
    require_choice("decimal", decimal, (".", ",", None))
    if not isinstance(file, str | os.PathLike):
        raise CallError(f"The source is a {type(file).__name__}, but must be a path. For a frame, use score().")
    path = local_path(file)
    if path.is_dir():
        return parquet_source(path, decimal)
    if path.exists() and not path.is_file():
        raise CallError(f"{path} is a pipe or a device, and the policies may be read twice. Save them as a file.")
    with open_unpacked(path) as opened:
        kind = kind_of(str(path), opened.read(_HEAD))
    if kind != "text" and is_gzipped(path):
        raise FileFormatError(f"{path} is a gzipped {kind} file, and only CSV is read through gzip. Unpack it first.")
    if kind == "parquet":
        return parquet_source(path, decimal)
    if kind == "workbook":
        return workbook_source(path, likely_names, sheet, decimal)
    return csv_source(path, likely_names, encoding, decimal)
