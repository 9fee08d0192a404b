"""What a release pickled still opens. Each file was written by its release, on the oldest pandas that it supports."""

import math
import pickle
from pathlib import Path

import pytest
from pytest import approx


@pytest.mark.filterwarnings("ignore:numpy.core:DeprecationWarning")  # NumPy 2, on opening what NumPy 1 pickled
def test_the_snapshots_and_laws_of_1_0_0():
    things = pickle.loads((Path(__file__).parent / "1.0.0.pickle").read_bytes())
    assert things["snapshot"].npx(70, 1.5) == approx(0.8 * 0.75**0.5)
    assert things["accessor"].npx(70, 1.5) == approx(0.8 * 0.875)
    makeham, de_moivre, own = things["laws"]
    assert makeham.npx(20, 45) == approx(0.945797, abs=1e-6)
    assert de_moivre.npx(60, 10) == 0.75
    assert own.npx(0, 1) == approx(math.exp(-2 / 3))


@pytest.mark.filterwarnings("ignore:numpy.core:DeprecationWarning")
def test_the_couples_and_curves_of_1_1_0():
    things = pickle.loads((Path(__file__).parent / "1.1.0.pickle").read_bytes())
    assert things["couple"].npx(70, 70) == approx(0.8 * 0.8)
    assert things["curve"].discount([1, 3]) == approx([0.8, 0.8**3])


@pytest.mark.filterwarnings("ignore:numpy.core:DeprecationWarning")
def test_the_tables_and_models_of_1_2_0():
    things = pickle.loads((Path(__file__).parent / "1.2.0.pickle").read_bytes())
    assert things["snapshot"].npx(70, 1.5) == approx(0.9 * 0.875**0.5)
    assert things["snapshot"].complete().attrs["history"] == ["scale(0.5)"]
    assert things["accessor"].npx(70, 1.5) == approx(0.8 * 0.875)
    assert things["couple"].npx(70, 70) == approx(0.8 * 0.8)
    assert things["curve"].discount(3) == approx(1.5**-3)  # a flat par curve of 25%, shifted by 25%
    assert things["law"].mux(60) == approx(3e-5 * 1.1**60)
    assert things["decrements"].nqx(40, 0.5, cause="death") == approx((1 - 0.8**0.5) * 0.01 / 0.2)
    model = things["lee_carter"]  # fitted to deaths that follow the model exactly
    assert model.k.tolist() == approx([0.3, 0.1, -0.05, -0.35])
    assert model.table(2024).life.npx(60) == approx(math.exp(-math.exp(-5 + 0.6 * (-0.35 - 0.65 / 3))))


@pytest.mark.filterwarnings("ignore:numpy.core:DeprecationWarning")
def test_the_products_and_tables_of_1_3_0():
    things = pickle.loads((Path(__file__).parent / "1.3.0.pickle").read_bytes())
    life = things["snapshot"]
    assert life.life_expectancy(70, 2, weights="utility") == approx(0.9 * 0.9 + 0.5 * 0.7)
    assert things["accessor"].npx(70, 1.5) == approx(0.8 * 0.875)
    assert things["couple"].npx(70, 70) == approx(0.8 * 0.8)
    benefits, premiums = 0.2 * 1 + 0.2 * 2 + 0.6 * 3, 1 + 0.8 * 0.5
    assert life.net_premium(things["product"], 70, 2, rate=0) == approx(benefits / premiums)
    assert things["curve"].spot([1, 3]) == approx([0.26, 0.28])
    assert things["decrements"].annuity(40, rate=0) == approx(0.8)  # a fifth retire at once, and the rest a year later
