"""Warning rules that test each life's age, duration, rating, sex and year of birth."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lifeframe.columns.inputs import loosely
from lifeframe.core.arrays import SAME_INSTALMENT, Floats, Mask
from lifeframe.extracts.column_finder import ColumnFinder
from lifeframe.extracts.life_inputs import Life
from lifeframe.extracts.origins import (
    BookTest,
    Classified,
    Constant,
    Derived,
    Field,
    Given,
    Origin,
    RowTest,
    row_test,
    walk,
)
from lifeframe.extracts.plan import Step
from lifeframe.extracts.request import sex_key
from lifeframe.extracts.similar_names import has_a_word, says_extra, says_policy_year
from lifeframe.extracts.warning_rules.names import suggest_units
from lifeframe.messages import Message, shown, suggest
from lifeframe.parsing import calendar
from lifeframe.recognition.sexes import SexCodes, sex_in

_AGE_TOLERANCE = 1.5  # a year between age last and age next birthday, and half a year for rounding


def _inconsistent_ages(finder: ColumnFinder, life: Life) -> Iterator[RowTest]:
    """Warn if an unused `age` disagrees with `issue_age + duration`."""
    inputs, suffix = life.inputs, life.life_label.suffix
    if "issue_age" not in inputs or "duration" not in inputs:
        return
    age = finder.peek(life.named("age"))
    if age is not None and not any(age in walk(origin) for origin in inputs.values()):
        message = Message(
            f"age{suffix} is more than a year and a half from issue_age{suffix} + duration, which is what is used. If "
            "duration is in months, give ",
            suggest(units={"duration": "months"}),
            f"; to ignore age{suffix}, ",
            suggest(columns={f"age{suffix}": None}),
            ".",
            code="suspicious_value",
        )
        yield message, row_test(_disagree, age, inputs["issue_age"], inputs["duration"])


def _disagree(age: Floats, issue_age: Floats, duration: Floats) -> Mask:
    gap = np.abs(issue_age + duration - age)
    return (gap > _AGE_TOLERANCE) & (gap < np.inf)


def duration_counted_from_one(step: Step) -> Iterator[BookTest]:
    """Warn if the duration seems to be the policy year, which is 1 at issue where a duration is 0."""
    finder, life = step.finder, step.life
    duration, issue_age = life.duration, life.inputs.get("issue_age")
    if not isinstance(duration, Given) or "duration" in finder.request.units or duration not in step.origins():
        return
    suggestion = Message("so it may be counted from 1. ", suggest_units("duration", "policy_year", "years"))
    age = finder.peek("age")
    if age is not None and issue_age is not None and age not in walk(issue_age):
        message = Message("duration is age - issue_age + 1 in every row, ", suggestion)
        excess = Derived("duration", _excess_duration, (age, issue_age, duration))
        yield BookTest(message, supports=row_test(_is_one, excess), refutes=row_test(_is_not_one, excess))
    elif isinstance(duration, Field) and says_policy_year(duration.column):
        message = Message(f"duration comes from {shown(duration.column)} and is never 0, ", suggestion)
        yield BookTest(
            message, supports=row_test(np.isfinite, duration), refutes=row_test(_cannot_be_a_policy_year, duration)
        )


def _excess_duration(age: Floats, issue_age: Floats, duration: Floats) -> Floats:
    return issue_age + duration - age


def _is_one(years: Floats) -> Mask:
    return np.abs(years - 1) <= SAME_INSTALMENT


def _is_not_one(years: Floats) -> Mask:
    return np.isfinite(years) & ~_is_one(years)


def _cannot_be_a_policy_year(duration: Floats) -> Mask:
    return (duration == 0) | (duration > np.floor(duration))  # type: ignore[no-any-return]


def _factor_is_something_else(finder: ColumnFinder, life: Life) -> Iterator[RowTest]:
    """Warn if the column of mortality factors seems to hold hazard ratios or extra mortality, by its header or a 0."""
    factor = life.inputs.get("mortality_factor")
    if not isinstance(factor, Field):
        return
    name = "hazard_ratio" + life.life_label.suffix
    if has_a_word(factor.column, ("hazard",)) and name not in finder.request.columns:
        message = Message(
            f"{factor.input} multiplies q, but its header {shown(factor.column)} suggests a multiple of the force of "
            "mortality. If so, give ",
            suggest(columns={name: factor.column}),
            " in its place; if not, add ",
            suggest(columns={name: None}),
            ".",
            code="ambiguous_column",
        )
        yield message, row_test(_is_not_one, factor)
    if says_extra(factor.column):
        message = Message(
            f"{factor.input} is below 1, and its header {shown(factor.column)} suggests extra mortality. It must be "
            "the whole multiple, which is 1.5 for 50% extra. Add 1 to the column, or if it is the multiple, rename it.",
            code="suspicious_value",
        )
        yield message, row_test(_is_below_1, factor)
    elif factor.input not in finder.request.codes:
        message = Message(
            f"{factor.input} is 0, which takes away all of the table's mortality. It must be the whole multiple, which "
            f"is 1.5 for 50% extra. If {shown(factor.column)} holds extra mortality, add 100% to it. Otherwise say "
            "what 0 means, as with ",
            suggest(recode={factor.input: {0: 100 if finder.request.units.get(factor.input) == "percent" else 1}}),
            " for a standard life.",
            code="suspicious_value",
        )
        yield message, row_test(_is_zero, factor)


def _is_zero(factor: Floats) -> Mask:
    return np.isclose(factor, 0)


def _is_below_1(factor: Floats) -> Mask:
    return (factor >= 0) & (factor < 1)


def _ambiguous_sex_code(finder: ColumnFinder, life: Life) -> Iterator[RowTest]:
    """Warn if the lives' other codes suggest that M was misread, as it can mean male or Spanish "mujer"."""
    key_name = sex_key(life.model)
    name = life.named(key_name)
    levels = [level for key in life.model.tables.keys if key.name == key_name for level in key.levels]
    if name in finder.request.codes:
        return
    sex = life.keys.get(key_name)
    if sex is None and life.model.only_sex:
        sex = finder.peek(name)
    if sex is None:
        return
    codes = SexCodes(tuple(levels))
    explanation, meanings = codes.warning_about_m(name)
    message = Message(
        explanation, " Say what the codes mean: ", suggest(recode={name: meanings}), ".", code="sex_mismatch"
    )
    yield message, Classified(name, codes.shows_m_is_misread, sex)


def _sex_mismatch(finder: ColumnFinder, life: Life) -> Iterator[RowTest]:
    """Warn if the table is for one sex, and a life is of the other."""
    only_sex = life.model.only_sex
    sex = finder.peek(life.named("sex")) if only_sex else None
    if sex is not None:
        other = "female" if only_sex == "male" else "male"
        message = Message(
            f"{_describe_life(life)} is {other}, but the table is for {only_sex} lives. "
            "Use a table with a sex column, or if this is meant, ",
            suggest("df.life", by=[]),
            ".",
            code="sex_mismatch",
        )
        yield message, Classified("sex", _is_female if only_sex == "male" else _is_male, sex)


def _is_male(sex: Any) -> int:
    return sex_in(str(sex), letters=True) == "male"


def _is_female(sex: Any) -> int:
    return sex_in(str(sex), letters=True) == "female"


def _cohort_mismatch(finder: ColumnFinder, life: Life) -> Iterator[RowTest]:
    """Warn if the table is for one year of birth, and a life was born in another."""
    model = life.model
    cohorts = [key for key in model.tables.keys if loosely(key.name) == "birthyear"]
    if model.settings.by is not None or any(key.name in life.keys for key in cohorts):
        return
    cohort = cohorts[0].levels[0] if cohorts else model.frame.attrs.get("birth_year")
    if not isinstance(cohort, int):
        return
    born: Origin | None = finder.peek(life.named("birth_year"))
    if born is None and life.birth_date in finder.taken:
        born = Derived("birth_year", calendar.year_of, (finder.taken[life.birth_date],))
    if born is not None:
        message = Message(
            f"{_describe_life(life)} was not born in {cohort}, but the table is for that cohort. "
            "Project a table for each birth_year, or if this is meant, use ",
            suggest("df.life", by=[]),
            ".",
            code="unsuitable_table",
        )
        yield message, row_test(_differs, born, Constant("cohort", cohort, cohort))


def _differs(born: Floats, cohort: Floats) -> Mask:
    differs: Mask = np.isfinite(born) & (born != cohort)
    return differs


def _describe_life(life: Life) -> str:
    return "the second life" if life.life_label.suffix else "the life"


LIFE_RULES = (_inconsistent_ages, _factor_is_something_else, _ambiguous_sex_code, _sex_mismatch, _cohort_mismatch)
