"""Edit, then complete: under `trust=`, a completed table is what its trusted column alone would give."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

EXTRAS = ["mu_x", "m_x", "L_x", "T_x", "e_curtate", "e_complete"]
SULT = lf.load("sult")[["age", "q_x"]]
TABLES = {
    "single": SULT,
    "keyed": pd.concat([SULT.assign(sex="F"), SULT.life.scale(0.9).assign(sex="M")], ignore_index=True),
    "select": SULT.query("age >= 90").life.with_select([0.5, 0.8]),
}


def edited(table, column, random):
    """Return the table with one cell, a range of ages or the whole column changed, so that it is still valid."""
    first = random.choice(table.age.unique()[1:15])
    if column == "l_x":
        return table.assign(l_x=table.l_x * np.where(table.age >= first, random.uniform(0.7, 0.99), 1))
    rows = [table.age == first, table.age.between(first, first + 9), table.age > 0][random.integers(3)]
    return table.assign(q_x=table.q_x.mask(rows & (table.q_x < 0.5), table.q_x * random.uniform(0.5, 1.9)))


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fractional", [None, "constant_force"])
@pytest.mark.parametrize("column", ["q_x", "l_x"])
@pytest.mark.parametrize("kind", TABLES)
def test_trusting_a_column_is_completing_it_alone(kind, column, fractional, seed):
    random = np.random.default_rng(seed)
    extras = [name for name in EXTRAS if random.random() < 0.7]
    table = edited(TABLES[kind].life(fractional=fractional).complete(extras), column, random)
    labels = [name for name in ("sex", "issue_age", "duration", "age") if name in table]
    alone = table[[*labels, column]]
    if column == "l_x":  # the counts do not say that the table is closed
        alone = alone.assign(q_x=table.q_x.where(table.q_x == 1))
    elif kind == "select":  # the table keeps its scale, which its first ultimate count sets
        alone = alone.assign(l_x=table.l_x.where(table.index == table.duration.isna().idxmax()))
    expected = alone.life(fractional=fractional).complete(extras)
    again = table.life(trust=column, fractional=fractional).complete()
    pd.testing.assert_frame_equal(again, expected[again.columns], rtol=1e-9)
    assert again.life(fractional=fractional).check().empty


def test_an_open_group_keeps_its_own_figures():
    counts = pd.DataFrame({"age": ["0-39", "40-79", "80+"], "deaths": [20, 150, 1600], "population": 10_000})
    table = lf.from_deaths(counts)[["age", "width", "q_x", "l_x", "a_x", "L_x", "e_complete"]]
    table.loc[1, "q_x"] = 0.6
    again = table.life(trust="q_x").complete()
    assert again.e_complete[2] == approx(1 / 0.16)
    assert again.e_complete[1] == approx(0.6 * table.a_x[1] + 0.4 * (40 + 1 / 0.16))


def test_the_error_offers_both_columns():
    table = SULT.life.complete()
    with pytest.raises(lf.InconsistentTableError) as caught:
        table.assign(q_x=np.minimum(table.q_x * 1.5, 1)).life.npx(60)
    assert all(advice in str(caught.value) for advice in ('trust="q_x"', 'trust="l_x"', "scale"))


@pytest.mark.parametrize("header", ["e_curtate", "e_complete"])
def test_check_tests_both_expectations(header):
    table = SULT.life.complete(header)
    table.loc[table.age == 97, header] = 50
    assert table.life.check()[["age", "column"]].to_numpy().tolist() == [[97, header]]


def test_a_misprint_among_few_lives_is_found():
    l = np.array([80, 47, 21, 10, 4, 1, 0])
    e = [*(round(l[k + 1 :].sum() / l[k], 3) for k in range(6)), None]
    table = pd.DataFrame({"age": range(100, 107), "l_x": l, "e_x": e})
    assert table.life.check().empty
    table.loc[2, "e_x"] -= 0.2
    assert table.life.check().age.tolist() == [102]


def test_rates_rounded_beside_exact_counts_warn():
    rounded = SULT.life.complete().round(3)
    with pytest.warns(lf.LifeTableWarning, match='trust="l_x"'):
        rounded.life.nqx(20, 10)
    assert rounded.life(trust="l_x").nqx(20, 10) == approx(SULT.life.nqx(20, 10), rel=1e-4)
