"""Validate the inputs that rate a life, and place a block of rated lives on survival curves of their own."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifeframe.columns.column import Column
from lifeframe.core.arrays import Floats, Ints, Mask, any_nan, distinct_rows, rows_of
from lifeframe.core.survival.curves import SurvivalCurves
from lifeframe.core.survival.lives import Lives
from lifeframe.core.survival.rated import Ratings, rated_curves, with_counts
from lifeframe.definitions.inputs import RATINGS, InputKind
from lifeframe.engine.rates import worth_tabulating
from lifeframe.engine.validation import NO_SURVIVORS, RowError, Validator, missing, policy_error
from lifeframe.errors import OutOfTableError
from lifeframe.messages import Message, suggest

_OF_EITHER_LIFE = frozenset(name + suffix for name in Ratings._fields for suffix in ("", "2"))
# The rated curves that are built together have at most this many cells. From 4 MB, NumPy's arrays cost far more to
# allocate.
_CELLS_AT_A_TIME = 500_000
_LIVES_PER_SUM = 3  # A rated curve's running sums at one interest rate must serve this many lives to save time.
_SAMPLE_SIZE, _MANY_IN_A_SAMPLE = 1_000, 200

RATED_TO_DEATH = NO_SURVIVORS._replace(
    reason="the rating takes the rate to 1 before that age",
    detailed_reason="",
    suggestion="No life with those ratings survives so long. Lower them, or use an age_rating.",
)


def is_rated(inputs: Mapping[str, Any]) -> bool:
    """Return whether `inputs` has a rating, for a single life or for either of two."""
    return not _OF_EITHER_LIFE.isdisjoint(inputs)


def has_many_ratings(inputs: Mapping[str, Any], size: int) -> bool:
    """Return whether the first rows suggest that few lives share a rating, which makes each row slow to value."""
    sample = slice(0, min(size, _SAMPLE_SIZE))
    columns = (inputs[name] for name in _OF_EITHER_LIFE.intersection(inputs) if isinstance(inputs[name], Column))
    return any(len(np.unique(column.read(sample))) > _MANY_IN_A_SAMPLE for column in columns)


def read_ratings(curves: SurvivalCurves, inputs: Mapping[str, Any], validator: Validator, suffix: str = "") -> Ratings:
    """Return the ratings of a block of lives. A bad row is reported to `validator`, and treated as a standard life.

    `suffix` is added to the inputs' names in the errors, for the second life of a couple.
    """
    given, own_errors = {name: inputs[name] for name in RATINGS if name in inputs}, Validator()
    has_age_groups = curves.grouped is not None and curves.grouped.any()
    for name, values in given.items():
        standard = RATINGS[name].neutral
        if any_nan(values):
            own_errors.refuse(np.isnan(values), missing(name + suffix, f"Fill it in: a standard life has {standard}."))
        own_errors.input(name + suffix, values)
        if RATINGS[name].kind is InputKind.YEARS:
            advice = f"Round it to whole years, or give a mortality_factor{suffix} instead."
            own_errors.refuse(values != np.floor(values), policy_error(f"{name}{suffix} is not whole", advice))
        elif has_age_groups:
            own_errors.refuse(values != standard, _needs_single_years(name + suffix))
    if "mortality_times" in inputs:
        given["mortality_times"] = inputs["mortality_times"]
        own_errors.refuse(np.bool_(has_age_groups), _needs_single_years("mortality_times"))  # type: ignore[arg-type]
    if own_errors.found:
        validator.include_where(np.array(True), own_errors)
        is_bad = own_errors.bad()
        given = {name: np.where(is_bad, getattr(Ratings(), name), values)[()] for name, values in given.items()}
    return Ratings(**given)


def _needs_single_years(name: str) -> RowError:
    """Return the error for a life whose input `name` changes each year's rate, on a table of grouped ages."""
    suggestion = Message(
        "The table's ages are grouped. Use a table of single years, or multiply the groups' rates with ",
        suggest("scale"),
        ".",
    )
    return RowError(OutOfTableError, f"{name} needs a rate for each single year of age", suggestion, "unsuitable_table")


def rated_lives(
    curves: SurvivalCurves, origin: Ints | None, age: Floats, ratings: Ratings, *, needs_counts: bool = False
) -> Lives:
    """Return lives of a real `age` on new curves: one for each distinct pair of a curve of the table and a rating.

    `origin` is the first cell of each life's curve in `curves`. Two lives have the same mortality if they have the same
    origin in the result. The memory needed grows with the number of new curves, which `rated_parts` limits.
    """
    # A row with an unknown key or an invalid issue age has been refused already, but still needs some curve.
    number = np.clip(0 if origin is None else origin // curves.span, 0, len(curves.q) // curves.span - 1)
    columns = (number, *ratings)
    if any(column.ndim for column in columns):
        examples, curve_of_life = distinct_rows(*columns)
    else:
        examples, curve_of_life = np.zeros(1, np.intp), None
    number, *fields = (np.broadcast_to(rows_of(column, examples), examples.shape) for column in columns)
    rated = rated_curves(curves, number, Ratings(*fields))
    if needs_counts:
        rated = with_counts(rated, curves, number, Ratings(*fields))
    lives = np.broadcast(age, *columns).size
    most_interest_rates = min(worth_tabulating(lives, len(rated.q)), lives // (_LIVES_PER_SUM * len(examples)))
    rated = replace(rated, most_interest_rates=most_interest_rates)
    return Lives(rated, None if curve_of_life is None else curve_of_life * rated.span, age)


def rated_parts(curves: SurvivalCurves, block: Mapping[str, Any], size: int) -> Iterator[Mask]:
    """Divide a block of `size` rows into parts that each need a bounded number of rated curves, and yield their masks.

    There is one part, of all the rows, unless the block has thousands of different ratings.
    """
    most_curves = max(_CELLS_AT_A_TIME // curves.span, 1)
    columns = []
    if is_rated(block) and size > most_curves:
        # The second life's table may be select even if the first life's is not.
        names = [*sorted(_OF_EITHER_LIFE), "table", "table2", "issue_age2", *(["issue_age"] if curves.select else [])]
        columns = [np.nan_to_num(block[name]) for name in names if np.ndim(block.get(name, 0))]
    if not columns:
        yield np.ones(size, bool)
        return
    examples, curve_of_life = distinct_rows(*columns)
    parts = math.ceil(len(examples) / most_curves)
    part_of_life = curve_of_life * parts // len(examples)
    for part in range(parts):
        yield part_of_life == part
