import csv
import datetime
import io
import threading
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from pytest import approx
from python_calamine import CalamineWorkbook

import lifeframe as lf
from lifeframe.io import writers
from lifeframe.io.sources import csv_policies, source
from lifeframe.jobs import batches

ROWS = [["Policy", "Name", "Age", "Sex"], ["007", "Zoë; Jr.", "70.5", "M"], ["1E5", "=1+1", "71", "F"]]
NQX = [0.1 / 0.9, 0.1]


@pytest.fixture
def score(by_sex, tmp_path):
    """Score a file, given by its path or its bytes, into Parquet. It gives the rows, with the counts in attrs."""

    def run(source, measure="nqx", **options):
        if isinstance(source, bytes):
            (tmp_path / "in").write_bytes(source)
            source = tmp_path / "in"
        counts = by_sex.life.score_file(source, tmp_path / "out.parquet", [measure], **options)
        scored = pd.read_parquet(tmp_path / "out.parquet")
        scored.attrs = counts
        return scored

    return run


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(source, "_BATCH_CELLS", 1)
    monkeypatch.setattr(csv_policies, "_BLOCK", 4096)


def workbook(rows):
    file = io.BytesIO()
    with xlsxwriter.Workbook(
        file, {"in_memory": True, "strings_to_formulas": False, "default_date_format": "d/m/yy"}
    ) as book:
        book.add_worksheet("Notes").write_row(0, 0, ["Extracted on", "Monday"])
        sheet = book.add_worksheet("Policies")
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
            if "#REF!" in row:
                sheet.write_formula(number, row.index("#REF!"), "=#REF!", None, "#REF!")
    return file.getvalue()


@pytest.mark.sampled
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (",", ","), (";", ","), ("\t", "."), ("|", ".")])
@pytest.mark.parametrize("above", [[], [["Run date:", "2025-12-31"], []]], ids=["plain", "titled"])
def test_a_csv_in_any_dialect_scores_the_same_and_keeps_its_text(score, encoding, separator, decimal, above):
    rows = [[cell.replace(".5", f"{decimal}5") for cell in row] for row in ROWS]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([*above, *rows[:2], [""] * 4, rows[2], []])
    scored = score(text.getvalue().encode(encoding), n=0.5)
    assert scored.iloc[:, :4].to_numpy().tolist() == rows[1:] and scored.nqx.tolist() == approx(NQX)


def test_a_workbook_keeps_its_types(score):
    born = datetime.date(1950, 1, 2)
    scored = score(
        workbook([["Book"], [], ["id", "born", "age", "sex"], ["007", born, 70.5, "M"], [8, born, 71, "F"]]), n=0.5
    )
    assert scored.iloc[:, :3].to_numpy().tolist() == [["007", born, 70.5], ["8", born, 71]]
    assert scored.nqx.tolist() == approx(NQX)


def test_numbers_beside_text_in_a_workbook_keep_their_value(score):
    scored = score(workbook([["age", "sex"], [70.125, "M"], ["70,5", "M"]]), "lx")
    assert scored.lx.tolist() == approx([97_500, 90_000])


def test_an_error_cell_is_no_blank(score):
    rows = [["issue_age", "term", "premium_term", "sex"], [70, 2, "#REF!", "M"]]
    scored = score(workbook(rows), "net_premium", product="term", rate=0, errors="coerce")
    assert scored.loc[0, ["premium_term", "error"]].tolist() == ["#REF!", "premium_term is not a number"]


@pytest.mark.usefixtures("small_batches")
def test_batches_keep_order_and_types_and_are_counted(score, by_sex, tmp_path):
    random = np.random.default_rng(0)
    policies = pd.DataFrame(
        {
            "age": random.uniform(69.9, 73, 5000),
            "sex": pd.Categorical(random.choice(["M", "F", "X"], 5000)),
            "id": pd.array(range(5000), "Int64"),
        }
    )
    policies.to_parquet(tmp_path / "in.parquet", row_group_size=1500)
    scored, expected = (
        score(tmp_path / "in.parquet", errors="coerce"),
        by_sex.life.score(policies, "nqx", errors="coerce"),
    )
    pd.testing.assert_frame_equal(scored.astype({"error": "string"}), expected.astype({"error": "string"}))
    assert scored.attrs == {
        "rows": 5000,
        "scored": expected.nqx.count(),
        "bad": expected.error.value_counts().to_dict(),
    }


def test_a_folder_is_read_in_order_with_its_partitions(score, tmp_path):
    for part, (sex, age) in {2: ("M", 70), 10: ("M", 71.5), 1: ("F", 72)}.items():
        (folder := tmp_path / "book" / "branch=007" / f"sex={sex}").mkdir(parents=True, exist_ok=True)
        pd.DataFrame({"age": [age]}, index=pd.RangeIndex(part, part + 1, name="id")).to_parquet(
            folder / f"part.{part}.parquet"
        )
    (tmp_path / "book" / "_SUCCESS").touch()
    scored = score(tmp_path / "book")
    assert scored.iloc[:, :4].to_numpy().tolist() == [[72, "007", "F", 1], [70, "007", "M", 2], [71.5, "007", "M", 10]]


@pytest.mark.usefixtures("small_batches")
def test_one_date_format_and_one_decimal_mark_hold_for_the_whole_file(score):
    early = "none;1,000;M\n" * 500 + "01/02/1950;1,000;M\n" * 1000
    with pytest.raises(lf.LifeTableError, match="date_format="):
        score(f"birth_date;n;sex\n{early}".encode(), valuation_date="2020-02-01")
    with pytest.raises(lf.FileFormatError, match="decimal="):
        score(f"birth_date;n;sex\n{early}13/01/1950;1;M".encode(), valuation_date="2020-02-01")
    scored = score(f"birth_date;n;sex\n{early}13/01/1950;0,5;M".encode(), valuation_date="2020-02-01", errors="coerce")
    assert scored.nqx[500] == approx(0.2) and scored.attrs["bad"] == {"birth_date is not a date": 500}


@pytest.mark.usefixtures("small_batches")
def test_an_error_gives_the_row_and_the_line_in_the_file(score):
    text = 'Title\nage,sex,note\n70,M,"two\nlines"\n' + "70,M,\n" * 2000 + "\n5,M,\n"
    with pytest.raises(lf.OutOfTableError, match="row 2002, line 2006: age='5'"):
        score(text.encode())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('age,sex,name\n70,M,"Bob\n71,F,Al\n72,F,Cy\n', "line 2: a quote"),
        ("age,sex\n70,M\nTotal\n", "line 3: the header has 2 columns"),
        ("  \n", "empty"),
    ],
)
def test_a_broken_csv_loses_no_row_silently(score, text, message):
    with pytest.raises(lf.FileFormatError, match=message):
        score(text.encode(), errors="coerce")


@pytest.mark.parametrize("text", ["age\n70,5\n", ",age\n0,70.5\n", "age,note\n70.5,a;b;c\n \n\x1a"])
def test_narrow_files(score, text):
    assert score(text.encode(), n=0.5, sex="M").nqx.tolist() == approx(NQX[:1])


def test_a_file_without_rows_gives_one_without_rows(score):
    assert list(score(b"age,sex").columns) == ["age", "sex", "nqx"]


def test_text_stays_text_in_every_output(by_sex, tmp_path):
    policies = pd.DataFrame(ROWS[1:], columns=ROWS[0]).assign(Rich="<r>x</r>", Big=2**60)
    policies.to_parquet(tmp_path / "in.parquet")
    for name in ("out.xlsx", "out.csv"):
        by_sex.life.score_file(tmp_path / "in.parquet", tmp_path / name, ["nqx"], n=0.5)
    expected = policies.astype(str).to_numpy().tolist()
    with CalamineWorkbook.from_path(tmp_path / "out.xlsx") as book:
        assert [row[:-1] for row in book.get_sheet_by_index(0).to_python()[1:]] == expected
    assert pd.read_csv(tmp_path / "out.csv", dtype=str).iloc[:, :-1].to_numpy().tolist() == expected


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_run_leaves_the_old_output(score, tmp_path, monkeypatch, failure):
    write, calls = pq.ParquetWriter.write_batch, iter(range(100))

    def fail_at_the_third(writer, batch):
        if next(calls) == 2:
            raise failure
        write(writer, batch)

    monkeypatch.setattr(pq.ParquetWriter, "write_batch", fail_at_the_third)
    (tmp_path / "out.parquet").write_text("last month")
    with pytest.raises(type(failure)):
        score(b"age,sex\n" + b"70,M\n" * 9000)
    assert {path.name for path in tmp_path.iterdir()} == {"in", "out.parquet"}
    assert (tmp_path / "out.parquet").read_text() == "last month"
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("lifeframe")]


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("name", ["out.csv", "out.tsv.gz", "out.parquet"])
def test_any_number_of_threads_writes_the_same_bytes(by_sex, tmp_path, monkeypatch, name):
    rows = (f'{number},"{70 + number % 7 / 2}",{"MFX"[number % 3]}\n' for number in range(3000))
    (tmp_path / "in.csv").write_text("id,age,sex\n" + "".join(rows))
    outcomes = []
    for threads in ("1", "2", "16"):
        monkeypatch.setenv("LIFEFRAME_THREADS", threads)
        counts = by_sex.life.score_file(tmp_path / "in.csv", tmp_path / name, ["nqx"], errors="coerce")
        outcomes.append((counts, (tmp_path / name).read_bytes()))
    assert outcomes[0] == outcomes[1] == outcomes[2]
    read = pd.read_parquet if name == "out.parquet" else partial(pd.read_csv, sep="\t" if "tsv" in name else ",")
    assert read(tmp_path / name).id.astype(int).tolist() == list(range(3000))


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("threads", ["1", "4"])
@pytest.mark.parametrize("later", ["6,M", "70,M,too wide", '70,"M"x'])
def test_the_error_is_the_earliest_batchs(score, tmp_path, monkeypatch, threads, later):
    monkeypatch.setenv("LIFEFRAME_THREADS", threads)
    good = "70,M\n" * 1000
    with pytest.raises(lf.OutOfTableError, match="row 1001, line 1002: age='5'"):
        score(f"age,sex\n{good}5,M\n{good}{later}\n{good}".encode())
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_a_batch_with_too_many_numbers_is_split_and_keeps_its_numbering(score, monkeypatch):
    monkeypatch.setattr(batches, "_MOST_NUMBERS", 4)
    with pytest.raises(lf.OutOfTableError, match=r"(?s)rows 9 to 10: .*row 10, line 12: age='5'"):
        score(b"age,sex\n\n" + b"70,M\n" * 9 + b"5,M\n")


@pytest.mark.parametrize(
    "arrow_type", [pa.string(), pa.large_string(), pa.dictionary(pa.int32(), pa.string())], ids=str
)
@pytest.mark.parametrize("as_dictionary", [True, False])
def test_text_keys_in_parquet_keep_their_type(score, tmp_path, arrow_type, as_dictionary):
    policies = pa.table({"age": [70] * 5, "sex": pa.array(["M", None, "F", "", "U"], arrow_type)})
    pq.write_table(policies, tmp_path / "in.parquet", row_group_size=3, use_dictionary=as_dictionary)
    assert score(tmp_path / "in.parquet", errors="coerce").nqx.notna().tolist() == [True, False, True, False, False]
    sexes = pq.read_table(tmp_path / "out.parquet")["sex"]
    assert sexes.type == arrow_type and sexes.to_pylist() == policies["sex"].to_pylist()


def test_parquet_has_dictionaries_only_for_columns_that_repeat(score, tmp_path):
    ids = np.arange(40_000)
    pd.DataFrame({"id": ids.astype(str), "number": ids, "age": 70, "sex": "M"}).to_parquet(tmp_path / "in.parquet")
    score(tmp_path / "in.parquet")
    group = pq.read_metadata(tmp_path / "out.parquet").row_group(0)
    assert [group.column(at).has_dictionary_page for at in range(5)] == [False, False, True, True, False]


def test_outputs_that_cannot_be_are_refused_at_once(small, tmp_path, monkeypatch):
    monkeypatch.setattr(writers, "EXCEL_ROWS", 2)
    pd.DataFrame({"age": [70] * 3}).to_parquet(source := tmp_path / "in.parquet")
    (tmp_path / "link.parquet").symlink_to(source)
    for name, message in {
        "in.parquet": "is the input",
        "link.parquet": "is the input",
        "out.json": "'.csv'",
        "out.xlsx": "holds 2 rows",
    }.items():
        with pytest.raises(lf.LifeTableError, match=message):
            small.life.score_file(source, tmp_path / name, ["npx"])
    assert len(list(tmp_path.iterdir())) == 2
