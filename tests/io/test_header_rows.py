"""The header is found and every policy is read, whatever program wrote the file and whatever titles it has."""

import csv
import datetime
import io
import random

import pandas as pd
import pytest
import xlsxwriter

import lifeframe as lf

pytestmark = pytest.mark.filterwarnings("error::lifeframe.LifeTableWarning")

TABLE = lf.load("sult").life
INPUT_NAMES = ["term", "age", "premium", "duration", "Product", "sex", "Discount", "issue_age", "endowment"]
TITLES = [["Policies in force"], ["Valuation date:", "2025-12-31"], ["Product", "term"], ["Age"], ["Rate", 0.04], []]
NOTES = [["Discount", 0.05], ["term"], ["premium", "paid yearly", "age"], [0.05, "rate"]]


def random_book(chance):
    """At least three columns. In some books no header is an input's name, and in some every cell is text."""
    cells = {
        "plan": lambda: chance.choice(INPUT_NAMES),
        "remark": lambda: chance.choice([*INPUT_NAMES, None]),
        "office": lambda: chance.choice(["York", "Hull"]),
        "age": lambda: chance.randrange(30, 90),
        "size": lambda: chance.choice([1500.5, 20000, None]),
        "joined": lambda: datetime.date(2000, 1, 1) + datetime.timedelta(chance.randrange(5000)),
    }
    rows = chance.choice([1, 2, 3, 8, 80])
    book = {"member": [f"P{number}" for number in range(rows)]}
    book |= {name: [cells[name]() for _ in range(rows)] for name in chance.sample(list(cells), chance.randint(2, 6))}
    return pd.DataFrame(book)[chance.sample(list(book), len(book))]


def by_pandas(book, chance, folder):
    index = chance.choice([True, False])
    if chance.random() < 0.3:
        book.to_excel(folder / "book.xlsx", index=index, startrow=chance.choice([0, 3]), startcol=chance.choice([0, 2]))
        return folder / "book.xlsx"
    book.to_csv(folder / "book.csv", index=index, sep=chance.choice(",;\t"))
    return folder / "book.csv"


def by_polars(book, chance, folder):
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame(book.astype(object).where(book.notna(), None).to_dict("list"), strict=False)
    (frame.with_row_index() if chance.random() < 0.5 else frame).write_csv(folder / "book.csv")
    return folder / "book.csv"


def by_r(book, chance, folder):
    """write.csv has a blank name above the row names, and write.table has no cell there at all."""
    separator, corner = chance.choice([(",", [""]), (";", [""]), (" ", []), ("\t", []), (",", [])])

    def written(cell):
        return "NA" if pd.isna(cell) else f'"{cell}"' if isinstance(cell, str) else str(cell)

    rows = [[*corner, *book.columns], *([str(number), *row] for number, row in enumerate(book.to_numpy(), start=1))]
    (folder / "book.csv").write_text("".join(separator.join(map(written, row)) + "\n" for row in rows))
    return folder / "book.csv"


def by_a_spreadsheet(book, chance, folder):
    """With titles above and a note at the side, saved as a workbook or as CSV."""
    rows = [list(book.columns), *book.astype(object).where(book.notna(), None).to_numpy().tolist()]
    if chance.random() < 0.5:
        for number, row in enumerate(rows):
            row.insert(0, number or None)
    for row, note in zip(rows[chance.randrange(3) :], chance.choice([[], *NOTES]), strict=False):
        row += [None, note]
    rows = [*chance.sample(TITLES, chance.randrange(4)), *rows]
    if chance.random() < 0.5:
        return workbook(folder, rows)
    width, text = max(map(len, rows)), io.StringIO()
    csv.writer(text).writerows(row + [None] * (width - len(row)) for row in rows)
    (folder / "book.csv").write_text(text.getvalue(), newline="")
    return folder / "book.csv"


def workbook(folder, rows):
    with xlsxwriter.Workbook(folder / "book.xlsx", {"default_date_format": "d/m/yy"}) as book:
        sheet = book.add_worksheet()
        for number, cells in enumerate(rows):
            sheet.write_row(number, 0, cells)
    return folder / "book.xlsx"


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("write", [by_pandas, by_polars, by_r, by_a_spreadsheet])
def test_every_row_comes_back(tmp_path, write, seed):
    chance = random.Random(f"{write.__name__} {seed}")
    book = random_book(chance)
    constants = {} if "age" in book else {"age": 50}
    TABLE.score_file(write(book, chance, tmp_path), tmp_path / "out.csv", "lx", **constants)
    scored = pd.read_csv(tmp_path / "out.csv").dropna(subset="member")  # a note may be longer than a short book
    assert scored.member.tolist() == book.member.tolist()
    assert scored.lx.tolist() == pytest.approx(TABLE.lx(book.assign(**constants).age).tolist())


@pytest.fixture(params=["csv", "xlsx"])
def score(request, tmp_path):
    def scored(text, **options):
        path = tmp_path / "book.csv"
        path.write_text(text)
        if request.param == "xlsx":
            rows = [[int(cell) if cell.isdecimal() else cell for cell in line.split(",")] for line in text.split("\n")]
            path = workbook(tmp_path, rows)
        TABLE.score_file(path, tmp_path / "out.csv", "lx", **options)
        return pd.read_csv(tmp_path / "out.csv")

    return scored


@pytest.mark.parametrize(
    "text",
    [
        "id,age,2024,2025\na,60,1,2\nb,70,3,4",
        "Product,term\nid,age,2024,2025\na,60,1,2\nb,70,3,4",
        "Member,Member,Cover\nid,age,plan\na,60,term\nb,70,term",
        "Age,last\n\nid,age\na,60\nb,70",
        "Book\nage\n60\n70",
        "id,age,size\nterm,60,unknown\nb,70,5",
        "band,lives\nold,1\nyoung,1\n\nid,age,size\na,60,1\nb,70,2",
    ],
)
def test_the_header_is_found_in_each_layout(score, text):
    assert score(text).age.tolist() == [60, 70]


def test_a_policy_above_the_header_is_reported(score):
    text = "Book\nz,55,term\nid,age,plan\na,60,term\nb,70,term"
    with pytest.warns(lf.LifeTableWarning, match=r"(line|row) 2 above it looks like data.*header_row=3"):
        assert len(score(text)) == 2
    assert len(score(text, header_row=3)) == 2


def test_the_header_row_may_be_far_down_and_below_a_stray_quote(score):
    assert score('"Book\n' + "age,term\n" * 99 + "id,x\na,60", header_row=101, columns={"age": "x"}).x.tolist() == [60]


@pytest.mark.parametrize("header_row", [0, -1, 1.5, "2", True, 2, 9])
def test_a_header_row_that_is_no_row_of_names_is_rejected(score, header_row):
    with pytest.raises(lf.LifeTableError, match="header_row is"):
        score("Book\n\nage\n60", header_row=header_row)


def test_the_totals_take_a_header_row(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text("age,term,duration,a\nx,birth_date,exit_date,died\n70,1950-01-01,,false\n")
    assert lf.experience(path, start="2020-01-01", end="2020-12-31", header_row=2).exposure[0] == 1
    flows = TABLE.cashflows(path, header_row=2, columns={"age": "x"}, product="annuity")
    assert flows.in_force[0] == 1


def test_an_option_for_another_kind_of_file_is_reported(tmp_path):
    pd.DataFrame({"age": [60]}).to_parquet(tmp_path / "book.parquet")
    with pytest.warns(lf.LifeTableWarning, match="header_row= has no effect"):
        TABLE.score_file(tmp_path / "book.parquet", tmp_path / "out.csv", "lx", header_row=2)


def test_a_first_policy_that_could_be_the_header_is_reported(score):
    with pytest.warns(lf.LifeTableWarning, match="header_row=2"):
        score("id,plan,size\na,term,unknown\nb,endowment,5", age=60)


@pytest.mark.parametrize(
    "text", ["size,id,plan\n1,a,x\n,b,term\n2,c,x", "id,plan,office\na,term,Hull,,Discount\nb,x,York,,5\nc,x,York"]
)
def test_a_blank_first_cell_or_a_side_note_makes_no_header(tmp_path, text):
    path = workbook(tmp_path, [line.split(",") for line in text.split("\n")])
    assert TABLE.score_file(path, tmp_path / "out.csv", "lx", age=60)["rows"] == 3
