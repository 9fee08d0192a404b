"""--config gives what the same flags give."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

SULT = lf.load("sult").life
BOOK = pd.DataFrame({"entry": [40, 50], "other": [60, 70], "duration": 2, "term": 10, "i": [0.01, 0.02]})


@pytest.fixture
def scored(run):
    """Score a book with a basis and further flags, and give the new column."""
    BOOK.to_csv("book.csv", index=False)
    Path("spot.csv").write_text("years,spot\n1,0.02\n30,0.02\n")

    def score(basis, flags=""):
        Path("basis.toml").write_text(f'measure = "annuity"\noutput = "out.csv"\n{basis}')
        code, _, messages = run(f"score sult book.csv --config basis.toml {flags}")
        assert code == 0 and "Warning" not in messages, messages
        return pd.read_csv("out.csv").iloc[:, len(BOOK.columns) :].squeeze(axis=1).tolist()

    return score


def annuities(rate, entry="entry"):
    return approx(SULT.annuity(BOOK[entry] + 2, 8, rate=rate).tolist())


@pytest.mark.parametrize("columns", ['"issue_age=entry"', '["issue_age=entry"]', '{issue_age = "entry"}'])
def test_pairs_are_text_a_list_or_a_table(scored, columns):
    assert scored(f"rate = 0.03\ncolumn = {columns}") == annuities(0.03)


@pytest.mark.parametrize(
    ("basis", "flags", "rate", "entry"),
    [
        ("rate = 0.03", "--rate 0.05", 0.05, "entry"),
        ("rate = 0.03", "--curve spot.csv", 0.02, "entry"),
        ("rate = 0.03", "--column rate=i", BOOK.i, "entry"),
        ("rate = 0.03", "--column issue_age=other", 0.03, "other"),
        ('curve = "spot.csv"\nextrapolate = true', "--rate 0.05", 0.05, "entry"),
        ('column.rate = "i"', "--rate 0.05", 0.05, "entry"),
        ('column.rate = "i"', "--curve spot.csv", 0.02, "entry"),
        ('column.rate = "i"', "--column issue_age=other", BOOK.i, "other"),
    ],
)
def test_flags_override_the_file(scored, basis, flags, rate, entry):
    assert scored(f'{basis}\ncolumn.issue_age = "entry"', flags) == annuities(rate, entry)


def test_a_repeated_flag_replaces_the_list(scored):
    assert scored('column.issue_age = "entry"', "-m npx") == approx(SULT.npx(BOOK.entry + 2, 8).tolist())


def test_dates_numbers_and_booleans(run):
    Path("book.csv").write_text("product,issue_age,issue_date,term\nterm,40,2020-03-15,10\n")
    Path("basis.toml").write_text("valuation-date = 2025-12-31\nlapse = [0.1, 0.05]\nclose = false\nhorizon = 3\n")
    from_flags = run("cashflows sult book.csv --valuation-date 2025-12-31 --lapse 0.1,0.05 --horizon 3")
    assert from_flags[0] == 0 and run("cashflows sult book.csv --config basis.toml")[:2] == from_flags[:2]


def test_paths_are_relative_to_the_file(run):
    Path("basis").mkdir()
    Path("basis/spot.csv").write_text("years,spot\n1,0.02\n30,0.02\n")
    Path("basis/b.toml").write_text(
        'measure = ["annuity"]\nage = 60\nage2 = 60\nn = 5\ncurve = "spot.csv"\noutput = "out.csv"\n'
        'second-table = "sult"\nrecord = "run.json"'
    )
    assert run("score sult book.csv --config basis/b.toml")[0] == 0
    assert pd.read_csv("basis/out.csv").annuity[0] == approx(SULT.joint().annuity(60, 60, 5, rate=0.02))
    assert Path("basis/run.json").exists()


@pytest.mark.parametrize(
    ("basis", "message"),
    [
        ("scael = 1.2", "basis.toml has the key 'scael', which is not a long option of score. Did you mean scale?"),
        ("valuation_day = 2025-12-31", "Did you mean valuation-date?"),
        ('config = "basis.toml"', "not a long option"),
        ('rate = "high"', "basis.toml: rate is not valid"),
        ("rate = [0.01, 0.02]", "Give one number"),
        ('close = "no"', "Give true or false"),
        ("errors = coerce", "is not TOML"),
    ],
)
def test_a_wrong_file_is_refused(run, basis, message):
    Path("basis.toml").write_text(basis)
    code, _, messages = run("score sult book.csv -o out.csv -m npx --config basis.toml")
    assert code == 2 and message in messages and not Path("out.csv").exists()


@pytest.mark.parametrize(
    ("basis", "flags", "rate"),
    [
        ("rate = 4", "", 0.04),
        ("rate = 4", "--rate 0.05", 0.05),
        ("rate = 4", "--rate 5 --unit rate=percent", 0.05),
        ("rate = 4", "--column rate=i", BOOK.i),
        ("rate = 4", "--curve spot.csv", 0.02),
        ('curve = "spot.csv"', "--rate 0.05", 0.05),
        ('column = {rate = "other"}', "--column rate=i", BOOK.i),
        ("", "--rate 5", 0.05),  # the file has no value to replace
    ],
)
def test_a_flag_that_replaces_a_value_replaces_its_unit(scored, basis, flags, rate):
    assert scored(f'{basis}\nunit = {{rate = "percent"}}', f"--column issue_age=entry {flags}") == annuities(rate)


def test_a_basis_defines_products(run):
    Path("basis.toml").write_text(
        'measure = "net_premium"\nrate = 0.04\nrecode = { product = { W = "waiting" } }\n'
        "[products.waiting]\ndeath = [0, 0, 1]\n"
    )
    Path("book.csv").write_text("product,issue_age,term\nwaiting,60,10\nW,60,10\n")
    assert run("score sult book.csv -o out.csv --config basis.toml --strict")[0] == 0
    life = lf.load("sult").life
    premium = life.insurance(60, 8, defer=2, rate=0.04) / life.annuity(60, 10, rate=0.04)
    assert pd.read_csv("out.csv").net_premium.tolist() == pytest.approx([premium] * 2)
