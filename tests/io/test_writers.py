import datetime as dt
import gzip
import os
import re
import stat
import tempfile
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pyarrow as pa
import pytest

import lifeframe as lf
from lifeframe.io.writers import open_writer

ROWS = pa.record_batch({"id": ["a", "b"], "age": [70, 71]})
SUFFIXES = [".parquet", ".csv", ".tsv", ".csv.gz", ".xlsx"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="Windows has no such permissions")


@pytest.fixture
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def save(target, rows=ROWS):
    with open_writer(target, rows.schema) as write:
        write(rows)


@posix_only
@pytest.mark.usefixtures("usual_umask")
@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("mode", [0o600, 0o400, 0o640])
def test_a_private_file_is_private_while_it_is_written(tmp_path, monkeypatch, suffix, mode):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    target = tmp_path / f"out{suffix}"
    target.touch(mode)
    with open_writer(target, ROWS.schema) as write:
        write(ROWS)
        assert {mode_of(path) & 0o077 for path in tmp_path.iterdir() if path != target} == {0}
    assert mode_of(target) == mode and list(tmp_path.iterdir()) == [target]


@posix_only
@pytest.mark.usefixtures("usual_umask")
def test_a_new_file_follows_the_umask(tmp_path):
    save(tmp_path / "out.csv")
    assert mode_of(tmp_path / "out.csv") == 0o644


def test_a_url_that_a_path_has_flattened_is_rejected_as_one(small):
    target = Path("memory://office/out.parquet")
    for write in (save, small.life.to_parquet):
        with pytest.raises(lf.LifeTableError, match="lost a slash"):
            write(target)


@pytest.mark.parametrize("suffix", [".csv", ".TSV"])
def test_a_gzipped_file_unpacks_to_the_plain_one(tmp_path, suffix):
    save(tmp_path / f"out{suffix}")
    save(tmp_path / f"out{suffix}.gz")
    packed = (tmp_path / f"out{suffix}.gz").read_bytes()
    assert gzip.decompress(packed) == (tmp_path / f"out{suffix}").read_bytes() and b".part" not in packed


def test_periods_are_not_written_as_counts(tmp_path):
    periods = pd.DataFrame({unit: pd.array(["1950-03-01", None], f"period[{unit}]") for unit in "DM"}).assign(n=1)
    rows = pa.RecordBatch.from_pandas(periods)
    save(tmp_path / "out.csv", rows)
    assert (tmp_path / "out.csv").read_text().splitlines()[1:] == ['1950-03-01,"1950-03",1', ",,1"]
    save(tmp_path / "out.xlsx", rows)
    assert pd.read_excel(tmp_path / "out.xlsx", engine="calamine").iloc[0].tolist() == [
        dt.datetime(1950, 3, 1),
        "1950-03",
        1,
    ]


def test_text_that_looks_like_a_workbooks_markup_is_kept(tmp_path):
    notes = ["<r>a_x0041_</r>", "<r>a\x01 & <t>b</t></r>", "a_x0041_"]
    pd.DataFrame({"age": 40, "note": notes}).to_parquet(tmp_path / "book.parquet")
    lf.load("sult").life.score_file(tmp_path / "book.parquet", tmp_path / "out.xlsx", "npx")
    # Older readers do not undo a workbook's escapes, such as _x0001_, so the cells are read from its XML.
    with zipfile.ZipFile(tmp_path / "out.xlsx") as workbook:
        sheet = ElementTree.fromstring(workbook.read("xl/worksheets/sheet1.xml"))
    texts = ["".join(cell.itertext()) for cell in sheet.findall(".//{*}is")][-3:]
    assert [re.sub("_x([0-9A-F]{4})_", lambda code: chr(int(code[1], 16)), text) for text in texts] == notes
