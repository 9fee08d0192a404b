"""What complete() promises, and the columns that only some methods use."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

DIGITS = {"l_x": 0, "d_x": 0, "q_x": 5, "p_x": 5, "m_x": 5, "L_x": 0, "T_x": 0, "e_x": 2}
EXACT = lf.laws.Makeham(0.0004, 2e-5, 1.1).table(range(111)).life.close().life.complete(["m_x", "L_x", "T_x"])
PRINTED = EXACT.assign(e_x=EXACT.T_x / EXACT.l_x).round(DIGITS)


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(60))
def test_what_complete_returns_passes_check_and_keeps_every_given_cell(seed):
    random = np.random.default_rng(seed)
    first = random.integers(100)
    table = PRINTED[first : first + random.choice([4, 10, 40])]
    names = ["l_x", *(name for name in DIGITS if random.random() < 0.6)]
    given = table[["age"]].assign(**{name: table[name].where(random.random(len(table)) < 0.5) for name in names})
    given.loc[first, "l_x"] = table.l_x[first]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"complete\(\) leaves")
        done = given.life.complete(["m_x", "L_x", "T_x", "e_complete"])
    assert done.life.check().empty
    pd.testing.assert_frame_equal(done[given.columns].where(given.notna()), given)


def test_counts_worked_out_from_rounded_central_rates_pass_check():
    table = pd.DataFrame({"age": [71, 72, 73], "d_x": [1740.87, 1874.24, 2014.33], "m_x": [0.0186, 0.0205, 0.0225]})
    done = table.life.complete()
    assert done.notna().all(axis=None) and done.life.check().empty
    assert not done.assign(l_x=done.l_x * [1, 1.01, 1]).life.check().empty


def test_a_count_that_rounded_cells_would_put_out_of_order_stays_blank():
    table = pd.DataFrame({"age": [7, 8], "l_x": [99827, None], "d_x": [None, 44], "q_x": [None, 0.00044]})
    table.loc[2] = [9, None, None, 0.00045]
    table.loc[3] = [11, 99649, None, None]
    with pytest.warns(lf.LifeTableWarning, match="leaves the blanks"):
        assert table.life.complete().life.check().empty


def test_extras_fill_blanks_and_overwrite_nothing(small):
    done = small.assign(mu_x=[0.19, None, "?", None], e_complete=[2.21, None, None, None]).life.complete(
        ["mu_x", "e_complete"]
    )
    assert done.mu_x.tolist() == approx([0.19, 0.25, 0.5, 1]) and done.e_complete[:2].tolist() == approx([2.21, 1.625])


@pytest.mark.parametrize(
    ("first", "extra", "second"),
    [
        (None, ["e_complete"], 1.625),
        (None, ["e_curtate"], 1.125),
        (1.7, ["e_complete", "e_curtate"], 1.125),
        (1.7, ["e_complete"], np.nan),
    ],
)
def test_a_blank_e_x_is_filled_with_the_expectation_that_it_holds(small, first, extra, second):
    done = small.assign(ex=np.array([first, None, None, None], float)).life.complete(extra)
    assert done.ex[1] == approx(second, nan_ok=True) and done.life.check().empty


@pytest.mark.parametrize("column", ["e_x", "L_x", "T_x"])
@pytest.mark.parametrize("age", [0, 1, 40, 85])
def test_a_wrong_value_in_the_years_lived_is_named_alone_and_stops_no_measure(column, age):
    assert PRINTED.life.check().empty
    table = PRINTED.copy()
    table.loc[age, column] = round(table[column][age] * 0.7)
    assert table.life.check()[["age", "column"]].to_numpy().tolist() == [[age, column]]
    assert table.life.life_expectancy(30) == PRINTED.life.life_expectancy(30)
    with pytest.warns(lf.LifeTableWarning, match=f"age {age}: {column}"):
        table.life.complete()


def test_a_contradicted_column_stops_what_uses_it(small):
    table = small.assign(l_x=[1000, 800, 600, 300], L_x=[900, 70, 450, 150])
    with pytest.raises(lf.InconsistentTableError, match='"L_x": None'):
        table.life.complete("m_x")
    assert table.life(columns={"L_x": None}).complete("m_x").m_x[1] == approx(2 / 7)

    ages_at_death = pd.DataFrame({"age": [97, 98, "99+"], "q_x": [0.35, 0.4, 1], "e_x": [99.1, 99.9, 100.8]})
    with pytest.raises(lf.OutOfTableError, match=r"check\(\) reports"):
        ages_at_death.life.life_expectancy(97)
    slip_elsewhere = ages_at_death.assign(e_x=[2.04, 12, 1.8])
    assert slip_elsewhere.life.life_expectancy(99) == 1.8


def test_a_central_rate_and_a_x_that_give_a_rate_above_one():
    table = pd.DataFrame({"age": [75, 80, 85], "width": 5, "m_x": [0.2, 0.5, 0.6], "a_x": [2.5, 2.5, 1.5]})
    assert table.life.check().age.tolist() == [80]
    assert table.life(columns={"a_x": None}, fractional="constant_force").npx(80, 5) == approx(np.exp(-2.5))
    assert table.assign(q_x=[None, 0.9, None]).life.check().empty


@pytest.mark.parametrize("trust", ["q_x", "l_x"])
def test_years_lived_are_held_only_to_the_digits_of_the_trusted_column(trust):
    assert PRINTED.round({"q_x": 3}).life(trust=trust).check().empty


def test_expectations_do_not_follow_the_rounding_of_the_last_few_lives():
    old = pd.DataFrame({"age": ["108", "109", "110+"], "q_x": [0.56, 0.58, 1], "e_x": [1.25, 1.21, 1.2]})
    old = old.assign(l_x=[8, 4, 1], L_x=[6, 2, 2])
    assert old.life.complete("e_complete").e_complete.tolist() == pytest.approx([1.25, 1.21, 1.2], abs=0.005)
