"""Validate a block of policies for a projection, and split it into sets that can be projected together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifeframe.columns.column import Column, OptionColumn, rows_of_inputs
from lifeframe.core.arrays import Floats, Ints, Mask, any_nan, distinct_rows, fill_nan, rows_of
from lifeframe.core.survival.curves import SurvivalCurves
from lifeframe.core.valuation.cash_flows import Contracts, Timetable
from lifeframe.definitions.products import is_annuity
from lifeframe.engine.contracts import amounts_of, contracts_of, relevant_inputs, validate, without_money
from lifeframe.engine.options import by_option
from lifeframe.engine.ratings import rated_parts
from lifeframe.engine.validation import RowError, Validator

_BLANK = -1.0  # stands for NaN, which is not equal to itself, in an input that cannot be negative


@dataclass(frozen=True)
class PolicySet:
    """Valid policies that have the same payment options, and are either all annuities or all insurances."""

    curves: SurvivalCurves
    are_annuities: bool
    timetable: Timetable
    block_size: int
    rows: Ints | slice  # the position of each policy in the block
    size: int
    inputs: Mapping[str, Any]  # those that the figures depend on, which are for amounts of 1
    amounts: Mapping[str, Floats]  # what multiplies each figure
    groups: Ints  # each policy's group in the totals, which may be one for all

    def take(self, rows: Mask) -> "PolicySet":
        """Return the set of these policies alone."""
        if rows.all():
            return self
        chosen = np.flatnonzero(rows)
        return PolicySet(
            self.curves,
            self.are_annuities,
            self.timetable,
            self.block_size,
            chosen if isinstance(self.rows, slice) else self.rows[chosen],
            len(chosen),
            rows_of_inputs(self.inputs, chosen),
            rows_of_inputs(self.amounts, chosen),
            rows_of(self.groups, chosen),
        )

    def distinct(self, inputs: Mapping[str, Any]) -> tuple[dict[str, Any], Ints, Ints]:
        """Return the `inputs` and the group of one example of each distinct policy, and each policy's example.

        Policies are alike only if they are in one group, and are equal in every input that differs by row. The examples
        are projected from those same inputs, so nothing that affects a projection can be overlooked.
        """
        columns: list[Any] = [
            values for values in (self.groups, *inputs.values()) if isinstance(values, np.ndarray) and values.ndim
        ]
        if not columns:
            examples, like = np.zeros(1, np.intp), np.zeros(self.size, np.intp)
        else:
            examples, like = distinct_rows(*(fill_nan(each, _BLANK) if any_nan(each) else each for each in columns))
        example_inputs = rows_of_inputs(inputs, examples)
        # A single age is broadcast to all the examples, so that each projected grid has a column for each of them.
        age = "age" if "age" in inputs else "issue_age"
        example_inputs[age] = np.broadcast_to(example_inputs[age], examples.shape)
        return example_inputs, np.broadcast_to(rows_of(self.groups, examples), examples.shape), like

    def contracts(self, inputs: Mapping[str, Any], validator: Validator) -> Contracts:
        """Convert the inputs of some examples, and report to `validator` those that the table does not cover."""
        return contracts_of(self.curves, inputs, self.are_annuities, self.timetable, validator)

    def refuse(self, policies: Mask, row_error: RowError, validator: Validator) -> None:
        """Report some of these policies to the `validator` of the whole block."""
        if policies.any():
            in_block = np.zeros(self.block_size, bool)
            in_block[self.rows] = policies
            validator.refuse(in_block, row_error)


def policy_sets(
    curves: SurvivalCurves,
    inputs: Mapping[str, Any],
    rows: slice,
    groups: Ints,
    timetable: Timetable,
    validator: Validator,
) -> Iterator[PolicySet]:
    """Split the valid policies in `rows` into sets, and report the invalid ones to `validator`.

    `groups` gives each row's group in the totals.
    """
    size = rows.stop - rows.start
    block = {name: value.read(rows) for name, value in inputs.items() if isinstance(value, Column)}
    options = {name: value for name, value in inputs.items() if isinstance(value, OptionColumn)}
    are_annuities = inputs["products"].having(is_annuity, block.get("product", inputs["product"]))
    for annuities in (False, True):
        if not (of_this_kind := are_annuities == annuities).any():
            continue
        in_use = {name: option for name, option in options.items() if annuities or name != "timing"}
        option_validator = Validator()
        cases = list(by_option(in_use, block, option_validator))
        validator.include_where(of_this_kind, option_validator)
        for has_options, chosen_options in cases:
            alike = np.broadcast_to(has_options & of_this_kind & ~option_validator.bad(), size)
            for in_set in _parts(alike, curves, block):
                chosen = slice(None) if in_set.all() else np.flatnonzero(in_set)
                columns = {name: values[chosen].astype(float, copy=False) for name, values in block.items()}
                own = relevant_inputs({**inputs, **columns, **chosen_options}, annuities)
                own_errors, own_size = Validator(), size if isinstance(chosen, slice) else len(chosen)
                validate(own, annuities, timetable, own_errors)
                validator.include(in_set, own_errors)
                figures_need, amounts = without_money(own), amounts_of(own)
                policies = PolicySet(
                    curves, annuities, timetable, size, chosen, own_size, figures_need, amounts, rows_of(groups, chosen)
                )
                if own_errors.found:
                    policies = policies.take(np.broadcast_to(~own_errors.bad(), own_size))
                if policies.size:
                    yield policies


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
