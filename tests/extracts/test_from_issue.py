"""`from_issue` in `score`, against plain sums over the payments that are left."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

LIFE = lf.load("sult").life()
COUPLE = LIFE.joint()
RATE, TERM = 0.04, 20
CURVE = lf.YieldCurve(spot={1: 0.02, 10: 0.035, 40: 0.04})
DURATIONS = [0, 0.3, 2, 2.5, 4.95, 7 + 5 / 12, 19.99, 20]
BOOK = pd.DataFrame({"issue_age": 60, "duration": DURATIONS, "term": TERM})
COUPLES = BOOK.assign(issue_age2=55)


def discount(rate, time):
    return rate.discount(time) if rate is CURVE else (1 + rate) ** -time


def annuity_by_sum(duration, frequency, timing, defer, guarantee, increase, reversion=0, rate=RATE):
    start = np.arange(round((TERM - defer) * frequency)) / frequency  # of each period, from the end of the deferment
    time = defer + start + (timing == "immediate") / frequency - duration
    is_left = time > (1e-9 if timing == "immediate" else -1e-9)
    start, time = start[is_left], np.maximum(time[is_left], 0)
    first = LIFE.npx(60 + duration, np.where(start < guarantee - 1e-9, max(defer - duration, 0), time))
    paid = first + reversion * (1 - first) * LIFE.npx(55 + duration, time)
    return np.sum(paid * (1 + increase) ** np.floor(start) * discount(rate, time)) / frequency


def insurance_by_sum(duration, frequency, benefit, moment=1, survival=LIFE.npx, rate=RATE):
    end = np.arange(1, TERM * frequency + 1) / frequency
    end = end[end > duration + 1e-9]
    year, time = np.ceil(end) - 1, end - duration
    deaths = survival(60 + duration, np.maximum(time - 1 / frequency, 0)) - survival(60 + duration, time)
    amount = year + 1 if benefit == "increasing" else TERM - year
    return np.sum(deaths * (amount * discount(rate, time)) ** moment)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("frequency", "timing", "defer", "guarantee", "increase"),
    list(itertools.product([1, 12], ["due", "immediate"], [0, 2.25], [0, 5], [0, 0.03])),
)
def test_what_is_left_of_an_annuity(frequency, timing, defer, guarantee, increase):
    terms = {"frequency": frequency, "timing": timing, "guarantee": guarantee, "increase": increase}
    defer = defer if frequency == 12 else np.floor(defer)
    call = {"from_issue": True, "within_term": True, **terms}
    expected = [annuity_by_sum(duration, defer=defer, **terms) for duration in DURATIONS]
    assert LIFE.score(BOOK, "annuity", rate=RATE, defer=defer, **call).annuity.tolist() == approx(expected)
    assert LIFE.score(BOOK, "annuity", rate=RATE, start_age=60 + defer, **call).annuity.tolist() == approx(expected)
    expected = [annuity_by_sum(duration, defer=defer, reversion=0.5, rate=CURVE, **terms) for duration in DURATIONS]
    scored = COUPLE.score(COUPLES, "annuity", rate=CURVE, defer=defer, reversion=0.5, **call)
    assert scored.annuity.tolist() == approx(expected)


@pytest.mark.parametrize("timing", ["due", "immediate"])
@pytest.mark.parametrize("start", [{"defer": 2.25}, {"start_age": 63.1}])
def test_a_projection_counts_from_issue_as_score_does(timing, start):
    call = {"rate": RATE, "timing": timing, "frequency": 4, "guarantee": 5, "increase": 0.03, "age_rating": 2, **start}
    call |= {"from_issue": True, "within_term": True}
    for table, book, share in ((LIFE, BOOK, {}), (COUPLE, COUPLES, {"reversion": 0.5})):
        projected = table.present_values(book, product="annuity", **call, **share).pv_annuity_payments
        assert projected.tolist() == approx(table.score(book, "annuity", **call, **share).annuity.tolist())


def test_a_projection_warns_only_of_its_annuities():
    book = pd.DataFrame({"product": ["annuity", "annuity", "term"], "issue_age": 60, "duration": [2.5, 2, 2.5]})
    with pytest.warns(lf.LifeTableWarning, match="In 1 of 3 rows.*from_issue=True"):
        LIFE.cashflows(book, term=10)


def test_a_continuous_annuity_is_the_limit_of_instalments():
    call = {"rate": RATE, "increase": 0.03, "guarantee": 5, "from_issue": True}
    continuous = LIFE.score(BOOK, "annuity", frequency="continuous", **call).annuity
    assert continuous.tolist() == approx(LIFE.score(BOOK, "annuity", frequency=365, **call).annuity.tolist(), abs=0.01)


@pytest.mark.parametrize("benefit", ["increasing", "decreasing"])
@pytest.mark.parametrize(("frequency", "moment", "rate"), [(1, 1, RATE), (4, 2, RATE), (12, 1, CURVE)])
def test_what_is_left_of_a_varying_insurance(benefit, frequency, moment, rate):
    terms = {"benefit": benefit, "frequency": frequency, "moment": moment, "rate": rate}
    expected = [insurance_by_sum(duration, **terms) for duration in DURATIONS]
    assert LIFE.score(BOOK, "insurance", from_issue=True, **terms).insurance.tolist() == approx(expected)

    def last_survivor(age, time):
        return COUPLE.npx(age, age - 5, time, status="last_survivor")

    expected = [insurance_by_sum(duration, survival=last_survivor, **terms) for duration in DURATIONS]
    scored = COUPLE.score(COUPLES, "insurance", status="last_survivor", from_issue=True, **terms)
    assert scored.insurance.tolist() == approx(expected)


def test_decreasing_cover_runs_down_over_its_term_whatever_years_are_valued():
    book = pd.DataFrame({"issue_age": [60], "duration": 5, "term": 20})
    call = {"rate": RATE, "benefit": "decreasing", "from_issue": True}
    assert LIFE.score(book, "insurance", n=1, **call).insurance[0] == approx(15 * LIFE.insurance(65, 1, rate=RATE))
    without_a_term = LIFE.score(book.drop(columns="term"), "insurance", n=15, **call)
    assert without_a_term.insurance[0] == approx(insurance_by_sum(5, 1, "decreasing"))


def test_monthly_instalments_fall_on_calendar_dates():
    book = pd.DataFrame({"issue_age": 60, "issue_date": ["2020-01-31", "2020-02-01"], "term": TERM})
    scored = LIFE.score(book, "annuity", rate=RATE, frequency=12, valuation_date="2023-02-28", from_issue=True)
    expected = [annuity_by_sum(duration, 12, "due", 0, 0, 0) for duration in (3 + 1 / 12, 3 + 27 / 28 / 12)]
    assert scored.annuity.tolist() == approx(expected)


@pytest.mark.parametrize("timing", ["due", "immediate"])
def test_a_duration_in_single_precision_gains_and_loses_no_instalment(timing):
    book = pd.DataFrame({"issue_age": 60, "duration": np.arange(100) / 12, "term": TERM})
    call = {"rate": RATE, "frequency": 12, "timing": timing, "increase": 0.02, "guarantee": 5, "from_issue": True}
    single = LIFE.score(book.astype({"duration": "float32"}), "annuity", **call).annuity
    assert single.tolist() == approx(LIFE.score(book, "annuity", **call).annuity.tolist())


def test_from_issue_needs_a_duration_and_is_one_value():
    with pytest.raises(lf.ColumnError, match="needs duration"):
        LIFE.score(pd.DataFrame({"age": [60]}), "annuity", rate=RATE, from_issue=True)
    with pytest.raises(lf.LifeTableError, match="from_issue"):
        LIFE.score(BOOK, "annuity", rate=RATE, from_issue="yes")
    with pytest.raises(lf.LifeTableError, match="one value for the whole call"):
        LIFE.score(BOOK, "annuity", rate=RATE, columns={"from_issue": "term"})


def test_bad_rows_name_their_input():
    book = pd.DataFrame({"age": 60, "duration": [-1, None, 2, 2], "wait": [1, 1, -1, 1]})
    scored = LIFE.score(book, "annuity", rate=RATE, from_issue=True, columns={"defer": "wait"}, errors="coerce")
    assert scored.error.tolist()[:3] == ["duration is negative", "duration is missing", "defer is negative"]
    assert scored.annuity[3] == approx(LIFE.annuity(60, rate=RATE))


@pytest.mark.parametrize(
    ("measure", "duration", "terms", "warns"),
    [
        ("insurance", 5, {"benefit": "increasing"}, True),
        ("insurance", 0, {"benefit": "increasing"}, False),
        ("annuity", 5, {"increase": 0.02}, True),
        ("annuity", 5, {"increase": 0}, False),
        ("annuity", 5.5, {"increase": 0.02, "amount": 9, "start_age": 67}, False),
        ("annuity", 5.5, {"amount": 9}, True),
        ("annuity", 5.5, {"product": "annuity"}, True),
        ("annuity", 5.5, {}, False),
        ("annuity", 5.5, {"amount": 9, "frequency": 12}, False),
        ("annuity", 5.501, {"amount": 9, "frequency": 200}, True),
        ("annuity", 5.3, {"amount": 9, "frequency": "continuous"}, False),
    ],
)
def test_the_warning_when_from_issue_is_unset(measure, duration, terms, warns):
    book = pd.DataFrame({"issue_age": [60], "duration": duration, "product": terms.get("product", "term")})
    call = {"rate": RATE} | {name: value for name, value in terms.items() if name != "product"}
    from_now = LIFE.score(book, measure, from_issue=False, **call)
    if warns:
        with pytest.warns(lf.LifeTableWarning, match="from_issue=True"):
            assert LIFE.score(book, measure, **call).equals(from_now)
    else:
        assert LIFE.score(book, measure, **call).equals(from_now)
