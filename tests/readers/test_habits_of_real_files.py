"""Habits of published files: open groups that vary by year, expectations alone, and a bare column of rates."""

import io

import pandas as pd
import pytest
from pytest import approx
from spreadsheets import workbook

import lifeframe as lf

TWO_OPEN_GROUPS = b"""Survivors (lx)
Age,1990,2010
70,6000,8000
75,5000,7000
80,4000,6000
85+,2000,-
85,-,4000
90+,-,2000
"""


@pytest.mark.parametrize("abridged", [False, True])
def test_each_year_keeps_the_open_group_that_it_uses(abridged):
    table = lf.read_table(TWO_OPEN_GROUPS, abridged=abridged)
    assert table[table.width == float("inf")][["year", "age"]].to_numpy().tolist() == [[1990, 85], [2010, 90]]
    assert table.life.npx(80, 5, keys={"year": [1990, 2010]}) == approx([2000 / 4000, 4000 / 6000])


def test_two_groupings_that_both_have_figures_are_reported():
    with pytest.warns(lf.LifeTableWarning) as caught:
        lf.read_table(TWO_OPEN_GROUPS.replace(b"85+,2000,-", b"85+,2000,4000"))
    assert caught[0].message.code == "invalid_ages"


def test_expectations_alone_beside_the_end_of_each_group():
    data = b"age_from,age_to,value\n60,64,22.1\n65,69,18.2\n70,74,14.4\n75,79,11.0"
    assert lf.read_table(data, columns={"e_x": "value"}).life.life_expectancy(65) == approx(18.2)


def test_a_bare_column_of_rates_is_pointed_to_the_reader():
    frame = pd.read_csv(io.StringIO("0.01\n0.02\n0.03\n0.04"))
    with pytest.raises(lf.ColumnError) as raised:
        frame.life.nqx(60)
    table = lf.read_table(frame, **raised.value.suggestions[0].arguments | {"first_age": 60})
    assert table.q_x.tolist() == [0.01, 0.02, 0.03, 0.04]


def test_the_name_that_sheets_share_ends_at_a_word():
    rows = [["Age", "qx"], [60, 0.01], [61, 0.02], [62, 0.03]]
    data = workbook(A=[["Cohort life table, born 1876"], *rows], B=[["Cohort life table, born 1901"], *rows])
    assert lf.read_table(data).attrs["name"] == "Cohort life table, born"


def test_a_german_header_for_the_years_lived_is_no_other_table():
    frame = pd.DataFrame({"Alter": [60, 61], "lx": [1000, 900], "Überlebenszeit (L(x))": [950, None]})
    assert frame.life.nqx(60) == approx(0.1)
