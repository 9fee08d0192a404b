"""Read tables from any Parquet file, and write them with their provenance and a format version."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lifeframe.adjustments.rewriting import as_trusted
from lifeframe.errors import CallError, ColumnError, FileFormatError, warn
from lifeframe.frames.model import Model, canonical
from lifeframe.io.content import File, located
from lifeframe.io.locations import Locatable, Location, locate
from lifeframe.io.parquet.datasets import damaged, filtered, read_dataset
from lifeframe.messages import Message, argument, listed, shown, suggest
from lifeframe.readers.inference.open_ages import as_abridged, with_open_intervals
from lifeframe.readers.inference.sheet_tables import ReadRequest
from lifeframe.readers.inference.units import require_probabilities, with_units
from lifeframe.readers.result_checks import signs_of_misreading
from lifeframe.readers.results import read_dataframe, starts_with_a_table
from lifeframe.recognition.headers import FUNCTIONS
from lifeframe.typing import ColumnNames

METADATA_KEY = b"lifeframe"
FORMAT_VERSION = "1.0"  # a later minor version only adds what a reader may ignore
_IF_SEVERAL_TABLES = Message("include a column, such as sex or year, that names each row's table")


class StoredFrame(NamedTuple):
    """The rows of a Parquet file, with the name by which messages refer to the file."""

    frame: pd.DataFrame
    name: str
    written_by_lifeframe: bool


def read_parquet(
    path: File,
    *,
    columns: ColumnNames | Sequence[str] | None = None,
    filters: object = None,
    rows: str | None = None,
    storage_options: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Read a life table from a Parquet file, whichever program wrote it.

    Parameters
    ----------
    path : path, URL, open file or bytes
        The file, or a folder of Parquet files.
    columns : list or mapping, optional
        A list of the columns to keep, as in pandas. A mapping gives the label or position of the column for each role,
        such as ``{"q_x": "rate"}``.
    filters : list of tuples, list of such lists, or pyarrow expression, optional
        The rows to keep, as in pandas, such as ``[("sex", "==", "female")]``.
    rows : {"issue_age", "age"}, optional
        What a row stands for in a select table whose columns are numbered by duration.
    storage_options : mapping, optional
        For a URL, the options of its fsspec file system, such as credentials, as in pandas.

    Returns
    -------
    DataFrame
        The table in the long form, with canonical column names. A file that lifeframe wrote keeps its `attrs`.

    Raises
    ------
    FileFormatError
        If the file is damaged, or has a later major format version than this release reads.
    ColumnError
        If the ages or the rates cannot be identified.

    Warns
    -----
    LifeTableWarning
        If the table shows signs of having been misread, such as an age that is given twice.

    See Also
    --------
    read_table : Read a table from any supported format.

    Examples
    --------
    >>> data = pd.DataFrame({"Age": [60, 61], "qx": [0.01, 0.02]}).to_parquet()
    >>> lf.read_parquet(data)
       age   q_x
    0   60  0.01
    1   61  0.02
    """
    roles, selection = (dict(columns), None) if isinstance(columns, Mapping) else ({}, columns)
    request = ReadRequest(scale=False, columns=roles, cells=None, decimal=None, rows=rows)
    return read_parquet_table(read_frame(located(path, storage_options), selection, filters), request)


def read_parquet_table(stored: StoredFrame, request: ReadRequest) -> pd.DataFrame:
    """Find the table in a Parquet file's rows, and check it as the table of any other file is checked."""
    frame, name, written_by_lifeframe = stored
    if written_by_lifeframe and not request.columns and not request.abridged:  # it has the standard names already
        warn(*signs_of_misreading(name, frame, FUNCTIONS, _IF_SEVERAL_TABLES))
        return frame
    if any(isinstance(each, list) for each in request.columns.values()):  # a column for each of several tables
        return read_dataframe(frame, request, name)
    try:
        table = _by_its_labels(frame, request)
    except ColumnError:  # it may be laid out as a published table is, with years or ages across
        if request.columns or not starts_with_a_table(frame, request):
            raise
        return read_dataframe(frame, request, name)
    warn(*_unit_warnings(name, table), *signs_of_misreading(name, table, request.columns, _IF_SEVERAL_TABLES))
    return table


def _by_its_labels(frame: pd.DataFrame, request: ReadRequest) -> pd.DataFrame:
    """Convert a frame whose labels name its functions to the long form. Its other columns keep their types."""
    positions = dict(enumerate(frame.columns))
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    labels = {role: each if each in frame else positions.get(each, each) for role, each in request.columns.items()}
    frame, labels = with_units(frame, [], labels)
    convert = as_abridged if request.abridged else canonical
    return with_open_intervals(convert(frame, labels, request.rows))


def _unit_warnings(name: str, table: pd.DataFrame) -> list[Message]:
    """Warn of rates whose unit is not stated. The table is still returned, as `df.life` can be given the unit."""
    try:
        require_probabilities(table, name)
    except FileFormatError as error:
        advice = Message(" If it is per mille, give ", suggest(columns={"1000q_x": ...}), ".")
        return [Message(error.message, advice, code=error.code)]
    return []


def _selected(name: str, frame: pd.DataFrame, columns: Sequence[str], indexes: list[str]) -> pd.DataFrame:
    """Keep only `columns`, the frame's index, and the `indexes` that have become columns."""
    if not pd.api.types.is_list_like(columns):
        raise CallError(f"columns is {shown(columns)}, but must list columns, or map roles to columns.")
    wanted = [label for label in columns if label in frame or label not in frame.index.names]
    if unknown := [label for label in wanted if label not in frame]:
        raise ColumnError(
            argument("columns"), f" lists {listed(unknown)}, but {name} has only {listed(frame.columns, 30)}."
        )
    return frame[list(dict.fromkeys([*indexes, *wanted]))]


def read_frame(file: File | Location, columns: Sequence[str] | None = None, filters: Any = None) -> StoredFrame:
    """Return a Parquet file's rows unchanged, or only `columns` of the rows that pass `filters`."""
    name, table, warnings, indexes = read_dataset(file)
    own_metadata = _metadata(name, table.schema.metadata or {})
    if filters is not None:
        table = filtered(name, table, filters)
    try:
        frame: pd.DataFrame = table.to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise damaged(name, error) from error
    if columns is not None:
        frame = _selected(name, frame, columns, indexes)
    warn(*warnings)
    if own_metadata is not None:
        frame.attrs.update(own_metadata.get("attrs", {}))
    return StoredFrame(frame, name, own_metadata is not None)


def _metadata(name: str, metadata: Mapping[bytes, bytes]) -> dict[str, Any] | None:
    """Return lifeframe's entry in the file's metadata, or None if it has none, after checking its version."""
    if METADATA_KEY not in metadata:
        return None
    try:
        own_metadata = json.loads(metadata[METADATA_KEY])
        version = str(own_metadata["version"])
        major = int(version.partition(".")[0])
        dict(own_metadata.get("attrs", {}))  # raises an error unless attrs is a mapping
    except (ValueError, KeyError, TypeError) as error:
        raise FileFormatError(f"{name}: its lifeframe metadata is damaged. Write the file again.") from error
    if major > int(FORMAT_VERSION.partition(".")[0]):
        raise FileFormatError(
            f"{name} has format version {version}, and this lifeframe reads up to {FORMAT_VERSION}. Upgrade lifeframe."
        )
    return dict(own_metadata)


def write_parquet(model: Model, path: Locatable) -> None:
    """Write a table to Parquet with canonical column names."""
    write_frame(as_trusted(model), path)


def write_frame(frame: pd.DataFrame, path: Locatable) -> None:
    """Write a frame that already has canonical names, or a scale. Its `attrs` go in the file's metadata."""
    frame = frame.copy(deep=False)
    provenance = {str(name): value for name, value in frame.attrs.items()}
    frame.attrs = {}
    try:
        table = pa.Table.from_pandas(frame.rename(columns=str), preserve_index=False)
    except (pa.ArrowException, ValueError) as error:
        raise FileFormatError(
            f"Parquet cannot hold one of the table's columns ({error}). Convert or drop it.", code="unwritable_file"
        ) from error
    own_metadata = json.dumps({"version": FORMAT_VERSION, "attrs": provenance}, default=str)
    with locate(path).writing() as temporary:
        pq.write_table(table.replace_schema_metadata({**table.schema.metadata, METADATA_KEY: own_metadata}), temporary)
