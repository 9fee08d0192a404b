"""Parse the Society of Actuaries' file formats: XTbML, and its exports to CSV and Excel."""

import re
from typing import Any, NamedTuple

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import Floats
from lifeframe.errors import FileFormatError
from lifeframe.readers.layout.grid import Sheet

_CORNER = "row\\column"


class XtbmlTable(NamedTuple):
    """One table of a document, with an array entry for each cell. `column` is NaN if the table has one axis."""

    description: str
    axes: list[str]
    scaling: float
    row: Floats
    column: Floats
    value: Floats


class Document(NamedTuple):
    """The metadata and the tables of one file. `place` names the file in messages."""

    place: str
    identity: float
    name: str
    content: str  # such as "Annuitant Mortality"
    reference: str
    description: str
    parts: list[XtbmlTable]


def _part(place: str, description: str, axes: list[str], scaling: str, cells: Any) -> XtbmlTable:
    """Build a table from (row, column, value) triples, which must all be numeric."""
    row, column, value = np.array(cells, float).reshape(-1, 3).T
    wrong = np.isinf(value) | ~np.isfinite(row) | np.isinf(column)
    if wrong.any():
        raise FileFormatError(
            f"{place}: a cell at {row[wrong][0]:g} is not a number. Correct it, or download the table again.",
            code="invalid_value",
        )
    return XtbmlTable(description, axes, to_number(scaling or 0), row, column, value)


def from_xml(name: str, text: str) -> Document:
    """Parse the text of an XTbML file."""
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

    return Document(
        place=name,
        identity=to_number(_text(root, "TableIdentity")),
        name=_text(root, "TableName"),
        content=_text(root, "ContentType"),
        reference=_text(root, "TableReference"),
        description=_text(root, "TableDescription"),
        parts=[_xml_part(name, table) for table in root.iterfind("{*}Table")],
    )


def _text(element: Any, tag: str) -> str:
    """Return the text of the first `tag` within an element, with its whitespace normalised."""
    return " ".join(element.findtext(f".//{{*}}{tag}", "").split())


def _xml_part(place: str, table: Any) -> XtbmlTable:
    """Parse a Table element.

    With one axis, each Y element is labelled by its row. With two, the enclosing Axis element gives the row and the Y
    element gives the column.
    """
    cells = []
    for axis in table.iterfind("{*}Values/{*}Axis"):
        row = axis.get("t")
        for y in axis.iterfind(".//{*}Y"):
            cell = (y.get("t"), None, y.text) if row is None else (row, y.get("t"), y.text)
            cells.append(tuple(map(to_number, cell)))
    axes = [_text(axis, "AxisName") for axis in table.iterfind(".//{*}AxisDef")]
    return _part(place, _text(table, "TableDescription"), axes, _text(table, "ScalingFactor"), cells)


def is_export(sheet: Sheet) -> bool:
    """Return whether a sheet is a CSV or Excel export from the database."""
    first = [str(cell).strip().casefold() for cell in sheet.cells[:100, :3].ravel()]
    return _CORNER in first and "content type:" in first


class _Block(NamedTuple):
    """A part of an export: its lines of metadata, and the rows of the grid below them, if it has one."""

    fields: dict[str, list[str]]
    grid_rows: list[int]

    def text(self, name: str) -> str:
        return ", ".join(self.fields.get(name, []))


def from_export(sheet: Sheet) -> Document:
    """Parse an export, which has lines of metadata in the form "name:, value", and a grid of rates for each table."""
    margin = int((sheet.cells != "").any(axis=0).argmax())
    blocks = _blocks(sheet, margin)
    heading = blocks[0]
    tables = [block for block in blocks if block.grid_rows]
    parts = [_export_part(sheet, block, margin) for block in tables]
    if tables:
        _require_last_row(sheet, tables[-1], margin)
    return Document(
        place=sheet.place(),
        identity=to_number(heading.text("table identity")),
        name=heading.text("table name"),
        content=heading.text("content type"),
        reference=heading.text("table reference"),
        description=heading.text("table description"),
        parts=parts,
    )


def _blocks(sheet: Sheet, margin: int) -> list[_Block]:
    """Split an export into a block for the whole document, followed by a block for each table."""
    blocks = [_Block({}, [])]
    for row in range(len(sheet.cells)):
        name = sheet.text(row, margin).casefold()
        current = blocks[-1]
        if name == "table name:" and any(block.grid_rows for block in blocks):
            raise FileFormatError(
                f"{sheet.place(row)}: a second export starts here. Save each as a file of its own.",
                code="ambiguous_layout",
                rows=[sheet.row_number(row)],
            )
        if name.startswith("table #"):
            blocks.append(_Block({}, []))
        elif name == _CORNER:
            blocks.append(_Block(current.fields, [row]))
        elif not current.grid_rows:
            field = name.rpartition(">")[2].rstrip(":")
            current.fields[field] = [text for text in sheet.line(row)[margin + 1 :] if text]
        elif np.isfinite(sheet.numbers[row]).any() and not re.match(r"[^\W\d]{3}", name):  # a footer starts with a word
            current.grid_rows.append(row)
    return blocks


def _export_part(sheet: Sheet, block: _Block, margin: int) -> XtbmlTable:
    """Parse one table of an export."""
    axes = block.fields.get("axisname", ["Age"])
    grid = _labelled_grid(sheet, block.grid_rows, margin)
    row, column = np.indices(grid[1:, 1:].shape).reshape(2, -1) + 1
    column_labels = grid[0, column] if len(axes) > 1 else np.full(len(row), np.nan)
    cells = np.column_stack([grid[row, 0], column_labels, grid[row, column]])
    return _part(sheet.place(), block.text("table description"), axes, block.text("scaling factor"), cells)


def _require_last_row(sheet: Sheet, block: _Block, margin: int) -> None:
    """Raise an error if a grid ends before the last row that its metadata states."""
    stated = to_number(next(iter(block.fields.get("maxscalevalue", [])), None))
    last_row = block.grid_rows[-1]
    if max(sheet.numbers[last_row, margin], 0) < stated:
        raise FileFormatError(
            f"{sheet.place(last_row)}: the rows end before {stated:g}, their stated last. "
            "It may be cut off: download it again. If it is whole, correct its MaxScaleValue."
        )


def _labelled_grid(sheet: Sheet, rows: list[int], margin: int) -> Floats:
    """Return a grid of rates with its labels as the first row and column. Every label must be a number."""
    columns = [at for at in range(margin + 1, sheet.cells.shape[1]) if not np.isnan(sheet.numbers[rows, at]).all()]
    labels_above = [(rows[0], column) for column in columns]
    labels_beside = [(row, margin) for row in rows[1:]]
    for row, column in labels_above + labels_beside:
        if not np.isfinite(sheet.numbers[row, column]):
            raise FileFormatError(
                f"{sheet.place(row)}: the label {sheet.text(row, column)!r} is not a number. Correct it.",
                code="malformed_row",
                rows=[sheet.row_number(row)],
            )
    grid: Floats = sheet.numbers[rows][:, [margin, *columns]]
    return grid
