"""Headers that public extracts use, with invented values: those that matter warn, and the others do not."""

import pandas as pd
import pytest

import lifeframe as lf
from lifeframe.definitions.inputs import EVERY_INPUT
from lifeframe.extracts.similar_names import looks_like

pytestmark = pytest.mark.filterwarnings("error::lifeframe.LifeTableWarning")
SULT, CSO = lf.load("sult").life(), lf.load("cso2017").life()
POLICY = pd.DataFrame({"issue_age": [40], "duration": 5, "term": 20, "sum_insured": 1000})


@pytest.mark.parametrize(
    ("name", "headers"),
    {
        "age": "annuitant_age|polholder_age|PolicyholderAge|member_age",
        "issue_age": "policy_issue_age|IssueAge",
        "duration": "policy_age|PolicyAgeMonths|duration_inforce|policy_duration",
        "n": "n_years",
        "count": "N_pol|n_policies|num_pols|pols_if_init|INIT_POLS_IF|PolicyCount",
        "product": "product_type|policy_type",
        "premium": "annual_premium_k|annual.premium|premium_pp|premium_mth",
        "sum_insured": "sum_assured_k|Face",
        "mortality_factor": "rating_multiplier",
        "reversion": "dependant_pct",
        None: "n_plan|pol_num|policy_nbcontract|dependant_age|joint_annuitant_age|av_pp_init|escalation_type",
    }.items(),
)
def test_what_a_header_looks_like(name, headers):
    for header in headers.split("|"):
        assert [each for each in EVERY_INPUT if looks_like(header, each)] == ([name] if name else []), header


def test_the_age_of_a_policy_is_its_duration():
    book = pd.DataFrame({"issue_age": [40], "policy_age": 7})
    with pytest.warns(lf.LifeTableWarning, match="'policy_age' looks like duration"):
        SULT.score(book, "nqx")
    assert SULT.score(book, "nqx", columns={"duration": "policy_age"}).nqx[0] == pytest.approx(SULT.nqx(47))


def test_a_number_of_policies_matters_only_to_money():
    points = POLICY.assign(N_pol=30, product="term")
    SULT.score(points.drop(columns=["term", "product"]), "npx")
    with pytest.warns(lf.LifeTableWarning, match="'N_pol' looks like count"):
        SULT.score(points, "reserve", rate=0.04)


def test_a_column_for_a_product_that_the_call_rules_out_does_not_warn():
    SULT.present_values(POLICY.assign(indexation=False), product="term", rate=0.04)
    annuitant = pd.DataFrame({"age": [70], "lapse_rate": 0.05})
    SULT.present_values(annuitant, product="annuity", amount=100, rate=0.04)
    with pytest.warns(lf.LifeTableWarning, match="'indexation' looks like increase"):
        SULT.present_values(annuitant.assign(indexation=0.02), product="annuity", amount=100, rate=0.04)


def test_a_dependants_share_beside_an_annuity_on_one_life():
    pensioner = pd.DataFrame({"age": [70], "share": 0.5})
    SULT.score(pensioner, "annuity", rate=0.04)
    with pytest.warns(lf.LifeTableWarning, match="dependant_pct"):
        SULT.score(pensioner.assign(dependant_pct=0.5), "annuity", rate=0.04)


def test_several_dates_that_could_give_a_duration_warn_once():
    member = pd.DataFrame({"age": [50], "sex": "F", "hire_date": "2001-03-01", "membership_date": "2002-03-01"})
    with pytest.warns(lf.LifeTableWarning, match="hire_date") as caught:
        CSO.score(member, "nqx")
    assert ["membership_date" in str(each.message) for each in caught] == [False]


@pytest.mark.parametrize(
    ("header", "harmless", "matters"), [("PolicyCount", [1, 1], [1, 9]), ("lapse", [0, 1], [0, 0.1])]
)
def test_counts_of_1_and_flags_of_lapse_do_not_warn(header, harmless, matters, tmp_path):
    book, path = pd.concat([POLICY, POLICY]).assign(product="term"), tmp_path / "book.csv"
    book.assign(**{header: harmless}).to_csv(path, index=False)
    SULT.cashflows(path)
    SULT.cashflows(book.assign(**{header: harmless}))
    book.assign(**{header: matters}).to_csv(path, index=False)
    book.assign(**{header: matters}).to_parquet(tmp_path / "book.parquet")
    for policies in (path, tmp_path / "book.parquet", book.assign(**{header: matters})):
        with pytest.warns(lf.LifeTableWarning, match=f"'{header}' looks like"):
            SULT.cashflows(policies)
