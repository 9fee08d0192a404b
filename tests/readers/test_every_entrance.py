"""One table, every entrance: a frame, a CSV, a workbook and Parquet give the same values and the same warnings."""

import csv
import io
import warnings
from itertools import zip_longest

import numpy as np
import pandas as pd
import pytest
from layouts import FRAMES, SELECT_TEXTS, TEXTS, generated_rates
from pytest import approx
from spreadsheets import workbook

import lifeframe as lf
from lifeframe.readers.reading import can_read


def as_csv(frame):
    return frame.to_csv(index=any(frame.index.names)).encode()


def as_workbook(frame):
    file = io.BytesIO()
    if frame.columns.nlevels == 1 and any(frame.index.names):
        frame = frame.reset_index()
    frame.to_excel(file, index=any(frame.index.names), engine="xlsxwriter")
    return file.getvalue()


def as_parquet(frame):
    return frame.rename(columns=str).to_parquet()


ENTRANCES = {
    "df.life": lambda frame: frame,
    "frame": lf.read_table,
    "csv": lambda frame: lf.read_table(as_csv(frame)),
    "workbook": lambda frame: lf.read_table(as_workbook(frame)),
    "parquet": lambda frame: lf.read_table(as_parquet(frame)),
    "read_parquet": lambda frame: lf.read_parquet(as_parquet(frame)),
}
READERS = [name for name in ENTRANCES if name != "df.life"]


def rates_through(entrance, frame, lives):
    """Return each life's rate. `df.life` may refuse the frame, if it suggests the reader."""
    try:
        return ENTRANCES[entrance](frame).life.nqx(lives["age"], keys=lives.drop(columns="age"))
    except lf.ColumnError as error:
        if entrance != "df.life":
            raise
        assert any("read_table" in each.method for each in error.suggestions)
        return rates_through("frame", frame, lives)


def warning_codes(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments)
    return [code for each in caught if each.category is lf.LifeTableWarning for code in each.message.codes]


@pytest.mark.sampled
@pytest.mark.filterwarnings("error::lifeframe.LifeTableWarning")
@pytest.mark.parametrize("entrance", ENTRANCES)
@pytest.mark.parametrize("layout", FRAMES)
def test_every_entrance_gives_the_same_rates_and_no_warning(layout, entrance):
    keys, lay_out = FRAMES[layout]
    rates = generated_rates(seed=list(FRAMES).index(layout), keys=keys)
    frame = lay_out(rates)
    before = frame.copy()
    asked = rates[rates["age"] < rates["age"].max()]
    found = rates_through(entrance, frame, asked.drop(columns="q_x"))
    assert found.tolist() == approx(asked["q_x"].tolist(), rel=1e-9)
    pd.testing.assert_frame_equal(frame, before)


def mistyped_age(rates):
    return rates.assign(age=rates["age"].mask(rates.index == 9, rates["age"][3]))


def level_rates(rates):
    return rates.assign(q_x=rates["q_x"].mask(rates["sex"] == "female", 0.01))


def survivors_of_another_table(rates):
    return rates.assign(l_x=1e5 * 0.8 ** rates.groupby("sex").cumcount())


@pytest.mark.parametrize("entrance", READERS)
@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (mistyped_age, "invalid_ages"),
        (level_rates, "suspicious_value"),
        (survivors_of_another_table, "inconsistent_table"),
    ],
)
def test_every_reader_gives_the_same_warning(fault, code, entrance):
    assert set(warning_codes(ENTRANCES[entrance], fault(generated_rates(seed=1, keys=["sex"])))) == {code}


@pytest.mark.sampled
@pytest.mark.parametrize("entrance", ENTRANCES)
@pytest.mark.parametrize("row", [0, 5, -1])
@pytest.mark.parametrize("text", ["#DIV/0!", "#VALUE!", "see note", "not yet known"])
def test_text_for_a_rate_keeps_its_age_and_is_reported(text, row, entrance):
    frame = generated_rates(seed=2, keys=["sex"]).sort_values("age", ignore_index=True).astype({"q_x": str})
    frame.loc[frame.index[row], "q_x"] = text
    table = ENTRANCES[entrance](frame)
    assert len(table) == len(frame)
    assert table.life.check()[["age", "column"]].to_numpy().tolist() == [[frame["age"].iloc[row], "q_x"]]


@pytest.mark.sampled
@pytest.mark.parametrize("layout", [*TEXTS, *SELECT_TEXTS])
def test_a_table_that_was_read_is_unchanged_by_reading_it_again(layout):
    text, arguments, _ = TEXTS.get(layout) or (SELECT_TEXTS[layout], {}, {})
    table = lf.read_table(text.encode(), **arguments)
    again = lf.read_table(table)
    for column in table.columns.intersection(["age", "width", "duration", "q_x", "l_x"]):
        np.testing.assert_array_equal(again[column], table[column])
    assert again.attrs.items() >= table.attrs.items()


@pytest.mark.parametrize(
    "layout",
    [
        "sexes over their own ages",
        "functions over sexes",
        "functions stacked under years and sexes",
        "sexes stacked",
        "sexes in the headers' words",
        "two halves side by side",
        "ages across",
        "a unit in the title",
        "captions over the same ages twice",
    ],
)
@pytest.mark.parametrize("header", [0, None])
def test_a_file_that_pandas_loaded_is_read_as_the_file_is(layout, header):
    text, _, keys = TEXTS[layout]
    columns = zip_longest(*csv.reader(io.StringIO(text)))
    padded = pd.DataFrame(list(columns)).T.to_csv(index=False, header=False)
    assert lf.read_table(pd.read_csv(io.StringIO(padded), header=header)).life.nqx(61, keys=keys) == approx(0.02)


def test_a_frame_loses_no_digit_and_gains_none():
    rates = generated_rates(seed=3, keys=[])
    assert lf.read_table(rates)["q_x"].tolist() == rates["q_x"].tolist()
    narrow = pd.DataFrame({"age": [60, 61, 62], "qx": np.array([0.01, np.nan, 0.03], np.float32)})
    np.testing.assert_array_equal(lf.read_table(narrow)["q_x"], [0.01, np.nan, 0.03])


def test_row_numbers_are_not_taken_for_ages():
    frame = generated_rates(seed=4, keys=[])[["q_x"]].iloc[5:]
    assert not can_read(frame)
    with pytest.raises(lf.ColumnError) as raised:
        lf.read_table(frame)
    assert any("first_age" in each.arguments for each in raised.value.suggestions)


@pytest.mark.parametrize("frame", [pd.DataFrame(), pd.DataFrame({"a": []}), pd.DataFrame({"a": [[1], [2]], "b": None})])
def test_a_frame_with_no_table_is_refused(frame):
    assert not can_read(frame)
    with pytest.raises(lf.ColumnError):
        lf.read_table(frame)


def test_a_frame_takes_no_option_for_a_file():
    with pytest.raises(lf.LifeTableError) as raised:
        lf.read_table(generated_rates(seed=5, keys=[]), sheet="Rates")
    assert raised.value.code == "unused_argument"


def test_a_bare_column_of_rates_is_read_with_the_suggested_arguments():
    rates = generated_rates(seed=6, keys=[])["q_x"].round(6).tolist()
    text = "\n".join(map(str, [*rates, 1])).encode()
    with pytest.raises(lf.ColumnError) as raised:
        lf.read_table(text)
    assert lf.read_table(text, **raised.value.suggestions[0].arguments)["q_x"].tolist() == [*rates, 1]


@pytest.mark.parametrize(
    "source", [b"qx\n#DIV/0!\n0.02\n0.03", b"qx\n#N/A\n0.02\n0.03", pd.DataFrame({"qx": [None, 0.02, 0.03]})]
)
def test_a_missing_first_rate_does_not_move_the_counted_ages(source):
    table = lf.read_table(source, first_age=60)
    assert table["age"].tolist() == [60, 61, 62] and table["q_x"][1] == 0.02


@pytest.mark.parametrize(
    "header", ["age,deaths,population", "age,deaths,other", "Ruritania, Deaths (period 1x1)\nAge,Female,Male"]
)
def test_death_counts_are_pointed_to_from_deaths(header):
    with pytest.raises(lf.ColumnError, match="from_deaths"):
        lf.read_table(f"{header}\n60,10,950\n61,12,900\n62,15,980\n63,17,800".encode())


def rows_of(rate, title="Life table"):
    return [[title], ["age", "qx"], *([60 + year, rate * (year + 1)] for year in range(4))]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Males": rows_of(0.02), "Females": rows_of(0.01)},
        {"H": rows_of(0.02), "M": rows_of(0.01)},
        {"Table 1": rows_of(0.02, "Life table, men"), "Table 2": rows_of(0.01, "Life table, women")},
        {"Males": rows_of(0.02), "Females": rows_of(0.01), "Both sexes": rows_of(0.015)},
    ],
)
def test_a_sheets_sex_is_a_key_and_its_name_still_chooses_it(sheets):
    life = lf.read_table(workbook(**sheets)).life
    assert life.nqx(60, keys={"sex": ["male", "female"]}) == approx([0.02, 0.01])
    assert life.nqx(60, keys={"sheet": list(sheets)[:2]}) == approx([0.02, 0.01])


def test_a_sheets_name_is_enough_when_several_have_one_sex():
    names = ["North males", "South males", "North females", "South females"]
    table = lf.read_table(workbook(**{name: rows_of(0.01 * (at + 1)) for at, name in enumerate(names)}))
    assert table["sex"].tolist() == ["male"] * 8 + ["female"] * 8
    assert table.life.nqx(60, keys={"sheet": names}) == approx([0.01, 0.02, 0.03, 0.04])


def test_a_blend_is_not_a_sex():
    assert "sex" not in lf.read_table(workbook(**{"80% Male": rows_of(0.02), "Female": rows_of(0.01)}))


def test_sound_sheets_do_not_hide_a_misread_one():
    def sheet(survival):
        return [["age", "qx", "lx"], *([60 + year, 0.1, 1e5 * survival**year] for year in range(12))]

    with pytest.warns(lf.LifeTableWarning, match="sheet 'C'") as caught:
        table = lf.read_table(workbook(A=sheet(0.9), B=sheet(0.9), C=sheet(0.5)))
    assert caught[0].message.code == "inconsistent_table" and len(table) == 36


@pytest.mark.parametrize(
    "text",
    [
        "Probability of dying\nYear,60,61,62\n2000,0.01,0.02,0.03\n2001,0.01,0.02,0.03\n\nProvisional\nSource: us",
        "Probability of dying\nYear,60,61,62\n2000,0.01,0.02,0.03\n2001,0.01,0.02,0.03\nNote: made up, for a test",
        "year,age,qx,,* These are provisional\n2000,60,0.01,,\n2000,61,0.02,,",
    ],
)
def test_notes_leave_no_columns(text):
    assert list(lf.read_table(text.encode())) == ["year", "age", "q_x"]
