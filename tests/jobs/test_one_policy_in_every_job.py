"""A row is the same policy in `score` and in a projection, or one of them warns."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

SULT, CSO = lf.load("sult").life(), lf.load("cso2017").life()
POLICY = pd.DataFrame({"product": ["endowment"], "issue_age": 40, "duration": 10, "term": 20, "sum_insured": 1e5})
# For each input, headers that an extract may give it, and two values.
COLUMNS = {
    "premium": (["premium", "annual_premium", "GrossPrem"], 2500, 0),
    "count": (["count", "policy_count", "Lives"], 3, 500),
    "sum_insured": (["sum_insured", "SumAssured"], 1e5, 2e5),
    "premium_term": (["premium_term", "PremiumPayingTerm"], 15, 12),
    "frequency": (["frequency", "premium_mode"], 1, 4),
    "mortality_factor": (["mortality_factor", "table_rating"], 1.5, 2),
    "renewal_expense": (["renewal_expense"], 40, 90),
    "claim_expense": (["claim_expense"], 100, 300),
}


def outcome(call):
    """Return what a call gives, and whether it warned."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        return call(), bool(caught)


def both_jobs(book, columns):
    return (
        outcome(lambda: SULT.score(book, "reserve", rate=0.04, columns=columns).reserve.to_numpy()),
        outcome(lambda: -SULT.present_values(book, rate=0.04, columns=columns).pv_net.to_numpy()),
    )


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(40))
def test_the_jobs_agree_or_warn(seed):
    random = np.random.default_rng(seed)
    book = pd.DataFrame({"product": random.choice(["term", "endowment", "decreasing_term"], 5), "term": 20})
    book = book.assign(issue_age=random.integers(25, 60, 5), duration=random.integers(0, 12, 5))
    headers = {
        name: str(random.choice(COLUMNS[name][0])) for name in COLUMNS if name == "premium" or random.random() < 0.5
    }
    book = book.assign(**{header: COLUMNS[name][1] for name, header in headers.items()})
    named = {name: header for name, header in headers.items() if seed % 2 or random.random() < 0.5}
    before = (reserve, reserve_warns), (value, value_warns) = both_jobs(book, named)
    assert reserve_warns or value_warns or reserve == approx(value, abs=1e-6)
    assert named != headers or not (reserve_warns or value_warns)
    for name, header in headers.items():
        after = both_jobs(book.assign(**{header: COLUMNS[name][2]}), named)
        changed = [not np.allclose(old, new) for (old, _), (new, _) in zip(before, after, strict=True)]
        if any(changed):
            assert all(has_changed or warns for has_changed, (_, warns) in zip(changed, after, strict=True)), header


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(60))
def test_lapse_timing_warns_wherever_it_changes_the_money(seed):
    random = np.random.default_rng(seed)
    book = POLICY.assign(
        product=random.choice(["term", "endowment"]), duration=random.choice([3, 18.5, 19, 19.5, 19.95])
    )
    call = {"lapse": [0.1, [0.1, 0], [0] * 19 + [0.2]][random.integers(3)], "rate": 0.04, "premium": 3000}
    call |= {"period": random.choice(["year", "month"]), "horizon": random.choice([0.04, 0.7, 30]), "surrender": 0}
    values = [SULT.present_values(book, lapse_timing=each, **call).pv_net[0] for each in ("period_end", "anniversary")]
    _, warns = outcome(lambda: SULT.present_values(book, **call))
    differ = values[0] != approx(values[1], rel=1e-12)
    assert warns if differ else not warns or isinstance(call["lapse"], list)


def test_a_reserve_is_quiet_beside_the_net_premium_that_it_takes():
    priced = SULT.score(POLICY, "net_premium", rate=0.04)
    assert SULT.score(priced, "reserve", rate=0.04).reserve[0] == approx(40275.63, abs=0.01)


def test_count_multiplies_only_money():
    scored = SULT.score(POLICY.assign(k=500), ["npx", "reserve"], columns={"count": "k"}, rate=0.04)
    assert scored.loc[0, ["npx", "reserve"]].tolist() == approx([SULT.npx(50, 10), 500 * 40275.63])
    with pytest.raises(lf.PolicyError):
        SULT.score(POLICY, "reserve", count=-1, rate=0.04)


def test_a_sum_insured_beside_an_insurance():
    with pytest.warns(lf.LifeTableWarning, match='"amount": "sum_insured"'):
        per_unit = SULT.score(POLICY, "endowment", rate=0.04).endowment[0]
    assert SULT.score(POLICY, "endowment", rate=0.04, columns={"amount": None}).endowment[0] == per_unit


@pytest.mark.parametrize("age", ["issue_age", "age"])
@pytest.mark.parametrize(
    "column", [{"start_date": "2015-01-31"}, {"jahr": 2015}, {"service": 10}, {"beginn": pd.Timestamp("2015-01-01")}]
)
def test_a_duration_that_the_book_could_give(age, column):
    book = pd.DataFrame({"sex": ["F"], age: 40, **column})
    with pytest.warns(lf.LifeTableWarning, match=next(iter(column))):
        CSO.score(book, "nqx")
    assert CSO.score(book, "nqx", columns={"duration": None}).nqx[0] > 0


def test_other_numbers_and_dates_are_no_duration():
    book = pd.DataFrame({"sex": ["F"], "issue_age": 40, "policy_id": 2001, "premium": 2000, "extracted": "2025-01-31"})
    assert CSO.score(book, "nqx").nqx[0] == approx(0.00023)


def test_a_measures_own_keyword_over_a_column():
    measures = {"base": "reserve", "up": ("reserve", {"mortality_factor": 1.15})}
    with pytest.warns(lf.LifeTableWarning, match="'up' has its own mortality_factor"):
        SULT.score(POLICY.assign(em=2), measures, columns={"mortality_factor": "em"}, rate=0.04)


def test_a_maturity_at_the_horizon():
    with pytest.warns(lf.LifeTableWarning, match="horizon"):
        assert SULT.present_values(POLICY, horizon=10, rate=0.04).pv_maturity_benefits[0] == 0
    assert SULT.present_values(POLICY, horizon=10.01, rate=0.04).pv_maturity_benefits[0] > 0


def test_flat_extras_that_may_be_per_mille():
    book = pd.DataFrame({"age": 40, "extra": [0.5, 2.5]})
    with pytest.warns(lf.LifeTableWarning, match="per_mille"):
        SULT.score(book, "npx", columns={"flat_extra": "extra"}, errors="coerce")


def test_explain_lists_unused_columns():
    rows = SULT.explain(POLICY.assign(agent=5), "reserve", unused=True, rate=0.04)
    assert rows.query("source == 'unused'").detail.tolist() == ["agent"]
