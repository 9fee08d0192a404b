"""The implementation of `scale()` and `shift()`: multiply a table's rates, or move them to other ages."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.adjustments.rewriting import (
    as_trusted,
    finished,
    levels_named,
    stale_columns,
    with_open_rates,
    with_rates,
    with_years_lived,
)
from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import MAX_AGE, Floats
from lifeframe.core.survival.rated import with_force_times
from lifeframe.errors import CallError, OutOfTableError, require_choice
from lifeframe.frames.history import with_history
from lifeframe.frames.model import Model
from lifeframe.messages import Message, listed, shown
from lifeframe.recognition.keys import Tables

_LIKELY_PERCENTAGE = 20  # no real loading multiplies the rates by this much, and few percentages are smaller


def _as_multiple(value: object) -> float:
    """Convert a number or a percentage to a multiple. A percentage with a sign is a change, so "+50%" is 1.5."""
    if not isinstance(value, str) or not value.rstrip().endswith("%"):
        return to_number(value)
    percentage = value.strip().removesuffix("%").replace("\N{MINUS SIGN}", "-")
    if percentage.startswith(("+", "-")):
        change = to_number(percentage[0] + percentage[1:].lstrip())
        return (100 + change) / 100
    return to_number(percentage) / 100


def percentage_warnings(name: str, values: Iterable[object]) -> list[Message]:
    """Return a warning if any factor is so large that it is probably a percentage without the % sign."""
    large = [to_number(value) for value in values if to_number(value) >= _LIKELY_PERCENTAGE]
    if not large:
        return []
    return [
        Message(
            f"{name} multiplies rates by {listed(large, 3)}, which looks like a percentage. For {large[0]:g}% give "
            f'{large[0] / 100:g}; if {large[0]:g} times is meant, write "{large[0] * 100:.10g}%".',
            code="ambiguous_unit",
        )
    ]


def checked_factor(name: str, value: object) -> float:
    """Validate a factor for a table's rates and return it as a number, such as 1.2 for "120%" or "+20%"."""
    factor = _as_multiple(value)
    if not 0 <= factor < np.inf:
        raise CallError(
            f"{name} is {shown(value)}, but must be a number from 0: 0.9 for 90% of the table's rates, "
            'which may also be written "90%" or "-10%".'
        )
    return factor


def _factor_of_each_row(tables: Tables, factors: "Mapping[Any, float | str] | pd.Series[float]") -> Floats:
    """Return each row's factor, given one factor for each level of the tables' only key.

    Levels are matched by the same rules as the `keys` argument of a measure.
    """
    keys = tables.varying or tables.keys
    if len(keys) != 1:
        has = f"the keys {tables.describe()}" if keys else "no key"
        raise CallError(
            f"factor names the levels of one key, but the frame has {has}. "
            "Give one number, or filter the frame and scale each part.",
            code="unsuitable_table",
        )
    key = keys[0]
    of_level = np.full(len(key.levels), np.nan)
    for level, (name, factor) in zip(levels_named(key, factors.keys()), factors.items(), strict=True):
        if level < 0:
            raise CallError(
                f"factor names {shown(name)}, but the table's {key.name} is {listed(key.levels)}. Name only those.",
                code="unknown_key",
            )
        if not np.isnan(of_level[level]):
            raise CallError(f"factor names {key.name} {shown(key.levels[level])} twice. Name it once.")
        of_level[level] = checked_factor(f"factor[{shown(name)}]", factor)
    lacking = [key.levels[level] for level in np.flatnonzero(np.isnan(of_level))]
    if lacking:
        raise CallError(
            f"factor lacks {key.name} {listed(lacking)}. Give each level one: 1 leaves its rates alone.",
            code="missing_key",
        )
    return of_level[key.codes][tables.of_row]


def scaled(model: Model, factor: float | str | Mapping[Any, float | str], on: str) -> pd.DataFrame:
    """Return the table with its q_x, or its force of mortality if `on` is "mu_x", multiplied by `factor`."""
    require_choice("on", on, ("q_x", "mu_x"))
    multiple: Floats | float
    as_numbers: dict[Any, float] | float
    if isinstance(factor, Mapping | pd.Series):
        multiple = _factor_of_each_row(model.tables, factor)
        given = list(dict(factor).values())
        as_numbers = {level: _as_multiple(each) for level, each in factor.items()}
    else:
        given = [factor]
        multiple = as_numbers = checked_factor("factor", factor)
    q = model.column("q_x")
    with np.errstate(all="ignore"):
        new_q = multiple * q if on == "q_x" else with_force_times(q, multiple)
        frame = with_years_lived(model, with_open_rates(model, with_rates(model, new_q), factor=multiple))
        table = finished(model, frame, warnings=percentage_warnings("scale()", given))
    return with_history(table, "scale", as_numbers, on=None if on == "q_x" else on)


def shifted(model: Model, years: int) -> pd.DataFrame:
    """Return the table in which age x has the rates of age x + `years`.

    Only the ages change, so l_x and the other recognised columns stay valid.
    """
    if to_number(years) not in range(-MAX_AGE, MAX_AGE + 1):
        raise CallError(f"years is {shown(years)}, but must be whole: -3 is a setback of three years.")
    frame = as_trusted(model)
    frame = frame.drop(columns=[name for name in stale_columns(model, frame) if name not in model.layout.roles])
    ages = [name for name in ("issue_age", "age") if name in frame]
    frame[ages] -= int(years)
    frame = frame[(frame[ages].fillna(0) >= 0).all(axis=1)].reset_index(drop=True)
    if frame.empty or frame.age.max() > MAX_AGE:
        raise OutOfTableError(f"shift({years}) moves the table outside the ages 0 to {MAX_AGE}. Shift it less.")
    return with_history(frame, "shift", int(years))
