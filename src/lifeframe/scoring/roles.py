"""Find a measure's inputs among the constants and an extract's columns, and derive those that are not there."""

import inspect
from collections.abc import Hashable
from functools import partial
from typing import Any, Protocol

import numpy as np

from lifeframe.core.arrays import SAME_INSTALMENT, Floats, constant
from lifeframe.core.columns import Column, derived, floats_at
from lifeframe.core.faults import EXPIRED, Screen
from lifeframe.core.policies import WHOLE_LIFE
from lifeframe.errors import CallError, ColumnError, listed, require_choice, shown
from lifeframe.frames.matching import find_name
from lifeframe.frames.measuring import OPTIONS, product_codes
from lifeframe.inputs import numbers
from lifeframe.scoring.calendar import years_between
from lifeframe.scoring.dates import read_dates, screen_dates, settle_formats, texts_of
from lifeframe.scoring.plan import DATES, FACTS, Request, Score, UnknownInputError

Years = Column | Floats
_NEED_A_TERM = ("pure_endowment", "endowment")


class Extract(Protocol):
    """The policies at hand: a frame, or one batch of a file."""

    @property
    def names(self) -> list[Hashable]: ...
    def values(self, name: Hashable) -> Any: ...
    def numbers(self, name: Hashable) -> Years: ...
    def dates(self, name: Hashable) -> Years: ...


class Roles:
    """One score's inputs: `inputs` and `keys` for the measure, and `given` for messages."""

    def __init__(self, request: Request, score: Score, extract: Extract) -> None:
        self._request, self._score, self._extract = request, score, extract
        self._keys = {key.name: key for key in request.model.tables.keys}
        self._mapped = {name: self._find(name, column) for name, column in request.columns.items()}
        self._dates: dict[str, Years] = {}
        self._years: dict[str, Years] = {}
        self.given: dict[Hashable, Any] = {}
        self.used: set[Hashable] = set()
        self._duration: Years | None = None
        self.inputs = self._life()
        for name, default in score.defaults.items():
            if name not in self.inputs:
                self.inputs[name] = self._horizon(default) if name == "n" else self._parameter(name, default)
        self.keys = {name: self._value(name) for name in self._keys if self._has(name)}
        for key in self._keys.values():
            if key.name not in self.keys and len(key.levels) > 1:
                raise request.model.matcher.missing(
                    key, f"such a column, or name one with columns={{{key.name!r}: ...}}"
                )

    def screen(self, rows: slice) -> Screen:
        """What is wrong with the facts that other inputs were derived from: the first cause of a bad row."""
        screen, years = Screen(), {name: floats_at(value, rows) for name, value in self._years.items()}
        screen_dates(screen, {name: floats_at(self._dates[name], rows) for name in DATES if name in self._dates})
        for name, values in years.items():
            screen.number(name, values, optional=name == "term" and "product" in self.used)
        if "term" in years and self._duration is not None:
            screen.refuse(floats_at(self._duration, rows) > years["term"] + SAME_INSTALMENT, EXPIRED)
        return screen

    def _column(self, name: Hashable) -> Hashable | None:
        if name in self._mapped:
            return self._mapped[name]
        found = find_name(name, self._extract.names) if name in FACTS or name in self._keys else None
        return None if found in self._mapped.values() else found  # a column that columns= names has that role alone

    def _find(self, name: Hashable, column: Hashable) -> Hashable | None:
        found = None if column is None else find_name(column, self._extract.names)
        if found is None and column is not None:
            raise ColumnError(
                f"columns= gives {shown(column)} for {name}, but the policies have {listed(self._extract.names, 30)}."
            )
        return found

    def _is_named(self, name: str) -> bool:
        """Whether the call itself gives this input, rather than a column that happens to have its name."""
        return name in self._score.constants or self._mapped.get(name) is not None

    def _rather_than(self, fact: str, *dates: str) -> Years:
        """A fact from its own column. Dates that the call names for it must not be passed over in silence."""
        named = dates[:1] if fact == "issue_age" else dates  # issue_date may be named for the duration's sake
        if not self._is_named(fact) and all(map(self._has, dates)) and any(map(self._is_named, named)):
            raise ColumnError(
                f"{fact} is a column of the policies, and {' with '.join(dates)} would give it too. To use the dates, "
                f'give columns={{"{fact}": None}}; to use the column, columns={{"{fact}": "{self._column(fact)}"}}.'
            )
        return self._fact(fact)

    def _has(self, name: Hashable) -> bool:
        return name in self._score.constants or self._column(name) is not None

    def _value(self, name: Hashable) -> Any:
        self.used.add(name)
        if name in self._score.constants:
            self.given[name] = self._score.constants[name]
            return self.given[name]
        column = self._column(name)
        self.given[column] = self._extract.values(column)
        return self.given[column]

    def _number(self, name: str) -> Years:
        value = self._value(name)
        return numbers(value) if name in self._score.constants else self._extract.numbers(self._column(name))

    def _fact(self, name: str) -> Years:
        """A number that another input is derived from."""
        self._years[name] = self._number(name)
        return self._years[name]

    def _between(self, start: str, end: str, basis: str = "exact") -> Years:
        for name in (start, end):
            if not self._has(name):
                raise CallError(
                    f'{start} needs {name}, to count years up to. Give {name}="2025-12-31", or such a column.'
                )
            value = self._value(name)
            if name in self._score.constants:
                formats = settle_formats([{name: texts_of(value)}], self._request.date_format)
                self._dates[name] = read_dates(value, formats[name])
            else:
                self._dates[name] = self._extract.dates(self._column(name))
        return derived(partial(years_between, basis=basis), self._dates[start], self._dates[end])

    def _life(self) -> dict[str, Any]:
        method = self._score.method
        issue_age = self._issue_age()
        if method == "net_premium" and issue_age is not None:
            if "issue_date" in self._dates and self._has("valuation_date"):  # a policy not yet issued is a bad row
                issue_age = derived(_where_known, issue_age, self._between("issue_date", "valuation_date"))
            return {"issue_age": issue_age}
        self._duration = self._given_duration()
        if issue_age is None:
            return self._life_by_attained_age()
        if self._duration is None and (self._has("age") or (self._has("birth_date") and self._has("valuation_date"))):
            self._duration = derived(_difference, self._age(), issue_age)
        if self._duration is None:
            if method == "reserve":
                raise self._lacking("duration", "age, or issue_date with valuation_date")
            if self._is_named("valuation_date"):  # a duration of 0 is surely not what it was given for
                raise self._lacking("issue_date", "duration")
            self._duration = constant(0)
            return {"issue_age": issue_age}
        return {"issue_age": issue_age, "duration": self._duration}

    def _issue_age(self) -> Years | None:
        if self._has("issue_age"):
            self.used.add("age_basis")
            return self._rather_than("issue_age", "birth_date", "issue_date")
        if not (self._has("birth_date") and self._has("issue_date")):
            return None
        self.used.add("age_basis")
        if (basis := self._score.constants.get("age_basis")) is None:
            raise CallError(
                'An issue age from birth_date and issue_date needs age_basis="last" or age_basis="nearest", '
                "whichever the table was made for."
            )
        require_choice("age_basis", basis, ("last", "nearest"))
        return self._between("birth_date", "issue_date", basis)

    def _given_duration(self) -> Years | None:
        if self._has("duration"):
            return self._rather_than("duration", "issue_date", "valuation_date")
        age_is_enough = self._has("age") and (self._has("issue_age") or self._request.model.structure.select is None)
        if self._has("issue_date") and (self._has("valuation_date") or not age_is_enough):
            return self._between("issue_date", "valuation_date")
        return None

    def _age(self) -> Years:
        if self._has("age"):
            return self._rather_than("age", "birth_date", "valuation_date")
        if self._has("birth_date"):
            return self._between("birth_date", "valuation_date")
        raise (
            self._lacking("birth_date", "issue_age")
            if self._has("issue_date")
            else self._lacking("age", "issue_age, or birth_date")
        )

    def _life_by_attained_age(self) -> dict[str, Any]:
        method, age, duration = self._score.method, self._age(), self._duration
        if duration is not None and self._request.model.structure.select is not None:
            raise ColumnError(
                "On a select table, age and duration need issue_age, as age could mean either. If it is the age at "
                'issue, use columns={"issue_age": "age"}; for the ultimate rates, columns={"duration": None}.'
            )
        if method not in ("net_premium", "reserve"):
            return {"age": age}
        if duration is None:
            raise self._lacking("issue_age", "age with duration, or birth_date with issue_date")
        issue = {"issue_age": derived(_difference, age, duration)}
        return issue | {"duration": duration} if method == "reserve" else issue

    def _horizon(self, default: Any) -> Years:
        """n, or else what is left of the term."""
        if self._has("n"):
            return constant(np.inf) if self._value("n") is None and default is None else self._number("n")
        if not self._has("term"):
            if self._score.method in _NEED_A_TERM:
                raise self._lacking("n", "term")
            return constant(np.inf if default is None else default)
        if self._duration is None:
            raise ColumnError(
                "term runs from issue, and with age alone nothing says how much of it is left. Give duration or "
                'issue_age; or n; or if term is what is left, columns={"n": "term"}.'
            )
        term = self._fact("term")
        if self._has("product"):
            term = derived(_for_life, term, product_codes(self._value("product")))
        return derived(_difference, term, self._duration)

    def _parameter(self, name: str, default: Any) -> Any:
        if self._has(name):
            return self._value(name) if name in OPTIONS or name == "product" else self._number(name)
        if default is inspect.Parameter.empty or name == "t":
            raise self._lacking(name)
        return default

    def _lacking(self, name: str, others: str = "") -> ColumnError:
        ways = f"{name}=... for all the rows, or columns={{{name!r}: ...}}"
        return (ColumnError if name in FACTS else UnknownInputError)(
            f"{self._score.method} needs {name}{f' (or {others})' * bool(others)}. Give {ways}. "
            f"The policies have the columns {listed(self._extract.names, 30)}."
        )


def _difference(later: Floats, earlier: Floats) -> Floats:
    """Years from one to the other. A rounding error below 0 is 0, and a bad input leaves none."""
    years = np.where((later >= 0) & (earlier >= 0), later - earlier, np.nan)
    return np.where(years > -SAME_INSTALMENT, np.maximum(years, 0), years)


def _where_known(years: Floats, other: Floats) -> Floats:
    return np.where(np.isnan(other), np.nan, years)


def _for_life(term: Floats, product: Floats) -> Floats:
    return np.where(np.isnan(term) & (product == WHOLE_LIFE), np.inf, term)
