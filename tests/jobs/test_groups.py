"""by=: what it takes, the labels that it gives, and its limit."""

import tracemalloc

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import lifeframe as lf

YEAR = {"start": "2020-01-01", "end": "2020-12-31"}
SULT = lf.load("sult").life()


def census(groups):
    return pd.DataFrame({"g": groups, "birth_date": "1950-01-01", "exit_date": None, "died": False})


@pytest.mark.parametrize("dtype", [object, "Int64", "int64[pyarrow]", "category"])
def test_long_numbers_beside_a_blank_stay_distinct(dtype):
    numbers = [10**17 + 1, 10**17 + 2]
    lives = census(pd.Series([numbers[1], None, numbers[0], numbers[1]], dtype=object).astype(dtype))
    study = lf.experience(lives, by="g", **YEAR)
    assert study.g.tolist()[:2] == numbers and study.exposure.tolist() == [1, 2, 1]
    flows = SULT.cashflows(lives[["g"]], product="annuity", age=70, by="g", horizon=1)
    assert flows.g.tolist()[:2] == numbers and len(flows) == 3


def test_only_a_categorical_orders_its_groups():
    labels = ["b", "a"]
    assert lf.experience(census(pd.Categorical(labels, labels)), by="g", **YEAR).g.tolist() == ["b", "a"]
    encoded = pd.arrays.ArrowExtensionArray(pa.array(labels).dictionary_encode())
    assert lf.experience(census(encoded), by="g", **YEAR).g.tolist() == ["a", "b"]


BANDS = pd.cut(pd.Series([1, 9]), 2)


@pytest.mark.parametrize("by", [BANDS, ["g", BANDS], BANDS.array, np.array([1, 2]), pd.Series(["a", "a"]), len])
def test_labels_in_place_of_a_name(by):
    with pytest.raises(lf.LifeTableError, match=r"takes the names of columns.*assign\("):
        lf.experience(census([1, 2]), by=by, **YEAR)


@pytest.mark.parametrize("names", [list, tuple, np.array, pd.Index, pd.Series])
def test_names_in_any_sequence(names):
    assert lf.experience(census([1, 2]), by=names(["g", "year"]), **YEAR).g.tolist() == [1, 2]


@pytest.mark.slow
def test_too_many_groups_are_refused_before_they_fill_the_memory():
    lives = census(np.arange(60_000)).assign(birth_date="1900-06-01")
    tracemalloc.start()
    try:
        with pytest.raises(lf.LifeTableError, match="limit is 1,000,000"):
            lf.experience(lives, by=["g", "year"], start="1900-01-01", end="2020-12-31")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 400e6  # all the 14 million pieces would take several times as much


def test_many_partitions_give_the_same_sums():
    lives = census(np.arange(100) % 7)
    partitioned = dd.from_pandas(lives, npartitions=21)
    pd.testing.assert_frame_equal(lf.experience(partitioned, by="g", **YEAR), lf.experience(lives, by="g", **YEAR))


def test_a_column_that_is_named_only_to_group_by_it_is_not_unused():
    book = pd.DataFrame({"product": "term", "issue_age": 40, "duration": 0, "term": 1, "g": ["F", "M"]})
    assert set(lf.load("sult").life.cashflows(book, by="sex", columns={"sex": "g"})["sex"]) == {"F", "M"}


@pytest.mark.parametrize(("days", "date"), [(3_000_000, "10183-09-21"), (-800_000, "-221-09-04")])
@pytest.mark.parametrize("date_type", [pa.date32(), pa.date64()])
def test_a_date_outside_pythons_years_is_refused(days, date, date_type):
    def book(*days):
        dates = pa.array(days, pa.date32()).cast(date_type)
        return pa.table({"age": [60] * 3, "product": ["annuity"] * 3, "g": dates})

    with pytest.raises(lf.LifeTableError, match=f"names 'g', which holds the date {date}, but"):
        SULT.cashflows(book(1, None, days), by="g")
    first_day, last_day = -719_162, 2_932_896
    assert SULT.cashflows(book(first_day, None, last_day), by="g")["g"].nunique() == 2


def test_a_header_that_is_na_is_passed_over():
    book = pd.DataFrame([[60, "annuity", 1]], columns=pd.Index(["age", "product", pd.NA], dtype=object))
    assert SULT.cashflows(book, by="age").equals(SULT.cashflows(book.iloc[:, :2], by="age"))
    assert SULT.npx(60, keys=book) == SULT.npx(60)
