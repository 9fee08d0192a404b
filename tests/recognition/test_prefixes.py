"""Prefixes that change a symbol's meaning, such as the 5 of 5qx, and percentages that lack their sign."""

import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

YEARLY, FIVE_YEARLY = [60, 61, 62], [60, 65, 70]


def typed(ages, numbers, **options):
    return pd.DataFrame({"x": ages} | numbers).life(**options)


def read(ages, numbers, **options):
    return lf.read_table(pd.DataFrame({"x": ages} | numbers).to_csv(index=False).encode(), **options).life


either_way = pytest.mark.parametrize("table", [typed, read])


@either_way
@pytest.mark.parametrize(
    ("header", "number"),
    [("1-qx", 0.99), ("1 - p_x", 0.01), ("1−q(x)", 0.99), ("1000(1-qx)", 990), ("1000 qx", 10), ("100 qx", 1),
     ("1_q_x", 0.01), ("0|qx", 0.01), ("2019 qx", 0.01), ("Table 5 qx", 0.01), ("(2) qx", 0.01), ("Male|qx", 0.01)],
)  # fmt: skip
def test_one_year_rates(table, header, number):
    assert table(YEARLY, {header: [number] * 3}).npx(60) == approx(0.99)


@pytest.mark.sampled
@either_way
@pytest.mark.parametrize("columns", [None, "q_x"])
@pytest.mark.parametrize("header", ["k|qx", "2|qx", "2|3qx", "5_q_x", "5 qx", "2_p_x", "t_p_x", "₅qₓ", "Male 5_q_x"])
def test_other_terms_are_rejected(table, header, columns):
    with pytest.raises(lf.ColumnError, match="rename it"):
        table(YEARLY, {header: [0.01, 0.02, 0.03]}, columns=columns and {columns: header}).nqx(60)


@either_way
@pytest.mark.parametrize("header", ["5qx", "5_q_x", "5 qx", "1-5px"])
@pytest.mark.parametrize("is_named", [False, True])
def test_ages_that_step_by_the_term_are_groups(table, header, is_named):
    life = table(FIVE_YEARLY, {header: [0.05, 0.1, 0.2]}, columns={"q_x": header} if is_named else None)
    assert life.npx(60, 15) == approx(0.95 * 0.9 * 0.8)
    with pytest.raises(lf.OutOfTableError):
        life.nqx(60, 1)


@either_way
@pytest.mark.parametrize("ages", [YEARLY, FIVE_YEARLY])
def test_other_terms_give_way_to_a_yearly_rate(table, ages):
    columns = {"5_p_x": [0.9, 0.8, 0.7], "qx": [0.01, 0.02, 0.03], "2|qx": [0.1, 0.2, 0.3]}
    assert table(ages, columns).nqx(60) == approx(0.01)


@pytest.mark.parametrize(("header", "numbers"), [("5qx", [0.05, 0.1]), ("5px", [0.95, 0.9])])
def test_groups_stay_groups_when_completed(header, numbers):
    assert typed([60, 65], {header: numbers}).complete().life.nqx(65, 5) == approx(0.1)


def test_the_suggestion_for_ages_that_step_by_more():
    assert typed([60, 70], {"5qx": [0.05, 0.2], "width": 5}).nqx(70, 5) == approx(0.2)


def test_prefixes_beside_the_sexes():
    life = read(FIVE_YEARLY, {"5qx male": [0.05, 0.1, 0.2], "5qx female": [0.04, 0.08, 0.1]})
    assert life.nqx(60, 5, keys={"sex": "female"}) == approx(0.04)
    life = read(YEARLY, {"1-qx male": [0.98, 0.97, 0.96], "1-qx female": [0.99, 0.98, 0.97]})
    assert life.nqx(60, keys={"sex": "female"}) == approx(0.01)


@pytest.mark.parametrize(
    "cells", [["0.5%", "0.6", "0.7%"], ["0.5%", 0.6, "0.7%"], ["0.9%", "1", "1.1%"], ["0.5‰", "0.6‰", "0.7"]]
)
def test_a_forgotten_sign(cells):
    with pytest.raises(lf.InconsistentTableError, match="sign"):
        typed(YEARLY, {"qx": cells}).nqx(61)
    with pytest.warns(lf.LifeTableWarning, match="sign"):
        read(YEARLY, {"qx": cells})


@either_way
@pytest.mark.parametrize("cells", [["0.5%", "0.6%", 1], [0, "0.6%", "0.7%"], ["0.5%", "0.006", "0.7%"]])
def test_bare_numbers_that_are_consistent_with_the_percentages(table, cells):
    assert table(YEARLY, {"qx": cells}).nqx(61) == approx(0.006)


def test_ages_with_gaps_get_a_suggestion_to_add_a_width():
    counts = pd.DataFrame({"x": FIVE_YEARLY, "lx": [1000, 900, 750]})
    with pytest.raises(lf.OutOfTableError, match=r"assign\(width=5\)") as refusal:
        counts.life(fractional="udd").npx(60, 7)
    assert "fractional" not in str(refusal.value)
    assert counts.assign(width=5).life(fractional="udd").npx(60, 7) == approx(0.84)
