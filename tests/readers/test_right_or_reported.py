"""Generated files are read rightly, or with a warning, or refused with a suggestion that loses nothing in silence."""

import ast
import re

import numpy as np
import pytest
from pytest import approx
from spreadsheets import workbook

import lifeframe as lf
from lifeframe.errors import collect_warnings

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CAPTIONS = [["Males", "Females", "Kaikki"], ["North", "South", "East"], ["2001", "2002", "2003"], ["", "", ""]]
HEADERS = ["qx", "Probability of dying", "Hlutfall", ""]


def as_csv(rows):
    return "\n".join(",".join(map(str, row)) for row in rows).encode()


def side_by_side(ages, tables, captions, header):
    lines = [["", *captions], ["Age", *[header] * len(tables)]]
    return lines + [[age, *rates] for age, rates in zip(ages, zip(*tables, strict=True), strict=True)]


def stacked(ages, tables, captions, header):
    rows = []
    for caption, rates in zip(captions, tables, strict=True):
        rows += [[caption], ["Age", header], *map(list, zip(ages, rates, strict=True)), []]
    return rows


def in_a_long_file(ages, tables, captions, header):
    rows = [["Aldur", "Age", "Eining", "Gildi"]]
    for caption, rates in zip(captions, tables, strict=True):
        for age, rate in zip(ages, rates, strict=True):
            rows += [[caption, age, header or "Hlutfall", rate], [caption, age, "Fjoldi", 5000 + 7 * (age % 3)]]
    return rows


def without_ages(ages, tables, captions, header):
    return [row[1:] for row in side_by_side(ages, tables, captions, header)]


def generated(seed):
    """A file of one to three tables, and their rates."""
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 4))
    ages = list(range(60, 60 + int(random.integers(5, 15))))
    tables = [[round(0.01 * (1.3 + table) * 1.1 ** (age - 60), 5) for age in ages] for table in range(count)]
    layout = (side_by_side, stacked, in_a_long_file, without_ages)[seed % 4]
    rows = layout(ages, tables, CAPTIONS[random.integers(4)][:count], HEADERS[random.integers(4)])
    return (workbook(Rates=rows) if random.random() < 0.3 else as_csv(rows)), tables


def arguments_in(text):
    call = ast.parse(f"read({text})", mode="eval").body
    return {each.arg: ast.literal_eval(each.value) for each in call.keywords}


def holds_all(table, role, tables):
    """Whether the table has every rate once, and its keys tell the tables apart.

    A column that has only an unknown caption may stay a column of that name. The frame then warns of it.
    """
    found = [*table[role].dropna(), *table.get("Kaikki", table[role][:0]).dropna()]
    rates = sorted(rate for each in tables for rate in each)
    with collect_warnings() as caught:
        problems = table.life.check()
    return sorted(found) == approx(rates) and problems.empty and (not caught or "Kaikki" in table)


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(160))
def test_no_table_is_lost_or_confused_in_silence(seed):
    data, tables = generated(seed)
    try:
        with collect_warnings() as caught:
            table = lf.read_table(data)
    except lf.LifeTableError as error:
        suggestion = str(error).splitlines()[-1]
    else:
        assert caught or holds_all(table, "q_x", tables)
        return
    offer = re.search(r"[gG]ive (.*), which reads", suggestion)
    if offer is None:
        assert "cells=" in suggestion or "first_age=" in suggestion
        return
    table = lf.read_table(data, **arguments_in(offer[1]))
    assert "leaves out" in suggestion or holds_all(table, "q_x", tables)
    if b"Hlutfall" in data and "columns=" in offer[1]:
        central = re.search(r"\(m_x\), use (.*?)\.(?: That|$)", suggestion)[1]
        assert lf.read_table(data, **arguments_in(central)).m_x.tolist() == table.q_x.tolist()


@pytest.mark.parametrize(
    "data",
    [
        b"Age,Males,Males\nx,lx,qx\n60,1000,0.02\n61,980,0.03",
        b"age,qx_male\n60,0.02\n61,0.03",
        b"The national life table of Ruritania\nMen\nage,qx\n60,0.02\n61,0.03",
        workbook(Males=[["age", "qx"], [60, 0.02], [61, 0.03]]),
    ],
    ids=["header", "suffix", "caption", "sheet"],
)
def test_a_lone_sex_is_kept(data):
    men = lf.read_table(data).life
    assert men.nqx(60) == approx(0.02)
    lives = men.complete().head(1)[["age"]]
    assert men.score(lives.assign(sex="M"), "nqx").nqx[0] == approx(0.02)
    with pytest.warns(lf.LifeTableWarning, match="female"):
        men.score(lives.assign(sex="F"), "nqx")


@pytest.mark.parametrize("title", ["Males and females", "80% Male"])
def test_a_mixed_table_has_no_sex(title):
    assert "sex" not in lf.read_table(f"{title}\nage,qx\n60,0.02\n61,0.03".encode()).attrs


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("age,qx", lambda age: [60 + age % 3, age / 1000], "age 60 is given more than once"),
        ("age,qx,qx of improvement", lambda age: [age, age / 1000, 0.01], "does not rise|could also be q_x"),
        ("age,qx0,qx1p", lambda age: [age, age / 2000, age / 1000], "'qx1p' could also be q_x"),
        ("age,qx0,qx1,qx2", lambda age: [age, age / 3000, age / 2000, age / 1000], "'qx1' could also be q_x"),
        ("age,qx,lx,ex", lambda age: [age, 0.5, 2 ** (70 - age), 30], "read as e_x does not fit"),
    ],
)
def test_signs_of_a_misreading(header, cells, message):
    with pytest.warns(lf.LifeTableWarning, match=message):
        lf.read_table(as_csv([[header], *map(cells, range(60, 66))]))


def test_an_unknown_caption_does_not_take_the_sex_beside_it():
    table = lf.read_table(b",Males,,Females,,Kaikki,\nAge,qx,lx,qx,lx,qx,lx\n60,0.3,10,0.1,10,0.2,10")
    assert table.sex.tolist() == ["male", "female", "Kaikki"]


def test_rates_headed_tx_are_not_years_lived():
    table = lf.read_table(b"Age,Taux (Tx),qx\n60,0.0101,0.01\n61,0.0202,0.02\n62,0.0305,0.03")
    assert "T_x" not in table and table.life.check().empty


def test_a_copy_of_a_column_is_dropped():
    assert list(lf.read_table(b"age,qx,ex,,ex\n60,0.5,1,,1\n61,1,0.5,,0.5")) == ["age", "q_x", "e_x"]


def test_ages_across_the_page_beside_several_columns_of_names():
    data = b"Our tables (qx),,,,\nName,Origin,60,61,62\nAlpha,,0.01,0.02,0.03\nBeta,own,0.02,0.03,0.04"
    assert lf.read_table(data).query("age == 61").q_x.tolist() == [0.02, 0.03]


def test_a_value_names_a_function_and_other_columns_are_keys():
    rows = [["age", "what", "when", "number"]]
    rows += [[age, "Lifandi", year, 1000 - age * (year - 1999)] for year in (2000, 2001) for age in range(3)]
    rows += [[age, "Annad", year, age + year / 8] for year in (2001, 2000) for age in range(3)]
    table = lf.read_table(as_csv(rows), columns={"l_x": "lifandi"})
    assert table.life.lx(2, keys={"when": [2000, 2001]}) == approx([998, 996])
    assert (table.Annad == table.age + table.when / 8).all()


def test_two_names_for_one_function_are_refused():
    rows = [["age", "what", "value"]]
    for age in range(3):
        rows += [[age, "Survivors", 1000 - age], [age, "Number living", 50 - age]]
    with pytest.raises(lf.ColumnError, match="'Survivors', 'Number living' could each be l_x"):
        lf.read_table(as_csv(rows))
    assert lf.read_table(as_csv(rows), columns={"l_x": "Number living"}).l_x.tolist() == [50, 49, 48]


@pytest.mark.parametrize(
    ("data", "options", "ages"),
    [
        (b"qx\n0.01\n0.02\n0.03", {}, [20, 21, 22]),
        (b"0.01\n0.02\n0.03", {"columns": {"q_x": 0}}, [20, 21, 22]),
        (b"A table of the year 2020,\nlx,qx\n2000,0.01\n1980,-\n-,-\n1900,0.1\n\nSource: none", {}, [20, 21, 22, 23]),
        (b"2000,2010\n1000,1000\n990,995\n970,980", {}, [20, 21, 22] * 2),
        (b"sex,qx\nM,0.01\nM,0.02\nF,0.01\nF,0.02", {}, [20, 21] * 2),
        (b"a,b,c\n7,qx,7\n7,0.01,7\n7,0.02,7", {"cells": "B2:B4"}, [20, 21]),
    ],
)
def test_first_age(data, options, ages):
    assert lf.read_table(data, first_age=20, **options).age.tolist() == ages


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"age,qx\n60,0.01", {"first_age": 0}, "its own column of ages"),
        (b"qx\n0.01", {"first_age": 0.5}, "whole number"),
        (b"qx\n0.01", {"first_age": 0, "abridged": True}, "single years"),
        (b"qx\n0.01", {"first_age": 0, "columns": {"age": 0}}, "only one"),
        (b"qx\n" + b"0.01\n" * 2000, {"first_age": 0}, "ages end at"),
        (b"some words", {"first_age": 0}, "no rows of figures"),
    ],
    ids=range(6),
)
def test_a_wrong_first_age(data, options, message):
    with pytest.raises(lf.LifeTableError, match=message):
        lf.read_table(data, **options)


def test_first_age_does_not_count_past_a_blank_line_in_silence():
    with pytest.warns(lf.LifeTableWarning, match="row 5"):
        assert len(lf.read_table(b"lx,qx\n100,0.01\n99,0.02\n\n100,0.03\n97,0.04", first_age=0)) == 2


@pytest.mark.parametrize(
    "data", [b",Males,Konur\nage,qx,qx\n60,0.02,0.01", b"Males\nage,qx\n60,0.02\nKonur\nage,qx\n60,0.01"]
)
def test_one_tables_sex_is_not_given_to_the_others(data):
    table = lf.read_table(data)
    assert len(table) == 2 and "sex" not in table.attrs and "sex" not in table


@pytest.mark.parametrize("abridged", [False, True])
@pytest.mark.parametrize("ages", [["80-84", "85-89", "90+"], [80, 85, 90]])
def test_a_x_as_a_fraction_is_turned_into_years(ages, abridged):
    data = as_csv([["age", "nmx", "share"], *zip(ages, [0.07, 0.11, 0.2], [0.5, 0.5, ""], strict=True)])
    assert lf.read_table(data, columns={"a_x/n": "share"}, abridged=abridged).a_x[:2].tolist() == [2.5, 2.5]
