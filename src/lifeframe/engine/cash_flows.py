"""Prepare a block of policies for a cash flow projection.

The policies are validated, and split into sets that can be projected together. Within a set, policies that differ only
in their amounts of money are projected once, for an amount of 1.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from lifeframe.columns.column import Column, OptionColumn, rows_of_inputs
from lifeframe.core.arrays import Floats, Ints, Mask, any_nan, distinct_rows, fill_nan, rows_of
from lifeframe.core.survival.couples import Couple
from lifeframe.core.survival.curves import SurvivalCurves
from lifeframe.core.valuation.cash_flows import Contracts, Payments, Projection, Timetable
from lifeframe.core.valuation.year_by_year import step_grids
from lifeframe.definitions.lives import FIRST, SECOND
from lifeframe.definitions.products import is_annuity
from lifeframe.engine.contracts import contracts_of, money_of, relevant_inputs, validate, without_money
from lifeframe.engine.options import by_option
from lifeframe.engine.parallel import in_order
from lifeframe.engine.ratings import rated_parts
from lifeframe.engine.validation import PAST_THE_CURVE, UNDETERMINED, RowError, Validator

Result = TypeVar("Result")
_MOST_THREADS = 8
NO_END = UNDETERMINED._replace(reason="the table ends before the policy does")


@dataclass(frozen=True)
class PolicySet:
    """Valid policies that have the same payment options, and are either all annuities or all insurances.

    Only the `examples` are projected: one for each distinct combination of the group and the inputs that are not money.
    """

    rows: Ints  # The position of each policy in the block.
    like: Ints  # For each policy, the position of its example.
    examples: Contracts
    groups: Ints  # The group of each example.
    count: Floats  # How many policies each row stands for.
    money: dict[str, Floats]  # For each type of payment, each row's amount multiplied by its count.
    timetable: Timetable

    def periods(self) -> Floats:
        """Return the number of periods for which each example is projected."""
        return np.broadcast_to(self.examples.periods(self.timetable), self.groups.shape)

    def project(
        self, reduce: Callable[[Ints, Projection], Result], validator: Validator, size: int
    ) -> Iterator[Result]:
        """Project the examples in batches, and yield what `reduce` returns for each batch, in a fixed order.

        `reduce` is given the positions of the batch's examples and their projection. An example that cannot be
        projected is 0 in every period, and its policies are reported to `validator` after the last batch. `size` is the
        number of rows in the block.
        """
        lacks_rates, lacks_interest = np.zeros((2, len(self.groups)), bool)

        def work(grid: tuple[Ints, Floats]) -> Result:
            batch, period = grid
            batch = batch[np.argsort(self.groups[batch], kind="stable")]
            with np.errstate(all="ignore"):
                counts, payments = projection = self.examples.take(batch).project(period, self.timetable)
            lacks_rates[batch] = _has_unknown(counts["deaths"], *(paid.cash for paid in payments.values()))
            lacks_interest[batch] = _has_unknown(*(paid.value for paid in payments.values()))
            unknown = lacks_rates[batch] | lacks_interest[batch]
            return reduce(batch, _with_zeros(unknown, projection) if unknown.any() else projection)

        with in_order(work, step_grids(self.periods(), self.groups), most_threads=_MOST_THREADS) as results:
            yield from results
        for examples, row_error in (*self._by_life(lacks_rates), (lacks_interest, PAST_THE_CURVE)):
            bad = np.zeros(size, bool)
            bad[self.rows] = examples[self.like]
            validator.refuse(bad, row_error)

    def _by_life(self, lacks_rates: Mask) -> list[tuple[Mask, RowError]]:
        """Pair the examples that lack rates with their error, which for a couple says whose table it is."""
        couples = self.examples.lives
        if not isinstance(couples, Couple) or not lacks_rates.any():
            return [(lacks_rates, NO_END)]
        years = np.minimum(self.examples.cover, self.timetable.horizon)
        is_the_first = np.isnan(couples.first.survivors(couples.first.age + years))
        return [(lacks_rates & is_the_first, NO_END.of(FIRST)), (lacks_rates & ~is_the_first, NO_END.of(SECOND))]


def _has_unknown(*step_grids: Floats) -> Any:
    """Return which policies have a NaN in any period of any of the grids, whose shape is periods by policies."""
    return np.isnan(sum(grid.sum(axis=0) for grid in step_grids if grid.ndim))


def _with_zeros(unknown: Mask, projection: Projection) -> Projection:
    """Return the projection with 0 in every period for the policies in `unknown`."""

    def known(grid: Floats) -> Floats:
        return np.where(unknown, 0, grid) if grid.ndim else grid

    counts = {name: known(grid) for name, grid in projection.counts.items()}
    return Projection(counts, {name: Payments(*map(known, paid)) for name, paid in projection.payments.items()})


def policy_sets(
    curves: SurvivalCurves,
    inputs: Mapping[str, Any],
    rows: slice,
    groups: Ints,
    timetable: Timetable,
    validator: Validator,
) -> Iterator[PolicySet]:
    """Split the valid policies in `rows` into sets, and report the invalid ones to `validator`.

    `groups` gives each row's group in the totals. Policies in different groups never share an example.
    """
    block = {name: value.read(rows) for name, value in inputs.items() if isinstance(value, Column)}
    options = {name: value for name, value in inputs.items() if isinstance(value, OptionColumn)}
    are_annuities = inputs["products"].having(is_annuity, block.get("product", inputs["product"]))
    are_annuities = np.broadcast_to(are_annuities, groups.shape)
    for annuities in (False, True):
        in_use = {name: option for name, option in options.items() if annuities or name != "timing"}
        option_validator = Validator()
        cases = list(by_option(in_use, block, option_validator))
        validator.include_where(are_annuities == annuities, option_validator)
        for has_options, chosen_options in cases:
            of_this_kind = has_options & (are_annuities == annuities) & ~option_validator.bad()
            for in_set in _parts(of_this_kind, curves, block):
                columns = {name: values[in_set].astype(float, copy=False) for name, values in block.items()}
                set_inputs = relevant_inputs({**inputs, **columns, **chosen_options}, annuities)
                set_validator = Validator()
                with np.errstate(all="ignore"):
                    validate(set_inputs, annuities, timetable, set_validator)
                    policy_set = _policy_set(curves, set_inputs, annuities, in_set, groups, timetable, set_validator)
                validator.include(in_set, set_validator)
                if policy_set is not None:
                    yield policy_set


def _parts(rows: Mask, curves: SurvivalCurves, block: Mapping[str, Any]) -> Iterator[Mask]:
    """Split `rows` into parts that are not empty, and whose policies all have one life or all have two.

    A row with a reversion of 0 has one life. Each rating needs a survival curve, so a part has only so many ratings.
    """
    by_lives = [rows]
    if "reversion" in block:
        by_lives = [rows & (block["reversion"] == 0), rows & (block["reversion"] != 0)]
    for same_lives in filter(np.any, by_lives):
        for few_ratings in rated_parts(curves, block, len(rows)):
            if (part := same_lives & few_ratings).any():
                yield part


def _policy_set(
    curves: SurvivalCurves,
    inputs: Mapping[str, Any],
    annuities: bool,
    rows: Mask,
    groups: Ints,
    timetable: Timetable,
    validator: Validator,
) -> PolicySet | None:
    """Build the set for those policies in `rows` that `validator` has not refused. Return None if there are none."""
    is_valid = np.broadcast_to(~validator.bad(), int(rows.sum()))
    if not is_valid.any():
        return None
    valid_inputs = inputs if is_valid.all() else rows_of_inputs(inputs, is_valid)
    valid_groups = groups[rows][is_valid]
    example_inputs, examples, like = _distinct_policies(without_money(valid_inputs), valid_groups)
    example_validator = Validator()
    contracts = contracts_of(curves, example_inputs, annuities, timetable, example_validator)
    if example_validator.found:
        for row_error, bad_examples in example_validator.found:
            bad = np.zeros(is_valid.shape, bool)
            bad[is_valid] = rows_of(bad_examples, like)
            validator.refuse(bad, row_error)
        return _policy_set(curves, inputs, annuities, rows, groups, timetable, validator)  # of the other policies
    count = np.broadcast_to(valid_inputs["count"], like.shape)
    money = money_of({**valid_inputs, "count": count}, annuities)
    return PolicySet(np.flatnonzero(rows)[is_valid], like, contracts, valid_groups[examples], count, money, timetable)


def _distinct_policies(inputs: Mapping[str, Any], groups: Ints) -> tuple[dict[str, Any], Ints, Ints]:
    """Return the inputs of one example of each distinct policy, the examples' rows, and each row's example.

    Policies are alike only if they are equal in every input that differs by row. The examples are projected from those
    same inputs, so nothing that affects a projection can be overlooked.
    """
    columns = [values for values in inputs.values() if isinstance(values, np.ndarray)]
    # NaN is not equal to itself, but two blank terms are alike.
    comparable = [fill_nan(values, np.inf) if any_nan(values) else values for values in columns]
    examples, like = distinct_rows(groups, *comparable)
    example_inputs = rows_of_inputs(inputs, examples)
    # A single age is broadcast to all the examples, so that each projected grid has a column for each of them.
    age = "age" if "age" in inputs else "issue_age"
    example_inputs[age] = np.broadcast_to(example_inputs[age], examples.shape)
    return example_inputs, examples, like
