"""Weighted and discounted expectations of life, beside plain ones. Weights should at most double the time."""

from functools import partial

import numpy as np
from timing import best_of, faster, require_agreement

import lifeframe as lf

ROWS = 1_000_000
SULT = lf.load("sult")
TABLE = SULT.assign(well=np.where(SULT.age < 70, 1, 0.5)).life()
CALLS = {
    "weighted": {"weights": "well"},
    "weighted and discounted": {"weights": "well", "rate": 0.035},
    "weighted and discounted by year": {"weights": "well", "rate": 0.035, "timing": "due"},
}


def expectancies():
    exact = np.random.default_rng(7).uniform(20, 90, ROWS)
    for kind, ages in (("whole", exact.astype(int)), ("exact", exact)):
        plain = partial(TABLE.life_expectancy, ages)
        require_agreement(kind, plain(weights="well"), (plain() + plain(np.maximum(70 - ages, 0))) / 2)
        for name, call in CALLS.items():
            ours, theirs = best_of(partial(plain, **call), plain, repeats=3)
            yield faster(f"{name}, at {kind} ages", ours, "plain", theirs)
