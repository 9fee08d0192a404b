"""From a file's bytes to sheets: grids of cells, each as text and as a number."""

import csv
import io
import re
from collections import Counter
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
from lifeframe.recognition.ages import read_age
from lifeframe.recognition.roles import in_true_units

_SUFFIXES = {"%": 100, "‰": 1000}
_FLAGGED = (
    r"^\s*(\d[\d ]*[.,]\d+ ?|\d+ )(?:[*†‡]+|[bdeprsu]{1,2}|\([a-z\d]\))\s*$"  # provisional, estimated, a footnote
)


@dataclass(frozen=True)
class Sheet:
    file: str
    name: str | None
    cells: NDArray[np.object_]  # as the file has them; "" where blank
    numbers: Floats  # NaN where blank or marked as missing, NOT_A_NUMBER where there is other text
    is_transposed: bool = False

    def text(self, row: int, column: int) -> str:
        cell = self.cells[row, column]
        return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else " ".join(str(cell).split())

    def line(self, row: int) -> list[str]:
        return [self.text(row, column) for column in range(self.cells.shape[1])]

    def place(self, row: int | None = None) -> str:
        sheet = "" if self.name is None else f", sheet {self.name!r}"
        return self.file + sheet + ("" if row is None else f", {'column' if self.is_transposed else 'row'} {row + 1}")

    @property
    def may_show_percent(self) -> bool:
        """Whether figures that look like 0.4% may have been read as 0.004: in a workbook, or by their own sign."""
        return self.name is not None or any(
            str(cell).endswith("%") for cell in self.cells[np.isfinite(self.numbers)][:2000]
        )

    def transposed(self) -> "Sheet":
        return Sheet(self.file, self.name, self.cells.T, self.numbers.T, not self.is_transposed)


def workbook_sheets(content: Content, sheet: str | int | None, decimal: str | None) -> list[Sheet]:
    sheets, cells = [], 0
    for name, rows in read_sheets(content, sheet, most_bytes=MAX_UNPACKED, most_cells=MAX_CELLS):
        if (cells := cells + sum(map(len, rows))) > MAX_CELLS:
            raise too_large(content.name, f"has more than {MAX_CELLS:,} cells")
        sheets.append(_sheet(content.name, name, rows, decimal, "."))
    return sheets


def text_sheet(name: str, text: str, decimal: str | None) -> Sheet:
    separator = separator_of(text)
    if separator is None:
        return _sheet(name, None, _split_at_spaces(name, text.splitlines()), decimal, None)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        rows = list(reader)
        if separator == "\t" and len({row[0].count(",") for row in rows if row}) == 1 and rows[0][0].count(",") > 2:
            rows = [row[0].split(",") + row[1:] for row in rows if row]  # Eurostat joins its keys with commas
    except csv.Error as error:
        raise FileFormatError(f"{name}, row {reader.line_num}: {error}. Check the quotes before it.") from error
    for number, row in enumerate(rows if reader.line_num > len(rows) else ()):
        if any(len(re.findall(rf"\n\d+\W?[{separator}]\s?[\d.]", cell)) > 1 for cell in row):
            raise FileFormatError(
                f"{name}, row {number + 1}: a quote is not closed, and hides the rows after it. Close it."
            )
    return _sheet(name, None, rows, decimal, "." if separator == "," else None)


def _sheet(file: str, name: str | None, rows: Sequence[list[Any]], decimal: str | None, likely: str | None) -> Sheet:
    width = max(map(len, rows), default=0)
    if name is None and len(rows[0]) == width - 1 and [row[:1] for row in rows[1:4]] == [["1"], ["2"], ["3"]]:
        rows = [["", *rows[0]], *rows[1:]]  # R writes no header over its row names
    if len(rows) * width > MAX_CELLS:
        raise too_large(file, f"has more than {MAX_CELLS:,} cells")
    flat = list(chain.from_iterable(row if len(row) == width else row + [""] * (width - len(row)) for row in rows))
    cells, numbers = np.fromiter(flat, object, len(flat)), np.empty(len(flat))
    is_text: Any = slice(None)
    if name is not None:
        is_text = np.array([type(cell) not in (float, int) for cell in flat], bool)
        numbers[~is_text] = cells[~is_text]
        flat = list(map(str, cells[is_text]))
    texts = pa.array(flat, pa.string())
    mark = decimal or decimal_mark(file, [texts], likely=likely)
    figures = np.array(read_figures(texts, mark))
    others = np.flatnonzero(np.isneginf(figures))
    for suffix, unit in _SUFFIXES.items():
        marked = others[np.asarray(pc.ends_with(pc.utf8_rtrim_whitespace(texts.take(others)), suffix))]
        bare = pc.replace_substring(texts.take(marked), suffix, "")
        figures[marked] = in_true_units(
            read_figures(bare, decimal or decimal_mark(file, [bare, texts], likely=mark)), unit
        )
    flagged = others[np.asarray(pc.match_substring_regex(texts.take(others), _FLAGGED))]
    figures[flagged] = read_figures(pc.replace_substring_regex(texts.take(flagged), _FLAGGED, r"\1"), mark)
    numbers[is_text] = figures
    return Sheet(file, name, cells.reshape(len(rows), width), numbers.reshape(len(rows), width))


def _split_at_spaces(name: str, lines: list[str]) -> list[list[str]]:
    """Cells parted by spaces. A line with too many may have spaces within cells, and one with too few has blanks."""
    rows = [
        [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()
        for line in lines
    ]
    has_figures = [sum(word[-1:].isdigit() for word in row) * 2 >= len(row) > 1 for row in rows]
    counts = Counter(len(row) for row, figures in zip(rows, has_figures, strict=True) if figures)
    if not counts:
        return rows
    widely_split = [re.split(r"\s{2,}", line.strip()) for line in lines]
    if any(re.fullmatch(r"\d{1,3}(?: \d{3})+", cell) for row in widely_split if len(row) > 1 for cell in row):
        return widely_split  # spaces separate thousands, so it takes two to separate cells
    usual = counts.most_common(1)[0][0]
    header = len(rows[max(has_figures.index(True) - 1, 0)])
    width = header if header > usual and counts[header] else usual
    full = [line for line, row, figures in zip(lines, rows, has_figures, strict=True) if figures and len(row) == width]
    columns = _columns_of(full[:500], width)
    for number, (line, row) in enumerate(zip(lines, rows, strict=True)):
        if len(row) == width or not row or (number == 0 and '"' in line):
            continue
        extra = len(row) - width
        glued = ([*row[:at], " ".join(row[at : at + extra + 1]), *row[at + extra + 1 :]] for at in range(min(width, 3)))
        if len(widely_split[number]) == width:
            rows[number] = widely_split[number]
        elif extra > 0 and (found := [each for at, each in enumerate(glued) if read_age(each[at])]):
            rows[number] = found[0]
        elif extra < 0 and columns is not None and (placed := _by_position(line, columns)):
            rows[number] = placed
        elif has_figures[number] and read_age(row[0]) and re.fullmatch(r"[-\d.,eE+ ]+", " ".join(row[1:])):
            raise FileFormatError(
                f"{name}, row {number + 1}: there are {len(row)} cells where other rows have {width}, and spaces do "
                "not show which is which. Mark each blank cell with -, or part the cells with tabs or commas."
            )
        else:
            rows[number] = [line.strip()]
    return rows


def _columns_of(lines: list[str], width: int) -> Floats | None:
    """The middle of each column, if the cells stand under each other and wide apart."""
    spans = np.array([[word.span() for word in re.finditer(r"\S+", line)] for line in lines]).reshape(-1, width, 2)
    starts, ends = spans[:, :, 0].min(axis=0), spans[:, :, 1].max(axis=0)
    aligned = (starts[1:] > ends[:-1]).all() and any("  " in line.strip() for line in lines)
    return (starts + ends) / 2 if aligned else None


def _by_position(line: str, columns: Floats) -> list[str] | None:
    row = [""] * len(columns)
    for word in re.finditer(r"\S+", line):
        column = int(np.abs(columns - sum(word.span()) / 2).argmin())
        if row[column]:
            return None
        row[column] = word[0]
    return row
