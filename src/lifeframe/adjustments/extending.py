"""The implementation of `fit()` and `extend()`: fit a mortality law to a table, and continue the table with it."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lifeframe.adjustments.rewriting import (
    appended,
    finished,
    first_age_without_a_rate,
    is_ultimate,
    new_rows,
    rates,
    require_rates,
    require_room_for,
    with_years_lived,
)
from lifeframe.columns.inputs import loosely, to_number, whole_numbers
from lifeframe.core.arrays import MAX_AGE, Floats, Ints, Mask, fill_nan
from lifeframe.errors import CallError, OutOfTableError, warn
from lifeframe.frames.history import with_history
from lifeframe.frames.model import Model
from lifeframe.laws.base import Law
from lifeframe.laws.fitting import Fits, ObservedRates, fit_laws
from lifeframe.messages import ByInterface, Message, argument, listed, shown, suggest

_YEARS_TO_FIT = 20  # by default extend() fits the oldest years of age, because the law must continue from them
_MIN_ROWS_TO_FIT = 4  # enough for any law, however wide the rows are
_TOLERATED_CHANGE = 0.05  # in an open age group's life expectancy


def fitted(model: Model, law: str | type[Law], ages: Iterable[int] | None) -> Law:
    """Fit a law to the ultimate rates of a frame that holds one table. By default all ages are used."""
    require_rates(model)
    warn(*model.warnings)
    return _fit(model, law, ages).law(0)


def _usable_rates(model: Model) -> tuple[ObservedRates, Mask]:
    """Return the ultimate rates, using those above 0 and below 1, and a mask of the rows before any rate of 1."""
    starts = model.structure.ultimate.starts
    q = model.solved[0].q
    before_the_end = ~np.logical_or.accumulate(q == 1, axis=1)
    with np.errstate(invalid="ignore"):  # the width after an open age group is inf - inf
        usable = ObservedRates(starts[:, :-1], np.diff(starts), q, used=(q > 0) & (q < 1) & before_the_end)
    return usable, before_the_end


def _fit(model: Model, law: str | type[Law], ages: Iterable[int] | None, *, oldest: int | None = None) -> Fits:
    """Fit a law to each table at `ages`. If that is None, use the `oldest` years of age, or else all the ages."""
    usable, before_the_end = _usable_rates(model)
    if ages is not None:
        chosen = _rows_covering(model, usable, _listed_ages(ages))
        return fit_laws(law, usable._replace(used=chosen), model.tables.name)

    in_range = before_the_end if oldest is None else before_the_end & _among_the_oldest(usable, oldest)
    fits = fit_laws(law, usable._replace(used=usable.used & in_range), model.tables.name)
    left_out = np.unique(usable.age[(usable.q == 0) & in_range]).astype(int).tolist()
    if left_out:
        warn(
            Message(
                f"The fit leaves out ages {listed(left_out)}, which have no deaths, as it takes logarithms of the "
                "rates. The law is therefore too heavy. Group the ages",
                ByInterface(Message(", or name those to fit with ", argument("ages")), ""),
                ".",
                code="rows_left_out",
            )
        )
    return fits


def _among_the_oldest(usable: ObservedRates, years: int) -> Mask:
    """Return a mask of the rows in the last `years` of each table's usable rates, or more if those rows are too few."""
    end = np.max(usable.age + usable.width, axis=1, keepdims=True, where=usable.used, initial=0)
    from_the_end = np.cumsum(usable.used[:, ::-1], axis=1)[:, ::-1]
    needed = usable.used & (from_the_end <= _MIN_ROWS_TO_FIT)
    first_needed = np.min(usable.age, axis=1, keepdims=True, where=needed, initial=np.inf)
    oldest: Mask = usable.age >= np.minimum(end - years, first_needed)
    return oldest


def _rows_covering(model: Model, usable: ObservedRates, wanted: Floats) -> Mask:
    """Return a mask of the rows that cover the `wanted` ages. Every table must have a usable rate at each of them."""
    start, end = usable.age, usable.age + usable.width
    in_order = np.sort(wanted)
    ages_in_row = (np.searchsorted(in_order, end) - np.searchsorted(in_order, start)) * usable.used
    incomplete = ages_in_row.sum(axis=1) < len(wanted)
    if incomplete.any():
        table = int(incomplete.argmax())
        covered = (start[table] <= wanted[:, None]) & (wanted[:, None] < end[table]) & usable.used[table]
        lacking = wanted[~covered.any(axis=1)]
        raise OutOfTableError(
            f"{_subject(model, table)} has no rate above 0 and below 1 at ages "
            f"{listed(lacking.tolist())}, and a fit takes logarithms of them. Leave them out of ",
            argument("ages"),
            ".",
            code="fit_failed",
        )
    return ages_in_row > 0


def extended(model: Model, to: int, law: str | type[Law] | Law, ages: Iterable[int] | None) -> pd.DataFrame:
    """Return the table with its end replaced by a law's rates, and closed at the age `to`."""
    require_rates(model)
    start = first_age_without_a_rate(model, below_one=True)
    layout = model.layout
    of_row = model.tables.of_row
    if np.isnan(start).any():
        raise OutOfTableError(
            suggest("extend"), " continues the ultimate rates, and a table has none. Add them.", code="unsuitable_table"
        )
    if to_number(to) not in range(int(start.max()), MAX_AGE + 1):
        raise CallError(
            f"to is {shown(to)}, but must be a whole age from {shown(start.max())}, where the table's rates end, "
            f"to {MAX_AGE}. To end the table earlier, filter out its older ages first."
        )
    size = max(len(layout.age), len(start) * (int(to) + 1))  # of the new frame, or of the grid of new rates
    require_room_for(model, size, int(to), select=layout.duration is not None)
    wanted = None if ages is None else _listed_ages(ages).tolist()
    q, warnings = _rates_by_law(model, start, int(to), law, wanted)
    tables, age = np.nonzero(np.arange(int(to) + 1) >= start[:, None])
    rows = new_rows(model, tables, age, q[tables, age])
    all_tables = np.arange(len(start))
    first_counts = model.solved[0].l[all_tables, model.structure.ultimate.step_at(all_tables, start)]
    rows["l_x"] = np.where(age == start[tables], first_counts[tables], np.nan)

    frame = with_years_lived(model, rates(model, counts=True))
    replaced = (layout.age >= start[of_row]) & (is_ultimate(model) | ~(frame.q_x.to_numpy() < 1))
    if layout.duration is not None:
        # Clear the counts of select lives who reach the new rates, so that they are derived again.
        end_of_select_period = layout.age - layout.duration + np.nanmax(layout.duration) + 1
        frame.loc[end_of_select_period >= start[of_row], "l_x"] = np.nan
        select_tables, select_rows = _extend_select_rows(model, start, q)
        rows = pd.concat([select_rows, rows], ignore_index=True)
        tables = np.concatenate([select_tables, tables])
    table = finished(model, appended(model, frame[~replaced], of_row[~replaced], rows, tables), warnings=warnings)
    fitted_ages = None if wanted is None or isinstance(law, Law) else [int(age) for age in wanted]
    return with_history(table, "extend", int(to), law=law, ages=fitted_ages)


def _rates_by_law(
    model: Model, start: Floats, to: int, law: str | type[Law] | Law, ages: Iterable[int] | None
) -> tuple[Floats, list[Message]]:
    """Return a grid of rates by table and age, and the warnings about them.

    The grid has the law's rates from the earliest `start`, and 1 at the age `to`.
    """
    first = int(start.min())
    new_ages = np.arange(first, to, dtype=float)
    q = np.ones((len(start), to + 1))
    if isinstance(law, str) and loosely(law) == "constant":
        if ages is not None:
            raise CallError(
                suggest(law="constant"),
                " fits nothing, so leave out ",
                argument("ages"),
                ".",
                code="conflicting_arguments",
            )
        force, warnings = _final_force(model, start)
        q[:, first:to] = -np.expm1(-force)[:, None]
        return q, warnings
    if isinstance(law, Law):
        q[:, first:to] = np.nan_to_num(law.nqx(new_ages, errors="coerce"), nan=1)
    else:
        q[:, first:to] = _fit(model, law, ages, oldest=_YEARS_TO_FIT).rates(new_ages)
    return q, _changed_expectation_warnings(model, start, q)


def _open_groups(model: Model, start: Floats) -> tuple[Mask, Floats]:
    """Return a mask of the tables whose new rates replace an open age group, and its life expectancy or NaN."""
    if not np.isinf(model.layout.widths).any():
        return np.zeros(len(start), bool), np.full(len(start), np.nan)
    is_open, expectation = model.curves.open_age == start, model.curves.open_expectation
    return is_open, np.where(is_open & np.isfinite(expectation) & (expectation > 0), expectation, np.nan)


def _final_force(model: Model, start: Floats) -> tuple[Floats, list[Message]]:
    """Return the force of mortality with which each table ends, and the warnings about it.

    It is the m_x of an open age group, or else the average force in the last row whose rate is above 0 and below 1.
    """
    usable, _ = _usable_rates(model)
    last = np.arange(len(start)), np.where(usable.used, usable.age, -1).argmax(axis=1)
    last_force = -np.log1p(-np.where(usable.used[last], usable.q[last], np.nan)) / usable.width[last]
    is_open, expectation = _open_groups(model, start)
    force = fill_nan(1 / expectation, last_force)
    if np.isnan(force).any():
        raise OutOfTableError(
            f"{_subject(model, int(np.isnan(force).argmax()))} has no rate above 0 and below 1 to "
            "carry on. Give a law with its parameters, such as lf.laws.ConstantForce(0.3).",
            code="fit_failed",
        )
    lacks_a_rate = is_open & np.isnan(expectation)
    if not lacks_a_rate.any():
        return force, []
    table = int(lacks_a_rate.argmax())
    warning = Message(
        f"{_subject(model, table)} has no m_x or e_x for ages {start[table]:g} and over, so the rate "
        "of the younger ages is carried on, which is probably too low. Add one of them, or give ",
        suggest(law="kannisto"),
        ".",
        code="incomplete_table",
    )
    return force, [warning]


def _changed_expectation_warnings(model: Model, start: Floats, q: Floats) -> list[Message]:
    """Return a warning if the new rates `q` give an open age group a life expectancy far from its own."""
    _, before = _open_groups(model, start)
    if np.isnan(before).all():
        return []
    is_new = np.arange(q.shape[1]) >= start[:, None]
    p = np.where(is_new, 1 - q, 1)
    alive = np.cumprod(np.column_stack([np.ones(len(p)), p[:, :-1]]), axis=1)
    with np.errstate(all="ignore"):  # an open group has a constant force, so each new year is given one too
        lived = np.select([p == 1, p == 0], [1, 0.5], (p - 1) / np.log(p))
    after = np.sum(alive * lived, axis=1, where=is_new)
    change = np.nan_to_num(np.abs(after / before - 1))
    table, count = int(change.argmax()), int((change > _TOLERATED_CHANGE).sum())
    if not count:
        return []
    warning = Message(
        f"{_subject(model, table)} has a life expectancy of {before[table]:.2f} years at ages "
        f"{start[table]:g} and over, and the new rates make it {after[table]:.2f}. ",
        f"It moves by over {_TOLERATED_CHANGE:.0%} in {count:,} tables. " if count > 1 else "",
        "To keep the open group's own rate, ",
        ByInterface(Message("give ", suggest(law="constant")), 'extend the table in Python, with law="constant"'),
        ".",
        code="suspicious_value",
    )
    return [warning]


def _extend_select_rows(model: Model, start: Floats, q: Floats) -> tuple[Ints, pd.DataFrame]:
    """Build the rows that complete the select periods which the table's old end cut short, using the new rates `q`.

    Return the table of each new row, and the rows.
    """
    select = model.structure.select
    assert select is not None
    starts = select.chains.starts
    has_a_rate = model.solved[1].q < 1
    end = np.fmax.reduce(np.where(has_a_rate, starts[:, 1:], starts[:, :1]), axis=1)
    age = select.issue_age[:, None] + np.arange(select.period.max())
    within = (age < q.shape[1]) & (age < (select.issue_age + select.period[select.table])[:, None])
    reaches_old_end = end >= start[select.table]
    chain, duration = np.nonzero(within & (age >= end[:, None]) & reaches_old_end[:, None])
    tables, age = select.table[chain], age[chain, duration]
    rows = new_rows(model, tables, age, q[tables, age]).assign(l_x=np.nan)
    return tables, rows.assign(issue_age=whole_numbers(age - duration), duration=whole_numbers(duration))


def _subject(model: Model, table: int) -> str:
    """Name one of the frame's tables, to start a sentence."""
    name = model.tables.name(table)
    return f"The table of {name}" if name else "The table"


def _listed_ages(ages: Iterable[int]) -> Floats:
    """Convert the `ages` argument to an array. A pair is refused, because it was probably meant as a range."""
    looks_like_bounds = isinstance(ages, tuple) and len(ages) == 2
    if looks_like_bounds or not pd.api.types.is_list_like(ages):
        raise CallError(f"ages is {shown(ages)}, but must list every age to fit: range(40, 91).")
    return np.array([to_number(age) for age in ages])
