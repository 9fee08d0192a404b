"""What adjustments keep at a table's ends: an open group's m_x, and a select period longer than the table."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

OPEN = pd.DataFrame({"age": ["88", "89", "90+"], "l_x": [1000, 900, 720]})


@pytest.mark.parametrize(("role", "value"), [("m_x", 0.25), ("e_x", 4), ("L_x", 2880), ("T_x", 2880)])
def test_an_open_group_keeps_its_central_rate_whichever_column_gave_it(role, value):
    life = OPEN.assign(**{role: [None, None, value]}).life
    assert life.scale(1).life.life_expectancy(88) == approx(0.95 + 0.81 + 0.72 * 4)
    assert life.scale(2).life.life_expectancy(90) == life.scale(2, on="mu_x").life.life_expectancy(90) == approx(2)
    assert life.shift(1).life.life_expectancy(89) == approx(4)
    assert life.with_select([0.5]).life.life_expectancy(issue_age=89, duration=0) == approx(0.95 + 0.9 * 4)
    later = life.project(0.1, 2000, year=[2001, 2002]).life
    assert later.life_expectancy(90, keys={"year": [2001, 2002]}) == approx([4 / 0.9, 4 / 0.81])
    assert "m_x" not in life.close() and "m_x" not in life.extend(110, lf.laws.ConstantForce(0.25))


def test_each_table_keeps_its_own_open_group():
    both = pd.DataFrame({"sex": list("MMFF"), "age": ["85-89", "90+"] * 2, "m_x": [0.1, 0.25, 0.08, 0.2]})
    scaled = both.life(fractional="udd").scale({"M": 2, "F": 0.5})
    assert scaled.m_x.tolist() == approx([np.nan, 0.5, np.nan, 0.1], nan_ok=True)


def test_an_open_group_of_unknown_length_stays_so():
    assert "m_x" not in OPEN.life.scale(1.2)
    assert "m_x" not in OPEN.assign(m_x=[None, None, 0.25]).life.scale(0)


@pytest.mark.sampled
@pytest.mark.parametrize("first_age", [0, 2, 60])
@pytest.mark.parametrize("ages", [1, 2, 4, 5, 8])
@pytest.mark.parametrize("closed", [False, True])
def test_a_select_rate_has_its_factor_or_is_unknown(first_age, ages, closed):
    factors = [0.5, 0.6, 0.7, 0.8, 0.9]
    q = {first_age + year: 0.01 * (year + 1) for year in range(ages)}
    table = pd.DataFrame({"age": list(q), "q_x": list(q.values())})
    life = (table.life.close() if closed else table).life.with_select(factors).life
    assert "select period: 5 years" in repr(life)
    for age, rate in q.items():
        for duration, factor in enumerate([*factors, 1][: age + 1]):
            found = life.nqx(issue_age=age - duration, duration=duration, errors="coerce")
            is_before_the_table = age - duration < first_age
            assert found == approx(factor * rate) or (is_before_the_table and np.isnan(found))


def test_a_short_table_beside_a_long_one_keeps_its_select_period():
    tables = pd.DataFrame({"plan": list("aabbb"), "age": [65, 66, 64, 65, 66], "l_x": [82358, 81284, 900, 800, 700]})
    life = tables.life.with_select([1, 0.96]).life
    rate = 0.96 * (1 - 81284 / 82358)
    assert life.lx(issue_age=64, duration=1, keys={"plan": "a"}) == approx(81284 / (1 - rate))


OLD_AGES = pd.DataFrame({"age": ["65-69", "70-74", "75-79", "80-84", "85+"], "m_x": [0.01, 0.017, 0.036, 0.047, 0.19]})


def test_a_constant_law_carries_each_open_group_on():
    both = pd.DataFrame({"sex": list("MMFF"), "age": ["85-89", "90+", "80-84", "85+"], "m_x": [0.1, 0.25, 0.08, 0.2]})
    table = both.life(fractional="udd").extend(200, law="constant")
    life = table.life(fractional="constant_force")
    assert life.life_expectancy([90, 85], keys={"sex": ["M", "F"]}) == approx([4, 5])
    assert life.npx(100, 3, keys={"sex": "F"}) == approx(np.exp(-0.6))
    assert table.attrs["history"] == ["extend(200, law='constant')"]


def test_a_constant_law_carries_the_last_force_on_if_no_group_is_open():
    single = pd.DataFrame({"age": [60, 61, 62], "q_x": [0.1, 0.2, 1]})
    assert single.life.extend(64, "constant").q_x.tolist() == approx([0.1, 0.2, 0.2, 0.2, 1])
    grouped = pd.DataFrame({"age": ["60-64", "65-69"], "q_x": [0.1, 1 - 0.9**5]})
    assert grouped.life.extend(72, "constant").q_x.tolist()[2:] == approx([0.1, 0.1, 1])


def test_a_constant_law_warns_if_the_open_group_has_no_rate():
    with pytest.warns(lf.LifeTableWarning) as caught:
        table = OPEN.life.extend(92, "constant")
    assert caught[0].message.code == "incomplete_table" and table.q_x.tolist() == approx([0.1, 0.2, 0.2, 0.2, 1])


@pytest.mark.parametrize(
    ("q", "ages", "code"), [([0.1, 0.2], [60, 61], "conflicting_arguments"), ([0, 1], None, "fit_failed")]
)
def test_a_constant_law_needs_a_rate_and_no_ages(q, ages, code):
    with pytest.raises(lf.LifeTableError) as caught:
        pd.DataFrame({"age": [60, 61], "q_x": q}).life.extend(70, "constant", ages)
    assert caught.value.code == code


@pytest.mark.parametrize("law", ["kannisto", "gompertz", lf.laws.ConstantForce(0.19 * 1.06)])
def test_a_law_that_moves_an_open_group_warns(law):
    with pytest.warns(lf.LifeTableWarning, match='law="constant"') as caught:
        OLD_AGES.life(fractional="udd").extend(130, law)
    assert [each.message.code for each in caught] == ["suspicious_value"]


def test_a_law_that_nearly_keeps_an_open_group_does_not_warn():
    table = OLD_AGES.life(fractional="udd").extend(200, lf.laws.ConstantForce(0.19 * 1.04))
    assert table.life(fractional="constant_force").life_expectancy(85) == approx(1 / (0.19 * 1.04))
