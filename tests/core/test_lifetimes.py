import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from reference import ages, tables, years

import lifeframe as lf


@given(tables(), ages, years(8) | st.just(np.inf))
def test_expectations_agree_with_integration_and_sums(table, age, n):
    complete = table.integral(lambda t: float(table.p(age, t)), age, 0, n)
    curtate = sum(float(table.p(age, k)) for k in range(1, math.floor(min(n, 10)) + 1))
    assert table.life.life_expectancy(age, n) == approx(complete, rel=1e-10, abs=1e-12)
    assert table.life.life_expectancy(age, n, curtate=True) == approx(curtate, rel=1e-10, abs=1e-12)


@given(tables(), ages)
def test_variances_agree_with_integration_and_sums(table, age):
    mean, square = (table.integral(lambda t, k=k: t**k * table.density(age, t), age, 0, np.inf) for k in (1, 2))
    assert table.life.lifetime_variance(age) == approx(square - mean**2, rel=1e-8, abs=1e-10)
    mean, square = (sum(year**k * float(table.q(age, 1, year)) for year in range(10)) for k in (1, 2))
    assert table.life.lifetime_variance(age, curtate=True) == approx(square - mean**2, rel=1e-8, abs=1e-10)


@given(tables(), ages, st.sampled_from([0.01, 0.5, 0.75, 0.999, 1.0]))
def test_a_quantile_is_the_first_time_that_so_many_have_died(table, age, q):
    t = table.life.lifetime_quantile(age, q)
    assert float(table.q(age, t)) == approx(q, abs=1e-11)
    assert table.q(age, t - 1e-4) < q


def test_the_median_is_at_the_start_of_years_without_deaths():
    table = pd.DataFrame({"age": range(4), "q_x": [0.5, 0, 0, 1]})
    assert table.life.lifetime_quantile(0, [0, 0.5, 0.75]).tolist() == [0, 1, 3.5]


@pytest.mark.parametrize("measure", ["life_expectancy", "lifetime_variance", "lifetime_quantile"])
def test_whole_life_measures_need_the_end_of_the_table(small, measure):
    with pytest.raises(lf.OutOfTableError, match="close"):
        getattr(small[:2].life, measure)(70)


@pytest.mark.parametrize("published", [{"e_x": 4.0}, {"L_x": 3200.0}, {"T_x": 3200.0}, {"m_x": 0.25}])
def test_an_open_age_completes_the_expectation_and_nothing_else(published):
    rows = [{"age": "79", "l_x": 1000, "q_x": 0.2}, {"age": "80+", "l_x": 800, "q_x": 1} | published]
    life = pd.DataFrame(rows).life
    assert life.life_expectancy([79, 80]) == approx([0.9 + 0.8 * 4, 4])
    for refused in (lambda: life.npx(80, 1), lambda: life.life_expectancy(79, 5), lambda: life.annuity(79, rate=0)):
        with pytest.raises(lf.OutOfTableError, match="open age"):
            refused()
