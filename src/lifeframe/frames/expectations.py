"""What a frame's own e_x, T_x, L_x and a_x add to its rates, and what is left of them under `trust=`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifeframe.core.arrays import MAX_AGE, Floats, Ints, Mask, fill_nan
from lifeframe.core.completion.recurrences import LifeColumns
from lifeframe.core.survival.curves import LastRows
from lifeframe.frames.chains import Chains
from lifeframe.frames.groups import lived_by_one_life, lived_in_closed_rows, open_intervals
from lifeframe.frames.settings import NOT_SET, Settings
from lifeframe.frames.structure import Structure
from lifeframe.messages import Message, suggest
from lifeframe.recognition.headers import is_complete_expectation_symbol
from lifeframe.recognition.layout import Layout
from lifeframe.recognition.roles import RoleColumn, headed_as

_TOLERANCE = 0.02  # in years, for the rounding of a printed expectation
_ROUNDING_OF_YEARS_LIVED = 0.15  # those of a row may be the difference of two expectations that have one decimal
_NOTICEABLE = 0.01  # in years

ONLY_EXPECTATIONS = Message(
    "The table gives only expectations of life, and they do not determine the rates. It can give life_expectancy for "
    "the whole of life at the ages that it lists. For anything else, add a column such as q_x or l_x. Curtate "
    "expectations at single ages do determine them: say that they are so with ",
    suggest("df.life", columns={"e_curtate": ...}),
    ".",
)
OWN_YEARS_LIVED = Message(
    "life_expectancy takes deaths as uniform in each year, but the table's own a_x or L_x would move the answer by "
    f"over {_NOTICEABLE} years. For the table's own figures, use ",
    suggest("df.life.complete", extra="e_complete"),
    "; for uniform deaths, ",
    suggest("df.life", fractional="udd"),
    ".",
    code="ambiguous_convention",
)


class ExpectationColumn(NamedTuple):
    """A column of expectations of life. `kind` is "e_curtate" or "e_complete", or None if the header does not say."""

    source: RoleColumn
    kind: str | None


def expectation_columns(frame: pd.DataFrame, e_x: RoleColumn | None) -> list[ExpectationColumn]:
    """Find all the frame's expectations of life, of which only `e_x` has a role. Beside e̊_x, e_x is curtate."""
    kinds: dict[int, str | None] = {} if e_x is None else {e_x.position: None}
    with_a_ring = [position for position, label in enumerate(frame.columns) if is_complete_expectation_symbol(label)]
    for position, label in enumerate(frame.columns):
        if position in with_a_ring or label == "e_complete":
            kinds[position] = "e_complete"
        elif with_a_ring and "".join(filter(str.isalnum, str(label))) == "ex":
            kinds[position] = "e_curtate"
    kinds |= dict.fromkeys(headed_as(frame, "e_curtate"), "e_curtate")
    return [ExpectationColumn(RoleColumn(position), kind) for position, kind in kinds.items()]


def kind_of(chains: Chains, e_x: Floats, q: Floats) -> str:
    """Tell a column of curtate expectations from one of complete expectations. `q` is a grid of its rates.

    In single years, e_x - p_x (1 + e_x+1) is 0 if they are curtate, and about q_x / 2 if they are complete.
    """
    e = chains.grid(e_x, counts=True)
    in_single_years = np.diff(chains.starts) == 1
    excess = e[:, :-1] - np.where(q == 1, 0, (1 - q) * (1 + e[:, 1:]))
    tested = in_single_years & np.isfinite(excess)
    if (tested & (q == 1)).any():  # a closing row decides alone, because it holds even if the rates have been edited
        tested &= q == 1
    return "e_curtate" if abs(excess[tested].sum()) < q[tested].sum() / 4 else "e_complete"


def last_rows(chains: Chains, solved: LifeColumns, complete: Floats, curtate: Floats) -> LastRows | None:
    """Return the expectations in each table's last row that say more than its rates do, or None if there are none.

    `complete` and `curtate` are columns of the frame. A rate of 1 says all, unless the lives are given over a year.
    """
    table, step = np.nonzero(chains.is_last & np.isfinite(chains.starts[:, 1:]))
    width, closes = np.diff(chains.starts)[table, step], solved.q[table, step] == 1
    found = np.full((3, chains.shape[0]), np.nan)
    for expectations, column in zip(found[1:], (complete, curtate), strict=True):
        years = chains.grid(column)[table, step]
        says_more = np.isfinite(years) & (years > np.where(closes, width + _TOLERANCE, 0))
        expectations[table] = np.where(says_more, years, np.nan)
    found[0, table] = chains.starts[table, step]
    return None if np.isnan(found[1:]).all() else LastRows(*found)


def figures_kept_under_trust(
    layout: Layout, structure: Structure, solved: list[LifeColumns], settings: Settings
) -> dict[str, Floats]:
    """Return the columns that still hold when the rates are worked out again from one column.

    They are an open group's expectation of life, and a_x, which says when the deaths fall within a row and not how many
    they are. Age groups that have no a_x take the one that the frame's other columns imply.
    """
    chains, cells = structure.ultimate, layout.cells
    kept: dict[str, Floats] = {role: cells[role] for role in ("l_x", "d_x", "a_x") if role in cells}
    if cells.keys().isdisjoint(("e_x", "L_x", "T_x", "m_x", "a_x")):
        return kept

    def given(role: str) -> Floats:
        grid = chains.grid(cells.get(role))
        return np.where(grid >= 0, grid, np.nan)

    def as_column(grid: Floats) -> Floats:
        column = np.full(structure.size, np.nan)
        column[chains.rows] = chains.values(grid)
        return column

    before_any_edit = untrusted_columns(chains, cells, solved[0], settings.trust)
    is_open = np.isinf(chains.starts[:, 1:])
    expectation = open_intervals(given, chains, before_any_edit)[1][:, None]
    width = np.diff(chains.starts)
    covers_later_ages = chains.is_last & (solved[0].q == 1) & (given("e_x") > width + _TOLERANCE)
    kept["e_x"] = as_column(np.where(is_open, expectation, np.where(covers_later_ages, given("e_x"), np.nan)))

    a = given("a_x")
    if (np.isfinite(width) & (width > 1)).any():
        no_assumption = np.full(MAX_AGE + 3, NOT_SET)
        for l_d_and_q in (before_any_edit, solved[0]):
            lived, q = lived_in_closed_rows(given, chains, l_d_and_q, no_assumption), l_d_and_q.q
            is_possible = (lived > width * (1 - q) - _ROUNDING_OF_YEARS_LIVED) & (
                lived < width + _ROUNDING_OF_YEARS_LIVED
            )
            implied = np.where(q > 0, (lived - width * (1 - q)) / q, width / 2)
            a = fill_nan(a, np.where(is_possible & ~is_open, implied, np.nan))
    column = np.where(kept.get("a_x", np.nan) >= 0, kept.get("a_x", np.nan), np.nan)
    implied_a = np.where(settings.assumptions()[layout.age] == NOT_SET, as_column(a), np.nan)
    kept["a_x"] = np.where(np.isinf(layout.widths), np.nan, fill_nan(column, implied_a))
    return {role: values for role, values in kept.items() if not np.isnan(values).all()}


def untrusted_columns(
    chains: Chains, cells: Mapping[str, Floats], solved: LifeColumns, trust: str | None
) -> LifeColumns:
    """Return the counts and rates that the frame's L_x, T_x and e_x were made with, as far as its columns show them."""
    l, d = chains.grid(cells.get("l_x"), counts=True).copy(), chains.grid(cells.get("d_x"))
    l[:, :-1] = fill_nan(np.where(np.isinf(chains.starts[:, 1:]), d, np.nan), l[:, :-1])
    by_counts = fill_nan(d, l[:, :-1] - l[:, 1:]) / l[:, :-1]
    q = chains.grid(cells.get("q_x")) if trust == "l_x" else by_counts
    return LifeColumns(fill_nan(l, solved.l), d, np.where((q >= 0) & (q <= 1), q, solved.q))


@dataclass(frozen=True, eq=False)
class OwnYearsLived:
    """How far the tables' own a_x or L_x would move their expectations of life, as grids by table and age."""

    extra_years: Floats  # the years lived from this age on, less those under UDD, by all of `survivors`
    survivors: Floats
    rounding: Floats  # the years for each life that the rounding of L_x may explain

    def move(self, table: Floats | Ints, age: Floats, n: Floats) -> Mask:
        """Return which lives' expectations over the next `n` years they would move noticeably."""
        last_table, last_age = np.subtract(self.survivors.shape, 1)
        row = np.clip(np.nan_to_num(table), 0, last_table).astype(np.intp)
        start, end = (np.clip(np.nan_to_num(each), 0, last_age).astype(np.intp) for each in (age, age + n))
        difference = (self.extra_years[row, start] - self.extra_years[row, end]) / self.survivors[row, start]
        moves: Mask = np.abs(difference) > _NOTICEABLE + self.rounding[row, start]
        return moves


def own_years_lived(chains: Chains, solved: LifeColumns, cells: Mapping[str, Floats]) -> OwnYearsLived | None:
    """Compare the years lived that single-year tables give with those under UDD. Return None if they hardly differ."""
    l = fill_nan(chains.grid(cells.get("l_x")), solved.l[:, :-1])
    person_years, q = chains.grid(cells.get("L_x")), solved.q
    lived = lived_by_one_life(person_years, chains.grid(cells.get("a_x")), l, q, np.diff(chains.starts))
    is_compared = (np.diff(chains.starts) == 1) & (lived <= 1) & (l > 0)  # a last row may cover all later ages
    table, step = np.nonzero(is_compared & np.isfinite(q))
    age = chains.starts[table, step].astype(np.intp)
    survivors, extra, rounding = np.zeros((3, chains.shape[0], int(age.max(initial=0)) + 2))
    survivors[table, age] = l[table, step]
    extra[table, age] = (l * (lived - (1 - q / 2)))[table, step]
    rounding[table, age] = np.where(person_years == np.floor(person_years), 3 / l, 0)[table, step]
    survivors[survivors == 0] = np.nan
    extra_years = np.cumsum(extra[:, ::-1], axis=1)[:, ::-1]
    most = np.maximum(
        np.maximum.accumulate(extra_years[:, ::-1], axis=1)[:, ::-1] - extra_years,
        extra_years - np.minimum.accumulate(extra_years[:, ::-1], axis=1)[:, ::-1],
    )
    return (
        OwnYearsLived(extra_years, survivors, rounding) if (most / survivors > _NOTICEABLE + rounding).any() else None
    )
