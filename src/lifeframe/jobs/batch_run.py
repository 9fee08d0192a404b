"""The loop that every job runs over one batch of policies.

A batch is an `Extract`: a whole frame, a partition of a distributed frame, or some rows of a file. The job supplies the
calculation for one block of rows. `BatchRun` loads the inputs, runs the blocks, counts the rows that each warning
applies to, and reports the bad rows. It keeps no state between batches and issues no warning, so batches can run on any
thread or machine, and their `RowCounts` can be added up afterwards.
"""

import threading
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from lifeframe.columns.column import Column
from lifeframe.engine.blocks import BLOCK, blocks, for_each_block, keep_memory_for_reuse
from lifeframe.engine.parallel import in_order
from lifeframe.engine.row_errors import Outcome, error_for_rows
from lifeframe.engine.runner import Run
from lifeframe.engine.validation import RowError, Validator
from lifeframe.errors import reworded
from lifeframe.extracts.loader import Extract, InputLoader
from lifeframe.extracts.plan import Plan, Step
from lifeframe.extracts.warning_rules import PlanWarnings
from lifeframe.frames.evaluation import describe_reason
from lifeframe.messages import Message, Text, suggest

Result = TypeVar("Result")
Advice = Callable[[RowError], Text]  # gives the sentences that follow a row error's reason in a message

_MOST_THREADS = 4  # because each thread holds the temporary arrays of a block


@dataclass(frozen=True)
class RowCounts:
    """The numbers of rows in one or more batches: in all, by the reason that they are bad, and by warning."""

    rows: int = 0
    bad: Counter[str] = field(default_factory=Counter)
    warnings: Counter[Message] = field(default_factory=Counter)

    def __add__(self, other: "RowCounts") -> "RowCounts":
        return RowCounts(self.rows + other.rows, self.bad + other.bad, self.warnings + other.warnings)


class BatchRun:
    """One job's pass over one batch. Call `run_measures` or `run_blocks`, and then `finish`.

    A bad date reaches a formula as a missing age, so by default a bad row's reason is traced back to the column that
    caused it. A job that validates those columns itself passes `trace_causes=False`.
    """

    def __init__(self, plan: Plan, warnings: PlanWarnings, extract: Extract, *, trace_causes: bool = True) -> None:
        self.loader = InputLoader(plan.request, extract)
        self._plan, self._warnings, self._extract = plan, warnings, extract
        self._trace_causes = trace_causes
        self._outcomes: dict[str, Outcome] = {}  # by the name of the plan's step
        self._warning_counts = Counter[Message]()
        self._warning_tests = [(each, list(map(self.loader.test, tests))) for each, tests in warnings.tests.items()]
        self._lock = threading.Lock()

    def run_measures(self, runs: Mapping[str, Run]) -> None:
        """Put each block through all the measures while it is in the processor's cache. `runs` is keyed by step."""
        self._outcomes = {name: run.outcome for name, run in runs.items()}
        for warning, tests in self._warning_tests:
            tests += [run.doubts[warning] for run in runs.values() if warning in run.doubts]

        def run_block(rows: slice) -> None:
            for run in runs.values():
                run.work(rows)
            self._after_block(rows)

        is_slow = any(run.is_stepwise for run in runs.values())
        shares_work = all(run.shares_work for run in runs.values())
        for_each_block(self._extract.size, run_block, is_slow=is_slow, shares_work=shares_work)

    def run_blocks(
        self,
        calculate: Callable[[slice, Validator], Result],
        collect: Callable[[Result], object] = lambda result: None,
        *,
        block_size: int = BLOCK,
        parallel: bool = True,
    ) -> Outcome:
        """Run a plan of one step, and return the outcome that marks its bad rows.

        `calculate` is given a block's rows and a validator to report bad rows to. `collect` is given each result on
        the calling thread, in the order of the rows, so that sums do not depend on the number of threads. A calculation
        that uses threads of its own passes `parallel=False`.
        """
        keep_memory_for_reuse()
        (name,) = self._plan.steps
        outcome = self._outcomes[name] = Outcome(self._extract.size)

        def run_block(rows: slice) -> Result:
            validator = Validator()
            with np.errstate(all="ignore"):
                result = calculate(rows, validator)
                outcome.record(rows, validator)
                self._after_block(rows)
            return result

        all_blocks = blocks(self._extract.size, block_size)
        if parallel:
            with in_order(run_block, all_blocks, most_threads=_MOST_THREADS) as results:
                for result in results:
                    collect(result)
        else:
            for rows in all_blocks:
                collect(run_block(rows))
        return outcome

    def finish(self, advice: Advice) -> tuple[RowCounts, Any]:
        """Return the batch's counts, and an Arrow array of each row's reason for having no value.

        That is under `errors="coerce"`. Otherwise there is no array, and any bad row raises an error.
        """
        if self._plan.request.coerce:
            reasons, bad = self._reasons()
        else:
            self._raise_for_bad_rows(advice)
            reasons, bad = None, Counter[str]()
        return RowCounts(self._extract.size, bad, self._warning_counts), reasons

    def _after_block(self, rows: slice) -> None:
        if self._trace_causes:
            for name, outcome in self._outcomes.items():
                self._trace_first_causes(outcome, self._plan.steps[name], rows)
        self._count_warnings(rows)

    def _trace_first_causes(self, outcome: Outcome, step: Step, rows: slice) -> None:
        """Replace a bad row's reason by the first error in the columns that its inputs were derived from, if any."""
        if not outcome.row_errors:
            return
        codes = outcome.codes[rows]
        if codes.any():
            for row_error, is_bad in reversed(self.loader.validate_source_inputs(step, rows).found):
                codes[is_bad & (codes > 0)] = outcome.code(row_error)

    def _count_warnings(self, rows: slice) -> None:
        """Count the rows of a block that each warning applies to, which are those that pass any of its tests."""
        for warning, tests in self._warning_tests:
            results = (test.read(rows) if isinstance(test, Column) else test for test in tests)
            applies = reduce(np.logical_or, results)
            count = int(np.count_nonzero(applies)) if applies.ndim else bool(applies) * (rows.stop - rows.start)
            if count:
                with self._lock:
                    self._warning_counts[warning] += count

    def _raise_for_bad_rows(self, advice: Advice) -> None:
        """Raise an error for the first step that has bad rows. It includes the warnings, which may explain them."""
        for name, outcome in self._outcomes.items():
            if outcome.row_errors:
                effect = "NaN" if self._plan.request.results else "left out"
                alternative = Message("Under ", suggest(errors="coerce"), f" such rows are {effect}.")
                inputs = self.loader.as_given(self._plan.steps[name])
                error = error_for_rows(name, outcome, inputs, self._extract, advice, alternative)
                warnings = self._warnings.messages(self._warning_counts, self._extract.size)
                raise reworded(error, Message.join("\n", [error.message, *warnings]))

    def _reasons(self) -> tuple[Any, Counter[str]]:
        """Return each row's reason from the first step that it failed, and the number of rows with each reason."""
        size, models = self._extract.size, self._plan.request.models
        positions: dict[str, int] = {}  # of each distinct reason
        reason_of_row = np.full(size, -1, np.int16)
        for outcome in self._outcomes.values():
            if outcome.row_errors:
                texts = [describe_reason(models, row_error) for row_error in outcome.row_errors]
                position_of_code = [-1, *(positions.setdefault(text, len(positions)) for text in texts)]
                in_this_step = np.array(position_of_code, np.int16).take(outcome.codes)
                reason_of_row = np.where(reason_of_row < 0, in_this_step, reason_of_row)
        if not positions:
            return pa.nulls(size, pa.large_string()), Counter()
        column = pa.array(list(positions), pa.large_string()).take(pa.array(reason_of_row, mask=reason_of_row < 0))
        counts = np.bincount(reason_of_row[reason_of_row >= 0], minlength=len(positions)).tolist()
        return column, Counter({reason: count for reason, count in zip(positions, counts, strict=True) if count})
