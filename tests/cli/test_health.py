"""Weighted and discounted expectations of life on the command line."""

import pandas as pd
import pytest


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--weights well", 0.95 * 0.8 + 0.45 * 0.5),
        ("--weights well --rate 0.25 --timing due", 0.95 * 0.8 + 0.45 * 0.5 * 0.8),
        ("--rate 0 --timing continuous", 1.4),
        ("-m annuity --rate 0.25 --timing due", 1.4),
    ],
)
def test_weights_are_a_column_of_the_table(run, tmp_path, flags, expected):
    (tmp_path / "health.csv").write_text("age,lx,well\n60,1000,0.8\n61,900,0.5\n62,0,\n")
    code, _, errors = run(f"score health.csv book.csv -o out.csv -m life_expectancy --age 60 --strict {flags}")
    assert code == 0, errors
    assert pd.read_csv(tmp_path / "out.csv").life_expectancy[0] == pytest.approx(expected)
