"""Policies in CSV. Every column is read as text, so that no value changes, and no type between batches."""

import csv
import io
from collections.abc import Collection
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lifeframe.core.arrays import Ints
from lifeframe.errors import FileFormatError
from lifeframe.inputs import loosely
from lifeframe.io.text import codec_named, encoding_of, separator_of
from lifeframe.scoring.sources.base import TITLE_ROWS, Batches, Source, find_header, without_blank_rows

_BLOCK = 2**22
_NO_SEPARATOR = "\x1f"  # for a file of one column

Rows = list[tuple[list[str], int]]  # each with the line that it ends on


def csv_source(path: Path, likely_names: Collection[str], encoding: str | None, decimal: str | None) -> Source:
    codec = codec_named(encoding or _encoding_of_file(path))
    try:
        with path.open(encoding=codec, errors="replace", newline="") as opened:
            separator, first = _first_rows(opened.read(2**20).removeprefix("\ufeff"), likely_names)
    except (csv.Error, UnicodeError) as error:
        raise FileFormatError(
            f"{path} is not CSV in {codec} ({error}). Check its quotes, or give encoding=."
        ) from error
    position, names = find_header(path, [[] if row[:1] == ["sep="] else row for row, _ in first], likely_names)
    skipped, schema = first[position][1], pa.schema([(name, pa.string()) for name in names])
    reading = pa.csv.ReadOptions(
        use_threads=False, block_size=_BLOCK, skip_rows=skipped, column_names=names, encoding=codec
    )
    converting = pa.csv.ConvertOptions(
        column_types=schema, strings_can_be_null=True, null_values=[""], quoted_strings_can_be_null=False
    )
    parsing = pa.csv.ParseOptions(
        delimiter=separator,
        newlines_in_values=True,
        ignore_empty_lines=False,
        invalid_row_handler=lambda row: "error" if row.text.strip(" \t\x1a") else "skip",
    )

    def batches() -> Batches:
        line = skipped + 1
        if not any(row for row, _ in first[position + 1 :]) and len(first) < TITLE_ROWS:
            return
        try:
            with (
                pa.input_stream(path, compression=None) as stream,
                pa.csv.open_csv(stream, reading, parsing, converting) as opened,
            ):
                for batch in opened:
                    lines = _lines(path, batch, line, separator)
                    yield without_blank_rows(batch, lines[:-1])
                    line = lines[-1]
        except (pa.ArrowInvalid, UnicodeError) as error:
            cause = f"a quote after line {line} is not closed" if "straddl" in str(error) else error
            raise FileFormatError(
                f"{path} is not {len(names)} columns of {codec} text parted by {separator!r}: {cause}. "
                "Correct that row, remove any notes below the data, or give encoding=."
            ) from error

    return Source(path, schema, batches, None, decimal, "." if separator == "," else None)


def _encoding_of_file(path: Path) -> str:
    """The first accent may be in the last line, so the file is read until it shows more than ASCII."""
    with path.open("rb") as opened:
        while chunk := opened.read(_BLOCK) + opened.readline(_BLOCK):
            if not chunk.isascii() or b"\0" in chunk[:4096]:
                return encoding_of(str(path), chunk)
    return "utf-8"


def _first_rows(head: str, likely_names: Collection[str]) -> tuple[str, Rows]:
    """The separator, and the first rows by it. The one that cuts out a likely name is surest."""

    def rows_by(separator: str) -> Rows:
        reader = csv.reader(io.StringIO(head, newline=""), delimiter=separator)
        return [(row, reader.line_num) for row in islice(reader, TITLE_ROWS)]

    def header_width(separator: str) -> int:
        return max(
            (len(row) for row, _ in rows_by(separator) if any(loosely(cell) in likely_names for cell in row)), default=0
        )

    usual = separator_of(head) or _NO_SEPARATOR
    best = max(dict.fromkeys([_NO_SEPARATOR, usual, *",;\t|"]), key=header_width)
    best = best if header_width(best) else " " if header_width(" ") and usual == _NO_SEPARATOR else usual
    return best, rows_by(best)


def _lines(path: Path, batch: Any, first: int, separator: str) -> Ints:
    """The line that each row starts on, and the next one. A cell that holds whole rows has an unclosed quote."""
    lengths = np.ones(len(batch), np.intp)
    whole_row = rf"\n[^\n{separator}]*(?:[{separator}][^\n{separator}]*){{{batch.num_columns - 1}}}"
    swallowed = f"{whole_row}(?:\\n$|{whole_row})" if batch.num_columns < 5 else rf"{whole_row}(?:\n|$)"
    for column in batch.columns:
        if (data := column.buffers()[2]) is not None and (np.frombuffer(data, np.uint8) == ord("\n")).any():
            lengths += np.asarray(pc.fill_null(pc.count_substring(column, "\n"), 0))
            if (row := pc.index(pc.match_substring_regex(column, swallowed), True).as_py()) >= 0:
                raise FileFormatError(
                    f"{path}, line {first + lengths[:row].sum()}: a quote is not closed, and hides the rows after "
                    "it. Close it."
                )
    return np.cumsum(np.append(first, lengths))
