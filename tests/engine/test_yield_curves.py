import pickle

import numpy as np
import pandas as pd
import pytest
from pension_reference import Curve, close_to
from reference import Reference

import lifeframe as lf

LIFE = Reference([0.1, 0.2, 0.25, 0.3, 0.5, 1.0]).life  # nobody reaches 56
CURVE = Curve({0.5: 0.01, 1.7: -0.005, 3: 0.04})
ENDING = lf.YieldCurve(forward=CURVE.forwards)


def test_the_three_ways_to_give_a_curve_agree():
    factors = {t: CURVE.v(t) for t in CURVE.forwards}
    spots = pd.Series({t: v ** (-1 / t) - 1 for t, v in factors.items()})
    times = [0, 0.2, 0.5, 1, 2.9, 3, 40]
    for given in ({"discount": factors}, {"spot": spots}, {"forward": CURVE.forwards}):
        assert lf.YieldCurve(**given, extrapolate=True).discount(times) == close_to([CURVE.v(t) for t in times])


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"spot": [0.01], "forward": [0.01]},
        {"spot": []},
        {"spot": 0.03},
        {"spot": {2: 0.01, 1: 0.02}},
        {"spot": pd.Series([0.01, 0.02], index=[1, 1])},
        {"spot": pd.Series([0.01, 0.02])},
        {"spot": {-1: 0.01, 1: 0.02}},
        {"spot": {1: 0.01, np.inf: 0.02}},
        {"spot": {np.nan: 0.01}},
        {"spot": {"soon": 0.01}},
        {"spot": [0.01, None]},
        {"spot": [0.01, "high"]},
        {"spot": [[0.01, 0.02]]},
        {"spot": [0.5, 2.5]},
        {"forward": [-1]},
        {"forward": [np.inf]},
        {"discount": [0.9, 0]},
        {"discount": [98, 95]},
        {"discount": {0: 0.9, 1: 0.8}},
    ],
    ids=str,
)
def test_a_bad_curve_is_refused(given):
    with pytest.raises(lf.LifeTableError):
        lf.YieldCurve(**given)


@pytest.mark.parametrize("t", [-1, np.nan, 3.01])
def test_a_time_off_the_curve_is_refused(t):
    with pytest.raises(lf.LifeTableError):
        ENDING.discount(t)


@pytest.mark.parametrize("copies", [1, 100])
@pytest.mark.parametrize(
    ("measure", "within", "beyond"),
    [
        ("annuity", {"age": 50, "n": 4}, {"n": 4.01}),
        ("annuity", {"age": 50, "n": 3.9, "timing": "immediate"}, {"n": 4}),
        ("annuity", {"age": 52}, {"age": 51.99}),
        ("annuity", {"age": 52.75, "frequency": 4}, {"age": 52.74}),
        ("annuity", {"age": 53, "frequency": "continuous"}, {"age": 52.999}),
        ("annuity", {"age": 50.3, "n": 3, "frequency": "continuous"}, {"n": 3.001}),
        ("annuity", {"age": 55, "guarantee": 4}, {"guarantee": 4.5}),
        ("annuity", {"age": 50, "defer": 6, "guarantee": 4}, {"defer": 5}),
        ("insurance", {"age": 53}, {"age": 52.99}),
        ("insurance", {"age": 50.5, "n": 3, "frequency": 12}, {"n": 3.01}),
        ("insurance", {"age": 53, "frequency": "continuous"}, {"age": 52.999}),
        ("pure_endowment", {"age": 50, "n": 6}, {"n": 5.9}),
        ("endowment", {"age": 50, "n": 3}, {"n": 3.1}),
    ],
)
def test_a_curve_is_too_short_exactly_when_a_payment_may_fall_past_it(measure, within, beyond, copies):
    def of_couples(age, **basis):
        return getattr(LIFE.joint(), measure)(age, age, status="last_survivor", **basis)

    within, beyond = ({**call, "age": [call["age"]] * copies} for call in (within, within | beyond))
    for value in (getattr(LIFE, measure), of_couples):
        assert value(**within, rate=ENDING) == close_to(value(**within, rate=CURVE.rate))
        with pytest.raises(lf.OutOfTableError, match="extrapolate"):
            value(**beyond, rate=ENDING)


def test_only_the_rows_that_outlast_the_curve_are_bad():
    ages = np.arange(50, 56, 1 / 64)
    got = LIFE.annuity(ages, rate=ENDING, errors="coerce")
    assert (np.isnan(got) == (ages < 52)).all()


def test_a_curve_is_immutable_and_can_be_pickled():
    rates = np.array([0.01, 0.02])
    curve = lf.YieldCurve(spot=rates)
    rates[:] = 0
    assert pickle.loads(pickle.dumps(curve)).discount(2) == curve.discount(2) == close_to(1.02**-2)
    with pytest.raises(AttributeError):
        curve.extrapolate = True


def test_a_curve_may_end_at_the_last_possible_instalment():
    life = pd.DataFrame({"age": range(52, 56), "q_x": [0.1, 0.2, 0.5, 1]}).life
    on_a_curve = life.annuity(52 + 11 / 12, frequency=12, rate=lf.YieldCurve(spot=[0.04] * 3))
    assert on_a_curve == pytest.approx(life.annuity(52 + 11 / 12, frequency=12, rate=0.04))


def test_the_row_numbers_of_a_slice_are_not_taken_for_times():
    column = pd.Series([None, None, 0.02, 0.03]).iloc[2:]
    with pytest.raises(lf.LifeTableError, match="row numbers"):
        lf.YieldCurve(spot=column)
    assert lf.YieldCurve(spot=dict(column)).discount(2) == lf.YieldCurve(spot=[0.02, 0.02]).discount(2)


def test_a_par_curve_prices_every_bond_at_par():
    curve = lf.YieldCurve(par={2: -0.002, 4: 0.01, 30: 0.036})
    for years, coupon in {1: -0.002, 2: -0.002, 3: 0.004, 17: 0.023, 30: 0.036}.items():
        assert coupon * curve.discount(np.arange(1, years + 1)).sum() + curve.discount(years) == close_to(1)


def test_a_flat_par_curve_is_a_flat_rate_at_any_term():
    assert lf.YieldCurve(par={150: 0.3}).discount(150) / 1.3**-150 == close_to(1)


@pytest.mark.parametrize("par", [{0.5: 0.02, 1: 0.02}, {1.5: 0.02}, [2.5], {29: 0.01, 30: 0.2}], ids=str)
def test_impossible_par_rates_are_refused(par):
    with pytest.raises(lf.LifeTableError):
        lf.YieldCurve(par=par)


def test_a_shift_moves_each_spot_rate_and_keeps_the_end():
    curve = lf.YieldCurve(spot={0.5: 0.02, 10: 0.03})
    assert curve.shift(-0.025).discount([0.5, 10]) == close_to([0.995**-0.5, 1.005**-10])
    assert curve.discount(10) == close_to(1.03**-10)
    with pytest.raises(lf.OutOfTableError):
        curve.shift(0.01).discount(11)
    assert lf.YieldCurve(spot=[0.02], extrapolate=True).shift(0.01).discount(50) == close_to(1.03**-50)


@pytest.mark.parametrize("change", [1, -100, np.nan, "1%", [0.01], None, True, 0.999], ids=str)
def test_a_bad_shift_is_refused(change):
    with pytest.raises(lf.LifeTableError):
        ENDING.shift(change)


def test_spot_and_forward_rates():
    curve = lf.YieldCurve(forward=[0.02, 0.06, 0.1])
    assert curve.spot([0, 1, 2]) == pytest.approx([0.02, 0.02, (1.02 * 1.06) ** 0.5 - 1])
    assert curve.forward([1, 1, 1.5], [1, 2, 2.5]) == pytest.approx([0.06, 0.06, (1.06 * 1.1) ** 0.5 - 1])
    with pytest.raises(lf.OutOfTableError):
        curve.spot(3.5)
    with pytest.raises(lf.PolicyError):
        curve.forward(2, 1)


def test_a_shift_by_term_is_linear_between_its_terms_and_level_beyond():
    flat = lf.YieldCurve(spot={1: 0.03, 4: 0.03, 10: 0.03}, extrapolate=True)
    shifted = flat.shift({2: 0.01, 6: 0.002, 20: 0})
    assert shifted.spot([1, 2, 4, 6, 20, 50]) == pytest.approx([0.04, 0.04, 0.036, 0.032, 0.03, 0.03])
    for wrong in ({-1: 0.01}, {1: 2}, {1: None}, {}):
        with pytest.raises(lf.LifeTableError):
            flat.shift(wrong)
