"""Streams, datasets, DuckDB relations and lazy Polars frames as books; Polars and Arrow as tables and keys."""

import contextlib
import subprocess
import sys

import duckdb
import holders
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pytest
from holders import LAZY_HOLDERS, collected
from pandas.testing import assert_frame_equal
from pytest import approx

import lifeframe as lf

SULT = lf.load("sult").life()
BOOK = pd.DataFrame(
    {"product": "term", "issue_age": np.arange(40, 50), "duration": 1.5, "term": 10, "office": ["a", "b"] * 5}
)
WITH_A_BAD_ROW = BOOK.assign(issue_age=BOOK.issue_age.replace(47, 5))
every_holder = pytest.mark.parametrize("hold", LAZY_HOLDERS)


@pytest.mark.sampled
@every_holder
@pytest.mark.parametrize("lives", [1, 2])
def test_values_and_totals_are_those_of_a_frame(hold, lives):
    life, book = (SULT, BOOK) if lives == 1 else (SULT.joint(), BOOK.assign(issue_age2=45))
    for job in (lambda book: life.score(book, "npx"), lambda book: life.present_values(book, rate=0.03)):
        result = job(hold(book))
        assert isinstance(result, pl.LazyFrame if hold is holders.lazy_frame else pa.RecordBatchReader)
        assert_frame_equal(collected(result), job(book), check_dtype=False)
    assert_frame_equal(life.cashflows(hold(book), by="office"), life.cashflows(book, by="office"), check_dtype=False)


@every_holder
def test_a_study_is_that_of_a_frame(hold, monkeypatch):
    monkeypatch.setattr("lifeframe.jobs.lazy_books.BATCH_ROWS", 4)
    census = BOOK[["issue_age", "office"]].assign(issue_date="2019-03-01", exit_date="2021-06-01", died=True)
    study = {"start": "2020-01-01", "end": "2021-12-31", "table": SULT, "by": ["office", "age"]}
    assert_frame_equal(lf.experience(hold(census), **study), lf.experience(census, **study), check_dtype=False)


@every_holder
def test_explain_leaves_the_rows_to_be_read(hold):
    book = hold(BOOK)
    for _ in range(2):
        assert_frame_equal(SULT.explain(book, "npx"), SULT.explain(BOOK, "npx"))
    assert len(collected(SULT.score(book, "npx"))) == len(BOOK)


@every_holder
def test_a_bad_row_is_placed_in_the_whole_book(hold, monkeypatch):
    monkeypatch.setattr("lifeframe.jobs.lazy_books.BATCH_ROWS", 4)
    scored = SULT.score(hold(WITH_A_BAD_ROW), "npx")
    for job in (lambda: collected(scored), lambda: SULT.cashflows(hold(WITH_A_BAD_ROW))):
        with pytest.raises(lf.OutOfTableError, match="row 7: ") as caught:
            job()
        assert caught.value.rows == [7]
    with pytest.warns(lf.LifeTableWarning, match="1 of 10 rows is left out"):
        SULT.cashflows(hold(WITH_A_BAD_ROW), errors="coerce")


@every_holder
def test_a_wrong_call_is_refused_at_once(hold):
    with pytest.raises(lf.ColumnError):
        SULT.score(hold(BOOK[["office"]]), "npx")
    with pytest.raises(lf.LifeTableError, match="n must be one value"):
        SULT.score(hold(BOOK), "npx", n=np.ones(len(BOOK)))


@every_holder
def test_no_batch_settles_the_order_of_day_and_month(hold):
    book, basis = pd.DataFrame({"birth_date": ["13/01/1980"]}), {"valuation_date": "2025-12-31"}
    with pytest.raises(lf.LifeTableError, match="date_format"):
        collected(SULT.score(hold(book), "npx", **basis))
    scored = collected(SULT.score(hold(book), "npx", date_format="%d/%m/%Y", **basis))
    assert scored.npx.tolist() == SULT.score(book, "npx", **basis).npx.tolist()


@every_holder
def test_columns_warn_at_the_call_and_rows_warn_once_when_read(hold):
    with pytest.warns(lf.LifeTableWarning, match="defer"):
        scored = SULT.score(hold(BOOK.assign(defer=2)), "nqx", n=20)
    with pytest.warns(lf.LifeTableWarning, match="within_term") as caught:
        collected(scored)
    assert [each.filename for each in caught] == [__file__]


@every_holder
def test_an_empty_book_gives_the_columns_and_no_rows(hold):
    book = BOOK[["issue_age", "duration", "term"]][:0]
    scored = collected(SULT.score(hold(book), "npx", errors="coerce"))
    assert scored.empty and list(scored) == [*book, "npx", "error"]
    assert SULT.cashflows(hold(book), product="term").empty


@pytest.mark.parametrize("hold", [holders.reader, holders.BareStream])
def test_a_stream_is_refused_once_it_has_been_read(hold):
    stream = hold(BOOK)
    first, second = SULT.score(stream, "npx"), SULT.score(stream, "nqx")
    assert len(first.read_all()) == len(BOOK)
    for job in (second.read_all, lambda: SULT.cashflows(stream), lambda: SULT.cashflows(first)):
        with pytest.raises(lf.LifeTableError, match="has been read already"):
            job()


def test_the_rest_of_a_stream_that_failed_is_not_taken_for_the_book():
    stream = holders.reader(WITH_A_BAD_ROW)
    with pytest.raises(lf.OutOfTableError):
        SULT.score(stream, "npx").read_all()
    with pytest.raises(lf.LifeTableError, match="has been read already"):
        SULT.cashflows(stream, errors="coerce")


@pytest.mark.parametrize("hold", [holders.dataset, holders.lazy_frame, holders.relation])
def test_a_query_can_be_read_again(hold):
    book = hold(BOOK)
    assert_frame_equal(SULT.cashflows(book), SULT.cashflows(book))


def test_a_stream_is_read_no_further_than_its_result():
    stream = holders.reader(BOOK)
    assert len(SULT.score(stream, "npx").read_next_batch()) == holders.BATCH_ROWS
    assert len(stream.read_all()) == len(BOOK) - holders.BATCH_ROWS


def test_a_partitioned_dataset_keeps_its_order_its_partitions_and_its_filter(tmp_path):
    BOOK.to_parquet(tmp_path, partition_cols=["office"], index=False, row_group_size=2)
    whole = ds.dataset(tmp_path, partitioning="hive")
    for book in (whole, whole.filter(ds.field("office") == "b"), whole.filter(ds.field("issue_age") > 44)):
        assert SULT.score(book, "npx").read_all().equals(SULT.score(book.to_table(), "npx"))


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
@pytest.mark.parametrize(
    "then",
    [
        lambda frame: frame.select("npx"),
        lambda frame: frame.select("office"),
        lambda frame: frame.select(pl.len()),
        lambda frame: frame.filter(pl.col("npx") < 0.99),
        lambda frame: frame.filter(pl.col("issue_age") > 45).head(2).select("npx"),
        lambda frame: frame.slice(4, 3),
        lambda frame: frame.tail(2),
        lambda frame: frame.head(0),
        lambda frame: frame.group_by("office").agg(pl.col("npx").max()).sort("office"),
    ],
)
def test_later_steps_of_a_polars_query_see_the_scored_book(then, engine, tmp_path):
    BOOK.to_parquet(tmp_path / "book.parquet", row_group_size=3)
    scored = SULT.score(pl.scan_parquet(tmp_path / "book.parquet"), "npx")
    assert then(scored).collect(engine=engine).equals(then(SULT.score(pl.from_pandas(BOOK), "npx")))


def test_a_column_is_not_a_book():
    with pytest.raises(lf.LifeTableError, match="cannot read as a table"):
        SULT.score(pa.chunked_array([[40]]), "npx")


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table])
def test_tables_and_keys_may_be_polars_or_arrow(convert):
    table, scale = lf.load("iam2012"), lf.load("scale_g2")
    keys = pd.DataFrame({"sex": ["M", "F"]})
    assert lf.LifeTable(convert(table)).npx([60, 70], keys=convert(keys)) == approx(table.life.npx([60, 70], keys=keys))
    couples = SULT.joint(convert(table)).npx(60, [60, 70], keys2=convert(keys))
    assert couples == approx(SULT.joint(table).npx(60, [60, 70], keys2=keys))
    assert_frame_equal(table.life.project(convert(scale), 2012, year=2030), table.life.project(scale, 2012, year=2030))
    census = pd.DataFrame({"birth_date": ["1950-01-01"], "exit_date": "2020-06-01", "died": True, "sex": "F"})
    dates = {"start": "2020-01-01", "end": "2020-12-31"}
    assert_frame_equal(
        lf.experience(census, table=convert(table), **dates), lf.experience(census, table=table, **dates)
    )


@pytest.mark.parametrize("convert", [pl.DataFrame, pa.table])
def test_keys_of_the_other_sex_warn_in_any_frame(convert):
    with pytest.warns(lf.LifeTableWarning) as caught:
        lf.load("cso1958_male").life.npx([60], keys=convert({"sex": ["F"]}))
    assert caught[0].message.code == "sex_mismatch"


@pytest.mark.slow
def test_scoring_a_stream_imports_no_other_library():
    program = """
import sys, pyarrow as pa, lifeframe as lf
lf.load("sult").life.score(pa.table({"age": [40]}).to_reader(), "npx").read_all()
print(sorted({"polars", "duckdb", "pyspark", "dask"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("library", "release", "hold"), [(pl, "1.36.1", holders.lazy_frame), (duckdb, "1.1.0", holders.relation)]
)
def test_an_old_library_is_refused(library, release, hold, monkeypatch):
    book = hold(pd.DataFrame({"age": [40]}))
    monkeypatch.setattr(library, "__version__", release)
    with pytest.raises(ImportError, match=release):
        SULT.score(book, "npx")
    assert len(SULT.score(pl.DataFrame({"age": [40]}), "npx")) == 1


def test_a_read_error_in_polars_does_not_leave_totals_short(tmp_path):
    (tmp_path / "book.csv").write_text("age\n" + "90\n" * 1000 + "x\n")
    with pytest.raises(pl.exceptions.ComputeError):
        SULT.cashflows(pl.scan_csv(tmp_path / "book.csv"), product="annuity")


def test_another_duckdb_query_loses_no_rows():
    connection = duckdb.connect()
    book = connection.sql("select 40 as age from range(1100000)")
    scored = SULT.score(book, "npx")
    rows = len(scored.read_next_batch())
    SULT.explain(book, "npx")
    with contextlib.suppress(duckdb.Error):  # DuckDB 2 refuses a second query
        SULT.score(book, "npx")
    assert rows + sum(map(len, scored)) == 1_100_000


def test_a_join_may_repeat_a_column_that_is_no_input():
    joined = duckdb.sql("from (select 1 id, 40 age) p join (select 1 id, 5 n) q on p.id = q.id")
    scored = SULT.score(joined, "npx").read_all()
    assert scored.column_names == ["id", "age", "id", "n", "npx"]
    assert scored["npx"].to_pylist() == approx([SULT.npx(40, 5)])
    with pytest.raises(lf.ColumnError):
        SULT.score(duckdb.sql("from (select 40 age) p, (select 50 age) q"), "npx")


def test_a_relation_that_has_become_empty_is_not_a_used_stream():
    connection = duckdb.connect()
    connection.execute("create table book as select 40 age")
    book = connection.table("book")
    assert len(SULT.score(book, "npx").read_all()) == 1
    connection.execute("delete from book")
    assert len(SULT.score(book, "npx").read_all()) == 0


def test_names_clash_in_duckdb_whatever_their_case():
    book = duckdb.sql('select 2 as "NPX", 40 as age')
    with pytest.raises(lf.ColumnError) as caught:
        SULT.score(book, "npx")
    assert caught.value.code == "duplicate_column"
    assert SULT.score(book, "npx", overwrite=True).read_all().to_pylist() == [approx({"npx": SULT.npx(40), "age": 40})]
