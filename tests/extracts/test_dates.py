import calendar
import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pytest import approx

import lifeframe as lf


def plain_age(birth, on):
    def anniversary(year):
        return birth.replace(year=year, day=min(birth.day, calendar.monthrange(year, birth.month)[1]))

    year = on.year - (anniversary(on.year) > on)
    return year - birth.year + (on - anniversary(year)) / (anniversary(year + 1) - anniversary(year))


def test_ages_agree_with_the_calendar():
    random = np.random.default_rng(0)
    births = [datetime.date(1896, 2, 29) + datetime.timedelta(int(days)) for days in random.integers(0, 45_000, 3000)]
    births[:500] = [datetime.date(1996, 2, 29)] * 500
    days = [
        birth + datetime.timedelta(int(each))
        for birth, each in zip(births, random.integers(0, 3000, 3000), strict=True)
    ]
    exact = np.array(list(map(plain_age, births, days)))
    assert lf.age_at(births, days) == approx(exact, abs=1e-13)
    assert lf.age_at(births, days, "last").tolist() == np.floor(exact).tolist()
    assert lf.age_at(births, days, "nearest").tolist() == np.floor(exact + 0.5).tolist()


BIRTHS = pd.Series(pd.to_datetime(["1980-01-13 23:30", None, "1975-03-02 00:00"]), index=list("abc"))
FORMS = {
    "datetimes": BIRTHS,
    "with a zone": BIRTHS.dt.tz_localize("Asia/Tokyo"),
    "dates": BIRTHS.dt.date,
    "Arrow dates": BIRTHS.dt.date.astype("date32[pyarrow]"),
    "numbers": BIRTHS.dt.strftime("%Y%m%d").astype(float),
    "categories": BIRTHS.dt.strftime("%Y-%m-%d").astype("category"),
} | {
    form: BIRTHS.dt.strftime(form)
    for form in ("%Y%m%d", "%Y-%m-%dT%H:%M:%S", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y")
}


@pytest.mark.parametrize("form", FORMS)
def test_a_date_may_come_in_any_form(form):
    expected = pd.Series([40, np.nan, 44 + 317 / 366], BIRTHS.index, name="age")
    pd.testing.assert_series_equal(lf.age_at(FORMS[form], "2020-01-13", errors="coerce"), expected)


def test_where_day_and_month_could_be_swapped_the_format_must_be_given():
    for births in (["01/02/1980", "03/04/1980"], ["13/02/1980", "02/13/1980"]):
        with pytest.raises(lf.PolicyError, match="date_format="):
            lf.age_at(births, "2020-02-01")
    assert lf.age_at("01/02/1980", "2020-02-01", date_format="%d/%m/%Y") == 40
    assert lf.age_at(["01/02/1980", "01/02/1980"], ["01/02/2020", "25/02/2020"])[0] == 40


def test_digits_that_lost_their_leading_zero():
    assert lf.age_at(["1121980", 1121980], "2020-12-01", date_format="%d%m%Y").tolist() == [40, 40]


@pytest.mark.parametrize("birth", ["1981-02-29", 19811301, 29_000, "soon", "2030-01-01"])
def test_an_invalid_or_later_birth_date_is_an_error(birth):
    with pytest.raises(lf.PolicyError, match=r"birth is (not a date|after on)"):
        lf.age_at(birth, "2020-01-01")


SHAPES = [
    "{0:%Y-%m-%d}", "{0:%Y%m%d}", "{0:%d/%m/%Y}", "{0.month}/{0.day}/{0.year}", "{0:%d%b%Y}", "{0:%d-%b-%y}",
    "{0:%B %d, %Y}", "{0:%Y-%m-%d %H:%M:%S}", "{0.day}.{0.month}.{0.year} 0:00",
]  # fmt: skip


@pytest.mark.parametrize("shape", SHAPES)
def test_a_whole_column_of_text_reads_as_its_cells_do_one_at_a_time(shape):
    """Some cells have a character changed, which makes 31 February, a month 13, or no date at all."""
    random = np.random.default_rng(1)
    days = pd.Timestamp("1950-01-01") + pd.to_timedelta(random.integers(0, 25_000, 400), "D")
    cells = [shape.format(day) for day in days]
    for row in range(0, 400, 4):
        place = random.integers(len(cells[row]))
        cells[row] = cells[row][:place] + random.choice(list("0139 x/é")) + cells[row][place + 1 :]
    form = {"{0:%d-%b-%y}": "%d-%b-%y", "{0:%d/%m/%Y}": "%d/%m/%Y", "{0.month}/{0.day}/{0.year}": "%m/%d/%Y"}.get(shape)
    for column in (cells, [None, "", " ", *cells]):
        ages = [
            lf.age_at(pd.array(column, kind), "2100-01-01", date_format=form, errors="coerce")
            for kind in ("string[pyarrow]", object)
        ]
        np.testing.assert_array_equal(*ages)
        assert np.isfinite(ages[0]).sum() >= 300


def test_the_31st_of_february_is_not_the_3rd_of_march():
    births = pd.array(["28/02/1981", "31/02/1981", "29/02/1981", "29/02/1984"], "string[pyarrow]")
    assert lf.age_at(births, "2021-02-28", errors="coerce") == approx([40, np.nan, np.nan, 37], nan_ok=True)


def test_many_starts_before_one_end_agree_with_the_calendar():
    births, on = pd.date_range("1995-01-01", "1997-01-01"), datetime.date(2021, 2, 28)
    exact = [plain_age(birth.date(), on) for birth in births]
    assert lf.age_at(np.tile(births, 10), on) == approx(np.tile(exact, 10), abs=1e-13)


@pytest.mark.sampled
@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("zone", ["Europe/London", "America/Santiago", "Australia/Sydney", "+05:30", "-08:00", None])
def test_an_arrow_timestamp_is_read_by_its_local_date(zone, unit):
    """The moments are next to midnight, before 1970 and after 2037, when Arrow's own clock changes stop."""
    clock = ZoneInfo(zone) if zone and "/" in zone else datetime.datetime.strptime(zone or "Z", "%z").tzinfo
    days = pd.date_range("1965-01-01", "1967-01-01").append(pd.date_range("2036-01-01", "2051-01-01")).date
    days = [*days, *pd.date_range("2199-01-01", "2201-01-01").date]
    midnights = [int(datetime.datetime.combine(day, datetime.time(), clock).timestamp()) for day in days]
    seconds = [midnight + offset for midnight in midnights for offset in (-1, 0)]
    local_dates = [datetime.datetime.fromtimestamp(each, clock).date() for each in seconds]
    moments = pa.array([*seconds, None], pa.timestamp("s", zone)).cast(pa.timestamp(unit, zone))
    expected = lf.age_at("1900-01-01", pa.array([*local_dates, None]), errors="coerce")
    in_chunks = pa.chunked_array([moments[:100], moments[100:]])
    np.testing.assert_array_equal(lf.age_at("1900-01-01", in_chunks, errors="coerce"), expected)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "+05:30", None])
def test_the_last_day_of_9999_stays_so_in_any_zone(zone):
    never = pa.array([datetime.datetime(9999, 12, 31, 23, 59, 59)], pa.timestamp("us", zone))
    assert lf.age_at("1999-12-31", never).tolist() == [8000]


def test_an_unknown_time_zone_is_refused():
    with pytest.raises(lf.PolicyError, match="unknown time zone 'Mars/Base'"):
        lf.age_at(pa.array([0], pa.timestamp("s", "Mars/Base")), "2020-01-01")


@pytest.mark.parametrize("kind", ["string[pyarrow]", object])
@pytest.mark.parametrize("form", ["%d/%m/19%y", "19%y-%m-%d", "%d%m19%y", "%d/%m/00%Y", "%d/%m/x%Y", "%Y.%m.%d.1"])
def test_a_formats_own_characters_are_no_part_of_the_date(form, kind):
    births = pd.to_datetime(["1980-02-15", "1945-11-02", "1901-01-21"])
    ages = lf.age_at(pd.array(births.strftime(form), kind), "2025-02-15", date_format=form)
    assert ages.tolist() == lf.age_at(births, "2025-02-15").tolist()


def test_a_polars_series_is_read_by_its_local_date():
    pl = pytest.importorskip("polars")
    born = pl.Series([datetime.datetime(1980, 7, 1)] * 2).dt.replace_time_zone("Europe/London")
    assert list(lf.age_at(born, "2025-06-30", "last")) == [44, 44]
    sult = lf.load("sult").life
    for scored in (
        sult.score(pl.DataFrame({"birth_date": born}), "npx", valuation_date="2025-07-01"),
        sult.score(pl.DataFrame({"policy": [1, 2]}), "npx", birth_date=born, valuation_date="2025-07-01"),
    ):
        assert scored["npx"].to_list() == approx([sult.npx(45)] * 2, rel=1e-12)
