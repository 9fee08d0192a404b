"""Every number of a file is in the result, or its row or sheet is named."""

import random
import re
import warnings

import pytest
from pytest import approx
from spreadsheets import workbook

import lifeframe as lf


def as_text(rows, separator=","):
    return "\n".join(separator.join(map(str, row)) for row in rows).encode()


TITLES = [["Life table", 2020], ["Table 3. Mortality in 2019-2021"], [], ["Interest", 0.04]]
FOOTNOTES = [[1, "Provisional figures"], ["Source: an office", 2021], [], ["Ages 1", 2, "and 3 are smoothed"]]
HEADERS = [
    [["Age", "qx"]],
    [["Age", "qx male", "qx female"]],
    [["", 2001, 2002, 2003], ["Age", "qx", "qx", "qx"]],
    [["", "Males", "Females", "Both sexes"], ["Age", "qx", "qx", "qx"]],
]
STRAY_LABELS = ["", "later", "90 og yfir", "9O", "see note", "?"]


def random_sheet(chance, rates, strays):
    """Rows in which every rate is different, so that each can be looked for in the result."""
    header = chance.choice(HEADERS)
    width = len(header[0]) - 1
    body = [[age, *(next(rates) for _ in range(width))] for age in range(60, chance.randint(64, 70))]
    for _ in range(strays):
        stray = [chance.choice(STRAY_LABELS), *[chance.choice(["", "-"])] * width]
        stray[chance.randint(1, width)] = next(rates)
        at = chance.choice([len(body), chance.randint(1, len(body))])
        body[at:at] = [[], stray] if chance.random() < 0.3 else [stray]
    rows = [*chance.sample(TITLES, chance.randint(0, 3)), *header, *body]
    rows += chance.sample(FOOTNOTES, chance.randint(0, 3))
    margin = [""] * chance.randint(0, 2)
    return [margin + row for row in rows]


def is_a_rate(cell):
    return isinstance(cell, float) and cell != 0.04


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(60))
def test_no_rate_of_a_random_layout_is_lost_in_silence(seed):
    chance = random.Random(seed)
    rates = (round(0.0100007 + step / 10_000, 7) for step in range(1000))
    strays = chance.choice([0, 1, 1, 2])
    sheets = {name: random_sheet(chance, rates, strays) for name in ["One", "Two", "Three"][: chance.randint(1, 3)]}
    data = workbook(**sheets) if len(sheets) > 1 else as_text(sheets["One"], chance.choice(",;\t"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            table = lf.read_table(data)
        except lf.LifeTableError as error:
            assert strays and re.search(r"row \d+", str(error))
            return
    assert len(caught) <= 1
    lines = str(caught[0].message).splitlines() if caught else []
    kept = set(table.select_dtypes(float).round(7).to_numpy().ravel())
    for name, rows in sheets.items():
        about = " ".join(line for line in lines if len(sheets) == 1 or f"sheet {name!r}" in line)
        is_left_out = re.search(r"is not in the result", about)
        lost = [number for number, row in enumerate(rows, 1) if any(is_a_rate(x) and x not in kept for x in row)]
        named = [int(number) for number in re.findall(r"row (\d+) \(", about)]
        assert lost if is_left_out else named == lost


TABLE = [["Age", "Males", "Females"], [60, 0.01, 0.005], [61, 0.02, 0.01], [62, 0.03, 0.02]]
CHILDREN = [["Age", "Males", "Females"], [0, 0.006, 0.005], [1, 0.0005, 0.0004], [2, 0.0003, 0.0002]]


def test_a_count_that_looks_like_a_year_is_not_taken_for_a_header():
    text = b"Age,lx male,lx female,lx both sexes\n60,9000,9000,9000\n61,8000,8500,8200\n62 og yfir,-,-,2000"
    with pytest.warns(lf.LifeTableWarning, match=r"row 4 \('62 og yfir'\).*cells=\"A1:D3\""):
        table = lf.read_table(text)
    assert lf.read_table(text, cells="A1:D3").equals(table)


def test_a_sheet_of_childrens_rates_is_read():
    book = workbook(Adults=TABLE, Juvenile=CHILDREN)
    assert lf.read_table(book).life.nqx(0, keys={"sheet": "Juvenile", "sex": "F"}) == approx(0.005)
    assert len(lf.read_table(book, sheet="Juvenile")) == 6


def test_a_sheet_that_cannot_be_read_is_named_and_stops_no_other():
    calculator = [["x", "qx"], [60, 0.01], [61, 0.02], ["Premium", 12.5]]
    book = workbook(Rates=TABLE, Calculator=calculator, Doubtful=[["age", "lx"], [60, "1,234"], [61, "1.100,"]])
    with pytest.warns(lf.LifeTableWarning, match="'Calculator' holds figures") as caught:
        table = lf.read_table(book)
    assert len(caught) == 1 and caught[0].filename == __file__ and 0.005 in table.q_x.tolist()
    assert len(lf.read_table(book, sheet="Rates")) == 6


def test_sheets_of_notes_draw_no_warning():
    contents = [["Contents"], [1.1, "Life table of the northern region"], [1.2, "Life table of the southern region"]]
    method = [*[["Deaths under one year are parted by the age in months, " * 2]] * 3, ["Under 4 weeks", 0.2]]
    assert len(lf.read_table(workbook(Contents=contents, Method=method, Empty=[], Rates=TABLE))) == 6


def test_sheets_of_unlike_layout_are_stacked_where_their_keys_allow():
    counts = [["Age", "lx"], [60, 1000], [61, 900]]
    table = lf.read_table(workbook(Both=TABLE, Women=counts))
    assert table.life.nqx(60, keys={"sheet": ["Both", "Women"], "sex": "female"}) == approx([0.005, 0.1])
    with pytest.warns(lf.LifeTableWarning, match='other keys.*sheet="Old"'):
        assert len(lf.read_table(workbook(Both=TABLE, Old=counts))) == 6


def test_a_note_cut_by_its_commas_is_no_row_and_a_row_with_a_note_is_no_note():
    assert lf.read_table(b"Age,qx\n60,0.01\n61,0.02\nAges 1,2,and 3 are smoothed").age.tolist() == [60, 61]
    assert len(lf.read_table(b"Age,lx,note\n61,900,\n60,1000,set by the office")) == 2
