"""The end of a table: close it, or carry it on with a fitted law."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lifeframe.adjustments.rewriting import appended, finished, new_rows, rates
from lifeframe.core.arrays import MAX_AGE, Floats, Ints, Mask
from lifeframe.engine.inputs import to_number, whole_numbers
from lifeframe.errors import CallError, OutOfTableError, listed, shown
from lifeframe.frames.model import Model
from lifeframe.laws.base import Law
from lifeframe.laws.fitting import fit_law

_DEFAULT_AGES = 20


def _first_age_without_a_rate(model: Model, *, below_one: bool) -> Floats:
    """For each table, the age after its last ultimate rate, or its last counted age if that is later."""
    chains, cells = model.structure.ultimate, model.solved[0]
    alive = ~np.logical_or.accumulate(cells.q == 1, axis=1) | (not below_one)
    rated = ~np.isnan(cells.q) & np.isfinite(chains.starts[:, 1:]) & alive
    counted = np.where((cells.l > 0) | np.isinf(np.roll(chains.starts, -1, axis=1)), chains.starts, np.nan)[:, :-1]
    counted[:, 1:][~alive[:, :-1]] = np.nan
    ages: Floats = np.fmax.reduce(np.fmax(np.where(rated, chains.starts[:, 1:], np.nan), counted), axis=1)
    return ages


def _is_ultimate(model: Model) -> Mask:
    duration = model.layout.duration
    return np.ones(len(model.layout.age), bool) if duration is None else np.isnan(duration)


def closed(model: Model) -> pd.DataFrame:
    layout, of_row = model.layout, model.tables.of_row
    frame = rates(model, counts=True)
    end = np.where(model.closed, np.nan, _first_age_without_a_rate(model, below_one=False))
    there = _is_ultimate(model) & (layout.age == end[of_row])  # an open interval, or a count without its rate
    frame.loc[there, "q_x"] = 1.0
    if layout.width is not None:
        frame.loc[there, "width"] = 1.0
    tables = np.setdiff1d(np.flatnonzero(end >= 0), of_row[there])
    rows = new_rows(model, tables, end[tables].astype(np.int64), np.ones(len(tables)))
    frame, rows, tables = _closed_select_curves(model, frame, rows, tables)
    if (rows.age > MAX_AGE).any():
        raise OutOfTableError(f"close() would add age {MAX_AGE + 1}, but ages end at {MAX_AGE}. Drop the last row.")
    return finished(model, appended(model, frame, of_row, rows, tables))


def _closed_select_curves(
    model: Model, frame: pd.DataFrame, rows: pd.DataFrame, tables: Ints
) -> tuple[pd.DataFrame, pd.DataFrame, Ints]:
    """The oldest issue ages may outlast the ultimate rates. Each of those gets a closing rate of its own."""
    select = model.structure.select
    if select is None:
        return frame, rows, tables
    q, starts = model.solved[1].q, select.chains.starts
    end = np.fmax.reduce(np.where(np.isnan(q), np.nan, starts[:, 1:]), axis=1)
    last_alive = np.nan_to_num(_first_age_without_a_rate(model, below_one=True), nan=-1)[select.table]
    duration = end - select.issue_age
    is_select = duration < select.period[select.table]
    runs_off = ~(q == 1).any(axis=1) & (end + is_select > last_alive)
    more = new_rows(model, select.table[runs_off], end[runs_off].astype(np.int64), np.ones(runs_off.sum()))
    for name, years in (("issue_age", select.issue_age), ("duration", duration)):
        more[name] = whole_numbers(np.where(is_select, years, np.nan)[runs_off])

    # Where the frame has that row already, without its rate, the rate goes there.
    def places(each: pd.DataFrame, table: Ints) -> Ints:
        years = each.duration.fillna(-1).to_numpy(np.int64) + 1
        place: Ints = (table * (MAX_AGE + 2) + years) * (MAX_AGE + 2) + each.age.to_numpy(np.int64)
        return place

    wanted, present = places(more, select.table[runs_off]), places(frame, model.tables.of_row)
    frame.loc[np.isin(present, wanted) & frame.q_x.isna(), "q_x"] = 1.0
    new = ~np.isin(wanted, present)
    rows = pd.concat([rows, more[new]], ignore_index=True) if len(rows) else more[new].reset_index(drop=True)
    return frame, rows, np.concatenate([tables, select.table[runs_off][new]])


def fitted(
    model: Model, law: str | type[Law], ages: Iterable[int] | None, table: int = 0, *, oldest: int | None = None
) -> Law:
    """A law fitted to one table's ultimate rates at these ages, or by default at all or the `oldest` years."""
    chains, q = model.structure.ultimate, model.solved[0].q[table]
    start, width = chains.starts[table, :-1], np.diff(chains.starts[table])
    usable = (q > 0) & (q < 1) & ~np.logical_or.accumulate(q == 1)
    if ages is None:
        steps = np.flatnonzero(usable)
        if oldest and len(steps):  # in years, not rows, but enough rows for any law
            steps = steps[-max(np.sum(start[steps] >= start[steps[-1]] + width[steps[-1]] - oldest), 4) :]
    else:
        wanted = _listed_ages(ages)
        covered = (start <= wanted[:, None]) & (wanted[:, None] < start + width) & usable
        if len(lacking := wanted[~covered.any(axis=1)]):
            raise OutOfTableError(
                f"{model.tables.name(table) or 'The table'} has no rate above 0 and below 1 at ages "
                f"{listed(lacking.tolist())}, and a fit takes logarithms of them. Leave them out of ages=."
            )
        steps = np.flatnonzero(covered.any(axis=0))
    return fit_law(law, start[steps], width[steps], q[steps])


def extended(model: Model, to: int, law: str | type[Law] | Law, ages: Iterable[int] | None) -> pd.DataFrame:
    start, layout, of_row = _first_age_without_a_rate(model, below_one=True), model.layout, model.tables.of_row
    if np.isnan(start).any():
        raise OutOfTableError("extend() carries the ultimate rates on, and a table has none. Add them, or use close().")
    if to_number(to) not in range(int(start.max()), MAX_AGE + 1):
        raise CallError(
            f"to is {shown(to)}, but must be a whole age from {shown(start.max())}, where the table's rates end, "
            f"to {MAX_AGE}. To end the table earlier, filter it and use close()."
        )
    wanted, every = None if ages is None else _listed_ages(ages).tolist(), np.arange(len(start))
    q = np.ones((len(start), int(to) + 1))
    for table, first in enumerate(start.astype(int)):
        each = law if isinstance(law, Law) else fitted(model, law, wanted, table, oldest=_DEFAULT_AGES)
        q[table, first:-1] = np.nan_to_num(each.nqx(np.arange(first, int(to)), errors="coerce"), nan=1)
    tables, age = np.nonzero(np.arange(int(to) + 1) >= start[:, None])
    rows = new_rows(model, tables, age, q[tables, age])
    first_counts = model.solved[0].l[every, model.structure.ultimate.step_at(every, start)]
    rows["l_x"] = np.where(age == start[tables], first_counts[tables], np.nan)

    frame = rates(model, counts=True)
    replaced = (layout.age >= start[of_row]) & (_is_ultimate(model) | ~(frame.q_x.to_numpy() < 1))
    if layout.duration is not None:
        frame.loc[layout.age - layout.duration + np.nanmax(layout.duration) + 1 >= start[of_row], "l_x"] = np.nan
        theirs, select_rows = _select_rows_carried_on(model, start, q)
        rows, tables = pd.concat([select_rows, rows], ignore_index=True), np.concatenate([theirs, tables])
    return finished(model, appended(model, frame[~replaced], of_row[~replaced], rows, tables))


def _select_rows_carried_on(model: Model, start: Floats, q: Floats) -> tuple[Ints, pd.DataFrame]:
    """Select rows that met the table's old end take the new rates for the rest of their period."""
    select = model.structure.select
    assert select is not None
    starts, rated = select.chains.starts, model.solved[1].q < 1
    end = np.fmax.reduce(np.where(rated, starts[:, 1:], starts[:, :1]), axis=1)
    age = select.issue_age[:, None] + np.arange(select.period.max())
    within = (age < q.shape[1]) & (age < (select.issue_age + select.period[select.table])[:, None])
    chain, duration = np.nonzero(within & (age >= end[:, None]) & (end >= start[select.table])[:, None])
    tables, age = select.table[chain], age[chain, duration]
    rows = new_rows(model, tables, age, q[tables, age]).assign(l_x=np.nan)
    return tables, rows.assign(issue_age=whole_numbers(age - duration), duration=whole_numbers(duration))


def _listed_ages(ages: Iterable[int]) -> Floats:
    if not pd.api.types.is_list_like(ages) or (isinstance(ages, tuple) and len(ages) == 2):
        raise CallError(f"ages is {shown(ages)}, but must list every age to fit: range(40, 91).")
    return np.array([to_number(age) for age in ages])
