"""Decide where each input of each measure comes from. The plan is made once, from the column names alone."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lifeframe.core.valuation.present_values import deferment, deferment_left
from lifeframe.definitions.inputs import EXPENSES, RATINGS, InputKind, input_spec
from lifeframe.definitions.lives import SECOND
from lifeframe.definitions.measures import EVERY_MEASURE, Measure
from lifeframe.definitions.products import Trait, may_be_for_life
from lifeframe.engine.options import OPTIONS, read_input
from lifeframe.errors import CallError, ColumnError
from lifeframe.extracts import derivations
from lifeframe.extracts.column_finder import ColumnFinder
from lifeframe.extracts.life_inputs import Life
from lifeframe.extracts.origins import Constant, Default, Derived, Field, Given, Origin, ProductHas, walk
from lifeframe.extracts.request import REQUIRED, BookRequest, MeasureSpec, key_names, named_for
from lifeframe.frames.decrements import DecrementModel
from lifeframe.frames.evaluation import LIVES, expectation_terms, require_compatible_inputs
from lifeframe.messages import ByInterface, Message, listed, suggest

# An input needs no default if its alternative is given.
_ALTERNATIVE_INPUT = {"status": "reversion", "reversion": "status", "start_age": "defer"}
# An unused keyword is an error, but these only give a warning, because one set of assumptions often serves many calls.
_WARN_IF_UNUSED = ("rate", "date_format", "valuation_date", "within_term", "from_issue")


class Step:
    """One measure's part of the plan. `inputs` maps each argument of the measure's formula to its origin."""

    reserve_lives: Sequence[Life] = ()  # the same lives on a projection's `reserve_table`, which may have other keys

    def __init__(self, request: BookRequest, spec: MeasureSpec, headers: list[Hashable]) -> None:
        self.method = spec.method
        self.finder = ColumnFinder(request, spec, headers)
        self.life = Life(self.finder, request.models[0])
        self.lives = [self.life]
        if isinstance(self.life.model, DecrementModel):
            _require_no_ratings(self.life)
        if len(request.models) > 1 and self._needs_a_second_life():
            self.lives.append(Life(self.finder, request.models[1], SECOND, self.life))
        self.from_issue: bool | None = spec.constants.get("from_issue") if self.measure.takes_from_issue else None
        self.within_term: bool | None = spec.constants.get("within_term")
        self.term_left: Derived | None = None  # the remaining term, if it sets or limits the years valued
        self.inputs = {name + life.life_label.suffix: each for life in self.lives for name, each in life.inputs.items()}
        if len(self.lives) < len(request.models):
            self.inputs["age2"] = Default("age2", None)
        if self.life.duration is not None and (self.measure.is_a_projection or self.from_issue):
            self.inputs["duration"] = self.life.duration
        elif self.from_issue:
            raise self.finder.missing_input_error("duration", "issue_age", ("issue_date", "valuation_date"))
        if self.life.years_to_issue is not None:
            self.inputs["years_to_issue"] = self.life.years_to_issue
        self.reserve_lives = [
            Life(self.finder, model, life.life_label, self.life if life is not self.life else None)
            for life, model in zip(self.lives, request.reserve_models, strict=False)
        ]
        optional = self._optional_inputs()
        # A net or preliminary term reserve is on a premium of its own, and has no expenses.
        method = spec.constants.get("reserve_method") if self.measure.is_a_reserve else None
        left_out = ("premium", *EXPENSES) if method in ("net", "fpt") else ()
        optional = [name for name in optional if name not in left_out]
        for name, default in spec.defaults.items():
            if name in optional or name in left_out:
                continue
            if name == "n":
                self.inputs[name] = self._find_n(default)
            elif name in ("weights", "timing") and self.measure.is_an_expectation:
                self._find_expectation_term(name)
            elif name == "premium" and self.measure.is_a_reserve and not self.finder.has(name):
                if method == "gross":
                    raise self.finder.missing_input_error(name)
                self.finder.default(name, None)  # the formula works a premium out
            elif self.finder.has(name) or not self._has_an_alternative(name):
                self.inputs[name] = self._find_input(name, default)
        if self.measure.is_money and "count" not in key_names(request.models):
            self._find_count()
        self.inputs |= {name: self._checked(name, each) for name, each in self.finder.optional(optional).items()}
        given = [name for name in spec.defaults if name in self.finder.taken]
        require_compatible_inputs(self.method, given, spec.constants.get("rate"))
        if self.within_term and self.has_a_term:
            self._stop_at_the_term()
        if self.from_issue and self.measure.has_varying_benefit and not isinstance(self.inputs["benefit"], Default):
            self.inputs["first_benefit"] = self._benefit_at_issue()

    @property
    def measure(self) -> Measure:
        return EVERY_MEASURE[self.method]

    def product_has(self, trait: Trait) -> ProductHas:
        """Return the test of each row's product for a trait, in a measure that has a product."""
        return ProductHas(trait, self.inputs["product"])

    def _needs_a_second_life(self) -> bool:
        """Return whether a measure of two lives needs the second. With `reversion=0` it does not."""
        reversion = self.finder.spec.constants.get("reversion")
        return not ("reversion" in self.finder.spec.defaults and np.isscalar(reversion) and reversion == 0)

    def _optional_inputs(self) -> list[str]:
        """Return the names of the inputs that are passed to the formula only if the call gives them."""
        names = [name for name in self.finder.spec.defaults if input_spec(name).neutral is not None]
        names += [name for name in self.measure.further_inputs if name not in names]
        return [*names, "from_issue"] if self.measure.takes_from_issue else names

    def _find_count(self) -> None:
        """Take the number of policies that a row stands for, if the call gives it."""
        if self.finder.has("count"):
            self.inputs["count"] = self.finder.take("count")
        else:
            self.finder.default("count", 1)

    def _find_expectation_term(self, name: str) -> None:
        """Take the keyword `weights` or `timing` of an expectation of life, or raise an error if it is invalid."""
        given, value = self.finder.take(name), self.finder.spec.constants[name]
        if name in expectation_terms(**{"rate": 0, name: value}):
            self.inputs[name] = given
        if name == "weights":
            self.life.model.weighted_curves(value)

    def _has_an_alternative(self, name: str) -> bool:
        """Return whether an absent input is left out instead of defaulted, so that similar columns give no warning."""
        return name in _ALTERNATIVE_INPUT and self._is_given(_ALTERNATIVE_INPUT[name])

    def _is_given(self, name: str) -> bool:
        """Return whether the measure has the input `name`, and a keyword or a column gives it."""
        return name in self.finder.spec.defaults and self.finder.has(name)

    @property
    def has_a_term(self) -> bool:
        """Whether a policy's term can limit this measure."""
        return "n" in self.inputs or self.measure.is_by_duration

    @property
    def defer(self) -> Origin:
        """The origin of the deferment from now, which is 0 for a measure that has none."""
        defer = self.inputs.get("defer", Default("defer", 0))
        if self.from_issue and self.measure.is_an_annuity and not isinstance(defer, Default):
            return Derived("defer", deferment_left, (defer, self.inputs["duration"]), "what is left of {}")
        return defer

    def _deferment(self) -> Derived:
        """Derive the deferment as the years to `start_age`, from now or else from issue."""
        start_age = self.finder.take("start_age")
        if self.from_issue:
            return Derived("defer", deferment, (start_age, self.life.issue_age), "from {1} to {0}")
        return Derived("defer", deferment, (start_age, self.life.age), "what is left to {}")

    def _benefit_at_issue(self) -> Derived:
        """Derive the first year's benefit of decreasing cover: its term, or else the years from issue to its end."""
        operands = (self.inputs["duration"], self.defer, self.inputs["n"])
        if self.within_term is False or not self.finder.has("term"):
            return Derived("first_benefit", derivations.whole_term, operands, "{} + {} + {}")
        return Derived("first_benefit", derivations.whole_term, (*operands, self.finder.take("term")), "{3}")

    def origins(self) -> Iterator[Origin]:
        """Yield every origin that the measure's value depends on, directly or through a formula."""
        keys = [origin for life in (*self.lives, *self.reserve_lives) for origin in life.keys.values()]
        for origin in (*self.inputs.values(), *keys):
            yield from walk(origin)

    def _find_input(self, name: str, default: object) -> Origin:
        """Return the origin of the input `name`, or its default, or raise an error if it is required and absent."""
        if not self.finder.has(name):
            if default is REQUIRED or name == "t":
                raise self.finder.missing_input_error(name)
            if name == "defer" and self._is_given("start_age"):
                return self._deferment()
            return self.finder.default(name, default)
        return self._checked(name, self.finder.take(name))

    def _checked(self, name: str, given: Given) -> Given:
        """Return `given`, or raise an error before any row is read if it is a keyword that holds an invalid option."""
        if isinstance(given, Constant) and name not in self.finder.request.codes:
            if name in OPTIONS:
                read_input(name, given.value)
            elif name == "cause" and isinstance(self.life.model, DecrementModel):
                self.life.model.curves_of(given.value)
        return given

    def _find_n(self, default: float | None) -> Origin:
        """Return the origin of `n`: as given, or else the remaining term, or else the default."""
        finder = self.finder
        if self.within_term is False:  # the user has asked for the term to be ignored
            finder.exempt |= {"term", "product"}
        if finder.has("n"):
            n = finder.take("n")
            is_for_life = isinstance(n, Constant) and n.value is None and default is None
            return Constant.of("n", np.inf) if is_for_life else n
        if self.within_term is not False and finder.has("term"):
            return self._find_term_left()
        alternatives = () if self.within_term is False else ("term",)
        if self.measure.needs_a_term:
            raise finder.missing_input_error("n", *alternatives)
        return finder.default("n", np.inf if default is None else default, derivable_from=alternatives)

    def _find_term_left(self) -> Derived:
        """Derive the remaining term from `term` and the duration, and keep it as `term_left`."""
        finder = self.finder
        if not finder.has("term"):
            raise finder.missing_input_error("term", otherwise="within_term left out")
        if self.life.duration is None:
            raise ColumnError(
                "term runs from issue, and with age alone nothing says how much of it is left. Give duration or "
                "issue_age; or n; or if term is what is left, ",
                suggest(columns={"n": "term"}),
                ".",
            )
        product = [ProductHas(may_be_for_life, finder.take("product"))] if finder.has("product") else []
        self.term_left = Derived(
            "n", derivations.years_left, (finder.take("term"), self.life.duration, *product), "{} - {}"
        )
        return self.term_left

    def _stop_at_the_term(self) -> None:
        """Apply `within_term=True`: adjust the inputs so that nothing after the end of the term is valued."""
        inputs, left = self.inputs, self._find_term_left()
        if self.measure.is_by_duration:
            for name in inputs.keys() & {"duration", "duration2"}:
                operands = (inputs[name], inputs["term"])
                inputs[name] = Derived("duration", derivations.capped_at_term, operands, "{}, up to {}")
        else:
            asked = Default("n", np.inf) if inputs["n"] == left else inputs["n"]
            if self.measure.has_varying_benefit and asked is inputs["n"] and not isinstance(inputs["benefit"], Default):
                inputs["first_benefit"] = asked
            description = "{2}, up to {0} - {1}" if "defer" in inputs else "{2}, up to {0}"
            inputs["n"] = Derived("n", derivations.years_covered, (left, self.defer, asked), description)
        # With no time left, the value would be the sum itself.
        for money in inputs.keys() & self.measure.paid_at_the_end:
            inputs[money] = Derived(money, derivations.while_in_force, (inputs[money], left), "{}, or 0 past the term")


def _require_no_ratings(life: Life) -> None:
    """Raise an error if the call rates a life on a decrement table."""
    if ratings := [name for name in RATINGS if name in life.inputs]:
        raise CallError(
            f"A decrement table takes no {listed(ratings)}, because a rating does not say which causes it changes. "
            "Change those causes' columns of ",
            suggest("to_frame", holds="independent"),
            ", and make a table from the result without its l_x.",
            code="unsuitable_table",
        )


@dataclass(frozen=True)
class Plan:
    """The steps of one call, with the request and the column names that they were planned from."""

    request: BookRequest
    headers: list[Hashable]
    steps: dict[str, Step]  # by the name of the new column

    def columns(self, *kinds: InputKind) -> list[Hashable]:
        """Return the columns that the results depend on. If `kinds` are given, return only inputs of those kinds."""
        found = [
            given.column
            for given in self.taken()
            if isinstance(given, Field) and (not kinds or input_spec(given.input).kind in kinds)
        ]
        return list(dict.fromkeys(found))

    def unread_columns(self) -> list[Hashable]:
        """Return the columns that no input reads."""
        read = set(self.columns())
        return [header for header in self.headers if header not in read]

    def unclaimed_columns(self) -> list[Hashable]:
        """Return those of them that the call does not mention, and that are not its own results from an earlier run."""
        mentioned = {*self.request.columns.values(), *self.request.new_columns}
        return [header for header in self.unread_columns() if header not in mentioned]

    def taken(self) -> list[Given]:
        """Return the keywords and columns that the steps use."""
        return [given for step in self.steps.values() for given in step.finder.taken.values()]


def make_plan(request: BookRequest, headers: list[Hashable]) -> Plan:
    """Plan a request for an extract with the columns `headers`, or raise an error before any row is read."""
    headers = [header for header in headers if header is not pd.NA]  # it names no input, and cannot be compared
    if not request.overwrite:
        _require_new_names(request, headers)
    request = _for_lives_without_a_sex(request, headers)
    steps = {name: (each.step or Step)(request, each, headers) for name, each in request.specs.items()}
    _require_keywords_used(steps)
    return Plan(request, headers, steps)


def _for_lives_without_a_sex(request: BookRequest, headers: list[Hashable]) -> BookRequest:
    """Return the request with qx alone as the table of any life that has no sex to choose between qx and qy."""
    models = list(request.models)
    for life_label, model in zip(LIVES, request.models_without_sex, strict=False):
        sex = named_for(life_label, "sex")
        if model.by_sex and not any(ColumnFinder(request, spec, headers).has(sex) for spec in request.specs.values()):
            models[life_label.position] = model.sound
    return replace(request, models=models, models_without_sex=())


def _require_new_names(request: BookRequest, headers: list[Hashable]) -> None:
    """Raise an error if a result column would overwrite a column of the extract."""
    # Under MultiIndex columns, assigning "npx" would write over ("npx", "").
    present = {header[0] if isinstance(header, tuple) and header else header for header in headers}
    clashes = [name for name in request.new_columns if name in present]
    if not clashes:
        return
    suggestion = Message(
        "Drop or rename it", ByInterface(Message(", or replace it with ", suggest(overwrite=True)), "")
    )
    if clashes == [request.error_column]:
        suggestion += Message(", or name the new one: ", suggest(error_column="why"))
    elif clashes[0] in request.specs:
        suggestion += ', or name the new ones: {"p": ("npx", {})}'
    raise ColumnError(
        f"The policies have the column {listed(clashes)} already. ",
        suggestion,
        ".",
        code="duplicate_column",
    )


def _require_keywords_used(steps: dict[str, Step]) -> None:
    """Raise an error for a keyword that no requested measure uses."""
    used: set[Hashable] = set(_WARN_IF_UNUSED)
    for step in steps.values():
        used |= set(step.finder.taken)
        if any(life.uses_age_basis for life in step.lives) or "birth_date" not in step.finder.taken:
            used.add("age_basis")
    given = {name: None for step in steps.values() for name in step.finder.spec.constants}
    unused = [name for name in given if name not in used]
    if unused:
        hint = " An age from birth_date and valuation_date is exact." if "age_basis" in unused else ""
        raise CallError(f"No requested measure uses {listed(unused)}.{hint} Leave it out.", code="unused_argument")
