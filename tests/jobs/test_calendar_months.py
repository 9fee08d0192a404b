"""With dates, instalments fall on calendar dates. The reference is a plain loop over those dates."""

import calendar
import datetime
import subprocess
import sys
from itertools import count

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

NO_DEATHS = pd.DataFrame({"age": range(121), "q_x": [0.0] * 120 + [1.0]}).life()
SULT = lf.load("sult").life()
FREQUENCIES = [1, 2, 3, 4, 6, 12]
TODAYS = list(
    pd.to_datetime(
        ["2023-12-31", "2024-01-01", "2024-02-28", "2024-02-29", "2024-03-01", "2024-04-30", "2025-02-28"]
    ).date
)
TERM = 8


def months_later(date, months):
    year, month = divmod(12 * date.year + date.month - 1 + months, 12)
    return datetime.date(year, month + 1, min(date.day, calendar.monthrange(year, month + 1)[1]))


def premium_dates(policy):
    return [months_later(policy.issue_date, month) for month in range(0, 12 * TERM, 12 // policy.frequency)]


def plain_duration(issued, today):
    months = next(month for month in count() if months_later(issued, month + 1) > today)
    last, following = months_later(issued, months), months_later(issued, months + 1)
    return (months + (today - last) / (following - last)) / 12


def book_of(frequencies):
    """A policy for each day of a leap year. Each instalment is 1."""
    book = pd.DataFrame({"issue_date": pd.date_range("2020-01-01", "2020-12-31").date})
    book = book.merge(pd.DataFrame({"frequency": frequencies}), how="cross")
    return book.assign(product="endowment", issue_age=40, term=TERM, sum_insured=100, premium=book["frequency"])


@pytest.mark.sampled
@pytest.mark.parametrize("today", TODAYS, ids=str)
@pytest.mark.parametrize("frequencies", [[12], [4], FREQUENCIES], ids=str)
def test_the_premiums_left_are_those_due_from_today(frequencies, today):
    book = book_of(frequencies)
    left = np.array([sum(date >= today for date in premium_dates(policy)) for policy in book.itertuples()])
    basis = {"rate": 0, "valuation_date": today, "columns": {"premium": "premium"}}
    if len(frequencies) == 1:
        basis["frequency"] = frequencies[0]
        book = book.drop(columns="frequency")
    else:
        basis["columns"]["frequency"] = "frequency"
    assert NO_DEATHS.present_values(book, **basis)["pv_premiums"].to_numpy() == approx(left)
    assert NO_DEATHS.score(book, "reserve", **basis)["reserve"].to_numpy() == approx(100 - left, abs=1e-9)


@pytest.mark.sampled
@pytest.mark.parametrize("today", TODAYS, ids=str)
@pytest.mark.parametrize(("period", "months"), [("month", 1), ("quarter", 3)])
def test_each_payment_is_in_its_calendar_period(period, months, today):
    book, premiums, maturities = book_of(FREQUENCIES), np.zeros(100), np.zeros(100)

    def period_of(date, policy):
        """A month starts on today's day of the month. A payment for the 30th is before it if today is the 31st."""
        months_ahead = 12 * (date.year - today.year) + date.month - today.month
        return (months_ahead - (policy.issue_date.day < today.day)) // months

    for policy in book.itertuples():
        maturities[period_of(months_later(policy.issue_date, 12 * TERM), policy)] += 1
        for date in premium_dates(policy):
            if date >= today:
                premiums[period_of(date, policy)] += 1
    flows = NO_DEATHS.cashflows(book, period=period, valuation_date=today, columns={"frequency": "frequency"})
    assert flows["maturities"].to_numpy() == approx(np.trim_zeros(maturities, "b"))
    assert flows["premiums"].to_numpy() == approx(premiums[: len(flows)])


def test_each_row_has_the_duration_of_its_own_frequency():
    book = book_of([1, 12, 52, 3, "continuous"]).assign(premium=10)
    book["today"] = [datetime.date(2024, 1, 1) + datetime.timedelta(row % 433) for row in range(len(book))]
    durations = [
        plain_duration(row.issue_date, row.today) if row.frequency in (3, 12) else lf.age_at(row.issue_date, row.today)
        for row in book.itertuples()
    ]
    by_duration = book.drop(columns=["issue_date", "today"]).assign(duration=durations)
    measures, columns = ["reserve", "annuity"], {"frequency": "frequency", "premium": None}
    expected = SULT.score(by_duration, measures, rate=0.04, columns=columns)[measures]
    columns["valuation_date"] = "today"
    pd.testing.assert_frame_equal(
        SULT.score(book, measures, rate=0.04, columns=columns)[measures], expected, rtol=1e-11
    )


def test_a_frequency_in_codes_counts_months_too_and_a_bad_one_is_a_bad_row():
    book = book_of([12]).iloc[[91] * 3].assign(mode=["M", "?", None]).drop(columns="frequency")  # issued on 1 April
    basis = {"rate": 0, "valuation_date": "2026-01-01", "recode": {"frequency": {"M": 12}}}
    valued = NO_DEATHS.present_values(book, columns={"frequency": "mode"}, errors="coerce", **basis)
    assert valued["pv_premiums"].tolist() == approx([27, np.nan, np.nan], nan_ok=True)
    assert valued["error"].tolist()[1:] == ["unknown frequency"] * 2
    assert NO_DEATHS.present_values(book.drop(columns="mode"), frequency="M", **basis)["pv_premiums"].iloc[0] == approx(
        27
    )


def test_explain_says_how_the_duration_is_counted():
    book = book_of([12]).drop(columns=["frequency", "premium"])
    plan = SULT.explain(book, ["npx", "reserve"], rate=0.04, frequency=12, valuation_date="2025-12-31")
    assert plan.query("input == 'duration'")["detail"].tolist() == [
        "years from issue_date to valuation_date",
        "years from issue_date to valuation_date, by calendar months",
    ]


@pytest.mark.slow
def test_the_command_counts_months_for_a_monthly_period(tmp_path):
    book_of([1]).iloc[[60]].drop(columns="frequency").to_csv(tmp_path / "book.csv", index=False)  # issued on 1 March
    paths = [str(tmp_path / "book.csv"), "-o", str(tmp_path / "flows.csv")]
    command = [sys.executable, "-m", "lifeframe", "cashflows", "sult", *paths, "--period", "month"]
    subprocess.run([*command, "--valuation-date", "2025-12-31"], check=True, capture_output=True)
    assert pd.read_csv(tmp_path / "flows.csv")["premiums"].gt(0).idxmax() == 2
