from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from reference import ASSUMPTIONS, Reference, ages, tables, years

import lifeframe as lf


def assert_exact(got, expected):
    """To 1e-12 absolute and 1e-9 relative, both."""
    assert got == approx(float(expected), abs=1e-12)
    assert got == approx(float(expected), rel=1e-9, abs=1e-14 if expected < 1e-13 else 0)


@pytest.mark.slow
@settings(max_examples=300)
@given(tables(), ages, years(10) | st.just(1 / 365), years(3))
def test_probabilities_agree_with_exact_arithmetic(table, age, n, defer):
    life = table.life
    assert_exact(life.npx(age, n), table.p(age, n))
    assert_exact(life.nqx(age, n, defer), table.q(age, n, defer))
    assert life.lx(age) == approx(float(100_000 * table.l(age)), rel=1e-12)
    assert life.ndx(age, n) == approx(float(100_000 * table.l(age) * table.q(age, n)), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("fractional", ASSUMPTIONS)
def test_a_day_at_a_low_rate_is_accurate_at_every_age(fractional):
    rates = [*np.geomspace(1e-5, 0.7, 110), 1.0]
    table, age = Reference(rates, fractional, first=0), np.random.default_rng(0).uniform(0, 110, 200)
    age[:20] = np.arange(20) + 0.999  # across a birthday
    for got, each in zip(table.life.nqx(age, 1 / 365), age, strict=True):
        assert_exact(got, table.q(each, Decimal(1 / 365)))


@given(tables(), ages, years(2), years(4))
def test_survival_over_adjoining_intervals_multiplies(table, age, first, second):
    life = table.life
    later = np.nan_to_num(life.npx(age + first, second, errors="coerce"))
    assert life.npx(age, first + second) == approx(life.npx(age, first) * later, abs=1e-13)
    assert life.npx(age, first) + life.nqx(age, first) == approx(1, abs=1e-13)


@given(tables(), ages, years(6))
def test_the_force_and_the_density_are_the_slope_of_survival(table, age, t):
    assert table.life.mux(age) == approx(table.density(age, 0), rel=1e-9, abs=1e-15)
    reached = round(age + t, 11) - age  # a sum that rounding leaves just short of a birthday is on it
    assert table.life.density(age, t) == approx(table.density(age, reached + 1e-11), rel=1e-8, abs=1e-10)


def test_a_rounding_error_at_the_end_of_a_table_is_not_past_it(small):
    assert 70.1 + 2.9000000000000066 >= 73
    assert small[:3].life.npx(70.1, 2.9000000000001) == approx(300 / 980)


def test_past_a_closed_end_survival_is_zero_and_no_life_can_start(small):
    assert small.life.npx(73.5, [0.5, 9, np.inf]).tolist() == [0, 0, 0]
    assert small.life.lx([74, 500]).tolist() == [0, 0]
    with pytest.raises(lf.OutOfTableError, match=r"age=74.*70 to 73"):
        small.life.npx(74)


def test_everyone_dies_in_the_end_on_a_table_with_an_open_group():
    men = pd.DataFrame({"sex": "M", "age": ["0", "1-49", "50+"], "l_x": [1000, 990, 900], "q_x": [0.01, 1 / 11, 1]})
    life = pd.concat([men, men[:2].assign(sex="F")], ignore_index=True).life
    assert life.nqx(0, np.inf, defer=[0, 1, 50], keys={"sex": "M"}) == approx([1, 0.99, 0.9])
    assert life.npx(50, np.inf, keys={"sex": "M"}) == 0
    assert life.ndx(1, np.inf, keys={"sex": "M"}) == approx(990)
    # A finite term or a deferment into the open group needs its rates, and the women's table has no end.
    unknown = life.nqx(0, [200, np.inf, np.inf], defer=[0, 60, 0], keys={"sex": ["M", "M", "F"]}, errors="coerce")
    assert np.isnan(unknown).all()


def test_a_count_rounded_to_zero_does_not_close_the_table():
    life = pd.DataFrame({"age": [108, 109, 110], "l_x": [1, 0, 0], "q_x": [0.6, 0.65, 0.7]}).life
    assert life.npx(109, 2) == approx(0.35 * 0.3)
    with pytest.raises(lf.OutOfTableError, match="close"):
        life.npx(109, 3)


def test_rates_on_both_sides_of_a_gap_do_not_determine_survival_across_it():
    life = pd.DataFrame({"age": [30, 31, 40, 41], "q_x": [0.1, 0.2, 0.3, 1]}).life
    assert life.npx([30, 40, 30, 35], [2, 1, 10, 1], errors="coerce") == approx(
        [0.72, 0.7, np.nan, np.nan], nan_ok=True
    )
    assert life.annuity([40, 30], rate=0, errors="coerce") == approx([1.7, np.nan], nan_ok=True)
    with pytest.raises(lf.OutOfTableError, match="l_x"):
        life.lx(40)


@pytest.mark.parametrize(("fractional", "inside"), [("udd", 0.8), ("constant_force", 0.5**0.4), ("balducci", 1 / 1.4)])
def test_inside_a_grouped_row_nothing_is_known_unless_an_assumption_is_set(fractional, inside):
    table = pd.DataFrame({"age": ["60-64", "65-69", "70+"], "q_x": [0.5, 0.6, 1]})
    assert table.life.npx(60, 10) == approx(0.2)
    assert np.isnan(table.life.npx([60, 62, 60], [2, 3, 11], errors="coerce")).all()
    assert table.life(fractional=fractional).npx(60, [2, 5]) == approx([inside, 0.5])


def test_a_select_life_follows_its_own_rates_into_the_ultimate():
    cso = lf.load("cso2017")
    women = cso[cso.sex == "female"]
    rates = [*women[women.issue_age == 45].q_x, *women[women.issue_age.isna() & (women.age >= 70)].q_x]
    plain = Reference(rates, "balducci", first=45)
    got = cso.life(fractional="balducci").nqx(issue_age=45, duration=23.25, n=4.5, keys={"sex": "female"})
    assert_exact(got, plain.q(68.25, 4.5))
