"""The four main jobs: generated policies, and each job in lifeframe, in unchecked NumPy and in the fastest peer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import lifeframe as lf

RATE = 0.04
CLASSES = ["male standard", "female standard", "male rated", "female rated"]
ULTIMATE = lf.load("cso1958_male").life.complete()
L, D = np.append(ULTIMATE.l_x, np.zeros(50)), np.append(ULTIMATE.d_x, np.zeros(50))


class Job(NamedTuple):
    name: str
    ours: Callable
    numpy: Callable
    floor: Callable  # x + n on the same columns: reading two and writing one
    peer_name: str
    peer: Callable  # of the first so many rows


def select_tables():
    """Four 25-year select tables under one key."""
    cso = lf.load("cso2017")
    both = pd.concat([cso.assign(risk=cso.sex + " standard"), cso.life.scale(1.2).assign(risk=cso.sex + " rated")])
    return both.drop(columns="sex").reset_index(drop=True)


def pyliferisk_table():
    from pyliferisk import Actuarial

    return Actuarial(nt=[0, *(1000 * ULTIMATE.q_x)], i=RATE)


def whole_ages(rows):
    random, table = np.random.default_rng(1), ULTIMATE.life()
    x, n = random.integers(20, 66, rows), random.integers(1, 31, rows)

    def peer(count):
        from pyliferisk import tpx

        theirs, pairs = pyliferisk_table(), list(zip(x[:count].tolist(), n[:count].tolist(), strict=True))
        return lambda: [tpx(theirs, age, term) for age, term in pairs]

    return Job("npx, whole ages", lambda: table.npx(x, n), lambda: L[x + n] / L[x], lambda: x + n, "pyliferisk", peer)


def fractional_ages(rows):
    random, table = np.random.default_rng(2), ULTIMATE.life()
    x, n = random.uniform(20, 66, rows), random.uniform(0, 30, rows)

    def survivors(age):
        k = age.astype(np.intp)
        return L[k] - (age - k) * D[k]

    def peer(count):
        from actuarialmath import LifeTable

        theirs = LifeTable(udd=True).set_table(l=dict(enumerate(L[:101].tolist())))
        lives = [(int(age), age % 1, term) for age, term in zip(x[:count].tolist(), n[:count].tolist(), strict=True)]
        return lambda: [theirs.p_r(age, r=part, t=term) for age, part, term in lives]

    return Job(
        "npx, fractional",
        lambda: table.npx(x, n),
        lambda: survivors(x + n) / survivors(x),
        lambda: x + n,
        "actuarialmath",
        peer,
    )


def select_and_keyed(rows, key_type="category"):
    random, table = np.random.default_rng(3), select_tables().life()
    key, x = random.integers(0, 4, rows), random.integers(20, 61, rows)
    t, n = random.integers(0, 21, rows), random.integers(1, 21, rows)
    keys = {"risk": pd.Series(pd.Categorical.from_codes(key, CLASSES)).astype(key_type).array}
    risk, age, years = np.indices((4, 61, 42))
    l = table.npx(issue_age=age, n=years, keys={"risk": np.array(CLASSES)[risk]})

    def peer(count):
        from actuarialmath import SelectLife

        q = 1 - l[:, :, 1:42] / l[:, :, :41]
        grids = ({age: q[each, age].tolist() for age in range(20, 61)} for each in range(4))
        theirs = [SelectLife(periods=40, udd=True).set_table(q=grid, fill=False) for grid in grids]
        lives = np.column_stack([key, x, t, n])[:count].tolist()
        return lambda: [theirs[each].p_x(age, s=duration, t=term) for each, age, duration, term in lives]

    return Job(
        "npx, select and keyed",
        lambda: table.npx(issue_age=x, duration=t, n=n, keys=keys),
        lambda: l[key, x, t + n] / l[key, x, t],
        lambda: x + n,
        "actuarialmath",
        peer,
    )


def term_premium(rows):
    random, table = np.random.default_rng(4), ULTIMATE.life()
    x, n = random.integers(20, 66, rows), random.integers(1, 31, rows)
    v = (1 + RATE) ** -np.arange(len(L))
    M, N = np.cumsum((v * D / (1 + RATE))[::-1])[::-1].copy(), np.cumsum((v * L)[::-1])[::-1].copy()

    def peer(count):
        from pyliferisk import Axn, aaxn

        theirs, pairs = pyliferisk_table(), list(zip(x[:count].tolist(), n[:count].tolist(), strict=True))
        return lambda: [Axn(theirs, age, term) / aaxn(theirs, age, term) for age, term in pairs]

    return Job(
        "term net premium",
        lambda: table.net_premium("term", x, n, rate=RATE),
        lambda: (M[x] - M[x + n]) / (N[x] - N[x + n]),
        lambda: x + n,
        "pyliferisk",
        peer,
    )


def mixed_book(rows):
    """Four products on the keyed select tables, at fractional durations and ten rates."""
    random = np.random.default_rng(5)
    product, term = random.integers(0, 4, rows), random.integers(5, 31, rows)
    return pd.DataFrame(
        {
            "product": pd.Categorical.from_codes(product, ["term", "whole_life", "endowment", "pure_endowment"]),
            "risk": pd.Categorical.from_codes(random.integers(0, 4, rows), CLASSES),
            "issue_age": random.integers(20, 61, rows),
            "term": np.where(product == 1, np.nan, term),
            "duration": random.uniform(0, 1, rows) * term,
            "rate": random.integers(0, 10, rows) * 0.005,
            "sum_insured": random.integers(1, 100, rows) * 10_000.0,
        }
    )
