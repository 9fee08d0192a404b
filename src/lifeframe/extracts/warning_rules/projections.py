"""Warning rules that test each policy in a cash-flow projection."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from lifeframe.core.arrays import SAME_INSTALMENT, Floats, Mask
from lifeframe.core.valuation.cash_flows import Timetable
from lifeframe.core.valuation.lapses import RatesByYear, policy_year_at
from lifeframe.core.valuation.premiums import terms_left
from lifeframe.definitions.products import is_annuity, is_insurance, matures
from lifeframe.engine.options import OPTIONS
from lifeframe.extracts.origins import Classified, Constant, Default, Field, RowTest, row_test
from lifeframe.extracts.plan import Step
from lifeframe.messages import Message, argument, shown, suggest


def _benefit_of_1(step: Step) -> Iterator[RowTest]:
    """Warn if only one of `amount` and `sum_insured` is given, and some policies need the other, so pay 1."""
    cases = (("amount", "sum_insured", "an annuity", is_annuity), ("sum_insured", "amount", "a policy", is_insurance))
    for name, other, product, test in cases:
        given = step.finder.taken.get(other)
        if name in step.finder.defaulted and given is not None:
            suggestion = suggest(columns={name: given.column}) if isinstance(given, Field) else argument(name)
            message = Message(
                f"{product} pays 1, as it takes {name} and not {other}. Give ",
                suggestion,
                ", or if 1 is meant, ",
                suggest(**{name: 1}),
                ".",
                code="missing_argument",
            )
            yield message, step.product_has(test)


def _premiums_in_payment(step: Step) -> Iterator[RowTest]:
    """Warn if an annuity has a premium but no `premium_term`, so that premiums continue while it is paid."""
    inputs = step.inputs
    if not isinstance(inputs["premium"], Default):
        message = Message(
            "an annuity's premium goes on while the annuity is paid. Give it a premium_term, "
            "or a premium of 0 if it was bought already.",
            code="ambiguous_convention",
        )
        yield (
            message,
            row_test(_has_unlimited_premiums, step.product_has(is_annuity), inputs["premium"], inputs["premium_term"]),
        )


def _has_unlimited_premiums(is_an_annuity: Floats, premium: Floats, premium_term: Floats) -> Mask:
    return (is_an_annuity > 0) & (premium > 0) & np.isnan(premium_term)


def _n_column_unused(step: Step) -> Iterator[RowTest]:
    """Warn if the extract has a column for `n` but no term, because a projection does not use `n`."""
    n = step.finder.peek("n") if "term" in step.finder.defaulted else None
    if isinstance(n, Field):
        message = Message(
            f"an annuity is paid for life, as a projection takes term and not {shown(n.column)}. Give a term, "
            "counted from issue; or to ignore the column, ",
            suggest(columns={"n": None}),
            ".",
            code="unused_column",
        )
        yield message, step.product_has(is_annuity)


def _lapse_timing_matters(timetable: Timetable, step: Step) -> Iterator[RowTest]:
    """Warn if lapses at anniversaries would give other sums of money, or if lapsing policies pay later premiums."""
    inputs = step.inputs
    lapse = inputs["lapse"]
    if isinstance(lapse, Default) or "duration" not in inputs:
        return
    message = Message(
        "the sums of money depend on when policies lapse, which is taken to be at the end of each period, even the "
        "last. If they lapse at renewal, give ",
        suggest(lapse_timing="anniversary"),
        "; to keep this, ",
        suggest(lapse_timing="period_end"),
        ".",
        code="ambiguous_convention",
    )
    policy, insurances = (inputs["term"], inputs["duration"]), step.product_has(is_insurance)
    in_last_year = to_come = lapse
    if isinstance(lapse, Constant):
        in_last_year = row_test(partial(_rate_in_last_year, lapse.value.staying), inputs["term"])
        to_come = row_test(partial(_has_lapses_to_come, lapse.value.staying, timetable.horizon), *policy)
    yield message, row_test(partial(_lapses_at_maturity, timetable), in_last_year, step.product_has(matures), *policy)
    yield message, row_test(partial(_lapses_between_anniversaries, timetable), to_come, insurances, *policy)
    if timetable.per_year < 12 and not isinstance(inputs["premium"], Default):
        frequency = Classified("frequency", _instalments_a_year, inputs["frequency"])
        terms = (inputs[name] for name in ("premium", "term", "premium_term", "duration"))
        yield (
            message,
            row_test(partial(_pays_inside_a_period, timetable.per_year), to_come, frequency, insurances, *terms),
        )


def _has_lapses_to_come(lapses: RatesByYear, horizon: float, term: Floats, duration: Floats) -> Mask:
    """Test for a lapse rate above 0 in any policy year that is projected."""
    years = np.append(np.flatnonzero(lapses.rates), np.inf)
    this_year = policy_year_at(duration)
    next_year_with_lapses = np.where(
        lapses.in_year(this_year) > 0, 0, years.take(years.searchsorted(this_year), mode="clip")
    )
    found: Mask = next_year_with_lapses < np.fmin(term, duration + horizon) - SAME_INSTALMENT
    return found


def _rate_in_last_year(lapses: RatesByYear, term: Floats) -> Floats:
    return lapses.in_year(np.ceil(term - SAME_INSTALMENT) - 1)


def _lapses_at_maturity(
    timetable: Timetable, lapse: Floats, has_maturity: Floats, term: Floats, duration: Floats
) -> Mask:
    """Test for a maturity benefit that the lapses of the last policy year reduce."""
    cover = term - duration
    return (has_maturity > 0) & (lapse > 0) & (cover > SAME_INSTALMENT) & (cover < timetable.horizon - SAME_INSTALMENT)


def _lapses_between_anniversaries(
    timetable: Timetable, lapse: Floats, is_insured: Floats, term: Floats, duration: Floats
) -> Mask:
    """Test for cover that goes on after a lapse, where the periods are not the policy years."""
    first_lapse = np.minimum(policy_year_at(duration) + 1 - duration, 1 / timetable.per_year)
    goes_on = np.fmin(term - duration, timetable.horizon) > first_lapse + SAME_INSTALMENT
    return (is_insured > 0) & (lapse > 0) & (first_lapse < 1 - SAME_INSTALMENT) & goes_on


def _maturity_at_the_horizon(horizon: float, step: Step) -> Iterator[RowTest]:
    """Warn if a maturity benefit is left out because it falls exactly at the horizon."""
    if "duration" in step.inputs:
        message = Message(
            "a maturity benefit falls exactly at the horizon, and so is left out. To count it, make ",
            argument("horizon"),
            " a little longer; to leave it out, a little shorter.",
            code="ambiguous_convention",
        )
        policy = (step.product_has(matures), step.inputs["term"], step.inputs["duration"])
        yield message, row_test(partial(_matures_at, horizon), *policy)


def _matures_at(time: float, has_maturity: Floats, term: Floats, duration: Floats) -> Mask:
    return (has_maturity > 0) & (np.abs(term - duration - time) <= SAME_INSTALMENT)


def _instalments_a_year(frequency: Any) -> int:
    """Return the frequency as a number. Continuous premiums count as daily, and an invalid frequency as yearly."""
    choice = OPTIONS["frequency"].read(frequency)
    return 365 if choice == "continuous" else choice or 1


def _pays_inside_a_period(
    per_year: int,
    lapse: Floats,
    frequency: Floats,
    is_insured: Floats,
    premium: Floats,
    term: Floats,
    premium_term: Floats,
    duration: Floats,
) -> Mask:
    """Test for a policy that may lapse, and has a premium still to pay on a date that does not start a period."""
    _, paying = terms_left(term, premium_term, duration)
    next_instalment = np.ceil(duration * frequency - SAME_INSTALMENT)
    is_inside: Any = False
    # Instalments are evenly spaced, so if the next two start periods then all of them do.
    for instalment in (next_instalment, next_instalment + 1):
        time = instalment / frequency - duration
        starts_a_period = np.abs(time - np.rint(time * per_year) / per_year) < SAME_INSTALMENT
        is_inside = is_inside | (~starts_a_period & (time < paying - SAME_INSTALMENT))
    found: Mask = is_inside & (is_insured > 0) & (premium > 0) & (lapse > 0)
    return found


def projection_rules(timetable: Timetable) -> list[Callable[[Step], Iterator[RowTest]]]:
    """Return the rules for a projection with this timetable."""
    rules: list[Callable[[Step], Iterator[RowTest]]] = [_benefit_of_1, _premiums_in_payment, _n_column_unused]
    if timetable.lapse_timing is None:
        rules.append(partial(_lapse_timing_matters, timetable))
    if timetable.horizon < np.inf:
        rules.append(partial(_maturity_at_the_horizon, timetable.horizon))
    return rules
