"""Read the figures of policies in force from the projection of the same policy since its issue, which is its path.

Policies that differ only in duration lie on one path. One that is k periods along it has the path's figures from period
k on, divided by the number in force then, and with interest and inflation counted from then. So its present value is a
running sum from the end of the path, and the book's totals are a product of the paths with the amounts at each k.

A duration may also lie between two periods. The figures are then smooth functions of how far between, because no
payment date, birthday or anniversary moves to another period. So the path is projected from a few starting points, its
nodes, and the figures are interpolated by a polynomial. Wherever its highest term is not negligible, the policy is
marked as one that must be projected by itself.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lifeframe.core.arrays import Floats, Ints, Mask, any_nan, constant
from lifeframe.core.valuation.figures import Figure

NODE_MARGIN = 1e-6  # the first and the last node are this share of the interval inside its ends
# The size of the polynomial's highest term, relative to the figure, that is accepted. The error is of the order of the
# next term, which is at least a hundred times smaller.
_TOLERANCE = 1e-9
_FEWEST_IN_FORCE = 1e-100


@cache
def nodes(count: int) -> Floats:
    """Return Chebyshev's extreme points between 0 and 1, at which a polynomial interpolates almost as well as any."""
    return 0.5 - (0.5 - NODE_MARGIN) * np.cos(np.linspace(0, np.pi, count))


@cache
def _coefficients(count: int) -> Floats:
    """Return the matrix that turns values at the nodes into the coefficients of Chebyshev's polynomials."""
    return np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * nodes(count) - 1, count - 1))


def node_weights(position: Floats, count: int) -> Floats:
    """Return a row for each node, of its weight in the interpolated value at each position from 0 to 1."""
    weights: Floats = _coefficients(count).T @ np.polynomial.chebyshev.chebvander(2 * position - 1, count - 1).T
    return weights


class ProjectedPaths:
    """The figures of some paths. Their grids have a column for each node of each path, and a path's are together.

    Policies are at most `steps` - 1 periods along, and are projected for at most `window` periods.
    """

    def __init__(
        self, figures: list[Figure], in_force: Floats, per_year: int, steps: int, window: float, node_count: int
    ) -> None:
        self.figures, self._node_count = figures, node_count
        self.steps, self._window = min(steps, len(in_force)), int(min(window, len(in_force)))
        in_force = in_force[: self.steps]
        self._is_in_force = in_force > _FEWEST_IN_FORCE
        per_policy, times = 1 / in_force, np.arange(self.steps)[:, None] / per_year
        by_basis: dict[tuple[int, int], Floats] = {}

        def restart(figure: Figure) -> Floats:
            """Return the factors that make a figure that of one policy in force, at each step."""
            basis = id(figure.discounted_at), id(figure.grows_at)
            if basis not in by_basis:
                factor = (
                    per_policy if figure.discounted_at is None else figure.discounted_at.discount(per_policy, -times)
                )
                by_basis[basis] = factor if figure.grows_at is None else factor * (1 + figure.grows_at) ** -times
            return by_basis[basis]

        self._restarts = list(map(restart, figures))

    def values(self) -> list[Floats]:
        """Return each figure's sum over the periods, for a policy at each step."""
        return [self._sums(figure) * restart for figure, restart in zip(self.figures, self._restarts, strict=True)]

    def _sums(self, figure: Figure) -> Floats:
        grid, steps, window = figure.grid, self.steps, self._window
        if figure.factors is not None:
            factors = np.concatenate([np.zeros(steps - 1), figure.factors[:window], np.zeros(len(grid) - window)])
            from_each_step = sliding_window_view(factors, len(grid))[::-1]
            sums: Floats = np.nan_to_num(from_each_step) @ np.nan_to_num(grid)
            if any_nan(factors):
                sums[np.isnan(from_each_step) @ (grid != 0).astype(float) > 0] = np.nan
            return (
                np.where(_window_sums(np.isnan(grid) * 1.0, steps, window) > 0, np.nan, sums) if any_nan(grid) else sums
            )
        if window == len(grid) or not any_nan(grid):
            return _window_sums(grid, steps, window)
        is_unknown = _window_sums(np.isnan(grid) * 1.0, steps, window) > 0
        return np.where(is_unknown, np.nan, _window_sums(np.nan_to_num(grid), steps, window))

    def is_usable(self, values: list[Floats] | None = None) -> Mask:
        """Return a grid of steps by paths, which is true where a policy's figures are known and accurate."""
        count, is_usable = self._node_count, self._is_in_force
        if values is None:
            unknowns = (part for figure in self.figures for part in (figure.grid, figure.factors) if part is not None)
            values = self.values() if count > 1 or any(map(any_nan, unknowns)) else []
        for value in values:
            if not np.isfinite(value.sum()):
                is_usable = is_usable & np.isfinite(value)
        if count == 1:
            return is_usable
        by_path: Mask = is_usable.reshape(self.steps, -1, count) @ np.ones(count) == count
        first_and_highest = _coefficients(count)[[0, -1]].T
        for value in values:
            terms = np.abs(value.reshape(-1, count) @ first_and_highest).reshape(self.steps, -1, 2)
            by_path &= terms[..., 1] <= _TOLERANCE * terms[..., 0] + _TOLERANCE**2
        return by_path

    def totals(self, amounts: dict[str, Floats], is_usable: Mask, group_starts: Ints) -> dict[str, Floats]:
        """Return each result by period and group, given the policies' total `amounts` by step and column.

        The paths are sorted by group, and `group_starts` has the first of each.
        """
        is_usable = is_usable.repeat(self._node_count, axis=1)
        edges = np.append(group_starts * self._node_count, is_usable.shape[1])
        totals: dict[str, Floats] = {}
        for figure, restart in zip(self.figures, self._restarts, strict=True):
            weights = np.where(is_usable, amounts[figure.amount] * restart, 0)
            grid = np.nan_to_num(figure.grid) if any_nan(figure.grid) else figure.grid
            by_group = [_shifted_totals(weights[:, a:b], grid[:, a:b]) for a, b in pairwise(edges)]
            total = np.column_stack(by_group)[: self._window]
            if figure.factors is not None:
                total *= np.nan_to_num(figure.factors[: self._window, None])
            totals[figure.result] = totals.get(figure.result, constant(0)) + total
        return totals


def _window_sums(grid: Floats, steps: int, window: int) -> Floats:
    """Return the sum of each column over `window` rows, from each of its first `steps` rows."""
    tails = np.cumsum(grid[::-1], axis=0)[::-1]
    if window >= len(grid):
        return tails[:steps]
    sums, later = tails[:steps].copy(), tails[window : window + steps]
    sums[: len(later)] -= later
    return sums


def _shifted_totals(weights: Floats, grid: Floats) -> Floats:
    """Return, for each t, the sum over the steps k and the columns of weights[k] · grid[k + t]."""
    steps, periods = len(weights), len(grid)
    products = np.zeros((steps, periods + steps))
    products[:, :periods] = weights @ grid.T
    totals: Floats = sliding_window_view(products.ravel(), periods)[:: periods + steps + 1].sum(axis=0)
    return totals
