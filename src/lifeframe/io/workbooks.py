"""Excel and OpenDocument workbooks, read by python-calamine within limits."""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from defusedxml import ElementTree

from lifeframe.errors import FileFormatError, listed, shown
from lifeframe.extras import require_extra
from lifeframe.inputs import loosely
from lifeframe.io.content import Content, open_archive, too_large

_WITHOUT_A_VALUE = re.compile(
    rb'<c r="([A-Z]{1,3})(\d+)"(?:[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]+)</v>'
    rb'|(?: s="\d+")?><f>([^<]+)</f>(?:<v ?/>|<v></v>)?</c>)'
)


def read_sheets(
    content: Content, sheet: str | int | None, *, most_bytes: int, most_cells: int
) -> Iterator[tuple[str, list[list[Any]]]]:
    """The name and the rows of each sheet, or of the one asked for. Blank cells are "", and rows count from A1."""
    require_extra("excel", "python_calamine", "Reading a workbook")
    import python_calamine as calamine

    errors = {}
    if content.data.startswith(b"PK"):
        with open_archive(content, most_bytes) as archive:
            _require_few_cells(content.name, archive, most_cells)
            errors = _cells_without_a_value(archive)
    try:
        book = calamine.load_workbook(io.BytesIO(content.data))
        names = [each.name for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet]
        for name in names if sheet is None else [_chosen(content.name, names, sheet)]:
            page = book.get_sheet_by_name(name)
            if page.end is not None and (page.end[0] + 1) * (page.end[1] + 1) > most_cells:
                raise too_large(content.name, f"has a sheet of more than {most_cells:,} cells")
            rows: list[list[Any]] = page.to_python(skip_empty_area=False) if page.end is not None else []
            yield name, _with_cells(rows, errors[name]) if errors.get(name) else rows
    except calamine.CalamineError as error:
        raise FileFormatError(
            f"{content.name} cannot be read as a workbook ({error}). Unzip it, or save it without a password."
        ) from error


def _chosen(file: str, names: list[str], sheet: str | int) -> str:
    if isinstance(sheet, int) and -len(names) <= sheet < len(names):
        return names[sheet]
    if found := [name for name in names if name == sheet] or [
        name for name in names if loosely(name) == loosely(sheet)
    ]:
        return found[0]
    if str(sheet).isdecimal() and int(sheet) < len(names):
        return names[int(sheet)]
    raise FileFormatError(f"{file} has no sheet {shown(sheet)}. Give sheet= one of {listed(names, 50)}.")


def _require_few_cells(name: str, archive: zipfile.ZipFile, most: int) -> None:
    """A sheet is read into a full rectangle, so one cell in a far corner of a tiny file could take all memory."""
    for member in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml|content\.xml", member):
            continue
        try:
            xml = archive.read(member)
        except (zipfile.BadZipFile, RuntimeError, NotImplementedError, OSError, EOFError, ValueError) as error:
            raise FileFormatError(f"{name} is a damaged workbook ({error}). Save or download it again.") from error
        if b"<!ENTITY" in xml:
            raise FileFormatError(
                f"{name} declares XML entities, which no workbook needs. Save it again from its program."
            )
        if (_cells_in_ods(xml) if member == "content.xml" else _cells_in_xlsx(xml)) > most:
            raise too_large(name, f"has a sheet of more than {most:,} cells")


def _cells_in_xlsx(xml: bytes) -> int:
    filled = rb' r="%s"[^>/]*>(?!</)'
    columns = set(re.findall(filled % rb"([A-Z]{2,3})\d+", xml))
    rows = re.findall(filled % rb"[A-Z]{1,3}(\d{4,})", xml[-200_000:]) or re.findall(
        filled % rb"[A-Z]{1,3}(\d{4,})", xml
    )
    return max(map(_column_number, columns), default=1) * max(map(int, rows), default=1)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _cells_without_a_value(archive: zipfile.ZipFile) -> dict[str, dict[tuple[int, int], str]]:
    """By sheet: errors such as #REF!, and formulas never calculated. calamine would pass them off as blank."""
    index, links = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
    if not {index, links} <= set(archive.namelist()):
        return {}
    try:
        targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(archive.read(links))}
        sheets = ElementTree.fromstring(archive.read(index)).findall(".//{*}sheet")
    except (ElementTree.ParseError, ValueError):
        return {}  # calamine says what is wrong with it
    found = {}
    for sheet in sheets:
        target = next((targets.get(value, "") for key, value in sheet.attrib.items() if key.endswith("}id")), "")
        member = "xl/" + target.removeprefix("/xl/")
        xml = archive.read(member) if member in archive.namelist() else b""
        cells = _WITHOUT_A_VALUE.findall(xml) if b't="e"' in xml or b"<f>" in xml else []
        found[sheet.get("name", "")] = {
            (int(row) - 1, _column_number(column) - 1): html.unescape((error or b"=" + formula).decode())
            for column, row, error, formula in cells
        }
    return found


def _with_cells(rows: list[list[Any]], cells: dict[tuple[int, int], str]) -> list[list[Any]]:
    width = max(max(column for _, column in cells) + 1, len(rows[0]) if rows else 0)
    height = max(row for row, _ in cells) + 1
    rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (height - len(rows))]
    for (row, column), text in cells.items():
        rows[row][column] = text
    return rows


def _cells_in_ods(xml: bytes) -> int:
    """Blank rows and cells at the end of a sheet or a row are repeated hugely, but are never read."""

    def extent(parts: list[bytes], repeat: bytes) -> int:
        while parts and b"office:value-type" not in parts[-1]:
            parts.pop()
        return sum(int(found[1]) if (found := re.search(repeat + rb'-repeated="(\d+)"', part)) else 1 for part in parts)

    cells = 0
    for table in xml.split(b"<table:table ")[1:]:
        rows = table.split(b"<table:table-row")[1:]
        width = max((extent(row.split(b"<table:table-cell")[1:], b"columns") for row in rows), default=0)
        cells += width * extent(rows, b"rows")
    return cells
