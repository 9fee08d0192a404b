"""Every count and rate that a table's given cells determine."""

from collections.abc import Mapping

import numpy as np

from lifeframe.core.arrays import Floats, Mask, any_in_row, otherwise, shifted
from lifeframe.core.fractional import ASSUMPTIONS
from lifeframe.core.precision import complement
from lifeframe.core.recurrences import Cells, complete
from lifeframe.errors import ColumnError
from lifeframe.frames.settings import NOT_SET, Settings
from lifeframe.frames.structure import Select, Structure
from lifeframe.recognition.layout import Layout


def trusted_cells(layout: Layout, trust: str | None) -> dict[str, Floats]:
    """The columns that count. Beside a trusted q_x, a table's counts only say how many lives it starts with."""
    if trust is None:
        return layout.cells
    trusted = {"q_x": ("q_x", "p_x"), "l_x": ("l_x",)}[trust]
    role = next((role for role in trusted if role in layout.cells), None)
    if role is None:
        raise ColumnError(f'trust="{trust}", but the table has no such column. Leave trust out, or use columns=.')
    return {role: layout.cells[role]}


def solve(layout: Layout, structure: Structure, settings: Settings) -> list[Cells]:
    """The completed grids of each of the structure's parts."""
    cells = trusted_cells(layout, settings.trust)
    q = cells.get("q_x")
    if "p_x" in cells:
        q = complement(cells["p_x"]) if q is None else otherwise(q, complement(cells["p_x"]))
    if layout.width is not None:  # everyone in an open interval dies in it
        q = np.where(np.isinf(layout.width), 1, np.nan if q is None else q)

    def solved(q: Floats | None, radix: float) -> list[Cells]:
        given = [
            Cells(part.grid(cells.get("l_x"), counts=True), part.grid(cells.get("d_x")), part.grid(q))
            for part in structure.parts
        ]
        if settings.trust == "q_x" and "l_x" in layout.cells:
            given = _with_first_counts(given, structure, layout.cells["l_x"])
        if structure.select is None:
            uncounted = ~_has_counts(given[0]) if {"l_x", "d_x"} & set(layout.cells) else np.ones(len(given[0].q), bool)
            return [complete(_with_radix(given[0], uncounted, radix))]
        return _solve_select(given[0], given[1], structure.select, radix)

    with np.errstate(all="ignore"):
        if "m_x" in cells:
            known = structure.column([each.q for each in solved(q, np.nan)])
            from_m = _rates_from_central(layout, cells, np.isnan(known), settings)
            q = from_m if q is None else otherwise(q, from_m)
        return solved(q, settings.radix)


def _has_counts(given: Cells) -> Mask:
    return any_in_row(given.l > 0) | any_in_row(given.d > 0)


def _with_radix(given: Cells, chains: Mask, radix: float) -> Cells:
    if not chains.any():
        return given
    l = given.l.copy()
    l[chains, 0] = otherwise(l[chains, 0], radix)
    return given._replace(l=l)


def _with_first_counts(given: list[Cells], structure: Structure, counts: Floats) -> list[Cells]:
    """Keep the first count of each unbroken run of ultimate rates."""
    l, q = structure.ultimate.grid(counts, counts=True), given[0].q
    kept, wanted = np.full(l.shape, np.nan), np.ones(len(l), bool)
    for step in range(q.shape[1]):
        found = wanted & (l[:, step] > 0) & (l[:, step] < np.inf)
        kept[found, step] = l[found, step]
        wanted = (wanted & ~found) | np.isnan(q[:, step])
    return [given[0]._replace(l=kept), *given[1:]]


def _solve_select(ultimate: Cells, select: Cells, structure: Select, radix: float) -> list[Cells]:
    """Select counts are worked back from the ultimate ones. Where only they are known, they give the ultimate ones."""
    table, chains = structure.table, structure.chains
    uncounted = ~_has_counts(ultimate) & (np.bincount(table, _has_counts(select), len(ultimate.l)) == 0)
    # The radix is at the first issue age whose rates lead to the ultimate; failing that, at the first ultimate age.
    survives = chains.at_end(complete(_with_radix(select, np.ones(len(table), bool), 1)).l) > 0
    leads_on = survives & (structure.joins >= 0) | (~any_in_row(ultimate.q >= 0)[table] & ~np.isnan(select.q[:, 0]))
    first = _first_of_each(leads_on & uncounted[table] & (chains.starts[:, 0] == structure.issue_age), structure)
    select = _with_radix(select, first, radix)
    uncounted[table[first]] = False
    ultimate = _with_radix(ultimate, uncounted, radix)

    ends = chains.at_end(complete(select).l)
    solved = complete(ultimate)
    while (
        new := _first_of_each(
            (structure.joins >= 0) & (ends > 0) & np.isnan(structure.from_ultimate(solved.l)), structure
        )
    ).any():
        l = ultimate.l.copy()
        l[table[new], structure.joins[new]] = ends[new]
        solved = complete(ultimate := ultimate._replace(l=l))
    # An ultimate count of 0 is past the ultimate's end, and says nothing of how many were selected.
    joined = structure.joined(select.l, solved.l)
    worked_back = (structure.from_ultimate(solved.l) > 0) | np.isnan(select.q).any(axis=1)
    return [solved, complete(select._replace(l=np.where(worked_back[:, None], joined, select.l)))]


def _first_of_each(chains: Mask, structure: Select) -> Mask:
    """Of these select chains, each table's youngest."""
    found = np.flatnonzero(chains)
    first = np.zeros_like(chains)
    first[found[np.diff(structure.table[found], prepend=-1) > 0]] = True
    return first


def _rates_from_central(layout: Layout, cells: Mapping[str, Floats], wanted: Mask, settings: Settings) -> Floats:
    """q from m: by a_x where it is given, else under the assumption for that age."""
    m, width, a = np.where(wanted, cells["m_x"], np.nan), layout.widths, cells.get("a_x", np.nan)
    q: Floats = np.minimum(width * m / (1 + (width - a) * m), 1)
    code = settings.assumptions()[layout.age]
    code[(code == NOT_SET) & (width == 1)] = 0
    for position, assumption in enumerate(ASSUMPTIONS.values()):
        rows = np.isnan(q) & (m >= 0) & (code == position)
        q[rows] = assumption.rate_from_central(m[rows] * width[rows])
    return q


def nobody_left(cells: Cells) -> Floats:
    """A grid of counts that is 0 wherever everyone has died, and NaN elsewhere."""
    q = np.column_stack([cells.q, np.full(len(cells.q), np.nan)])
    before = shifted(q, np.nan)
    ends = (before == 1) | ((cells.l == 0) & np.isnan(before) & ~(q > 0))  # beside rates, a 0 is a rounded count
    return np.where(np.logical_or.accumulate(ends, axis=1), 0, np.nan)
