"""Keep `complete()` and `check()` consistent with each other for tables whose cells are rounded.

A cell that is derived from rounded cells inherits their rounding error, but is stored at full precision. Its digits
therefore suggest more accuracy than it has.
"""

from dataclasses import replace

import numpy as np

from lifeframe.core.arrays import MAX_AGE, Floats, Ints, Mask, fill_nan
from lifeframe.core.completion.consistency import may_be_inconsistent
from lifeframe.core.completion.precision import is_printed
from lifeframe.core.completion.recurrences import LifeColumns
from lifeframe.frames.checks import Problems, contradictions
from lifeframe.frames.settings import Settings
from lifeframe.frames.solving import solve
from lifeframe.frames.structure import Structure
from lifeframe.recognition.headers import COUNTS_AND_RATES
from lifeframe.recognition.keys import Tables
from lifeframe.recognition.layout import Layout

_RELATIVE_TOLERANCE = 1e-9  # between two ways of computing the same value
_MARGINS = (0, 1, 2, 4, 8, 16, 32, MAX_AGE)  # the years left blank on each side of a contradiction, tried in turn


def unexplained_by_rounding(
    layout: Layout, structure: Structure, tables: Tables, settings: Settings, found: list[Problems]
) -> list[Problems]:
    """Return the contradictions in `found` that rounding does not explain.

    A table's contradictions are dropped if it is exactly what `complete()` produces from its own rounded cells.
    """
    if not found or settings.trust:
        return found
    with np.errstate(all="ignore"):
        given = {role: layout.cells[role] for role in COUNTS_AND_RATES if role in layout.cells}
        printed = {role: np.where(is_printed(values), values, np.nan) for role, values in given.items()}
        derived = {role: np.isnan(printed[role]) & ~np.isnan(given[role]) for role in given}
    if not any(rows.any() for rows in derived.values()):
        return found
    solved = solve(replace(layout, cells=layout.cells | printed), structure, settings)
    is_wrong = _row_mask(contradictions(structure, layout.cells | printed, solved), structure.size)
    for role, rows in derived.items():
        is_wrong |= rows & ~np.isclose(
            column_of(structure, solved, role), given[role], rtol=_RELATIVE_TOLERANCE, atol=0
        )
    in_a_wrong_table = np.isin(tables.of_row, tables.of_row[is_wrong])
    kept = [each.only(in_a_wrong_table[each.rows]) for each in found]
    return [each for each in kept if len(each.rows)]


def imprecise_rows(
    layout: Layout, structure: Structure, tables: Tables, settings: Settings, solved: list[LifeColumns]
) -> Mask:
    """Return a mask of the rows that `complete()` should leave blank.

    The rounded cells determine these rows so imprecisely that filling them would contradict the cells nearby.
    """
    imprecise = np.zeros(structure.size, bool)
    counts = [layout.cells[role] for role in ("l_x", "d_x") if role in layout.cells]
    lacks_counts = "l_x" not in layout.cells or any(np.isnan(column).any() for column in counts)
    if settings.trust or not counts or not lacks_counts:
        return imprecise
    p = layout.cells.get("p_x")
    with np.errstate(all="ignore"):
        parts = zip(structure.parts, solved, strict=True)
        if not any(may_be_inconsistent(cells, chains.grid(p)).any() for chains, cells in parts):
            return imprecise
    place = tables.of_row * (2 * MAX_AGE + 1) + layout.age  # tables are spaced out so that no margin spans two
    for margin in _MARGINS:
        cells = dict(layout.cells)
        for role in COUNTS_AND_RATES:
            filling = np.where(imprecise, np.nan, column_of(structure, solved, role))
            cells[role] = fill_nan(cells[role], filling) if role in cells else filling
        filled = replace(layout, cells=cells)
        found = contradictions(structure, cells, solve(filled, structure, settings))
        wrong = np.sort(
            place[_row_mask(unexplained_by_rounding(filled, structure, tables, settings, found), structure.size)]
        )
        if not len(wrong):
            break
        imprecise |= _is_near(place, wrong, margin)
    return imprecise


def _is_near(places: Ints, wrong_places: Ints, margin: int) -> Mask:
    """Return which of the `places` are within `margin` of any of the sorted `wrong_places`."""
    wrong_before_the_margin = np.searchsorted(wrong_places, places - margin)
    wrong_up_to_its_end = np.searchsorted(wrong_places, places + margin, side="right")
    return wrong_up_to_its_end > wrong_before_the_margin


def column_of(structure: Structure, solved: list[LifeColumns], role: str) -> Floats:
    """Return l_x, d_x, q_x or p_x for every row. The result may share memory with `solved`."""
    field = "q" if role == "p_x" else role[0]
    column = structure.column([getattr(cells, field) for cells in solved])
    return 1 - column if role == "p_x" else column


def _row_mask(found: list[Problems], size: int) -> Mask:
    """Return a mask of the rows that have any of these problems."""
    rows = np.zeros(size, bool)
    for each in found:
        rows[each.rows] = True
    return rows
