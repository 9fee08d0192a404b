"""`read_table` and `read_scale`, which check their arguments and choose a reader from the file's content."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from lifeframe.core.arrays import MAX_AGE
from lifeframe.errors import CallError, ColumnError, require_choice
from lifeframe.io.content import File, is_parquet, kind_of, located, read_content
from lifeframe.io.locations import Location
from lifeframe.io.text.separators import decode
from lifeframe.messages import argument, listed, shown
from lifeframe.readers.inference.column_choices import Choices
from lifeframe.readers.inference.function_columns import IMPROVEMENT
from lifeframe.readers.inference.headings import KEYS
from lifeframe.readers.inference.scales import checked_scale
from lifeframe.readers.inference.sheet_tables import ReadRequest, from_soa
from lifeframe.readers.layout.cell_ranges import read_range
from lifeframe.readers.layout.grid import RawSheet, workbook_sheets
from lifeframe.readers.parquet import read_frame, read_parquet_table
from lifeframe.readers.results import check_samples, read_dataframe, read_raw_sheets, starts_with_a_table
from lifeframe.readers.soa import xtbml
from lifeframe.recognition.headers import FRACTION_OF_WIDTH, ROLES, split_unit
from lifeframe.typing import DecimalMark


def read_table(
    path: File | pd.DataFrame,
    *,
    sheet: str | int | None = None,
    cells: str | None = None,
    columns: Mapping[str, object] | None = None,
    rows: Literal["issue_age", "age"] | None = None,
    abridged: bool = False,
    first_age: int | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    storage_options: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Read a life table from a CSV, text, Excel, ODS, XTbML or Parquet file, or from a DataFrame.

    The format is detected from the file's content. The ages, the rates, their units and keys such as sex are found
    from the headers and titles. If that fails, the error shows the first rows and suggests arguments that work.

    Parameters
    ----------
    path : path, URL, open file, bytes or DataFrame
        The file to read. A DataFrame is read as its CSV would be, with its index unless that only numbers the rows.
    sheet : str or int, optional
        The one sheet to read. By default all sheets are read. Several tables get a `sheet` key, and a `sex` key if
        their names or titles give one.
    cells : str, optional
        The range that holds the header and the data, such as "B5:G110".
    columns : mapping, optional
        For each role, a header, a position from 0, or a list of these with one for each table. If one column names
        each row's function and another holds its value, give the name as that column has it.
    rows : {"issue_age", "age"}, optional
        What a row stands for in a select table whose columns are numbered by duration.
    abridged : bool, default False
        Whether each row runs to the next row's age, with the last row an open interval.
    first_age : int, optional
        For a file with no column of ages, the age of the first data row. Each later row is a year older,
        and the count starts again for each value of a key such as `sex`.
    decimal : {".", ","}, optional
        The decimal mark, if it cannot be detected.
    encoding : str, optional
        The text encoding, if it cannot be detected.
    storage_options : mapping, optional
        For a URL, the options of its fsspec file system, such as credentials, as in pandas.

    Returns
    -------
    DataFrame
        One row for each table and age, with canonical column names and rates as true probabilities.

    Raises
    ------
    FileFormatError
        If the file cannot be read, has a malformed row, or holds an improvement scale.
    ColumnError
        If the ages or the rates cannot be identified.

    Warns
    -----
    LifeTableWarning
        If numbers in the file are left out of the result, or the result shows signs of having been misread.

    See Also
    --------
    read_scale : Read an improvement scale.
    read_soa : Read a table from the Society of Actuaries' database.
    load : Load a bundled table.

    Examples
    --------
    >>> lf.read_table("Sterbetafel\\nAlter;qx (‰)\\n60 Jahre;8,5\\n61 Jahre;9,25".encode())
       age      q_x
    0   60  0.00850
    1   61  0.00925
    """
    require_choice("rows", rows, ("issue_age", "age", None))
    _require_roles(columns, (*ROLES, FRACTION_OF_WIDTH))
    require_choice("abridged", abridged, (True, False))
    require_choice("decimal", decimal, (".", ",", None))
    _require_first_age(first_age, columns or {}, abridged=abridged)
    request = ReadRequest(
        scale=False,
        columns=columns or {},
        cells=read_range(cells),
        decimal=decimal,
        rows=rows,
        abridged=abridged,
        first_age=first_age,
    )
    if isinstance(path, pd.DataFrame):
        _require_no_file_options(sheet=sheet, encoding=encoding, storage_options=storage_options)
        return read_dataframe(path, request)
    return _read(located(path, storage_options), sheet, encoding, request)


def can_read(frame: pd.DataFrame) -> bool:
    """Return whether `read_table` finds a table in a frame, quickly and without a warning."""
    return starts_with_a_table(frame, ReadRequest(scale=False, columns={}, cells=None, decimal=None))


def read_scale(
    path: File,
    *,
    sheet: str | int | None = None,
    cells: str | None = None,
    columns: Mapping[str, object] | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    storage_options: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Read a mortality improvement scale from any of the formats that `read_table` takes.

    Parameters
    ----------
    path : path, URL, open file or bytes
        The file to read.
    sheet : str or int, optional
        The one sheet to read. By default all sheets are read, and several scales get a `sheet` key.
    cells : str, optional
        The range that holds the header and the data, such as "B5:G110".
    columns : mapping, optional
        The header or the position from 0 of the columns for "age", "improvement" and any keys.
    decimal : {".", ","}, optional
        The decimal mark, if it cannot be detected.
    encoding : str, optional
        The text encoding, if it cannot be detected.
    storage_options : mapping, optional
        For a URL, the options of its fsspec file system, such as credentials, as in pandas.

    Returns
    -------
    DataFrame
        The columns `age` and `improvement` (a fraction), with `year` and `sex` if the rates vary by them.

    Raises
    ------
    FileFormatError
        If the file cannot be read, holds a life table, or has a rate too large to be a yearly improvement.
    ColumnError
        If the ages or the rates cannot be identified.

    See Also
    --------
    read_table : Read a life table.

    Examples
    --------
    >>> lf.read_scale(b"Age,2025,2026\\n60,1.5%,1.25%")
       year  age  improvement
    0  2025   60       0.0150
    1  2026   60       0.0125
    """
    _require_roles(columns, ("age", IMPROVEMENT))
    require_choice("decimal", decimal, (".", ",", None))
    request = ReadRequest(scale=True, columns=columns or {}, cells=read_range(cells), decimal=decimal)
    return _read(located(path, storage_options), sheet, encoding, request)


def _require_no_file_options(**options: object) -> None:
    """Raise an error if an option that only a file can use was given with a frame."""
    for name, value in options.items():
        if value is not None:
            raise CallError(argument(name), " is for a file, not a frame. Leave it out.", code="unused_argument")


def _require_roles(columns: Choices | None, roles: tuple[str, ...]) -> None:
    """Raise an error unless `columns` is a mapping whose keys are all `roles` or key names."""
    if not isinstance(columns, Mapping | None):
        raise CallError(f'columns is {shown(columns)}, but must map roles to columns: {{"age": 0, "q_x": 1}}.')
    for role in columns or {}:
        if split_unit(role)[0] not in (*roles, *KEYS):
            raise ColumnError(
                argument("columns"),
                f" names the role {shown(role)}, but the roles are {listed((*roles, *KEYS), 20)}.",
                code="invalid_argument",
            )


def _require_first_age(first_age: object, columns: Choices, *, abridged: bool) -> None:
    """Raise an error if `first_age` is not a valid age, or conflicts with another argument."""
    if first_age is None:
        return
    if isinstance(first_age, bool) or not isinstance(first_age, int | np.integer) or not 0 <= first_age <= MAX_AGE:
        raise CallError(f"first_age is {shown(first_age)}, but must be a whole number from 0 to {MAX_AGE}.")
    if columns.get("age") is not None:
        raise CallError(
            argument("first_age"),
            " is for a file with no ages, but ",
            argument("columns"),
            " names a column of ages. Give only one.",
            code="conflicting_arguments",
        )
    if abridged:
        raise CallError(
            argument("first_age"),
            " counts single years, so the table cannot be abridged. Add a column of ages.",
            code="conflicting_arguments",
        )


def _read(path: File | Location, sheet: str | int | None, encoding: str | None, request: ReadRequest) -> pd.DataFrame:
    """Detect the file's format from its content, and read it as a table or a scale."""
    if is_parquet(path):
        return _from_parquet(path, request)
    content = read_content(path)
    file_format = kind_of(content.name, content.data[:4096])
    if file_format == "parquet":
        return _from_parquet(content.data, request)
    if file_format == "workbook":
        return read_raw_sheets(content.name, workbook_sheets(content, sheet), request)
    text = decode(content.name, content.data, encoding)
    if request.cells is None:
        if re.match(r"\s*<[?!a-zA-Z]\w*[\s>-]", text):
            return from_soa(xtbml.from_xml(content.name, text), request)
        check_samples(content.name, text, request)
    return read_raw_sheets(content.name, [RawSheet(content.name, None, text)], request)


def _from_parquet(file: File | Location, request: ReadRequest) -> pd.DataFrame:
    """Read a table or a scale from Parquet, to which `cells` and `first_age` do not apply."""
    if request.cells is not None:
        raise CallError(
            "A Parquet file has named columns, and no ranges. Leave ",
            argument("cells"),
            " out.",
            code="unused_argument",
        )
    if request.first_age is not None:
        raise CallError(
            argument("first_age"),
            " is for text and workbooks. Read a Parquet file with pandas, and assign its ages.",
            code="unused_argument",
        )
    if not request.scale:
        return read_parquet_table(read_frame(file), request)
    frame = read_frame(file).frame
    return checked_scale(frame.rename(columns={label: role for role, label in request.columns.items()}), "The file")
