"""Books in real PySpark, which runs in local mode on 127.0.0.1 and is started once."""

import sys
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import lifeframe as lf

sql = pytest.importorskip("pyspark.sql")
pytestmark = [
    pytest.mark.slow,
    # PySpark leaves its sockets to the garbage collector, and warns of new versions of pandas.
    pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:PySpark does not yet:FutureWarning"),
]

SULT = lf.load("sult").life()
BOOK = pd.DataFrame(
    {"product": "term", "issue_age": np.arange(40, 50), "duration": 1.5, "term": 10, "office.name": ["a", "b"] * 5}
)
WITH_A_BAD_ROW = BOOK.assign(issue_age=BOOK.issue_age.replace(47, 5))


@pytest.fixture(scope="module")
def in_spark(tmp_path_factory):
    """A function that makes a Spark frame of two partitions from a pandas frame."""
    folder = tmp_path_factory.mktemp("spark")
    settings = {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.local.dir": str(folder),
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
        "spark.sql.execution.arrow.maxRecordsPerBatch": "3",
    }
    environment = {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        spark = sql.SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()

    def make(book):
        rows = book.astype(object).to_numpy().tolist()
        return spark.createDataFrame(spark.sparkContext.parallelize(rows, 2), list(book))

    yield make
    spark.stop()


def collected(frame):
    return pd.DataFrame(frame.collect(), columns=frame.columns)


def test_values_and_reasons_are_those_of_a_frame(in_spark):
    book = WITH_A_BAD_ROW.assign(issue_age2=45)
    for job in (
        lambda book: SULT.score(book, ["npx", "reserve"], rate=0.03, errors="coerce"),
        lambda book: SULT.joint().present_values(book, rate=0.03, errors="coerce"),
    ):
        scored = job(in_spark(book))
        assert isinstance(scored, sql.DataFrame)
        found, expected = (frame.fillna({"error": ""}) for frame in (collected(scored), job(book)))
        assert_frame_equal(found, expected, check_dtype=False)
    assert_frame_equal(SULT.explain(in_spark(book), "npx"), SULT.explain(book, "npx"))


def test_totals_are_summed_on_the_executors(in_spark, monkeypatch):
    book, basis = in_spark(WITH_A_BAD_ROW), {"by": "office.name", "errors": "coerce"}
    collect, rows_collected = type(book).collect, []

    def counting_collect(frame):
        rows = collect(frame)
        rows_collected.append(len(rows))
        return rows

    monkeypatch.setattr(type(book), "collect", counting_collect)
    with pytest.warns(lf.LifeTableWarning, match="1 of 10 rows is left out") as caught:
        found, expected = SULT.cashflows(book, **basis), SULT.cashflows(WITH_A_BAD_ROW, **basis)
    assert_frame_equal(found, expected, check_dtype=False)
    assert len([each for each in caught if each.category is lf.LifeTableWarning]) == 2
    assert rows_collected == [2]  # one for each partition


def test_a_study_reads_sparks_dates(in_spark):
    dates = {"issue_date": pd.Timestamp("2019-03-01").date(), "exit_date": pd.Timestamp("2021-06-01").date()}
    census = BOOK[["issue_age"]].assign(died=True, **dates)
    study = {"start": "2020-01-01", "end": "2021-12-31", "table": SULT, "by": "age"}
    assert_frame_equal(lf.experience(in_spark(census), **study), lf.experience(census, **study), check_dtype=False)


def test_a_study_from_ages_is_summed_on_the_executors(in_spark):
    census = BOOK[["issue_age"]].assign(entry_age=60.5, exit_age=63.0, died=True)
    study = {"table": SULT, "by": "age", "bands": {"age": 2}, "anniversary_exit": "old_year"}
    assert_frame_equal(lf.experience(in_spark(census), **study), lf.experience(census, **study), check_dtype=False)


def test_an_empty_book_has_no_periods(in_spark):
    assert SULT.cashflows(in_spark(BOOK).filter("issue_age > 99")).empty


def test_a_bad_row_is_an_error(in_spark):
    from pyspark.errors import PythonException

    with pytest.raises(lf.OutOfTableError, match="row 2 of partition 1") as caught:
        SULT.cashflows(in_spark(WITH_A_BAD_ROW))
    assert caught.value.rows == [7]
    scored = SULT.score(in_spark(WITH_A_BAD_ROW), "npx")
    with pytest.raises(PythonException, match="the age is outside the table"):
        scored.collect()


def test_a_warning_about_rows_reaches_the_driver_once(in_spark):
    scored = SULT.score(in_spark(BOOK), "nqx", n=20)
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        warnings.simplefilter("always", lf.LifeTableWarning)
        scored.collect()
        deadline = time.monotonic() + 10  # Spark delivers it on another thread
        while not caught and time.monotonic() < deadline:
            time.sleep(0.05)
    assert ["within_term" in str(each.message) for each in caught] == [True]
    assert caught[0].filename == __file__


@pytest.mark.parametrize("name", ["npx", "NPX"])
def test_a_result_replaces_a_column_of_any_case_only_if_asked(in_spark, name):
    book = in_spark(BOOK.assign(**{name: "old"}, last=1))
    with pytest.raises(lf.ColumnError) as caught:
        SULT.score(book, "npx")
    assert caught.value.code == "duplicate_column"
    found = collected(SULT.score(book, "npx", overwrite=True))
    assert_frame_equal(found, SULT.score(BOOK, "npx").assign(last=1), check_dtype=False)


@pytest.mark.parametrize("zone", ["Z", "-08", "GMT+8", "PST"])
def test_dates_are_those_of_the_sessions_zone(in_spark, zone):
    spark = in_spark(BOOK).sparkSession
    spark.conf.set("spark.sql.session.timeZone", zone)
    try:
        book = spark.sql("values (timestamp '1980-01-01 00:10'), (timestamp '1980-01-01 23:50')").toDF("birth_date")
        scored = collected(SULT.score(book, "npx", valuation_date="2030-01-01"))
        assert scored.npx.tolist() == pytest.approx([SULT.npx(50)] * 2, rel=1e-12)
    finally:
        spark.conf.unset("spark.sql.session.timeZone")


def test_a_stress_of_a_users_product_is_that_of_a_frame(in_spark):
    rising = lf.Product("rising", death=lambda year, term: 1.03**year)
    scenarios = {"heavy": {"mortality_times": 1.2}, "shock": {"mass_death": 0.01}, "rate": {"rate": 0.02}}
    call = {"rate": 0.04, "by": "office.name", "recode": {"product": {"term": rising}}}
    totals = SULT.stress(in_spark(BOOK), scenarios, **call)  # its groups are Arrow text
    assert_frame_equal(totals, SULT.stress(BOOK, scenarios, **call), check_dtype=False)
