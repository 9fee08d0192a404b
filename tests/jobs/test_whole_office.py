"""Surrenders, new business, reserves and profit, compared with a plain loop and held to their identities."""

import itertools

import numpy as np
import pandas as pd
import pytest
from office_reference import project
from pytest import approx

import lifeframe as lf

TABLE = lf.load("sult").life(fractional="constant_force")
PRUDENT = lf.load("sult").life.scale(1.2).life(fractional="constant_force")
CURVE = lf.YieldCurve(spot={0.5: 0.02, 3: 0.035, 9: 0.04})
EXPENSES = {"initial_expense": 30, "maintenance_expense": 12, "initial_commission": 0.3, "expense_inflation": 0.03}
LAPSE = {"term": [0.2, 0.1], "endowment": lambda year, term: 0.3 * (term - year) / term, "decreasing_term": 0.05}
SURRENDER = {"term": 0.5, "endowment": [0, 0.6, 0.9], "decreasing_term": 0}
COLUMNS = ["in_force", "new_policies", "deaths", "lapses", "maturities", "premiums", "death_benefits"]
COLUMNS += ["maturity_benefits", "surrender_benefits", "expenses", "present_value", "reserve", "profit"]
POLICY = pd.DataFrame({"product": ["endowment"], "issue_age": 40, "duration": 10, "term": 20, "sum_insured": 1e5})


def a_book(seed, rows):
    random = np.random.default_rng(seed)
    choices = {
        "product": list(LAPSE),
        "issue_age": [70, 81],
        "duration": [-1.3, -0.25, 0, 0.5, 1, 2.37],
        "term": [3, 4],
    }
    choices |= {"premium_term": [1, 3], "frequency": [1, 4], "expense_frequency": [1, 12], "count": [1, 2.5]}
    choices |= {"premium": [20, 400], "sum_insured": [500, 1000]}
    book = pd.DataFrame({name: random.choice(values, rows) for name, values in choices.items()})
    return book.assign(loan_rate=0.05, **EXPENSES)


def basis_for(book, **changes):
    basis = {"columns": {name: name for name in book}, "new_business": True, "lapse": LAPSE, "surrender": SURRENDER}
    return basis | {"surrender_of": "reserve", "reserve_rate": 0.03, "rate": 0.05} | changes


def reserve_of(policy, method, table):
    def reserve(duration):
        terms = {name: policy[name] for name in ("premium_term", "frequency", "sum_insured", "loan_rate")}
        if method == "gross":
            terms |= {name: policy[name] for name in (*EXPENSES, "premium", "expense_frequency")}
            terms["maintenance_expense"] *= 1.03 ** (duration - policy["duration"])
        policy_id = policy["product"], policy["issue_age"], policy["term"]
        return table.reserve(*policy_id, duration=max(duration, 0), rate=0.03, reserve_method=method, **terms)

    return reserve


CASES = list(itertools.product(["year", "quarter"], ["anniversary", "period_end"], ["net", "fpt", "gross"]))


@pytest.mark.sampled
@pytest.mark.filterwarnings("ignore:loan_rate changes nothing")
@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_a_plain_loop_agrees(seed, case):
    (period, lapse_timing, method), book = case, a_book(seed, 7)
    rules = {"period": period, "lapse_timing": lapse_timing, "claims": ["end", "middle"][seed % 2]}
    rules["surrender_of"] = "sum_insured" if seed % 5 == 4 else "reserve"
    rate, table = CURVE if seed % 4 == 3 else 0.05, PRUDENT if seed % 4 == 1 else TABLE
    basis = basis_for(book, reserve_method=method, reserve_table=table, rate=rate, **rules)
    flows, values = TABLE.cashflows(book, **basis), TABLE.present_values(book, hurdle=0.1, **basis)
    discount = CURVE.discount if rate is CURVE else lambda time: 1.05**-time
    expected = np.zeros(flows[COLUMNS].shape)
    for row, policy in enumerate(book.to_dict("records")):
        schedules = {"lapse": LAPSE[policy["product"]], "surrender": SURRENDER[policy["product"]]}

        def survival(duration, age=policy["issue_age"]):
            return TABLE.npx(age, max(duration, 0))

        periods = project(policy, survival, reserve_of(policy, method, table), discount, **schedules, **rules)
        expected[: len(periods)] += [[each[name] for name in COLUMNS] for each in periods]
        profits = [each["profit"] * 1.1 ** -(flows.time[1] * (k + 1)) for k, each in enumerate(periods)]
        assert values.pv_profit[row] == approx(sum(profits), rel=1e-9)
        assert values.pv_net[row] == approx(sum(each["present_value"] for each in periods), rel=1e-9)
    pd.testing.assert_frame_equal(flows[COLUMNS], pd.DataFrame(expected, columns=COLUMNS), rtol=1e-9, atol=1e-8)


@pytest.mark.sampled
@pytest.mark.parametrize("lives", [1, 2])
@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES))[::2])
def test_the_identities(seed, case, lives):
    (period, lapse_timing, method), book = case, a_book(seed, 60)
    book = book.assign(product=book["product"].mask(book.index % 4 == 0, "annuity"), amount=50, guarantee=2)
    life, book = (TABLE, book) if lives == 1 else (TABLE.joint(), book.assign(issue_age2=77, status="last_survivor"))
    basis = basis_for(book, period=period, lapse_timing=lapse_timing, reserve_method=method, from_issue=True)
    flows, values = life.cashflows(book, **basis), life.present_values(book, hurdle=0.05, **basis)
    closing = flows.in_force + flows.new_policies - flows.deaths - flows.lapses - flows.maturities
    assert closing.tolist() == approx([*flows.in_force[1:], 0], abs=1e-11)
    assert values.pv_profit.sum() == approx(flows.reserve[0] + values.pv_net.sum(), rel=1e-11)
    cut_short = life.cashflows(book, horizon=2.1, **basis)
    whole_periods = cut_short.index[:-1]
    pd.testing.assert_frame_equal(cut_short.loc[whole_periods], flows.loc[whole_periods])


@pytest.mark.parametrize("table", [TABLE, PRUDENT])
def test_an_annuitys_reserve_is_the_value_of_its_remaining_payments(table):
    book = pd.DataFrame({"product": ["annuity"], "age": 70, "amount": 100})
    flows = TABLE.cashflows(book, defer=1, guarantee=3, reserve_rate=0.03, reserve_table=table, rate=0.03)
    call = {"rate": 0.03, "amount": 100}
    certain = TABLE.npx(70) * 100 * (1 + 1 / 1.03)
    expected = [table.annuity(70, defer=1, guarantee=3, **call), TABLE.npx(70) * table.annuity(71, guarantee=3, **call)]
    expected += [certain + TABLE.npx(70, 2) * table.annuity(72, defer=2, **call)]
    assert flows.reserve[:3].tolist() == approx(expected)
    if table is TABLE:
        assert flows.profit.abs().max() < 1e-9


def test_a_reserve_on_a_curve_uses_its_forward_rates():
    book = POLICY.assign(premium=3000, duration=17)
    flows = TABLE.cashflows(book, reserve_rate=CURVE, reserve_method="gross", rate=CURVE)
    assert flows.reserve[0] == approx(TABLE.score(book, "reserve", rate=CURVE, reserve_method="gross").reserve[0])
    assert flows.profit.abs().max() < 1e-9


def test_the_reserves_table_may_have_keys_of_its_own():
    cso, book = lf.load("cso2017"), POLICY.loc[[0, 0]].assign(sex=["F", "M"], i=[0.02, 0.03])
    flows = TABLE.cashflows(book, reserve_table=cso, columns={"reserve_rate": "i"}, by="sex").query("period == 0")
    assert flows.reserve.tolist() == approx(cso.life.score(book, "reserve", columns={"rate": "i"}).reserve.tolist())


def test_new_business_from_dates():
    dated = POLICY.drop(columns="duration").loc[[0, 0]].assign(issue_date=["2026-04-01", "2023-11-01"], premium=3000)
    basis = {"period": "month", "frequency": 12, "new_business": True}
    flows = TABLE.cashflows(dated, valuation_date="2026-01-01", **basis)
    durations = dated.drop(columns="issue_date").assign(duration=[-3 / 12, 26 / 12])
    pd.testing.assert_frame_equal(flows, TABLE.cashflows(durations, **basis))
    assert flows.new_policies[:5].tolist() == [0, 0, 0, 1, 0]
    by_age = durations.assign(age=40 + durations.duration).drop(columns="issue_age")
    pd.testing.assert_frame_equal(flows, TABLE.cashflows(by_age, **basis))
    with pytest.raises(lf.PolicyError, match="new_business=True"):
        TABLE.cashflows(dated, valuation_date="2026-01-01")


def test_preliminary_term_with_a_single_premium_is_the_net_reserve():
    call = {"duration": [0, 0.5, 1, 7], "rate": 0.04, "premium_term": 1}
    assert TABLE.reserve("endowment", 40, 20, reserve_method="fpt", **call) == approx(
        TABLE.reserve("endowment", 40, 20, **call)
    )
    later = TABLE.reserve("whole_life", 41, duration=6.5, rate=0.04)
    assert TABLE.reserve("whole_life", 40, duration=7.5, rate=0.04, reserve_method="fpt") == approx(later)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"surrender": {"term": 0}}, "surrender has no schedule for 'endowment'"),
        ({"lapse": {"term": 0.1}}, "lapse has no schedule for 'endowment'"),
        ({"surrender": None, "columns": {"surrender": "minus"}}, "surrender is negative"),
        ({"surrender": lambda year, term: 15 - year}, "surrender is negative, too large or blank in a policy year"),
        ({"lapse": lambda year, term: year / 15}, "lapse is negative, too large or blank in a policy year"),
        ({"reserve_table": lf.load("sult").query("age > 45")}, "the reserve needs a rate that is not given"),
    ],
)
def test_row_errors(change, reason):
    basis = {
        "lapse": 0.1,
        "lapse_timing": "anniversary",
        "surrender": 1,
        "surrender_of": "reserve",
        "reserve_rate": 0.03,
    }
    with pytest.raises(lf.LifeTableError, match=reason):
        TABLE.present_values(POLICY.assign(minus=-1), rate=0.04, **basis | change)


@pytest.mark.parametrize(
    "call",
    [{"surrender": 0.9}, {"surrender": 0.9, "surrender_of": "reserve"}, {"surrender_of": "reserve"}, {"hurdle": 0.1}],
)
def test_an_argument_that_lacks_another_is_refused(call):
    with pytest.raises(lf.LifeTableError) as caught:
        TABLE.present_values(POLICY, rate=0.04, lapse=0.1, **call)
    assert caught.value.code == "missing_argument"


def test_warnings():
    yearly = {"rate": 0.04, "lapse": 0.05, "lapse_timing": "anniversary"}
    with pytest.warns(lf.LifeTableWarning, match="surrender=0"):
        TABLE.present_values(POLICY, **yearly)
    assert TABLE.present_values(POLICY.assign(product="term"), **yearly).pv_net[0] < 0
    with pytest.warns(lf.LifeTableWarning, match="reserve_rate changes nothing"):
        TABLE.present_values(POLICY, rate=0.04, reserve_rate=0.03)
    with pytest.warns(lf.LifeTableWarning, match="maintenance_expense"):
        TABLE.cashflows(POLICY, renewal_expense=5, units={"renewal_expense": "monthly"})


def test_cover_for_life_may_outlast_the_reserves_table_or_one_of_its_lives():
    book = POLICY.assign(product="whole_life", term=None, issue_age=90)
    flows = TABLE.cashflows(book, reserve_rate=0.04, reserve_table=PRUDENT)
    assert flows.reserve[0] == approx(PRUDENT.reserve("whole_life", 90, duration=10, rate=0.04, sum_insured=1e5))
    assert (flows.reserve <= 1e5 * flows.in_force).all() and len(flows) > len(PRUDENT.cashflows(book))
    couple = TABLE.joint().cashflows(book, issue_age2=60, status="last_survivor", reserve_rate=0.04)
    assert (couple.reserve <= 1e5 * couple.in_force).all()


def test_an_annuity_whose_reserve_ignores_its_premiums_warns():
    life = lf.load("sult").life
    book = pd.DataFrame({"product": ["annuity"], "issue_age": 50, "amount": 6000, "premium": 4000, "premium_term": 15})
    call = {"defer": 15, "from_issue": True, "rate": 0.04, "reserve_rate": 0.04, "hurdle": 0.04}
    with pytest.warns(lf.LifeTableWarning) as said:
        life.present_values(book, duration=0, **call)
    assert said[0].message.code == "ambiguous_convention"
    assert life.present_values(book, duration=0, reserve_method="gross", **call).pv_profit[0] == approx(0, abs=1e-6)
    assert life.present_values(book, duration=15, **call).pv_profit[0] == approx(0, abs=1e-6)
