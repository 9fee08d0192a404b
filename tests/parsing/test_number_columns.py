import random
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import lifeframe as lf
from lifeframe.columns.column import floats_at
from lifeframe.parsing.money import read_number_column
from lifeframe.parsing.number_columns import read_by_shape
from lifeframe.parsing.numbers import read_numbers, read_sums


def printed(count):
    """Generate numbers in the formats that extracts use, and text that is almost a number."""
    chance = random.Random(0)

    def digits(*lengths):
        return "".join(chance.choices("0001234567899", k=chance.choice(lengths)))

    def figure():
        thousands, decimal = chance.choice([",.", ".,", " ,", "'.", "\xa0,", ("", ".")])
        groups = [digits(0, 1, 1, 2, 3, 17), *(digits(3, 3, 3, 2) for _ in range(chance.choice([0, 0, 1, 2, 4])))]
        before = chance.choice(["", "", "-", "+", "−", "£", "$", "-$", "EUR ", " "])
        after = chance.choice(["", "", "", " €", " kr.", "e3", "E-02", "e0308", "x", "١"])
        return before + thousands.join(groups) + chance.choice(["", decimal + digits(0, 1, 2, 3)]) + after

    return [*(figure() for _ in range(count)), None, "", "n/a", "inf", "0", "-0", "£0.00", "0,125", "1,125"]


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("reader", [read_numbers, read_sums])
def test_shapes_give_exactly_what_reading_each_cell_gives(reader, decimal):
    texts, read = pa.array(printed(5000))[3:], partial(reader, decimal=decimal)
    np.testing.assert_array_equal(read_by_shape(texts, read), read(texts))


@pytest.mark.parametrize("texts", [[], [None], ["", ""], ["n/a"]])
def test_a_column_without_digits(texts):
    values = read_by_shape(pa.array(texts, pa.string()), partial(read_numbers, decimal="."))
    assert len(values) == len(texts) and np.isnan(values).all()


@pytest.mark.parametrize("kind", [object, "string[python]", "string[pyarrow]", "category"])
def test_amounts_in_a_column_are_read_as_each_would_be_alone(kind):
    texts = printed(60)
    column = pd.Series(texts, dtype=kind)
    values = read_number_column(column.to_numpy() if kind is object else column.array, is_money=True)
    alone = [float(read_number_column(text, is_money=True)) for text in texts]
    np.testing.assert_array_equal(floats_at(values, slice(0, len(texts))), alone)


@pytest.mark.parametrize("kind", [object, "string[pyarrow]", "category"])
def test_a_decimal_comma_in_money_is_read_alike_in_a_file_and_in_memory(kind, tmp_path):
    life, call = lf.load("sult").life, {"columns": {"amount": "pension"}, "rate": 0.04}
    book = pd.DataFrame({"age": 65, "pension": pd.Series(["1.250", "2.500,50", "€ 3.000"], dtype=kind)})
    expected = pytest.approx(life.annuity(65, rate=0.04) * np.array([1250, 2500.5, 3000]))
    book.to_csv(tmp_path / "book.csv", index=False)
    life.score_file(tmp_path / "book.csv", tmp_path / "out.parquet", "annuity", **call)
    assert pd.read_parquet(tmp_path / "out.parquet").annuity.to_numpy() == expected
    assert life.score(book, "annuity", **call).annuity.to_numpy() == expected
