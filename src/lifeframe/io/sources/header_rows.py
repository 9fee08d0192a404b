"""Finds the header row of a file of policies, which may have titles and notes above it.

Column names alone cannot identify it, because a policy may contain a word such as "term". So each of the first rows is
compared with the rows below it. Above a column of typed values (numbers, dates or booleans), a header has text, whereas
a policy has another typed value.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import takewhile
from typing import Any, NamedTuple

from lifeframe.columns.inputs import loosely
from lifeframe.errors import FileFormatError
from lifeframe.io.locations import Location
from lifeframe.messages import Message, listed, suggest
from lifeframe.parsing.numbers import MISSING_MARKS

TITLE_ROWS = 50  # the most rows that may come before the header
_ROWS_COMPARED = 20  # the rows below a row that are used to find the type of each column
SAMPLE_ROWS = TITLE_ROWS + _ROWS_COMPARED
_COLUMNS_COMPARED = 250  # so that a very wide file takes no longer than any other
_DATE = re.compile(r"(?:\d{1,4}([-/.])\d\d?\1\d{2,4}|\d\d?[- ]?[A-Za-z]{3,9}[- ]?\d{2,4}|[A-Za-z]{3,9} \d\d?, \d{4}).*")
_NUMBER = re.compile(r"[^\w]{0,3}\d[\d\s.,']*(?:[eE][+-]?\d+)?[^\w]{0,3}")


class _CellType(Enum):
    BLANK = auto()
    MISSING = auto()  # a marker such as NA, which may occur in a column of any type
    TEXT = auto()
    NUMBER = auto()
    DATE = auto()
    BOOLEAN = auto()


# The types that count as typed values, as opposed to text.
_TYPED = (_CellType.NUMBER, _CellType.DATE, _CellType.BOOLEAN)


class HeaderRow(NamedTuple):
    """The position of the header, and of any rows above it that look like data. Positions count from 0."""

    position: int
    skipped_policies: list[int]


@dataclass(frozen=True)
class _Row:
    """The features of a row that is not blank. Each set holds positions of columns."""

    position: int
    cells: list[_CellType]
    below: list[_CellType]  # the usual type of each column in the following rows
    filled: set[int]
    adjacent: set[int]  # the filled columns up to the first gap, which excludes a note at the side
    typed: set[int]  # typed values above columns of typed values, as in a policy
    labels: set[int]  # text above columns of typed values, as in a header
    named_labels: set[int]  # the labels that are likely column names
    has_name: bool  # whether any cell is a likely column name

    @property
    def heads_typed_columns(self) -> bool:
        """Whether the row has labels, or the blank that pandas and R leave above their row numbers."""
        has_blank_index = self.cells[0] is _CellType.BLANK and self.below[0] in _TYPED
        return bool(self.labels) or has_blank_index


def has_likely_name(row: Sequence[Any], likely_names: Collection[str]) -> bool:
    """Return whether any cell of `row` is one of `likely_names`, ignoring case and spaces."""
    return any(loosely(cell) in likely_names for cell in set(row))


def find_header(path: Location, rows: Sequence[Sequence[Any]], likely_names: Collection[str]) -> HeaderRow:
    """Find the header among a file's first `SAMPLE_ROWS` rows, in which a blank cell is ""."""
    described = _describe_rows(rows, likely_names)
    if not described:
        raise FileFormatError(f"{path} has no header row. Its first row must name the columns.")
    candidates: list[_Row] = []
    for row in described:
        if not _is_policy(row, candidates):
            candidates.append(row)
    # A header of numbers, such as years, has the same types as the policies. It is known only as the first full row.
    widest = max(len(row.filled) for row in described)
    enough_cells = min(widest, max(2, widest / 2))
    first_full = next(row for row in described if len(row.filled) >= enough_cells)
    candidates = [row for at, row in enumerate(candidates) if not _is_title(row, candidates[at + 1 :])]
    header = max(candidates, key=_header_score, default=first_full)
    if not header.has_name and len(header.filled) * 2 < len(first_full.adjacent):
        header = first_full
    above = [row for row in described if row.position < header.position]
    skipped = [row.position for row in above if _looks_like_data(row, header, rows[row.position])]
    return HeaderRow(header.position, skipped)


def skipped_rows_warning(path: Location, place: str, header: int, skipped: Sequence[int]) -> tuple[Message, ...]:
    """Return a warning if rows that look like data were `skipped` above the header.

    `place` is "line" or "row". The numbers in `header` and `skipped` count from 1.
    """
    if not skipped:
        return ()
    which = f"{place} {skipped[0]} above it looks" if len(skipped) == 1 else f"{place}s {listed(skipped)} above it look"
    warning = Message(
        f"In {path}, {place} {header} was taken as the header, but {which} like data or a header. Rows above the "
        "header are left out. Give ",
        suggest(header_row=header),
        f" if that is right, or else the number of the header's {place}.",
        code="rows_left_out",
    )
    return (warning,)


def no_such_header_error(path: Location, place: str, header_row: int) -> FileFormatError:
    """Return the error for a `header_row` that is blank or beyond the end. `place` is "line" or "row"."""
    return FileFormatError(
        f"header_row is {header_row}, but that {place} of {path} is blank or past the end. "
        f"Give the number of the {place} that names the columns, counting from 1.",
        code="invalid_argument",
    )


def _is_policy(row: _Row, headers_above: Sequence[_Row]) -> bool:
    """Return whether a row is a policy: it has typed values, and does not name a column as `age, 2024, 2025` does."""
    if not row.typed:
        return False
    if not row.named_labels:
        return True
    # A name outside the columns of an earlier header belongs to a note beside the policy.
    return any(row.typed <= above.filled and not row.named_labels & above.filled for above in headers_above)


def _is_title(row: _Row, later: Sequence[_Row]) -> bool:
    """Return whether a row is a title: a later row could be the header, and is clearly wider or follows a gap."""
    for other in later:
        if row.named_labels and not other.heads_typed_columns:
            continue
        in_use = [column for column in other.adjacent if other.below[column] is not _CellType.BLANK]
        reaches_further = max(in_use, default=0) > max(row.filled)
        is_much_wider = len(other.adjacent) >= 2 * len(row.filled) and not row.named_labels
        if reaches_further or (is_much_wider and (other.has_name or other.heads_typed_columns)):
            return True
    if not later or later[0].position == row.position + 1 or len(later[0].filled) < len(row.filled):
        return False
    following = later[0]
    is_set_apart = following.position <= row.position + 3 and _header_score(following) >= _header_score(row)
    return is_set_apart and (following.heads_typed_columns or following.has_name > row.has_name)


def _header_score(row: _Row) -> tuple[int, ...]:
    """Return a sort key for how much a row resembles a header. Rows without labels mostly tie, so the first wins."""
    if not row.labels:
        return 0, row.heads_typed_columns
    return 1, row.has_name, len(row.filled), len(row.named_labels)


def _looks_like_data(row: _Row, header: _Row, cells: Sequence[Any]) -> bool:
    """Return whether a row above the header has the same types as the policies in most of their columns."""
    if str(cells[min(row.filled)]).rstrip().endswith(":"):  # as in "Valuation date:"
        return False
    columns = [column for column in header.filled if header.below[column] is not _CellType.BLANK]
    same = [column for column in columns if row.cells[column] in (header.below[column], _CellType.MISSING)]
    has_labels = any(row.cells[column] is _CellType.TEXT and header.below[column] in _TYPED for column in columns)
    if has_labels and not row.typed:
        # This may be the true header, above a first policy that has text in place of each number or date.
        is_just_above = row.position + 1 == header.position and row.filled >= header.adjacent
        has_distinct_names = len({cells[column] for column in row.filled}) == len(row.filled)
        return is_just_above and has_distinct_names and not header.named_labels
    return len(same) > len(columns) * 2 / 3 and (len(same) > 1 or bool(row.typed))


def _describe_rows(rows: Sequence[Sequence[Any]], likely_names: Collection[str]) -> list[_Row]:
    """Describe each row that could be the header, which is any of the first `TITLE_ROWS` that is not blank."""
    width = min(max(map(len, rows), default=0), _COLUMNS_COMPARED)
    types = [[_type_of(cell) for cell in row[:width]] + [_CellType.BLANK] * (width - len(row)) for row in rows]
    used = [at for at, cells in enumerate(types) if any(cell is not _CellType.BLANK for cell in cells)]
    described = []
    for count, position in enumerate(used, start=1):
        if position >= TITLE_ROWS:
            break
        next_rows = [types[at] for at in used[count : count + _ROWS_COMPARED]]
        described.append(_describe_row(position, rows[position], types[position], next_rows, likely_names))
    return described


def _describe_row(
    position: int,
    values: Sequence[Any],
    cells: list[_CellType],
    next_rows: list[list[_CellType]],
    likely_names: Collection[str],
) -> _Row:
    columns_below = [[row[column] for row in next_rows] for column in range(len(cells))]
    below = [_usual_type(column) for column in columns_below]
    filled = {column for column, cell in enumerate(cells) if cell is not _CellType.BLANK}
    adjacent = set(takewhile(filled.__contains__, range(min(filled), len(cells))))
    above_typed = {column for column in filled if below[column] in _TYPED}
    typed = {column for column in (above_typed if next_rows else filled) if cells[column] in _TYPED}
    # Text above a single number, away from the other columns, is a note and not a column.
    data_columns = {at for at in above_typed if at in adjacent or columns_below[at].count(below[at]) > 1}
    named = {column for column in data_columns if loosely(values[column]) in likely_names} - typed
    labels = {column for column in data_columns if cells[column] is _CellType.TEXT} | named
    return _Row(position, cells, below, filled, adjacent, typed, labels, named, has_likely_name(values, likely_names))


def _usual_type(cells: list[_CellType]) -> _CellType:
    """Return the type of a column: its most common typed value, unless it has more cells of text."""
    commonest = max(_TYPED, key=cells.count)
    typed = sum(map(cells.count, _TYPED))
    if typed and typed >= cells.count(_CellType.TEXT):
        return commonest
    return _CellType.TEXT if _CellType.TEXT in cells else _CellType.BLANK


def _type_of(cell: Any) -> _CellType:
    text = str(cell).strip()
    if not text:
        return _CellType.BLANK
    if text.lower() in MISSING_MARKS:
        return _CellType.MISSING
    if text.lower() in ("true", "false"):
        return _CellType.BOOLEAN
    if _DATE.fullmatch(text):
        return _CellType.DATE
    return _CellType.NUMBER if _NUMBER.fullmatch(text) else _CellType.TEXT
