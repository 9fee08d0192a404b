"""Cut a sheet into sections, each of which has notes, then a header, then data rows."""

import re
from itertools import dropwhile, pairwise, takewhile
from typing import NamedTuple

import numpy as np

from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import Ints
from lifeframe.readers.layout.age_columns import (
    MOST_HEADER_ROWS,
    age_role,
)
from lifeframe.readers.layout.captions import year_in
from lifeframe.readers.layout.data_rows import (
    TOTALS,
    find_data_rows,
)
from lifeframe.readers.layout.grid import Sheet
from lifeframe.recognition.headers import FUNCTIONS, recognise, words
from lifeframe.recognition.select_grids import numbered_duration
from lifeframe.recognition.sexes import sex_in

_SHORTEST_TITLE = 12  # characters; shorter text in the first column is that column's header


class Section(NamedTuple):
    """A run of data rows, with the header and the notes above it."""

    notes: list[str]  # the titles and captions above it
    header: list[list[str]]  # empty if it has none of its own
    rows: Ints


def find_sections(sheet: Sheet, age_column: int) -> tuple[list[Section], list[str]]:
    """Return the sheet's sections, and the notes below the last of them."""
    is_data = find_data_rows(sheet, age_column)
    data = np.flatnonzero(is_data)
    text_rows = [row for row in np.flatnonzero(~is_data).tolist() if any(sheet.line(row))]
    cuts = np.searchsorted(data, text_rows)  # how many rows of data stand above each written row
    inner_cuts = np.unique(cuts[(cuts > 0) & (cuts < len(data))])
    sections = []
    for start, end in pairwise([0, *inner_cuts, len(data)]):
        above = text_rows[np.searchsorted(cuts, start) : np.searchsorted(cuts, start, "right")]
        sections.append(_section(sheet, age_column, above, data[start:end]))
    below = text_rows[np.searchsorted(cuts, len(data)) :]
    return sections, [_note_text(sheet.line(row)) for row in below]


def _section(sheet: Sheet, age_column: int, above: list[int], rows: Ints) -> Section:
    """Divide the rows `above` a run of data rows into its header and its notes, working upward."""
    lines = [sheet.line(row) for row in above]
    margin = int((sheet.cells[rows] != "").any(axis=0).argmax())
    header: list[int] = []
    for at in reversed(range(len(lines))):
        line = lines[at]
        filled = [column for column, text in enumerate(line) if text]
        if [line[column] for column in filled] == [str(count + 1) for count in range(len(filled))] and line[age_column]:
            continue  # it numbers the columns
        if filled[-1] <= margin and not age_role(line[age_column]):  # a title, or a caption below the header
            if header and _names_columns([lines[each] for each in header]):
                break
        elif len(header) < MOST_HEADER_ROWS and (
            not header or _belongs_above(line, age_column, margin, lines[header[0]])
        ):
            header.insert(0, at)
        else:
            break
    found = [lines[at] for at in header]
    is_totals = len(found) == 1 and re.fullmatch(TOTALS, words(found[0][age_column]))
    return Section(
        [_note_text(line) for at, line in enumerate(lines) if at not in header], [] if is_totals else found, rows
    )


def _names_columns(header: list[list[str]]) -> bool:
    """Return whether a header has any cell that names a role, a duration, a year or a sex."""
    return any(
        recognise(text) or numbered_duration(text) or year_in(text) or sex_in(text) for line in header for text in line
    )


def _belongs_above(line: list[str], age_column: int, margin: int, below: list[str]) -> bool:
    """Return whether `line` is part of the same header as the row `below` it, rather than a title.

    `margin` is the table's first filled column. A title starts there, whereas a caption over some columns does not.
    """
    if not any(line[: margin + 1]):
        return True
    rest = [text for text in line[margin + 1 :] if text]
    first_cell_is_short = len(line[margin]) < _SHORTEST_TITLE

    captions = [sex_in(text) or year_in(text) for text in line if text]
    captions_differ = len(set(captions) - {None}) > 1
    if captions_differ and all(captions[1:]) and (captions[0] or first_cell_is_short):
        return True

    if first_cell_is_short and _tells_repeats_apart(line[margin + 1 :], below[margin + 1 :]):
        return True

    functions = sum(bool(header and header.role in FUNCTIONS) for header in map(recognise, rest))
    if functions > 1:
        return True
    if functions == 1 and (not any(map(recognise, below)) or (first_cell_is_short and len(rest) > 1)):
        return True

    label = line[age_column]  # the header may be split over rows, as in "Issue" above "Age"
    heads_the_ages = label and any(map(age_role, (label, f"{label} {below[age_column]}", f"age {label}")))
    is_a_setting = len(rest) == 1 and np.isfinite(to_number(rest[0]))  # "Entry age, 30"
    return bool(heads_the_ages and not is_a_setting)


def _tells_repeats_apart(line: list[str], below: list[str]) -> bool:
    """Return whether `line` distinguishes repeated headers below it, as "Smoker, Non-smoker" does for "qx, qx"."""
    columns = [(caption, header) for caption, header in zip(line, below, strict=True) if caption or header]
    headers = [header for _, header in columns]
    if len(set(headers)) == len(headers) or len(set(columns)) < len(columns):
        return False
    return all(re.search(r"[^\W\d]", caption) and recognise(header) for caption, header in columns)


def _note_text(line: list[str]) -> str:
    """Join a row's first run of filled cells into one note.

    This restores a title that its commas have split, and leaves out anything further right, such as a link.
    """
    return re.sub(r"(?<=\d), (?=000)", ",", ", ".join(takewhile(bool, dropwhile(lambda text: not text, line))))
