"""The implementation of `close()`, which ends a table with a rate of 1."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lifeframe.adjustments.rewriting import (
    appended,
    finished,
    first_age_without_a_rate,
    is_ultimate,
    new_rows,
    rates,
    with_years_lived,
)
from lifeframe.columns.inputs import whole_numbers
from lifeframe.core.arrays import MAX_AGE, Ints
from lifeframe.errors import OutOfTableError
from lifeframe.frames.history import with_history
from lifeframe.frames.model import Model
from lifeframe.frames.summary import has_only_deaths
from lifeframe.messages import suggest


def closed(model: Model) -> pd.DataFrame:
    """Return the table with a rate of 1 after the last rate of each survival curve that still has survivors."""
    if has_only_deaths(model).any():
        return closed(_end_at_last_deaths(model))
    layout = model.layout
    of_row = model.tables.of_row
    frame = with_years_lived(model, rates(model, counts=True))
    end = np.where(model.closed, np.nan, first_age_without_a_rate(model, below_one=False))
    # The closing age may have a row already: an open age group, or a count without a rate.
    is_closing_row = is_ultimate(model) & (layout.age == end[of_row])
    frame.loc[is_closing_row, "q_x"] = 1.0
    if layout.width is not None:
        frame.loc[is_closing_row, "width"] = 1.0
    tables = np.setdiff1d(np.flatnonzero(end >= 0), of_row[is_closing_row])
    rows = new_rows(model, tables, end[tables].astype(np.int64), np.ones(len(tables)))
    frame, rows, tables = _close_select_curves(model, frame, rows, tables)
    if (rows.age > MAX_AGE).any():
        raise OutOfTableError(
            suggest("close"),
            f" would add age {MAX_AGE + 1}, but ages end at {MAX_AGE}. Drop the last row.",
            code="limit_exceeded",
        )
    return with_history(finished(model, appended(model, frame, of_row, rows, tables)), "close")


def _end_at_last_deaths(model: Model) -> Model:
    """Return a model in which each table that gives only deaths ends at the last age with deaths.

    Nobody survives that age, so l_x is the sum of the deaths from age x onwards.
    """
    layout, of_row = model.layout, model.tables.of_row
    has_deaths = has_only_deaths(model)[of_row] & is_ultimate(model) & (model.cells["d_x"] > 0)
    last_age = np.full(model.tables.count, -1)
    np.maximum.at(last_age, of_row[has_deaths], layout.age[has_deaths])
    frame = layout.canonical()
    frame["q_x"] = np.where(has_deaths & (layout.age == last_age[of_row]), 1, layout.cells.get("q_x", np.nan))
    keys = tuple(key.name for key in model.tables.keys)
    ended = Model(frame, replace(model.settings, columns={"d_x": "d_x"}, by=keys))
    lacks_survivors = (model.cells["d_x"] > 0) & np.isnan(ended.column("l_x"))
    if lacks_survivors.any():
        raise OutOfTableError(
            f"The table gives only deaths, and lacks some after age {layout.age[lacks_survivors].max()}, "
            "so they do not add up to the survivors. Give the deaths at every age.",
            code="incomplete_table",
            rows=layout.frame.index[lacks_survivors].unique(),
        )
    return ended


def _close_select_curves(
    model: Model, frame: pd.DataFrame, rows: pd.DataFrame, tables: Ints
) -> tuple[pd.DataFrame, pd.DataFrame, Ints]:
    """Add a closing rate for each issue age whose select rates outlast the ultimate rates.

    Return the updated `frame`, the `rows` to append to it, and the table of each of those rows.
    """
    select = model.structure.select
    if select is None:
        return frame, rows, tables
    q = model.solved[1].q
    starts = select.chains.starts
    end = np.fmax.reduce(np.where(np.isnan(q), np.nan, starts[:, 1:]), axis=1)
    last_alive = np.nan_to_num(first_age_without_a_rate(model, below_one=True), nan=-1)[select.table]
    duration = end - select.issue_age
    is_select = duration < select.period[select.table]
    is_closed = (q == 1).any(axis=1)
    needs_closing = ~is_closed & (end + is_select > last_alive)
    closing_rows = new_rows(
        model, select.table[needs_closing], end[needs_closing].astype(np.int64), np.ones(needs_closing.sum())
    )
    for name, years in (("issue_age", select.issue_age), ("duration", duration)):
        closing_rows[name] = whole_numbers(np.where(is_select, years, np.nan)[needs_closing])

    # If the frame already has the closing row but no rate in it, set the rate there instead of adding a row.
    wanted = _row_codes(closing_rows, select.table[needs_closing])
    present = _row_codes(frame, model.tables.of_row)
    frame.loc[np.isin(present, wanted) & frame.q_x.isna(), "q_x"] = 1.0
    new = ~np.isin(wanted, present)
    rows = (
        pd.concat([rows, closing_rows[new]], ignore_index=True)
        if len(rows)
        else closing_rows[new].reset_index(drop=True)
    )
    return frame, rows, np.concatenate([tables, select.table[needs_closing][new]])


def _row_codes(rows: pd.DataFrame, table: Ints) -> Ints:
    """Encode each row's table, duration and age as one integer."""
    base = MAX_AGE + 2  # large enough for every duration plus the ultimate, and for every age plus one
    years = rows.duration.fillna(-1).to_numpy(np.int64) + 1
    codes: Ints = (table * base + years) * base + rows.age.to_numpy(np.int64)
    return codes
