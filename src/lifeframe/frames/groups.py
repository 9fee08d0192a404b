"""Derive the years lived in each row of a table from its L_x, a_x, T_x, e_x or m_x.

Survival within an age group is unknown without an assumption, but these columns still determine the expectation of life
at the start of each group.
"""

from collections.abc import Callable

import numpy as np

from lifeframe.core.arrays import Floats, Ints, fill_nan
from lifeframe.core.completion.recurrences import LifeColumns
from lifeframe.core.survival.curves import YearsLived
from lifeframe.core.survival.fractional import Mixed
from lifeframe.frames.chains import Chains
from lifeframe.frames.settings import NOT_SET

# returns the frame's column for a role as a grid, which is all NaN if there is none
ColumnGrid = Callable[[str], Floats]
_MAX_ROUNDING_OF_M = 2  # as a factor: a small m_x may be printed with only one significant digit


def lived_by_one_life(person_years: Floats, a: Floats, l: Floats, q: Floats, width: Floats) -> Floats:
    """Return the years lived in a row per life that enters it: L / l, or else n p + a q if the row is not open."""
    by_a = np.where(np.isinf(width), np.nan, width * (1 - q) + a * q)
    by_person_years = person_years / l
    is_usable = (by_person_years > 0) & (by_person_years < np.inf)  # a value that was rounded to 0 is no use
    return np.where(is_usable, by_person_years, by_a)


def open_intervals(given: ColumnGrid, chains: Chains, solved: LifeColumns) -> tuple[Floats, Floats]:
    """Return the age at which each table's open age group starts, and the published expectation of life at that age."""
    age, expectation = np.full((2, chains.shape[0]), np.nan)
    table, step = np.nonzero(np.isinf(chains.starts[:, 1:]))
    l = solved.l[table, step]
    conversions: dict[str, Callable[[Floats], Floats]] = {
        "e_x": lambda e: e,
        "L_x": lambda lived: lived / l,
        "T_x": lambda total: total / l,
        "m_x": lambda m: 1 / m,
        "a_x": lambda a: a,
    }
    published = np.full(len(table), np.nan)
    for role, as_expectation in conversions.items():
        if np.isnan(published).any():
            candidate = as_expectation(given(role)[table, step])
            published = fill_nan(published, np.where(np.isfinite(candidate), candidate, np.nan))
    age[table], expectation[table] = chains.starts[table, step], published
    return age, expectation


def years_lived(
    given: ColumnGrid,
    chains: Chains,
    solved: LifeColumns,
    open_expectation: Floats,
    assumptions: Ints,
    span: int,
    weights: Floats | float = 1,
) -> YearsLived:
    """Accumulate the expectation of life at the start of each row, backwards from the last: e = L / l + p e_next.

    Each row's L is multiplied by its entry in the grid `weights`, which is Sullivan's method.
    """
    starts = chains.starts
    is_open = np.isinf(starts[:, 1:])
    lived = weights * np.where(
        is_open, open_expectation[:, None], lived_in_closed_rows(given, chains, solved, assumptions)
    )
    expectation, until = np.zeros(starts.shape), starts.copy()
    for step in reversed(range(chains.shape[1])):
        p = 1 - solved.q[:, step]
        is_known = np.isfinite(lived[:, step] + p)
        expectation[:, step] = np.where(is_known, lived[:, step] + p * expectation[:, step + 1], 0)
        until[:, step] = np.where(is_known, np.where(p == 0, np.inf, until[:, step + 1]), starts[:, step])

    table, row = np.nonzero(np.isfinite(starts))
    by_age = np.full((2, len(starts), span), np.nan)
    by_age[:, table, starts[table, row].astype(np.intp)] = expectation[table, row], until[table, row]
    return YearsLived(*by_age)


def lived_in_closed_rows(given: ColumnGrid, chains: Chains, solved: LifeColumns, assumptions: Ints) -> Floats:
    """Return the years lived in each closed row per life that enters it, from the first column that gives them."""
    l, q, width = solved.l[:, :-1], solved.q, np.diff(chains.starts)
    least, most = width * (1 - q), width  # if all deaths occur at the start of the row, or all at its end
    lived = lived_by_one_life(given("L_x"), given("a_x"), l, q, width)
    for expectation in (given("T_x") / l, given("e_x")):
        following = np.column_stack([expectation[:, 1:], np.full(len(q), np.nan)])
        lived = fill_nan(lived, expectation - np.where(q == 1, 0, (1 - q) * following))

    code = assumptions[np.nan_to_num(chains.starts[:, :-1], posinf=0).astype(np.intp)]
    is_a_row = ~np.isnan(chains.lay(chains.age.astype(float)))
    has_an_assumption = is_a_row & ((width == 1) | (code != NOT_SET))
    assumed = width * Mixed(code).lived(q, np.zeros_like(q), np.ones_like(q))
    lived = fill_nan(lived, np.where(has_an_assumption | (q == 0), assumed, np.nan))

    # Where q and m are both small and rounded, their ratio is much less accurate than its bounds.
    by_m = q / given("m_x")
    is_plausible = (by_m > least / _MAX_ROUNDING_OF_M) & (by_m < most * _MAX_ROUNDING_OF_M)
    return fill_nan(lived, np.where(is_plausible, np.clip(by_m, least, most), np.nan))
