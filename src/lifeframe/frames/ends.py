"""The end of a table: close it, or carry it on with a fitted law."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lifeframe.core.arrays import MAX_AGE, Floats, Ints, Mask
from lifeframe.errors import CallError, OutOfTableError, listed, shown
from lifeframe.frames.model import Model
from lifeframe.frames.rewriting import appended, finished, new_rows, rates
from lifeframe.inputs import to_number, whole_numbers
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
    """A law fitted to one table's ultimate rates at these ages, or by default at all or the `oldest` few."""
    chains, q = model.structure.ultimate, model.solved[0].q[table]
    start, width = chains.starts[table, :-1], np.diff(chains.starts[table])
    usable = (q > 0) & (q < 1) & ~np.logical_or.accumulate(q == 1)
    if ages is None:
        steps = np.flatnonzero(usable)[-(oldest or len(q)) :]
    else:
        wanted = np.array([to_number(age) for age in ages])
        covered = (start <= wanted[:, None]) & (wanted[:, None] < start + width) & usable
        if len(lacking := wanted[~covered.any(axis=1)]):
            raise OutOfTableError(
                f"{model.tables.name(table) or 'The table'} has no rate above 0 and below 1 at ages "
                f"{listed(lacking.tolist())}, and a fit takes logarithms of them. Leave them out of ages=."
            )
        steps = np.flatnonzero(covered.any(axis=0))
    return fit_law(law, start[steps], width[steps], q[steps])


def extended(model: Model, to: int, law: str | type[Law] | Law, ages: Iterable[int] | None) -> pd.DataFrame:
    start = _first_age_without_a_rate(model, below_one=True)
    if to not in range(MAX_AGE + 1) or not to >= start.max():
        raise CallError(
            f"to is {shown(to)}, but must be a whole age from {shown(start.max())}, where the table's rates end, "
            f"to {MAX_AGE}. To end the table earlier, filter it and use close()."
        )
    ages = None if ages is None else list(ages)
    parts = []
    for table, first in enumerate(start.astype(int)):
        each = law if isinstance(law, Law) else fitted(model, law, ages, table, oldest=_DEFAULT_AGES)
        age = np.arange(first, int(to) + 1)
        q = np.append(np.nan_to_num(each.nqx(age[:-1], errors="coerce"), nan=1), 1)
        parts.append((np.full(len(age), table), age, q))
    tables, age, q = (np.concatenate(each) for each in zip(*parts, strict=True))
    frame, rows = rates(model, counts=True), new_rows(model, tables, age, q)
    rows["l_x"] = np.nan
    is_first = np.diff(tables, prepend=-1) > 0
    every = np.arange(len(start))
    rows.loc[is_first, "l_x"] = model.solved[0].l[every, model.structure.ultimate.step_at(every, start)]
    kept = ~(_is_ultimate(model) & (model.layout.age >= start[model.tables.of_row]))
    return finished(model, appended(model, frame[kept], model.tables.of_row[kept], rows, tables))
