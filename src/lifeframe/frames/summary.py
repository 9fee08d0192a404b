"""A table in a few words, for notebooks and for error messages."""

import numpy as np

from lifeframe.core.arrays import Ints
from lifeframe.frames.model import Model


def _span(ages: Ints) -> str:
    return f"{ages.min():g} to {ages.max():g}"


def facts(model: Model) -> dict[str, str]:
    """What a user needs to know of a sound table."""
    layout, select = model.layout, model.structure.select
    is_open = bool(np.isinf(layout.widths).any())
    ultimate = layout.age[model.structure.ultimate.rows]
    grouped = np.isfinite(layout.widths[layout.widths > 1]).any()
    found = {"ages": _span(ultimate) + "+" * is_open + ", grouped" * bool(grouped) if len(ultimate) else "select only"}
    closed = int(model.closed.sum())
    if closed in (0, model.tables.count):
        found["end"] = "closed" if closed else "an open age" if is_open else "not closed"
    else:
        found["end"] = f"{closed:,} of {model.tables.count:,} tables closed"
    if select is not None:
        period = select.period.max()
        found["select period"] = f"{period} year{'s' * int(period != 1)}, issue ages {_span(select.issue_age)}"
    if model.tables.keys:
        found["keys"] = model.tables.describe()
    return found


def coverage(model: Model) -> str:
    known = facts(model)
    select = f", with a select period of {known['select period']}" if "select period" in known else ""
    return f"The table has ages {known['ages']} ({known['end']}){select}."
