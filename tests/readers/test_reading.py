import csv
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from layouts import SELECT_TEXTS, SEXES, SOA_EXPORT, TEXTS, XTBML
from pytest import approx
from spreadsheets import workbook

import lifeframe as lf
from lifeframe.io import content


@pytest.mark.parametrize("layout", TEXTS)
def test_a_published_layout(layout):
    text, arguments, keys = TEXTS[layout]
    table = lf.read_table(text.encode(), **arguments)
    assert table.life.check().empty
    assert table.life.nqx(61, keys=keys) == approx(0.02, rel=1e-12)
    if "sex" in keys:
        assert table.life.nqx(61, keys=keys | {"sex": list(SEXES)}) == approx(list(SEXES.values()))


@pytest.mark.parametrize("text", [*SELECT_TEXTS.values(), SOA_EXPORT, XTBML], ids=[*SELECT_TEXTS, "export", "xtbml"])
def test_a_select_layout(text):
    assert lf.read_table(text.encode()).life.nqx(issue_age=60, duration=[1, 2]).tolist() == approx([0.02, 0.04])


CLEAN = [["Âge", "lx", "qx"], ["60", "100000", "0.01"], ["61", "99000", "0.02"], ["62+", "97020", "1"]]
EXPECTED = pd.DataFrame(
    {"age": [60, 61, 62], "width": [1, 1, np.inf], "l_x": [1e5, 99000, 97020], "q_x": [0.01, 0.02, 1]}
)
CHANGES = {
    "as it is": lambda rows: rows,
    "upper case": lambda rows: [[cell.upper() for cell in row] for row in rows],
    "titles": lambda rows: [["Life table, 2020"], [], *rows, [], ["Source: an office"]],
    "empty rows": lambda rows: [each for row in rows for each in (row, [""] * 3)],
    "a margin": lambda rows: [["", *row] for row in rows],
    "padded": lambda rows: [[f" {cell} " for cell in row] for row in rows],
    "decimal commas": lambda rows: [[cell.replace(".", ",") for cell in row] for row in rows],
}


@pytest.mark.sampled
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_csv_saved_in_the_ordinary_ways_is_the_same_table(change, separator, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(CHANGES[change](CLEAN))
    pd.testing.assert_frame_equal(lf.read_table(text.getvalue().encode(encoding)), EXPECTED)


@pytest.mark.parametrize("change", CHANGES)
def test_and_so_is_a_workbook_of_text(change):
    pd.testing.assert_frame_equal(lf.read_table(workbook(Table=CHANGES[change](CLEAN))), EXPECTED)


@pytest.mark.parametrize("encoding", ["mac_roman", "cp1252"])
@pytest.mark.parametrize("header", ["Alter,qx (‰)", "Âge,qx ‰", "Première table\rÂge,qx [‰]"])
def test_a_per_mille_sign_survives_its_code_page(header, encoding):
    table = lf.read_table(f"{header}\r20,0.5\r21,0.6".encode(encoding))
    assert table["q_x"].tolist() == pytest.approx([0.0005, 0.0006])


def test_a_file_is_known_by_its_content_and_may_be_open(tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes(workbook(Table=[["age", "qx"], [60, 0.01]]))
    with path.open("rb") as opened:
        sources = (path, str(path), opened, io.StringIO("age,qx\n60,0.01"))
        assert [lf.read_table(each).q_x[0] for each in sources] == [0.01] * 4
    with path.open(encoding="utf-8") as opened, pytest.raises(lf.FileFormatError, match='"rb"'):
        lf.read_table(opened)


def test_like_sheets_get_a_key_and_notes_are_passed_over():
    tables = {
        name: [[f"Life table {name}"], ["Age", "qx"], [60, q], [61, 2 * q]] for name, q in (("A", 0.01), ("B", 0.02))
    }
    book = workbook(Notes=[["Read me"], ["qx", "the probability of dying"]], **tables)
    assert lf.read_table(book).life.nqx(61, keys={"sheet": ["A", "B"]}).tolist() == [0.02, 0.04]
    assert lf.read_table(book, sheet="b").attrs == {"name": "Life table B"}
    with pytest.raises(lf.FileFormatError, match="'Notes', 'A', 'B'"):
        lf.read_table(book, sheet="C")
    with pytest.warns(lf.LifeTableWarning, match=r"sheet 'C'.*sheet="):
        lf.read_table(workbook(**tables, C=[["Age", "rate"], [60, 0.1], [61, 0.2]]))


def test_cells_shown_as_per_cent_are_divided_once():
    assert lf.read_table(workbook(T=[["age", "qx (%)"], [89, 0.15], [90, 0.17]])).q_x.tolist() == [0.15, 0.17]
    assert lf.read_table(workbook(T=[["age", "qx (%)"], [39, 0.15], [40, 0.17]])).q_x.tolist() == [0.0015, 0.0017]


def test_provenance_is_kept():
    table = lf.read_table(b"Table 1\nAnnuitants 2020, age nearest birthday\nage,qx\n60,0.01\nSource: the office")
    assert table.attrs == {
        "name": "Annuitants 2020, age nearest birthday",
        "source": "the office",
        "age_basis": "nearest",
    }
    assert lf.read_table(XTBML.encode()).attrs["age_basis"] == "last"


@pytest.mark.parametrize("row", [0, 1, 2])
def test_a_mistyped_number_keeps_its_row_for_check_to_show(row):
    rates = ["0.O1" if at == row else "0.01" for at in range(3)]
    table = lf.read_table("\n".join(["age,qx", *(f"{60 + at},{q}" for at, q in enumerate(rates))]).encode())
    assert table.life.check()[["age", "given"]].to_numpy().tolist() == [[60 + row, "0.O1"]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"%PDF-1.7", "PDF"),
        (b"PK\x03\x04 cut", "cut-off"),
        (b"<html><table></table></html>", "web page"),
        (b"60,0.01\n61,0.02\n62,0.03", "columns="),
        (b",qx\n1,0.01\n2,0.02\n3,0.03", "recognisably ages"),
        (b",qx\n0,0.01\n1,0.02\n2,0.03", "recognisably ages"),
        (b"age;lx\n60;1,234\n61;1,100", "decimal="),
        (b"age,qx\n60,10\n61,20", "1000q_x"),
        (b"age,qx\n60,0,01\n61,0,02", "more cells than the header"),
        (b"age,qx\n60,0.01\n6l,0.02\n62,0.03", "row 3.*'6l'"),
        (b'age,qx\n60,"0.01\n61,0.02\n62,0.03\n63,0.04', "quote"),
        (b"age lx qx\n60 1000 0.01\n61 990 0.02\n62 0.03", "row 4.*2 cells"),
        (b"Age,0,1,2\n60,0.01,0.02,0.03\n61,0.02,0.03,0.04", "rows="),
        (b"age,qx\n0,0.01\n1,0.02\n5,0.01\n10,0.01", "width"),
        (b"Lapse rates\nage,qx\n60,0.01\n61,0.02", "another decrement"),
        (b"age,deaths,exposure\n60,5,1000\n61,7,1000", "q_x"),
        (b"Improvement scale\nAge,2020,2021\n60,0.01,0.01", "read_scale"),
        ("Âge,qx,note\n60,0.01,é\n".encode() + b"61,0.02,\xe9", "stray byte.*line 3"),
        (XTBML.replace("Annuitant Mortality", "Termination Voluntary").encode(), "not of mortality"),
        ((SOA_EXPORT * 2).encode(), "second export"),
        (SOA_EXPORT.replace(",1,2", ",1,2+").encode(), r"row 10.*'2\+'"),
        (SOA_EXPORT.replace("62,", "62:,").encode(), "'62:'"),
        (SOA_EXPORT.replace("Age\n", 'Age\n"Row->MaxScaleValue:",120\n').encode(), "cut off"),
        (XTBML[:300].encode(), "cut off"),
        (XTBML.replace("<XTbML>", '<!DOCTYPE x [<!ENTITY a "b">]><XTbML>').encode(), "entities"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_be_read_safely_is_refused_with_its_cause(data, message):
    with pytest.raises(lf.LifeTableError, match=message):
        lf.read_table(data)


@pytest.mark.slow
def test_files_past_the_limits_are_refused():
    with pytest.raises(lf.FileFormatError, match="32 MB"):
        lf.read_table(bytes(content.MAX_BYTES + 1))
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a.xml", "w") as member,
    ):
        for _ in range(257):
            member.write(bytes(2**20))
    with pytest.raises(lf.FileFormatError, match="unpacks"):
        lf.read_table(packed.getvalue())
    far = io.BytesIO()
    with xlsxwriter.Workbook(far, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "age")
        sheet.write(1_000_000, 16_000, 1)
    with pytest.raises(lf.FileFormatError, match="cells"):
        lf.read_table(far.getvalue())


def test_scales():
    grid = [["Scale X"], ["", 2020, "2021+"], ["≤ 20", 0.01, -0.005], [21, 0.02, 0.03], [22, 0.02, 0.03]]
    scale = lf.read_scale(workbook(Male=grid, Female=grid))
    assert scale.iloc[3].to_dict() == {"sheet": "Male", "sex": "male", "year": 2021, "age": 20, "improvement": -0.005}
    grouped = lf.read_scale(b"Age,Improvement (%)\n60-62,1.5\n63+,1")
    assert grouped.to_dict("list") == {"age": [60, 61, 62, 63], "improvement": [0.015, 0.015, 0.015, 0.01]}
    for text, message in ((b"age,qx\n60,0.01", "read_table"), (b"age,improvement\n60,1.5", "per cent")):
        with pytest.raises(lf.FileFormatError, match=message):
            lf.read_scale(text)


def open_document(*rows):
    """The bytes of an ODS file with these rows, each of which is its cells and how often it is repeated."""
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    blank = '<table:table-cell table:number-columns-repeated="1000"/>'
    body = "".join(
        f'<table:table-row table:number-rows-repeated="{repeats}">'
        + "".join(cell.format(text) if text else blank for text in cells)
        + "</table:table-row>"
        for cells, repeats in rows
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<office:body><table:table table:name="T">{body}</table:table></office:body>')
    return file.getvalue()


def test_an_open_document_is_read_but_not_one_with_a_far_cell():
    rows = [(["age", "qx", ""], 1), (["60", "0.01", ""], 1), ([""], 1_000_000)]
    assert lf.read_table(open_document(*rows)).to_dict("list") == {"age": [60], "q_x": [0.01]}
    with pytest.raises(lf.FileFormatError, match="cells"):
        lf.read_table(open_document(*rows, (["", "far"], 1)))


def test_no_figure_is_put_under_another_columns_header():
    text = b"age,male_prob_death,male_years_left,female_prob_death,female_years_left\n"
    text += b"0,0.006,76.2,0.005,80.9\n1,0.0004,75.7,0.0003,80.4"
    women = lf.read_table(text).query("sex == 'female'")
    assert women.female_years_left.tolist() == [80.9, 80.4] and women.male_years_left.isna().all()
    text = b"age,deaths,qx_base,lx_base,dx_base,qx_low,lx_low,dx_low\n"
    text += b"0,7000,.1,1000,100,.05,1000,50\n1,9000,.1,900,90,.1,950,95"
    table = lf.read_table(text)
    assert table.d_x.tolist() == [100, 90, 50, 95] and table.deaths.dropna().tolist() == [7000, 9000]
