import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import lifeframe as lf

AGE = np.arange(60, 106)
SINGLE = pd.DataFrame({"age": AGE, "population": (5000 * np.exp(-((AGE / 84) ** 12))).round()})
SINGLE["deaths"] = (SINGLE.population * 2e-5 * 1.105**AGE).round()
GROUPED = pd.DataFrame(
    {"age": ["75-79", "80-84", "85-89", "90+"], "population": [9e3, 6e3, 3e3, 1e3], "deaths": [300, 350, 330, 250]}
)


def test_it_is_the_same_as_adding_the_rows_up():
    areas = pd.concat([SINGLE.assign(area="a"), SINGLE.assign(area="b", deaths=SINGLE.deaths * 2).iloc[:-4]])
    added = areas.assign(age=areas.age.clip(upper=90)).groupby(["area", "age"], as_index=False).sum()
    pooled = lf.from_deaths(areas.sample(frac=1, random_state=0), by="area", open_age=90)
    assert_frame_equal(pooled, lf.from_deaths(added, by="area"))
    assert pooled.attrs["history"] == ["from_deaths(by=['area'], open_age=90)"]


def test_groups_are_pooled_without_their_own_a_x():
    pooled = lf.from_deaths(GROUPED.assign(a_x=[2.6, 2.5, 2.4, 4]), open_age=80)
    assert pooled.width.tolist() == [5, np.inf] and pooled.a_x.tolist() == approx([2.6, 10_000 / 930])
    assert_frame_equal(lf.from_deaths(GROUPED, open_age=90), lf.from_deaths(GROUPED))


@pytest.mark.parametrize(("open_age", "suggested"), [(82, 80), (95, 90), (60, 75)])
def test_a_group_must_start_at_the_open_age(open_age, suggested):
    with pytest.raises(lf.LifeTableError, match=f"open_age={suggested}") as caught:
        lf.from_deaths(GROUPED, open_age=open_age, errors="coerce")
    assert caught.value.code == "invalid_ages"


def test_one_table_that_cannot_be_pooled_may_be_left_blank():
    areas = pd.concat([GROUPED.assign(area="a"), GROUPED[:3].assign(area="b", age=["75-79", "80-84", "85+"])])
    with pytest.warns(lf.LifeTableWarning):
        table = lf.from_deaths(areas, by="area", open_age=90, errors="coerce")
    assert table.e_complete.isna().tolist() == (table.area == "b").tolist()


@pytest.mark.parametrize("open_age", [89.5, -1, "old", True, np.nan])
def test_the_open_age_is_a_whole_age(open_age):
    with pytest.raises(lf.LifeTableError) as caught:
        lf.from_deaths(SINGLE, open_age=open_age)
    assert caught.value.code == "invalid_argument"


def test_pooling_does_not_hide_a_repeated_row():
    with pytest.raises(lf.LifeTableError) as caught:
        lf.from_deaths(pd.concat([SINGLE, SINGLE[SINGLE.age == 93]]), open_age=90)
    assert caught.value.code == "invalid_ages"


@pytest.mark.parametrize("counts", [GROUPED.drop(2), GROUPED[:3], SINGLE[SINGLE.age < 85]])
def test_pooling_does_not_hide_missing_ages(counts):
    with pytest.warns(lf.LifeTableWarning) as caught:
        lf.from_deaths(counts, open_age=80)
    assert caught[0].message.code == "invalid_ages"


def test_centenarians_need_no_rows():
    assert_frame_equal(lf.from_deaths(SINGLE[SINGLE.age != 103], open_age=90), lf.from_deaths(SINGLE, open_age=90))
