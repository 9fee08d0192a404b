"""Every scenario of a stress equals a separate run whose inputs are changed by hand."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pytest import approx

import lifeframe as lf

SULT = lf.load("sult").life()
CURVE = lf.YieldCurve(spot={1: 0.03, 10: 0.04}, extrapolate=True)
BASIS = {"lapse": [0.4, 0.1], "surrender": {"term": 0, "endowment": [0.1, 0.3]}, "surrender_of": "sum_insured"}
BASIS |= {"initial_expense": 30, "maintenance_expense": 5, "claim_expense": 20, "renewal_commission": 0.05}
BASIS |= {"expense_inflation": 0.02, "new_business": True, "lapse_timing": "anniversary", "from_issue": True}
COLUMNS = {"mortality_factor": "em", "flat_extra": "extra"}


def a_book(seed, rows=150):
    random = np.random.default_rng(seed)
    choices = {"product": ["term", "endowment", "annuity"], "issue_age": [50, 70], "duration": [-0.5, 0, 1, 2.25, 4]}
    choices |= {"term": [6], "sum_insured": [500, 900], "amount": [40], "count": [1, 3], "premium": [10, 90]}
    choices |= {"em": [1, 2], "extra": [0, 0.01], "office": ["north", "south"], "premium_term": [5], "other": [1, 4]}
    return pd.DataFrame({name: random.choice(values, rows) for name, values in choices.items()})


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(8))
def test_each_scenario_is_a_separate_run(seed):
    book, random = a_book(seed), np.random.default_rng(seed)
    rate = CURVE if seed % 2 else 0.04
    life, call = SULT, BASIS | {"rate": rate, "period": random.choice(["year", "month"]), "columns": COLUMNS}
    times, share = random.uniform(0.5, 2.4), random.uniform(0, 1)
    heavier, rated = book.assign(em=book.em * times, extra=book.extra * times), {}
    if seed % 4 >= 2:
        life, call, rated = (
            SULT.joint(),
            call | {"issue_age2": 60, "status": "last_survivor"},
            {"mortality_factor2": times},
        )

    def run(policies=book, **changes):
        return life.present_values(policies, **call | changes).filter(like="pv_")

    def leaving_now(**paid):
        leaves = share * ((book["product"] != "annuity") & (book.duration >= 0))
        values = run().mul(1 - leaves, axis=0)
        for column, amount in paid.items():
            values[column] += leaves * book["count"] * amount
            values["pv_net"] -= leaves * book["count"] * amount
        return values

    expenses = {name: BASIS[name] * times for name in BASIS if name.endswith("_expense")}
    surrender = np.select([book.duration <= 0, book.duration <= 1], [0, 0.1], 0.3) * (book["product"] == "endowment")
    by_term = {2: 0.01, 5: -0.01}
    cases = {
        "mortality": ({"mortality_times": times}, run(heavier, **rated)),
        "lapses": ({"lapse_times": 3 * times}, run(lapse=[min(1.2 * times, 1), 0.3 * times])),
        "expenses": ({"expenses_times": times, "inflation_plus": 0.01}, run(**expenses, expense_inflation=0.03)),
        "rates": ({"rate_plus": 0.01}, run(rate=CURVE.shift(0.01) if seed % 2 else 0.05)),
        "twist": ({"rate": CURVE, "rate_plus": by_term}, run(rate=CURVE.shift(by_term))),
        "keywords": ({"mortality_factor": 3, "claims": "start"}, run(book.assign(em=3), claims="start")),
        "column": ({"columns": {"mortality_factor": "other"}}, run(book.assign(em=book["other"]))),
        "deaths": ({"mass_death": share}, leaving_now(pv_death_benefits=book.sum_insured, pv_expenses=20)),
        "run": ({"mass_lapse": share}, leaving_now(pv_surrender_benefits=book.sum_insured * surrender)),
    }
    table = life.stress(book, {name: changes for name, (changes, _) in cases.items()}, by="office", **call)
    assert table.scenario.unique().tolist() == ["base", *cases]
    for name, (_, values) in cases.items():
        change = values.pv_net - run().pv_net
        expected = values.assign(change=change, adverse_change=change.clip(upper=0)).groupby(book.office).sum()
        own = table[table.scenario == name].drop(columns="scenario").set_index("office")
        pd.testing.assert_frame_equal(own, expected, rtol=1e-9, obj=name)


def test_reserves_and_surrender_values_keep_the_base_assumptions():
    book = a_book(0).query("product == 'endowment' and duration > 0").drop(columns=["em", "extra", "amount"])
    call = {"rate": 0.04, "lapse": 0.1, "lapse_timing": "anniversary", "surrender": 0.8, "surrender_of": "reserve"}
    call |= {"reserve_rate": 0.03, "hurdle": 0.04}
    scenarios = {"heavy": {"mortality_times": 2}, "all go": {"mortality_times": 2, "mass_lapse": 1}}
    table = SULT.stress(book, scenarios, **call).set_index("scenario")
    heavy = SULT.scale(2).life.present_values(book, reserve_table=SULT, **call)
    assert table.loc["heavy", ["pv_net", "pv_profit"]].tolist() == approx([heavy.pv_net.sum(), heavy.pv_profit.sum()])
    reserve = SULT.cashflows(book, reserve_rate=0.03).reserve[0]
    assert table.loc["all go", ["pv_net", "pv_profit"]].tolist() == approx([-0.8 * reserve, 0.2 * reserve])


def test_a_lapse_rate_that_reaches_1_empties_the_book_in_one_period():
    book = pd.DataFrame({"product": ["term"], "issue_age": 40, "duration": 2, "term": 9, "premium": 1})
    table = SULT.stress(book, {"all": {"lapse_times": 9}}, rate=0.04, lapse=0.2, lapse_timing="period_end")
    assert table.pv_premiums[1] == approx(1)


def test_a_row_that_is_bad_in_one_scenario_is_left_out_of_all():
    book = pd.DataFrame({"product": "annuity", "age": [60, 112], "amount": 100})
    scenarios = {"heavy": {"mortality_times": 3}}
    with pytest.raises(lf.OutOfTableError, match="in the scenario 'heavy'"):
        SULT.stress(book, scenarios, rate=0.04)
    with pytest.warns(lf.LifeTableWarning, match="1 of 2 rows"):
        table = SULT.stress(book, scenarios, rate=0.04, errors="coerce")
    pd.testing.assert_frame_equal(table, SULT.stress(book[:1], scenarios, rate=0.04))


def test_every_holder_gives_the_same_table(tmp_path):
    book, scenarios = a_book(1), {"up": {"rate_plus": 0.01}, "lapses": {"lapse": lambda year, term: 0.2 + 0 * year}}
    call = BASIS | {"rate": 0.04, "columns": COLUMNS, "by": "office"}
    book.to_csv(tmp_path / "book.csv", index=False)
    expected = SULT.stress(book, scenarios, **call)
    for held in (tmp_path / "book.csv", dd.from_pandas(book, 3), pa.table(book).to_reader(40)):
        pd.testing.assert_frame_equal(SULT.stress(held, scenarios, **call), expected, check_dtype=False)
    assert SULT.stress(book[:0], scenarios, **call).empty
    assert SULT.stress(book[:0], scenarios, **call | {"by": None}).pv_net.tolist() == [0, 0, 0]


ANNUITY = pd.DataFrame({"product": ["annuity"], "age": 60})


@pytest.mark.parametrize(
    "scenarios",
    [
        {"a": {"mortalty_times": 1.1}},
        {"a": {"mass_lapse": 40}},
        {"a": {"rate_plus": 1}},
        {"a": {"lapse_times": "2"}},
        {"a": {"by": "age"}},
        {"base": {}},
        {"mortality_times": 1.1},
    ],
)
def test_a_wrong_scenario_is_refused(scenarios):
    with pytest.raises(lf.LifeTableError):
        SULT.stress(ANNUITY, scenarios, rate=0.04)


@pytest.mark.parametrize("changes", [{"mass_death": 0.1}, {"rate": 0.04}, {"rate_plus": 0.01, "expenses_times": 2}])
def test_a_change_that_affects_no_policy_warns(changes):
    with pytest.warns(lf.LifeTableWarning, match=f"'{list(changes)[-1]}' affects no policy"):
        SULT.stress(ANNUITY, {"a": changes}, rate=0.04)


def test_a_mass_lapse_uses_surrender_values_and_warns_without_them():
    book = pd.DataFrame({"product": ["endowment"], "issue_age": 40, "duration": 5, "term": 10})
    scenarios = {"run": {"mass_lapse": 1}}
    assert SULT.stress(book, scenarios, rate=0.04, surrender=0.3, surrender_of="sum_insured").pv_net[1] == approx(-0.3)
    with pytest.warns(lf.LifeTableWarning, match="surrender=0"):
        SULT.stress(book, scenarios, rate=0.04)
