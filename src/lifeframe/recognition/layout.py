"""Reads a DataFrame as a life table: each row's age, width and duration, and its cells as numbers."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import by_distinct, vector, whole_numbers
from lifeframe.core.arrays import MAX_AGE, Floats, Ints, Mask, fill_nan
from lifeframe.errors import ColumnError, InconsistentTableError
from lifeframe.messages import Message, shown
from lifeframe.recognition.ages import read_ages
from lifeframe.recognition.count_headers import headed_as_counts
from lifeframe.recognition.headers import (
    DEATH_RATE,
    FUNCTIONS,
    IDENTITY,
    is_end_of_ages,
    recognise,
    respelt,
    split_unit,
)
from lifeframe.recognition.roles import FALLBACK_ROLES, RATE_SOURCES, RoleColumn, find_roles, with_fallback_role
from lifeframe.recognition.select_grids import is_ultimate, to_long
from lifeframe.recognition.sex_columns import to_long_by_sex, unused_sex_warning
from lifeframe.recognition.shapes import require_not_transposed, require_roles, require_separate_columns
from lifeframe.recognition.unused_rates import death_rate_warning, unused_rate_warnings

_RATE_ROLES = (*RATE_SOURCES, *FALLBACK_ROLES)


@dataclass(frozen=True)
class Layout:
    """A frame in long form, with the role of each column and the numbers that were read from it."""

    frame: pd.DataFrame  # in long form, with the named levels of its index repeated as its last columns
    roles: dict[str, RoleColumn]
    was_wide: bool  # whether the caller's frame was a select grid, or had a column for each sex
    age: Ints
    width: Floats | None  # None if every row is one year
    duration: Floats | None  # NaN in ultimate rows, and None if every row is ultimate
    cells: dict[str, Floats]  # by role: NaN for a blank cell, and NOT_A_NUMBER for text
    attrs: Mapping[Hashable, Any]  # the attrs of the caller's frame, which are removed from `frame`
    warnings: tuple[Message, ...] = ()  # about columns that are not used, but look like another table
    by_sex: pd.DataFrame | None = None  # the long form keyed by sex, if `frame` has the other sex's columns too

    @property
    def others(self) -> list[int]:
        """The positions of the columns that play no role."""
        taken = {source.position for source in self.roles.values()}
        return [position for position in range(self.frame.shape[1]) if position not in taken]

    @property
    def widths(self) -> Floats:
        """The number of years that each row covers."""
        return np.ones(len(self.age)) if self.width is None else self.width

    def with_widths(self, width: Floats | None) -> Self:
        """Return the layout with these widths. An a_x given as a fraction of the width is converted to years."""
        layout = replace(self, width=width)
        source = self.roles.get("a_x")
        if source is None or not source.is_fraction:
            return layout
        # A fraction of an open interval is undefined.
        closed_widths = np.where(np.isinf(layout.widths), np.nan, layout.widths)
        fractions = source.read(self.frame)
        years = np.where(np.isneginf(fractions), fractions, fractions * closed_widths)
        return replace(layout, cells=self.cells | {"a_x": years})

    def identity(self) -> dict[str, Any]:
        """Return the canonical columns that identify each row: its issue age, duration, age and width."""
        columns: dict[str, Any] = {}
        if self.duration is not None:
            columns["issue_age"] = whole_numbers(self.age - self.duration)
            columns["duration"] = whole_numbers(self.duration)
        columns["age"] = self.age.astype(np.int64)
        return columns if self.width is None else columns | {"width": self.width}

    def canonical(self) -> pd.DataFrame:
        """Return the long form, with canonical names and rates as plain probabilities. Other columns are unchanged."""
        frame = self.frame.reset_index(drop=True)
        functions = sorted(self.cells, key=lambda role: self.roles[role].position)
        known = self.identity()
        for role in functions:
            is_text = np.isneginf(values := self.cells[role])
            known[role] = (
                np.where(is_text, frame.iloc[:, self.roles[role].position], values) if is_text.any() else values
            )
        first = min((source.position for source in self.roles.values()), default=0)
        leads = [each for each in self.others if each < first or frame.columns[each] in self.frame.index.names]
        before = frame.iloc[:, leads]
        after = frame.iloc[:, [each for each in self.others if each not in leads]]
        clashes = {name: f"{name} (other)" for name in known}
        parts = [before.rename(columns=clashes), pd.DataFrame(known), after.rename(columns=clashes)]
        result = pd.concat(parts, axis=1)
        result.attrs = dict(self.attrs)
        return result


def read_layout(frame: pd.DataFrame, columns: Mapping[str, Hashable] | None = None, rows: str | None = None) -> Layout:
    """Find the columns' roles, turn a wide frame into the long form, and read the ages and the cells."""
    attrs = frame.attrs
    frame = _with_index_as_columns(_without_attrs_and_flags(frame))
    try:
        layout = _read(frame, columns, rows, attrs)
    except ColumnError:
        if (by_sex := to_long_by_sex(frame, columns or {})) is None:
            raise
        return replace(_read(by_sex.frame, columns, rows, attrs), was_wide=True)
    return _with_warnings(layout, columns or {})


def names_the_rates(columns: Mapping[str, Any]) -> bool:
    """Return whether a `columns` argument says which column holds the rates or the survivors."""
    return any(label is not None and split_unit(role)[0] in _RATE_ROLES for role, label in columns.items())


def warnings_if_used(layout: Layout, columns: Mapping[str, Hashable], used: Iterable[Hashable]) -> tuple[Message, ...]:
    """Return the layout's warnings for a call that has a use for the columns `used`, which have no role."""
    passed_over = [*layout.attrs.get("passed_over", ()), *map(str, used)]
    layout = replace(layout, attrs={**layout.attrs, "passed_over": passed_over}, warnings=())
    return _with_warnings(layout, columns).warnings


def _with_warnings(layout: Layout, columns: Mapping[str, Hashable]) -> Layout:
    """Add the warnings about which column holds the rates, unless `columns` names it."""
    frame, roles = layout.frame, layout.roles
    if layout.was_wide or names_the_rates(columns) or not _has_rates(roles):
        return layout
    # A reader that was told which column holds the rates records the others, so that the user is not asked again.
    passed_over = layout.attrs.get("passed_over", ())
    unused = [position for position in layout.others if str(frame.columns[position]) not in passed_over]
    warnings = []
    if roles.keys() & RATE_SOURCES == {"m_x"}:
        label = frame.columns[roles["m_x"].position]
        if recognise(label) is None and respelt(str(label)) == DEATH_RATE:
            warnings.append(death_rate_warning(label))
    if unused:
        if by_sex := to_long_by_sex(frame, columns):
            by_sex.frame.attrs = dict(layout.attrs)
            return replace(layout, warnings=(unused_sex_warning(frame, roles, by_sex),), by_sex=by_sex.frame)
        warnings += unused_rate_warnings(frame, roles, unused)
    return replace(layout, warnings=tuple(warnings)) if warnings else layout


def _read(
    frame: pd.DataFrame, columns: Mapping[str, Hashable] | None, rows: str | None, attrs: Mapping[Hashable, Any]
) -> Layout:
    """Read a frame whose functions each have one column, or a select grid."""
    roles = with_fallback_role(frame, find_roles(frame, columns), columns)
    if len(roles) < 2:
        require_separate_columns(frame)
    if not _has_rates(roles):
        require_not_transposed(frame)
    long = to_long(frame, roles, rows)
    if long is not None:
        frame = long
        roles = find_roles(long)
    require_roles(frame, roles, has_rates=_has_rates(roles) or _has_only_expectations(frame, roles))
    if not len(frame):
        raise InconsistentTableError(
            "The table has no rows. If it was filtered, check the filter's value.", code="incomplete_table"
        )
    age, width, duration = _ages(frame, roles)
    cells = {role: roles[role].read(frame) for role in (*FUNCTIONS, *FALLBACK_ROLES) if role in roles}
    for role in cells:
        _require_signs(frame, role, roles[role])
    if "width" in roles:
        width = _given_widths(frame, roles["width"], age, cells)
    if width is not None:
        _raise_for_rows(
            frame, "width", width, np.isfinite(width) & (age + width > MAX_AGE + 1), f"ages end at {MAX_AGE}"
        )
        if duration is not None:
            _raise_for_rows(frame, "width", width, (width != 1) & (duration >= 0), "a select row covers one year")
    return Layout(frame, roles, long is not None, age, width, duration, cells, attrs).with_widths(width)


def _without_attrs_and_flags(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a shallow copy without attrs and flags, which pandas would check when rows are joined or repeated."""
    bare: Any = frame.copy(deep=False)
    if isinstance(frame.columns, pd.MultiIndex):  # as pivot() makes; each tuple becomes one column's name
        bare.columns = frame.columns.to_flat_index()
    bare.attrs = {}
    bare.flags.allows_duplicate_labels = True
    return cast(pd.DataFrame, bare)


def _has_rates(roles: Mapping[str, RoleColumn]) -> bool:
    return any(role in roles for role in _RATE_ROLES)


def _has_only_expectations(frame: pd.DataFrame, roles: Mapping[str, RoleColumn]) -> bool:
    """Return whether the frame has e_x, and no unrecognised numbers that could be its rates."""
    taken = {source.position for source in roles.values()}
    numeric = [
        label for at, label in enumerate(frame.columns) if at not in taken and frame.dtypes.iloc[at].kind in "iuf"
    ]
    return "e_x" in roles and all(headed_as_counts("year", [label]) or is_end_of_ages(label) for label in numeric)


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Add the named levels of the index as columns, unless columns of those names exist."""
    names = set(frame.columns)
    levels: list[Any] = [name for name in frame.index.names if name is not None and name not in names]
    if levels:
        frame = frame.copy(deep=False)
        for name in levels:
            frame.insert(frame.shape[1], name, frame.index.get_level_values(name).array)
    return frame


def _ages(frame: pd.DataFrame, roles: Mapping[str, RoleColumn]) -> tuple[Ints, Floats | None, Floats | None]:
    """Return each row's attained age, its width if the age labels give widths, and its duration in a select table."""
    width = duration = None
    is_select = "issue_age" in roles or "duration" in roles
    if "age" not in roles:
        age = np.full(len(frame), np.nan)
    else:
        labels = vector(frame.iloc[:, roles["age"].position])
        if isinstance(labels, np.ndarray) and labels.dtype.kind == "i" and not is_select:
            _require_whole(frame, "age", labels, labels)
            return labels.astype(np.intp, copy=False), None, None
        age, width = read_ages(labels)
        _require_closed_on_the_left(labels[np.isnan(age)][:1])
        _raise_for_rows(
            frame, "age", labels, np.isnan(age) & ~pd.isna(labels), 'it must be an age such as 65, "1-4" or "110+"'
        )
    if is_select:
        issue_age, duration = (_whole_years(frame, roles, role) for role in ("issue_age", "duration"))
        if "age" not in roles and np.nanmin(duration, initial=np.inf) == 1:
            raise ColumnError(
                "The durations start at 1, but are counted from 0. If they are policy years, subtract 1; "
                "if the first year is really missing, add an age column to say so.",
                code="ambiguous_convention",
            )
        age = fill_nan(age, issue_age + duration)
        duration = fill_nan(duration, age - issue_age)
        wrong = (np.abs(issue_age + duration - age) > 0) | (duration > age) | (duration < 0)
        _raise_for_rows(frame, "age", age, wrong, "it must be issue_age + duration, with durations counted from 0")
    _raise_for_rows(frame, "age", age, np.isnan(age), "every row needs an age")
    _require_whole(frame, "age", age, age)
    if duration is not None and np.isnan(duration).all():  # every row is ultimate
        duration = None
    return age.astype(np.intp), width, duration


def _require_closed_on_the_left(labels: Any) -> None:
    """Raise an error for an interval such as (60, 65], which pd.cut makes by default."""
    for label in labels:
        if isinstance(label, pd.Interval) and not label.closed_left:
            raise InconsistentTableError(
                f"The ages {label} leave out their lower end, so the age at which the group starts is unclear. "
                "Make the groups with pd.cut(..., right=False).",
                code="invalid_ages",
            )


def _whole_years(frame: pd.DataFrame, roles: Mapping[str, RoleColumn], role: str) -> Floats:
    """Read the issue ages or the durations. They are NaN in ultimate rows, and if the column is absent."""
    if role not in roles:
        return np.full(len(frame), np.nan)
    years = roles[role].read(frame)
    printed = vector(frame.iloc[:, roles[role].position])
    if np.isneginf(years).any():
        years = np.where(by_distinct(printed, is_ultimate, bool), np.nan, years)
    _require_whole(frame, role, years, printed)
    return years


def _require_whole(frame: pd.DataFrame, role: str, years: Any, printed: Any) -> None:
    """Raise an error unless `years` are whole numbers from 0 to MAX_AGE. `printed` has the original cells."""
    if years.dtype.kind == "i" and years.min(initial=0) >= 0 and years.max(initial=0) <= MAX_AGE:
        return
    wrong = (years < 0) | (years > MAX_AGE)
    if years.dtype.kind == "f":
        wrong |= years > np.floor(years)
    _raise_for_rows(frame, role, printed, wrong, f"it must be a whole number of years from 0 to {MAX_AGE}")


def _raise_for_rows(frame: pd.DataFrame, role: str, printed: Any, wrong: Mask, rule: str) -> None:
    """Raise an error if any row is marked in `wrong`. The message shows the first such row and the `rule` it breaks."""
    if not wrong.any():
        return
    first = int(np.argmax(wrong))
    value = "missing" if pd.isna(printed[first]) else shown(printed[first])
    rows = frame.index[wrong].unique()  # a select grid's row becomes several rows with the same label
    others = int(np.sum(wrong)) - 1
    more = f" ({others:,} more rows too)" if others else ""
    raise InconsistentTableError(
        f"row {frame.index[first]}: {role} is {value}, but {rule}{more}. Correct the cell, or drop the row.",
        code="invalid_ages" if role in IDENTITY else "ambiguous_unit",
        rows=rows,
    )


def _require_signs(frame: pd.DataFrame, role: str, source: RoleColumn) -> None:
    """Raise an error if a number in a column of percentages seems to have lost its % or ‰ sign."""
    if frame.dtypes.iloc[source.position].kind in "iuf":
        return
    rule = "its neighbours have a % or ‰ sign, and without one it is out of line with them, so it needs its own"
    _raise_for_rows(frame, role, vector(frame.iloc[:, source.position]), source.lacks_unit_sign(frame), rule)


def _given_widths(frame: pd.DataFrame, source: RoleColumn, age: Ints, cells: Mapping[str, Floats]) -> Floats | None:
    """Read the width column, or return None if every width is one year."""
    width = source.read(frame)
    grouped = np.nanmax(width, initial=1) > 1
    # An abridged table prints its open interval as a blank width in the oldest row.
    is_open = (age == age.max()) & grouped & has_no_survivors(cells)
    width = fill_nan(width, np.where(is_open, np.inf, 1))
    wrong = (width < 1) | (width > np.floor(width))
    _raise_for_rows(
        frame, "width", vector(frame.iloc[:, source.position]), wrong, "it must be whole years from 1, or inf"
    )
    return width if (width != 1).any() else None


def has_no_survivors(cells: Mapping[str, Floats]) -> Mask:
    """Find the rows in which no cell shows that anyone survives to the next row."""
    q, p, d, l = (cells.get(role, np.float64(np.nan)) for role in ("q_x", "p_x", "d_x", "l_x"))
    ends: Mask = ~((q < 1) | (p > 0) | (d < l))
    return ends
