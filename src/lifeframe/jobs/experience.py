"""Run an experience study: sum the deaths, exposure and expected deaths of a census, by group."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.columns.column import floats_at
from lifeframe.columns.inputs import factorized, is_missing, is_vector
from lifeframe.core.arrays import Floats, Ints, Mask, constant
from lifeframe.core.statistics.group_sums import GroupSums, merge_group_sums, sum_by_group
from lifeframe.core.statistics.poisson import poisson_limits
from lifeframe.core.valuation.year_by_year import step_grids
from lifeframe.definitions.inputs import CENSUS_INPUTS, STUDY_INPUTS
from lifeframe.engine.validation import UNDETERMINED, RowError, Validator
from lifeframe.errors import CallError
from lifeframe.extracts.census import TIME_GROUPS, CensusStep, advice_on_statuses, with_code_1_invalid
from lifeframe.extracts.exposure import ExposureIntervals
from lifeframe.extracts.loader import Extract
from lifeframe.extracts.observation import (
    UNKNOWN_STATUS,
    Observed,
    Period,
    observed_by_ages,
    observed_by_dates,
    validate_census,
)
from lifeframe.extracts.origins import Field
from lifeframe.extracts.plan import Plan
from lifeframe.extracts.request import BookRequest, MeasureSpec
from lifeframe.extracts.warning_rules.studies import DEATHS, DEATHS_ON_ANNIVERSARIES, LIVES, OBSERVED, StudyWarnings
from lifeframe.frames.evaluation import advice_for
from lifeframe.frames.model import Model
from lifeframe.frames.settings import Settings
from lifeframe.jobs.bands import checked_bands, lower_edges
from lifeframe.jobs.batch_run import BatchRun, RowCounts
from lifeframe.jobs.expected import NO_RATE, NO_SUCH_YEAR, ExpectedDeaths, LivesOnTables
from lifeframe.jobs.groups import (
    MOST_RESULT_ROWS,
    Groups,
    find_group_columns,
    group_names,
    groups_of,
    require_result_fits,
)
from lifeframe.jobs.totals import PartialSums, RunningSums, sum_over_book
from lifeframe.messages import Message, Text, argument

_RESULTS = (
    "deaths", "exposure", "initial_exposure", "expected", "ratio", "lower", "upper",
    "deaths_amount", "expected_amount", "ratio_amount",
)  # fmt: skip


def request_for(model: Model | None, by: Any, start: Any, end: Any, **keywords: Any) -> BookRequest:
    """Check the arguments of a study, and return them as a request. `model` is None if there is no table."""
    names = group_names(by, _RESULTS)
    period = _period(start, end, keywords.get("date_format"))
    census = partial(CensusStep, by=names, period=period, has_a_table=model is not None)
    spec = MeasureSpec("experience", dict.fromkeys(CENSUS_INPUTS), {}, step=census)
    if isinstance(recode := keywords.get("recode"), Mapping) and "died" in recode:
        keywords["recode"] = {**recode, "died": with_code_1_invalid(recode["died"])}
    # A request needs a table. This placeholder has no keys, so it needs no columns, and its rate is never used.
    model = model or Model(pd.DataFrame({"age": [0], "q_x": [1.0]}), Settings())
    return BookRequest.of_job((model,), spec, STUDY_INPUTS, (), **keywords)


def _period(start: Any, end: Any, date_format: str | None) -> Period | None:
    """Read the study's first and last days, or return None if it has neither, as a study from ages does."""
    if start is None and end is None:
        return None
    if start is None or end is None:
        raise CallError(
            argument("start" if start is None else "end"),
            " is missing. A study from dates needs both its first and last days, and a study from ages takes neither.",
            code="missing_argument",
        )
    return Period.of(start, end, date_format)


class Study:
    """The job that runs an experience study. `method` is "central" or "initial", or None if there is no table."""

    def __init__(self, plan: Plan, by: Any, bands: Any, method: str | None) -> None:
        (step,) = plan.steps.values()
        assert isinstance(step, CensusStep)
        self.plan, self.warnings = plan, StudyWarnings.of_study(plan, step)
        self._step, self._method, self._by = step, method, group_names(by, _RESULTS)
        self._anniversary_exit = step.finder.spec.constants.get("anniversary_exit")
        self._bands = checked_bands(bands, self._by)
        self._by_time = [name for name in TIME_GROUPS if name in self._by]
        self._by_column = find_group_columns([name for name in self._by if name not in TIME_GROUPS], plan)
        self._summed = ["deaths", "exposure", "initial_exposure", *(["expected"] if method else [])]
        if "amount" in step.inputs:
            self._summed += [f"{name}_amount" for name in ("deaths", "expected") if name in self._summed]

    def of(self, census: Any, progress: Callable[[RowCounts], object] = lambda counts: None) -> pd.DataFrame:
        """Return the study, with a row for each group, and the ratios of actual to expected if there is a table."""
        study = sum_over_book(self, census, progress)
        if not self._by and study.empty:
            study.loc[0] = 0.0
        study = study.astype(dict.fromkeys(self._by_time, np.int64))
        if ((study["deaths"] % 1 == 0) & (study["deaths"] < 2**63)).all():  # a count may be a fraction
            study = study.astype({"deaths": np.int64})
        if self._method:
            lower, upper = poisson_limits(study["deaths"].to_numpy(float))
            counts: dict[str, Any] = {"ratio": study["deaths"], "lower": lower, "upper": upper}
            study = study.assign(**{name: count / study["expected"] for name, count in counts.items()})
        if "expected_amount" in study:
            study["ratio_amount"] = study["deaths_amount"] / study["expected_amount"]
        if self._bands:
            study.attrs["bands"] = self._bands
        return study[[*self._by, *(name for name in _RESULTS if name in study)]]

    def empty_sums(self) -> RunningSums:
        return RunningSums(self._by, self._summed)

    def sum_batch(self, extract: Extract) -> PartialSums:
        step = self._step
        batch = BatchRun(self.plan, self.warnings, extract, trace_causes=False)
        inputs = {name: batch.loader.input(origin) for name, origin in step.inputs.items()}
        inputs.pop("anniversary_exit", None)  # it has one value for the whole study
        basis = None
        if self._method:
            basis = ExpectedDeaths(step.life.model, step.observed.calendar_key, self._method)
            keys = {name: batch.loader.recoded(origin) for name, origin in step.life.keys.items()}
            inputs["table"] = basis.tables(keys)

        sums, life_counts = self.empty_sums(), Counter[Message]()

        def sum_rows(rows: slice, validator: Validator) -> tuple[pd.DataFrame, dict[Message, int]]:
            size = rows.stop - rows.start
            block = {
                name: np.broadcast_to(floats_at(value, rows).astype(float), size) for name, value in inputs.items()
            }
            validate_census(block, validator)
            lives = None if basis is None else basis.for_lives(block, validator)
            is_included = ~np.broadcast_to(validator.bad(), size) & (block.get("count", 1) > 0)
            observed = self._observed(block, is_included)
            groups = groups_of(extract, self._by_column, rows)
            counted = self._life_counts(block, is_included, observed)
            return self._sum_block(block, observed, groups, lives, validator), counted

        def collect(result: tuple[pd.DataFrame, dict[Message, int]]) -> None:
            sums.add(result[0])
            life_counts.update(result[1])

        batch.run_blocks(sum_rows, collect)
        counts, _ = batch.finish(partial(self._advice, extract))
        return PartialSums(sums.total(), counts + RowCounts(warnings=life_counts))

    def _observed(self, block: Mapping[str, Floats], is_included: Mask) -> Observed:
        """Find when the included rows of a block are observed."""
        old_year = self._anniversary_exit == "old_year"
        if self._step.period is None:
            return observed_by_ages(block, is_included, old_year=old_year)
        return observed_by_dates(block, self._step.period, is_included, old_year=old_year)

    def _life_counts(self, block: Mapping[str, Floats], is_included: Mask, observed: Observed) -> dict[Message, int]:
        """Count the lives and the deaths of a block that the study's warnings depend on."""
        found = {LIVES: np.flatnonzero(is_included), OBSERVED: observed.rows, DEATHS: observed.deaths}
        if self._anniversary_exit is None:
            found[DEATHS_ON_ANNIVERSARIES] = observed.deaths_on_anniversaries
        if "count" in block:
            return {key: math.ceil(block["count"][rows].sum()) for key, rows in found.items()}
        return {key: len(rows) for key, rows in found.items()}

    def _advice(self, extract: Extract, row_error: RowError) -> Text:
        """Return the advice for a bad row, with the census's statuses or what the table covers if that is the cause."""
        if row_error == UNKNOWN_STATUS:
            died = self._step.finder.taken["died"]
            values = extract.values(died.column) if isinstance(died, Field) else died.value
            statuses = factorized(values)[1] if is_vector(values) else [values]
            return advice_on_statuses([each for each in statuses if not is_missing(each)], self.plan.request)
        if row_error == NO_SUCH_YEAR:
            return Message("The table's keys are ", self._step.life.model.tables.describe(), ". ", row_error.suggestion)
        if row_error == NO_RATE:
            row_error = UNDETERMINED  # for this error, the advice is chosen to suit the table
        return advice_for(self.plan.request.models, row_error)

    def _sum_block(
        self,
        block: dict[str, Floats],
        observed: Observed,
        groups: Groups,
        lives: LivesOnTables | None,
        validator: Validator,
    ) -> pd.DataFrame:
        """Return the sums for a block, by group. Lives that the table cannot follow are reported and left out."""
        observation = observed.observation
        by_calendar_year = "year" in self._by_time or (lives is not None and lives.basis.is_by_year)
        sums: list[GroupSums] = []
        row_errors: dict[RowError, Mask] = {}
        for positions, years in step_grids(observation.years()):
            rows = observed.rows[positions]
            inputs = {name: values[rows] for name, values in block.items() if name in ("issue_age", "amount", "count")}
            parts = list(observation.pieces(positions, years, by_calendar_year=by_calendar_year))
            expected, is_valid = _expected_deaths(lives, rows, parts, row_errors, len(groups.of_row))
            for pieces, deaths in zip(parts, expected, strict=True):
                sums.append(self._sum_pieces(pieces, deaths, is_valid, groups.of_row[rows], inputs))
            # The number of groups is checked as it grows, so that too many are refused before they fill the memory.
            if _group_count(sums[1:]) > MOST_RESULT_ROWS:
                sums = [merge_group_sums(sums)]
                require_result_fits(_group_count(sums))
        for row_error, is_bad in row_errors.items():
            validator.refuse(is_bad, row_error)
        if not sums:
            return pd.DataFrame()
        keys, totals = merge_group_sums(sums)
        keys |= {name: lower_edges(name, keys[name], band) for name, band in self._bands.items()}
        labels = groups.labels.iloc[keys.pop("group")].reset_index(drop=True)
        return pd.concat([labels, pd.DataFrame(keys | totals)], axis=1)

    def _sum_pieces(
        self, pieces: ExposureIntervals, expected: Floats, is_valid: Mask, group: Ints, inputs: Mapping[str, Floats]
    ) -> GroupSums:
        """Sum pieces of exposure by the lives' group, and by whichever of age, duration and year `by` names."""
        times = {"duration": pieces.duration, "year": pieces.year}
        if "age" in self._by_time:
            times["age"] = pieces.duration + np.floor(inputs.get("issue_age", 0)).astype(np.intp)
        keys: dict[str, Ints] = {"group": group} | {name: times[name] for name in self._by_time}
        values: dict[str, Any] = {
            "deaths": pieces.dies,
            "exposure": pieces.exposure,
            "initial_exposure": pieces.initial_exposure,
            "expected": expected,
        }
        if "count" in inputs:
            values = {name: value * inputs["count"] for name, value in values.items()}
        if "amount" in inputs:
            values |= {f"{name}_amount": values[name] * inputs["amount"] for name in ("deaths", "expected")}
        return sum_by_group(keys, {name: values[name] for name in self._summed}, pieces.is_there & is_valid)


def _group_count(sums: list[GroupSums]) -> int:
    return sum(len(each.keys["group"]) for each in sums)


def _expected_deaths(
    lives: LivesOnTables | None,
    rows: Ints,
    parts: list[ExposureIntervals],
    row_errors: dict[RowError, Mask],
    block_size: int,
) -> tuple[list[Floats], Mask]:
    """Return the expected deaths for each of `parts`, and a mask of the lives for which the table has every rate.

    The other lives are marked in `row_errors`, which holds a mask of the whole block for each error.
    """
    expected, is_valid = [], np.ones(len(rows), bool)
    for pieces in parts:
        deaths, errors = (constant(0), []) if lives is None else lives.expected(rows, pieces)
        expected.append(deaths)
        for is_bad, row_error in errors:
            row_errors.setdefault(row_error, np.zeros(block_size, bool))[rows] |= is_bad
            is_valid &= ~is_bad
    return expected, is_valid
