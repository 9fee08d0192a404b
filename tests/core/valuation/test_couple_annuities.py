"""Interpolated annuities on two lives must give the values and the errors of the sum over the years."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import lifeframe as lf
from lifeframe.columns.inputs import factorized
from lifeframe.core.arrays import distinct_rows
from lifeframe.core.like_rows import defining_columns
from lifeframe.core.valuation import couple_annuities, year_by_year
from lifeframe.core.valuation.interest import TermStructure
from lifeframe.core.valuation.year_by_year import Amounts

SIZE = 400
AGES = np.arange(60, 72)
RATES = [0.03, -0.01, lf.YieldCurve(spot=np.linspace(0.01, 0.05, 30)), lf.YieldCurve(forward={0.7: 0.02, 7.3: 0.04})]


def generated_table(random, kind):
    """A table for each sex, which is closed, open, has a gap, has a gap that counts bridge, or ends with few lives."""
    frames = []
    for sex in ("male", "female"):
        q = random.uniform(0.01, 0.4, len(AGES))
        q[-1] = 0.5 if kind == "open" else 1
        if kind == "steep":
            q[4:-1] = 0.999
        frame = pd.DataFrame({"sex": sex, "age": AGES, "q_x": q})
        if kind == "bridged":
            frame["l_x"] = 1000 * np.cumprod([1, *(1 - q[:-1])])
        frames.append(frame.drop(index=[5, 6]) if kind in ("gap", "bridged") else frame)
    return pd.concat(frames, ignore_index=True).life()


def generated_ages(random):
    """Exact ages, birthdays, payment dates, ages a rounding error from those, and ages that no table has."""
    exact = random.uniform(59.8, 72.2, SIZE)
    on_a_date = np.round(exact * 12) / 12
    near_a_birthday = np.round(exact) + random.choice([0, 1e-13, -1e-13, 1e-7, -1e-7], SIZE)
    bad = random.choice([np.nan, -1, np.inf, 1e6], SIZE)
    return np.choose(random.choice(4, SIZE, p=[0.6, 0.18, 0.2, 0.02]), [exact, on_a_date, near_a_birthday, bad])


def generated_scheme(random):
    def one_or_by_row(*values):
        return random.choice(values, SIZE if random.random() < 0.3 else None)

    scheme = {
        "age": generated_ages(random),
        "age2": generated_ages(random),
        "n": one_or_by_row(np.inf, np.inf, 3, 4.3),
        "rate": RATES[random.integers(len(RATES))] if random.random() < 0.8 else one_or_by_row(0.01, 0.04),
        "frequency": int(random.choice([1, 2, 4, 12])),
        "timing": str(random.choice(["due", "immediate"])),
        "increase": one_or_by_row(0, 0.03),
        "guarantee": one_or_by_row(0, 0, 2.5, 5),
        "keys": {"sex": one_or_by_row("male", "female")},
        "keys2": {"sex": one_or_by_row("male", "female")},
    }
    shapes = [{"status": "joint"}, {"status": "last_survivor"}, {"reversion": 0.5}]
    shapes.append({"reversion": random.uniform(-0.2, 1, SIZE).clip(0)})
    starts = [{}, {}, {"defer": one_or_by_row(1, 2.4)}, {"start_age": 65}]
    return scheme | shapes[random.integers(4)] | starts[random.integers(4)]


def outcome(couple, scheme):
    """The values, with NaN for bad rows, and the message of the error that those rows raise."""
    values = couple.annuity(**scheme, errors="coerce")
    with pytest.raises(lf.LifeTableError) as raised:
        couple.annuity(**scheme)
    return values, str(raised.value)


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(40))
def test_interpolation_changes_no_value_and_no_error(seed, monkeypatch):
    random = np.random.default_rng(seed)
    kinds = random.choice(["closed", "open", "gap", "bridged", "steep"], 2, p=[0.5, 0.15, 0.1, 0.15, 0.1])
    couple = generated_table(random, kinds[0]).joint(generated_table(random, kinds[1]))
    scheme = generated_scheme(random)
    monkeypatch.setattr(year_by_year, "_FEWEST_LIKE_COUPLES", 10)
    monkeypatch.setattr(year_by_year, "_FEWEST_INSTALMENTS", 1)
    monkeypatch.setattr(couple_annuities, "_FEWEST_ROWS_PER_TILE", 0)
    values, error = outcome(couple, scheme)
    monkeypatch.setattr(year_by_year.Stream, "_couples_by_interpolation", lambda self, size: None)
    expected, expected_error = outcome(couple, scheme)
    np.testing.assert_allclose(values, expected, rtol=1e-10, atol=1e-12)
    assert error == expected_error


@pytest.mark.parametrize("terms", [{"reversion": 0.5}, {"status": "joint"}, {"reversion": 0.5, "guarantee": 5}])
def test_no_couple_of_an_ordinary_scheme_is_summed_year_by_year(terms, monkeypatch):
    random = np.random.default_rng(0)
    age, age2 = random.uniform(60, 75, (2, 2000))
    couple = lf.load("iam2012").life.close().life().joint()
    curve = lf.YieldCurve(spot=np.linspace(0.01, 0.05, 70))
    basis = {"rate": curve, "frequency": 12, "increase": 0.02, "keys": {"sex": "male"}, "keys2": {"sex": "female"}}
    expected = couple.annuity(age[:20], age2[:20], **basis, **terms)
    monkeypatch.delattr("lifeframe.core.survival.couples.Couple.through_years")
    np.testing.assert_allclose(couple.annuity(age, age2, **basis, **terms)[:20], expected, rtol=1e-13)


@dataclass(frozen=True)
class Policies:
    interest: TermStructure
    amounts: Amounts
    loading: np.ndarray

    def take(self, rows):
        return replace(
            self, interest=self.interest.take(rows), amounts=self.amounts.take(rows), loading=self.loading[rows]
        )


def test_rows_are_told_apart_by_every_array_that_they_hold_and_not_by_what_they_share():
    curve = TermStructure.through(np.arange(4.0), -0.03 * np.arange(4.0), np.inf)  # as many points as there are rows
    now, increase, loading = np.eye(5)[:3]
    columns = defining_columns(Policies(curve.after(now), Amounts(increase=increase), loading))
    _, group = distinct_rows(*columns)
    assert len(set(group[:4])) == 4
    assert group[3] == group[4]


@pytest.mark.parametrize("texts", [[], ["m", "f", "", "m "], ["m"] * 200 + ["f"], list("abcdefa")])
def test_numpy_text_is_factorized_as_pandas_does(texts):
    codes, distinct = factorized(np.array(texts, str))
    expected_codes, expected_distinct = pd.factorize(np.array(texts, object))
    assert (codes.tolist(), distinct) == (expected_codes.tolist(), expected_distinct.tolist())


def test_couples_with_different_ratings_are_not_valued_as_alike():
    random = np.random.default_rng(1)
    book = pd.DataFrame(random.uniform(60, 66, (2400, 2)), columns=["age", "age2"])
    book["mortality_factor"], book["age_rating2"] = random.choice([1, 1.5], 2400), random.choice([0, -3], 2400)
    couple = lf.load("iam2012").life.close().life().joint()
    basis = {"rate": 0.03, "frequency": 12, "reversion": 0.5, "sex": "male", "sex2": "female"}
    basis["columns"] = {name: name for name in book}
    together, few = (couple.score(rows, ["annuity"], **basis)["annuity"] for rows in (book, book[:30]))
    np.testing.assert_allclose(together[:30], few, rtol=1e-13)
