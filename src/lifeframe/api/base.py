"""What the methods that take lives have in common."""

from collections.abc import Mapping
from typing import TypeAlias

from lifeframe.engine.yield_curves import YieldCurve
from lifeframe.frames.evaluation import evaluate
from lifeframe.frames.model import Model
from lifeframe.typing import Errors, Keys, Numbers, Result

Interest: TypeAlias = Numbers | YieldCurve


class Measures:
    """A life table on which measures can be evaluated. `LifeTable` is the public subclass."""

    _model: Model

    def _measure(
        self,
        name: str,
        life: Mapping[str, object],
        keys: Keys | None,
        errors: Errors,
        keywords: Mapping[str, object],
        **parameters: object,
    ) -> Result:
        result: Result = evaluate((self._model,), name, {**life, **parameters}, (keys,), errors, keywords)
        return result


def policy_terms(claims: object, premium: object = None, **rates_and_expenses: object) -> dict[str, object]:
    """Return a policy's optional inputs, leaving out those that have their defaults, which the formulas can skip."""
    given = {name: value for name, value in rates_and_expenses.items() if not (type(value) is int and value == 0)}
    if not (isinstance(claims, str) and claims == "end"):
        given["claims"] = claims
    if premium is not None:
        given["premium"] = premium
    return given
