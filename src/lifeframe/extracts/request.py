"""Validate the arguments of a call on a book of policies, before any policy is read."""

import inspect
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple, Self, TypeAlias

import pandas as pd

from lifeframe.columns.inputs import is_many, loosely
from lifeframe.definitions.inputs import (
    CASH_FLOW_INPUTS,
    DECREMENT_INPUTS,
    EVERY_INPUT,
    INPUTS,
    TWO_LIFE_INPUTS,
    input_spec,
    units_of,
)
from lifeframe.definitions.lives import LifeLabel
from lifeframe.definitions.measures import MEASURES, ratings_of
from lifeframe.engine.yield_curves import YieldCurve
from lifeframe.errors import CallError, ColumnError, require_choice
from lifeframe.extracts.codes import Codes
from lifeframe.frames.decrements import DecrementModel
from lifeframe.frames.evaluation import LIVES, Models
from lifeframe.frames.life_keys import where_a_setting_belongs
from lifeframe.frames.model import Model
from lifeframe.messages import Message, Text, argument, listed, shown, suggest
from lifeframe.parsing.date_formats import require_format
from lifeframe.recognition.matching import spellings_of
from lifeframe.recognition.sexes import is_sex

Measure: TypeAlias = str | tuple[str, Mapping[str, Any]]
MeasuresArg: TypeAlias = str | Sequence[Measure] | Mapping[str, Measure]

REQUIRED = inspect.Parameter.empty
_SETTINGS = ("age_basis", "date_format", "within_term")  # keywords that control how inputs are read
_MAY_BE_NONE = ("n", "term", "premium_term")  # for any other keyword, None is the same as leaving it out
# If a table has a key with one of these names, the name means the key and not the input.
_SHADOWED_BY_KEYS = (
    *("status", "premium", "increase", "guarantee", "start_age", "weights"),
    *(name for name, spec in EVERY_INPUT.items() if spec.neutral is not None),
)
# These parameters of a measure's method describe the life or the call, and are planned separately.
_NOT_MEASURE_INPUTS = (
    *("age", "age2", "issue_age", "issue_age2", "duration", *ratings_of(2)),
    *("self", "keys", "keys2", "errors", "keywords"),
)


class UnknownInputError(ColumnError, CallError):
    """The call names an input that does not exist, or leaves out a required assumption."""


class NoSuchInputError(CallError):
    """The call has a keyword that is not an input."""

    unknown: Hashable = None

    @classmethod
    def of(cls, name: Hashable, advice: Text) -> Self:
        error = cls(f"There is no input {shown(name)}. ", advice)
        error.unknown = name
        return error


class MeasureSpec(NamedTuple):
    """One measure to calculate for every policy, with its inputs."""

    method: str
    defaults: dict[str, Any]  # the inputs that do not describe the life, each with its default or REQUIRED
    constants: dict[Hashable, Any]  # the inputs given as keywords
    facts: tuple[str, ...] = ()  # further inputs that are read from a column of the same name, if there is one
    step: Callable[..., Any] | None = None  # builds the plan's step, in place of `plan.Step`
    period: str = "year"  # the time step of a cash-flow projection
    own: tuple[Hashable, ...] = ()  # the constants that the call gives for this measure alone
    lapses_at_anniversaries: bool = False  # in a cash-flow projection
    has_a_mass_lapse: bool = False  # in a scenario of a stress


@dataclass(frozen=True)
class BookRequest:
    """The validated arguments of one call: the tables, the measures, and how to read the policies' columns."""

    models: Models
    specs: dict[str, MeasureSpec]  # by the name of the new column, or of the job
    results: tuple[str, ...]  # the names of the result columns that are added to the policies
    columns: dict[Hashable, Hashable]
    codes: dict[Hashable, Codes]
    units: dict[Hashable, str]
    date_format: str | None
    error_column: str | None  # None if a bad row is an error
    ignored: tuple[tuple[Text, Text], ...] = ()  # arguments that have no effect, each with the reason, for a warning
    overwrite: bool = False  # whether a new column replaces one of the same name
    # For a frame with qy beside qx, `models` has the table keyed by sex, and this has the one for lives without a sex.
    models_without_sex: Models = ()
    reserve_models: Models = ()  # in a projection whose reserves have their own table

    @classmethod
    def checked(cls, models: Models, methods: type, measures: MeasuresArg, **keywords: Any) -> Self:
        """Validate a call that scores `measures`.

        `methods` is the class whose method signatures give each measure's inputs and their defaults.
        """
        names = _InputNames(models, ("count",))
        request, constants = cls._without_specs(models, names, **keywords)
        specs = _measure_specs(methods, measures, constants, names, request.error_column)
        specs = _with_expectation_inputs(specs, request.columns)
        overridden = [name for name in constants if all(name in each.own for each in specs.values())]
        ignored = tuple((f"The keyword {name}", "every measure has its own") for name in overridden)
        return replace(request, specs=specs, results=tuple(specs), ignored=request.ignored + ignored)

    @classmethod
    def of_job(
        cls, models: Models, job: MeasureSpec, further: Collection[str], results: tuple[str, ...], **keywords: Any
    ) -> Self:
        """Validate a call of a single job, such as a cash-flow projection or an experience study.

        `further` names the inputs that the job takes beyond the usual ones, and `results` the columns that it adds.
        """
        reserve_models = keywords.pop("reserve_models", ())
        names = _InputNames(models, [*further, *map(str, key_names(reserve_models))])
        request, constants = cls._without_specs(models, names, **keywords)
        for name in job.defaults:
            if name in key_names(models) and not input_spec(name).is_fact:
                raise CallError(
                    f"The table has a key named {name}, which is also an input of {job.method}. Rename the key.",
                    code="unsuitable_table",
                )
        if request.overwrite and not results:
            raise CallError(f"{job.method} adds no column to the policies, so it takes no overwrite. Leave it out.")
        specs = {job.method: job._replace(constants=constants)}
        return replace(request, specs=specs, results=results, reserve_models=reserve_models)

    @classmethod
    def _without_specs(
        cls,
        models: Models,
        names: "_InputNames",
        /,
        *,
        columns: Mapping[str, Hashable] | None = None,
        errors: str = "raise",
        error_column: str = "error",
        recode: Mapping[str, Mapping[Any, Any]] | None = None,
        units: Mapping[str, str] | None = None,
        overwrite: bool = False,
        **constants: Any,
    ) -> tuple[Self, dict[Hashable, Any]]:
        """Validate the options that all calls share. Return a request with no measures, and the keyword inputs."""
        require_choice("errors", errors, ("raise", "coerce"))
        if not isinstance(error_column, str):
            raise CallError(
                f"error_column is {shown(error_column)}, but must be a name: ", suggest(error_column="why"), "."
            )
        require_format(constants.get("date_format"))
        require_choice("overwrite", overwrite, (True, False))
        models_without_sex, models = models, [model.sound for model in names.models]
        codes = names.by_input("recode", recode, '{"sex": {1: "M", 2: "F"}}')
        ignored: list[tuple[Text, Text]] = [
            (argument(f"keys{life_label.suffix}"), "the table has no keys")
            for life_label, model in zip(LIVES, models, strict=False)
            if constants.get(f"keys{life_label.suffix}") is not None and not model.tables.keys
        ]
        if error_column != "error" and errors != "coerce":
            ignored.append(("error_column", Message("only ", suggest(errors="coerce"), " adds that column")))
        request = cls(
            models=models,
            specs={},
            results=(),
            columns=_checked_columns(names.by_input("columns", columns, '{"age": "years_old"}')),
            codes={name: Codes(name, meanings) for name, meanings in codes.items()},
            units=_checked_units(names.by_input("units", units, '{"term": "months"}'), constants),
            date_format=constants.get("date_format"),
            error_column=error_column if errors == "coerce" else None,
            ignored=tuple(ignored),
            overwrite=overwrite,
            models_without_sex=models_without_sex,
        )
        return request, names.constants(constants)

    @property
    def coerce(self) -> bool:
        """Whether the call has `errors="coerce"`."""
        return self.error_column is not None

    @property
    def likely_names(self) -> set[str]:
        """The normalised column names to expect, which help to find the header row of a file."""
        asked = [name for spec in self.specs.values() for name in spec.defaults]
        facts = [name for name in (*INPUTS, *asked) if input_spec(name).is_fact]
        return {loosely(name) for name in (*facts, *self.columns.values(), *key_names(self.models))}

    @property
    def new_columns(self) -> list[str]:
        """The names of the columns that the call adds: the results, and any error column."""
        has_error_column = self.results and self.error_column is not None
        return [*self.results, str(self.error_column)] if has_error_column else list(self.results)

    def require_scalar_constants(self, source: str) -> None:
        """Raise an error if a keyword has a value for each row, which cannot be split between batches.

        `source` describes the policies for the message, such as "a file".
        """
        for spec in self.specs.values():
            for name, value in spec.constants.items():
                if is_many(name, value) or hasattr(value, "dask"):
                    raise CallError(
                        f"{name} must be one value for {source}. Name a column with ", suggest(columns={name: ...}), "."
                    )


def sex_key(model: Model) -> Hashable:
    """Return the name of the table's key for sex, or "sex" if it has none."""
    return next((key.name for key in model.tables.keys if is_sex(key.name)), "sex")


def named_for(life_label: LifeLabel, name: Hashable) -> Hashable:
    """Return a life's name for an input or a key, such as `sex2` for the second life's `sex`."""
    return f"{name}{life_label.suffix}" if life_label.suffix else name


def key_names(models: Models) -> list[Hashable]:
    """Return every name that can select a table, for each life."""
    lives = zip(LIVES, models, strict=False)
    return [named_for(life_label, name) for life_label, model in lives for name in model.tables.key_column_names]


class _InputNames:
    """The names of the inputs that a call on these tables may use."""

    def __init__(self, models: Models, further: Collection[str]) -> None:
        self.models = models = [model.by_sex or model for model in models]
        self._lives = list(zip(LIVES, models, strict=False))
        keys = key_names(models)
        # A table for one sex or one cohort has no such key, but the lives' values are checked against its attrs.
        checked_against_attrs = [
            named_for(life_label, name) for life_label, model in self._lives for name in (sex_key(model), "birth_year")
        ]
        of_two_lives = TWO_LIFE_INPUTS if len(models) > 1 else ["reversion"]
        of_decrements = DECREMENT_INPUTS if isinstance(models[0], DecrementModel) else ()
        inputs = [*INPUTS, *further, *of_two_lives, *of_decrements, *keys, *checked_against_attrs]
        self._inputs = list(dict.fromkeys(inputs))
        self.shadowed = [name for name in _SHADOWED_BY_KEYS if name in keys]

    def _canonical(self, name: Hashable) -> Hashable:
        """Return the input that `name` is a spelling of, or `name` itself if there is none."""
        same_spelling = (each for each in self._inputs if name in spellings_of(each))
        return name if name in self._inputs else next(same_spelling, name)

    def by_input(self, option: str, given: Mapping[Any, Any] | None, example: str) -> dict[Hashable, Any]:
        """Validate an option that is keyed by input, such as `columns=`, and return it with canonical names."""
        if not isinstance(given, Mapping | None):
            raise CallError(f"{option} is {shown(given)}, but must be a mapping by input: {example}.")
        if any(name is pd.NA for name in given or ()):  # it cannot be compared with the name of an input
            raise CallError(argument(option), f" has pd.NA as a key, but must be a mapping by input: {example}.")
        found = {self._canonical(name): value for name, value in (given or {}).items()}
        for name in found:
            if name not in self._inputs:
                raise UnknownInputError(
                    argument(option),
                    f" names {shown(name)}, which is not an input. The inputs are {listed(self._inputs, 200)}.",
                    code="invalid_argument",
                )
            if choices := input_spec(name).choices:
                raise CallError(
                    argument(option),
                    f" names {name}, which has one value for the whole call. Give it as ",
                    suggest(**{str(name): choices[0]}),
                    ".",
                )
            if name == "weights" and name not in self.shadowed:
                raise CallError(
                    argument(option),
                    " names weights, which are in the life table and not in the policies. Name their column with ",
                    suggest(weights=...),
                    ".",
                )
        return found

    def constants(self, given: Mapping[str, Any]) -> dict[Hashable, Any]:
        """Validate the inputs given as keywords, and return them by canonical name, with `keys=` expanded."""
        arguments = {"keys" + life_label.suffix: (life_label, model) for life_label, model in self._lives}
        constants = {
            self._canonical(name): value
            for name, value in given.items()
            if name not in arguments and (value is not None or name in _MAY_BE_NONE)
        }
        for keyword, (life_label, model) in arguments.items():
            if given.get(keyword) is not None:
                constants |= _keys_as_constants(life_label, model, given[keyword])
        allowed = [*self._inputs, *_SETTINGS]
        for name in constants:
            if name not in allowed and name in CASH_FLOW_INPUTS:
                raise CallError(f"There is no input {shown(name)} in this call. cashflows and present_values take it.")
            if name not in allowed:
                advice = where_a_setting_belongs(name, constants[name]) or f"The inputs are {listed(allowed, 60)}."
                raise NoSuchInputError.of(name, advice)
            if choices := input_spec(name).choices:
                require_choice(str(name), constants[name], choices)
        if "age_basis" in constants:
            require_choice("age_basis", constants["age_basis"], ("last", "nearest"))
        if "within_term" in constants:
            require_choice("within_term", constants["within_term"], (True, False))
        return constants


def _keys_as_constants(life_label: LifeLabel, model: Model, keys: Any) -> dict[Hashable, Any]:
    """Convert one life's `keys=` argument to a constant input for each key."""
    found = model.matcher.present(keys, life_label.suffix)
    if isinstance(keys, Mapping) and len(found) < len(keys) and model.tables.keys:
        raise CallError(
            argument(f"keys{life_label.suffix}"),
            f" gives {listed(keys)}, but the table's keys are {model.tables.describe()}.",
            code="unknown_key",
        )
    return {named_for(life_label, name): value for name, value in found.items()}


def _measure_specs(
    methods: type, measures: MeasuresArg, shared: dict[Hashable, Any], names: _InputNames, error_column: str | None
) -> dict[str, MeasureSpec]:
    """Return the spec of each measure, by the name of its column. `shared` holds the keywords of the call."""
    specs: dict[str, MeasureSpec] = {}
    offered = [method for method in MEASURES if hasattr(methods, method)]
    for name, method, own in _listed_measures(measures):
        require_choice("A measure", method, offered)
        if name in specs or name == error_column:
            raise CallError(
                f"Two new columns would be named {shown(name)}. Give measures as a mapping with other names.",
                code="duplicate_column",
            )
        parameters = _parameters_of(getattr(methods, method))
        defaults = {each.name: each.default for each in parameters if each.name not in names.shadowed}
        constants = names.constants(own)
        facts = ("premium",) if (shared | constants).get("reserve_method") == "gross" else ()
        specs[name] = MeasureSpec(method, defaults, shared | constants, facts, own=tuple(constants))
    if not specs:
        raise CallError(f"No measure is asked for. Give some of {listed(offered, 20)}.", code="missing_argument")
    return specs


def _with_expectation_inputs(
    specs: dict[str, MeasureSpec], columns: Mapping[Hashable, Hashable]
) -> dict[str, MeasureSpec]:
    """Return the specs with only those of `weights`, `rate` and `timing` that are meant for each expectation of life.

    Up to release 1.2.0 it ignored the call's rate, which often serves other measures or other calls. So it takes that
    rate only if it has a timing of its own, or if no other measure has a rate and the call gives weights or a timing.
    """
    expectations = {name: spec for name, spec in specs.items() if MEASURES[spec.method].is_an_expectation}
    of_others = {each for name, spec in specs.items() if name not in expectations for each in spec.defaults}
    shares_the_rate = "rate" not in of_others and any(
        each in spec.constants for spec in expectations.values() for each in ("weights", "timing")
    )
    for name, spec in expectations.items():
        has_a_rate = "rate" in spec.constants or columns.get("rate") is not None
        is_discounted = has_a_rate and (shares_the_rate or "rate" in spec.own or "timing" in spec.own)
        has_a_timing = "timing" in spec.own or ("timing" in spec.constants and "timing" not in of_others)
        is_meant = {
            "weights": "weights" in spec.constants,
            "rate": is_discounted,
            "timing": is_discounted and has_a_timing,
        }
        specs[name] = spec._replace(
            defaults={each: value for each, value in spec.defaults.items() if is_meant.get(each, True)}
        )
    return specs


@cache
def _parameters_of(method: Callable[..., Any]) -> tuple[inspect.Parameter, ...]:
    """Return the parameters of a measure's method that are the measure's own inputs."""
    parameters = inspect.signature(method).parameters.values()
    return tuple(each for each in parameters if each.name not in _NOT_MEASURE_INPUTS)


def _listed_measures(measures: Any) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    """Yield the column name, the method and the measure's own inputs, for each entry of `measures`."""
    if not pd.api.types.is_list_like(measures):
        measures = [measures]
    named = measures.items() if isinstance(measures, Mapping) else [(None, each) for each in measures]
    for name, measure in named:
        match measure:
            case str():
                yield name or measure, measure, {}
            case (str(method), Mapping() as own):
                yield name or method, method, own
            case _:
                raise CallError(
                    f'A measure is {shown(measure)}, but must be a name, or a name and its inputs: ("nqx", {{"n": 5}}).'
                )


def _checked_columns(columns: dict[Hashable, Any]) -> dict[Hashable, Hashable]:
    """Return the `columns=` mapping, or raise an error if a value cannot be the name of a column."""
    for name, column in columns.items():
        if column is pd.NA:  # it cannot be compared with a header
            raise CallError(
                argument("columns"),
                f" gives pd.NA for {name}, but takes the names of columns. To use no column, give ",
                suggest(columns={name: None}),
                ".",
            )
        if not (isinstance(column, tuple) or pd.api.types.is_scalar(column)):
            raise CallError(
                argument("columns"),
                f" gives a {type(column).__name__} for {name}, but takes the names of columns. "
                "Give the column's name, or give the values as a keyword: ",
                suggest(**{str(name): ...}),
            )
    return columns


def _checked_units(units: dict[Hashable, Any], constants: Mapping[str, Any]) -> dict[Hashable, str]:
    """Return the `units=` mapping, or raise an error if a unit does not suit its input."""
    for name, unit in units.items():
        choices = units_of(name)
        if not choices:
            raise CallError(
                argument("units"),
                f" names {shown(name)}, but only a time, an age, a rate, premium or amount has a unit. Leave it out.",
            )
        require_choice(f"The unit of {name}", unit, choices)
        if unit != "fraction" and isinstance(constants.get(str(name)), YieldCurve):
            raise CallError(
                argument("units"),
                f" says that {name} is in {unit}, but {name} is a yield curve, which always holds fractions. "
                "Leave that unit out.",
                code="conflicting_arguments",
            )
    return units
