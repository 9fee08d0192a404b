"""The classical laws of mortality. Each defines its force μ_x, and the integral of that force from x to x + t."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import Floats
from lifeframe.errors import CallError
from lifeframe.laws.base import Law
from lifeframe.messages import shown

_LARGEST_EXPONENT = 700  # exp() overflows a little past this


def _require(law: Law, name: str, *, above: float | None = None, at_least: float | None = None) -> None:
    """Raise an error unless the parameter `name` is a finite number within its bound, and store it as a float."""
    given = getattr(law, name)
    value = to_number(given)
    too_low = (above is not None and value <= above) or (at_least is not None and value < at_least)
    if too_low or not np.isfinite(value):
        rule = f"above {shown(above)}" if at_least is None else f"{shown(at_least)} or more"
        raise CallError(f"{type(law).__name__}: {name} is {shown(given)}, but must be a finite number, {rule}.")
    object.__setattr__(law, name, value)


def family(law_class: Any, parameters: Sequence[Floats | float]) -> Law:
    """Create a classical law without validating its parameters, which may be arrays that describe many laws at once."""
    law: Law = object.__new__(law_class)
    for field, values in zip(fields(law_class), parameters, strict=True):
        object.__setattr__(law, field.name, values)
    return law


@dataclass(frozen=True)
class DeMoivre(Law):
    """De Moivre's law of mortality, in its generalised form.

    The force is ``μ_x = α / (ω - x)``, so ``t_p_x = (1 - t / (ω - x))^α``. With α = 1, deaths are uniform up to ω.

    Parameters
    ----------
    omega : float
        The limiting age ω, which must be above 0.
    alpha : float, default 1
        The shape α, which must be above 0.

    Raises
    ------
    LifeTableError
        If a parameter is not a finite number in its range.

    See Also
    --------
    ConstantForce : A law with the same force at every age.

    Examples
    --------
    >>> lf.laws.DeMoivre(omega=100).npx(60, 10)
    0.75
    """

    omega: float
    alpha: float = 1

    def __post_init__(self) -> None:
        _require(self, "omega", above=0)
        _require(self, "alpha", above=0)

    @property
    def _limit(self) -> float:
        return self.omega

    def _hazard(self, x: Floats) -> Floats:
        return self.alpha / (self.omega - x)

    def _integral(self, x: Floats, t: Floats) -> Floats:
        return -self.alpha * np.log1p(-t / (self.omega - x))


@dataclass(frozen=True)
class ConstantForce(Law):
    """A constant force of mortality, which gives an exponential lifetime.

    The force is ``μ_x = μ`` at every age, so ``t_p_x = exp(-μ·t)``.

    Parameters
    ----------
    mu : float
        The force of mortality μ, which must be above 0.

    Raises
    ------
    LifeTableError
        If a parameter is not a finite number in its range.

    See Also
    --------
    Gompertz : A law whose force grows exponentially with age.

    Examples
    --------
    >>> round(lf.laws.ConstantForce(mu=0.02).life_expectancy(40), 6)
    50.0
    """

    mu: float

    def __post_init__(self) -> None:
        _require(self, "mu", above=0)

    def _hazard(self, x: Floats) -> Floats:
        return np.full_like(x, self.mu)

    def _integral(self, x: Floats, t: Floats) -> Floats:
        return self.mu * t


@dataclass(frozen=True)
class Gompertz(Law):
    """Gompertz's law, under which mortality grows exponentially with age.

    The force is ``μ_x = b·cˣ``, so ``t_p_x = exp(-b·cˣ·(cᵗ - 1) / ln c)``.

    Parameters
    ----------
    b : float
        The force at age 0, which must be above 0.
    c : float
        The factor by which the force grows each year, which must be above 1.

    Raises
    ------
    LifeTableError
        If a parameter is not a finite number in its range.

    See Also
    --------
    Makeham : Gompertz's law plus a constant force.

    Examples
    --------
    >>> round(lf.laws.Gompertz(b=0.0003, c=1.07).npx(50, 10), 6)
    0.88133
    """

    b: float
    c: float

    def __post_init__(self) -> None:
        _require(self, "b", above=0)
        _require(self, "c", above=1)

    def _hazard(self, x: Floats) -> Floats:
        return self.b * self.c**x

    def _integral(self, x: Floats, t: Floats) -> Floats:
        growth = np.log(self.c)
        integral: Floats = self._hazard(x) * np.expm1(growth * t) / growth
        return integral


@dataclass(frozen=True)
class Makeham(Law):
    """Makeham's law: Gompertz's law plus a force that does not depend on age.

    The force is ``μ_x = a + b·cˣ``, so ``t_p_x = exp(-a·t - b·cˣ·(cᵗ - 1) / ln c)``.

    Parameters
    ----------
    a : float
        The constant force, which must be at least ``-b``.
    b : float
        The exponential term at age 0, which must be above 0.
    c : float
        The factor by which that term grows each year, which must be above 1.

    Raises
    ------
    LifeTableError
        If a parameter is not a finite number in its range.

    See Also
    --------
    Gompertz : The same law without the constant.
    Makeham2 : The same law with a linear term.

    Examples
    --------
    >>> round(lf.laws.Makeham(a=0.00022, b=2.7e-6, c=1.124).npx(20, 45), 6)
    0.945797
    """

    a: float
    b: float
    c: float

    def __post_init__(self) -> None:
        _require(self, "b", above=0)
        _require(self, "c", above=1)
        _require(self, "a", at_least=-self.b)

    def _hazard(self, x: Floats) -> Floats:
        return self.a + family(Gompertz, (self.b, self.c))._hazard(x)

    def _integral(self, x: Floats, t: Floats) -> Floats:
        return self.a * t + family(Gompertz, (self.b, self.c))._integral(x, t)


@dataclass(frozen=True)
class Makeham2(Law):
    """Makeham's second law, which adds a term that is linear in age.

    The force is ``μ_x = a + h·x + b·cˣ``.

    Parameters
    ----------
    a : float
        The constant force, which must be at least ``-b``.
    h : float
        The slope of the linear term. It may be negative, provided that the force never is.
    b : float
        The exponential term at age 0, which must be above 0.
    c : float
        The factor by which that term grows each year, which must be above 1.

    Raises
    ------
    LifeTableError
        If a parameter is not a finite number in its range.

    See Also
    --------
    Makeham : The same law without the linear term.

    Examples
    --------
    >>> round(lf.laws.Makeham2(a=0.00022, h=1e-5, b=2.7e-6, c=1.124).mux(60), 6)
    0.003822
    """

    a: float
    h: float
    b: float
    c: float

    def __post_init__(self) -> None:
        _require(self, "b", above=0)
        _require(self, "c", above=1)
        _require(self, "a", at_least=-self.b)
        _require(self, "h", at_least=-np.inf)
        # If h is negative, the force has its minimum where its derivative is 0.
        age_of_minimum = np.log(max(-self.h / (self.b * np.log(self.c)), 1)) / np.log(self.c)
        if self._hazard(age_of_minimum) < 0:
            raise CallError(
                f"Makeham2: h is {shown(self.h)}, which makes the force negative at age {age_of_minimum:.0f}."
            )

    def _hazard(self, x: Floats) -> Floats:
        return self.h * x + family(Makeham, (self.a, self.b, self.c))._hazard(x)

    def _integral(self, x: Floats, t: Floats) -> Floats:
        return self.h * t * (x + t / 2) + family(Makeham, (self.a, self.b, self.c))._integral(x, t)


@dataclass(frozen=True)
class Weibull(Law):
    """Weibull's law, under which mortality is a power of age.

    The force is ``μ_x = k·xⁿ``, so ``t_p_x = exp(-k·((x + t)ⁿ⁺¹ - xⁿ⁺¹) / (n + 1))``.

    Parameters
    ----------
    k : float
        The force at age 1, which must be above 0.
    n : float
        The power of age, which must be above -1.

    Raises
    ------
    LifeTableError
        If a parameter is not a finite number in its range.

    See Also
    --------
    Gompertz : A law whose force grows exponentially with age.

    Examples
    --------
    >>> round(lf.laws.Weibull(k=1e-9, n=4).mux(50), 6)
    0.00625
    """

    k: float
    n: float

    def __post_init__(self) -> None:
        _require(self, "k", above=0)
        _require(self, "n", above=-1)

    def _hazard(self, x: Floats) -> Floats:
        return self.k * x**self.n

    def _integral(self, x: Floats, t: Floats) -> Floats:
        power = self.n + 1
        return self.k / power * (x + t) ** power * -np.expm1(-power * np.log1p(t / x))


@dataclass(frozen=True)
class Kannisto(Law):
    """Kannisto's logistic law, which is used for the oldest ages.

    The force is ``μ_x = a·eᵇˣ / (1 + a·eᵇˣ)``. It grows like Gompertz's at first, and levels off at 1.

    Parameters
    ----------
    a : float
        The odds ``μ / (1 - μ)`` at age 0, which must be above 0.
    b : float
        The yearly growth rate of those odds, which must be above 0.

    Raises
    ------
    LifeTableError
        If a parameter is not a finite number in its range.

    See Also
    --------
    Gompertz : A law whose force grows without limit.

    Examples
    --------
    >>> round(lf.laws.Kannisto(a=1e-5, b=0.11).mux(100), 6)
    0.374508
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        _require(self, "a", above=0)
        _require(self, "b", above=0)

    def _hazard(self, x: Floats) -> Floats:
        force: Floats = 1 / (1 + np.exp(-self.b * x) / self.a)
        return force

    def _integral(self, x: Floats, t: Floats) -> Floats:
        force = self._hazard(x)
        growth = self.b * t
        exact = np.log1p(force * np.expm1(growth))
        in_the_limit = np.log(force) + growth
        integral: Floats = np.where(growth < _LARGEST_EXPONENT, exact, in_the_limit) / self.b
        return integral
