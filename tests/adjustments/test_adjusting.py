import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

WOMAN = {"sex": "female"}


def test_close_adds_one_age_to_each_table_that_needs_it(by_sex):
    table = by_sex[:6].assign(note="kept").life.complete()
    closed = table.life.close()
    pd.testing.assert_frame_equal(closed[:6][table.columns], table)
    assert closed.iloc[6].to_dict() == approx(
        {"age": 72, "l_x": 72_000, "d_x": 72_000, "q_x": 1, "p_x": 0, "sex": "female", "note": "kept"}
    )
    pd.testing.assert_frame_equal(closed.life.close(), closed)


def test_close_makes_an_open_age_or_a_last_count_one_year():
    open_ended = pd.DataFrame({"age": ["0", "1+"], "l_x": [100, 80], "e_x": [9, 10]})
    for table in (open_ended, open_ended.assign(age=[0, 1])):
        closed = table.life.close()
        assert closed.to_dict("list") == {"age": [0, 1], "l_x": [100, 80], "q_x": [approx(0.2), 1]}


def test_close_ends_select_rows_that_outlast_the_ultimate():
    wide = pd.DataFrame(
        {"x": [60, 61, 62], "q_[x]": [0.1, 0.2, 0.3], "q_[x]+1": [0.4, 0.5, None], "q_x+2": [1, None, None]}
    )
    assert wide.life.close().life.insurance(issue_age=[60, 61, 62], rate=0) == approx([1, 1, 1])


def test_scale_keeps_the_end_and_works_dependent_columns_out_again(small):
    table = small.life(radix=1000).complete(["e_complete", "T_x"]).assign(note="kept", Dx=1.0)
    scaled = table.life.scale(0.5)
    assert list(scaled.columns) == ["age", "l_x", "d_x", "q_x", "p_x", "note"]
    assert scaled.l_x.tolist() == approx([1000, 900, 787.5, 590.625]) and scaled.q_x.iloc[-1] == 1
    assert table.life.scale(2, on="mu_x").p_x.tolist() == approx((table.p_x**2).tolist())
    assert table.life.scale(0, on="mu_x").q_x.tolist() == [0, 0, 0, 1]


def test_adjustments_keep_keys_and_select_rates():
    cso = lf.load("cso2017").life.complete()
    life = {"duration": 3, "keys": WOMAN}
    q = cso.life.nqx(issue_age=40, **life)
    assert cso.life.scale(1.5).life.nqx(issue_age=40, **life) == approx(1.5 * q)
    assert (
        cso.life.shift(-3).life.nqx(issue_age=43, **life)
        == cso.life.shift(5).life.nqx(issue_age=35, **life)
        == approx(q)
    )
    assert cso.life.project(0.01, 2017, birth_year=1980).life.nqx(issue_age=40, **life) == approx(q * 0.99**6)
    assert cso.life.extend(125).life.nqx(issue_age=40, **life) == approx(q)
    assert cso.life.scale(1.5).attrs == cso.attrs | {"history": ["scale(1.5)"]}


def test_select_factors(by_sex):
    life = by_sex.life.with_select([0.5, 3]).life
    assert life.nqx(issue_age=70, duration=[0, 1, 2], keys=WOMAN) == approx([0.05, 0.6, 0.4])
    assert life.nqx(issue_age=[71, 73], duration=[1, 0], keys=WOMAN) == approx([1, 1])


def test_extend_fits_each_table_and_replaces_its_end():
    laws = {"male": lf.laws.Kannisto(2e-5, 0.11), "female": lf.laws.Kannisto(1e-5, 0.1)}
    table = pd.concat(law.table(range(60, 91)).life.close().assign(sex=sex) for sex, law in laws.items())
    longer = table.life.complete().life.extend(110)
    for sex, law in laws.items():
        assert longer.life.nqx([91, 109, 110], keys={"sex": sex}) == approx([*law.nqx([91, 109]), 1])
    assert longer.l_x.notna().all() and len(longer) == 102
    with pytest.raises(lf.LifeTableError, match="from 91"):
        table.life.extend(80)


def test_extend_fills_an_open_age_from_a_given_law():
    table = pd.DataFrame({"age": ["0-4", "5+"], "l_x": [100, 80], "q_x": [0.2, 1]})
    assert table.life.extend(8, lf.laws.ConstantForce(0.1)).life.npx(0, [5, 8, 9]) == approx(
        [0.8, 0.8 * np.exp(-0.3), 0]
    )


def test_a_projection_agrees_with_a_plain_product(small):
    random = np.random.default_rng(0)
    rates = {(age, year): random.uniform(-0.02, 0.03) for age in (71, 72) for year in range(2018, 2024)}
    scale = pd.DataFrame([(*place, rate) for place, rate in rates.items()], columns=["age", "year", "improvement"])

    def plain(age, year):
        steps = {z: 1 - rates[max(age, 71), min(z, 2023)] for z in range(min(year, 2020) + 1, max(year, 2020) + 1)}
        return small.q_x[age - 70] * np.prod(list(steps.values())) ** (1 if year > 2020 else -1)

    periods = small.life.project(scale, 2020, year=[2017, 2020, 2030]).query("age < 73")
    assert periods.q_x.tolist() == approx(
        [plain(age, year) for age, year in zip(periods.age, periods.year, strict=True)]
    )
    cohort = small.life.project(scale, 2020, birth_year=1949)
    assert cohort.q_x.tolist() == approx([*(plain(age, 1949 + age) for age in (70, 71, 72)), 1])
    with pytest.raises(lf.OutOfTableError, match="2016"):
        small.life.project(scale, 2020, year=2016)


def test_a_scale_is_matched_on_the_tables_keys(by_sex):
    scale = pd.DataFrame({"Sex": ["F", "M"], "age": 70, "improvement": [0.1, 0.5]})
    assert by_sex.life.project(scale, 2020, year=2021).q_x.tolist()[::4] == approx([0.1, 0.09])
    with pytest.raises(lf.OutOfTableError, match="no rates for sex 'male'"):
        by_sex.life.project(scale[:1], 2020, year=2021)
    with pytest.raises(lf.ColumnError, match="Filter the scale"):
        by_sex[:4].drop(columns="sex").life.project(scale, 2020, year=2021)


@pytest.mark.parametrize(
    "call",
    [
        lambda life: life.scale(-1),
        lambda life: life.shift(0.5),
        lambda life: life.shift(200),
        lambda life: life.with_select([]),
        lambda life: life.to_wide(),
        lambda life: life.project(1.5, 2020, year=2030),
        lambda life: life.project(0.01, 2020),
        lambda life: life.commutation(4),
        lambda life: life.extend(10**9),
    ],
)
def test_a_wrong_adjustment_is_refused(small, call):
    with pytest.raises(lf.LifeTableError):
        call(small.life)


def test_close_leaves_a_table_that_ends_across_a_gap():
    table = pd.DataFrame({"age": [80, 90, 100], "l_x": [500, 200, 0]})
    assert table.life.close().life.npx(90, [1, 10], errors="coerce") == approx([np.nan, 0], nan_ok=True)


def test_extend_reopens_the_select_rows_that_met_the_old_end():
    longer = lf.load("cso1958_male").life.with_select([0.5] * 10).life.complete().life.extend(120).life
    assert longer.npx(issue_age=92, duration=7, n=5) == approx(longer.npx(99, 5))
    assert longer.insurance(issue_age=np.arange(100), rate=0) == approx(np.ones(100))


def test_select_factors_may_cap_a_rate():
    table = lf.load("sult").life.with_select([1.5, 1.2]).life.complete()
    assert table.life.check().empty and table.life.npx(issue_age=125) == 0


def test_no_cohort_is_left_out_silently(small):
    scale = pd.DataFrame({"age": 70, "year": [2001, 2002], "improvement": 0.1})
    with pytest.raises(lf.OutOfTableError, match="first rates lead to 2001"):
        small.life.project(scale, 2000, birth_year=[1990, 1850])


def test_extend_fits_an_abridged_table_on_its_old_ages_only():
    law, ages = lf.laws.Kannisto(2e-5, 0.11), np.arange(0, 85, 5)
    table = pd.DataFrame({"age": ages, "width": 5, "q_x": np.where(ages < 60, 0.02, law.nqx(ages, 5))})
    assert table.life.extend(110).life.nqx(90) == approx(law.nqx(90))


def test_a_factor_for_each_level_of_the_key(by_sex):
    scaled = by_sex.life.scale({"F": 0.5, " Male": 2})
    assert scaled.q_x.tolist() == approx([0.4, 0.5, 1, 1, 0.05, 0.1, 0.2, 1])
    assert by_sex.life.scale(pd.Series({"male": 2, "female": 1}), on="mu_x").q_x[0] == approx(0.36)
    wrong = {"lacks": {"M": 1}, "twice": {"M": 1, "male": 1}, "'X'": {"X": 1}, "number": {"M": -1, "F": 1}}
    for reason, factors in wrong.items():
        with pytest.raises(lf.LifeTableError, match=reason):
            by_sex.life.scale(factors)
    with pytest.raises(lf.LifeTableError, match="no key"):
        by_sex[:4].drop(columns="sex").life.scale({"M": 1})


def test_close_takes_deaths_alone_for_all_the_deaths():
    deaths = pd.DataFrame({"age": [0, 1, 2], "dx": [120, 330, 550]})
    closed = deaths.life.close()
    assert closed.d_x.tolist() == [120, 330, 550] and closed.l_x.tolist() == [1000, 880, 550]
    with pytest.raises(lf.OutOfTableError, match=r"close\(\)"):
        deaths.life.scale(2)
    with pytest.raises(lf.OutOfTableError, match="every age"):
        deaths.drop(1).life.close()


def test_grouped_central_rates_are_extended_once_they_give_rates():
    table = pd.DataFrame({"age": ["65-69", "70-74", "75-79", "80+"], "mx": [0.01867, 0.03007, 0.04842, 0.15]})
    with pytest.raises(lf.OutOfTableError, match='fractional="constant_force"'):
        table.life.extend(100)
    with pytest.warns(lf.LifeTableWarning, match="leaves out the values"):
        assert table.assign(qx=[0.09, None, None, None]).life.scale(2).q_x[0] == 0.18
    with pytest.warns(lf.LifeTableWarning, match='law="constant"'):
        longer = table.life(fractional="constant_force").extend(100)
    assert longer.age.max() == 100 and longer.life.npx(65, 5) == approx(np.exp(-5 * 0.01867))


def test_a_fit_says_which_ages_it_leaves_out():
    life = pd.DataFrame({"age": range(60, 66), "q_x": [0, 0.02, 0, 0.022, 0.023, 0.024]}).life
    with pytest.warns(lf.LifeTableWarning, match="ages 60, 62,"):
        law = life.fit("gompertz")
    with pytest.warns(lf.LifeTableWarning, match="ages 60, 62,"):
        life.extend(80)
    assert life.fit("gompertz", ages=[61, 63, 64, 65]).c == law.c


def test_a_table_past_the_limit_is_refused_before_it_is_built():
    long = pd.DataFrame({"table": np.repeat(range(200), 1000), "age": np.tile(range(1000), 200), "q_x": 0.001})
    with pytest.raises(lf.LifeTableError, match="limit"):
        long.life.with_select([0.5] * 1000)
    many = pd.DataFrame({"table": range(100_000), "age": 0, "q_x": 0.001})
    with pytest.raises(lf.LifeTableError, match="limit"):
        many.life.extend(1000)
