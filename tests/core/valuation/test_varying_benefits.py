"""Increasing and decreasing benefits, compared with sums of one-year level insurances."""

import numpy as np
import pytest
from pytest import approx

import lifeframe as lf

CSO = lf.load("cso1958_male")[["age", "q_x"]]
COUNTED = CSO.life.complete()
TABLES = {
    "closed": CSO,
    "open": CSO[20:90],
    "gap": CSO[CSO.age != 50],
    "bridged gap": COUNTED[COUNTED.age != 50],
}


@pytest.mark.sampled
@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(("frequency", "moment"), [(1, 1), (1, 2), (12, 2), ("continuous", 1)])
@pytest.mark.parametrize("benefit", ["increasing", "decreasing"])
def test_a_varying_benefit_matches_the_sum_of_its_years_including_gaps(name, frequency, moment, benefit):
    life, random = TABLES[name].life(), np.random.default_rng(1)
    age = random.choice([20, 45, 49, 50, 51, 87, 89, 98], 200) + random.choice([0, 0.25, 0.999], 200)
    n, defer = random.choice([0, 1e-6, 1, 2.3, 12], 200), random.choice([0, 1, 0.7], 200)
    rate = random.choice([0, 0.05, -0.02], 200)
    basis = {"rate": rate, "frequency": frequency, "moment": moment, "errors": "coerce"}
    expected = 0
    for year in range(12):
        amount = year + 1 if benefit == "increasing" else n - year
        expected += amount**moment * life.insurance(age, np.clip(n - year, 0, 1), defer=defer + year, **basis)
    got = life.insurance(age, n, defer=defer, benefit=benefit, **basis)
    assert got == approx(expected, rel=1e-10, abs=0, nan_ok=True)
