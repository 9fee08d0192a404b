"""The whole job on an extract as an office has it: text ids, a text sex, two dates, a term and a sum.

Each job on a file runs in a process of its own, so that its peak memory is its own.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from by_hand import VALUATION, duckdb_npx, polars_npx, survivors
from timing import best_of, faster, in_a_process, memory, peak_megabytes, require_agreement

import lifeframe as lf

ROWS = 5_000_000
TABLE = lf.load("cso2017")
del TABLE.attrs["age_basis"]  # the rates serve as a table by age last birthday, which the jobs by hand work out
CSO = TABLE.life()
BASIS = {"valuation_date": VALUATION, "age_basis": "last"}
BENEFIT = {"rate": 0.04, "columns": {"amount": "sum_insured"}}  # so that the sums are read too


def policies(rows):
    """Policies in force, issued in the last 25 years at ages from 20 to 60."""
    random = np.random.default_rng(10)
    days_in_force = random.integers(1, 25 * 365, rows)
    issue = np.datetime64(VALUATION) - days_in_force
    return pa.table(
        {
            "policy": pc.utf8_replace_slice(pa.array(10**8 + random.permutation(rows)).cast(pa.string()), 0, 1, "P"),
            "sex": pa.array(["M", "F"]).take(random.integers(0, 2, rows)),
            "birth_date": issue - random.integers(20 * 366, 60 * 365, rows),
            "issue_date": issue,
            "term": days_in_force // 365 + random.integers(1, 16, rows),
            "sum_insured": random.integers(10_000, 1_000_000, rows),
        }
    )


def as_printed(book):
    """The same policies with dates such as 31/01/1980, and sums such as £250,000."""

    def reworded(name, pattern, replacement):
        return pc.replace_substring_regex(book[name].cast(pa.string()), pattern, replacement)

    dates = {name: reworded(name, r"(\d+)-(\d+)-(\d+)", r"\3/\2/\1") for name in ("birth_date", "issue_date")}
    sums = {"sum_insured": reworded("sum_insured", r"^(\d+)(\d{3})$", r"£\1,\2")}
    return pa.table({name: book[name] for name in book.column_names} | dates | sums)


def write_files(book, folder):
    pq.write_table(book, folder / "in.parquet")
    pa.csv.write_csv(book, folder / "in.csv", pa.csv.WriteOptions(quoting_style="none"))
    pa.csv.write_csv(as_printed(book), folder / "printed.csv")


def with_lifeframe(source, target):
    CSO.score_file(source, target, ["npx"], **BASIS)


def with_sums(source, target):
    CSO.score_file(source, target, ["pure_endowment"], **BASIS, **BENEFIT)


def with_polars(source, target):
    import polars as pl

    if source.endswith(".csv"):
        dates = {"birth_date": pl.Date, "issue_date": pl.Date}
        polars_npx(pl.scan_csv(source, schema_overrides=dates)).sink_csv(target)
    else:
        polars_npx(pl.scan_parquet(source)).sink_parquet(target, compression="snappy")


def with_duckdb(source, target):
    import duckdb

    with duckdb.connect() as connection:
        connection.execute("set enable_progress_bar = false")
        reading = f"read_csv('{source}', types = {{'sex': 'text'}})" if source.endswith(".csv") else f"'{source}'"
        connection.execute(f"copy ({duckdb_npx(connection, reading)}) to '{target}'")


def in_memory(book):
    import duckdb
    import polars as pl

    frame = book.to_pandas(date_as_object=False, types_mapper={pa.string(): pd.StringDtype("pyarrow")}.get)
    lazy, connection = polars_npx(pl.from_arrow(book).lazy()), duckdb.connect()
    connection.execute("set enable_progress_bar = false")
    connection.from_arrow(book).create("book")
    query = f"select npx from ({duckdb_npx(connection, 'book')})"
    jobs = (
        lambda: CSO.score(frame, ["npx"], **BASIS),
        lambda: CSO.score(frame, ["npx", "annuity", "insurance"], rate=0.04, columns={"amount": None}, **BASIS),
        lambda: lazy.collect(engine="streaming"),
        lambda: connection.execute(query).fetchnumpy(),
    )
    ours = jobs[0]()["npx"]
    for job in jobs[1:]:
        require_agreement("score", ours, job()["npx"])
    one, three, by_polars, by_duckdb = best_of(*jobs, repeats=5)
    yield faster("score, in memory", one, "Polars", by_polars)
    yield faster("", one, "DuckDB", by_duckdb)
    yield faster("npx, annuity and insurance in one call", three, "npx alone", one)


def in_turns(folder, *jobs):
    """The best seconds and the peak megabytes of each job, given with its file. Their answers must agree."""
    runs = [(job, folder / name, folder / f"{job.__name__}_{name}") for job, name in jobs]
    measured = np.array([[in_a_process(__file__, *run) for run in runs] for _ in range(3)])
    ours, *others = (last_column(target) for _, _, target in runs)
    for theirs in others:
        require_agreement("score_file", ours, theirs)
    for _, _, target in runs:
        target.unlink()
    return measured[:, :, 0].min(axis=0), measured[:, :, 1].max(axis=0)


def last_column(path):
    return (pa.csv.read_csv if path.suffix == ".csv" else pq.read_table)(path).columns[-1]


def on_disk(folder):
    for kind, name in (("Parquet", "in.parquet"), ("CSV", "in.csv")):
        seconds, peak = in_turns(folder, (with_lifeframe, name), (with_polars, name), (with_duckdb, name))
        yield faster(f"{kind} to {kind}", seconds[0], f"Polars ({peak[1]:,.0f} MB)", seconds[1])
        yield faster("", seconds[0], f"DuckDB ({peak[2]:,.0f} MB)", seconds[2])
        yield memory("its peak memory", peak[0])
    seconds, peak = in_turns(folder, (with_sums, "printed.csv"), (with_sums, "in.csv"))
    yield faster("pure_endowment, CSV with 31/01/1980 and £250,000", seconds[0], "ISO dates, plain sums", seconds[1])
    yield memory("its peak memory", peak[0])


def whole_jobs():
    book = policies(ROWS)
    yield from in_memory(book)
    with tempfile.TemporaryDirectory() as folder:
        write_files(book, Path(folder))
        del book
        yield from on_disk(Path(folder))


if __name__ == "__main__":
    job = globals()[sys.argv[1]]
    if job in (with_polars, with_duckdb):  # neither importing nor laying out the table is timed
        __import__(job.__name__.removeprefix("with_"))
        survivors()
    started = time.perf_counter()
    job(*sys.argv[2:])
    print(time.perf_counter() - started, peak_megabytes())
