"""Warning rules for a call that leaves `from_issue` unset, so that the terms of a policy in force start again now."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lifeframe.core.arrays import Floats, Mask
from lifeframe.core.valuation.present_values import SAME_DATE, deferment
from lifeframe.definitions.products import is_annuity
from lifeframe.engine.options import OPTIONS
from lifeframe.extracts.origins import Classified, Default, Derived, Origin, ProductHas, RowTest, row_test
from lifeframe.extracts.plan import Step
from lifeframe.messages import Message, suggest


def _warning(what_happens: str) -> Message:
    return Message(
        f"{what_happens}. To count from issue, give ",
        suggest(from_issue=True),
        "; to count from now, ",
        suggest(from_issue=False),
        ".",
        code="ambiguous_convention",
    )


def _duration_if_unset(step: Step) -> Origin | None:
    """Return the origin of the duration, if the policies have one and the call leaves `from_issue` unset."""
    duration = step.life.duration
    return None if step.from_issue is not None or isinstance(duration, Default) else duration


def _increasing_cover_restarts(step: Step) -> Iterator[RowTest]:
    """Warn if an increasing insurance is in force."""
    duration, benefit = _duration_if_unset(step), step.finder.taken.get("benefit")
    if duration is not None and benefit is not None:
        message = _warning("an increasing benefit starts again at 1, although the policy is in force")
        yield message, row_test(_has_started, duration, Classified("benefit", _is_increasing, benefit))


def _is_increasing(benefit: Any) -> int:
    return int(OPTIONS["benefit"].read(benefit) == "increasing")


def _has_started(years: Floats, *conditions: Floats | Mask) -> Mask:
    """Return the rows in which `years` is above 0, and none of the `conditions` is 0."""
    found: Mask = years > SAME_DATE
    for condition in conditions:
        found = found & (condition != 0)
    return found


def _annuity_restarts(step: Step) -> Iterator[RowTest]:
    """Warn if an annuity that has started has increases, or is between two instalments."""
    duration = _duration_if_unset(step)
    if duration is None or not step.measure.pays_annuities:
        return
    # A key of the table may have the name of an input, such as `increase`, but is not among the step's inputs.
    taken = {name: given for name, given in step.finder.taken.items() if name in step.inputs}
    in_payment = duration
    if "start_age" in taken:
        in_payment = Derived("duration", _years_in_payment, (taken["start_age"], step.life.age, duration))
    every_row = Default("is an annuity", 1)
    annuities: Origin = step.product_has(is_annuity) if step.measure.is_a_projection else every_row
    if "increase" in taken:
        message = _warning("an annuity in force starts again at amount, and first increases a year later")
        yield message, row_test(_has_started, in_payment, taken["increase"], only_if=annuities)
    if step.measure.is_an_annuity and "amount" not in taken:
        # An annuity of 1 is usually wanted as a factor at the life's age. It is a contract only if the product says so.
        product = step.finder.peek("product")
        if product is None:
            return
        annuities = ProductHas(is_annuity, product)
    frequency = Classified("frequency", _instalments_a_year, step.inputs["frequency"])
    message = _warning("an annuity in force is between instalments, but its payment dates are counted from now")
    yield message, row_test(_is_between_instalments, in_payment, frequency, only_if=annuities)


def _years_in_payment(start_age: Floats, age: Floats, duration: Floats) -> Floats:
    return duration - deferment(start_age, age - duration)


def _instalments_a_year(frequency: Any) -> int:
    """Return the number of instalments in a year, or 0 for a frequency that is continuous or invalid."""
    instalments = OPTIONS["frequency"].read(frequency)
    return instalments if isinstance(instalments, int) else 0


def _is_between_instalments(in_payment: Floats, frequency: Floats) -> Mask:
    periods = in_payment * frequency
    return _has_started(in_payment, np.abs(periods - np.rint(periods)) > SAME_DATE * frequency)


SCHEDULE_RULES = (_increasing_cover_restarts, _annuity_restarts)
