"""Errors, uncalculated formulas and merged cells in a workbook of policies are never read as blanks."""

import datetime
import io
import re
import struct
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter

import lifeframe as lf
from lifeframe.io.sources import open_source

# Written with xlwt: a merged title, a header, and six policies whose premium terms are an error, a formula never
# calculated, a range of two merged cells, a NaN and a blank.
XLS = (Path(__file__).parent / "workbooks" / "policies.xls").read_bytes()
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def source(tmp_path):
    def opened(data):
        (tmp_path / "policies").write_bytes(data)
        return open_source(tmp_path / "policies", {"age"})

    return opened


@pytest.fixture
def read(source):
    def columns(data):
        found = source(data)
        return pa.Table.from_batches([batch for batch, _ in found.batches()], found.schema).to_pydict()

    return columns


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def xlsx(then, edit=lambda xml: xml):
    """Three policies, with the premium terms in B2:B4 left to `then`."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, "default_date_format": "d/m/yy"}) as book:
        sheet = book.add_worksheet("R&D")
        sheet.write_row("A1", ["age", "premium_term"])
        sheet.write_column("A2", [40, 41, 42])
        then(sheet)
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped(parts | {SHEET: edit(parts[SHEET].decode())})


def ods(*cells):
    """A policy for each of these premium terms."""
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = [text.format("age") + text.format("premium_term")] + [text.format(40) + cell for cell in cells]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<office:body><table:table table:name="T">{body}</table:table></office:body>',
        }
    )


SPELLINGS = {
    "as Excel": lambda xml: xml,
    "attribute order": lambda xml: re.sub(r'<c (r="\w+") ([^>/]+)', r"<c \2 \1", xml),
    "prefixes": lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
    "indented": lambda xml: xml.replace("><", ">\n  <").replace("<v>\n  </v>", "<v/>"),
    "single quotes": lambda xml: xml.replace('"', "'"),
    "no references": lambda xml: re.sub(r' r="\w+"', "", xml),
}
CASES = {
    "error": (lambda sheet: sheet.write_formula("B3", "=1/0", None, "#DIV/0!"), [None, "#DIV/0!", None]),
    "no result": (lambda sheet: sheet.write_formula("B3", "=A3<5", None, ""), [None, "=A3<5", None]),
    "stand-in zero": (lambda sheet: sheet.write_formula("B3", "=2+3"), [None, "=2+3", None]),
    "result": (lambda sheet: sheet.write_formula("B3", "=2+3", None, 5), [None, 5, None]),
    "merged": (lambda sheet: sheet.merge_range("B2:B3", 5), [5, 5, None]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("case", CASES)
def test_xlsx_errors_are_not_blank_however_the_xml_is_written(read, case, spelling):
    then, expected = CASES[case]
    assert read(xlsx(then, SPELLINGS[spelling])) == {"age": [40, 41, 42], "premium_term": expected}


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ('t="str"><f>""</f><v></v>', None),
        ('><f t="shared" si="0"/>', "=(not calculated)"),
        ("><v>NaN</v>", "#NUM!"),
        ("><v>-inf</v>", "#NUM!"),
        ("><v>1e300</v>", 1e300),
    ],
)
def test_odd_cells_of_xlsx(read, cell, expected):
    data = xlsx(lambda sheet: sheet.write("B2", 5), lambda xml: xml.replace("><v>5</v>", " " + cell))
    assert read(data)["premium_term"] == [expected, None, None]


@pytest.mark.parametrize(("number", "expected"), [("NaN", "#NUM!"), ("inf", "#NUM!"), ("3000000", 3_000_000)])
def test_a_date_cell_that_holds_no_date_is_given_none(read, number, expected):
    day = datetime.date(2000, 1, 1)
    data = xlsx(lambda sheet: sheet.write("B2", day), lambda xml: xml.replace(">36526<", f">{number}<"))
    assert read(data)["premium_term"] == [expected, None, None]


def test_merged_titles_and_tall_rows_invent_nothing(read):
    def lay_out(sheet):
        sheet.merge_range("A1:C1", "age")
        sheet.merge_range("A2:A3", "id")
        for covered in ("B1", "A3"):
            sheet.write_string(covered, "")
        sheet.write_row("B3", ["age", "term"])
        for column, value in enumerate([7, 40, 20]):
            sheet.merge_range(3, column, 4, column, value)
        sheet.write("A6", 8)
        sheet.merge_range("B6:E9", 30)

    assert read(xlsx(lay_out)) == {"id": [7, 8], "age": [40, 30], "term": [20, 30]}


def test_a_value_hidden_by_a_merged_range_is_kept_with_a_warning(read, source):
    data = xlsx(lambda sheet: (sheet.merge_range("B2:B4", 5), sheet.write("B3", 9)))
    assert read(data)["premium_term"] == [5, 9, 5]
    assert "row 3" in str(source(data).warnings[0])
    assert source(xlsx(CASES["merged"][0])).warnings == ()


@pytest.mark.slow
@pytest.mark.parametrize("spelling", ["as Excel", "prefixes", "single quotes"])
def test_a_far_cell_is_rejected(read, spelling):
    with pytest.raises(lf.FileFormatError, match="cells"):
        read(xlsx(lambda sheet: sheet.write("XFD1000000", 1), SPELLINGS[spelling]))


def test_entities_are_rejected(read):
    with pytest.raises(lf.FileFormatError, match="entities"):
        read(xlsx(lambda _: None, lambda xml: xml.replace("<worksheet", '<!DOCTYPE a [<!ENTITY b "c">]><worksheet')))


ODS_CELLS = {
    '<table:table-cell table:formula="of:=1/0" calcext:value-type="error" office:value-type="string" '
    'office:string-value=""><text:p>#DIV/0!</text:p></table:table-cell>': "#DIV/0!",
    '<table:table-cell table:formula="of:=NA()" office:value-type="float" office:value="0">'
    "<text:p>#N/A</text:p></table:table-cell>": "#N/A",
    '<table:table-cell table:formula="of:=2+3"/>': "=2+3",
    "<table:table-cell table:formula='of:=\"\"'><text:p/></table:table-cell>": None,
    "<table:table-cell><office:annotation><text:p>Ask</text:p></office:annotation></table:table-cell>": None,
    '<table:table-cell table:number-rows-spanned="2" office:value-type="float" office:value="5"/>': "5",
    "<table:covered-table-cell/>": "5",
    '<table:table-cell office:value-type="float" office:value="NaN"/>': "#NUM!",
    '<table:table-cell table:number-columns-repeated="1000"/>': None,
}


def test_ods_errors_are_not_blank(read):
    assert read(ods(*ODS_CELLS))["premium_term"] == list(ODS_CELLS.values())


def test_xls_errors_are_not_blank_and_keeps_its_types(read):
    assert read(XLS) == {
        "age": [40, 41, 42, 43, 44, 45],
        "premium_term": ["#REF!", "=(not calculated)", "5", "5", "#NUM!", None],
        "born": [datetime.date(1980, 1, 2)] + [None] * 5,
        "smoker": [True] + [None] * 5,
    }


def test_a_small_xls_whose_sectors_loop_is_rejected(read):
    def entry(name, kind, child, first, size):
        text = (name + "\0").encode("utf-16-le")
        return struct.pack("<64sHBBiii36xii4x", text, len(text), kind, 1, -1, -1, child, first, size)

    def table(*links):
        return struct.pack(f"<{len(links)}i", *links).ljust(512, b"\xff")

    header = (XLS[:44] + struct.pack("<9i", 1, 1, 0, 4096, 2, 1, -2, 0, 0)).ljust(512, b"\xff")
    directory = (entry("Root Entry", 5, 1, 3, 512) + entry("Workbook", 2, -1, 0, 128)).ljust(512, b"\0")
    with pytest.raises(lf.FileFormatError, match="loop"):
        read(header + table(-3, -2, -2, -2) + directory + table(1, 0) + bytes(512))


def test_xlsb_errors_are_not_blank(read):
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(body)]) + body

    def string(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def cell(column, kind, value):
        return record(kind, struct.pack("<II", column, 0) + value)

    age, five = cell(0, 5, struct.pack("<d", 40)), cell(1, 5, struct.pack("<d", 5))
    rows = [cell(0, 6, string("age")) + cell(1, 6, string("term")), age + cell(1, 3, b"\x17"), age + five, age]
    cells = b"".join(record(0, struct.pack("<I13x", at)) + row for at, row in enumerate(rows))
    size, merged = record(148, struct.pack("<4I", 0, 3, 0, 1)), record(176, struct.pack("<4I", 2, 3, 1, 1))
    parts = {
        "xl/workbook.bin": record(156, bytes(8) + string("a") + string("T")) + record(144) + record(132),
        "xl/_rels/workbook.bin.rels": '<Relationships><Relationship Id="a" Type="worksheet" '
        'Target="worksheets/sheet1.bin"/></Relationships>',
        "_rels/.rels": '<Relationships><Relationship Id="a" Target="xl/workbook.bin" Type="http://schemas.'
        'openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>',
        "xl/worksheets/sheet1.bin": record(129) + size + record(145) + cells + record(146) + merged,
    }
    assert read(zipped(parts))["term"] == ["#REF!", "5", "5"]


def flipped(data, step):
    for at in range(4, len(data), step):
        yield data[:at] + bytes([data[at] ^ 0xFF]) + data[at + 1 :]


@pytest.mark.parametrize("data", [xlsx(CASES["merged"][0]), ods(*ODS_CELLS)], ids=["xlsx", "ods"])
def test_a_flipped_byte_in_an_archive_is_rejected_or_harmless(read, data):
    whole = read(data)
    for damaged in flipped(data, 23):
        try:
            assert read(damaged) == whole
        except lf.FileFormatError as error:
            assert "policies" in str(error)


@pytest.mark.slow
def test_a_flipped_byte_in_xls_raises_only_a_format_error(read):
    refused = 0
    for damaged in flipped(XLS, 23):
        try:
            read(damaged)
        except lf.FileFormatError:
            refused += 1
    assert refused


def scored_workbook(folder, rows, options, measure, **keywords):
    with xlsxwriter.Workbook(folder / "book.xlsx", {"default_date_format": "d/m/yy", **options}) as book:
        sheet = book.add_worksheet()
        for number, cells in enumerate(rows):
            sheet.write_row(number, 0, cells)
    lf.load("sult").life.score_file(folder / "book.xlsx", folder / "out.parquet", measure, **keywords)
    return pd.read_parquet(folder / "out.parquet")


@pytest.mark.parametrize("year", [1900, 1904])
@pytest.mark.parametrize("beside", ["serial", "date", "text"])
def test_serial_dates_count_from_the_workbooks_own_year(tmp_path, year, beside):
    born = datetime.date(1960, 6, 15)
    serial = (born - {1900: datetime.date(1899, 12, 30), 1904: datetime.date(1904, 1, 1)}[year]).days
    rows = [["birth_date"], [serial], [{"serial": serial, "date": born, "text": str(born)}[beside]]]
    dates = {"valuation_date": "2025-06-15", "date_format": "excel"}
    scored = scored_workbook(tmp_path, rows, {"date_1904": year == 1904}, "lx", **dates)
    assert scored.lx.tolist() == pytest.approx([lf.load("sult").life.lx(65)] * 2)
    assert str(scored.birth_date[0]) == str(serial)


@pytest.mark.parametrize(("age", "note"), [("60,5", "a"), ("60.5", "1,5"), (60.5, "1,5")])
def test_a_numeric_cell_has_no_decimal_mark(tmp_path, age, note):
    rows = [["age", "pension", "note"], [age, 1.125, note], [age, "n/a", note]]
    options = {"rate": 0.04, "columns": {"amount": "pension"}, "errors": "coerce"}
    scored = scored_workbook(tmp_path, rows, {}, "annuity", **options)
    assert scored.annuity[0] == pytest.approx(1.125 * lf.load("sult").life.annuity(60.5, rate=0.04))


def test_text_with_a_point_that_may_separate_thousands_warns(tmp_path):
    sult, path = lf.load("sult").life, tmp_path / "book.xlsx"
    call = {"product": "annuity", "horizon": 1, "columns": {"amount": "pension"}}

    def paid(pensions, **reading):
        pd.DataFrame({"age": 65, "pension": pensions, "code": "1.002"}).to_excel(path, index=False, engine="xlsxwriter")
        return sult.cashflows(path, **call, **reading).annuity_payments.sum()

    with pytest.warns(lf.LifeTableWarning, match="'12.000'") as caught:
        assert paid(["12.000", "8.500"]) == 20.5
    assert caught[0].message.code == "ambiguous_number"
    assert paid(["12.000", "8.500"], decimal=",") == 20_500
    assert paid(["12.000", "8.500"], decimal=".") == paid(["12.000", "8.5"]) == paid([12.125, 8.375]) == 20.5
    with pytest.raises(lf.FileFormatError, match="'12,000'") as raised:
        paid(["12,000", "8,500"])
    assert str(raised.value).count("book.xlsx") == 1
