"""Find the errors in a table: impossible values, repeated ages, and cells that contradict each other."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import Floats, Ints, Mask, fill_nan, highest, lowest
from lifeframe.core.completion.consistency import (
    COLUMNS,
    accumulated_rounding,
    conflicts,
    may_be_inconsistent,
    rising_counts,
)
from lifeframe.core.completion.precision import last_place
from lifeframe.core.completion.recurrences import LifeColumns, complete
from lifeframe.errors import InconsistentTableError
from lifeframe.frames.settings import NOT_SET, Settings
from lifeframe.frames.solving import rates_from_curtate, solve
from lifeframe.frames.structure import Structure
from lifeframe.messages import Message, Text, shown, suggest
from lifeframe.recognition.keys import Tables
from lifeframe.recognition.layout import Layout
from lifeframe.recognition.roles import RoleColumn

_CORRECT_THE_CELL = "Correct the cell"
_SURVIVORS_RISE = "is out of order: survivors cannot rise with age"
_SHOWN_WHOLE_FROM = 1000  # a number this large is a count of lives, so it is shown without decimals
_MANY_CELLS = 3  # this many wrong cells in one column of a table suggest an edit, and not a slip
_FLOAT_TOLERANCE = 1e-9  # the floating-point error allowed in a computed rate
_ROUNDING_OF_LAST_ROW = 0.05  # when everyone dies, a_x is 1 / m_x, but both are rounded to a few digits


class Problems(NamedTuple):
    """A set of cells in one column that all have the same problem. `rows` holds their positions in the frame."""

    rows: Ints
    role: str
    problem: str
    suggestion: Text = _CORRECT_THE_CELL
    expected: Floats | float = np.nan
    certain: Mask | bool = True  # whether the other cells identify this one as the wrong one
    source: RoleColumn | None = None  # the column, if it is not the one that has the role

    def only(self, chosen: Mask) -> "Problems":
        """Return the same problem for only the cells where the mask `chosen` is true."""
        expected, certain = (np.broadcast_to(each, chosen.shape)[chosen] for each in (self.expected, self.certain))
        return self._replace(rows=self.rows[chosen], expected=expected, certain=certain)


def impossible(layout: Layout, structure: Structure, cells: dict[str, Floats]) -> list[Problems]:
    """Find the cells that are invalid whatever the other columns hold. A table with any of these cannot be solved."""
    suggestion = Message(
        "Drop the row, or if the frame holds several tables, name their key columns with ", suggest("df.life", by=[...])
    )
    found = [
        Problems(part.overlaps, "age", "repeats or overlaps the one before", suggestion) for part in structure.parts
    ]
    for role, values in cells.items():
        found += _out_of_range(role, values)
    if "a_x" in cells:
        found.append(Problems(np.flatnonzero(cells["a_x"] > layout.widths), "a_x", "is more years than the row covers"))
    if "e_curtate" in cells:
        with np.errstate(all="ignore"):
            rows = np.flatnonzero(rates_from_curtate(structure, cells["e_curtate"]) < -_FLOAT_TOLERANCE)
        found.append(Problems(rows, "e_curtate", "is more than a year above the next age's"))
    return [each for each in found if len(each.rows)]


def _out_of_range(role: str, values: Floats) -> list[Problems]:
    """Find the cells of one column that are not numbers, are negative or infinite, or are probabilities above 1."""
    is_probability = role in ("q_x", "p_x")
    most = 1 if is_probability else np.finfo(float).max
    if lowest(values) >= 0 and highest(values) <= most:
        return []
    found = [
        Problems(np.flatnonzero(np.isneginf(values)), role, "is not a number"),
        Problems(np.flatnonzero((values < 0) & np.isfinite(values)), role, "is negative"),
    ]
    too_large = np.flatnonzero(values > most)
    if is_probability:
        suggestion = Message(
            f"{_CORRECT_THE_CELL}; if the column is per mille, use ", suggest(columns={f"1000{role}": ...})
        )
        return [*found, Problems(too_large, role, "is above 1", suggestion)]
    return [*found, Problems(too_large, role, "is infinite")]


def too_many_deaths(
    layout: Layout, structure: Structure, cells: dict[str, Floats], settings: Settings
) -> list[Problems]:
    """Find the rows whose q_x must be derived from m_x and a_x, and would exceed 1.

    That happens exactly when a_x * m_x > 1.
    """
    if "m_x" not in cells or "a_x" not in cells:
        return []
    is_last = structure.column([part.is_last for part in structure.parts]) > 0
    most = 1 + np.where(is_last, _ROUNDING_OF_LAST_ROW, _FLOAT_TOLERANCE)
    wrong = (cells["a_x"] * cells["m_x"] > most) & np.isfinite(layout.widths)
    if wrong.any():
        without_m = replace(layout, cells={role: values for role, values in cells.items() if role != "m_x"})
        solved = solve(without_m, structure, settings)
        wrong &= np.isnan(structure.column([each.q for each in solved]))
        wrong &= structure.column([each.l for each in solved]) != 0
    if not wrong.any():
        return []
    suggestion = Message(
        "Correct m_x or a_x, or set a_x aside with ",
        suggest("df.life", columns={"a_x": None}, fractional="constant_force"),
    )
    return [Problems(np.flatnonzero(wrong), "m_x", "with its a_x gives a q_x above 1", suggestion)]


def unusable_central_rates(
    layout: Layout, cells: dict[str, Floats], settings: Settings, l: Floats, q: Floats
) -> list[Problems]:
    """Find each m_x that gives no valid q_x or years lived, and each open group's a_x that contradicts its m_x.

    `l` and `q` are the solved columns. These problems only affect the values that depend on their rows.
    """
    m, width = cells["m_x"], layout.widths
    is_open = np.isinf(width) & (l != 0)
    has_an_assumption = (width == 1) | (settings.assumptions()[layout.age] != NOT_SET)
    too_high = np.isnan(q) & (m > 0) & has_an_assumption & (l != 0)
    suggestion: Text = Message(
        f"{_CORRECT_THE_CELL}, give a_x, or use ", suggest("df.life", fractional="constant_force")
    )
    found = [
        Problems(np.flatnonzero(too_high), "m_x", "gives a q_x above 1", suggestion),
        Problems(np.flatnonzero(is_open & (m == 0)), "m_x", "means that nobody in the open group ever dies"),
    ]
    if "a_x" in cells and is_open.any():
        a = cells["a_x"]
        with np.errstate(all="ignore"):
            rows = np.flatnonzero(is_open & (m > 0) & (np.abs(a * m - 1) > _ROUNDING_OF_LAST_ROW))
            if len(rows):
                rounding = a * last_place(m[None])[0] + m * last_place(a[None])[0]
                rows = rows[(np.abs(a * m - 1) > rounding)[rows]]
        suggestion = f"In an open group a_x is 1 / m_x, and m_x is used. {_CORRECT_THE_CELL}, or leave it blank"
        found.append(Problems(rows, "a_x", "is not 1 / m_x, as it must be in an open group", suggestion, 1 / m[rows]))
    return [each for each in found if len(each.rows)]


def contradictions(structure: Structure, cells: dict[str, Floats], solved: list[LifeColumns]) -> list[Problems]:
    """Find the cells that disagree with the other cells by more than rounding can explain."""
    if not {"l_x", "d_x", "p_x"} & set(cells):
        return []
    found: list[Problems] = []
    with np.errstate(all="ignore"):
        for part, grids in enumerate(solved):
            found.extend(_contradictions_in_part(structure, part, cells, grids))
    return [each for each in found if len(each.rows)]


def _contradictions_in_part(
    structure: Structure, part: int, cells: dict[str, Floats], solved: LifeColumns
) -> Iterator[Problems]:
    """Find the contradictions in the ultimate rows (`part` 0) or in the select rows (`part` 1)."""
    chains = structure.parts[part]
    suspect = may_be_inconsistent(solved, chains.grid(cells.get("p_x")))
    if not suspect.any():
        return

    def counts(column: Floats | None) -> Floats:
        grid = chains.grid(column, counts=True)
        if part and structure.select:
            grid = structure.select.joined(grid, structure.ultimate.grid(column, counts=True))
        return grid[suspect]

    l = counts(cells.get("l_x"))
    row = counts(np.arange(structure.size, dtype=float))
    d, q, p = (chains.grid(cells.get(role))[suspect] for role in ("d_x", "q_x", "p_x"))
    blame = conflicts(LifeColumns(l, d, q), p)
    # Rounding preserves the order of the counts, so even the smallest rise is an error.
    out_of_order, certain = rising_counts(l, accumulated_rounding(LifeColumns(l, d, q), p))
    out_of_order &= ~np.isin(np.arange(len(l)), blame.table)[:, None]
    yield Problems(row[out_of_order].astype(np.intp), "l_x", _SURVIVORS_RISE, certain=certain[out_of_order])

    # To find the expected value of each wrong cell, blank them all and solve the table from the other cells.
    blanked = [grid.copy() for grid in (l, d, q, p)]
    for column, grid in enumerate(blanked):
        chosen = blame.column == column
        grid[blame.table[chosen], blame.step[chosen]] = np.nan
    l, d, q, p = blanked
    expected = complete(LifeColumns(l, d, fill_nan(q, 1 - p)))
    for column, (role, grid) in enumerate(zip(COLUMNS, (*expected, 1 - expected.q), strict=True)):
        chosen = blame.column == column
        place = blame.table[chosen], blame.step[chosen]
        rows = row[place].astype(np.intp)
        if len(rows):
            is_whole_column = bool(np.bincount(place[0]).max() >= _MANY_CELLS)
            problem, suggestion = _describe_contradiction(role, cells, is_whole_column=is_whole_column)
            # A cell may be blamed for an equation although the other cells give it back.
            is_the_same = np.isclose(grid[place], cells[role][rows], rtol=_FLOAT_TOLERANCE, atol=0)
            certain = blame.certain[chosen] & ~is_the_same
            yield Problems(rows, role, problem, suggestion, np.where(is_the_same, np.nan, grid[place]), certain)


def _describe_contradiction(role: str, cells: dict[str, Floats], *, is_whole_column: bool) -> tuple[str, Text]:
    """Return the problem and the suggestion for a contradicted cell in the column `role`.

    The cell may be a slip or an edit, so the suggestion offers each column that could be trusted.
    """
    if len(cells) == 1 and role == "l_x":
        return _SURVIVORS_RISE, _CORRECT_THE_CELL
    problem = "contradicts the cells around it"
    choices = [Message(suggest("df.life", trust="q_x"), " keeps the rates")] if {"q_x", "p_x"} & set(cells) else []
    if "l_x" in cells:
        choices.append(Message(suggest("df.life", trust="l_x"), " keeps the survivors"))
    if not choices:
        return problem, _CORRECT_THE_CELL
    keep_one = Message("work the other columns out again: ", Message.join(", and ", choices))
    if not is_whole_column:
        return problem, Message(f"{_CORRECT_THE_CELL}, or ", keep_one)
    scale = Message(". To multiply all of a table's rates, use ", suggest("scale"))
    return problem, Message("Many cells disagree, as they do after a column is edited. If so, ", keep_one, scale)


def report(layout: Layout, tables: Tables, found: list[Problems]) -> pd.DataFrame:
    """Build the result of `check()`: one row for each wrong cell."""

    def report_column(values: list[Any], dtype: type) -> Any:
        """Build one column of the report from a scalar or an array for each item of `found`."""
        parts: list[Any] = [np.empty(0, dtype)]
        for value, each in zip(values, found, strict=True):
            parts.append(np.broadcast_to(np.array(value, dtype), len(each.rows)))
        return np.concatenate(parts)

    headers, given, expected = [], [], []
    for each in found:
        # A select table may have no age column. A repeated age is then reported in the duration column.
        source = each.source or layout.roles.get(each.role, layout.roles.get("duration"))
        if source:
            headers.append(str(layout.frame.columns[source.position]))
            given.append(layout.frame.iloc[each.rows, source.position].to_numpy(object))
            expected.append(each.expected * source.unit)

    rows = report_column([each.rows for each in found], np.intp)
    columns = tables.columns(tables.of_row[rows])
    columns |= {name: values[rows] for name, values in layout.identity().items()}
    columns |= {
        "column": report_column(headers, object),
        "given": pd.Series(report_column(given, object)).infer_objects(),
        "expected": report_column(expected, float),
        "problem": report_column([each.problem for each in found], object),
    }
    problems = pd.DataFrame(columns).drop(columns="width", errors="ignore")
    return problems.iloc[_report_order(layout, tables, found)].reset_index(drop=True)


def _report_order(layout: Layout, tables: Tables, found: list[Problems]) -> Ints:
    """Return the order in which to report the wrong cells: the certain ones first, then by table and age."""
    if not found:
        return np.empty(0, np.intp)
    rows = np.concatenate([each.rows for each in found])
    certain = np.concatenate([np.broadcast_to(each.certain, len(each.rows)) for each in found])
    return np.lexsort((layout.age[rows], tables.of_row[rows], ~certain))


def error_for(layout: Layout, tables: Tables, found: list[Problems]) -> InconsistentTableError:
    """Return an error that describes the first problem in full, and says how many there are."""
    problems = report(layout, tables, found)
    order = _report_order(layout, tables, found)
    first = problems.head(1).to_dict("records")[0]
    problem_of_cell = np.repeat(np.arange(len(found)), [len(each.rows) for each in found])
    suggestion = found[problem_of_cell[order[0]]].suggestion
    where = [key.name for key in tables.varying] + [name for name in ("issue_age", "duration", "age") if name in first]
    place = ", ".join(f"{name} {shown(first[name])}" for name in where if not pd.isna(first[name]))
    rule = _broken_rule(first["problem"], to_number(first["given"]), first["expected"])
    message = Message(f"{place}: {first['column']} is {shown(first['given'])}, {rule}. ", suggestion, ".")
    if len(problems) > 1:
        message += Message(" ", suggest("df.life.check"), f" lists all {len(problems):,} problems.")
    rows = pd.unique(np.concatenate([each.rows for each in found])[order])
    return InconsistentTableError(message, rows=layout.frame.index[rows].unique())


def _broken_rule(problem: str, given: float, expected: float) -> str:
    """Return the clause that says what is wrong with a cell, giving its expected value if that is known."""
    if np.isnan(expected):
        return f"which {problem}"
    number = f"{expected:.0f}" if expected >= _SHOWN_WHOLE_FROM else f"{expected:.6g}"
    if abs(float(number) - given) < abs(expected - given) / 2:  # so few digits would hide the difference
        number = shown(expected)
    return f"but the cells around it give {number}"
