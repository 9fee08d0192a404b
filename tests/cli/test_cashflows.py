"""lifeframe cashflows, compared with the library."""

import io
import sys
from pathlib import Path

import pandas as pd
import pytest

import lifeframe as lf
from lifeframe.cli import main

BOOK = pd.DataFrame(
    {"product": ["term", "endowment"], "issue_age": [40, 50], "duration": [0.5, 7], "term": [5, 10], "premium": [9, 80]}
).assign(sum_insured=10_000, birth_year=[1985, 1968])


@pytest.fixture
def flows(run, monkeypatch, capsys):
    BOOK.to_csv("flows_of.csv", index=False)

    def command(options, table="sult"):
        monkeypatch.setattr(sys, "argv", ["lifeframe", "cashflows", table, "flows_of.csv", *options.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return command


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        (
            "--lapse 0.1,0.08 --lapse 0.05 --lapse-timing anniversary --surrender 0 --by product",
            {"lapse": [0.1, 0.08, 0.05], "lapse_timing": "anniversary", "surrender": 0, "by": "product"},
        ),
        (
            "--lapse 10 --unit lapse=percent --lapse-timing period_end --surrender 0 --count 3 --premium 7",
            {"lapse": 0.1, "lapse_timing": "period_end", "surrender": 0, "count": 3, "premium": 7},
        ),
        ("--period month --horizon 2", {"period": "month", "horizon": 2}),
        ("--rate 0.04 --claims middle", {"rate": 0.04, "claims": "middle"}),
        ("--curve spot.csv", {"rate": lf.YieldCurve(spot={1: 0.02, 10: 0.03})}),
        ("--term 6 --within-term", {"term": 6, "within_term": True}),
        (
            "--product annuity --amount 5 --premium 0 --increase 0.03 --from-issue",
            {"product": "annuity", "amount": 5, "premium": 0, "increase": 0.03, "from_issue": True},
        ),
    ],
)
def test_piped_it_prints_the_librarys_result_as_csv(flows, options, keywords):
    Path("spot.csv").write_text("time,spot\n1,0.02\n10,0.03")
    code, printed, stderr = flows(options)
    assert code == 0 and "Inputs:" in stderr
    expected = lf.load("sult").life.cashflows(BOOK, **keywords)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(printed)), expected, check_dtype=False)


def test_it_writes_a_file_on_cohorts(flows):
    assert flows("-o out.parquet --improvement 0.02 --base-year 2000")[:2] == (0, "")
    cohorts = lf.load("sult").life.project(0.02, 2000, birth_year=[1968, 1985])
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), cohorts.life.cashflows(BOOK))


def test_a_terminal_gets_rounded_columns(flows, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert flows("--count 1000")[1].splitlines()[1].split()[:3] == ["0", "0.00", "2,000.0000"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--lapse 10,8", "looks like a percentage"),
        ("--lapse a", "is not a rate"),
        ("--by office", "--by takes the names of columns, and 'office'"),
        ("--table-by office", "--table-by"),
        ("--term 6 --errors coerce --strict", "1 of 2 rows is left out"),
        ("--product annuity --premium 0 --strict", "--amount 1."),
        ("--term 6 --premium 7", "premium=7"),  # a row's values are no suggestion
        ("-o flows_of.csv", "flows_of.csv"),
    ],
)
def test_an_error_is_in_the_commands_own_flags_and_leaves_no_output(flows, options, words):
    code, printed, stderr = flows(f"-o out.csv {options}")
    assert code and words in stderr and not printed and not Path("out.csv").exists()


def test_an_open_table_is_offered_a_horizon(flows):
    Path("open.csv").write_text("age,q_x\n" + "".join(f"{age},0.01\n" for age in range(40, 59)))
    assert "--horizon;" in flows("", "open.csv")[2]
    assert flows("--horizon 1", "open.csv")[0] == 0


def test_a_whole_office_from_a_basis(run):
    book = pd.DataFrame(
        {"product": ["term", "endowment"], "issue_age": 40, "duration": [-1, 5], "term": 10, "premium": 0.1}
    )
    book.to_csv("office.csv", index=False)
    Path("basis.toml").write_text(
        'rate = 0.04\nreserve-rate = 0.03\nreserve-table = "cso1958_male"\nnew-business = true\nlapse = [0.1, 0.05]\n'
        'lapse-timing = "anniversary"\nsurrender-of = "reserve"\nmaintenance-expense = 0.01\nexpense-frequency = 4\n'
        "[surrender]\nterm = 0\nendowment = [0.5, 0.9]\n"
    )
    assert run("cashflows sult office.csv -o flows.csv --config basis.toml --record run.json --strict")[0] == 0
    basis = {"rate": 0.04, "reserve_rate": 0.03, "reserve_table": lf.load("cso1958_male"), "new_business": True}
    basis |= {"lapse": [0.1, 0.05], "lapse_timing": "anniversary", "maintenance_expense": 0.01, "expense_frequency": 4}
    surrender = {"endowment": [0.5, 0.9], "term": [0]}
    expected = lf.load("sult").life.cashflows(book, surrender=surrender, surrender_of="reserve", **basis)
    pd.testing.assert_frame_equal(pd.read_csv("flows.csv"), expected, check_dtype=False)
    record = lf.provenance("run.json")
    assert [row["value"] for row in record["inputs"] if row["input"] == "surrender"] == [surrender]
    assert record["options"]["reserve_table"][0]["sha256"] != record["tables"][0]["sha256"]


def test_a_stress_takes_its_scenarios_from_the_basis(run):
    book = pd.DataFrame({"product": "term", "issue_age": [40, 50], "duration": 2, "term": 10, "premium": 0.01})
    book.to_csv("office.csv", index=False)
    Path("basis.toml").write_text(
        "rate = 0.04\n[scenarios.heavy]\nmortality-times = 1.15\n[scenarios.twist]\nrate_plus = { 1 = 0.01, 5 = 0 }\n"
        "[scenarios.lapses]\nlapse = [0.2, 0.1]\n"
    )
    assert run("stress sult office.csv -o out.csv --config basis.toml --record run.json --strict")[0] == 0
    scenarios = {
        "heavy": {"mortality_times": 1.15},
        "twist": {"rate_plus": {"1": 0.01, "5": 0}},
        "lapses": {"lapse": [0.2, 0.1]},
    }
    expected = lf.load("sult").life.stress(book, scenarios, rate=0.04)
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), expected, check_dtype=False)
    assert lf.provenance("run.json")["options"]["scenarios"] == scenarios
    assert run("cashflows sult office.csv --config basis.toml")[0] == 0
    assert run("stress sult office.csv --rate 0.04")[0] == 2


@pytest.mark.parametrize(
    ("base", "flags", "rate"),
    [
        ('rate = 4\nunit = { rate = "percent" }', "", 0.5),
        ('rate = 4\nunit = { rate = "percent" }', "--rate 0.04", 0.5),
        ('curve = "spot.csv"\nunit = { rate = "percent" }', "", 0.5),
        ("rate = 0.04", "--rate 4 --unit rate=percent", 0.005),
    ],
)
def test_a_scenarios_rate_is_in_the_unit_of_its_file(run, base, flags, rate):
    book = pd.DataFrame({"product": ["term"], "issue_age": 40, "duration": 2, "term": 120, "premium": 0.01})
    book.to_csv("office.csv", index=False)
    Path("spot.csv").write_text("time,spot\n1,4\n30,4")
    Path("basis.toml").write_text(f"maintenance_expense = 0.001\n{base}\n[scenarios.low]\nrate = {rate}\n")
    assert run(f"stress sult office.csv -o out.csv --config basis.toml --unit term=months --strict {flags}")[0] == 0
    life, policy = lf.load("sult").life, book.assign(term=10)
    expected = [life.present_values(policy, rate=each, maintenance_expense=0.001).pv_net[0] for each in (0.04, 0.005)]
    assert pd.read_csv("out.csv").pv_net.tolist() == pytest.approx(expected)
