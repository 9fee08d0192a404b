"""Fit a law by least squares on the logarithm of each year's integrated force."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lifeframe.core.arrays import Floats
from lifeframe.engine.inputs import loosely
from lifeframe.errors import CallError, LifeTableError, listed, shown
from lifeframe.extras import require_extra
from lifeframe.laws.base import Law
from lifeframe.laws.classical import ConstantForce, DeMoivre, Gompertz, Kannisto, Makeham, Makeham2, Weibull

NAMES: dict[str, type[Law]] = {
    "de_moivre": DeMoivre,
    "constant_force": ConstantForce,
    "gompertz": Gompertz,
    "makeham": Makeham,
    "makeham2": Makeham2,
    "weibull": Weibull,
    "kannisto": Kannisto,
}
_FLATTEST = 1e-6  # a force that must rise with age, but fits best with less slope than this, does not fit
_MOST_ROOM = 1e5  # years from the last age to De Moivre's omega: with more, the force is as good as flat
_GENTLEST_START, _STEEPEST_START = 0.01, 0.5  # the search starts from a slope between these; adults' is about 0.1


class _Search(NamedTuple):
    """A law in terms that are well scaled and nearly independent, with where to start and their lower bounds."""

    law: Callable[..., Law]
    start: list[float]
    lowest: list[float]


def fit_law(law: str | type[Law], age: Floats, width: Floats, q: Floats) -> Law:
    """The law that best fits the rates q of the intervals that start at `age`."""
    name = next((name for name, kind in NAMES.items() if law is kind or loosely(law) == loosely(name)), None)
    if name is None:
        raise CallError(f"law is {shown(law)}, but must be one of {listed(NAMES)}.")
    require_extra("fit", "scipy", "Fitting a law")
    from scipy.optimize import least_squares

    observed = np.log(-np.log1p(-q))
    search = _search(name, age, width, observed) if len(q) else None
    if search is None or len(q) < len(search.start):
        raise LifeTableError(f"{name} has more parameters than there are usable rates ({len(q)}). Give more ages.")

    def residuals(terms: Floats) -> Floats:
        try:
            return np.log(search.law(*terms)._cumulative(age, width)) - observed
        except CallError:  # a step too far, to a parameter that overflows
            return np.full(len(q), np.inf)

    with np.errstate(all="ignore"):
        found = least_squares(
            residuals,
            search.start,
            "3-point",
            (search.lowest, np.inf),
            xtol=1e-14,
            ftol=1e-14,
            gtol=1e-14,
            max_nfev=2000,
        )
    at_an_edge = any(low == _FLATTEST and term < 10 * low for term, low in zip(found.x, search.lowest, strict=True))
    endless = name == "de_moivre" and found.x[0] > np.log(_MOST_ROOM)
    if not found.success or at_an_edge or endless:
        why = "the rates do not rise with age as it needs" if found.success else found.message.rstrip(".").lower()
        raise LifeTableError(
            f"The fit of {name} at ages {age[0]:g} to {age[-1]:g} did not converge: {why}. "
            "Try other ages or another law."
        )
    return search.law(*found.x)


def _search(name: str, age: Floats, width: Floats, observed: Floats) -> _Search:
    """Most laws are searched by the logarithm of the force at the middle age, and by its slope."""
    middle = age + width / 2
    log_force = observed - np.log(width)
    centre = float(middle.mean())
    level = float(log_force.mean())
    least = float(np.exp(log_force.min()))  # the scale of Makeham's constant
    spread = float(np.sum((middle - centre) ** 2)) or 1
    regression_slope = float(np.sum((middle - centre) * log_force)) / spread
    slope = min(max(regression_slope, _GENTLEST_START), _STEEPEST_START)
    end = float(np.max(age + width))
    free = -np.inf  # no lower bound

    def exponential(level: float, slope: float) -> tuple[float, float]:
        return np.exp(level - slope * centre), np.exp(slope)

    return {
        "constant_force": _Search(lambda level: ConstantForce(np.exp(level)), [level], [free]),
        "de_moivre": _Search(
            lambda room, alpha: DeMoivre(end + np.exp(room), np.exp(alpha)),
            [np.log(10), level + np.log(end + 10 - centre)],
            [free, free],
        ),
        "gompertz": _Search(lambda *terms: Gompertz(*exponential(*terms)), [level, slope], [free, _FLATTEST]),
        "makeham": _Search(
            lambda a, *terms: Makeham(a * least, *exponential(*terms)), [0.3, level, slope], [0, free, _FLATTEST]
        ),
        "makeham2": _Search(
            lambda a, h, *terms: Makeham2(a * least, h * least / centre, *exponential(*terms)),
            [0.2, 0.1, level, slope],
            [0, 0, free, _FLATTEST],
        ),
        "weibull": _Search(lambda level, n: Weibull(np.exp(level) / centre**n, n), [level, slope * centre], [free, -1]),
        "kannisto": _Search(
            lambda level, slope: Kannisto(exponential(level, slope)[0], slope), [level, slope], [free, _FLATTEST]
        ),
    }[name]
