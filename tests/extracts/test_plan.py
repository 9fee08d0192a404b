"""Where inputs come from: codes, units, money, the term, other kinds of frame, and explain()."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pytest import approx

import lifeframe as lf
from lifeframe.parsing import calendar

SULT = lf.load("sult").life()
US = lf.load("us1999_2001").life()


def test_codes_match_as_numbers_or_text_and_others_pass_through():
    book = pd.DataFrame({"age": 60, "gender": [1, "1", 2.0, " w", "male", None]})
    scored = US.score(book, "nqx", recode={"sex": {"1": "M", 2: "F", "W": "F", None: "F"}})
    assert scored.nqx.tolist() == approx(US.nqx(60, keys={"gender": list("MMFFMF")}))
    assert scored.gender.equals(book.gender)


def test_numbers_and_options_may_be_coded_too():
    book = pd.DataFrame({"issue_age": 60, "term": ["WL", "120"], "product": ["whole_life", "term"], "mode": ["A", "M"]})
    call = {"recode": {"term": {"WL": None}, "frequency": {"A": 1, "M": 12}}, "units": {"term": "months"}}
    scored = SULT.score(book, "net_premium", rate=0.03, columns={"frequency": "mode"}, **call)
    assert scored.net_premium.tolist() == approx(
        SULT.net_premium(book["product"], 60, [None, 10], rate=0.03, frequency=[1, 12])
    )


@pytest.mark.parametrize(
    ("text", "number"),
    [("£250,000", 250_000), ("$ 1,250.50", 1250.5), ("250.000 €", 250_000), ("R$ 1.234,5", 1234.5), ("CHF 1'000", 1000),
     ("€12,50", 12.5), ("£1.250", 1.25), ("1,250", np.nan), ("£", np.nan), ("-£5", np.nan), ("£5k", np.nan)],
)  # fmt: skip
def test_a_sum_with_a_currency_sign(text, number):
    book = pd.DataFrame({"age": [60], "sum": text})
    scored = SULT.score(book, "pure_endowment", n=0, rate=0, columns={"amount": "sum"}, errors="coerce")
    assert scored.pure_endowment[0] == approx(number, nan_ok=True)


def test_an_amount_is_squared_in_the_second_moment():
    unit = SULT.endowment(60, 5, rate=0.03, moment=[1, 2])
    assert SULT.endowment(60, 5, rate=0.03, moment=[1, 2], amount=10) == approx(unit * [10, 100])
    with pytest.raises(lf.PolicyError, match="amount is negative"):
        SULT.annuity(60, rate=0.03, amount=-1)


def test_serial_numbers_as_dates():
    births = [29280, "29280.75", "1980-02-29", pd.Timestamp("1980-02-29"), 60, 19800229]
    ages = lf.age_at(births, "2020-02-29", date_format="excel", errors="coerce")
    assert ages == approx([40, 40, 40, 40, np.nan, np.nan], nan_ok=True)
    assert lf.age_at(np.array([59, 61]), "1901-02-28", date_format="excel") == approx([1, 364 / 365])


def test_within_the_term_the_years_add_up_to_the_cover():
    book = pd.DataFrame({"issue_age": 50, "duration": [2.5, 9.75, 10, 12], "term": 10})
    yearly = {f"year {k}": ("nqx", {"n": 1, "defer": k}) for k in range(15)}
    total = SULT.score(book, yearly, within_term=True).filter(like="year").sum(axis=1)
    assert total.tolist() == approx(SULT.nqx(50 + book.duration, [7.5, 0.25, 0, 0]).tolist())
    ended = SULT.score(book[2:], ["endowment", "reserve"], product="endowment", rate=0.03, within_term=True)
    assert ended[["endowment", "reserve"]].to_numpy().tolist() == [[1, 1], [0, 0]]


def test_the_term_cuts_a_decreasing_cover_and_leaves_its_benefits():
    book = pd.DataFrame({"issue_age": [50], "duration": 8, "term": 10})
    scored = SULT.score(book, "insurance", n=5, benefit="decreasing", rate=0, within_term=True)
    assert scored.insurance[0] == approx(5 * SULT.nqx(58) + 4 * SULT.nqx(58, defer=1))


def test_an_input_that_measures_share_is_worked_out_once(monkeypatch):
    calls, plain = [], calendar.years_between
    monkeypatch.setattr(calendar, "years_between", lambda *dates: calls.append(1) or plain(*dates))
    book = pd.DataFrame({"birth_date": ["1980-01-01"], "issue_date": "2020-01-01", "term": 20})
    SULT.score(book, ["npx", "nqx", "annuity"], rate=0.03, valuation_date="2025-01-01", age_basis="last")
    assert len(calls) == 1


def test_explain_shows_derived_inputs_and_what_they_come_from():
    book = pd.DataFrame({"DOB": ["no date"], "issue_date": "", "term": 20})
    call = {"columns": {"birth_date": "DOB"}, "valuation_date": "2025-01-01", "age_basis": "last", "within_term": True}
    told = SULT.explain(book, {"q": ("nqx", {"n": 2})}, **call).set_index("input")
    assert told.detail.to_dict() == {
        "issue_age": "age last birthday, from birth_date to issue_date",
        "birth_date": "DOB",
        "issue_date": "issue_date",
        "duration": "years from issue_date to valuation_date",
        "valuation_date": "2025-01-01",
        "n": "2, up to term - duration - defer",
        "term": "term",
        "defer": "0",
    }


def test_arrow_and_polars_come_back_with_their_own_columns():
    book = pa.table({"age": [60.5, None], "sex": pa.array(["M", "F"]).dictionary_encode()})
    scored = US.score(book, "npx", errors="coerce", error_column="why")
    assert scored.to_pydict()["npx"] == [US.npx(60.5, keys={"sex": "M"}), None]
    assert scored["why"].to_pylist() == [None, "age is missing"]
    assert scored["age"].chunk(0).buffers()[1].address == book["age"].chunk(0).buffers()[1].address
    for kind in (pl.String, pl.Categorical, pl.Enum(["F", "M"])):
        frame = pl.DataFrame({"birth_date": ["1960-01-01"], "sex": pl.Series(["F"], dtype=kind)})
        for lives in (frame, frame.with_columns(pl.col("birth_date").str.to_date())):
            scored = US.score(lives, "npx", valuation_date="2020-01-01")
            assert scored.drop("npx").equals(lives) and scored["npx"][0] == US.npx(60, keys={"sex": "F"})


def test_period_dates_in_parquet(tmp_path):
    pd.DataFrame({"birth_date": pd.PeriodIndex(["1960-01-01"], freq="D")}).to_parquet(tmp_path / "in.parquet")
    SULT.score_file(tmp_path / "in.parquet", tmp_path / "out.parquet", "npx", valuation_date="2020-01-01")
    assert pd.read_parquet(tmp_path / "out.parquet").npx[0] == SULT.npx(60)


def test_nothing_is_overwritten_under_two_levels_of_columns():
    book = pd.DataFrame({("age", ""): [60], ("npx", ""): [7]})
    with pytest.raises(lf.ColumnError, match="overwrite=True"):
        SULT.score(book, "npx", columns={"age": ("age", "")})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": {"age": "weeks"}}, "'years', 'months'"),
        ({"units": {"product": "months"}}, "only a time"),
        ({"recode": {"colour": {}}}, "not an input"),
        ({"recode": {"sex": "M"}}, "must map its codes"),
        ({"columns": {pd.NA: "age"}}, "pd.NA as a key"),
        ({"within_term": "yes"}, "True, False"),
        ({"within_term": True}, "needs term"),
    ],
)
def test_a_wrong_option_is_refused(options, message):
    with pytest.raises(lf.LifeTableError, match=message):
        SULT.score(pd.DataFrame({"age": [60]}), "npx", **options)


@pytest.mark.parametrize("blank", [pd.NA, pd.NaT, np.nan])
def test_a_missing_value_is_not_a_column_name(blank):
    with pytest.raises(lf.LifeTableError, match="columns= gives"):
        lf.load("sult").life.score(pd.DataFrame({"age": [40]}), "npx", columns={"age": blank})


def test_the_error_for_a_missing_input_has_its_name_and_a_suggestion():
    with pytest.raises(lf.ColumnError) as caught:
        lf.load("sult").life.score(pd.DataFrame({"AttainedAge": [40]}), "npx")
    assert (caught.value.code, caught.value.missing) == ("missing_column", "age")
    assert [each.arguments for each in caught.value.suggestions] == [{"columns": {"age": "AttainedAge"}}]


def test_the_error_for_a_second_lifes_missing_key_has_its_name():
    cohorts = lf.load("sult").life.project(0.01, 2020, birth_year=[1960, 1970])
    book = pd.DataFrame({"age": [60], "age2": [58], "birth_year": [1960]})
    with pytest.raises(lf.ColumnError) as caught:
        cohorts.life.joint().score(book, "npx")
    assert (caught.value.code, caught.value.missing) == ("missing_key", "birth_year2")
