"""Compute one measure for any number of lives, block by block, and record the errors of bad rows."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from lifeframe.columns.column import Column, OptionColumn, floats_at, rows_of_inputs
from lifeframe.core.arrays import Floats, any_nan
from lifeframe.core.survival.curves import SurvivalCurves
from lifeframe.core.valuation.interest import TermStructure
from lifeframe.definitions.measures import EVERY_MEASURE
from lifeframe.engine.blocks import for_each_block
from lifeframe.engine.formulas import PARAMETERS, measure_block
from lifeframe.engine.lookup import Block, Lookup
from lifeframe.engine.options import by_option
from lifeframe.engine.policies import at_issue
from lifeframe.engine.rates import Rates
from lifeframe.engine.ratings import has_many_ratings, is_rated, rated_parts
from lifeframe.engine.row_errors import Outcome
from lifeframe.engine.two_lives import SECOND_CURVES, couple_block
from lifeframe.engine.validation import Validator
from lifeframe.messages import Message

_MONEY_INPUTS = ("sum_insured", "amount", "count")


class Run:
    """The computation of one measure for `size` rows. Each input is a constant or a Column.

    Call `finish` to compute all the rows. Alternatively, several runs can take turns to `work` on each block, so that
    an input that they share is read only once.
    """

    def __init__(self, curves: SurvivalCurves, measure: str, inputs: Mapping[str, Any], size: int) -> None:
        self.outcome = Outcome(size)
        self.doubts: dict[Message, Column | Floats] = {}  # warnings about the values, each with the rows that it is for
        # The formulas are for a payment of 1, so that policies with different amounts can share a lookup entry.
        per_unit, self._money = dict(inputs), {}
        for name in _MONEY_INPUTS:
            if name in inputs and name not in PARAMETERS[measure]:
                self._money[name] = per_unit.pop(name)
        self.is_stepwise = _is_stepwise(inputs) or (is_rated(inputs) and has_many_ratings(inputs, size))
        # Couples' annuities are interpolated from shared values. Rated lives need memory for each row's own curve.
        self.shares_work = EVERY_MEASURE[measure].is_an_annuity and SECOND_CURVES in inputs and not is_rated(inputs)
        self._moment = inputs.get("moment", 1)
        with np.errstate(all="ignore"):
            self._unit_measure = _UnitMeasure(curves, measure, per_unit, size, Rates(curves, inputs.get("rate"), size))

    def work(self, rows: slice) -> None:
        """Compute one block of rows, and store its values and errors in `outcome`."""
        block = {name: column.read(rows) for name, column in self._unit_measure.columns.items()}
        values, validator = self.outcome.values[rows], Validator()
        self._unit_measure.fill(block, values, validator)
        for name, money in self._money.items():
            amount = floats_at(money, rows)
            validator.amount(name, amount)
            values *= amount if name == "count" else self._to_the_moment(amount, block)
        self.outcome.record(rows, validator)

    def _to_the_moment(self, amount: Floats, block: Block) -> Floats:
        """Raise `amount` to the power of the moment: the second moment is proportional to its square."""
        if isinstance(self._moment, OptionColumn):
            raised: Floats = amount ** np.take(self._moment.choices, block["moment"])
            return raised
        return amount if self._moment == 1 else amount ** float(self._moment)

    def finish(self) -> Outcome:
        """Compute all the rows, and return the outcome."""
        for_each_block(len(self.outcome.values), self.work, is_slow=self.is_stepwise, shares_work=self.shares_work)
        return self.outcome


def _is_stepwise(inputs: Mapping[str, Any]) -> bool:
    """Return whether rows may be summed year by year, which costs a hundred times as much as running sums do."""
    if "rate" not in inputs and "curtate" not in inputs:
        return False
    return SECOND_CURVES in inputs or "increase" in inputs or isinstance(inputs.get("rate"), TermStructure)


class _UnitMeasure:
    """Computes a measure for a payment of 1, by lookup where possible and otherwise by its formula."""

    def __init__(self, curves: SurvivalCurves, measure: str, inputs: dict[str, Any], size: int, rates: Rates) -> None:
        self.curves, self.measure, self.inputs, self.rates = curves, measure, inputs, rates
        self.columns = {name: value for name, value in inputs.items() if isinstance(value, Column)}
        self.options = {name: value for name, value in self.columns.items() if isinstance(value, OptionColumn)}
        self.formula = couple_block if SECOND_CURVES in inputs else measure_block
        # A reserve's premiums are computed separately, as they can be looked up even if durations are fractional.
        self.premiums = None
        if premium_from := EVERY_MEASURE[measure].premium_from:
            self.premiums = _UnitMeasure(curves, premium_from, at_issue(inputs), size, rates)
        self.lookup = Lookup.prepare(self.columns, size, self._lookup_entries, curves.lookups, self._basis)

    def _basis(self) -> Hashable | None:
        """Return all that determines a lookup table's entries, apart from the curves and the table's own axes.

        Return None if an input is more than a number or a word, such as a yield curve. So too if there is a rate of
        interest, because the last digit of a value then depends on whether the call is large enough for running sums.
        """
        constants = {name: value for name, value in self.inputs.items() if name not in self.columns}
        are_plain = all(isinstance(value, np.generic | str | int | float | None) for value in constants.values())
        if not are_plain or self.options or "rate" in self.inputs:
            return None
        return self.measure, *((name, type(value), value) for name, value in constants.items())

    def fill(self, block: Block, values: Floats, validator: Validator) -> None:
        """Write a block's results to `values`. Those of the rows that are reported to `validator` are arbitrary."""
        if self.lookup is None:
            values[:] = self._by_formula(block, validator)
            return
        self.lookup.fill(block, values)
        if any_nan(values):
            not_found, subset_validator = np.isnan(values), Validator()
            values[not_found] = self._by_formula(
                {name: column[not_found] for name, column in block.items()}, subset_validator
            )
            validator.include(not_found, subset_validator)

    def _lookup_entries(self, block: Block) -> Floats:
        """Compute entries of the lookup table, with NaN for invalid combinations of inputs."""
        validator = Validator()
        values = self._by_formula(block, validator)
        for _, bad in validator.found:
            values = np.where(bad, np.nan, values)
        return values

    def _by_formula(self, block: Block, validator: Validator) -> Floats:
        """Apply the formula to a block, once for each combination of options that occurs in it."""
        columns = {name: values.astype(float, copy=False) for name, values in block.items()}
        size = len(next(iter(block.values()))) if block else 1
        if self.premiums is not None:
            # The premiums' errors are discarded, because validating the reserve finds the same ones.
            premiums = columns["premium_at_issue"] = np.empty(size)
            self.premiums.fill({name: block[name] for name in self.premiums.columns}, premiums, Validator())
        if not self.options:
            return self._apply(self.inputs | columns, size, validator)
        result = np.full(size, np.nan)
        for rows, chosen in by_option(self.options, block, validator):
            subset_inputs = self.inputs | {name: values[rows] for name, values in columns.items()} | chosen
            subset_validator = Validator()
            result[rows] = self._apply(subset_inputs, int(np.count_nonzero(rows)), subset_validator)
            validator.include(rows, subset_validator)
        return result

    def _apply(self, inputs: dict[str, Any], size: int, validator: Validator) -> Floats:
        """Apply the formula to `size` rows that share their options. Rated lives are taken a part at a time."""
        if not is_rated(inputs):
            curves = inputs.get("cause", self.curves)  # Each cause of a decrement table has curves of its own.
            return self.formula(curves, self.measure, inputs, self.rates.interest, validator)
        result = np.empty(size)
        for rows in rated_parts(self.curves, inputs, size):
            part, part_validator = rows_of_inputs(inputs, rows), Validator()
            result[rows] = self.formula(self.curves, self.measure, part, self.rates.interest, part_validator)
            validator.include(rows, part_validator)
        return result
