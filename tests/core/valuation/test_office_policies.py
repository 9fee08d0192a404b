"""Gross premiums, expenses, decreasing term, immediate claims, and policies on two lives."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf
from tests.policy_reference import outgo_and_income
from tests.reference import Reference

SULT = lf.load("sult").life()
RATES = [0.01, 0.02, 0.015, 0.04, 0.06, 0.1, 0.13, 0.2, 0.3, 0.45, 1.0]  # from age 50
CURVE = lf.YieldCurve(spot={1: 0.01, 3: 0.03, 20: 0.045})
PRODUCTS = ["term", "decreasing_term", "whole_life", "endowment", "pure_endowment"]
COSTS = {
    "initial_expense": 300,
    "renewal_expense": 30,
    "claim_expense": 80,
    "initial_commission": 0.4,
    "renewal_commission": 0.03,
    "expense_inflation": 0.02,
}


def random_book(size, seed):
    random = np.random.default_rng(seed)

    def pick(*values):
        return [values[each] for each in random.integers(len(values), size=size)]

    book = pd.DataFrame({"product": np.resize(PRODUCTS, size), "issue_age": pick(50, 50.25, 51)})
    book["term"] = np.where(book["product"] == "whole_life", np.nan, pick(4, 5.5, 7))
    book["premium_term"], book["frequency"] = pick(np.nan, np.nan, 0.5, 3), pick(1, 2, 12, "continuous")
    book["claims"], book["sum_insured"] = pick("end", "immediate"), pick(1000, 25_000)
    book["loan_rate"] = np.where(book["product"] == "decreasing_term", pick(0, 0.06, 0.11), np.nan)
    for name, value in COSTS.items():
        book[name] = pick(0, value, 2 * value)
    book["duration"] = pick(0, 0.3, 0.5, 1, 2.75, 4)
    return book


@pytest.mark.sampled
@pytest.mark.parametrize("status", ["single", "joint", "last_survivor"])
@pytest.mark.parametrize(("rate", "fractional"), [(0.04, "udd"), (CURVE, "udd"), (-0.01, "constant_force")])
def test_premiums_and_reserves_match_a_loop_over_payments(status, rate, fractional):
    table, book = Reference(RATES, fractional), random_book(70, seed=len(status))
    life, lives = table.life, {}
    if status != "single":
        life, lives = life.joint(), {"issue_age2": 50.5, "status": status}
    count = cache(lambda age: float(table.l(age)))
    discount = cache(CURVE.discount) if rate is CURVE else lambda t: (1 + rate) ** -t

    def values(policy, now):
        def survival(t):
            p = count(policy["issue_age"] + t) / count(policy["issue_age"] + now)
            p2 = count(50.5 + t) / count(50.5 + now)
            return {"single": p, "joint": p * p2, "last_survivor": p + p2 - p * p2}[status]

        return outgo_and_income(survival, discount, policy, now)

    policies = book.fillna(0).to_dict("records")
    outgo, income = np.transpose([values(policy, 0) for policy in policies])
    gross = outgo / income
    outgo, income = np.transpose([values(policy, policy["duration"]) for policy in policies])
    call = {**book.drop(columns="duration"), **lives, "rate": rate}
    assert life.gross_premium(**call).tolist() == approx(gross, rel=1e-8)
    assert life.reserve(**call, duration=book.duration, premium=90).tolist() == approx(outgo - 90 * income, abs=1e-4)
    if rate is not CURVE:
        assert life.reserve(**call, duration=book.duration).tolist() == approx(outgo - gross * income, abs=1e-4)


def test_without_expenses_the_gross_premium_is_the_net_premium():
    call = {**random_book(40, seed=1).drop(columns=["duration", *COSTS]), "rate": 0.03}
    assert SULT.gross_premium(**call).tolist() == approx(SULT.net_premium(**call).tolist(), rel=1e-13)
    with_zeros = SULT.reserve(**call, duration=2.5, renewal_expense=np.zeros(40))
    assert with_zeros.tolist() == approx(SULT.reserve(**call, duration=2.5).tolist(), abs=1e-9)


def test_the_reserve_on_the_gross_premium_is_exactly_0_at_issue():
    assert SULT.reserve(PRODUCTS, 40, [20, 20, None, 20, 20], duration=0, rate=0.04, **COSTS).tolist() == [0] * 5


def test_dickson_hardy_and_waters_supplementary_note():
    """Examples SN2.3 and SN2.4, which are printed to the cent."""
    life, basis = lf.load("sult_select").life, {"rate": 0.04, "sum_insured": 100_000}
    basis |= {"initial_expense": 250, "renewal_expense": 25, "initial_commission": 0.5, "renewal_commission": 0.03}
    assert life.gross_premium("whole_life", 50, **basis) == approx(1435.89, abs=0.006)
    assert life.reserve("whole_life", 50, duration=[1, 10], **basis) == approx([383.73, 13645.98], abs=0.006)


def test_a_loan_rate_near_0_loses_no_digits():
    premiums = SULT.net_premium("decreasing_term", 40, 25, rate=0.04, loan_rate=[0, 1e-13, -1e-13])
    assert premiums == approx(premiums[0], rel=1e-11)


def test_a_large_book_on_a_keyed_select_table_matches_its_policies_one_by_one():
    cso = lf.load("cso2017").life
    policies = pd.DataFrame({"sex": ["M", "F"] * 5, "product": PRODUCTS * 2, "issue_age": [40, 41] * 5})
    policies = policies.assign(term=[9, 9, None, 9, 9] * 2, duration=np.arange(10) / 1.25)
    basis = {"rate": 0.04, "sum_insured": 1e5, "loan_rate": 0.05, "frequency": 12, "claims": "immediate", **COSTS}
    scored = cso.score(pd.concat([policies] * 2500, ignore_index=True), ["gross_premium", "reserve"], **basis)
    for row in scored[-10:].itertuples():
        policy, keys = (row.product, row.issue_age, row.term), {"sex": row.sex}
        assert row.gross_premium == approx(cso.gross_premium(*policy, keys=keys, **basis), rel=1e-11)
        assert row.reserve == approx(cso.reserve(*policy, duration=row.duration, keys=keys, **basis), abs=1e-7)


@pytest.mark.parametrize("status", ["joint", "last_survivor"])
def test_two_lives_are_scored_on_their_own_select_rates(status):
    couple, keys = lf.load("cso2017").life.joint(), {"keys": {"sex": "M"}, "keys2": {"sex": "F"}}
    basis = {"rate": 0.04, "status": status}
    lives = {"issue_age": 50, "issue_age2": 45}
    premium = couple.insurance(**lives, n=20, **basis, **keys) / couple.annuity(**lives, n=20, **basis, **keys)
    later = {**lives, "duration": 8, "n": 12, **basis, **keys}
    book = pd.DataFrame([{"product": "term", **lives, "term": 20, "duration": 8, "sex": "M", "sex2": "F"}])
    scored = couple.score(book, ["net_premium", "gross_premium", "reserve"], **basis).loc[0]
    assert [scored.net_premium, scored.gross_premium] == approx([premium, premium])
    assert scored.reserve == approx(couple.insurance(**later) - premium * couple.annuity(**later))


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        *(({name: -1}, f"{name} is negative") for name in list(COSTS)[:-1]),
        ({"claim_expense": np.nan}, "claim_expense is missing"),
        ({"renewal_expense": np.inf}, "renewal_expense is infinite"),
        ({"expense_inflation": 2}, "expense_inflation looks like a percentage"),
        ({"initial_commission": 5}, "initial_commission looks like a percentage"),
        ({"renewal_commission": 1}, "renewal_commission leaves no premium"),
        ({"initial_commission": 1, "premium_term": 1}, "initial_commission leaves no premium"),
        ({"initial_commission": 2.5, "premium_term": 2}, "initial_commission leaves no premium"),
        ({"loan_rate": 6}, "loan_rate looks like a percentage"),
        ({"loan_rate": np.nan}, "loan_rate is missing"),
        ({"claims": ["soon"]}, "unknown claims"),
    ],
)
def test_a_bad_input_is_named(bad, reason):
    for life, ages in ((SULT, [40]), (SULT.joint(), [40, 38])):
        with pytest.raises(lf.PolicyError, match=reason):
            life.gross_premium("decreasing_term", *ages, 20, rate=0.04, **bad)
        with pytest.raises(lf.PolicyError, match=reason):
            life.reserve("decreasing_term", *ages, 20, duration=3, rate=0.04, **bad)
        assert np.isnan(life.gross_premium("decreasing_term", *ages, 20, rate=0.04, errors="coerce", **bad))


def test_commission_may_exceed_the_first_years_premium():
    premium = SULT.gross_premium("term", 40, 20, rate=0.04, initial_commission=1.5)
    assert premium == approx(SULT.insurance(40, 20, rate=0.04) / (SULT.annuity(40, 20, rate=0.04) - 1.5))


@pytest.mark.parametrize(
    ("issue_age2", "duration", "reason"),
    [(45, 21, "duration is past the term"), (45, None, "duration is missing"), (15, 8, "second life: the age is out")],
)
def test_a_bad_reserve_on_two_lives_is_refused(issue_age2, duration, reason):
    with pytest.raises(lf.LifeTableError, match=reason):
        SULT.joint().reserve("term", 50, issue_age2, 20, duration=duration, rate=0.04)


def test_a_whole_life_term_must_reach_the_tables_last_age():
    life, call = Reference(RATES).life, {"duration": 2.5, "rate": 0.04}
    for_life = life.reserve("whole_life", 52, **call)
    assert life.reserve("whole_life", 52, [8, 9, 999], **call).tolist() == approx([for_life] * 3, rel=1e-14)
    with pytest.raises(lf.PolicyError, match="a whole_life policy has a term"):
        life.reserve("whole_life", 52, 7, **call)
    assert life.joint().net_premium("whole_life", 50, 55, 5, rate=0.04) > 0
    with pytest.raises(lf.PolicyError, match="a whole_life policy has a term"):
        life.joint().net_premium("whole_life", 50, 55, 5, rate=0.04, status="last_survivor")


@pytest.mark.parametrize("status", ["single", "joint", "last_survivor"])
@pytest.mark.parametrize("rate", [0.04, CURVE])
def test_a_projection_without_lapses_equals_the_reserve(status, rate):
    book = random_book(60, seed=2).drop(columns="claims").assign(premium=90, mortality_factor=[1, 1.5, 2] * 20)
    book["duration"] = np.floor(book["duration"])  # so that the projection's years are policy years
    life, basis = Reference(RATES).life, {"rate": rate}
    if status != "single":
        life, basis = life.joint(), basis | {"issue_age2": 50, "age_rating2": 1, "status": status}
    basis["columns"] = {name: name for name in ("premium", "frequency", "loan_rate", "mortality_factor", *COSTS)}
    reserves = life.score(book, "reserve", **basis).reserve
    assert life.present_values(book, **basis).pv_net.tolist() == approx((-reserves).tolist(), abs=1e-8)
