"""Keys are coded without hashing, and lookup tables are kept between calls. Neither may change a result."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import lifeframe as lf
from lifeframe.columns.inputs import coded

ROWS = 30_000
BLOCKS = [slice(0, ROWS, 17), slice(0, 12_000), slice(12_000, ROWS), slice(5, 5), slice(0, ROWS)]


def assert_coded_as_each_row_alone(column, cells, codes):
    def code_of(cell):
        return codes.get(cell, -1)

    found = coded(column, code_of)
    for rows in BLOCKS:
        assert found.read(rows).tolist() == [code_of(cell) for cell in cells[rows]]


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int64", "uint64"])
@pytest.mark.parametrize("rare", [1, 2, 100, -1, 2**40])
@pytest.mark.parametrize("codes", [{0: 0, 1: 1}, {0: 1, 1: 0, 100: 2}, {1: 0, 2**40: 1, -1: 2}])
def test_integer_keys(dtype, rare, codes):
    keys = np.random.default_rng(0).integers(0, 2, ROWS)
    keys[20_000] = rare
    keys = keys.astype(dtype)
    assert_coded_as_each_row_alone(keys, keys.tolist(), codes)


@pytest.mark.parametrize("text_type", [pa.string(), pa.large_string()])
@pytest.mark.parametrize("rare", ["males", "mal", "male\0", "", None, "non-smokes", "x" * 300])
@pytest.mark.parametrize(
    "usual", [["male", "female"], ["", "é", "mal", "male"], ["non-smoker", "8 bytes.", "sixteen bytes..."], [""]]
)
def test_text_keys(text_type, rare, usual):
    cells = np.random.default_rng(0).choice(usual, ROWS).tolist()
    cells[5_000] = cells[-1] = rare
    codes = {text: 200 * number for number, text in enumerate([*usual[1:], "males", None])}
    assert_coded_as_each_row_alone(pd.arrays.ArrowExtensionArray(pa.array(cells, text_type)), cells, codes)


def test_a_kept_lookup_table_serves_only_the_same_question():
    life = lf.load("cso2017").life()
    ages = np.random.default_rng(0).integers(30, 60, ROWS)
    for _ in range(2):
        for measure in (life.npx, life.nqx):
            for n, sex, age in [(1, "male", ages), (2, "male", ages), (2, "female", ages), (2, "female", ages + 1)]:
                for name in ("age", "issue_age"):
                    expected = measure(**{name: age[:50]}, n=n, sex=sex)
                    np.testing.assert_array_equal(measure(**{name: age}, n=n, sex=sex)[:50], expected)
