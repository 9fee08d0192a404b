"""Ratings, expenses and two lives on the command line give what the same call gives in Python."""

import io

import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

SULT = lf.load("sult").life()
BOOK = pd.DataFrame(
    {
        "product": ["term", "decreasing_term", "endowment"],
        "issue_age": [40, 35, 50],
        "duration": [0, 2.5, 7],
        "term": 20,
        "sum_insured": 1e5,
        "em": [1, 1.5, 2],
    }
)
BASIS = {
    "rate": 0.04,
    "age_rating": 2,
    "flat_extra": 0.001,
    "loan_rate": 0.05,
    "initial_expense": 300,
    "renewal_expense": 30,
    "claim_expense": 80,
    "initial_commission": 0.4,
    "renewal_commission": 0.03,
    "expense_inflation": 0.02,
}
RATED = {"columns": {"mortality_factor": "em"}}


def flags(keywords):
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in keywords.items())


def test_gross_premiums_and_reserves(run):
    BOOK.to_csv("book.csv")
    basis = BASIS | {"claims": "immediate"}
    line = f"score sult book.csv -o out.csv -m gross_premium -m reserve --column mortality_factor=em {flags(basis)}"
    assert run(f"{line} --strict")[0] == 0
    measures = ["gross_premium", "reserve"]
    expected = SULT.score(BOOK, measures, **RATED, **basis)
    assert pd.read_csv("out.csv")[measures].to_numpy() == approx(expected[measures].to_numpy())


def test_cash_flows_with_expenses_and_lapses_at_anniversaries(run):
    BOOK.to_csv("book.csv")
    basis = BASIS | {"premium": 900, "lapse": 0.1, "lapse_timing": "anniversary", "surrender": 0}
    code, printed, _ = run(f"cashflows sult book.csv --column mortality_factor=em {flags(basis)} --strict")
    assert code == 0
    expected = SULT.cashflows(BOOK, **RATED, **basis)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(printed)), expected, check_dtype=False)


def test_cash_flows_of_two_lives(run):
    members = pd.DataFrame({"age": [66.3, 71.8], "age2": [63.1, None], "share": [0.5, 0], "amount": [12000, 8000]})
    members.to_csv("members.csv", index=False)
    basis = {"product": "annuity", "frequency": 12, "age_rating2": -3, "mortality_factor2": 1.2}
    code, printed, _ = run(f"cashflows sult members.csv --column reversion=share {flags(basis)} --strict")
    expected = SULT.joint().cashflows(members, columns={"reversion": "share"}, **basis)
    assert code == 0 and pd.read_csv(io.StringIO(printed)).net.tolist() == approx(expected.net.tolist())


def test_a_study_of_rated_lives(run):
    census = pd.DataFrame({"birth_date": ["1950-01-01"], "exit_date": None, "died": False})
    census.to_csv("census.csv", index=False)
    line = "experience census.csv --start 2020-01-01 --end 2020-12-31 --method initial --mortality-factor 2"
    assert pd.read_csv(io.StringIO(run(f"{line} --table sult")[1])).expected[0] == approx(2 * SULT.nqx(70))
    assert run(line.replace("--method initial", ""))[0] == 2


@pytest.mark.parametrize(
    ("line", "suggested"),
    [
        ("score sult book.csv -o out.csv -m insurance --benefit increasing --rate 0.04 --amount 1", "--from-issue"),
        ("cashflows sult book.csv --premium 900 --lapse 0.1 --surrender 0", "--lapse-timing anniversary"),
    ],
)
def test_a_convention_that_is_left_open_is_named_by_its_flag(run, line, suggested):
    BOOK.to_csv("book.csv")
    code, _, message = run(f"{line} --strict")
    assert code == 1 and suggested in message
    assert run(f"{line} --strict {suggested}")[0] == 0
