"""Print or write a command's results, its progress bar and its summary."""

import os
import sys
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NoReturn

import click
import pandas as pd
import pyarrow as pa

from lifeframe.cli.suggestions import with_flags
from lifeframe.extracts.explanation import explanation
from lifeframe.extracts.plan import Plan
from lifeframe.io.locations import Location, StandardOutput, printing
from lifeframe.io.records import Record, as_metadata
from lifeframe.io.sources.source import PolicyFile
from lifeframe.io.writers import open_writer
from lifeframe.jobs.progress import Progress, progress_of
from lifeframe.messages import Message, Text, listed, printable
from lifeframe.readers.parquet import write_frame


def say(text: str) -> None:
    """Print a line of a summary or a message on standard error, with its control characters escaped."""
    click.echo(printable(text), err=True)


def end_after_closed_pipe(*, has_record: bool) -> NoReturn:
    """Exit because standard output was closed, as it is by `head`. This is an error only if a record is lost."""
    # Python flushes standard output as it exits, and would report the closed pipe again.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if has_record:
        say("Error: standard output was closed before the run had finished, so no record was written.")
    sys.exit(1 if has_record else 0)


@printing()
def show_frame(frame: pd.DataFrame) -> None:
    """Print a frame in aligned columns, for a person to read."""
    click.echo(printable(frame.to_string(index=False, na_rep="")))


def print_or_write(frame: pd.DataFrame, output: Location | None, labels: Collection[str] = ()) -> None:
    """Write a frame to `output`, or print it as CSV. The columns in `labels` keep all their digits."""
    if output is None or isinstance(output, StandardOutput):
        _print_csv(frame, labels)
    elif Path(output.name).suffix.lower() == ".parquet":
        write_frame(frame, output)
    else:
        _write(frame, output)


@printing()
def _print_csv(frame: pd.DataFrame, labels: Collection[str]) -> None:
    """Print CSV. In a pipe it is UTF-8 whatever the locale, and labels are exactly as they were given."""
    columns = [_csv_cells(column, is_label=name in labels) for name, column in frame.items()]
    rows = [[_quoted(str(name)) for name in frame.columns], *zip(*columns, strict=True)]
    text = "".join(",".join(row) + "\n" for row in rows)
    click.echo(printable(text) if sys.stdout.isatty() else text.encode(), nl=False)


def _csv_cells(column: "pd.Series[Any]", *, is_label: bool) -> list[str]:
    is_result = column.dtype.kind == "f" and not is_label
    texts = column.map("{:.14g}".format) if is_result else column.astype(str).map(_quoted, na_action="ignore")
    return texts.where(column.notna(), "").tolist()


def _quoted(text: str) -> str:
    """Quote a cell that needs it. Before Python 3.13, the csv module leaves a lone carriage return unquoted."""
    if any(character in text for character in ',"\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text


def show_totals(
    totals: pd.DataFrame, output: Location | None, labels: Collection[str], decimals: Mapping[str, int], record: Record
) -> None:
    """Write totals to `output`, or print them: as aligned columns on a terminal, and otherwise as CSV.

    Only on a terminal are numbers rounded, to their `decimals` or else to 2. The columns in `labels` name the groups,
    and are never rounded. A Parquet file carries the `record`.
    """
    if output is not None and not isinstance(output, StandardOutput):
        _write(totals, output, as_metadata(record))
    elif output is None and sys.stdout.isatty() and len(totals):
        results = [name for name in totals.select_dtypes("float") if name not in labels]
        rounded = {str(name): totals[name].map(f"{{:z,.{decimals.get(str(name), 2)}f}}".format) for name in results}
        show_frame(totals.assign(**rounded))
    else:
        print_or_write(totals, None, labels)


def _write(frame: pd.DataFrame, output: Location, metadata: Mapping[bytes, bytes] | None = None) -> None:
    rows = pa.RecordBatch.from_pandas(_objects_as_text(frame), preserve_index=False)
    with open_writer(output, rows.schema, len(frame), metadata) as write:
        write(rows)


def _objects_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Convert columns of Python objects to text, because Arrow cannot hold mixed types."""
    return frame.astype(dict.fromkeys(frame.columns[frame.dtypes == "object"], "string"))


def progress_bar(source: PolicyFile) -> AbstractContextManager[Progress]:
    """Count the file's rows as they are finished, with a bar that appears only on a terminal."""
    return progress_of(source, sys.stderr.isatty(), leave=False)


def say_where_inputs_came_from(
    plan: Plan, source: PolicyFile, notes: Sequence[Text], grouped_by: Sequence[str] = ()
) -> None:
    """Print the source of each input, the columns that are not used, and then the notes on how the files were read."""
    inputs = explanation(plan)
    say("Inputs:")
    width = max(map(len, inputs["input"]))
    for (name, origin, detail), rows in inputs.groupby(["input", "source", "detail"], sort=False):
        differs_by_measure = (inputs["input"] == name).sum() > len(rows)
        measures = f" (for {', '.join(rows['measure'])})" if differs_by_measure else ""
        say(f"  {name:<{width}}  {origin:<8}  {detail}{measures}")
    if unused := [header for header in plan.unread_columns() if header not in grouped_by]:
        say(f"Unused columns: {listed(unused, 30)}.")
    for note in (*source.notes, *notes):
        say(str(with_flags(Message(note))))
