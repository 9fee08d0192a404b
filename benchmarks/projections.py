"""A book's monthly cash flows, beside a NumPy loop over months and beside lifelib."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from books import ULTIMATE, D, L
from in_memory import extra_megabytes
from timing import best_of, faster, memory, require_agreement

import lifeframe as lf

ROWS = 200_000
RATE, LAPSE = 0.04, np.array([0.10, 0.08, 0.06, 0.04, 0.02])
FIGURES = ["in_force", "deaths", "lapses", "maturities", "premiums", "death_benefits", "present_value"]
BASIS = {"product": "term", "period": "month", "frequency": 12, "lapse": LAPSE}
TABLE = ULTIMATE.life()


def term_book(rows, whole_months):
    random = np.random.default_rng(11)
    term = random.choice([10, 15, 20], rows)
    duration = random.uniform(0, 1, rows) * term
    return pd.DataFrame(
        {
            "issue_age": random.integers(20, 60, rows),
            "term": term,
            "duration": np.floor(12 * duration) / 12 if whole_months else np.floor(365 * duration) / 365,
            "sum_insured": random.integers(1, 100, rows) * 10_000.0,
            "premium": random.uniform(200, 2000, rows),
        }
    )


def by_months(book):
    """Every policy in every month, with nothing checked."""
    duration, premium, sum_insured = (book[name].to_numpy() for name in ("duration", "premium", "sum_insured"))
    age, left = book.issue_age.to_numpy() + duration, book.term.to_numpy() - duration
    last_month = np.floor(12 * left + 1e-9)
    to_premium = np.ceil(12 * duration - 1e-9) / 12 - duration
    is_on_the_month = np.abs(to_premium).max() < 1e-9
    force = -np.log1p(-LAPSE[np.minimum(np.arange(30), len(LAPSE) - 1)])
    force_so_far = np.append(0, np.cumsum(force))

    def survivors(t):
        whole = (age + t).astype(np.intp)
        return L[whole] - (age + t - whole) * D[whole]

    def staying(t):
        year = (duration + t).astype(np.intp)
        return np.exp(-force_so_far[year] - (duration + t - year) * force[year])

    scale, premium_now = 1 / (survivors(0) * staying(0)), premium / 12 * (1 + RATE) ** -to_premium
    alive, stay, rows = survivors(0), staying(0) * scale, []
    for month in range(int(last_month.max()) + 1):
        start, end = month / 12, np.minimum((month + 1) / 12, left)
        alive_next, stay_next = survivors(end), staying(end) * scale
        deaths, v = (alive - alive_next) * stay, (1 + RATE) ** -start
        payers = (
            (alive if is_on_the_month else survivors(start + to_premium)) * stay * (start + to_premium < left - 1e-9)
        )
        claims = deaths @ sum_insured
        in_force, matured = (alive * stay) @ (month <= last_month), (alive_next * stay_next) @ (month == last_month)
        value = v * (payers @ premium_now - claims * (1 + RATE) ** (-1 / 12))
        rows.append(
            [in_force, deaths.sum(), alive_next @ (stay - stay_next), matured, payers @ premium / 12, claims, value]
        )
        alive, stay = alive_next, stay_next
    return np.array(rows)


def beside_lifelib():
    """BasicTerm_M, from its own inputs to the present value of its net cash flows. Reading the model is not timed."""
    import lifelib
    import modelx

    model = modelx.read_model(Path(lifelib.__file__).parent / "libraries" / "basiclife" / "BasicTerm_M")
    theirs = model.Projection
    life = lf.LifeTable(theirs.mort_table.reset_index(), rows="age", fractional="constant_force")
    book = theirs.model_point_table.rename(columns={"age_at_entry": "issue_age", "policy_term": "term"})
    discount = np.asarray(theirs.disc_factors())
    curve = lf.YieldCurve(discount={month / 12: factor for month, factor in enumerate(discount)})
    columns = {"sum_insured": "sum_assured", "count": None}
    basis = BASIS | {"duration": 0, "claims": "start", "rate": curve, "columns": columns}

    def ours():
        unit = life.present_values(book, premium=12, **basis)
        monthly = (1.5 * unit.pv_death_benefits / unit.pv_premiums).round(2)
        flows = life.cashflows(book.assign(premium=12 * monthly), **basis)
        expenses = 300 * len(book) * (flows.period == 0) + 5 * 1.01**flows.time * (flows.in_force - flows.maturities)
        return flows.present_value.sum() - (expenses + flows.premiums * (flows.time < 1)) @ discount

    times = []
    for _ in range(3):
        theirs.clear_all()
        started = time.perf_counter()
        total = theirs.pv_net_cf().sum()
        times.append(time.perf_counter() - started)
    require_agreement("BasicTerm_M", ours(), total)
    return faster("BasicTerm_M's 10,000 points, priced and projected", best_of(ours)[0], "lifelib", min(times))


def cash_flows():
    for name, whole_months in (("durations in whole months", True), ("durations from exact dates", False)):
        book = term_book(ROWS, whole_months)

        def ours(book=book):
            return TABLE.cashflows(book, rate=RATE, **BASIS)

        require_agreement(name, ours()[FIGURES], by_months(book), tolerance=1e-7)
        our_time, their_time = best_of(ours, lambda book=book: by_months(book), repeats=3)
        yield faster(name, our_time, "a NumPy loop over months", their_time)
    yield beside_lifelib()
    large = term_book(10 * ROWS, whole_months=False)
    extra = extra_megabytes(lambda: TABLE.cashflows(large, rate=RATE, **BASIS).to_numpy())
    yield memory("memory beyond the inputs, 2 million policies", extra)
