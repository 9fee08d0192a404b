"""Project a book's cash flows, and sum them by period for `cashflows` or by policy for `present_values`."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, Ints
from lifeframe.core.valuation.cash_flows import COUNTS, Timetable
from lifeframe.definitions.lives import FIRST
from lifeframe.engine.blocks import thread_count
from lifeframe.engine.cash_flows import NO_END, SumsByPeriod, SumsByPolicy
from lifeframe.engine.contracts import ONLY_FOR_SURRENDERS, RESERVE_CURVES, RESERVE_UNKNOWN
from lifeframe.engine.payment_dates import round_to_payment_dates
from lifeframe.engine.policy_sets import policy_sets
from lifeframe.engine.row_errors import Outcome
from lifeframe.engine.two_lives import SECOND_CURVES
from lifeframe.engine.validation import EXPIRED, ISSUED_AFTER_VALUATION, NEGATIVE_DURATION, RowError, Validator
from lifeframe.extracts.loader import Extract, InputLoader
from lifeframe.extracts.plan import Plan
from lifeframe.extracts.warning_rules import PlanWarnings
from lifeframe.frames.evaluation import Models, advice_for
from lifeframe.frames.summary import coverage, suggest_ending
from lifeframe.jobs.batch_run import BatchRun, RowCounts
from lifeframe.jobs.groups import find_group_columns, group_names, groups_of, require_result_fits
from lifeframe.jobs.projection_requests import gives, money_columns, present_value_names, warnings_of
from lifeframe.jobs.scoring import Scored
from lifeframe.jobs.totals import PartialSums, RunningSums, sum_over_book
from lifeframe.messages import Message, Text, argument, suggest

_MOST_ROWS_IN_A_BLOCK = 2**18  # more than usual, because the policies of a block share their projections
_MOST_RESULTS_IN_A_BLOCK = 2**21  # of rows times scenarios
ONE_GROUP: Any = np.intp(0)


def inputs_of(plan: Plan, loader: InputLoader, *, shows_reserves: bool) -> dict[str, Any]:
    """Load the inputs of a projection. The reserves are left out unless they are shown, or a result depends on them."""
    (step,) = plan.steps.values()
    inputs = round_to_payment_dates(loader.inputs(step))
    if len(plan.request.models) > 1:
        inputs[SECOND_CURVES] = plan.request.models[1].curves
    if plan.request.reserve_models:
        inputs[RESERVE_CURVES] = [model.curves for model in plan.request.reserve_models]
    if "reserve_rate" in inputs and not (shows_reserves or "hurdle" in inputs):
        if inputs.get("surrender_of") == "reserve":
            inputs[ONLY_FOR_SURRENDERS] = True
        else:
            del inputs["reserve_rate"]
    return inputs


def run_projection(
    batch: BatchRun,
    project: Callable[[slice, Validator], Any],
    collect: Callable[[Any], object] = lambda result: None,
    *,
    results_per_row: int = 1,
) -> Outcome:
    """Project a batch in equal blocks. The threads share the blocks if there are enough, and else each block's work."""
    size = batch.loader.extract.size
    blocks = max(math.ceil(size / min(_MOST_ROWS_IN_A_BLOCK, _MOST_RESULTS_IN_A_BLOCK / results_per_row)), 1)
    block_size = max(math.ceil(size / blocks), 1)
    return batch.run_blocks(project, collect, block_size=block_size, parallel=blocks >= max(thread_count(), 2))


def advice(models: Models, row_error: RowError) -> Text:
    """Return the advice for a bad row, where a projection needs other advice than a measure does."""
    if row_error.of(None) == NO_END:
        model = models[(row_error.life_label or FIRST).position]
        return Message(
            coverage(model),
            " Use ",
            suggest_ending(model),
            ", or stop sooner with ",
            argument("horizon"),
            "; in a gap, add its ages.",
        )
    if row_error == EXPIRED:
        return Message(
            "The policy has ended: leave it out, or give ", suggest(within_term=True), " to count it as nothing."
        )
    if row_error.of(None) in (NEGATIVE_DURATION, ISSUED_AFTER_VALUATION):
        return Message("If it is yet to be issued, give ", suggest(new_business=True), "; otherwise correct it.")
    if row_error == RESERVE_UNKNOWN:
        return row_error.suggestion
    return advice_for(models, row_error)


def zeros_for(plan: Plan, size: int) -> dict[str, Floats]:
    """Return an array for each present value, and last for the premiums at any hurdle rate."""
    at_hurdle = ["premiums_at_hurdle"] if gives(plan.request, "hurdle") else []
    return {name: np.zeros(size) for name in (*present_value_names(plan.request), *at_hurdle)}


def value_block(
    plan: Plan,
    inputs: Mapping[str, Any],
    timetable: Timetable,
    rows: slice,
    values: dict[str, Floats],
    validator: Validator,
) -> None:
    """Write the present values of a block's policies to `values`, which `zeros_for` makes."""
    money, sums = money_columns(plan.request), SumsByPolicy(values)
    for policies in policy_sets(plan.request.models[0].curves, inputs, rows, ONE_GROUP, timetable, validator):
        sums.add(policies, validator)
        if not policies.are_annuities and inputs.keys() & {"mass_death", "mass_lapse"}:
            sums.remove_now(policies, inputs.get("mass_death", 0), inputs.get("mass_lapse", 0))
    net = values["net"]
    net[:] = values["premiums"]
    for name in money[1:]:
        if name in sums.results:
            net -= values[name]


def value_batch(timetable: Timetable, plan: Plan, warnings: PlanWarnings, extract: Extract) -> Scored:
    """Calculate the present values of each policy in `extract`."""
    values = zeros_for(plan, extract.size)
    batch = BatchRun(plan, warnings, extract)
    inputs = inputs_of(plan, batch.loader, shows_reserves=False)

    def project(rows: slice, validator: Validator) -> None:
        own = {name: column[rows] for name, column in values.items()}
        value_block(plan, inputs, timetable, rows, own, validator)
        if "hurdle" in inputs:  # the last column becomes the margin
            premiums = own["premiums_at_hurdle"]
            premiums[:] = np.where(premiums > 0, own["profit"] / premiums, np.nan)

    outcome = run_projection(batch, project)
    counts, reasons = batch.finish(advice=partial(advice, plan.request.models))
    if counts.bad:
        for column in values.values():
            column[outcome.codes > 0] = np.nan
    return Scored(dict(zip(plan.request.results, values.values(), strict=True)), counts, reasons)


class CashFlows:
    """The job that sums a book's projected counts, payments and reserves by period and group."""

    def __init__(self, plan: Plan, timetable: Timetable, by: Any) -> None:
        (step,) = plan.steps.values()
        self._money = list(money_columns(plan.request))
        has_a_rate, has_reserves = "rate" in step.finder.taken, "reserve_rate" in step.inputs
        counts = [name for name in COUNTS if name != "new_policies" or step.life.takes_new_business]
        others = {"present_value": has_a_rate, "reserve": has_reserves, "profit": has_a_rate and has_reserves}
        self._summed = [*counts, *self._money, *(name for name in others if others[name])]
        names = group_names(by, ("period", "time", "net", "present_value", *self._summed))
        step.finder.exempt |= set(names)  # columns= may name a column only to group by it
        self.plan = plan
        self.warnings = warnings_of(plan, timetable)
        self._timetable = timetable
        self._by = find_group_columns(names, plan)

    def of(self, policies: Any, progress: Callable[[RowCounts], object] = lambda counts: None) -> pd.DataFrame:
        """Return the cash flows, with a row for each group in each period up to the last in which any group has any."""
        sums = sum_over_book(self, policies, progress)
        period, totals = sums["period"].to_numpy(np.intp), sums[self._summed].to_numpy()
        is_nonzero = (totals != 0).any(axis=1)
        periods = int(period[is_nonzero].max(initial=-1)) + 1
        starts_a_group = period == 0  # every group has a row for period 0
        group_of_row = np.cumsum(starts_a_group) - 1
        groups = int(starts_a_group.sum())
        require_result_fits(groups * periods)

        numbers = np.zeros((groups * periods, len(self._summed)))
        numbers[(group_of_row * periods + period)[is_nonzero]] = totals[is_nonzero]
        flows: dict[str, Any] = {"period": np.tile(np.arange(periods), groups)}
        flows["time"] = flows["period"] / self._timetable.per_year
        for name, column in zip(self._summed, numbers.T, strict=True):
            flows[name] = column
            if name == self._money[-1]:
                flows["net"] = flows["premiums"] - sum(flows[each] for each in self._money[1:])
        labels = sums[list(self._by)].iloc[np.flatnonzero(starts_a_group).repeat(periods)].reset_index(drop=True)
        return pd.concat([labels, pd.DataFrame(flows)], axis=1)

    def empty_sums(self) -> RunningSums:
        return RunningSums([*self._by, "period"], self._summed)

    def sum_batch(self, extract: Extract) -> PartialSums:
        batch, curves = BatchRun(self.plan, self.warnings, extract), self.plan.request.models[0].curves
        inputs, sums = inputs_of(self.plan, batch.loader, shows_reserves=True), self.empty_sums()

        def project(rows: slice, validator: Validator) -> pd.DataFrame:
            groups, of_block = groups_of(extract, self._by, rows), self.empty_sums()
            by_period = SumsByPeriod(
                lambda *totals: of_block.add(self._frame(groups.labels, *totals)), require_result_fits
            )
            of_row = groups.of_row if self._by else ONE_GROUP
            for policies in policy_sets(curves, inputs, rows, of_row, self._timetable, validator):
                by_period.add(policies, validator)
            return of_block.total()

        run_projection(batch, project, sums.add)
        counts, _ = batch.finish(advice=partial(advice, self.plan.request.models))
        return PartialSums(sums.total(), counts)

    def _frame(self, labels: pd.DataFrame, groups: Ints, totals: Mapping[str, Floats]) -> pd.DataFrame:
        """Return a row for each period of each of the `groups`, from grids of periods by groups."""
        periods = len(totals["in_force"])
        numbers: dict[str, Any] = {"period": np.tile(np.arange(periods), len(groups))}
        numbers |= {name: totals[name].T.ravel() if name in totals else 0.0 for name in self._summed}
        if not self._by:
            return pd.DataFrame(numbers)
        return pd.concat([labels.iloc[groups.repeat(periods)].reset_index(drop=True), pd.DataFrame(numbers)], axis=1)
