"""Projections with expenses, decreasing cover, lapses at anniversaries, terms from issue, ratings and two lives."""

import math
import warnings
from collections import defaultdict
from itertools import product as every

import numpy as np
import pandas as pd
import pytest
from cash_flow_reference import COUNTS, PERIODS, SUMS, project
from pandas.testing import assert_frame_equal
from pytest import approx
from reference import ASSUMPTIONS, Reference

import lifeframe as lf
from lifeframe.core.valuation.cash_flows import Contracts
from lifeframe.definitions.inputs import CENSUS_INPUTS, EVERY_INPUT
from lifeframe.engine import ratings
from lifeframe.jobs.projection_requests import LAPSE_TIMINGS

RATES = [0.02, 0.0, 0.1, 0.2, 0.15, 0.4, 0.5, 1.0]
SULT, CSO = lf.load("sult").life(), lf.load("cso2017").life()
CURVE = lf.YieldCurve(spot={1: 0.02, 5: 0.035, 120: 0.04})
EXPENSES = {
    "initial_expense": [0, 9], "renewal_expense": [1, 3], "claim_expense": [0, 4], "initial_commission": [0.4, 1.2],
    "renewal_commission": [0, 0.05], "expense_inflation": [0, 0.07],
}  # fmt: skip
PRODUCTS = ["term", "decreasing_term", "whole_life", "endowment", "pure_endowment"]
TERM = pd.DataFrame({"product": ["term"], "issue_age": 45, "duration": 2, "term": 10, "premium": 100})


def a_book(choices, size, seed=0):
    random = np.random.default_rng(seed)
    book = pd.DataFrame({name: random.choice(values, size) for name, values in choices.items()})
    if "product" in book and "term" in book:
        book["term"] = book["term"].where(book["product"] != "whole_life")
    return book


def every_column(book):
    return {name: name for name in book}


@pytest.mark.sampled
@pytest.mark.parametrize(("seed", "case"), list(enumerate(every(PERIODS, LAPSE_TIMINGS, [1, 2]))))
@pytest.mark.filterwarnings("ignore::lifeframe.LifeTableWarning")  # of maturities at the horizon, and unpaid lapses
def test_a_plain_loop_agrees(seed, case):
    period, lapse_timing, lives = case
    table, other = Reference(RATES, ASSUMPTIONS[seed % 3]), Reference([0.3, 0.1, 0.2, 0.1, 0.3, 0.2, 1.0])
    choices = {
        "product": PRODUCTS, "issue_age": [50, 51.4], "duration": [0, 0, 0.25, 0.9, 1, 2, 2.37, 3], "term": [3, 5],
        "premium_term": [0.5, 2, 3], "frequency": [1, 2, 12], "premium": [0, 7, 30], "sum_insured": [100, 250],
        "count": [1, 2.5], "loan_rate": [0, 0.08], **EXPENSES,
    }  # fmt: skip
    if lives == 2:
        choices |= {"issue_age2": [50, 50.7], "status": ["joint", "last_survivor"]}
    book = a_book(choices, 16, seed)
    book.loc[0, ["product", "term"]] = "decreasing_term", 5
    basis = {
        "period": period, "lapse_timing": lapse_timing, "claims": ["end", "middle", "start"][seed % 3],
        "lapse": [0.3, 0, 0.1, 1 if lapse_timing == "anniversary" else 0.2],
        "horizon": [math.inf, 2, 2.3][seed % 5 % 3],
    }  # fmt: skip
    life = table.life if lives == 1 else table.life.joint(other.life)
    flows = life.cashflows(book, rate=0.04, columns=every_column(book), **basis)
    values = life.present_values(book, rate=0.04, columns=every_column(book), **basis)

    totals, sums = defaultdict(float), [*SUMS, "expenses"]
    for row, policy in enumerate(book.astype(object).where(book.notna(), None).to_dict("records")):

        def survival(time, policy=policy):
            first = float(table.p(policy["issue_age"] + policy["duration"], time))
            if lives == 1:
                return first
            second = float(other.p(policy["issue_age2"] + policy["duration"], time))
            return first * second if policy["status"] == "joint" else first + second - first * second

        own = project(table, policy, lambda time: 1.04**-time, survival=survival, **basis)
        for name in (f"pv_{name}" for name in sums):
            assert values[name][row] == approx(sum(own[key] for key in own if key[1] == name), abs=1e-9), (name, policy)
        for key, number in own.items():
            totals[key] += number
    for name in COUNTS + sums:
        assert flows[name].tolist() == approx([totals[k, name] for k in flows.period], abs=1e-9), name
    assert flows.net.tolist() == approx((flows.premiums - flows[sums[1:]].sum(axis=1)).tolist())
    assert flows.present_value.sum() == approx(values.pv_net.sum())


@pytest.mark.parametrize(("lives", "rate"), list(every([1, 2], [0.04, CURVE])))
def test_without_lapses_a_projection_is_the_reserve(lives, rate):
    choices = {
        "product": PRODUCTS, "sex": ["M", "F"], "issue_age": [30, 47], "duration": [0, 1, 7, 20], "term": [20, 25],
        "premium_term": [10, 20], "frequency": [1, 12, "continuous"], "premium": [5, 30], "sum_insured": [1000],
        "loan_rate": [0, 0.06], "mortality_factor": [1, 1.5], "age_rating": [0, 3], "flat_extra": [0, 0.002],
        **EXPENSES,
    }  # fmt: skip
    if lives == 2:
        choices |= {"issue_age2": [28, 50], "sex2": ["M", "F"], "status": ["joint", "last_survivor"]}
        choices |= {"mortality_factor2": [1, 2], "age_rating2": [0, -2]}
    book, life = a_book(choices, 60), CSO if lives == 1 else CSO.joint()
    reserves = life.score(book, "reserve", rate=rate, columns=every_column(book)).reserve
    values = life.present_values(book, rate=rate, columns=every_column(book))
    assert values.pv_net.tolist() == approx((-reserves).tolist(), abs=1e-8)


@pytest.mark.sampled
@pytest.mark.parametrize(("period", "frequency", "lives"), list(every(["year", "month"], [1, 4, "continuous"], [1, 2])))
@pytest.mark.parametrize("start", [{"defer": [0, 1, 0.7, 5]}, {"start_age": [49, 52.5]}])
def test_annuities_counted_from_issue_are_worth_what_score_says(period, frequency, lives, start):
    choices = {
        "issue_age": [50, 51.3], "duration": [0, 0.25, 1, 1.37, 2.7], "increase": [0, 0.1], "amount": [1, 50],
        "guarantee": [0, 2, 1.6, 12], **start,
    }  # fmt: skip
    if frequency != "continuous":
        choices["timing"] = ["due", "immediate"]
    if lives == 2:
        choices |= {"age2": [50.5, 54], "reversion": [0, 0.5, 1]}
    book, life = a_book(choices, 80), Reference(RATES).life
    life = life if lives == 1 else life.joint()
    basis = {"rate": 0.05, "frequency": frequency, "from_issue": True, "columns": every_column(book)}
    values = life.present_values(book, product="annuity", period=period, **basis)
    assert values.pv_annuity_payments.tolist() == approx(life.score(book, "annuity", **basis).annuity.tolist())


@pytest.mark.parametrize(("timing", "expected"), [("due", [121, 133.1, 0]), ("immediate", [0, 121, 133.1])])
def test_an_instalment_dated_now_is_still_to_be_paid_only_if_it_is_in_advance(timing, expected):
    no_deaths = pd.DataFrame({"age": range(60, 70), "q_x": [0] * 9 + [1]}).life
    book = pd.DataFrame({"product": ["annuity"], "issue_age": 60, "duration": 2, "term": 4, "amount": 100})
    flows = no_deaths.cashflows(book, increase=0.1, timing=timing, from_issue=True)
    assert flows.annuity_payments.tolist() == approx(expected)


def test_a_reversion_counts_the_last_survivor_and_a_member_alone_counts_as_one_life():
    members = pd.DataFrame({"age": [66.3, 71.8], "age2": [63.1, None], "reversion": [0.5, 0], "product": "annuity"})
    flows = SULT.joint().cashflows(members, columns={"reversion": "reversion"}, renewal_expense=2, horizon=30)
    in_force = SULT.joint().npx(66.3, 63.1, flows.time, status="last_survivor") + SULT.npx(71.8, flows.time)
    assert flows.in_force.tolist() == approx(in_force.tolist())
    assert flows.expenses.tolist() == approx([0, *(2 * in_force[1:])])
    alone = SULT.joint().cashflows(members[["age", "product"]], reversion=0)
    assert_frame_equal(alone, SULT.cashflows(members[["age", "product"]]))


def test_inputs_that_a_row_does_not_use_may_be_blank():
    book = pd.DataFrame({"product": ["annuity", "annuity", "term"], "sex": "M", "issue_age": 60, "duration": 0})
    book = book.assign(term=[None, None, 10], premium=[None, None, 3], initial_commission=[None, None, 0.5])
    spouses = {"sex2": ["F", None, None], "issue_age2": [58, None, None], "mortality_factor2": [2, None, None]}
    with_spouses = book.assign(reversion=[0.5, 0, 0], **spouses)
    values = CSO.joint().present_values(with_spouses, rate=0.04, columns=every_column(with_spouses)).pv_net
    alone = CSO.present_values(book, rate=0.04, columns=every_column(book)).pv_net
    assert values[0] < alone[0]
    assert values[1:].tolist() == approx(alone[1:].tolist())


def test_an_annuity_has_only_the_renewal_expense():
    annuity = pd.DataFrame({"product": ["annuity"], "issue_age": 60, "duration": 0, "premium": 5, "premium_term": 3})
    expenses = {name: values[1] for name, values in EXPENSES.items()}
    values = SULT.present_values(pd.concat([annuity, TERM], ignore_index=True), rate=0.04, **expenses)
    assert values.pv_expenses[0] == approx(3 * (SULT.annuity(60, rate=0.04, increase=0.07) - 1))


# Two values of every input of a projection, and the inputs that it replaces.
_TWO_VALUES = {
    "age": (50, 51, "issue_age"), "issue_age": (45, 46), "duration": (0, 1.5), "term": (20, 21), "premium_term": (5, 6),
    "sum_insured": (10, 20), "defer": (0, 1), "rate": (0.03, 0.04), "timing": ("due", "immediate"), "frequency": (1, 2),
    "amount": (3, 4), "increase": (0, 0.1), "guarantee": (0, 9), "start_age": (50, 51, "defer"), "premium": (2, 0),
    "count": (1, 2), "lapse": (0.1, 0.2), "loan_rate": (0, 0.1), "age2": (40, 41, "issue_age2"), "issue_age2": (40, 41),
    "status": ("joint", "last_survivor"), "reversion": (0.5, 0.6, "status"),
    "product": ("decreasing_term", "endowment"),
    "age_rating": (0, 1), "mortality_factor": (1, 2), "flat_extra": (0, 0.01), "age_rating2": (0, 1),
    "mortality_factor2": (1, 2), "flat_extra2": (0, 0.01), "sex": ("M", "F"), "sex2": ("M", "F"),
    "maintenance_expense": (1, 2), "expense_frequency": (1, 4), "surrender": (0.5, 0.9), "reserve_rate": (0.02, 0.03),
    "hurdle": (0.08, 0.1), "hazard_ratio": (1, 2), "hazard_ratio2": (1, 2),
    **{name: (values[1], values[1] / 2) for name, values in EXPENSES.items()},
}  # fmt: skip
_ANNUITY_ONLY = ("defer", "timing", "amount", "increase", "guarantee", "start_age", "reversion")
# Dates reach a projection as ages and durations, and the options are the same for the whole book.
_NOT_BY_ROW = ("birth_date", "birth_date2", "issue_date", "valuation_date", "from_issue", "lapse_timing", "claims")
_NOT_BY_ROW += ("surrender_of", "new_business", "reserve_method")
_OF_A_STUDY = tuple(CENSUS_INPUTS)
_PROJECTED = [name for name, spec in EVERY_INPUT.items() if "cashflows" in spec.jobs]


@pytest.mark.sampled
@pytest.mark.filterwarnings("ignore::lifeframe.LifeTableWarning")  # each policy is given inputs that it does not use
@pytest.mark.parametrize(
    "name", [*(each for each in _PROJECTED if each not in _NOT_BY_ROW + _OF_A_STUDY), "sex", "sex2"]
)
def test_policies_that_differ_in_any_one_input_are_not_merged(name):
    first, second, *replaced = _TWO_VALUES[name]
    policy = {each: values[0] for each, values in _TWO_VALUES.items() if len(values) == 2 and each not in replaced}
    policy["product"] = "annuity" if name in _ANNUITY_ONLY else "decreasing_term"
    book = pd.DataFrame([policy | {name: value} for value in (first, second, first)])
    couple = (SULT if name in ("age", "age2") else CSO).joint()

    def values(rows):
        valued = couple.present_values(rows, columns=every_column(book), surrender_of="reserve")
        return (valued.pv_net + valued.pv_profit).tolist()

    alone = values(book[:1]) + values(book[1:2])
    assert alone[0] != approx(alone[1], rel=1e-9)
    assert values(book) == approx([*alone, alone[0]], rel=1e-12)


def test_policies_that_differ_only_in_money_are_projected_once(monkeypatch):
    sizes, project_them = [], Contracts.project

    def counting(self, *arguments):
        sizes.append(len(self.lives.age))
        return project_them(self, *arguments)

    monkeypatch.setattr(Contracts, "project", counting)
    money = {name: [1, 2, 3] for name in ("premium", "sum_insured", "count", "renewal_expense", "claim_expense")}
    book = pd.DataFrame({"product": "whole_life", "issue_age": 40, "duration": 3, "term": np.nan, **money})
    SULT.cashflows(book, columns=every_column(book))
    assert sizes == [1]


def test_lives_with_many_ratings_are_projected_in_parts(monkeypatch):
    book = TERM.loc[[0] * 30].reset_index(drop=True).assign(mortality_factor=np.linspace(1, 4, 30))
    monkeypatch.setattr(ratings, "_CELLS_AT_A_TIME", 1000)
    values = SULT.present_values(book, rate=0.04, columns=every_column(book))
    expected = [SULT.scale(factor).life.insurance(47, 8, rate=0.04) for factor in book.mortality_factor[::7]]
    assert values.pv_death_benefits[::7].tolist() == approx(expected)


def test_a_file_and_a_dask_frame_give_what_a_frame_does(tmp_path):
    dask = pytest.importorskip("dask.dataframe")
    choices = {
        "product": PRODUCTS, "sex": ["M", "F"], "sex2": ["M", "F"], "birth_date": ["1980-01-31", "1975-07-04"],
        "birth_date2": ["1983-03-15"], "issue_date": ["2020-01-31", "2025-12-31", "2025-03-01"], "term": [20, 25],
        "premium": [5, 30], "mortality_factor2": [1, 1.5], **EXPENSES,
    }  # fmt: skip
    book, couple = a_book(choices, 40), CSO.joint()
    basis = {"valuation_date": "2025-12-31", "age_basis": "nearest", "frequency": 12, "rate": 0.04, "period": "quarter"}
    basis |= {"lapse": [0.1, 0.05], "lapse_timing": "anniversary", "surrender": 0, "columns": every_column(book)}
    book.to_csv(tmp_path / "book.csv", index=False)
    partitioned, flows = dask.from_pandas(book, npartitions=2), couple.cashflows(book, **basis)
    for policies in (tmp_path / "book.csv", partitioned):
        assert_frame_equal(couple.cashflows(policies, **basis), flows)
    assert couple.present_values(partitioned, **basis).pv_expenses.sum().compute() == approx(
        couple.present_values(book, **basis).pv_expenses.sum()
    )


def test_there_are_expenses_only_if_one_is_given():
    assert "expenses" not in SULT.cashflows(TERM) and "pv_expenses" not in SULT.present_values(TERM, rate=0)
    assert SULT.cashflows(TERM, claim_expense=0).columns[-2:].tolist() == ["expenses", "net"]
    assert SULT.cashflows(TERM.assign(expenses="low"), by="expenses").expenses[0] == "low"
    with pytest.raises(lf.LifeTableError, match="'expenses', which the result has already"):
        SULT.cashflows(TERM.assign(expenses="low"), by="expenses", claim_expense=1)


@pytest.mark.parametrize(
    ("warns", "change"),
    [
        (False, {}),
        (True, {"frequency": 2}),
        (True, {"frequency": "continuous"}),
        (True, {"duration": 2.5}),
        (True, {"duration": 2.5, "period": "quarter", "frequency": 4}),
        (True, {"period": "quarter", "frequency": 12}),
        (True, {"duration": 2.51, "period": "month"}),
        (True, {"duration": 2.5, "premium": 0}),
        (False, {"duration": 2.5, "lapse": [0.1, 0.1, 0]}),
        (False, {"duration": 2.5, "lapse_timing": "period_end"}),
    ],
)
def test_the_warning_about_lapse_timing(warns, change):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        SULT.cashflows(TERM, **{"lapse": 0.1} | change)
    assert ["lapse_timing" in str(each.message) for each in caught] == [True] * warns


def test_a_lapse_rate_of_1_needs_anniversaries():
    book = TERM.assign(w=1)
    for lapse in ({"lapse": 1}, {"columns": {"lapse": "w"}, "units": {"lapse": "fraction"}}):
        assert SULT.cashflows(book, lapse_timing="anniversary", **lapse).lapses.tolist() == approx([SULT.npx(47)])
        with pytest.raises(lf.LifeTableError, match="looks like a percentage"):
            SULT.cashflows(book, **lapse)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"renewal_expense": -1}, "renewal_expense is negative"),
        ({"mortality_factor2": 150}, "second life: mortality_factor2 looks like a percentage"),
        ({"age2": 5}, "second life: the age is outside the table"),
        ({"reversion": 0.5}, "an insurance policy has a reversion"),
        ({"product": "whole_life"}, "a whole_life policy has a term"),
    ],
)
def test_a_bad_row_is_named_and_leaves_the_others_alone(change, message):
    good = {**TERM.iloc[0], "age2": 40, "renewal_expense": 1, "mortality_factor2": 1}
    if "reversion" in change:
        good["reversion"] = 0
    book = pd.DataFrame([good, good | change, good])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*changes nothing")
        values = SULT.joint().present_values(book, rate=0.04, columns=every_column(book), errors="coerce")
    assert values.error[1] == message
    assert values.pv_net.isna().tolist() == [False, True, False]


def test_a_table_that_ends_too_soon_is_blamed_on_its_own_life():
    short = pd.DataFrame({"age": range(40, 50), "q_x": 0.01}).life
    for couple, life in ((short.joint(SULT), "first"), (SULT.joint(short), "second")):
        with pytest.raises(
            lf.OutOfTableError, match=f"(?s){life} life: the table ends before the policy does.*40 to 49"
        ):
            couple.cashflows(TERM.assign(age2=47))
