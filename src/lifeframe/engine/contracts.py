"""Validate the inputs of a cash flow projection, and convert them to the contracts that the core projects.

Each function takes the inputs of policies that share their options, and are either all annuities or all insurances.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifeframe.core.arrays import Floats, constant
from lifeframe.core.survival.couples import STATUSES, Couple, Shares
from lifeframe.core.survival.curves import SurvivalCurves
from lifeframe.core.survival.status import Status
from lifeframe.core.valuation.cash_flows import Annuities, Contracts, Insurances, Timetable
from lifeframe.core.valuation.commutation import capped_at_span
from lifeframe.core.valuation.expenses import COMMISSIONS
from lifeframe.core.valuation.interest import FlatRate, Interest, TermStructure
from lifeframe.core.valuation.lapses import NO_LAPSES, AnniversaryLapses, Lapses, PeriodEndLapses, RatesByYear
from lifeframe.definitions.inputs import EVERY_INPUT, EXPENSES, InputKind, Scope
from lifeframe.definitions.lives import FIRST, SECOND
from lifeframe.definitions.products import BUILT_IN, OWN_INPUTS
from lifeframe.engine.formulas import place_lives
from lifeframe.engine.policies import policy_of
from lifeframe.engine.two_lives import SECOND_CURVES, place_life
from lifeframe.engine.validation import Validator, missing, policy_error, unknown_product

COSTS = tuple(name for name, spec in EXPENSES.items() if spec.kind is InputKind.MONEY or name in COMMISSIONS)
_ANNUITY_INPUTS = tuple(name for name, spec in EVERY_INPUT.items() if Scope.ANNUITIES in spec.only_for)
_INSURANCE_INPUTS = (*OWN_INPUTS, *(name for name, spec in EVERY_INPUT.items() if Scope.INSURANCES in spec.only_for))
# For each type of payment, the inputs whose product is its amount. Any of them that is absent is 1.
_AMOUNT_OF = {
    "premiums": ("premium",),
    "death_benefits": ("sum_insured",),
    "maturity_benefits": ("sum_insured",),
    "annuity_payments": ("amount",),
    **{name: (name, "premium") if name in COMMISSIONS else (name,) for name in COSTS},
}
_MULTIPLIERS = {"count"}.union(*_AMOUNT_OF.values())
_NO_DURATION = missing("duration", "Give it, or issue_age: only an annuity with no term and no premium can do without.")
_INSURANCE_WITH_A_REVERSION = policy_error(
    "an insurance policy has a reversion",
    "Only an annuity has one. For cover on the first life alone give a reversion of 0, and project cover on two lives "
    "in a separate call, with a status.",
)


def relevant_inputs(inputs: Mapping[str, Any], annuities: bool) -> dict[str, Any]:
    """Return the inputs that apply to annuities, or those that apply to insurances. The others may be blank."""
    irrelevant = _INSURANCE_INPUTS if annuities else _ANNUITY_INPUTS
    relevant = {name: value for name, value in inputs.items() if name not in irrelevant}
    if annuities:  # An annuity with a blank premium pays no premiums.
        relevant["premium"] = np.where(np.isnan(inputs["premium"]), 0, inputs["premium"])[()]
    return relevant


def money_of(inputs: Mapping[str, Any], annuities: bool) -> dict[str, Floats]:
    """Return, for each type of payment, what multiplies its projection: each row's amount times its count."""
    benefits = ("annuity_payments",) if annuities else ("death_benefits", "maturity_benefits")
    money = {}
    for payment in ("premiums", *benefits, *(name for name in COSTS if name in inputs)):
        money[payment] = inputs["count"]
        for name in _AMOUNT_OF[payment]:
            money[payment] = money[payment] * inputs.get(name, constant(1))
    return money


def without_money(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the inputs of the same policies with every amount of money 1, except that a premium of 0 stays 0."""
    for_1 = {name: constant(1) if name in _MULTIPLIERS else value for name, value in inputs.items()}
    return for_1 | {"premium": np.sign(inputs["premium"])}


def validate(inputs: Mapping[str, Any], annuities: bool, timetable: Timetable, validator: Validator) -> None:
    """Report the policies whose inputs are invalid, apart from the errors that depend on the life table."""
    if annuities:
        _validate_annuities(inputs, validator)
    else:
        _validate_insurances(inputs, timetable, validator)


def _validate_insurances(inputs: Mapping[str, Any], timetable: Timetable, validator: Validator) -> None:
    validator.refuse(inputs["product"] < 0, unknown_product(spec.name for spec in BUILT_IN))
    if "duration" not in inputs:
        validator.refuse(np.array(True), _NO_DURATION)
    validator.inputs(inputs)
    if "reversion" in inputs:
        validator.refuse(inputs["reversion"] > 0, _INSURANCE_WITH_A_REVERSION)
    if not isinstance(lapse := inputs["lapse"], RatesByYear):
        validator.number("lapse", lapse)
        # Every policy may lapse on an anniversary, but a constant force cannot give a rate of 1.
        validator.rate("lapse", np.where(lapse == 1, 0, lapse) if timetable.lapses_at_anniversaries else lapse)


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
    duration, frequency, zero = inputs.get("duration", constant(0)), inputs["frequency"], constant(0)
    lives, paid_to = _statuses(curves, inputs, validator)
    policy = policy_of(inputs)
    shared = {
        "lives": lives,
        "product": policy.product,
        "duration": duration,
        "cover": policy.cover,
        "paying": np.where(inputs["premium"] > 0, policy.paying, 0)[()],
        "frequency": frequency,
        "interest": _as_interest(inputs["rate"]) if "rate" in inputs else None,
        "costs": tuple(name for name in COSTS if name in inputs),
        "expense_inflation": inputs.get("expense_inflation", zero),
    }
    if annuities:
        defer = inputs["defer"] - duration if inputs.get("from_issue") else inputs["defer"]
        return Annuities(
            **shared,
            lapses=NO_LAPSES,
            paid_to=paid_to,
            defer=capped_at_span(lives, defer),
            timing=inputs["timing"],
            increase=inputs.get("increase", zero),
            guarantee=inputs.get("guarantee", zero),
        )
    validator.products(lives, inputs)
    lapses: Lapses
    if timetable.lapses_at_anniversaries:
        lapses = AnniversaryLapses(inputs["lapse"], duration, policy.cover)
    else:
        lapses = PeriodEndLapses.at_rates(inputs["lapse"], duration)
    return Insurances(**shared, lapses=lapses)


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


def _as_interest(rate: Floats | TermStructure) -> Interest:
    """Convert annual effective rates to forces of interest. A yield curve is returned as it is."""
    return rate if isinstance(rate, TermStructure) else FlatRate(np.log1p(rate))
