"""A table shown another way: as a select grid, as its ultimate part, as commutation columns."""

import numpy as np
import pandas as pd

from lifeframe.adjustments.rewriting import as_trusted, rates, require_single_years
from lifeframe.core.arrays import Floats
from lifeframe.engine.inputs import to_number
from lifeframe.errors import CallError, OutOfTableError, PolicyError, shown
from lifeframe.frames.completion import completed
from lifeframe.frames.model import Model
from lifeframe.frames.settings import Settings


def ultimate(model: Model) -> pd.DataFrame:
    layout = model.layout
    frame = as_trusted(model)
    for role in {"l_x", "q_x"} & set(frame.columns):  # the select rows may be what determines these
        frame[role] = model.column(role)
    if layout.duration is None:
        return frame
    if not np.isnan(layout.duration).any():
        raise OutOfTableError("The table has select rows only. Add ultimate rows, with issue_age and duration missing.")
    return frame[np.isnan(layout.duration)].drop(columns=["issue_age", "duration"]).reset_index(drop=True)


def to_wide(model: Model) -> pd.DataFrame:
    """A row for each issue age. More rows hold the ultimate rates that no issue age runs straight into."""
    layout, tables, select = model.layout, model.tables, model.structure.select
    if select is None or layout.duration is None:
        raise CallError("to_wide() prints a select table, and this one is aggregate. with_select() makes one.")
    require_single_years(model, "to_wide")
    period = int(select.period.max())
    if select.period.min() < period:
        raise CallError("The frame's tables have select periods of different lengths. Filter it to those of one.")
    duration = np.nan_to_num(layout.duration, nan=period).astype(np.intp)
    places, row = np.unique(np.column_stack([tables.of_row, layout.age - duration]), axis=0, return_inverse=True)
    columns = tables.columns(places[:, 0]) | {"issue_age": places[:, 1]}
    for letter in "ql" if "l_x" in layout.roles else "q":
        grid = np.full((period + 1, len(places)), np.nan)
        grid[duration, row.ravel()] = np.where(
            np.isinf(layout.widths) & (letter == "q"), np.nan, model.column(f"{letter}_x")
        )
        names = [f"{letter}_[x]", *(f"{letter}_[x]+{year}" for year in range(1, period)), f"{letter}_x+{period}"]
        columns.update(zip(names, grid, strict=True))
    frame = pd.DataFrame(columns | {f"x+{period}": places[:, 1] + period})
    frame.attrs = dict(model.frame.attrs)
    return frame


def commutation(model: Model, rate: float) -> pd.DataFrame:
    if not abs(to_number(rate)) < 1:
        raise PolicyError(f"rate is {shown(rate)}, but must be one fraction between -1 and 1: 0.05 for 5%.")
    require_single_years(model, "commutation")
    if not model.closed.all():
        name = model.tables.name(int(model.closed.argmin())) or "The table"
        raise OutOfTableError(f"{name} is not closed, and N_x and M_x run to the end of life. Use close() or extend().")
    # Counts made from the rates, not rounded ones, so that N_x / D_x is the annuity.
    layout, keys = model.layout, tuple(key.name for key in model.tables.keys)
    exact = completed(Model(rates(model, counts=True), Settings(by=keys, trust="q_x")))
    with np.errstate(all="ignore"):
        v = 1 / (1 + np.float64(to_number(rate)))
        discounted: dict[str, Floats] = {
            "D_x": v**layout.age * exact.l_x.to_numpy(),
            "C_x": v ** (layout.age + 1) * exact.d_x.to_numpy(),
        }
        for total, terms in (("N_x", "D_x"), ("S_x", "N_x"), ("M_x", "C_x"), ("R_x", "M_x")):
            discounted[total] = model.tail_sums(discounted[terms])
    columns = model.tables.columns(model.tables.of_row) | layout.identity()
    return pd.DataFrame(columns | {name: discounted[name] for name in ("D_x", "N_x", "S_x", "C_x", "M_x", "R_x")})
