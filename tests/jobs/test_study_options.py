"""Studies from ages, and the options that weight, limit and group a study: identities, errors and warnings."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import lifeframe as lf

PERIOD = {"start": "2020-01-01", "end": "2024-12-31"}
SUMS = ["deaths", "exposure", "initial_exposure", "expected"]
TABLE = lf.load("iam2012")
POLICY = {"issue_date": "2019-01-01", "issue_age": 50, "exit_date": None, "died": False}
MEMBER = {"birth_date": "1958-01-01", "exit_date": None, "died": False}
AGES = {"entry_age": 60.5, "exit_age": 62.25, "died": True}


def frame(row, size=1, **columns):
    return pd.DataFrame([row] * size).assign(**columns)


@pytest.fixture(scope="module")
def lives():
    """A census that has both dates and the exact ages on those dates."""
    random, size = np.random.default_rng(5), 600
    born = np.datetime64("1940-01-01") + random.integers(0, 7000, size)
    entered = np.datetime64("2020-01-01") + random.integers(0, 700, size)
    left = entered + random.integers(0, 1000, size)
    dates = pd.DataFrame({"birth_date": born, "entry_date": entered, "exit_date": left})
    return dates.assign(
        entry_age=lf.age_at(born, entered),
        exit_age=lf.age_at(born, left),
        died=random.random(size) < 0.3,
        sex=random.choice(["F", "M"], size),
        number=random.integers(0, 4, size),
        pension=random.integers(1, 99, size),
        factor=random.choice([1, 1.5], size),
    )


@pytest.mark.parametrize("method", ["central", "initial"])
def test_a_study_from_ages_equals_the_study_from_dates(lives, method):
    call = {"table": TABLE, "by": ["sex", "age"], "method": method, "age_rating": 2}
    call["columns"] = {"amount": "pension", "mortality_factor": "factor"}
    assert_frame_equal(lf.experience(lives, **call), lf.experience(lives, **PERIOD, **call))


def test_ages_beside_dates_are_not_read_in_a_study_from_dates(lives):
    expected = lf.experience(lives.drop(columns=["entry_age", "exit_age"]), **PERIOD)
    assert_frame_equal(lf.experience(lives.assign(entry_age="?", exit_age=-1), **PERIOD), expected)


@pytest.mark.parametrize("period", [PERIOD, {}])
def test_a_count_equals_repeated_rows(lives, period):
    call = {"table": TABLE, "by": ["sex", "age"], **period}
    repeated = lf.experience(lives.loc[lives.index.repeat(lives.number)], columns={"amount": "pension"}, **call)
    assert_frame_equal(lf.experience(lives, columns={"amount": "pension", "count": "number"}, **call), repeated)


def test_bands_equal_a_groupby(lives):
    call = {"table": TABLE, "by": ["age", "year"], **PERIOD}
    single = lf.experience(lives, **call)
    labels = [single.age // 5 * 5, single.year.map({2020: 2019, 2021: 2021}).fillna(2021).astype(np.int64)]
    banded = lf.experience(lives, bands={"age": 5, "year": np.array([2019, 2021])}, **call)
    assert_frame_equal(banded[["age", "year", *SUMS]], single.groupby(labels)[SUMS].sum().reset_index())
    assert banded.ratio.to_numpy() == approx(banded.deaths / banded.expected)


@pytest.mark.parametrize("kind", ["csv", "parquet", "stream", "dask", "polars"])
def test_a_study_from_ages_is_the_same_from_any_source(lives, kind, tmp_path):
    census = source = lives.drop(columns=["birth_date", "entry_date", "exit_date"])
    if kind in ("csv", "parquet"):
        source = tmp_path / f"census.{kind}"
        getattr(census, f"to_{kind}")(source, index=False)
    elif kind == "stream":
        source = pa.Table.from_pandas(census).to_reader(100)
    elif kind == "dask":
        source = pytest.importorskip("dask.dataframe").from_pandas(census, npartitions=5)
    else:
        source = pytest.importorskip("polars").from_pandas(census).lazy()
    call = {"table": TABLE, "by": "age", "bands": {"age": 5}, "columns": {"count": "number"}}
    assert_frame_equal(lf.experience(source, **call), lf.experience(census, **call))


def test_an_age_that_is_a_sum_is_not_split_by_its_rounding_error():
    study = lf.experience(frame(AGES, exit_age=np.nextafter(62, 0)), by="age")
    assert study[["age", "deaths"]].to_numpy().tolist() == [[60, 0], [61, 0], [62, 1]]


@pytest.mark.parametrize(
    ("census", "call", "code", "words"),
    [
        (frame(AGES), PERIOD, "conflicting_arguments", "cannot use start= and end="),
        (frame(MEMBER), {}, "missing_argument", "needs its first and last days"),
        (frame(POLICY, entry_age=50), {}, "missing_argument", "needs its first and last days"),
        (frame(MEMBER), {"start": "2020-01-01"}, "missing_argument", "end= is missing"),
        (frame({"entry_age": 60, "futime": 3, "died": 0}), {}, "missing_column", "entry age plus that time"),
        (frame(AGES, exit_age=3), {}, "invalid_value", "entry age plus that time"),
        (frame(AGES, exit_age=np.nan), {}, "missing_value", "when observation ended"),
        (frame(AGES, entry_age=800, exit_age=900), {}, "ambiguous_unit", '"exit_age": "months"'),
        (frame(AGES, year=2020), {"by": "year"}, "conflicting_arguments", "needs dates"),
        (frame(AGES), {"by": "duration"}, "conflicting_arguments", "entry_age=0"),
        (frame(AGES, term=5), {"within_term": True}, "conflicting_arguments", "no dates"),
        (frame(POLICY), PERIOD | {"within_term": True}, "missing_column", "term .or maturity_date"),
        (frame(MEMBER, term=5), PERIOD | {"within_term": True}, "missing_column", "needs issue_date"),
        (frame(POLICY), PERIOD | {"term": 5}, "unused_argument", "without within_term=True"),
        (frame(POLICY, term=0), PERIOD | {"within_term": True}, "invalid_value", "term is 0"),
        (frame(POLICY, maturity_date="2018-01-01"), PERIOD | {"within_term": True}, "invalid_date", "after maturity"),
        (frame(AGES), {"count": -1}, "invalid_value", "count is negative"),
        (frame(AGES), {"anniversary_exit": "old"}, "invalid_argument", "'old_year'"),
        (frame(AGES), {"by": "age", "bands": {"age": [61, 65]}}, "invalid_argument", r"age 60.*\[0, 61, 65\]"),
        (frame(AGES), {"bands": {"age": 5}}, "unused_argument", "by= does not"),
        (frame(AGES), {"by": "age", "bands": 5}, "invalid_argument", "must be a mapping"),
        (frame(AGES), {"by": "died", "bands": {"died": 5}}, "invalid_argument", "takes only"),
        *(
            (frame(AGES), {"by": "age", "bands": {"age": band}}, "invalid_argument", "whole years")
            for band in (0, 2.5, True, "5", [], [65, 60], [60, np.inf])
        ),
    ],
)
def test_a_call_that_cannot_be_answered_says_what_to_do(census, call, code, words):
    with pytest.raises(lf.LifeTableError, match=words) as caught:
        lf.experience(census, **call)
    assert caught.value.code == code


def test_a_study_from_ages_must_be_told_which_years_rates_to_use():
    table = lf.load("sult").life.project(0.01, 2020, year=[2020, 2021])
    census = frame(AGES, year=2021)
    with pytest.raises(lf.ColumnError, match="no calendar years"):
        lf.experience(census, table=table)
    expected = lf.experience(census, table=table[table.year == 2021].drop(columns="year"))
    assert_frame_equal(lf.experience(census, table=table, year=2021), expected)
    assert_frame_equal(lf.experience(census, table=table, columns={"year": "year"}), expected)


def test_an_unknown_status_lists_the_censuss_own_codes():
    census = frame(AGES, 4, died=["IF", "DTH", "SUR", "IF"])
    with pytest.raises(lf.PolicyError, match="are 'DTH', 'IF', 'SUR'") as caught:
        lf.experience(census, recode={"died": {"DTH": True}})
    assert caught.value.suggestions[-1].arguments == {"recode": {"died": {"DTH": True, "IF": ..., "SUR": ...}}}
    with pytest.warns(lf.LifeTableWarning, match=r"died is neither true nor false \(4\)"):
        lf.experience(census, errors="coerce")


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("census", "words", "settlements"),
    [
        (frame(POLICY, count=5), "'count'", [{"columns": {"count": "count"}}, {"columns": {"count": None}}]),
        (frame(POLICY, term=3), "'term'", [{"within_term": True}, {"within_term": False}]),
        (frame(POLICY, TermMonths=36), '"term": "months"', [{"within_term": False}]),
        (frame(MEMBER, maturity_date="30/06/2022"), "'maturity_date'", [{"within_term": True}]),
        (frame(POLICY, ExpiryDate=20220630), "'ExpiryDate'", [{"columns": {"maturity_date": None}}]),
        (frame(MEMBER, DOR=pd.Timestamp("2022-03-01")), "'DOR'", [{"columns": {"entry_date": "DOR"}}]),
        (frame(MEMBER, pension_start=datetime.date(2022, 3, 1)), "pension_start", [{"columns": {"entry_date": None}}]),
        (frame(POLICY, transfer_date="1 Mar 2022"), "transfer_date", [{"columns": {"entry_date": None}}]),
        (frame(POLICY, 9, exit_date="2021-01-01", died=True), "9 of 9", [{"anniversary_exit": "new_year"}]),
        (frame(POLICY, 9, exit_date="2025-01-01", died=True), "9 of 9", [{"anniversary_exit": "old_year"}]),
    ],
)
@pytest.mark.parametrize("kind", ["frame", "arrow", "csv"])
def test_a_doubtful_census_warns_until_the_call_settles_it(census, words, settlements, kind, tmp_path):
    if kind == "csv":
        census.to_csv(tmp_path / "census.csv", index=False)
    source = {"frame": census, "arrow": pa.Table.from_pandas(census), "csv": tmp_path / "census.csv"}[kind]
    with pytest.warns(lf.LifeTableWarning, match=words) as caught:
        lf.experience(source, **PERIOD)
    assert len(caught) == len(caught[0].message.codes) == 1
    for settlement in settlements:
        lf.experience(source, **PERIOD, **settlement)


def test_whole_ages_and_unused_select_rates_warn_in_a_study_from_ages():
    with pytest.warns(lf.LifeTableWarning, match="20 of 20 events are at a whole age"):
        lf.experience(frame(AGES, exit_age=63), count=20)
    call = {"table": lf.load("cso2017"), "sex": "F"}
    with pytest.warns(lf.LifeTableWarning, match="ultimate rates"):
        lf.experience(frame(AGES, issue_age=60), **call)
    lf.experience(frame(AGES, issue_age=60), columns={"issue_age": None}, **call)


@pytest.mark.parametrize(
    "census",
    [
        frame(POLICY, term=20, maturity_date="2039-01-01"),
        frame(POLICY, term=2, exit_date="2021-01-01"),
        frame(POLICY, term="whole life", maturity_date="none"),
        frame(POLICY, term=0, maturity_date="1900-01-01"),
        frame(POLICY, underwritten="2022-03-01"),
        frame(MEMBER, last_contact="2022-03-01", ExtractDate="2024-06-30", retirement_date="2015-03-01"),
        frame(MEMBER, stichtag="2024-12-31", member=20220301, name="A 1", notes=[["2022-03-01"]], mixed=[{"a": 1}]),
        frame(MEMBER, exit_date="2022-03-01", died=True, sterbedatum="2022-03-01", gemeldet="2022-04-01"),
        frame(MEMBER, waited=pd.Timedelta(days=3), month=pd.Period("2022-03"), photo=b"2022", blank=None),
    ],
)
def test_other_terms_and_dates_give_no_warning(census):
    lf.experience(census, **PERIOD)
    lf.experience(pa.Table.from_pandas(census), **PERIOD)


def test_an_unused_column_that_arrow_cannot_hold_is_passed_over():
    pl = pytest.importorskip("polars")
    census = pl.from_pandas(frame(MEMBER)).with_columns(key=pl.lit(1, getattr(pl, "Int128", pl.Int64)))
    assert lf.experience(census, **PERIOD).exposure[0] == approx(5)


def test_dates_that_are_recorded_to_the_month_give_no_warning():
    random, size = np.random.default_rng(6), 3000
    issued = np.datetime64("2019-01") + random.integers(0, 24, size)
    months = pd.DataFrame({"issue_date": issued, "exit_date": issued + random.integers(1, 60, size)})
    lf.experience(months.apply(lambda column: column + pd.offsets.MonthEnd(0)).assign(died=True), **PERIOD)


def test_bands_are_not_taken_for_single_ages(lives):
    banded = lf.experience(lives, by="age", bands={"age": 2})
    with pytest.raises(lf.LifeTableError, match="bands"):
        lf.graduate(banded)
    without_attrs = pd.DataFrame(banded.to_dict("list"))
    with pytest.warns(lf.LifeTableWarning, match="may be bands"):
        lf.graduate(without_attrs)
    lf.graduate(lf.experience(lives, by=["age", "year"], bands={"year": 5}, **PERIOD))
    pytest.importorskip("matplotlib")
    with pytest.raises(lf.LifeTableError, match="bands"):
        TABLE.life.plot(observed=banded)
    with pytest.warns(lf.LifeTableWarning, match="may be bands"):
        TABLE.life.plot(observed=without_attrs)


@pytest.mark.parametrize("exposure", [50, 5_000, 50_000_000])
def test_graduate_tells_sums_of_money_from_counts(exposure):
    age = np.arange(50, 95)
    deaths = np.random.default_rng(7).poisson(exposure * 3e-5 * 1.1**age)
    counts = pd.DataFrame({"age": age, "deaths": deaths, "exposure": exposure})
    lf.graduate(counts)
    if exposure <= 5_000:  # with more deaths than that, the crude rates are smooth already
        money = counts.assign(deaths=deaths * 1000, exposure=exposure * 1000)
        with pytest.warns(lf.LifeTableWarning, match="sums of money"):
            lf.graduate(money)
        lf.graduate(money, smoothing=1e7)


def test_survivors_who_leave_as_they_enter_give_a_warning():
    census = frame(AGES, 21, died=[True] + [False] * 20, exit_age=[62.25] + [60.5] * 20)
    with pytest.warns(lf.LifeTableWarning, match="20 of 20 survivors have no exposure"):
        lf.experience(census)
    assert lf.experience(census.assign(exit_age=[61.5] * 11 + [60.5] * 10)).exposure[0] == 11


def test_a_study_that_observes_no_life_gives_a_warning():
    years = frame(MEMBER, birth_date=1940.26, exit_date=2021.5, died=True)
    with pytest.warns(lf.LifeTableWarning, match="No life is observed"):
        lf.experience(years, date_format="excel", **PERIOD)


@pytest.mark.parametrize("header", ["n", "N", "members", "Headcount", "number_of_lives"])
def test_a_count_under_another_name_gives_a_warning(header):
    census = frame(AGES, **{header: 7})
    with pytest.warns(lf.LifeTableWarning, match="looks like count"):
        lf.experience(census)
    assert lf.experience(census, columns={"count": header}).deaths[0] == 7
    assert lf.experience(census, columns={"count": None}).deaths[0] == 1


def test_a_decrement_table_is_studied_one_cause_at_a_time():
    rates = pd.DataFrame({"age": [60, 61, 62], "death": 0.01, "lapse": 0.1})
    service = lf.DecrementTable(rates, ["death", "lapse"], holds="independent")
    with pytest.raises(lf.LifeTableError, match=r"table\.without"):
        lf.experience(frame(AGES), table=service)
    deaths_alone = service.without("lapse").total.life(fractional="constant_force")
    assert lf.experience(frame(AGES), table=deaths_alone).expected[0] == approx(-1.75 * np.log(0.99))
