"""Laws of mortality. Each has exact `npx`, `nqx`, `mux` and `life_expectancy`, and makes a `table`."""

from lifeframe.laws.classical import ConstantForce, DeMoivre, Gompertz, Kannisto, Makeham, Makeham2, Weibull
from lifeframe.laws.custom import from_force, from_survival

__all__ = [
    "ConstantForce",
    "DeMoivre",
    "Gompertz",
    "Kannisto",
    "Makeham",
    "Makeham2",
    "Weibull",
    "from_force",
    "from_survival",
]
