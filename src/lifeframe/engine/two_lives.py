"""Apply a measure's formula to one block of couples. Each row error says which of the two lives it is about."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifeframe.columns.column import rows_of_inputs
from lifeframe.core.arrays import Floats, any_nan
from lifeframe.core.survival.couples import STATUSES, Couple, Shares
from lifeframe.core.survival.curves import SurvivalCurves
from lifeframe.core.survival.lives import Lives
from lifeframe.core.survival.rated import Ratings
from lifeframe.definitions.lives import FIRST, SECOND, LifeLabel
from lifeframe.definitions.measures import EVERY_MEASURE
from lifeframe.engine.formulas import InterestAt, apply_formula, place_lives
from lifeframe.engine.policies import at_issue
from lifeframe.engine.validation import UNDETERMINED, Validator

SECOND_CURVES = "curves2"  # The name of the input that holds the second life's survival curves.
_INPUTS_PER_LIFE = ("age", "issue_age", "duration", "table", *Ratings._fields)


def couple_block(
    curves: SurvivalCurves, measure: str, inputs: Mapping[str, Any], interest_at: InterestAt, validator: Validator
) -> Floats:
    """Compute a measure for a block of couples, as `measure_block` does for single lives.

    The second life's inputs have the same names as the first's, followed by 2. A row whose reversion is 0 is valued on
    the first life alone, so it needs no second life.
    """
    validator.inputs({name: value for name, value in inputs.items() if name not in _INPUTS_PER_LIFE})
    if "reversion" in inputs:
        shares, first_life_only = Shares.reversion(inputs["reversion"]), inputs["reversion"] == 0
    else:
        shares, first_life_only = STATUSES[inputs.get("status", "joint")], np.False_
    first = place_life(FIRST, curves, inputs, validator, np.True_)
    second = place_life(SECOND, inputs[SECOND_CURVES], inputs, validator, ~first_life_only)
    couple = Couple(first, second, shares)
    if "product" in inputs and "duration" in inputs:
        validator.terms(inputs["term"], inputs["premium_term"], inputs["duration"])

    if not first_life_only.any():
        result = apply_formula(measure, couple, inputs, interest_at, validator)
    elif first_life_only.all():
        result = apply_formula(measure, first, inputs, interest_at, validator)
    else:
        result = np.empty(len(first_life_only))
        for rows, status in (
            (first_life_only, first.take(first_life_only)),
            (~first_life_only, couple.take(~first_life_only)),
        ):
            subset_inputs = rows_of_inputs(inputs, rows)
            subset_validator = Validator()
            result[rows] = apply_formula(measure, status, subset_inputs, interest_at, subset_validator)
            validator.include(rows, subset_validator)
    if any_nan(result):
        if premium_from := EVERY_MEASURE[measure].premium_from:  # The cause may be that the policy has no premium.
            couple_block(curves, premium_from, at_issue(inputs), interest_at, validator)
        # If the first life can be valued alone, it must be the second life's table that lacks a rate.
        first_alone = apply_formula(measure, first, inputs, interest_at, Validator(), extrapolate=True)
        validator.refuse(np.isnan(result) & np.isnan(first_alone), UNDETERMINED.of(FIRST))
        validator.determined(result, UNDETERMINED.of(SECOND))
    return result


def place_life(
    life_label: LifeLabel, curves: SurvivalCurves, inputs: Mapping[str, Any], validator: Validator, needed: Any
) -> Lives:
    """Validate one life's inputs and find its survival curve. Errors count only in the rows in `needed`."""
    life_inputs = {
        name: inputs[name + life_label.suffix] for name in _INPUTS_PER_LIFE if name + life_label.suffix in inputs
    }
    life_validator = Validator()
    for name in ("age", "issue_age"):
        if name in life_inputs:
            life_validator.number(name + life_label.suffix, life_inputs[name])
    if "duration" in life_inputs:
        life_validator.number("duration", life_inputs["duration"])
    lives = place_lives(curves, life_inputs, life_validator, suffix=life_label.suffix)
    life_validator.alive(lives)
    validator.blame(life_label, life_validator, needed)
    return lives
