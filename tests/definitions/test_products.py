"""Products that a user defines, compared with a plain loop, and in every job."""

import math
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from cash_flow_reference import project
from pytest import approx

import lifeframe as lf

SULT = lf.load("sult").life()
OWN = {
    "rising": lf.Product("rising", death=lambda year, term: 1.05**year),
    "waiting": lf.Product("waiting", death=[0, 0, 1], premium=[0.5, 0.5, 1]),
    "falling": lf.Product("falling", death=lambda year, term: (term - year) / term * (year != 1), maturity=0.5),
    "savings": lf.Product("savings", death=0.1, maturity=2, premium=lambda year, term: 1 + year / term),
    "term": "term",
    "loan": "decreasing_term",
}
EXPENSES = {"initial_expense": 9, "renewal_expense": 2, "claim_expense": 5, "initial_commission": 0.4}


def a_book(seed, rows=12):
    random = np.random.default_rng(seed)
    choices = {"product": list(OWN), "issue_age": [60, 71.5], "duration": [0, 1, 1.25, 2.9], "term": [4, 7]}
    choices |= {"premium_term": [2.5, 4], "frequency": [1, 4], "premium": [20, 70], "sum_insured": [100, 900]}
    book = pd.DataFrame({name: random.choice(values, rows) for name, values in choices.items()})
    return book.assign(product=[*OWN, *book["product"][len(OWN) :]], loan_rate=0.06, count=1, **EXPENSES)


def call_for(book):
    return {"recode": {"product": OWN}, "columns": {name: name for name in book}, "rate": 0.04}


@pytest.mark.parametrize("period", ["year", "month"])
@pytest.mark.parametrize("seed", range(3))
def test_a_plain_loop_agrees(seed, period):
    book = a_book(seed)
    values = SULT.present_values(book, period=period, **call_for(book))
    for row, policy in enumerate(book.to_dict("records")):
        age, policy["product"] = policy["issue_age"] + policy["duration"], OWN[policy["product"]]
        flows = project(None, policy, lambda t: 1.04**-t, period, survival=lambda t, age=age: SULT.npx(age, t))
        for column in ("pv_premiums", "pv_death_benefits", "pv_maturity_benefits", "pv_expenses"):
            assert values[column][row] == approx(sum(each for key, each in flows.items() if key[1] == column)), column


@pytest.mark.parametrize("lives", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_the_reserve_is_the_value_of_the_cash_flows(seed, lives):
    book = a_book(seed, 200).assign(duration=lambda book: book.duration.round())
    life, book = (SULT, book) if lives == 1 else (SULT.joint(), book.assign(issue_age2=58))
    reserves = life.score(book, "reserve", **call_for(book)).reserve
    assert reserves.tolist() == approx((-life.present_values(book, **call_for(book)).pv_net).tolist())


@pytest.mark.parametrize("claims", ["end", "immediate"])
def test_a_reserve_between_anniversaries_is_the_sum_of_its_years(claims):
    frequency, age = {"end": 1, "immediate": "continuous"}[claims], 61.25
    this_year = SULT.insurance(age, 0.75, rate=0.04, frequency=frequency) if claims == "immediate" else None
    benefits = 1.05 * (this_year or SULT.nqx(age, 0.75) * 1.04**-0.75)
    benefits += sum(1.05**k * SULT.insurance(age, 1, defer=k - 1.25, rate=0.04, frequency=frequency) for k in (2, 3))
    call = {"duration": 1.25, "rate": 0.04, "claims": claims}
    assert SULT.reserve(OWN["rising"], 60, 4, premium=0, **call) == approx(benefits)
    premiums = sum(size * SULT.pure_endowment(age, t, rate=0.04) / 2 for t, size in ((0.25, 0.5), (0.75, 1), (1.25, 1)))
    assert SULT.reserve(OWN["waiting"], 60, 3, premium=1, sum_insured=0, frequency=2, **call) == approx(-premiums)


def test_a_column_may_hold_products():
    products = [OWN["rising"], "term"]
    expected = [SULT.net_premium(each, 40, 20, rate=0.04) for each in products]
    assert SULT.net_premium(products, 40, 20, rate=0.04).tolist() == approx(expected)
    book = pd.DataFrame({"product": products, "issue_age": 40, "term": 20})
    assert SULT.score(book, "net_premium", rate=0.04).net_premium.tolist() == approx(expected)


def test_files_and_partitions_agree_and_the_record_holds_the_schedules(tmp_path):
    book = a_book(0)
    expected = SULT.score(book, "reserve", **call_for(book)).reserve.tolist()
    assert SULT.score(dd.from_pandas(book, 3), "reserve", **call_for(book)).compute().reserve.tolist() == approx(
        expected
    )
    book.to_csv(tmp_path / "book.csv", index=False)
    SULT.score_file(tmp_path / "book.csv", tmp_path / "out.parquet", "reserve", **call_for(book))
    assert pd.read_parquet(tmp_path / "out.parquet").reserve.tolist() == approx(expected)
    recorded = lf.provenance(tmp_path / "out.parquet")["options"]["recode"]["product"]
    assert recorded["waiting"] == {"name": "waiting", "death": [0, 0, 1], "maturity": 0, "premium": [0.5, 0.5, 1]}
    assert recorded["rising"]["death"]["for_a_term_of_20"][2] == approx(1.05**2)


def test_a_blank_term_is_for_life():
    endless = lf.Product("endless", death=lambda year, term: np.where(term == math.inf, 2, 1))
    assert SULT.net_premium(endless, 40, rate=0.04) == approx(2 * SULT.net_premium("whole_life", 40, rate=0.04))
    book = pd.DataFrame({"issue_age": [40], "duration": 5, "term": None})
    assert SULT.score(book, "nqx", product=endless).nqx[0] == 1


def test_a_product_is_immutable_and_can_be_pickled():
    assert pickle.loads(pickle.dumps(OWN["waiting"])) == OWN["waiting"]
    with pytest.raises(AttributeError):
        OWN["waiting"].death = 2


@pytest.mark.parametrize(
    "wrong", [{"death": -1}, {"death": [1, None]}, {"premium": []}, {"maturity": [1]}, {"death": "1"}]
)
def test_a_wrong_schedule_is_refused_at_once(wrong):
    with pytest.raises(lf.LifeTableError):
        lf.Product("wrong", **wrong)


def test_a_function_is_invalid_only_for_the_policies_that_reach_its_bad_year():
    short = lf.Product("short", death=lambda year, term: 10 - year)
    premiums = SULT.net_premium(short, [40, 40, 40, 125], [11, 12, None, None], rate=0.04, errors="coerce")
    assert np.isnan(premiums).tolist() == [False, True, True, False]
    with pytest.raises(lf.PolicyError, match="negative or blank"):
        SULT.cashflows(pd.DataFrame({"issue_age": [40], "duration": 0, "term": 12}), product=short)


def test_a_function_for_one_number_is_explained():
    with pytest.raises(lf.LifeTableError, match=r"numpy\.where"):
        SULT.net_premium(lf.Product("plain", death=lambda year, term: 0 if year < 2 else 1), 40, 20, rate=0.04)


def test_a_product_without_premiums_has_no_net_premium():
    with pytest.raises(lf.PolicyError, match="has no premium"):
        SULT.net_premium(lf.Product("free", premium=0), 40, 20, rate=0.04)


def test_ratings_in_direct_calls_are_those_of_score():
    ratings = {"age_rating": -2, "mortality_factor": 1.5, "flat_extra": 0.002}
    scored = SULT.score(pd.DataFrame({"age": [60.5]}), ["lx", "annuity"], rate=0.04, **ratings)
    assert [SULT.lx(60.5, **ratings), SULT.annuity(60.5, rate=0.04, **ratings)] == approx(scored.iloc[0, 1:].tolist())
    assert SULT.joint().npx(60, 55, mortality_factor2=2) == approx(SULT.npx(60) * (1 - 2 * SULT.nqx(55)))
    with pytest.raises(TypeError):
        SULT.npx(60, mortality_factor2=2)
