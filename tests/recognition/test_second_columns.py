"""Frames with joined words in their headers, a column for each sex, or a second column of rates."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf
from lifeframe.recognition.layout import read_layout

AGES = np.arange(40, 90)
MEN = 0.0005 + 0.00003 * 1.1**AGES
WOMEN = 0.6 * MEN


def survivors(rates):
    return 100_000 * np.cumprod(np.append(1, 1 - rates[:-1]))


def frame_of(columns):
    return pd.DataFrame({"age": AGES} | columns)


def as_a_file(frame):
    return lf.read_table(io.BytesIO(frame.to_csv(index=False).encode()))


def by_sex(table):
    return table.life.nqx(60, keys={"sex": ["M", "F"]})


@pytest.mark.parametrize("header", ["DeathProb", "ProbabilityOfDying", "AnnualQx", "MortalityRate"])
def test_joined_words_are_read_in_a_frame_and_in_a_file(header):
    frame = pd.DataFrame({"AttainedAge": AGES, header: MEN})
    for table in (frame, as_a_file(frame), frame.life.complete().life.complete()):
        assert table.life.nqx(60) == approx(MEN[20])
    assert "q_x" not in frame.life.complete().life.complete()


def test_joined_words_do_not_displace_a_recognised_column():
    frame = frame_of({"lx": survivors(MEN), "DeathProb": WOMEN})
    with pytest.warns(lf.LifeTableWarning, match="DeathProb"):
        assert frame.life.nqx(60) == approx(MEN[20])


def test_a_death_rate_is_central_unless_it_ends_in_certain_death():
    frame = frame_of({"death_rate": MEN})
    for read in (lambda: frame, lambda: as_a_file(frame)):
        with pytest.warns(lf.LifeTableWarning, match="death_rate"):
            assert read().life.nqx(60) == approx(MEN[20] / (1 + MEN[20] / 2))
    assert frame.life(columns={"q_x": "death_rate"}).nqx(60) == approx(MEN[20])
    assert frame_of({"death_rate": np.append(MEN[:-1], 1)}).life.nqx(60) == approx(MEN[20])


@pytest.mark.parametrize(
    ("men", "women"),
    [
        ("qx_male", "qx_female"),
        ("MaleQx", "FemaleQx"),
        ("q_x_m", "q_x_f"),
        ("qx_H", "qx_M"),
        ("Death probability (men)", "Death probability (women)"),
        ("MaleDeathProb", "FemaleDeathProb"),
    ],
)
def test_a_column_for_each_sex(men, women):
    frame = frame_of({men: MEN, women: WOMEN})
    for table in (frame, frame.set_index("age"), frame.life.complete(), as_a_file(frame)):
        assert by_sex(table) == approx([MEN[20], WOMEN[20]])


def test_each_sex_has_its_own_unit():
    assert by_sex(frame_of({"1000 qx male": 1000 * MEN, "qx female (%)": 100 * WOMEN})) == approx([MEN[20], WOMEN[20]])


def test_a_pivot_keeps_its_other_keys_and_its_codes():
    long = pd.concat(
        frame_of({"year": year, "sex": sex, "q_x": rates * factor})
        for year, factor in ((2020, 1), (2021, 0.9))
        for sex, rates in (("M", MEN), ("F", WOMEN))
    )
    wide = long.pivot(index=["year", "age"], columns="sex")
    for frame in (wide, wide.reset_index()):
        assert frame.life.nqx(60, keys={"sex": "F", "year": 2021}) == approx(0.9 * WOMEN[20])
        assert set(frame.life.complete().sex) == {"M", "F"}


@pytest.mark.parametrize(("men", "women"), [("qx", "qy"), ("qx", "qx_female"), ("lx", "ly"), ("Lx", "Ly")])
def test_a_plain_column_beside_the_womens(men, women):
    values = survivors if men != "qx" else np.array
    frame = frame_of({men: values(MEN), women: values(WOMEN)})
    with pytest.warns(lf.LifeTableWarning, match=women):
        assert frame.life.nqx(60) == approx(MEN[20])
    assert by_sex(read_layout(frame).by_sex) == approx([MEN[20], WOMEN[20]])
    chosen = read_layout(frame, {f"{men[0].lower()}_x": men})
    assert chosen.by_sex is None
    assert not chosen.warnings


def test_sexes_with_their_own_ages_are_not_stacked():
    assert read_layout(frame_of({"qx": MEN, "y": AGES + 5, "qy": WOMEN})).by_sex is None


@pytest.mark.parametrize("women", ["f", "w"])
def test_m_beside_another_letter_is_a_sex(women):
    frame = frame_of({"m": MEN, women: WOMEN})
    assert by_sex(as_a_file(frame)) == approx([MEN[20], WOMEN[20]])
    with pytest.raises(lf.ColumnError):
        frame.life.complete()


@pytest.mark.parametrize("values", [1.8 * MEN, 1800 * MEN, 1 - WOMEN, survivors(WOMEN).round()])
@pytest.mark.parametrize("own", [{"qx": MEN}, {"lx": survivors(MEN)}, {"mx": MEN}])
def test_another_table_is_reported(own, values):
    frame = frame_of(own | {"smokers": values})
    (warning,) = read_layout(frame).warnings
    assert warning.code == "unused_column"
    assert not read_layout(frame, warning.suggestions[0].arguments["columns"]).warnings


def test_other_quantities_are_not_reported():
    others = {
        "qx_lower": 0.9 * MEN,
        "UpperLimit": 1.1 * MEN,
        "se": MEN / 8,
        "rounded": MEN.round(4),
        "central": MEN / (1 - MEN / 2),
        "alive": survivors(MEN) / 100_000,
        "quality": 1 - AGES / 400,
        "prevalence": 2 * MEN,
        "improvement": 0.02 - AGES / 10_000,
        "v": 1.04 ** -(AGES - 40.0),
        "year": 2020,
    }
    assert not read_layout(frame_of({"qx": MEN} | others)).warnings


@pytest.mark.parametrize("measure", ["npx", "nqx", "ndx"])
@pytest.mark.parametrize("own", [{"qx": MEN}, {"q_x": MEN}, {"lx": survivors(MEN)}])
@pytest.mark.parametrize("n", [1, 10])
def test_a_table_that_holds_its_own_scores(own, measure, n):
    table = frame_of(own)
    scored = table.life.score(table, measure, n=n, errors="coerce")
    assert scored.life.npx(60, 5) == approx(np.prod(1 - MEN[20:25]))


@pytest.mark.parametrize("separator", [";", "\t"])
def test_an_unsplit_file_is_told_its_separator(separator):
    text = frame_of({"qx": MEN}).to_csv(index=False, sep=separator)
    with pytest.raises(lf.ColumnError) as raised:
        pd.read_csv(io.StringIO(text)).life.complete()
    assert raised.value.message.suggestions[0].arguments == {"sep": separator}


def test_counts_are_pointed_to_from_deaths():
    with pytest.raises(lf.ColumnError, match="from_deaths"):
        frame_of({"DeathCount": 10, "MidYearPop": 1000}).life.complete()


def test_a_column_that_was_chosen_in_reading_is_not_asked_about_again():
    frame = pd.DataFrame({"x": range(60, 65), "old": np.linspace(0.01, 0.02, 5), "new": np.linspace(0.008, 0.017, 5)})
    assert lf.read_table(frame, columns={"q_x": "new"}).life.nqx(60) == pytest.approx(0.008)
