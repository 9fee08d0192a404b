"""Read one sheet as a table or a scale, and record which of its cells were used."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Mask
from lifeframe.errors import CallError, ColumnError, InconsistentTableError, LifeTableError, reworded, warn
from lifeframe.frames.model import canonical
from lifeframe.messages import argument
from lifeframe.readers.inference.assembly import tabulate
from lifeframe.readers.inference.column_choices import Choices, chosen_columns
from lifeframe.readers.inference.counted_ages import with_ages
from lifeframe.readers.inference.function_columns import UnnamedColumnsError
from lifeframe.readers.inference.headings import KEYS
from lifeframe.readers.inference.open_ages import as_abridged, unused_groupings, with_open_intervals
from lifeframe.readers.inference.scales import scale_of
from lifeframe.readers.inference.units import missing_sign_warnings, require_probabilities, with_units
from lifeframe.readers.inference.unnamed_columns import childrens_rates
from lifeframe.readers.layout.age_columns import NoTableError
from lifeframe.readers.layout.cell_ranges import CellRange
from lifeframe.readers.layout.data_rows import StrayRowError
from lifeframe.readers.layout.grid import Sheet
from lifeframe.readers.soa import tables as soa_tables
from lifeframe.readers.soa import xtbml
from lifeframe.recognition.headers import compact, split_unit


@dataclass(frozen=True)
class ReadRequest:
    """The arguments of `read_table` or `read_scale` that apply to each sheet."""

    scale: bool
    columns: Choices
    cells: CellRange | None
    decimal: str | None
    rows: str | None = None
    abridged: bool = False
    first_age: int | None = None


class SheetResult(NamedTuple):
    """The table or the scale that was read from one sheet."""

    table: pd.DataFrame
    sheet: Sheet  # transposed, if that is how it was read
    used: Mask  # the cells that are in the table


def from_soa(document: xtbml.Document, request: ReadRequest) -> pd.DataFrame:
    """Convert a Society of Actuaries document to a table or a scale, as the request asks."""
    if request.first_age is not None:
        raise CallError(
            "The Society of Actuaries' files give their own ages. Leave ",
            argument("first_age"),
            " out.",
            code="unused_argument",
        )
    if request.scale:
        return soa_tables.as_scale(document)
    table = soa_tables.as_table(document, rows=request.rows)
    return as_abridged(table, {}, None) if request.abridged else table


def read_sheet(sheet: Sheet, request: ReadRequest) -> SheetResult:
    """Read a sheet as a table or a scale, whether its ages run down or across the page."""
    if xtbml.is_export(sheet):  # that parser raises an error for any row that it cannot use
        return SheetResult(from_soa(xtbml.from_export(sheet), request), sheet, np.isfinite(sheet.numbers))
    if request.first_age is not None:
        sheet, columns = with_ages(sheet, request.columns, request.first_age)
        request = replace(request, columns=columns)
    try:
        found = _read_in_either_orientation(sheet, request)
        warn(*missing_sign_warnings(found.sheet, found.used))
        return found
    except (ColumnError, InconsistentTableError, StrayRowError):
        if request.cells is None or "age" not in request.columns or len(request.columns) == 1:
            raise
    # The caller gave both the range and the columns, so try again with all the other columns blanked.
    return _read_with_ages_down(sheet.only(list(chosen_columns(sheet, request.columns))), request)


def _read_in_either_orientation(sheet: Sheet, request: ReadRequest) -> SheetResult:
    """Read the sheet, transposing it if no table is found. If both attempts fail, raise the first error."""
    try:
        return _read_with_ages_down(sheet, request)
    except NoTableError as error:
        try:
            return _read_with_ages_down(sheet.transposed(), request)
        except LifeTableError:
            raise error from None


def _read_with_ages_down(sheet: Sheet, request: ReadRequest) -> SheetResult:
    """Read a sheet whose ages run down a column."""
    if request.scale:
        scale, used = scale_of(sheet, request.columns)
        return SheetResult(scale, sheet, used)
    try:
        return _read_life_table(sheet, request)
    except UnnamedColumnsError:
        if request.columns or not (rates := childrens_rates(sheet)):
            raise
    return _read_life_table(sheet, replace(request, columns={"q_x": rates}))


def _read_life_table(sheet: Sheet, request: ReadRequest) -> SheetResult:
    """Assemble the sheet's life table, apply its units, and convert it to the canonical form."""
    found = tabulate(sheet, request.columns, scale=False)
    rows = request.rows or _row_meaning_in(found.notes)
    try:
        notes = [*found.notes, sheet.name or ""]
        labels = _chosen_labels(found.frame, request.columns)
        frame, labels = with_units(found.frame, notes, labels, has_percent_cells=sheet.may_show_percent)
        table = as_abridged(frame, labels, rows) if request.abridged else canonical(frame, labels, rows)
    except LifeTableError as error:
        raise reworded(error, f"{sheet.place()}: ", error.message) from None
    require_probabilities(table, sheet.place())
    table = _with_distinct_labels(table)
    table = with_open_intervals(table[~unused_groupings(table)].reset_index(drop=True))
    table.attrs = found.attrs
    return SheetResult(table, sheet, found.used)


def _row_meaning_in(notes: list[str]) -> str | None:
    """Return what a row of a select table stands for, if a symbol in the notes shows it, such as [x]+t or [x-t]+t."""
    if any(re.search(r"\[x-[a-z]\]\+[a-z]", compact(note)) for note in notes):
        return "age"
    if any(re.search(r"\[x\]\+[a-z]", compact(note)) for note in notes):
        return "issue_age"
    return None


def _chosen_labels(frame: pd.DataFrame, columns: Choices) -> dict[str, Hashable]:
    """Map each role in `columns` to its column's label in `frame`, which is the role with any interval and unit."""
    labels: dict[str, Hashable] = {}
    for role, wanted in columns.items():
        if role not in KEYS:
            pattern = rf"{role}( per \d+)?|(\d+|t)_{split_unit(role)[0]}( per \d+)?"
            found = [label for label in frame.columns if re.fullmatch(pattern, label)]
            labels[role] = found[-1] if found and wanted is not None else None
    return labels


def _with_distinct_labels(table: pd.DataFrame) -> pd.DataFrame:
    """Number any repeated labels, so that a second column headed "note" becomes "note (2)"."""
    given = list(table.columns)
    repeats = [given[:position].count(label) for position, label in enumerate(given)]
    labels = [f"{label} ({repeat + 1})" if repeat else label for label, repeat in zip(given, repeats, strict=True)]
    return table.set_axis(labels, axis=1) if any(repeats) else table
