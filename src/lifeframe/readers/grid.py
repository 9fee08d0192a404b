"""From a file's bytes to sheets: grids of cells, each as text and as a number."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lifeframe.core.arrays import Floats
from lifeframe.errors import FileFormatError
from lifeframe.io.content import MAX_CELLS, MAX_UNPACKED, Content, too_large
from lifeframe.io.numerals import decimal_mark, read_figures
from lifeframe.io.spreadsheets.workbooks import read_sheets
from lifeframe.io.text.separators import separator_of
from lifeframe.readers.spaced_text import split_at_spaces
from lifeframe.recognition.roles import in_true_units

_SUFFIXES = {"%": 100, "‰": 1000}
# A figure and a flag after it: provisional, estimated, a footnote.
_FLAGGED = r"^\s*(\d[\d ]*[.,]\d+ ?|\d+ )(?:[*†‡]+|[bdeprsu]{1,2}|\([a-z\d]\))\s*$"
_PERCENT_SAMPLE = 2000  # figures: a column of percentages shows itself in the first rows


@dataclass(frozen=True)
class Sheet:
    file: str
    name: str | None
    cells: NDArray[np.object_]  # as the file has them; "" where blank
    numbers: Floats  # NaN where blank or marked as missing, NOT_A_NUMBER where there is other text
    is_transposed: bool = False

    def text(self, row: int, column: int) -> str:
        cell = self.cells[row, column]
        if isinstance(cell, float) and cell.is_integer():
            return str(int(cell))
        return " ".join(str(cell).split())

    def line(self, row: int) -> list[str]:
        return [self.text(row, column) for column in range(self.cells.shape[1])]

    def place(self, row: int | None = None) -> str:
        place = self.file
        if self.name is not None:
            place += f", sheet {self.name!r}"
        if row is not None:
            line = "column" if self.is_transposed else "row"
            place += f", {line} {row + 1}"
        return place

    @property
    def may_show_percent(self) -> bool:
        """Whether figures that look like 0.4% may have been read as 0.004: in a workbook, or by their own sign."""
        if self.name is not None:
            return True
        figures = self.cells[np.isfinite(self.numbers)]
        return any(str(cell).endswith("%") for cell in figures[:_PERCENT_SAMPLE])

    def transposed(self) -> "Sheet":
        return Sheet(self.file, self.name, self.cells.T, self.numbers.T, not self.is_transposed)


def workbook_sheets(content: Content, sheet: str | int | None, decimal: str | None) -> list[Sheet]:
    sheets = []
    cells = 0
    for name, rows in read_sheets(content, sheet, most_bytes=MAX_UNPACKED, most_cells=MAX_CELLS):
        cells += sum(map(len, rows))
        if cells > MAX_CELLS:
            raise too_large(content.name, f"has more than {MAX_CELLS:,} cells")
        sheets.append(_sheet(content.name, name, rows, decimal, likely="."))
    return sheets


def text_sheet(name: str, text: str, decimal: str | None) -> Sheet:
    separator = separator_of(text)
    likely = "." if separator == "," else None
    if separator is None:
        lines = text.splitlines()
        rows = split_at_spaces(name, lines)
    else:
        rows = _split_at_separator(name, text, separator)
    return _sheet(name, None, _with_header_for_row_names(rows), decimal, likely)


def _split_at_separator(name: str, text: str, separator: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        rows = list(reader)
    except csv.Error as error:
        raise FileFormatError(f"{name}, row {reader.line_num}: {error}. Check the quotes before it.") from error
    if separator == "\t" and _has_joined_keys(rows):
        rows = [row[0].split(",") + row[1:] for row in rows if row]
    if reader.line_num > len(rows):  # some cell may run over several lines
        _require_closed_quotes(name, rows, separator)
    return rows


def _has_joined_keys(rows: list[list[str]]) -> bool:
    """Eurostat joins its keys with commas, in the first cell of every row."""
    commas = {row[0].count(",") for row in rows if row}
    return len(commas) == 1 and rows[0][0].count(",") > 2


def _require_closed_quotes(name: str, rows: list[list[str]], separator: str) -> None:
    row_of_figures = rf"\n\d+\W?[{separator}]\s?[\d.]"
    for number, row in enumerate(rows, start=1):
        if any(len(re.findall(row_of_figures, cell)) > 1 for cell in row):
            raise FileFormatError(
                f"{name}, row {number}: a quote is not closed, and hides the rows after it. Close it."
            )


def _with_header_for_row_names(rows: list[list[str]]) -> list[list[str]]:
    """R writes no header over its row names."""
    width = max(map(len, rows), default=0)
    header_is_one_short = len(rows[0]) == width - 1
    rows_are_numbered = [row[:1] for row in rows[1:4]] == [["1"], ["2"], ["3"]]
    if header_is_one_short and rows_are_numbered:
        return [["", *rows[0]], *rows[1:]]
    return rows


def _sheet(file: str, name: str | None, rows: Sequence[list[Any]], decimal: str | None, likely: str | None) -> Sheet:
    width = max(map(len, rows), default=0)
    if len(rows) * width > MAX_CELLS:
        raise too_large(file, f"has more than {MAX_CELLS:,} cells")
    padded = (row if len(row) == width else row + [""] * (width - len(row)) for row in rows)
    flat = list(chain.from_iterable(padded))
    cells = np.fromiter(flat, object, len(flat))
    if name is None:  # a text file, whose cells are all text
        numbers = _figures(file, flat, decimal, likely)
    else:
        is_text = np.array([type(cell) not in (float, int) for cell in flat], bool)
        numbers = np.empty(len(flat))
        numbers[~is_text] = cells[~is_text]
        numbers[is_text] = _figures(file, list(map(str, cells[is_text])), decimal, likely)
    return Sheet(file, name, cells.reshape(len(rows), width), numbers.reshape(len(rows), width))


def _figures(file: str, cells: list[str], decimal: str | None, likely: str | None) -> Floats:
    """Cells of text as numbers, including those that have a unit or a flag after them."""
    texts = pa.array(cells, pa.string())
    mark = decimal or decimal_mark(file, [texts], likely=likely)
    figures = np.array(read_figures(texts, mark))
    unread = np.flatnonzero(np.isneginf(figures))
    unread_texts = texts.take(unread)
    for suffix, unit in _SUFFIXES.items():
        has_suffix = np.asarray(pc.ends_with(pc.utf8_rtrim_whitespace(unread_texts), suffix))
        marked = unread[has_suffix]
        bare = pc.replace_substring(texts.take(marked), suffix, "")
        their_mark = decimal or decimal_mark(file, [bare, texts], likely=mark)
        figures[marked] = in_true_units(read_figures(bare, their_mark), unit)
    flagged = unread[np.asarray(pc.match_substring_regex(unread_texts, _FLAGGED))]
    without_flags = pc.replace_substring_regex(texts.take(flagged), _FLAGGED, r"\1")
    figures[flagged] = read_figures(without_flags, mark)
    return figures
