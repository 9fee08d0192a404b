"""Unused arguments, similar column names, units and the age basis: when each warns, and when it must not."""

import dask.dataframe as dd
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf
from lifeframe.definitions.inputs import EVERY_INPUT
from lifeframe.extracts.similar_names import looks_like, unit_in

SULT = lf.load("sult").life()
POLICY = {"product": "term", "issue_age": 45, "duration": 2, "term": 10, "premium": 900}
ANNUITY = POLICY | {"product": "annuity", "premium": 0}


def test_one_annuity_in_any_batch_or_partition_is_enough(tmp_path):
    book = pd.DataFrame([POLICY] * 9 + [ANNUITY])
    book.to_parquet(tmp_path / "book.parquet", row_group_size=2)
    SULT.cashflows(tmp_path / "book.parquet", increase=0.02, from_issue=False)
    SULT.cashflows(dd.from_pandas(book, npartitions=5), increase=0.02, from_issue=False)
    SULT.present_values(dd.from_pandas(book, npartitions=5), rate=0.04, increase=0.02, from_issue=False).compute()
    SULT.present_values(book[:0], rate=0.04, increase=0.02)
    with pytest.warns(lf.LifeTableWarning, match="increase changes nothing, as it applies only to annuities"):
        SULT.cashflows(dd.from_pandas(book[:9], npartitions=5), increase=0.02)


def test_a_lazy_frame_warns_where_no_column_could_refute_it():
    lazy = dd.from_pandas(pd.DataFrame([POLICY] * 4), npartitions=2)
    with pytest.warns(lf.LifeTableWarning, match="defer changes nothing"):
        SULT.present_values(lazy, rate=0.04, product="term", defer=2).compute()


@pytest.mark.parametrize(
    ("measures", "call", "message"),
    [
        ("npx", {"rate": 0.04}, "rate changes nothing"),
        ("npx", {"n": 2, "columns": {"n": "x"}}, "both as a keyword and in columns="),
        ("npx", {"units": {"premium": "monthly"}}, "units= names premium"),
        ("npx", {"recode": {"product": {"T": "term"}}}, "recode= names product"),
        ("npx", {"error_column": "why"}, "error_column changes nothing"),
        ({"p": ("npx", {"n": 2})}, {"n": 3}, "every measure has its own"),
        ({"p": ("npx", {"defer": 2}), "q": ("nqx", {"defer": 2})}, {}, "defer changes nothing in 'p'"),
    ],
)
def test_an_argument_that_no_result_depends_on(measures, call, message):
    with pytest.warns(lf.LifeTableWarning, match=message):
        SULT.score(pd.DataFrame({"age": [50], "x": 3}), measures, **call)


@pytest.mark.parametrize(
    ("name", "headers"),
    {
        "premium": "monthly_premium|GrossPrem|ANNUALPREM|Modal Premium (£)|premium_per_month|Premium (incl. tax)",
        "sum_insured": "SumAssured_GBP|sumassured|InitialSumAssured|FACE_AMT|face value|SA",
        "issue_age": "AgeAtEntry|iss_age|Age (at entry)",
        "age": "att_age|age_last_birthday|CurrentAge",
        "term": "PolicyTERMYears|policy_term_m|coverage period",
        "premium_term": "PremPayingTerm|pay_term_yrs",
        "duration": "PolYear|duration_mth|months_in_force",
        "birth_date": "DateOfBirth|DOB",
        None: "premium_date|premium_status|is_premium|pv_premiums|single_premium|termination_reason|maturity_age|"
        "age_band|spouse_dob|claim_amount|claim_count|policy_number|policy_no|market_share|percentage|smoker_y_n|2024",
    }.items(),
)
def test_a_header_is_matched_by_its_words(name, headers):
    for header in headers.split("|"):
        expected = [name] if name else []
        if name == "issue_age" and "entry" in header.lower():  # a study from ages has this input instead
            expected.append("entry_age")
        assert [each for each in EVERY_INPUT if looks_like(header, each)] == expected, header


@pytest.mark.parametrize(
    ("header", "name", "unit"),
    [
        ("StartAgeM", "age", None),
        ("TermMths", "term", "months"),
        ("MTHLYPREM", "premium", "monthly"),
        ("pension_per_month", "amount", "monthly"),
        ("annualised_monthly_premium", "premium", None),
        ("premium_12_months", "premium", None),
        ("lapses per 1,000", "lapse", "per_mille"),
        ("rate (%)", "rate", "percent"),
    ],
)
def test_the_unit_in_a_header(header, name, unit):
    assert unit_in(header, name) == unit


def test_units_are_converted():
    book = pd.DataFrame({"issue_age": [60], "duration": 6, "pension": 100, "i": 40})
    call = {"columns": {"amount": "pension", "rate": "i"}}
    call["units"] = {"amount": "monthly", "rate": "per_mille", "duration": "policy_year"}
    assert SULT.score(book, "annuity", **call).annuity[0] == approx(1200 * SULT.annuity(65, rate=0.04))
    with pytest.raises(lf.PolicyError, match="duration is negative"):
        SULT.score(book.assign(duration=0), "annuity", **call)
    for units in ({"term": "policy_year"}, {"sum_insured": "monthly"}):
        with pytest.raises(lf.LifeTableError, match="unit"):
            SULT.score(book, "npx", units=units)


def test_a_duration_that_may_be_counted_from_one():
    book = pd.DataFrame({"issue_age": [40, 50, 60], "duration": [1, 4, 9], "age": [40, 53, None]})
    with pytest.warns(lf.LifeTableWarning, match="policy_year"):
        SULT.score(book, "nqx")
    SULT.score(book, "nqx", units={"duration": "years"})
    SULT.score(book.assign(age=[40, 53, 69]), "nqx")
    headed = pd.DataFrame({"issue_age": 40, "PolYear": [0, 1, 5]})
    SULT.score(headed, "nqx", columns={"duration": "PolYear"})
    with pytest.warns(lf.LifeTableWarning, match="never 0"):
        SULT.score(headed[1:], "nqx", columns={"duration": "PolYear"})


def test_the_age_basis_is_checked_against_the_table():
    cso = lf.load("cso2017")
    book = pd.DataFrame({"sex": ["M"], "birth_date": "1970-01-01", "issue_date": "2020-10-01"})
    call = {"measures": "nqx", "valuation_date": "2020-10-01"}
    with pytest.raises(lf.LifeTableError, match='Give age_basis="nearest"'):
        cso.life.score(book, **call)
    with pytest.warns(lf.LifeTableWarning, match="made for age nearest birthday"):
        warned = cso.life.score(book, age_basis="last", **call)
    cso.attrs["age_basis"] = "last"
    assert cso.life.score(book, age_basis="last", **call).equals(warned)
