"""Load the inputs that a plan describes. Each becomes a column that is read one block at a time, and only once."""

from collections.abc import Hashable, Mapping
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from lifeframe.columns.column import Column, as_constant, derived, floats_at, shared
from lifeframe.columns.inputs import coded, to_number
from lifeframe.core.arrays import SAME_INSTALMENT, Floats, constant
from lifeframe.definitions.inputs import CONVERSIONS, InputKind, input_spec
from lifeframe.definitions.lives import SECOND
from lifeframe.definitions.products import Products
from lifeframe.engine.lapses import ScheduleInput
from lifeframe.engine.options import OPTIONS, as_floats, product_codes, products_among, read_input
from lifeframe.engine.payment_dates import TIME_INPUTS, is_single_precision, round_to_payment_date
from lifeframe.engine.validation import EXPIRED, Validator
from lifeframe.engine.yield_curves import YieldCurve
from lifeframe.errors import LifeTableError
from lifeframe.extracts.codes import NO_CODE, Codes
from lifeframe.extracts.dates import read_dates, validate_dates
from lifeframe.extracts.derivations import in_standard_unit
from lifeframe.extracts.origins import (
    Classified,
    Constant,
    Default,
    Derived,
    Field,
    Given,
    Origin,
    ProductHas,
    Sampled,
    TableOf,
)
from lifeframe.extracts.plan import Step
from lifeframe.extracts.request import BookRequest
from lifeframe.frames.model import Model
from lifeframe.parsing.date_formats import settle_formats, texts_of
from lifeframe.parsing.money import read_number_column

Numbers = Column | Floats
_SAMPLED_ROWS = 100
_DEFAULTS_WITHOUT_EFFECT = {
    Default(name, value)
    for name, value in {
        "amount": 1,
        "increase": 0,
        "guarantee": 0,
        "start_age": None,
        "reversion": None,
        "rate": None,
    }.items()
}


def _dates_of_keyword(name: Hashable, value: Any, date_format: str | None) -> Numbers:
    """Read the date, or the date for each row, that the keyword `name` gives."""
    formats = settle_formats([{name: texts_of(value)}], date_format)
    return read_dates(value, formats[name])


_date_of_text = lru_cache(maxsize=64)(_dates_of_keyword)  # many calls and batches have the same valuation date


class Extract(Protocol):
    """The interface to a set of policies: a frame, a Dask partition, or one batch of a file."""

    @property
    def size(self) -> int:
        """The number of rows."""

    def values(self, column: Hashable) -> Any:
        """Return a column's values, unparsed."""

    def numbers(self, column: Hashable, *, is_money: bool) -> Numbers:
        """Return a column as numbers. With `is_money`, text may have a currency sign."""

    def dates(self, column: Hashable) -> Numbers:
        """Return a column as dates, in the numeric form that `parsing.calendar` uses."""

    def place(self, position: int) -> str:
        """Describe the row at `position` for a message, such as "row 3, line 4"."""

    def label(self, position: int) -> Hashable:
        """Return the label of the row at `position`: its index label, or its row number in a file."""


class InputLoader:
    """Loads inputs from an extract, and caches them by origin so that measures can share them.

    With a `frequency`, times and ages in single precision are rounded to its payment dates as they are read.
    """

    def __init__(self, request: BookRequest, extract: Extract, frequency: Any = None) -> None:
        self._request, self.extract, self._frequency = request, extract, frequency
        self._inputs: dict[Origin, Any] = {}
        self._recoded: dict[Origin, Any] = {}
        self._products: dict[Origin, Products] = {}
        self._tables: dict[Any, Any] = {}

    def input(self, origin: Origin) -> Any:
        """Return an input in the form that the formulas take: a single value, or a Column."""
        loaded = self._inputs.get(origin)
        if loaded is None:
            loaded = self._inputs[origin] = self._for_sharing(self._load(origin), np.float64)
        return loaded

    def _for_sharing(self, value: Any, dtype: type) -> Any:
        """Return an input that several readers can use without repeating its work. A single row is read at once."""
        return as_constant(value, dtype) if self.extract.size == 1 else shared(value)

    def inputs(self, step: Step) -> dict[str, Any]:
        """Return all the inputs of a step's formula. Defaults that have no effect are left out, to save work."""
        inputs = {
            name: self.input(origin)
            for name, origin in step.inputs.items()
            if not (isinstance(origin, Default) and origin in _DEFAULTS_WITHOUT_EFFECT)
        }
        if "frequency" in inputs and self._has_single_precision_years(step):
            # A time must be rounded before another is derived from it, as `n` is from `term` and `duration`.
            rounding = InputLoader(self._request, self.extract, inputs["frequency"])
            times = [name for name in inputs if name in TIME_INPUTS or isinstance(step.inputs[name], Derived)]
            inputs |= {name: rounding.input(step.inputs[name]) for name in times}
        tables = {
            "table" + life.life_label.suffix: self.table(life.model, life.keys) for life in step.lives if life.keys
        }
        for life in step.reserve_lives:
            if life.keys:
                tables[f"table{life.life_label.suffix}_of_reserve"] = self.table(life.model, life.keys)
        if "product" in inputs:
            inputs["products"] = self.products(step.inputs["product"])
        return tables | inputs

    def products(self, origin: Origin) -> Products:
        """Return the products whose codes the input `product` holds."""
        if origin not in self._products:
            self._products[origin] = products_among(self.recoded(origin))
        return self._products[origin]

    def _has_single_precision_years(self, step: Step) -> bool:
        years = (given for name, given in step.finder.taken.items() if input_spec(name).kind is InputKind.YEARS)
        return any(is_single_precision(self._raw(given)) for given in years)

    def table(self, model: Model, keys: Mapping[Hashable, Origin]) -> Any:
        """Return the number of the table that each life's `keys` select."""
        cache_key = (id(model), *keys.items())
        if cache_key not in self._tables:
            table = model.matcher.table({name: self.recoded(each) for name, each in keys.items()})
            self._tables[cache_key] = self._for_sharing(table, np.intp)
        return self._tables[cache_key]

    def test(self, origin: Origin) -> Numbers:
        """Load the row test of a warning.

        If a column that the test needs cannot be read, the test is false for every row: a check for a warning must not
        make the call fail.
        """
        try:
            test: Numbers = self.input(origin)
        except LifeTableError:
            return constant(0)
        return test

    def recoded(self, origin: Origin) -> Any:
        """Return an input's values with `recode=` applied, but not parsed as numbers or dates."""
        if isinstance(origin, Derived | Classified | ProductHas | TableOf | Sampled):
            return self.input(origin)
        if origin not in self._recoded:
            codes = None if isinstance(origin, Default) else self._request.codes.get(origin.input)
            self._recoded[origin] = self._raw(origin) if codes is None else codes.apply(self._raw(origin))
        return self._recoded[origin]

    def as_given(self, step: Step) -> dict[Hashable, Any]:
        """Return the step's keywords and columns as the user gave them, for an error to show a bad row."""
        return {
            given.column if isinstance(given, Field) else given.input: self._raw(given)
            for given in step.finder.taken.values()
        }

    def validate_source_inputs(self, step: Step, rows: slice) -> Validator:
        """Validate the dates and numbers that the step's other inputs are derived from, in the block `rows`.

        This lets an error name the real cause, such as an invalid date, rather than the missing age that results.
        """
        validator, taken = Validator(), step.finder.taken

        def read(origin: Origin) -> Floats:
            return floats_at(self.input(origin), rows)

        is_couple = len(step.lives) > 1
        for life in step.lives:
            dates = [name for name in (life.birth_date, "issue_date", "valuation_date") if name in taken]
            life_validator = Validator() if is_couple else validator
            for in_order in (dates[:-1], dates[-1:]) if life.takes_new_business else (dates,):
                validate_dates(life_validator, {name: read(taken[name]) for name in in_order})
            for fact in life.facts:
                may_be_negative = life.takes_new_business and fact.input == "duration"
                life_validator.number(str(fact.input), read(fact), signed=may_be_negative)
            if is_couple:
                is_reversionary = life.life_label is SECOND and "reversion" in taken
                is_needed = read(taken["reversion"]) != 0 if is_reversionary else True
                validator.blame(life.life_label, life_validator, is_needed)
        if isinstance(start_age := step.inputs.get("start_age"), Given):
            validator.number("start_age", read(start_age))
        if step.term_left is None and "first_benefit" in step.inputs and "term" in taken:
            validator.number("term", read(taken["term"]), optional=True)
        if step.term_left is not None:
            validator.number("term", read(taken["term"]), optional="product" in taken)
            if not step.within_term:
                validator.refuse(read(step.term_left) < -SAME_INSTALMENT, EXPIRED)
        return validator

    def _raw(self, origin: Given | Default) -> Any:
        return self.extract.values(origin.column) if isinstance(origin, Field) else origin.value

    def _load(self, origin: Origin) -> Any:
        """Read or compute an input, then apply its codes and its unit."""
        if isinstance(origin, Derived):
            applies = None if origin.only_if is None else self.input(origin.only_if)
            if applies is not None and not isinstance(applies, Column) and not applies:
                return constant(0)
            values = derived(origin.formula, *map(self.input, origin.operands))
            return derived(np.logical_and, applies, values) if isinstance(applies, Column) else values
        if isinstance(origin, ProductHas):
            has_trait: Any = partial(self.products(origin.operand).having, origin.trait)
            return derived(has_trait, self.input(origin.operand))
        if isinstance(origin, Sampled):
            return constant(self._passes(origin))
        if isinstance(origin, TableOf):
            return as_floats(self.table(origin.model, dict(origin.keys)))
        if isinstance(origin, Classified):
            return as_floats(coded(self.recoded(origin.operand), origin.classify))
        name = str(origin.input)
        if isinstance(origin, Constant) and input_spec(name).choices:
            return origin.value
        if name == "product":
            return product_codes(self.recoded(origin), self.products(origin))
        if isinstance(origin, Default) or name in OPTIONS or name in ("cause", "weights"):
            return read_input(name, self.recoded(origin))
        if isinstance(origin, Constant) and isinstance(origin.value, YieldCurve | ScheduleInput):
            return read_input(name, origin.value)
        kind = input_spec(name).kind
        values = (
            self._dates(origin) if kind is InputKind.DATE else self._numbers(origin, is_money=kind is InputKind.MONEY)
        )
        if self._frequency is not None and kind is InputKind.YEARS:
            is_a_float32 = isinstance(origin, Constant) and isinstance(origin.value, np.float32)
            values = round_to_payment_date(self._raw(origin) if is_a_float32 else values, self._frequency)
        if origin.input in self._request.codes:
            values = self._with_codes(values, origin, self._request.codes[origin.input])
        if origin.input in self._request.units:
            values = derived(partial(in_standard_unit, CONVERSIONS[self._request.units[origin.input]]), values)
        return values

    def _passes(self, sampled: Sampled) -> bool:
        try:
            values = self.extract.values(sampled.column)
        except pa.ArrowInvalid:  # it has one of Polars' types that Arrow lacks
            return False
        return sampled.test(values[:_SAMPLED_ROWS], sampled.column)

    def _numbers(self, given: Given, *, is_money: bool) -> Numbers:
        if isinstance(given, Field):
            return self.extract.numbers(given.column, is_money=is_money)
        return read_number_column(given.value, is_money=is_money)

    def _dates(self, given: Given) -> Numbers:
        if isinstance(given, Field):
            return self.extract.dates(given.column)
        read = _date_of_text if type(given.value) is str else _dates_of_keyword
        return read(given.input, given.value, self._request.date_format)

    def _with_codes(self, values: Numbers, given: Given, codes: Codes) -> Numbers:
        """Replace the codes in a column of numbers or dates, such as a term of 999 that means no term."""
        if input_spec(given.input).kind is InputKind.DATE:
            meanings = np.array([self._dates(Constant.of(given.input, each)) for each in (*codes.meanings, None)])
        else:
            meanings = np.array([to_number(each) for each in (*codes.meanings, None)])

        def replaced(plain: Floats, position: Floats) -> Floats:
            return np.where(position == NO_CODE, plain, meanings.take(position.astype(np.intp)))

        return derived(replaced, values, as_floats(coded(self._raw(given), codes.position)))
