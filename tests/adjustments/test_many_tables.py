"""Keyed tables are fitted and projected together, each as if it were alone."""

from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import least_squares

import lifeframe as lf
from lifeframe.laws.fitting import NAMES


def noisy(table, last_age):
    age = np.arange(50, last_age + 1)
    force = (0.004 + 3e-5 * 1.1**age) * np.random.default_rng(table).lognormal(0, 0.03, len(age))
    return pd.DataFrame({"table": table, "age": age, "q_x": -np.expm1(-force)})


TABLES = [noisy(0, 99), noisy(1, 85), noisy(2, 65)]


@pytest.mark.sampled
@pytest.mark.parametrize("law", NAMES)
@pytest.mark.parametrize("ages", [None, range(50, 66)])
def test_each_table_is_extended_by_its_own_fit(law, ages):
    together = pd.concat(TABLES).life.extend(110, law=law, ages=ages)
    for number, table in enumerate(TABLES):
        its_law = table.life.fit(law, ages=ages or table.age[-20:])
        assert together.q_x[together.table == number].tolist() == approx(table.life.extend(110, its_law).q_x.tolist())


@pytest.mark.parametrize("law", NAMES)
def test_scipy_finds_no_better_fit(law):
    table = TABLES[0]
    fitted = table.life.fit(law)
    found = np.array(astuple(fitted))

    def residuals(factors):
        q = type(fitted)(*(found * factors)).nqx(table.age.to_numpy())
        return np.log(np.log1p(-q) / np.log1p(-table.q_x.to_numpy()))

    start = np.ones(len(found))
    best = least_squares(residuals, start, bounds=(0.99, 1.01), xtol=1e-14, ftol=1e-14, gtol=1e-14)
    assert best.cost == approx(np.sum(residuals(start) ** 2) / 2, rel=1e-10)


@pytest.mark.parametrize(
    ("bad", "ages", "message"),
    [
        (TABLES[1].assign(q_x=TABLES[1].q_x.to_numpy()[::-1]), None, "table 1: The fit of kannisto at ages 66 to 85"),
        (TABLES[1][:1], None, r"table 1: kannisto has more parameters than there are usable rates \(1\)"),
        (TABLES[1], range(80, 88), "table 1 has no rate above 0 and below 1 at ages 86, 87,"),
    ],
)
def test_a_fit_that_fails_names_its_table(bad, ages, message):
    with pytest.raises(lf.LifeTableError, match=message):
        pd.concat([TABLES[0], bad]).life.extend(110, ages=ages)


def test_each_scale_is_extended_from_its_own_edges():
    tables = pd.DataFrame({"table": [0, 0, 0, 1, 1, 1], "age": [60, 61, 62] * 2, "q_x": 0.1})
    rows = [(0, 60, 2001, 0.1), (0, 61, 2001, 0.2), (1, 62, 2001, 0.3), (1, 62, 2002, 0.4)]
    scale = pd.DataFrame(rows, columns=["table", "age", "year", "improvement"])
    projected = tables.life.project(scale, base_year=2000, year=2002)
    assert projected.q_x.tolist() == approx([0.081, 0.064, 0.064, 0.042, 0.042, 0.042])
    with pytest.raises(lf.OutOfTableError, match="lacks a rate at age 61"):
        tables.life.project(scale.assign(age=[60, 62, 62, 62]), base_year=2000, year=2002)
