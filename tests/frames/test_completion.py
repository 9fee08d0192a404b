import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from reference import ASSUMPTIONS

import lifeframe as lf

COLUMNS = ["l_x", "d_x", "q_x", "p_x"]


def determined(truth, given):
    """By linear algebra: each given cell is an equation in the counts, and what they leave free is not determined."""
    size = len(truth)
    unit = np.eye(size + 1)
    forms = {"l_x": unit[:-1], "d_x": unit[:-1] - unit[1:]}
    forms["q_x"] = forms["p_x"] = truth.p_x.to_numpy()[:, None] * unit[:-1] - unit[1:]
    equations = np.vstack([np.zeros(size + 1), *(forms[name][given[name].notna()] for name in COLUMNS)])
    rank = np.linalg.matrix_rank(equations)
    return pd.DataFrame(
        {
            name: [np.linalg.matrix_rank(np.vstack([equations, form])) == rank for form in forms[name]]
            for name in COLUMNS
        }
    )


@pytest.mark.slow
@settings(max_examples=300)
@given(st.integers(0, 10**6), st.sampled_from([0.15, 0.3, 0.5]))
def test_exactly_the_cells_that_scattered_values_determine_are_filled(seed, share):
    random = np.random.default_rng(seed)
    truth = pd.DataFrame({"age": range(7), "q_x": random.uniform(0.05, 0.6, 7)}).life.complete()
    scatter = truth.assign(**{name: truth[name].where(random.random(7) < share) for name in COLUMNS})
    if scatter[["l_x", "d_x"]].isna().all(axis=None):
        scatter.loc[0, "l_x"] = 100_000.0
    done = scatter.life.complete()
    pd.testing.assert_frame_equal(done[COLUMNS], truth[COLUMNS].where(determined(truth, scatter)), rtol=1e-8)
    assert done.life.check().empty


def test_keyed_tables_of_any_length_and_order_are_completed_as_each_alone():
    random = np.random.default_rng(1)
    parts = [
        pd.DataFrame({"table": k, "age": np.arange(k, 3 * k + 2), "q_x": random.random(2 * k + 2)}) for k in range(5)
    ]
    frame = pd.concat(parts, ignore_index=True).drop([9, 20]).sample(frac=1, random_state=0)
    alone = pd.concat(part.life.complete() for _, part in frame.groupby("table"))
    pd.testing.assert_frame_equal(frame.life.complete(), alone.loc[frame.index])


@pytest.mark.parametrize(
    ("dtype", "filled"), [("Int64", "Float64"), ("int64[pyarrow]", "double[pyarrow]"), (object, "float64")]
)
def test_a_column_stays_numpy_nullable_or_arrow(dtype, filled):
    table = pd.DataFrame({"age": [0, 1], "lx": pd.array([1001, None], dtype), "qx": [0.5, 0.5]})
    done = table.life.complete()
    assert done.lx.dtype == filled and done.lx.tolist() == [1001, 500.5] and table.lx.isna()[1]


@pytest.mark.parametrize("fractional", ASSUMPTIONS)
def test_central_rates_give_back_the_rates_that_they_came_from(small, fractional):
    central = small.life(fractional=fractional).complete("m_x")[["age", "m_x"]][:3]
    assert central.life(fractional=fractional).complete().q_x.tolist() == approx([0.2, 0.25, 0.5])


def test_rates_take_priority_over_counts_and_counts_over_central_rates():
    table = pd.DataFrame(
        {"age": range(3), "l_x": [1000, 990, 980], "q_x": [0.0104, None, None], "m_x": [0.5] * 3, "a_x": 0.2}
    )
    assert table.life.nqx([0, 1, 2]) == approx([0.0104, 10 / 990, 0.5 / 1.4])


def test_the_extra_columns(small):
    done = small.life(radix=1000).complete(["mu_x", "m_x", "L_x", "T_x", "e_curtate", "e_complete"])
    assert done.L_x.tolist() == approx([900, 700, 450, 150]) and done.T_x.tolist() == approx([2200, 1300, 600, 150])
    assert done.loc[0, ["mu_x", "m_x", "e_curtate", "e_complete"]].tolist() == approx([0.2, 2 / 9, 1.7, 2.2])


def test_the_extra_columns_follow_a_given_a_x_through_an_open_age():
    table = pd.DataFrame({"age": ["0", "1-4", "5+"], "l_x": [1000, 900, 800], "a_x": [0.1, 1.5, 50]})
    done = table.life.complete(["L_x", "e_complete"])
    assert done.L_x.tolist() == approx([910, 3350, 40_000]) and done.e_complete[0] == approx(44.26)


def test_trust_works_the_other_columns_out_again():
    table = pd.DataFrame({"age": [0, 1, 2], "l_x": [1000, 500, 400], "q_x": [0.1001, 0.2001, 0.3001]})
    assert table.life(trust="q_x").complete().l_x.tolist() == approx([1000, 899.9, 899.9 * 0.7999])
    assert table.life(trust="l_x").complete().q_x.tolist()[:2] == approx([0.5, 0.2])


def test_commutation_columns_agree_with_the_measures():
    life = lf.load("sult_select").life
    row = life.commutation(0.04).query("issue_age == 50 and duration == 1").iloc[0]
    basis = {"issue_age": 50, "duration": 1, "rate": 0.04}
    assert row.D_x == approx(life.lx(issue_age=50, duration=1) / 1.04**51)
    assert row.C_x / row.D_x == approx(life.insurance(n=1, **basis))
    assert row.N_x / row.D_x == approx(life.annuity(**basis))
    assert row.R_x / row.D_x == approx(life.insurance(benefit="increasing", **basis))
    assert row.S_x / row.D_x == approx(life.annuity(defer=np.arange(90), **basis).sum())
    with pytest.raises(lf.OutOfTableError, match="close"):
        lf.load("us1999_2001").life.commutation(0.04)


def test_rounded_deaths_and_rates_give_the_counts_from_the_largest_and_not_the_last():
    table = lf.load("sult").life.complete()[["age", "d_x", "q_x"]].round({"d_x": 0, "q_x": 6})
    assert table.life.lx(20) == approx(100_000, rel=1e-3)


def test_years_lived_on_another_scale_than_the_radix_are_not_used():
    table = pd.DataFrame({"age": [60, 61, "62+"], "q_x": [0.1, 2 / 9, 1], "L_x": [95, 80, 700], "T_x": [875, 780, 700]})
    assert table.life(radix=100).life_expectancy(60) == approx(8.75)
    with pytest.raises(lf.OutOfTableError):
        table.life.life_expectancy(60)


def test_years_lived_that_are_rounded_to_zero_give_no_infinite_rate():
    table = pd.DataFrame({"age": [104, 105], "l_x": [2, 1], "L_x": [1, 0], "q_x": [0.5, 0.8]})
    assert table.life.complete("m_x").m_x[1] == approx(0.8 / 0.6)
