"""Convert between the forms in which a table of several decrements is given.

Within a row of the table, each cause has a fixed share of the force of exit. With q and p for all causes together:

    dependent rate = share · q,    independent rate = 1 - p^share.

Causes that act `at_start` have a stage of their own, at the row's exact age. The others then act on those who stay, and
these formulas hold within each stage.

The arrays here have a row for each row of the table, and a column for each cause.
"""

from typing import NamedTuple

import numpy as np

from lifeframe.core.arrays import Floats, Mask, fill_nan


def shares_in_proportion(values: Floats) -> Floats:
    """Divide each row by its sum. A row with no exits has shares of 0."""
    total = values.sum(axis=1, keepdims=True)
    shares: Floats = values / np.where(total == 0, 1, total)
    return shares


def _rates_of_stages(q: Floats, shares: Floats, at_start: Mask) -> tuple[Floats, Floats]:
    """Split each row's rate into that at its exact age, and that of the lives who stay."""
    by_stage = np.column_stack([shares[:, stage].sum(axis=1) for stage in (at_start, ~at_start)])
    first, later = q * shares_in_proportion(by_stage).T
    staying = 1 - q + later
    return first, later / np.where(staying == 0, 1, staying)


def independent_rates(q: Floats, shares: Floats, at_start: Mask) -> Floats:
    """Return each cause's rate if it acted alone: 1 - p^share."""
    rate = q[:, None]
    if at_start.any():
        rate = np.where(at_start, *(each[:, None] for each in _rates_of_stages(q, shares, at_start)))
        shares = np.where(at_start, shares_in_proportion(shares * at_start), shares_in_proportion(shares * ~at_start))
    with np.errstate(all="ignore"):
        return np.where(shares == 0, 0, -np.expm1(shares * np.log1p(-rate)))


def combined_rate(independent: Floats) -> Floats:
    """Return the rate of exit by any cause: 1 - Π (1 - independent rate)."""
    with np.errstate(all="ignore"):
        q: Floats = 0 - np.expm1(np.log1p(-independent).sum(axis=1))
    return q


def shares_of_independent(independent: Floats, at_start: Mask, proportions: Floats | None = None) -> Floats:
    """Return each cause's share of the exits. A stage keeps any `proportions` between its causes that are not all 0."""
    shares = np.empty(independent.shape)
    for stage in (at_start, ~at_start):
        shares[:, stage] = _shares_of_forces(independent[:, stage])
        if proportions is not None:
            are_given = proportions[:, stage].sum(axis=1, keepdims=True) > 0
            shares[:, stage] = np.where(are_given, shares_in_proportion(proportions[:, stage]), shares[:, stage])
    if not at_start.any():
        return shares
    first, later = combined_rate(independent[:, at_start]), combined_rate(independent[:, ~at_start])
    of_stage = shares_in_proportion(np.column_stack([first, (1 - first) * later]))[:, np.where(at_start, 0, 1)]
    return np.where(of_stage == 0, 0, of_stage * shares)


def _shares_of_forces(independent: Floats) -> Floats:
    """Return the shares of causes that act together: ln(1 - independent rate) / ln p.

    A rate of 1 is an infinite force, so its cause takes all the exits. If several causes have a rate of 1, nothing
    determines how they divide the exits, and their shares are NaN.
    """
    is_certain = independent == 1
    certain_causes = is_certain.sum(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        shares = np.where(certain_causes > 0, is_certain, shares_in_proportion(0 - np.log1p(-independent)))
    return np.where(is_certain & (certain_causes > 1), np.nan, shares)


class Rounded(NamedTuple):
    """A grid of printed numbers, and the most by which rounding may have changed each."""

    value: Floats
    error: Floats


class Survivors(NamedTuple):
    """The result of `follow_survivors`. Each grid has a column for the start of each step, and one for the end."""

    counts: Rounded  # the given count, or else the expected one
    expected: Floats  # the last count that was given before this one, less the exits since
    is_contradicted: Mask


def follow_survivors(given: Rounded, exits: Rounded, *, exits_are_rates: bool) -> Survivors:
    """Subtract each step's exits from the survivors, and compare the result with each count that is given."""
    counts, error = given.value.copy(), given.error.copy()
    expected, is_contradicted = np.full(counts.shape, np.nan), np.zeros(counts.shape, bool)
    for step in range(exits.value.shape[1]):
        scale = counts[:, step] if exits_are_rates else 1
        left = expected[:, step + 1] = counts[:, step] - scale * exits.value[:, step]
        error_in_left = error[:, step] + scale * exits.error[:, step]
        printed = given.value[:, step + 1]
        is_contradicted[:, step + 1] = np.abs(printed - left) > error_in_left + given.error[:, step + 1]
        counts[:, step + 1] = fill_nan(printed, left)
        error[:, step + 1] = np.where(np.isnan(printed), error_in_left, given.error[:, step + 1])
    return Survivors(Rounded(counts, error), expected, is_contradicted)
