"""Validate the inputs that rate a life, and place a block of rated lives on survival curves of their own."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifeframe.columns.column import Column
from lifeframe.core.arrays import Floats, Ints, Mask, any_nan, constant, distinct_rows, rows_of
from lifeframe.core.survival.curves import SurvivalCurves
from lifeframe.core.survival.lives import Lives
from lifeframe.core.survival.rated import Ratings, rated_curves, with_counts
from lifeframe.engine.rates import worth_tabulating
from lifeframe.engine.validation import NO_SURVIVORS, OLDEST, RowError, Validator, missing, policy_error
from lifeframe.errors import OutOfTableError
from lifeframe.messages import Message, suggest

_STANDARD = {"age_rating": 0, "mortality_factor": 1, "flat_extra": 0}  # in the order of the fields of Ratings
RATINGS = tuple(_STANDARD)
_OF_EITHER_LIFE = frozenset(name + suffix for name in RATINGS for suffix in ("", "2"))
# A factor from this size is taken to be a percentage. Underwriters seldom go beyond 5 times the rates, or 10 for an
# impaired annuitant, and few percentages are smaller.
_LIKELY_PERCENTAGE = 20
# The rated curves that are built together have at most this many cells. From 4 MB, NumPy's arrays cost far more to
# allocate.
_CELLS_AT_A_TIME = 500_000
_LIVES_PER_SUM = 3  # A rated curve's running sums at one interest rate must serve this many lives to save time.
_SAMPLE_SIZE, _MANY_IN_A_SAMPLE = 1_000, 200

RATED_TO_DEATH = NO_SURVIVORS._replace(
    reason="the rating takes the rate to 1 before that age",
    detailed_reason="",
    suggestion="No life with that mortality_factor and flat_extra survives so long. Lower them, or use an age_rating.",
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
    ratings = Ratings(*(inputs.get(name, constant(standard)) for name, standard in _STANDARD.items()))
    own_errors = Validator()
    for (name, standard), values in zip(_STANDARD.items(), ratings, strict=True):
        if any_nan(values):
            own_errors.refuse(np.isnan(values), missing(name + suffix, f"Fill it in: a standard life has {standard}."))
        own_errors.number(name + suffix, values, optional=True, signed=name == "age_rating")
    _refuse_implausible(ratings, own_errors, suffix)
    if curves.grouped is not None and curves.grouped.any():
        own_errors.refuse(ratings.factor != 1, _needs_single_years("mortality_factor" + suffix))
        own_errors.refuse(ratings.extra != 0, _needs_single_years("flat_extra" + suffix))
    if not own_errors.found:
        return ratings
    validator.include_where(np.array(True), own_errors)
    is_bad = own_errors.bad()
    return Ratings(*(np.where(is_bad, *pair)[()] for pair in zip(_STANDARD.values(), ratings, strict=True)))


def _refuse_implausible(ratings: Ratings, validator: Validator, suffix: str) -> None:
    """Refuse age ratings that are huge or fractional, and factors and extras that seem to be in other units."""
    years, factor, extra = (name + suffix for name in RATINGS)
    too_long = policy_error(f"{years} is over {OLDEST} years", "Give the years to add to the age, such as 5 or -3.")
    validator.refuse(np.abs(ratings.years) > OLDEST, too_long)
    fractional = policy_error(f"{years} is not whole", f"Round it to whole years, or give a {factor} instead.")
    validator.refuse(ratings.years != np.floor(ratings.years), fractional)
    if (is_percentage := ratings.factor >= _LIKELY_PERCENTAGE).any():
        suggestion = Message(
            f"Give a multiple of the table's rates, below {_LIKELY_PERCENTAGE}: 1.5 for 150%, or for an extra "
            "mortality of 50%. For percentages of the table's rates, use ",
            suggest(units={factor: "percent"}),
            ".",
        )
        percentage = policy_error(f"{factor} looks like a percentage", suggestion, code="ambiguous_unit")
        validator.refuse(is_percentage, percentage)
    if (is_too_large := ratings.extra >= 1).any():
        suggestion = Message(
            "Give what is added to each year's rate: 0.005 for 5 per mille. Or use ",
            suggest(units={extra: "per_mille"}),
            ".",
        )
        validator.refuse(is_too_large, policy_error(f"{extra} is 1 or more", suggestion, code="ambiguous_unit"))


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
