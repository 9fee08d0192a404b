"""Convert between the forms of a select table: its ultimate part, its wide printed grid, and an aggregate table."""

from collections.abc import Sequence
from itertools import islice

import numpy as np
import pandas as pd

from lifeframe.adjustments.rewriting import (
    as_trusted,
    finished,
    rates,
    require_room_for,
    require_single_years,
    with_open_rates,
)
from lifeframe.adjustments.scaling import checked_factor, percentage_warnings
from lifeframe.columns.inputs import whole_numbers
from lifeframe.core.arrays import MAX_AGE, Floats, Ints, Mask
from lifeframe.errors import CallError, OutOfTableError
from lifeframe.frames.history import with_history
from lifeframe.frames.model import Model
from lifeframe.messages import shown, suggest


def ultimate(model: Model) -> pd.DataFrame:
    """Return the table's ultimate rows as an aggregate table."""
    layout = model.layout
    frame = as_trusted(model)
    # l_x and q_x may be derived from the select rows, which are about to be dropped.
    for role in {"l_x", "q_x"} & set(frame.columns):
        frame[role] = model.column(role)
    if layout.duration is not None:
        is_ultimate = np.isnan(layout.duration)
        if not is_ultimate.any():
            raise OutOfTableError(
                "The table has select rows only. Add ultimate rows, with issue_age and duration missing.",
                code="unsuitable_table",
            )
        frame = frame[is_ultimate].drop(columns=["issue_age", "duration"]).reset_index(drop=True)
    return with_history(frame, "ultimate")


def to_wide(model: Model) -> pd.DataFrame:
    """Return a select table as it is printed, with a row for each issue age and a column for each duration.

    The columns are of q, and of l too if the table has counts. An ultimate age that does not end any issue age's select
    period gets a row of its own, whose select columns are blank.
    """
    layout, tables = model.layout, model.tables
    select = model.structure.select
    if select is None or layout.duration is None:
        raise CallError(
            "to_wide() prints a select table, and this one is aggregate. ",
            suggest("with_select"),
            " makes one.",
            code="unsuitable_table",
        )
    require_single_years(model, "to_wide")
    period = int(select.period.max())
    if select.period.min() < period:
        raise CallError(
            "The frame's tables have select periods of different lengths. Filter it to those of one.",
            code="unsuitable_table",
        )
    duration = np.nan_to_num(layout.duration, nan=period).astype(np.intp)
    pairs, row = np.unique(np.column_stack([tables.of_row, layout.age - duration]), axis=0, return_inverse=True)
    table, issue_age = pairs.T
    columns = tables.columns(table) | {"issue_age": issue_age}
    letters = ("q", "l") if "l_x" in layout.roles else ("q",)
    for letter in letters:
        values = model.column(f"{letter}_x")
        if letter == "q":  # an open interval has no rate for one year
            values = np.where(np.isinf(layout.widths), np.nan, values)
        grid = np.full((period + 1, len(pairs)), np.nan)
        grid[duration, row.ravel()] = values
        names = [f"{letter}_[x]", *(f"{letter}_[x]+{year}" for year in range(1, period)), f"{letter}_x+{period}"]
        columns.update(zip(names, grid, strict=True))
    frame = pd.DataFrame(columns | {f"x+{period}": issue_age + period})
    frame.attrs = dict(model.frame.attrs)
    return frame


def with_select(model: Model, factors: Sequence[float | str] | Floats) -> pd.DataFrame:
    """Return a select table whose rates are the aggregate rates multiplied by a factor for each duration.

    A factor is a number such as 0.8, or a percentage such as "80%" or "-20%".
    """
    if model.layout.duration is not None:
        raise CallError(
            "The table is select already. For other factors, start from ",
            suggest("df.life.ultimate"),
            ".",
            code="unsuitable_table",
        )
    require_single_years(model, "with_select")
    if isinstance(factors, dict) or not pd.api.types.is_list_like(factors) or not len(factors):
        raise CallError(f"factors is {shown(factors)}, but must list a factor for each select year: [0.5, 0.8].")
    used_factors = list(islice(factors, MAX_AGE + 1))  # no life has a longer duration
    by_duration = np.array([checked_factor(f"factors[{year}]", factor) for year, factor in enumerate(used_factors)])
    age = model.layout.age
    table = model.tables.of_row
    q = model.column("q_x")

    # Each rate gives a select row for every duration that leads back to one of its table's issue ages.
    period = len(by_duration)
    has_a_rate = ~np.isnan(q) & (model.layout.widths == 1)
    first_issue_age, needs_blank_row = _issue_ages(model, has_a_rate, period)
    select_rows = np.where(has_a_rate, np.minimum(age - first_issue_age[table] + 1, period), 0)
    require_room_for(model, len(age) + int(select_rows.sum()), int(age.max()), select=True)
    row = np.repeat(np.arange(len(age)), select_rows)
    duration = np.arange(len(row)) - (np.cumsum(select_rows) - select_rows)[row]
    aggregate = with_open_rates(model, rates(model, counts=True))
    select_q = np.where(q[row] == 1, 1, np.minimum(by_duration[duration] * q[row], 1))
    select = aggregate.iloc[row].assign(l_x=np.nan, q_x=select_q)

    # A table's select period is inferred from its longest duration. If no rate has that duration, add a blank row that
    # does.
    template = np.unique(table, return_index=True)[1][needs_blank_row]
    blank = aggregate.iloc[template].assign(age=period - 1, l_x=np.nan, q_x=np.nan)
    blank = blank.assign(**{name: value for name, value in (("width", 1.0), ("m_x", np.nan)) if name in blank})

    frame = pd.concat([select, blank, aggregate], ignore_index=True)
    durations = np.concatenate([duration, np.full(len(blank), period - 1), np.full(len(age), np.nan)])
    position = frame.columns.tolist().index("age")
    frame.insert(position, "duration", whole_numbers(durations))
    frame.insert(position, "issue_age", frame.age - frame.duration)
    order = np.lexsort((frame.age, frame.age - durations, np.concatenate([table[row], table[template], table])))
    result = finished(model, frame.iloc[order], warnings=percentage_warnings("with_select()", used_factors))
    return with_history(result, "with_select", by_duration)


def _issue_ages(model: Model, has_a_rate: Mask, period: int) -> tuple[Ints, Mask]:
    """Return each table's first issue age, and whether none of its rates reaches the last select duration.

    Issue ages normally start at the table's first age. If the table has fewer ages than the select period has years,
    they start at 0, because only younger entrants reach the last select years within the table.
    """
    age, table = model.layout.age, model.tables.of_row
    first_age, last_age = np.full(model.tables.count, MAX_AGE), np.full(model.tables.count, -1)
    np.minimum.at(first_age, table, age)
    np.maximum.at(last_age, table[has_a_rate], age[has_a_rate])
    is_short = last_age - first_age < period - 1
    return np.where(is_short, 0, first_age), last_age < period - 1
