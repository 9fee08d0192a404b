"""Tables made from a table: scaled, or shifted in age."""

import numpy as np
import pandas as pd

from lifeframe.adjustments.rewriting import as_trusted, finished, with_rates
from lifeframe.core.arrays import MAX_AGE
from lifeframe.engine.inputs import to_number
from lifeframe.errors import CallError, OutOfTableError, require_choice, shown
from lifeframe.frames.model import Model
from lifeframe.recognition.headers import looks_like_a_function


def checked_factor(name: str, value: object) -> float:
    """A multiple of a table's rates, as a number."""
    factor = to_number(value)
    if not 0 <= factor < np.inf:
        raise CallError(f"{name} is {shown(value)}, but must be a number from 0: 0.9 for 90% of the table's rates.")
    return factor


def scaled(model: Model, factor: float, on: str) -> pd.DataFrame:
    require_choice("on", on, ("q_x", "mu_x"))
    factor = checked_factor("factor", factor)
    q = model.column("q_x")
    with np.errstate(all="ignore"):
        # A multiple of the force gives 1 - (1 - q) ** factor, written here so that small rates keep their digits.
        new_q = factor * q if on == "q_x" else -np.expm1(factor * np.log1p(-q))
        return finished(model, with_rates(model, new_q))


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
