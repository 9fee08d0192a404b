"""What commands print: a frame, a progress bar, and the summary of a job."""

import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import pandas as pd
import pyarrow as pa
from tqdm import tqdm

from lifeframe.cli.remedies import POLICY_FLAGS, in_options
from lifeframe.extracts.explanation import explanation
from lifeframe.extracts.plan import Plan
from lifeframe.io.sources.source import Source
from lifeframe.io.writers import open_writer
from lifeframe.readers.stored import write_frame


def print_or_write(frame: pd.DataFrame, output: str | None) -> None:
    if output is None:
        frame.to_csv(sys.stdout, index=False, lineterminator="\n", float_format="%.14g")
    elif Path(output).suffix.lower() == ".parquet":
        write_frame(frame, output)
    else:
        _write(frame, output)


def show_totals(totals: pd.DataFrame, output: str | None, labels: Collection[str], decimals: Mapping[str, int]) -> None:
    """Only a terminal gets rounded figures: to their `decimals`, or else to 2. `labels` are the groups' columns."""
    if output is not None:
        _write(totals, output)
    elif sys.stdout.isatty() and len(totals):
        figures = [name for name in totals.select_dtypes("float") if name not in labels]
        rounded = {str(name): totals[name].map(f"{{:z,.{decimals.get(str(name), 2)}f}}".format) for name in figures}
        click.echo(totals.assign(**rounded).to_string(index=False, na_rep=""))
    else:
        print_or_write(totals, None)


def _write(frame: pd.DataFrame, output: str) -> None:
    rows = pa.RecordBatch.from_pandas(_with_one_type_each(frame), preserve_index=False)
    with open_writer(output, rows.schema, len(frame)) as write:
        write(rows)


def _with_one_type_each(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype(dict.fromkeys(frame.columns[frame.dtypes == "object"], "string"))


def progress_bar(source: Source) -> "tqdm[Any]":
    """It shows only on a terminal."""
    return tqdm(total=source.rows, unit=" rows", unit_scale=True, leave=False, disable=None)


def say_where_inputs_came_from(plan: Plan, source: Source, notes: Sequence[str]) -> None:
    told = explanation(plan)
    click.echo("Inputs:", err=True)
    width = max(map(len, told["input"]))
    for (name, origin, detail), rows in told.groupby(["input", "source", "detail"], sort=False):
        is_one_of_several = (told["input"] == name).sum() > len(rows)
        whose = f" (for {', '.join(rows['measure'])})" if is_one_of_several else ""
        click.echo(f"  {name:<{width}}  {origin:<8}  {detail}{whose}", err=True)
    for note in source.notes:
        click.echo(in_options(note, POLICY_FLAGS), err=True)
    for note in notes:
        click.echo(note, err=True)
