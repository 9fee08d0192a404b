"""Tell a table's data rows from its headers, notes and totals."""

import re

import numpy as np

from lifeframe.core.arrays import MAX_AGE, Floats, Mask
from lifeframe.error_codes import Code
from lifeframe.errors import FileFormatError
from lifeframe.messages import argument, shown
from lifeframe.readers.layout.age_columns import (
    AGE_STEPS,
    MOST_HEADER_ROWS,
    REGULAR_SHARE,
    NoTableError,
    age_role,
    ages_in,
)
from lifeframe.readers.layout.captions import key_named
from lifeframe.readers.layout.grid import Sheet
from lifeframe.recognition.ages import read_age
from lifeframe.recognition.headers import recognise, words

_SHORTEST_CLAUSE = 3  # words
CALENDAR_YEARS = range(1600, 2400)
TOTALS = r"totals?|totale|totaal|sum|summe|insgesamt|all ages|average|mean"


class StrayRowError(FileFormatError):
    """A row has numbers, but no age."""

    code: Code = "malformed_row"
    row = 0  # its position in the `Sheet`, whereas `rows` has its number in the file


def find_data_rows(sheet: Sheet, age_column: int) -> Mask:
    """Mark the rows that hold a table's data, as opposed to headers, notes and blank rows."""
    is_number = np.isfinite(sheet.numbers)
    is_number[:, age_column] = False
    ages = ages_in(sheet, age_column)
    is_data = ages >= 0
    has_numbers = is_number.any(axis=1)
    if not (is_data & has_numbers).any():
        raise NoTableError(
            f"{sheet.place()} has no rows with an age and a q_x or l_x. Check ", argument("columns"), "."
        )
    is_numeric_column = is_number[is_data].sum(axis=0) > np.isneginf(sheet.numbers[is_data]).sum(axis=0)
    is_numeric_column[age_column] = False
    is_sentence = _are_sentences(sheet, ages, is_data & has_numbers)
    is_data &= ~is_sentence
    first, last = np.flatnonzero(is_data & has_numbers)[[0, -1]]
    for row in np.flatnonzero(is_data & ~has_numbers).tolist():
        # Outside the run of ages, a number with words beside it is a footnote.
        has_words = any(re.search(r"[^\W\d]{3}", text) for text in sheet.line(row)[age_column + 1 :])
        is_data[row] = first < row < last or not has_words or (row > last and ages[row] > ages[last])
    for end, direction in ((int(first), -1), (int(last), 1)):
        is_data[_rows_that_continue(sheet, ages, is_numeric_column, end, direction)] = True
    first_numbers = sheet.numbers[first][np.isfinite(sheet.numbers[first])]
    if len(first_numbers) >= 3 and (np.diff(first_numbers) == 1).all():  # a row that numbers the columns
        is_data[first] = False
    if not is_data.any():
        raise NoTableError(f"{sheet.place()} has no rows with an age and a q_x or l_x.")
    is_data |= _is_data_without_an_age(sheet, age_column, is_data, is_numeric_column, is_sentence)
    return is_data


def _rows_that_continue(sheet: Sheet, ages: Floats, is_numeric_column: Mask, end: int, direction: int) -> list[int]:
    """Return the rows beyond one `end` of the numbers that carry on the ages, with text such as #DIV/0! for a rate."""
    rows = []
    row = end + direction
    while 0 <= row < len(ages) and ages[row] >= 0:
        texts = [sheet.text(row, column) for column in np.flatnonzero(is_numeric_column).tolist()]
        rise = (ages[row] - ages[row - direction]) * direction
        has_a_key = (sheet.cells[row] != "").sum() > sum(map(bool, texts)) + 1
        is_a_note = rise != 1 and not (rise == 0 and has_a_key) and any(map(is_a_clause, texts))
        if rise not in (-1, 0, *AGE_STEPS) or is_a_note or any(map(recognise, texts)):
            break
        rows.append(row)
        row += direction
    return rows


def _are_sentences(sheet: Sheet, ages: Floats, rows: Mask) -> Mask:
    """Mark the final rows that are really notes, which commas have split so that they seem to have an age.

    An example is "Ages 1, 2, and 3 are smoothed".
    """
    found = np.zeros_like(rows)
    non_text_columns = np.flatnonzero(~np.isneginf(sheet.numbers[rows.argmax()])).tolist()  # in the table's first row
    for row in np.flatnonzero(rows)[::-1].tolist():
        has_fractions = (sheet.numbers[row] > np.floor(sheet.numbers[row])).any()
        if has_fractions or not any(is_a_clause(sheet.text(row, column)) for column in non_text_columns):
            found &= ages < ages[row] - max(AGE_STEPS)  # a closer age may continue the table
            break
        found[row] = True
    return found


def is_a_clause(text: str) -> bool:
    """Return whether a cell has several words and is not an age such as "100 and over"."""
    return len(text.split()) >= _SHORTEST_CLAUSE and not read_age(text)


def _is_data_without_an_age(
    sheet: Sheet, age_column: int, is_data: Mask, is_numeric_column: Mask, is_note: Mask
) -> Mask:
    """Mark the data rows whose age is in another column of ages, as where tables of different lengths are adjacent.

    Raise `StrayRowError` for any other row that has numbers but no age, so that it is not dropped as a note.
    """
    found = np.zeros_like(is_data)
    first = int(is_data.argmax())
    headings = [
        column
        for row in range(max(first - MOST_HEADER_ROWS, 0), first)
        for column, text in enumerate(sheet.line(row))
        if age_role(text)
    ]
    for column in set(headings) - {age_column}:
        found |= (ages_in(sheet, column) >= 0) & (np.arange(len(found)) > first) & (sheet.cells[:, age_column] == "")
    functions = is_numeric_column & ~np.isin(np.arange(len(is_numeric_column)), headings)
    functions &= [not key_named(sheet.text(max(first - 1, 0), column)) for column in range(len(is_numeric_column))]
    numbers = sheet.numbers[:, functions]
    is_half_filled = np.isfinite(numbers).sum(axis=1) * 2 >= max(functions.sum(), 1)
    suspect = ~is_data & ~is_note & ~found & is_half_filled
    suspect[_start_of_the_footer(sheet, is_data | found) :] = False  # the footer's numbers get a warning instead
    for row in np.flatnonzero(suspect).tolist():
        label = sheet.text(row, age_column)
        is_header = age_role(label) or are_years_or_durations(numbers[row][np.isfinite(numbers[row])])
        beside_data = is_data[max(row - 1, 0) : row + 2].any()
        may_head_the_table = row < first and (sheet.is_range or not beside_data)
        if is_header or re.fullmatch(TOTALS, words(label)) or may_head_the_table:
            continue
        error = StrayRowError(
            f"{sheet.place(row)}: there are figures, but {shown(label) if label else 'the blank cell'} is not a whole "
            f'age up to {MAX_AGE}, such as 65, "1-4" or "110+". Correct it, or delete the row.',
            rows=[sheet.row_number(row)],
        )
        error.row = row
        raise error
    return found


def _start_of_the_footer(sheet: Sheet, is_data: Mask) -> int:
    """Return the first blank row below the last data row, or the number of rows if there is none."""
    end = int(np.flatnonzero(is_data)[-1]) + 1
    is_blank = (sheet.cells[end:] == "").all(axis=1)
    return end + int(is_blank.argmax()) if is_blank.any() else len(is_data)


def are_years_or_durations(values: Floats) -> bool:
    """Return whether the values are all calendar years, or mostly count up by one."""
    if all(value in CALENDAR_YEARS for value in values):
        return True
    return len(values) > 1 and bool((np.diff(values) == 1).mean() > REGULAR_SHARE)
