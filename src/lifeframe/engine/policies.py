"""Choose the formula for a premium or a reserve, and gather its inputs into a policy and its expenses."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from lifeframe.columns.column import Column
from lifeframe.core.arrays import Floats, constant
from lifeframe.core.valuation import premiums
from lifeframe.core.valuation.expenses import EXPENSES, Expenses

# These are not public measures: users ask for them by giving `reserve` a premium or expenses.
OTHER_RESERVES: dict[str, Callable[..., Floats]] = {
    "gross_reserve": premiums.gross_reserve,
    "reserve_with_expenses": premiums.reserve_with_expenses,
}
# For each reserve that is not given a premium, the measure that works out its input `premium_at_issue`.
PREMIUM_AT_ISSUE = {"reserve": "net_premium", "reserve_with_expenses": "gross_premium"}


def reserve_formula(inputs: Mapping[str, Any]) -> str:
    """Return the name of the formula that values a reserve with these inputs."""
    if "premium" in inputs:
        return "gross_reserve"
    expenses = (inputs[name] for name in EXPENSES if name in inputs)
    has_expenses = any(isinstance(expense, Column) or expense != 0 for expense in expenses)
    return "reserve_with_expenses" if has_expenses else "reserve"


def at_issue(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the inputs of the same policies on their date of issue."""
    return {name: value for name, value in inputs.items() if name not in ("duration", "duration2")}


def policy_arguments(parameters: Collection[str], inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the argument `policy` for a block's inputs, and `expenses` too if that is among `parameters`."""
    policy = premiums.Policy(
        inputs["product"],
        inputs["term"],
        inputs["premium_term"],
        inputs["frequency"],
        duration=inputs.get("duration", constant(0)),
        claims=inputs.get("claims", "end"),
        loan_rate=inputs.get("loan_rate", constant(0)),
    )
    if "expenses" in parameters:
        return {"policy": policy, "expenses": Expenses.of(inputs)}
    return {"policy": policy}
