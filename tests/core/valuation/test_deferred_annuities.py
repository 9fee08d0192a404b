"""Pensions that are deferred to one age share a power series, which must give the values of the sum over the years."""

import numpy as np
import pandas as pd
import pytest
from pension_reference import Curve, Lives, close_to
from reference import ASSUMPTIONS, Reference

import lifeframe as lf
from lifeframe.core.valuation import year_by_year

SIZE = 300
CURVES = [
    lf.YieldCurve(spot=np.linspace(0.01, 0.05, 30)),
    lf.YieldCurve(spot=np.linspace(-0.02, 0.05, 9)),  # too short for some lives
    lf.YieldCurve(forward={0.7: 0.02, 1 + 1 / 12: 0.9, 7.3: -0.04}, extrapolate=True),
]


def generated_table(random):
    """A table for each sex, which is closed, is open or has a gap."""
    kind = random.choice(["closed", "open", "gap"], p=[0.7, 0.15, 0.15])
    frame = pd.DataFrame({"sex": np.repeat(["male", "female"], 12), "age": np.tile(np.arange(60, 72), 2)})
    frame["q_x"] = np.where(frame.age == 71, 0.5 if kind == "open" else 1, random.uniform(0.01, 0.4, 24))
    return frame[(frame.age != 68) | (kind != "gap")].life(fractional=str(random.choice(list(ASSUMPTIONS))))


def generated_scheme(random):
    def one_or_by_row(*values):
        return random.choice(values, SIZE if random.random() < 0.2 else None)

    exact = random.uniform(59.8, 68, SIZE)
    near_a_date = np.round(exact * 12) / 12 + random.choice([0, 1e-13, -1e-13, 1e-7], SIZE)
    bad = random.choice([np.nan, -1, np.inf, 1e6], SIZE)
    return {
        "age": np.choose(random.choice(3, SIZE, p=[0.6, 0.38, 0.02]), [exact, near_a_date, bad]),
        "n": one_or_by_row(np.inf, np.inf, 3, 4.3),
        "rate": CURVES[random.integers(len(CURVES))],
        "start_age": one_or_by_row(65, 65, 66.3, 71),
        "frequency": int(random.choice([1, 2, 12])),
        "timing": str(random.choice(["due", "immediate"])),
        "increase": one_or_by_row(0, 0.03),
        "guarantee": one_or_by_row(0, 0, 2.5),
        "keys": {"sex": one_or_by_row("male", "female")},
    }


def outcome(life, scheme):
    """The values, with NaN for bad rows, and the message of the error that those rows raise."""
    with pytest.raises(lf.LifeTableError) as raised:
        life.annuity(**scheme)
    return life.annuity(**scheme, errors="coerce"), str(raised.value)


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(60))
def test_the_series_changes_no_value_and_no_error(seed, monkeypatch):
    random = np.random.default_rng(seed)
    life, scheme = generated_table(random), generated_scheme(random)
    monkeypatch.setattr(year_by_year, "_FEWEST_LIKE_PENSIONS", 10)
    values, error = outcome(life, scheme)
    monkeypatch.setattr(year_by_year.Stream, "_deferred_on_a_curve", lambda self, size: None)
    expected, expected_error = outcome(life, scheme)
    np.testing.assert_allclose(values, expected, rtol=1e-12, atol=1e-14)
    assert error == expected_error


@pytest.mark.parametrize("fractional", ASSUMPTIONS)
@pytest.mark.parametrize("timing", ["due", "immediate"])
def test_a_deferred_pension_is_the_sum_of_its_instalments(fractional, timing, monkeypatch):
    table = Reference([0.01, 0.05, 0.1, 0.2, 0.25, 0.3, 0.5, 1.0], fractional, first=50)
    curve = Curve({0.5: 0.01, 2.3: 0.05, 4: 0.02})
    ages = np.random.default_rng(0).uniform(50, 53, 2000)
    pension = {"timing": timing, "frequency": 12, "increase": 0.03, "guarantee": 1}
    monkeypatch.delattr(year_by_year.Stream, "_year_by_year")
    values = table.life.annuity(ages, rate=curve.rate, start_age=53, **pension)
    for age, value in zip(ages[:4].tolist(), values, strict=False):
        assert value == close_to(Lives((table, age)).annuity(np.inf, curve, 53 - age, **pension))
