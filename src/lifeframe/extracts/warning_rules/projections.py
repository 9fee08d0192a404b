"""Warning rules that test each policy in a cash-flow projection."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from lifeframe.core.arrays import SAME_INSTALMENT, Floats, Mask
from lifeframe.core.valuation.cash_flows import Timetable
from lifeframe.core.valuation.lapses import policy_year_at
from lifeframe.core.valuation.premiums import terms_left
from lifeframe.definitions.products import is_annuity, is_any_but_term_cover, is_insurance, matures, may_be_for_life
from lifeframe.engine.options import OPTIONS
from lifeframe.extracts.origins import Classified, Constant, Default, Field, Origin, RowTest, row_test
from lifeframe.extracts.plan import Step
from lifeframe.frames.assumption import is_fractional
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
        premiums = inputs["premium"], inputs["premium_term"]
        yield message, row_test(_has_unlimited_premiums, *premiums, only_if=step.product_has(is_annuity))


def _has_unlimited_premiums(premium: Floats, premium_term: Floats) -> Mask:
    return (premium > 0) & np.isnan(premium_term)


def _reserve_without_premiums(step: Step) -> Iterator[RowTest]:
    """Warn if an annuity has premiums to come, for which its reserve takes no credit."""
    inputs, taken = step.inputs, step.finder.taken
    if "reserve_rate" in taken and "reserve_method" not in taken and "premium" in taken and "duration" in inputs:
        message = Message(
            "an annuity has premiums to come, but its reserve is the whole value of its payments, so the premiums all "
            "show as profit. To deduct them, give ",
            suggest(reserve_method="gross"),
            "; to keep this, ",
            suggest(reserve_method="net"),
            ".",
            code="ambiguous_convention",
        )
        premiums = inputs["premium"], inputs["premium_term"], inputs["duration"]
        yield message, row_test(_has_premiums_to_come, *premiums, only_if=step.product_has(is_annuity))


def _has_premiums_to_come(premium: Floats, premium_term: Floats, duration: Floats) -> Mask:
    return (premium > 0) & (premium_term > duration)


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
    policy = inputs["term"], inputs["duration"]
    for in_last_year, to_come in _lapses(timetable, step):
        for is_paid in (step.product_has(matures), *_surrender_values(step)):
            yield message, row_test(partial(_lapses_at_the_end, timetable), in_last_year, *policy, only_if=is_paid)
        yield message, row_test(partial(_goes_on_after_a_lapse, timetable), *policy, only_if=to_come)
        if "years_to_issue" in inputs:
            yield message, row_test(is_fractional, inputs["years_to_issue"], only_if=to_come)
        if timetable.per_year < 12 and not isinstance(inputs["premium"], Default):
            frequency = Classified("frequency", _instalments_a_year, inputs["frequency"])
            terms = (inputs[name] for name in ("premium", "term", "premium_term", "duration"))
            test = partial(_pays_inside_a_period, timetable.per_year)
            yield message, row_test(test, frequency, *terms, only_if=to_come)


def _lapses(timetable: Timetable, step: Step) -> Iterator[tuple[Origin, Origin]]:
    """Yield two tests for each schedule: of the policies that lapse by it in their last year, and in any to come."""
    lapse, term = step.inputs["lapse"], step.inputs["term"]
    if isinstance(lapse, Default):
        return
    if not isinstance(lapse, Constant):
        lapses = row_test(np.greater, lapse, Default("lapse", 0), only_if=step.product_has(is_insurance))
        yield lapses, lapses
        return
    for trait, schedule in lapse.value.with_traits():
        follow_it = step.product_has(trait)
        if callable(schedule.given) or np.all(schedule.given):
            yield follow_it, follow_it
        else:
            rates = np.array(schedule.given)
            to_come = partial(_has_lapses_to_come, rates, timetable.horizon)
            in_last_year = row_test(partial(_rate_in_last_year, rates), term, only_if=follow_it)
            yield in_last_year, row_test(to_come, term, step.inputs["duration"], only_if=follow_it)


def _surrender_values(step: Step) -> list[Origin]:
    """Return the tests for a policy that has a surrender value."""
    surrender = step.inputs.get("surrender")
    if isinstance(surrender, Constant):
        return [step.product_has(follows_it) for follows_it, _ in surrender.value.with_traits()]
    return [] if surrender is None else [surrender]


def _lapses_pay_nothing(timetable: Timetable, step: Step) -> Iterator[RowTest]:
    """Warn if `surrender` is unset, and policies lapse that would usually have a surrender value."""
    inputs = step.inputs
    if "duration" not in inputs or "surrender" not in step.finder.defaulted:
        return
    message = Message(
        "a policy that is not term cover lapses, and is paid nothing. For a surrender value, give ",
        suggest(surrender=0.9, surrender_of="reserve"),
        " or the like; for none, ",
        suggest(surrender=0),
        ".",
        code="missing_argument",
    )
    is_for_life = row_test(_is_blank, inputs["term"], only_if=step.product_has(may_be_for_life))
    lapses = [to_come for _, to_come in _lapses(timetable, step)]
    for to_come in [step.product_has(is_insurance)] if step.finder.spec.has_a_mass_lapse else lapses:
        for has_savings in (step.product_has(is_any_but_term_cover), is_for_life):
            yield message, row_test(np.asarray, to_come, only_if=has_savings)


def _is_blank(term: Floats) -> Mask:
    return ~(term < np.inf)


def _has_lapses_to_come(rates: Floats, horizon: float, term: Floats, duration: Floats) -> Mask:
    """Test for a lapse rate above 0 in any policy year that is projected."""
    years = np.append(np.flatnonzero(rates), np.inf)
    next_with_lapses = np.where(rates > 0, 0, years[years.searchsorted(np.arange(len(rates)))])
    year = next_with_lapses.take(policy_year_at(duration).astype(np.intp), mode="clip")
    found: Mask = year < np.fmin(term, duration + horizon) - SAME_INSTALMENT
    return found


def _rate_in_last_year(rates: Floats, term: Floats) -> Floats:
    last_year = np.fmin(np.ceil(term - SAME_INSTALMENT) - 1, len(rates))
    rate: Floats = rates.take(last_year.astype(np.intp), mode="clip")
    return rate


def _lapses_at_the_end(timetable: Timetable, lapse: Floats, term: Floats, duration: Floats) -> Mask:
    """Test for lapses at the end of the cover, which reduce a maturity benefit or are paid a surrender value."""
    cover = term - duration
    return (lapse > 0) & (cover > SAME_INSTALMENT) & (cover < timetable.horizon - SAME_INSTALMENT)


def _goes_on_after_a_lapse(timetable: Timetable, term: Floats, duration: Floats) -> Mask:
    """Test for cover that goes on after a lapse, where the periods are not the policy years."""
    first_lapse = np.minimum(policy_year_at(duration) + 1 - duration, 1 / timetable.per_year)
    goes_on = np.fmin(term - duration, timetable.horizon) > first_lapse + SAME_INSTALMENT
    found: Mask = (first_lapse < 1 - SAME_INSTALMENT) & goes_on
    return found


def _maturity_at_the_horizon(horizon: float, step: Step) -> Iterator[RowTest]:
    """Warn if a maturity benefit is left out because it falls exactly at the horizon."""
    if "duration" in step.inputs:
        message = Message(
            "a maturity benefit falls exactly at the horizon, and so is left out. To count it, make ",
            argument("horizon"),
            " a little longer; to leave it out, a little shorter.",
            code="ambiguous_convention",
        )
        policy = step.inputs["term"], step.inputs["duration"]
        entry = step.inputs.get("years_to_issue", Default("years_to_issue", 0))
        yield message, row_test(partial(_matures_at, horizon), entry, *policy, only_if=step.product_has(matures))


def _matures_at(time: float, entry: Floats, term: Floats, duration: Floats) -> Mask:
    return np.abs(entry + term - duration - time) <= SAME_INSTALMENT


def _instalments_a_year(frequency: Any) -> int:
    """Return the frequency as a number. Continuous premiums count as daily, and an invalid frequency as yearly."""
    choice = OPTIONS["frequency"].read(frequency)
    return 365 if choice == "continuous" else choice or 1


def _pays_inside_a_period(
    per_year: int,
    frequency: Floats,
    premium: Floats,
    term: Floats,
    premium_term: Floats,
    duration: Floats,
) -> Mask:
    """Test for a policy that has a premium still to pay on a date that does not start a period."""
    _, paying = terms_left(term, premium_term, duration)
    next_instalment = np.ceil(duration * frequency - SAME_INSTALMENT)
    is_inside: Any = False
    # Instalments are evenly spaced, so if the next two start periods then all of them do.
    for instalment in (next_instalment, next_instalment + 1):
        time = instalment / frequency - duration
        starts_a_period = np.abs(time - np.rint(time * per_year) / per_year) < SAME_INSTALMENT
        is_inside = is_inside | (~starts_a_period & (time < paying - SAME_INSTALMENT))
    found: Mask = is_inside & (premium > 0)
    return found


def projection_rules(timetable: Timetable) -> list[Callable[[Step], Iterator[RowTest]]]:
    """Return the rules for a projection with this timetable."""
    rules: list[Callable[[Step], Iterator[RowTest]]] = [_benefit_of_1, _premiums_in_payment, _n_column_unused]
    rules += [_reserve_without_premiums, partial(_lapses_pay_nothing, timetable)]
    if timetable.lapse_timing is None:
        rules.append(partial(_lapse_timing_matters, timetable))
    if timetable.horizon < np.inf:
        rules.append(partial(_maturity_at_the_horizon, timetable.horizon))
    return rules
