"""A warning is given once, at the caller's line. It changes no result, and an argument silences it."""

import re
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from holders import LAZY_HOLDERS, collected
from pytest import approx

import lifeframe as lf

SULT = lf.load("sult").life()
US = lf.load("us1999_2001").life()
RATE = {"rate": 0.03}
RUNNING = {"issue_age": 50, "duration": 17, "term": 20}


def value(row, measure, table=SULT, **options):
    return table.score(pd.DataFrame([row]), [measure], **options)[measure].iloc[0]


# Each case has the row, the measure, the call and its value; then the arguments that silence it, and the new value.
CASES = {
    "an assumption's own name": (
        ({"age": 50, "Frequency": 12}, "annuity", RATE, SULT.annuity(50, **RATE)),
        ({"columns": {"frequency": "Frequency"}}, SULT.annuity(50, frequency=12, **RATE)),
    ),
    "a usual name with a unit": (
        ({"issue_age": 50, "PolicyTerm (yrs)": 5}, "npx", {}, SULT.npx(50)),
        ({"columns": {"term": "PolicyTerm (yrs)"}}, SULT.npx(50, 5)),
    ),
    "a similar column that is ignored": (
        ({"issue_age": 50, "months_in_force": 60}, "npx", {}, SULT.npx(50)),
        ({"columns": {"duration": None}}, SULT.npx(50)),
    ),
    "a column named in vain": (
        ({"age": 50, "face": 9}, "insurance", RATE | {"columns": {"sum_insured": "face"}}, SULT.insurance(50, **RATE)),
        ({"columns": {"amount": "face"}}, 9 * SULT.insurance(50, **RATE)),
    ),
    "N": (({"age": 50, "N": 4}, "npx", {}, SULT.npx(50, 4)), ({"columns": {"n": "N"}}, SULT.npx(50, 4))),
    "years past the term": (
        (RUNNING, "nqx", {"n": 2, "defer": 2}, SULT.nqx(67, 2, 2)),
        ({"within_term": True}, SULT.nqx(67, 1, 2)),
    ),
    "a named term that is not to limit n": (
        ({"issue_age": 50, "years": 3}, "npx", {"n": 5, "columns": {"term": "years"}}, SULT.npx(50, 5)),
        ({"within_term": False}, SULT.npx(50, 5)),
    ),
    "an expectation cut short": (
        (RUNNING, "life_expectancy", {}, SULT.life_expectancy(67, 3)),
        ({"within_term": False}, SULT.life_expectancy(67)),
    ),
    "months in a header": (
        ({"age": 50, "left_mths": 24}, "npx", {"columns": {"n": "left_mths"}}, SULT.npx(50, 24)),
        ({"units": {"n": "months"}}, SULT.npx(50, 2)),
    ),
    "a term that is really that long": (
        ({"issue_age": 50, "term": 120}, "nqx", {}, 1),
        ({"units": {"term": "years"}}, 1),
    ),
    "two ages": (
        ({"issue_age": 50, "duration": 24, "age": 52}, "npx", {}, SULT.npx(74)),
        ({"columns": {"age": None}}, SULT.npx(74)),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_warning_keeps_the_documented_value_until_it_is_silenced(case):
    (row, measure, call, documented), (further_arguments, meant) = CASES[case]
    with pytest.warns(lf.LifeTableWarning) as caught:
        assert value(row, measure, **call) == approx(documented)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert value(row, measure, **call | further_arguments) == approx(meant)


def test_the_code_h_warns_that_m_may_mean_a_woman():
    lives = pd.DataFrame({"age": 60, "sex": ["H", "M"]})
    with pytest.warns(lf.LifeTableWarning, match="mujer"):
        US.score(lives, "nqx", errors="coerce")
    with pytest.raises(lf.PolicyError, match="mujer"):
        US.score(lives, "nqx")
    scored = US.score(lives, "nqx", recode={"sex": {"H": "M", "M": "F"}})
    assert scored.nqx.tolist() == approx(US.nqx(60, keys={"sex": ["male", "female"]}))


def test_a_table_for_one_sex_or_cohort():
    men = lf.load("cso1958_male")
    with pytest.warns(lf.LifeTableWarning, match="In 1 of 2 rows, the life is female"):
        men.life.score(pd.DataFrame({"age": 60, "Gender": ["M", "F"]}), "npx")
    assert value({"age": 60, "g": "F"}, "npx", men.life(by=[]), columns={"sex": "g"}) == men.life.npx(60)
    several = SULT.project(0.01, 2020, birth_year=[1960, 1961])
    for cohort in (SULT.project(0.01, 2020, birth_year=1960), several[several.birth_year == 1960]):
        assert value({"birth_date": "1960-05-05"}, "npx", cohort.life, valuation_date="2025-05-05") == cohort.life.npx(
            65
        )
        with pytest.warns(lf.LifeTableWarning, match="not born in 1960"):
            value({"birth_date": "1961-05-05"}, "npx", cohort.life, valuation_date="2025-05-05")


def test_a_column_that_only_a_warning_reads_cannot_fail_the_call(tmp_path):
    assert value({"age": 50, "Term": 1, "TERM": 2}, "npx", n=1) == SULT.npx(50)
    (tmp_path / "in.csv").write_text("age;term\n50;1,234\n51;soon\n")
    assert SULT.score_file(tmp_path / "in.csv", tmp_path / "out.csv", "npx", n=1)["scored"] == 2


def test_a_warning_that_is_an_error_leaves_no_file(tmp_path):
    pd.DataFrame([RUNNING]).to_csv(tmp_path / "in.csv", index=False)
    with pytest.raises(lf.LifeTableWarning):
        SULT.score_file(tmp_path / "in.csv", tmp_path / "out.csv", "npx", n=5)
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


def made_up_call(random):
    """A small extract with a few bad rows, and perhaps some causes for a warning."""
    size = 40
    months = random.random() < 0.5
    book = pd.DataFrame(
        {
            "sex": random.choice(["1", "2", "9"], size, p=[0.5, 0.45, 0.05]),
            "birth_date": random.choice(
                ["1970-02-28", "1964-02-29", "1981-12-31", "never"], size, p=[0.3, 0.3, 0.35, 0.05]
            ),
            "issue_date": random.choice(["2010-01-31", "2019-06-15", "2001-03-01"], size),
            "term": random.integers(10, 30, size) * (12 if months else 1),
            "cover": random.choice(["£250,000", "£1,000.50", "€2.500", "75", "much"], size),
        }
    )
    for name, values in {"defer": 2, "age": 50, "frequency": 12}.items():
        if random.random() < 0.3:
            book[name] = values
    call = RATE | {"measures": ["nqx", "insurance"], "errors": "coerce", "recode": {"sex": {1: "M", 2: "F"}}}
    call |= {"columns": {"amount": "cover"}, "valuation_date": "2025-06-30", "age_basis": "last"}
    call |= {"within_term": random.choice([None, None, True, False]), "n": int(random.integers(1, 9))}
    return book, call | ({"units": {"term": "months"}} if months and random.random() < 0.5 else {})


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(12))
def test_all_holders_agree_on_values_reasons_and_warnings(seed, tmp_path):
    book, call = made_up_call(np.random.default_rng(seed))
    book.to_csv(tmp_path / "in.csv", index=False)
    book.to_parquet(tmp_path / "in.parquet", row_group_size=7)

    def through_a_file(name):
        US.score_file(tmp_path / name, tmp_path / "out.parquet", **call)
        return pd.read_parquet(tmp_path / "out.parquet")

    def outcome(score):
        with warnings.catch_warnings(record=True, action="always") as caught:
            scored = score()
        lines = [line for each in caught for line in str(each.message).splitlines() if not line.endswith(":")]
        causes = sorted(re.sub(r"^(- )?(In .*? rows, )?", "", line) for line in lines)
        return scored[["nqx", "insurance"]].to_numpy(float), scored.error.fillna("").tolist(), causes

    values, reasons, causes = outcome(lambda: US.score(book, **call))
    assert any(reasons) and not all(reasons)
    for score in (
        lambda: through_a_file("in.csv"),
        lambda: through_a_file("in.parquet"),
        lambda: US.score(pa.Table.from_pandas(book), **call).to_pandas(),
        lambda: US.score(dd.from_pandas(book, npartitions=4), **call).compute(),
        *(lambda hold=hold: collected(US.score(hold(book), **call)) for hold in LAZY_HOLDERS),
    ):
        theirs = outcome(score)
        assert theirs[0] == approx(values, nan_ok=True) and theirs[1:] == (reasons, causes)


def test_a_reversion_beside_an_annuity_on_one_life_warns():
    life, book = lf.load("sult").life, pd.DataFrame({"age": [65], "reversion": 0.5})
    with pytest.warns(lf.LifeTableWarning, match="second life's share"):
        life.score(book, ["annuity"], rate=0.04)
    assert life.score(book, ["annuity"], rate=0.04, columns={"reversion": None}).annuity[0] == life.annuity(
        65, rate=0.04
    )


def test_one_percentage_warns_of_the_smaller_rates_of_its_column():
    life, book = lf.load("sult").life, pd.DataFrame({"age": 65, "i": [2.5, 0.75]})
    with pytest.warns(lf.LifeTableWarning, match="may be percentages too"):
        life.score(book, ["annuity"], columns={"rate": "i"}, errors="coerce")
    scored = life.score(book, ["annuity"], columns={"rate": "i"}, units={"rate": "percent"})
    assert scored.annuity[1] == pytest.approx(life.annuity(65, rate=0.0075))


def test_a_keyword_that_names_a_column_is_pointed_to_columns():
    with pytest.raises(lf.LifeTableError, match=r'columns=\{"amount": "pension"\}'):
        lf.load("sult").life.score(pd.DataFrame({"age": [65], "pension": 9}), ["annuity"], rate=0.04, amount="pension")


def test_a_warning_about_rows_keeps_its_code_and_suggestions():
    book = pd.DataFrame({"issue_age": [40, 40], "duration": [1, 1], "term": [240, 20]})
    with pytest.warns(lf.LifeTableWarning, match="In 1 of 2 rows") as caught:
        lf.load("sult").life.score(book, "insurance", rate=0.05)
    warning = caught[0].message
    assert warning.code == "ambiguous_unit"
    assert warning.suggestions[0].arguments == {"units": {"term": "months"}}
