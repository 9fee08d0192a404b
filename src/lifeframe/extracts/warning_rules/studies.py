"""Warning rules for an experience study: unused columns, lives with no exposure, and deaths on anniversaries."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from lifeframe.core.arrays import Floats, Mask
from lifeframe.extracts.census import CensusStep, needs_within_term
from lifeframe.extracts.observation import Period, anchor_of
from lifeframe.extracts.origins import Derived, Field, Origin, RowTest, row_test
from lifeframe.extracts.plan import Plan
from lifeframe.extracts.similar_names import has_a_word, looks_like, unit_in
from lifeframe.extracts.warning_rules.durations import OTHER_EVENTS
from lifeframe.extracts.warning_rules.names import similar_column_warning
from lifeframe.extracts.warning_rules.plan_warnings import PlanWarnings
from lifeframe.messages import Message, argument, shown, suggest
from lifeframe.parsing.calendar import years_after

# The keys under which a study counts its lives, among the counts of rows for the other warnings.
DEATHS, DEATHS_ON_ANNIVERSARIES = Message("deaths"), Message("deaths on anniversaries")
LIVES, OBSERVED = Message("lives"), Message("lives observed")

# The beginnings of words that show a date to be that of an entry.
_ENTRY_WORDS = ("entry", "enter", "join", "enrol", "admi", "retir", "transfer", "acqui", "migrat", "onboard")
_FEWEST_ON_ANNIVERSARIES, _LEAST_SHARE = 5, 0.2
_FEWEST_NOT_EXPOSED, _LEAST_SHARE_NOT_EXPOSED = 5, 0.9
_SHARE_BY_CHANCE = 1 / 12  # where dates are recorded only to the month


@dataclass(frozen=True)
class StudyWarnings(PlanWarnings):
    """The warnings of a study: those of any job, and those that are about its exposure."""

    is_from_ages: bool = False

    @classmethod
    def of_study(cls, plan: Plan, step: CensusStep) -> Self:
        """Apply every rule to the plan of a study."""
        row_tests = [*_past_the_term(step), *_unused_entry_dates(plan, step)]
        warnings = cls.of(plan, further=[lambda _: iter(row_tests)])
        by_name = [*warnings.by_name, *_term_named_in_vain(step), *_select_rates_unused(step), *_unused_n(plan, step)]
        return replace(warnings, by_name=by_name, is_from_ages=step.period is None)

    def messages(self, counts: Mapping[Message, int], rows: int) -> list[Message]:
        return [*super().messages(counts, rows), *self._not_exposed(counts), *self._on_anniversaries(counts)]

    def _not_exposed(self, counts: Mapping[Message, int]) -> Iterator[Message]:
        """Warn if no life is observed between the dates, or if almost no survivor is observed between its ages."""
        lives, observed = counts.get(LIVES, 0), counts.get(OBSERVED, 0)
        survivors = lives - counts.get(DEATHS, 0)
        if not self.is_from_ages and lives and not observed:
            yield Message(
                "No life is observed between ",
                argument("start"),
                " and ",
                argument("end"),
                ". Check those, and the census's dates. Years such as 1998.92 are not dates: subtract the date of "
                "birth from them, and study the ages.",
                code="suspicious_value",
            )
        if self.is_from_ages and lives - observed >= max(_FEWEST_NOT_EXPOSED, _LEAST_SHARE_NOT_EXPOSED * survivors):
            yield Message(
                f"{lives - observed:,} of {survivors:,} survivors have no exposure, because exit_age equals entry_age. "
                "A survivor's exit_age is its age when observation ended. Correct those rows, or leave them out.",
                code="suspicious_value",
            )

    def _on_anniversaries(self, counts: Mapping[Message, int]) -> Iterator[Message]:
        """Warn if more of the deaths are on anniversaries than chance explains."""
        deaths, on_anniversaries = counts.get(DEATHS, 0), counts.get(DEATHS_ON_ANNIVERSARIES, 0)
        by_chance = deaths * _SHARE_BY_CHANCE
        many = max(_FEWEST_ON_ANNIVERSARIES, deaths * _LEAST_SHARE, by_chance + 4 * math.sqrt(by_chance))
        if on_anniversaries < many:
            return
        when, example = "on an anniversary", "as a lapse at renewal does"
        if self.is_from_ages:
            when, example = "at a whole age", "as they do if the ages were rounded up"
        yield Message(
            f"{on_anniversaries:,} of {deaths:,} events are {when}, and are counted in the year that starts then. "
            f"If they belong to the year that ends, {example}, give ",
            suggest(anniversary_exit="old_year"),
            "; otherwise, ",
            suggest(anniversary_exit="new_year"),
            ".",
            code="ambiguous_convention",
        )


def _unused_n(plan: Plan, step: CensusStep) -> Iterator[Message]:
    """Warn of a column `n`. Elsewhere that name is a number of years, but in a census it is usually a count."""
    default = step.finder.defaulted.get("count")
    for header in ("n", "N"):
        if default is not None and header in plan.headers and header not in plan.request.columns.values():
            yield similar_column_warning(default, "count", header)


def _term_named_in_vain(step: CensusStep) -> Iterator[Message]:
    """Warn if `columns=` names a term or a maturity date, which only `within_term=True` uses."""
    for name in step.ends_of_cover:
        if step.within_term is None and step.finder.is_named(name):
            yield needs_within_term(name)


def _past_the_term(step: CensusStep) -> Iterator[RowTest]:
    """Warn if `within_term` is unset, and a policy is exposed after the end of its term."""
    if step.within_term is not None or step.period is None:
        return
    for name, header in step.possible_ends_of_cover():
        end: Origin = Field(name, header)
        to_use: dict[str, object] = {"within_term": True}
        if header != step.finder.column(name):
            to_use["columns"] = {name: header}
        if name == "term":
            if unit_in(header, name) == "months" and name not in step.finder.request.units:
                to_use["units"] = {name: "months"}
                end = Derived(name, _months_as_years, (end,))
            end = Derived(name, years_after, (step.inputs["issue_date"], end))
        message = Message(
            f"a policy is exposed after the {name} in the column {shown(header)}. To stop there, give ",
            suggest(**to_use),
            "; to go on, ",
            suggest(within_term=False),
            ".",
            code="unused_column",
        )
        anchor = step.inputs[anchor_of(step.inputs)]
        yield message, row_test(partial(_is_exposed_after, step.period), end, anchor, step.inputs["exit_date"])


def _months_as_years(months: Floats) -> Floats:
    return months / 12


def _is_exposed_after(period: Period, end: Floats, anchor: Floats, exit_date: Floats) -> Mask:
    """Test for exposure from the date `end` onwards. An `end` that is not after the issue stands for a blank."""
    is_exposed: Mask = (end > anchor) & (np.maximum(end, period.start) < np.fmin(exit_date, period.stop))
    return is_exposed


def _unused_entry_dates(plan: Plan, step: CensusStep) -> Iterator[RowTest]:
    """Warn if there is no `entry_date`, and an unused column has dates before which lives are exposed."""
    if step.period is None or "entry_date" not in step.finder.defaulted:
        return
    in_use = {*plan.columns(), *plan.request.columns.values()}
    anchor = step.inputs[anchor_of(step.inputs)]
    for header, copies in Counter(plan.headers).items():
        if copies == 1 and header not in in_use and _may_be_an_entry(header, "issue_date" in step.inputs):
            message = Message(
                f"a life is exposed before its date in the unused column {shown(header)}. If that is when it came "
                "under observation, give ",
                suggest(columns={"entry_date": header}),
                "; otherwise, ",
                suggest(columns={"entry_date": None}),
                ".",
                code="unused_column",
            )
            test = partial(_is_exposed_before, step.period)
            yield message, row_test(test, Field("entry_date", header), anchor, step.inputs["exit_date"])


def _may_be_an_entry(header: Hashable, has_an_issue_date: bool) -> bool:
    """Return whether a header could be that of an entry date. An issue is an entry, so more evidence is then needed."""
    if looks_like(header, "entry_date") or looks_like(header, "issue_date"):
        return False  # the rule for similar names warns of these
    if has_a_word(header, OTHER_EVENTS):
        return False
    return has_a_word(header, _ENTRY_WORDS) or not has_an_issue_date


def _is_exposed_before(period: Period, date: Floats, anchor: Floats, exit_date: Floats) -> Mask:
    """Test for a date inside the time observed. One on the study's last day is usually the date of the extract."""
    is_inside: Mask = (date > np.maximum(anchor, period.start)) & (date < np.fmin(exit_date, period.last))
    return is_inside


def _select_rates_unused(step: CensusStep) -> Iterator[Message]:
    """Warn if a study from ages, which uses a select table's ultimate rates, has a column of issue ages."""
    if step.period is None and step.life.model.structure.select is not None and step.finder.peek("issue_age"):
        yield Message(
            "A study from ages uses the table's ultimate rates, so issue_age is not used. Select rates need dates; "
            "for the ultimate rates, give ",
            suggest(columns={"issue_age": None}),
            ".",
            code="unused_column",
        )
