"""Validate the inputs of a cash flow projection, and convert them to the contracts that the core projects.

Each function takes the inputs of policies that share their options, and are either all annuities or all insurances.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifeframe.columns.column import Column
from lifeframe.core.arrays import Floats, constant, lowest
from lifeframe.core.survival.couples import STATUSES, Couple, Shares
from lifeframe.core.survival.curves import SurvivalCurves
from lifeframe.core.survival.status import Status
from lifeframe.core.valuation.cash_flows import Annuities, Contracts, Insurances, Surrenders, Timetable
from lifeframe.core.valuation.commutation import capped_at_span
from lifeframe.core.valuation.expenses import COMMISSIONS
from lifeframe.core.valuation.interest import FlatRate, Interest, TermStructure
from lifeframe.core.valuation.lapses import Lapses
from lifeframe.core.valuation.projected_reserves import ReserveBasis
from lifeframe.definitions.inputs import COSTS, EVERY_INPUT, OLDEST, Scope
from lifeframe.definitions.lives import FIRST, SECOND
from lifeframe.definitions.products import BUILT_IN, OWN_INPUTS
from lifeframe.engine.formulas import place_lives
from lifeframe.engine.lapses import ScheduleInput, lapse_rates, multiples_of
from lifeframe.engine.policies import policy_of
from lifeframe.engine.rates import Rates
from lifeframe.engine.two_lives import SECOND_CURVES, place_life
from lifeframe.engine.validation import UNDETERMINED, UNKNOWN_KEY, Validator, missing, policy_error, unknown_product
from lifeframe.messages import Message, argument, shown

RESERVE_CURVES = "reserve_curves"  # The input that holds each life's curves, if the reserves have their own table.
ONLY_FOR_SURRENDERS = "reserves_are_only_for_surrenders"  # An input that is True if no result shows the reserves.
RESERVE_UNKNOWN = UNDETERMINED._replace(
    reason="the reserve needs a rate that is not given",
    suggestion="Its table must cover the life from issue to the end of the policy, and its interest every payment.",
)
_RESERVE_KEY = UNKNOWN_KEY._replace(reason="unknown key of reserve_table")
_ANNUITY_INPUTS = tuple(name for name, spec in EVERY_INPUT.items() if Scope.ANNUITIES in spec.only_for)
_INSURANCE_INPUTS = (*OWN_INPUTS, *(name for name, spec in EVERY_INPUT.items() if Scope.INSURANCES in spec.only_for))
_MONEY = ("premium", "sum_insured", "amount", *COSTS)
_CELLS_PER_EXAMPLE = 100  # about how many reserves a projection values for each policy
_NO_DURATION = missing("duration", "Give it, or issue_age: only an annuity with no term and no premium can do without.")
_TOO_FAR_AHEAD = policy_error(f"the policy is issued in over {OLDEST} years", "Correct its duration or its date.")
_INSURANCE_WITH_A_REVERSION = policy_error(
    "an insurance policy has a reversion",
    "Only an annuity has one. For cover on the first life alone give a reversion of 0, and project cover on two lives "
    "in a separate call, with a status.",
)
_TWO_LIVES_ON_TWO_TABLES = policy_error(
    "an annuity on two lives takes no reserve_table",
    Message("Project it in a call without ", argument("reserve_table"), "."),
)


def relevant_inputs(inputs: Mapping[str, Any], annuities: bool) -> dict[str, Any]:
    """Return the inputs that apply to annuities, or those that apply to insurances. The others may be blank."""
    irrelevant = _INSURANCE_INPUTS if annuities else _ANNUITY_INPUTS
    relevant = {name: value for name, value in inputs.items() if name not in irrelevant}
    if annuities:  # An annuity with a blank premium pays no premiums.
        if inputs.get(ONLY_FOR_SURRENDERS):
            del relevant["reserve_rate"]
        relevant["premium"] = np.where(np.isnan(inputs["premium"]), 0, inputs["premium"])[()]
    return relevant


def _amounts_of_one_policy(inputs: Mapping[str, Any]) -> dict[str, Floats]:
    amounts = {"amount": constant(1)} | {name: inputs[name] for name in _MONEY if name in inputs}
    return amounts | {name: amounts[name] * amounts["premium"] for name in COMMISSIONS if name in amounts}


def surrenders_gross_reserves(inputs: Mapping[str, Any]) -> bool:
    """Return whether a lapse pays the gross reserve if that is above 0, which is in proportion to no one amount."""
    return "surrender" in inputs and (inputs.get("surrender_of"), inputs.get("reserve_method")) == ("reserve", "gross")


def amounts_of(inputs: Mapping[str, Any]) -> dict[str, Floats]:
    """Return what multiplies each figure of a projection: one of the row's amounts of money, times its count."""
    amounts, count = _amounts_of_one_policy(inputs), inputs["count"]
    if "surrender" in inputs:
        amounts["surrender_benefits"] = constant(1) if surrenders_gross_reserves(inputs) else amounts["sum_insured"]
    if count.ndim or count != 1:
        amounts = {name: amount * count for name, amount in amounts.items()}
    return amounts | {"count": count}


def without_money(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the inputs that the figures depend on. Of the amounts, that is usually only whether there is a premium."""
    if surrenders_gross_reserves(inputs):
        return {**inputs, "count": constant(1)}
    for_1 = {name: constant(1) if name in (*_MONEY, "count") else value for name, value in inputs.items()}
    return for_1 | {"premium": constant(1) if lowest(inputs["premium"]) > 0 else np.sign(inputs["premium"])}


def validate(inputs: Mapping[str, Any], annuities: bool, timetable: Timetable, validator: Validator) -> None:
    """Report the policies whose inputs are invalid, apart from the errors that depend on the life table."""
    if annuities:
        _validate_annuities(inputs, validator)
    else:
        _validate_insurances(inputs, timetable, validator)
    if "years_to_issue" in inputs:
        validator.refuse(inputs["years_to_issue"] > OLDEST, _TOO_FAR_AHEAD)


def _validate_insurances(inputs: Mapping[str, Any], timetable: Timetable, validator: Validator) -> None:
    validator.refuse(inputs["product"] < 0, unknown_product(spec.name for spec in BUILT_IN))
    if "duration" not in inputs:
        validator.refuse(np.array(True), _NO_DURATION)
    validator.inputs(inputs)
    if "reversion" in inputs:
        validator.refuse(inputs["reversion"] > 0, _INSURANCE_WITH_A_REVERSION)
    if not isinstance(lapse := inputs["lapse"], ScheduleInput):
        validator.number("lapse", lapse)
        # Every policy may lapse on an anniversary, but a constant force cannot give a rate of 1.
        validator.rate("lapse", np.where(lapse == 1, 0, lapse) if timetable.lapses_at_anniversaries else lapse)
    for schedules in _schedules_in(inputs):
        for code, spec in enumerate(inputs["products"].specs):
            if schedules.of(spec) is None:
                reason = f"{schedules.name} has no schedule for {shown(spec.name)}"
                validator.refuse(inputs["product"] == code, policy_error(reason, "Add one, which may be 0."))


def _schedules_in(inputs: Mapping[str, Any]) -> list[ScheduleInput]:
    return [value for value in inputs.values() if isinstance(value, ScheduleInput)]


def _validate_annuities(inputs: Mapping[str, Any], validator: Validator) -> None:
    # A row keeps its first error, and a bad start_age also spoils the defer that is derived from it.
    start_age_first = {name: inputs[name] for name in inputs.keys() & {"start_age"}} | dict(inputs)
    validator.inputs({name: value for name, value in start_age_first.items() if name != "product"})
    validator.terms(inputs["term"], inputs["premium_term"], inputs.get("duration"))
    if "duration" not in inputs:
        validator.refuse(np.isfinite(inputs["term"]) | (inputs["premium"] > 0), _NO_DURATION)


def contracts_of(
    curves: SurvivalCurves, inputs: Mapping[str, Any], annuities: bool, timetable: Timetable, validator: Validator
) -> Contracts:
    """Convert validated inputs to contracts, and report to `validator` the lives that the table does not cover."""
    zero = constant(0)
    lives, paid_to = _statuses(curves, inputs, validator)
    policy = policy_of(inputs)
    shared: dict[str, Any] = {
        "lives": lives,
        "product": policy.product,
        "entry": inputs.get("years_to_issue", zero),
        "duration": policy.duration,
        "cover": policy.cover,
        "paying": np.where(inputs["premium"] > 0, policy.paying, 0)[()],
        "frequency": inputs["frequency"],
        "interest": _as_interest(inputs.get("rate")),
        "hurdle": _as_interest(inputs.get("hurdle")),
        "costs": tuple(name for name in COSTS if name in inputs),
        "expense_frequency": inputs.get("expense_frequency", 1),
        "expense_inflation": inputs.get("expense_inflation", zero) + inputs.get("inflation_plus", 0),
        "expenses_times": inputs.get("expenses_times", 1),
        "reserve_basis": _reserve_basis(curves, lives, inputs, validator) if "reserve_rate" in inputs else None,
    }
    if annuities:
        return _annuities(shared, paid_to, inputs, validator)
    validator.products(lives, inputs)
    for schedules in _schedules_in(inputs):
        validator.schedules(schedules.by_product(inputs["products"]), lives, inputs)
    rates = lapse_rates(inputs, lives.span)
    lapses = (
        Lapses(rates, policy.duration, policy.cover, timetable.lapses_at_anniversaries) if rates.rates.any() else None
    )
    return Insurances(**shared, lapses=lapses, surrenders=_surrenders(inputs) if "surrender" in inputs else None)


def _annuities(
    shared: dict[str, Any], paid_to: Status | None, inputs: Mapping[str, Any], validator: Validator
) -> Annuities:
    defer = inputs["defer"] - shared["duration"] if inputs.get("from_issue") else inputs["defer"]
    annuities = Annuities(
        **shared,
        lapses=None,
        paid_to=paid_to,
        defer=capped_at_span(shared["lives"], defer),
        timing=inputs["timing"],
        increase=inputs.get("increase", constant(0)),
        guarantee=inputs.get("guarantee", constant(0)),
    )
    if (basis := annuities.reserve_basis) is None:
        return annuities
    has_a_reserve_table = basis.lives is not annuities.lives
    if has_a_reserve_table and isinstance(annuities.lives, Couple):
        validator.refuse(np.array(True), _TWO_LIVES_ON_TWO_TABLES)
    valued = replace(annuities, lives=basis.lives, interest=basis.rate, hurdle=None, reserve_basis=None)
    valued = replace(valued, expense_inflation=basis.expense_inflation, expenses_times=1)
    if basis.method != "gross":
        valued = replace(valued, paying=constant(0), costs=())
    return replace(annuities, on_reserve_basis=valued, has_a_reserve_table=has_a_reserve_table)


def _surrenders(inputs: Mapping[str, Any]) -> Surrenders:
    amounts: dict[str, Floats] | None = None
    if surrenders_gross_reserves(inputs):
        amounts = {name: amount for name, amount in _amounts_of_one_policy(inputs).items() if name != "amount"}
    elif inputs.get("surrender_of") == "reserve":
        amounts = {"sum_insured": constant(1)}
    return Surrenders(multiples_of("surrender", inputs), amounts)


def _reserve_basis(
    curves: SurvivalCurves, lives: Status, inputs: Mapping[str, Any], validator: Validator
) -> ReserveBasis:
    """Return the basis of the reserves, for `lives` that are on the projection's own table."""
    if "mortality_times" in inputs:  # the reserves stay on the base assumptions
        inputs = {name: value for name, value in inputs.items() if not name.startswith("mortality_times")}
        lives, _ = _statuses(curves, inputs, Validator())
    if RESERVE_CURVES in inputs:
        curves, *second = inputs[RESERVE_CURVES]
        own = {name: value for name, value in inputs.items() if name not in ("table", "table2")}
        own |= {name: inputs[f"{name}_of_reserve"] for name in ("table", "table2") if f"{name}_of_reserve" in inputs}
        own_errors = Validator()
        lives, _ = _statuses(curves, own | dict(zip([SECOND_CURVES], second, strict=False)), own_errors)
        for row_error, rows in own_errors.found:
            validator.refuse(rows, _RESERVE_KEY if row_error.of(None) == UNKNOWN_KEY else RESERVE_UNKNOWN)
    rate = inputs["reserve_rate"]
    size = np.size(lives.alive)
    by_row = Column(rate.__getitem__) if np.ndim(rate) else rate
    interest = Rates(curves, by_row, size if np.ndim(rate) else size * _CELLS_PER_EXAMPLE).interest(rate)
    costs = tuple(name for name in COSTS if name in inputs)
    method, frequency = inputs.get("reserve_method", "net"), inputs.get("expense_frequency", 1)
    inflation = inputs.get("expense_inflation", constant(0))
    return ReserveBasis(lives, policy_of(inputs), interest, method, costs, frequency, inflation)


def _statuses(curves: SurvivalCurves, inputs: Mapping[str, Any], validator: Validator) -> tuple[Status, Status | None]:
    """Return the status during which the policies are in force, and the status of a reversion if there is one.

    The policies of one call to this function either all have a reversion of 0, and so one life, or none has.
    """
    if SECOND_CURVES not in inputs:
        lives = place_lives(curves, inputs, validator)
        validator.alive(lives)
        return lives, None
    first = place_life(FIRST, curves, inputs, validator, np.True_)
    if "reversion" in inputs and not inputs["reversion"].any():
        return first, None
    second = place_life(SECOND, inputs[SECOND_CURVES], inputs, validator, np.True_)
    if "reversion" not in inputs:
        return Couple(first, second, STATUSES[inputs["status"]]), None
    last_survivor = Couple(first, second, STATUSES["last_survivor"])
    return last_survivor, Couple(first, second, Shares.reversion(inputs["reversion"]))


def _as_interest(rate: Floats | TermStructure | None) -> Interest | None:
    """Convert annual effective rates to forces of interest. A yield curve is returned as it is."""
    return rate if rate is None or isinstance(rate, TermStructure) else FlatRate(np.log1p(rate))
