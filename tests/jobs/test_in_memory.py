import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf
from lifeframe.definitions.measures import MEASURES

CSO = lf.load("cso2017").life()
BOOK = pd.DataFrame(
    {
        " Issue Age": [40, 50],
        "DURATION": [2.5, 10],
        "term": [20, None],
        "product": ["term", "Whole life"],
        "Sex": ["M", "f"],
        "sum_insured": [1000, 50],
        "rate": 0.5,
    },
    index=[7, 7],
)
DATED = pd.DataFrame({"birth_date": ["1980-03-01"], "issue_date": ["2020-01-01"], "sex": "male"})


@pytest.mark.parametrize("measure", MEASURES)
def test_every_method_is_a_measure(measure):
    constants = {"t": 3} if measure == "density" else {"n": 4} if measure.endswith("endowment") else {}
    within_term = True if measure == "life_expectancy" else None
    if measure in list(MEASURES)[list(MEASURES).index("annuity") :]:
        constants["rate"] = 0.03
    scored = CSO.score(BOOK, measure, within_term=within_term, columns={"amount": None}, **constants)
    inputs = {"issue_age": [40, 50], "keys": {"sex": ["male", "female"]}} | constants
    inputs |= {} if measure.endswith("premium") else {"duration": [2.5, 10]}
    if measure in ("npx", "nqx", "ndx", "life_expectancy", "annuity", "insurance"):
        inputs["n"] = [17.5, np.inf]
    if measure in ("net_premium", "gross_premium", "reserve"):
        inputs |= {"product": ["term", "whole_life"], "term": [20, None], "sum_insured": [1000, 50]}
    assert scored[measure].to_numpy() == approx(getattr(CSO, measure)(**inputs))
    pd.testing.assert_frame_equal(scored.drop(columns=measure), BOOK)


def test_a_constant_goes_before_a_named_column_and_that_before_one_of_its_own_name(small):
    policies = pd.DataFrame({"age": [70], "n": [1], "years": [2], "i": [0.25]})
    assert small.life.score(policies, "npx").npx[0] == approx(0.8)
    assert small.life.score(policies, "npx", columns={"n": "years"}).npx[0] == approx(0.6)
    with pytest.warns(lf.LifeTableWarning, match="both as a keyword"):
        assert small.life.score(policies, "npx", columns={"n": "years"}, n=3).npx[0] == approx(0.3)
    measures = {"a": ("annuity", {"n": 2}), "b": "annuity"}
    assert small.life.score(policies, measures, columns={"rate": "i"}).iloc[0, -2:].tolist() == approx([1.64, 1])


@pytest.mark.parametrize(
    ("policies", "expected"),
    [
        ({"issue_age": 70}, 0.8),
        ({"issue_age": 70, "age": 71}, 0.75),
        ({"issue_age": 70, "duration": 2, "age": 73}, 0.5),
        ({"age": 71, "duration": 1, "term": 3}, 0.375),
    ],
)
def test_how_a_life_is_found(small, policies, expected):
    assert small.life.score(pd.DataFrame([policies]), "npx").npx[0] == approx(expected)


def test_dates_give_the_issue_age_and_the_duration():
    nearest = CSO.score(DATED, "nqx", valuation_date="2020-07-02", age_basis="nearest")
    with pytest.warns(lf.LifeTableWarning, match="nearest"):
        last = CSO.score(DATED, "nqx", valuation_date="2020-07-02", age_basis="last")
    for scored, issue_age in ((last, 39), (nearest, 40)):
        assert scored.nqx[0] == approx(CSO.nqx(issue_age=issue_age, duration=0.5, keys={"sex": "M"}))
    scored = CSO.score(DATED.drop(columns="issue_date"), "nqx", valuation_date="2030-03-01")
    assert scored.nqx[0] == approx(CSO.nqx(50, keys={"sex": "M"}))


def test_each_bad_row_says_why_it_has_no_value():
    policies = pd.DataFrame(
        [
            ("1980-01-01", "2020-01-01", 10, "M", None),
            ("2021-01-01", "2020-01-01", 10, "M", "birth_date is after issue_date"),
            ("1980-01-01", "2030-01-01", 10, "M", "issue_date is after valuation_date"),
            ("1980-02-30", "2020-01-01", 10, "M", "birth_date is not a date"),
            ("1980-01-01", None, 10, "M", "issue_date is missing"),
            ("1980-01-01", "2020-01-01", 3, "M", "duration is past the term"),
            ("1980-01-01", "2020-01-01", None, "M", "term is missing"),
            ("1880-01-01", "2020-01-01", 10, "M", "the age is outside the table"),
            ("1980-01-01", "2020-01-01", 10, "U", "unknown key (the table has sex: 'male', 'female')"),
        ],
        columns=["birth_date", "issue_date", "term", "sex", "why"],
    )
    basis = {"valuation_date": "2025-01-01", "age_basis": "nearest"}
    scored = CSO.score(policies, "npx", errors="coerce", **basis)
    assert scored.error.fillna("").tolist() == scored.why.fillna("").tolist()
    assert scored.npx.isna().tolist() == scored.error.notna().tolist()
    with pytest.raises(lf.PolicyError, match=r"8 of 9 rows(.|\n)*row 1: birth_date='2021-01-01'"):
        CSO.score(policies, "npx", **basis)
    with pytest.raises(lf.PolicyError, match="Leave out the policies that are yet to be issued"):
        CSO.score(policies[2:3], "npx", **basis)
    premiums = CSO.score(policies, "net_premium", product="term", rate=0, errors="coerce", **basis)
    assert premiums.error[2] == "issue_date is after valuation_date"


@pytest.mark.parametrize(
    ("policies", "measure", "arguments", "message"),
    [
        (BOOK, "annuity", {}, "needs rate"),
        (BOOK, "npx", {"defer": 1}, "uses 'defer'"),
        (BOOK, "npx", {"years": 1}, "no input 'years'"),
        (BOOK, "tpx", {}, "'npx'"),
        (BOOK, "npx", {"columns": {"n": "nope"}}, "'nope'"),
        (BOOK, "npx", {"keys": {"smoker": "F"}}, "keys are sex"),
        (BOOK.drop(columns="Sex"), "npx", {}, "have no sex"),
        (BOOK.assign(npx=1), "npx", {}, "overwrite=True"),
        (BOOK.assign(error=1), "npx", {"errors": "coerce"}, "overwrite=True"),
        (BOOK.assign(Term=1).rename(columns={"term": "TERM"}), "npx", {}, "could each be"),
        (BOOK.drop(columns="DURATION"), "reserve", {"rate": 0}, "needs duration"),
        (BOOK.rename(columns={" Issue Age": "age"}), "npx", {}, "need issue_age"),
        (
            pd.DataFrame({"age": [40], "sex": "M"}),
            "reserve",
            {"columns": {"issue_age": "age"}, "rate": 0},
            "needs duration",
        ),
        (pd.DataFrame({"age": [40], "term": 5, "sex": "M"}), "npx", {}, "how much of it is left"),
        (DATED, "npx", {"valuation_date": "2021-01-01"}, "age_basis="),
        (BOOK.drop(columns="DURATION"), "npx", {"valuation_date": "2021-01-01"}, "needs issue_date"),
        (DATED, "npx", {"age_basis": "last"}, "needs valuation_date"),
        (DATED.assign(duration=3), "npx", {"age_basis": "last", "valuation_date": "2021-01-01"}, "would give it too"),
        (DATED.drop(columns="birth_date").assign(age=40), "npx", {}, "needs valuation_date"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_could_be_misread_is_refused(policies, measure, arguments, message):
    with pytest.raises(lf.LifeTableError, match=message):
        CSO.score(policies, measure, **arguments)


def test_no_policies_give_the_columns_and_no_rows():
    scored = CSO.score(BOOK[:0], ["reserve"], rate=0.03, errors="coerce")
    assert scored.empty and scored.dtypes["reserve"] == "float64" and scored.dtypes["error"] == "string"
