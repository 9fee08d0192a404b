import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf
from lifeframe.recognition.ages import read_ages
from lifeframe.recognition.headers import recognise

HEADERS = {
    "age": ["x", "Age", "AGE (years)", "Exact age", "Alter", "Edad", "Âge", "Età  x", "Age group", "attained_age"],
    "issue_age": ["[x]", "Issue Age", "age_at_entry"],
    "l_x": ["lx", "l(x)", " Ix", "lₓ", "Survivors", "Überlebende [l(x)]", "Number of lives", "Supervivientes"],
    "q_x": ["qx", "Qx", "q(x)", "$q_{x}$", "nqx", "mort_rate", "Probability of dying", "Sterbewahrscheinlichkeit"],
    "L_x": ["Lx", "L(X, N)", "nLx", "Person-years lived"],
    "T_x": ["Tx", "Total number of person-years lived above age x"],
    "e_x": ["ex", "e0x", "Life expectancy", "Espérance de vie"],
    None: ["sex", "index", "tax", "max", "rate", "12a(x)", "Ax", "se(qx)", "q_x+2", "average", "death rate"],
}


@pytest.mark.parametrize(("role", "label"), [(role, label) for role, labels in HEADERS.items() for label in labels])
def test_headers(role, label):
    header = recognise(label)
    assert (header and header.role) == role


@pytest.mark.parametrize("label", ["1000q_x", "1,000 qx", "qx (per mille)", "qx ‰", "qx*1000", "q_x per 1000"])
def test_a_rate_per_mille_is_completed_in_its_own_unit(label):
    table = pd.DataFrame({"age": [0, 1, 2], "l_x": [1000, 990, 891], label: [10, np.nan, 200]})
    assert table.life.nqx(2) == approx(0.2)
    assert table.life.complete()[label].tolist() == approx([10, 100, 200])


@pytest.mark.parametrize(
    ("labels", "widths"),
    [
        (["0-1", "1-2", "2 and over"], [1, 1, np.inf]),
        (["<1 year", "1-4", "5-9", "10+"], [1, 4, 5, np.inf]),
        (["0-1", "1-4", "5-9", "10+"], [1, 4, 5, np.inf]),
        (["0-1", "1-2", "2-3", "3-4", "4-5", "5-9"], [1, 1, 1, 1, 1, 5]),
        (pd.interval_range(0, 10, freq=5, closed="left"), [5, 5]),
        (["0–1", "1–5", "5–10"], [1, 4, 5]),
        (["0 Jahre", "1 Jahr", "2.", "3 ou mais"], [1, 1, 1, np.inf]),
    ],
)
def test_age_labels(labels, widths):
    age, width = read_ages(np.array(labels, object))
    assert width.tolist() == widths and age.tolist() == [0, *np.cumsum(widths[:-1])]


@pytest.mark.parametrize("label", ["Infant", "In 1st year", "On 1st year", "Under one year", "Menor 1 ano"])
def test_the_first_year_of_life_in_words(label):
    age, width = read_ages(np.array([label, "1-4", "5+"], object))
    assert age.tolist() == [0, 1, 5] and width.tolist() == [1, 4, np.inf]


def test_two_columns_for_a_role_are_rejected_until_one_is_chosen(small):
    table = small.rename(columns={"q_x": "qx_2010"}).assign(qx_2020=0.1)
    with pytest.raises(lf.ColumnError, match=r"'qx_2010', 'qx_2020'.*columns="):
        table.life.npx(70)
    assert table.life(columns={"q_x": "qx_2020"}).npx(70) == approx(0.9)


def test_a_capital_l_is_survivors_only_where_nothing_else_is():
    counts = {"age": [0, 1, 2], "Lx": [900, 700, 300]}
    assert pd.DataFrame(counts).life.lx(0) == 900
    assert pd.DataFrame(counts | {"lx": [1000, 800, 600]}).life.lx(0) == 1000
    assert pd.DataFrame(counts | {"Tx": [1900, 1000, 300], "qx": [0.2, 0.25, 1]}).life.lx(0) == 100_000


def test_a_column_that_only_looks_like_a_function_plays_no_role():
    table = lf.load("cso1958_male").life.complete()[["age", "l_x", "q_x"]]
    life, age = table.life, table.age
    lookalikes = table.assign(
        Dx=life.commutation(0.04).D_x,
        Px=life.npx(age + 0.5),
        Ex=life.life_expectancy(age, curtate=True),
        **{"a(x)": life.annuity(age, rate=0.04), "A(x)": life.insurance(age, rate=0.04), "n": 5000},
    )
    assert set(lookalikes.life._model.layout.roles) == {"age", "l_x", "q_x"}


def test_the_index_may_hold_the_age_and_the_keys(by_sex):
    table = by_sex.set_index(["sex", "age"]).iloc[::-1]
    assert table.life.npx(70, 2, keys={"sex": "female"}) == approx(0.72)
    pd.testing.assert_index_equal(table.life.complete().index, table.index)


@pytest.mark.parametrize(
    ("age", "message"), [(1e9, "from 0 to 1000"), (70.5, "whole"), (None, "missing"), ("old", "'old'")]
)
def test_what_is_no_age_is_rejected_by_its_row(small, age, message):
    with pytest.raises(lf.InconsistentTableError, match=f"row 3: .*{message}"):
        small.assign(age=[70, 71, 72, age]).life.npx(70)


def test_an_abridged_table_needs_something_to_show_that_it_is_one():
    table = pd.DataFrame({"age": [0, 1, 5, 10, 15], "qx": [0.1, 0.2, 0.1, 0.5, 1]})
    with pytest.raises(lf.ColumnError, match="width"):
        table.life.nqx(1)
    for shown in (
        table.rename(columns={"qx": "nqx"}),
        table.assign(lx=[1000, 900, 720, 648, 324]),
        table.assign(n=[1, 4, 5, 5, None]),
    ):
        assert shown.life.nqx([1, 1, 15], [4, 1, 1], errors="coerce") == approx([0.2, np.nan, np.nan], nan_ok=True)


def test_each_table_is_abridged_or_not_whatever_the_order_of_the_rows():
    abridged = pd.DataFrame({"table": "a", "age": [60, 65, 70], "l_x": [1000, 900, 720], "q_x": [0.1, 0.2, 0.3]})
    single = pd.DataFrame({"table": "b", "age": range(60, 72), "q_x": 0.01})
    life = pd.concat([abridged, single]).sample(frac=1, random_state=0).life
    got = life.nqx(60, [5, 1, 1], keys={"table": ["a", "a", "b"]}, errors="coerce")
    assert got == approx([0.1, np.nan, 0.01], nan_ok=True)


def test_a_column_with_a_misleading_header_is_detected_in_any_order():
    table = lf.load("sult")[["age", "l_x"]].assign(Dx=lambda frame: frame.l_x / 1.05**frame.age)
    assert table[::-1].life.check().empty and table.sample(frac=1, random_state=0).life.check().empty
