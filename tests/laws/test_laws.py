import math
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import quad

import lifeframe as lf
from lifeframe import laws

FORCES = {
    laws.DeMoivre(105, 0.6): lambda x: 0.6 / (105 - x),
    laws.ConstantForce(0.03): lambda x: 0.03,
    laws.Gompertz(3e-5, 1.1): lambda x: 3e-5 * 1.1**x,
    laws.Makeham(0.001, 3e-5, 1.1): lambda x: 0.001 + 3e-5 * 1.1**x,
    laws.Makeham2(0.001, 1e-4, 3e-5, 1.1): lambda x: 0.001 + 1e-4 * x + 3e-5 * 1.1**x,
    laws.Weibull(2e-9, 4): lambda x: 2e-9 * x**4,
    laws.Kannisto(2e-5, 0.11): lambda x: 1 / (1 + math.exp(-0.11 * x) / 2e-5),
}


@pytest.mark.parametrize("law", FORCES, ids=repr)
@pytest.mark.parametrize("age", [0, 63.4])
def test_a_law_agrees_with_the_integral_of_its_force(law, age):
    force, end = FORCES[law], getattr(law, "omega", 1500) - age

    def survival(t):
        return math.exp(-quad(force, age, age + t, epsabs=0, epsrel=1e-12)[0])

    assert law.mux(age) == approx(force(age))
    assert law.npx(age, 7.5) == approx(survival(7.5), rel=1e-11)
    assert law.nqx(age, 2, defer=30) == approx(survival(30) - survival(32), rel=1e-9)
    assert law.life_expectancy(age, 20.5) == approx(quad(survival, 0, 20.5)[0], rel=1e-10)
    assert law.life_expectancy(age) == approx(
        quad(lambda t: law.npx(age, t), 0, end, points=[20, 90] if end > 90 else None)[0], rel=1e-8
    )
    assert law.life_expectancy(age, curtate=True) == approx(law.npx(age, np.arange(1, 1500)).sum(), rel=1e-12)


@pytest.mark.sampled
@pytest.mark.parametrize("law", FORCES, ids=repr)
def test_a_users_own_function_gives_the_same_law(law):
    age = np.array([0, 40.5, 90])
    for own in (laws.from_force(FORCES[law]), laws.from_survival(lambda x: law.npx(0, x))):
        assert own.nqx(age, 3.25) == approx(law.nqx(age, 3.25), rel=1e-8)
        assert own.mux(age) == approx(law.mux(age), rel=1e-7, abs=1e-12)
        assert own.life_expectancy(90) == approx(law.life_expectancy(90), rel=1e-7)


def test_a_force_may_jump():
    law = laws.from_force(lambda x: 0.02 if x < 50.3 else 0.1)
    assert law.npx(45, 10) == approx(math.exp(-0.02 * 5.3 - 0.1 * 4.7), rel=1e-10)


def test_very_high_ages_do_not_give_zero_over_zero():
    law = laws.Gompertz(1e-4, 1.1)
    assert law.life_expectancy(250) == approx(1 / law.mux(250), rel=1e-6)
    assert law.npx(20_000, [0, 1]).tolist() == [1, 0]
    assert laws.Kannisto(2e-5, 0.11).npx(20_000, 2) == approx(math.exp(-2))


def test_a_law_takes_lives_as_a_table_does():
    law = laws.DeMoivre(100)
    got = law.npx(pd.Series([50, 100, None, -1], index=list("abcd")), 25, errors="coerce")
    pd.testing.assert_series_equal(got, pd.Series([0.5, np.nan, np.nan, np.nan], list("abcd"), name="npx"))
    with pytest.raises(lf.OutOfTableError, match="end at 100"):
        law.mux(100)
    assert law.table(range(98, 101)).q_x.tolist() == [0.5, 1, 1]


@pytest.mark.parametrize(
    "make",
    [
        lambda: laws.DeMoivre(0),
        lambda: laws.ConstantForce(-0.1),
        lambda: laws.Gompertz(1e-5, 0.09),
        lambda: laws.Makeham(-0.1, 1e-5, 1.1),
        lambda: laws.Makeham2(0, -0.01, 1e-5, 1.1),
        lambda: laws.Weibull(np.nan, 2),
        lambda: laws.Kannisto("a", 0.1),
        lambda: laws.from_survival(lambda x: 1 + x),
        lambda: laws.from_force(lambda x: 0.5 - x),
        lambda: laws.from_force(0.02),
    ],
)
def test_bad_parameters_are_refused(make):
    with pytest.raises(lf.LifeTableError):
        make()


@pytest.mark.parametrize("law", FORCES, ids=repr)
def test_a_fit_recovers_the_parameters_in_true_ages(law):
    fitted = law.table(range(30, 100)).life.fit(type(law).__name__, ages=range(40, 95))
    assert type(fitted) is type(law) and astuple(fitted) == approx(astuple(law), rel=1e-6)


def test_a_fit_is_least_squares_on_the_log_of_the_integrated_force():
    table = lf.load("cso1958_male")
    part = table[table.age.between(50, 90)]
    slope, _ = np.polyfit(part.age, np.log(-np.log1p(-part.q_x)), 1)
    assert table.life.fit("gompertz", ages=range(50, 91)).c == approx(math.exp(slope), rel=1e-8)


def test_a_failed_fit_raises_an_error(small, by_sex):
    with pytest.raises(lf.LifeTableError, match="did not converge"):
        small.assign(q_x=[0.4, 0.3, 0.2, 0.1]).life.fit("gompertz")
    with pytest.raises(lf.OutOfTableError, match="ages 73"):
        small.life.fit("gompertz", ages=range(70, 74))
    with pytest.raises(lf.LifeTableError, match="more parameters"):
        small.life.fit("makeham2")
    with pytest.raises(lf.LifeTableError, match="Filter"):
        by_sex.life.fit("gompertz")


def test_a_fit_converges_when_a_parameter_tends_to_zero():
    per_100_000 = [88, 173, 165, 104, 171, 137, 128, 138, 129, 168, 155, 130]
    per_100_000 += [198, 124, 165, 175, 244, 137, 275, 175, 160, 142, 211]
    table = pd.DataFrame({"age": range(41, 64), "q_x": np.array(per_100_000) / 100_000})
    assert table.life.fit("makeham2").mux(50) == approx(50 * 2.989e-5, rel=1e-3)  # only h·x is left


def test_errors_have_codes_and_row_labels(small):
    law = lf.laws.DeMoivre(omega=100)
    with pytest.raises(lf.OutOfTableError) as too_old:
        law.npx(pd.Series({"A": 60, "B": 100}))
    assert (too_old.value.code, too_old.value.rows) == ("outside_table", ["B"])
    with pytest.raises(lf.LifeTableError) as fractional_age:
        law.table([60.5])
    assert fractional_age.value.code == "invalid_ages"
    with pytest.raises(lf.LifeTableError) as too_few_rates:
        small.head(1).life.fit("makeham")
    assert too_few_rates.value.code == "fit_failed"
