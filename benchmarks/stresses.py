"""Ten scenarios on a CSV file with dates, beside ten separate runs."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_of, faster, in_a_process, memory, peak_megabytes, require_agreement

import lifeframe as lf

ROWS = 1_000_000
TABLE = lf.load("cso2017").life()
BASIS = {"product": "term", "period": "month", "frequency": 12, "rate": 0.04, "maintenance_expense": 60}
BASIS |= {"lapse": [0.1, 0.06, 0.03], "lapse_timing": "period_end", "expense_frequency": 12}
BASIS |= {"valuation_date": "2025-12-31", "age_basis": "nearest"}
# Each scenario, and the keywords that give it in a run of its own.
SCENARIOS = [
    *(({"mortality_times": times}, {"mortality_factor": times}) for times in (0.8, 1.15)),
    *(({"lapse_times": times}, {"lapse": [0.1 * times, 0.06 * times, 0.03 * times]}) for times in (0.5, 1.5)),
    *(({"rate_plus": plus}, {"rate": 0.04 + plus}) for plus in (-0.02, -0.01, 0.01, 0.02)),
    ({"expenses_times": 1.1}, {"maintenance_expense": 66}),
    ({"inflation_plus": 0.01}, {"expense_inflation": 0.01}),
]


def write_book(path, rows):
    random = np.random.default_rng(11)
    for start in range(0, rows, ROWS):
        term = random.choice([10, 15, 20], ROWS)
        issued = np.datetime64("2025-12-31") - (365 * term * random.random(ROWS)).astype(int)
        book = {
            "sex": random.choice(["F", "M"], ROWS),
            "birth_date": issued - random.integers(21 * 365, 59 * 365, ROWS),
        }
        book |= {"issue_date": issued, "term": term, "sum_insured": random.integers(1, 100, ROWS) * 10_000}
        frame = pd.DataFrame(book).assign(premium=random.integers(200, 2000, ROWS))
        frame.to_csv(path, index=False, mode="a", header=not start)


def in_one_call(source, target=None):
    return TABLE.stress(source, {str(changes): changes for changes, _ in SCENARIOS}, **BASIS).pv_net[1:]


def separately(source):
    return [TABLE.cashflows(source, **BASIS | keywords).present_value.sum() for _, keywords in SCENARIOS]


def ten_scenarios():
    with tempfile.TemporaryDirectory() as folder:
        small, large, nothing = (Path(folder, name) for name in ("small.csv", "large.csv", "nothing"))
        write_book(small, ROWS)
        require_agreement("stresses", in_one_call(small), separately(small))
        ours, theirs = best_of(lambda: in_one_call(small), lambda: separately(small), repeats=3)
        yield faster("ten scenarios and the base", ours, "ten runs of cashflows", theirs)
        write_book(large, 3 * ROWS)
        for name, file in (("1 million", small), ("3 million", large)):
            yield memory(f"peak memory, {name} policies", in_a_process(__file__, in_one_call, file, nothing)[1])


if __name__ == "__main__":
    started = time.perf_counter()
    in_one_call(sys.argv[2])
    print(time.perf_counter() - started, peak_megabytes())
