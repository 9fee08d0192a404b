"""A book's monthly cash flows, beside a NumPy loop over months and beside lifelib."""

import os
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from books import ULTIMATE, D, L
from in_memory import extra_megabytes
from timing import best_of, faster, memory, require_agreement

import lifeframe as lf

os.environ["OMP_WAIT_POLICY"] = "passive"  # numba's spinning threads would slow the next call
ROWS = 200_000
RATE, LAPSE = 0.04, np.array([0.10, 0.08, 0.06, 0.04, 0.02])
FIGURES = ["in_force", "deaths", "lapses", "maturities", "premiums", "death_benefits", "present_value"]
BASIS = {"product": "term", "period": "month", "frequency": 12, "lapse": LAPSE, "lapse_timing": "period_end"}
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
    """BasicTerm_ME, from its own inputs to the present value of its net cash flows. Reading the model is not timed."""
    import lifelib
    import modelx

    model = modelx.read_model(Path(lifelib.__file__).parent / "libraries" / "basiclife" / "BasicTerm_ME")
    theirs = model.Projection
    life = lf.LifeTable(theirs.mort_table.reset_index(), rows="age", fractional="constant_force")
    book = theirs.model_point_table.assign(premium_pp=theirs.premium_pp())
    curve = lf.YieldCurve(discount={month / 12: factor for month, factor in enumerate(theirs.disc_factors())})
    columns = {"issue_age": "age_at_entry", "term": "policy_term", "sum_insured": "sum_assured"}
    columns |= {"count": "policy_count", "duration": "duration_mth", "premium": "premium_pp"}
    basis = BASIS | {"columns": columns, "units": {"duration": "months", "premium": "monthly"}}
    basis |= {"claims": "start", "rate": curve, "new_business": True, "initial_expense": 300, "initial_commission": 1}
    basis |= {"maintenance_expense": 60, "expense_frequency": 12, "expense_inflation": 0.01}

    def ours():
        return life.present_values(book, **basis).pv_net.sum()

    times = []
    for _ in range(3):
        theirs.clear_all()
        started = time.perf_counter()
        total = theirs.pv_net_cf().sum()
        times.append(time.perf_counter() - started)
    require_agreement("BasicTerm_ME", ours(), total)
    return faster("BasicTerm_ME's 10,000 points, in force and to come", best_of(ours)[0], "lifelib", min(times))


def with_surrenders_and_reserves():
    office = {"surrender": 0.9, "surrender_of": "reserve", "reserve_rate": 0.03}
    for name, whole_months in (("in whole months", True), ("from exact dates", False)):
        book, basis = term_book(ROWS, whole_months), BASIS | {"product": "endowment", "rate": RATE}
        plain, ours = best_of(
            partial(TABLE.cashflows, book, surrender=0, **basis),
            partial(TABLE.cashflows, book, **office, **basis),
            repeats=3,
        )
        yield faster(f"with surrenders and net reserves, {name}", ours, "without them", plain)


def beside_a_compiled_loop():
    """Present values of policies in force, beside a loop over policies and months that runs on every core."""
    import numba

    staying = (1 - LAPSE) ** (1 / 12)

    @numba.njit(parallel=True)
    def compiled(issue_age, term, months, sum_insured, premium, survivors, v):
        values = np.empty(len(term))
        for row in numba.prange(len(term)):
            value, stay, now = 0.0, 1.0, 12 * issue_age[row] + months[row]
            for t in range(12 * term[row] - months[row]):
                alive, deaths = survivors[now + t], survivors[now + t] - survivors[now + t + 1]
                value += stay * (v[t] * alive * premium[row] / 12 - v[t + 1] * deaths * sum_insured[row])
                stay *= staying[min((months[row] + t) // 12, len(staying) - 1)]
            values[row] = value / survivors[now]
        return values

    book = term_book(1_000_000, whole_months=True)
    by_month = np.interp(np.arange(12 * 100) / 12, np.arange(len(L)), L), (1 + RATE) ** -(np.arange(241) / 12)
    arrays = (book.issue_age, book.term, np.rint(12 * book.duration).astype(int), book.sum_insured, book.premium)
    theirs = partial(compiled, *(each.to_numpy() for each in arrays), *by_month)

    def ours():
        return TABLE.present_values(book, rate=RATE, **BASIS).pv_net

    np.testing.assert_allclose(ours(), theirs(), rtol=1e-8, atol=1e-6)
    our_time, their_time = best_of(ours, theirs)
    return faster("present values of a million, in whole months", our_time, "a numba loop", their_time)


def cash_flows():
    for name, whole_months in (("durations in whole months", True), ("durations from exact dates", False)):
        book = term_book(ROWS, whole_months)

        def ours(book=book):
            return TABLE.cashflows(book, rate=RATE, **BASIS)

        require_agreement(name, ours()[FIGURES], by_months(book), tolerance=1e-7)
        our_time, their_time = best_of(ours, lambda book=book: by_months(book), repeats=3)
        yield faster(name, our_time, "a NumPy loop over months", their_time)
    yield from with_surrenders_and_reserves()
    yield beside_a_compiled_loop()
    yield beside_lifelib()
    large = term_book(10 * ROWS, whole_months=False)
    extra = extra_megabytes(lambda: TABLE.cashflows(large, rate=RATE, **BASIS).to_numpy())
    yield memory("memory beyond the inputs, 2 million policies", extra)
