"""Put lives through one of a table's measures."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, Ints
from lifeframe.core.policies import PRODUCTS
from lifeframe.engine.columns import Column, OptionColumn
from lifeframe.engine.faults import UNKNOWN_KEY, Fault
from lifeframe.engine.inputs import coded, is_vector, loosely, numbers, to_number
from lifeframe.engine.runner import Run
from lifeframe.errors import CallError, OutOfTableError, shown
from lifeframe.frames.model import Model
from lifeframe.frames.summary import coverage

_MOST_INSTALMENTS = 366
_TIMES = ("n", "defer", "duration", "term", "premium_term")


class _Option(NamedTuple):
    """An input that picks a formula. `read` gives the choice that a value stands for, or None."""

    read: Callable[[Any], Any]
    allowed: str
    default: Any


def _word(*choices: str) -> Callable[[Any], str | None]:
    spelt = {loosely(choice): choice for choice in choices}
    return lambda value: spelt.get(loosely(value))


def _count(most: int) -> Callable[[Any], int | None]:
    return lambda value: int(number) if 1 <= (number := to_number(value)) <= most and number.is_integer() else None


def _timing(value: Any) -> str | None:
    return _TIMINGS.get(loosely(value).removeprefix("in"))


_TIMINGS = {"due": "due", "advance": "due", "immediate": "immediate", "arrears": "immediate", "arrear": "immediate"}
_continuous, _instalments = _word("continuous"), _count(_MOST_INSTALMENTS)
OPTIONS = {
    "curtate": _Option(
        lambda value: bool(value) if isinstance(value, bool | np.bool_) else None, "True or False", False
    ),
    "timing": _Option(_timing, '"due" or "advance", or else "immediate" or "arrears"', "due"),
    "benefit": _Option(_word("level", "increasing", "decreasing"), '"level", "increasing" or "decreasing"', "level"),
    "moment": _Option(_count(10), "a whole number from 1 to 10", 1),
    "frequency": _Option(
        lambda value: _instalments(value) or _continuous(value),
        f'a whole number of times a year, from 1 to {_MOST_INSTALMENTS}, or "continuous"',
        1,
    ),
}
_PRODUCT_CODES = {loosely(product): code for code, product in enumerate(PRODUCTS)}


def product_code(product: Any) -> int:
    """A product's position in PRODUCTS, or -1."""
    return _PRODUCT_CODES.get(loosely(product), -1)


def read_inputs(model: Model, given: Mapping[str, Any], keys: Mapping[Hashable, Any]) -> dict[str, Any]:
    """A call's values and flat vectors, as `prepare` takes them."""
    inputs = {name: read_input(name, value) for name, value in given.items()}
    if "frequency" in inputs:
        single = [name for name in _TIMES if isinstance(given.get(name), np.float32)]
        inputs |= {name: _on_the_date(given[name], _periods(inputs)) for name in single}
    return {"table": model.matcher.table(keys)} | inputs if keys else inputs


def prepare(model: Model, measure: str, inputs: Mapping[str, Any], size: int) -> Run:
    inputs = dict(inputs)
    if "frequency" in inputs:
        inputs |= {name: _on_the_date(inputs[name], _periods(inputs)) for name in _TIMES if name in inputs}
    return Run(model.curves, measure, inputs, size)


def read_input(name: str, value: Any) -> Any:
    if name in OPTIONS:
        return _option(name, value)
    if name == "product":
        return as_floats(coded(value, product_code))
    return numbers(value)


def as_floats(codes: Column | Ints) -> Column | Floats:
    """A column is made floats as each block is read, and one value must be made so here."""
    return codes if isinstance(codes, Column) else codes.astype(float)


def _periods(inputs: Mapping[str, Any]) -> int:
    frequency = inputs["frequency"]
    return frequency if isinstance(frequency, int) else 12


def _on_the_date(years: Any, periods: int) -> Any:
    """In single precision 1/12 is a little more than a month, which would count a second instalment."""

    def exact(values: Any) -> Any:
        if values.dtype != np.float32:
            return values
        date = np.rint(values.astype(float) * periods) / periods
        return np.where(date.astype(np.float32) == values, date, values)[()]

    if isinstance(years, Column):
        return Column(lambda rows: exact(years.read(rows)))
    return exact(years)


def _option(name: str, value: Any) -> Any:
    option = OPTIONS[name]
    if not is_vector(value):
        if (choice := option.read(value)) is None:
            raise CallError(f"{name} is {shown(value)}, but must be {option.allowed}.")
        return choice
    found = (option.read(each) for each in pd.unique(value).tolist())
    choices = tuple(dict.fromkeys(choice for choice in found if choice is not None)) or (option.default,)
    codes: Any = coded(value, lambda each: choices.index(choice) if (choice := option.read(each)) in choices else -1)
    return OptionColumn(codes.read, choices, option.allowed)


def context(model: Model, fault: Fault) -> str:
    """What a message about this fault should say of the table."""
    if fault is UNKNOWN_KEY:
        return f"The table's keys are {model.tables.describe()}."
    return coverage(model) if fault.error is OutOfTableError else ""
