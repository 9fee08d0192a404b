"""The plan for ratings and expenses, and for premiums and reserves on two lives."""

import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

SULT = lf.load("sult")
LIFE = SULT.life()
COUPLE = LIFE.joint()
POLICY = {"product": "endowment", "term": 20, "sum_insured": 1000}
BASIS = {"rate": 0.04, "renewal_expense": 3, "claim_expense": 20}
BIRTHS = {"birth_date": "1965-03-01", "birth_date2": "1970-02-01"}
DATES = {"issue_date": "2015-06-01", "valuation_date": "2023-06-01"}


def book(**columns):
    return pd.DataFrame([POLICY | columns])


@pytest.mark.parametrize(
    ("lives", "reading"),
    [
        ({"issue_age": 50, "issue_age2": 45, "duration": 8}, {}),
        ({"age": 58, "age2": 53, "duration": 8}, {}),
        ({"issue_age": 50, "age": 58, "issue_age2": 45}, {}),
        ({"issue_age": 50, "age": 58, "age2": 53}, {}),
        ({"issue_age": 50, "issue_age2": 45} | DATES, {}),
        (BIRTHS | DATES, {"age_basis": "last"}),
    ],
)
def test_a_couples_issue_ages_come_from_any_inputs_that_give_them(lives, reading):
    scored = COUPLE.score(book(**lives), ["gross_premium", "reserve"], **BASIS, **reading)
    policy = {"issue_age": 50, "issue_age2": 45} | POLICY | BASIS
    assert scored.gross_premium[0] == approx(COUPLE.gross_premium(**policy))
    assert scored.reserve[0] == approx(COUPLE.reserve(duration=8, **policy))


def test_the_second_life_shares_a_duration_that_the_first_lifes_ages_give():
    lives = pd.DataFrame({"issue_age": [50], "age": 58, "issue_age2": 45})
    assert COUPLE.score(lives, "npx").npx[0] == approx(COUPLE.npx(58, 53))


def test_a_missing_second_life_is_named():
    with pytest.raises(lf.ColumnError, match="needs issue_age2"):
        COUPLE.score(book(issue_age=50, age2=45), "net_premium", rate=0.04)


def test_a_policy_that_has_ended_has_no_claim_expense_to_reserve_for():
    ended = book(issue_age=50, issue_age2=45, duration=90)
    for table in (LIFE, COUPLE):
        assert table.score(ended, "reserve", within_term=True, **BASIS).reserve[0] == 0


def test_explain_lists_an_optional_input_only_if_it_is_given():
    call = {"rate": 0.04, "columns": {"mortality_factor2": "em"}, "units": {"mortality_factor2": "percent"}}
    explained = COUPLE.explain(book(issue_age=50, issue_age2=45, em=150), "gross_premium", claim_expense=5, **call)
    details = explained.set_index("input").detail
    assert (details["mortality_factor2"], details["claim_expense"]) == ("em, in percent", "5")
    assert {"mortality_factor", "initial_expense", "loan_rate", "claims"}.isdisjoint(details.index)


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("mortality_factor", "mortality_factor"),
        ("Mortality Multiple (%)", "mortality_factor"),
        ("AgeRating", "age_rating"),
        ("flat_extra_per_mille", "flat_extra"),
        ("Maintenance Expense GBP", "maintenance_expense"),
        ("Renewal Expense GBP", "renewal_expense"),
        ("MortgageRate", "loan_rate"),
        ("age_rating2", "age_rating2"),
        ("Spouse Mortality Factor", "mortality_factor2"),
    ],
)
def test_a_column_that_looks_like_an_optional_input_warns(header, name):
    policies = book(issue_age=50, issue_age2=45, **{header: 1})
    with pytest.warns(lf.LifeTableWarning, match=f"looks like {name}\\."):
        COUPLE.score(policies, "gross_premium", rate=0.04)
    COUPLE.score(policies, "gross_premium", rate=0.04, columns={name: None})


@pytest.mark.parametrize("header", ["claims", "rating", "credit_rating", "factor", "extra", "loan", "expense_code"])
def test_other_columns_do_not(header):
    assert LIFE.score(book(issue_age=50, **{header: 1}), "gross_premium", rate=0.04).gross_premium[0] > 0


def test_extra_mortality_is_not_taken_for_the_whole_factor_in_silence():
    lives = pd.DataFrame({"age": 50, "ExtraMortality": [0, 0.5, 1]})
    with pytest.warns(lf.LifeTableWarning, match="In 2 of 3 rows.*whole multiple"):
        LIFE.score(lives, "nqx", columns={"mortality_factor": "ExtraMortality"})


@pytest.mark.parametrize(("standard", "unit"), [(1, "fraction"), (100, "percent")])
def test_a_factor_of_0_warns_until_it_is_recoded(standard, unit):
    lives = pd.DataFrame({"age": 50, "EM": [0, 1.5 * standard]})
    reading = {"columns": {"mortality_factor": "EM"}, "units": {"mortality_factor": unit}}
    with pytest.warns(lf.LifeTableWarning, match=f"In 1 of 2 rows, mortality_factor is 0.*{{0: {standard}}}"):
        assert LIFE.score(lives, "nqx", **reading).nqx[0] == 0
    recoded = LIFE.score(lives, "nqx", recode={"mortality_factor": {0: standard}}, **reading)
    assert recoded.nqx.tolist() == pytest.approx([LIFE.nqx(50), 1.5 * LIFE.nqx(50)])


def test_every_column_that_looks_like_an_input_is_named():
    with pytest.warns(lf.LifeTableWarning, match="'PaymentMode' looks like frequency.*may be 'PremFreq'"):
        LIFE.score(book(issue_age=50, PaymentMode=1, PremFreq=12), "net_premium", rate=0.04)


@pytest.mark.parametrize(
    ("method", "arguments", "remedy"),
    [
        ("score", {"lapse": 0.05}, "present_values take it"),
        ("score", {"premium_term": 0}, "single premium.*paid-up"),
        ("score", {"columns": {"frequency": "billing"}}, "own codes need recode="),
        ("present_values", {"claims": "immediate"}, 'claims="middle", period="month"'),
    ],
)
def test_a_refusal_says_how_to_get_what_was_meant(method, arguments, remedy):
    measures = ["net_premium"] if method == "score" else []
    with pytest.raises(lf.LifeTableError, match=remedy):
        getattr(LIFE, method)(book(issue_age=50, billing="monthly"), *measures, rate=0.04, **arguments)


def test_an_age_with_only_select_rates_is_told_to_give_its_issue_age():
    table = pd.DataFrame({"issue_age": [17, None, None], "duration": [0, None, None], "age": [17, 18, 19], "q_x": 0.01})
    with pytest.raises(lf.OutOfTableError, match="give issue_age in place of age"):
        table.life.nqx(17)
    assert table.life.nqx(issue_age=17) == pytest.approx(0.01)


@pytest.mark.parametrize("unused", [{"loan_rate": 0.05}, {"expense_inflation": 0.02}, {"from_issue": True}])
def test_an_optional_input_that_affects_no_row_warns(unused):
    with pytest.warns(lf.LifeTableWarning, match=f"{next(iter(unused))} changes nothing"):
        LIFE.score(book(issue_age=50), "gross_premium", rate=0.04, **unused)


@pytest.mark.parametrize("key", ["age_rating", "claims"])
def test_a_key_of_the_table_keeps_its_name(key):
    table = pd.concat([SULT.assign(**{key: 0}), SULT.life.scale(2).assign(**{key: 5})])[[key, "age", "q_x"]]
    scored = table.life(by=[key]).score(book(issue_age=50, **{key: 5}), "net_premium", rate=0.04)
    assert scored.net_premium[0] == approx(SULT.life.scale(2).life.net_premium(issue_age=50, rate=0.04, **POLICY))
