"""What a call to score asks for: the new columns, the method of each, and the constants."""

import inspect
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import pandas as pd

from lifeframe.core.measures import FORMULAS, PARAMETERS
from lifeframe.errors import CallError, ColumnError, listed, require_choice, shown
from lifeframe.frames.model import Model
from lifeframe.inputs import loosely
from lifeframe.measures import Measures

Measure: TypeAlias = str | tuple[str, Mapping[str, Any]]
Wanted: TypeAlias = str | Sequence[Measure] | Mapping[str, Measure]

DATES = ("birth_date", "issue_date", "valuation_date")
# What a column supplies by having the name. An assumption such as `rate` is never picked up so.
FACTS = ("age", "issue_age", "duration", "n", "term", "premium_term", "product", "sum_insured", *DATES)
DATE_SETTINGS = ("age_basis", "date_format")
INPUTS = tuple(dict.fromkeys([*FACTS, *(name for names in PARAMETERS.values() for name in names if name != "premium")]))
ERROR = "error"
_MAY_BE_NONE = ("n", "term", "premium_term")  # for these None has a meaning; any other is as if not given


class Score(NamedTuple):
    method: str
    constants: dict[Hashable, Any]

    @property
    def defaults(self) -> dict[str, Any]:
        """The method's inputs besides the life, each with its default, or `inspect.Parameter.empty`."""
        signature = inspect.signature(getattr(Measures, self.method)).parameters
        return {
            name: signature[name].default for name in (*PARAMETERS[self.method], "sum_insured") if name in signature
        }


@dataclass(frozen=True)
class Request:
    model: Model
    scores: dict[str, Score]
    columns: dict[Hashable, Hashable]
    coerce: bool
    date_format: str | None

    @classmethod
    def checked(
        cls,
        model: Model,
        measures: Wanted,
        columns: Mapping[str, Hashable] | None,
        errors: str,
        constants: Mapping[str, Any],
    ) -> Self:
        require_choice("errors", errors, ("raise", "coerce"))
        model.require_sound()
        inputs = [*INPUTS, *(key.name for key in model.tables.keys)]
        if not isinstance(columns, Mapping | None):
            raise CallError(f'columns is {shown(columns)}, but must map inputs to columns: {{"age": "years_old"}}.')
        for name in columns or {}:
            if name not in inputs:
                raise UnknownInputError(
                    f"columns= names {shown(name)}, which is no input. The inputs are {listed(inputs, 30)}."
                )
        shared, scores = _constants(model, constants, inputs), {}
        if "age_basis" in shared:
            require_choice("age_basis", shared["age_basis"], ("last", "nearest"))
        for name, method, own in _listed_measures(measures):
            require_choice("A measure", method, FORMULAS)
            if name in scores or (name == ERROR and errors == "coerce"):
                raise CallError(
                    f"Two new columns would be named {shown(name)}. Give measures as a mapping with other names."
                )
            scores[name] = Score(method, shared | _constants(model, own, inputs))
        if not scores:
            raise CallError(f"No measure is asked for. Give some of {listed(FORMULAS, 20)}.")
        return cls(model, scores, dict((columns or {}).items()), errors == "coerce", constants.get("date_format"))

    @property
    def likely_names(self) -> set[str]:
        """The names, loosely spelt, by which a file's header row can be known."""
        return {
            loosely(name) for name in (*FACTS, *self.columns.values(), *(key.name for key in self.model.tables.keys))
        }

    @property
    def new_columns(self) -> list[str]:
        return [*self.scores, ERROR] if self.coerce else list(self.scores)

    def require_plain_constants(self, kind: str) -> None:
        for score in self.scores.values():
            for name, value in score.constants.items():
                if pd.api.types.is_list_like(value) or hasattr(value, "dask"):
                    raise CallError(
                        f"{name} must be one value for {kind}. Name a column with columns={{{name!r}: ...}}."
                    )


class UnknownInputError(ColumnError, CallError):
    """The call names no such input, or leaves an assumption out, whatever the policies hold."""


def _listed_measures(measures: Any) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    """Each new column's name, its method and its own inputs."""
    if not pd.api.types.is_list_like(measures):
        measures = [measures]
    for name, wanted in measures.items() if isinstance(measures, Mapping) else ((None, each) for each in measures):
        match wanted:
            case str():
                yield name or wanted, wanted, {}
            case (str(method), Mapping() as own):
                yield name or method, method, own
            case _:
                raise CallError(
                    f'A measure is {shown(wanted)}, but must be a name, or a name and its inputs: ("nqx", {{"n": 5}}).'
                )


def _constants(model: Model, given: Mapping[str, Any], inputs: list[Hashable]) -> dict[Hashable, Any]:
    constants: dict[Hashable, Any] = {
        name: value for name, value in given.items() if name != "keys" and (value is not None or name in _MAY_BE_NONE)
    }
    if (keys := given.get("keys")) is not None:
        constants |= (found := model.matcher.present(keys))
        if isinstance(keys, Mapping) and len(found) < len(keys) and model.tables.keys:
            raise CallError(f"keys= gives {listed(keys)}, but the table's keys are {model.tables.describe()}.")
    for name in constants:
        if name not in (*inputs, *DATE_SETTINGS):
            raise CallError(
                f"score() has no input {shown(name)}. The inputs are {listed([*inputs, *DATE_SETTINGS], 30)}."
            )
    return constants
