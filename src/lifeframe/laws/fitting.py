"""Fit a law to many tables at once, by least squares on the logarithm of each age interval's integrated force.

The observed integrated force is -ln(1 - q). The optimiser does not vary a law's own parameters, which are badly scaled
and strongly correlated. It varies *search variables*, such as the level and slope of ln μ at the middle age, from which
the parameters are computed. `fit_to_deaths` uses the same search to maximise the Poisson likelihood of a study.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lifeframe.columns.inputs import loosely
from lifeframe.core.arrays import Floats, Ints, Mask
from lifeframe.errors import CallError, LifeTableError
from lifeframe.laws.base import Law
from lifeframe.laws.classical import (
    ConstantForce,
    DeMoivre,
    Gompertz,
    Kannisto,
    Makeham,
    Makeham2,
    Weibull,
    family,
)
from lifeframe.laws.least_squares import MOST_STEPS, least_squares
from lifeframe.messages import listed, shown

NAMES: dict[str, type[Law]] = {
    "de_moivre": DeMoivre,
    "constant_force": ConstantForce,
    "gompertz": Gompertz,
    "makeham": Makeham,
    "makeham2": Makeham2,
    "weibull": Weibull,
    "kannisto": Kannisto,
}
_LEAST_SLOPE = 1e-6  # a law whose force must rise with age does not fit if its best slope is as low as this
_MOST_YEARS_LEFT = 1e5  # if De Moivre's omega is more years than this past the last age, the force is practically flat
_LEAST_START_SLOPE, _MOST_START_SLOPE = 0.01, 0.5  # for adults, the slope is about 0.1
_LOWEST_POWER = -1 + 1e-12  # Weibull's n must be above -1
_FREE = -np.inf  # no lower bound
_PRIOR_DEATHS = 0.5  # added at the table's overall rate, so that an age with no deaths has a starting rate
_HIGHEST_START = 5  # the cap on a starting force, which keeps its q clearly below 1
_LOG_FORCE_CEILING = 10  # this is above the logarithm of any force of mortality

# A function that returns residuals, given the positions of some tables and the law's integrated force for each of their
# age intervals.
CustomResiduals = Callable[[Ints, Floats], Floats]


class ObservedRates(NamedTuple):
    """The rates q of the age intervals that start at `age`, with a row for each table. `used` marks those to fit."""

    age: Floats
    width: Floats
    q: Floats
    used: Mask

    def packed(self) -> "ObservedRates":
        """Move each table's used cells to the front, and drop the columns that no table needs."""
        order = np.argsort(~self.used, axis=1, kind="stable")[:, : self.used.sum(axis=1).max()]
        return ObservedRates._make(np.take_along_axis(grid, order, axis=1) for grid in self)


class Fits(NamedTuple):
    """One law fitted to several tables. Each of `parameters` is a column with a row for each table."""

    law_class: type[Law]
    parameters: tuple[Floats, ...]

    def law(self, table: int) -> Law:
        """Return the fitted law of one table."""
        return self.law_class(*(column[table, 0] for column in self.parameters))

    def rates(self, ages: Floats) -> Floats:
        """Return q_x by table and age. It is 1 from the year that reaches a law's limiting age."""
        laws = family(self.law_class, self.parameters)
        with np.errstate(all="ignore"):
            q = -np.expm1(-laws._integral(ages, np.ones(ages.shape)))
        return np.where((ages + 1 < laws._limit) & ~np.isnan(q), q, 1)


class _Summary(NamedTuple):
    """Summary statistics that scale the search variables and give their starting values, with a row for each table."""

    centre: Floats  # the middle age
    end: Floats  # the age at which the last interval ends
    level: Floats  # the mean of ln μ
    slope: Floats  # the slope of ln μ against age
    lowest_force: Floats  # the lowest force, which sets the scale of Makeham's constant

    def exponential(self, level: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """Return b and c for the force b·cˣ whose logarithm has this `slope`, and this `level` at the middle age."""
        return np.exp(level - slope * self.centre), np.exp(slope)


class _Search(NamedTuple):
    """How to fit one law, in search variables that are well scaled and nearly independent."""

    parameters: Callable[..., tuple[Floats, ...]]  # the law's parameters, from a summary and the variables
    start: Callable[[_Summary], tuple[Floats | float, ...]]  # the variables' starting values
    lowest: tuple[float, ...]  # the variables' lower bounds


_SEARCHES = {
    "constant_force": _Search(lambda _, level: (np.exp(level),), lambda data: (data.level,), (_FREE,)),
    "de_moivre": _Search(
        lambda data, log_years_left, alpha: (data.end + np.exp(log_years_left), np.exp(alpha)),
        lambda data: (np.log(10), data.level + np.log(data.end + 10 - data.centre)),
        (_FREE, _FREE),
    ),
    "gompertz": _Search(_Summary.exponential, lambda data: (data.level, data.slope), (_FREE, _LEAST_SLOPE)),
    "makeham": _Search(
        lambda data, a, level, slope: (a * data.lowest_force, *data.exponential(level, slope)),
        lambda data: (0.3, data.level, data.slope),
        (0, _FREE, _LEAST_SLOPE),
    ),
    "makeham2": _Search(
        lambda data, a, h, level, slope: (
            a * data.lowest_force,
            h * data.lowest_force / data.centre,
            *data.exponential(level, slope),
        ),
        lambda data: (0.2, 0.1, data.level, data.slope),
        (0, 0, _FREE, _LEAST_SLOPE),
    ),
    "weibull": _Search(
        lambda data, level, n: (np.exp(level) / data.centre**n, n),
        lambda data: (data.level, data.slope * data.centre),
        (_FREE, _LOWEST_POWER),
    ),
    "kannisto": _Search(
        lambda data, level, slope: (data.exponential(level, slope)[0], slope),
        lambda data: (data.level, data.slope),
        (_FREE, _LEAST_SLOPE),
    ),
}


def law_named(law: str | type[Law]) -> tuple[str, int]:
    """Return the standard name of a law that is given by name or as a class, and its number of parameters."""
    name = next((name for name, law_class in NAMES.items() if law is law_class or loosely(law) == loosely(name)), None)
    if name is None:
        raise CallError(f"law is {shown(law)}, but must be one of {listed(NAMES)}.")
    return name, len(_SEARCHES[name].lowest)


def fit_laws(
    law: str | type[Law],
    observed: ObservedRates,
    name_of: Callable[[int], str],
    custom_residuals: CustomResiduals | None = None,
) -> Fits:
    """Fit `law` to each table's rates. `name_of` gives the name of a table, for error messages.

    If `custom_residuals` is given, the sum of their squares is minimised instead, and the rates only provide the
    starting values.
    """
    name, parameters = law_named(law)
    search = _SEARCHES[name]

    def fit_error(table: int, message: str) -> LifeTableError:
        table_name = name_of(table)
        return LifeTableError(f"{table_name}: " if table_name else "", message, code="fit_failed")

    counts = observed.used.sum(axis=1)
    too_few = counts < parameters
    if too_few.any():
        table = int(too_few.argmax())
        raise fit_error(
            table, f"{name} has more parameters than there are usable rates ({counts[table]}). Give more ages."
        )

    rates = observed if custom_residuals else observed.packed()
    with np.errstate(all="ignore"):
        fits, variables, converged = _optimise(NAMES[name], search, rates, custom_residuals)
    is_slope = np.array(search.lowest) == _LEAST_SLOPE
    flat = (is_slope & (variables < 10 * _LEAST_SLOPE)).any(axis=1)
    if name == "de_moivre":
        flat |= variables[:, 0] > np.log(_MOST_YEARS_LEFT)
    failed = flat | ~converged
    if failed.any():
        table = int(failed.argmax())
        ages = observed.age[table, observed.used[table]]
        if flat[table]:
            reason = "the rates do not rise with age as this law requires"
        else:
            reason = f"the parameters were still changing after {MOST_STEPS} steps"
        raise fit_error(
            table,
            f"The fit of {name} at ages {ages[0]:g} to {ages[-1]:g} did not converge: {reason}. "
            "Try other ages or another law.",
        )
    return fits


def _optimise(
    law_class: type[Law], search: _Search, observed: ObservedRates, custom_residuals: CustomResiduals | None
) -> tuple[Fits, Floats, Mask]:
    """Run the optimiser. Return the fitted laws, their search variables, and which fits converged."""
    age, width, q, used = observed
    log_integral = np.log(-np.log1p(-q))
    summary = _summarise(observed, log_integral - np.log(width))

    def parameters(tables: Ints, variables: Floats) -> tuple[Floats, ...]:
        return search.parameters(_Summary._make(column[tables] for column in summary), *variables.T[:, :, None])

    def residuals(tables: Ints, variables: Floats) -> Floats:
        integral = family(law_class, parameters(tables, variables))._integral(age[tables], width[tables])
        differences = (
            custom_residuals(tables, integral) if custom_residuals else np.log(integral) - log_integral[tables]
        )
        return np.where(used[tables], differences, 0)

    start = np.hstack(np.broadcast_arrays(*search.start(summary)))
    variables, converged = least_squares(residuals, start, np.array(search.lowest))
    return Fits(law_class, parameters(np.arange(len(variables)), variables)), variables, converged


def _summarise(observed: ObservedRates, log_force: Floats) -> _Summary:
    """Summarise each table's used rates. `log_force` is the logarithm of each interval's average force."""
    age, width, _, used = observed

    def mean(grid: Floats) -> Floats:
        column: Floats = grid.mean(axis=1, keepdims=True, where=used)
        return column

    middle = age + width / 2
    centre = mean(middle)
    regression_slope = np.nan_to_num(mean((middle - centre) * log_force) / mean((middle - centre) ** 2))
    return _Summary(
        centre=centre,
        end=np.max(age + width, axis=1, keepdims=True, where=used, initial=0),
        level=mean(log_force),
        slope=np.clip(regression_slope, _LEAST_START_SLOPE, _MOST_START_SLOPE),
        lowest_force=np.exp(np.min(log_force, axis=1, keepdims=True, where=used, initial=np.inf)),
    )


def fit_to_deaths(
    law: str | type[Law], age: Floats, deaths: Floats, exposure: Floats, name_of: Callable[[int], str]
) -> Fits:
    """Return the maximum-likelihood law for each table. The grids have a row for each table.

    The expected deaths at an age are the exposure times the law's force integrated over that year, -ln(1 - q_x).
    """
    overall = deaths.sum(axis=1, keepdims=True) / exposure.sum(axis=1, keepdims=True)
    starting_force = np.minimum((deaths + _PRIOR_DEATHS) / (exposure + _PRIOR_DEATHS / overall), _HIGHEST_START)
    observed = ObservedRates(age, np.ones(age.shape), -np.expm1(-starting_force), used=(exposure > 0) | (deaths > 0))

    def residuals(tables: Ints, force: Floats) -> Floats:
        return _deviance_residuals(deaths[tables], exposure[tables], force)

    return fit_laws(law, observed, name_of, residuals)


def _deviance_residuals(deaths: Floats, exposure: Floats, force: Floats) -> Floats:
    """Return the Poisson deviance residuals.

    Their squares add up to 2·Σ(exposure·force - deaths·ln force) plus a constant, so least squares maximises the
    likelihood.
    """
    expected = exposure * force
    log_ratio = np.log(expected / deaths)
    residuals: Floats = np.select(
        [deaths == 0, exposure == 0],
        [np.sqrt(2 * expected), np.sqrt(2 * deaths * (_LOG_FORCE_CEILING - np.log(force)))],
        np.sign(log_ratio) * np.sqrt(2 * deaths * np.maximum(np.expm1(log_ratio) - log_ratio, 0)),
    )
    return residuals
