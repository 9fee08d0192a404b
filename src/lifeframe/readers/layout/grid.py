"""Split a text or a worksheet into a grid of cells, and parse each cell as a number."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lifeframe.core.arrays import Floats, Mask
from lifeframe.error_codes import Code
from lifeframe.errors import FileFormatError
from lifeframe.io.content import MAX_CELLS, MAX_UNPACKED, Content, too_large
from lifeframe.io.spreadsheets.workbooks import read_sheets
from lifeframe.io.text.separators import separator_of
from lifeframe.messages import argument
from lifeframe.parsing.numbers import UNIT_OF_SIGN, decimal_mark, read_numbers
from lifeframe.readers.layout.cell_ranges import CellRange
from lifeframe.readers.layout.spaced_text import split_at_spaces
from lifeframe.recognition.roles import divide_by_unit

# A number followed by a flag, such as "p" for provisional, "e" for estimated, or a footnote mark.
_FLAGGED = r"^\s*(\d[\d ]*[.,]\d+ ?|\d+ )(?:[*†‡]+|[bdeprsu]{1,2}|\([a-z\d]\))\s*$"
_FORMULA_ERROR = re.compile(r"\s*(?:#[^\W\d][\w/]*[!?]|#N/A|#{3,}|Err:\d+)\s*")  # such as #DIV/0! and #NAME?
_PERCENT_SAMPLE = 2000  # numeric cells that are searched for a % sign
_LARGE_TEXT = 2_000_000  # characters; a larger text is sampled before it is read
_SAMPLE = 100_000  # characters
_SAMPLE_PIECES = 50
# Matches a point or a comma whose meaning is unambiguous. In 1,234 the comma could be a decimal mark or a thousands
# separator, but other counts of digits, or a second mark, settle which it is.
_MARK_OF_ONE_MEANING = (
    r"[.,](?:\d{1,2}(?:\D|$)|\d{4}|\d{3}(?:[.,eE]|[\p{Zs}'’]\d))|(?:(?:^|\D)(?:0\d*)?|\d{4}|\d[\p{Zs}'’]\d{3})[.,]\d"
)


@dataclass(frozen=True)
class Sheet:
    """A rectangular grid of cells, each both as the file has it and as a number.

    `name` is None for a text file or a frame. In `numbers`, -inf marks a cell of text, so `np.isneginf` finds the text
    cells and `np.isfinite` the numeric ones.
    """

    file: str
    name: str | None
    cells: NDArray[np.object_]  # as the file has them; "" where blank
    numbers: Floats  # NaN where blank or marked as missing, and -inf where there is other text
    is_transposed: bool = False
    is_range: bool = False  # whether the user selected this range with `cells`
    top: int = 0  # the number of the file's rows above the range
    left: int = 0  # the number of the file's columns to the left of the range

    def text(self, row: int, column: int) -> str:
        """Return a cell as text, with its whitespace normalised."""
        cell = self.cells[row, column]
        if isinstance(cell, float) and cell.is_integer():
            return str(int(cell))
        return " ".join(str(cell).split())

    def line(self, row: int) -> list[str]:
        """Return a row's cells as text."""
        return [self.text(row, column) for column in range(self.cells.shape[1])]

    def place(self, row: int | None = None) -> str:
        """Name the file, the sheet and optionally a row, for the start of a message."""
        place = self.file
        if self.name is not None:
            place += f", sheet {self.name!r}"
        if row is not None:
            place += f", {self.row_name(row)}"
        return place

    def row_name(self, row: int) -> str:
        """Name a row for a message. A row of a transposed sheet is a column of the file."""
        return f"{'column' if self.is_transposed else 'row'} {self.row_number(row)}"

    def row_number(self, row: int) -> int:
        """Return the number of a row in the file, counted from 1."""
        return (self.left if self.is_transposed else self.top) + row + 1

    @property
    def may_show_percent(self) -> bool:
        """Whether a cell shown as 0.4% may have been read as 0.004, through its number format or its own % sign."""
        if self.name is not None:
            return True
        numbers = self.cells[np.isfinite(self.numbers)]
        return any(str(cell).endswith("%") for cell in numbers[:_PERCENT_SAMPLE])

    def formula_errors(self) -> Mask:
        """Mark the cells that hold a spreadsheet's error in place of a number."""
        found = ~np.isfinite(self.numbers) & (self.cells != "")
        found[found] = [bool(_FORMULA_ERROR.fullmatch(str(cell))) for cell in self.cells[found]]
        return np.asarray(found)

    def transposed(self) -> "Sheet":
        return replace(self, cells=self.cells.T, numbers=self.numbers.T, is_transposed=not self.is_transposed)

    def only(self, columns: list[int]) -> "Sheet":
        """Return the sheet with all cells blanked except those in `columns`."""
        is_kept = np.isin(np.arange(self.cells.shape[1]), columns)
        return replace(self, cells=np.where(is_kept, self.cells, ""), numbers=np.where(is_kept, self.numbers, np.nan))


@dataclass(frozen=True, eq=False)
class RawSheet:
    """The rows of a worksheet or a frame, or a whole text file, before any cell is parsed as a number."""

    file: str
    name: str | None
    content: str | list[list[Any]]

    def sheet(self, cells: CellRange | None, decimal: str | None) -> Sheet:
        """Parse the sheet, or only the range `cells`. Cells outside it do not affect the separator or decimal mark."""
        if isinstance(self.content, str):
            rows, likely_mark = _rows_of_text(self.file, self.content, cells)
        else:
            rows, likely_mark = self.content[cells.top : cells.bottom] if cells else self.content, "."
        if cells is None:
            return _sheet(self.file, self.name, rows, decimal, likely_mark)
        sheet = _sheet(self.file, self.name, [row[cells.left : cells.right] for row in rows], decimal, likely_mark)
        if not (sheet.cells != "").any():
            raise EmptyRangeError(
                f"{sheet.place()} has nothing in {cells}. Give ", argument("cells"), " the range of its table."
            )
        return replace(sheet, is_range=True, top=cells.top, left=cells.left)


class EmptyRangeError(FileFormatError):
    """The range `cells` is empty on this sheet. Another sheet of the workbook may have data there."""

    code: Code = "no_table_found"


def workbook_sheets(content: Content, sheet: str | int | None) -> list[RawSheet]:
    """Load the selected sheet of a workbook, or all its sheets, subject to the limit on cells."""
    raw_sheets = []
    cells = 0
    for name, rows in read_sheets(content, sheet, most_bytes=MAX_UNPACKED, most_cells=MAX_CELLS):
        cells += sum(map(len, rows))
        require_few_cells(content.name, cells)
        raw_sheets.append(RawSheet(content.name, name, rows))
    return raw_sheets


def samples_of(name: str, text: str) -> list[RawSheet]:
    """Return two samples of a large text, or none for a small one.

    The first sample is the opening lines. The second adds runs of lines from throughout the text, and its last lines.
    """
    if len(text) <= _LARGE_TEXT:
        return []
    text = _with_plain_line_ends(text)
    head = text[:_SAMPLE].rpartition("\n")[0] or text[:_SAMPLE]
    starts = range(_SAMPLE, len(text), len(text) // _SAMPLE_PIECES)
    pieces = [text[start : start + _SAMPLE // _SAMPLE_PIECES].split("\n")[1:-1] for start in starts]
    pieces.append(last_lines(text))  # a footer may give the unit
    return [RawSheet(name, None, head), RawSheet(name, None, "\n".join([head, *chain.from_iterable(pieces)]))]


def last_lines(text: str) -> list[str]:
    """Return the final lines of a text that `samples_of` includes in its second sample."""
    return _with_plain_line_ends(text[-_SAMPLE:])[-_SAMPLE // _SAMPLE_PIECES :].split("\n")[1:]


def line_ends_in(text: str) -> int:
    """Count the line endings in a text, in any platform's style."""
    return text.count("\n") + text.count("\r") - text.count("\r\n")


def may_show_its_decimal_mark(text: str) -> bool:
    """Return whether any number in the text is written so that its decimal mark is unambiguous."""
    return bool(pc.match_substring_regex(pa.array([text]), _MARK_OF_ONE_MEANING)[0].as_py())


def _with_plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def require_few_cells(file: str, count: int) -> None:
    """Raise an error if a file has more cells than the limit."""
    if count > MAX_CELLS:
        raise too_large(file, f"has more than {MAX_CELLS:,} cells")


def _rows_of_text(name: str, text: str, cells: CellRange | None) -> tuple[list[list[str]], str | None]:
    """Split a text into rows of cells. Also return the decimal mark that the separator makes likely, if any."""
    text = _with_plain_line_ends(text)
    if cells is not None:
        text = "\n".join(text.split("\n", cells.bottom)[cells.top : cells.bottom])
    if not text.strip():
        return [], None
    separator = separator_of(text)
    require_few_cells(name, text.count("\n") + (text.count(separator) if separator and '"' not in text else 0))
    if separator is None:
        rows = split_at_spaces(name, text.removesuffix("\n").split("\n"))
    else:
        rows = _split_at_separator(name, text, separator)
    return _with_header_for_row_names(rows), "." if separator == "," else None


def _split_at_separator(name: str, text: str, separator: str) -> list[list[str]]:
    """Split delimited text into rows of cells, respecting quotes."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = list(reader)
    except csv.Error as error:
        raise FileFormatError(
            f"{name}, row {reader.line_num}: {error}. Check the quotes before it.",
            code="malformed_row",
            rows=[reader.line_num],
        ) from error
    if separator == "\t" and _has_joined_keys(rows):
        rows = [row[0].split(",") + row[1:] if row else row for row in rows]
    if reader.line_num > len(rows):  # some cell runs over several lines
        _require_closed_quotes(name, rows, separator)
        rows = _a_row_for_each_line(rows)
    return rows


def _a_row_for_each_line(rows: list[list[str]]) -> list[list[str]]:
    """Insert empty rows before each row that spans several lines, so that row numbers match line numbers."""
    lines: list[list[str]] = []
    for row in rows:
        lines += [[]] * sum(cell.count("\n") for cell in row)
        lines.append(row)
    return lines


def _has_joined_keys(rows: list[list[str]]) -> bool:
    """Return whether the first cell of every row holds several keys joined by commas, as in Eurostat's files."""
    commas = {row[0].count(",") for row in rows if row}
    return len(commas) == 1 and commas.pop() > 2


def _require_closed_quotes(name: str, rows: list[list[str]], separator: str) -> None:
    """Raise an error if an unclosed quote has merged several data rows into one cell."""
    data_row = rf"\n\d+\W?[{separator}]\s?[\d.]"
    for number, row in enumerate(rows, start=1):
        if any(len(re.findall(data_row, cell)) > 1 for cell in row):
            raise FileFormatError(
                f"{name}, row {number}: a quote is not closed, and hides the rows after it. Close it.",
                code="malformed_row",
                rows=[number],
            )


def _with_header_for_row_names(rows: list[list[str]]) -> list[list[str]]:
    """Add a blank header above the row numbers of a file written by R, which omits that header."""
    width = max(map(len, rows), default=0)
    header_is_one_short = len(rows[0]) == width - 1
    rows_are_numbered = [row[:1] for row in rows[1:4]] == [["1"], ["2"], ["3"]]
    if header_is_one_short and rows_are_numbered:
        return [["", *rows[0]], *rows[1:]]
    return rows


def _sheet(
    file: str, name: str | None, rows: Sequence[list[Any]], decimal: str | None, likely_mark: str | None
) -> Sheet:
    """Pad the rows to one width and parse them. `likely_mark` is assumed if the cells do not show the decimal mark."""
    width = max(map(len, rows), default=0)
    require_few_cells(file, len(rows) * width)
    padded = (row if len(row) == width else row + [""] * (width - len(row)) for row in rows)
    flat = list(chain.from_iterable(padded))
    cells = np.fromiter(flat, object, len(flat))
    if set(map(type, flat)) <= {str}:
        numbers = _parse_numbers(file, flat, decimal, likely_mark)
    else:
        is_text = np.array([type(cell) not in (float, int) for cell in flat], bool)
        numbers = np.empty(len(flat))
        numbers[~is_text] = cells[~is_text]
        texts = list(map(str, cells[is_text]))
        if name is None and decimal is None and (numbers[~is_text] % 1).any():
            # In a frame's CSV, these fractions would show that the comma of "100,000" is no decimal mark.
            decimal = decimal_mark(file, [pa.array(texts, pa.string()), pa.array(["0.5"])])
        numbers[is_text] = _parse_numbers(file, texts, decimal, likely_mark)
    return Sheet(file, name, cells.reshape(len(rows), width), numbers.reshape(len(rows), width))


def _parse_numbers(file: str, cells: list[str], decimal: str | None, likely_mark: str | None) -> Floats:
    """Parse text cells as numbers, including those followed by a unit such as % or by a flag."""
    texts = pa.array(cells, pa.string())
    mark = decimal or decimal_mark(file, [texts], likely=likely_mark)
    numbers = np.array(read_numbers(texts, mark))
    unread = np.flatnonzero(np.isneginf(numbers))
    unread_texts = texts.take(unread)
    for suffix, unit in UNIT_OF_SIGN.items():
        has_suffix = np.asarray(pc.ends_with(pc.utf8_rtrim_whitespace(unread_texts), suffix))
        marked = unread[has_suffix]
        bare = pc.replace_substring(texts.take(marked), suffix, "")
        their_mark = decimal or decimal_mark(file, [bare, texts], likely=mark)
        numbers[marked] = divide_by_unit(read_numbers(bare, their_mark), unit)
    flagged = unread[np.asarray(pc.match_substring_regex(unread_texts, _FLAGGED))]
    without_flags = pc.replace_substring_regex(texts.take(flagged), _FLAGGED, r"\1")
    numbers[flagged] = read_numbers(without_flags, mark)
    return numbers
