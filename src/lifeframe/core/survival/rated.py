"""Survival curves for rated lives, whose rate at age x is min(1, factor · (1 − p_(x + years) ^ ratio) + extra).

Each rating has a curve of its own, which is indexed by the life's real age. So every formula, term and starting age
works as it does for a standard life. A rating of the age alone gives the curve of the shifted table, and a factor gives
that of the scaled table.
"""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lifeframe.core.arrays import (
    Floats,
    Ints,
    Mask,
    Rows,
    constant,
    distinct_rows,
    gather,
    last_before,
    rows_of,
    shifted,
)
from lifeframe.core.survival.curves import DEAD, LastRows, SurvivalCurves, YearsLived


class Ratings(NamedTuple):
    """How the mortality of each life differs from its table's."""

    age_rating: Floats = constant(0)  # whole years added to the age at which rates are looked up
    hazard_ratio: Floats = constant(1)  # a multiple of the force of mortality
    mortality_factor: Floats = constant(1)  # a multiple of each year's q
    flat_extra: Floats = constant(0)  # added to each year's q
    mortality_times: Floats = constant(1)  # a stress, which multiplies the rated q

    @property
    def changes_rates(self) -> Mask:
        """Which lives have rates that are not in the table at any age."""
        is_multiplied = (self.hazard_ratio != 1) | (self.mortality_factor != 1) | (self.mortality_times != 1)
        changes: Mask = is_multiplied | (self.flat_extra != 0)
        return changes

    def take(self, rows: Rows) -> Self:
        """Return the ratings of these rows."""
        return type(self)(*(rows_of(each, rows) for each in self))


class _ShiftedCurves:
    """Reads a table's curves by real age. Each distinct pair of a curve and an age rating is read only once.

    The grids that it returns have a row for each such pair, and `of_curve` gives the row for each rated curve.
    """

    def __init__(self, curves: SurvivalCurves, number: Ints, years: Floats) -> None:
        examples, self.of_curve = distinct_rows(number, years)
        self.span = curves.span - int(years.min(initial=0))  # a life that is rated younger outlives the table's ages
        self.years = years[examples, None]
        table_age = np.arange(self.span) + self.years.astype(np.intp)
        self._is_before_birth = table_age < 0
        self._age = table_age.clip(0, curves.span - 1)
        self._first_cell = number[examples, None] * curves.span
        self._table = self._first_cell // curves.cells_per_table

    def cells(self, values: NDArray[Any], before_birth: Any = np.nan) -> NDArray[Any]:
        """Read an array that has a value for each cell of the table's curves."""
        return np.asarray(np.where(self._is_before_birth, before_birth, values[self._first_cell + self._age]))

    def by_table(self, grid: NDArray[Any], before_birth: Any = np.nan) -> NDArray[Any]:
        """Read a grid that has a row for each table and a column for each age."""
        return np.asarray(np.where(self._is_before_birth, before_birth, grid[self._table, self._age]))


def rated_curves(curves: SurvivalCurves, number: Ints, ratings: Ratings) -> SurvivalCurves:
    """Return a curve for each of `ratings`, made from the curve of `curves` with that `number`.

    Each new curve counts as an aggregate table of its own. It has no counts, which `with_counts` adds.
    """
    standard = _ShiftedCurves(curves, number, ratings.age_rating)
    of_curve = standard.of_curve
    standard_q, standard_survival = standard.cells(curves.q), standard.cells(curves.survival)
    q, survival, piece = _changed_rates(standard_q, standard_survival, of_curve, ratings)

    # Where the rates are the table's own, so is the survival, which its counts may carry across a gap or an age group.
    unchanged = ~ratings.changes_rates
    q[unchanged], survival[unchanged] = standard_q[of_curve[unchanged]], standard_survival[of_curve[unchanged]]
    if curves.piece is not None:
        piece = np.zeros(q.shape, np.int16) if piece is None else piece
        piece[unchanged] = standard.cells(curves.piece, 0)[of_curve[unchanged]]
    elif piece is not None:
        piece[unchanged] = 0

    years_lived = None
    if curves.years_lived is not None:
        is_ultimate = (number * curves.span % curves.cells_per_table == 0)[:, None]
        expectation = np.where(is_ultimate, standard.by_table(curves.years_lived.expectation)[of_curve], np.nan)
        years_lived = YearsLived(expectation, (standard.by_table(curves.years_lived.until) - standard.years)[of_curve])
    table = number * curves.span // curves.cells_per_table
    last_rows = None
    if curves.last_rows is not None:  # the table's own figures hold only for its own rates
        last_age, *expectations = (np.where(unchanged, each[table], np.nan) for each in curves.last_rows)
        last_rows = LastRows(last_age - ratings.age_rating, *expectations)
    weights = None
    if curves.weights is not None:
        weights = np.where(survival == 0, 0, standard.cells(curves.weights)[of_curve]).ravel()
    return SurvivalCurves(
        span=standard.span,
        select=False,
        q=q.ravel(),
        l=np.empty(0),
        survival=survival.ravel(),
        piece=None if piece is None else piece.ravel(),
        assumption=None if curves.assumption is None else standard.cells(curves.assumption, 0)[of_curve].ravel(),
        open_age=curves.open_age[table] - ratings.age_rating,
        open_expectation=_open_expectation(curves.open_expectation[table], ratings),
        grouped=None if curves.grouped is None else standard.by_table(curves.grouped, False)[of_curve],
        years_lived=years_lived,
        last_rows=last_rows,
        weights=weights,
    )


def _changed_rates(
    standard_q: Floats, standard_survival: Floats, of_curve: Ints, ratings: Ratings
) -> tuple[Floats, Floats, Ints | None]:
    """Return grids of the rated q, the survival and the piece, with a row for each rating.

    The table's counts say nothing about a rated life, so each run of rates between gaps is a piece of its own.
    """
    has_rate = ~np.isnan(standard_q) & (standard_survival > 0)
    is_closing = has_rate & np.roll(standard_survival == 0, -1, axis=1)
    is_closed = np.logical_or.accumulate(is_closing, axis=1)
    has_rate |= is_closed  # no life reaches the later ages, so their rates of 0 will do
    follows_rate = shifted(has_rate, False)

    # There may be a rating for every life. So the grids are changed in place, and have a row for each age until the
    # end, because a loop over such rows is several times faster than a cumulative product.
    def by_age(grid: NDArray[Any]) -> NDArray[Any]:
        return grid.T if len(grid) == 1 else grid.T.take(of_curve, axis=1)

    q = by_age(np.where(has_rate, standard_q, np.nan))
    if (ratings.hazard_ratio != 1).any():
        q = np.where(ratings.hazard_ratio == 1, q, with_force_times(q, ratings.hazard_ratio))
    q = q * ratings.mortality_factor
    if ratings.flat_extra.any():
        q += ratings.flat_extra
    np.minimum(q, 1, out=q)
    if (ratings.mortality_times != 1).any():
        q = np.where(q == 1, 1, np.minimum(q * ratings.mortality_times, 1))
    closes = np.flatnonzero(is_closed[of_curve, -1])
    q[is_closing.argmax(axis=1)[of_curve[closes]], closes] = 1

    survival = np.empty(q.shape)
    first_age = int(has_rate.any(axis=0).argmax())
    all_have_rates = np.asarray(has_rate.all(axis=0))
    survival[: first_age + 1] = 1
    for age in range(first_age, len(q) - 1):
        p = np.subtract(1, q[age], out=survival[age + 1])
        if not all_have_rates[age]:
            np.fmin(p, 1, out=p)  # a year without a rate is marked as unknown below
        p *= survival[age]

    piece = None
    is_unknown = by_age(~has_rate & ~follows_rate)
    if (follows_rate & ~has_rate).any():  # the rates have a gap or an open end, which a life may not live to reach
        is_dead = survival == 0
        q[is_dead], is_unknown = 0, is_unknown & ~is_dead
        starts = has_rate & ~follows_rate
        if starts.sum(axis=1).max() > 1:
            piece = np.where(is_dead.T, DEAD, np.cumsum(starts, axis=1, dtype=np.int16)[of_curve])
    unknown_ages = np.asarray(is_unknown.any(axis=1))
    survival[unknown_ages] = np.where(is_unknown[unknown_ages], np.nan, survival[unknown_ages])
    q = np.ascontiguousarray(q.T)  # this frees memory that the next grid can reuse
    return q, np.ascontiguousarray(survival.T), piece


def with_force_times(q: Floats, multiple: Floats | float) -> Floats:
    """Return 1 - (1 - q) ** multiple, the rate when the force is multiplied, without losing a small rate's digits."""
    with np.errstate(all="ignore"):
        return -np.expm1(multiple * np.log1p(-q))


def _open_expectation(standard: Floats, ratings: Ratings) -> Floats:
    """Return the expectation of life in an open age group. The rating applies to its death rate, m = 1 / e."""
    multiple = ratings.hazard_ratio * ratings.mortality_factor
    expectation = standard / (multiple + ratings.flat_extra * standard) / ratings.mortality_times
    return np.where(np.isfinite(expectation), expectation, np.nan)


def with_counts(rated: SurvivalCurves, curves: SurvivalCurves, number: Ints, ratings: Ratings) -> SurvivalCurves:
    """Add l_x to the result of `rated_curves(curves, number, ratings)`.

    As in the scaled table, the table's first count is kept. Select and ultimate counts agree from the age where they
    join.
    """
    curves_per_table = curves.cells_per_table // curves.span
    table_counts = curves.l.reshape(-1, curves.span)

    def standard_counts(of_curves: Ints) -> Floats:
        standard = _ShiftedCurves(curves, of_curves, ratings.age_rating)
        return standard.cells(curves.l)[standard.of_curve]

    def first_age(counts: Floats) -> Ints:
        first: Ints = (counts > 0).argmax(axis=1)[:, None]
        return first

    def joining_age(select: Ints) -> Ints:
        counts = standard_counts(select)
        differs = (counts != standard_counts(ultimate)) & ~np.isnan(counts)
        return np.maximum(last_before(differs)[:, -1:] + 1, first_age(counts))

    def counts_through(of_curves: Ints, age: Ints, known: Floats) -> Floats:
        return _counts_through(rated_curves(curves, of_curves, ratings), age, known)

    ultimate = first = number - number % curves_per_table
    if curves.select and curves.has_own_counts:  # the first count is that of the youngest issue age
        issue_age = np.arange(curves.span)
        is_counted = (table_counts[ultimate[:, None] + 1 + issue_age, issue_age] > 0) & (
            issue_age >= ratings.age_rating[:, None]
        )
        first = ultimate + np.where(is_counted.any(axis=1), 1 + is_counted.argmax(axis=1), 0)
    is_unchanged = ~ratings.changes_rates
    counted = standard_counts(first)
    start = first_age(counted)
    if not curves.has_own_counts:  # the radix belongs to the youngest real age, as it does in the shifted table
        counted = table_counts[first]
        is_unchanged &= ratings.age_rating <= 0
    counts = counts_through(first, start, gather(counted, first_age(counted)))
    if curves.select:
        for next_curve, age in ((ultimate, joining_age(first)), (number, joining_age(number))):
            counts = counts_through(next_curve, age, gather(counts, age))
    return replace(rated, l=np.where(is_unchanged[:, None], standard_counts(number), counts).ravel())


def _counts_through(curves: SurvivalCurves, age: Ints, count: Floats) -> Floats:
    """Return a grid of counts in proportion to survival, in which each curve has its `count` at its `age`."""
    survival = curves.survival.reshape(-1, curves.span)
    counts = survival * (np.where(count > 0, count, np.nan) / gather(survival, age))
    if curves.piece is not None:
        piece = curves.piece.reshape(survival.shape).astype(float)
        counts[piece != gather(piece, age)] = np.nan
    return np.where(survival == 0, 0, counts)
