"""What a projection takes as a book, what it refuses, and what it warns of."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import lifeframe as lf

TABLE = pd.DataFrame({"age": [70, 71, 72, 73], "q_x": [0.2, 0.25, 0.5, 1.0]})
LIFE, OPEN = TABLE.life, TABLE[:3].life
BOOK = pd.DataFrame(
    {"product": ["term", "endowment", "whole_life"], "issue_age": 70, "duration": [0, 0.5, 1], "term": [2, 2, None]}
).assign(premium=5, sum_insured=100)
ANNUITY = pd.DataFrame({"product": ["annuity"], "issue_age": 70, "duration": 0, "amount": 10})


@pytest.mark.slow
def test_every_holder_gives_the_same_totals_and_warnings(tmp_path, on_a_cluster):
    book = pd.concat([BOOK, ANNUITY.assign(premium=1), BOOK.assign(issue_age=[None, 70, 99])], ignore_index=True)
    book["office"] = ["b", None, "a", "a", "c", "b", None]
    before = book.copy()
    book.to_csv(tmp_path / "book.csv", index=False)
    book.to_parquet(tmp_path / "book.parquet", row_group_size=2)
    basis = {"period": "quarter", "lapse": [0.2, 0.1], "rate": 0.03, "by": ["office", "product"]}

    def flows_and_words(policies):
        with pytest.raises(lf.LifeTableError):
            LIFE.cashflows(policies, **basis)
        with pytest.warns(lf.LifeTableWarning, match="2 of 7 rows are left out") as stderr:
            flows = LIFE.cashflows(policies, errors="coerce", **basis)
        return flows.fillna({"office": "blank"}), [str(each.message) for each in stderr]

    expected, words = flows_and_words(book)
    in_memory = [pa.table(book), pl.from_pandas(book), dd.from_pandas(book, npartitions=3)]
    for policies in (*in_memory, tmp_path / "book.csv", tmp_path / "book.parquet"):
        flows, stderr = flows_and_words(policies)
        assert_frame_equal(flows, expected, check_dtype=False)
        assert stderr == words
    assert_frame_equal(book, before)


def test_present_values_come_back_in_the_same_holder():
    book = BOOK.assign(count=[1, -1, 2])
    expected = LIFE.present_values(book, rate=0.03, errors="coerce")
    assert expected.pv_net.isna().tolist() == [False, True, False] and "pv_net" not in book
    for policies in (pa.table(book), pl.from_pandas(book)):
        valued = LIFE.present_values(policies, rate=0.03, errors="coerce")
        assert type(valued) is type(policies)
        assert valued.to_pandas().pv_net.tolist() == approx(expected.pv_net.tolist(), nan_ok=True)
    lazy = LIFE.present_values(dd.from_pandas(book, npartitions=2), rate=0.03, errors="coerce")
    assert lazy.compute().pv_net.tolist() == approx(expected.pv_net.tolist(), nan_ok=True)


def test_codes_units_and_dates_are_read_as_score_reads_them():
    coded = BOOK.assign(product=[1, 2, 3], term=BOOK.term * 12)
    reading = {
        "recode": {"product": dict(enumerate(BOOK["product"], 1))},
        "units": {"term": "months", "lapse": "percent"},
    }
    monthly = {"period": "month", "lapse_timing": "period_end", "surrender": 0}
    in_units = LIFE.cashflows(coded, lapse=[10, 5], **monthly, **reading)
    assert_frame_equal(in_units, LIFE.cashflows(BOOK, lapse=[0.1, 0.05], **monthly))
    dated = BOOK[:1].drop(columns=["issue_age", "duration"]).assign(birth_date="1950-01-01", issue_date="2020-01-01")
    flows = LIFE.cashflows(dated, valuation_date="2021-01-01", age_basis="last", period="month", frequency=12)
    assert_frame_equal(flows, LIFE.cashflows(BOOK[:1].assign(duration=1), period="month", frequency=12))


def test_an_empty_book_or_one_of_bad_rows_has_no_periods():
    columns = LIFE.cashflows(BOOK, by="product").columns.tolist()
    with pytest.warns(lf.LifeTableWarning, match="3 of 3 rows are left out"):
        all_bad = LIFE.cashflows(BOOK.assign(issue_age=None), by="product", errors="coerce")
    for flows in (all_bad, LIFE.cashflows(BOOK[:0], by="product")):
        assert flows.empty and flows.columns.tolist() == columns
    assert LIFE.present_values(BOOK[:0], rate=0).pv_net.empty


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        ([10, 2, None], [1, 0, 2]),
        (pd.array([10, None, 2], dtype=object), [2, 0, 1]),
        ([None, "a", 1], [2, 1, 0]),
        (["a", pd.Timestamp("2020-01-01"), 1], [2, 1, 0]),
        (pd.Categorical([None, "a", "z"], ["z", "unused", "a"]), [2, 1, 0]),
    ],
)
def test_any_labels_make_groups(labels, order):
    book = BOOK.assign(office=labels, count=[1, 2, 3])
    for policies in (book, book.set_index("office")):
        flows = LIFE.cashflows(policies, by="office")
        assert flows.period.tolist() == [0, 1, 2] * 3
        assert flows.in_force[::3].tolist() == approx([row + 1 for row in order])


@pytest.mark.parametrize(
    ("book", "basis", "words"),
    [
        (BOOK, {"lapse": [0.5, 5]}, "5 in policy year 2, which looks like a percentage"),
        (BOOK, {"lapse": [100], "units": {"lapse": "percent"}}, "from 0 to below 100: 5 for 5%"),
        (BOOK.assign(lapse=[0.1, 5, 0]), {"columns": {"lapse": "lapse"}}, "lapse looks like a percentage"),
        (BOOK.assign(count=[1, -1, 1]), {}, r"count is negative \(row 1"),
        (BOOK, {"rate": lf.YieldCurve(discount={1: 0.9, 2: 0.8})}, r"past the end of the yield curve \(row 2"),
    ],
)
def test_errors(book, basis, words):
    with pytest.raises(lf.LifeTableError, match=words):
        LIFE.cashflows(book, **basis)


def test_a_horizon_stops_short_of_the_end_of_a_table_or_a_curve():
    with pytest.raises(lf.OutOfTableError, match="horizon="):
        OPEN.cashflows(BOOK)
    basis = {"horizon": 2, "rate": lf.YieldCurve(discount={1: 0.9, 2: 0.8})}
    assert_frame_equal(OPEN.cashflows(BOOK, **basis), LIFE.cashflows(BOOK, **basis))


def test_too_many_groups_are_refused_before_any_is_projected(monkeypatch):
    monkeypatch.delattr("lifeframe.core.valuation.cash_flows.Contracts.project")
    book = BOOK.iloc[np.full(30_000, 2)].assign(number=np.arange(30_000))
    with pytest.raises(lf.LifeTableError, match="the limit is 1,000,000"):
        LIFE.cashflows(book, by="number", period="month")


@pytest.mark.parametrize(
    ("book", "words", "suggestions"),
    [
        (
            ANNUITY.rename(columns={"amount": "sum_insured"}),
            "an annuity pays 1",
            [{"columns": {"amount": "sum_insured"}}, {"amount": 1}],
        ),
        (
            BOOK.rename(columns={"sum_insured": "amount"}),
            "a policy pays 1",
            [{"columns": {"sum_insured": "amount"}}, {"sum_insured": 1}],
        ),
        (ANNUITY.assign(premium=1), "premium goes on", [{"premium_term": 1}, {"premium": 0}]),
        (ANNUITY.assign(n=2), "paid for life", [{"term": 2}, {"columns": {"n": None}}]),
    ],
)
def test_each_warning_is_silenced_by_its_suggestions(book, words, suggestions):
    with pytest.warns(lf.LifeTableWarning, match=words):
        LIFE.cashflows(book)
    for suggestion in suggestions:
        LIFE.cashflows(book, **suggestion)


def test_within_term_lets_ended_policies_add_nothing():
    book = BOOK.assign(duration=[3, 3, 1])
    with pytest.raises(lf.PolicyError, match="past the term"):
        LIFE.cashflows(book)
    assert_frame_equal(LIFE.cashflows(book, within_term=True), LIFE.cashflows(book[2:]))
    assert LIFE.present_values(book, within_term=True, rate=0.03).pv_net[:2].tolist() == [0, 0]


def test_a_files_groups_are_in_order_whichever_comes_first(tmp_path):
    book = BOOK.iloc[np.arange(3000) % 3].reset_index(drop=True)
    book.to_parquet(tmp_path / "book.parquet")
    assert_frame_equal(LIFE.cashflows(tmp_path / "book.parquet", by="product"), LIFE.cashflows(book, by="product"))


def test_an_increase_on_term_cover_is_not_passed_over_in_silence():
    book = pd.DataFrame({"issue_age": [40], "duration": [1], "term": [5]})
    with pytest.warns(lf.LifeTableWarning, match="increase changes nothing"):
        lf.load("sult").life.cashflows(book, product="term", increase=0.03)


def test_a_missing_input_points_to_the_column_that_looks_like_it():
    book = pd.DataFrame({"age_at_entry": [40], "duration": [1], "term": [5]})
    with pytest.raises(lf.ColumnError, match=r'columns=\{"issue_age": "age_at_entry"\}'):
        lf.load("sult").life.cashflows(book, product="term")


def test_an_array_of_lapses_as_long_as_the_book_gives_a_warning():
    book = pd.DataFrame({"product": "term", "issue_age": [40, 50], "duration": 1, "term": 5})
    with pytest.warns(lf.LifeTableWarning, match="as long as the book"):
        lf.load("sult").life.cashflows(book, lapse=np.array([0.1, 0.02]))
