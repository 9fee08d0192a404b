import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx

import lifeframe as lf


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("kind", "scale", "first"),
    [
        ("q_x", "log", 0.1),
        ("l_x", "linear", 1e5),
        ("deaths", "linear", 1e4),
        ("mu_x", "log", 0.1),
        ("e_complete", "linear", 2.552),
    ],
)
def test_each_kind_has_a_line_for_each_key(by_sex, kind, scale, first):
    ax = by_sex.life.plot(kind)
    assert (ax.get_xlabel(), ax.get_yscale(), legend(ax)) == ("Age", scale, ["male", "female"]) and ax.get_ylabel()
    assert ax.lines[1].get_xydata()[0] == approx([70, first])


def test_select_rates_run_into_the_ultimate():
    table = lf.load("sult_select")
    ultimate, first, *others = table.life.plot().lines
    assert first.get_xydata()[-1] == approx(ultimate.get_xydata()[2]) and len(others) < 10


def test_many_keys_keep_a_short_legend():
    ax = lf.load("iam2012").life.project(0.01, 2012, year=range(2000, 2060)).life.plot()
    assert (
        len(ax.lines) == 120 and legend(ax)[::5] == ["year 2000", "year 2059"] and legend(ax)[-2:] == ["male", "female"]
    )


def test_a_gap_breaks_the_line_and_a_second_table_joins_the_legend(small):
    ax = small.drop(1).life.plot()
    assert np.isnan(ax.lines[0].get_ydata()[1])
    small.attrs["name"] = "costs $5 or $^"
    assert small.life.plot(ax=ax) is ax and len(legend(ax)) == 2
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    ax.figure.savefig(io.BytesIO())


def test_what_the_table_does_not_determine_is_not_drawn(small):
    with pytest.raises(lf.OutOfTableError, match=r"need extend\(\), or"):
        small[:2].life.plot("e_complete")


def test_a_label_and_other_keywords_reach_the_lines_and_the_legend(small, by_sex):
    ax = small.life.plot(label="base", lw=3, marker="x")
    by_sex.life.plot(ax=ax, label="new", c="red")
    assert legend(ax) == ["base", "new, male", "new, female"]
    base, men, women = ax.lines
    assert (base.get_linewidth(), base.get_marker(), women.get_color()) == (3, "x", "red")
    assert men.get_linestyle() != women.get_linestyle()


STUDY = pd.DataFrame({"gender": list("FMMM"), "age": [60, 60, 60, 61], "deaths": [1, 1, 1, 0], "exposure": 100})
BY_SEX = pd.DataFrame({"sex": ["male", "male", "female", "female"], "age": [60, 61] * 2, "q_x": 0.01})


def marks(ax, label):
    return {line.get_color(): line.get_xydata().tolist() for line in ax.lines if line.get_label() == label}


@pytest.mark.parametrize(("kind", "rate"), [("mu_x", np.array), ("q_x", lambda force: 1 - np.exp(-np.array(force)))])
def test_a_study_is_drawn_in_the_colours_of_its_keys(kind, rate):
    """The limits of 2 deaths are 0.2422 and 7.2247, and the upper one of none is 3.6889 (Garwood, 1936)."""
    ax = BY_SEX.life.plot(kind, observed=STUDY)
    assert marks(ax, "_observed") == {"C0": [[60, approx(rate(0.01))]], "C1": [[60, approx(rate(0.01))]]}
    assert marks(ax, "_no deaths") == {"C0": [[61, approx(rate(0.036889), rel=1e-4)]], "C1": []}
    assert ax.collections[0].get_segments()[0][:, 1] == approx(rate([0.2422 / 200, 7.2247 / 200]), rel=1e-4)
    assert legend(ax) == ["male", "female", "observed, with 95% limits", "no deaths: upper limit"]


def test_a_study_without_the_keys_is_pooled_and_one_with_others_is_not_dropped_in_silence():
    assert "observed, pooled, with 95% limits" in legend(BY_SEX.life.plot(observed=STUDY.drop(columns="gender")))
    with pytest.warns(lf.LifeTableWarning, match="1 of its rows"):
        BY_SEX[:2].life.plot(observed=STUDY)
    with pytest.raises(lf.PolicyError, match="has sex 1"):
        BY_SEX.life.plot(observed=STUDY.assign(gender=1))
    with pytest.raises(lf.LifeTableError, match="observed= goes with 'q_x', 'mu_x'"):
        BY_SEX.life.plot("l_x", observed=STUDY)


def test_the_rates_of_groups_are_not_labelled_as_yearly():
    grouped = pd.DataFrame({"age": [60, 65], "width": 5, "q_x": [0.05, 0.1]})
    assert "_nq_x" in grouped.life.plot().get_ylabel()


def test_the_force_of_an_abridged_table_is_each_groups_average():
    table = pd.DataFrame({"age": ["0", "1-4", "5-9", "10+"], "q_x": [0.01, 0.004, 0.002, 1]})
    ax = table.life.plot("mu_x")
    expected = [[0, 0.01], [3, -np.log(0.996) / 4], [7.5, -np.log(0.998) / 5]]
    assert ax.lines[0].get_xydata() == approx(np.array(expected)) and "averaged" in ax.get_ylabel()
    central = table.rename(columns={"q_x": "m_x"}).life
    assert central.plot("mu_x").lines[0].get_ydata()[1:] == approx([0.004, 0.002])
    with pytest.warns(lf.LifeTableWarning, match="fractional"):
        central.plot()


def test_the_title_is_true_of_every_table_on_the_axes(small, by_sex):
    by_sex.attrs["name"], small.attrs["name"] = "First", "Second"
    ax = by_sex.life.scale(1.2).life.plot()
    assert (ax.get_title(), legend(ax)) == ("First\nscale(1.2)", ["male", "female"])
    by_sex.life.plot(ax=ax)
    assert ax.get_title() == "First"
    assert legend(ax) == ["scale(1.2): male", "scale(1.2): female", "unadjusted: male", "unadjusted: female"]
    small.life.plot(ax=ax)
    assert ax.get_title() == ""
    assert legend(ax)[::2] == ["First, scale(1.2): male", "First: male", "Second"]
    assert [line.get_label() for line in ax.lines] == legend(ax)
    ax.clear()
    assert small.life.plot(ax=ax).get_title() == "Second"


def test_the_callers_title_and_labels_stay(small):
    ax = small.life.plot(label="base")
    ax.set_title("Mine")
    small.life.scale(1.1).life.plot(ax=ax)
    assert (ax.get_title(), legend(ax)) == ("Mine", ["base", "scale(1.1)"])


def test_a_plot_of_expectations_says_that_it_leaves_out_groups():
    groups = pd.DataFrame({"age": ["80-84", "85-89", "90+"], "q_x": [0.3, 0.4, 1], "m_x": [None, None, 0.2]})
    with pytest.warns(lf.LifeTableWarning, match="leaves out age groups"):
        groups.life.plot("e_complete")
    assert np.isfinite(groups.life(fractional="udd").plot("e_complete").lines[0].get_ydata()).sum() == 3


SHORT = pd.DataFrame({"age": [60, 61, 62, 63], "q_x": [0.1, 0, 0.5, 1]})


def test_deaths_and_survival_are_the_columns_of_those_names():
    assert SHORT.life.plot("d_x").lines[0].get_ydata() == approx([1e4, 0, 4.5e4, 4.5e4])
    assert SHORT.life.plot("p_x").lines[0].get_ydata() == approx([0.9, 1, 0.5])
    grouped = pd.DataFrame({"age": ["60-64", "65-69", "70+"], "l_x": [100, 90, 70]}).life.plot("d_x")
    assert grouped.lines[0].get_ydata() == approx([10, 20]) and "group" in grouped.get_ylabel()


def test_only_a_log_scale_leaves_out_zero():
    assert SHORT.life.plot(logy=False).lines[0].get_ydata() == approx([0.1, 0, 0.5])
    assert np.isnan(SHORT.life.plot("d_x", logy=True).lines[0].get_ydata()[1])
    assert SHORT.life.plot(logy="sym").get_yscale() == "symlog"
    with pytest.raises(lf.LifeTableError) as caught:
        SHORT.life.plot(logy="no")
    assert caught.value.code == "invalid_argument"


def test_the_size_title_and_scale_outlast_a_second_table():
    causes = lf.DecrementTable(SHORT.rename(columns={"q_x": "death"}), ["death"], holds="dependent")
    for table in (SHORT.life, causes):
        ax = table.plot(ax=table.plot(figsize=(4, 3), title="Rates", logy=False))
        assert (ax.get_title(), ax.get_yscale(), ax.figure.get_figwidth()) == ("Rates", "linear", 4)
        assert table.plot(ax=ax, figsize=(5, 3)).figure.get_figwidth() == 5


def test_a_lee_carter_figure_takes_a_size_and_a_title():
    counts = pd.DataFrame({"year": [2020, 2021, 2022, 2023] * 2, "age": [70] * 4 + [71] * 4, "exposure": 1e4})
    model = lf.lee_carter(counts.assign(deaths=[200, 195, 193, 186, 221, 217, 212, 208]))
    figure = model.plot(figsize=(9, 3), title="Trend")[0].figure
    assert (figure.get_figwidth(), figure.get_suptitle()) == (9, "Trend")
