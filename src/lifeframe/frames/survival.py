"""Build the survival curves, which have a cell for each year of age, from a solved table."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lifeframe.core.arrays import Floats, Ints, Mask, gather, last_before
from lifeframe.core.completion.recurrences import LifeColumns
from lifeframe.core.survival.curves import SurvivalCurves, Years, build_curves, join_select, with_select_curves
from lifeframe.core.survival.fractional import Mixed
from lifeframe.frames.chains import Chains, require_room
from lifeframe.frames.groups import open_intervals, years_lived
from lifeframe.frames.settings import NOT_SET
from lifeframe.frames.structure import Structure
from lifeframe.recognition.keys import Tables
from lifeframe.recognition.layout import Layout

_ColumnForRole = Callable[[str], Floats | None]  # returns the frame's column for a role, or None


def survival_curves(
    layout: Layout, given: _ColumnForRole, structure: Structure, solved: list[LifeColumns], assumptions: Ints
) -> SurvivalCurves:
    """Build the survival curves of all the frame's tables. `assumptions` has each age's fractional-age assumption."""
    tables = structure.ultimate.shape[0]
    select = structure.select
    span = int(np.max(layout.age + np.nan_to_num(layout.widths, posinf=1))) + 3
    require_room(cells_of_curves(tables, span, select=select is not None))
    chains = structure.ultimate
    grouped = _grouped_years(layout, chains, span)

    def grid(role: str) -> Floats:
        return chains.grid(given(role))

    with np.errstate(all="ignore"):
        years = _by_single_years(chains, solved[0], np.arange(tables), (tables, span), assumptions)
        if select is not None:
            curve = select.table * span + select.issue_age
            select_years = _by_single_years(select.chains, solved[1], curve, (tables * span, span), assumptions)
            years = with_select_curves(years, select_years, select.period)
        open_age, expectation = open_intervals(grid, chains, solved[0])
        curves = build_curves(years, select=select is not None, open_age=open_age, open_expectation=expectation)
        if grouped is not None and grouped.any():
            curves = replace(curves, years_lived=years_lived(grid, chains, solved[0], expectation, assumptions, span))
    has_own_counts = given("l_x") is not None or given("d_x") is not None
    return replace(curves, grouped=grouped, has_own_counts=has_own_counts)


def with_weights(
    curves: SurvivalCurves,
    weights: Floats,
    given: _ColumnForRole,
    structure: Structure,
    solved: list[LifeColumns],
    assumptions: Ints,
) -> SurvivalCurves:
    """Return the frame's `curves` with a weight for each year, from `weights`, which has one for each row."""
    chains, select, span = structure.ultimate, structure.select, curves.span
    tables = chains.shape[0]
    cells = _by_age(chains, weights, np.arange(tables), (tables, span))
    if select is not None:
        in_select_rows = _by_age(select.chains, weights, select.table * span + select.issue_age, (tables * span, span))
        cells = join_select(cells, in_select_rows, select.period)
    lived = None
    if curves.years_lived is not None:
        with np.errstate(all="ignore"):
            rows = (lambda role: chains.grid(given(role))), chains, solved[0]
            lived = years_lived(*rows, curves.open_expectation, assumptions, span, chains.grid(weights))
    by_cell = np.where(curves.survival == 0, 0, cells.ravel())
    return replace(curves, weights=by_cell, years_lived=lived, unweighted=curves, sums={})


def _by_age(chains: Chains, column: Floats, curve: Ints, shape: tuple[int, int]) -> Floats:
    """Place each row's value on its chain's curve, in all the years of age that the row covers."""
    values, is_a_start = np.full(shape, np.nan), np.zeros(shape, bool)
    chain, step = np.nonzero(np.isfinite(chains.starts))
    places = curve[chain], chains.starts[chain, step].astype(np.intp)
    values[places], is_a_start[places] = chains.grid(column, counts=True)[chain, step], True
    return gather(values, last_before(is_a_start))


def printed_curves(layout: Layout, tables: Tables) -> SurvivalCurves:
    """Return curves with no rates, on which a life may be at any age for which the frame prints an e_x."""
    span = int(layout.age.max()) + 4
    require_room(cells_of_curves(tables.count, span, select=False))
    expectations, unknown = np.full((2, tables.count * span), np.nan)
    rows = slice(None) if layout.duration is None else np.isnan(layout.duration)
    expectations[(tables.of_row * span + layout.age)[rows]] = layout.cells["e_x"][rows]
    is_listed = np.where(np.isnan(expectations), np.nan, 1.0)
    no_open_group = unknown[: tables.count]
    curves = SurvivalCurves(span, False, unknown, unknown, is_listed, None, None, no_open_group, no_open_group)
    return replace(curves, printed_expectations=expectations)


def cells_of_curves(tables: int, span: int, *, select: bool) -> int:
    """Return the number of cells that the curves need. A select table has an ultimate curve and one per issue age."""
    return tables * span * (span + 1 if select else 1)


def _by_single_years(
    chains: Chains, cells: LifeColumns, curve: Ints, shape: tuple[int, int], assumptions: Ints
) -> Years:
    """Place each chain's steps on its survival curve, with one cell for each year of age."""
    q, step, l = np.full((3, *shape), np.nan)
    inside = np.zeros(shape, bool)
    code = np.tile(np.maximum(assumptions[: shape[1]], 0), (shape[0], 1))
    starts, widths = chains.starts, np.diff(chains.starts, axis=1)

    def places(where: tuple[Ints, ...]) -> tuple[Ints, Ints]:
        return curve[where[0]], starts[where].astype(np.intp)

    counts = np.nonzero(np.isfinite(starts))
    single = np.nonzero(widths == 1)
    l[places(counts)] = cells.l[counts]
    q[places(single)] = cells.q[single]
    np.subtract(1, q, out=step)

    # A wider step is a gap or an age group. Expand it into single years, which `year` numbers from 0.
    wide = np.nonzero((widths > 1) & np.isfinite(widths) & ~np.isnan(cells.q))
    length = widths[wide].astype(np.intp)
    step_of_year = tuple(np.repeat(index, length) for index in wide)
    year = np.arange(length.sum()) - np.repeat(np.cumsum(length) - length, length)
    on_curve, start = places(step_of_year)
    place = on_curve, start + year
    rate = cells.q[step_of_year]
    is_a_row = ~np.isnan(chains.lay(chains.age.astype(float)))[step_of_year]
    is_interpolated = is_a_row & (assumptions[start] != NOT_SET)
    alive, yearly_rate = year_of_group(Mixed(assumptions[start]), rate, year, widths[step_of_year])
    q[place] = np.where(is_interpolated, yearly_rate, np.nan)
    step[place] = np.where(is_interpolated, 1 - q[place], np.where(year == 0, 1 - rate, 1))
    l[place] = np.where(is_interpolated | (year == 0), cells.l[step_of_year] * alive, np.nan)
    inside[place] = ~is_interpolated & (year > 0)
    code[place] = np.where(is_interpolated & (rate < 1), assumptions[start], 0)
    return Years(q, step, inside, l, code)


def year_of_group(within: Mixed, rate: Floats, year: Ints, width: Floats) -> tuple[Floats, Floats]:
    """Return the survival to a `year` of an age group, counted from 0, and that year's rate.

    An assumption that holds over a whole interval also holds over any part of it, so this is exact.
    """
    one_year = 1 / width
    alive = within.survival(rate, year * one_year)
    is_last = (rate == 1) & (year + 1 == width)
    return alive, np.where(is_last, 1, within.deaths(rate, year * one_year, one_year) / alive)


def _grouped_years(layout: Layout, chains: Chains, span: int) -> Mask | None:
    """Return a mask, by table and age, of the years that lie in a closed age group. It is None without widths."""
    if layout.width is None:
        return None
    widths = chains.grid(layout.width)
    table, step = np.nonzero((widths > 1) & np.isfinite(widths))
    edges = np.zeros((chains.shape[0], span), np.int8)
    edges[table, chains.starts[table, step].astype(np.intp)] += 1
    edges[table, chains.starts[table, step + 1].astype(np.intp)] -= 1
    return np.cumsum(edges, axis=1, dtype=np.int8) > 0
