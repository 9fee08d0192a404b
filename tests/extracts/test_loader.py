"""Inputs give the same values whatever their precision, and however many rows are loaded with them."""

import warnings

import numpy as np
import pandas as pd
import pytest

import lifeframe as lf

SULT, CSO = lf.load("sult").life(), lf.load("cso2017").life()
MONTHLY = {"frequency": 12, "rate": 0.04}
JOBS = {
    "annuity": lambda book: SULT.score(book, "annuity", within_term=True, **MONTHLY)[["annuity"]],
    "immediate": lambda book: SULT.score(book, "annuity", within_term=True, timing="immediate", **MONTHLY)[["annuity"]],
    "reserve": lambda book: SULT.score(book, "reserve", **MONTHLY)[["reserve"]],
    "cashflows": lambda book: SULT.cashflows(book.assign(premium=0.1), period="month", **MONTHLY),
    "present_values": lambda book: SULT.present_values(book.assign(premium=0.1), period="month", **MONTHLY).filter(
        like="pv_"
    ),
}


@pytest.mark.sampled
@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("columns", [["duration"], ["term"], ["duration", "term"]])
@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]"])
def test_single_precision_neither_adds_nor_loses_an_instalment(job, columns, dtype):
    months = np.arange(1, 120)
    term = 20 + months[::-1] % 7 / 12 if job in ("annuity", "immediate") else 20.0
    book = pd.DataFrame({"issue_age": 40, "duration": months / 12, "term": term, "product": "endowment"})
    for rows in (book, book.iloc[[0]], book.iloc[[97]]):
        in_single_precision = rows.astype(dict.fromkeys(columns, dtype))
        np.testing.assert_allclose(JOBS[job](in_single_precision), JOBS[job](rows), rtol=1e-6, atol=1e-9)


@pytest.mark.slow
def test_a_row_alone_has_the_value_and_the_error_that_it_has_in_a_book():
    choices = {
        "issue_age": [30, 45, 60, 45.5, 200, None],
        "duration": [0, 2, 7.25, 9, 30, -1],
        "term": [10, 20, 20, None, "long"],
        "product": ["term", "Endowment", "whole life", "term", "other", None],
        "sex": ["M", "f", "male", "F", "x", None],
        "sum_insured": [1000, 5, 0, 250, -1, np.inf],
        "i": [0, 0.03, 0.04, 0.05, 4, None],
    }
    rng = np.random.default_rng(2)
    book = pd.DataFrame({name: [each[i] for i in rng.integers(len(each), size=150)] for name, each in choices.items()})
    for measure in ("npx", "annuity", "net_premium", "reserve"):
        call = {"errors": "coerce", "columns": {} if measure == "npx" else {"rate": "i"}}
        with warnings.catch_warnings(action="ignore", category=lf.LifeTableWarning):
            alone = pd.concat([CSO.score(book.iloc[[row]], measure, **call) for row in book.index])
            together = CSO.score(book, measure, **call)
        assert together[measure].notna().any()
        pd.testing.assert_frame_equal(alone, together, rtol=1e-12)


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("period", ["year", "month"])
def test_a_lapse_column_of_1_at_anniversaries_is_clean(size, period):
    book = pd.DataFrame({"issue_age": 40, "duration": [2.5, 3][:size], "term": 9, "product": "term", "premium": 1})
    call = {"rate": 0.03, "lapse_timing": "anniversary", "period": period}
    for job in (SULT.cashflows, SULT.present_values):
        with warnings.catch_warnings(action="error"):
            by_column = job(book.assign(w=1.0), columns={"lapse": "w"}, **call)
        pd.testing.assert_frame_equal(by_column, job(book.assign(w=1.0), lapse=1, **call))


def test_a_header_that_is_na_is_kept():
    book = pd.DataFrame([[60, 1]], columns=pd.Index(["age", pd.NA], dtype=object))
    assert SULT.score(book, "npx", n=2).iloc[0].tolist() == [60, 1, SULT.npx(60, 2)]
