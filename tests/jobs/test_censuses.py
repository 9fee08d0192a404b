"""What an experience study takes as a census, and what it refuses."""

from datetime import date

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import lifeframe as lf
from lifeframe.jobs import groups

TABLE = pd.DataFrame({"age": range(60, 66), "q_x": 0.1})
BY_YEAR = pd.concat([TABLE.assign(year=year, sex=sex) for year in (2019, 2020, 2021) for sex in "MF"])
CENSUS = pd.DataFrame(
    {
        "issue_age": [60, 61, 62],
        "issue_date": ["2019-01-15", "2019-06-30", "2020-02-29"],
        "exit_date": [None, "2020-03-04", "2021-01-20"],
        "died": [False, True, False],
        "sex": ["M", "F", "F"],
    }
)


def studied(census=CENSUS, **options):
    return lf.experience(census, **{"start": "2019-01-01", "end": "2021-12-31", "table": TABLE} | options)


def with_first(**facts):
    return pd.DataFrame([CENSUS.iloc[0].to_dict() | facts, *CENSUS[1:].to_dict("records")])


@pytest.mark.slow
def test_every_holder_gives_the_same_totals_and_warnings(tmp_path, on_a_cluster):
    census = pd.concat([CENSUS, CENSUS.assign(died=True, issue_age=[60, 10, 60])], ignore_index=True)
    census["cover"] = [1, 20, 300, 4, 50, 600]
    options = {"table": BY_YEAR.life, "by": ["sex", "year"], "columns": {"amount": "cover"}}
    expected = studied(census.drop([3, 4]), **options)
    for name in ("issue_date", "exit_date"):
        census[name] = pd.to_datetime(census[name]).dt.strftime("%d/%m/%Y")
    before = census.copy()
    paths = [tmp_path / f"census.{suffix}" for suffix in ("csv", "xlsx", "parquet")]
    census.assign(died=census.died.map({True: "true", False: "FALSE"})).to_csv(paths[0], index=False)
    census.to_excel(paths[1], index=False)
    census.to_parquet(paths[2], row_group_size=2)
    words = r"^2 of 6 rows are left out of the totals: a death has no exit_date \(1\); the table lacks a rate .* \(1\)"
    for holder in (census, pa.table(census), pl.from_pandas(census), dd.from_pandas(census, npartitions=3), *paths):
        with pytest.warns(lf.LifeTableWarning, match=words) as stderr:
            found = studied(holder, errors="coerce", date_format="%d/%m/%Y", **options)
        assert_frame_equal(found, expected, check_dtype=False)
        assert [each.filename for each in stderr] == [__file__]
    assert_frame_equal(census, before)


def test_a_life_that_is_still_in_may_have_a_stand_in_for_a_date():
    expected = studied()
    for never in ("9999-12-31", date(9999, 12, 31), ""):
        assert_frame_equal(studied(with_first(exit_date=never)), expected)
    assert_frame_equal(
        studied(with_first(exit_date="0000-00-00"), recode={"exit_date": {"0000-00-00": None}}), expected
    )


@pytest.mark.parametrize("blank", [None, np.nan, pd.NaT])
def test_a_census_may_have_no_exits(blank):
    found = studied(CENSUS.assign(exit_date=blank, died=False), start="2021-07-01")
    assert [found.deaths[0], found.exposure[0]] == approx([0, 3 * 184 / 365])


@pytest.mark.parametrize(("by", "rows"), [(None, 1), (["sex", "age"], 0)])
def test_a_study_of_nobody_has_the_usual_columns(by, rows):
    with pytest.warns(lf.LifeTableWarning, match="3 of 3 rows"):
        all_bad = studied(CENSUS.assign(died="Y"), by=by, errors="coerce")
    with pytest.warns(lf.LifeTableWarning, match="No life is observed"):
        too_early = studied(start="2001-01-01", end="2019-01-14", by=by)
    for found in (all_bad, studied(CENSUS[:0], by=by), too_early):
        assert list(found) == list(studied(by=by))
        assert found.exposure.tolist() == [0] * rows and found.ratio.isna().all()


@pytest.mark.parametrize(
    ("facts", "options", "words"),
    [
        ({"died": True}, {}, "a death has no exit_date.*Fill it in"),
        ({"died": True, "exit_date": "9999-12-31"}, {}, "a death has no exit_date.*Fill it in"),
        ({"died": "Y"}, {}, "died is neither true nor false.*recode="),
        ({"died": None}, {}, "died is neither true nor false"),
        ({"exit_date": "2019-01-14"}, {}, "issue_date is after exit_date.*Correct one"),
        ({"exit_date": "2020-01-01", "entry_date": "2020-01-02"}, {}, "entry_date is after exit_date"),
        ({"exit_date": "soon"}, {}, "exit_date is not a date.*date_format="),
        ({"issue_date": None}, {}, "issue_date is missing"),
        ({"issue_age": -1}, {}, "issue_age is negative"),
        ({"issue_age": 59}, {}, "lacks a rate.*60 to 65.*entry_date"),
        ({"issue_age": 64}, {}, r"lacks a rate.*extend\(\)"),
        ({"issue_age": 65}, {"table": TABLE.life.close()}, "outlives the table"),
        ({"sex": "U"}, {"table": BY_YEAR}, "unknown key.*recode="),
        ({}, {"table": BY_YEAR.query("year != 2020 or sex == 'F'")}, "no rates for a calendar year.*year="),
    ],
)
def test_a_bad_row_is_refused_or_wholly_left_out(facts, options, words):
    census = with_first(**facts)
    with pytest.raises(lf.LifeTableError, match=f"(?s)1 of 3 rows.*{words}"):
        studied(census, **options)
    with pytest.warns(lf.LifeTableWarning, match="1 of 3 rows is left out"):
        assert_frame_equal(studied(census, errors="coerce", **options), studied(CENSUS[1:], **options))


def test_a_table_need_only_cover_the_time_observed():
    young = studied(with_first(issue_age=59, entry_date="2020-01-15"))
    assert_frame_equal(young, studied(with_first(issue_date="2020-01-15")))
    assert studied(table=BY_YEAR.query("year != 2020"), year=2019).expected[0] == approx(studied().expected[0])


def test_the_censuses_own_age_duration_and_year_are_not_the_exposures():
    options = {"table": BY_YEAR.life, "by": ["age", "duration", "year"]}
    assert_frame_equal(studied(CENSUS.assign(age=99, duration=9, year=1999), **options), studied(**options))


def test_years_that_are_not_whole_are_not_the_calendars():
    with pytest.raises(lf.ColumnError, match="the lives have no year"):
        studied(table=BY_YEAR.replace({"year": {2020: 2019.5}}))


def test_too_many_groups_are_refused(monkeypatch):
    monkeypatch.setattr(groups, "MOST_RESULT_ROWS", 4)
    with pytest.raises(lf.LifeTableError, match="fewer or coarser"):
        studied(by=["issue_date", "year"])


PERIOD = {"start": "2020-01-01", "end": "2020-12-31"}


def test_a_date_that_stands_for_none_may_be_recoded_in_a_column_of_datetimes():
    census = pd.DataFrame({"birth_date": "1950-01-01", "exit_date": pd.to_datetime(["1900-01-01"]), "died": False})
    assert lf.experience(census, recode={"exit_date": {"1900-01-01": None}}, **PERIOD).exposure[0] == 1


def test_a_status_of_1_is_no_death_where_2_is():
    census = pd.DataFrame({"birth_date": "1950-01-01", "exit_date": "2020-06-01", "died": [1, 2]})
    with pytest.raises(lf.PolicyError, match="neither true nor false"):
        lf.experience(census, recode={"died": {2: True}}, **PERIOD)
    assert lf.experience(census, recode={"died": {2: True, "1": False}}, **PERIOD).deaths[0] == 1


def test_a_life_born_in_the_wrong_century_is_not_left_out_in_silence():
    census = pd.DataFrame({"birth_date": ["2158-01-01"], "exit_date": None, "died": False})
    with pytest.raises(lf.PolicyError, match="in the future"):
        lf.experience(census, **PERIOD)
