"""Making a decrement table from a frame, converting it between the four forms, and removing a cause."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

CAUSES = ["death", "lapse"]
FORMS = ["counts", "dependent", "independent", "shares"]
COUNTS = pd.DataFrame({"age": [40, 41, 42], "l_x": [1000, 890, 798], "death": [10, 12, 13], "lapse": [100, 80, 60]})
RATES = pd.DataFrame({"age": [40, 41, 42], "death": [0.01, 0.012, 0.014], "lapse": [0.2, 0.1, 0.05]})
DEATHS = pd.DataFrame(
    {
        "age": ["0", "1-39", "40-64", "65-84", "85+"],
        "population": [10_000, 400_000, 300_000, 150_000, 20_000],
        "cancer": [1, 40, 500, 1400, 400],
        "other": [39, 200, 900, 3000, 2600],
    }
)


def by_cause_of_death():
    total = lf.from_deaths(DEATHS.assign(deaths=DEATHS.cancer + DEATHS.other))
    return total, lf.DecrementTable(total.join(DEATHS[["cancer", "other"]]), ["cancer", "other"], holds="shares")


@pytest.mark.sampled
@pytest.mark.parametrize("first", FORMS)
@pytest.mark.parametrize("second", FORMS)
def test_the_four_forms_convert_there_and_back(first, second):
    keyed = pd.concat([COUNTS.assign(sex="F"), COUNTS.assign(sex="M", l_x=[500, None, None], lapse=[0, 7, 0])])
    for table in (lf.DecrementTable(keyed[::-1], CAUSES, holds="counts"), by_cause_of_death()[1]):
        causes = table.to_frame().columns[-2:]
        if "cancer" in causes and "independent" in (first, second):
            continue  # the open group's independent rates are all 1
        there = lf.DecrementTable(table.to_frame(first), causes, holds=first)
        back = lf.DecrementTable(there.to_frame(second), causes, holds=second)
        pd.testing.assert_frame_equal(back.to_frame("counts"), table.to_frame("counts"), rtol=1e-10)


def test_counts_come_back_as_given():
    for frame in (COUNTS, COUNTS.assign(l_x=[1000, None, None]), COUNTS.set_index("age"), COUNTS.astype(str)):
        pd.testing.assert_frame_equal(
            lf.DecrementTable(frame, CAUSES, holds="counts").to_frame("counts"), COUNTS, check_dtype=False
        )


def test_rounded_counts_are_accepted_and_close_the_table():
    exact = lf.DecrementTable(
        pd.DataFrame({"age": range(30, 60), **{name: 0.0137 + k / 700 for k, name in enumerate("abcde")}}).assign(
            e=[0.0213] * 29 + [1]
        ),
        list("abcde"),
        holds="independent",
    )
    printed = exact.to_frame("counts").round()
    printed.loc[29, "e"] -= 1
    table = lf.DecrementTable(printed, list("abcde"), holds="counts")
    assert table.nqx(45, cause="a") == approx(printed.a[15] / printed.l_x[15])
    assert table.insurance(30, cause="a", rate=0.03) == approx(exact.insurance(30, cause="a", rate=0.03), rel=1e-3)
    rates = exact.to_frame().round(dict.fromkeys("abcde", 4) | {"l_x": 0})
    assert lf.DecrementTable(rates, list("abcde"), holds="dependent").total.life.npx(30, 9) == approx(
        exact.total.life.npx(30, 9), rel=2e-3
    )


def test_dashes_blanks_units_and_a_last_row_of_survivors():
    printed = pd.DataFrame(
        {
            "Age": [40, 41, 42, 43],
            "death per 1000": [10, 12, 14, None],
            "lapse": ["20%", "–", "5 %", None],
            "retirement": [None, None, 0.5, None],
        }
    )
    frame = lf.DecrementTable(printed, printed.columns[1:], holds="dependent").to_frame()
    expected = [[0.01, 0.2, 0], [0.012, 0, 0], [0.014, 0.05, 0.5], [np.nan] * 3]
    assert frame.iloc[:, 2:].to_numpy() == approx(np.array(expected), nan_ok=True)
    with pytest.warns(lf.LifeTableWarning, match="age 41: death is blank"):
        lf.DecrementTable(RATES.assign(death=[0.01, None, 0.014]), CAUSES, holds="dependent")


@pytest.mark.sampled
@pytest.mark.parametrize(
    "names", [["d_x", "q_x"], ["deaths", "p_x"], ["x", "n"], [1, 2], ["sex", "year"], ["a_x", "m_x"]]
)
@pytest.mark.parametrize("holds", FORMS)
def test_a_cause_may_be_named_like_a_role(names, holds):
    table = lf.DecrementTable(COUNTS.rename(columns=dict(zip(CAUSES, names, strict=True))), names, holds="counts")
    again = lf.DecrementTable(table.to_frame(holds), names, holds=holds)
    assert again.nqx(40, 3, cause=names) == approx([0.035, 0.24])


def test_a_column_of_all_causes_is_checked():
    assert lf.DecrementTable(COUNTS.assign(dx=[110, 92, 73]), CAUSES, holds="counts").nqx(40, cause="death") == approx(
        0.01
    )
    with pytest.raises(lf.InconsistentTableError, match=r"age 40: the frame's q_x is 0\.01, but the causes give 0\.2"):
        lf.DecrementTable(RATES.rename(columns={"death": "qx"}), ["lapse"], holds="dependent")


LONG = pd.DataFrame({"age": range(40, 46), "death": np.arange(1, 7) / 100, "lapse": 0.1})


@pytest.mark.parametrize(
    ("frame", "causes", "holds", "words"),
    [
        (RATES.assign(lapse=[0.2, 0.995, 0.1]), CAUSES, "dependent", r"age 41: the causes add up to 1\.007"),
        (RATES.assign(lapse=[20, 10, 5]), CAUSES, "independent", "age 40: lapse is 20, which is above 1"),
        (RATES.assign(lapse=["20%", "10", "5%"]), CAUSES, "independent", "age 41: lapse .* lacks the %"),
        (RATES.assign(age=["40", "41", "42+"]), CAUSES, "dependent", "age 42: .* open age group"),
        (COUNTS.assign(death=[10, -12, 13]), CAUSES, "counts", "age 41: death is -12, which is negative"),
        (COUNTS.assign(death=[10, "few", 13]), CAUSES, "counts", "age 41: death is 'few', which is not a number"),
        (COUNTS.assign(death=["1%", "2%", "3%"]), CAUSES, "counts", "age 40: .* not a count"),
        (
            COUNTS.assign(l_x=[1000, 890, 790]),
            CAUSES,
            "counts",
            "age 41: the exits leave 798 lives, but l_x at age 42 is 790",
        ),
        (COUNTS.assign(l_x=[1000, None, 790]), CAUSES, "counts", "l_x at age 42 is 790"),
        (COUNTS, ["death"], "counts", "age 40: .* any cause that is left out"),
        (COUNTS.assign(lapse=[100, 80, 900]), CAUSES, "counts", "age 42: the exits add up to 913"),
        (COUNTS.drop(columns="l_x"), CAUSES, "counts", "age 40: there are exits, but no l_x"),
        (RATES.assign(l_x=[1000, 700, 600]), CAUSES, "dependent", "age 40: the exits leave 790"),
        (COUNTS.assign(age=[59, 60, 60]), CAUSES, "counts", "age 60: .* exact age"),
        (COUNTS.assign(age=["59", "60-", "60"]), CAUSES, "counts", "age 60: .* exact age"),
        (COUNTS.assign(Total=[110, 92, 73]), [*CAUSES, "Total"], "counts", "'Total' holds all the causes"),
        (LONG.assign(both=LONG.death + 0.1), [*CAUSES, "both"], "dependent", "'both' holds all the causes"),
        (COUNTS, ["death", "fire"], "counts", "'fire' is not a column"),
        (COUNTS, ["death", "death"], "counts", "'death' appears twice"),
        (COUNTS, ["death", "age"], "counts", "cannot be named 'age'"),
        (COUNTS, [], "counts", "causes must list"),
        (COUNTS, CAUSES, "rates", "holds is 'rates'"),
        (COUNTS[:0], CAUSES, "counts", "no rows"),
        (COUNTS.drop(columns="age"), CAUSES, "counts", "rename the column"),
        (COUNTS.assign(age=[40, 45, 50]), CAUSES, "shares", "age 40: .* add a column `width`"),
        (COUNTS.assign(death=[1, 0, 1], lapse=[1, 0, 1]), CAUSES, "shares", "age 41: .* every cause is 0"),
        ("service.csv", CAUSES, "counts", "not from a str"),
    ],
)
def test_a_wrong_table_is_refused(frame, causes, holds, words):
    with pytest.raises(lf.LifeTableError, match=words):
        lf.DecrementTable(frame, causes, holds=holds)


def test_shares_of_only_some_causes_warn():
    frame = RATES.assign(q_x=0.3, all_causes=0.5)
    with pytest.warns(lf.LifeTableWarning, match="less than the column 'all_causes'"):
        lf.DecrementTable(frame, CAUSES, holds="shares")
    with pytest.warns(lf.LifeTableWarning, match="'death' is the only one"):
        lf.DecrementTable(frame[["age", "q_x", "death"]], ["death"], holds="shares")


def test_one_independent_rate_of_1_takes_all_the_exits_and_can_be_removed():
    table = lf.DecrementTable(RATES.assign(lapse=[0.2, 0.1, 1]), CAUSES, holds="independent")
    assert table.nqx(42, cause=CAUSES) == approx([0, 1])
    assert table.without("lapse").to_frame().death.tolist() == approx(RATES.death.tolist())
    assert table.without("lapse").nqx(42, cause="death") == approx(0.014)


def test_several_independent_rates_of_1_leave_the_shares_unknown():
    table = lf.DecrementTable(RATES.assign(death=[0.01, 0.012, 1], lapse=[0.2, 0.1, 1]), CAUSES, holds="independent")
    assert table.total.life.npx(42) == 0
    assert table.nqx(40, 2, cause=CAUSES).sum() == approx(table.total.life.nqx(40, 2))
    with pytest.raises(lf.OutOfTableError, match="unknown at age 42"):
        table.insurance(40, cause="death", rate=0.04)
    assert table.without("lapse").nqx(42, cause="death") == 1


def test_removing_the_cause_that_closes_a_table_of_counts_warns():
    table = lf.DecrementTable(COUNTS.assign(lapse=[100, 80, 785]), CAUSES, holds="counts")
    assert table.without("death").nqx(42, cause="lapse") == 1
    with pytest.warns(lf.LifeTableWarning, match="age 42: everyone leaves"):
        assert table.without("lapse").nqx(42, cause="death") == 1
    with pytest.raises(lf.LifeTableError, match="no cause left"):
        table.without(CAUSES)


def test_life_expectancy_without_a_cause_agrees_with_a_plain_loop():
    total, table = by_cause_of_death()
    assert table.total.life.life_expectancy(0) == approx(total.e_complete[0])
    alive, alive_with_cancer, years, dying_of_cancer = 1, 1, 0, 0
    for row, share in zip(total.itertuples(), DEATHS.cancer / (DEATHS.cancer + DEATHS.other), strict=True):
        p = (1 - row.q_x) ** (1 - share)
        years += alive / (row.m_x * (1 - share)) if row.width == np.inf else alive * (row.width * p + row.a_x * (1 - p))
        dying_of_cancer += alive_with_cancer * row.q_x * share
        alive, alive_with_cancer = alive * p, alive_with_cancer * (1 - row.q_x)
    assert table.without("cancer").total.life.life_expectancy(0) == approx(years)
    assert table.nqx(0, np.inf, cause="cancer") == approx(dying_of_cancer)
    assert table.nqx(85, np.inf, cause="cancer") == approx(400 / 3000)
    assert table.nqx(40, 25, cause="cancer") == approx(total.q_x[2] * 500 / 1400)
    with pytest.raises(lf.OutOfTableError, match="open group"):
        table.nqx(65, 30, cause="cancer")


def test_age_groups_that_a_mapping_leaves_out_have_uniform_exits():
    _, table = by_cause_of_death()
    mixed = lf.DecrementTable(table.to_frame(), ["cancer", "other"], holds="dependent", fractional={0: "balducci"})
    assert mixed.nqx(42, 30, cause="cancer") == approx(table.nqx(42, 30, cause="cancer"))


def test_an_open_group_with_no_other_cause_has_no_expectation():
    total, _ = by_cause_of_death()
    table = lf.DecrementTable(total.assign(cancer=1, other=[1, 1, 1, 1, 0]), ["cancer", "other"], holds="shares")
    with pytest.warns(lf.LifeTableWarning, match="age 85: the open group"):
        rest = table.without("cancer")
    with pytest.raises(lf.OutOfTableError):
        rest.total.life.life_expectancy(0)


@pytest.mark.parametrize("mark", ["?", "n/a", ".."])
def test_a_mark_for_an_unknown_is_not_read_as_no_exits(mark):
    with pytest.raises(lf.InconsistentTableError, match=r"age 42: death is .* not a number"):
        lf.DecrementTable(COUNTS.assign(death=[10, 12, mark]), CAUSES, holds="counts")
    unknown = COUNTS.assign(death=[10, 12, mark], lapse=[100, 80, mark])
    assert lf.DecrementTable(unknown, CAUSES, holds="counts").to_frame().death.isna().tolist() == [False, False, True]


@pytest.mark.parametrize(("lives", "rate"), [("l(τ)", "q(τ)"), ("(al)x", "(aq)x"), ("l_x^(tau)", "q_x^(tau)")])
def test_the_textbooks_symbols_for_all_the_causes_are_read_and_checked(lives, rate):
    printed = COUNTS.rename(columns={"l_x": lives})
    assert lf.DecrementTable(printed, CAUSES, holds="counts").nqx(40, cause="death") == approx(0.01)
    with pytest.raises(lf.InconsistentTableError, match=r"is 0\.3, but the causes give 0\.21"):
        lf.DecrementTable(RATES.assign(**{rate: [0.3, 0.112, 0.064]}), CAUSES, holds="dependent")


def test_probabilities_of_staying_are_refused():
    staying = pd.DataFrame({"age": [60], "p'(1)": 0.96, "p'(2)": 0.94})
    with pytest.raises(lf.ColumnError, match="probabilities of staying"):
        lf.DecrementTable(staying, ["p'(1)", "p'(2)"], holds="independent")


@pytest.mark.parametrize(
    ("names", "right", "wrong"),
    [(["q'(1)", "q'(2)"], "independent", "dependent"), (["(aq)d", "(aq)w"], "dependent", "independent")],
)
def test_the_symbol_of_the_other_form_gives_a_warning(names, right, wrong):
    printed = RATES.set_axis(["age", *names], axis=1)
    with pytest.warns(lf.LifeTableWarning, match=f'holds="{right}"'):
        lf.DecrementTable(printed, names, holds=wrong)
    assert lf.DecrementTable(printed, names, holds=right).to_frame(right)[names[0]][0] == approx(0.01)


def test_rates_for_bands_of_age_give_a_warning_that_they_are_not_yearly():
    banded = RATES.assign(age=["20-24", "25-29", "30-34"])
    with pytest.warns(lf.LifeTableWarning, match=r"age 20: .* all 5 years together"):
        lf.DecrementTable(banded, CAUSES, holds="dependent")
    assert lf.DecrementTable(banded.assign(width=5), CAUSES, holds="dependent").nqx(20, 5, cause="lapse") == approx(0.2)


@pytest.mark.parametrize("header", ["YOS", "service", "Years of Service"])
def test_years_of_service_as_a_key_give_a_warning(header):
    rates = pd.concat([RATES.assign(**{header: years}, lapse=lapse) for years, lapse in enumerate([0.2, 0.1])])
    with pytest.warns(lf.LifeTableWarning, match="keeps the same service"):
        lf.DecrementTable(rates, CAUSES, holds="dependent")
    select = lf.DecrementTable(rates.rename(columns={header: "duration"}), CAUSES, holds="dependent")
    assert select.nqx(issue_age=40, duration=0, n=2, cause="lapse") == approx(0.2 + 0.79 * 0.1)


def test_a_frame_without_ages_is_described_by_its_own_columns():
    with pytest.raises(lf.ColumnError, match=r"the frame has 'k'\. If one") as raised:
        lf.DecrementTable(RATES.rename(columns={"age": "k"}), CAUSES, holds="dependent")
    assert "columns=" not in str(raised.value)


def test_a_method_of_ordinary_tables_points_to_the_total():
    frame = pd.DataFrame({"age": [60, 61], "death": [0.01, 0.02], "retirement": [0.1, 0.2]})
    table = lf.DecrementTable(frame, ["death", "retirement"], holds="dependent")
    with pytest.raises(AttributeError, match=r"use \.total\.life\.endowment"):
        table.endowment(60, 2, rate=0.04)
    with pytest.raises(AttributeError, match=r"no attribute 'anuity'\.$"):
        table.anuity(60, 2, rate=0.04)


def test_thousands_of_causes_are_refused():
    causes = [f"cause {number}" for number in range(5000)]
    frame = pd.DataFrame(1e-6, index=range(3), columns=causes).assign(age=[40, 41, 42])
    with pytest.raises(lf.LifeTableError) as caught:
        lf.DecrementTable(frame, causes, holds="dependent")
    assert caught.value.code == "limit_exceeded"
