"""Survival curves: the form of a life table from which every measure is computed.

An aggregate table is one curve. A select table is its ultimate curve, followed by one curve for each issue age. A keyed
table is several of either, one after another. The curves are stored in flat arrays with a cell for each whole age from
0, so a life's cell is `curve * span + age`. A value that the table does not determine is NaN, which propagates to every
result that depends on it.

A gap in the rates can split a curve into pieces. The ratio of two survival values is a probability only if both belong
to the same piece.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifeframe.core.arrays import Floats, Ints, Mask, first_after, gather, last_before, shifted

MIN_SURVIVAL = 1e-200  # the lowest survival at which a life may start; below it, sums lose precision
DEAD = -1  # the piece number of the cells after a curve's closing age, which no life reaches


class Years(NamedTuple):
    """The contents of the tables, as grids with a row for each curve and a column for each whole age."""

    q: Floats  # the mortality rate for the year that starts at this age
    step: Floats  # the probability of reaching the next cell; an age group has n_p_x in its first cell, then ones
    inside: Mask  # whether the age is strictly inside an age group, where survival is unknown
    l: Floats
    assumption: Ints


class YearsLived(NamedTuple):
    """The years lived that a table of grouped ages gives, by table and age. The values are NaN inside a group."""

    expectation: Floats  # the years that a life of this age expects to live before the age `until`
    until: Floats  # the first age whose row does not give its years lived; infinite if every later row does


class LastRows(NamedTuple):
    """For each table, the age of its last row and the expectations of life there, which serve for all later ages."""

    age: Floats
    complete: Floats
    curtate: Floats


@dataclass(frozen=True, eq=False)
class SurvivalCurves:
    """The survival curves of one or more tables, in the layout that this module's docstring describes."""

    span: int  # the number of cells in a curve; the last two are beyond the table's last age
    select: bool
    q: Floats
    l: Floats  # the table's own counts
    survival: Floats  # the cumulative product of p_x, which published counts only approximate
    piece: Ints | None  # the piece that each cell belongs to; None if no curve has more than one
    assumption: Ints | None  # each year's position in ASSUMPTIONS; None if every year is under UDD
    open_age: Floats  # for each table, the age at which its open age group starts
    open_expectation: Floats  # for each table, the complete expectation of life at that age
    sums: dict[Any, Any] = field(default_factory=dict)  # a cache of running sums, for later calls
    lookups: dict[Any, Any] = field(default_factory=dict, init=False)  # a cache of measures' lookup tables
    grouped: Mask | None = None  # by table and age, whether the year is in an age group; None if none is
    years_lived: YearsLived | None = None  # None unless the table has grouped ages
    last_rows: LastRows | None = None  # None unless a last row's expectation of life says more than the rates do
    printed_expectations: Floats | None = None  # for each cell, if the table gives nothing else
    faulty: Mask | None = None  # for each table, whether its cells are wrong; None if no table's are
    has_own_counts: bool = True  # whether the table gives counts, or `l` only follows from a radix
    # This is None for a table's own curves. Rated curves serve one block of lives, which repays the cost of running
    # sums for at most this many interest rates.
    most_interest_rates: int | None = None
    # These are set on the curves of one cause of a decrement table. Survival is then still from all the causes, but
    # only the cause's `share` of each year's exits count as deaths.
    cause: int | None = None
    share: Floats | None = None
    # This is set if some of a decrement table's causes act at exact ages. It is the survival before their exits, while
    # `survival`, `q` and `share` are of the lives who stay. Survival is then not linear, so `assumption` is set too.
    before_exits: Floats | None = None
    rate_at_start: Floats | None = None  # on the curves of such a cause, the share of `before_exits` that it takes

    @property
    def reaching(self) -> Floats:
        """The survival to each whole age, before any exits at exactly that age."""
        return self.survival if self.before_exits is None else self.before_exits

    # These are set for a weighted expectation of life. The `years_lived` are then weighted already.
    weights: Floats | None = None  # for each cell, what a year lived counts for; it is 0 where no one is alive
    unweighted: "SurvivalCurves | None" = None

    @property
    def cells_per_table(self) -> int:
        return self.span * (self.span + 1 if self.select else 1)

    @property
    def is_linear(self) -> bool:
        """Whether survival is linear within every year of age (UDD), and no curve is split into pieces."""
        return self.assumption is None and self.piece is None

    @cached_property
    def last_ages(self) -> Floats:
        """For each curve, the first whole age with no survivors, or `span` if there is no such age."""
        is_dead = self.reaching.reshape(-1, self.span) == 0
        return np.where(is_dead.any(axis=1), is_dead.argmax(axis=1), self.span).astype(float)

    @cached_property
    def lines(self) -> NDArray[np.complex128]:
        """Each year's l_x as the real part and its d_x as the imaginary part, so that one lookup fetches both."""
        lines = self.survival.astype(complex)
        lines.imag = self.survival * self.q
        return lines

    @cached_property
    def yet_to_leave(self) -> "SurvivalCurves":
        """The curves of l_x(j), the lives who will leave by the cause before its first year of unknown exits.

        The cause's exits between two ages are the fall in l_x(j). Between birthdays, that holds only under UDD.
        """
        assert self.share is not None
        exits = (self.survival * self.q * self.share).reshape(-1, self.span)
        is_unknown = np.isnan(exits)
        has_stopped = np.logical_or.accumulate(is_unknown & np.logical_or.accumulate(~is_unknown, axis=1), axis=1)
        lives = np.cumsum(np.where(is_unknown | has_stopped, 0, exits)[:, ::-1], axis=1)[:, ::-1]
        q = exits / np.where(lives == 0, 1, lives)
        lives = np.where(shifted(has_stopped, False) | (is_unknown & ~has_stopped), np.nan, lives)
        return replace(self, survival=lives.ravel(), q=np.where(has_stopped, np.nan, q).ravel(), cause=None, share=None)

    @cached_property
    def next_known_survival(self) -> Floats:
        """Survival with each NaN replaced by the next known value, so that a binary search can be used on it."""
        grid = self.survival.reshape(-1, self.span)
        return gather(grid, first_after(~np.isnan(grid))).ravel()


def build_curves(years: Years, *, select: bool, open_age: Floats, open_expectation: Floats) -> SurvivalCurves:
    """Build the curves by l_(x+1) = l_x · p_x, bridging a gap in the rates if there are counts on both sides of it."""
    has_rate = ~np.isnan(years.step)
    follows_rate = shifted(has_rate, False)
    known = (has_rate | follows_rate | ~np.isnan(years.l)) & ~years.inside
    # A count of 0 ends a curve only if no rate contradicts it. Next to rates, it is a small count rounded to 0.
    ends = shifted(years.step == 0, False) | ((years.l == 0) & ~follows_rate & ~(years.step > 0))
    dead = np.logical_or.accumulate(ends, axis=1)
    survival = np.cumprod(shifted(np.where(has_rate, years.step, 1), 1), axis=1)

    piece = None
    starts = known & ~follows_rate & ~dead
    if (starts.sum(axis=1) > 1).any():
        survival *= _gap_factors(survival, years.l, starts)
        piece = _pieces(years.l, starts, dead)

    survival[survival < 1e-300] = 0  # negligible, even for a life that starts at the lowest survival allowed
    survival[~known] = np.nan
    survival[dead & ~years.inside] = 0
    return SurvivalCurves(
        span=survival.shape[1],
        select=select,
        q=np.where(survival == 0, 0, years.q).ravel(),
        l=np.where(survival == 0, 0, years.l).ravel(),
        survival=survival.ravel(),
        piece=piece,
        assumption=years.assumption.ravel() if years.assumption.any() else None,
        open_age=open_age,
        open_expectation=open_expectation,
    )


def _gap_factors(survival: Floats, l: Floats, starts: Mask) -> Floats:
    """Return the factors that make survival fall across each gap in the same ratio as the counts."""
    before = shifted(last_before(l > 0), -1)
    factor = np.minimum(l / gather(l, before), 1) / (survival / gather(survival, before))
    return np.cumprod(np.where(starts & (factor > 0), factor, 1), axis=1, dtype=float)


def _pieces(l: Floats, starts: Mask, dead: Mask) -> Ints | None:
    """Number the pieces of each curve, or return None if no curve is split.

    Runs of rates that have counts are linked by those counts, and all belong to piece 0. Any other run is a separate
    piece.
    """
    has_counts = gather(l, last_before(starts)) > 0
    if not (starts & ~has_counts).any():
        return None
    piece = np.where(has_counts, 0, np.cumsum(starts, axis=1))
    return np.where(dead, DEAD, piece).astype(np.int16).ravel()


def with_select_curves(ultimate: Years, select: Years, period: Ints) -> Years:
    """Return each table's ultimate curve, followed by a curve for each issue age.

    An issue age's curve has the select rates q_[x]+t during the select `period`, and the ultimate rates after it.
    """
    span = ultimate.q.shape[1]
    duration = np.arange(span) - np.arange(span)[:, None]
    years = Years._make(join_select(*grids, period) for grids in zip(ultimate, select, strict=True))
    joins_inside_a_row = years.inside & np.insert(duration == period[:, None, None], 0, False, axis=1)
    years.step[joins_inside_a_row] = np.nan
    return Years._make(grid.reshape(-1, span) for grid in years)


def join_select(ultimate: NDArray[Any], select: NDArray[Any], period: Ints) -> NDArray[Any]:
    """Return one quantity by table, curve and age, from its grids for the ultimate rows and for the select rows."""
    tables, span = ultimate.shape
    is_ultimate = np.arange(span) - np.arange(span)[:, None] >= period[:, None, None]
    curves = np.where(is_ultimate, ultimate[:, None], select.reshape(tables, span, span))
    return np.concatenate([ultimate[:, None], curves], axis=1)
