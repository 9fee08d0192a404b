"""Combine what was read from each sheet of a file into one result.

The result is either a table, with warnings about anything left out of it, or one error. Before an error or a warning
suggests arguments, the sheet is read again with them to confirm that they work.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifeframe.errors import (
    ColumnError,
    FileFormatError,
    InconsistentTableError,
    LifeTableError,
    collect_warnings,
    reworded,
    warn,
)
from lifeframe.frames.model import Model
from lifeframe.frames.settings import Settings
from lifeframe.messages import Message, Text, argument, listed, suggest
from lifeframe.readers import suggestions
from lifeframe.readers.inference.column_choices import UnknownColumnError
from lifeframe.readers.inference.sheet_tables import ReadRequest, SheetResult, read_sheet
from lifeframe.readers.inference.stacking import stacked
from lifeframe.readers.inference.unused_cells import UnusedCells, describe_unused_cells, find_unused_cells, holds_data
from lifeframe.readers.layout.age_columns import NoTableError, has_ages
from lifeframe.readers.layout.cell_ranges import read_range
from lifeframe.readers.layout.data_rows import StrayRowError
from lifeframe.readers.layout.dataframes import raw_sheet_of
from lifeframe.readers.layout.grid import (
    EmptyRangeError,
    RawSheet,
    Sheet,
    last_lines,
    line_ends_in,
    may_show_its_decimal_mark,
    samples_of,
)
from lifeframe.readers.result_checks import signs_of_misreading
from lifeframe.readers.suggestions import Arguments
from lifeframe.recognition.layout import names_the_rates, read_layout

_MOST_TRIALS = 16
_MOST_SHEETS_TRIED = 2  # unread sheets for which arguments are searched
_MOST_CELLS_TRIED = 1_000_000  # summed over the trials, so that a large file still fails quickly
_ROWS_SAMPLED, _COLUMNS_SAMPLED = 500, 150  # of a frame
_MOST_SIGNS = 10  # of misreading, in one warning
_ROWS_PER_TYPO = 20  # a trial fails if it has more than one problem in this many rows
_GENERAL_ADVICE = Message(
    "If it has ages down a column and rates beside them, give their range with ",
    argument("cells"),
    " and name them with ",
    argument("columns"),
    ".",
)
_NO_AGES_ADVICE = Message(
    'Nothing in it runs like ages (60, 61, 62). Add a column headed "age", or if each row is a year older than the '
    "last, give the first row's age with ",
    argument("first_age"),
    ".",
)
_FEWEST_ROWS_FOR_AGES = 4  # a shorter sheet may have ages even though no run of them is detected


class _Failure(NamedTuple):
    """A sheet on which no table could be read."""

    raw_sheet: RawSheet
    sheet: Sheet | None  # None if its cells could not be parsed
    error: LifeTableError
    selector: Arguments  # the argument that selects the sheet, if the file has several


def read_raw_sheets(name: str, raw_sheets: list[RawSheet], request: ReadRequest) -> pd.DataFrame:
    """Read every sheet, and return the one table found, or all of them stacked with a `sheet` key."""
    if not raw_sheets:
        raise ColumnError(f"{name} has no sheet with a q_x or l_x.", code="no_table_found")
    selectors: dict[RawSheet, Arguments] = {
        each: {"sheet": each.name} if len(raw_sheets) > 1 else {} for each in raw_sheets
    }
    sheets: dict[RawSheet, Sheet] = {}
    found: dict[RawSheet, SheetResult] = {}
    failures = []
    for raw_sheet in raw_sheets:
        try:
            sheets[raw_sheet] = raw_sheet.sheet(request.cells, request.decimal)
            found[raw_sheet] = read_sheet(sheets[raw_sheet], request)
        except LifeTableError as error:
            failures.append(_Failure(raw_sheet, sheets.get(raw_sheet), error, selectors[raw_sheet]))
    if not found:
        raise _error_for_the_file(failures, request) from None

    table, mismatched = stacked({raw_sheet.name or "": result.table for raw_sheet, result in found.items()})
    warnings = []
    for raw_sheet, result in found.items():
        selector = selectors[raw_sheet]
        if raw_sheet.name in mismatched:
            cause = f"{result.sheet.place()} is not in the result, as its table has other keys than the rest."
            warnings.append(Message(cause, " Read it with ", suggest(**selector), ".", code="unused_cells"))
        elif any(unused := _unused_cells(result, request)):
            advice = _advice_for_unused_cells(raw_sheet, sheets[raw_sheet], result, unused, request, selector)
            warnings.append(Message(describe_unused_cells(result.sheet, unused), " ", advice, code="unused_cells"))
    warnings += _unread_sheet_warnings(failures, [raw_sheet.name for raw_sheet in found], request)
    if not request.scale:
        kept = [result for raw_sheet, result in found.items() if raw_sheet.name not in mismatched]
        warnings += _signs_in_each_sheet(kept, request) or signs_of_misreading(name, table, request.columns)
    if not request.scale and names_the_rates(request.columns or {}):
        _record_columns_passed_over(table)
    warn(*warnings)
    return table


def _record_columns_passed_over(table: pd.DataFrame) -> None:
    """Record the columns that the user did not choose, if `df.life` would ask about any of them."""
    with suppress(LifeTableError), collect_warnings():
        layout = read_layout(table)
        if layout.warnings:
            table.attrs["passed_over"] = [str(layout.frame.columns[position]) for position in layout.others]


def read_dataframe(frame: pd.DataFrame, request: ReadRequest, name: str = "the frame") -> pd.DataFrame:
    """Read a frame as its CSV would be read. The result keeps the frame's `attrs`."""
    # When the ages are counted, a blank rate must hold its place, even in the first row.
    table = read_raw_sheets(
        name, [raw_sheet_of(frame, name, blank="" if request.first_age is None else "#N/A")], request
    )
    table.attrs = table.attrs | frame.attrs
    return table


def starts_with_a_table(frame: pd.DataFrame, request: ReadRequest) -> bool:
    """Return whether a table is found in a frame. Only the start of a large one is tried, and nothing is suggested."""
    with suppress(LifeTableError), collect_warnings():
        read_sheet(raw_sheet_of(frame.iloc[:_ROWS_SAMPLED, :_COLUMNS_SAMPLED]).sheet(None, None), request)
        return True
    return False


def _signs_in_each_sheet(results: list[SheetResult], request: ReadRequest) -> list[Message]:
    """Check each of several sheets by itself, so that the others do not hide what is wrong with one."""
    if len(results) == 1:
        return []
    signs = (sign for each in results for sign in signs_of_misreading(each.sheet.place(), each.table, request.columns))
    return list(islice(signs, _MOST_SIGNS))


def _error_for_the_file(failures: list[_Failure], request: ReadRequest) -> LifeTableError:
    """Build the error for a file in which every sheet failed, from the sheet that is most like a table."""
    likeliest = max(failures, key=lambda each: _error_priority(each.sheet, each.error))
    error = _final_error(likeliest, request)
    others = [each.raw_sheet.name for each in failures if each is not likeliest and _loses_data(each.sheet, each.error)]
    if others and _suggests(error, "sheet"):
        return reworded(error, error.message, f" That reads one sheet, and there are figures in {listed(others)} too.")
    return error


def _unread_sheet_warnings(
    failures: list[_Failure], names_read: list[str | None], request: ReadRequest
) -> list[Message]:
    """Warn about each sheet that holds data but could not be read, when other sheets were read."""
    unread = [each for each in failures if _loses_data(each.sheet, each.error)]
    warnings = []
    for count, (raw_sheet, sheet, error, selector) in enumerate(unread):
        sentences: list[Text] = [
            f"The sheet {raw_sheet.name!r} holds figures, but is not in the result:",
            suggestions.without_examples(error.message),
        ]
        if count < _MOST_SHEETS_TRIED and sheet is not None and _is_about_the_layout(error):
            sentences.append(_tested_suggestion(raw_sheet, sheet, request, selector))
        warnings.append(Message(Message.join(" ", sentences), code="unused_cells"))
    if warnings:
        warnings[-1] += Message(f" To read only one of {listed(names_read, 4)}, name it with ", argument("sheet"), ".")
    return warnings


def _suggests(error: LifeTableError, name: str) -> bool:
    """Return whether an error suggests the argument called `name`."""
    return any(name in suggestion.arguments for suggestion in error.suggestions)


def _unused_cells(found: SheetResult, request: ReadRequest) -> UnusedCells:
    """Find the numbers that did not reach the table."""
    unused = find_unused_cells(found.sheet, found.used)
    # With `columns`, the user has chosen to leave the other columns out.
    return unused._replace(columns=[]) if request.columns else unused


def _loses_data(sheet: Sheet | None, error: LifeTableError) -> bool:
    """Return whether a sheet that failed with `error` holds data, as opposed to notes or nothing."""
    if sheet is None:  # its cells could not be parsed
        return not isinstance(error, EmptyRangeError)
    return _has_a_table(error) or holds_data(sheet)


def _has_a_table(error: LifeTableError) -> bool:
    """Return whether `error` arose after a table had been located on the sheet."""
    return not isinstance(error, NoTableError | UnknownColumnError | EmptyRangeError)


def _error_priority(sheet: Sheet | None, error: LifeTableError) -> tuple[bool, bool, int]:
    """Rank a failed sheet, to choose which error to raise when every sheet fails.

    Sheets with data for this reader come first, then those on which a table was located, then the fullest.
    """
    number_count = 0 if sheet is None else int(np.isfinite(sheet.numbers).sum())
    is_right_reader = error.code != "wrong_reader"
    return is_right_reader and _loses_data(sheet, error), _has_a_table(error), number_count


def _advice_for_unused_cells(
    raw_sheet: RawSheet,
    sheet: Sheet,
    found: SheetResult,
    unused: UnusedCells,
    request: ReadRequest,
    selector: Arguments,
) -> Message:
    """Advise on unused numbers. If some range gives the same table without them, suggest that range."""
    advice = "If they belong to the table, correct their ages or headers."
    if not found.sheet.is_transposed:
        cells = {"cells": suggestions.range_without(sheet, np.flatnonzero(found.used.any(axis=1)), unused.rows)}
        table = _try_reading(raw_sheet, request, cells)
        if table is not None and table.equals(found.table):
            return Message(f"{advice} If not, give ", suggest(**selector, **cells), ".")
    return Message(f"{advice} If not, delete them.")


def _final_error(failure: _Failure, request: ReadRequest) -> LifeTableError:
    """Build the error that the user sees, with the sheet's first rows and any arguments that are found to read it."""
    raw_sheet, sheet, error, selector = failure
    lines: list[Text] = [error.message]
    if sheet is not None:
        lines = [suggestions.without_examples(error.message), suggestions.first_rows(sheet)]
        if isinstance(error, NoTableError) and not request.scale and "from_deaths" not in str(error):
            lines.append(suggestions.advice_for_death_counts(sheet))
        if _is_about_the_layout(error):
            lines.append(_tested_suggestion(raw_sheet, sheet, request, selector) or _general_advice(sheet, error))
    # The readers' own subclasses are private, so raise the nearest class that users can import.
    public_class: type[LifeTableError] = next(
        each for each in type(error).__mro__ if each.__module__ == LifeTableError.__module__
    )
    return public_class(Message.join("\n", lines), code=error.code, rows=error.rows)


def _general_advice(sheet: Sheet, error: LifeTableError) -> Message:
    """Return the advice to give when no trial succeeded."""
    can_tell = len(sheet.cells) >= _FEWEST_ROWS_FOR_AGES and sheet.cells.size <= _MOST_CELLS_TRIED
    if isinstance(error, NoTableError) and can_tell and not sheet.is_range and not has_ages(sheet):
        return _NO_AGES_ADVICE
    return _GENERAL_ADVICE


def _is_about_the_layout(error: LifeTableError) -> bool:
    """Return whether other layout arguments, such as `cells` or `columns`, might avoid this error.

    They cannot help with a damaged file or the wrong reader, nor where the error already asks for `rows`.
    """
    if _suggests(error, "rows"):
        return False
    if isinstance(error, ColumnError | InconsistentTableError | StrayRowError):
        return True
    return error.code == "ambiguous_unit" or _suggests(error, "columns")


def _tested_suggestion(raw_sheet: RawSheet, sheet: Sheet, request: ReadRequest, selector: Arguments) -> Message:
    """Suggest the first candidate arguments that give a consistent table. The message is empty if none do."""
    trials = min(_MOST_TRIALS, _MOST_CELLS_TRIED // max(sheet.cells.size, 1))
    candidates = suggestions.candidate_arguments(sheet, scale=request.scale, first_age=request.first_age)
    for candidate in islice(candidates, trials):
        table = _try_reading(raw_sheet, request, candidate.arguments)
        if table is not None and (request.scale or _is_consistent(table)):
            central = None
            if candidate.if_central is not None and _try_reading(raw_sheet, request, candidate.if_central) is not None:
                central = selector | candidate.if_central
            return suggestions.describe_candidate(
                candidate._replace(arguments=selector | candidate.arguments, if_central=central), table
            )
    return Message()


def _try_reading(raw_sheet: RawSheet, request: ReadRequest, arguments: Arguments) -> pd.DataFrame | None:
    """Read the sheet with further `arguments`. Return None if that fails or leaves numbers unused."""
    changes: Arguments = arguments | {"cells": read_range(arguments.get("cells")) or request.cells}
    request = replace(request, **changes)
    with suppress(LifeTableError), collect_warnings():
        found = read_sheet(raw_sheet.sheet(request.cells, request.decimal), request)
        if not any(_unused_cells(found, request)):
            return found.table
    return None


def _is_consistent(table: pd.DataFrame) -> bool:
    """Return whether a table passes `check`, apart from an occasional mistyped cell."""
    with suppress(LifeTableError), collect_warnings():
        return len(Model(table, Settings()).problems()) <= len(table) // _ROWS_PER_TYPO
    return False


def check_samples(name: str, text: str, request: ReadRequest) -> None:
    """Raise an error for a large text if all its samples fail in the same way, to avoid parsing all of it first."""
    samples = samples_of(name, text)
    failures = []
    for raw_sheet in samples:
        try:
            sheet = raw_sheet.sheet(None, request.decimal)
        except LifeTableError as error:
            if _suggests(error, "decimal") and not may_show_its_decimal_mark(text):
                raise
            return  # the rest of the file may show which decimal mark it uses
        try:
            with collect_warnings():
                read_sheet(sheet, request)
        except LifeTableError as error:
            failures.append(_Failure(raw_sheet, sheet, error, {}))
        else:
            _check_last_rows(samples[-1], text, request)
            return
    if len({type(each.error) for each in failures}) == 1:
        raise _final_error(failures[0], request) from None


def _check_last_rows(sample: RawSheet, text: str, request: ReadRequest) -> None:
    """Raise an error if one of the last rows of a very long text has numbers but no age.

    Such a text is too long for suggestions to be tested on it, so reading all of it would only delay the same error.
    """
    if line_ends_in(text) < _MOST_CELLS_TRIED:
        return
    try:
        sheet = sample.sheet(None, request.decimal)
    except LifeTableError:
        return
    skipped = line_ends_in(text) - line_ends_in(str(sample.content))  # so that the last rows keep their line numbers
    try:
        with collect_warnings():
            read_sheet(replace(sheet, top=skipped), request)
    except LifeTableError as error:
        # these have enough rows above them to be judged
        in_the_last_lines = len(sheet.cells) - len(last_lines(text)) // 2
        if isinstance(error, StrayRowError) and error.row >= in_the_last_lines:
            raise FileFormatError(error.message, "\n", suggestions.first_rows(sheet), rows=error.rows) from None
