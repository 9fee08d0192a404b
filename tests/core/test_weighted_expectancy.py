"""Weighted and discounted expectations of life, beside integrals that are added up one life at a time."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from reference import ASSUMPTIONS, Reference

import lifeframe as lf

RATES, WEIGHTS = [0.1, 0.3, 0.0, 0.5, 0.2, 1.0], [0.9, 0.7, 0.0, 0.8, -0.1, 0.4]
FRAME = pd.DataFrame({"age": range(50, 56), "q_x": RATES, "utility": WEIGHTS})
GROUPS = pd.DataFrame(
    {"age": ["50-54", "55-59", "60+"], "l_x": [1000, 900, 600], "L_x": [4800, 3900, 3000], "well": [0.9, 0.7, 0.5]}
)
BOOK = pd.DataFrame({"age": [50, 51.25], "rate": 0.04})


def by_hand(age, n=math.inf, *, rates=RATES, weights=WEIGHTS, fractional="udd", v=lambda t: 1, timing="continuous"):
    table, total = Reference(rates, fractional), 0

    def per_year(t):
        return weights[math.floor(age + t) - 50] * float(table.p(age, t)) * v(math.floor(t) if timing == "due" else t)

    for year in range(len(rates)):
        total += table.integral(per_year, age, year, min(year + 1, n))
    return total


def at(rate):
    return lambda t: (1 + rate) ** -t


def code_of(call, *arguments, **keywords):
    with pytest.raises(lf.LifeTableError) as caught:
        call(*arguments, **keywords)
    return caught.value.code


@pytest.mark.sampled
@pytest.mark.parametrize("fractional", ASSUMPTIONS)
@pytest.mark.parametrize("timing", ["continuous", "due"])
@pytest.mark.parametrize("ages", [[50, 51, 55], [50.25, 51, 54.9]])
def test_against_the_reference(fractional, timing, ages):
    life = FRAME.life(fractional=fractional)
    curve = lf.YieldCurve(spot={1: 0.01, 3: 0.04, 10: 0.03})
    for rate, v in ((0, at(0)), (0.035, at(0.035)), (curve, curve.discount)):
        for n in (math.inf, 2.6):
            expected = [by_hand(age, n, fractional=fractional, v=v, timing=timing) for age in ages]
            assert life.life_expectancy(ages, n, weights="utility", rate=rate, timing=timing) == approx(expected)


def test_a_rate_for_each_life_and_no_weights():
    life, rates = FRAME.life(), [0.02, -0.01]
    life.life_expectancy(50, weights="utility", rate=0.02)  # its running sums must not serve the next call
    assert life.life_expectancy(50, rate=0.02) == approx(life.annuity(50, rate=0.02, frequency="continuous"))
    expected = [by_hand(50.5, weights=[1] * 6, v=at(rate), timing="due") for rate in rates]
    assert life.life_expectancy(50.5, rate=rates, timing="due") == approx(expected)


def test_keys_in_any_order_of_rows_and_many_lives():
    both = pd.concat([FRAME.assign(sex="F"), FRAME.assign(sex="M", utility=WEIGHTS[::-1])]).sample(
        frac=1, random_state=1
    )
    got = both.life.life_expectancy(51, weights="utility", sex=np.tile(["F", "M"], 15_000))
    assert got[-2:] == approx([by_hand(51), by_hand(51, weights=WEIGHTS[::-1])])
    wide = FRAME.rename(columns={"q_x": "qx_male"}).assign(qx_female=RATES[1:2] + RATES[1:])
    assert wide.life.life_expectancy(50, weights="utility", sex="M") == approx(by_hand(50))


def test_a_select_life_takes_its_own_rows():
    select = pd.DataFrame({"age": [50, 51], "duration": [0, 1], "q_x": [0.05, 0.15], "utility": [1, 0.95]})
    life = pd.concat([select, FRAME]).life
    expected = by_hand(50.5, rates=[0.05, 0.15, *RATES[2:]], weights=[1, 0.95, *WEIGHTS[2:]], v=at(0.03))
    assert life.life_expectancy(issue_age=50, duration=0.5, weights="utility", rate=0.03) == approx(expected)
    assert life.life_expectancy(50, weights="utility") == approx(by_hand(50))
    grid = pd.DataFrame({"x": [60, 61], "q_[x]": [0.01, 0.02], "q_x+1": [0.03, 1], "utility": [0.9, 0.8]})
    assert code_of(grid.life.life_expectancy, 61, weights="utility") == "unsuitable_table"


@pytest.mark.parametrize("timing", ["continuous", "due"])
@pytest.mark.parametrize("copies", [1, 20])
def test_rated_lives(timing, copies):
    call = {"weights": "utility", "rate": 0.03, "timing": timing}
    got = FRAME.life.life_expectancy(50, hazard_ratio=[2, 3] * copies, **call)
    expected = [by_hand(50, rates=[1 - (1 - q) ** k for q in RATES], v=at(0.03), timing=timing) for k in (2, 3)]
    assert got[:2] == approx(expected)
    assert FRAME.life.life_expectancy(49, age_rating=2, **call) == approx(by_hand(51, v=at(0.03), timing=timing))


def test_sullivans_method():
    life = GROUPS.life
    assert life.life_expectancy([50, 55, 60], weights="well") == approx([8.55, 4230 / 900, 2.5])
    assert life.life_expectancy(50, 10, weights="well", rate=0) == approx(7.05)
    assert life.life_expectancy(50, weights="well", age_rating=5) == approx(4230 / 900)
    assert code_of(life.life_expectancy, 50, weights="well", rate=0.03) == "outside_table"
    uniform = (0.9 * 2.5 * 925 + 0.7 * 5 * 750 + 0.5 * 3000) / 950
    assert GROUPS.life(fractional="udd").life_expectancy(52.5, weights="well") == approx(uniform)


@pytest.mark.parametrize("timing", ["continuous", "due"])
@pytest.mark.parametrize("age", [50, 52.3, 60])
def test_an_open_group_is_discounted_at_a_constant_force(timing, age):
    rates = [1 - 0.9**0.2] * 5 + [1 - (2 / 3) ** 0.2] * 5 + [1 - math.exp(-0.2)] * 130 + [1]
    years = pd.DataFrame({"age": range(50, 191), "q_x": rates, "well": [0.9] * 5 + [0.7] * 5 + [0.5] * 131})
    call = {"weights": "well", "rate": 0.035, "timing": timing}
    grouped, single = (each.life(fractional="constant_force") for each in (GROUPS, years))
    assert grouped.life_expectancy(age, **call) == approx(single.life_expectancy(age, **call))


def test_a_last_rows_expectation():
    life = pd.DataFrame({"age": [60, 61], "q_x": [0.2, 1], "e_complete": [4.1, 4], "well": [1, 0.5]}).life
    assert life.life_expectancy(60, weights="well") == approx(0.9 + 0.8 * 2)
    assert life.life_expectancy(61, rate=0.03) == approx(1 / (0.25 + math.log(1.03)))
    curve = lf.YieldCurve(spot={1: 0.03}, extrapolate=True)
    assert code_of(life.life_expectancy, 60, rate=curve) == "outside_table"


@pytest.mark.parametrize("blank", [None, "unknown", np.inf])
def test_only_a_weight_that_is_needed_must_be_given(blank):
    life = FRAME.assign(utility=[blank, 0.7, 0, 0.8, blank, 0.4]).life
    assert life.life_expectancy(51, 3, weights="utility") == approx(by_hand(51, 3))
    assert life.life_expectancy(55, weights="utility") == approx(by_hand(55))
    assert code_of(life.life_expectancy, 51, 3.5, weights="utility") == "missing_value"
    assert code_of(life.life_expectancy, 51, weights="utility", hazard_ratio=2) == "missing_value"
    assert np.isnan(life.life_expectancy([50, 55], weights="utility", errors="coerce")).tolist() == [True, False]
    assert code_of(GROUPS.assign(well=[1, blank, 1]).life.life_expectancy, 50, weights="well") == "missing_value"
    assert code_of(FRAME[:-1].life.life_expectancy, 50, weights="utility") == "outside_table"


@pytest.mark.parametrize(
    ("call", "code"),
    [
        ({"weights": "health"}, "missing_column"),
        ({"weights": [0.9, 0.8]}, "invalid_argument"),
        ({"weights": "utility", "curtate": True}, "conflicting_arguments"),
        ({"rate": 0.03, "timing": "continuous", "curtate": True}, "conflicting_arguments"),
        ({"rate": 0.03, "timing": "immediate"}, "invalid_argument"),
        ({"rate": 3.5, "timing": "due"}, "ambiguous_unit"),
    ],
)
def test_refusals(call, code):
    assert code_of(FRAME.life.life_expectancy, 50, **call) == code
    assert code_of(FRAME.life.score, BOOK, "life_expectancy", **call) == code


def test_other_refusals():
    assert code_of(FRAME.life.life_expectancy, 50, timing="due") == "missing_argument"
    assert code_of(FRAME.life.score, BOOK, "life_expectancy", timing="due") == "unused_argument"
    assert code_of(FRAME.life.score, BOOK, "life_expectancy", columns={"weights": "rate"}) == "invalid_argument"
    assert (
        code_of(FRAME.life.joint().score, BOOK.assign(age2=50), "life_expectancy", weights="utility")
        == "unused_argument"
    )
    assert code_of(pd.DataFrame({"age": [60, 61], "e_x": [20, 19.2]}).life.life_expectancy, 60, rate=0.03)


def test_a_snapshot_keeps_its_weights():
    frame = FRAME.copy()
    snapshot, before = frame.life(), frame.life.life_expectancy(50, weights="utility")
    frame.loc[0, "utility"] = 0
    assert frame.life.life_expectancy(50, weights="utility") < before
    assert snapshot.life_expectancy(50, weights="utility") == before
    assert pickle.loads(pickle.dumps(snapshot)).life_expectancy(50, weights="utility") == before


def test_weights_are_not_a_second_column_of_rates():
    sult = lf.load("sult")[["age", "q_x"]]
    like_rates = 1 - (2 * sult.q_x).clip(upper=1)
    sult.assign(utility=like_rates, qol=like_rates).life.life_expectancy(60)
    life = sult.assign(well=like_rates).life
    life.life_expectancy(60, weights="well")
    life.score(BOOK, "life_expectancy", weights="well")
    with pytest.warns(lf.LifeTableWarning):
        life.life_expectancy(60, weights="q_x")


def scored(measures, **call):
    return FRAME.life.score(BOOK, measures, **call).life_expectancy.tolist()


def direct(**call):
    return approx(FRAME.life.life_expectancy(BOOK.age, **call).tolist())


@pytest.mark.parametrize("rate", [{"rate": 0.04}, {"columns": {"rate": "rate"}}])
def test_score_discounts_only_when_it_is_asked_to(rate):
    assert scored(["life_expectancy", "annuity"], timing="due", **rate) == direct()
    with pytest.warns(lf.LifeTableWarning):
        assert scored("life_expectancy", **rate) == direct()
    with pytest.warns(lf.LifeTableWarning):
        assert scored(["life_expectancy", "annuity"], weights="utility", **rate) == direct(weights="utility")
    assert scored(["life_expectancy", "npx"], weights="utility", **rate) == direct(weights="utility", rate=0.04)
    for timing in ("continuous", "due"):
        assert scored("life_expectancy", timing=timing, **rate) == direct(rate=0.04, timing=timing)
        assert scored([("life_expectancy", {"timing": timing}), "annuity"], **rate) == direct(rate=0.04, timing=timing)
    assert scored([("life_expectancy", {"rate": 0.01}), "annuity"], rate=0.04, timing="due") == direct(rate=0.01)
