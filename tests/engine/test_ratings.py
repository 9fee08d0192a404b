"""Rated lives, against a plain loop and against the scaled and shifted tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lifeframe as lf
from lifeframe.engine import ratings

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RATED = {"age_rating": "plus", "mortality_factor": "times", "flat_extra": "extra"}
AGES = np.arange(30, 61)
Q = 0.004 * 1.17 ** (AGES - 30)
OPEN_ENDED = pd.DataFrame({"age": AGES, "q_x": Q})
CLOSED = OPEN_ENDED.assign(q_x=np.append(Q[:-1], 1))
COUNTS = pd.DataFrame({"age": AGES - 30, "l_x": np.cumprod(np.append(5000, 1 - Q[:-1]))})
TABLES = {
    "closed": CLOSED,
    "open-ended": OPEN_ENDED,
    "from birth": CLOSED.assign(age=AGES - 30),
    "counts": COUNTS,
    "a gap": CLOSED[~CLOSED.age.isin([41, 42])],
    "a gap in the counts": COUNTS[~COUNTS.age.isin([11, 12])],
    "an open age": CLOSED.assign(width=[1] * 30 + [np.inf], m_x=[np.nan] * 30 + [0.7]),
}
GROUPED = pd.DataFrame(
    {"age": [0, 5, 10, 15], "width": [5, 5, 5, np.inf], "l_x": [1000, 900, 700, 300], "L_x": [4700, 4100, 2400, 900]}
)
MEASURES = [
    ("npx", {"n": 6.5}),
    ("nqx", {"n": 0.5, "defer": 2}),
    ("lx", {}),
    ("ndx", {"n": 3}),
    ("mux", {}),
    ("life_expectancy", {}),
    ("lifetime_variance", {}),
    ("lifetime_quantile", {"q": 0.4}),
    ("annuity", {"rate": 0.04, "frequency": 4}),
    ("insurance", {"rate": 0.04, "n": 5, "benefit": "increasing", "frequency": "continuous"}),
]


def adjusted(table, plus, times):
    table = table.life.shift(plus) if plus else table
    return table if times == 1 else table.life.scale(times)


def scored(life, book, measure, **call):
    return life.score(book, measure, errors="coerce", **call)[measure].to_numpy()


def book_of(pairs, **columns):
    """Every life in `columns` with each pair of an age rating and a factor."""
    return pd.DataFrame(pairs, columns=["plus", "times"]).merge(pd.DataFrame(columns), how="cross").assign(extra=0)


def assert_equal_to_adjusted_tables(table, book, measures, **settings):
    groups = book.groupby(["plus", "times"], sort=False)
    by_table = [(adjusted(table, *pair).life(**settings), lives) for pair, lives in groups]
    for measure, call in measures:
        expected = np.concatenate([scored(life, lives, measure, **call) for life, lives in by_table])
        actual = scored(table.life(**settings), book, measure, columns=RATED, **call)
        assert_allclose(actual, expected, rtol=1e-9, atol=1e-12, err_msg=measure)


@pytest.mark.sampled
@pytest.mark.filterwarnings("ignore::lifeframe.LifeTableWarning")
@pytest.mark.parametrize(
    ("name", "fractional"), [*((name, "udd") for name in TABLES), ("closed", "balducci"), ("a gap", "constant_force")]
)
def test_a_rating_equals_the_shifted_and_scaled_table(name, fractional):
    table = TABLES[name]
    ages = table.age.min() + np.array([0, 1, 4.25, 9, 11.5, 15, 22.5, 27, 30, 33, 40])
    book = book_of([(0, 1), (3, 1), (-4, 1), (0, 0.5), (2, 4)], age=ages)
    assert_equal_to_adjusted_tables(table, book, MEASURES, fractional=fractional)


@pytest.mark.filterwarnings("ignore::lifeframe.LifeTableWarning")
@pytest.mark.parametrize(("name", "keys"), [("sult_select", {}), ("cso2017", {"sex": ["F", "M", "F", "M"]})])
def test_select_lives_are_selected_at_the_rated_age(name, keys):
    book = book_of([(0, 1), (5, 1), (-3, 1.5), (0, 0.8)], issue_age=[1, 25, 40, 78], duration=[1, 0, 1.5, 9], **keys)
    policy = {"product": "endowment", "term": 20, "rate": 0.03}
    measures = [*MEASURES[:6], ("reserve", policy), ("reserve", policy | {"premium": 0.04, "frequency": 12})]
    assert_equal_to_adjusted_tables(lf.load(name), book, measures)


@pytest.mark.filterwarnings("ignore::lifeframe.LifeTableWarning")
def test_grouped_ages_take_an_age_rating_but_no_factor():
    book = book_of([(0, 1), (5, 1), (-2, 1)], age=[0, 2, 5, 7, 10, 15])
    assert_equal_to_adjusted_tables(GROUPED, book, [("npx", {"n": 5}), ("life_expectancy", {}), ("lx", {})])
    with pytest.raises(lf.OutOfTableError, match="mortality_factor needs a rate for each single year"):
        GROUPED.life(fractional="udd").score(book[:1], "npx", n=5, mortality_factor=2)


def survival_by_loop(age, plus, times, extra):
    """The probabilities of surviving 0, 1, 2, ... years on the table CLOSED."""
    alive = [1.0]
    for q in CLOSED.q_x[CLOSED.age >= age + plus]:
        alive.append(alive[-1] * (0 if q == 1 else 1 - min(1, times * q + extra)))
    return np.pad(alive, (0, 40 - len(alive)))


def random_book(size, seed=1):
    random = np.random.default_rng(seed)
    columns = {"age": random.integers(35, 45, size), "plus": random.integers(-5, 6, size)}
    return pd.DataFrame(columns | {"times": random.uniform(0, 4, size), "extra": random.uniform(0, 0.02, size)})


@pytest.mark.parametrize("cells", [500_000, 500])
def test_lives_with_their_own_ratings_agree_with_a_loop(monkeypatch, cells):
    monkeypatch.setattr(ratings, "_CELLS_AT_A_TIME", cells)
    book, years = random_book(60), np.arange(40)
    book["rate"], book["frequency"] = np.resize([0.02, 0.05, 0.03], 60), np.resize([1, 2], 60)
    alive = np.array([survival_by_loop(*life) for life in book[["age", "plus", "times", "extra"]].to_numpy()])
    v = (1 + book.rate.to_numpy()[:, None]) ** -years
    at_mid_year = (alive[:, :-1] + alive[:, 1:]) / 2 * (v[:, :-1] * v[:, 1:]) ** 0.5
    paid = np.where(
        book.frequency.to_numpy()[:, None] == 1, (alive * v)[:, :-1], ((alive * v)[:, :-1] + at_mid_year) / 2
    )
    expected = (paid * (book.age.to_numpy()[:, None] + years[:-1] >= 48)).sum(axis=1)
    columns = RATED | {"rate": "rate", "frequency": "frequency"}
    assert_allclose(CLOSED.life.score(book, "annuity", start_age=48, columns=columns).annuity, expected, rtol=1e-11)


@pytest.mark.parametrize("name", ["closed", "open-ended", "a gap"])
def test_a_value_does_not_depend_on_how_many_lives_share_its_rating(name):
    """A rating that many lives share gets commutation columns, and one that a single life has is summed directly."""
    life = TABLES[name].life()
    book = random_book(12).assign(age=[35, 35.5, 36.25, 38, 40, 44.9, 47, 50, 52.1, 55, 58, 60])
    others = [("annuity", {"rate": 0.03, "n": 4, "defer": 7}), ("annuity", {"rate": 0, "defer": 60})]
    for measure, call in [*MEASURES, *others, ("lifetime_variance", {"curtate": True}), ("insurance", {"rate": -0.01})]:
        shared = scored(life, pd.concat([book] * 8), measure, columns=RATED, **call)[: len(book)]
        assert_allclose(scored(life, book, measure, columns=RATED, **call), shared, rtol=1e-9, err_msg=measure)


def test_each_of_two_lives_has_its_own_rating(monkeypatch):
    monkeypatch.setattr(ratings, "_CELLS_AT_A_TIME", 500)
    first, second = random_book(20), random_book(20, seed=2)
    p, p2 = (np.array([survival_by_loop(*life) for life in book.to_numpy()]) for book in (first, second))
    columns = RATED | {name + "2": column + "2" for name, column in RATED.items()}
    book = first.join(second.add_suffix("2"))
    actual = CLOSED.life.joint().score(book, "annuity", rate=0.04, reversion=0.5, columns=columns).annuity
    assert_allclose(actual, (p + 0.5 * (1 - p) * p2) @ 1.04 ** -np.arange(40), rtol=1e-11)


def test_rated_lives_are_projected_on_their_own_curves(monkeypatch):
    monkeypatch.setattr(ratings, "_CELLS_AT_A_TIME", 500)
    book = random_book(40).assign(age=40)
    alive = np.array([survival_by_loop(*life) for life in book.to_numpy()])
    call = {"product": "annuity", "rate": 0.04, "columns": RATED}
    values = CLOSED.life.present_values(book, **call).pv_annuity_payments
    assert_allclose(values, alive @ 1.04 ** -np.arange(40), rtol=1e-11)
    in_force = CLOSED.life.cashflows(book, **call).in_force
    assert_allclose(in_force, alive.sum(axis=0)[: len(in_force)], atol=1e-11)


def test_rated_and_standard_lives_do_not_share_commutation_columns():
    life, book = CLOSED.life(), pd.DataFrame({"age": [40]})
    for times in (2, None, 3, None):
        rating = {} if times is None else {"mortality_factor": times}
        expected = survival_by_loop(40, 0, times or 1, 0) @ 1.04 ** -np.arange(40)
        assert life.score(book, "annuity", rate=0.04, **rating).annuity[0] == pytest.approx(expected)


def test_a_large_book_is_looked_up_by_its_ratings():
    few = book_of([(0, 1), (-2, 1), (0, 1.5), (3, 2)], age=[35, 40, 45])
    expected = CLOSED.life.score(few, "annuity", rate=0.04, columns=RATED).annuity
    many = CLOSED.life.score(pd.concat([few] * 2001), "annuity", rate=0.04, columns=RATED).annuity
    assert_allclose(many, np.tile(expected, 2001), rtol=1e-12)


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("times", -1, "mortality_factor is negative"),
        ("times", 150, "mortality_factor looks like a percentage"),
        ("times", np.inf, "mortality_factor looks like a percentage"),
        ("times", None, "mortality_factor is missing"),
        ("times", "heavy", "mortality_factor is not a number"),
        ("times", 19, "the rating takes the rate to 1 before that age"),
        ("extra", -0.001, "flat_extra is negative"),
        ("extra", 5, "flat_extra is 1 or more"),
        ("plus", 2.5, "age_rating is not whole"),
        ("plus", -1e9, "age_rating is over 150 years"),
        ("plus", "old", "age_rating is not a number"),
        ("plus", -60, "the age is outside the table"),
        ("plus", 20, "the age is outside the table"),
    ],
)
def test_a_bad_rating_is_a_row_error(column, value, reason):
    book = pd.DataFrame({"age": 50, "plus": 0, "times": 1, "extra": 0} | {column: [value, int(column == "times")]})
    result = CLOSED.life.score(book, "npx", columns=RATED, units={"flat_extra": "fraction"}, errors="coerce")
    assert result.error[0] == reason
    assert result.npx[1] == pytest.approx(CLOSED.life.npx(50))


def test_the_second_lifes_rating_is_named_and_is_needed_only_with_that_life():
    book = pd.DataFrame({"age": 40, "age2": [40, None], "times2": [-1, None], "share": [0.5, 0]})
    columns = {"mortality_factor2": "times2", "reversion": "share"}
    result = CLOSED.life.joint().score(book, "annuity", rate=0.04, columns=columns, errors="coerce")
    assert result.error[0] == "second life: mortality_factor2 is negative"
    assert result.annuity[1] == pytest.approx(CLOSED.life.annuity(40, rate=0.04))


def test_a_factor_may_be_in_percent():
    call = {"mortality_factor": 150, "units": {"mortality_factor": "percent"}}
    assert CLOSED.life.score(pd.DataFrame({"age": [30]}), "nqx", **call).nqx[0] == pytest.approx(0.006)


@pytest.mark.parametrize("method", ["central", "initial"])
@pytest.mark.parametrize("basis", ["select", "by year"])
def test_a_study_expects_the_deaths_of_the_adjusted_tables(basis, method):
    by_year = pd.concat(CLOSED.life.scale(0.9**k).assign(year=2020 + k) for k in range(3))
    table = lf.load("sult_select") if basis == "select" else by_year
    lives = {"issue_age": [35, 42], "issue_date": ["2019-04-01", "2020-08-15"], "exit_date": [None, "2022-02-01"]}
    census = book_of([(0, 1), (4, 1), (-2, 2.5)], **lives, died=[False, True])
    call = {"start": "2020-01-01", "end": "2022-12-31", "method": method}
    groups = census.groupby("plus")
    expected = [lf.experience(each, table=adjusted(table, plus, each.times.max()), **call) for plus, each in groups]
    study = lf.experience(census, table=table, by="plus", columns=RATED, **call)
    assert_allclose(study.expected, pd.concat(expected).expected, rtol=1e-11)
    with pytest.raises(lf.PolicyError, match="flat_extra is negative"):
        lf.experience(census, table=table, flat_extra=-1, **call)


def test_files_and_dask_frames_give_the_same_values(tmp_path):
    book, call = random_book(30), {"rate": 0.04, "columns": RATED}
    expected = CLOSED.life.score(book, "annuity", **call).annuity
    book.to_csv(tmp_path / "book.csv", index=False)
    CLOSED.life.score_file(tmp_path / "book.csv", tmp_path / "scored.parquet", "annuity", **call)
    assert_allclose(pd.read_parquet(tmp_path / "scored.parquet").annuity, expected, rtol=1e-12)
    partitioned = pytest.importorskip("dask.dataframe").from_pandas(book, npartitions=3)
    assert_allclose(CLOSED.life.score(partitioned, "annuity", **call).compute().annuity, expected, rtol=1e-12)


@pytest.mark.sampled
@pytest.mark.filterwarnings("ignore::lifeframe.LifeTableWarning")
@pytest.mark.parametrize("name", TABLES)
def test_a_hazard_ratio_gives_the_table_whose_force_is_scaled(name):
    table, ratios = TABLES[name], [0.3, 1, 10]
    book = pd.DataFrame({"ratio": ratios}).merge(
        pd.DataFrame({"age": table.age.min() + np.array([0, 3.5, 20])}), "cross"
    )
    for measure, call in MEASURES:
        scaled = [(table if ratio == 1 else table.life.scale(ratio, on="mu_x")).life for ratio in ratios]
        expected = np.concatenate([scored(life, book[:3], measure, **call) for life in scaled])
        actual = scored(table.life, book, measure, columns={"hazard_ratio": "ratio"}, **call)
        assert_allclose(actual, expected, rtol=1e-9, atol=1e-12, err_msg=measure)


def test_a_hazard_ratio_comes_after_the_age_rating_and_before_the_factor_and_the_extra():
    rated = CLOSED.life.nqx(40, age_rating=5, hazard_ratio=3, mortality_factor=1.5, flat_extra=0.01)
    assert rated == pytest.approx(1.5 * (1 - (1 - Q[15]) ** 3) + 0.01)
    assert CLOSED.life.joint().npx(40, 45, 7, hazard_ratio2=2) == pytest.approx(
        CLOSED.life.npx(40, 7) * CLOSED.life.npx(45, 7) ** 2
    )
    assert CLOSED.life.life_expectancy(50, curtate=True, hazard_ratio=0) == 10  # the closing rate stays 1


@pytest.mark.parametrize(
    ("ratio", "code"), [(-1, "invalid_value"), (np.inf, "invalid_value"), (np.nan, "missing_value")]
)
def test_a_hazard_ratio_is_finite_and_not_negative(ratio, code):
    with pytest.raises(lf.PolicyError, match="hazard_ratio") as raised:
        CLOSED.life.npx(40, hazard_ratio=ratio)
    assert raised.value.code == code


def test_a_column_of_hazard_ratios_that_is_given_as_a_factor_warns():
    book = pd.DataFrame({"age": [40], "HazardRatio": 2})
    with pytest.warns(lf.LifeTableWarning) as said:
        CLOSED.life.score(book, "npx", columns={"mortality_factor": "HazardRatio"})
    assert said[0].message.code == "ambiguous_column"
    CLOSED.life.score(book, "npx", columns={"mortality_factor": "HazardRatio", "hazard_ratio": None})
