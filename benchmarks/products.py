"""Reserves of a product that a user defines, beside those of decreasing term."""

import numpy as np
import pandas as pd
from timing import best_of, faster, require_agreement

import lifeframe as lf

ROWS = 1_000_000
TABLE = lf.load("sult").life()
OWN = lf.Product("own", death=lambda year, term: 1 - year / term)


def own_products():
    random = np.random.default_rng(11)
    term = random.choice([10, 15, 20, 25], ROWS)
    exact = pd.DataFrame(
        {"issue_age": random.integers(20, 60, ROWS), "term": term, "duration": term * random.random(ROWS)}
    )
    for name, book in (
        ("whole durations", exact.assign(duration=np.floor(exact.duration))),
        ("exact durations", exact),
    ):

        def reserves(product, book=book):
            return TABLE.score(book, "reserve", product=product, rate=0.04).reserve

        require_agreement(name, reserves(OWN), reserves("decreasing_term"))
        ours, theirs = best_of(lambda: reserves(OWN), lambda: reserves("decreasing_term"), repeats=3)
        yield faster(name, ours, "decreasing_term", theirs)
