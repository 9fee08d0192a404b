"""Find the inputs that describe a life: its ages and duration, or the dates that give them, and its table's keys."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from lifeframe.columns.inputs import loosely
from lifeframe.definitions.inputs import RATINGS
from lifeframe.definitions.lives import FIRST, LifeLabel
from lifeframe.definitions.measures import EVERY_MEASURE, Measure, Valued
from lifeframe.errors import CallError, ColumnError
from lifeframe.extracts import derivations
from lifeframe.extracts.column_finder import ColumnFinder
from lifeframe.extracts.durations import on_calendar_dates
from lifeframe.extracts.origins import Default, Derived, Given, Origin
from lifeframe.extracts.request import named_for
from lifeframe.frames.model import Model
from lifeframe.messages import Message, suggest
from lifeframe.parsing import calendar
from lifeframe.recognition.keys import Key
from lifeframe.recognition.matching import names_for

_INPUTS_PER_LIFE = ("age", "issue_age", "birth_date")


class Life:
    """The origins of one life's inputs. `inputs` holds its age, duration and ratings, and `keys` chooses its table.

    The names of a second life's own inputs end in 2. Both lives share the policy's duration and dates, so the
    second falls back on the duration of the `first`.
    """

    def __init__(
        self, finder: ColumnFinder, model: Model, life_label: LifeLabel = FIRST, first: "Life | None" = None
    ) -> None:
        self._finder, self.model, self.life_label, self._first = finder, model, life_label, first
        self._is_select = model.structure.select is not None
        self._age, self._issue_age, self.birth_date = (name + life_label.suffix for name in _INPUTS_PER_LIFE)
        self.duration: Origin | None = None  # None if no input gives the time since issue
        self.facts: list[Given] = []  # the ages and durations that are given directly, rather than by dates
        self.uses_age_basis = False
        self.counts_age_from_dates = False
        if model.settings.by is not None:  # an explicit by= turns off the checks of sex and cohort against the table
            finder.exempt |= {self.named("sex"), self.named("birth_year")}
        self.takes_new_business = finder.spec.constants.get("new_business") is True
        self.inputs = self._age_inputs(EVERY_MEASURE[finder.spec.method])
        self.years_to_issue: Origin | None = None
        if self.takes_new_business and self.duration is not None:
            self._start_at_issue(self.duration)
        self.inputs |= self._find_ratings()
        self.keys = self._find_keys()

    def named(self, name: Hashable) -> Hashable:
        """Return this life's name for an input or a key, such as `sex2` for the second life's `sex`."""
        return named_for(self.life_label, name)

    @property
    def table_age_basis(self) -> str | None:
        """The age basis that the table's attrs state, if any."""
        basis = self.model.frame.attrs.get("age_basis")
        return basis if isinstance(basis, str) and basis else None

    @property
    def age(self) -> Origin:
        """The origin of the attained age."""
        if "age" in self.inputs:
            return self.inputs["age"]
        return Derived(self._age, np.add, (self.inputs["issue_age"], self.inputs["duration"]), "{} + {}")

    @property
    def issue_age(self) -> Origin:
        """The origin of the age at issue, for a life that has a duration."""
        if "issue_age" in self.inputs:
            return self.inputs["issue_age"]
        assert self.duration is not None
        return Derived(self._issue_age, derivations.difference, (self.age, self.duration), "{} - {}")

    def _start_at_issue(self, duration: Origin) -> None:
        """Describe a policy that has a negative `duration` as it will be at issue, and keep the years until then."""
        if self._first is not None and duration == self._first.duration:
            self.years_to_issue = self._first.years_to_issue
        else:
            self.years_to_issue = Derived(
                "years_to_issue", derivations.until_issue, (duration,), "less {}, if that is above 0"
            )
            self.duration = Derived("duration", derivations.since_issue, (duration,), "{}, or 0 before issue")
        assert self.duration is not None and self.years_to_issue is not None
        if "age" in self.inputs:
            self.inputs["age"] = Derived(self._age, np.add, (self.inputs["age"], self.years_to_issue), "{} + {}")
        else:
            self.inputs["duration"] = self.duration

    def _find_ratings(self) -> dict[str, Given]:
        """Return the origins of the ratings that the call gives for this life, by their names for a first life."""
        suffix = self.life_label.suffix
        found = self._finder.optional(name + suffix for name in RATINGS)
        return {name.removesuffix(suffix): given for name, given in found.items()}

    def _first_lifes_duration(self) -> Origin | None:
        """Return the duration that the first life's inputs give, or None if there is none or this is that life."""
        if self._first is None:
            return None
        duration = self._first.duration or self._first._duration_from_ages()
        return None if isinstance(duration, Default) else duration

    def _duration_from_ages(self) -> Origin | None:
        """Derive the duration as the attained age less the issue age, or return None if either is unknown."""
        finder = self._finder
        has_an_age = finder.has(self._age) or (finder.has(self.birth_date) and finder.has("valuation_date"))
        if self._given_issue_age is None or not has_an_age:
            return None
        operands = (self._find_attained_age(), self._given_issue_age)
        return Derived("duration", derivations.difference, operands, "{} - {}")

    def _age_inputs(self, measure: Measure) -> dict[str, Origin]:
        """Return the origins of `issue_age` and `duration`, or of `age` if the issue age is unknown."""
        finder = self._finder
        issue_age = self._given_issue_age = self._find_issue_age()
        if measure.values is Valued.NEW_POLICY and issue_age is not None:
            return {"issue_age": self._if_issued(issue_age)}
        self.duration = self._find_duration()
        if issue_age is None:
            return self._by_attained_age(measure)
        self.duration = self.duration or self._duration_from_ages() or self._first_lifes_duration()
        if self.duration is None:
            if measure.is_by_duration:
                raise finder.missing_input_error("duration", "age", ("issue_date", "valuation_date"))
            if finder.is_named("valuation_date"):  # the user expects a duration from dates, so 0 would be wrong
                raise finder.missing_input_error("issue_date", "duration")
            self.duration = finder.default("duration", 0, derivable_from=(self._age, "issue_date"))
        return {"issue_age": issue_age, "duration": self.duration}

    def _if_issued(self, issue_age: Origin) -> Origin:
        """Return `issue_age`, made NaN for a policy that is issued after the valuation date.

        A premium does not depend on the duration, but such a policy must still be reported as an error.
        """
        if "issue_date" not in self._finder.taken or not self._finder.has("valuation_date"):
            return issue_age
        duration = self._years_between("duration", "issue_date", "valuation_date")
        return Derived(self._issue_age, derivations.where_known, (issue_age, duration), "{}")

    def _find_issue_age(self) -> Origin | None:
        """Return the origin of the issue age, given directly or by dates, or None if there is neither."""
        finder = self._finder
        if finder.has(self._issue_age):
            self.uses_age_basis = True
            return self._take_instead_of_dates(self._issue_age, self.birth_date, "issue_date")
        if not (finder.has(self.birth_date) and finder.has("issue_date")):
            return None
        self.uses_age_basis = self.counts_age_from_dates = True
        basis = finder.spec.constants.get("age_basis")
        if basis is None:
            raise self._missing_age_basis_error()
        return self._years_between(self._issue_age, self.birth_date, "issue_date", basis)

    def _missing_age_basis_error(self) -> CallError:
        if self.table_age_basis in ("last", "nearest"):
            table_basis = suggest(age_basis=self.table_age_basis)
            needed = Message("an age basis. Give ", table_basis, ", which the table was made for")
        else:
            last, nearest = suggest(age_basis="last"), suggest(age_basis="nearest")
            needed = Message(last, " or ", nearest, ", whichever the table was made for")
        return CallError(
            f"An issue age from {self.birth_date} and issue_date needs ", needed, ".", code="missing_argument"
        )

    def _find_duration(self) -> Origin | None:
        """Return the origin of the duration, given directly or by dates, or None if there is neither."""
        finder = self._finder
        if finder.has("duration"):
            return self._take_instead_of_dates("duration", "issue_date", "valuation_date")
        age_is_enough = finder.has(self._age) and (finder.has(self._issue_age) or not self._is_select)
        if finder.has("issue_date") and (finder.has("valuation_date") or not age_is_enough):
            years = on_calendar_dates(self._years_between("duration", "issue_date", "valuation_date"), finder)
            return replace(years, formula=derivations.signed(years.formula)) if self.takes_new_business else years
        return None

    def _find_attained_age(self) -> Origin:
        """Return the origin of the attained age, given directly or by dates."""
        finder = self._finder
        if finder.has(self._age):
            return self._take_instead_of_dates(self._age, self.birth_date, "valuation_date")
        if finder.has(self.birth_date):
            return self._years_between(self._age, self.birth_date, "valuation_date")
        if finder.has("issue_date"):
            raise finder.missing_input_error(self.birth_date, self._issue_age)
        raise finder.missing_input_error(self._age, self._issue_age, self.birth_date)

    def _by_attained_age(self, measure: Measure) -> dict[str, Origin]:
        """Return the age inputs of a life whose issue age is not given."""
        age, duration = self._find_attained_age(), self.duration
        if self._is_select:
            if duration is not None:
                raise ColumnError(
                    f"On a select table, {self._age} and duration need {self._issue_age}, as {self._age} could mean "
                    "either. If it is the age at issue, use ",
                    suggest(columns={self._issue_age: self._age}),
                    "; for the ultimate rates, ",
                    suggest(columns={"duration": None}),
                    ".",
                    code="ambiguous_column",
                )
            # Without an issue age, the ultimate rates apply.
            self._finder.default(self._issue_age, None, derivable_from=("duration", "issue_date"))
        if measure.values in (Valued.LIFE, Valued.PROJECTION):
            return {"age": age}
        if duration is None and not self._is_select:
            duration = self._first_lifes_duration()
        if duration is None:
            raise self._finder.missing_input_error(
                self._issue_age, (self._age, "duration"), (self.birth_date, "issue_date")
            )
        issue_age = Derived(self._issue_age, derivations.difference, (age, duration), "{} - {}")
        return {"issue_age": issue_age, "duration": duration} if measure.is_a_reserve else {"issue_age": issue_age}

    def _take_instead_of_dates(self, fact: str, start: str, end: str) -> Given:
        """Take the input `fact` as given, although the dates `start` and `end` could also give it.

        If the call names those dates and does not name `fact`, raise an error rather than ignore them.
        """
        finder = self._finder
        # Naming issue_date does not conflict with an issue_age column, because it may be there to give the duration.
        conflicting = [start] if fact == self._issue_age else [start, end]
        dates_could_give_it = not finder.is_named(fact) and finder.has(start) and finder.has(end)
        if dates_could_give_it and any(map(finder.is_named, conflicting)):
            raise ColumnError(
                f"{fact} is a column of the policies, and {start} with {end} would give it too. "
                "To use the dates, give ",
                suggest(columns={fact: None}),
                "; to use the column, ",
                suggest(columns={fact: finder.column(fact)}),
                ".",
                code="ambiguous_column",
            )
        self.facts.append(finder.take(fact))
        return self.facts[-1]

    def _years_between(self, name: str, start: str, end: str, basis: str = "exact") -> Derived:
        """Derive the input `name` as the years from the date `start` to the date `end`, on an age basis."""
        finder = self._finder
        if not finder.has(end):
            raise CallError(
                f"{start} needs {end}, to count years up to. Give ",
                suggest(**{end: "2025-12-31"}),
                ", or such a column.",
                code="missing_argument",
            )
        description = "years from {} to {}" if basis == "exact" else f"age {basis} birthday, from {{}} to {{}}"
        return Derived(name, calendar.AGE_ON[basis], (finder.take(start), finder.take(end)), description)

    def _keys_to_find(self) -> list[Key]:
        """Return the table's keys whose values must come from the extract or the call."""
        return self.model.tables.keys

    def _find_keys(self) -> dict[Hashable, Origin]:
        """Return the origin of each key of the table. A key with one level is optional, but must match if given."""
        finder = self._finder
        keys: dict[Hashable, Origin] = {}
        for key in self._keys_to_find():
            name = self.named(key.name)
            named = [each for each in names_for(key) if finder.is_named(self.named(each))]
            found_name = next((each for each in named or names_for(key) if finder.has(self.named(each))), None)
            if found_name is not None:
                keys[found_name] = finder.take(self.named(found_name))
            elif len(key.levels) == 1:
                continue
            elif loosely(key.name) == "birthyear" and finder.has(self.birth_date):
                keys[key.name] = Derived(name, calendar.year_of, (finder.take(self.birth_date),), "the year of {}")
            else:
                raise self._missing_key_error(key)
        return keys

    def _missing_key_error(self, key: Key) -> ColumnError:
        name, suffix = self.named(key.name), self.life_label.suffix
        from_a_column = suggest(columns={name: ...})
        for_all_lives = suggest(**{f"keys{suffix}": {key.name: key.levels[0]}})
        suggestion = Message(
            "such a column, or name one with ", from_a_column, "; or for all the lives, ", for_all_lives
        )
        error = self.model.matcher.missing(key, suggestion, suffix)
        error.missing = name
        return error
