"""The measures by name, and one block of lives put through one of them."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lifeframe.core import lifetimes, policies, probabilities, values
from lifeframe.core.arrays import Floats, highest, lowest
from lifeframe.core.curves import Curves
from lifeframe.core.interest import Interest
from lifeframe.core.lives import Lives
from lifeframe.engine.faults import NO_COUNT, NO_DIGITS, PART_YEAR_ISSUE, UNKNOWN_KEY, Screen

FORMULAS: dict[str, Callable[..., Floats]] = {
    formula.__name__: formula
    for formula in (
        probabilities.npx,
        probabilities.nqx,
        probabilities.lx,
        probabilities.ndx,
        probabilities.mux,
        probabilities.density,
        lifetimes.life_expectancy,
        lifetimes.lifetime_variance,
        lifetimes.lifetime_quantile,
        values.annuity,
        values.insurance,
        values.pure_endowment,
        values.endowment,
        policies.net_premium,
        policies.reserve,
    )
}
# What each formula takes besides the lives.
PARAMETERS = {name: tuple(inspect.signature(formula).parameters)[1:] for name, formula in FORMULAS.items()}


def measure_block(
    curves: Curves, measure: str, inputs: Mapping[str, Any], interest_at: Callable[[Floats], Interest], screen: Screen
) -> Floats:
    """The measure for a block of rows. Bad rows are reported to `screen`, and their values mean nothing."""
    screen.inputs(inputs)
    lives = _place(curves, inputs, screen)
    screen.alive(lives, or_dead=measure == "lx")
    arguments = {name: inputs[name] for name in PARAMETERS[measure] if name in inputs}
    if "rate" in arguments:
        arguments["rate"] = interest_at(arguments["rate"])
    result = FORMULAS[measure](lives, **arguments)
    if not highest(result) < np.inf:
        screen.refuse(result == np.inf, NO_DIGITS)
        if measure == "reserve":
            screen.alive(Lives(curves, lives.origin, inputs["issue_age"]))
        if measure in ("lx", "ndx"):
            screen.determined(probabilities.lx(lives), NO_COUNT)
        screen.determined(result)
    return result


def _place(curves: Curves, inputs: Mapping[str, Any], screen: Screen) -> Lives:
    """Find each life's curve, and its age on it."""
    origin = None
    if (table := inputs.get("table")) is not None:
        if lowest(table) < 0:
            screen.refuse(table < 0, UNKNOWN_KEY)
        origin = table * curves.cells_per_table
    if "age" in inputs:
        age = inputs["age"]
    else:
        issue_age = inputs["issue_age"]
        age = issue_age + inputs["duration"] if "duration" in inputs else issue_age
        if curves.select:
            screen.refuse(issue_age > np.floor(issue_age), PART_YEAR_ISSUE)
            curve = (np.fmin(issue_age, curves.span - 1) + 1) * curves.span
            origin = curve if origin is None else origin + curve
    return Lives(curves, None if origin is None else origin.astype(np.intp), age)
