"""Tables made from a table: scaled, set back, or given a select period."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lifeframe.adjustments.rewriting import as_trusted, finished, rates, require_single_years, with_rates
from lifeframe.core.arrays import MAX_AGE, Floats
from lifeframe.engine.inputs import to_number, whole_numbers
from lifeframe.errors import CallError, OutOfTableError, require_choice, shown
from lifeframe.frames.model import Model
from lifeframe.recognition.headers import looks_like_a_function


def _factor(name: str, value: object) -> float:
    if not 0 <= (factor := to_number(value)) < np.inf:
        raise CallError(f"{name} is {shown(value)}, but must be a number from 0: 0.9 for 90% of the table's rates.")
    return factor


def scaled(model: Model, factor: float, on: str) -> pd.DataFrame:
    require_choice("on", on, ("q_x", "mu_x"))
    factor, q = _factor("factor", factor), model.column("q_x")
    with np.errstate(all="ignore"):
        return finished(model, with_rates(model, factor * q if on == "q_x" else -np.expm1(factor * np.log1p(-q))))


def shifted(model: Model, years: int) -> pd.DataFrame:
    """The table in which each age has the rates of `years` more. No rate changes, so every column holds."""
    if to_number(years) not in range(-MAX_AGE, MAX_AGE + 1):
        raise CallError(f"years is {shown(years)}, but must be whole: -3 is a setback of three years.")
    frame = as_trusted(model)
    kept = {*model.layout.roles, *(key.name for key in model.tables.keys)}
    frame = frame.drop(columns=[name for name in frame.columns if name not in kept and looks_like_a_function(name)])
    ages = [name for name in ("issue_age", "age") if name in frame]
    frame[ages] -= int(years)
    frame = frame[(frame[ages].fillna(0) >= 0).all(axis=1)].reset_index(drop=True)
    if frame.empty or frame.age.max() > MAX_AGE:
        raise OutOfTableError(f"shift({years}) moves the table outside the ages 0 to {MAX_AGE}. Shift it less.")
    return frame


def with_select(model: Model, factors: Sequence[float] | Floats) -> pd.DataFrame:
    if model.layout.duration is not None:
        raise CallError("The table is select already. For other factors, start from df.life.ultimate().")
    require_single_years(model, "with_select")
    if isinstance(factors, dict) or not pd.api.types.is_list_like(factors) or not len(factors):
        raise CallError(f"factors is {shown(factors)}, but must list a factor for each select year: [0.5, 0.8].")
    by_duration = np.array([_factor(f"factors[{year}]", factor) for year, factor in enumerate(factors)])
    ultimate = rates(model, counts=True)
    age, table, q = model.layout.age, model.tables.of_row, ultimate.q_x.to_numpy()
    first = np.full(model.tables.count, MAX_AGE)
    np.minimum.at(first, table, age)
    has_a_rate = ~np.isnan(q) & (model.layout.widths == 1)
    row, duration = np.nonzero(has_a_rate[:, None] & (np.arange(len(by_duration)) <= (age - first[table])[:, None]))
    select = ultimate.iloc[row].assign(
        l_x=np.nan, q_x=np.where(q[row] == 1, 1, np.minimum(by_duration[duration] * q[row], 1))
    )
    frame = pd.concat([select, ultimate], ignore_index=True)
    durations = np.concatenate([duration, np.full(len(age), np.nan)])
    position = frame.columns.tolist().index("age")
    frame.insert(position, "duration", whole_numbers(durations))
    frame.insert(position, "issue_age", frame.age - frame.duration)
    order = np.lexsort((frame.age, frame.age - durations, np.concatenate([table[row], table])))
    return finished(model, frame.iloc[order])
