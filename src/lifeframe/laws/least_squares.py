"""Many small least-squares problems at once, by the method of Levenberg and Marquardt with lower bounds."""

from collections.abc import Callable

import numpy as np

from lifeframe.core.arrays import Floats, Ints, Mask

# From some problems' numbers and a row of terms for each, to a row of residuals for each.
Residuals = Callable[[Ints, Floats], Floats]

MOST_STEPS = 2000
_NUDGE = 6e-6  # the cube root of the precision of a float, which makes a central difference most exact
_LEAST_MOVE = 1e-13  # of a term, relative to its size or to 1
_LEAST_GAIN = 1e-15  # relative: less is lost in the rounding of a sum of squares
# A term that is fading away, such as a b that tends to 0, gains a little for ever. So a long search is asked for less.
_LONG_SEARCH, _LEAST_LATE_GAIN = 1000, 1e-9
_FIRST_DAMPING = 1e-3
_LEAST_DAMPING = 1e-15  # relative to the curvature: keeps a step's equations solvable where a term has no effect


def least_squares(residuals: Residuals, start: Floats, lowest: Floats) -> tuple[Floats, Mask]:
    """For each problem the terms with the least sum of squares, and whether its search settled.

    No problem's steps depend on another's. The terms should be of about the same scale.
    """
    found = start.copy()
    settled = np.zeros(len(start), bool)
    damping = np.full(len(start), _FIRST_DAMPING)
    rows = np.arange(len(start))  # those still being searched
    for step in range(MOST_STEPS):
        terms = found[rows]
        misses, slopes = residuals(rows, terms), _slopes(residuals, rows, terms)
        trial = _step(terms, lowest, misses, slopes, damping[rows])
        move = trial - terms

        squares = np.sum(misses**2, axis=1)
        gain = squares - np.sum(residuals(rows, trial) ** 2, axis=1)
        change = np.einsum("ptr,pt->pr", slopes, move)
        promised = -np.sum(change * (2 * misses + change), axis=1)
        better = gain > 0  # not so after a step too far, to a residual that is no number
        found[rows[better]] = trial[better]
        # Trust the straight-line model more where it kept its promise, and less where it did not.
        kept = np.where(better, gain / promised, 0)
        damping[rows] *= np.select([kept > 0.75, kept > 0.25], [1 / 5, 1], 4)

        still = (np.abs(move) <= _LEAST_MOVE * np.maximum(np.abs(terms), 1)).all(axis=1)
        least_gain = _LEAST_GAIN if step < _LONG_SEARCH else _LEAST_LATE_GAIN
        settled[rows] = np.isfinite(squares) & (still | (np.abs(promised) <= least_gain * squares))
        rows = rows[~settled[rows] & np.isfinite(squares)]
        if not len(rows):
            break
    return found, settled


def _slopes(residuals: Residuals, rows: Ints, terms: Floats) -> Floats:
    """The derivatives of the residuals, by problem, term and residual."""
    slopes = []
    for direction in np.eye(terms.shape[1]):
        nudge = _NUDGE * direction
        slopes.append((residuals(rows, terms + nudge) - residuals(rows, terms - nudge)) / (2 * _NUDGE))
    return np.stack(slopes, axis=1)


def _step(terms: Floats, lowest: Floats, misses: Floats, slopes: Floats, damping: Floats) -> Floats:
    """The terms after a damped Gauss-Newton step. One that presses against its bound is held there."""
    gradient = np.einsum("ptr,pr->pt", slopes, misses)
    curvature = slopes @ slopes.transpose(0, 2, 1)
    identity = np.eye(terms.shape[1])
    damping = np.maximum(damping, _LEAST_DAMPING * np.trace(curvature, axis1=1, axis2=2))
    curvature += damping[:, None, None] * identity

    def move_without(held: Mask) -> Floats:
        equations = np.where(held[:, :, None] | held[:, None, :], identity, curvature)
        return np.linalg.solve(equations, np.where(held, 0, -gradient)[:, :, None])[:, :, 0]

    at_bound = terms <= lowest
    held = at_bound & (gradient > 0)
    held |= at_bound & (move_without(held) < 0)
    return np.maximum(terms + move_without(held), lowest)
