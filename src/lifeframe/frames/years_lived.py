"""Find the values of e_x, L_x and T_x that the mortality rates contradict.

A life that enters a row of width w lives all w years with probability p, and otherwise between 0 and w years. So L / l
lies between w p and w. An expectation of life, curtate or complete, lies between p (w + the next row's expectation) and
that amount plus w q.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from lifeframe.core.arrays import Floats, Mask, any_in_row, fill_nan, gather, last_before, shifted
from lifeframe.core.completion.precision import SINGLE, Bounds, last_place, rate_bounds
from lifeframe.core.completion.recurrences import LifeColumns
from lifeframe.frames.chains import Chains
from lifeframe.frames.checks import Problems
from lifeframe.frames.structure import Structure
from lifeframe.messages import Message, suggest

YEARS_LIVED = ("e_x", "L_x", "T_x")
_TOLERANCE = 0.02  # in years; publishers smooth these columns, or compute them from rates that they do not print


class _Steps(NamedTuple):
    """The data for the check. Each field is a grid with a row for each table and a column for each step."""

    width: Floats
    years: Bounds  # the column's value per life: e_x, L_x / l_x or T_x / l_x
    q: Bounds
    closes: Mask  # everyone dies in the step
    may_cover_later_ages: Mask  # the last row often covers all later ages, even if its label does not say so


def contradicted(
    structure: Structure, cells: Mapping[str, Floats], solved: list[LifeColumns], role: str
) -> list[Problems]:
    """Find the wrong cells in the column `role`, which is e_x, L_x or T_x."""
    with np.errstate(all="ignore"):
        parts = zip(structure.parts, solved, strict=True)
        return [found for chains, grids in parts for found in _in_chains(structure.size, chains, cells, grids, role)]


def _in_chains(
    size: int, chains: Chains, cells: Mapping[str, Floats], solved: LifeColumns, role: str
) -> Iterator[Problems]:
    """Find the wrong cells among either the ultimate or the select rows. `size` is the length of the frame."""
    find = _wrong_person_years if role == "L_x" else _wrong_expectations
    # Most tables pass even if every value is taken as exact. Rounding is examined only for the others.
    exact = _as_exact(chains, cells, solved, role)
    suspect = any_in_row(find(exact if role == "e_x" else _allow_for_whole_counts(exact, solved, cells, role)))
    if not suspect.any():
        return
    wrong = find(_as_printed(exact, chains, cells, solved, role, suspect))
    if role == "e_x":
        wrong |= _lone_misprints(exact.years.low[suspect], solved.q[suspect], exact.width[suspect])
    if wrong.any():
        rows = chains.grid(np.arange(size, dtype=float))[suspect][wrong].astype(np.intp)
        suggestion = Message(
            "Correct the cell, or set the column aside with ", suggest("df.life", columns={role: None})
        )
        yield Problems(rows, role, "contradicts the rates", suggestion)


def _lone_misprints(e: Floats, q: Floats, width: Floats) -> Mask:
    """Return a mask of the expectations that alone break a recursion which their column otherwise keeps to its digits.

    Such a column was worked out from the counts as they are printed, so their rounding excuses nothing, however few the
    lives are. The recursion is e_x = p_x (1 + e_x+1), plus q_x / 2 if the expectations are complete.
    """
    found = np.zeros(e.shape, bool)
    p, allowed = 1 - q[:, :-1], 2 * last_place(e[:, :-1]) + SINGLE
    for years_of_those_who_die in (0, 0.5):
        error = e[:, :-1] - p * (1 + e[:, 1:]) - (1 - p) * years_of_those_who_die
        error = np.where(width[:, :-1] == 1, error, np.nan)
        holds, fails = np.abs(error) <= allowed, np.abs(error) > allowed
        # A wrong cell breaks its own row and the one before, by errors that cancel.
        cancels = np.abs(error[:, :-1] + p[:, :-1] * error[:, 1:]) <= 2 * allowed[:, :-1]
        is_large = np.abs(error[:, 1:]) > allowed[:, 1:] + _TOLERANCE
        later_rows_that_hold = np.cumsum(holds[:, ::-1], axis=1)[:, ::-1][:, 1:]
        is_alone = fails.sum(axis=1, keepdims=True) <= 2
        found[:, 1:-1] |= cancels & is_large & is_alone & (later_rows_that_hold >= 2)
    return found


def _as_exact(chains: Chains, cells: Mapping[str, Floats], solved: LifeColumns, role: str) -> _Steps:
    """Return the data for the check, with every value treated as exact."""
    years = chains.grid(cells[role])
    if role != "e_x":
        years = years / solved.l[:, :-1]
    years = np.where(solved.l[:, :-1] == 0, np.nan, years)  # publishers print arbitrary values where l_x is 0
    closes = solved.q == 1
    q = Bounds(fill_nan(solved.q, 0), fill_nan(solved.q, 1))
    return _Steps(np.diff(chains.starts), Bounds(years, years), q, closes, closes | chains.is_last)


def _allow_for_whole_counts(exact: _Steps, solved: LifeColumns, cells: Mapping[str, Floats], role: str) -> _Steps:
    """Widen the bounds to allow for counts that are rounded to whole lives, which matters when few lives are left."""
    if "l_x" not in cells or any((cells[name] > np.floor(cells[name])).any() for name in ("l_x", role)):
        return exact
    years = exact.years.low
    error = (1 + years) / solved.l[:, :-1]
    return exact._replace(years=Bounds(years - error, years + error))


def _as_printed(
    exact: _Steps, chains: Chains, cells: Mapping[str, Floats], solved: LifeColumns, role: str, tables: Mask
) -> _Steps:
    """Return the data for the tables in the mask `tables`, with the bounds that the printed digits allow."""
    given = {name: chains.grid(cells.get(name))[tables] for name in (role, "l_x", "d_x", "q_x", "p_x", "m_x")}
    count_error, rate_error = _rounding_errors(
        given, LifeColumns(*(grid[tables] for grid in solved)), exact.width[tables]
    )
    years = exact.years.low[tables]
    error = last_place(given[role])
    if role != "e_x":
        error = error / solved.l[tables, :-1] + years * count_error
    rates = Bounds(np.maximum(exact.q.low[tables] - rate_error, 0), np.minimum(exact.q.high[tables] + rate_error, 1))
    printed = Bounds(years - error, years + error)
    return _Steps(exact.width[tables], printed, rates, exact.closes[tables], exact.may_cover_later_ages[tables])


def _rounding_errors(given: Mapping[str, Floats], solved: LifeColumns, width: Floats) -> tuple[Floats, Floats]:
    """Return the largest relative rounding error in each count, and the largest absolute one in each rate."""
    l, d, q, p, m = (given[role] for role in ("l_x", "d_x", "q_x", "p_x", "m_x"))
    l_unit, d_unit = last_place(l), last_place(d)
    rate_is_printed = ((last_place(q) > 0) & (q >= 0)) | ((last_place(p) > 0) & (p >= 0))
    by_q, by_p = (fill_nan(rate_bounds(rate).high - rate, 0) for rate in (q, p))
    rate_error = np.where(rate_is_printed, np.maximum(by_q, by_p), np.where(m >= 0, last_place(m) * width, 0))
    rate_error = np.where((solved.q < 1) & np.isfinite(rate_error), rate_error, 0)

    # A count that is not printed may be derived from the product of the rates, or from d_x / q_x at any age.
    by_rates = np.sum(rate_error / (1 - solved.q), axis=1, where=rate_error > 0, keepdims=True)
    by_deaths = np.max(
        d_unit / d + rate_error / solved.q, axis=1, where=(d > 0) & (solved.q > 0), initial=0, keepdims=True
    )
    count_is_printed = (l_unit > 0) & (l >= 0)
    count_error = np.maximum(l_unit, d_unit) / solved.l[:, :-1] + np.where(count_is_printed, 0, by_rates + by_deaths)

    next_count_error = np.column_stack([count_error[:, 1:], count_error[:, -1]])
    by_counts = fill_nan(count_error, 0) + fill_nan(next_count_error, 0)
    return count_error, rate_error + np.where(rate_is_printed, 0, by_counts)


def _outside(steps: _Steps, least: Floats, most: Floats) -> Mask:
    """Return a mask of the values that lie outside the range from `least` to `most`, allowing for the tolerance."""
    most = np.where(steps.may_cover_later_ages, np.inf, most)
    return steps.years.misses(Bounds(least - _TOLERANCE, most + _TOLERANCE))


def _wrong_person_years(steps: _Steps) -> Mask:
    """Return a mask of the L_x for which L / l is not between w p and w."""
    return _outside(steps, steps.width * (1 - steps.q.high), steps.width)


def _wrong_expectations(steps: _Steps) -> Mask:
    """Return a mask of the wrong e_x or T_x. When two neighbours disagree, one or both are marked."""
    given = ~np.isnan(steps.years.low)
    fails = _disagrees_with_the_next(steps, given)
    if not fails.any():
        return fails
    # An isolated wrong value disagrees with both its neighbours, and they agree once it is left out.
    between = fails & _previous_flag(fails, given)
    alone = between & ~_previous_flag(between, given) & ~_next_flag(between, given)
    isolated_errors = alone & ~_previous_flag(_disagrees_with_the_next(steps, given & ~alone), given)
    given &= ~isolated_errors
    fails = _disagrees_with_the_next(steps, given)

    # The last value has no later one to confirm it, so a disagreement there is blamed on it. The value before it is
    # accepted if it agrees with its own predecessor.
    wrong_last = _previous_flag(fails, given) & ~_next_flag(given, given)
    cleared = _next_flag(wrong_last, given) & _previous_flag(~fails, given)
    return isolated_errors | wrong_last | (fails & ~cleared)


def _disagrees_with_the_next(steps: _Steps, given: Mask) -> Mask:
    """Return a mask of the given expectations that disagree with the next given one and the rates between them."""
    least, most = np.empty((2, *given.shape))
    low, high = np.zeros(len(given)), np.full(len(given), np.inf)
    for k in reversed(range(given.shape[1])):
        width, q = steps.width[:, k], steps.q.column(k)
        least[:, k] = fill_nan((1 - q.high) * (width + low), 0)
        most[:, k] = fill_nan(width + np.where(steps.closes[:, k], 0, (1 - q.low) * high), np.inf)
        low = np.where(given[:, k], steps.years.low[:, k], least[:, k])
        high = np.where(given[:, k], steps.years.high[:, k], most[:, k])
    return given & _outside(steps, least, most)


def _previous_flag(flags: Mask, given: Mask) -> Mask:
    """For each given value, return the flag of the previous given value, or False if there is none."""
    found: Mask = given & (gather(flags.astype(float), shifted(last_before(given), -1)) == 1)
    return found


def _next_flag(flags: Mask, given: Mask) -> Mask:
    """For each given value, return the flag of the next given value, or False if there is none."""
    return _previous_flag(flags[:, ::-1], given[:, ::-1])[:, ::-1]
