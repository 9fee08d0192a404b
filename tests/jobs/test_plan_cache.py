"""A call that reuses a plan gives the values, warnings and errors of a call that makes its own."""

import datetime
import gc
import pickle
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import lifeframe as lf
from lifeframe.jobs import in_memory, plan_cache

SULT, CSO = lf.load("sult"), lf.load("cso2017")
POLICY = pd.DataFrame({"issue_age": [40], "duration": [5.5], "term": [20], "product": ["endowment"]})
DATED = pd.DataFrame({"birth_date": ["1965-09-05"]})


def outcome(table, policies, measures, **call):
    """The result or the error, and each warning with the file that it points at."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = repr(np.asarray(table.score(policies, measures, **call)).tolist())
        except lf.LifeTableError as error:
            result = str(error)
    return result, [(str(each.message), each.filename) for each in caught]


@pytest.fixture
def plans_made(monkeypatch):
    made, make_plan = [], in_memory.make_plan
    monkeypatch.setattr(in_memory, "make_plan", lambda *arguments: made.append(1) or make_plan(*arguments))
    return made


@pytest.mark.parametrize("convert", [pd.DataFrame, pa.table, pl.from_pandas])
def test_a_plan_is_made_once_for_different_rows(plans_made, convert):
    table = SULT.life()
    for age in (30, 40, 50):
        scored = table.score(convert(POLICY.assign(issue_age=age)), ["reserve"], rate=0.04, units={"rate": "fraction"})
        expected = table.reserve("endowment", issue_age=age, duration=5.5, term=20, rate=0.04)
        assert np.asarray(scored["reserve"]) == pytest.approx([expected], rel=1e-13)
    assert len(plans_made) == 1


INSTANT = pd.Timestamp("2024-01-01 23:00", tz="UTC")
DATES = ["2024-01-01", "2025-01-01", "01/02/2024", "never", datetime.date(2024, 1, 1), 20240101]
DATES += [INSTANT, INSTANT.tz_convert("Asia/Tokyo"), np.datetime64(54, "Y"), np.datetime64(54, "D")]
CURVES = [lf.YieldCurve(spot={1: rate}, extrapolate=True) for rate in (0.02, 0.03)]


@pytest.mark.parametrize(
    ("policies", "measure", "call", "name", "values"),
    [
        (POLICY, "annuity", {"rate": 0.04}, "frequency", [1, 1.0, True, "1", np.int64(1), 12]),
        (POLICY, "annuity", {"rate": 0.04}, "within_term", [True, 1, 1.0, False, 0, None]),
        (POLICY, "reserve", {}, "rate", [0.04, np.float32(0.04), 0, False, 1, 1.0, True, np.nan, (0.04,), *CURVES]),
        (POLICY, "npx", {}, "errors", ["raise", "coerce", "ignore"]),
        (DATED, "npx", {"n": 1}, "valuation_date", DATES),
    ],
)
def test_similar_arguments_are_told_apart(policies, measure, call, name, values):
    table = SULT.life()
    for each in [call | {name: value} for value in values] * 2:
        assert outcome(table, policies, measure, **each) == outcome(SULT.life(), policies, measure, **each)


def test_other_types_and_lengths_under_the_same_names():
    books = [POLICY.astype({"term": dtype}) for dtype in (int, "float32", "Int64", str, "category", object)]
    books += [POLICY.assign(term=term) for term in (None, "long", 3, 240)]
    books += [POLICY.iloc[:0], pd.concat([POLICY] * 3), POLICY.set_index("term"), pa.table(POLICY)]
    table = SULT.life()
    for rate in (0.04, (0.04,), (0.02, 0.03, 0.04)):
        for book in books * 2:
            assert outcome(table, book, "reserve", rate=rate) == outcome(SULT.life(), book, "reserve", rate=rate)


@pytest.mark.parametrize(
    ("make", "change"),
    [
        (lambda: {"n": [5]}, lambda call: call["n"].__setitem__(0, 9)),
        (lambda: {"n": np.array([5])}, lambda call: call["n"].fill(9)),
        (lambda: {"n": np.array(5)}, lambda call: call["n"].fill(9)),
        (lambda: {"columns": {"n": "a"}}, lambda call: call["columns"].update(n="b")),
        (lambda: {"n": 5, "units": {"n": "years"}}, lambda call: call["units"].update(n="months")),
        (lambda: {"n": 5, "recode": {"n": {5: 6}}}, lambda call: call["recode"]["n"].update({5: 9})),
        (lambda: {"keys": {"sex": "M"}}, lambda call: call["keys"].update(sex="F")),
        (lambda: {"measures": ["npx"]}, lambda call: call["measures"].append("nqx")),
        (lambda: {"measures": [("npx", {"n": 5})]}, lambda call: call["measures"][0][1].update(n=9)),
    ],
)
def test_an_argument_that_is_changed_between_calls(make, change):
    table, book = CSO.life(), pd.DataFrame({"issue_age": [40], "duration": 2, "sex": "M", "a": 5, "b": 9})
    call = {"measures": "npx"} | make()
    before = outcome(table, book, **call)
    change(call)
    after = outcome(table, book, **call)
    assert after == outcome(CSO.life(), book, **call)
    assert after[0] != before[0]
    assert outcome(table, book, **({"measures": "npx"} | make())) == before


def test_every_call_warns():
    table, book = SULT.life(), POLICY.assign(sum_assured=1000)
    for _ in range(3):
        with pytest.warns(lf.LifeTableWarning, match="looks like sum_insured") as caught:
            table.score(book, "reserve", rate=0.04)
        assert [each.filename for each in caught] == [__file__]


def test_the_accessor_sees_a_changed_frame():
    frame, book = pd.DataFrame({"age": [60, 61], "q_x": [0.1, 0.2]}), pd.DataFrame({"age": [60]})
    accessor = frame.life
    assert accessor.score(book, "nqx", n=1)["nqx"][0] == pytest.approx(0.1)
    frame.loc[0, "q_x"] = 0.15
    assert accessor.score(book, "nqx", n=1)["nqx"][0] == pytest.approx(0.15)


@pytest.mark.slow
def test_threads_share_a_bounded_number_of_plans():
    table = SULT.life()
    rates = np.random.default_rng(1).integers(0, 2 * plan_cache.MOST_PLANS, 300) / 1000
    with ThreadPoolExecutor(8) as pool:
        values = list(pool.map(lambda rate: table.score(POLICY, "reserve", rate=rate)["reserve"][0], rates))
    assert values == pytest.approx(table.reserve("endowment", issue_age=40, duration=5.5, term=20, rate=rates))
    assert len(plan_cache._plans[table]) == plan_cache.MOST_PLANS


@pytest.mark.slow
def test_plans_are_not_pickled_and_do_not_keep_the_table():
    table = SULT.life()
    table.npx(40)
    size = len(pickle.dumps(table))
    table.score(POLICY, "npx")
    assert len(pickle.dumps(table)) == size
    reference = weakref.ref(table)
    del table
    gc.collect()
    assert reference() is None
