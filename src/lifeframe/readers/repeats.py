"""Tables side by side under the same headers, whose captions stand so far left that they look like a title."""

from itertools import pairwise

from lifeframe.readers.grid import Sheet
from lifeframe.readers.sections import Section
from lifeframe.readers.unnamed import function_in

_SEARCHED_ROWS = 16  # above the figures, for the header and the line over it


def with_captions(sheet: Sheet, section: Section) -> Section:
    """The section with the line above its header as a part of it, if that line tells repeated headers apart."""
    repeated = _first_repeat(section.header)
    if repeated is None:
        return section
    line = _line_above(sheet, section)
    filled = [column for column, text in enumerate(line) if text]
    if all(after == before + 1 for before, after in pairwise(filled)):  # a title, though commas may have cut it up
        return section
    one, other = (_caption_over(line, column) for column in repeated)
    if not one or one == other:
        return section
    return section._replace(header=[line, *section.header])


def _first_repeat(header: list[list[str]]) -> tuple[int, int] | None:
    """The first two columns that name a function by the very same header."""
    seen: dict[tuple[str, ...], int] = {}
    for column, lines in enumerate(zip(*header, strict=True)):
        if function_in(list(lines)) and seen.setdefault(lines, column) != column:
            return seen[lines], column
    return None


def _line_above(sheet: Sheet, section: Section) -> list[str]:
    """The nearest written line above the header, or none."""
    first = int(section.rows[0])
    upward = (sheet.line(row) for row in reversed(range(max(first - _SEARCHED_ROWS, 0), first)))
    if not section.notes or section.header[0] not in upward:  # the search leaves `upward` just past the header
        return []
    return next((line for line in upward if any(line)), [])


def _caption_over(line: list[str], column: int) -> str:
    """A caption spans the columns to its right."""
    return next((text for text in reversed(line[: column + 1]) if text), "")
