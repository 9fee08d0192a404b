from itertools import pairwise
from statistics import NormalDist

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import lifeframe as lf

AGES = [0, 1, *range(5, 95, 5)]
LABELS = ["<1", "1-4", *(f"{age}-{age + 4}" for age in AGES[2:-1]), "90 and over"]
COLUMNS = ["age", "width", "m_x", "a_x", "q_x", "l_x", "d_x", "L_x", "T_x", "e_complete", "e_lower", "e_upper"]


def counts(seed=0, ages=AGES):
    random, age = np.random.default_rng(seed), np.array(ages)
    width = np.diff(age, append=age[-1] + 5)
    population = (random.uniform(900, 1100, len(age)) * width * np.exp(-((age / 85) ** 5))).round()
    deaths = random.poisson(population * (0.004 * (age == 0) + 1e-4 + 2e-5 * np.exp(0.1 * (age + width / 2))))
    return pd.DataFrame({"age": age, "deaths": deaths.astype(float), "population": population})


def areas(*frames):
    frames = frames or map(counts, range(3))
    named = [frame.assign(area=name) for name, frame in zip(["east", "north", "west"], frames, strict=False)]
    return pd.concat(named, ignore_index=True)


def by_hand(frame, confidence=0.95):
    """Each age's expectation and limits, by following one life from that age."""
    age, deaths = frame.age.tolist(), frame.deaths.tolist()
    m = (frame.deaths / frame.population).tolist()
    n = [end - start for start, end in pairwise(age)]
    a = [0.1 if (start, years) == (0, 1) else years / 2 for start, years in zip(age, n, strict=False)]
    q = [n[i] * m[i] / (1 + (n[i] - a[i]) * m[i]) for i in range(len(n))]
    e, variance = [1 / m[-1]], [1 / (deaths[-1] * m[-1] ** 2)]
    for i in reversed(range(len(n))):
        of_q = q[i] ** 2 * (1 - q[i]) / deaths[i] if deaths[i] else 0
        variance.insert(0, (n[i] - a[i] + e[0]) ** 2 * of_q + (1 - q[i]) ** 2 * variance[0])
        e.insert(0, q[i] * a[i] + (1 - q[i]) * (n[i] + e[0]))
    margin = NormalDist().inv_cdf((1 + confidence) / 2) * np.sqrt(variance)
    return np.column_stack([e, e - margin, e + margin])


def limits(table):
    return table[COLUMNS[-3:]].to_numpy()


def with_row(frame, age, deaths=7, population=900):
    return pd.concat(
        [frame, pd.DataFrame({"age": [age], "deaths": deaths, "population": population})], ignore_index=True
    )


@pytest.mark.parametrize("confidence", [0.95, 0.998])
@pytest.mark.parametrize(
    "ages", [AGES, range(96), range(0, 90, 5), range(65, 95, 5), [0, 1, 45, 65, 85], [0, 15, 65, 80]]
)
def test_it_agrees_with_a_plain_calculation(ages, confidence):
    frame = counts(ages=ages)
    table = lf.from_deaths(frame, confidence=confidence)
    assert list(table) == COLUMNS
    assert limits(table) == approx(by_hand(frame, confidence), rel=1e-11)


def test_tables_may_have_different_groups_and_any_order_of_rows():
    frames = counts(1), counts(2, range(91)), counts(3, [0, 1, *range(5, 95, 10)])
    shuffled = areas(*frames).sample(frac=1, random_state=0)
    before = shuffled.copy()
    table = lf.from_deaths(shuffled, by="area")
    assert limits(table) == approx(np.vstack([by_hand(frame) for frame in frames]))
    assert table.attrs["history"] == ["from_deaths(by=['area'])"]
    assert_frame_equal(shuffled, before)


@pytest.mark.parametrize(
    "ages",
    [
        LABELS,
        pd.Categorical(LABELS, categories=["Total", *sorted(LABELS)]),
        [*map(str, AGES[:-1]), "90+"],
        pd.cut(AGES, [*AGES, np.inf], right=False),
        pd.cut(AGES, [*AGES, 120], right=False),
        pd.cut(AGES, np.array([*AGES, np.inf]) - 1),
    ],
)
def test_ages_as_labels_and_intervals(ages):
    assert_frame_equal(lf.from_deaths(counts().assign(age=ages)[::-1]), lf.from_deaths(counts()))


def test_intervals_that_are_closed_on_the_right_are_refused():
    with pytest.raises(lf.LifeTableError, match="right=False"):
        lf.from_deaths(counts().assign(age=pd.cut(AGES, [*AGES, 120], include_lowest=True)))


@pytest.mark.parametrize(
    "headers",
    [["Age Group", "Deaths", "Mid-year population"], ["x", "nDx", "nNx"], ["ageband", "NumDeaths", "PersonYears"]],
)
def test_headers(headers):
    frame = counts().set_axis(headers, axis=1).assign(**{"Deaths per 1,000 population": 1.0})
    assert_frame_equal(lf.from_deaths(frame), lf.from_deaths(counts()))


def test_columns_that_must_be_named():
    both = counts().assign(exposure=1e6)
    with pytest.raises(lf.ColumnError, match="could each be"):
        lf.from_deaths(both)
    assert_frame_equal(lf.from_deaths(both, columns={"population": "population"}), lf.from_deaths(counts()))
    with pytest.raises(lf.ColumnError, match=r'columns=\{"deaths": \.\.\.\}'):
        lf.from_deaths(counts().rename(columns={"deaths": "events"}))


def test_other_kinds_of_frame():
    expected = limits(lf.from_deaths(areas(), by="area"))
    typed = areas().assign(population=areas().population.map("{:,.0f}".format))
    for frame in (pa.table(areas()), areas().set_index(["area", "age"]), areas().convert_dtypes(), typed):
        assert limits(lf.from_deaths(frame, by="area")) == approx(expected)
    polars = pytest.importorskip("polars")
    assert limits(lf.from_deaths(polars.from_pandas(areas()), by="area")) == approx(expected)


@pytest.mark.parametrize("ages", [AGES, LABELS])
@pytest.mark.parametrize("row, named", [(2, "5 to 9"), (3, "10 to 14"), (10, "45 to 49"), (18, "85 to 89")])
def test_a_missing_group_is_named(ages, row, named):
    with pytest.raises(lf.LifeTableError, match=f"no row for ages {named}"):
        lf.from_deaths(counts().assign(age=ages).drop(row))


@pytest.mark.parametrize("age", [1, 37, 89])
def test_a_missing_single_year_is_named(age):
    with pytest.raises(lf.LifeTableError, match=f"no row for age {age}\\."):
        lf.from_deaths(counts(ages=range(91)).drop(age))


@pytest.mark.parametrize("row", [0, 1, 19])
def test_a_group_that_the_other_tables_have_is_missed(row):
    with pytest.raises(lf.LifeTableError, match=f"'east' has no row that starts at age {AGES[row]},"):
        lf.from_deaths(areas().drop(row), by="area")


@pytest.mark.parametrize(("row", "age"), [(0, 0), (19, 90)])
def test_one_of_two_tables_lacks_its_first_or_last_group(row, age):
    labelled = counts().assign(age=LABELS)
    with pytest.raises(lf.LifeTableError, match=f"'north' has no row that starts at age {age},"):
        lf.from_deaths(areas(labelled, labelled.drop(row)), by="area")


def test_one_of_two_tables_may_have_wider_groups():
    tables = lf.from_deaths(areas(counts(), counts(ages=AGES[:-1])), by="area")
    assert tables.groupby("area").age.max().tolist() == [90, 85]


def test_widths_show_that_a_long_step_is_meant():
    frame = counts().drop(10)
    stated = frame.assign(width=frame.age.diff().shift(-1))
    assert limits(lf.from_deaths(stated)) == approx(by_hand(frame))


@pytest.mark.parametrize("label", ["0-4", "65+", "15-24"])
def test_an_overlap_is_named(label):
    with pytest.raises(lf.LifeTableError, match="overlap") as raised:
        lf.from_deaths(with_row(counts().assign(age=LABELS), label), errors="coerce")
    assert repr(label) in str(raised.value)


@pytest.mark.parametrize("label", ["Total", "All ages", "Unknown", 999, np.nan])
def test_a_row_with_no_age_is_neither_counted_nor_dropped_in_silence(label):
    frame = with_row(counts().assign(age=LABELS), label)
    with pytest.raises(lf.LifeTableError, match="row 20: age is") as raised:
        lf.from_deaths(frame)
    assert raised.value.rows == [20]
    with pytest.warns(lf.LifeTableWarning, match=r"left out.*\(7 deaths\)"):
        assert_frame_equal(lf.from_deaths(frame, errors="coerce"), lf.from_deaths(counts()))


def test_pooling():
    with pytest.raises(lf.LifeTableError, match=r'by=\["area"\].*by=\[\]'):
        lf.from_deaths(areas())
    summed = areas().groupby("age", as_index=False)[["deaths", "population"]].sum()
    assert limits(lf.from_deaths(areas(), by=[])) == approx(by_hand(summed))


@pytest.mark.parametrize(
    "regroup", [lambda age: age.clip(upper=90), lambda age: pd.cut(age, [*AGES, 120], right=False)]
)
def test_single_years_may_be_regrouped(regroup):
    frame = counts(ages=range(100))
    frame["age"] = regroup(frame.age)
    assert_frame_equal(lf.from_deaths(frame, by=[]), lf.from_deaths(frame.groupby("age", observed=True).sum()))


@pytest.mark.parametrize("row", [4, 19])
def test_a_duplicate_row_is_not_pooled(row):
    with pytest.raises(lf.LifeTableError, match=f"'east' has 2 rows for the age {AGES[row]},"):
        lf.from_deaths(pd.concat([areas(), areas().loc[[row]]]), by="area")


@pytest.mark.parametrize(
    "frame, cause",
    [
        (areas().replace("west", "Total"), "counted twice"),
        (areas().rename(columns={"area": "cause"}), "once for each cause"),
        (areas().drop(7), "missing or repeated"),
    ],
)
def test_doubtful_pooling_warns(frame, cause):
    with pytest.warns(lf.LifeTableWarning, match=cause):
        lf.from_deaths(frame, by=[])


@pytest.mark.parametrize(
    "row, column, value", [(25, "deaths", -1), (25, "deaths", np.nan), (25, "population", 0), (39, "deaths", 0)]
)
def test_a_table_that_cannot_be_estimated(row, column, value):
    frame = areas()
    frame.loc[row, column] = value
    with pytest.raises(lf.LifeTableError, match="area 'north'") as raised:
        lf.from_deaths(frame, by="area")
    assert raised.value.rows == [row]
    with pytest.warns(lf.LifeTableWarning, match="area 'north'.*left blank"):
        table = lf.from_deaths(frame, by="area", errors="coerce")
    is_blank = table.area == "north"
    assert table.loc[is_blank, COLUMNS[2:]].isna().all(axis=None)
    assert_frame_equal(table[~is_blank], lf.from_deaths(areas(), by="area")[~is_blank])
    assert table.life.life_expectancy(0, keys={"area": "west"}) == approx(table.e_complete[40])


def test_a_capped_rate_warns_and_leaves_a_valid_table():
    frame = counts()
    frame.loc[17, "deaths"] = frame.population[17] / 2
    with pytest.warns(lf.LifeTableWarning, match="ages 80 to 84, so q_x is capped"):
        table = lf.from_deaths(frame)
    assert table.l_x[18] == 0 and np.isfinite(limits(table)[:18]).all()
    assert table.life.check().empty


@pytest.mark.parametrize(
    "frame, cause",
    [
        (counts().assign(deaths=10, population=250), "population of 5,000"),
        (counts().assign(age=LABELS)[:-1], "ends with '85-89'"),
        (counts(ages=range(61)), "ends with 60"),
    ],
)
def test_doubtful_tables_warn(frame, cause):
    with pytest.warns(lf.LifeTableWarning, match=cause):
        lf.from_deaths(frame)


@pytest.mark.parametrize(
    "m, male, female", [(0.01, 0.1293355, 0.1284773), (0.05, 0.1913305, 0.2407145), (0.1, 0.29915, 0.31411)]
)
def test_the_andreev_kingkade_rule(m, male, female):
    frame = counts()
    frame.loc[0, "deaths"] = m * frame.population[0]
    sexes = pd.concat([frame.assign(Sex=sex) for sex in ("F", "M", "Persons")])
    table = lf.from_deaths(sexes, by="sex", infant="hmd")
    assert table.query("age == 0").a_x.tolist() == approx([female, male, (male + female) / 2])
    alone = lf.from_deaths(frame.assign(sex="female"), infant="hmd")
    assert (alone.a_x[0], alone.attrs["sex"]) == (approx(female), "female")


def test_an_infant_option_that_cannot_be_used():
    with pytest.raises(lf.ColumnError, match="depends on the sex"):
        lf.from_deaths(counts().assign(sex=1), infant="hmd")
    with pytest.warns(lf.LifeTableWarning, match="has no effect"):
        lf.from_deaths(counts(ages=range(0, 90, 5)), infant=0.2)


def test_a_column_of_a_x():
    table = lf.from_deaths(counts().assign(ax=[np.nan, 1.5, *[2.6] * 18]), infant=0.2)
    assert table.a_x.tolist() == approx([0.2, 1.5, *[2.6] * 17, 1 / table.m_x[19]])
    assert (table.d_x / table.L_x).tolist() == approx(table.m_x.tolist())
    fractions = counts().assign(ax=[0.1, *[0.5] * 19])
    with pytest.warns(lf.LifeTableWarning, match="probably a fraction"):
        lf.from_deaths(fractions)
    assert_frame_equal(lf.from_deaths(fractions, columns={"a_x/n": "ax"}), lf.from_deaths(counts()))
    with pytest.raises(lf.LifeTableError, match="row 0: ax is 2"):
        lf.from_deaths(counts().assign(ax=2))


@pytest.mark.parametrize(
    "options", [{"confidence": 95}, {"infant": "cd"}, {"errors": "skip"}, {"columns": {"q": "age"}}]
)
def test_invalid_options(options):
    with pytest.raises(lf.LifeTableError, match=next(iter(options))):
        lf.from_deaths(counts(), **options)


def test_the_result_is_an_ordinary_table(tmp_path):
    table = lf.from_deaths(areas(), by="area")
    assert table.life.check().empty
    derived = ["l_x", "d_x", "q_x", "L_x", "T_x", "e_complete"]
    completed = table[["area", "age", "width", "m_x", "a_x"]].life.complete(derived[3:])
    assert completed[derived].to_numpy() == approx(table[derived].to_numpy())
    table.life.to_parquet(tmp_path / "tables.parquet")
    assert_frame_equal(lf.read_parquet(tmp_path / "tables.parquet"), table, check_dtype=False)
    assert "e_lower" not in table.life.scale(1.1)


def test_a_frame_of_counts_points_to_from_deaths(tmp_path):
    with pytest.raises(lf.ColumnError, match=r"lf\.from_deaths"):
        areas().life.complete()
    counts().to_csv(tmp_path / "counts.csv", index=False)
    with pytest.raises(lf.ColumnError, match=r"lf\.from_deaths"):
        lf.read_table(tmp_path / "counts.csv")
    deaths_as_d_x = counts(ages=range(90)).rename(columns={"deaths": "dx"})
    with pytest.warns(lf.LifeTableWarning, match=r"lf\.from_deaths"):
        warned = deaths_as_d_x.life.complete()
    assert_frame_equal(deaths_as_d_x.life(columns={"d_x": "dx"}).complete(), warned)


def test_the_plot_shades_the_limits():
    figures = pytest.importorskip("matplotlib.figure")
    table = lf.from_deaths(areas(), by="area", confidence=0.9)
    ax = table.life.plot("e_complete", ax=figures.Figure().subplots())
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert len(ax.collections) == 3
    assert [heights.min(), heights.max()] == approx([table.e_lower[:20].min(), table.e_upper[:20].max()])
    assert ax.get_legend().get_texts()[-1].get_text() == "90% confidence limits"
    assert not table.life.plot("l_x", ax=figures.Figure().subplots()).collections


def test_an_unread_label_for_infants_is_not_taken_for_a_total():
    frame = counts().assign(age=["Babies", *LABELS[1:]])
    with pytest.raises(lf.LifeTableError, match="No row is read as age 0"):
        lf.from_deaths(frame)
    with pytest.warns(lf.LifeTableWarning, match="'Babies'.*No row is read as age 0"):
        lf.from_deaths(frame, errors="coerce")


def test_single_years_that_stop_in_old_age_are_not_silently_open():
    frame = pd.DataFrame({"age": [82, 83, 84], "deaths": [560, 570, 590], "population": [9000, 8400, 7800]})
    with pytest.warns(lf.LifeTableWarning, match='label the group "84\\+"'):
        lf.from_deaths(frame)
    lf.from_deaths(frame.assign(age=["82", "83", "84+"]))
    lf.from_deaths(frame.assign(deaths=[560, 570, 7000], population=[9000, 8400, 52_000]))


def test_a_key_that_differs_by_a_space_is_named():
    counts = pd.DataFrame({"area": [" North ", "North", "North"], "age": ["0", "1-84", "85+"]})
    with pytest.raises(lf.LifeTableError, match="' North '"):
        lf.from_deaths(counts.assign(deaths=[50, 4000, 2000], population=[1e4, 7e5, 12e3]), by="area")
