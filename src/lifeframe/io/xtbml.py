"""The Society of Actuaries' tables as they are filed: XTbML, and its exports to CSV and Excel."""

from typing import Any, NamedTuple

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from lifeframe.core.arrays import Floats
from lifeframe.errors import FileFormatError
from lifeframe.inputs import to_number
from lifeframe.io.grid import Sheet

_CORNER = "row\\column"


class Part(NamedTuple):
    """One table of a document, as its filled cells. `column` is NaN if it has one axis."""

    description: str
    axes: list[str]
    scaling: float
    row: Floats
    column: Floats
    value: Floats


class Document(NamedTuple):
    place: str
    identity: float
    name: str
    content: str  # such as "Annuitant Mortality"
    reference: str
    description: str
    parts: list[Part]


def _part(place: str, description: str, axes: list[str], scaling: str, cells: Any) -> Part:
    row, column, value = np.array(cells, float).reshape(-1, 3).T
    wrong = np.isinf(value) | ~np.isfinite(row) | np.isinf(column)
    if wrong.any():
        raise FileFormatError(
            f"{place}: a cell at {row[wrong][0]:g} is not a number. Correct it, or download the table again."
        )
    return Part(description, axes, to_number(scaling or 0), row, column, value)


def from_xml(name: str, text: str) -> Document:
    try:
        root = ElementTree.fromstring(text.strip())
    except DefusedXmlException as error:
        raise FileFormatError(
            f"{name} declares XML entities, which no table needs. Remove the declarations."
        ) from error
    except ElementTree.ParseError as error:
        if "<xtbml" in text[:2000].lower():
            raise FileFormatError(
                f"{name} is not whole XML ({error}). It may be cut off: download it again."
            ) from error
        root = None
    if root is None or not root.tag.endswith("XTbML"):
        raise FileFormatError(f"{name} is a web page or XML, but not XTbML. Save the table as CSV or as a workbook.")

    def found(element: Any, tag: str) -> str:
        return " ".join(element.findtext(f".//{{*}}{tag}", "").split())

    parts = []
    for table in root.iterfind("{*}Table"):
        cells = [
            (y.get("t"), None, y.text) if axis.get("t") is None else (axis.get("t"), y.get("t"), y.text)
            for axis in table.iterfind("{*}Values/{*}Axis")
            for y in axis.iterfind(".//{*}Y")
        ]
        axes = [found(axis, "AxisName") for axis in table.iterfind(".//{*}AxisDef")]
        numbers = [tuple(map(to_number, cell)) for cell in cells]
        parts.append(_part(name, found(table, "TableDescription"), axes, found(table, "ScalingFactor"), numbers))
    title, content, reference, description = (
        found(root, tag) for tag in ("TableName", "ContentType", "TableReference", "TableDescription")
    )
    return Document(name, to_number(found(root, "TableIdentity")), title, content, reference, description, parts)


def is_export(sheet: Sheet) -> bool:
    first = [str(cell).strip().casefold() for cell in sheet.cells[:100, :3].ravel()]
    return _CORNER in first and "content type:" in first


def from_export(sheet: Sheet) -> Document:
    """An export is lines of "name:, value", and after each "Row\\Column" a grid."""
    margin = int((sheet.cells != "").any(axis=0).argmax())
    head: dict[str, list[str]] = {}
    about, parts = head, list[tuple[dict[str, list[str]], Floats, list[int]]]()
    for row in range(len(sheet.cells)):
        name = sheet.text(row, margin).casefold()
        if name.startswith("table #"):
            about = {}
        elif name == _CORNER:
            parts.append((about, sheet.numbers[row, margin + 1 :], []))
        elif name.endswith(":") or not (parts and parts[-1][0] is about):
            about[name.rpartition(">")[2].rstrip(":")] = [text for text in sheet.line(row)[margin + 1 :] if text]
        elif np.isfinite(sheet.numbers[row]).any():
            parts[-1][2].append(row)

    def said(lines: dict[str, list[str]], name: str) -> str:
        return ", ".join(lines.get(name, []))

    def part(lines: dict[str, list[str]], columns: Floats, rows: list[int]) -> Part:
        axes, grid = lines.get("axisname", ["Age"]), sheet.numbers[rows, margin:]
        row, column = np.nonzero(np.broadcast_to(np.isfinite(columns), grid[:, 1:].shape))
        second = columns[column] if len(axes) > 1 else np.full(len(row), np.nan)
        cells = np.column_stack([grid[row, 0], second, grid[row, column + 1]])
        return _part(sheet.place(), said(lines, "table description"), axes, said(lines, "scaling factor"), cells)

    name, content, reference, description = (
        said(head, each) for each in ("table name", "content type", "table reference", "table description")
    )
    identity = to_number(said(head, "table identity"))
    return Document(sheet.place(), identity, name, content, reference, description, [part(*each) for each in parts])
