"""What is wrong with a table: impossible cells, repeated ages, and cells that contradict each other."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, Ints, Mask, highest, lowest, otherwise
from lifeframe.core.consistency import COLUMNS, conflicts, disorder, drift, needs_a_closer_look
from lifeframe.core.recurrences import Cells, complete
from lifeframe.errors import InconsistentTableError, shown
from lifeframe.frames.structure import Structure
from lifeframe.recognition.keys import Tables
from lifeframe.recognition.layout import Layout

_CORRECT = "Correct the cell"
_RISES = "is out of order: survivors cannot rise with age"


class Problems(NamedTuple):
    """Rows of the frame that have the same thing wrong in one column."""

    rows: Ints
    role: str
    problem: str
    remedy: str = _CORRECT
    expected: Floats | float = np.nan
    certain: Mask | bool = True  # whether the other cells single this one out


def impossible(layout: Layout, structure: Structure, cells: dict[str, Floats]) -> list[Problems]:
    """What is wrong in itself, and stands in the way of solving the table."""
    remedy = "Drop the row, or if the frame holds several tables, name their key columns with df.life(by=[...])"
    found = [Problems(part.overlaps, "age", "repeats or overlaps the one before", remedy) for part in structure.parts]
    for role, values in cells.items():
        most = 1 if role in ("q_x", "p_x") else np.finfo(float).max
        if lowest(values) >= 0 and highest(values) <= most:
            continue
        per_mille = f'{_CORRECT}; if the column is per mille, use columns={{"1000{role}": ...}}'
        found += [
            Problems(np.flatnonzero(np.isneginf(values)), role, "is not a number"),
            Problems(np.flatnonzero((values < 0) & np.isfinite(values)), role, "is negative"),
            Problems(
                np.flatnonzero(values > most), role, *(("is above 1", per_mille) if most == 1 else ("is infinite",))
            ),
        ]
    if "a_x" in cells:
        found.append(Problems(np.flatnonzero(cells["a_x"] > layout.widths), "a_x", "is more years than the row covers"))
    return [each for each in found if len(each.rows)]


def contradictions(structure: Structure, cells: dict[str, Floats], solved: list[Cells]) -> list[Problems]:
    """The cells that disagree with the others by more than their printed digits allow."""
    if not {"l_x", "d_x", "p_x"} & set(cells):
        return []
    with np.errstate(all="ignore"):
        found = [each for part, grids in enumerate(solved) for each in _contradictions(structure, part, cells, grids)]
    return [each for each in found if len(each.rows)]


def _contradictions(structure: Structure, part: int, cells: dict[str, Floats], solved: Cells) -> Iterator[Problems]:
    chains = structure.parts[part]
    doubtful = needs_a_closer_look(solved, chains.grid(cells.get("p_x")))
    if not doubtful.any():
        return

    def counts(column: Floats | None) -> Floats:
        grid = chains.grid(column, counts=True)
        if part and structure.select:
            grid = structure.select.joined(grid, structure.ultimate.grid(column, counts=True))
        return grid[doubtful]

    l, row = counts(cells.get("l_x")), counts(np.arange(structure.size, dtype=float))
    d, q, p = (chains.grid(cells.get(role))[doubtful] for role in ("d_x", "q_x", "p_x"))
    blame = conflicts(Cells(l, d, q), p)
    # Rounding keeps the order of the counts, so even the least rise is an error.
    out_of_order, certain = disorder(l, drift(Cells(l, d, q), p))
    out_of_order &= ~np.isin(np.arange(len(l)), blame.table)[:, None]
    yield Problems(row[out_of_order].astype(np.intp), "l_x", _RISES, certain=certain[out_of_order])

    without = [grid.copy() for grid in (l, d, q, p)]
    for column, grid in enumerate(without):
        grid[blame.table[blame.column == column], blame.step[blame.column == column]] = np.nan
    others = complete(Cells(without[0], without[1], otherwise(without[2], 1 - without[3])))
    for column, (role, grid) in enumerate(zip(COLUMNS, (*others, 1 - others.q), strict=True)):
        chosen = blame.column == column
        place = blame.table[chosen], blame.step[chosen]
        problem, remedy = "contradicts the cells around it", _CORRECT
        if len(cells) == 1 and role == "l_x":
            problem = _RISES
        elif sound := [each for each in ("q_x", "l_x") if each in cells and each != role]:
            remedy += f', or use df.life(trust="{sound[0]}")'
        yield Problems(row[place].astype(np.intp), role, problem, remedy, grid[place], blame.certain[chosen])


def report(layout: Layout, tables: Tables, found: list[Problems]) -> pd.DataFrame:
    """A row for each problem, the certain ones first, with the remedy in a last column."""

    def each_row(values: list[Any], dtype: type) -> Any:
        parts: list[Any] = [
            np.broadcast_to(np.array(value, dtype), len(each.rows)) for value, each in zip(values, found, strict=True)
        ]
        return np.concatenate([np.empty(0, dtype), *parts])

    rows = each_row([each.rows for each in found], np.intp)
    sources = [layout.roles.get(each.role, layout.roles.get("duration")) for each in found]
    given = [
        layout.frame.iloc[each.rows, source.position] for each, source in zip(found, sources, strict=True) if source
    ]
    columns = tables.columns(tables.of_row[rows]) | {name: values[rows] for name, values in layout.identity().items()}
    columns |= {
        "column": each_row([str(layout.frame.columns[source.position]) for source in sources if source], object),
        "given": pd.Series(each_row([each.to_numpy(object) for each in given], object)).infer_objects(),
        "expected": each_row(
            [each.expected * source.unit for each, source in zip(found, sources, strict=True) if source], float
        ),
        "problem": each_row([each.problem for each in found], object),
        "remedy": each_row([each.remedy for each in found], object),
    }
    order = np.lexsort((layout.age[rows], tables.of_row[rows], ~each_row([each.certain for each in found], bool)))
    problems = pd.DataFrame(columns).drop(columns="width", errors="ignore").iloc[order]
    return problems.reset_index(drop=True)


def refusal(tables: Tables, problems: pd.DataFrame) -> InconsistentTableError:
    first = problems.head(1).to_dict("records")[0]
    where = [key.name for key in tables.varying] + [name for name in ("issue_age", "duration", "age") if name in first]
    place = ", ".join(f"{name} {shown(first[name])}" for name in where if not pd.isna(first[name]))
    expected = first["expected"]
    if np.isnan(expected):
        rule = f"which {first['problem']}"
    else:
        rule = (
            f"but the cells around it give {expected:.{0 if expected >= 1000 else 6}{'f' if expected >= 1000 else 'g'}}"
        )
    more = f" df.life.check() lists all {len(problems):,} problems." * (len(problems) > 1)
    return InconsistentTableError(
        f"{place}: {first['column']} is {shown(first['given'])}, {rule}. {first['remedy']}.{more}"
    )
