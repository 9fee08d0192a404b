"""What every kind of policy file becomes, and what the kinds with lines and headers share."""

from collections.abc import Callable, Collection, Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lifeframe.core.arrays import Ints
from lifeframe.engine.inputs import loosely
from lifeframe.errors import FileFormatError

TITLE_ROWS = 50  # at most, above the header
_BATCH_CELLS = 2_000_000

# Each batch, and the line of the file that each of its rows is on.
Batches = Generator[tuple[Any, Ints | None], None, None]


@dataclass(frozen=True)
class Source:
    path: Path
    schema: Any
    batches: Callable[[], Batches]  # from the start, each time it is called
    rows: int | None = None
    decimal: str | None = None  # of numbers held as text, where the user has said
    likely_decimal: str | None = "."
    notes: tuple[str, ...] = ()  # how the file was read, where that was a guess: for a summary
    doubts: tuple[str, ...] = ()  # what may have been misread, each with the argument that settles it: for a warning


def batch_rows(schema: Any) -> int:
    return min(max(_BATCH_CELLS // max(len(schema), 1), 1024), 2**18)


def find_header(path: Path, rows: Sequence[Sequence[Any]], likely_names: Collection[str]) -> tuple[int, list[str]]:
    """The position and the names of the header: the widest row with a likely name, or else the first full one."""
    filled = [sum(cell != "" for cell in row) for row in rows]
    if not any(filled):
        raise FileFormatError(f"{path} has no header row. Its first row must name the columns.")
    likely = [at for at, row in enumerate(rows) if any(loosely(cell) in likely_names for cell in row)]
    full = (at for at, count in enumerate(filled) if count >= min(max(filled), max(2, max(filled) / 2)))
    position = max(likely, key=lambda at: filled[at]) if likely else next(full)
    names = [as_text(cell) for cell in rows[position]]
    return position, [name or f"column {at + 1}" * (names.count("") > 1) for at, name in enumerate(names)]


def as_text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def without_blank_rows(batch: Any, lines: Ints) -> tuple[Any, Ints]:
    blank = np.ones(len(batch), bool)
    for column in batch.columns:
        is_text = pa.types.is_string(column.type) and batch.num_columns > 1  # alone, "" is a policy with a blank
        blank &= np.asarray(pc.fill_null(pc.equal(column, ""), True) if is_text else column.is_null())
        if not blank.any():
            return batch, lines
    return batch.filter(pa.array(~blank)), lines[~blank]
