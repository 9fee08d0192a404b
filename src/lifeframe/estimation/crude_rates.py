"""Compute a study's crude rates and their 95% confidence limits, for the `observed` argument of `plot()`."""

from typing import Any

import numpy as np
import pandas as pd

from lifeframe.columns.column import Column
from lifeframe.columns.inputs import vector
from lifeframe.core.arrays import Ints, Mask
from lifeframe.core.statistics.poisson import poisson_limits
from lifeframe.errors import CallError, PolicyError, warn
from lifeframe.estimation.observations import Observations, read_study
from lifeframe.frames.model import Model
from lifeframe.messages import Message, argument, listed, shown, suggest
from lifeframe.recognition.matching import Matcher

_KINDS = ("q_x", "mu_x")
POOLED = -1  # used as the table number when the study lacks the table's keys


def crude_rates(model: Model, kind: str, study: Any) -> pd.DataFrame:
    """Return a frame with `table`, `age`, `rate`, `lower` and `upper` for each table and age that has exposure."""
    if kind not in _KINDS:
        raise CallError(
            f"kind is {shown(kind)}, but a study gives only rates: ",
            argument("observed"),
            f" goes with {listed(_KINDS)}.",
            code="conflicting_arguments",
        )
    widths = model.layout.widths
    if kind == "q_x" and (np.isfinite(widths) & (widths > 1)).any():
        raise CallError(
            "The table's q_x are for several years, and a study's are for one. Draw ",
            suggest(kind="mu_x"),
            " instead.",
            code="unsuitable_table",
        )
    observed = read_study(study)
    table, has_a_table, left_out = _tables_of(model, observed)
    warn(*observed.warnings, *left_out)
    rows = pd.DataFrame({"table": table, "age": observed.age, "deaths": observed.deaths, "years": observed.exposure})
    cells = rows[has_a_table].groupby(["table", "age"], as_index=False).sum()
    cells = cells[cells.years > 0]
    deaths = cells.deaths.to_numpy()
    rates = np.array([deaths, *poisson_limits(deaths)]) / cells.years.to_numpy()
    rate, lower, upper = -np.expm1(-rates) if kind == "q_x" else rates
    return pd.DataFrame({"table": cells.table, "age": cells.age, "rate": rate, "lower": lower, "upper": upper})


def _tables_of(model: Model, observed: Observations) -> tuple[Ints, Mask, list[Message]]:
    """Return the number of each row's table, a mask of the study's rows that have one, and a warning of any others."""
    size = len(observed.age)
    matcher = Matcher(model.tables)
    keys = {name: vector(values) for name, values in matcher.present(observed.others).items()}
    if any(key.name not in keys for key in model.tables.varying):
        return np.full(size, POOLED), np.ones(size, bool), []
    found = matcher.table(keys) if keys else np.zeros(size, np.intp)
    table = np.broadcast_to(found.read(slice(0, size)) if isinstance(found, Column) else found, size)
    has_a_table = table >= 0
    if not has_a_table.all():
        row = int(has_a_table.argmin())
        levels = ", ".join(f"{name} {shown(values[row])}" for name, values in keys.items())
        problem = f"The study has {levels}, and the table has only {model.tables.describe()}."
        if not has_a_table.any():
            raise PolicyError(
                f"{problem} Replace the study's codes by the table's.", code="unknown_key", rows=observed.others.index
            )
        not_drawn = f"{np.sum(~has_a_table):,} of its rows are not drawn. Filter them out, or replace their codes."
        return table, has_a_table, [Message(f"{problem} {not_drawn}", code="rows_left_out")]
    return table, has_a_table, []
