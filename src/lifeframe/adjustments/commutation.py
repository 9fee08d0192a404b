"""Compute a table's commutation columns at one rate of interest."""

import numpy as np
import pandas as pd

from lifeframe.adjustments.rewriting import rates, require_rates, require_single_years
from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import Floats
from lifeframe.errors import OutOfTableError, PolicyError
from lifeframe.frames.completion import completed
from lifeframe.frames.model import Model
from lifeframe.frames.settings import Settings
from lifeframe.frames.summary import suggest_ending
from lifeframe.messages import shown


def commutation(model: Model, rate: float) -> pd.DataFrame:
    """Return the commutation columns.

    D_x = v^x l_x and C_x = v^(x+1) d_x. N_x and M_x are their sums from age x to the end of life, and S_x and R_x are
    the corresponding sums of N_x and M_x.
    """
    if not abs(to_number(rate)) < 1:
        raise PolicyError(f"rate is {shown(rate)}, but must be one fraction between -1 and 1: 0.05 for 5%.")
    require_single_years(model, "commutation")
    require_rates(model)
    if not model.closed.all():
        name = model.tables.name(int(model.closed.argmin())) or "The table"
        raise OutOfTableError(
            f"{name} is not closed, and N_x and M_x run to the end of life. Use ",
            suggest_ending(model),
            ".",
            code="incomplete_table",
        )
    # Derive the counts from the rates instead of using rounded ones, so that N_x / D_x equals the annuity.
    keys = tuple(key.name for key in model.tables.keys)
    exact = completed(Model(rates(model, counts=True), Settings(by=keys, trust="q_x")))
    layout = model.layout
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
