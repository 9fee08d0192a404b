"""npx to the end of the term on an extract, written by hand and unchecked, in Polars and in DuckDB.

Both take the issue age last birthday and the exact duration from the dates, and interpolate a grid of survivors.
"""

import datetime
from functools import cache

import numpy as np

import lifeframe as lf

VALUATION = datetime.date(2025, 6, 30)
AGES, YEARS = 66, 42  # the grid's issue ages, and its years since issue


@cache
def survivors():
    """The 2017 CSO as a flat grid, by sex (male first), issue age and years since issue."""
    sex, age, years = np.indices((2, AGES, YEARS))
    return lf.load("cso2017").life.npx(issue_age=age, n=years, keys={"sex": np.array(["male", "female"])[sex]}).ravel()


def polars_npx(policies):
    """A lazy frame with npx added."""
    import polars as pl

    def parts(column):
        date = pl.col(column).dt
        return {f"{column}_{part}": getattr(date, part)().cast(pl.Int32) for part in ("year", "month", "day")}

    def day_in(year, month, day):
        is_leap = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
        return day - ((month == 2) & (day == 29) & ~is_leap).cast(pl.Int32)

    def whole_years(start, end):
        (year, month, day), (end_year, end_month, end_day) = start, end
        is_early = end_month * 100 + end_day < month * 100 + day_in(end_year, month, day)
        return end_year - year - is_early.cast(pl.Int32)

    def anniversary(years):
        year, month, day = issue
        return pl.date(year + years, month, day_in(year + years, month, day)).cast(pl.Int32)

    def l(years):
        return pl.lit(pl.Series(survivors())).gather(pl.col("curve") + years)

    birth, issue = ([pl.col(name) for name in parts(column)] for column in ("birth_date", "issue_date"))
    today = [pl.lit(part) for part in (VALUATION.year, VALUATION.month, VALUATION.day)]
    k, last = pl.col("k"), pl.col("last")
    fraction = (pl.lit(VALUATION).cast(pl.Int32) - last) / (pl.col("next") - last)
    return (
        policies.with_columns(**parts("birth_date"), **parts("issue_date"))
        .with_columns(
            curve=((pl.col("sex") == "F").cast(pl.Int32) * AGES + whole_years(birth, issue)) * YEARS,
            k=whole_years(issue, today),
        )
        .with_columns(last=anniversary(k), next=anniversary(k + 1), now=l(k))
        .with_columns(npx=l(pl.col("term")) / (pl.col("now") + fraction * (l(k + 1) - pl.col("now"))))
        .select(*policies.collect_schema().names(), "npx")
    )


def duckdb_npx(connection, policies):
    """A query that adds npx to a table, or to what a function reads from a file."""
    connection.execute("set variable l = ?", [survivors().tolist()])
    connection.execute(
        """
        create or replace macro anniversary(d, y) as make_date(y, month(d), day(d) - (
            month(d) = 2 and day(d) = 29 and not (y % 4 = 0 and (y % 100 != 0 or y % 400 = 0)))::int);
        create or replace macro whole_years(a, b) as year(b) - year(a) - (b < anniversary(a, year(b)))::int;
        create or replace macro l(cell) as getvariable('l')[cell + 1];
        """
    )
    return f"""
        with placed as (
            select *, ((sex = 'F')::int * {AGES} + whole_years(birth_date, issue_date)) * {YEARS} as curve,
                whole_years(issue_date, date '{VALUATION}') as k
            from {policies}
        ), dated as (
            select *, anniversary(issue_date, year(issue_date) + k) as last_day,
                anniversary(issue_date, year(issue_date) + k + 1) as next_day, l(curve + k) as l_k
            from placed
        )
        select * exclude (curve, k, last_day, next_day, l_k), l(curve + term) /
            (l_k + (date '{VALUATION}' - last_day) / (next_day - last_day) * (l(curve + k + 1) - l_k)) as npx
        from dated
    """
