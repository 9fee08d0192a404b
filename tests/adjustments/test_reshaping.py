"""compare, expand, blend, splice and cohort, against plain formulas and on awkward tables."""

from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

US, IAM, G2 = lf.load("us1999_2001"), lf.load("iam2012"), lf.load("scale_g2")
MEN, WOMEN = (IAM[IAM.sex == sex] for sex in ("male", "female"))
STARTS = np.array([0, 1, *range(5, 90, 5)])


def abridged(level=1.0):
    """Return the groups 0, 1-4, ..., 85+ of the US table for men, with its force of mortality times `level`."""
    force = -level * np.log1p(-US[US.sex == "male"].q_x.to_numpy())
    width = np.diff(STARTS, append=np.inf)
    q = np.where(np.isinf(width), 1, -np.expm1(-np.add.reduceat(force, STARTS)))
    a = np.where(np.isinf(width), 5 / level, np.where(STARTS == 0, 0.1, 0.52 * width))
    return pd.DataFrame({"age": STARTS, "width": width, "q_x": q, "a_x": a})


def by_year(years, ages=range(60, 65)):
    """Return tables whose rates show their own place: q is age / 1000 + (position of the year) / 100,000."""
    rows = [(year, age, age / 1e3 + place / 1e5) for place, year in enumerate(years) for age in ages]
    return pd.DataFrame(rows, columns=["year", "age", "q_x"])


def shuffled(frame):
    return frame.sample(frac=1, random_state=1)


@contextmanager
def refused(code, match):
    with pytest.raises(lf.LifeTableError, match=match) as caught:
        yield
    assert caught.value.code == code


def test_contributions_are_arriagas_direct_and_indirect_effects():
    one, other = abridged(), abridged(0.7)
    (l, L, _), (l2, L2, T2) = (
        table.life.complete(["L_x", "T_x"])[["l_x", "L_x", "T_x"]].to_numpy().T / 1e5 for table in (one, other)
    )
    indirect = np.append(T2[1:] * (l[:-1] / l2[:-1] - l[1:] / l2[1:]), 0)
    gain = shuffled(one).life.compare(other.life)
    assert gain.contribution.to_numpy() == approx(l * (L2 / l2 - L / l) + indirect, abs=1e-12)
    assert gain.ratio.tolist() == approx((other.q_x / one.q_x).tolist())


@pytest.mark.parametrize("order", [1, -1])
def test_contributions_add_up_when_one_table_ends_first(order):
    tables = [pd.DataFrame({"age": range(5), "l_x": l}) for l in ([9, 9, 4, 0, 0], [9, 8, 5, 2, 0])][::order]
    gap = tables[1].life.life_expectancy(0) - tables[0].life.life_expectancy(0)
    assert tables[0].life.compare(tables[1]).contribution.to_numpy().sum() == approx(gap, abs=1e-14)


def test_compare_matches_keys_however_they_are_spelled():
    other = IAM.life.scale({"M": 0.5, "F": 0.9})
    recoded = shuffled(other.assign(sex=other.sex.str[0].str.upper()).rename(columns={"sex": "Gender"}))
    gaps = IAM.life.compare(recoded).groupby("sex").contribution.sum()
    keys = {"sex": gaps.index.tolist()}
    assert gaps.to_numpy() == approx(other.life.life_expectancy(0, keys=keys) - IAM.life.life_expectancy(0, keys=keys))


def test_one_table_is_compared_with_each_of_many():
    years = pd.concat([abridged(level).assign(year=year) for year, level in [(2000, 1), (2010, 0.9), (2020, 0.8)]])
    base = years[years.year == 2000]
    gains = base.life.compare(years).groupby("year_other").contribution.sum()
    assert gains[2000] == 0 < gains[2010] < gains[2020]
    assert years.life.compare(base).groupby("year").contribution.sum().tolist() == approx((-gains).tolist())
    as_text = years.assign(year=years.year.astype(str))
    assert (years.life.compare(as_text).ratio == 1).all()
    with pytest.warns(lf.LifeTableWarning, match="leaves out 1 .* year 2020"):
        years[years.year < 2020].life.compare(years)
    with refused("unknown_key", "year 2020"):
        years.life.compare(years[years.year < 2020])
    with refused("missing_key", "'year'.*'area'"):
        years.life.compare(years.rename(columns={"year": "area"}))


def test_a_table_with_no_end_has_ratios_but_no_contributions():
    with pytest.warns(lf.LifeTableWarning, match="blank for sex 'male' and 1 more.*close"):
        result = US.life.compare(US.life.scale(2))
    assert result.contribution.isna().all() and result.ratio[0] == 2


def test_what_compare_refuses():
    with refused("invalid_ages", "only the other table has age 110"):
        US.life.compare(IAM)
    with refused("invalid_ages", "from 80 has different widths"):
        abridged()[:-1].life.compare(abridged()[:-1].assign(width=lambda table: table.width.where(table.age < 80, 9)))
    with refused("unknown_key", "sex 'female'"):
        IAM.life.compare(MEN)
    with refused("unsuitable_table", "the other table is select.*ultimate"):
        IAM.life.compare(IAM.life.with_select([0.5]))
    with refused("invalid_argument", "The other table: Its type is str"):
        IAM.life.compare("iam2012")
    with refused("inconsistent_table", "The other table"):
        IAM.life.compare(IAM.assign(q_x=-IAM.q_x))


@pytest.mark.parametrize("join", [lambda a, b: a.life.compare(b), lambda a, b: a.life.splice(b, at=65)])
def test_different_age_bases_warn(join):
    last, nearest = MEN.copy(), MEN.copy()
    last.attrs, nearest.attrs = {"age_basis": "last"}, {"age_basis": "nearest"}
    with pytest.warns(lf.LifeTableWarning, match="age last birthday.*age nearest birthday"):
        join(last, nearest)


def test_expand_recovers_gompertz_law():
    law, starts = lf.laws.Gompertz(3e-5, 1.1), np.arange(40, 100, 5)
    single = pd.DataFrame({"age": starts, "width": 5, "q_x": law.nqx(starts, 5)}).life.expand()
    assert single.q_x.to_numpy() == approx(law.nqx(np.arange(40, 100)), rel=0.003)


def test_expand_follows_the_fall_in_childhood():
    actual = US[US.sex == "male"].q_x.to_numpy()
    q = abridged().life.expand().q_x.to_numpy()
    assert q[0] == approx(actual[0]) and q[1:5] == approx(actual[1:5], rel=0.15)
    assert q[30:85] == approx(actual[30:85], rel=0.02)


def test_expand_keeps_every_groups_survival_in_noisy_tables_and_treats_each_alone():
    generator = np.random.default_rng(0)
    tables = []
    for area in range(30):
        table = abridged().drop(columns="a_x").assign(area=area, m_x=np.where(STARTS == 85, 0.2, np.nan))
        noise = generator.lognormal(0, 1, len(table)) * (generator.random(len(table)) > 0.3)
        tables.append(table.assign(q_x=np.where(STARTS == 85, 1, 1 - (1 - table.q_x) ** noise))[area % 4 :])
    groups = pd.concat(tables, ignore_index=True)
    single = shuffled(groups).life(by="area").expand()
    closed = groups[groups.age < 85]
    assert single.life.nqx(closed.age, closed.width, keys=closed).tolist() == approx(closed.q_x.tolist(), abs=1e-13)
    assert single.life.life_expectancy(85, keys={"area": 7}) == approx(5)
    for area in (0, 13, 29):
        assert single[single.area == area].q_x.tolist() == approx(tables[area].life.expand().q_x.tolist())


def test_expand_at_the_edges():
    ends = pd.DataFrame({"age": ["90-91", "92-95"], "q_x": [0.51, 1]}).life.expand()
    assert ends.q_x.tolist() == approx([0.3, 0.3, 0.3, 1 / 3, 0.5, 1])
    assert pd.DataFrame({"age": ["5-9"], "q_x": [0.0]}).life.expand().q_x.tolist() == [0] * 5
    assert IAM.life.expand().equals(IAM)
    with refused("incomplete_table", "between ages 1 and 5.*width"):
        pd.DataFrame({"age": [0, 5, 10], "l_x": [100, 90, 80]}).life.expand()
    with refused("unsuitable_table", "select"):
        IAM.life.with_select([0.5]).life.expand()


def test_blend_keeps_other_keys_and_select_rows():
    select = IAM.life.project(G2, 2012, year=[2020, 2030]).life.with_select([0.5, 0.8])
    life = {"issue_age": 60, "duration": 1}
    each = select.life.nqx(**life, keys={"sex": ["M", "F"], "year": 2030})
    unisex = shuffled(select).life.blend(pd.Series({"M": 0.7, "F": 0.3}))
    assert unisex.life.nqx(**life, keys={"year": 2030}) == approx(each @ [0.7, 0.3])
    assert "sex" not in unisex and (unisex[unisex.age == 120].q_x == 1).all()
    assert select.life.blend({"2030": 1}).life.nqx(**life, keys={"sex": "M"}) == each[0]


def test_blend_is_closed_when_its_tables_end_at_different_ages():
    both = pd.DataFrame({"sex": [*"MMMMFFFF"], "age": [0, 1, 2, 3] * 2, "l_x": [8, 4, 0, 0, 8, 4, 2, 0]})
    assert both.life.blend({"M": 0.5, "F": 0.5}).q_x[:3].tolist() == [0.5, 0.75, 1]


def test_grouped_tables_keep_their_life_expectancy():
    table = abridged()
    twice = pd.concat([table.assign(sex="male"), table.assign(sex="female")])
    for same in (twice.life.blend({"M": 0.3, "F": 0.7}), table.life.splice(table, at=65)):
        assert same.life.life_expectancy(STARTS) == approx(table.life.life_expectancy(STARTS), rel=1e-12)


@pytest.mark.parametrize(
    "weights, code, match",
    [
        ({"M": 60, "F": 40}, "invalid_argument", "add up to 100"),
        ({"M": 1.5, "F": -0.5}, "invalid_argument", "-0.5"),
        ([0.6, 0.4], "invalid_argument", "weight for each value"),
        ({"M": 0.5, "male": 0.5}, "invalid_argument", "twice"),
        ({"M": 0.5, "X": 0.5}, "unknown_key", "'X'"),
    ],
)
def test_bad_weights(weights, code, match):
    with refused(code, match):
        IAM.life.blend(weights)


def test_blend_needs_every_table_and_age():
    with refused("invalid_ages", "age 0 has no match for sex 'female'"):
        pd.concat([MEN, WOMEN[1:]]).life.blend({"M": 0.5, "F": 0.5})
    with refused("unknown_key", "sex 'female' and year 2"):
        pd.concat([IAM.assign(year=1), MEN.assign(year=2)]).life.blend({"M": 0.5, "F": 0.5})


def test_splice_matches_keys_and_keeps_the_radix():
    counted = US.life(radix=1000).complete()
    joined = shuffled(counted).life.splice(lf.LifeTable(shuffled(IAM.assign(sex=IAM.sex.str[0]))), at=65)
    expected = pd.concat([US[US.age < 65], IAM[IAM.age >= 65]]).sort_values(["sex", "age"])
    assert joined.sort_values(["sex", "age"]).q_x.tolist() == approx(expected.q_x.tolist())
    assert joined[joined.age == 0].l_x.tolist() == [1000, 1000] and joined.life.check().empty


def test_splice_with_a_key_that_one_side_lacks():
    sult, sexes = lf.load("sult"), {"sex": ["M", "F"]}
    assert IAM.life.splice(sult, at=65).life.nqx(65, keys=sexes) == approx([sult.life.nqx(65)] * 2)
    assert sult.life.splice(IAM, at=65).life.nqx(65, keys=sexes) == approx(IAM.life.nqx(65, keys=sexes))
    for_women = sult.copy()
    for_women.attrs = {"sex": "female"}
    assert for_women.life.splice(IAM, at=65).life.nqx(65) == WOMEN.life.nqx(65)
    with pytest.warns(lf.LifeTableWarning, match="male lives are continued by a table for female"):
        IAM.life.splice(for_women, at=65)
    assert IAM.life.splice(for_women.life(by=[]), at=65).life.nqx(65, keys={"sex": "M"}) == approx(sult.life.nqx(65))


def test_what_splice_refuses():
    with refused("outside_table", "This table .* age 67.*expand"):
        abridged().life.splice(MEN, at=67)
    with refused("outside_table", "The other table .* age 90"):
        MEN.life.splice(abridged(), at=90)
    with refused("outside_table", "This table .* age 115"):
        US.life.splice(IAM, at=115)
    with refused("invalid_argument", "whole age"):
        US.life.splice(IAM, at=64.5)
    with refused("unsuitable_table", "this table is select"):
        US.life.with_select([0.5]).life.splice(IAM, at=65)


@pytest.mark.parametrize("table", [IAM, IAM.life.with_select([0.5, 0.8])])
def test_cohorts_are_those_that_project_gives(table):
    followed = shuffled(table.life.project(G2, 2012, year=range(2020, 2095))).life.cohort([1970, 1960])
    direct = table.life.project(G2, 2012, birth_year=[1970, 1960])
    life = {"issue_age": 65, "rate": 0.03, "keys": {"sex": ["M", "F"], "birth_year": [1960, 1970]}}
    assert followed.life.annuity(**life) == approx(direct.life.annuity(**life), rel=1e-12)


def test_cohort_reads_years_as_text_and_periods():
    assert by_year(["2021", "2022"]).life.cohort(1960).q_x.tolist() == approx([0.061, 0.06201])
    periods = by_year(["2015-2021", "2022–2029"]).life.cohort(1960)
    assert periods.q_x.tolist() == approx([0.06, 0.061, 0.06201, 0.06301, 0.06401])
    assert periods.attrs == {"birth_year": 1960, "history": ["cohort(1960)"]}


def test_a_cohort_ends_in_its_open_group():
    years = pd.DataFrame({"year": [2020] * 2 + [2021] * 2, "age": ["60", "61+"] * 2, "m_x": [0.1, 0.5, 0.1, 0.25]})
    assert years.life.cohort(1960).life.life_expectancy(61) == approx(4)
    assert list(years.life.cohort(1961)) == ["age", "q_x"]


@pytest.mark.parametrize(
    "table, code, match",
    [
        (by_year([2020, 2025]), "incomplete_table", "aged 61 in 2021"),
        (by_year(["2019-2021", "2020-2022"]), "invalid_value", "both cover 2020"),
        (by_year(["early", "late"]), "invalid_value", "'early'"),
        (by_year([1990, 1991]), "outside_table", "born in 1960.*1990 to 1991"),
        (IAM, "missing_key", "project"),
        (abridged().assign(year=2020), "unsuitable_table", "expand"),
    ],
)
def test_what_cohort_refuses(table, code, match):
    with refused(code, match):
        table.life.cohort(1960)


def test_the_error_for_a_missing_year_mentions_cohort():
    table = by_year([2020, 2021])
    with refused("missing_key", "cohort"):
        table.life.npx(60)
    with refused("missing_key", "cohort"):
        table.life.score(pd.DataFrame({"age": [60]}), ["life_expectancy"])


def test_tables_from_deaths_that_are_blank_or_end_early():
    counts = pd.DataFrame({"age": ["0-4", "5-9", "10-14", "15+"], "population": 10_000})
    deaths = {"usual": [9, 2, 3, 400], "blank": [9, 2, 3, 0], "capped": [9, 9000, 3, 400]}
    areas = pd.concat(counts.assign(area=area, deaths=each) for area, each in deaths.items())
    with pytest.warns(lf.LifeTableWarning):
        tables = lf.from_deaths(areas, by="area", errors="coerce")
    with pytest.warns(lf.LifeTableWarning, match="Infants share a group with the ages up to 4"):
        single = tables.life.expand()
    assert len(tables[tables.age > 0].life.expand()) == 3 * 11  # without that group, there is no warning
    assert single.life.npx(0, 10, keys={"area": "capped"}) == 0
    assert single[(single.area == "blank") & (single.age < 15)].q_x.isna().all()
    with pytest.warns(lf.LifeTableWarning, match="blank for area 'blank', because this table"):
        gaps = tables.life.compare(tables[tables.area == "usual"]).groupby("area").contribution.sum(min_count=1)
    usual, capped = tables.life.life_expectancy(0, keys={"area": ["usual", "capped"]})
    assert gaps["capped"] == approx(usual - capped) and np.isnan(gaps["blank"])


@pytest.mark.parametrize("given", [["m_x", "a_x"], ["l_x", "L_x"], ["q_x", "e_x"]])
def test_adjusted_age_groups_keep_their_years_lived(given):
    counts = {"age": ["0", "1-39", "40-59", "60-79", "80+"], "deaths": [900, 20, 60, 300, 1500], "population": 10_000}
    full = lf.from_deaths(pd.DataFrame(counts).assign(a_x=[0.2, 25, 12, 11, None]))
    life = full.assign(e_x=full.e_complete)[["age", "width", *given]].life
    for factor in (1, 0.9):
        e = 1 / (factor * 0.15)
        for row in full.iloc[-2::-1].itertuples():
            e = factor * row.q_x * row.a_x + (1 - factor * row.q_x) * (row.width + e)
        assert life.scale(factor).life.life_expectancy(0) == approx(e)
        assert life.compare(life.scale(factor)).contribution.sum() == approx(e - full.e_complete[0], abs=1e-9)
    assert life.close().life.life_expectancy(0) == approx(life.life_expectancy(0, 80) + life.npx(0, 80) / 2)
    with pytest.warns(lf.LifeTableWarning, match='law="constant"'):
        extended = life.extend(110, lf.laws.Gompertz(3e-5, 1.1)).life
    assert extended.life_expectancy(0) == approx(
        life.life_expectancy(0, 80) + life.npx(0, 80) * extended.life_expectancy(80)
    )


ADJUSTMENTS = {
    "scale": lambda life: life.scale(1.1),
    "shift": lambda life: life.shift(1),
    "close": lambda life: life.close(),
    "extend": lambda life: life.extend(115),
    "with_select": lambda life: life.with_select([0.5]),
    "project": lambda life: life.project(0.01, 2000, year=2010),
    "expand": lambda life: life.expand(),
    "blend": lambda life: life.blend({"M": 0.5, "F": 0.5}),
    "splice": lambda life: life.splice(IAM, at=65),
    "cohort": lambda life: life.cohort(1950),
}


@pytest.mark.parametrize("name", ADJUSTMENTS)
def test_limits_do_not_survive_an_adjustment_but_labels_and_history_do(name):
    stale = ["e_lower", "e_upper", "qx SE", "Life expectancy, lower 95% CI", "q_x_other", "ratio", "contribution"]
    table = US.assign(year=2000, upper="kept", **dict.fromkeys(stale, 0.5))
    before = table.copy()
    result = ADJUSTMENTS[name](table.life)
    assert not set(stale) & set(result) and (result.upper == "kept").all()
    assert result.attrs["history"][-1].startswith(name)
    assert table.equals(before) and table.attrs == before.attrs


def test_a_cohort_that_outlives_the_years_is_told_to_use_more():
    years = lf.load("sult").life.project(0.01, 2020, year=range(2025, 2040))
    with pytest.raises(lf.OutOfTableError, match="more years") as error:
        years.life.cohort(1960).life.annuity(65, rate=0.03)
    assert "grouped" not in str(error.value)


def test_a_billion_birth_years_are_refused():
    life = lf.load("sult").life
    by_year = life.project(0.01, 2012, year=[2020, 2021]).life
    for call in (lambda years: life.project(0.01, 2012, birth_year=years), by_year.cohort):
        with pytest.raises(lf.LifeTableError) as caught:
            call(range(10**9))
        assert caught.value.code == "limit_exceeded"
