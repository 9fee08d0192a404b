"""One block of CSV as a batch of text columns. It needs no other block, so blocks may be parsed side by side."""

import codecs
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lifeframe.core.arrays import Ints
from lifeframe.errors import FileFormatError
from lifeframe.io.text.quoting import Block, escaped
from lifeframe.io.text.separators import require_utf8


def parse_block(name: str, block: Block, separator: str, schema: Any) -> tuple[Any, Ints]:
    """The rows, and the line of the file that each starts on."""
    require_utf8(name, block.data, block.first_line)
    batch, misfits = _read(block.data, separator, schema)
    if len(batch) == block.lines:
        return batch, block.first_line + np.arange(len(batch))

    heights = np.ones(len(batch), np.intp)
    tall_columns = [column for column in batch.columns if _has_line_ends(column)]
    for column in tall_columns:
        heights += _line_ends(column)
    starts = block.first_line + np.cumsum(np.append(0, heights))
    rows_above = np.array([row.number - 1 for row in misfits], np.intp) - np.arange(len(misfits))
    for skipped, row in enumerate(misfits):
        if row.text.strip(" \t\x1a"):
            raise _wrong_width(name, starts[rows_above[skipped]] + skipped, row, separator)
    lines = starts[:-1] + np.searchsorted(rows_above, np.arange(len(batch)), side="right")
    for column in tall_columns:
        _require_no_ditto_marks(name, column, lines, separator, len(schema))
    return batch, lines


def _read(data: bytes, separator: str, schema: Any) -> tuple[Any, list[Any]]:
    """The rows that have a cell for each column, and the others."""
    misfits: list[Any] = []

    def set_aside(row: Any) -> str:
        misfits.append(row)
        return "skip"

    if data.startswith(codecs.BOM_UTF8):  # text of the first cell, and Arrow drops one
        data = codecs.BOM_UTF8 + data
    table = pa.csv.read_csv(
        pa.BufferReader(data),
        pa.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=schema.names),
        pa.csv.ParseOptions(
            delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
        ),
        pa.csv.ConvertOptions(
            column_types=schema,
            check_utf8=False,
            strings_can_be_null=True,
            null_values=[""],
            quoted_strings_can_be_null=False,
        ),
    )
    columns = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]
    return pa.record_batch(columns, schema=schema), misfits


def _has_line_ends(column: Any) -> bool:
    codes = np.frombuffer(column.buffers()[2] or b"", np.uint8)
    return bool(((codes == ord("\n")) | (codes == ord("\r"))).any())


def _line_ends(column: Any) -> Ints:
    feeds, returns, both = (
        np.asarray(pc.fill_null(pc.count_substring(column, end), 0), np.intp) for end in ("\n", "\r", "\r\n")
    )
    ends: Ints = feeds + returns - both
    return ends


def _wrong_width(name: str, line: int, row: Any, separator: str) -> FileFormatError:
    return FileFormatError(
        f"{name}, line {line}: the header has {row.expected_columns} columns parted by {separator!r}, but this row has "
        f"{row.actual_columns}: {row.text[:100]!r}. Correct that row or its quotes, or remove any notes below the data."
    )


def _require_no_ditto_marks(name: str, column: Any, lines: Ints, separator: str, width: int) -> None:
    """Two ditto marks in a column are, by the grammar, one cell: the rest of one row and the start of another."""
    between = escaped(separator)
    edge = rf"[{between}\r\n]"
    swallowed = rf"(?s)\A *(?:{between}.*{edge}|{edge}.*{between})\z"
    if width == 1:
        swallowed = r"(?s)\A *[\r\n](?:.*[\r\n])?\z"
    is_ditto = pc.match_substring_regex(column, swallowed)
    if not pc.any(is_ditto).as_py():
        return
    is_ditto = pc.and_(is_ditto, pa.array(_line_ends(column) > 0))
    is_ditto = pc.and_(is_ditto, pc.greater_equal(pc.count_substring(column, separator), width - 1))
    row = pc.index(is_ditto, True).as_py()
    if row >= 0:
        raise FileFormatError(
            f"{name}, line {lines[row]}: a quote stands alone in a cell, like a ditto mark, and hides the rows up to "
            'the next one. Write out the value that it stands for, or write the mark as """".'
        )
