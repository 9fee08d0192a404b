"""The plan for an experience study: where each life's dates or ages, death indicator and table keys come from."""

from collections.abc import Hashable, Iterator, Mapping
from types import EllipsisType
from typing import Any

import numpy as np

from lifeframe.columns.inputs import loosely, to_number
from lifeframe.definitions.measures import Measure
from lifeframe.errors import CallError, ColumnError, reworded
from lifeframe.extracts.codes import NO_CODE, Codes
from lifeframe.extracts.column_finder import ColumnFinder
from lifeframe.extracts.life_inputs import Life
from lifeframe.extracts.observation import ADD_THE_TIME, NOT_TRUE_OR_FALSE, Period
from lifeframe.extracts.origins import Classified, Given, Origin
from lifeframe.extracts.plan import Step
from lifeframe.extracts.request import BookRequest, MeasureSpec
from lifeframe.extracts.similar_names import looks_like
from lifeframe.frames.model import Model
from lifeframe.messages import ByInterface, Message, Text, argument, listed, shown, suggest
from lifeframe.recognition.keys import Key

TIME_GROUPS = ("age", "duration", "year")  # in by=, these describe the exposure and are not census columns
_AGES = ("entry_age", "exit_age")
_START_AND_END = Message(argument("start"), " and ", argument("end"))
_MOST_STATUSES = 20  # in a message
# These are only suggested, because the event studied may not be death.
_USUAL_STATUSES = dict.fromkeys(("death", "dead", "died", "deceased"), True) | dict.fromkeys(
    ("active", "alive", "inforce", "censored", "lapse", "lapsed", "surrender", "surrendered", "matured"), False
)
_DEATH_INDICATORS = {"true": 1, "false": 0, 1: 1, 0: 0}


def _death_indicator(died: Any) -> int:
    """Return 1 for a true value of `died`, 0 for a false one, and NOT_TRUE_OR_FALSE for anything else.

    True and false may be booleans, 1 and 0, or either of those as text. A status such as "dead" is never guessed.
    """
    return _DEATH_INDICATORS.get(loosely(died), _DEATH_INDICATORS.get(to_number(died), NOT_TRUE_OR_FALSE))


def with_code_1_invalid(meanings: Any) -> Any:
    """Return the `recode` mapping for `died`, with the code 1 made invalid if another number means a death.

    In such an extract, 1 is some other status. Left out of the mapping, it would be read as true.
    """
    if not isinstance(meanings, Mapping):
        return meanings
    death_codes = [to_number(code) for code, meaning in meanings.items() if _death_indicator(meaning) == 1]
    defines_code_1 = any(to_number(code) == 1 for code in meanings)
    if defines_code_1 or not np.isfinite(death_codes).any():
        return meanings
    return {**meanings, 1: None}


def advice_on_statuses(statuses: list[Any], request: BookRequest) -> Message:
    """List the census's distinct `statuses`, and suggest a `recode` for them, with the deaths first."""
    if not statuses:
        return Message("Fill it in.")
    statuses = sorted((each if isinstance(each, Hashable) else str(each) for each in statuses), key=str)
    meanings = {status: _likely_meaning(status, request.codes.get("died")) for status in statuses[:_MOST_STATUSES]}
    deaths = {status: meaning for status, meaning in meanings.items() if meaning is True}
    return Message(
        f"The statuses are {listed(statuses, _MOST_STATUSES)}. None may be blank. Say of each whether it is the event "
        "studied, true or false, as in ",
        suggest(recode={"died": deaths | meanings}),
        ".",
    )


def _likely_meaning(status: Any, codes: Codes | None) -> bool | EllipsisType:
    """Return the meaning to suggest for a status: the one given, or that of a plain word, or else an ellipsis."""
    if codes is not None and codes.position(status) != NO_CODE:
        indicator = _death_indicator(codes.meaning(status))
        return ... if indicator == NOT_TRUE_OR_FALSE else bool(indicator)
    if codes is None and loosely(status) in _USUAL_STATUSES:  # a partial recode may be for another event than death
        return _USUAL_STATUSES[loosely(status)]
    return ...


class ObservedLife(Life):
    """A life in an experience study, whose years are counted from its issue date, or else from its birth date."""

    def __init__(self, finder: ColumnFinder, model: Model, *, has_a_table: bool, is_grouped_by_age: bool) -> None:
        self._has_a_table, self._needs_an_age = has_a_table, has_a_table or is_grouped_by_age
        self.calendar_key = _calendar_key(finder, model)
        super().__init__(finder, model)

    def _age_inputs(self, measure: Measure) -> dict[str, Origin]:
        finder = self._finder
        if not finder.has("issue_date"):
            if not finder.has("birth_date"):
                raise finder.missing_input_error("issue_date", "birth_date")
            finder.default("issue_date", None)
            return {"birth_date": finder.take("birth_date")}
        inputs: dict[str, Origin] = {"issue_date": finder.take("issue_date")}
        if not self._needs_an_age:
            self.uses_age_basis = True  # an unused age_basis then gives a warning instead of an error
            return inputs
        issue_age = self._find_issue_age()
        if issue_age is None:
            raise finder.missing_input_error("issue_age", "birth_date")
        born = {"birth_date": finder.taken["birth_date"]} if "birth_date" in finder.taken else {}
        return born | inputs | {"issue_age": issue_age}

    def _find_ratings(self) -> dict[str, Given]:
        """Return the origins of the life's ratings, which affect only the deaths that a table expects."""
        return super()._find_ratings() if self._has_a_table else {}

    def _keys_to_find(self) -> list[Key]:
        """Return the table's keys, other than the calendar year, which changes as the life is observed."""
        keys = self.model.tables.keys
        return keys if self.calendar_key is None else [key for key in keys if key.name != self.calendar_key.name]


class LifeWithoutDates(ObservedLife):
    """A life in a study from ages. Its years run between birthdays, and it has no calendar years."""

    def _age_inputs(self, measure: Measure) -> dict[str, Origin]:
        finder = self._finder
        if not finder.has("exit_age"):
            error = finder.missing_input_error("exit_age")
            advice = Message(
                f" If they have the time observed instead, {ADD_THE_TIME}. A study from dates needs ", _START_AND_END
            )
            raise reworded(error, error.message, advice, ".")
        if not finder.has("entry_age"):
            raise finder.missing_input_error("entry_age")
        if self.calendar_key is not None:
            name, levels = self.calendar_key.name, self.calendar_key.levels
            raise ColumnError(
                f"The table has rates for each {name}, but a study from ages has no calendar years. Choose one year's "
                "rates with ",
                suggest(keys={name: levels[-1]}),
                ", or each life's with ",
                suggest(columns={name: ...}),
                ".",
                code="missing_key",
            )
        return {name: finder.take(name) for name in _AGES}


def _calendar_key(finder: ColumnFinder, model: Model) -> Key | None:
    """Return the table's calendar-year key, or None if it has none or the call says which year's rates to use."""
    for key in model.tables.varying:
        if loosely(key.name) != "year" or finder.is_named(key.name):
            continue
        if all(float(to_number(level)).is_integer() for level in key.levels):
            return key
    return None


class CensusStep(Step):
    """The only step in the plan of an experience study.

    `by` lists the names that the results are grouped by. `period` is None in a study from ages.
    """

    def __init__(
        self,
        request: BookRequest,
        spec: MeasureSpec,
        headers: list[Hashable],
        *,
        by: list[Hashable],
        period: Period | None,
        has_a_table: bool,
    ) -> None:
        self.method, self.from_issue, self.term_left = spec.method, None, None
        self.within_term, self.period = spec.constants.get("within_term"), period
        self.finder = finder = ColumnFinder(request, spec, headers)
        _require_period_for_dates_only(finder, period)
        life_class = LifeWithoutDates if period is None else ObservedLife
        self.observed = life_class(finder, request.models[0], has_a_table=has_a_table, is_grouped_by_age="age" in by)
        self.life, self.lives = self.observed, [self.observed]
        self.inputs = dict(self.life.inputs)
        finder.exempt |= {*by, *(name for name, column in request.columns.items() if column in by)}
        if period is None:
            _require_no_use_for_dates(by, within_term=self.within_term)
        else:
            self._find_dates(by)
        if not finder.has("died"):
            error = finder.missing_input_error("died")
            advice = " If every exit is a death, add a column that is true wherever there is an exit_date."
            raise reworded(error, error.message, advice if period else "")
        self.inputs["died"] = Classified("died", _death_indicator, finder.take("died"))
        self.inputs |= {name: finder.take(name) for name in ("amount", "anniversary_exit") if finder.has(name)}
        if "count" in self.life.keys:  # the name means the table's key
            return
        if finder.has("count"):
            self.inputs["count"] = finder.take("count")
        else:
            finder.default("count", 1)

    def _find_dates(self, by: list[Hashable]) -> None:
        """Find the dates of entry and exit, and under `within_term` the end of the term."""
        finder = self.finder
        if "duration" in by and "issue_date" not in self.inputs:
            ungrouped = ByInterface(Message(argument("by"), ' without "duration"'), "no --by duration")
            raise finder.missing_input_error("issue_date", otherwise=ungrouped)
        self.inputs["entry_date"] = self._find_input("entry_date", None)
        if not finder.has("exit_date"):
            raise finder.missing_input_error("exit_date")
        self.inputs["exit_date"] = finder.take("exit_date")
        if self.within_term is None:
            for name in finder.spec.constants.keys() & self.ends_of_cover:
                raise CallError(needs_within_term(name))
            finder.exempt |= {name for name in self.ends_of_cover if finder.is_named(name)}  # these have their own rule
        if not self.within_term:
            return
        present = [name for name in self.ends_of_cover if finder.has(name)]
        if not present:
            if finder.has("term"):
                raise finder.missing_input_error("issue_date", "maturity_date", otherwise="within_term left out")
            raise finder.missing_input_error(*self.ends_of_cover, otherwise="within_term left out")
        named = [name for name in present if finder.is_named(name)]
        self.inputs |= {name: finder.take(name) for name in named or present}

    @property
    def ends_of_cover(self) -> tuple[str, ...]:
        """The inputs that could say when a policy ends. A term is counted from the issue date, and so needs one."""
        if self.period is None:
            return ()
        return ("term", "maturity_date") if "issue_date" in self.inputs else ("maturity_date",)

    def possible_ends_of_cover(self) -> Iterator[tuple[str, Hashable]]:
        """Yield each of those inputs that the call does not mention, with a column that has or resembles its name."""
        finder = self.finder
        for name in self.ends_of_cover:
            if name in finder.request.columns or name in finder.spec.constants:
                continue
            if finder.peek(name) is not None:
                yield name, finder.column(name)
                continue
            unassigned = (header for header in finder.headers if header not in finder.request.columns.values())
            similar = [header for header in unassigned if looks_like(header, name)]
            if similar and finder.headers.count(similar[0]) == 1:
                yield name, similar[0]

    @property
    def has_a_term(self) -> bool:
        """Whether a policy's term can limit its exposure."""
        return bool(self.within_term) or any(self.possible_ends_of_cover())


def needs_within_term(name: Hashable) -> Message:
    """Return the message for a call that names a term or a maturity date, but leaves `within_term` unset."""
    advice = Message(suggest(within_term=True), ". Give that, or leave it out.")
    return Message(f"{name} changes nothing without ", advice, code="unused_argument")


def _require_period_for_dates_only(finder: ColumnFinder, period: Period | None) -> None:
    """Raise an error if a study from dates has no `start` and `end`, or if a study from ages has them."""
    if period is None:
        dates = [name for name in ("birth_date", "issue_date", "exit_date") if finder.peek(name) is not None]
        if dates and not finder.has("exit_age") and not finder.is_named("entry_age"):
            raise CallError(
                "A study from dates needs its first and last days. Give ",
                suggest(start="2020-01-01", end="2024-12-31"),
                ". For a study from ages instead, give ",
                suggest(columns=dict.fromkeys(_AGES, ...)),
                ".",
                code="missing_argument",
            )
        return
    if finder.is_named("exit_age") or (not finder.has("exit_date") and finder.has("exit_age")):
        raise CallError(
            "A study from entry_age and exit_age has no dates, so it cannot use ",
            _START_AND_END,
            ". Leave them out. A study from dates needs exit_date, and issue_date or birth_date.",
            code="conflicting_arguments",
        )


def _require_no_use_for_dates(by: list[Hashable], *, within_term: bool | None) -> None:
    """Raise an error if a study from ages is asked for something that only dates could give."""
    advice: dict[str, Text] = {
        "year": "To group by a column of that name, rename it.",
        "duration": Message(
            "To study the time since entry, give ",
            suggest(entry_age=0),
            " and that time as exit_age, and group by age. To group by a column named duration, rename it.",
        ),
    }
    for name, instead in advice.items():
        if name in by:
            raise CallError(
                f"A study from ages cannot be grouped by {shown(name)}, which needs dates. ",
                instead,
                code="conflicting_arguments",
            )
    if within_term:
        raise CallError(
            "A study from ages has no dates, so it cannot use ",
            suggest(within_term=True),
            ". Leave it out, and let exit_age be no later than the end of the term.",
            code="conflicting_arguments",
        )
