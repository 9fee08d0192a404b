"""Read long files, in which one column names each row's function and another holds its value."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import loosely
from lifeframe.core.arrays import Ints
from lifeframe.errors import ColumnError
from lifeframe.messages import argument, listed
from lifeframe.readers.inference.column_choices import Choices
from lifeframe.readers.inference.function_columns import filled_down
from lifeframe.readers.inference.headings import KEY, TEXT, Heading
from lifeframe.readers.inference.units import stated_unit, with_unit
from lifeframe.readers.inference.unnamed_columns import function_in
from lifeframe.readers.layout.grid import Sheet
from lifeframe.recognition.headers import COUNTS_AND_RATES, FRACTION_OF_WIDTH, FUNCTIONS, RATES, recognise, split_unit

MOST_NAMES = 29  # a column with more distinct texts does not name functions


class NamedValue(NamedTuple):
    """An entry of `columns` that refers to a name in the column of functions, rather than to a header."""

    position: int
    text: str
    role: str


def names_by_column(sheet: Sheet) -> dict[int, list[str]]:
    """Return the distinct texts of each text column, taken from the rows that have numbers."""
    is_number = np.isfinite(sheet.numbers)
    rows = np.flatnonzero(is_number.any(axis=1))
    return {
        column: [str(name) for name in pd.unique(sheet.cells[rows, column]) if name != ""]
        for column in np.flatnonzero(~is_number.any(axis=0)).tolist()
    }


def named_values(sheet: Sheet, columns: Choices) -> list[NamedValue]:
    """Find the entries of `columns` that match a function's name as a long file prints it."""
    wanted = {
        loosely(name): role
        for role, name in columns.items()
        if isinstance(name, str) and split_unit(role)[0] in (*FUNCTIONS, FRACTION_OF_WIDTH)
    }
    if not wanted:
        return []
    return [
        NamedValue(position, name, wanted[loosely(name)])
        for position, names in names_by_column(sheet).items()
        for name in names
        if loosely(name) in wanted
    ]


def split_by_function(
    sheet: Sheet, rows: Ints, headings: list[Heading], named: list[NamedValue]
) -> Iterator[tuple[Ints, list[Heading], str | None]]:
    """Yield the rows, the headings and the label of each function in a long file.

    If no column names the functions, yield all the rows once, with None as the label.
    """
    position = named[0].position if named else _column_of_functions(sheet, rows, headings)
    if position is None:
        yield rows, headings, None
        return
    names = filled_down(sheet.cells[rows, position])
    rows_of = {str(name): rows[names == name] for name in pd.unique(names)}
    groups = list(rows_of.values())
    others = [
        replace(each, holds=KEY, is_shared=False) if _is_a_key(sheet, each, groups) else each
        for each in headings
        if each.position != position
    ]
    for name, label in _labels(sheet, list(rows_of), named).items():
        yield rows_of[name], others, label


def _column_of_functions(sheet: Sheet, rows: Ints, headings: list[Heading]) -> int | None:
    """Return the first text column in which most of the distinct texts name functions, or None."""
    if any(heading.holds in COUNTS_AND_RATES for heading in headings):
        return None
    for heading in headings:
        if not heading.is_numeric and np.isneginf(sheet.numbers[rows[0], heading.position]):
            names = pd.unique(filled_down(sheet.cells[rows, heading.position]))
            if len(names) <= MOST_NAMES and sum(bool(function_in([str(name)])) for name in names) > len(names) / 2:
                return heading.position
    return None


def _is_a_key(sheet: Sheet, heading: Heading, groups: list[Ints]) -> bool:
    """Return whether a column with no role has the same few values for every function, as a year or a region does."""
    if heading.holds not in (None, TEXT) or len(groups) < 2:
        return False
    values = [set(sheet.cells[rows, heading.position]) for rows in groups]
    largest_set = max(values, key=len)
    repeats = len(largest_set) <= max(map(len, groups)) / 2
    return repeats and "" not in largest_set and all(each <= largest_set for each in values)


def competing_names(names: list[str]) -> dict[str, list[str]]:
    """Return each role that several of `names` match equally well, with those names."""
    matches: dict[tuple[str, int], list[str]] = {}
    for name in names:
        header = recognise(name)
        if header is not None and header.role in FUNCTIONS and header.years == 1 and not header.is_ambiguous:
            matches.setdefault((header.role, header.rank), []).append(name)
    return {role: competitors for (role, _), competitors in matches.items() if len(set(map(loosely, competitors))) > 1}


def _labels(sheet: Sheet, names: list[str], named: list[NamedValue]) -> dict[str, str]:
    """Label each name with the role that the user gave it, or else with itself. Raise an error if two compete."""
    labels = {name: name for name in names}
    for _, name, role in named:
        if name in labels:
            labels[name] = with_unit(role, stated_unit([name])) if role in RATES else role
    chosen_roles = {split_unit(each.role)[0] for each in named}
    for role, competitors in competing_names(list(labels.values())).items():
        if role not in chosen_roles:
            raise ColumnError(
                f"{sheet.place()}: {listed(competitors)} could each be {role}. Choose one with ",
                argument("columns"),
                ".",
                code="ambiguous_column",
            )
    return labels
