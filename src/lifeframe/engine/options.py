"""Read a measure's inputs by name, including the product and the options that choose a formula, such as `timing`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.columns.column import Column, OptionColumn
from lifeframe.columns.inputs import coded, factorized, is_vector, loosely, numbers, to_number
from lifeframe.core.arrays import Floats, Ints
from lifeframe.definitions.inputs import EVERY_INPUT, Option
from lifeframe.definitions.products import BUILT_IN, BUILT_IN_PRODUCTS, Product, Products
from lifeframe.engine.lapses import ScheduleInput
from lifeframe.engine.validation import Validator, policy_error
from lifeframe.engine.yield_curves import YieldCurve, discounting_of
from lifeframe.errors import CallError, require_choice
from lifeframe.messages import Message, argument, shown

_BUILT_IN_CODES = {loosely(spec.name): code for code, spec in enumerate(BUILT_IN)}


class OptionReader(NamedTuple):
    """How to read one option."""

    read: Callable[[Any], Any]  # Returns the choice that a user's value stands for, or None if it is not allowed.
    allowed: str  # A description of the allowed values, for error messages.
    default: Any


def _reader_of(option: Option) -> OptionReader:
    words = {loosely(word): word for word in option.words}
    for synonym, word in option.synonyms.items():  # "arrears" may also be written as "in arrears" or "in arrear"
        words |= {start + end: word for start in ("", "in") for end in (synonym, synonym.removesuffix("s"))}

    def read(value: Any) -> Any:
        if option.up_to and 1 <= (number := to_number(value)) <= option.up_to and number.is_integer():
            return int(number)
        if words or option.up_to:
            return words.get(loosely(value))
        return bool(value) if isinstance(value, bool | np.bool_) else None

    return OptionReader(read, option.allowed, option.default)


OPTIONS = {name: _reader_of(spec.option) for name, spec in EVERY_INPUT.items() if spec.option}


def read_input(name: str, value: Any) -> Any:
    """Convert a single value or a flat vector to the form in which `Run` takes the input `name`."""
    if name in OPTIONS:
        return read_option(name, OPTIONS[name], value)
    if name in ("cause", "weights"):  # Only the table knows these names, so they are read when the run is prepared.
        return value
    if name in ("rate", "reserve_rate", "hurdle") and isinstance(value, YieldCurve):
        return discounting_of(value)
    if isinstance(value, ScheduleInput):
        return value
    if name in EVERY_INPUT and (choices := EVERY_INPUT[name].choices):
        require_choice(name, value, choices)
        return value
    return numbers(value)


def as_floats(codes: Column | Ints) -> Column | Floats:
    """Convert a constant code to a float. A Column is left alone, because its blocks are converted when read."""
    return codes if isinstance(codes, Column) else codes.astype(float)


def products_among(value: Any) -> Products:
    """Return the products of a call whose input `product` is `value`: the built-in ones, and any of the user's own."""
    if isinstance(value, pd.Categorical):
        value = value.categories.to_numpy(object)
    if not is_vector(value):
        own = [value]
    elif value.dtype == object and pd.api.types.infer_dtype(value) != "string":
        own = factorized(value)[1]
    else:
        own = []
    own = [each for each in own if isinstance(each, Product)]
    return Products(own) if own else BUILT_IN_PRODUCTS


def product_codes(value: Any, products: Products) -> Column | Floats:
    """Return the code of each row's product."""

    def code_of(product: Any) -> int:
        return products.own[product] if isinstance(product, Product) else _BUILT_IN_CODES.get(loosely(product), -1)

    return as_floats(coded(value, code_of))


def read_option(name: str, option: OptionReader, value: Any) -> Any:
    """Return the choice for a single value, which must be allowed, or an OptionColumn for a vector."""
    if not is_vector(value):
        choice = option.read(value)
        if choice is None:
            raise CallError(f"{name} is {shown(value)}, but must be {option.allowed}.")
        return choice
    found = (option.read(each) for each in factorized(value)[1])
    choices = tuple(dict.fromkeys(choice for choice in found if choice is not None)) or (option.default,)

    def position(each: Any) -> int:
        choice = option.read(each)
        return choices.index(choice) if choice in choices else -1

    codes: Any = coded(value, position)
    return OptionColumn(codes.read, choices, option.allowed)


def by_option(
    options: Mapping[str, OptionColumn], block: Mapping[str, Any], validator: Validator
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Split a block by its options. For each combination that occurs, yield a mask of its rows and its choices.

    Rows with a value that is not allowed are reported to `validator`. They are still yielded, with the first choice.
    """
    if not options:
        yield np.True_, {}
        return
    shape = [len(option.choices) for option in options.values()]
    for name, option in options.items():
        suggestion = Message(f"It must be {option.allowed}. An extract's own codes need ", argument("recode"), ".")
        validator.refuse(block[name] < 0, policy_error(f"unknown {name}", suggestion))
    cases = np.ravel_multi_index([block[name] for name in options], shape, mode="clip")
    for case in np.flatnonzero(np.bincount(cases)):
        picks = zip(options.items(), np.unravel_index(case, shape), strict=True)
        yield cases == case, {name: option.choices[pick] for (name, option), pick in picks}
