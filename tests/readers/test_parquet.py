import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import lifeframe as lf

HERE = Path(__file__).parent


def test_a_file_of_format_1_opens_whole():
    table = lf.read_parquet(HERE / "format-1.0.parquet")
    assert table.astype(object).where(table.notna(), None).to_dict("list") == {
        "sex": ["female"] * 4,
        "issue_age": [60, 60, None, None],
        "duration": [0, 1, None, None],
        "age": [60, 61, 62, 63],
        "width": [1, 1, 1, np.inf],
        "q_x": [0.01, 0.02, 0.04, 1],
        "e_x": [None, None, None, 20],
        "note": ["a", "b", "c", "d"],
    }
    assert table.attrs == {"name": "Kept for format 1.0", "source": "Made up", "age_basis": "last"}


def test_a_table_is_written_with_canonical_names_and_comes_back(small, tmp_path):
    table = pd.DataFrame({"Edad": small.age, "rate": 1000 * small.q_x, "l": [1000, 1, 600, 300]})
    table.attrs["name"] = "Prueba"
    table.life(columns={"age": "Edad", "1000q_x": "rate"}, trust="q_x").to_parquet(tmp_path / "t.parquet")
    back = lf.read_table(tmp_path / "t.parquet")
    pd.testing.assert_frame_equal(back, small.assign(l_x=[1000.0, 800, 600, 300]))
    assert json.loads(pq.read_metadata(tmp_path / "t.parquet").metadata[b"lifeframe"]) == {
        "version": "1.0",
        "attrs": back.attrs,
    }
    assert back.attrs == {"name": "Prueba"}


def test_anyones_file_is_read(small, tmp_path):
    theirs = pd.DataFrame({"qx": 1000 * small.q_x, "lx": [1000, 800, 600, 300]}).set_index(small.age.rename("Age"))
    for source in (theirs.to_parquet(), theirs.to_parquet(tmp_path / "t") or tmp_path / "t"):
        pd.testing.assert_frame_equal(lf.read_parquet(source)[["age", "q_x"]], small)


@pytest.mark.parametrize(("version", "message"), [("1.7", None), ("2.0", "version 2.0.*Upgrade"), ("new", "damaged")])
def test_only_a_later_major_version_is_refused(tmp_path, version, message):
    table = pq.read_table(HERE / "format-1.0.parquet")
    pq.write_table(table.replace_schema_metadata({"lifeframe": json.dumps({"version": version})}), tmp_path / "t")
    if message is None:
        assert len(lf.read_parquet(tmp_path / "t")) == 4
    else:
        with pytest.raises(lf.FileFormatError, match=message):
            lf.read_parquet(tmp_path / "t")


def test_a_cut_off_file_is_refused(tmp_path):
    (tmp_path / "t").write_bytes((HERE / "format-1.0.parquet").read_bytes()[:-20])
    with pytest.raises(lf.FileFormatError, match="cut off"):
        lf.read_parquet(tmp_path / "t")


def test_a_failed_write_leaves_the_old_file(small, tmp_path, monkeypatch):
    def fail(table, path):
        Path(path).write_text("half")
        raise OSError("No space left on device")

    (tmp_path / "t").write_text("old")
    monkeypatch.setattr(pq, "write_table", fail)
    with pytest.raises(OSError, match="space"):
        small.life.to_parquet(tmp_path / "t")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_bundled_tables_are_what_their_script_builds(tmp_path):
    runpy.run_path(str(HERE.parents[1] / "datasets" / "build.py"))["build"](tmp_path)
    built = {path.stem: lf.read_parquet(path) for path in tmp_path.iterdir()}
    assert sorted(built) == lf.catalog()["name"].tolist()
    for name, table in built.items():
        pd.testing.assert_frame_equal(lf.load(name), table, rtol=1e-12)
        assert lf.load(name).attrs == table.attrs
    with pytest.raises(lf.LifeTableError, match="'sult'"):
        lf.load("../sult")


@pytest.fixture(params=["pandas", "lifeframe", "partitioned"])
def two_sexes(request, tmp_path):
    frame = pd.DataFrame(
        {"sex": ["m", "m", "f", "f"], "age": [60, 61] * 2, "q_x": [0.1, 0.2, 0.3, 0.4], "note": list("abcd")}
    )
    if request.param == "lifeframe":
        frame.life.to_parquet(tmp_path / "t")
    else:
        frame.to_parquet(tmp_path / "t", partition_cols=["sex"] if request.param == "partitioned" else None)
    return tmp_path / "t"


def test_columns_and_filters_select_as_in_pandas(two_sexes):
    for filters in ([("sex", "==", "f")], [[("q_x", ">", 0.35)], [("note", "in", ["c"])]]):
        table = lf.read_parquet(two_sexes, columns=["age", "q_x"], filters=filters)
        assert table.to_dict("list") == {"age": [60, 61], "q_x": [0.3, 0.4]}


def test_leaving_a_key_out_is_reported(two_sexes):
    with pytest.warns(lf.LifeTableWarning) as caught:
        lf.read_parquet(two_sexes, columns=["age", "q_x"])
    assert caught[0].message.code == "invalid_ages"


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ({"columns": ["age", "rate"]}, "missing_column"),
        ({"columns": "age"}, "invalid_argument"),
        ({"filters": [("gender", "==", "f")]}, "invalid_argument"),
        ({"filters": [("age", "about", 60)]}, "invalid_argument"),
        ({"filters": "sex == 'f'"}, "invalid_argument"),
    ],
)
def test_a_wrong_selection(two_sexes, arguments, code):
    with pytest.raises(lf.LifeTableError) as raised:
        lf.read_parquet(two_sexes, **arguments)
    assert raised.value.code == code


def test_an_index_of_ages_survives_a_selection():
    data = pd.DataFrame({"qx": [0.1, 0.2, 0.3], "note": "a"}, index=pd.RangeIndex(60, 63, name="age")).to_parquet()
    for columns in (["qx"], ["age", "qx"]):
        table = lf.read_parquet(data, columns=columns, filters=[("age", ">", 60)])
        assert table.to_dict("list") == {"age": [61, 62], "q_x": [0.2, 0.3]}


def test_rates_with_no_unit_are_reported():
    data = pd.DataFrame({"age": [60, 61], "qx": [10.0, 20.0]}).to_parquet()
    with pytest.warns(lf.LifeTableWarning) as caught:
        lf.read_parquet(data)
    assert caught[0].message.code == "ambiguous_unit"
    assert lf.read_parquet(data, columns={"1000q_x": "qx"}).q_x.tolist() == [0.01, 0.02]


@pytest.mark.parametrize(("fractional", "stored"), [("balducci", "balducci"), ({60: "balducci"}, {"60": "balducci"})])
def test_the_recorded_assumption_is_kept(small, tmp_path, fractional, stored):
    small.attrs["fractional"] = fractional
    small.life.to_parquet(tmp_path / "t")
    assert lf.read_parquet(tmp_path / "t").attrs["fractional"] == stored
