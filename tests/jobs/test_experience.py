"""An experience study against a loop over lives and days, and by its identities."""

import random
from datetime import date
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from experience_reference import DAY, anniversary, study, study_from_ages
from pandas.testing import assert_frame_equal
from pytest import approx

import lifeframe as lf

AWKWARD = [(1, 1), (1, 31), (2, 28), (2, 29), (3, 1), (6, 30), (12, 31)]
DATES = [date(year, *day) for year in range(2015, 2022) for day in AWKWARD if day != (2, 29) or year in (2016, 2020)]
START, END = date(2019, 12, 31), date(2021, 2, 28)
FIGURES = ["deaths", "exposure", "initial_exposure", "expected", "deaths_amount", "expected_amount"]
AGES, SEXES, YEARS = range(55, 75), ["female", "male"], range(2015, 2023)


def census(seed, size=14, start=START, end=END, dates=("issue_date",)):
    """Lives whose dates fall on the calendar's edges, on the study's, and on each other."""
    choose, lives = random.Random(seed).choice, []
    for _ in range(size):
        origin = choose([*DATES, date(2016, 2, 29), start, end])
        life = {"sex": choose(SEXES), "amount": choose([0, 10, 2500.5])}
        if "issue_date" in dates:
            life["issue_date"] = origin
        if "birth_date" in dates:
            life["birth_date"] = anniversary(choose([origin, *DATES[7:14]]), -60)
        else:
            life["issue_age"] = choose([60, 61, 62])
        life["entry_date"] = choose([None, None, choose(DATES)])
        entry = max(origin, life["entry_date"] or origin)
        exits = [entry, start - DAY, start, end, end + DAY, anniversary(origin, 1), anniversary(origin, 4)]
        life["exit_date"] = choose([None, *(day for day in (*exits, choose(DATES[-15:])) if day >= entry)])
        lives.append(life | {"died": life["exit_date"] is not None and choose([True, True, False])})
    return lives


def ultimate(facts):
    return 0.01 * (facts["age"] - 50)


def keyed(facts):
    return ultimate(facts) * (1 + SEXES.index(facts["sex"]))


def select(facts):
    is_select = "issue_date" in facts and facts["duration"] in (0, 1)
    return keyed(facts) * (0.5 + 0.2 * facts["duration"] if is_select else 1)


def by_year(facts):
    return select(facts) * 0.9 ** (facts["year"] - 2015)


def by_year_alone(facts):
    return ultimate(facts) * 0.9 ** (facts["year"] - 2015)


def by_cohort(facts):
    born = facts.get("birth_year") or facts["birth_date"].year
    return ultimate(facts) * 0.9 ** (born - 1955)


def table_of(rate, *, is_select=False, **keys):
    rows = []
    for *levels, age, duration in product(*keys.values(), AGES, [0, 1, None] if is_select else [None]):
        row = dict(zip(keys, levels, strict=True)) | {"age": age} | ({"duration": duration} if is_select else {})
        if age - (duration or 0) in AGES:
            rows.append(row | {"q_x": rate(row | {"issue_date": None})})
    return pd.DataFrame(rows)


TABLES = {
    ultimate: table_of(ultimate),
    keyed: table_of(keyed, sex=SEXES),
    select: table_of(select, is_select=True, sex=SEXES),
    by_year: table_of(by_year, is_select=True, year=YEARS, sex=SEXES),
    by_year_alone: table_of(by_year_alone, year=YEARS[::-1]),
    by_cohort: table_of(by_cohort, birth_year=range(1955, 1963)),
}


def assert_as_the_loop(lives, rate, by, start=START, end=END, fractional="udd", **basis):
    table, basis = TABLES[rate].life(fractional=fractional), {"anniversary_exit": "new_year"} | basis
    columns = {name: name for name in ("amount", "count") if name in lives[0]}
    found = lf.experience(pd.DataFrame(lives), start=start, end=end, table=table, by=by, columns=columns, **basis)
    assert_has_totals(found, by, study(lives, start, end, by, rate, fractional=fractional, **basis))


def assert_has_totals(found, by, groups):
    groups = groups or ({} if by else {(): {}})
    assert [tuple(labels) for labels in found[by].to_numpy()] == sorted(groups)
    totals = [[groups[labels].get(name, 0) for name in FIGURES] for labels in sorted(groups)]
    assert found[FIGURES].to_numpy(float) == approx(np.reshape(totals, (-1, len(FIGURES))), rel=1e-9, abs=1e-12)


@pytest.mark.sampled
@pytest.mark.parametrize("method", ["central", "initial"])
@pytest.mark.parametrize(
    ("rate", "dates", "options"),
    [
        (ultimate, ["issue_date"], {"start": date(2020, 2, 29), "end": date(2020, 2, 29)}),
        (keyed, ["birth_date"], {"start": date(2020, 1, 1), "end": date(2020, 12, 31), "fractional": "balducci"}),
        (select, ["issue_date"], {"fractional": "constant_force"}),
        (select, ["birth_date", "issue_date"], {"age_basis": "nearest"}),
        (by_year, ["issue_date"], {"start": date(2019, 2, 28), "end": date(2020, 2, 28)}),
        (by_year_alone, ["birth_date"], {"start": date(2020, 3, 1), "end": date(2021, 1, 1)}),
        (by_cohort, ["birth_date", "issue_date"], {"age_basis": "last"}),
    ],
)
def test_a_study_is_the_sum_of_its_days(rate, dates, options, method):
    period = {name: options[name] for name in ("start", "end") if name in options}
    lives = census(rate.__name__ + method, dates=dates, **period)
    by = ["year", "sex", "age"] if method == "initial" else ["age"]
    assert_as_the_loop(lives, rate, by, method=method, **options)


@pytest.mark.sampled
@pytest.mark.parametrize("method", ["central", "initial"])
@pytest.mark.parametrize("anniversary_exit", ["new_year", "old_year"])
@pytest.mark.parametrize(
    "period", [(START, END), (date(2020, 1, 1), date(2020, 12, 31)), (date(2020, 2, 29), END - DAY)]
)
def test_terms_counts_and_anniversaries_are_as_the_loop(period, anniversary_exit, method):
    choose = random.Random(3).choice
    lives = census(f"{period} {method}", 60, *period)
    for life in lives:
        ends = [day for day in (life["exit_date"], *period, choose(DATES)) if day and day >= life["issue_date"]]
        life |= {"count": choose([1, 3, 0.5]), "term": choose([None, 1, 4, 4, 13 / 12, 40])}
        life["maturity_date"] = choose([None, None, None, *ends])
    options = {"method": method, "anniversary_exit": anniversary_exit, "within_term": True}
    assert_as_the_loop(lives, by_year, ["year", "duration"], *period, **options)


@pytest.mark.parametrize("method", ["central", "initial"])
@pytest.mark.parametrize("anniversary_exit", ["new_year", "old_year"])
def test_a_study_from_ages_is_the_sum_of_its_months(anniversary_exit, method):
    choose, lives = random.Random(4).choice, []
    for _ in range(100):
        entry = choose([720, 721, 731, 732, 750])
        life = {"entry_age": entry, "exit_age": entry + choose([0, 1, 11, 12, 30, 60]), "died": choose([True, False])}
        lives.append(life | {"sex": choose(SEXES), "amount": choose([10, 2500.5]), "count": choose([1, 4])})
    options = {"by": ["sex", "age"], "method": method, "anniversary_exit": anniversary_exit}
    found = lf.experience(
        pd.DataFrame(lives),
        table=TABLES[select],
        units={"entry_age": "months", "exit_age": "months"},
        columns={"amount": "amount", "count": "count"},
        **options,
    )
    assert_has_totals(found, options["by"], study_from_ages(lives, rate=select, **options))


def test_any_grouping_sums_the_finest():
    names, lives = ["duration", "sex", "year", "age"], census(1)
    assert_as_the_loop(lives, select, names)
    call = {"start": START, "end": END, "table": TABLES[select].life, "columns": {"amount": "amount"}}
    finest = lf.experience(pd.DataFrame(lives), by=names, **call)
    for by in (list(some) for count in range(4) for some in combinations(names, count)):
        summed = finest.groupby(by)[FIGURES].sum() if by else finest[FIGURES].sum().to_frame().T
        assert lf.experience(pd.DataFrame(lives), by=by, **call)[FIGURES].to_numpy() == approx(summed.to_numpy())


@pytest.mark.parametrize("method", ["central", "initial"])
@pytest.mark.parametrize("anniversary_exit", ["new_year", "old_year"])
def test_adjoining_studies_add_up(anniversary_exit, method):
    lives = pd.DataFrame(census(2, size=300))
    call = {"table": TABLES[by_year].life, "method": method, "columns": {"amount": "amount"}}

    def totals(start, end):
        return lf.experience(lives, start=start, end=end, anniversary_exit=anniversary_exit, **call)[FIGURES].to_numpy()

    firsts = [START, date(2020, 1, 1), date(2020, 2, 29), date(2020, 3, 1), END]
    lasts = [*(first - DAY for first in firsts[1:]), END]
    assert sum(map(totals, firsts, lasts)) == approx(totals(START, END))


def test_the_six_lives_of_atkinson_and_mcgarry():
    """Experience Study Calculations (Society of Actuaries, 2016) finds 3 deaths in 17.28 years."""
    born = ["1945-05-10", "1945-09-27", "1945-07-03", "1944-02-12", "1944-10-30", "1944-07-05"]
    lives = pd.DataFrame({"birth_date": pd.to_datetime(born), "died": [False, True, False, False, True, True]})
    lives["entry_date"] = lives.birth_date + pd.DateOffset(years=65)
    lives["exit_date"] = [None, "2012-02-16", "2012-10-21", None, "2013-12-27", "2010-03-17"]
    found = lf.experience(lives, start="2010-01-01", end="2013-12-31").iloc[0]
    assert [found.deaths, found.initial_exposure] == approx([3, 17.28], abs=0.005)


def simulated(size):
    """Lives that die at the table's constant force, unless they lapse first."""
    generator = np.random.default_rng(7)
    issued = np.datetime64("2015-01-01") + generator.integers(0, 1500, size)
    death, lapse = (generator.exponential(365.25 / force, size) for force in (0.1, 0.05))
    exits = issued + np.minimum(death, lapse).clip(max=10_000).round().astype(int)
    return pd.DataFrame({"issue_age": 60, "issue_date": issued, "exit_date": exits, "died": death < lapse})


FLAT = pd.DataFrame({"age": AGES, "q_x": 1 - np.exp(-0.1)}).life(fractional="constant_force")


def test_the_limits_hold_the_true_ratio_nineteen_times_in_twenty():
    lives = simulated(200_000).assign(trial=lambda lives: lives.index % 1000)
    found = lf.experience(lives, start="2016-01-01", end="2019-12-31", table=FLAT, by="trial")
    assert 0.94 < ((found.lower < 1) & (found.upper > 1)).mean() < 0.975
    assert found.deaths.sum() / found.expected.sum() == approx(1, abs=0.015)


def test_any_number_of_threads_gives_the_same_bits(monkeypatch):
    lives, studies = simulated(140_000), []
    for threads in ("1", "3"):
        monkeypatch.setenv("LIFEFRAME_THREADS", threads)
        studies.append(lf.experience(lives, start="2018-01-01", end="2019-12-31", table=FLAT, by="age"))
    assert_frame_equal(*studies, check_exact=True)
