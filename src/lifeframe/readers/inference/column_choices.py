"""Resolve the argument `columns`, in which the user names the columns of a sheet by header or by position."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lifeframe.columns.inputs import loosely
from lifeframe.errors import ColumnError
from lifeframe.messages import argument, listed, shown
from lifeframe.readers.inference.headings import (
    AGE,
    KEY,
    KEYS,
    Heading,
    last_line,
)
from lifeframe.readers.inference.units import stated_unit, with_unit
from lifeframe.readers.layout.age_columns import AGE_ROLES, SEARCHED_ROWS
from lifeframe.readers.layout.grid import Sheet
from lifeframe.recognition.headers import (
    FUNCTIONS,
    RATES,
    recognise,
    split_unit,
)

# The argument `columns`, which maps a role to a header, a position, a list of those, or None.
Choices = Mapping[str, Any]
_FIRST_YEAR = 1000  # a smaller number in `columns` is a position, not a year in a header


def is_position(wanted: Any) -> bool:
    """Return whether an entry of `columns` is a position, rather than a header such as a year."""
    return isinstance(wanted, int | np.integer) and bool(wanted < _FIRST_YEAR)


def positions_of(sheet: Sheet, wanted: Any) -> list[int]:
    """Return the positions of the columns that an entry of `columns` names, by header or by position from 0."""
    width = sheet.cells.shape[1]
    if isinstance(wanted, int | np.integer) and 0 <= wanted < width:
        return [int(wanted)]
    if is_position(wanted):  # it is off the sheet
        return []
    header = " ".join(str(wanted).split())
    for spelling in (str, loosely):
        for row in range(min(len(sheet.cells), SEARCHED_ROWS)):
            found = [at for at, text in enumerate(sheet.line(row)) if text and spelling(text) == spelling(header)]
            if found:
                return found
    return []


class Choice(NamedTuple):
    """The role that the user gave a column in `columns`."""

    role: str
    # The position of the column whose header names this column's table. If `columns` has lists, it is the column at the
    # same place in the first list.
    table: int


def chosen_columns(sheet: Sheet, columns: Choices) -> dict[int, Choice]:
    """Resolve `columns` against a sheet, and return the choice for each position that it names."""
    chosen: dict[int, Choice] = {}
    first_list: dict[int, int] = {}
    for role, wanted in columns.items():
        if wanted is None:
            continue
        is_list = isinstance(wanted, list | tuple | range)
        for place, each in enumerate(wanted if is_list else [wanted]):
            if not (positions := positions_of(sheet, each)):
                raise UnknownColumnError(
                    argument("columns"),
                    f" gives {shown(each)} for {role}, but {sheet.place()} has no such header or position. "
                    f"Give a header as it is printed, or a position from 0 to {sheet.cells.shape[1] - 1}.",
                )
            for position in positions:
                table = first_list.setdefault(place, position) if is_list else position
                if (earlier := chosen.setdefault(position, Choice(role, table)).role) != role:
                    raise ColumnError(
                        argument("columns"),
                        f" gives column {position} the roles {listed([earlier, role])}. Give it one.",
                        code="conflicting_arguments",
                    )
    return chosen


class UnknownColumnError(ColumnError):
    """The sheet lacks a column that `columns` names. Another sheet of the workbook may have it."""


def apply_choice(heading: Heading, choice: Choice, header: Sequence[Sequence[str]]) -> None:
    """Give a heading the role that the user chose. A rate keeps its header's unit, unless the role states one."""
    role = split_unit(choice.role)[0]
    heading.is_chosen = True
    heading.captions["header"] = last_line([line[choice.table] for line in header]) or choice.table
    heading.label = choice.role
    if role in RATES and role == choice.role:
        heading.label = with_unit(role, stated_unit(heading.lines))
    printed = recognise(last_line(heading.lines))
    if role in FUNCTIONS and printed is not None and printed.years != 1:
        heading.label = _with_years(heading.label, printed.years)
    if role in AGE_ROLES:
        heading.holds = AGE
    elif role in (*KEYS, "duration", "width"):
        heading.holds = KEY
    else:
        heading.holds = role


def _with_years(label: str, years: int | None) -> str:
    """Add the length of the interval to a label, so that "1000q_x" becomes "5_q_x per 1000"."""
    role, unit = split_unit(label)
    return with_unit(f"{years or 't'}_{role}", unit)
