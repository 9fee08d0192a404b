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
