"""A schedule: a number for each policy year, which a user gives as one number, a list or a function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from lifeframe.core.arrays import MAX_AGE, SAME_INSTALMENT, Floats, fill_nan
from lifeframe.core.valuation.schedules import Multiples, Terms
from lifeframe.errors import CallError
from lifeframe.messages import listed, shown

Given: TypeAlias = float | tuple[float, ...] | Callable[..., Any]
_RECORDED_TERM = 20


def checked(name: str, value: Any) -> Given:
    """Return a user's schedule as a number, a tuple or a function, or raise an error. `name` is for the message."""
    if callable(value):
        function: Callable[..., Any] = value
        return function
    is_a_list = isinstance(value, list | tuple | range) or np.ndim(value) == 1
    numbers = list(value) if is_a_list else [value]
    if not 0 < len(numbers) <= MAX_AGE:
        raise CallError(f"{name} has {len(numbers):,} entries, but takes from 1 to {MAX_AGE:,}, by policy year.")
    for year, number in enumerate(numbers):
        if not (isinstance(number, Real) and 0 <= float(number) < np.inf):
            place = f" in policy year {year}, counted from 0" if is_a_list else ""
            raise CallError(
                f"{name} is {shown(number)}{place}, but must be a number of 0 or more. Give one number, a list by "
                "policy year, or a function of (year, term).",
                code="invalid_value",
            )
    return tuple(map(float, numbers)) if is_a_list else float(value)


@dataclass(frozen=True)
class Schedule:
    """A schedule in the form that the formulas call."""

    name: str  # for messages
    given: Given
    inputs: tuple[str, ...] = ()  # those that a function takes as keywords, after the year and the term
    is_trusted: bool = False  # whether a function is our own, and known to be above 0 in every year
    below: float = np.inf  # the limit of a user's function
    per: int = 1  # what a user's function is divided by, such as 100 for percentages

    @property
    def level(self) -> float | None:
        """The multiple if it is the same in every year, or else None."""
        if isinstance(self.given, tuple):
            return self.given[0] if len(set(self.given)) == 1 else None
        return None if callable(self.given) else self.given

    @property
    def needs_checking(self) -> bool:
        """Whether it is a user's function, whose values are not known until it is called."""
        return callable(self.given) and not self.is_trusted

    def __call__(self, year: Floats, terms: Terms) -> Floats:
        """Return the multiples. A user's function gives 0 where it is invalid, and `first_invalid_year` finds that."""
        if not callable(self.given):
            return np.take(self.given, year.astype(np.intp), mode="clip")
        if self.is_trusted:
            trusted: Floats = self.given(year, terms["term"], **{name: terms[name] for name in self.inputs})
            return trusted
        multiples = self._called(self.given, year, terms["term"])
        return np.where((multiples >= 0) & (multiples < self.below), multiples, 0)

    def _called(self, function: Callable[..., Any], year: Floats, term: Floats) -> Floats:
        """Call a user's function on flat arrays of one length, whose years are whole and within the term."""
        last_year = np.clip(np.ceil(term - SAME_INSTALMENT) - 1, 0, MAX_AGE)
        year, term = np.broadcast_arrays(np.clip(fill_nan(year, 0), 0, last_year).astype(np.int64), term)
        try:
            multiples = np.asarray(function(year.flatten(), term.flatten()), float) / self.per
            return np.broadcast_to(multiples, year.size).reshape(year.shape)
        except (TypeError, ValueError, LookupError) as error:
            raise CallError(
                f"The function for {self.name} failed: {error}. It is given two arrays, the policy years from 0 and "
                "the terms, and must return a number for each pair. Use numpy.where in place of if."
            ) from error

    def first_invalid_year(self, term: Floats, years: int) -> Floats:
        """Return, for each term, the first of `years` in which the function is invalid, or infinity."""
        assert callable(self.given)
        distinct, position = np.unique(term, return_inverse=True)
        years = int(min(years, np.ceil(distinct[-1]))) if distinct[-1] > 1 else 1
        multiples = self._called(self.given, np.arange(years, dtype=float)[:, None], distinct)
        is_invalid = ~((multiples >= 0) & (multiples < self.below))
        first: Floats = np.where(is_invalid.any(axis=0), is_invalid.argmax(axis=0), np.inf)[position]
        return first.reshape(term.shape)

    def where_positive(self) -> "Schedule":
        """Return the schedule that is 1 in the years in which this one is above 0, and otherwise 0."""
        if not callable(self.given):
            return Schedule(self.name, tuple(np.sign(np.atleast_1d(self.given)).tolist()))
        return Schedule(self.name, 1.0 if self.is_trusted else _WherePositive(self.given))

    def for_a_record(self) -> Any:
        """Return the numbers. A function is recorded by its name, and by its values for one term."""
        if not callable(self.given):
            return self.given
        values = self(np.arange(_RECORDED_TERM, dtype=float), {"term": np.float64(_RECORDED_TERM)})  # type: ignore[dict-item]
        return {"function": str(self), f"for_a_term_of_{_RECORDED_TERM}": values.tolist()}

    def __str__(self) -> str:
        if callable(self.given):
            return str(getattr(self.given, "__name__", type(self.given).__name__))
        return listed(np.atleast_1d(self.given).tolist())


@dataclass(frozen=True)
class _WherePositive:
    function: Callable[..., Any]

    def __call__(self, year: Floats, term: Floats) -> Any:
        return np.asarray(self.function(year, term)) > 0


class SchedulesByProduct:
    """A schedule for each product of a call, in the order of their codes."""

    def __init__(self, schedules: Sequence[Schedule]) -> None:
        self.schedules = schedules
        self.varying = {code: schedule for code, schedule in enumerate(schedules) if schedule.level is None}
        self._levels = np.array([*(schedule.level or 0 for schedule in schedules), 0], float)  # -1 is the last
        self._is_uniform = len(set(self._levels[:-1])) == 1

    def of(self, codes: Floats, terms: Callable[[], Terms]) -> Multiples:
        """Return the multiples of policies that have these product codes. `terms` is called only if any varies."""
        level = self._levels[0] if self._is_uniform else self._levels[codes.astype(np.intp)]
        varying = [(rows, schedule) for code, schedule in self.varying.items() if (rows := codes == code).any()]
        return Multiples(level, tuple(varying), terms()) if varying else Multiples(level)
