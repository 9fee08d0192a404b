"""A table in a few words, for notebooks and for error messages."""

import numpy as np

from lifeframe.core.arrays import Ints
from lifeframe.frames.model import Model


def _span(ages: Ints) -> str:
    return f"{ages.min():g} to {ages.max():g}"


def _has_an_open_age(model: Model) -> bool:
    return bool(np.isinf(model.layout.widths).any())


def _ages(model: Model) -> str:
    """The ultimate ages, such as "0 to 85+, grouped"."""
    ages = model.layout.age[model.structure.ultimate.rows]
    if not len(ages):
        return "select only"
    text = _span(ages)
    if _has_an_open_age(model):
        text += "+"
    widths = model.layout.widths
    if np.isfinite(widths[widths > 1]).any():
        text += ", grouped"
    return text


def _end(model: Model) -> str:
    """How the frame's tables end."""
    closed = int(model.closed.sum())
    if 0 < closed < model.tables.count:
        return f"{closed:,} of {model.tables.count:,} tables closed"
    if closed:
        return "closed"
    if _has_an_open_age(model):
        return "an open age"
    return "not closed"


def facts(model: Model) -> dict[str, str]:
    """What a user needs to know of a sound table."""
    found = {"ages": _ages(model), "end": _end(model)}
    select = model.structure.select
    if select is not None:
        period = select.period.max()
        unit = "year" if period == 1 else "years"
        found["select period"] = f"{period} {unit}, issue ages {_span(select.issue_age)}"
    if model.tables.keys:
        found["keys"] = model.tables.describe()
    return found


def coverage(model: Model) -> str:
    """A sentence on the ages that a table covers."""
    known = facts(model)
    sentence = f"The table has ages {known['ages']} ({known['end']})"
    if "select period" in known:
        sentence += f", with a select period of {known['select period']}"
    return f"{sentence}."
