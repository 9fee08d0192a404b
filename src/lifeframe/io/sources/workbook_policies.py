"""Reads policies from a sheet of a workbook, which is loaded whole."""

import datetime
import math
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import compress, product
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lifeframe.columns.inputs import loosely
from lifeframe.errors import FileFormatError
from lifeframe.io.content import Content, too_large
from lifeframe.io.locations import Location
from lifeframe.io.sources.header_rows import (
    SAMPLE_ROWS,
    TITLE_ROWS,
    find_header,
    has_likely_name,
    no_such_header_error,
    skipped_rows_warning,
)
from lifeframe.io.sources.source import Batches, PolicyFile, as_text, batch_rows, column_names, without_blank_rows
from lifeframe.io.spreadsheets.workbooks import Worksheet, read_worksheets
from lifeframe.messages import Message, argument, listed
from lifeframe.parsing.numbers import decimal_mark, read_numbers

# A workbook cannot be streamed, so these bound the memory that it takes.
_MAX_BYTES = 2**30
_MAX_CELLS = 30_000_000
_EXACT_WHOLE = 2**53  # below this, a float holds every whole number
_DAYS_TO_1904 = 1462  # the serial number of 1 January 1904 in a workbook that counts from 1900

Columns = list[tuple[str, Sequence[Any]]]  # each column's name and cells


def workbook_source(
    path: Location, likely_names: Collection[str], sheet: str | int | None, decimal: str | None, header_row: int | None
) -> PolicyFile:
    """Open a sheet of policies, detecting the sheet and its header row unless they are given."""
    worksheet = _sheet_of_policies(path, likely_names, sheet, header_row)
    rows = worksheet.rows
    warnings: tuple[Message, ...] = ()
    if header_row is None:
        # The header is found before merged cells are filled, so that a merged title is still a single cell.
        position, skipped = find_header(path, rows[:SAMPLE_ROWS], likely_names)
        warnings = skipped_rows_warning(path, "row", position + 1, [at + 1 for at in skipped])
    else:
        position = header_row - 1
        if position >= len(rows) or not _is_used(rows[position]):
            raise no_such_header_error(path, "row", header_row)
    _copy_merged_names_to_header(worksheet, position)
    names = column_names(rows[position])
    warnings += _fill_merged_ranges(path, worksheet, position)
    cells = list(zip(*rows[position:], strict=True))
    columns: Columns = [(name, column[1:]) for name, column in zip(names, cells, strict=True) if _is_used(column)]
    if decimal is None:
        warnings += _ambiguous_point_warning(path, columns, likely_names)
    # Numbers that share a column with text become text, and must be written with the decimal mark that it uses.
    if decimal is None and any(_mixes_fractions_with_text(column) for _, column in columns):
        decimal = _decimal_of_texts(path, columns, likely_names)
    arrays = [_to_arrow(column, decimal or ".") for _, column in columns]
    whole = pa.record_batch(arrays, [name for name, _ in columns])
    first_line = position + 2  # lines count from 1, and the data starts below the header
    whole, lines = without_blank_rows(whole, first_line + np.arange(len(whole)))
    size = batch_rows(whole.schema)

    def batches(keys: Collection[Hashable]) -> Batches:
        return ((whole[start : start + size], lines[start : start + size]) for start in range(0, len(whole), size))

    source = PolicyFile(path, whole.schema, batches, len(whole), decimal, warnings=warnings)
    return replace(source, serial_dates=_counted_from_1900) if worksheet.counts_from_1904 else source


def _is_used(cells: Iterable[Any]) -> bool:
    return any(cell != "" for cell in cells)


def _mixes_fractions_with_text(column: Sequence[Any]) -> bool:
    if not any(type(cell) is float and not cell.is_integer() for cell in column):
        return False
    return any(type(cell) not in (int, float) and cell != "" for cell in column)


def _texts(columns: Iterable[Sequence[Any]]) -> Any:
    return pa.array([cell for column in columns for cell in column if isinstance(cell, str)], pa.string())


def _ambiguous_point_warning(path: Location, columns: Columns, likely_names: Collection[str]) -> tuple[Message, ...]:
    """Return a warning if the likely input columns have text such as "250.000", and none that shows what it means."""
    texts = _texts(column for name, column in columns if loosely(name) in likely_names)
    if not pc.any(pc.match_substring_regex(texts, r"\.\d{3}")).as_py():
        return ()
    try:
        decimal_mark(f"{path} was read with a decimal point", [texts])
    except FileFormatError as error:
        if _decimal_of_texts(path, columns, likely_names) == ".":  # otherwise the job raises this error
            return (error.message,)
    return ()


def _decimal_of_texts(path: Location, columns: Columns, likely_names: Collection[str]) -> str | None:
    """Infer the decimal mark from the cells that hold text, or return None if it is ambiguous."""
    # The likely input columns decide if they can, so that a remark in another column cannot change their values.
    deciding = _texts(column for name, column in columns if loosely(name) in likely_names)
    if not pc.any(pc.match_substring_regex(deciding, r"[.,]\d")).as_py():
        deciding = _texts(column for _, column in columns)
    try:
        return decimal_mark(str(path), [deciding], likely=".")
    except FileFormatError:
        return None


def _counted_from_1900(column: Any) -> Any:
    """Convert serial dates that count from 1904 to count from 1900. Real dates, text and 0 (no date) are unchanged."""
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return pc.if_else(pc.equal(column, 0), column, pc.add(column, _DAYS_TO_1904))
    if not pa.types.is_string(column.type):
        return column
    serials = read_numbers(pc.replace_substring(column, ",", "."), ".", ())
    is_serial = np.isfinite(serials) & (serials != 0)
    return pc.if_else(pa.array(is_serial), pa.array(serials + _DAYS_TO_1904).cast(pa.string()), column)


def _sheet_of_policies(
    path: Location, likely_names: Collection[str], sheet: str | int | None, header_row: int | None
) -> Worksheet:
    """Read `sheet`, or else the only sheet that has a likely header, or else the only one that has any rows."""
    if (size := path.size()) > _MAX_BYTES:
        raise too_large(str(path), f"is larger than {_MAX_BYTES >> 20} MB")
    content = Content(str(path), path.read(size))
    worksheets = list(read_worksheets(content, sheet, most_bytes=_MAX_BYTES, most_cells=_MAX_CELLS, strict=True))
    if not worksheets:
        raise FileFormatError(f"{path} has no sheet of cells. Check that it was saved or downloaded whole.")
    searched = slice(TITLE_ROWS) if header_row is None else slice(header_row - 1, header_row)
    with_header = [
        worksheet
        for worksheet in worksheets
        if any(has_likely_name(row, likely_names) for row in worksheet.rows[searched])
    ]
    with_rows = [worksheet for worksheet in worksheets if worksheet.rows]
    found = with_header or with_rows or worksheets[:1]
    if len(found) > 1:
        names = listed([worksheet.name for worksheet in found])
        raise FileFormatError(
            f"{path} has rows on the sheets {names}. Say which one to read, with ",
            argument("sheet"),
            ".",
            code="ambiguous_layout",
        )
    return found[0]


def _copy_merged_names_to_header(worksheet: Worksheet, header: int) -> None:
    """Copy into the header row any column name that is merged down into it from a row of group titles above."""
    names = worksheet.rows[header]
    for rows, columns in worksheet.merged:
        column = columns.start
        runs_down_to_the_header = header in rows and len(columns) == 1
        if runs_down_to_the_header and column < len(names) and names[column] == "":
            names[column] = worksheet.rows[rows.start][column]


def _fill_merged_ranges(path: Location, worksheet: Worksheet, header: int) -> tuple[Message, ...]:
    """Fill each merged range below the header with its value. Return a warning if a range hides other values."""
    if not worksheet.merged:
        return ()
    # A row or a column with no value of its own only enlarges its neighbour. Filling it would invent a policy.
    used_rows = [_is_used(row) for row in worksheet.rows]
    used_columns = [_is_used(row[at] for row in worksheet.rows[header:]) for at in range(len(worksheet.rows[header]))]
    rows_with_hidden_values = []
    for merged in worksheet.merged:
        top, left = merged.rows.start, merged.columns.start
        is_among_the_policies = header < top < len(used_rows) and left < len(used_columns)
        if not is_among_the_policies or worksheet.rows[top][left] == "":
            continue
        value = worksheet.rows[top][left]
        rows = compress(merged.rows, used_rows[top : merged.rows.stop])
        columns = compress(merged.columns, used_columns[left : merged.columns.stop])
        for row, column in product(rows, columns):
            if worksheet.rows[row][column] == "":
                worksheet.rows[row][column] = value
            elif worksheet.rows[row][column] != value:
                rows_with_hidden_values.append(row + 1)
    if not rows_with_hidden_values:
        return ()
    warning = Message(
        f"In {path}, merged cells hide other values than they show, first in row {min(rows_with_hidden_values)}. "
        "The hidden values were used. Unmerge the cells to see them.",
        code="suspicious_value",
    )
    return (warning,)


def _to_arrow(cells: Sequence[Any], decimal: str) -> Any:
    """Convert a column to the Arrow type that holds all its cells, which is text if their types are mixed."""
    values = [_value(cell) for cell in cells]
    kinds = {type(value) for value in values} - {type(None)}
    if kinds and kinds <= {int, float}:
        whole = all(value is None or (value == int(value) and abs(value) < _EXACT_WHOLE) for value in values)
        numbers = pa.array(np.array(values, float), from_pandas=True)
        return numbers.cast(pa.int64()) if whole else numbers
    if kinds == {datetime.date, datetime.datetime}:
        return pa.array(np.array(values, "M8[us]"))
    if len(kinds) == 1:
        return pa.array(values)
    return pa.array([_text(value, decimal) for value in values], pa.string())


def _text(value: Any, decimal: str) -> str | None:
    if value is None:
        return None
    if isinstance(value, float):
        return as_text(value).replace(".", decimal)
    return str(value)


def _value(cell: Any) -> Any:
    if isinstance(cell, float) and not math.isfinite(cell):
        return "#NUM!"  # as Excel shows it; a NaN would be taken for a blank
    return None if cell == "" else cell
