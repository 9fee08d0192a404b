"""Sum a frame of counts by table and age group, and find the groups that are missing or that overlap.

A label such as "5-9" states its group's width, and so does a column of widths. A plain number is only the start of a
group, which runs to the table's next age.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.columns.combinations import number_combinations
from lifeframe.columns.inputs import Vector, factorized, is_missing, vector
from lifeframe.core.arrays import Floats, Ints, Mask, fill_nan
from lifeframe.error_codes import Code
from lifeframe.errors import LifeTableError
from lifeframe.estimation.counts import Counts, is_whole_age
from lifeframe.messages import ByInterface, Message, Text, argument, shown, suggest
from lifeframe.recognition.ages import read_ages

_OLDEST_AGE = 150  # a higher number, such as 999, is a code for an unknown age or a total
_AGES = _OLDEST_AGE + 1
_MOST_LABELS_SHOWN = 6
_MOST_KEYS_TRIED = 8  # every combination of this many columns may be tried for a suggestion
_MOST_AGES_LACKED = 2  # a table that lacks more of the usual ages is taken to have its own, wider groups
_STATE_THE_WIDTHS = 'If the groups are as you meant, give labels such as "5-14" and "85+", or a column `width`'


class Ages(NamedTuple):
    """The start of each row's age group, and its width where the frame states it."""

    start: Ints
    width: Floats  # NaN for a single age, which may be one year or the start of a group


class Defect(NamedTuple):
    """A reason that some tables cannot be estimated."""

    where: Mask  # the age groups that have it
    explain: Callable[[int], Text]  # the cause and the suggestion, for the group at a position
    code: Code


@dataclass(frozen=True)
class AgeGroups:
    """The distinct age groups of all the tables, in order of table and age."""

    counts: Counts
    keys: list[Hashable]
    of_row: Ints  # the group that each of the frame's rows belongs to
    first_row: Ints  # the position in the frame of each group's first row
    table: Ints
    age: Ints
    stated_width: Floats

    @property
    def table_count(self) -> int:
        return int(self.table[-1]) + 1

    @cached_property
    def is_last(self) -> Mask:
        """A mask of each table's last group, which is open."""
        is_last: Mask = np.diff(self.table, append=-1) != 0
        return is_last

    @cached_property
    def step(self) -> Floats:
        """The years from each group's start to the next group's, which is infinite for a table's last group."""
        return np.where(self.is_last, np.inf, np.diff(self.age, append=0))

    @cached_property
    def has_stated_widths(self) -> Mask:
        """A mask of the groups whose table states its widths. An open label such as "85+" alone does not."""
        return self.in_tables_with(np.isfinite(self.stated_width))

    @cached_property
    def width(self) -> Floats:
        """The years that each group covers. Among labels such as "1-4", a single age is one year."""
        unstated = self.step if "width" in self.counts.labels else np.where(self.has_stated_widths, 1, self.step)
        return np.where(self.is_last, np.inf, fill_nan(self.stated_width, unstated))

    def sum(self, values: Floats | Mask) -> Floats:
        """Sum a value for each of the frame's rows by group."""
        return np.bincount(self.of_row, values, len(self.age)).astype(float, copy=False)

    def tables_with(self, groups: Mask) -> Mask:
        """Return a mask of the tables that have any of the masked groups."""
        return np.bincount(self.table[groups], minlength=self.table_count) > 0

    def in_tables_with(self, groups: Mask) -> Mask:
        """Extend a mask of groups to all the groups of their tables."""
        return self.tables_with(groups)[self.table]

    def pooled_from(self, open_age: int) -> "AgeGroups":
        """Return these groups, with those of each table that start at `open_age` or later joined in one."""
        is_joined = np.roll((self.age >= open_age) & ~self.is_last, 1)  # to the group before it
        stated_width = np.where(np.roll(is_joined, -1), np.inf, self.stated_width)
        first_row, table, age = (values[~is_joined] for values in (self.first_row, self.table, self.age))
        of_row = (np.cumsum(~is_joined) - 1)[self.of_row]
        return AgeGroups(self.counts, self.keys, of_row, first_row, table, age, stated_width[~is_joined])

    def key_columns(self) -> pd.DataFrame:
        """Return the keys of each group, with their own dtypes."""
        keys = self.counts.frame[self.keys].take(self.first_row).reset_index(drop=True)
        keys.attrs = {}
        return keys

    def table_name(self, group: int) -> str:
        """Describe a group's table, as "the table of sex 'female'", or as "the table" if there are no keys."""
        levels = [f"{key} {shown(self.counts.frame[key].iloc[self.first_row[group]])}" for key in self.keys]
        return f"the table of {', '.join(levels)}" if levels else "the table"

    def ages(self, group: int) -> str:
        """Describe a group's ages, such as "ages 5 to 9"."""
        return ages_text(self.age[group], self.age[group] + self.width[group])

    def label(self, group: int) -> str:
        """Return a group's age as the frame gives it."""
        return shown(self.counts.column("age").iloc[self.first_row[group]])

    def row_labels(self, groups: Mask) -> "pd.Index[Any]":
        """Return the index labels of the frame's rows that belong to the masked groups."""
        return self.counts.frame.index[groups[self.of_row]]


def ages_text(start: float, end: float) -> str:
    """Describe the ages from `start` up to, but not including, `end`."""
    if np.isinf(end):
        return f"ages {start:g} and over"
    return f"age {start:g}" if end - start == 1 else f"ages {start:g} to {end - 1:g}"


def read_age_groups(counts: Counts, *, coerce: bool) -> tuple[Counts, Ages, list[Message]]:
    """Read each row's age group. Return the counts without any rows that are left out, their ages, and the warnings.

    A row with no age, such as "Total" or "Unknown", is an error unless `coerce` is true.
    """
    start, width = read_ages(closed_on_the_left(vector(counts.column("age"))))
    width = np.full(len(start), np.nan) if width is None else np.where(width > 1, width, np.nan)
    has_an_age = is_whole_age(start) & (start <= _OLDEST_AGE)
    if "width" in counts.labels:
        given = counts.numbers("width")
        is_wrong = has_an_age & ((given < 1) | (given > np.floor(given)))
        counts.reject("width", is_wrong, "whole years from 1, or blank for the open group", code="invalid_ages")
        width = np.where(np.isinf(width), width, fill_nan(given, width))
    if has_an_age.all():
        return counts, Ages(start.astype(np.intp), width), []
    advice = "Relabel a row that is an age group, drop a total, and share deaths at unknown ages among the known ones"
    if has_an_age.any() and start[has_an_age].min() == 1:
        advice = f'No row is read as age 0, so the tables would start at 1: label the infants\' row "<1". {advice}'
    if not coerce or not has_an_age.any():
        counts.reject(
            "age",
            ~has_an_age,
            f'a whole age from 0 to {_OLDEST_AGE}, or a group such as "<1", "1-4" or "85+". {advice}. To leave out '
            "every row that has no age, give ",
            suggest(errors="coerce"),
            code="invalid_ages",
        )
    kept = replace(counts, frame=counts.frame[has_an_age])
    warning = Message(
        f"Rows are left out whose age is {_deaths_by_label(counts, ~has_an_age)}. {advice}.", code="rows_left_out"
    )
    return kept, Ages(start[has_an_age].astype(np.intp), width[has_an_age]), [warning]


def _deaths_by_label(counts: Counts, left_out: Mask) -> str:
    """List the labels that are not ages, with the deaths under each."""
    codes, labels = pd.factorize(counts.column("age")[left_out], use_na_sentinel=False)
    deaths = np.bincount(codes, np.fmax(counts.numbers("deaths")[left_out], 0))
    parts = [
        f"{'blank' if is_missing(label) else shown(label)} ({total:,.0f} deaths)"
        for label, total in zip(labels[:_MOST_LABELS_SHOWN], deaths, strict=False)
    ]
    more = ", ..." if len(labels) > len(parts) else ""
    return ", ".join(parts) + more


def closed_on_the_left(labels: Vector) -> Vector:
    """Convert intervals such as (-1, 0] and (0, 4], which pd.cut makes by default, to [0, 1) and [1, 5).

    The edge of -1 shows that they were cut from whole ages. Without it, (0, 5] may start at age 0 or at age 1.
    """
    if labels.dtype.kind in "iuf":
        return labels
    codes, distinct = factorized(labels)
    intervals = [label for label in distinct if isinstance(label, pd.Interval) and label.closed == "right"]
    if len(intervals) == len(distinct) and any(label.left == -1 for label in intervals):
        shifted = [pd.Interval(label.left + 1, label.right + 1, closed="left") for label in intervals]
        return np.array([*shifted, None], object).take(codes)
    for label in distinct:
        if str(label).startswith("(") and str(label).endswith("]"):
            raise LifeTableError(
                f"The ages {label} leave out their lower end, so the age at which the group starts is unclear. "
                "Make the groups with pd.cut(..., right=False).",
                code="invalid_ages",
            )
    return labels


def group_rows(counts: Counts, ages: Ages, keys: list[Hashable], *, may_pool: bool) -> AgeGroups:
    """Arrange the rows in age groups. Groups that overlap are an error, as are repeated ages unless `may_pool`."""
    sorted_keys = (pd.factorize(counts.frame[key], sort=True) for key in keys)
    table, _ = number_combinations(sorted_keys, len(counts.frame), sort=True)
    cells, first_row, of_row = np.unique(table * _AGES + ages.start, return_index=True, return_inverse=True)
    groups = AgeGroups(counts, keys, of_row, first_row, *np.divmod(cells, _AGES), ages.width[first_row])
    if len(cells) < len(of_row):
        if not may_pool:
            raise _repeated_ages_error(groups, ages)
        differs = fill_nan(ages.width, 0) != fill_nan(groups.stated_width, 0)[of_row]
        if differs.any():
            row = int(differs.argmax())
            raise _overlap_error(groups, first_row[of_row[row]], row)
    overlaps = groups.stated_width > groups.step
    if overlaps.any():
        group = int(overlaps.argmax())
        raise _overlap_error(groups, first_row[group], first_row[group + 1])
    return groups


def _overlap_error(groups: AgeGroups, row: int, other_row: int) -> LifeTableError:
    labels = groups.counts.column("age").iloc[[row, other_row]]
    return LifeTableError(
        f"In {groups.table_name(groups.of_row[row])}, the age groups {shown(labels.iloc[0])} and "
        f"{shown(labels.iloc[1])} overlap. Drop a row that is the sum of others, or give each set of groups its own "
        "table with ",
        argument("by"),
        ".",
        code="invalid_ages",
        rows=labels.index,
    )


def _repeated_ages_error(groups: AgeGroups, ages: Ages) -> LifeTableError:
    rows_in_group = np.bincount(groups.of_row)
    group = int(np.argmax(rows_in_group > 1))
    rows = np.flatnonzero(groups.of_row == group)
    keys = _separating_columns(groups.counts.others, ages.start)
    if not keys and groups.counts.column("age").iloc[rows].nunique() > 1:
        return _overlap_error(groups, rows[0], rows[-1])
    return LifeTableError(
        f"The age {groups.label(group)} is in {len(rows):,} rows. For several tables, name their key columns with ",
        suggest(by=keys or [...]),
        ". To add the rows up in one table, give ",
        ByInterface(suggest(by=[]), '--by ""'),
        ".",
        code="invalid_ages",
        rows=groups.row_labels(rows_in_group > 1),
    )


def _separating_columns(others: pd.DataFrame, age: Ints) -> list[Hashable]:
    """Return the fewest columns under which no age repeats, for a suggestion. The list is empty if there are none."""
    candidates = []
    for label, column in others.items():
        if pd.api.types.is_hashable(column.iloc[0]) and column.notna().all() and 1 < column.nunique() <= len(age) / 2:
            candidates.append(label)
    keys = {label: pd.factorize(others[label]) for label in candidates[:_MOST_KEYS_TRIED]}

    def separates(labels: list[Hashable]) -> bool:
        table, _ = number_combinations((keys[label] for label in labels), len(age))
        return len(pd.unique(table * _AGES + age)) == len(age)

    if not keys or not separates(list(keys)):
        return []
    choices = (list(labels) for size in range(1, len(keys) + 1) for labels in combinations(keys, size))
    return next(filter(separates, choices))


def missing_groups(groups: AgeGroups) -> Iterator[Defect]:
    """Find the tables that lack an age group."""
    age, width, step = groups.age, groups.width, groups.step

    def no_row(start: float, end: float, alternative: str = "") -> str:
        return f"has no row for {ages_text(start, end)}. Add it, with 0 deaths if there were none{alternative}"

    yield Defect(width < step, lambda at: no_row(age[at] + width[at], age[at] + step[at]), "invalid_ages")

    lacked_age = _lacked_ages(groups)

    def unlike_the_others(at: int) -> str:
        alternative = (
            _STATE_THE_WIDTHS if lacked_age[at] > age[at] else "If it is meant to start later, estimate it by itself"
        )
        return f"has no row that starts at age {lacked_age[at]}, unlike the rest of the frame. Add it. {alternative}"

    yield Defect(lacked_age >= 0, unlike_the_others, "invalid_ages")

    regular_step = _regular_step_around_gaps(groups)

    def gap(at: int) -> str:
        start = (age[at] // regular_step[at] + 1) * regular_step[at]
        return no_row(start, age[at] + step[at], f". {_STATE_THE_WIDTHS}")

    yield Defect(~np.isnan(regular_step), gap, "invalid_ages")


def _regular_step_around_gaps(groups: AgeGroups) -> Floats:
    """Find the long steps among regular ones, such as 40 to 50 in 35, 40, 50, 55, in tables that state no widths.

    Return the regular step at the group before each such gap, and NaN at every other group.
    """
    age, step = groups.age, groups.step
    before, second_before, after, second_after = (np.roll(step, shift) for shift in (1, 2, -1, -2))
    is_before_the_open_group = np.isinf(after)
    regular = np.where(is_before_the_open_group, before, after)
    # The first groups are often 0, 1 and 5, so the regular step there is known only from the later ones.
    is_in_childhood = (age <= 5) & (after == second_after) & ((step > before) | np.isinf(before))
    is_among_regular_steps = np.where(
        is_before_the_open_group, (before == second_before) & (step == 2 * before), (before == after) | is_in_childhood
    )
    with np.errstate(invalid="ignore"):
        skips_an_age = (step > regular) & ((age + step) % regular == 0)
    return np.where(is_among_regular_steps & skips_an_age & ~groups.has_stated_widths, regular, np.nan)


def _lacked_ages(groups: AgeGroups) -> Ints:
    """Find the ages that most tables have and a few lack, where no stated width covers them.

    Return such an age at the group before it (or at the table's first group), and -1 at every other group. Two tables
    have no majority, and one may simply have wider groups. So there an age is missing only if it comes before the
    table's first group, or after a group whose end is stated.
    """
    lacked = np.full(len(groups.age), -1)
    is_a_pair = groups.table_count == 2
    is_usual = np.bincount(groups.age, minlength=_AGES) > (0 if is_a_pair else groups.table_count / 2)
    shortfall = is_usual.sum() - np.bincount(groups.table, is_usual[groups.age])
    is_suspect = (shortfall > 0) & (shortfall <= _MOST_AGES_LACKED) & ~groups.tables_with(~is_usual[groups.age])
    if not is_suspect.any():
        return lacked
    usual = np.append(np.flatnonzero(is_usual), _AGES)
    next_usual = usual[np.searchsorted(usual, groups.age, side="right")]
    covered_until = groups.age + fill_nan(groups.stated_width, 1)
    is_skipped = (next_usual >= covered_until) & (next_usual < np.minimum(groups.age + groups.step, _AGES))
    if is_a_pair:
        is_skipped &= np.isfinite(groups.stated_width)
    starts_late = np.roll(groups.is_last, 1) & (groups.age > usual[0])
    lacked = np.select([starts_late, is_skipped], [usual[0], next_usual], -1)
    return np.where(is_suspect[groups.table], lacked, -1)
