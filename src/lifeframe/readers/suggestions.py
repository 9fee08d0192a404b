"""Propose arguments that may read a sheet that failed, and show its first rows for the error message.

The proposals here are only candidates. `results.py` tries each in turn, and suggests the first that works.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, Ints
from lifeframe.errors import LifeTableError
from lifeframe.messages import ByInterface, Message, Suggestion, Text, argument, listed, shown, suggest
from lifeframe.readers.inference.counted_ages import find_numeric_rows
from lifeframe.readers.inference.function_columns import IMPOSSIBLE_IMPROVEMENT, IMPROVEMENT
from lifeframe.readers.inference.long_files import MOST_NAMES, competing_names, names_by_column
from lifeframe.readers.inference.units import stated_unit
from lifeframe.readers.layout.age_columns import ages_in, find_age_column, has_ages
from lifeframe.readers.layout.captions import without_captions
from lifeframe.readers.layout.cell_ranges import CellRange, column_letters
from lifeframe.readers.layout.grid import Sheet
from lifeframe.recognition.count_headers import headed_as_counts
from lifeframe.recognition.headers import recognise

Arguments = dict[str, Any]

_SHOWN_ROWS = 8
_SHOWN_COLUMNS = 12
_SHOWN_CHARACTERS = 14
_HEADER_ROWS = 3  # rows above the first numbers that are shown, and searched for headers
_SEARCHED_COLUMNS = 30  # columns searched for ages
_LISTED_COLUMNS = 300  # columns searched for rates, enough to list every table of a wide file
_TRIED_COLUMNS = 3  # columns of rates that are tried one at a time
_FEWEST_COUNTED_AGES = 3
_OLDEST = 150  # a column with larger numbers does not hold ages
_LEAST_RADIX = 100
_HIGHEST_MIDDLE_RATE = 0.1  # a column with a higher median must rise with age to be taken for rates
_HIGHEST_CENTRAL_RATE = 2
_PER_MILLE = 1000
_PER_USUAL_RADIX = 100_000
_READABLE = ("q_x", "l_x", "m_x", "p_x")  # each is enough to define a table; in order of preference
_UNIT_NAMES = {1: "", 100: " per cent", 1000: " per mille"}


class Candidate(NamedTuple):
    """Arguments that may read a sheet, and what the user should know before using them."""

    arguments: Arguments
    condition: str = ""  # what the arguments assume, which the file does not show
    if_central: Arguments | None = None  # the arguments for m_x, if q_x was only inferred from the values
    left_out: tuple[str, ...] = ()  # rows and columns that are skipped, and may hold other tables


class _RateColumn(NamedTuple):
    """A column that may hold a life-table function, with its likely role and unit."""

    position: int
    role: str
    unit: float
    central_unit: float | None = None  # its unit if it is m_x; None if it cannot be, or its header says what it is


def first_rows(sheet: Sheet) -> str:
    """Format the rows around the first numbers as a small grid, headed by each column's letter and position."""
    is_filled = sheet.cells != ""
    filled = np.flatnonzero(is_filled.any(axis=1))
    if not len(filled):
        return "No cell there is filled."
    first_numeric_row = (np.isfinite(sheet.numbers[filled]).sum(axis=1) > 1).argmax()
    rows = filled[max(first_numeric_row - _HEADER_ROWS, 0) :][:_SHOWN_ROWS].tolist()
    columns = np.flatnonzero(is_filled[rows].any(axis=0))[:_SHOWN_COLUMNS].tolist()
    lines = [["", *(f"{column_letters(sheet.left + column)} ({column})" for column in columns)]]
    lines += [[str(sheet.top + row + 1), *(_clipped(sheet.text(row, column)) for column in columns)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    padded = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "\n  ".join(["Its first rows, with each column's position:", *padded])


def _clipped(text: str) -> str:
    """Shorten a cell's text to fit the grid of `first_rows`."""
    return text if len(text) <= _SHOWN_CHARACTERS else text[: _SHOWN_CHARACTERS - 3] + "..."


def advice_for_death_counts(sheet: Sheet) -> Message:
    """Point to `from_deaths` if a header or a title speaks of deaths. Otherwise the message is empty."""
    is_text = np.isneginf(sheet.numbers[:_SHOWN_ROWS, :_SEARCHED_COLUMNS])
    texts = [sheet.text(row, column) for row, column in np.argwhere(is_text).tolist()]
    # A title may have other parts, as in "Ruritania, Deaths (period 1x1)".
    phrases = [without_captions(phrase) for text in texts for phrase in re.split(r"[,(]| by ", text)]
    if not headed_as_counts("deaths", [phrase for phrase in phrases if len(phrase) > 1]):
        return Message()
    return Message(
        "If it holds observed deaths, put the population at risk beside them, and make a life table with ",
        ByInterface("lf.from_deaths(frame)", "lifeframe from-deaths FILE"),
        ".",
    )


def replace_suggestions(message: Message, replacement: Callable[[Suggestion], Suggestion]) -> Message:
    """Return the message with each suggestion passed through `replacement`."""

    def replaced(part: Text) -> Text:
        if isinstance(part, ByInterface):
            python = replace_suggestions(Message(part.python), replacement)
            return ByInterface(python, replace_suggestions(Message(part.command_line), replacement))
        return replacement(part) if isinstance(part, Suggestion) else part

    return Message(*map(replaced, message.parts), code=message.code)


def without_examples(message: Message) -> Message:
    """Remove the example value from each suggestion of `columns`, because it has not been tested on this file."""
    return replace_suggestions(message, lambda each: argument("columns") if "columns" in each.arguments else each)


def describe_candidate(candidate: Candidate, table: pd.DataFrame) -> Message:
    """Write the suggestion to use a candidate's arguments, which were found to give `table`."""
    give = f"If {candidate.condition}, give" if candidate.condition else "Give"
    text = Message(
        f"{give} ", suggest(**candidate.arguments), f", which reads ages {table['age'].min()} to {table['age'].max()}."
    )
    if candidate.if_central is not None:
        text += Message(" If the rates are central death rates (m_x), use ", suggest(**candidate.if_central), ".")
    if candidate.left_out:
        text += f" That leaves out {' and '.join(candidate.left_out)}, which may hold other tables."
    return text


def candidate_arguments(sheet: Sheet, *, scale: bool, first_age: int | None) -> Iterator[Candidate]:
    """Yield arguments that may read the sheet, starting with those that leave out the least."""
    if first_age is None:
        yield from _candidates_with_ages(sheet, scale)
    if first_age is not None or not (scale or has_ages(sheet)):
        yield from _candidates_without_ages(sheet, first_age)


def _candidates_with_ages(sheet: Sheet, scale: bool) -> Iterator[Candidate]:
    """Yield candidates for the two likeliest columns of ages, and abridged versions if the ages are grouped."""
    for age_column in islice(_age_columns(sheet), 2):
        found = [] if scale else list(_candidates_for_long_file(sheet, age_column))
        rows = _longest_run(sheet, age_column)
        if len(rows):
            found += _candidates_for_rows(sheet, age_column, rows, scale)
        steps = np.diff(ages_in(sheet, age_column)[rows])
        is_grouped = not scale and len(steps) > 0 and np.median(steps) > 1
        for candidate in found:
            if candidate.arguments:
                yield candidate
            if is_grouped:
                yield _extended(candidate, {"abridged": True}, "each row runs to the next one's age")


def _candidates_without_ages(sheet: Sheet, first_age: int | None) -> Iterator[Candidate]:
    """Yield candidates that count the ages from `first_age`, for a sheet that has no column of ages."""
    rows = find_numeric_rows(sheet)
    if len(rows) < _FEWEST_COUNTED_AGES:
        return
    age = first_age or 0
    for candidate in _candidates_for_rows(sheet, None, rows, scale=False):
        yield _extended(candidate, {"first_age": age}, f"the rows are ages {age}, {age + 1}, {age + 2} and so on")


def _extended(candidate: Candidate, arguments: Arguments, condition: str) -> Candidate:
    """Return a candidate with more arguments, and with the condition under which they are right."""
    return candidate._replace(
        arguments=candidate.arguments | arguments,
        condition=" and ".join(filter(None, [candidate.condition, condition])),
        if_central=candidate.if_central and candidate.if_central | arguments,
    )


def _candidates_for_long_file(sheet: Sheet, age_column: int) -> Iterator[Candidate]:
    """Yield candidates for a long file, in which one column names the function that each row holds.

    These choose between names that claim the same role, or pick a name whose values look like rates or survivors.
    """
    ages = ages_in(sheet, age_column)
    value_column = int(np.flatnonzero(np.isfinite(sheet.numbers).any(axis=0)).max(initial=0))
    for position, names in names_by_column(sheet).items():
        if position == age_column or not 1 < len(names) <= MOST_NAMES:
            continue
        for role, competitors in competing_names(names).items():
            yield from (Candidate({"columns": {role: name}}, f"{shown(name)} is {role}") for name in competitors)
        inferred = {}
        for name in names:
            rows = (sheet.cells[:, position] == name) & np.isfinite(ages + sheet.numbers[:, value_column])
            values = pd.Series(sheet.numbers[rows, value_column]).groupby(ages[rows]).mean().to_numpy()
            inferred[name] = _infer_column(position, values, [name], scale=False) if len(values) else None
        # all the names look the same, so this is a key such as sex
        if len({guess and guess.role for guess in inferred.values()}) == 1:
            continue
        for name, guess in inferred.items():
            if guess is not None:
                yield _candidate_for_column(guess, name, f"{shown(name)} is", {"age": age_column})


def _candidates_for_rows(sheet: Sheet, age_column: int | None, rows: Ints, scale: bool) -> Iterator[Candidate]:
    """Yield candidates that read `rows`: no further arguments, then a range, then each choice of rate columns."""
    first, end = int(rows[0]), int(rows[-1]) + 1
    other_rows = _other_rows(sheet, age_column, rows)
    yield Candidate({})
    yield Candidate({"cells": _range(sheet, _top_of_the_header(sheet, first), end)}, left_out=other_rows)
    most_rows = len(rows) // 2 + 1
    by_header, by_values = _rate_columns(sheet, age_column, rows, scale, least_filled=most_rows)
    rate_columns = by_header + by_values
    few_rows = min(most_rows, _FEWEST_COUNTED_AGES)
    with_short_columns = list(chain(*_rate_columns(sheet, age_column, rows, scale, least_filled=few_rows)))
    choices = [[each] for each in rate_columns[:_TRIED_COLUMNS]]
    if len(matching := _matching_columns(by_header or by_values, sheet.numbers[first])) > 1:
        choices.insert(0, matching)
    ages = {} if age_column is None else {"age": age_column}
    for choice in choices:
        positions = [each.position for each in choice]
        wanted = positions if len(positions) > 1 else positions[0]
        candidate = _candidate_for_column(choice[0], wanted, _condition_subject(sheet, first, positions), ages)
        others = [each.position for each in with_short_columns if each.role == choice[0].role and each not in choice]
        if others:
            candidate = candidate._replace(
                left_out=(f"column{'s' if len(others) > 1 else ''} {listed(sorted(others))}",)
            )
        yield candidate
        cells = {"cells": _range(sheet, first, end)}
        central = candidate.if_central and cells | candidate.if_central
        yield Candidate(cells | candidate.arguments, candidate.condition, central, candidate.left_out + other_rows)


def _candidate_for_column(column: _RateColumn, wanted: object, subject: str, ages: dict[str, int]) -> Candidate:
    """Return the candidate that uses `columns` to give `wanted` the role and the unit of `column`."""

    def arguments(role: str, unit: float) -> Arguments:
        return {"columns": ages | {role if unit == 1 else f"{unit:.0f}{role}": wanted}}

    condition = f"{subject} {column.role}{_UNIT_NAMES.get(int(column.unit), f' per {column.unit:,.0f}')}"
    central = None if column.central_unit is None else arguments("m_x", column.central_unit)
    return Candidate(arguments(column.role, column.unit), condition, central)


def _other_rows(sheet: Sheet, age_column: int | None, rows: Ints) -> tuple[str, ...]:
    """Describe the rows outside `rows` that also have an age and numbers. The tuple is empty if there are none."""
    is_number = np.isfinite(sheet.numbers)
    if age_column is None:
        is_other = is_number.any(axis=1)
    else:
        is_other = (ages_in(sheet, age_column) >= 0) & np.delete(is_number, age_column, axis=1).any(axis=1)
    others = np.setdiff1d(np.flatnonzero(is_other), rows)
    if not len(others):
        return ()
    first = sheet.row_name(int(others[0]))
    return (f"{len(others):,} rows of figures from {first}" if len(others) > 1 else first,)


def _matching_columns(columns: list[_RateColumn], first_row: Floats) -> list[_RateColumn]:
    """Return the columns that may hold the same function as the first, each for a different table.

    Columns of survivors must also start from the same radix, which rules out L_x and T_x.
    """
    matching = [each for each in columns if (each.role, each.unit) == (columns[0].role, columns[0].unit)]
    return [
        each for each in matching if each.role != "l_x" or first_row[each.position] == first_row[matching[0].position]
    ]


def _condition_subject(sheet: Sheet, first: int, positions: list[int]) -> str:
    """Write the start of a candidate's condition, such as "column 1 ('Rate') is"."""
    if len(positions) > 1:
        return "each column listed is one table's"
    is_headed = first > 0 and np.isneginf(sheet.numbers[first - 1, positions[0]])
    named = f" ({shown(sheet.text(first - 1, positions[0]))})" if is_headed else ""
    return f"column {positions[0]}{named} is"


def _range(sheet: Sheet, top: int, bottom: int) -> str:
    """Write the full-width range of the rows from `top` up to but not including `bottom`, such as "A5:G110"."""
    return str(CellRange(sheet.top + top, sheet.left, sheet.top + bottom, sheet.left + sheet.cells.shape[1]))


def _top_of_the_header(sheet: Sheet, first: int) -> int:
    """Return the earliest row at which the header may start. A header has no fractional numbers in it."""
    above = sheet.numbers[:first]
    return int(np.flatnonzero((above > np.floor(above)).any(axis=1)).max(initial=-1)) + 1


def range_without(sheet: Sheet, table_rows: Ints, others: list[int]) -> str:
    """Return the range of a table and its header, starting below any of the rows `others` that are above it."""
    top = max((row + 1 for row in others if row < table_rows[0]), default=0)
    return _range(sheet, top, int(table_rows[-1]) + 1)


def _age_columns(sheet: Sheet) -> Iterator[int]:
    """Yield the column that the reader takes for ages, and then the others by their longest run of ages."""
    headed = None
    with suppress(LifeTableError):
        headed = find_age_column(sheet)
        yield headed
    columns = range(min(sheet.cells.shape[1], _SEARCHED_COLUMNS))
    runs = {column: len(_longest_run(sheet, column)) for column in columns if column != headed}
    yield from sorted((column for column in runs if runs[column] > 1), key=lambda column: -runs[column])


def _longest_run(sheet: Sheet, age_column: int) -> Ints:
    """Return the longest run of numeric rows in which the ages rise."""
    ages = ages_in(sheet, age_column)
    rows = np.flatnonzero(np.delete(np.isfinite(sheet.numbers), age_column, axis=1).any(axis=1))
    run_ages = np.where(ages[rows] <= _OLDEST, ages[rows], np.nan)
    run = np.cumsum(~(np.diff(run_ages, prepend=np.nan) > 0))
    sizes = np.bincount(run, np.isfinite(run_ages), minlength=1)
    longest: Ints = rows[(run == sizes.argmax()) & np.isfinite(run_ages)]
    return longest


def _rate_columns(
    sheet: Sheet, age_column: int | None, rows: Ints, scale: bool, *, least_filled: int
) -> tuple[list[_RateColumn], list[_RateColumn]]:
    """Return the columns that could define a table: those recognised by header, and those recognised by values."""
    by_header, by_values = [], []
    for column in range(min(sheet.cells.shape[1], _LISTED_COLUMNS)):
        values = sheet.numbers[rows, column]
        values = values[np.isfinite(values)]
        if column == age_column or len(values) < least_filled:
            continue
        above = [sheet.text(row, column) for row in range(max(rows[0] - _HEADER_ROWS, 0), rows[0])]
        headed = [header.role for header in map(recognise, reversed(above)) if header]
        if headed and headed[0] in _READABLE and not scale:
            by_header.append(_RateColumn(column, headed[0], _unit(values, headed[0], above)))
        elif not headed and (guess := _infer_column(column, values, above, scale)):
            by_values.append(guess)
    by_header.sort(key=lambda each: _READABLE.index(each.role))
    by_values.sort(key=lambda each: each.unit)
    return by_header, by_values


def _infer_column(position: int, values: Floats, above: list[str], scale: bool) -> _RateColumn | None:
    """Infer a column's role and unit from its values alone, which cannot distinguish q_x from m_x."""
    role = _role_from_values(values, scale)
    if role is None:
        return None
    central_unit = _unit(values, "m_x", above) if role == "q_x" else None
    return _RateColumn(position, role, _unit(values, role, above), central_unit)


def _role_from_values(values: Floats, scale: bool) -> str | None:
    """Return the role that the values suggest: counts that fall are l_x, and small or rising fractions are q_x."""
    has_fractions = (values != np.floor(values)).any()
    if scale:
        return IMPROVEMENT if has_fractions and np.abs(values).max() < IMPOSSIBLE_IMPROVEMENT else None
    is_a_radix = values[0] >= _LEAST_RADIX or values[0] == 1
    if is_a_radix and values[-1] < values[0] and (np.diff(values) <= 0).all():
        return "l_x"
    if has_fractions and np.median(values) < _HIGHEST_MIDDLE_RATE and values.max() <= 1:
        return "q_x"
    if has_fractions and values[-1] > values[0] and values.max() <= _PER_MILLE:
        return "q_x"
    return None


def _unit(values: Floats, role: str, above: list[str]) -> float:
    """Return the unit that the header states, or else the smallest usual unit that makes the values valid rates."""
    if role in ("l_x", IMPROVEMENT):
        return 1
    if (stated := stated_unit(above)) != 1:
        return stated
    if values.max() <= (_HIGHEST_CENTRAL_RATE if role == "m_x" else 1):
        return 1
    return _PER_MILLE if values.max() <= _PER_MILLE else _PER_USUAL_RADIX
