"""What the methods that take lives have in common."""

import inspect
from collections.abc import Callable, Mapping
from typing import TypeAlias, TypeVar

from lifeframe.api.shared_docs import with_shared_docs
from lifeframe.definitions.inputs import EVERY_INPUT
from lifeframe.definitions.measures import MEASURES, ratings_of
from lifeframe.definitions.products import Product
from lifeframe.engine.yield_curves import YieldCurve
from lifeframe.frames.evaluation import evaluate
from lifeframe.frames.model import Model
from lifeframe.typing import Choices, Errors, Keys, Numbers, Result

Interest: TypeAlias = Numbers | YieldCurve
Products: TypeAlias = Choices | Product
Method = TypeVar("Method", bound=Callable[..., Result])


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


def policy_terms(claims: object, premium: object = None) -> dict[str, object]:
    """Return a policy's optional inputs, leaving out those that have their defaults, which the formulas can skip."""
    given = {} if isinstance(claims, str) and claims == "end" else {"claims": claims}
    return given if premium is None else given | {"premium": premium}


def measure_of(*, lives: int) -> Callable[[Method], Method]:
    """Make the decorator of a measure's method, for one life or two.

    The method takes the measure's further inputs and the ratings through `**keywords`, so that each is declared only
    in `definitions/`. This adds them to the signature that `help()`, notebooks and `score` read, and to the docstring.
    """

    def keyword(name: str) -> inspect.Parameter:
        spec = EVERY_INPUT[name]
        annotation = "str | None" if spec.choices else "Frequencies" if spec.option else "Numbers"
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=spec.neutral, annotation=annotation)

    def decorate(method: Method) -> Method:
        further, signature = MEASURES[method.__name__].further_inputs, inspect.signature(method)
        *own, keywords = signature.parameters.values()
        at = list(signature.parameters).index("keys")
        parameters = [*own[:at], *map(keyword, further), *own[at:], *map(keyword, ratings_of(lives)), keywords]
        method.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        if method.__doc__:
            ratings = "ratings" if lives == 1 else "ratings_of_two"
            filled = method.__doc__.replace("{further_inputs}", f"{{{', '.join(further)}}}")
            method.__doc__ = filled.replace("keywords}", f"{ratings}, keywords}}")
        return with_shared_docs(method)

    return decorate


one_life, two_lives = measure_of(lives=1), measure_of(lives=2)
