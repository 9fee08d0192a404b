"""Choose the formula for a reserve, and gather a block's inputs into policies."""

from collections.abc import Mapping
from typing import Any

from lifeframe.columns.column import Column
from lifeframe.core.arrays import constant
from lifeframe.core.valuation.expenses import Expenses
from lifeframe.core.valuation.premiums import FOR_LIFE, Policy, terms_left
from lifeframe.definitions.inputs import COSTS, EXPENSES
from lifeframe.definitions.products import ignores_term


def reserve_formula(inputs: Mapping[str, Any]) -> str:
    """Return the name of the formula that values a reserve with these inputs."""
    if inputs.get("reserve_method") == "fpt":
        return "preliminary_term_reserve"
    if "premium" in inputs:
        return "gross_reserve"
    has_expenses = any(isinstance(inputs[name], Column) or inputs[name] != 0 for name in COSTS if name in inputs)
    return "reserve_with_expenses" if has_expenses else "reserve"


def at_issue(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the inputs of the same policies on their date of issue."""
    return {name: value for name, value in inputs.items() if name not in ("duration", "duration2")}


def expenses_of(inputs: Mapping[str, Any]) -> Expenses:
    """Pick the expenses out of a block's inputs."""
    return {name: inputs[name] for name in EXPENSES if name in inputs}


def policy_of(inputs: Mapping[str, Any]) -> Policy:
    """Return the policies that a block's inputs describe."""
    products, duration = inputs["products"], inputs.get("duration", constant(0))
    term = inputs["term"] + FOR_LIFE * products.having(ignores_term, inputs["product"])
    cover, paying = terms_left(term, inputs["premium_term"], duration)
    return Policy(products.terms_of(inputs), cover, paying, inputs["frequency"], duration, inputs.get("claims", "end"))
