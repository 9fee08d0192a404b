"""What the tests and the docstrings' examples share."""

import os
import random
from collections import defaultdict

import pandas as pd
import pytest
from hypothesis import settings

import lifeframe as lf

collect_ignore = [".ci", "benchmarks", "datasets", "docs", "examples"]
os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=10)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test that is marked `sampled`, mark all but three cases as slow. They are always the same three."""
    cases = defaultdict(list)
    for item in items:
        if item.get_closest_marker("sampled"):
            cases[item.function].append(item)
    for own in cases.values():
        kept = random.Random(0).sample(own, min(3, len(own)))
        for item in own:
            if item not in kept:
                item.add_marker(pytest.mark.slow)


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
