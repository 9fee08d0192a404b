from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

COLUMNS = ["l_x", "d_x", "q_x", "p_x"]
EXACT = lf.laws.Makeham(0.0004, 2e-5, 1.1).table(range(111)).life.complete()


def truncated(column, places):
    return np.floor(column * 10**places) / 10**places


PRINTINGS = {
    "rounded": EXACT.round({"l_x": 0, "d_x": 0, "q_x": 5, "p_x": 5}),
    "decimals": EXACT.round({"l_x": 2, "d_x": 2, "q_x": 6, "p_x": 6}),
    "truncated": EXACT.assign(**{name: truncated(EXACT[name], 0 if name < "m" else 5) for name in COLUMNS}),
    "single": EXACT.astype("float32").astype(float),
    "significant": EXACT.assign(**{name: [float(f"{x:.5g}") for x in EXACT[name]] for name in COLUMNS}),
}
SUBSETS = [list(subset) for size in (2, 3, 4) for subset in combinations(COLUMNS, size)]


@pytest.mark.sampled
@pytest.mark.parametrize("printing", PRINTINGS)
@pytest.mark.parametrize("columns", SUBSETS, ids="+".join)
def test_rounding_is_not_a_contradiction_before_or_after_completion(printing, columns):
    table = PRINTINGS[printing][["age", *columns]]
    assert table.life.check().empty
    assert table.life.complete().life.check().empty


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("age", [0, 40, 85])
def test_the_one_wrong_cell_is_named_first_with_its_value(column, age):
    table = PRINTINGS["rounded"].copy()
    right = table.loc[age, column]
    table.loc[age, column] = round(right * 0.8, 0 if right > 1 else 5)
    first = table.life.check().iloc[0]
    assert (first.age, first.column, first.expected) == (age, column, approx(right, rel=0.02))
    with pytest.raises(lf.InconsistentTableError, match=f"age {age}: {column} is .*trust="):
        table.life.complete()


@pytest.mark.parametrize(
    ("counts", "age"), [([900, 800, 70, 600, 500], 2), ([900, 800, 7000, 600, 500], 2), ([90, 800, 700], 0)]
)
def test_a_count_out_of_order_is_named_alone(counts, age):
    assert pd.DataFrame({"age": range(len(counts)), "l_x": counts}).life.check().age.tolist() == [age]


def test_impossible_cells_are_listed_with_their_keys(by_sex):
    by_sex["q_x"] = [0.2, "n.k.", 0.5, 1, 0.1, -0.2, 4, 1]
    problems = by_sex.life.check()
    assert list(problems.columns) == ["sex", "age", "column", "given", "expected", "problem"]
    assert problems[["sex", "age", "given", "problem"]].to_numpy().tolist() == [
        ["male", 71, "n.k.", "is not a number"],
        ["female", 71, -0.2, "is negative"],
        ["female", 72, 4, "is above 1"],
    ]


@pytest.mark.parametrize(
    "cells",
    [
        {"l_x": [1000, None], "d_x": [1500, None]},
        {"l_x": [1000, 500], "q_x": [1, None]},
        {"q_x": [0.125, 0.25], "p_x": [0.775, 0.75]},
        {"d_x": [100, 900], "q_x": [0.125, 0.125]},
        {"l_x": [np.inf, 5]},
        {"l_x": [1000, 971], "q_x": [0.02, None]},
        {"q_x": [0.1, 0.2], "p_x": [0.8, 0.7]},
    ],
)
def test_contradictions_among_scattered_cells(cells):
    with pytest.raises(lf.InconsistentTableError):
        pd.DataFrame({"age": [0, 1]} | cells).life.npx(0)


def test_a_select_count_is_checked_against_the_ultimate_that_it_runs_into():
    wide = pd.DataFrame({"x": [60, 61], "q_[x]": [0.101, 0.121], "l_[x]": [1000, 900], "l_x+1": [899, 750]})
    assert wide.life.check()[["issue_age", "age"]].iloc[0].tolist() == [61, 61]


@pytest.mark.parametrize("seed", range(12))
def test_scattered_rounded_cells_are_consistent_once_completed(seed):
    random, table = np.random.default_rng(seed), PRINTINGS["rounded" if seed % 2 else "decimals"]
    scatter = table.assign(**{name: table[name].where(random.random(len(table)) < 0.5) for name in COLUMNS})
    assert scatter.life.complete().life.check().empty


def test_printed_digits_are_seen_through_single_precision():
    assert PRINTINGS["decimals"].astype("float32").life.check().empty


def test_counts_may_be_printed_to_four_significant_digits():
    assert PRINTINGS["rounded"].assign(l_x=[float(f"{x:.4g}") for x in EXACT.l_x]).life.check().empty


def test_a_rounded_select_table_may_run_down_to_zero():
    assert lf.load("sult_select").round({"l_x": 0, "q_x": 6}).life.check().empty


def test_a_rate_changed_beside_stale_counts_is_caught():
    table = lf.load("cso1958_male").life.complete()
    table.loc[30, "q_x"] += 0.0001
    assert table.life.check()[["age", "column"]].to_numpy().tolist() == [[30, "q_x"]]


def test_a_x_cannot_exceed_its_row():
    table = pd.DataFrame({"age": [60, 61, 62], "m_x": [0.1, 0.2, 0.3], "a_x": [0.5, 7, 0.5]})
    assert table.life.check()[["age", "column"]].to_numpy().tolist() == [[61, "a_x"]]
