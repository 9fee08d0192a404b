"""The doubts that only a projection of cash flows has, where one book holds annuities beside insurances."""

from collections.abc import Iterator

import numpy as np

from lifeframe.core.arrays import Floats, Mask
from lifeframe.core.policies import ANNUITY
from lifeframe.errors import shown
from lifeframe.extracts.doubts import RowTest, row_test
from lifeframe.extracts.origins import Constant, Default, Field
from lifeframe.extracts.plan import Step


def _benefit_of_1(step: Step) -> Iterator[RowTest]:
    """One sum is given, and some products are paid the other."""
    kinds = (("amount", "sum_insured", "an annuity", _is_annuity), ("sum_insured", "amount", "a policy", _is_insurance))
    for name, other, who, test in kinds:
        given = step.finder.taken.get(other)
        if name in step.finder.missed and given is not None:
            remedy = f'columns={{"{name}": "{given.column}"}}' if isinstance(given, Field) else f"{name}="
            words = f"{who} pays 1, as it takes {name} and not {other}. Give {remedy}, or if 1 is meant, {name}=1."
            yield words, row_test(test, step.inputs["product"])


def _is_annuity(product: Floats) -> Mask:
    is_annuity: Mask = product == ANNUITY
    return is_annuity


def _is_insurance(product: Floats) -> Mask:
    return (product >= 0) & ~_is_annuity(product)


def _premiums_in_payment(step: Step) -> Iterator[RowTest]:
    inputs = step.inputs
    if not isinstance(inputs["premium"], Default):
        words = (
            "an annuity's premium goes on while the annuity is paid. Give it a premium_term, "
            "or a premium of 0 if it was bought already."
        )
        yield words, row_test(_pays_both_ways, inputs["product"], inputs["premium"], inputs["premium_term"])


def _pays_both_ways(product: Floats, premium: Floats, premium_term: Floats) -> Mask:
    return _is_annuity(product) & (premium > 0) & np.isnan(premium_term)


def _years_left_unused(step: Step) -> Iterator[RowTest]:
    n = step.finder.peek("n") if "term" in step.finder.missed else None
    if isinstance(n, Field):
        words = (
            f"an annuity is paid for life, as a projection takes term and not {shown(n.column)}. Give a term, "
            'counted from issue; or to set the column aside, columns={"n": None}.'
        )
        yield words, row_test(_is_annuity, step.inputs["product"])


def _terms_of_no_annuity(step: Step) -> Iterator[RowTest]:
    if isinstance(step.inputs["product"], Constant):
        for name in ("start_age", "defer", "increase", "guarantee"):
            if name in step.finder.taken:
                words = f"{name} changes nothing, as only an annuity takes it. Leave it out."
                yield words, row_test(_is_insurance, step.inputs["product"])


PROJECTION_RULES = (_terms_of_no_annuity, _benefit_of_1, _premiums_in_payment, _years_left_unused)
