"""Causes that act at an exact age, against a plain loop; and the warnings about when lives leave."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SPREAD, EXACT = ["death", "lapse"], ["early", "normal"]
CAUSES = SPREAD + EXACT
FRACTIONAL = ["udd", "constant_force", "balducci"]
CURVE = lf.YieldCurve(spot={1: 0.01, 5: 0.03, 40: 0.04})
ALONE = pd.DataFrame(
    {
        "age": range(58, 66),
        "death": [0.01, 0.012, 0.014, 0, 0.02, 0.022, 0.025, 0.03],
        "lapse": [0.2, 0.1, 0.05, 0, 0.02, 0, 0, 0],
        "early": [0.1, 0, 0.2, 0.1, 0, 0, 0.05, 0],
        "normal": [0, 0, 0.3, 0, 0, 0, 0, 1],
    }
)
GROUPED = ALONE.iloc[[0, 2, 4, 7]].assign(width=[2, 2, 3, 1])


def table_of(frame=ALONE, holds="independent", at_start=EXACT, **settings):
    return lf.DecrementTable(frame, CAUSES, holds=holds, at_start=at_start, **settings)


class Reference:
    """Follows one life through the rows of independent rates."""

    def __init__(self, frame=ALONE, fractional="udd"):
        self.rows, self.fractional = frame.to_dict("records"), fractional

    def lives(self, age, *, after=False):
        age, lives = round(age, 11), 1.0
        for row in self.rows:
            if row["age"] < age or (after and row["age"] == age):
                s, p = min((age - row["age"]) / row.get("width", 1), 1), math.prod(1 - row[j] for j in SPREAD)
                within = {"udd": 1 - s * (1 - p), "constant_force": p**s, "balducci": p / (p + s * (1 - p))}
                lives *= math.prod(1 - row[j] for j in EXACT) * within[self.fractional]
        return lives

    def exits(self, start, end, cause):
        """Yield the age and number of the exits in each row, from the age `start` until just before `end`."""
        start, end = round(start, 11), round(end, 11)
        for row in (row for row in self.rows if row[cause]):
            stage = EXACT if cause in EXACT else SPREAD
            share = 1 if row[cause] == 1 else math.log(1 - row[cause]) / sum(math.log(1 - row[j]) for j in stage)
            x, first, last = row["age"], max(start, row["age"]), min(end, row["age"] + row.get("width", 1))
            if cause in EXACT and start <= x < end:
                yield x, share * (self.lives(x) - self.lives(x, after=True))
            elif cause in SPREAD and first < last:
                yield first, share * (self.lives(first, after=True) - self.lives(last))

    def insurance(self, age, n, defer, cause, v=lambda t: 1, m=1, benefit=lambda year: 1):
        value = 0
        for k in range(math.ceil(n * m - 1e-9)):
            start, end = defer + k / m, defer + (k + 1) / m
            for x, exits in self.exits(age + start, age + min(end, defer + n), cause):
                value += benefit(k // m) * exits * v(x - age if cause in EXACT else end)
        return value / self.lives(age)

    def annuity(self, age, n, defer, v, m, timing="due", increase=0):
        count, wait = (math.ceil(n * m - 1e-9), 0) if timing == "due" else (math.floor(n * m + 1e-9), 1)
        times = [defer + (k + wait) / m for k in range(count)]
        paid = (v(t) * self.lives(age + t, after=True) * (1 + increase) ** (k // m) for k, t in enumerate(times))
        return sum(paid) / m / self.lives(age)


def lives(size, step):
    """Return ages, terms and deferments, many of which end on a birthday, and causes."""
    random = np.random.default_rng(size)
    age = 58 + np.append(random.integers(0, round(7 / step), size - 1) * step, 7)
    n, defer = random.choice([0, 0.3, 1, 2, 4.5, 12], size), random.choice([0, 0, 1, 2.5], size)
    return age, np.where(random.random(size) < 0.2, 65 - age, n), defer, random.choice(CAUSES, size)


def discount(rate):
    return rate.discount if rate is CURVE else lambda t: (1 + rate) ** -t


@pytest.mark.sampled
@pytest.mark.parametrize("frame", [ALONE, GROUPED], ids=["single years", "groups"])
@pytest.mark.parametrize("holds", ["counts", "dependent", "independent", "shares"])
@pytest.mark.parametrize("fractional", FRACTIONAL)
def test_probabilities_in_every_form(frame, holds, fractional):
    table = table_of(table_of(frame).to_frame(holds), holds, fractional=fractional)
    plain, (age, n, defer, cause) = Reference(frame, fractional), lives(200, 0.1)
    assert table.npx(age, n) == approx([plain.lives(x + t) / plain.lives(x) for x, t in zip(age, n, strict=True)])
    assert table.nqx(age, n, defer, cause=cause) == approx(list(map(plain.insurance, age, n, defer, cause)))
    assert table.npx(age, n) + sum(table.nqx(age, n, cause=j) for j in CAUSES) == approx(1)
    assert sum(table.nqx(age, np.inf, cause=j) for j in CAUSES) == approx(1)
    assert table.to_frame("independent")[CAUSES][:-1].to_numpy() == approx(frame[CAUSES][:-1].to_numpy())


@pytest.mark.sampled
@pytest.mark.parametrize("fractional", FRACTIONAL)
@pytest.mark.parametrize("rate", [0.04, CURVE], ids=["flat", "curve"])
@pytest.mark.parametrize("m", [1, 12])
@pytest.mark.parametrize("step", [1, 1 / 12, 0.1])
def test_present_values(fractional, rate, m, step):
    table, plain, v = table_of(fractional=fractional), Reference(ALONE, fractional), discount(rate)
    age, n, defer, cause = lives(70, step)
    rows, call = list(zip(age, n, defer, cause, strict=True)), {"rate": rate, "defer": defer, "frequency": m}
    for benefit, amount in {"level": lambda year: 1, "increasing": lambda year: year + 1}.items():
        expected = [plain.insurance(*row, v, m, amount) for row in rows]
        assert table.insurance(age, n, cause=cause, benefit=benefit, **call) == approx(expected)
    for timing, increase in (("due", 0), ("immediate", 0), ("due", 0.03)):
        expected = [plain.annuity(*row[:3], v, m, timing, increase) for row in rows]
        assert table.annuity(age, n, timing=timing, increase=increase, **call) == approx(expected)


@pytest.mark.parametrize("fractional", FRACTIONAL)
@pytest.mark.parametrize("frame", [ALONE, GROUPED], ids=["single years", "groups"])
@pytest.mark.parametrize("rate", [0.05, lf.YieldCurve(spot={30: 0.05})], ids=["flat", "curve"])
def test_continuous_payments_add_up_to_one(fractional, frame, rate):
    table, age, call = table_of(frame, fractional=fractional), [58, 59.3, 60, 65], {"frequency": "continuous"}
    on_exit = sum(table.insurance(age, cause=j, rate=rate, **call) for j in CAUSES)
    assert on_exit + math.log(1.05) * table.annuity(age, rate=rate, **call) == approx(1)


def test_keys_select_rates_and_large_books():
    other = ALONE.assign(early=ALONE.early / 2)
    keyed = table_of(pd.concat([ALONE.assign(sex="F"), other.assign(sex="M")]).iloc[::-1])
    select = table_of(pd.concat([ALONE, other[:3].assign(issue_age=58, duration=[0, 1, 2])]))
    age = np.tile([58, 59.5, 60, 65], 2_000)
    measures = {"npx": ("npx", {"n": 2}), "annuity": "annuity", "lump": ("insurance", {"cause": "early"})}
    for table, book, frame in [
        (keyed, {"age": age, "sex": "F"}, ALONE),
        (keyed, {"age": age, "sex": "M"}, other),
        (select, {"issue_age": 58, "duration": age - 58}, pd.concat([other[:3], ALONE[3:]])),
    ]:
        scored, plain = table.score(pd.DataFrame(book), measures, rate=0.04)[-4:], Reference(frame)
        assert list(scored.npx) == approx([plain.lives(x + 2) / plain.lives(x) for x in age[:4]])
        assert list(scored.annuity) == approx([plain.annuity(x, 9, 0, discount(0.04), 1) for x in age[:4]])
        assert list(scored.lump) == approx([plain.insurance(x, 9, 0, "early", discount(0.04)) for x in age[:4]])


def test_a_benefit_counted_from_issue():
    book = pd.DataFrame({"issue_age": [58], "duration": 1.5})
    scored = table_of().score(book, "insurance", cause="early", rate=0.04, benefit="increasing", from_issue=True)
    exits = Reference().exits(59.5, 66, "early")
    assert scored.insurance[0] == approx(
        sum((x - 57) * d * 1.04 ** (59.5 - x) for x, d in exits) / Reference().lives(59.5)
    )


@pytest.mark.parametrize("removed", ["lapse", "early", EXACT, SPREAD])
def test_without_keeps_the_other_causes_timing(removed):
    table, plain = table_of().without(removed), Reference(ALONE.assign(**dict.fromkeys(np.ravel(removed), 0)))
    for cause in set(CAUSES) - set(np.ravel(removed)):
        assert table.nqx(58, 7.5, cause=cause) == approx(plain.insurance(58, 7.5, 0, cause))


def test_what_the_table_does_not_determine_is_an_error():
    blank = table_of().to_frame("shares")
    blank.loc[0, CAUSES] = np.nan
    assert table_of(blank, "shares").npx(58, 2) == approx(Reference().lives(60))
    assert table_of(ALONE[:3]).npx(58, 3) == approx(Reference().lives(61))
    twice = table_of(ALONE.assign(early=ALONE.early.mask(ALONE.age == 65, 1)))
    assert twice.annuity(58, rate=0.04) == approx(table_of().annuity(58, rate=0.04))
    for call in (
        lambda: table_of(blank, "shares").annuity(58, rate=0.04),
        lambda: table_of(ALONE[:3]).nqx(58, 3.5, cause="normal"),
        lambda: twice.nqx(58, 8, cause="normal"),
        lambda: table_of().npx(65.5),
    ):
        with pytest.raises(lf.OutOfTableError):
            call()


def test_bad_arguments():
    with pytest.raises(lf.LifeTableError, match="'retire'") as caught:
        table_of(at_start=["retire"])
    assert caught.value.code == "invalid_argument"
    with pytest.raises(lf.InconsistentTableError, match="open age group"):
        table_of(ALONE.assign(width=[1] * 7 + [np.inf]))
    assert "at start: 'normal'" in repr(table_of(at_start="Normal"))


def test_pickles_and_records_keep_the_timing(tmp_path):
    assert pickle.loads(pickle.dumps(table_of())).npx(60, 0.5) == table_of().npx(60, 0.5)
    ALONE[["age"]].to_csv(tmp_path / "book.csv", index=False)
    checksums = set()
    for at_start in (EXACT, []):
        table = table_of(table_of().to_frame(), "dependent", at_start)
        table.score_file(tmp_path / "book.csv", tmp_path / "out.parquet", "npx")
        checksums.add(lf.provenance(tmp_path / "out.parquet")["tables"][0]["sha256"])
    assert len(checksums) == 2


def test_frames_warn_where_they_lose_the_timing():
    life, book = table_of().total.life(fractional="udd"), ALONE[["age"]]
    assert life.npx(58, 7) == life.score(book, "npx", n=7).npx[0] == approx(table_of().npx(58, 7))
    for call in (
        lambda: life.npx(58, 2.5),
        lambda: life.annuity(58, rate=0.04),
        lambda: life.life_expectancy(58),
        lambda: life.score(book, "annuity", rate=0.04),
        lambda: table_of(table_of().to_frame(), "dependent", at_start=None),
    ):
        with pytest.warns(lf.LifeTableWarning, match="at_start"):
            call()
    table_of(table_of().to_frame(), "dependent", at_start=[]).total.life.annuity(58, rate=0.04)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("measure", "call", "warns"),
    [
        ("npx", {"n": 5}, False),
        ("npx", {"n": 5.5}, True),
        ("npx", {"n": 6}, False),
        ("nqx", {"n": 6, "cause": "normal"}, False),
        ("nqx", {"n": 5.5, "cause": "normal"}, True),
        ("nqx", {"n": 5.5, "cause": "death"}, False),
        ("nqx", {"n": 3, "defer": 5.5, "cause": "normal"}, True),
        ("insurance", {"rate": 0.04, "cause": "normal"}, True),
        ("insurance", {"rate": CURVE, "cause": ["death", "normal"]}, True),
        ("insurance", {"rate": 0.04, "cause": ["death", "early"]}, False),
        ("insurance", {"rate": 0.04, "cause": "normal", "n": 5}, False),
        ("insurance", {"rate": 0, "cause": "normal"}, False),
        ("annuity", {"rate": 0.04}, True),
        ("annuity", {"rate": 0.04, "n": 5}, False),
        ("annuity", {"rate": 0.04, "n": 5, "timing": "immediate"}, True),
        ("annuity", {"rate": 0.04, "n": 2, "start_age": 64}, True),
    ],
)
def test_the_warning_for_an_unset_at_start(measure, call, warns):
    for value in (
        lambda table: getattr(table, measure)([60, 60], **call),
        lambda table: table.score(pd.DataFrame({"age": [60, 60]}), measure, **call)[measure].to_numpy(),
    ):
        spread = value(table_of(at_start=[]))
        if warns:
            with pytest.warns(lf.LifeTableWarning, match="at_start") as caught:
                assert value(table_of(at_start=None)) == approx(spread)
            assert [(each.message.code, each.filename) for each in caught] == [("ambiguous_convention", __file__)]
        else:
            assert value(table_of(at_start=None)) == approx(spread)


@pytest.mark.parametrize(("last_age", "lapse"), [(120, 0.001), (110, 0.05), (100, 0.05), (90, 0)])
def test_an_ordinary_closed_table_is_quiet(last_age, lapse):
    rates = lf.load("sult").life.complete().query("age <= @last_age")
    rates = pd.DataFrame({"age": rates.age, "death": rates.q_x.mask(rates.age == last_age, 1), "lapse": lapse})
    table, age = lf.DecrementTable(rates, SPREAD, holds="independent"), np.arange(20, last_age - 35, 0.5)
    assert table.annuity(age, rate=0.04) == approx(table.total.life.annuity(age, rate=0.04))
    table.score(pd.DataFrame({"age": age}), ["npx", "nqx", "annuity", "insurance"], cause="death", rate=0.04)
