"""The reasons why a row can have no value, and the checks that find them in a block of inputs."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from lifeframe.columns.column import NOT_A_NUMBER
from lifeframe.core.arrays import SAME_INSTALMENT, Floats, Ints, Mask, any_nan, highest, lowest
from lifeframe.core.survival.curves import MIN_SURVIVAL, SurvivalCurves
from lifeframe.core.survival.lives import Lives
from lifeframe.core.survival.status import Status
from lifeframe.definitions.inputs import EVERY_INPUT, RATINGS, Bounds, Limit
from lifeframe.definitions.lives import SECOND, LifeLabel
from lifeframe.definitions.products import (
    INSURANCE_NAMES,
    OWN_INPUTS,
    Products,
    ignores_term,
    is_insurance,
    may_be_for_life,
    reads,
)
from lifeframe.definitions.schedules import SchedulesByProduct
from lifeframe.error_codes import Code
from lifeframe.errors import (
    CallError,
    ColumnError,
    InconsistentTableError,
    LifeTableError,
    OutOfTableError,
    PolicyError,
)
from lifeframe.messages import ByInterface, Message, Text, argument, listed, suggest

_SPARE_CELLS = 3  # A survival curve has this many cells after the last age that its table lists.
# These inputs are checked where more is known: with the product, or as each life is placed on its table.
_CHECKED_IN_CONTEXT = ("term", "premium_term", "lapse", *OWN_INPUTS, *RATINGS)
_BOUNDS_AND_LIMITS = {name: (spec.allowed, spec.limit) for name, spec in EVERY_INPUT.items()}
_BOUNDED = {
    name
    for name, spec in EVERY_INPUT.items()
    if spec.allowed and name not in _CHECKED_IN_CONTEXT and not name.endswith(SECOND.suffix)
}


class RowError(NamedTuple):
    """One reason why a row has no value.

    `error` and `code` are the class and the code of the exception to raise. `reason` is the short text that goes in a
    result's error column. Users' programs may compare it, so its wording must not change.
    """

    error: type[LifeTableError]
    reason: str
    suggestion: Text
    code: Code = "outside_table"
    life_label: LifeLabel | None = None  # In a couple, the life that the error is about.
    detailed_reason: str = ""  # If this is set, an exception shows it in place of `reason`.
    missing_input: str = ""  # The name of the input, if the error is that it is missing.

    def of(self, life_label: LifeLabel | None) -> "RowError":
        """Return the same error for the given life of a couple, or for no particular life if that is None."""
        return self._replace(life_label=life_label)

    @property
    def in_words(self) -> str:
        """The text for a result's error column."""
        return self._with_life_name(self.reason)

    @property
    def in_a_message(self) -> str:
        """The text for an exception's message."""
        return self._with_life_name(self.detailed_reason or self.reason)

    @property
    def lacks_second_life(self) -> bool:
        """Whether the error is that one of the second life's own inputs, such as `age2`, is missing."""
        return self.life_label == SECOND and self.missing_input.endswith(SECOND.suffix)

    def _with_life_name(self, words: str) -> str:
        return words if self.life_label is None else f"{self.life_label.name}: {words}"


def policy_error(reason: str, suggestion: Text, *, code: Code = "invalid_value") -> RowError:
    """Return a row error that is raised as a PolicyError."""
    return RowError(error=PolicyError, reason=reason, suggestion=suggestion, code=code)


def _table_error(reason: str, *suggestion: Text, code: Code = "outside_table") -> RowError:
    """Return a row error that is raised as an OutOfTableError."""
    return RowError(error=OutOfTableError, reason=reason, suggestion=Message(*suggestion), code=code)


def missing(name: str, suggestion: Text = "Fill it in.") -> RowError:
    """Return the error for a row in which the input `name` is missing."""
    return RowError(
        error=PolicyError, reason=f"{name} is missing", suggestion=suggestion, code="missing_value", missing_input=name
    )


def negative(name: str) -> RowError:
    """Return the error for a row in which the input `name` is negative."""
    return policy_error(f"{name} is negative", "It must be 0 or more.")


def percentage(name: str, suggestion: Text) -> RowError:
    """Return the error for a row in which the input `name` is so large that it is probably a percentage."""
    return policy_error(f"{name} looks like a percentage", suggestion, code="ambiguous_unit")


def dates_out_of_order(earlier: str, later: str) -> RowError:
    """Return the error for a row in which the date named `earlier` is after the date named `later`."""
    suggestion = "Correct one of them. If the years have two digits, note that 00 to 68 are in the 2000s."
    if (earlier, later) == ("issue_date", "valuation_date"):
        suggestion = "Leave out the policies that are yet to be issued, or correct one of the dates."
    return policy_error(f"{earlier} is after {later}", suggestion, code="invalid_date")


def unknown_product(products: Iterable[str]) -> RowError:
    """Return the error for a row whose product is not one of `products`."""
    return policy_error("unknown product", Message(f"Use one of {listed(products)}, or ", argument("recode"), "."))


def over_the_limit(name: str, limit: Limit) -> RowError:
    """Return the error for a row in which the input `name` is too large."""
    in_another_unit = Message(" Or use ", suggest(units={name: limit.unit}), ".") if limit.unit else ""
    return policy_error(f"{name} {limit.problem}", Message(limit.remedy, in_another_unit), code=limit.code)


UNKNOWN_KEY = policy_error(
    "unknown key",
    Message("Correct the key, or add its table. An extract's own codes need ", argument("recode"), "."),
    code="unknown_key",
)
FAULTY_TABLE = RowError(InconsistentTableError, "the life's table has a wrong cell", "", "inconsistent_table")
OUTSIDE = _table_error(
    "the age is outside the table",
    "Past the end, use ",
    suggest("extend"),
    ". Between the ages given, nothing is known unless their rows have a width and ",
    argument("fractional"),
    " is set.",
)
BEFORE_THE_FIRST_AGE = OUTSIDE._replace(
    suggestion="The age is below the table's first. Correct it, or use a table that starts at a younger age."
)
BEFORE_THE_ULTIMATE_RATES = OUTSIDE._replace(
    suggestion="The ultimate rates start at an older age. For the select rates, give issue_age in place of age."
)
NO_SURVIVORS = OUTSIDE._replace(
    suggestion=Message(
        "A table ends at its first rate of 1, even if older ages are listed. Correct the age, or use ",
        suggest("extend"),
        ".",
        ByInterface(
            Message(
                " If ",
                suggest("scale"),
                " took the rates to 1, scale them with ",
                suggest(on="mu_x"),
                ", which keeps them below 1.",
            ),
            " Scaling the rates up can also take them to 1.",
        ),
    ),
    detailed_reason="no life in the table survives to that age",
)
IN_AN_OPEN_AGE = _table_error(
    "the age is inside the table's open age", "Use ", suggest("extend"), " to give those years their own rates."
)
IN_A_GROUP = _table_error(
    "the age is inside a group of ages",
    "Say how deaths fall within a group, as with ",
    suggest("df.life", fractional="udd"),
    ".",
)
NO_SELECT_RATE = _table_error(
    "the table has no select rate for that issue age",
    "For the ultimate rates, ",
    ByInterface(
        Message("give ", argument("age"), " in place of ", argument("issue_age"), ", or use ", suggest("ultimate")),
        "give a column for age, and none for issue_age",
    ),
    ".",
)
UNDETERMINED = _table_error(
    "the table lacks a rate that is needed",
    "Past the end or in an open age, use ",
    suggest("extend"),
    "; inside grouped ages, set ",
    argument("fractional"),
    "; in a gap, add the missing ages.",
)
PAST_THE_CURVE = _table_error(
    "a payment may fall past the end of the yield curve",
    "Give a longer curve, or ",
    suggest(extrapolate=True),
    " to carry its last forward rate on.",
    code="outside_curve",
)
BLANK_WEIGHT = RowError(
    ColumnError,
    "a weight that is needed is blank or not a number",
    "Give a weight in every row of the table that the life can reach, or end the years sooner with n.",
    "missing_value",
)
WHOLE_YEARS_ONLY = RowError(
    CallError,
    "a curtate expectation takes no weights or rate",
    "Leave out curtate. For discounted whole years, use an annuity in arrears.",
    "conflicting_arguments",
)
UNKNOWN_LX = _table_error("the table does not determine l_x there", "Give an l_x in that range of consecutive ages.")
TOO_LARGE = policy_error("rate is so far below 0 that the value has no digits left", "Give a rate nearer to 0.")
FRACTIONAL_ISSUE_AGE = policy_error(
    "a select table's issue age must be whole", "Round it by the table's age basis; duration may be fractional."
)
EXPIRED = policy_error(
    "duration is past the term", "The policy has ended: leave it out, or correct it.", code="policy_ended"
)
WHOLE_LIFE_WITH_A_TERM = policy_error(
    "a whole_life policy has a term",
    "Leave it missing, unless it runs to the table's last age; years of premiums are premium_term.",
)
NO_PREMIUM_LEFT = policy_error(
    "initial_commission leaves no premium",
    "The commission is worth as much as all the premiums, or more. Give it as a share of the premium: 0.5 for 50%.",
)
UNKNOWN_PRODUCT = unknown_product(INSURANCE_NAMES)
NO_PREMIUM_PAYABLE = policy_error(
    "the product has no premium", "Its premium is 0 in every year in which one could be paid."
)
NEGATIVE_DURATION = negative("duration")
ISSUED_AFTER_VALUATION = dates_out_of_order("issue_date", "valuation_date")


class Validator:
    """Checks a block's inputs, and collects each error with a mask of the rows that have it.

    `found` keeps the errors in the order of the checks. A row that has several is reported with the first.
    """

    def __init__(self) -> None:
        self.found: list[tuple[RowError, Mask]] = []

    def refuse(self, rows: Mask, row_error: RowError) -> None:
        """Record `row_error` for the rows that are True in `rows`, if there are any."""
        if rows.any() if rows.ndim else rows:  # any() is slow on a scalar, and a call for one life has many checks.
            self.found.append((row_error, rows))

    def bad(self) -> Any:
        """Return a mask of the rows that have any error, which is a single False if none does."""
        bad: Any = np.False_
        for _, rows in self.found:
            bad = bad | rows
        return bad

    def include(self, rows: Mask, other: "Validator") -> None:
        """Add the errors of `other`, which checked only the subset of this block that `rows` selects."""
        for row_error, bad in other.found:
            spread = np.zeros_like(rows)
            spread[rows] = bad
            self.refuse(spread, row_error)

    def include_where(self, rows: Mask, other: "Validator") -> None:
        """Add the errors of `other`, which checked the whole block, but only where `rows` is True."""
        for row_error, bad in other.found:
            self.refuse(bad & rows, row_error)

    def blame(self, life_label: LifeLabel, other: "Validator", needed: Any) -> None:
        """Add the errors that `other` found for one life of a couple, in the rows where that life is `needed`."""
        for row_error, bad in other.found:
            self.refuse(bad & needed, row_error.of(life_label))

    def number(self, name: str, values: Floats, *, optional: bool = False, signed: bool = False) -> None:
        """Refuse values that are not numbers, are missing (unless `optional`), or are negative (unless `signed`)."""
        if lowest(values) >= 0:
            return
        if not optional:
            self.refuse(np.isnan(values), missing(name))
        self.refuse(values == NOT_A_NUMBER, policy_error(f"{name} is not a number", "Correct it."))
        if not signed:
            self.refuse(values < 0, negative(name))

    def amount(self, name: str, values: Floats) -> None:
        """Refuse values that are not finite numbers of 0 or more."""
        self.number(name, values)
        if not highest(values) < np.inf:
            self.refuse(values == np.inf, policy_error(f"{name} is infinite", "Give a finite number."))

    def inputs(self, inputs: Mapping[str, Any]) -> None:
        """Check each of a measure's inputs by the rules for its name."""
        for name, values in inputs.items():
            if name in _BOUNDED and isinstance(values, (np.ndarray, np.generic)):
                self.input(name, values)  # type: ignore[arg-type]
        if inputs.get("benefit") == "decreasing":
            no_term = policy_error(
                "a decreasing benefit has no term", "Give n, the first year's benefit.", code="missing_value"
            )
            self.refuse(inputs.get("first_benefit", inputs["n"]) == np.inf, no_term)
        if "product" in inputs:
            self._product_and_terms(inputs["products"], inputs["product"], inputs)

    def input(self, name: str, values: Floats) -> None:
        """Refuse values that are outside the bounds, or over the limit, that the table of inputs gives."""
        bounds, limit = _BOUNDS_AND_LIMITS[name]
        if bounds is Bounds.RATE:
            self.rate(name, values)
        elif bounds is Bounds.FINITE:
            self.amount(name, values)
        else:
            self.number(name, values, signed=bounds is Bounds.SIGNED)
        if limit is not None:
            size = np.abs(values) if bounds is Bounds.SIGNED else values
            if not highest(size) < limit.value:
                self.refuse(
                    size > limit.value if limit.is_allowed else size >= limit.value, over_the_limit(name, limit)
                )

    def rate(self, name: str, rate: Floats) -> None:
        """Refuse rates that are missing, are not numbers, or are not strictly between -1 and 1."""
        if lowest(rate) > -1 and highest(rate) < 1:
            return
        self.number(name, rate, signed=True)
        self.refuse(np.abs(rate) >= 1, percentage(name, "Give it as a fraction between -1 and 1: 0.05 for 5%."))

    def _product_and_terms(self, products: Products, codes: Floats, inputs: Mapping[str, Any]) -> None:
        """Refuse unknown products, and terms and inputs that do not suit the product."""
        term = inputs["term"]
        self.refuse(~products.having(is_insurance, codes), UNKNOWN_PRODUCT)
        self.number("term", term, optional=True)
        if not highest(term) < np.inf:
            lacks_term = ~products.having(may_be_for_life, codes) & ~(term < np.inf)
            self.refuse(lacks_term, missing("term", "Fill it in, or add a term column: only cover for life has none."))
        self.terms(term, inputs["premium_term"], inputs.get("duration"))
        for name in OWN_INPUTS:
            if name in inputs and inputs[name].any():  # Other products may leave it blank.
                self.input(name, np.where(products.having(reads(name), codes), inputs[name], 0))

    def products(self, status: Status, inputs: Mapping[str, Any]) -> None:
        """Refuse a term that ends cover for life before the table does, and a schedule that a life finds invalid."""
        products, codes = inputs["products"], inputs["product"]
        has_term = products.having(ignores_term, codes)
        if has_term.any() and (has_term := has_term & (inputs["term"] < np.inf)).any():
            age_at_the_end = status.age + inputs["term"] - inputs.get("duration", 0)
            start_of_last_year = status.last_age - 1
            self.refuse(has_term & (age_at_the_end < start_of_last_year - SAME_INSTALMENT), WHOLE_LIFE_WITH_A_TERM)
        if products.own:
            for schedules in (products.death, products.premium):
                self.schedules(schedules, status, inputs)

    def schedules(self, schedules: SchedulesByProduct, status: Status, inputs: Mapping[str, Any]) -> None:
        """Refuse policies for which a user's function is invalid in a policy year that they can reach."""
        for code, schedule in schedules.varying.items():
            if schedule.needs_checking and (rows := inputs["product"] == code).any():
                term = inputs["products"].schedule_terms(inputs)["term"]
                year = schedule.first_invalid_year(np.where(rows, term, 1), status.span)
                years_to_the_end = status.last_age - status.age + inputs.get("duration", 0)
                too_large = "" if schedule.below == np.inf else ", too large"
                invalid = policy_error(
                    f"{schedule.name} is negative{too_large} or blank in a policy year",
                    "Make its function give a valid number in every year of cover, as with numpy.clip.",
                )
                self.refuse(rows & (year < years_to_the_end - SAME_INSTALMENT), invalid)

    def terms(self, term: Floats, premium_term: Floats, duration: Floats | None) -> None:
        """Refuse a term or premium term that is not positive, and a premium term or duration beyond the term."""
        remedies = (
            "Give the years of cover, or leave it blank for whole life.",
            "A single premium has a premium_term of 1 and a frequency of 1. For a paid-up policy, leave premium_term "
            "blank and give a premium of 0.",
        )
        for name, years, remedy in zip(("term", "premium_term"), (term, premium_term), remedies, strict=True):
            self.number(name, years, optional=True)
            self.refuse(years <= SAME_INSTALMENT, policy_error(f"{name} is 0", remedy))
        end = term + SAME_INSTALMENT
        self.refuse(
            premium_term > end,
            policy_error("premium_term is longer than term", "Premiums must end when the cover does, or before."),
        )
        if duration is not None:
            self.refuse(duration > end, EXPIRED)

    def alive(self, lives: Lives, *, or_dead: bool = False) -> None:
        """Refuse lives at an age where survival is unknown, or, unless `or_dead`, an age that no one reaches."""
        survivors = lives.alive
        if lowest(survivors) > MIN_SURVIVAL:
            return
        unknown = np.isnan(survivors)
        if unknown.any():
            for rows, row_error in _reasons_for_unknown_survival(lives):
                self.refuse(unknown & rows, row_error)
        if not or_dead:
            self.refuse((survivors <= MIN_SURVIVAL) & (lives.age < lives.span - _SPARE_CELLS), NO_SURVIVORS)
        is_in_table = survivors >= 0 if or_dead else survivors > MIN_SURVIVAL
        self.refuse(~is_in_table, OUTSIDE)

    def determined(self, values: Floats, row_error: RowError = UNDETERMINED) -> None:
        """Record `row_error` for the rows whose computed `values` are NaN."""
        if any_nan(values):
            self.refuse(np.isnan(values), row_error)


def _reasons_for_unknown_survival(lives: Lives) -> Iterator[tuple[Mask, RowError]]:
    """Yield each reason why survival can be unknown before a table's end, with the lives that it fits."""
    curves = lives.curves
    table: Any = np.intp(0) if lives.origin is None else lives.origin // curves.cells_per_table
    table = np.clip(table, 0, len(curves.open_age) - 1)  # A row with an unknown key has been refused already.
    yield lives.age > curves.open_age[table], IN_AN_OPEN_AGE
    if curves.grouped is not None:
        year = np.clip(np.nan_to_num(lives.age), 0, curves.span - 1).astype(np.intp)
        yield curves.grouped[table, year], IN_A_GROUP
    if curves.select:
        as_ultimate = Lives(curves, table * curves.cells_per_table, lives.age)
        yield as_ultimate.alive > MIN_SURVIVAL, NO_SELECT_RATE
    yield lives.age < first_ages(curves)[table], BEFORE_THE_FIRST_AGE
    if curves.select:
        ultimate = curves.survival.reshape(len(curves.open_age), -1, curves.span)[:, 0]
        is_ultimate = lives.origin is None or lives.origin % curves.cells_per_table == 0
        yield is_ultimate & (lives.age < np.isnan(ultimate).argmin(axis=1)[table]), BEFORE_THE_ULTIMATE_RATES


def first_ages(curves: SurvivalCurves) -> Ints:
    """Return each table's youngest age at which survival is known, on its ultimate curve or any select curve."""
    is_unknown = np.isnan(curves.survival.reshape(len(curves.open_age), -1, curves.span)).all(axis=1)
    first: Ints = is_unknown.argmin(axis=1)
    return first
