"""Project a book's cash flows, and sum them by period for `cashflows` or by policy for `present_values`."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import MAX_AGE, Floats, Ints
from lifeframe.core.valuation.cash_flows import COUNTS, PAYMENTS, Projection, Timetable
from lifeframe.definitions.inputs import CASH_FLOW_INPUTS, CONVERSIONS, EXPENSES, UNITS, input_spec
from lifeframe.definitions.lives import FIRST
from lifeframe.engine.cash_flows import NO_END, PolicySet, policy_sets
from lifeframe.engine.lapses import LapseRates
from lifeframe.engine.payment_dates import round_to_payment_dates
from lifeframe.engine.row_errors import Outcome
from lifeframe.engine.two_lives import SECOND_CURVES
from lifeframe.engine.validation import EXPIRED, ISSUED_AFTER_VALUATION, NEGATIVE_DURATION, RowError, Validator
from lifeframe.errors import CallError, require_choice
from lifeframe.extracts.loader import Extract
from lifeframe.extracts.plan import Plan
from lifeframe.extracts.request import REQUIRED, BookRequest, MeasureSpec
from lifeframe.extracts.warning_rules import PlanWarnings, projection_rules
from lifeframe.frames.evaluation import Models, advice_for
from lifeframe.frames.summary import coverage, suggest_ending
from lifeframe.jobs.batch_run import BatchRun, RowCounts
from lifeframe.jobs.groups import Groups, find_group_columns, group_names, groups_of, require_result_fits
from lifeframe.jobs.scoring import Scored
from lifeframe.jobs.totals import PartialSums, RunningSums, sum_over_book
from lifeframe.messages import Message, Text, argument, shown, suggest

PERIODS = {"year": 1, "quarter": 4, "month": 12}  # the number of periods in a year
CLAIMS = {"start": 0.0, "middle": 0.5, "end": 1.0}  # the fraction of its period at which a death benefit is valued
LAPSE_TIMINGS = ("period_end", "anniversary")
_RESULTS = ("period", "time", *COUNTS, *PAYMENTS, "net", "present_value")
_BLOCK_SIZE = 2**18  # larger than usual, because identical policies within a block are projected only once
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
    lapse: Any = None,
    lapse_timing: str | None = None,
    **keywords: Any,
) -> BookRequest:
    """Check the arguments of `method`, which is "cashflows" or "present_values", and return them as a request.

    The request needs `period` because that decides how a duration is counted from dates, and `lapse_timing` because
    that decides which lapse rates are allowed.
    """
    units = keywords.get("units")
    at_anniversaries = lapse_timing == "anniversary"
    if lapse is not None:
        unit = units.get("lapse", "fraction") if isinstance(units, Mapping) else "fraction"
        require_choice("The unit of lapse", unit, UNITS[input_spec("lapse").kind])
        keywords["lapse"] = LapseRates(lapse, unit=unit, per=CONVERSIONS[unit].per, at_anniversaries=at_anniversaries)
    is_by_policy = method == "present_values"
    defaults = _DEFAULTS | {"rate": REQUIRED if is_by_policy else None}
    if len(models) > 1:
        defaults |= _TWO_LIFE_DEFAULTS
    facts = ("premium", "count", "amount")
    spec = MeasureSpec(method, defaults, {}, facts=facts, period=period, lapses_at_anniversaries=at_anniversaries)
    request = BookRequest.of_job(models, spec, CASH_FLOW_INPUTS, PAYMENTS if is_by_policy else (), **keywords)
    if not is_by_policy:
        return request
    return replace(request, results=tuple(f"pv_{name}" for name in (*_money_columns(request), "net")))


def _money_columns(request: BookRequest) -> tuple[str, ...]:
    """Return the names of the sums of money in the result. There are expenses only if the call gives some."""
    (spec,) = request.specs.values()
    has_expenses = any(name in spec.constants or request.columns.get(name) is not None for name in EXPENSES)
    return (*PAYMENTS, "expenses") if has_expenses else PAYMENTS


def _column_of(payment: str) -> str:
    """Return the column of the result to which a type of payment is added."""
    return "expenses" if payment in EXPENSES else payment


def warnings_of(plan: Plan, timetable: Timetable) -> PlanWarnings:
    """Return the warnings that a projection with this plan may give."""
    is_given = {"claims": timetable.claims_at != CLAIMS["end"], "lapse_timing": timetable.lapse_timing is not None}
    return PlanWarnings.of(plan, projection_rules(timetable), options=[name for name in is_given if is_given[name]])


def _project_batch(
    batch: BatchRun,
    plan: Plan,
    timetable: Timetable,
    by: dict[Hashable, Hashable],
    add: Callable[[slice, Groups, PolicySet, Validator], None],
) -> Outcome:
    """Divide each block's valid policies into sets that can be projected together, and pass each set to `add`."""
    (step,) = plan.steps.values()
    curves, *second_curves = (model.curves for model in plan.request.models)
    inputs = round_to_payment_dates(batch.loader.inputs(step))
    if second_curves:
        inputs[SECOND_CURVES] = second_curves[0]

    def project_block(rows: slice, validator: Validator) -> None:
        groups = groups_of(batch.loader.extract, by, rows)
        for policies in policy_sets(curves, inputs, rows, groups.of_row, timetable, validator):
            add(rows, groups, policies, validator)

    return batch.run_blocks(project_block, block_size=_BLOCK_SIZE, parallel=False)


def _advice(models: Models, row_error: RowError) -> Text:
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
        return "Business that is not yet written is not projected: leave it out, or correct it."
    return advice_for(models, row_error)


def value_batch(timetable: Timetable, plan: Plan, warnings: PlanWarnings, extract: Extract) -> Scored:
    """Calculate the present values of each policy in `extract`."""
    values = {name: np.zeros(extract.size) for name in _money_columns(plan.request)}

    def store_values(rows: slice, groups: Groups, policies: PolicySet, validator: Validator) -> None:
        per_unit = {name: np.zeros(len(policies.groups)) for name in policies.money}
        for examples, sums in policies.project(_sum_over_periods, validator, rows.stop - rows.start):
            for name, total in sums.items():
                per_unit[name][examples] = total
        for name, money in policies.money.items():
            values[_column_of(name)][rows][policies.rows] += money * per_unit[name][policies.like]

    batch = BatchRun(plan, warnings, extract)
    outcome = _project_batch(batch, plan, timetable, {}, store_values)
    counts, reasons = batch.finish(advice=partial(_advice, plan.request.models))
    columns = dict(zip(plan.request.results, (*values.values(), _net(values)), strict=True))
    if counts.bad:
        for column in columns.values():
            column[outcome.codes > 0] = np.nan
    return Scored(columns, counts, reasons)


def _sum_over_periods(examples: Ints, projection: Projection) -> tuple[Ints, dict[str, Floats]]:
    """Return the positions of the projected policies, and the present value of each type of payment for each."""
    return examples, {
        name: paid.value.sum(axis=0) if paid.value.ndim else paid.value for name, paid in projection.payments.items()
    }


def _net(payments: Any) -> Any:
    """Return premiums less benefits and any expenses, from a mapping or a frame that has only those sums of money."""
    income, *outgo = (payments[name] for name in payments)
    return income - sum(outgo)


class CashFlows:
    """The job that sums a book's projected counts and payments by period and group."""

    def __init__(self, plan: Plan, timetable: Timetable, by: Any) -> None:
        (step,) = plan.steps.values()
        self._money = list(_money_columns(plan.request))
        names = group_names(by, (*_RESULTS, *self._money))
        step.finder.exempt |= set(names)  # columns= may name a column only to group by it
        self.plan = plan
        self.warnings = warnings_of(plan, timetable)
        self._timetable = timetable
        self._by = find_group_columns(names, plan)
        has_a_rate = any(given.input == "rate" for given in plan.taken())
        self._summed = [*COUNTS, *self._money, *(["present_value"] if has_a_rate else [])]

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
                flows["net"] = _net({each: flows[each] for each in self._money})
        labels = sums[list(self._by)].iloc[np.flatnonzero(starts_a_group).repeat(periods)].reset_index(drop=True)
        return pd.concat([labels, pd.DataFrame(flows)], axis=1)

    def empty_sums(self) -> RunningSums:
        return RunningSums([*self._by, "period"], self._summed)

    def sum_batch(self, extract: Extract) -> PartialSums:
        sums = self.empty_sums()

        def add_to_sums(rows: slice, groups: Groups, policies: PolicySet, validator: Validator) -> None:
            sums.add(self._sum_by_period(policies, groups, validator))

        batch = BatchRun(self.plan, self.warnings, extract)
        _project_batch(batch, self.plan, self._timetable, self._by, add_to_sums)
        counts, _ = batch.finish(advice=partial(_advice, self.plan.request.models))
        return PartialSums(sums.total(), counts)

    def _sum_by_period(self, policies: PolicySet, groups: Groups, validator: Validator) -> pd.DataFrame:
        """Project a set of policies, and return a row for each period of each group that is in the set."""
        present = np.unique(policies.groups)
        periods = int(policies.periods().max())
        require_result_fits(len(present) * periods)
        totals = {name: np.zeros((len(present), periods)) for name in (*self._summed, "present_value")}
        for projected_groups, sums in policies.project(_SumOverPolicies(policies), validator, len(groups.of_row)):
            for name, by_period in sums.items():
                totals[name][np.searchsorted(present, projected_groups), : len(by_period)] += by_period.T
        labels = groups.labels.iloc[present.repeat(periods)].reset_index(drop=True)
        numbers: dict[str, Any] = {"period": np.tile(np.arange(periods), len(present))}
        numbers |= {name: totals[name].ravel() for name in self._summed}
        return pd.concat([labels, pd.DataFrame(numbers)], axis=1)


class _SumOverPolicies:
    """A function that sums a projection by group.

    Identical policies are projected once, as one example with amounts of 1. So each example is weighted by the total
    count, or the total amount, of the policies that it stands for.
    """

    def __init__(self, policies: PolicySet) -> None:
        self._groups = policies.groups
        self._count = np.bincount(policies.like, policies.count)
        self._money = {name: np.bincount(policies.like, money) for name, money in policies.money.items()}

    def __call__(self, examples: Ints, projection: Projection) -> tuple[Ints, dict[str, Floats]]:
        """Return the groups of these examples, and each result as an array of periods by groups."""
        groups, starts = np.unique(self._groups[examples], return_index=True)  # the examples are sorted by group

        def total(grid: Floats, weights: NDArray[Any]) -> Floats:
            grid = np.broadcast_to(grid, projection.counts["deaths"].shape)
            if len(groups) == 1:
                by_period: Floats = np.einsum("pe,e->p", grid, weights[examples])
                return by_period[:, None]
            return np.add.reduceat(grid * weights[examples], starts, axis=1)

        sums = {name: total(grid, self._count) for name, grid in projection.counts.items()}
        present_value = np.zeros_like(sums["deaths"])
        for name, paid in projection.payments.items():
            column = _column_of(name)
            sums[column] = sums.get(column, 0) + total(paid.cash, self._money[name])
            if paid.value.ndim:
                value = total(paid.value, self._money[name])
                present_value += value if name == "premiums" else -value
        return groups, sums | {"present_value": present_value}
