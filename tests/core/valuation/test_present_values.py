import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx
from reference import FIRST_AGE, Reference, ages, frequencies, interest, tables, years

import lifeframe as lf

terms = years(7) | st.just(np.inf)


def close_to(value):
    return approx(value, rel=1e-9, abs=1e-11)


@pytest.mark.slow
@settings(max_examples=150)
@given(tables(), ages, terms, interest, years(2), st.sampled_from(["due", "immediate"]), frequencies)
def test_an_annuity_is_the_sum_of_its_instalments(table, age, n, rate, defer, timing, frequency):
    got = table.life.annuity(age, n, rate=rate, defer=defer, timing=timing, frequency=frequency)
    assert got == close_to(table.annuity(age, n, rate, defer, timing, frequency))


@pytest.mark.slow
@settings(max_examples=150)
@given(
    tables(),
    ages,
    terms,
    interest,
    years(2),
    frequencies,
    st.sampled_from(["level", "increasing", "decreasing"]),
    st.integers(1, 2),
)
def test_an_insurance_is_the_sum_of_its_claims(table, age, n, rate, defer, frequency, benefit, moment):
    assume(benefit != "decreasing" or n < np.inf)
    got = table.life.insurance(age, n, rate=rate, defer=defer, frequency=frequency, benefit=benefit, moment=moment)
    assert got == close_to(table.insurance(age, n, rate, defer, frequency, benefit, moment))


@given(tables(), ages, interest, frequencies)
def test_whole_life_insurance_is_one_less_discount_times_the_annuity(table, age, rate, frequency):
    d = np.log1p(rate) if frequency == "continuous" else frequency * (1 - (1 + rate) ** (-1 / frequency))
    basis = {"rate": rate, "frequency": frequency}
    assert table.life.insurance(age, **basis) == close_to(1 - d * table.life.annuity(age, **basis))


@given(tables(), ages, years(7), interest, frequencies)
def test_term_and_pure_endowment_make_an_endowment(table, age, n, rate, frequency):
    life, pure = table.life, float(table.p(age, n)) / (1 + rate) ** n
    assert life.pure_endowment(age, n, rate=rate) == close_to(pure)
    term = life.insurance(age, n, rate=rate, frequency=frequency)
    assert life.endowment(age, n, rate=rate, frequency=frequency) == close_to(term + pure)


@st.composite
def policies(draw):
    product = draw(st.sampled_from(["term", "whole_life", "endowment", "pure_endowment"]))
    term = None if product == "whole_life" else draw(st.sampled_from([2, 3, 4, 2.5]))
    return {
        "product": product,
        "issue_age": FIRST_AGE + draw(years(1)),
        "term": term,
        "rate": draw(interest),
        "premium_term": draw(st.sampled_from([None, 1, 1.5, 2])),
        "frequency": draw(st.sampled_from([1, 4, 12])),
    }


@pytest.mark.slow
@settings(max_examples=150)
@given(tables(), policies(), years(4))
def test_premiums_and_reserves_agree_with_listed_cash_flows(table, policy, duration):
    duration = min(duration, policy["term"] or duration)
    benefits, premiums = table.policy_values(**policy, duration=0)
    assert table.life.net_premium(**policy, sum_insured=1000) == close_to(1000 * benefits / premiums)
    later = table.policy_values(**policy, duration=duration)
    assert table.life.reserve(**policy, duration=duration) == close_to(later[0] - benefits / premiums * later[1])


@given(tables(), policies())
def test_the_reserve_recursion(table, policy):
    policy |= {"frequency": 1, "premium_term": None}
    life, age = table.life, policy["issue_age"] + 1
    at_issue, now, next_year = life.reserve(**policy, duration=[0, 1, 2])
    on_death = policy["product"] != "pure_endowment"
    assert at_issue == 0
    assert (now + life.net_premium(**policy)) * (1 + policy["rate"]) == close_to(
        on_death * life.nqx(age) + life.npx(age) * next_year
    )


def test_an_endowment_matures_for_its_sum_insured():
    got = lf.load("sult").life.reserve(
        ["endowment", "pure_endowment", "term"], 40, 20, duration=20, rate=0.05, sum_insured=500
    )
    assert got == approx([500, 500, 0])


def test_the_standard_tables_give_the_textbooks_values():
    """Dickson, Hardy and Waters, Actuarial Mathematics for Life Contingent Risks, to the printed digits."""
    ultimate, select = lf.load("sult").life, lf.load("sult_select").life
    assert ultimate.annuity([20, 60], rate=0.05) == approx([19.9664, 14.9041], abs=5e-5)
    assert ultimate.insurance(60, rate=0.05, moment=[1, 2]) == approx([0.29028, 0.10834], abs=5e-6)
    assert select.lx(issue_age=20, duration=[0, 1, 2]) == approx([99995.08, 99973.75, 99949.71], abs=5e-3)


@pytest.mark.parametrize(("age", "rate"), [(20, 0.9), (118, 0.9), (20, -0.2), (125, 0.05)])
def test_a_short_term_is_accurate_at_a_high_rate_or_age(age, rate):
    life = lf.load("sult").life
    assert life.insurance(age, 1, rate=rate) == approx(life.nqx(age) / (1 + rate), rel=1e-12)
    assert life.annuity(age, 1, rate=rate) == approx(1, rel=1e-12)


def test_a_rate_for_each_row():
    table, rate = Reference([0.1, 0.2, 0.3, 0.4, 1.0]), np.linspace(-0.05, 0.2, 300)
    expected = [table.annuity(50.25, 3, each, frequency=4) for each in rate]
    assert table.life.annuity(50.25, 3, rate=rate, frequency=4) == close_to(expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate": 4}, "percentage.*0.05"),
        ({"product": "annuity"}, "unknown product.*'whole_life'"),
        ({"term": None}, "term is missing"),
        ({"product": "whole_life"}, "has a term.*premium_term"),
        ({"premium_term": 3}, "longer than term"),
        ({"duration": 2.5}, "past the term"),
        ({"sum_insured": -1}, "sum_insured is negative"),
        ({"premium_term": "two"}, "premium_term is not a number"),
    ],
)
def test_an_impossible_policy_raises_an_error_with_a_suggestion(small, change, message):
    policy = {"product": "term", "issue_age": 70, "term": 2, "duration": 1, "rate": 0.04} | change
    with pytest.raises(lf.PolicyError, match=message):
        small.life.reserve(**policy)
    assert np.isnan(small.life.reserve(**policy, errors="coerce"))


def test_whole_life_cover_needs_a_closed_table(small):
    with pytest.raises(lf.OutOfTableError, match="close"):
        small[:3].life.net_premium("whole_life", 70, rate=0.04)
    assert small[:3].life.net_premium("term", 70, 3, rate=0) == approx(700 / 2400)


@pytest.mark.parametrize("dtype", ["float32", "Float32"])
def test_months_in_single_precision_fall_on_their_instalments(dtype):
    life, months = lf.load("sult").life, np.arange(1, 120) / 12
    exact, single = (
        life.reserve("endowment", 40, 10, duration=each, frequency=12, rate=0.05)
        for each in (months, pd.array(months, dtype))
    )
    assert single == approx(exact, rel=1e-12)
    assert life.annuity(40, np.float32(1 / 12), rate=0, frequency=12) == approx(1 / 12)


def test_a_reserve_too_large_to_compute_accurately_is_refused():
    life = lf.load("sult").life
    annuities = life.annuity([30, 20], rate=-0.15)
    assert life.reserve("whole_life", 20, duration=10, rate=-0.15) == approx(1 - annuities[0] / annuities[1], rel=1e-8)
    with pytest.raises(lf.PolicyError, match="no digits left"):
        life.reserve("whole_life", 20, duration=10, rate=-0.5)


def test_survival_may_underflow():
    life = pd.DataFrame({"age": range(1000), "q_x": [0.75] * 999 + [1]}).life
    assert life.annuity([0, 300, 900], rate=0, errors="coerce") == approx([4 / 3, 4 / 3, np.nan], nan_ok=True)


def test_commutation_columns_go_on_after_a_gap():
    columns = pd.DataFrame({"age": [60, 63, 64, 65], "l_x": [1000, 500, 250, 0]}).life.commutation(0)
    assert columns.D_x.tolist() == [1000, 500, 250, 0] and columns.N_x.tolist()[1:] == [750, 250, 0]
