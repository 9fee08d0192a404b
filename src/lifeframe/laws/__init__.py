"""Laws of mortality.

A law takes a few parameters, or a function of age. It gives exact `npx`, `nqx`, `mux` and `life_expectancy`, and
makes a `table`.

Read `classical.py` first: each law there is only its force and that force's integral. `base.py` works out the rest.
"""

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
