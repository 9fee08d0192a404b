"""What the tests and the docstrings' examples share."""

import os

import pandas as pd
import pytest
from hypothesis import settings

import lifeframe as lf

collect_ignore = [".ci", "benchmarks", "datasets", "docs", "examples"]
os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _names_in_examples(doctest_namespace):
    doctest_namespace.update(lf=lf, pd=pd)


@pytest.fixture
def small():
    """l = 1000, 800, 600, 300, 0: small enough to check on paper."""
    return pd.DataFrame({"age": [70, 71, 72, 73], "q_x": [0.2, 0.25, 0.5, 1.0]})


@pytest.fixture
def by_sex(small):
    women = small.assign(sex="female", q_x=[0.1, 0.2, 0.4, 1.0])
    return pd.concat([small.assign(sex="male"), women], ignore_index=True)
