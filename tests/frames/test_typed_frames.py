"""Frames as people type them, and the messages for those that are no table yet."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pytest import approx

import lifeframe as lf


@pytest.mark.parametrize("blank", ["?", "-", "n/a", "", "…"])
@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "category"])
def test_typed_cells_mean_what_they_mean_in_a_file(blank, dtype):
    cells = pd.DataFrame({"lx": ["1,000,000", blank], "qx": ["2%", "30 ‰"]}, dtype=dtype)
    done = cells.assign(x=[60, 61]).life.complete()
    assert done.lx.tolist() == [1_000_000, 980_000] and done.qx.tolist() == [0.02, 0.03]


@pytest.mark.parametrize(
    ("header", "cells"),
    [("qx (%)", ["2%", 3]), ("1000qx", ["2%", "30"]), ("qx", ["0,02", "0,03"]), ("lx", ["1,000", 980, "950.6"])],
)
def test_a_cell_is_divided_once_and_a_comma_is_decimal_only_on_evidence(header, cells):
    table = pd.DataFrame({"x": range(len(cells)), header: cells})
    assert table.life.nqx([0, 1]) == approx([0.02, 0.03])
    assert table.life.complete().life.nqx([0, 1]) == approx([0.02, 0.03])


@pytest.mark.parametrize("text", ["%", "two", "1,00,0"])
def test_other_text_is_still_reported(text):
    table = pd.DataFrame({"x": [0, 1], "qx": pd.Series(["2%", text], dtype=object)})
    assert table.life.check().problem.tolist() == ["is not a number"]


def test_curtate_expectations_give_back_their_rates(small):
    expectations = small.life.complete("e_curtate")[["age", "e_curtate"]]
    assert expectations.life.complete().q_x.tolist() == approx(small.q_x.tolist())
    assert expectations.assign(lx=[1000, "?", "?", "?"]).life.lx(72) == approx(600)
    assert expectations.life.scale(0.5).q_x.tolist() == approx([0.1, 0.125, 0.25, 1])
    assert expectations.assign(e_curtate=[9, 1, 0.5, 0]).life.check().age.tolist() == [70]
    with pytest.raises(lf.ColumnError, match="e_curtate"):
        expectations.set_axis(["x", "ex"], axis=1).life.npx(70)
    assert expectations.set_axis(["x", "ex"], axis=1).life(columns={"e_curtate": "ex"}).npx(70) == approx(0.8)


def test_a_force_gives_rates_only_if_it_is_constant():
    forces = pd.DataFrame({"x": [60, 61], "μ(x)": [0.01, 0.02]})
    assert forces.life(fractional="constant_force").npx(60, 1.5) == approx(np.exp(-0.02))
    with pytest.raises(lf.ColumnError, match="constant_force"):
        forces.life.npx(60)
    assert forces.assign(qx=[0.5, None]).life(fractional="constant_force").complete().qx.isna()[1]


def test_each_table_starts_at_its_first_known_age(by_sex):
    by_sex.loc[[0, 1, 4], "q_x"] = np.nan
    life = by_sex.life
    assert life.lx([72, 71], keys={"sex": ["M", "F"]}).tolist() == [100_000, 100_000]
    assert life.commutation(0).N_x[2] == approx(150_000)
    assert life.plot("l_x", ax=pytest.importorskip("matplotlib.figure").Figure().subplots()).get_xlim()[0] > 70
    with pytest.raises(lf.OutOfTableError, match="ages 71 to 73"):
        life.npx(70, keys={"sex": "F"})


ON_ITS_SIDE = pd.DataFrame({60: [1000, 0.02], 61: [None, 0.03]}, index=["lx", "qx"])


@pytest.mark.parametrize(
    "df",
    [
        ON_ITS_SIDE,
        ON_ITS_SIDE.reset_index(names="x"),
        pd.DataFrame([["age", 60, 61], ["qx", 0.02, 0.03]]),
        pd.DataFrame({"qx": [0.02, 0.03]}, index=[60, 61]),
    ],
)
def test_the_suggestion_for_a_transposed_frame_or_an_unnamed_index_works(df):
    with pytest.raises(lf.ColumnError) as raised:
        df.life.npx(60)
    suggestion = re.search(r" with (df\.\S+?)[.;]?(?: |$)", str(raised.value))[1]
    assert eval(suggestion, {"df": df}).life.npx(60, 2) == approx(0.98 * 0.97)


def test_an_age_that_the_table_has_is_not_reported_as_outside_it():
    table = pd.DataFrame({"age": ["60-64", "65-69", "70+"], "l_x": [1000, 900, 700]})
    lives = pd.DataFrame({"age": [59, 62, 60.5, 75]})
    reasons = table.life.score(lives, ["npx"], n=0, errors="coerce").error
    assert [reason.split()[-2] for reason in reasons] == ["the", "of", "of", "open"]
    assert table.life(fractional="udd").npx(62, 3) == approx(900 / 960)


def test_an_issue_age_past_the_select_ages_points_to_age():
    life = lf.load("sult_select").query("issue_age.isna() or issue_age <= 60").life
    with pytest.raises(lf.OutOfTableError, match="give age=") as raised:
        life.npx(issue_age=70)
    assert "extend" not in str(raised.value)
    with pytest.raises(lf.OutOfTableError, match="ultimate"):
        life.reserve(product="whole_life", issue_age=70, duration=5, rate=0.04)


def test_an_arrow_decimal_column_with_a_null(small):
    rates = pd.array([Decimal("0.2"), None, Decimal("0.5"), Decimal(1)], pd.ArrowDtype(pa.decimal128(5, 4)))
    done = small.assign(q_x=rates, l_x=[1000, 800, 600, 300]).life.complete()
    assert done.q_x.tolist() == approx(small.q_x.tolist())


def with_an_array(table):
    table.attrs["exposure"] = np.arange(3)
    return table


AWKWARD = {
    "an array in attrs": with_an_array,
    "repeated names": lambda table: pd.concat([table, table[[]].assign(note=1), table.age.rename("note")], axis=1),
    "no duplicate labels": lambda table: table.set_flags(allows_duplicate_labels=False),
}
METHODS = {
    "complete": lambda life: life.complete("m_x"),
    "close": lambda life: life.close(),
    "extend": lambda life: life.extend(80, lf.laws.Gompertz(1e-4, 1.1)),
    "scale": lambda life: life.scale(1.1),
    "shift": lambda life: life.shift(1),
    "ultimate": lambda life: life.ultimate(),
    "with_select": lambda life: life.with_select([0.5]),
    "project": lambda life: life.project(0.01, 2000, year=[2010, 2020]),
    "select again": lambda life: life.with_select([0.5]).life.close().life.extend(80, "constant_force"),
}


@pytest.mark.parametrize("awkward", AWKWARD)
@pytest.mark.parametrize("method", METHODS)
def test_any_valid_frame_gives_what_a_plain_one_does(small, awkward, method):
    plain = small[:3].assign(l_x=[1000, 800, 600])
    table = AWKWARD[awkward](plain.copy())
    result, expected = METHODS[method](table.life), METHODS[method](plain.life)
    assert result[expected.columns].equals(expected)
    assert list(result.columns).count("note") == list(table.columns).count("note")
    assert result.attrs.keys() - {"history"} == table.attrs.keys()


@pytest.mark.parametrize("plain", ["e_x", "ex"])
@pytest.mark.parametrize("ringed", ["e°_x", "e̊x", "e0x", "ex°"])
def test_beside_a_ringed_expectation_the_plain_one_is_curtate(plain, ringed):
    table = pd.DataFrame({"x": [0, 1, 2], "lx": [10, 4, 0], plain: None, ringed: None})
    done = table.life.complete(["e_curtate", "e_complete"])
    assert [done[plain][0], done[ringed][0]] == approx([0.4, 0.9])


def test_a_comma_that_may_separate_thousands():
    with pytest.warns(lf.LifeTableWarning, match="1000,000"):
        pd.DataFrame({"x": [30, 31], "lx": ["1000,000", "984,500"]}).life.ndx(30)
    assert pd.DataFrame({"x": [30, 31], "lx": ["10000,000", "9845,125"]}).life.ndx(30) == approx(154.875)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ages_in_the_index", [True, False])
def test_a_pivoted_table(ages_in_the_index):
    long = pd.DataFrame({"sex": list("FFMM"), "age": [60, 61] * 2, "q_x": [0.1, 0.2, 0.3, 0.4]})
    pivoted = long.pivot(index="age", columns="sex")
    if not ages_in_the_index:
        pivoted = pivoted.reset_index()
    assert pivoted.life.npx(60, sex=["F", "M"]) == approx([0.9, 0.7])
    men = pivoted.life(columns={"q_x": ("q_x", "M")})
    assert men.npx(60, 2) == approx(0.42)
    assert men.complete()["l_x"].tolist() == approx([100_000, 70_000])
    assert men.scale(2).life(columns={"q_x": "q_x"}).nqx(60) == approx(0.6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("keys", [{"sex": "F"}, {"gender": ["M", "female"]}, pd.DataFrame({"Sex": ["F"]})])
def test_a_life_of_the_other_sex_than_the_table_names(keys):
    men = pd.DataFrame({"age": [70], "q_x": [0.02]})
    men.attrs["sex"] = "male"
    with pytest.warns(lf.LifeTableWarning, match="for male lives"):
        men.life.nqx(70, keys=keys)
    assert men.life(by=[]).nqx(70, keys=keys) == men.life.nqx(70, keys={"sex": "M"}) == approx(0.02)
