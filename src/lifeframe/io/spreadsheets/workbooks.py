"""Reads the sheets of Excel and OpenDocument workbooks, within limits on their size."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

from lifeframe.columns.inputs import loosely
from lifeframe.errors import FileFormatError, LifeTableError
from lifeframe.extras import require_extra
from lifeframe.io.content import Content, open_archive, too_large
from lifeframe.io.spreadsheets.ods import ods_counts_from_1904, survey_ods
from lifeframe.io.spreadsheets.survey import Merged, SheetSurvey
from lifeframe.io.spreadsheets.xlsb import survey_xlsb, xlsb_counts_from_1904
from lifeframe.io.spreadsheets.xlsx import survey_xlsx, xlsx_counts_from_1904
from lifeframe.messages import argument, listed, shown


class Worksheet(NamedTuple):
    """The cells of one sheet. `rows` starts at cell A1, and a blank cell is ""."""

    name: str
    rows: list[list[Any]]
    merged: list[Merged]
    counts_from_1904: bool  # whether the workbook's serial dates count from 1904 instead of 1900


class _Book(Protocol):
    """The interface that the reader of each workbook format provides."""

    names: list[str]
    counts_from_1904: bool

    def survey(self, name: str) -> SheetSurvey: ...

    def rows(self, name: str, survey: SheetSurvey) -> list[list[Any]]: ...


def read_sheets(
    content: Content, sheet: str | int | None, *, most_bytes: int, most_cells: int
) -> Iterator[tuple[str, list[list[Any]]]]:
    """Yield the name and the rows of each sheet of a published table, or only of `sheet`."""
    for worksheet in read_worksheets(content, sheet, most_bytes=most_bytes, most_cells=most_cells, strict=False):
        yield worksheet.name, worksheet.rows


def read_worksheets(
    content: Content, sheet: str | int | None, *, most_bytes: int, most_cells: int, strict: bool
) -> Iterator[Worksheet]:
    """Yield each worksheet, or only `sheet`.

    Use `strict` for files in which a blank cell has a meaning. An error or an uncalculated formula is then returned as
    text in every format. Without `strict`, that happens only in xlsx.
    """
    with _reporting_damage(content.name):
        book = _open(content, most_bytes, most_cells, strict)
        keeps_placeholders = strict or (isinstance(book, _ZippedBook) and book.format == "xlsx")
        for name in book.names if sheet is None else [_sheet_name(content.name, book.names, sheet)]:
            survey = book.survey(name)
            _require_few_cells(content.name, survey.height * survey.width, most_cells)
            rows = book.rows(name, survey)
            if keeps_placeholders and survey.placeholders:
                _write_placeholders(rows, survey)
            yield Worksheet(name, rows, survey.merged, book.counts_from_1904)


def _open(content: Content, most_bytes: int, most_cells: int, strict: bool) -> _Book:
    if content.data.startswith(b"PK"):
        return _ZippedBook(content, most_bytes, most_cells, strict)
    require_extra("excel", "xlrd", "Reading an xls workbook")
    from lifeframe.io.spreadsheets.xls import XlsBook

    return XlsBook(content.data)


class _ZippedBook:
    """An xlsx, xlsb or ods workbook. python-calamine reads its values, after a survey has checked its size."""

    def __init__(self, content: Content, most_bytes: int, most_cells: int, strict: bool) -> None:
        require_extra("excel", "python_calamine", "Reading a workbook")
        import python_calamine as calamine

        self._file, self._most_cells, self._strict = content.name, most_cells, strict
        self._archive = open_archive(content, most_bytes)
        if damaged := self._archive.testzip():
            raise ValueError(f"its part {damaged} is damaged")
        members = {member.lower() for member in self._archive.namelist()}
        self.format = "xlsb" if "xl/workbook.bin" in members else "xlsx"
        if "content.xml" in members:
            self.format = "ods"
            self._surveys = survey_ods(self._archive.read("content.xml"), most_cells)
            cells = sum(survey.height * survey.width for survey in self._surveys.values())
            # Python-calamine reads every sheet of an ods on opening.
            _require_few_cells(content.name, cells, most_cells)
        self._book = calamine.load_workbook(io.BytesIO(content.data))
        self.names = [each.name for each in self._book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet]
        if not self.names:
            raise ValueError("no sheet is found in it")
        date_systems = {"ods": ods_counts_from_1904, "xlsb": xlsb_counts_from_1904, "xlsx": xlsx_counts_from_1904}
        self.counts_from_1904 = strict and date_systems[self.format](self._archive)

    def survey(self, name: str) -> SheetSurvey:
        if self.format == "ods":
            return self._surveys[name]
        if self.format == "xlsb":
            return survey_xlsb(self._archive, name)
        return survey_xlsx(self._archive, name, self._most_cells, distrust_zeros=self._strict)

    def rows(self, name: str, survey: SheetSurvey) -> list[list[Any]]:
        sheet = self._book.get_sheet_by_name(name)
        if sheet.end is None:
            return []
        _require_few_cells(self._file, (sheet.end[0] + 1) * (sheet.end[1] + 1), self._most_cells)
        return sheet.to_python(skip_empty_area=False)


@contextmanager
def _reporting_damage(file: str) -> Iterator[None]:
    """Turn any failure to read the workbook into a FileFormatError.

    A damaged file can make the libraries raise almost anything, including a Rust panic, which is not an Exception.
    """
    try:
        yield
    except (LifeTableError, ImportError):
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        reason = str(error)[:200] or type(error).__name__
        raise FileFormatError(
            f"{file} cannot be read as a workbook ({reason}). "
            "Unzip it if it is an archive, or save it again, without a password."
        ) from error


def _sheet_name(file: str, names: list[str], sheet: str | int) -> str:
    """Return the name of the sheet that `sheet` selects, by its position or by its name."""
    if isinstance(sheet, int) and -len(names) <= sheet < len(names):
        return names[sheet]
    if isinstance(sheet, str) and sheet in names:
        return sheet
    for name in names:
        if loosely(name) == loosely(sheet):
            return name
    if str(sheet).isdecimal() and int(sheet) < len(names):
        return names[int(sheet)]
    raise FileFormatError(
        f"{file} has no sheet {shown(sheet)}. Give ",
        argument("sheet"),
        f" one of {listed(names, 50)}.",
        code="invalid_argument",
    )


def _require_few_cells(file: str, cells: int, most: int) -> None:
    """Raise an error if there are more than `most` cells.

    A sheet is read as a full rectangle, so one distant cell in a tiny file could otherwise use all the memory.
    """
    if cells > most:
        raise too_large(file, f"has a sheet of more than {most:,} cells")


def _write_placeholders(rows: list[list[Any]], survey: SheetSurvey) -> None:
    """Write the survey's placeholders into `rows`, which is enlarged as needed."""
    width = max(survey.width, len(rows[0]) if rows else 0)
    rows.extend([] for _ in range(survey.height - len(rows)))
    for cells in rows:
        cells.extend([""] * (width - len(cells)))
    for (row, column), text in survey.placeholders.items():
        rows[row][column] = text
