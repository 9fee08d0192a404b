import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pytest import approx

import lifeframe as lf
from lifeframe.estimation import graduation
from lifeframe.laws.fitting import NAMES


def simulated(ages=range(50, 80), lives=2000, seed=0):
    random, age = np.random.default_rng(seed), np.array(ages)
    exposure = random.uniform(0.2, 1, len(age)) * lives
    force = 3e-5 * 1.1**age * np.exp(0.4 * np.sin(age / 4))
    return pd.DataFrame({"age": age, "deaths": random.poisson(exposure * force), "exposure": exposure})


def small(deaths, exposure=100.0, **others):
    return pd.DataFrame({"age": range(60, 60 + len(deaths)), "deaths": deaths, "exposure": exposure, **others})


def force(table):
    return -np.log1p(-table.q_x.to_numpy())


def plain(study, smoothing, order):
    """Newton's method with whole matrices: the force, and -2 ln of the marginal likelihood."""
    deaths, exposure = study.deaths.to_numpy(), study.exposure.to_numpy()
    differences = np.diff(np.eye(len(study)), order, axis=0)
    penalty = smoothing * differences.T @ differences
    theta = np.full(len(study), np.log(deaths.sum() / exposure.sum()))
    for _ in range(30):
        expected = exposure * np.exp(theta)
        curvature = np.diag(expected) + penalty
        theta += np.linalg.solve(curvature, deaths - expected - penalty @ theta)
    objective = 2 * (expected - deaths * theta).sum() + theta @ penalty @ theta
    return np.exp(theta), objective + np.linalg.slogdet(curvature)[1] - len(differences) * np.log(smoothing)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("smoothing", [3, 5000])
def test_against_whole_matrices_with_ages_that_lack_deaths_or_exposure(order, smoothing):
    study = simulated()
    study.loc[[0, 4, 9, 10], "deaths"] = 0
    study.loc[[9, 10, 15], "exposure"] = 0
    study.loc[15, "deaths"] = 1
    table = lf.graduate(study.drop(index=10), smoothing=smoothing, order=order)
    assert force(table) == approx(plain(study, smoothing, order)[0], rel=1e-8)
    assert force(table) @ study.exposure == approx(study.deaths.sum(), rel=1e-12)


@pytest.mark.parametrize("order", [2, 3])
def test_the_chosen_smoothing_has_the_greatest_marginal_likelihood(order):
    study = simulated()
    chosen = lf.graduate(study, order=order).attrs["smoothing"]
    scores = [plain(study, chosen * factor, order)[1] for factor in (1, 0.01, 0.99, 1.01, 100)]
    assert np.argmin(scores) == 0


@pytest.mark.parametrize("smoothing", [1e16, 1e300])
def test_a_huge_smoothing_gives_gompertz(smoothing):
    study = simulated()
    assert force(lf.graduate(study, smoothing=smoothing)) == approx(force(lf.graduate(study, law="gompertz")), rel=1e-6)


def test_no_smoothing_gives_the_crude_rates():
    table = lf.graduate(small([1, 0, 0, 4], [100, 50, 0, 200]), smoothing=0)
    assert force(table) == approx([0.01, 0, np.nan, 0.02], nan_ok=True)


@pytest.mark.parametrize(
    "law",
    [
        lf.laws.DeMoivre(105, 0.8),
        lf.laws.ConstantForce(0.02),
        lf.laws.Gompertz(3e-5, 1.1),
        lf.laws.Makeham(1e-3, 3e-5, 1.1),
        lf.laws.Makeham2(1e-3, 2e-5, 3e-5, 1.1),
        lf.laws.Weibull(1e-12, 5.5),
        lf.laws.Kannisto(2e-5, 0.11),
    ],
)
def test_a_law_is_recovered_from_its_own_deaths(law):
    own = law.table(range(30, 100))
    table = lf.graduate(own[["age"]].assign(deaths=1e4 * force(own), exposure=1e4), law=type(law))
    assert table.q_x.tolist() == approx(own.q_x.tolist(), rel=1e-6)
    recorded = eval(table.attrs["law"], {kind.__name__: kind for kind in NAMES.values()})
    assert recorded.nqx(own.age).tolist() == approx(table.q_x.tolist(), rel=1e-12)


def test_a_law_counts_ages_with_no_deaths_and_deaths_with_no_exposure():
    study = small([0, 1, 0, 3, 2, 1], [90, 80, 70, 60, 50, 0])
    misses = study.deaths - force(lf.graduate(study, law="gompertz")) * study.exposure
    assert [misses.sum(), misses @ (study.age - 60)] == approx([0, 0], abs=1e-5)  # the likelihood's equations


@pytest.mark.parametrize("options", [{}, {"law": "gompertz"}])
def test_each_key_is_graduated_as_if_alone(options, monkeypatch):
    monkeypatch.setattr(graduation, "_CELLS_PER_BLOCK", 40)
    parts = {"a": simulated(range(60, 80)), "b": simulated(range(70, 78), seed=1), "c": simulated(range(65, 75))}
    study = pd.concat(parts, names=["Scheme", None]).sample(frac=1, random_state=0)
    table = lf.graduate(study, by="scheme", **options)
    for key, part in parts.items():
        alone = lf.graduate(part, **options)
        assert table.life.nqx(part.age, keys={"Scheme": key}).tolist() == approx(alone.q_x.tolist(), rel=1e-4)
    assert len(table) == 38


def test_the_table_is_closed_extended_stored_and_scores_a_book(tmp_path):
    study = pd.concat([simulated(seed=year).assign(cover=year) for year in (1, 2)])
    table = lf.graduate(study, by="cover", smoothing=500)
    assert json.loads(json.dumps(table.attrs))["smoothing"] == {"1": 500, "2": 500}
    table.life.to_parquet(tmp_path / "table.parquet")
    assert lf.read_parquet(tmp_path / "table.parquet").attrs["smoothing"] == table.attrs["smoothing"]
    book = pd.DataFrame({"age": 60, "cover": [1, 2]})
    for closed in (table.life.close(), table.life.extend(110)):
        assert closed.life.score(book, "annuity", rate=0.03).annuity.nunique() == 2


def test_rows_are_summed_and_names_and_frames_may_vary():
    study = simulated()
    halves = pd.concat([study.assign(duration=0), study.assign(duration=1)]).eval(
        "deaths = deaths / 2\nexposure = exposure / 2"
    )
    halves.columns = ["Attained Age", "DEATHS", "Central_Exposure", "duration"]
    table = lf.graduate(pa.Table.from_pandas(halves, preserve_index=False), smoothing=50)
    pd.testing.assert_frame_equal(table, lf.graduate(study.set_index("age"), smoothing=50))


@pytest.mark.parametrize(
    ("study", "by", "message"),
    [
        (small([1, 2, 3, 4], gender=list("MFMF")), None, r'pooled in one table. Give by=\["gender"\]'),
        (small([1, 2, 3, 4], [50, 50, 0, 50]), None, "3 deaths and no exposure at age 62"),
        (small([1, 2, 3] * 2, scheme=list("aaabbb")), "scheme", r'table.life\(by=\["scheme"\]\)'),
    ],
)
def test_warnings(study, by, message):
    with pytest.warns(lf.LifeTableWarning, match=message):
        lf.graduate(study, by=by, smoothing=100)


GOOD = small([1, 2, 3, 4])


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        (small([1, 2]), {}, "too few ages"),
        (small([1, 2]), {"law": "makeham"}, "too few ages"),
        (small([1, 2, 3, 0, 0, 0], sex=list("MMMFFF")), {"by": "sex"}, "sex 'F' has no deaths at all"),
        (small([1, 2, 3], 0), {}, "no exposure"),
        (small([0, 0, 0, 2]), {}, "age 63, has all its deaths at its oldest"),
        (small([2, 0, 0, 0]), {"law": "gompertz"}, "youngest"),
        (small([0, 2, 0, 0, 0]), {"order": 3}, "deaths at too few ages"),
        (small([0, 0, 1, 0, 1], [9, 9, 9, 0, 0]), {}, "oldest exposed age"),
        (small([4, 3, 2, 1]), {"law": "gompertz"}, "do not rise"),
        (small([1, 1, 1], [9, 0, 9]), {"smoothing": 0}, "age 61, has deaths but no exposure"),
        (small([1, -2, 3]), {}, "row 1: deaths is -2"),
        (small([1, 2, 3], [9, None, 9]), {}, "row 1: exposure is missing"),
        (GOOD.assign(age=GOOD.age + 0.5), {}, "60.5, but must be a whole age"),
        (GOOD.assign(age=[60, 65, 70, 75]), {}, "look like bands"),
        (GOOD.assign(age=["60-64", "65-69", "70-74", "75+"]), {}, "'60-64', but must be one year"),
        (GOOD.assign(age=pd.interval_range(60, 80, 4)), {}, "single years of age"),
        (GOOD.rename(columns={"exposure": "initial_exposure"}), {}, "no column 'exposure'"),
        (GOOD.iloc[:0], {}, "no rows"),
        (GOOD.assign(sex=["M", None, "M", "M"]), {"by": "sex"}, "row 1: the key 'sex' is missing"),
        (GOOD.assign(duration=0), {"by": "duration"}, "rename it"),
        (GOOD.assign(n=2), {"by": "n"}, "as its width"),
        (GOOD, {"by": "age"}, "never keys"),
        (GOOD, {"smoothing": -1}, "smoothing is -1"),
        (GOOD, {"order": 2.5}, "order is 2.5"),
        (GOOD, {"law": "gompertz", "smoothing": 1}, "not both"),
        (GOOD, {"law": "perks"}, "must be one of"),
        ("study.csv", {}, "must be a frame"),
        (
            pd.DataFrame({"age": [0, 999] * 6000, "deaths": 1, "exposure": 1, "id": np.arange(12000) // 2}),
            {"by": "id"},
            "6,000 tables",
        ),
    ],
)
def test_errors(study, options, message):
    with pytest.raises(lf.LifeTableError, match=message):
        lf.graduate(study, **options)
