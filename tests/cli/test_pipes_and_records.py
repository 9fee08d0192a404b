"""Standard input and output, URLs and records on the command line."""

import errno
import io
import os
import subprocess
import sys
import types
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from pytest import approx

import lifeframe as lf
from lifeframe.cli.output import print_or_write
from lifeframe.io.locations import StandardOutput, open_files
from lifeframe.io.writers import open_writer

SULT = lf.load("sult").life
BOOK = pd.DataFrame({"name": ["Zoë", "Łukasz"], "product": "term", "issue_age": [40, 50], "duration": 2, "term": 10})
COMMAND = [sys.executable, "-m", "lifeframe"]
CENSUS = "birth_date,exit_date,died\n1950-01-01,2020-06-01,true\n"
STUDY = "--start 2020-01-01 --end 2020-12-31"


@pytest.fixture
def pipe(run, monkeypatch):
    """Run a command line with some text on its standard input."""

    def call(line, text):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        return run(line)

    return call


@pytest.mark.slow
def test_a_pipe_is_utf8_whatever_the_locale():
    done = subprocess.run(
        [*COMMAND, "score", "sult", "-", "-o", "-", "-m", "npx"],
        input=BOOK.to_csv(index=False).encode(),
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        check=True,
    )
    pd.testing.assert_frame_equal(pd.read_csv(io.BytesIO(done.stdout)), SULT.score(BOOK, "npx"))
    assert b"2 of 2 rows scored" in done.stderr and b"written to standard output" in done.stderr


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("cashflows sult {}", BOOK.to_csv(index=False)),
        (f"experience {{}} {STUDY}", CENSUS),
        ("complete {}", "age,lx\n60,1000\n61,900\n62,0\n"),
        (
            "score sult book.csv -o - --age 60 -m annuity --extrapolate --curve {}",
            "years,spot\n1,0.02\n9,0.03\n",
        ),
    ],
)
def test_a_dash_gives_what_a_file_gives(run, pipe, line, text):
    Path("given.csv").write_text(text, encoding="utf-8")
    code, printed, _ = run(line.format("given.csv"))
    assert code == 0 and pipe(line.format("-") + " -o -", text)[:2] == (0, printed) and not Path("-").exists()


@pytest.mark.parametrize("line", ["score - - -o out.csv -m npx", "score sult book.csv -o - -m npx --record -"])
def test_a_standard_stream_has_one_use(run, line):
    code, _, messages = run(line)
    assert code == 2 and "standard" in messages


def test_a_run_that_fails_exits_with_1(pipe):
    code, _, messages = pipe("score sult - -o - -m npx --record run.json", "age\n40\n5\n")
    assert code == 1 and "standard input" in messages and not Path("run.json").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "code", "messages"), [([], 0, b""), (["--record", "run.json"], 1, b"no record")])
def test_a_closed_pipe_ends_quietly(tmp_path, flags, code, messages):
    pd.concat([BOOK] * 50_000).to_parquet(tmp_path / "book.parquet")
    line = [*COMMAND, "score", "sult", "book.parquet", "-o", "-", "-m", "npx", *flags]
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert b"npx" in process.stdout.readline()
        process.stdout.close()
        said = process.stderr.read()
    assert process.returncode == code and (messages in said if messages else said == b"")
    assert [path.name for path in tmp_path.iterdir()] == ["book.parquet"]


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "code"), [([], 0), (["--strict"], 1)])
def test_a_closed_pipe_keeps_the_warnings_for_the_rows_that_were_seen(tmp_path, flags, code):
    pd.concat([BOOK.rename(columns={"duration": "duration_mth"})] * 50_000).to_parquet(tmp_path / "book.parquet")
    line = [*COMMAND, "score", "sult", "book.parquet", "-o", "-", "-m", "npx", "--n", "1", *flags]
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        assert b"term" in process.stdout.readline()
        process.stdout.close()
        said = process.stderr.read()
    assert process.returncode == code and b"'duration_mth' looks like duration" in said and b"Broken" not in said


def test_the_record_of_cash_flows(run):
    BOOK.assign(issue_age=[40, 5]).to_csv("book.csv", index=False)
    flags = "--lapse 0.1,0.05 --period month --horizon 3 --by product --errors coerce -o flows.parquet"
    flags += " --lapse-timing period_end"
    assert run(f"cashflows sult book.csv {flags} --record run.json")[0] == 0
    record = lf.provenance("run.json")
    assert {"period": "month", "horizon": 3, "by": ["product"], "claims": "end"}.items() <= record["options"].items()
    assert [row["value"] for row in record["inputs"] if row["input"] == "lapse"] == [[0.1, 0.05]]
    assert (record["counts"]["rows"], record["counts"]["scored"]) == (2, 1)
    assert [warning["code"] for warning in record["warnings"]] == ["rows_left_out"]
    assert lf.provenance("flows.parquet").items() <= record.items()


@pytest.mark.parametrize(("flags", "tables"), [("", 0), ("--table sult", 1)])
def test_the_record_of_a_study(pipe, flags, tables):
    assert pipe(f"experience - {STUDY} {flags} --record run.json", CENSUS)[0] == 0
    record = lf.provenance("run.json")
    assert len(record["tables"]) == tables and record["options"]["end"] == "2020-12-31"
    assert record["counts"]["rows"] == 1


def test_the_record_has_the_warnings_that_were_printed(run):
    BOOK.to_csv("book.csv", index=False)
    _, _, messages = run(
        "score sult book.csv -o o.csv -m npx --term 5 --column term=term --policy-sheet A --record r.json"
    )
    warnings = lf.provenance("r.json")["warnings"]
    assert len(warnings) >= 2 and all(warning["message"] in messages for warning in warnings)


@pytest.mark.parametrize("record", ["table.csv", "book.csv", "out.csv", "basis.toml"])
@pytest.mark.parametrize("command", ["score -m npx", "cashflows --product whole_life"])
def test_a_record_overwrites_no_other_file_of_the_run(run, command, record):
    Path("basis.toml").write_text("age = 60")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert run(f"{command} table.csv book.csv -o out.csv --config basis.toml --record {record}")[0] == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_storage_options_need_a_url(run):
    code, _, messages = run("complete table.csv --storage-option secret=hunter2")
    assert code == 0 and "--storage-option has no effect" in messages and "hunter2" not in messages
    code, _, messages = run("complete table.csv --storage-option hunter2")
    assert code == 2 and "hunter2" not in messages


@pytest.mark.slow
def test_every_file_of_a_run_may_be_in_a_bucket(run):
    pytest.importorskip("moto")
    import fsspec
    from s3_server import SECRET, s3_server

    with s3_server("office") as options:
        store = fsspec.filesystem("s3", **options)
        basis = 'measure = "annuity"\ncurve = "../spot.csv"\nextrapolate = true\nrecord = "run.json"\n'
        basis += (
            f'output = "out.parquet"\nimprovement = "scale.csv"\nbase-year = 2020\nstorage-option.secret = "{SECRET}"'
        )
        basis += f'\nstorage-option.key = "{options["key"]}"'
        files = {
            "december/basis.toml": basis,
            "december/scale.csv": "age,improvement\n60,0\n61,0\n62,0\n",
            "spot.csv": "years,spot\n1,0.02\n30,0.02\n",
            "table.csv": Path("table.csv").read_text(),
            "book.csv": "age,birth_year\n60,1965\n",
        }
        store.pipe({f"office/{name}": text.encode() for name, text in files.items()})
        flags = f"--config s3://office/december/basis.toml --storage-option endpoint_url={options['endpoint_url']}"
        code, _, messages = run(f"score s3://office/table.csv s3://office/book.csv {flags}")
        assert code == 0, messages
        scored = store.cat("office/december/out.parquet")
        assert pd.read_parquet(io.BytesIO(scored)).annuity[0] == approx(1 + 0.9 / 1.02)
        assert lf.provenance("s3://office/december/run.json", storage_options=options)["counts"]["rows"] == 1
        written = scored + store.cat("office/december/run.json") + messages.encode()
        assert not any(value.encode() in written for value in options.values())

        lf.load("sult").life.score_file("s3://office/book.csv", "out.csv", "npx", storage_options=options)
        explained = SULT.explain("s3://office/book.csv", "npx", storage_options=options)
        assert explained.equals(SULT.explain(pd.read_csv("out.csv").drop(columns="npx"), "npx"))

        code, _, messages = run(f"score sult s3://office/book.csv {flags} --record s3://missing/run.json -o new.csv")
        assert code == 2 and "bucket" in messages and not Path("new.csv").exists()


@pytest.mark.slow
def test_the_record_may_not_be_where_standard_output_goes(tmp_path):
    BOOK.to_csv(tmp_path / "book.csv", index=False)
    with (tmp_path / "out.csv").open("w") as out:
        line = "cashflows sult book.csv --record out.csv"
        done = subprocess.run([*COMMAND, *line.split()], cwd=tmp_path, stdout=out, stderr=subprocess.PIPE, check=False)
    assert done.returncode == 2 and b"standard output" in done.stderr


@pytest.mark.parametrize(("platform", "error"), [("win32", BrokenPipeError), ("linux", OSError)])
def test_a_closed_pipe_on_windows_is_an_invalid_argument(monkeypatch, platform, error):
    class Closed(io.BytesIO):
        def write(self, data):
            if data:
                raise OSError(errno.EINVAL, "Invalid argument")
            return super().write(data)

    for write in (
        lambda: print_or_write(BOOK, None),
        lambda: open_writer(StandardOutput(), pa.schema({"a": "int8"})).__enter__(),
    ):
        with monkeypatch.context() as patch, pytest.raises(OSError) as caught:
            patch.setattr(sys, "stdout", io.TextIOWrapper(Closed()))
            patch.setattr(open_files, "sys", types.SimpleNamespace(platform=platform, stdout=sys.stdout))
            write()
        assert caught.type is error
