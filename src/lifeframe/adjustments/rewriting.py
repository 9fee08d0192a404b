"""Steps that all the adjustments share: extract a table's rates, and build a new table from changed ones."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from lifeframe.columns.combinations import number_combinations
from lifeframe.core.arrays import MAX_CELLS, Floats, Ints, Mask
from lifeframe.errors import CallError, OutOfTableError, collect_warnings, warn
from lifeframe.frames.chains import require_room
from lifeframe.frames.completion import completed
from lifeframe.frames.model import Model
from lifeframe.frames.summary import explain_missing_rates
from lifeframe.frames.survival import cells_of_curves
from lifeframe.messages import Message, suggest
from lifeframe.recognition.headers import COUNTS_AND_RATES, FUNCTIONS, IDENTITY, looks_like_a_function
from lifeframe.recognition.keys import Key, Tables
from lifeframe.recognition.matching import Matcher

_COMPARISON = ("q_x_other", "ratio", "contribution")  # the columns that compare() adds
_WORDS_OF_LIMITS = re.compile(
    r"\b(?:lower|upper|[lu]?c[il]|se|confidence|limit|bound|standard error|variance)(?:\d\d)?\b|\b9\d(?:\.\d)?\b ?%?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _DuplicateLabel:
    """A unique stand-in for a repeated column label. `finished` restores the original label."""

    name: Hashable
    position: int


def require_rates(model: Model) -> None:
    """Raise an error if the table's values give no rates yet, because an adjustment would lose them."""
    reason = explain_missing_rates(model)
    if reason and not _has_other_rates(model):
        raise OutOfTableError(reason, code="incomplete_table")


def _has_other_rates(model: Model) -> bool:
    """Return whether there is a rate in any row at least as wide as the narrowest row that lacks one.

    The width matters because an infant rate alone does not make an abridged table usable.
    """
    q, widths = model.column("q_x"), model.layout.widths
    return bool(((q > 0) & np.isfinite(widths) & (widths >= widths[np.isnan(q)].min())).any())


def require_room_for(model: Model, rows: int, last_age: int, *, select: bool) -> None:
    """Raise an error before building a frame of `rows` rows, if both it and its survival curves would be too large."""
    columns = model.layout.frame.shape[1] + len(IDENTITY)
    if rows * columns > MAX_CELLS:
        require_room(cells_of_curves(model.tables.count, last_age + 1, select=select))


def rates(model: Model, *, counts: bool = False) -> pd.DataFrame:
    """Return the table in canonical long form with every known q_x, and with l_x too if `counts` is true.

    All other life table functions are dropped, because they would be out of date once the rates change.
    """
    require_rates(model)
    frame = model.layout.canonical()
    frame.attrs = {}  # pandas compares attrs when it concatenates frames, which fails if one holds an array
    frame = frame.drop(columns=stale_columns(model, frame))
    if not frame.columns.is_unique:
        names = enumerate(zip(frame.columns, frame.columns.duplicated(), strict=True))
        frame.columns = pd.Index(
            [_DuplicateLabel(name, place) if is_duplicate else name for place, (name, is_duplicate) in names]
        )
    position = max(frame.columns.tolist().index(name) for name in IDENTITY if name in frame) + 1
    frame.insert(position, "q_x", model.column("q_x"))
    if counts:
        frame.insert(position, "l_x", model.column("l_x"))
    return frame


def stale_columns(model: Model, frame: pd.DataFrame) -> list[Hashable]:
    """Return the columns that follow from the rates: life table functions, their limits, and those of `compare`."""
    keys = [key.name for key in model.tables.keys]
    known = (*FUNCTIONS, *(_COMPARISON if "q_x_other" in frame else ()))

    def follows_from_rates(name: Hashable) -> bool:
        return looks_like_a_function(name) or _is_a_limit_of_a_function(name)

    return [name for name in frame.columns if name in known or (name not in keys and follows_from_rates(name))]


def _is_a_limit_of_a_function(name: Hashable) -> bool:
    """Return whether a header names a function's confidence limit or standard error, as e_lower and "qx SE" do."""
    function, found = _WORDS_OF_LIMITS.subn("", str(name).replace("_", " "))
    function = function.strip(" ()[],:-")
    return found > 0 and (function == "e" or looks_like_a_function(function))


def without_varying_columns(frame: pd.DataFrame, tables: Ints) -> pd.DataFrame:
    """Drop the caller's own columns that vary within one of the `tables`, which has a number for each row.

    Such a column, a population for example, describes the old rows, and would be wrong beside new ones.
    """
    own_columns = [name for name in frame.columns if name not in (*IDENTITY, *FUNCTIONS)]
    return frame.drop(columns=[name for name in own_columns if not _is_constant(frame[name], tables)])


def as_trusted(model: Model) -> pd.DataFrame:
    """Return a valid table in canonical long form. Columns that `trust` overrules are derived again."""
    model.require_consistent()
    frame = model.layout.canonical()
    overruled = [role for role in COUNTS_AND_RATES if role in frame and role not in model.cells]
    return frame.assign(**{role: model.column(role) for role in overruled})


def with_rates(model: Model, q: Floats) -> pd.DataFrame:
    """Return the result of `rates` with q_x replaced by `q`, capped at 1.

    An existing rate of 1 is kept. Each table's first count is kept too, and its other counts are cleared.
    """
    frame = rates(model, counts=True)
    frame["q_x"] = np.where(frame.q_x == 1, 1, np.minimum(q, 1))
    layout = model.layout
    duration = np.full(len(q), np.inf) if layout.duration is None else np.nan_to_num(layout.duration, nan=np.inf)
    unusable = ~(frame.l_x.to_numpy() > 0) | np.isnan(q)
    order = np.lexsort((layout.age, duration, unusable, model.tables.of_row))
    first = order[np.diff(model.tables.of_row[order], prepend=-1) > 0]
    frame["l_x"] = np.where(np.isin(np.arange(len(q)), first), frame.l_x, np.nan)
    return frame


def with_open_rates(
    model: Model, frame: pd.DataFrame, rows: Ints | slice = slice(None), factor: Floats | float = 1
) -> pd.DataFrame:
    """Return the frame with an m_x for each open age group, multiplied by `factor`.

    `rows` gives the model's row for each row of `frame`. An open group's q_x is always 1, so only its m_x says how long
    its lives survive. That m_x is 1 over the expectation of life, from whichever column gives it.
    """
    is_open = np.isinf(model.layout.widths)
    if not is_open.any():
        return frame
    expectation = np.where(is_open, model.curves.open_expectation[model.tables.of_row], np.nan)
    with np.errstate(all="ignore"):
        m = factor / expectation[rows]
    is_known = np.isfinite(m) & (m > 0)
    if not is_known.any():
        return frame
    frame = frame.copy(deep=False)
    frame.insert(frame.columns.tolist().index("q_x") + 1, "m_x", np.where(is_known, m, np.nan))
    return frame


def with_years_lived(model: Model, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame, which has the model's rows, with an a_x for each closed row if the ages are grouped.

    The rates of age groups give no expectation of life without it. It comes from whichever column gives it.
    """
    years_lived = model.curves.years_lived if _has_grouped_ages(model) else None
    if years_lived is None:
        return frame
    q, table, age, width = model.column("q_x"), model.tables.of_row, model.layout.age, model.layout.widths
    end = age + np.nan_to_num(width, posinf=0).astype(np.intp)
    lived = years_lived.expectation[table, age] - (1 - q) * years_lived.expectation[table, end]
    is_known = (years_lived.until[table, age] > age) & np.isfinite(width) & is_ultimate(model)
    with np.errstate(all="ignore"):
        a = np.where(q == 0, width / 2, np.clip((lived - width * (1 - q)) / q, 0, width))
    a[~is_known] = np.nan
    return frame.assign(a_x=a) if (np.isfinite(a) & (width > 1) & (q > 0)).any() else frame


def grouped_by(keys: list[Key], count: int) -> Tables:
    """Group a frame's `count` tables by some of their keys. In the result, `of_row` has the group of each table."""
    group, _ = number_combinations((pd.factorize(key.codes) for key in keys), count)
    first_table = np.unique(group, return_index=True)[1]
    return Tables([Key(key.name, key.levels, key.codes[first_table]) for key in keys], group, len(first_table))


def levels_named(key: Key, names: Iterable[object]) -> list[int]:
    """Return the position of each name among the key's levels, or -1. Names match as the `keys` of a measure do."""
    each_level = np.arange(len(key.levels))
    matcher = Matcher(Tables([key._replace(codes=each_level)], each_level, len(each_level)))
    return [cast(int, matcher.table({key.name: name})) for name in names]


def rows_by_age(model: Model, tables: Ints, wanted: Mask | None = None) -> tuple[Ints, Ints]:
    """List the `wanted` rows of each of the aggregate `tables` in order of age. A table may be listed many times.

    Return the rows, and for each the position of its table in `tables`.
    """
    chains = model.structure.ultimate
    require_room(len(tables) * chains.shape[1])
    numbers = np.arange(len(model.layout.age), dtype=float)
    grid = chains.grid(numbers if wanted is None else np.where(wanted, numbers, np.nan))[tables]
    position, step = np.nonzero(~np.isnan(grid))
    return grid[position, step].astype(np.intp), position


def is_ultimate(model: Model) -> Mask:
    """Return a mask of the frame's ultimate rows."""
    duration = model.layout.duration
    return np.ones(len(model.layout.age), bool) if duration is None else np.isnan(duration)


def first_age_without_a_rate(model: Model, *, below_one: bool) -> Floats:
    """Return the age after each table's last ultimate rate, or its last age with a count if that is later.

    With `below_one`, a rate of 1 and everything after it are ignored.
    """
    starts = model.structure.ultimate.starts
    ends = starts[:, 1:]
    cells = model.solved[0]
    alive = np.ones(cells.q.shape, bool)
    if below_one:
        alive = ~np.logical_or.accumulate(cells.q == 1, axis=1)
    has_a_rate = ~np.isnan(cells.q) & np.isfinite(ends) & alive
    after_a_rate = np.where(has_a_rate, ends, np.nan)
    counted = np.where((cells.l[:, :-1] > 0) | np.isinf(ends), starts[:, :-1], np.nan)
    counted[:, 1:][~alive[:, :-1]] = np.nan
    ages: Floats = np.fmax.reduce(np.fmax(after_a_rate, counted), axis=1)
    return ages


def new_rows(model: Model, tables: Ints, age: Ints, q: Floats) -> pd.DataFrame:
    """Build single-year ultimate rows with the given table numbers, ages and rates."""
    rows = pd.DataFrame(model.tables.columns(tables) | {"age": age, "q_x": q})
    return rows.assign(width=1.0) if model.layout.width is not None else rows


def appended(model: Model, frame: pd.DataFrame, tables: Ints, rows: pd.DataFrame, new_row_tables: Ints) -> pd.DataFrame:
    """Return `frame` with `rows` added, each after the last row of its own table.

    `tables` has the table number of each row of `frame`, and `new_row_tables` that of each of `rows`.
    """
    last = np.zeros(model.tables.count, np.intp)
    np.maximum.at(last, tables, np.arange(len(frame)))
    template = frame.iloc[last[new_row_tables]].reset_index(drop=True)
    # A new row has its own values in these columns. It inherits any other column that is constant in its table.
    own_columns = (*IDENTITY, *FUNCTIONS)
    constant = [name for name in frame.columns if name not in own_columns and _is_constant(frame[name], tables)]
    added = template[constant].assign(**{str(name): rows[name] for name in rows.columns if name in own_columns})
    both = pd.concat([frame, added], ignore_index=True) if len(added) else frame
    order = np.argsort(np.concatenate([np.arange(len(frame)), last[new_row_tables]]), kind="stable")
    return both.iloc[order].reset_index(drop=True)


def _is_constant(column: "pd.Series[float]", tables: Ints) -> bool:
    """Return whether the column has a single value within each table."""
    try:
        return bool(column.groupby(tables).nunique(dropna=False).max() <= 1)
    except TypeError:  # cells that hold lists or the like
        return False


def finished(
    model: Model, frame: pd.DataFrame, by: Sequence[Hashable] | None = None, *, warnings: Sequence[Message] = ()
) -> pd.DataFrame:
    """Turn a frame of rates into the final table, deriving whichever of l_x, d_x and p_x the original table had.

    The adjustment's own `warnings` are issued here together with those about the table, so that a call warns once.
    """
    frame = frame.reset_index(drop=True)
    if reason := explain_missing_rates(model):
        left_out = Message("The new table leaves out the values that give no rate. ", reason, code="incomplete_table")
        warnings = [*warnings, left_out]
    warn(*warnings, *model.warnings)
    if "width" in frame and (frame.width == 1).all():
        frame = frame.drop(columns="width")
    output_roles = {"q_x", *(role for role in COUNTS_AND_RATES if role in model.layout.roles)}
    if "d_x" in output_roles:
        output_roles.add("l_x")
    if output_roles != {"q_x"}:
        by = [key.name for key in model.tables.keys] if by is None else by
        columns = {role: role if role in frame else None for role in (*IDENTITY, *FUNCTIONS)}
        settings = replace(model.settings, columns=columns, by=tuple(by), trust="q_x" if model.settings.trust else None)
        with collect_warnings():  # they would be about the table that is being built, and not the caller's
            frame = completed(Model(frame, settings))
    names = [name for name in frame.columns if name not in COUNTS_AND_RATES]
    position = max(names.index(name) for name in IDENTITY if name in names) + 1
    names[position:position] = [role for role in COUNTS_AND_RATES if role in output_roles]
    frame = frame[names].copy()
    if any(isinstance(name, _DuplicateLabel) for name in frame.columns):
        frame.columns = pd.Index([name.name if isinstance(name, _DuplicateLabel) else name for name in frame.columns])
    frame.attrs = dict(model.frame.attrs)
    return frame


def _has_grouped_ages(model: Model) -> bool:
    """Return whether the table has closed age groups wider than a year."""
    width = model.layout.width
    return width is not None and bool(np.isfinite(width[width > 1]).any())


def require_single_years(model: Model, method: str) -> None:
    """Raise an error that names `method` if the table has closed age groups wider than a year."""
    if _has_grouped_ages(model):
        raise CallError(
            f"{method}() needs a rate for each single year of age, but the table's ages are grouped. First use ",
            suggest("expand"),
            ".",
            code="unsuitable_table",
        )


def require_aggregate(method: str, model: Model, other: Model | None = None) -> None:
    """Raise an error that names `method` if the table, or the `other` table, has select rates."""
    for which, each in (("this", model), ("the other", other)):
        if each is not None and each.layout.duration is not None:
            raise CallError(
                f"{method}() needs one rate for each age, but {which} table is select. Take its ultimate rates with ",
                suggest("ultimate"),
                ".",
                code="unsuitable_table",
            )
