"""Derive every count (l_x, d_x) and rate (q_x) that a table's given cells determine."""

from collections.abc import Mapping

import numpy as np

from lifeframe.core.arrays import Floats, Ints, Mask, any_in_row, fill_nan, shifted
from lifeframe.core.completion.central_rates import probability_of_death
from lifeframe.core.completion.precision import complement
from lifeframe.core.completion.recurrences import LifeColumns, complete
from lifeframe.core.survival.fractional import ASSUMPTIONS
from lifeframe.errors import ColumnError
from lifeframe.frames.settings import NOT_SET, Settings
from lifeframe.frames.structure import Select, Structure
from lifeframe.messages import argument, suggest
from lifeframe.recognition.layout import Layout


def trusted_cells(layout: Layout, trust: str | None) -> dict[str, Floats]:
    """Return the columns to solve the table from: all of them, or only the one that `trust` names.

    When q_x is trusted, `solve` still uses the table's l_x for the number of lives that it starts with.
    """
    if trust is None:
        return layout.cells
    trusted = {"q_x": ("q_x", "p_x"), "l_x": ("l_x",)}[trust]
    for role in trusted:
        if role in layout.cells:
            return {role: layout.cells[role]}
    raise ColumnError(
        suggest(trust=trust), ", but the table has no such column. Leave trust out, or use ", argument("columns"), "."
    )


def solve(layout: Layout, structure: Structure, settings: Settings) -> list[LifeColumns]:
    """Return the completed grids of l, d and q for the ultimate rows, and then for any select rows."""
    cells = trusted_cells(layout, settings.trust)
    q = _given_rates(layout, cells)
    with np.errstate(all="ignore"):
        if "e_curtate" in cells:
            q = _or_else(q, np.maximum(rates_from_curtate(structure, cells["e_curtate"]), 0))
        if "mu_x" in cells:
            q = _or_else(q, _rates_from_force(layout, cells["mu_x"], settings))

    def solved(q: Floats | None, radix: float) -> list[LifeColumns]:
        given = [
            LifeColumns(part.grid(cells.get("l_x"), counts=True), part.grid(cells.get("d_x")), part.grid(q))
            for part in structure.parts
        ]
        if settings.trust == "q_x" and "l_x" in layout.cells:
            given = _with_first_counts(given, structure, layout.cells["l_x"])
        if structure.select is not None:
            return _solve_select(given[0], given[1], structure.select, radix)
        ultimate = given[0]
        if "l_x" in layout.cells or "d_x" in layout.cells:
            lacks_counts = ~_has_counts(ultimate)
        else:
            lacks_counts = np.ones(len(ultimate.q), bool)
        return [complete(_with_radix_at_first_rate(ultimate, lacks_counts, radix))]

    with np.errstate(all="ignore"):
        if settings.trust == "l_x" and (overruled := _given_rates(layout, layout.cells)) is not None:
            # The counts cannot say that the table ends with its last row, so a rate of 1 there is kept.
            known = structure.column([each.q for each in solved(q, np.nan)])
            is_last = structure.column([part.is_last for part in structure.parts]) > 0
            q = _or_else(q, np.where(np.isnan(known) & is_last & (overruled == 1), 1, np.nan))
        if "m_x" in cells:
            known = structure.column([each.q for each in solved(q, np.nan)])
            from_m = _rates_from_central(layout, cells, np.isnan(known), settings)
            q = _or_else(q, from_m)
        return solved(q, settings.radix)


def _or_else(q: Floats | None, fallback: Floats) -> Floats:
    """Return `q` with its NaNs replaced from `fallback`, or `fallback` itself if `q` is None."""
    return fallback if q is None else fill_nan(q, fallback)


def _given_rates(layout: Layout, cells: Mapping[str, Floats]) -> Floats | None:
    """Return each row's q from the frame's q_x, or else from its p_x. Return None if the frame gives no rates."""
    q = cells.get("q_x")
    if "p_x" in cells:
        q = _or_else(q, complement(cells["p_x"]))
    if layout.width is not None:  # everyone in an open interval dies in it
        q = np.where(np.isinf(layout.width), 1, np.nan if q is None else q)
    return q


def rates_from_curtate(structure: Structure, e: Floats) -> Floats:
    """Derive q from p_x = e_x / (1 + e_x+1) in single-year rows. It is negative where e falls by more than a year."""
    ultimate = structure.ultimate.grid(e, counts=True)
    expectations = [ultimate]
    if structure.select is not None:
        expectations.append(structure.select.joined(structure.select.chains.grid(e, counts=True), ultimate))
    rates = []
    for chains, grid in zip(structure.parts, expectations, strict=True):
        now, next_year = grid[:, :-1], grid[:, 1:]
        p = np.where(now == 0, 0, now / (1 + next_year))
        rates.append(np.where(np.diff(chains.starts) == 1, 1 - p, np.nan))
    return structure.column(rates)


def _rates_from_force(layout: Layout, mu: Floats, settings: Settings) -> Floats:
    """Derive q from p_x = exp(-μ_x), which holds only if the force of mortality is constant over the row."""
    is_constant = settings.assumptions()[layout.age] == list(ASSUMPTIONS).index("constant_force")
    if not is_constant.all():
        raise ColumnError(
            "The table gives only mu_x, the force at each exact age, and a year's rate needs the force all through "
            "the year. If it stays the same, use ",
            suggest("df.life", fractional="constant_force"),
            ".",
            code="incomplete_table",
        )
    return -np.expm1(-mu * layout.widths)


def _has_counts(given: LifeColumns) -> Mask:
    """Return a mask of the chains that have an l or a d above 0."""
    return any_in_row(given.l > 0) | any_in_row(given.d > 0)


def _with_radix_at_first_rate(ultimate: LifeColumns, tables: Mask, radix: float) -> LifeColumns:
    """Set l to the radix at the first age with a rate, in the masked tables. An isolated rate of 1 is skipped."""
    step = np.zeros(len(tables), np.intp)
    late = tables & np.isnan(ultimate.q[:, 0])
    step[late] = np.argmax(ultimate.q[late] < 1, axis=1)
    return _with_radix(ultimate, tables, radix, step[tables])


def _with_radix(given: LifeColumns, chains: Mask, radix: float, step: Ints | int = 0) -> LifeColumns:
    """Set l to the radix at `step` in the masked chains, unless they already have a count there."""
    if not chains.any():
        return given
    l = given.l.copy()
    l[chains, step] = fill_nan(l[chains, step], radix)
    return given._replace(l=l)


def _with_first_counts(given: list[LifeColumns], structure: Structure, counts: Floats) -> list[LifeColumns]:
    """Return the grids with only the first count of each unbroken run of ultimate rates."""
    l = structure.ultimate.grid(counts, counts=True)
    q = given[0].q
    kept = np.full(l.shape, np.nan)
    wanted = np.ones(len(l), bool)
    for step in range(q.shape[1]):
        found = wanted & (l[:, step] > 0) & (l[:, step] < np.inf)
        kept[found, step] = l[found, step]
        wanted = (wanted & ~found) | np.isnan(q[:, step])
    return [given[0]._replace(l=kept), *given[1:]]


def _solve_select(ultimate: LifeColumns, select: LifeColumns, links: Select, radix: float) -> list[LifeColumns]:
    """Complete the grids of a select table.

    Select counts are computed backwards from the ultimate counts. Where only select counts are known, they determine
    the ultimate counts instead.
    """
    ultimate, select = _with_one_radix_per_table(ultimate, select, links, radix)
    solved = _solve_ultimate(ultimate, select, links)
    # An ultimate count of 0 is past the end of the ultimate table, so it cannot determine the select counts.
    worked_back = (links.from_ultimate(solved.l) > 0) | np.isnan(select.q).any(axis=1)
    l = np.where(worked_back[:, None], links.joined(select.l, solved.l), select.l)
    return [solved, complete(select._replace(l=l))]


def _with_one_radix_per_table(
    ultimate: LifeColumns, select: LifeColumns, links: Select, radix: float
) -> tuple[LifeColumns, LifeColumns]:
    """Set one count to the radix in each table that has no counts.

    The radix goes at the first issue age whose rates lead to the ultimate table, or else at the first ultimate age.
    """
    table, chains = links.table, links.chains
    has_select_counts = np.bincount(table, _has_counts(select), len(ultimate.l)) > 0
    lacks_counts = ~_has_counts(ultimate) & ~has_select_counts

    from_one_life = complete(_with_radix(select, np.ones(len(table), bool), 1))
    reaches_ultimate = (chains.at_end(from_one_life.l) > 0) & (links.joins >= 0)
    has_no_ultimate = ~any_in_row(ultimate.q >= 0)[table] & ~np.isnan(select.q[:, 0])
    starts_at_issue = chains.starts[:, 0] == links.issue_age
    first = _youngest_per_table((reaches_ultimate | has_no_ultimate) & starts_at_issue & lacks_counts[table], links)

    lacks_counts[table[first]] = False
    return _with_radix_at_first_rate(ultimate, lacks_counts, radix), _with_radix(select, first, radix)


def _solve_ultimate(ultimate: LifeColumns, select: LifeColumns, links: Select) -> LifeColumns:
    """Complete the ultimate grids. A count that they lack is taken from the select chain that leads to it."""
    survivors = links.chains.at_end(complete(select).l)
    can_give_count = (links.joins >= 0) & (survivors > 0)
    # Use one select chain per table at a time, because its count may determine those that the other chains lead to.
    while True:
        solved = complete(ultimate)
        gives_count = _youngest_per_table(can_give_count & np.isnan(links.from_ultimate(solved.l)), links)
        if not gives_count.any():
            return solved
        l = ultimate.l.copy()
        l[links.table[gives_count], links.joins[gives_count]] = survivors[gives_count]
        ultimate = ultimate._replace(l=l)


def _youngest_per_table(chains: Mask, links: Select) -> Mask:
    """Narrow a mask of select chains to the one with the youngest issue age in each table."""
    found = np.flatnonzero(chains)
    first = np.zeros_like(chains)
    first[found[np.diff(links.table[found], prepend=-1) > 0]] = True
    return first


def _rates_from_central(layout: Layout, cells: Mapping[str, Floats], wanted: Mask, settings: Settings) -> Floats:
    """Derive q from m_x in the `wanted` rows, using a_x if it is given and otherwise the fractional-age assumption."""
    m = np.where(wanted, cells["m_x"], np.nan)
    width = layout.widths
    a = cells.get("a_x", np.nan)
    q = probability_of_death(m, a, width)
    code = settings.assumptions()[layout.age]
    # single years use the default assumption, but age groups have no default
    code[(code == NOT_SET) & (width == 1)] = 0
    for position, assumption in enumerate(ASSUMPTIONS.values()):
        rows = np.isnan(q) & (m >= 0) & (code == position)
        q[rows] = assumption.rate_from_central(m[rows] * width[rows])
    return q


def nobody_left(cells: LifeColumns) -> Floats:
    """Return a grid of counts that is 0 wherever everyone has died, and NaN elsewhere."""
    q = np.column_stack([cells.q, np.full(len(cells.q), np.nan)])
    before = shifted(q, np.nan)
    # A count of 0 next to a known rate is a rounded count, and does not end the table.
    ends = (before == 1) | ((cells.l == 0) & np.isnan(before) & ~(q > 0))
    return np.where(np.logical_or.accumulate(ends, axis=1), 0, np.nan)
