import copy
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from matplotlib import pyplot
from pytest import approx
from scipy import integrate, optimize, stats

import lifeframe as lf

AGES, YEARS = np.arange(60, 72), np.arange(2000, 2012)


def simulated(ages=AGES, years=YEARS, lives=20_000, seed=0):
    random = np.random.default_rng(seed)
    ages, years = np.asarray(ages), np.asarray(years)
    improvement = np.linspace(1.5, 0.5, len(ages))
    level = -0.03 * (years - years.mean()) + random.normal(0, 0.02, len(years))
    m = (3e-4 + 2e-5 * 1.1**ages)[:, None] * np.exp(np.outer(improvement, level))
    frame = pd.MultiIndex.from_product([ages, years], names=["age", "year"]).to_frame(index=False)
    frame["exposure"] = lives * random.uniform(0.5, 1.5, len(frame))
    return frame.assign(deaths=random.poisson(frame.exposure * m.ravel()).astype(float))


def changed(frame, where, **values):
    frame = frame.copy()
    frame.loc[frame.eval(where), list(values)] = list(values.values())
    return frame


def plain_fit(frame):
    """Minimise the deviance with a general optimiser. The constraints give the last b and the last k."""
    frame = frame[frame.exposure > 0]
    (ages, age), (years, year) = (np.unique(frame[name], return_inverse=True) for name in ("age", "year"))
    deaths, exposure, count = frame.deaths.to_numpy(), frame.exposure.to_numpy(), len(ages)

    def unpacked(free):
        a, b, k = np.split(free, [count, 2 * count - 1])
        return a, np.append(b, 1 - b.sum()), np.append(k, -k.sum())

    def residuals(free):
        a, b, k = unpacked(free)
        expected = exposure * np.exp(a[age] + b[age] * k[year])
        twice_the_loss = 2 * (stats.poisson.logpmf(deaths, deaths) - stats.poisson.logpmf(deaths, expected))
        return np.sign(deaths - expected) * np.sqrt(np.abs(twice_the_loss))

    start = np.concatenate([np.full(count, -4), np.full(count - 1, 1 / count), np.linspace(1, -1, len(years))[:-1]])
    found = optimize.least_squares(residuals, start, "3-point", ftol=1e-14, xtol=1e-14, diff_step=1e-4)
    return *unpacked(found.x), 2 * found.cost


def assert_same(model, other):
    for name in "abk":
        pd.testing.assert_series_equal(getattr(model, name), getattr(other, name))


def refused(frame, match, code):
    with pytest.raises(lf.LifeTableError, match=match) as caught:
        lf.lee_carter(frame)
    assert caught.value.code == code
    return caught.value


@pytest.fixture(scope="module")
def model():
    return lf.lee_carter(simulated())


@pytest.mark.parametrize(("lives", "seed"), [(1e6, 1), (20_000, 2), (2000, 3), (300, 5)])
def test_the_fit_is_that_of_a_general_optimiser(lives, seed):
    frame = changed(
        simulated(years=range(1980, 2025, 4), lives=lives, seed=seed), "year - age == 1940", deaths=0, exposure=0
    )
    assert lives > 300 or (frame[frame.exposure > 0].deaths == 0).any()
    model, (a, b, k, deviance) = lf.lee_carter(frame), plain_fit(frame)
    assert model.deviance == approx(deviance, rel=1e-7)
    assert [*model.a, *model.b, *model.k] == approx([*a, *b, *k], abs=2e-3)
    assert [model.b.sum(), model.k.sum()] == approx([1, 0], abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 20])
def test_the_better_of_two_maxima_is_found(seed):
    frame = simulated(lives=1000, seed=seed)
    assert lf.lee_carter(frame).deviance <= plain_fit(frame)[-1] + 1e-6


def exact_counts(b, k):
    frame = simulated(AGES[: len(b)], YEARS[: len(k)])
    return frame.assign(deaths=frame.exposure * np.exp(-4 + np.outer(b, k)).ravel())


def test_rates_that_follow_the_model_are_recovered():
    model = lf.lee_carter(exact_counts([0.9, 0.4, -0.3], [-1, 0.5, 0, 0.5]))
    assert [*model.a, *model.b, *model.k] == approx([-4, -4, -4, 0.9, 0.4, -0.3, -1, 0.5, 0, 0.5], abs=1e-10)
    assert [model.deviance, model.drift, model.sigma] == approx([0, 0.5, 1], abs=1e-8)


def test_one_age_is_fitted_exactly():
    frame = simulated(ages=[65])
    assert lf.lee_carter(frame).table(YEARS).q_x.tolist() == approx(list(-np.expm1(-frame.deaths / frame.exposure)))


def test_order_headers_and_the_type_of_frame_do_not_matter(model):
    frame = simulated().sample(frac=1, random_state=0)
    printed = frame.set_axis(["Age", "Year", "Population", "Deaths"], axis=1).astype({"Age": str, "Year": str})
    before = printed.copy()
    for data in (printed, frame.set_index(["year", "age"]), pa.Table.from_pandas(frame, preserve_index=False)):
        assert_same(lf.lee_carter(data), model)
    assert_same(lf.lee_carter(frame.rename(columns={"deaths": "gone"}), columns={"deaths": "gone"}), model)
    pd.testing.assert_frame_equal(printed, before)


def test_a_cell_without_exposure_is_skipped_and_its_deaths_are_reported():
    frame, cell = simulated(), "age == 61 and year == 2003"
    without = lf.lee_carter(frame[~frame.eval(cell)])
    assert_same(lf.lee_carter(changed(frame, cell, exposure=0, deaths=np.nan)), without)
    with pytest.warns(lf.LifeTableWarning, match="7 in all, in 1 of the rows.*age is 61 and year is 2003") as caught:
        assert_same(lf.lee_carter(changed(frame, cell, exposure=0, deaths=7)), without)
    assert [(each.message.code, each.filename) for each in caught] == [("rows_left_out", __file__)]


@pytest.mark.parametrize(
    ("where", "values", "match", "code"),
    [
        ("index == 5", {"deaths": -1}, "row 5: deaths is -1", "invalid_value"),
        ("index == 5", {"deaths": np.nan}, "row 5: deaths is missing", "invalid_value"),
        ("index == 5", {"exposure": np.inf}, "row 5: exposure is inf", "invalid_value"),
        ("index == 5", {"year": 20050101}, "whole calendar year", "invalid_value"),
        ("index == 5", {"age": -1}, "whole age", "invalid_ages"),
        ("age == 71", {"age": 74}, "No row has age 71-73", "invalid_ages"),
        ("age >= 70", {"deaths": 0}, "at ages 70, 71,", "fit_failed"),
        ("year == 2004", {"deaths": 0}, "exposure in 2004", "fit_failed"),
        ("age == 71 and year > 2000", {"deaths": 0, "exposure": 0}, "Only one year.* age 71", "fit_failed"),
        ("age == 71 and year > 2000", {"deaths": 0}, "not converge.*too few deaths at age 71", "fit_failed"),
        ("(age < 65) == (year < 2005)", {"deaths": 0, "exposure": 0}, "not converge.*in common", "fit_failed"),
    ],
)
def test_data_that_cannot_be_fitted_is_refused(where, values, match, code):
    refused(changed(simulated(), where, **values), match, code)


def test_too_few_years_and_too_many():
    refused(simulated(years=[2000, 2001]), "only 2000, 2001, .* at least 3", "fit_failed")
    refused(
        simulated(years=[2000]).merge(pd.Series(range(1001), name="t"), "cross").eval("year = t"),
        "1,001",
        "limit_exceeded",
    )


def test_several_populations_are_refused():
    frame = simulated()
    refused(frame.assign(Sex=np.where(frame.year < 2005, "M", "F")), "Sex is 'M', 'F'", "invalid_ages")
    areas = pd.concat([frame.assign(area="north"), frame.assign(area="south")], ignore_index=True)
    error = refused(areas, "2 rows where age is 60 and year is 2000, which differ in 'area'", "invalid_ages")
    assert error.rows[0] == len(frame)


@pytest.mark.parametrize("sex", ["Female", "F"])
def test_the_tables_keep_a_lone_sex(sex):
    table = lf.lee_carter(simulated().assign(sex=sex)).table(2020)
    assert table.attrs["name"] == "Lee-Carter model, female"


def test_rates_that_never_change_do_not_determine_b():
    refused(exact_counts([0.5, 0.5], [0, 0, 0]), "rates change over the years", "fit_failed")


def test_a_b_that_adds_up_to_nothing_or_nearly_so():
    refused(exact_counts([1, -1], [0.2, 0.1, -0.3]), "b adds up to 0", "fit_failed")
    frame = exact_counts([1, -0.99], [0.2, 0.1, -0.3])
    with pytest.warns(lf.LifeTableWarning, match="rises at some ages"):
        model = lf.lee_carter(frame)
    assert model.b.tolist() == approx([100, -99])
    rates = model.table(YEARS[:3]).sort_values(["age", "year"]).q_x
    assert rates.tolist() == approx(list(-np.expm1(-frame.deaths / frame.exposure)))


@pytest.mark.parametrize("quantile", [0.005, 0.5, 0.975])
def test_the_forecast_is_a_quantile_of_a_random_walk(model, quantile):
    changes = model.k.diff().dropna()
    assert [model.drift, model.sigma] == approx([changes.mean(), changes.std()])
    k = stats.norm.ppf(quantile, model.k[2011] + 9 * changes.mean(), 3 * changes.std())
    table = model.table([2020, 2005, 2020], quantile=quantile)
    assert table.columns.tolist() == ["year", "age", "q_x"]
    expected = [1 - np.exp(-np.exp(model.a + model.b * each)) for each in (k, model.k[2005])]
    assert table.q_x.tolist() == approx(pd.concat(expected).tolist())
    assert table.life.nqx(65, keys={"year": 2020}) == approx(expected[0][65])


def test_drift_and_sigma_are_per_year_when_years_are_skipped():
    model = lf.lee_carter(simulated(years=[2000, 2001, 2005, 2006, 2015]))
    gaps, changes = np.diff(model.k.index), np.diff(model.k)
    (drift,), (squares,), *_ = np.linalg.lstsq(np.sqrt(gaps)[:, None], changes / np.sqrt(gaps), rcond=None)
    assert [model.drift, model.sigma] == approx([drift, np.sqrt(squares / 3)])
    k = 0.75 * model.k[2001] + 0.25 * model.k[2005]
    assert model.table(2002).q_x.tolist() == approx(list(1 - np.exp(-np.exp(model.a + model.b * k))))
    assert "years: 2000 to 2015, 11 without data" in repr(model)


@pytest.mark.parametrize(
    ("years", "quantile", "code"),
    [
        (1999, 0.5, "outside_table"),
        (50, 0.5, "outside_table"),
        (range(2012, 10**15), 0.5, "limit_exceeded"),
        *[(years, 0.5, "invalid_argument") for years in ([], 2020.5, None, "soon", [[2020]], np.inf)],
        *[(2020, quantile, "invalid_argument") for quantile in (0, 1, 97.5, None, [0.1, 0.9])],
    ],
)
def test_bad_years_and_quantiles(model, years, quantile, code):
    with pytest.raises(lf.LifeTableError) as caught:
        model.table(years, quantile=quantile)
    assert caught.value.code == code


def test_a_quantile_of_fitted_years_is_reported_as_unused(model):
    with pytest.warns(lf.LifeTableWarning, match="quantile= has no effect"):
        assert model.table(2011, quantile=0.9).equals(model.table(2011))


def test_the_history_follows_that_of_the_data():
    frame = simulated()
    frame.attrs["history"] = ["cleaned"]
    model = lf.lee_carter(frame)
    model.table(2020).attrs["history"].append("changed")
    history = model.table(range(2012, 2030), quantile=0.9).attrs["history"]
    assert history == ["cleaned", "lee_carter()", "table(range(2012, 2030), quantile=0.9)"]


def test_an_open_age_gives_life_expectancies_and_can_be_closed():
    frame = simulated(ages=range(95, 111))
    model = lf.lee_carter(frame.assign(age=frame.age.astype(str).replace("110", "110+")))
    life, in_2020 = model.table([2020, 2021]).life, {"year": 2020}
    m = np.exp(model.a + model.b * (model.k[2011] + 9 * model.drift))
    survivors = np.exp(m - m.cumsum())
    assert life.life_expectancy(110, keys=in_2020) == approx(1 / m[110])
    assert life.life_expectancy(95, keys=in_2020) == approx(integrate.trapezoid(survivors) + survivors[110] / m[110])
    assert life.close().life.annuity(95, rate=0, keys=in_2020) == approx(survivors.sum())
    assert life.check().empty and "ages: 95 to 110+" in repr(model)


def test_a_last_age_that_is_not_open_is_closed_by_the_user(model):
    life, in_2020 = model.table([2020, 2021]).life, {"year": 2020}
    with pytest.raises(lf.OutOfTableError, match="extend"):
        life.annuity(65, rate=0.04, keys=in_2020)
    closed, extended = (table.life.annuity(65, rate=0.04, keys=in_2020) for table in (life.close(), life.extend(120)))
    assert life.annuity(65, 7, rate=0.04, keys=in_2020) < closed < extended


def test_grouped_ages_as_labels_widths_or_starts():
    frame, labels = simulated(ages=[70, 75, 80, 85]), {70: "70-74", 75: "75-79", 80: "80-84", 85: "85+"}
    model = lf.lee_carter(frame.assign(age=frame.age.map(labels)))
    table = model.table(2011)
    m = np.exp(model.a + model.b * model.k[2011]).to_numpy()
    q = np.append(1 - np.exp(-5 * m[:3]), 1)
    assert table.q_x.tolist() == approx(q) and table.width.tolist() == [5, 5, 5, np.inf]
    assert table.life.life_expectancy(70) == approx(np.sum(np.cumprod([1, *(1 - q[:3])]) * q / m))
    assert lf.lee_carter(frame.assign(width=np.where(frame.age == 85, np.inf, 5))).table(2011).equals(table)
    assert lf.lee_carter(frame.assign(width=np.where(frame.age == 85, np.nan, 5))).table(2011).equals(table)
    assert lf.lee_carter(frame.assign(age=frame.age.astype(str).replace("85", "85+"))).table(2011).equals(table)
    with pytest.warns(lf.LifeTableWarning, match=r"starts of groups, and the last as 85\+"):
        assert lf.lee_carter(frame).table(2011).equals(table)

    labelled = frame.assign(age=frame.age.map(labels))
    refused(changed(labelled, "age == '80-84' and year == 2000", age="80+"), "same group in every", "invalid_ages")
    refused(labelled.replace("75-79", "75+"), r"75\+ and 80-84 overlap", "invalid_ages")
    refused(labelled.assign(width=5), "width that the age's label gives", "invalid_ages")


def test_ages_may_be_intervals_closed_on_either_side():
    frame = simulated(ages=[0, 60, 80])
    for ages in (pd.cut(frame.age, [0, 60, 80, np.inf], right=False), pd.cut(frame.age, [-1, 59, 79, np.inf])):
        table = lf.lee_carter(frame.assign(age=ages)).table(2011)
        assert table[["age", "width"]].to_numpy().tolist() == [[0, 60], [60, 20], [80, np.inf]]


def test_a_forecast_that_falls_with_old_age_warns():
    frame = exact_counts([0.1, 0.1, 0.8], [0.2, 0.1, -0.3])
    model = lf.lee_carter(frame.assign(age=frame.age + 40))
    model.table(2003)
    with pytest.warns(lf.LifeTableWarning, match="In 2005 the death rate falls from .* at age 102"):
        model.table(range(2003, 2050))


def test_a_model_cannot_be_changed_and_can_be_pickled(model):
    before = model.table(2030)
    k = model.k
    k.iloc[-1] = 99
    for change in (
        lambda: setattr(model, "drift", 0),
        lambda: setattr(model, "x", 0),
        lambda: delattr(model, "_state"),
    ):
        with pytest.raises(AttributeError, match="cannot be changed"):
            change()
    for other in (model, pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert other.table(2030).equals(before) and repr(other) == repr(model)
    with pytest.raises(lf.LifeTableError, match="lee_carter"):
        lf.LeeCarter()


def test_the_plot_shows_the_parameters_and_the_fan(model):
    axes = model.plot()
    for ax, values in zip(axes, (model.a, model.b, model.k), strict=True):
        assert ax.lines[0].get_xydata() == approx(values.reset_index().to_numpy())
    widest = axes[2].collections[0].get_paths()[0].vertices
    limits = stats.norm.interval(0.95, model.k[2011] + 9 * model.drift, 3 * model.sigma)
    assert sorted(widest[widest[:, 0] == 2020, 1]) == approx(limits)
    pyplot.close(axes[0].figure)
