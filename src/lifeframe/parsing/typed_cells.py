"""Parse cells that were typed into a frame, such as "?", "n/a", "2%" and "1,000,000", as they would be in a file."""

import re

import numpy as np
import pyarrow as pa

from lifeframe.columns.column import NOT_A_NUMBER
from lifeframe.columns.inputs import Vector, factorized, to_number
from lifeframe.core.arrays import Floats
from lifeframe.errors import FileFormatError
from lifeframe.parsing.numbers import UNIT_OF_SIGN, decimal_mark, read_numbers


def read_typed(cells: Vector) -> tuple[Floats, Floats]:
    """Return each cell's number, and the unit of its % or ‰ sign, which is NaN if it has no sign."""
    codes, distinct = factorized(cells)
    distinct = [*distinct, None]  # A missing cell has the code -1, which selects this last item.
    values = np.array([to_number(cell) for cell in distinct])
    units = np.full(len(distinct), np.nan)

    text_positions = [position for position, cell in enumerate(distinct) if isinstance(cell, str)]
    texts = []
    for position in text_positions:
        text = distinct[position].strip()
        if text[-1:] in UNIT_OF_SIGN:
            units[position] = UNIT_OF_SIGN[text[-1]]
            text = text[:-1]
        texts.append(text.encode(errors="backslashreplace"))
    arrow_cells = pa.array(texts, pa.string())
    values[text_positions] = read_numbers(arrow_cells, _decimal_mark(arrow_cells))
    values[np.isnan(values) & ~np.isnan(units)] = NOT_A_NUMBER  # A sign without a number is not a blank.
    return values.take(codes), units.take(codes)


def ambiguous_comma(cells: Vector) -> str | None:
    """Return a cell such as "1000,000" if only such cells suggest that the comma is a decimal mark, or else None."""
    with_commas = [cell.strip() for cell in factorized(cells)[1] if isinstance(cell, str) and "," in cell]
    others = [cell for cell in with_commas if not re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell)]
    if others and all(re.fullmatch(r"\d{4,},000", cell) for cell in others):
        return others[0]
    return None


def _decimal_mark(arrow_cells: pa.Array) -> str:
    """Return a comma only if the cells prove it to be the decimal mark, since "1,000" typed in Python is 1000."""
    try:
        return decimal_mark("the column", [arrow_cells])
    except FileFormatError:
        return "."
