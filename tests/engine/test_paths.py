"""Policies that are read from shared paths have the figures that they have when each is projected by itself."""

import numpy as np
import pandas as pd
import pytest

import lifeframe as lf
from lifeframe.engine import cash_flows, paths

SELECT = lf.load("sult_select")
CURVE = lf.YieldCurve(spot={0.3: 0.02, 2: 0.035, 7: 0.04})
STEPPED = lf.Product("stepped", death=[0.5, 1], premium=lambda year, term: 1 + year / 10, maturity=0.3)
CHOICES = {
    "period": ["year", "quarter", "month"],
    "frequency": [1, 1, 2, 12, 5, "continuous"],
    "lapse": [None, 0.1, [0.3, 0.1, 0.02]],
    "lapse_timing": ["period_end", "anniversary"],
    "claims": ["start", "middle", "end"],
    "horizon": [None, None, 2, 2.4],
    "rate": [0.04, 0.04, -0.01, CURVE],
    "expense_frequency": [1, 4],
    "expense_inflation": [0, 0.03],
    "reserve_method": [None, None, "net", "fpt", "gross"],
}


def a_case(seed):
    random, rows = np.random.default_rng(seed), 2500
    call = {name: values[random.integers(len(values))] for name, values in CHOICES.items()}
    term = random.choice([3, 4.3, 6], rows)
    duration = np.select(
        [random.random(rows) < 0.5], [np.floor(random.random(rows) * term * 4) / 4], term * random.random(rows)
    )
    book = pd.DataFrame({"product": random.choice(["decreasing_term", "S"], rows), "term": term, "duration": duration})
    book = book.assign(
        issue_age=[40, 80][seed % 2], premium=random.uniform(0, 90, rows), group=random.integers(2, size=rows)
    )
    call |= {"recode": {"product": {"S": STEPPED}}, "sum_insured": 1000, "errors": "coerce"}
    call |= {"initial_expense": 5, "maintenance_expense": 3, "claim_expense": 20, "initial_commission": 0.2}
    call |= {"surrender": [0, 0.7], "surrender_of": "reserve" if call["reserve_method"] and seed % 3 else "sum_insured"}
    if call["reserve_method"]:
        call["reserve_rate"] = 0.03
    table = SELECT.query("age < 85") if seed % 8 == 1 else SELECT  # some policies then outlast the table
    return table.life(fractional=["udd", "constant_force", "balducci"][seed % 3]), book, call


def both_jobs(life, book, call):
    hurdle = {"hurdle": 0.1} if "reserve_rate" in call else {}
    return life.cashflows(book, by="group", **call), life.present_values(book, **call, **hurdle)


@pytest.mark.sampled
@pytest.mark.filterwarnings("ignore::lifeframe.LifeTableWarning")
@pytest.mark.parametrize("seed", [*range(10), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(10, 120))])
def test_paths_change_nothing(seed, monkeypatch):
    case = a_case(seed)
    monkeypatch.setattr(paths, "_ROWS_PER_PROJECTION", 0.5)
    monkeypatch.setattr(paths, "_MOST_CELLS", 600 if seed % 2 else 10**6)
    shared = both_jobs(*case)
    monkeypatch.setattr(cash_flows, "shared_paths", lambda policies: ([], [policies]))
    for ours, by_themselves in zip(shared, both_jobs(*case), strict=True):
        pd.testing.assert_frame_equal(ours, by_themselves, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("rate", [0.04, lf.YieldCurve(spot={1: 0.03, 30: 0.04})])
@pytest.mark.parametrize("dates_a_year", [12, 365])
def test_a_book_in_force_is_mostly_read_from_paths(monkeypatch, dates_a_year, rate):
    alone, by_themselves = [], cash_flows.Sums._add_by_themselves
    monkeypatch.setattr(
        cash_flows.Sums, "_add_by_themselves", lambda *args: alone.append(args[1].size) or by_themselves(*args)
    )
    book = pd.DataFrame({"issue_age": 40, "term": 20, "duration": np.arange(7300) % (20 * dates_a_year) / dates_a_year})
    SELECT.life.present_values(book, product="term", period="month", frequency=12, premium=1, rate=rate)
    is_interpolated_on_a_curve = dates_a_year == 365 and not isinstance(rate, float)
    assert (sum(alone) < 0.02 * len(book)) != is_interpolated_on_a_curve
