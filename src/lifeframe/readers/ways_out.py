"""What a refusal shows and offers: the first rows as they were understood, and arguments that were tried and work."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, Ints
from lifeframe.errors import LifeTableError, shown
from lifeframe.readers.cell_ranges import CellRange, column_letters
from lifeframe.readers.function_columns import IMPOSSIBLE_IMPROVEMENT, IMPROVEMENT
from lifeframe.readers.grid import Sheet
from lifeframe.readers.sections import ages_in, find_age_column
from lifeframe.readers.units import stated_unit
from lifeframe.recognition.headers import recognise

Arguments = dict[str, Any]

_SHOWN_ROWS = 8
_SHOWN_COLUMNS = 12
_SHOWN_CHARACTERS = 14
_HEADER_ROWS = 3  # shown and read above the first figures
_SEARCHED_COLUMNS = 30  # for ages
_LISTED_COLUMNS = 300  # of rates: an offer lists every table of a wide file
_TRIED_COLUMNS = 3  # of rates
_OLDEST = 150  # a column that goes higher counts something else
_LEAST_RADIX = 100
_HIGHEST_MIDDLE_RATE = 0.1  # figures that are mostly higher must rise, as the rates of the old do
_HIGHEST_CENTRAL_RATE = 2
_PER_MILLE = 1000
_PER_USUAL_RADIX = 100_000
_READABLE = ("q_x", "l_x", "m_x", "p_x")  # each gives a table alone; the likeliest to be wanted is first
_UNIT_NAMES = {1: "", 100: " per cent", 1000: " per mille"}


class WayOut(NamedTuple):
    arguments: Arguments
    condition: str = ""  # what the user must know to be true, since the file does not show it


class _Column(NamedTuple):
    position: int
    role: str
    unit: float


def first_rows(sheet: Sheet) -> str:
    """The cells around the first figures, under their columns' letters and positions."""
    is_filled = sheet.cells != ""
    filled = np.flatnonzero(is_filled.any(axis=1))
    if not len(filled):
        return "No cell there is filled."
    first_figures = (np.isfinite(sheet.numbers[filled]).sum(axis=1) > 1).argmax()
    rows = filled[max(first_figures - _HEADER_ROWS, 0) :][:_SHOWN_ROWS].tolist()
    columns = np.flatnonzero(is_filled[rows].any(axis=0))[:_SHOWN_COLUMNS].tolist()
    lines = [["", *(f"{column_letters(sheet.left + column)} ({column})" for column in columns)]]
    lines += [[str(sheet.top + row + 1), *(_clipped(sheet.text(row, column)) for column in columns)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    padded = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "\n  ".join(["Its first rows, with each column's position:", *padded])


def _clipped(text: str) -> str:
    return text if len(text) <= _SHOWN_CHARACTERS else text[: _SHOWN_CHARACTERS - 3] + "..."


def without_examples(message: str) -> str:
    """A message without its sentences that give columns= in general, and might not work on this file."""
    cause, *advice = re.split(r"(?<=\.) (?=[A-Z])", message)
    return " ".join([cause, *(sentence for sentence in advice if "columns={" not in sentence)])


def as_typed(arguments: Arguments) -> str:
    """Arguments as they are written in a call."""
    return ", ".join(
        f"{name}={value if value is True else json.dumps(value, ensure_ascii=False)}"
        for name, value in arguments.items()
    )


def offer(way: WayOut, table: pd.DataFrame) -> str:
    give = f"If {way.condition}, give" if way.condition else "Give"
    return f"{give} {as_typed(way.arguments)}, which reads ages {table['age'].min()} to {table['age'].max()}."


def ways_to_try(sheet: Sheet, *, scale: bool) -> Iterator[WayOut]:
    """Arguments that may read this sheet, those that leave out least first."""
    for age_column in islice(_age_columns(sheet), 2):
        rows = _longest_run(sheet, age_column)
        if not len(rows):
            continue
        steps = np.diff(ages_in(sheet, age_column)[rows])
        is_grouped = not scale and len(steps) > 0 and np.median(steps) > 1
        for way in _ways_to_read(sheet, age_column, rows, scale):
            if way.arguments:
                yield way
            if is_grouped:
                condition = " and ".join(filter(None, [way.condition, "each row runs to the next one's age"]))
                yield WayOut(way.arguments | {"abridged": True}, condition)


def _ways_to_read(sheet: Sheet, age_column: int, rows: Ints, scale: bool) -> Iterator[WayOut]:
    first, end = int(rows[0]), int(rows[-1]) + 1
    yield WayOut({})
    yield WayOut({"cells": _range(sheet, _top_of_the_header(sheet, first), end)})
    by_header, by_shape = _rate_columns(sheet, age_column, rows, scale)
    choices = [[each] for each in (by_header + by_shape)[:_TRIED_COLUMNS]]
    if not by_header and len(alike := _like_the_first(by_shape, sheet.numbers[first])) > 1:
        choices.insert(0, alike)
    for choice in choices:
        _, role, unit = choice[0]
        positions = [each.position for each in choice]
        condition = f"{_subject(sheet, first, positions)} {role}{_UNIT_NAMES.get(int(unit), f' per {unit:,.0f}')}"
        name = role if unit == 1 else f"{unit:.0f}{role}"
        columns = {"age": age_column, name: positions if len(positions) > 1 else positions[0]}
        yield WayOut({"columns": columns}, condition)
        yield WayOut({"cells": _range(sheet, first, end), "columns": columns}, condition)


def _like_the_first(columns: list[_Column], first_row: Floats) -> list[_Column]:
    """The columns that may be one function of several tables. Survivors share a radix, which L_x and T_x do not."""
    alike = [each for each in columns if (each.role, each.unit) == (columns[0].role, columns[0].unit)]
    return [each for each in alike if each.role != "l_x" or first_row[each.position] == first_row[alike[0].position]]


def _subject(sheet: Sheet, first: int, positions: list[int]) -> str:
    """How an offer's condition starts: "column 1 ('Rate') is"."""
    if len(positions) > 1:
        return "each column listed is one table's"
    is_headed = first > 0 and np.isneginf(sheet.numbers[first - 1, positions[0]])
    named = f" ({shown(sheet.text(first - 1, positions[0]))})" if is_headed else ""
    return f"column {positions[0]}{named} is"


def _range(sheet: Sheet, top: int, bottom: int) -> str:
    return str(CellRange(sheet.top + top, sheet.left, sheet.top + bottom, sheet.left + sheet.cells.shape[1]))


def _top_of_the_header(sheet: Sheet, first: int) -> int:
    """The row after the last above the table that has fractions, which a header does not have."""
    above = sheet.numbers[:first]
    return int(np.flatnonzero((above > np.floor(above)).any(axis=1)).max(initial=-1)) + 1


def range_without(sheet: Sheet, table_rows: Ints, others: list[int]) -> str:
    """The range of a table and its header, as far as it keeps clear of these other rows."""
    top = max((row + 1 for row in others if row < table_rows[0]), default=0)
    return _range(sheet, top, int(table_rows[-1]) + 1)


def _age_columns(sheet: Sheet) -> Iterator[int]:
    """The column that the reader takes for ages, then those with the longest runs of them."""
    headed = None
    with suppress(LifeTableError):
        headed = find_age_column(sheet)
        yield headed
    columns = range(min(sheet.cells.shape[1], _SEARCHED_COLUMNS))
    runs = {column: len(_longest_run(sheet, column)) for column in columns if column != headed}
    yield from sorted((column for column in runs if runs[column] > 1), key=lambda column: -runs[column])


def _longest_run(sheet: Sheet, age_column: int) -> Ints:
    """The most rows in which ages rise with figures beside them, and no other row of figures comes between."""
    ages = ages_in(sheet, age_column)
    rows = np.flatnonzero(np.delete(np.isfinite(sheet.numbers), age_column, axis=1).any(axis=1))
    own = np.where(ages[rows] <= _OLDEST, ages[rows], np.nan)
    run = np.cumsum(~(np.diff(own, prepend=np.nan) > 0))
    sizes = np.bincount(run, np.isfinite(own), minlength=1)
    longest: Ints = rows[(run == sizes.argmax()) & np.isfinite(own)]
    return longest


def _rate_columns(sheet: Sheet, age_column: int, rows: Ints, scale: bool) -> tuple[list[_Column], list[_Column]]:
    """The columns that could give the table: those known by their headers, and those known only by their shapes."""
    by_header, by_shape = [], []
    for column in range(min(sheet.cells.shape[1], _LISTED_COLUMNS)):
        figures = sheet.numbers[rows, column]
        figures = figures[np.isfinite(figures)]
        if column == age_column or len(figures) * 2 <= len(rows):
            continue
        above = [sheet.text(row, column) for row in range(max(rows[0] - _HEADER_ROWS, 0), rows[0])]
        headed = [header.role for header in map(recognise, reversed(above)) if header]
        role = _role_by_shape(figures, scale)
        if headed and headed[0] in _READABLE and not scale:
            by_header.append(_Column(column, headed[0], _unit(figures, headed[0], above)))
        elif role and not headed:
            by_shape.append(_Column(column, role, _unit(figures, role, above)))
    by_header.sort(key=lambda each: _READABLE.index(each.role))
    by_shape.sort(key=lambda each: each.unit)
    return by_header, by_shape


def _role_by_shape(figures: Floats, scale: bool) -> str | None:
    has_fractions = (figures != np.floor(figures)).any()
    if scale:
        return IMPROVEMENT if has_fractions and np.abs(figures).max() < IMPOSSIBLE_IMPROVEMENT else None
    is_a_radix = figures[0] >= _LEAST_RADIX or figures[0] == 1
    if is_a_radix and figures[-1] < figures[0] and (np.diff(figures) <= 0).all():
        return "l_x"
    if has_fractions and np.median(figures) < _HIGHEST_MIDDLE_RATE and figures.max() <= 1:
        return "q_x"
    if has_fractions and figures[-1] > figures[0] and figures.max() <= _PER_MILLE:
        return "q_x"
    return None


def _unit(figures: Floats, role: str, above: list[str]) -> float:
    """The header's unit; else per mille, if the rates are too large to have none."""
    if role in ("l_x", IMPROVEMENT):
        return 1
    if (stated := stated_unit(above)) != 1:
        return stated
    if figures.max() <= (_HIGHEST_CENTRAL_RATE if role == "m_x" else 1):
        return 1
    return _PER_MILLE if figures.max() <= _PER_MILLE else _PER_USUAL_RADIX
