"""What an analyst does without reading the manual: keys as keywords, settings, expectations, and a cell run twice."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pytest import approx

import lifeframe as lf

SULT = lf.load("sult")
TWO = pd.DataFrame({"sex": list("FFMM"), "age": [60, 61] * 2, "q_x": [0.1, 0.2, 0.3, 0.4]})
QX_AND_QY = pd.DataFrame({"age": [60, 61], "qx": [0.3, 0.4], "qy": [0.1, 0.2]})
BOOK = pd.DataFrame({"age": [60, 60], "sex": ["F", "M"]})


def test_a_key_may_be_a_keyword_or_a_named_series():
    assert TWO.life.npx(60, sex="F") == approx(0.9)
    assert TWO.life.npx(BOOK.age, keys=BOOK.sex).tolist() == approx([0.9, 0.7])
    assert TWO.life.joint().npx(60, 60, sex="F", sex2="M") == approx(0.63)
    with pytest.raises(lf.LifeTableError) as caught:
        TWO.life.npx(60, sex="F", keys={"sex": "M"})
    assert caught.value.code == "conflicting_arguments"


@pytest.mark.parametrize(("keyword", "advice"), [("smoker", "'sex'"), ("fractional", r"df\.life\(fractional=")])
def test_an_unknown_keyword_is_a_type_error(keyword, advice):
    with pytest.raises(TypeError, match=advice):
        TWO.life.npx(60, sex="F", **{keyword: "udd"})


def test_a_woman_takes_qy_by_every_route():
    life = pickle.loads(pickle.dumps(QX_AND_QY.life()))
    assert life.npx(60, sex=BOOK.sex).tolist() == approx([0.9, 0.7])
    assert life.score(BOOK, "npx").npx.tolist() == approx([0.9, 0.7])
    assert life.score(dd.from_pandas(BOOK, 2), "npx").compute().npx.tolist() == approx([0.9, 0.7])
    with pytest.warns(lf.LifeTableWarning, match="qy"):
        assert life.npx(60) == approx(0.7)
    with pytest.warns(lf.LifeTableWarning, match="qy"):
        completed = life.complete()
    assert completed.life.npx(60, 2, sex="F") == approx(0.72)


def test_a_faulty_table_refuses_only_its_own_lives():
    life = TWO.assign(q_x=[0.1, 0.2, 0.3, 1.4]).life
    assert life.npx(60, sex="F") == approx(0.9)
    assert life.score(BOOK, "npx", errors="coerce").npx.isna().tolist() == [False, True]
    for call in (lambda: life.npx(60, sex="M"), life.complete, lambda: life.scale(2)):
        with pytest.raises(lf.InconsistentTableError):
            call()


def test_an_assumption_is_not_lost_in_silence(tmp_path):
    scaled = SULT.life(fractional="balducci").scale(1.1)
    scaled.life.to_parquet(tmp_path / "table.parquet")
    for table in (scaled, lf.read_parquet(tmp_path / "table.parquet")):
        assert table.life.npx(60, 2) == table.life(fractional="udd").npx(60, 2)
        with pytest.warns(lf.LifeTableWarning, match="balducci"):
            table.life.npx(60.5)
        with pytest.warns(lf.LifeTableWarning, match="balducci"):
            table.life.score(BOOK[["age"]], "annuity", rate=0.04, frequency=12)


def test_a_radix_that_is_not_used_warns():
    with pytest.warns(lf.LifeTableWarning, match="radix"):
        assert pd.DataFrame({"age": [0, 1], "l_x": [50, 40]}).life(radix=1000).lx(1) == 40


def test_own_years_lived_that_would_move_an_expectation_warn():
    table = pd.DataFrame({"age": [0, 1], "q_x": [0.2, 1], "a_x": [0.1, 0.5]})
    with pytest.warns(lf.LifeTableWarning, match="e_complete"):
        assert table.life.life_expectancy(0) == approx(0.9 + 0.8 * 0.5)
    assert table.life(fractional="udd").life_expectancy(0) == approx(1.3)
    assert table.life.life_expectancy(1) == approx(0.5)


def test_a_last_rows_expectation_serves_for_later_ages():
    table = pd.DataFrame({"age": [98, 99], "q_x": [0.2, 0.3], "e_complete": [None, 2.5]})
    assert table.life.life_expectancy(98) == approx(0.9 + 0.8 * 2.5)


def test_expectations_alone_give_their_printed_figures():
    life = pd.DataFrame({"age": [0, 20, 65], "ex": [80.1, 60.9, 19.5]}).life
    assert life.life_expectancy([65, 0]).tolist() == [19.5, 80.1]
    assert np.isnan(life.life_expectancy(30, errors="coerce"))
    with pytest.raises(lf.ColumnError, match="do not determine the rates"):
        life.npx(20)


def test_a_blank_expectation_is_explained():
    with pytest.warns(lf.LifeTableWarning) as caught:
        assert TWO.life.complete("e_complete").e_complete.isna().all()
    assert caught[0].message.code == "incomplete_table"


KINDS = {
    "pandas": (pd.DataFrame.copy, pd.DataFrame.copy),
    "dask": (lambda book: dd.from_pandas(book, 2), lambda book: book.compute()),
    "arrow": (pa.table, pa.Table.to_pandas),
    "stream": (lambda book: pa.table(book).to_reader(), pa.RecordBatchReader.read_pandas),
    "polars": (pl.from_pandas, pl.DataFrame.to_pandas),
    "lazy": (lambda book: pl.from_pandas(book).lazy(), lambda book: book.collect().to_pandas()),
}


@pytest.mark.parametrize("kind", KINDS)
def test_overwrite_replaces_a_result_in_its_place(kind):
    there, back = KINDS[kind]
    stale = BOOK.assign(npx="old", error=1, note=2)
    scored = back(TWO.life.score(there(stale), "npx", errors="coerce", overwrite=True))
    assert scored.columns.tolist() == stale.columns.tolist()
    assert scored.npx.tolist() == approx([0.9, 0.7]) and scored.error.isna().all()


def test_cells_can_be_run_again():
    table = SULT
    book = pd.DataFrame({"product": ["term"], "issue_age": 40, "duration": 5, "term": 20, "premium": 0.01})
    for _ in range(2):
        table = table.life.score(table, "npx", overwrite=True)
        book = SULT.life.present_values(book, rate=0.04, overwrite=True)
    assert table.npx.tolist() == approx(1 - SULT.q_x)
    assert book.columns.is_unique
