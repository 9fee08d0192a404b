"""Find a measure's formula by its name, and apply it to one block of single lives."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lifeframe.core import probabilities
from lifeframe.core.arrays import Floats, Ints, any_nan, highest, lowest
from lifeframe.core.survival.curves import MIN_SURVIVAL, SurvivalCurves
from lifeframe.core.survival.lives import Lives
from lifeframe.core.survival.status import Status
from lifeframe.core.valuation import premiums
from lifeframe.core.valuation.interest import Interest, TermStructure
from lifeframe.definitions.measures import EVERY_MEASURE, Measure, Valued
from lifeframe.engine.policies import at_issue, expenses_of, policy_of
from lifeframe.engine.ratings import RATED_TO_DEATH, is_rated, rated_lives, read_ratings
from lifeframe.engine.validation import (
    BEFORE_THE_FIRST_AGE,
    BLANK_WEIGHT,
    FAULTY_TABLE,
    FRACTIONAL_ISSUE_AGE,
    NO_PREMIUM_LEFT,
    NO_PREMIUM_PAYABLE,
    NO_SELECT_RATE,
    PAST_THE_CURVE,
    TOO_LARGE,
    UNKNOWN_KEY,
    UNKNOWN_LX,
    WHOLE_YEARS_ONLY,
    Validator,
)

# The names of each formula's parameters, apart from the first, which is the lives.
PARAMETERS = {
    name: tuple(inspect.signature(measure.formula).parameters)[1:]
    for name, measure in EVERY_MEASURE.items()
    if measure.formula
}
_ANY_MEASURE = Measure()

InterestAt = Callable[[Any], Interest]  # Converts a block's `rate` input to the interest that a formula takes.


def measure_block(
    curves: SurvivalCurves, measure: str, inputs: Mapping[str, Any], interest_at: InterestAt, validator: Validator
) -> Floats:
    """Compute a measure for a block of rows. Bad rows are reported to `validator`, and their values are arbitrary."""
    validator.inputs(inputs)
    if inputs.get("curtate") and (curves.weights is not None or "rate" in inputs):
        validator.refuse(np.array(True), WHOLE_YEARS_ONLY)
    traits = EVERY_MEASURE[measure]
    lives = place_lives(curves, inputs, validator, measure=traits)
    validator.alive(lives, or_dead=traits.allows_no_survivors)
    result = apply_formula(measure, lives, inputs, interest_at, validator)
    if any_nan(result):
        if traits.premium_from:  # The cause may be that the policy has no premium.
            measure_block(curves, traits.premium_from, at_issue(inputs), interest_at, validator)
        if curves.unweighted is not None:  # A row that has no error without weights lacks only a weight.
            measure_block(curves.unweighted, measure, inputs, interest_at, validator)
            validator.determined(result, BLANK_WEIGHT)
        if traits.needs_counts:
            validator.determined(probabilities.lx(lives), UNKNOWN_LX)
        validator.determined(result)
    return result


def apply_formula(
    measure: str,
    status: Status,
    inputs: Mapping[str, Any],
    interest_at: InterestAt,
    validator: Validator,
    *,
    extrapolate: bool = False,
) -> Floats:
    """Call a measure's formula on `status` with the inputs that it takes.

    Errors that the interest causes are reported to `validator`. A value that the life table does not determine is left
    as NaN, for the caller to report. With `extrapolate`, a yield curve is continued past its last point.
    """
    traits = EVERY_MEASURE[measure]
    formula = traits.formula
    assert formula is not None
    arguments = {name: inputs[name] for name in PARAMETERS[measure] if name in inputs}
    if "policy" in PARAMETERS[measure]:
        validator.products(status, inputs)
        arguments["policy"] = policy_of(inputs)
    if "expenses" in PARAMETERS[measure]:
        arguments["expenses"] = expenses_of(inputs)
    if "rate" not in arguments:
        return formula(status, **arguments)
    interest = interest_at(arguments.pop("rate"))
    if extrapolate and isinstance(interest, TermStructure):
        interest = interest.with_extrapolation()
    result = formula(status, rate=interest, **arguments)
    if traits.values is Valued.NEW_POLICY and not np.isfinite(result).all():
        validator.refuse(arguments["policy"].premiums(status, interest) == 0, NO_PREMIUM_PAYABLE)
        validator.refuse(result == premiums.NO_PREMIUM, NO_PREMIUM_LEFT)
    if not highest(result) < np.inf:
        validator.refuse(result == np.inf, TOO_LARGE)
        if isinstance(interest, TermStructure) and interest.end < np.inf:
            extrapolated = formula(status, rate=interest.with_extrapolation(), **arguments)
            validator.refuse(np.isnan(result) & ~np.isnan(extrapolated), PAST_THE_CURVE)
    return result


def place_lives(
    curves: SurvivalCurves,
    inputs: Mapping[str, Any],
    validator: Validator,
    *,
    measure: Measure = _ANY_MEASURE,
    suffix: str = "",
) -> Lives:
    """Find each life's attained age, and its survival curve, from its table, any select issue age and any rating.

    Rated lives are on new curves, so the result's `origin` refers to its own `curves`. `suffix` is added to the names
    of the ratings in errors, for the second life of a couple.
    """
    if not is_rated(inputs):
        return Lives(curves, *curve_and_age(curves, inputs, validator))
    ratings = read_ratings(curves, inputs, validator, suffix)
    origin, age = curve_and_age(curves, inputs, validator, ratings.age_rating)
    lives = rated_lives(curves, origin, age, ratings, needs_counts=measure.needs_counts)
    has_no_value = np.isnan(lives.alive) if measure.allows_no_survivors else ~(lives.alive > MIN_SURVIVAL)
    if has_no_value.any():
        # The table's own curves can say why an age is outside it, such as that the issue age has no select rate.
        table_age, by_the_table = age + ratings.age_rating, Validator()
        by_the_table.refuse(table_age < 0, BEFORE_THE_FIRST_AGE)
        by_the_table.alive(Lives(curves, origin, table_age))
        by_the_table.refuse(lives.alive <= MIN_SURVIVAL, RATED_TO_DEATH)
        validator.include_where(has_no_value, by_the_table)
    return lives


def curve_and_age(
    curves: SurvivalCurves, inputs: Mapping[str, Any], validator: Validator, age_rating: Floats | None = None
) -> tuple[Ints | None, Floats]:
    """Return the first cell of each life's curve in the table, or None if there is one curve, and its real age."""
    origin = None
    if (table := inputs.get("table")) is not None:
        if lowest(table) < 0:
            validator.refuse(table < 0, UNKNOWN_KEY)
        if curves.faulty is not None:
            validator.refuse(curves.faulty.take(table.astype(np.intp), mode="clip"), FAULTY_TABLE)
        origin = table * curves.cells_per_table
    if "age" in inputs:
        age = inputs["age"]
    else:
        issue_age = inputs["issue_age"]
        age = issue_age + inputs["duration"] if "duration" in inputs else issue_age
        if curves.select:
            validator.refuse(issue_age > np.floor(issue_age), FRACTIONAL_ISSUE_AGE)
            if age_rating is not None:
                issue_age = issue_age + age_rating
                validator.refuse(issue_age < 0, NO_SELECT_RATE)
            # A table's cells hold its ultimate curve first, and then a select curve for each issue age from 0.
            select_offset = (np.fmin(issue_age, curves.span - 1) + 1) * curves.span
            origin = select_offset if origin is None else origin + select_offset
    return None if origin is None else origin.astype(np.intp), age
