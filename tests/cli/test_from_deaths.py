import io
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

ONE_AREA = {
    "Age": ["<1", "1-44", "45-84", "85+"],
    "Deaths": [4, 35, 590, 390],
    "Population": [1100.5, 54000, 42500, 2600],
}
COUNTS = pd.concat([pd.DataFrame({"area": area, "year": 2020} | ONE_AREA) for area in ("007", "012")])
EXPECTED = lf.from_deaths(COUNTS, by="area").e_lower.tolist()


def printed(text):
    return pd.read_csv(io.StringIO(text), dtype={"area": str})


@pytest.mark.parametrize(
    "text",
    [
        COUNTS.to_csv(index=False),
        COUNTS.to_csv(index=False, sep=";", decimal=","),
        "Deaths by area\n\n" + COUNTS.to_csv(index=False) + "\nSource: a register, 2021\n",
        COUNTS.to_csv(index=False) + ",,,,\n,,Counts are provisional.,,\n",
        COUNTS.to_csv(index=False, sep="\t") + '"---"\n"Dataset: deaths"\n',
    ],
)
def test_csv_as_people_save_it(run, text):
    Path("counts.csv").write_text(text)
    code, out, err = run("from-deaths counts.csv --by area --strict")
    assert code == 0 and "2 tables made from 8 rows" in err
    assert printed(out).e_lower.tolist() == approx(EXPECTED)
    assert printed(out).area[0] == "007"


def test_a_short_last_row_is_not_taken_as_a_note(run):
    Path("counts.csv").write_text(COUNTS.to_csv(index=False).removesuffix(",2600.0\n"))
    code, _, err = run("from-deaths counts.csv --by area")
    assert code == 1 and "line 9" in err


def test_a_workbook_and_parquet(run):
    pytest.importorskip("openpyxl")
    COUNTS.to_excel("counts.xlsx", index=False, startrow=2)
    COUNTS.to_parquet("counts.parquet", index=False)
    for name in ("counts.xlsx", "counts.parquet"):
        assert run(f"from-deaths {name} --by area --by year -o tables.parquet")[0] == 0
        table = lf.read_parquet("tables.parquet")
        assert table.e_lower.tolist() == approx(EXPECTED) and table.year[0] == 2020


def test_the_options(run):
    COUNTS.rename(columns={"Deaths": "events"}).to_csv("counts.csv", index=False)
    assert "--column deaths=COLUMN" in run("from-deaths counts.csv")[2]
    assert (
        '--by area. To add the rows up in one table, give --by ""'
        in run("from-deaths counts.csv --column deaths=events")[2]
    )
    out = run("from-deaths counts.csv --column deaths=events --by= --infant 0.3 --confidence 0.8")[1]
    assert printed(out).e_lower.tolist() == approx(
        lf.from_deaths(COUNTS, by=[], infant=0.3, confidence=0.8).e_lower.tolist()
    )


def test_a_suppressed_count(run):
    Path("counts.csv").write_text(COUNTS.to_csv(index=False).replace(",35,", ",Suppressed,", 1))
    code, _, err = run("from-deaths counts.csv --by area")
    assert code == 1 and "row 3, Deaths is 'Suppressed'" in err and "--errors coerce" in err
    code, out, err = run("from-deaths counts.csv --by area --errors coerce")
    assert code == 0 and "1 left blank" in err and printed(out).e_lower.count() == 4


def test_searching_the_soas_tables(run):
    pytest.importorskip("pymort")
    code, out, _ = run("tables --search 2017 loaded cso composite male")
    assert code == 0 and "3287" in out
    assert "Try fewer words" in run("tables --search nothinglikethis")[2]
    assert "--search cso" in run("tables cso")[2]


def test_a_named_column_of_text_with_doubtful_points_warns(run):
    counts = pd.DataFrame(ONE_AREA).drop(columns="Population").assign(Pi=["1.100", "54.000", "42.500", "2.600"])
    counts.assign(Deaths=[0, 1, 2, 1]).to_excel("counts.xlsx", index=False, engine="xlsxwriter")
    assert "'1.100'" in run("from-deaths counts.xlsx --column population=Pi")[2]
    assert "Warning" not in run("from-deaths counts.xlsx --column population=Pi --decimal ,")[2]


def test_an_open_age(run):
    COUNTS.to_csv("counts.csv", index=False)
    code, out, _ = run("from-deaths counts.csv --by area --open-age 45 --strict")
    assert code == 0 and printed(out).m_x.iloc[-1] == approx(980 / 45100)
    code, _, err = run("from-deaths counts.csv --by area --open-age 50")
    assert code != 0 and "--open-age 45" in err
