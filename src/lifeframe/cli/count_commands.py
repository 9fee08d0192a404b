"""The command that reads a file of deaths and population: from-deaths."""

import re
from dataclasses import replace
from typing import Any

import click
import numpy as np
import pandas as pd
import pyarrow as pa

import lifeframe as lf
from lifeframe.cli.command import Command, together
from lifeframe.cli.config import config_option
from lifeframe.cli.files import file_to_read, file_to_write, storage_option
from lifeframe.cli.flags import DECIMAL, pair_option, strict_option
from lifeframe.cli.opening import file_keywords
from lifeframe.cli.output import print_or_write, say
from lifeframe.cli.suggestions import with_flags
from lifeframe.columns.inputs import is_missing, loosely, vector
from lifeframe.errors import FileFormatError, warn
from lifeframe.estimation.counts import Counts
from lifeframe.estimation.from_deaths import DEFAULT_CONFIDENCE, find_counts
from lifeframe.estimation.years_lived import DEFAULT_INFANT
from lifeframe.io.sources import open_source
from lifeframe.io.sources.source import PolicyFile
from lifeframe.messages import Message
from lifeframe.parsing.numbers import decimal_mark, read_numbers
from lifeframe.recognition.ages import read_ages
from lifeframe.recognition.matching import find_key

_LIKELY_NAMES = ("age", "agegroup", "deaths", "population", "exposure")  # they help to tell the header from a title
_INTEGER = re.compile(r"0|[1-9]\d{0,14}")  # but not a code such as 007, which would lose its zeros

_reading_options = together(
    pair_option("--column", "ROLE=COLUMN", "The column of age, deaths, population, width or a_x. ROLE= ignores one."),
    click.option("--sheet", "policy_sheet", metavar="SHEET", help="The sheet to read."),
    click.option("--header-row", type=click.IntRange(min=1), metavar="ROW", help="The line or row of the header."),
    click.option("--encoding", help="The encoding, where it is not detected."),
    click.option("--decimal", type=DECIMAL, help="The decimal mark, if it is ambiguous."),
    heading="Reading FILE",
)


@click.command("from-deaths", cls=Command)
@click.argument("counts", metavar="FILE")
@click.option("-o", "--output", metavar="OUT", help="A .csv, .parquet or .xlsx file; by default, CSV is printed.")
@click.option("--by", "table_by", multiple=True, metavar="COLUMN", help='A key column; again for more. --by "" pools.')
@click.option("--open-age", type=int, metavar="AGE", help="Pool the ages from AGE on in the open group.")
@click.option(
    "--infant",
    metavar="YEARS|hmd",
    default=str(DEFAULT_INFANT),
    help=f"The part of the first year lived by those who die in it: {DEFAULT_INFANT}, or hmd for that rule by sex.",
)
@click.option("--confidence", type=float, default=DEFAULT_CONFIDENCE, help="The level of the limits; by default, 0.95.")
@click.option(
    "--errors",
    type=click.Choice(["raise", "coerce"]),
    default="raise",
    help="coerce leaves a table blank if it cannot be estimated, and leaves out rows with no age.",
)
@config_option
@storage_option
@strict_option
@_reading_options
def from_deaths(**options: Any) -> None:
    """Make life tables, with limits for life expectancy, from deaths and population by age in FILE.

    FILE is CSV, a workbook or Parquet. Its ages are single years, or groups such as <1, 1-4 and 85+. The last is open.

    \b
    Examples:
      lifeframe from-deaths counts.csv --by area
      lifeframe from-deaths counts.xlsx -o tables.parquet --by area --by sex --infant hmd --errors coerce
    """
    columns = {role: column or None for role, column in options["column"].items()}
    likely_names = {*_LIKELY_NAMES, *(loosely(column) for column in columns.values() if column)}
    source = open_source(file_to_read(options["counts"]), likely_names, may_end_in_notes=True, **file_keywords(options))
    warn(*source.warnings)
    counts, footnotes = _without_footnotes(find_counts(_whole_file(source), columns))
    by = [key for key in options["table_by"] if key] if options["table_by"] else None
    keys = [label for name in by or () if (label := find_key(name, counts.others.columns)) is not None]
    tables = lf.from_deaths(
        _with_numbers(counts, keys, source),
        by=by,
        columns=columns,
        open_age=options["open_age"],
        infant=options["infant"],
        confidence=options["confidence"],
        errors=options["errors"],
    )
    output = file_to_write("output")
    print_or_write(tables, output, [str(key) for key in keys])
    last_rows = tables[np.isinf(tables["width"])]
    made = "1 table" if len(last_rows) == 1 else f"{len(last_rows):,} tables"
    blank = int(last_rows["m_x"].isna().sum())
    written = f", and written to {output}" if output else ""
    say(f"{made} made from {len(counts.frame):,} rows{f' ({blank:,} left blank)' if blank else ''}{written}.")
    say(f"Columns: {', '.join(f'{role} from {label!r}' for role, label in counts.labels.items())}.")
    for note in (*source.notes, *footnotes):
        say(str(with_flags(note)))


def _whole_file(source: PolicyFile) -> pd.DataFrame:
    """Read all the rows. Each is labelled by its line or row in the file, so that messages point to it."""
    batches = list(source.batches())
    if not batches:
        raise FileFormatError(f"{source.path} has a header but no rows. Check the file.", code="missing_value")
    frame: pd.DataFrame = pa.Table.from_batches([batch for batch, _ in batches]).to_pandas()
    lines = [lines for _, lines in batches if lines is not None]
    if lines:
        frame.index = pd.Index(np.concatenate(lines))
    return frame


def _without_footnotes(counts: Counts) -> tuple[Counts, list[Message]]:
    """Remove the last rows if they have no age, deaths or population, and return a note that says so."""
    ages = read_ages(vector(counts.column("age")))[0]
    is_data = ~np.isnan(ages) | ~np.isnan(counts.numbers("deaths")) | ~np.isnan(counts.numbers("exposure"))
    if is_data[-1] or not is_data.any():
        return counts, []
    end = int(np.flatnonzero(is_data)[-1]) + 1
    note = Message(f"The text from row {counts.frame.index[end]} on is taken as notes.")
    return replace(counts, frame=counts.frame.iloc[:end]), [note]


def _with_numbers(counts: Counts, keys: list[Any], source: PolicyFile) -> pd.DataFrame:
    """Return the frame with its counts parsed by the file's decimal mark, and keys such as years as integers."""
    frame = counts.frame.copy()
    texts = {
        label: pa.array(frame[label], pa.string(), from_pandas=True)
        for role, label in counts.labels.items()
        if role != "age" and pd.api.types.infer_dtype(frame[label]) == "string"
    }
    decimal = source.decimal or decimal_mark(str(source.path), texts.values(), likely=source.likely_decimal)
    for label, cells in texts.items():
        numbers = read_numbers(cells, decimal)
        is_text = np.isneginf(numbers)  # such as "Suppressed", which is kept for the message about it
        frame[label] = np.where(is_text, frame[label].to_numpy(object), numbers) if is_text.any() else numbers
    for key in keys:
        column = frame[key].mask(frame[key].map(is_missing).astype(bool))  # CSV gives a blank cell as empty text
        are_integers = all(isinstance(level, str) and _INTEGER.fullmatch(level) for level in column.dropna().unique())
        frame[key] = pd.to_numeric(column, dtype_backend="numpy_nullable") if are_integers else column
    return frame
