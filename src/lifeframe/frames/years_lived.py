"""The e_x, L_x and T_x that the rates contradict.

Whoever enters a row of width w lives w years of it with probability p, and otherwise between none and w. So L / l is
between w p and w, and an expectation, curtate or complete, is between p (w + the next) and that plus w q.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from lifeframe.core.arrays import Floats, Ints, Mask, any_in_row, first_after, gather, last_before, otherwise, shifted
from lifeframe.core.precision import Bounds, last_place, rate_bounds
from lifeframe.core.recurrences import Cells
from lifeframe.frames.chains import Chains
from lifeframe.frames.checks import Problems
from lifeframe.frames.structure import Structure

YEARS_LIVED = ("e_x", "L_x", "T_x")
_SLACK = 0.02  # years: publishers smooth these columns, or work them out from rates that they do not print


class _Steps(NamedTuple):
    """Grids of tables by steps."""

    width: Floats
    years: Bounds  # the column's figure, for one life
    q: Bounds
    closes: Mask  # everyone dies in the step
    may_hold_the_rest: Mask  # a last row's figure is often for all later ages, though its label does not say so


def contradicted(structure: Structure, cells: Mapping[str, Floats], solved: list[Cells], role: str) -> list[Problems]:
    """The wrong cells in one of the YEARS_LIVED."""
    with np.errstate(all="ignore"):
        parts = zip(structure.parts, solved, strict=True)
        return [found for chains, grids in parts for found in _in_chains(structure.size, chains, cells, grids, role)]


def _in_chains(size: int, chains: Chains, cells: Mapping[str, Floats], solved: Cells, role: str) -> Iterator[Problems]:
    find = _wrong_in_a_row if role == "L_x" else _wrong_to_the_end
    # Most tables fit even if every figure is taken as exact. Only the others need a look at their printed digits.
    doubtful = any_in_row(find(_as_exact(chains, cells, solved, role)))
    if not doubtful.any():
        return
    wrong = find(_as_printed(chains, cells, solved, role, doubtful))
    if wrong.any():
        rows = chains.grid(np.arange(size, dtype=float))[doubtful][wrong].astype(np.intp)
        remedy = f'Correct the cell, or set the column aside with df.life(columns={{"{role}": None}})'
        yield Problems(rows, role, "contradicts the rates", remedy)


def _as_exact(chains: Chains, cells: Mapping[str, Floats], solved: Cells, role: str) -> _Steps:
    years = chains.grid(cells[role])
    if role != "e_x":
        years = years / solved.l[:, :-1]
    years = np.where(solved.l[:, :-1] == 0, np.nan, years)  # with nobody there, publishers print anything
    closes = solved.q == 1
    is_last = np.arange(chains.shape[1]) == chains.last[:, None] - 1
    q = Bounds(otherwise(solved.q, 0), otherwise(solved.q, 1))
    return _Steps(np.diff(chains.starts), Bounds(years, years), q, closes, closes | is_last)


def _as_printed(chains: Chains, cells: Mapping[str, Floats], solved: Cells, role: str, tables: Mask) -> _Steps:
    """These tables' steps, with the range that each figure's printed digits allow."""
    exact = _as_exact(chains, cells, solved, role)
    figure, l, d, q, p = (chains.grid(cells.get(name))[tables] for name in (role, "l_x", "d_x", "q_x", "p_x"))
    unit_of_counts = np.maximum(last_place(l), last_place(d))
    error_of_count = unit_of_counts / solved.l[tables, :-1]  # relative

    years = exact.years.low[tables]
    error = last_place(figure)
    if role != "e_x":
        error = error / solved.l[tables, :-1] + years * error_of_count

    by_q, by_p = rate_bounds(q), rate_bounds(p)
    error_of_rate = otherwise(otherwise(by_q.high - q, by_p.high - p), 0)
    from_counts = ~(np.maximum(last_place(q), last_place(p)) > 0) | (np.isnan(q) & np.isnan(p))  # no rate is printed
    error_of_rate += np.where(from_counts, otherwise(2 * error_of_count, 0), 0)
    rates = Bounds(
        np.maximum(exact.q.low[tables] - error_of_rate, 0), np.minimum(exact.q.high[tables] + error_of_rate, 1)
    )
    printed = Bounds(years - error, years + error)
    return _Steps(exact.width[tables], printed, rates, exact.closes[tables], exact.may_hold_the_rest[tables])


def _outside(steps: _Steps, least: Floats, most: Floats) -> Mask:
    most = np.where(steps.may_hold_the_rest, np.inf, most)
    return steps.years.misses(Bounds(least - _SLACK, most + _SLACK))


def _wrong_in_a_row(steps: _Steps) -> Mask:
    return _outside(steps, steps.width * (1 - steps.q.high), steps.width)


def _wrong_to_the_end(steps: _Steps) -> Mask:
    """Work back from the end. Each expectation is tested against the rates up to the next one that is given."""
    given = ~np.isnan(steps.years.low)
    least, most = np.empty((2, *given.shape))
    low, high = np.zeros(len(given)), np.full(len(given), np.inf)
    for k in reversed(range(given.shape[1])):
        width, q = steps.width[:, k], steps.q.column(k)
        least[:, k] = otherwise((1 - q.high) * (width + low), 0)
        most[:, k] = otherwise(width + np.where(steps.closes[:, k], 0, (1 - q.low) * high), np.inf)
        low = np.where(given[:, k], steps.years.low[:, k], least[:, k])
        high = np.where(given[:, k], steps.years.high[:, k], most[:, k])
    return _to_blame(_outside(steps, least, most), given)


def _to_blame(fails: Mask, given: Mask) -> Mask:
    """`fails` marks the figures that disagree with the next given one. Which of each such pair is wrong?"""
    if not fails.any():
        return fails
    before = shifted(last_before(given), -1)
    after = shifted(first_after(given)[:, ::-1], -1)[:, ::-1]
    is_last = (after < 0) | (after == given.shape[1])

    def of_neighbour(flags: Mask, where: Ints) -> Mask:
        found: Mask = given & (gather(flags.astype(float), where) == 1)
        return found

    disagrees_with_earlier = of_neighbour(fails, before)
    between_two_failures = fails & disagrees_with_earlier
    # A lone slip fails on both sides, and explains the failure of the figure before it.
    lone_slip = between_two_failures & ~of_neighbour(between_two_failures, before)
    lone_slip &= ~of_neighbour(between_two_failures, after)
    # The last figure has nothing after it to clear it.
    wrong_last = is_last & disagrees_with_earlier & ~of_neighbour(lone_slip, before)
    explained = of_neighbour(lone_slip, after) | (
        of_neighbour(wrong_last, after) & ~disagrees_with_earlier & (before >= 0)
    )
    blamed: Mask = (fails & ~explained) | wrong_last
    return blamed
