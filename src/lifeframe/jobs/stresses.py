"""Value a book under several scenarios in one pass, and add up the present values and their changes."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.columns.column import Column, derived
from lifeframe.core.arrays import Floats, constant
from lifeframe.core.valuation.cash_flows import PAYMENTS, Timetable
from lifeframe.core.valuation.expenses import is_inflated
from lifeframe.definitions.inputs import COSTS, OLDEST
from lifeframe.definitions.stresses import CHANGES
from lifeframe.engine.validation import Validator
from lifeframe.engine.yield_curves import YieldCurve, discounting_of
from lifeframe.errors import CallError, LifeTableError, reworded
from lifeframe.extracts.loader import Extract, InputLoader
from lifeframe.extracts.origins import RowTest
from lifeframe.extracts.plan import Plan, Step
from lifeframe.extracts.request import BookRequest, NoSuchInputError
from lifeframe.extracts.warning_rules import PlanWarnings, projection_rules
from lifeframe.frames.evaluation import Models
from lifeframe.jobs.batch_run import BatchRun, RowCounts
from lifeframe.jobs.cash_flows import advice, inputs_of, run_projection, value_block, zeros_for
from lifeframe.jobs.groups import find_group_columns, group_names, groups_of, require_result_fits
from lifeframe.jobs.projection_requests import gives, present_value_names, request_for, timetable_of
from lifeframe.jobs.totals import PartialSums, RunningSums, sum_over_book
from lifeframe.messages import Message, listed, shown, suggest

BASE = "base"
_VALUES = (*PAYMENTS, "surrender_benefits", "expenses", "net", "profit")
# These say how the book is read or added up, which is the same in every scenario.
_NOT_REPLACED = (
    "by",
    "errors",
    "date_format",
    "sheet",
    "encoding",
    "decimal",
    "header_row",
    "storage_options",
    "progress",
)
# Each of these changes affects no policy unless the call gives one of its inputs.
_NEEDS_ONE_OF = {
    "lapse_times": ("lapse",),
    "expenses_times": tuple(name for name in COSTS if name.endswith("_expense")),
    "inflation_plus": tuple(filter(is_inflated, COSTS)),
}


class Scenario(NamedTuple):
    """A projection, and the changes that are made to its inputs."""

    plan: Plan
    timetable: Timetable
    changes: dict[str, Any]  # by their names in CHANGES
    replaced: dict[str, Any]  # the keywords that it replaces, which are in the plan already


def request_and_timetable(models: Models, call: Mapping[str, Any]) -> tuple[BookRequest, Timetable]:
    """Check the arguments of a stress, apart from its scenarios."""
    keywords = dict(call)
    timing = keywords.get("period", "year"), keywords.pop("horizon", None), keywords.pop("claims", "end")
    timetable = timetable_of(*timing, keywords.get("lapse_timing"))
    return request_for(models, "stress", **keywords), timetable


class Stress:
    """The job that sums a book's present values by scenario and group.

    `call` has the keywords of the base scenario, whose plan is `base`. `plan_of` plans another request on the book.
    """

    def __init__(
        self,
        models: Models,
        call: Mapping[str, Any],
        base: Plan,
        plan_of: Callable[[BookRequest], Plan],
        scenarios: Any,
        by: Any,
    ) -> None:
        if not isinstance(scenarios, Mapping) or not all(isinstance(each, Mapping) for each in scenarios.values()):
            raise CallError('scenarios must map each name to its changes: {"up": {"rate_plus": 0.01}}.')
        if BASE in scenarios:
            raise CallError(f"A scenario is named {BASE!r}, as the call itself is. Rename it.", code="duplicate_column")
        unchanged = Scenario(base, request_and_timetable(models, call)[1], {}, {})
        self._scenarios: dict[Hashable, Scenario] = {BASE: unchanged}
        for name, given in scenarios.items():
            try:
                self._scenarios[name] = _scenario(models, call, unchanged, plan_of, given)
            except LifeTableError as error:
                raise reworded(error, f"In the scenario {shown(name)}: ", error.message) from None
        present = {name for each in self._scenarios.values() for name in present_value_names(each.plan.request)}
        self._values = [name for name in _VALUES if name in present]
        self._summed = [*(f"pv_{name}" for name in self._values), "change", "adverse_change"]
        names = group_names(by, ("scenario", *self._summed))
        self._by = find_group_columns(names, base)
        # The book is read once, as one plan that has a step for each different projection.
        distinct = {each.plan.steps["stress"]: (name, each) for name, each in reversed(self._scenarios.items())}
        self.plan = replace(base, steps={str(name): step for step, (name, _) in reversed(distinct.items())})
        for step in distinct:
            step.finder.exempt |= set(names)  # columns= may name a column only to group by it

        def rules(step: Step) -> Iterator[RowTest]:
            for rule in projection_rules(distinct[step][1].timetable):
                yield from rule(step)

        self.warnings = PlanWarnings.of(self.plan, [rules], options=["lapse_timing"] * bool(call.get("lapse_timing")))

    def of(self, policies: Any, progress: Callable[[RowCounts], object] = lambda counts: None) -> pd.DataFrame:
        """Return the totals, with a row for each scenario and group."""
        sums = sum_over_book(self, policies, progress, lambda totals: list(self._changes_without_effect(totals)))
        if not (len(sums) or self._by):
            sums = pd.DataFrame({"scenario": range(len(self._scenarios))} | dict.fromkeys(self._summed, 0.0))
        names = pd.Series(list(self._scenarios))
        return sums.assign(scenario=names.take(sums["scenario"].to_numpy(np.intp)).array)

    def _changes_without_effect(self, totals: pd.DataFrame) -> Iterator[Message]:
        """Yield a warning for each change that affects no policy."""
        by_scenario = [rows[self._summed].to_numpy() for _, rows in totals.groupby("scenario")]
        for (name, scenario), own in zip(self._scenarios.items(), by_scenario, strict=False):
            idle = [change for change in scenario.changes if _has_nothing_to_change(scenario, change)]
            if np.array_equal(own, by_scenario[0]):
                idle = [*scenario.changes, *scenario.replaced]
            if idle:
                yield Message(
                    f"In the scenario {shown(name)}, {listed(idle)} affects no policy. Give the input that it changes, "
                    "or leave it out.",
                    code="unused_argument",
                )

    def empty_sums(self) -> RunningSums:
        return RunningSums(["scenario", *self._by], self._summed)

    def sum_batch(self, extract: Extract) -> PartialSums:
        base = self._scenarios[BASE].plan
        batch, sums = BatchRun(base, self.warnings, extract), self.empty_sums()
        inputs = [_changed_inputs(scenario, batch.loader) for scenario in self._scenarios.values()]

        def project(rows: slice, validator: Validator) -> pd.DataFrame:
            size, by_scenario = rows.stop - rows.start, []
            for (name, scenario), own_inputs in zip(self._scenarios.items(), inputs, strict=True):
                values, errors = zeros_for(scenario.plan, size), Validator()
                value_block(scenario.plan, own_inputs, scenario.timetable, rows, values, errors)
                by_scenario.append(values)
                for row_error, bad in errors.found:
                    in_scenario = f"in the scenario {shown(name)}, {row_error.detailed_reason or row_error.reason}"
                    own_error = row_error if name == BASE else row_error._replace(detailed_reason=in_scenario)
                    validator.refuse(bad & ~validator.bad(), own_error)
            return self._totals(extract, rows, by_scenario, np.broadcast_to(validator.bad(), size))

        run_projection(batch, project, sums.add, results_per_row=len(inputs))
        counts, _ = batch.finish(advice=partial(advice, base.request.models))
        return PartialSums(sums.total(), counts)

    def _totals(self, extract: Extract, rows: slice, by_scenario: list[dict[str, Floats]], is_bad: Any) -> pd.DataFrame:
        """Add up the values of the rows that are good in every scenario."""
        groups = groups_of(extract, self._by, rows)
        good = np.flatnonzero(~is_bad) if is_bad.any() else slice(None)
        of_row = groups.of_row[good]
        present = np.flatnonzero(np.bincount(of_row, minlength=len(groups.labels)))
        require_result_fits(len(present) * len(by_scenario))

        def total(values: Floats | None) -> Floats:
            if values is None or not len(present):
                return np.zeros(len(present))
            sums = np.bincount(of_row, values[good])[present] if self._by else values[good].sum(keepdims=True)
            return np.asarray(sums, float)

        totals = []
        for values in by_scenario:
            change = values["net"] - by_scenario[0]["net"]
            totals.append(
                [*(total(values.get(name)) for name in self._values), total(change), total(np.minimum(change, 0))]
            )
        numbers = pd.DataFrame(np.hstack(totals).T, columns=self._summed)
        labels = groups.labels.iloc[np.tile(present, len(totals))].reset_index(drop=True)
        return pd.concat([labels, numbers], axis=1).assign(scenario=np.arange(len(totals)).repeat(len(present)))


def _scenario(
    models: Models,
    call: Mapping[str, Any],
    base: Scenario,
    plan_of: Callable[[BookRequest], Plan],
    given: Mapping[str, Any],
) -> Scenario:
    """Check the changes that a scenario gives, and plan it again if it replaces a keyword."""
    changes = {name: _checked(name, value) for name, value in given.items() if name in CHANGES}
    replaced = {name: value for name, value in given.items() if name not in CHANGES}
    for name in replaced:
        if name in _NOT_REPLACED or not isinstance(name, str):
            raise CallError(f"{name} is the same in every scenario. Give it to the call itself.")
    plan, timetable = base.plan, base.timetable
    if replaced or "mass_lapse" in changes:
        keywords = {**call, **replaced}
        if isinstance(columns := replaced.get("columns"), Mapping):  # a column replaces a keyword, and the reverse
            keywords = {name: value for name, value in keywords.items() if columns.get(name) is None}
        keywords["columns"] = {
            **{name: column for name, column in (call.get("columns") or {}).items() if name not in replaced},
            **(columns or {}),
        }
        if isinstance(units := replaced.get("units"), Mapping):
            keywords["units"] = {**(call.get("units") or {}), **units}
        try:
            request, timetable = request_and_timetable(models, keywords)
        except NoSuchInputError as error:
            raise CallError(
                f"There is no change {shown(error.unknown)}. The changes are {listed(CHANGES)}, and any keyword of "
                "the call."
            ) from None
        spec = request.specs["stress"]._replace(has_a_mass_lapse=bool(changes.get("mass_lapse")))
        plan = plan_of(replace(request, specs={"stress": spec}))
    if "rate_plus" in changes:
        changes["rate_plus"] = _rate_change(plan.request, changes["rate_plus"])
    return Scenario(plan, timetable, changes, replaced)


def _checked(name: str, value: Any) -> Any:
    """Return the value of a change, or raise an error if it is not a number in its range."""
    change = CHANGES[name]
    if name == "rate_plus" and isinstance(value, Mapping | pd.Series):
        return value
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not change.least <= float(value) <= min(change.most, 1e300)
    ):
        up_to = "or more" if change.most == np.inf else f"to {change.most:g}"
        raise CallError(
            f"{name} is {shown(value)}, but must be one number, {change.least:g} {up_to}: {change.example}.",
            code="invalid_value",
        )
    return float(value)


def _rate_change(request: BookRequest, change: Any) -> float | YieldCurve:
    """Return the number to add to each policy's rate, or the curve to use in its place."""
    rate = request.specs["stress"].constants.get("rate")
    if isinstance(change, float) and not isinstance(rate, YieldCurve):
        return change
    if isinstance(rate, Real) and request.units.get("rate", "fraction") == "fraction":
        rate = YieldCurve(spot=[float(rate)] * OLDEST, extrapolate=True)
    if not isinstance(rate, YieldCurve):
        raise CallError(
            "A rate_plus by term needs one rate for all the policies: ", suggest(rate=0.04), ", or a curve."
        )
    return rate.shift(change)


def _has_nothing_to_change(scenario: Scenario, change: str) -> bool:
    inputs = _NEEDS_ONE_OF.get(change)
    return inputs is not None and not any(gives(scenario.plan.request, name) for name in inputs)


def _changed_inputs(scenario: Scenario, loader: InputLoader) -> dict[str, Any]:
    """Load a scenario's inputs and make its changes. Those that it shares with the base are read only once."""
    if scenario.replaced.keys() & {"recode", "units"}:
        loader = InputLoader(scenario.plan.request, loader.extract)
    inputs = inputs_of(scenario.plan, loader, shows_reserves=False)
    for name, value in scenario.changes.items():
        if isinstance(value, YieldCurve):
            inputs["rate"] = discounting_of(value)
        elif name == "rate_plus":
            rate: Column | Floats = inputs["rate"]
            inputs["rate"] = derived(np.add, rate, constant(value))
        elif name == "mortality_times":
            inputs |= dict.fromkeys(("mortality_times", "mortality_times2"), constant(value))
        else:
            inputs[name] = value
    return inputs
