"""Read a measure's inputs by name, including the product and the options that choose a formula, such as `timing`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from lifeframe.columns.column import Column, OptionColumn
from lifeframe.columns.inputs import coded, factorized, is_vector, loosely, numbers, to_number
from lifeframe.core.arrays import Floats, Ints
from lifeframe.core.survival.couples import STATUSES
from lifeframe.core.valuation.premiums import PRODUCTS
from lifeframe.engine.lapses import LapseRates
from lifeframe.engine.validation import Validator, policy_error
from lifeframe.engine.yield_curves import YieldCurve, discounting_of
from lifeframe.errors import CallError
from lifeframe.messages import Message, argument, shown

_MOST_INSTALMENTS = 366
_MOST_MOMENTS = 10
_PRODUCT_CODES = {loosely(product): code for code, product in enumerate((*PRODUCTS, "annuity"))}
_TIMINGS = {"due": "due", "advance": "due", "immediate": "immediate", "arrears": "immediate", "arrear": "immediate"}


class Option(NamedTuple):
    """How to read one option."""

    read: Callable[[Any], Any]  # Returns the choice that a user's value stands for, or None if it is not allowed.
    allowed: str  # A description of the allowed values, for error messages.
    default: Any


def _read_flag(value: Any) -> bool | None:
    return bool(value) if isinstance(value, bool | np.bool_) else None


def _read_word(value: Any, *choices: str) -> str | None:
    by_spelling: Mapping[str, str] = {loosely(choice): choice for choice in choices}
    return by_spelling.get(loosely(value))


def _read_count(value: Any, most: int) -> int | None:
    number = to_number(value)
    return int(number) if 1 <= number <= most and number.is_integer() else None


def _read_timing(value: Any) -> str | None:
    return _TIMINGS.get(loosely(value).removeprefix("in"))  # This also accepts "in advance" and "in arrears".


def _read_benefit(value: Any) -> str | None:
    return _read_word(value, "level", "increasing", "decreasing")


def _read_status(value: Any) -> str | None:
    return _read_word(value, *STATUSES)


def _read_claims(value: Any) -> str | None:
    return _read_word(value, "end", "immediate")


def _read_moment(value: Any) -> int | None:
    return _read_count(value, _MOST_MOMENTS)


def _read_frequency(value: Any) -> int | str | None:
    return _read_count(value, _MOST_INSTALMENTS) or _read_word(value, "continuous")


OPTIONS = {
    "curtate": Option(_read_flag, "True or False", False),
    "timing": Option(_read_timing, '"due" or "advance", or else "immediate" or "arrears"', "due"),
    "benefit": Option(_read_benefit, '"level", "increasing" or "decreasing"', "level"),
    "status": Option(_read_status, '"joint" or "last_survivor"', "joint"),
    "claims": Option(_read_claims, '"end" (of the policy year) or "immediate"', "end"),
    "moment": Option(_read_moment, f"a whole number from 1 to {_MOST_MOMENTS}", 1),
    "frequency": Option(
        _read_frequency, f'a whole number of times a year, from 1 to {_MOST_INSTALMENTS}, or "continuous"', 1
    ),
}


def read_input(name: str, value: Any) -> Any:
    """Convert a single value or a flat vector to the form in which `Run` takes the input `name`."""
    if name in OPTIONS:
        return read_option(name, OPTIONS[name], value)
    if name == "cause":  # Only the table knows its causes, so this is read when the run is prepared.
        return value
    if name == "product":
        return as_floats(coded(value, _product_code))
    if name == "rate" and isinstance(value, YieldCurve):
        return discounting_of(value)
    if isinstance(value, LapseRates):
        return value.staying
    return numbers(value)


def as_floats(codes: Column | Ints) -> Column | Floats:
    """Convert a constant code to a float. A Column is left alone, because its blocks are converted when read."""
    return codes if isinstance(codes, Column) else codes.astype(float)


def _product_code(product: Any) -> int:
    return _PRODUCT_CODES.get(loosely(product), -1)


def read_option(name: str, option: Option, value: Any) -> Any:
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
