"""The projection's numbers: against a plain loop, against the measures, and by identities."""

import math
from collections import defaultdict
from itertools import product as every

import numpy as np
import pandas as pd
import pytest
from cash_flow_reference import COUNTS, PERIODS, SUMS, project
from pytest import approx
from reference import ASSUMPTIONS, Reference

import lifeframe as lf

RATES = [0.02, 0.0, 0.1, 0.2, 0.15, 0.4, 0.5, 1.0]
PRODUCTS = ["term", "whole_life", "endowment", "pure_endowment"]
CURVE = lf.YieldCurve(discount={1: 0.98, 2.5: 0.9, 30: 0.3})
CSO = lf.load("cso2017").life()


def on_the_curve(time):
    return math.exp(np.interp(time, [0, 1, 2.5, 30], np.log([1, 0.98, 0.9, 0.3])))


def a_policy(random):
    def years(least, most):
        parts = random.choice([1, 12, 997])
        return random.integers(math.ceil(least * parts), math.floor(most * parts) + 1) / parts

    product, duration = str(random.choice(PRODUCTS)), years(0, 3)
    term = None if product == "whole_life" else years(max(duration, 0.5), 6)
    return {
        "product": product, "issue_age": 50 + years(0, 2), "duration": duration, "term": term,
        "premium_term": random.choice([None, years(0.5, max(term or 5, 1)) if (term or 5) >= 1 else None]),
        "frequency": int(random.choice([1, 2, 4, 12])), "premium": random.choice([0, 7, 30]),
        "sum_insured": random.choice([100, 250]), "count": random.choice([1, 2.5]),
        "rate": random.choice([0, 0.04, -0.02]),
    }  # fmt: skip


@pytest.mark.sampled
@pytest.mark.filterwarnings("ignore::lifeframe.LifeTableWarning")  # a random book may have no premiums, for example
@pytest.mark.parametrize("seed", range(18))
def test_a_plain_loop_agrees(seed):
    random = np.random.default_rng(seed)
    table, policies = Reference(RATES, ASSUMPTIONS[seed // 3 % 3]), [a_policy(random) for _ in range(6)]
    basis = {
        "period": list(PERIODS)[seed % 3],
        "lapse": [[0], [0.1], [0.3, 0, 0.1]][random.integers(3)],
        "lapse_timing": "period_end",
        "claims": str(random.choice(["start", "middle", "end"])),
        "horizon": random.choice([math.inf, math.inf, 2, 2.3, 1.5]),
    }
    shared = {name: policies[0][name] for name in ("issue_age", "frequency", "premium", "sum_insured", "count", "rate")}
    constants = {name: value for name, value in shared.items() if random.random() < 0.4}
    if seed % 4 == 0:
        constants["rate"] = CURVE
    book = pd.DataFrame(policies).drop(columns=list(constants))
    columns = {name: name for name in ("frequency", "rate") if name in book}
    flows = table.life.cashflows(book, columns=columns, **basis, **constants)
    values = table.life.present_values(book, columns=columns, **basis, **constants)

    totals = defaultdict(float)
    for row, policy in enumerate(policy | constants for policy in policies):
        discount = on_the_curve if policy["rate"] is CURVE else lambda t, rate=policy["rate"]: (1 + rate) ** -t
        own = project(table, policy, discount, **basis)
        for name in (f"pv_{name}" for name in SUMS):
            assert values[name][row] == approx(sum(own[key] for key in own if key[1] == name), abs=1e-9), policy
        for key, number in own.items():
            totals[key] += number
    assert len(flows) == 1 + max(period for period, _ in totals)
    for name in COUNTS + SUMS:
        assert flows[name].tolist() == approx([totals[k, name] for k in flows.period], abs=1e-9), name
    net = [totals[k, "pv_premiums"] - sum(totals[k, f"pv_{name}"] for name in SUMS[1:]) for k in flows.period]
    assert flows.present_value.tolist() == approx(net, abs=1e-9)


@pytest.mark.sampled
@pytest.mark.parametrize(("period", "frequency"), list(every(PERIODS, [1, 2, 12, "continuous"])))
def test_annuities_are_worth_what_the_measure_says(period, frequency):
    random = np.random.default_rng(PERIODS[period])
    life = Reference(RATES, ASSUMPTIONS[PERIODS[period] % 3 + (period == "quarter")]).life
    choices = {
        "issue_age": [50, 51.3], "duration": [0, 0.25, 1.37], "term": [np.nan, 4, 5.6], "defer": [0, 1, 0.7, 9],
        "increase": [0, 0.1], "guarantee": [0, 2, 1.6, 12], "amount": [1, 50], "timing": ["due", "immediate"],
    }  # fmt: skip
    book = pd.DataFrame({name: random.choice(values, 150) for name, values in choices.items()})
    age, rate = book.issue_age + book.duration, CURVE if frequency == 2 else 0.05
    for start in ({"defer": book.defer}, {"start_age": 52.5}):
        defer = start.get("defer", (52.5 - age).clip(lower=0))
        terms = {name: book[name] for name in ("increase", "guarantee", "amount", "timing")}
        n = (book.term - book.duration - defer).clip(lower=0).fillna(np.inf)
        expected = life.annuity(age, n, rate=rate, frequency=frequency, defer=defer, **terms)
        policies = book.drop(columns="defer").assign(product="annuity", **start)
        basis = {"period": period, "frequency": frequency, "rate": rate, "lapse": 0.3, "from_issue": False}
        basis["columns"] = {name: name for name in (*terms, *start)}
        with pytest.warns(lf.LifeTableWarning, match="lapse changes nothing"):
            values, flows = life.present_values(policies, **basis), life.cashflows(policies, **basis)
        assert values.pv_annuity_payments.tolist() == approx(list(expected), abs=1e-9)
        assert flows.present_value.sum() == approx(-expected.sum())
        assert_lives_are_conserved(flows)


def assert_lives_are_conserved(flows):
    left = flows.in_force - flows.deaths - flows.lapses - flows.maturities
    assert left.tolist() == approx([*flows.in_force[1:], 0], abs=1e-7)


def a_book(size):
    random = np.random.default_rng(1)
    choices = {"issue_age": range(25, 60), "sex": ["M", "F"], "product": ["term", "endowment"], "term": [10, 15]}
    book = pd.DataFrame({name: random.choice(values, size) for name, values in choices.items()})
    return book.assign(duration=random.uniform(0, 10, size), premium=random.uniform(1, 9, size), sum_insured=100)


@pytest.mark.parametrize("frequency", [1, 12, "continuous"])
def test_with_no_lapses_a_select_table_by_sex_gives_the_measures(frequency):
    book = a_book(50).assign(product="endowment", duration=lambda book: book.duration.round().clip(upper=9))
    values = CSO.present_values(book, period="quarter", frequency=frequency, rate=0.04)
    lives = {"issue_age": book.issue_age, "duration": book.duration, "keys": {"sex": book.sex}, "rate": 0.04}
    lives["n"] = book.term - book.duration
    assert values.pv_death_benefits.tolist() == approx(list(100 * CSO.insurance(frequency=4, **lives)))
    assert values.pv_maturity_benefits.tolist() == approx(list(100 * CSO.pure_endowment(**lives)))
    assert values.pv_premiums.tolist() == approx(list(book.premium * CSO.annuity(frequency=frequency, **lives)))


def test_groups_and_batches_sum_to_the_whole():
    book, basis = a_book(500), {"period": "quarter", "lapse": [0.1, 0.05], "lapse_timing": "period_end", "rate": 0.03}
    basis["surrender"] = 0
    whole = CSO.cashflows(book, **basis)
    assert_lives_are_conserved(whole)
    batches = pd.concat([CSO.cashflows(book[:3], **basis), CSO.cashflows(book[3:], **basis)])
    numbers = [*COUNTS, *SUMS, "net", "present_value"]
    for parts in (batches, CSO.cashflows(book, by=["sex", "product"], **basis)):
        assert parts.groupby("period")[numbers].sum().to_numpy() == approx(whole[numbers].to_numpy())


def test_the_number_of_threads_changes_no_bit(monkeypatch):
    book, results = a_book(4000), []
    for threads in ("1", "3"):
        monkeypatch.setenv("LIFEFRAME_THREADS", threads)
        lapses = {"lapse": 0.1, "lapse_timing": "period_end", "surrender": 0}
        results.append(CSO.cashflows(book, period="month", rate=0.03, by="sex", **lapses))
    pd.testing.assert_frame_equal(*results, check_exact=True)


@pytest.mark.parametrize(("unit", "lapse"), [("percent", [10, 5]), ("per_mille", [100, 50])])
def test_lapse_rates_may_come_in_another_unit(unit, lapse):
    book = pd.DataFrame({"sex": ["F"], "product": "term", "issue_age": 40, "duration": 0, "term": 5})
    in_unit = CSO.cashflows(book, lapse=lapse, units={"lapse": unit})
    pd.testing.assert_frame_equal(in_unit, CSO.cashflows(book, lapse=[0.1, 0.05]))
