"""Check the arguments of a projection, and say which results it has and which warnings it may give."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import MAX_AGE
from lifeframe.core.valuation.cash_flows import PAYMENTS, Timetable
from lifeframe.definitions.inputs import CASH_FLOW_INPUTS, EXPENSES, UNITS, InputKind
from lifeframe.engine.lapses import ScheduleInput
from lifeframe.engine.yield_curves import YieldCurve
from lifeframe.errors import CallError, require_choice
from lifeframe.extracts.plan import Plan
from lifeframe.extracts.request import REQUIRED, BookRequest, MeasureSpec
from lifeframe.extracts.warning_rules import PlanWarnings, projection_rules
from lifeframe.frames.evaluation import Models
from lifeframe.frames.model import Model
from lifeframe.messages import argument, shown, suggest

PERIODS = {"year": 1, "quarter": 4, "month": 12}  # the number of periods in a year
CLAIMS = {"start": 0.0, "middle": 0.5, "end": 1.0}  # the fraction of its period at which a death benefit is valued
LAPSE_TIMINGS = CASH_FLOW_INPUTS["lapse_timing"].choices
_DEFAULTS = {
    "product": REQUIRED, "term": None, "premium_term": None, "sum_insured": 1, "premium": 0, "count": 1, "frequency": 1,
    "amount": 1, "timing": "due", "defer": 0, "increase": 0, "guarantee": 0, "start_age": None, "lapse": 0,
}  # fmt: skip
_TWO_LIFE_DEFAULTS = {"status": "joint", "reversion": None}


def timetable_of(period: str, horizon: float | None, claims: str, lapse_timing: str | None = None) -> Timetable:
    """Check the arguments that set the projection's periods, and return them as a timetable."""
    require_choice("period", period, PERIODS)
    if isinstance(claims, str) and claims == "immediate":
        raise CallError(
            "claims is 'immediate', but a projection values death benefits at the start, middle or end of a period. "
            "The nearest to the moment of death is ",
            suggest(claims="middle", period="month"),
            ".",
        )
    require_choice("claims", claims, CLAIMS)
    if lapse_timing is not None:
        require_choice("lapse_timing", lapse_timing, LAPSE_TIMINGS)
    years = np.inf if horizon is None else to_number(horizon)
    if not (0 < years <= MAX_AGE or years == np.inf):
        raise CallError(f"horizon is {shown(horizon)}, but must be a number of years above 0, up to {MAX_AGE:,}.")
    return Timetable(PERIODS[period], years, CLAIMS[claims], lapse_timing)


def request_for(
    models: Models,
    method: str,
    *,
    period: str = "year",
    lapse_timing: str | None = None,
    reserve_table: Any = None,
    **keywords: Any,
) -> BookRequest:
    """Check the arguments of `method` ("cashflows", "present_values" or "stress"), and return them as a request.

    The request needs `period` because that decides how a duration is counted from dates, and `lapse_timing` because
    that decides which lapse rates are allowed.
    """
    units = keywords.get("units")
    at_anniversaries = lapse_timing == "anniversary"
    for name in ("lapse", "surrender"):
        if keywords.get(name) is not None:
            unit = units.get(name, "fraction") if isinstance(units, Mapping) else "fraction"
            require_choice(f"The unit of {name}", unit, UNITS[InputKind.RATE])
            keywords[name] = ScheduleInput(name, keywords[name], unit=unit, at_anniversaries=at_anniversaries)
    if reserve_table is not None:
        keywords["reserve_models"] = _reserve_models(reserve_table, models)
    is_by_period, adds_columns = method == "cashflows", method == "present_values"
    defaults = _DEFAULTS | {"rate": None if is_by_period else REQUIRED}
    if len(models) > 1:
        defaults |= _TWO_LIFE_DEFAULTS
    facts = ("premium", "count", "amount")
    spec = MeasureSpec(method, defaults, {}, facts=facts, period=period, lapses_at_anniversaries=at_anniversaries)
    request = BookRequest.of_job(models, spec, CASH_FLOW_INPUTS, PAYMENTS if adds_columns else (), **keywords)
    _require_what_each_needs(request, is_by_period=is_by_period)
    if not adds_columns:
        return request
    margin = ("margin",) if gives(request, "hurdle") else ()
    return replace(request, results=(*(f"pv_{name}" for name in present_value_names(request)), *margin))


def present_value_names(request: BookRequest) -> tuple[str, ...]:
    """Return the names of the present values, without their prefix."""
    return (*money_columns(request), "net", *(["profit"] if gives(request, "hurdle") else []))


def _reserve_models(table: Any, models: Models) -> Models:
    """Return each life's model for the reserves. A frame takes the projection's fractional-age assumption."""
    if hasattr(table, "columns"):
        table = table.life(fractional=models[0].settings.fractional) if hasattr(table, "life") else None
    own = getattr(table, "_models", None)
    if own is None or type(own[0]) is not Model or len(own) > len(models):
        raise CallError("reserve_table must be a life table or a pandas frame of one, or for two lives a JointLives.")
    return [(model.by_sex or model).sound for model in (own * 2)[: len(models)]]


def gives(request: BookRequest, name: str) -> bool:
    """Return whether the call gives an input, as a keyword or as a column."""
    (spec,) = request.specs.values()
    return name in spec.constants or request.columns.get(name) is not None


def _require_what_each_needs(request: BookRequest, *, is_by_period: bool) -> None:
    """Raise an error if an argument about surrenders, reserves or profit lacks another that it needs."""
    (spec,) = request.specs.values()
    surrender, surrender_of = spec.constants.get("surrender"), spec.constants.get("surrender_of")
    pays = gives(request, "surrender") and (surrender is None or any(surrender.with_traits()))
    if pays and surrender_of is None:
        choices = suggest(surrender_of="sum_insured"), " or ", suggest(surrender_of="reserve")
        raise CallError("surrender is a multiple. Say of what, with ", *choices, ".", code="missing_argument")
    if surrender_of is not None and not gives(request, "surrender"):
        raise CallError("surrender_of needs ", argument("surrender"), ", the multiple.", code="missing_argument")
    if gives(request, "hurdle") and is_by_period:
        raise CallError("cashflows takes no hurdle: present_values does. Leave it out.", code="unused_argument")
    needs_reserves = {
        "A surrender value on the reserve": surrender_of == "reserve",
        "hurdle": gives(request, "hurdle"),
        "reserve_method": gives(request, "reserve_method"),
        "reserve_table": bool(request.reserve_models),
    }
    for cause, applies in needs_reserves.items():
        if applies and not gives(request, "reserve_rate"):
            raise CallError(
                f"{cause} needs ", argument("reserve_rate"), ", the reserves' interest.", code="missing_argument"
            )
    if isinstance(spec.constants.get("reserve_rate"), YieldCurve) and spec.constants.get("reserve_method") != "gross":
        raise CallError(
            "A yield curve starts now, and so cannot give the premium that was set at issue. Give ",
            suggest(reserve_method="gross"),
            ", or one number as reserve_rate.",
            code="conflicting_arguments",
        )


def money_columns(request: BookRequest) -> tuple[str, ...]:
    """Return the names of the sums of money in the result. There are surrenders and expenses only if they are given."""
    surrenders = ("surrender_benefits",) if gives(request, "surrender") else ()
    expenses = ("expenses",) if any(gives(request, name) for name in EXPENSES) else ()
    return (*PAYMENTS, *surrenders, *expenses)


def warnings_of(plan: Plan, timetable: Timetable) -> PlanWarnings:
    """Return the warnings that a projection with this plan may give."""
    is_given = {"claims": timetable.claims_at != CLAIMS["end"], "lapse_timing": timetable.lapse_timing is not None}
    return PlanWarnings.of(plan, projection_rules(timetable), options=[name for name in is_given if is_given[name]])
