"""Converts a select table that is printed as a grid, with a column for each duration, to the long form."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import vector
from lifeframe.core.arrays import Floats
from lifeframe.errors import ColumnError, InconsistentTableError
from lifeframe.messages import listed, suggest
from lifeframe.recognition.ages import read_ages
from lifeframe.recognition.headers import COUNTS_AND_RATES, compact, recognise, split_unit
from lifeframe.recognition.roles import RoleColumn
from lifeframe.recognition.words import words

_SELECT = re.compile(r"([ldqp])\[x(?:-(\d+))?\](?:\+(\d+))?")
_ULTIMATE = re.compile(r"([ldqp])x(?:\+(\d+))?")
_NUMBERED = re.compile(
    r"(?:durations?|dur|policy ?year|year|yr|t|d|q|select)?[ _.=]*(\d{1,3})(?:\.0)?( ?\+| and over)?"
)
_MOSTLY_FALLING = 0.75  # the share of steps at which survivors must fall, which allows for a mistyped count


class _GridColumn(NamedTuple):
    """A column of the grid. Its value in the row for age x applies to the attained age x + `years_on`."""

    role: str
    years_on: int
    duration: int | None  # None for the ultimate column
    source: RoleColumn


def numbered_duration(label: object) -> tuple[int, bool] | None:
    """Parse a header such as 1, "Duration 1" or "Durations 2+", or return None for any other.

    The result is the number, and whether the column covers the later durations too.
    """
    match = _NUMBERED.fullmatch(split_unit(label)[0].lower())
    return (int(match[1]), bool(match[2])) if match else None


def is_ultimate(label: object) -> bool:
    """Return whether a header or a cell says "ultimate" or "ult"."""
    return re.match(r"(?:q )?ult(?:imate)?\b(?! age)", words(label)) is not None


def is_select_symbol(label: object) -> bool:
    """Return whether a header is a symbol with a select age, such as q[x] or l[x]+1."""
    return _SELECT.fullmatch(_symbol(label)[0]) is not None


def _symbol(label: object) -> tuple[str, float]:
    """Return a header as a compact, lower-case symbol, and its unit."""
    text, unit = split_unit(label)
    return compact(text).lower(), unit


def to_long(frame: pd.DataFrame, roles: Mapping[str, RoleColumn], row_meaning: str | None) -> pd.DataFrame | None:
    """Return the long form of a select grid, with canonical column names, or None if the frame is not a grid."""
    row_ages = roles.get("issue_age") or roles.get("age")
    if row_ages is None or "duration" in roles:
        return None
    others = [position for position in range(frame.shape[1]) if position != row_ages.position]
    columns = _columns_by_symbol(frame, others)
    functions = [source.position for role, source in roles.items() if role in (*COUNTS_AND_RATES, "m_x")]
    if not columns and len(functions) <= 1:
        if row_meaning is None and "issue_age" in roles:
            row_meaning = "issue_age"
        columns = _columns_by_number(frame, others, functions, row_meaning)
    if not columns:
        return None
    x, width = read_ages(vector(frame.iloc[:, row_ages.position]))
    if width is not None and np.isfinite(width[width != 1]).any():
        raise ColumnError(
            "A select grid's rows are groups of ages. Give it a row for each single age.", code="invalid_ages"
        )
    used = {column.source.position for column in columns}
    attained = _attained_age_column(frame, others)
    if attained is not None:
        _require_attained_ages(frame, attained, x, columns)
        used.add(attained)
    # Other functions of age are dropped, because they have no meaning once a row is split into its durations.
    kept = [each for each in others if each not in used and recognise(frame.columns[each]) is None]
    return _melt(frame, x, columns, kept)


def _require_attained_ages(frame: pd.DataFrame, position: int, x: Floats, columns: list[_GridColumn]) -> None:
    """Raise an error unless the printed attained ages are the ages of the ultimate column."""
    printed = read_ages(vector(frame.iloc[:, position]))[0]
    for years_on in {column.years_on for column in columns if column.duration is None}:
        wrong = np.abs(x + years_on - printed) > 0
        if wrong.any():
            raise InconsistentTableError(
                f"In the row of {x[wrong][0]:g}, {frame.columns[position]} is {printed[wrong][0]:g}, but the select "
                f"columns lead to age {x[wrong][0] + years_on:g}. Correct the cell, or add the missing durations.",
                code="invalid_ages",
                rows=frame.index[wrong],
            )


def _columns_by_symbol(frame: pd.DataFrame, positions: list[int]) -> list[_GridColumn]:
    """Find the columns of a grid with headers such as q[x], q[x]+1, qx+2, or such as q[x], q[x-1]+1, qx."""
    columns = []
    for position in positions:
        symbol, unit = _symbol(frame.columns[position])
        if match := _SELECT.fullmatch(symbol):
            letter, years_before, years_after = match.groups(default="0")
            duration = int(years_after)
            columns.append(
                _GridColumn(f"{letter}_x", duration - int(years_before), duration, RoleColumn(position, unit))
            )
        elif match := _ULTIMATE.fullmatch(symbol):
            letter, years_after = match.groups(default="0")
            columns.append(_GridColumn(f"{letter}_x", int(years_after), None, RoleColumn(position, unit)))
    if all(column.duration is None for column in columns):
        return []
    if len({(column.role, column.duration) for column in columns}) < len(columns):
        labels = [frame.columns[column.source.position] for column in columns]
        raise ColumnError(
            f"Two of the columns {listed(labels)} are for the same duration. Keep one of them.", code="duplicate_column"
        )
    select = [column for column in columns if column.duration is not None]
    period = len({column.duration for column in select})
    if any(column.years_on != column.duration for column in select):  # rows are attained ages
        years_on = 0
    else:
        years_on = next((column.years_on for column in columns if column.duration is None and column.years_on), period)
    if {column.duration for column in select} != set(range(max(period, years_on))):
        labels = [frame.columns[column.source.position] for column in columns]
        raise ColumnError(f"The columns {listed(labels, 30)} skip a duration. Add its column, blank if it is unknown.")
    if _attained_age_column(frame, positions) is not None:  # a plain q_x column is then for those attained ages
        columns = [column._replace(years_on=years_on) if column.duration is None else column for column in columns]
    if len(columns) == len(select):
        ultimate = [each for each in positions if is_ultimate(frame.columns[each])][:1]
        columns += [
            _GridColumn(select[0].role, years_on, None, select[0].source._replace(position=each)) for each in ultimate
        ]
    return columns


def _attained_age_column(frame: pd.DataFrame, positions: list[int]) -> int | None:
    """Return the position of a column, such as x+2, that gives the age of the ultimate rate in each row."""
    pattern = r"(?:age)?x\+\d+|(?:ult(?:imate)?|att(?:ained)?)?age"
    return next((each for each in positions if re.fullmatch(pattern, _symbol(frame.columns[each])[0])), None)


def _columns_by_number(
    frame: pd.DataFrame, positions: list[int], functions: list[int], row_meaning: str | None
) -> list[_GridColumn]:
    """Find the columns of a grid whose headers are numbered durations. A q_x column holds the ultimate rates."""
    headers = {position: numbered_duration(frame.columns[position]) for position in positions}
    numbered = sorted((header, position) for position, header in headers.items() if header)
    numbers = [number for (number, _), _ in numbered]
    select = [position for _, position in numbered]
    ultimate = [position for position in positions if is_ultimate(frame.columns[position])]
    if len(numbers) + len(ultimate) < 2 or not numbers or numbers[0] > 1:
        return []
    ultimate = ultimate or functions
    consecutive = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    if not consecutive or len(ultimate) > 1:
        labels = [frame.columns[position] for position in select + ultimate]
        raise ColumnError(
            f"The columns {listed(labels, 30)} look like durations, but skip or repeat one. Give each once.",
            code="ambiguous_column",
        )
    if row_meaning is None:
        raise ColumnError(
            "The columns are numbered like the durations of a select table, but nothing says what a row stands for. "
            "Say ",
            suggest(rows="issue_age"),
            " if a row follows one life as it ages, or ",
            suggest(rows="age"),
            " if it is one attained age.",
            code="ambiguous_layout",
        )
    last_header, _ = numbered[-1]
    _, last_covers_later_ones = last_header
    if not ultimate and (row_meaning == "age" or last_covers_later_ones):
        ultimate = [select.pop()]
    role = "l_x" if _holds_survivors(RoleColumn(select[0]).read(frame)) else "q_x"
    columns = []
    for years, position in enumerate(select + ultimate):
        years_on = 0 if row_meaning == "age" else years
        duration = years if years < len(select) else None
        _, unit = split_unit(frame.columns[position])
        columns.append(_GridColumn(role, years_on, duration, RoleColumn(position, unit)))
    return columns


def _holds_survivors(column: Floats) -> bool:
    """Return whether a column holds survivors, which are mostly above 1 and fall with age.

    Rates per mille are also above 1, but they rise. They are read as rates, and reported later as too large.
    """
    known = column[np.isfinite(column)]
    return len(known) > 1 and bool(np.median(known) > 1 and np.mean(np.diff(known) < 0) > _MOSTLY_FALLING)


def _melt(frame: pd.DataFrame, x: Floats, columns: list[_GridColumn], kept: list[int]) -> pd.DataFrame:
    """Return a row for each age x and each column of the grid, with the `kept` columns repeated in each."""
    places = list(dict.fromkeys((column.years_on, column.duration) for column in columns))
    places.sort(key=lambda place: (place[1] is None, place[1] or 0))  # by duration, with the ultimate last
    row = np.tile(np.arange(len(frame)), len(places))
    age = np.concatenate([x + years_on for years_on, _ in places])
    duration = np.repeat([np.nan if each is None else each for _, each in places], len(frame)).astype(float)
    values = {role: np.full((len(places), len(frame)), np.nan, object) for role in COUNTS_AND_RATES}
    for column in columns:
        place = places.index((column.years_on, column.duration))
        values[column.role][place] = column.source.read_keeping_text(frame)
    given_roles = {column.role for column in columns}
    given = pd.DataFrame({role: grid.ravel() for role, grid in values.items() if role in given_roles})

    # A blank for an issue age that has other values is kept, as a gap in the table. Other blanks are only the empty
    # corners of the grid, and are dropped.
    issue_age = age - duration
    filled = given.notna().any(axis=1).to_numpy()
    hole = np.isin(issue_age, issue_age[filled]) & (age <= np.nanmax(age[filled], initial=0))
    keep = np.flatnonzero((filled | hole) & ~(issue_age < 0))
    keep = keep[np.lexsort((duration[keep], issue_age[keep]))]
    identity = pd.DataFrame({"issue_age": issue_age, "duration": duration, "age": age})
    parts = [frame.iloc[row[keep], kept], identity.iloc[keep], given.iloc[keep].infer_objects()]
    long = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    long.index = frame.index[row[keep]].to_flat_index().rename(None)  # so that errors name the caller's rows
    return long
