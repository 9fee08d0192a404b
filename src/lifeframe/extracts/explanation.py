"""Build the frame that `explain()` returns."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import is_vector
from lifeframe.extracts.origins import (
    Classified,
    Constant,
    Default,
    Derived,
    Field,
    Origin,
    ProductHas,
    Sampled,
    TableOf,
)
from lifeframe.extracts.plan import Plan, Step
from lifeframe.extracts.request import BookRequest

_SOURCES = {Constant: "constant", Field: "column", Derived: "derived", Classified: "derived", Default: "default"}
_UNIT_DESCRIPTIONS = {
    "yearly": "per year",
    "monthly": "per month",
    "per_mille": "per mille",
    "policy_year": "counted from 1",
}


def explanation(plan: Plan, *, unused: bool = False) -> pd.DataFrame:
    """Return a frame with a row for each measure and input, which says where the input comes from.

    With `unused`, it also has a row for each column that no input reads.
    """
    rows: list[tuple[str | None, str | None, str, str]] = [
        (measure, str(name), _SOURCES[type(origin)], _detail(origin, plan.request))
        for measure, step in plan.steps.items()
        for name, origin in _origins_by_input(step).items()
    ]
    if unused:
        rows += [(None, None, "unused", str(header)) for header in plan.unread_columns()]
    return pd.DataFrame(rows, columns=["measure", "input", "source", "detail"])


def _origins_by_input(step: Step) -> dict[Hashable, Origin]:
    """Return the origins of a measure's inputs, each followed by the inputs that it is derived from."""
    keys = [origin for life in (*step.lives, *step.reserve_lives) for origin in life.keys.values()]
    direct = {origin.input: origin for origin in reversed((*step.inputs.values(), *keys))}
    direct |= {name: origin for name, origin in step.inputs.items() if origin.input == name}
    found: dict[Hashable, Origin] = {}
    for origin in step.origins():
        if isinstance(origin, ProductHas):
            continue
        if origin.input in direct or origin.input in step.finder.taken or isinstance(origin, Derived):
            found.setdefault(origin.input, direct.get(origin.input, origin))
    return found


def _detail(origin: Origin, request: BookRequest) -> str:
    """Return the text of the `detail` column: the header, value or formula, with any unit and recoding."""
    if isinstance(origin, Derived):
        # An input that is only adjusted has no row of its own, so it is spelt out here.
        operands = [_detail(each, request) if each.input == origin.input else each.input for each in origin.operands]
        return origin.description.format(*operands)
    if isinstance(origin, Classified | ProductHas):
        return _detail(origin.operand, request)
    assert not isinstance(origin, TableOf | Sampled)  # only warnings use these
    if isinstance(origin, Default):
        return describe_value(origin.value)
    parts = [str(origin.column) if isinstance(origin, Field) else describe_value(origin.value)]
    if origin.input in request.units:
        unit = request.units[origin.input]
        parts.append(_UNIT_DESCRIPTIONS.get(unit, f"in {unit}"))
    if origin.input in request.codes:
        parts.append("recoded")
    return ", ".join(parts)


def describe_value(value: object) -> str:
    """Describe a constant or a default value for the user."""
    if is_vector(value):
        return "a value for each row"
    if isinstance(value, float) and value == np.inf:
        return "for life"
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).removesuffix(" 00:00:00")
