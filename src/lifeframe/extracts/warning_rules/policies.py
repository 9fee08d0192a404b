"""Warning rules that test each policy's term, rates and status."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lifeframe.core.arrays import SAME_INSTALMENT, Floats, Mask, any_above
from lifeframe.definitions.inputs import EVERY_INPUT, OLDEST, Bounds
from lifeframe.definitions.products import ignores_term
from lifeframe.engine.options import OPTIONS
from lifeframe.extracts import derivations
from lifeframe.extracts.origins import Classified, Default, Derived, Field, ProductHas, RowTest, row_test
from lifeframe.extracts.plan import Step
from lifeframe.extracts.similar_names import looks_like
from lifeframe.extracts.warning_rules.names import similar_column_warning, suggest_units
from lifeframe.messages import Message, shown, suggest

# The rates that must be below 1, each with the unit that larger numbers are probably in.
_RATES_BELOW_1 = {
    name: spec.limit.unit if spec.limit else "percent"
    for name, spec in EVERY_INPUT.items()
    if spec.allowed is Bounds.RATE or (spec.limit and spec.limit.value == 1 and spec.limit.unit)
}


def _past_the_term(step: Step) -> Iterator[RowTest]:
    """Warn if `within_term` is unset, and the term cuts a life expectancy short or a value runs past the term."""
    if step.within_term is not None or "n" not in step.inputs:
        return
    n, defer = step.inputs["n"], step.defer
    if step.term_left is not None and step.measure.is_an_expectation:
        message = Message(
            "the term cuts life_expectancy short. For the whole of life, give ",
            suggest(within_term=False),
            "; for the years within the term, ",
            suggest(within_term=True),
            ".",
            code="ambiguous_convention",
        )
        yield message, row_test(np.isfinite, step.term_left)
    term = step.finder.peek("term")
    if term is None or (step.term_left is not None and isinstance(defer, Default)):
        return
    # With no duration, the whole term is the most that can be left.
    left = Derived("n", derivations.years_left, (term, step.life.duration or Default("duration", 0)), "")
    message = Message(
        "a value counts years past the end of the term. To stop there, give ",
        suggest(within_term=True),
        "; to go on, ",
        suggest(within_term=False),
        ".",
        code="ambiguous_convention",
    )
    yield message, row_test(_runs_past, left, defer, n)


def _runs_past(left: Floats, defer: Floats, n: Floats) -> Mask:
    return (n > 0) & (defer + n > left + SAME_INSTALMENT)


def _percentages_among_rates(step: Step) -> Iterator[RowTest]:
    """Warn if a column of rates has a value of 1 or more, which suggests that it holds percentages.

    Those rows are errors in any case, but the smaller percentages would be accepted as fractions. A lapse rate of
    exactly 1 is valid if policies lapse at anniversaries.
    """
    for name, unit in _RATES_BELOW_1.items():
        given = step.inputs.get(name)
        if isinstance(given, Field) and name not in step.finder.request.units:
            may_be_1 = name == "lapse" and step.finder.spec.lapses_at_anniversaries
            too_large, test = ("above 1", _is_above_1) if may_be_1 else ("1 or more", _is_1_or_more)
            in_words = "percentages" if unit == "percent" else "per mille"
            message = Message(
                f"{name} is {too_large}, so the smaller numbers in {shown(given.column)} may be {in_words} too. ",
                suggest_units(name, unit, "fraction"),
            )
            yield message, row_test(test, given)


def _is_above_1(rate: Floats) -> Mask:
    return (rate > 1) & (rate < np.inf)


def _is_1_or_more(rate: Floats) -> Mask:
    return (rate >= 1) & (rate < np.inf)


def _status_column_unused(step: Step) -> Iterator[RowTest]:
    """Warn if `status` takes its default although an unused column says "last_survivor"."""
    default = step.finder.defaulted.get("status")
    for header in step.finder.headers:
        if default is not None and looks_like(header, "status"):
            test = Classified("status", _is_last_survivor, Field("status", header))
            yield similar_column_warning(default, "status", header), test


def _is_last_survivor(status: Any) -> int:
    return int(OPTIONS["status"].read(status) == "last_survivor")


def _term_too_long(step: Step) -> Iterator[RowTest]:
    """Warn if a term ends at an impossible age, which suggests that it is in months.

    Whole-life policies are left out, because extracts often give them a term such as 99 or 999.
    """
    term, life = step.finder.taken.get("term"), step.life
    if term is None or "term" in step.finder.request.units:
        return
    message = Message(
        f"the term ends past age {OLDEST}, so it may be in months. ", suggest_units("term", "months", "years")
    )
    if "issue_age" in life.inputs or life.duration is not None:
        product = step.finder.taken.get("product")
        is_for_life = Default("is for life", 0) if product is None else ProductHas(ignores_term, product)
        yield message, row_test(_ends_too_late, life.issue_age, term, is_for_life)


def _ends_too_late(issue_age: Floats, term: Floats, is_for_life: Floats) -> Mask:
    end = issue_age + term
    if not any_above(end, OLDEST):
        return np.False_  # type: ignore[return-value]
    too_late: Mask = (end > OLDEST) & (end < np.inf) & (is_for_life == 0)
    return too_late


POLICY_RULES = (_past_the_term, _term_too_long, _percentages_among_rates, _status_column_unused)
