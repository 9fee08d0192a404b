"""The measures of one cause: against a plain loop, by identities, and through `score`."""

import math
import pickle
import pickletools

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pytest import approx

import lifeframe as lf

CAUSES = ["death", "lapse", "retirement"]
AGES = np.arange(50, 66)
RATES = pd.DataFrame(
    {
        "age": AGES,
        "death": 0.004 * 1.1 ** (AGES - 50),
        "lapse": np.where(AGES < 58, 0.2 * 0.8 ** (AGES - 50), 0),
        "retirement": np.where(AGES >= 60, 0.3, 0),
    }
)
RATES.loc[RATES.age == 58, "death"] = 0  # a year with no exits
RATES.loc[RATES.age == 65, "retirement"] = 1 - RATES.death.iloc[-1]
TABLE = lf.DecrementTable(RATES, CAUSES, holds="dependent")
ROWS = RATES.set_index("age").to_dict("index")
FRACTIONAL = ["udd", "constant_force", "balducci"]


def survivors(age, fractional):
    lives = 1.0
    for x, row in ROWS.items():
        q, s = min(sum(row.values()), 1), min(max(age - x, 0), 1)
        if fractional == "udd" or x == 65:
            lives *= 1 - s * q
        elif fractional == "constant_force":
            lives *= (1 - q) ** s
        else:
            lives *= (1 - q) / (1 - (1 - s) * q)
    return lives


def exits(start, end, cause, fractional):
    total = 0
    for x, row in ROWS.items():
        if row[cause] and max(start, x) < min(end, x + 1):
            fall = survivors(max(start, x), fractional) - survivors(min(end, x + 1), fractional)
            total += fall * row[cause] / sum(row.values())
    return total


def insurance(age, n, defer, cause, fractional, frequency, discount, benefit=lambda year: 1, moment=1):
    value = 0
    for period in range(math.ceil(n * frequency - 1e-9)):
        start, end = defer + period / frequency, defer + (period + 1) / frequency
        paid = (benefit(period // frequency) * discount(end)) ** moment
        value += paid * exits(age + start, age + min(end, defer + n), cause, fractional)
    return value / survivors(age, fractional)


def lives(size, seed=0):
    random = np.random.default_rng(seed)
    age = np.where(random.random(size) < 0.3, random.integers(50, 65, size), random.uniform(50, 65.5, size))
    n = random.choice([0, 0.3, 1, 2, 4.6, 20], size)
    return age, n, random.choice([0, 0, 1, 2.5], size), random.choice(CAUSES, size)


@pytest.mark.parametrize("fractional", FRACTIONAL)
def test_nqx_agrees_with_a_plain_loop(fractional):
    table = lf.DecrementTable(RATES, CAUSES, holds="dependent", fractional=fractional)
    age, n, defer, cause = lives(300)
    expected = [
        exits(x + u, x + u + t, j, fractional) / survivors(x, fractional)
        for x, t, u, j in zip(age, n, defer, cause, strict=True)
    ]
    assert table.nqx(age, n, defer, cause=cause) == approx(expected, rel=1e-10, abs=1e-15)
    one_by_one = [table.nqx(age[row], n[row], defer[row], cause=cause[row]) for row in range(60)]
    assert one_by_one == approx(expected[:60], rel=1e-10, abs=1e-15)


@pytest.mark.sampled
@pytest.mark.parametrize("fractional", FRACTIONAL)
@pytest.mark.parametrize("frequency", [1, 4])
@pytest.mark.parametrize("interest", ["flat", "by row", "curve"])
@pytest.mark.parametrize(("benefit", "moment"), [("level", 1), ("increasing", 1), ("decreasing", 2)])
def test_insurance_agrees_with_a_plain_loop(fractional, frequency, interest, benefit, moment):
    table = lf.DecrementTable(RATES, CAUSES, holds="dependent", fractional=fractional)
    age, n, defer, cause = lives(24, seed=frequency)
    curve = lf.YieldCurve(spot={1: 0.01, 5: 0.03, 30: 0.04})
    flat = np.resize([0.03, 0.05] if interest == "by row" else [0.04], len(age))
    expected = []
    for x, t, u, j, i in zip(age, n, defer, cause, flat, strict=True):
        discount = curve.discount if interest == "curve" else lambda time, i=i: (1 + i) ** -time
        amounts = {
            "level": lambda k: 10,
            "increasing": lambda k: 10 * (k + 1),
            "decreasing": lambda k, t=t: 10 * (t - k),
        }
        expected.append(insurance(x, t, u, j, fractional, frequency, discount, amounts[benefit], moment))
    terms = {"defer": defer, "frequency": frequency, "benefit": benefit, "moment": moment, "amount": 10}
    rate = {"flat": 0.04, "by row": flat, "curve": curve}[interest]
    assert table.insurance(age, n, cause=cause, rate=rate, **terms) == approx(expected, rel=1e-8, abs=1e-11)


@pytest.mark.parametrize("fractional", FRACTIONAL)
@pytest.mark.parametrize("rate", [0.05, lf.YieldCurve(spot={30: 0.05})])
def test_payment_at_the_moment_of_exit_is_the_limit_of_frequent_payment(fractional, rate):
    table = lf.DecrementTable(RATES, CAUSES, holds="dependent", fractional=fractional)
    for cause in CAUSES:
        expected = insurance(56.3, 5, 0, cause, fractional, 100, lambda time: 1.05 ** -(time - 0.005))
        assert table.insurance(56.3, 5, cause=cause, rate=rate, frequency="continuous") == approx(expected, rel=1e-6)


@pytest.mark.sampled
@pytest.mark.parametrize("fractional", [*FRACTIONAL, {52: "balducci", 61: "constant_force"}])
@pytest.mark.parametrize("whole", [True, False])
def test_the_causes_add_up_to_the_total_in_a_large_book(fractional, whole):
    table = lf.DecrementTable(RATES, CAUSES, holds="dependent", fractional=fractional)
    total = table.total.life(fractional=fractional)
    age, n, _, cause = lives(30_000)
    if whole:
        age, n = np.floor(age), np.floor(n)
    for measure, terms in [("nqx", {}), ("insurance", {"rate": 0.04, "frequency": 2})]:
        each = [getattr(table, measure)(age, n, cause=name, **terms) for name in CAUSES]
        np.testing.assert_allclose(sum(each), getattr(total, measure)(age, n, **terms), rtol=1e-10)
        by_row = getattr(table, measure)(age, n, cause=cause, **terms)
        np.testing.assert_allclose(by_row, np.select([cause == name for name in CAUSES], each), rtol=1e-10)


def test_a_rare_cause_keeps_its_digits():
    rates = pd.DataFrame({"age": [0, 1, 2], "a": [1e-12, 1e-12, 0.5], "b": 0.0})
    assert lf.DecrementTable(rates, ["a", "b"], holds="dependent").nqx(0, 2, cause="a") == approx(2e-12, 1e-9, 0)


def test_a_keyed_select_table_in_any_order():
    rows = [
        {
            "sex": sex,
            "issue_age": x,
            "duration": t,
            "age": x + t,
            "death": 0.001 * (x + t - 39) * k,
            "lapse": 0.2 - t / 10,
        }
        for sex, k in (("M", 2), ("F", 1))
        for x in (40, 41)
        for t in (0, 1)
    ]
    rows += [{"sex": sex, "age": x, "death": x / 1000, "lapse": 0.05} for sex in "MF" for x in (42, 43, 44)]
    table = lf.DecrementTable(pd.DataFrame(rows).sample(frac=1, random_state=1), ["death", "lapse"], holds="dependent")
    tables = [table, pickle.loads(pickle.dumps(table))]
    for holds in ("counts", "independent", "shares"):
        tables.append(lf.DecrementTable(table.to_frame(holds), ["death", "lapse"], holds=holds))
    for each in tables:
        expected = 0.004 + 0.796 * (0.006 + 0.894 * 0.043)
        assert each.nqx(issue_age=41, n=3, cause="death", keys={"sex": "M"}) == approx(expected)
        assert each.nqx(issue_age=40, duration=1, cause="lapse", keys={"sex": ["M", "F"]}) == approx([0.1, 0.1])
        assert each.nqx(42, cause="lapse", keys={"sex": "F"}) == approx(0.05)
    assert len(table.without("lapse").to_frame()) == len(rows)


def test_values_that_the_table_does_not_determine_are_refused():
    blank = RATES.copy()
    blank["l_x"] = TABLE.total.l_x
    blank.loc[blank.age == 55, CAUSES] = np.nan
    for frame in (blank, blank.drop(index=5)):
        table = lf.DecrementTable(frame, CAUSES, holds="dependent")
        got = table.nqx([50, 50, 56, 50], [5, 5.5, 10, 16], cause="death", errors="coerce")
        assert got == approx(
            [TABLE.nqx(50, 5, cause="death"), np.nan, TABLE.nqx(56, 10, cause="death"), np.nan], nan_ok=True
        )
    with pytest.raises(lf.OutOfTableError, match="Give a shorter n"):
        lf.DecrementTable(RATES[:5], CAUSES, holds="dependent").nqx(50, 6, cause="retirement")
    with pytest.raises(lf.OutOfTableError, match="below the table's first"):
        TABLE.nqx(40, 15, cause="death")


def test_an_unknown_cause_is_named():
    assert TABLE.nqx(50, cause="Death ") == TABLE.nqx(50, cause="death")
    for call in (
        lambda: TABLE.nqx(50, cause="fire"),
        lambda: TABLE.without("fire"),
        lambda: TABLE.explain(pd.DataFrame({"age": [50]}), "nqx", cause="fire"),
    ):
        with pytest.raises(lf.LifeTableError, match=r"'fire'.*'death', 'lapse', 'retirement'"):
            call()
    with pytest.raises(lf.PolicyError, match="cause='fire'") as caught:
        TABLE.nqx(50, cause=pd.Series({"a": "death", "b": "fire", "c": None}))
    assert caught.value.rows == ["b", "c"]


BOOK = pd.DataFrame({"issue_age": [50, 52, 55], "duration": [0.5, 3, 6], "term": 10, "cause": CAUSES})


def test_score_takes_the_cause_from_a_column_a_keyword_or_codes():
    age, n = BOOK.issue_age + BOOK.duration, BOOK.term - BOOK.duration
    expected = TABLE.insurance(age, n, cause=BOOK.cause, rate=0.04).tolist()
    assert TABLE.score(BOOK, "insurance", rate=0.04).insurance.tolist() == approx(expected)
    assert TABLE.score(BOOK[:1], "insurance", rate=0.04).insurance.tolist() == approx(expected[:1])
    coded = BOOK.drop(columns="cause").assign(why=[1, 2, 3])
    options = {"columns": {"cause": "why"}, "recode": {"cause": dict(enumerate(CAUSES, 1))}}
    assert TABLE.score(coded, "insurance", rate=0.04, **options).insurance.tolist() == approx(expected)
    stream = TABLE.score(pa.Table.from_pandas(BOOK).to_reader(), "insurance", rate=0.04)
    assert stream.read_all()["insurance"].to_pylist() == approx(expected)
    each = TABLE.score(coded, {cause: ("nqx", {"cause": cause}) for cause in CAUSES})
    assert each[CAUSES].sum(axis=1).tolist() == approx(TABLE.total.life.nqx(age, n).tolist())
    assert TABLE.explain(BOOK, "nqx").set_index("input").source["cause"] == "column"
    assert TABLE.score(BOOK.assign(cause="fire"), "nqx", errors="coerce").error[0] == "unknown cause"


def test_varying_benefits_from_issue_and_dates_add_up():
    book = pd.DataFrame({"birth_date": ["1970-03-04"], "issue_date": "2021-07-15", "term": 12})
    call = {
        "valuation_date": "2025-12-31",
        "age_basis": "last",
        "rate": 0.03,
        "benefit": "decreasing",
        "from_issue": True,
    }
    by_cause = sum(TABLE.score(book, "insurance", cause=cause, **call).insurance[0] for cause in CAUSES)
    assert by_cause == approx(TABLE.total.life.score(book, "insurance", **call).insurance[0])


def test_polars_tables_and_lazy_books():
    polars = pytest.importorskip("polars")
    for frame in (polars.from_pandas(RATES), pa.Table.from_pandas(RATES)):
        scored = lf.DecrementTable(frame, CAUSES, holds="dependent").score(polars.from_pandas(BOOK).lazy(), "nqx")
        assert scored.collect()["nqx"].to_list() == approx(TABLE.score(BOOK, "nqx").nqx.tolist())


@pytest.mark.parametrize(
    ("measure", "keywords", "words"),
    [
        ("nqx", {"mortality_factor": 1.5}, "takes no 'mortality_factor'"),
        ("nqx", {"columns": {"age_rating": "term"}}, "takes no 'age_rating'"),
        ("nqx", {"flat_extra": 0.001}, "takes no 'flat_extra'"),
        ("nqx", {"increase": 0.02}, "No requested measure uses 'increase'"),
        ("nqx", {"columns": {"cause": None}}, "needs cause"),
        ("mux", {}, "'npx', 'nqx', 'annuity', 'insurance'"),
    ],
)
def test_what_a_cause_does_not_take_is_refused(measure, keywords, words):
    with pytest.raises(lf.LifeTableError, match=words):
        TABLE.score(BOOK, measure, **keywords)


def test_an_ordinary_table_takes_no_cause_unless_that_is_its_key():
    with pytest.raises(lf.LifeTableError, match="no input 'cause'"):
        TABLE.total.life.score(BOOK, "nqx", cause="death")
    keyed = RATES.melt("age", var_name="cause", value_name="q_x")
    assert keyed.life.score(BOOK[["cause"]], "nqx", age=50).nqx.tolist() == approx([0.004, 0.2, 0])


def test_the_record_of_a_run_covers_the_shares(tmp_path):
    BOOK.to_csv(tmp_path / "book.csv", index=False)

    def checksum(frame, causes=CAUSES):
        table = lf.DecrementTable(frame, causes, holds="dependent")
        assert table.score_file(tmp_path / "book.csv", tmp_path / "out.parquet", "nqx")["scored"] == 3
        return lf.provenance(tmp_path / "out.parquet")["tables"][0]["sha256"]

    assert checksum(RATES) == checksum(RATES[::-1], CAUSES[::-1])
    assert checksum(RATES) != checksum(RATES.rename(columns={"death": "lapse", "lapse": "death"}))


def test_a_table_is_immutable_and_pickles_as_plain_data():
    frame = RATES.copy()
    table = lf.DecrementTable(frame, CAUSES, holds="dependent", fractional="balducci").without("lapse")
    value = table.nqx(50.5, 12, cause="death")
    for changed in (frame, table.total, table.to_frame("shares")):
        changed.iloc[:, -1] = 0.5
    with pytest.raises(AttributeError, match="cannot be changed"):
        table.total = frame
    stored = pickle.dumps(table, protocol=2)
    classes = {argument for code, argument, _ in pickletools.genops(stored) if code.name == "GLOBAL"}
    assert classes == {"lifeframe.decrements DecrementTable"}
    again = pickle.loads(stored)
    assert again.nqx(50.5, 12, cause="death") == value
    assert repr(again) == repr(table)
    assert "history: without('lapse')" in repr(table)
    pd.testing.assert_frame_equal(again.to_frame("independent"), table.to_frame("independent"))


def test_plot_draws_each_cause():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    ax = TABLE.plot(lw=3)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == CAUSES
    assert ax.lines[1].get_ydata() == approx(RATES.lapse[:8].to_numpy())
    pyplot.close(ax.figure)
