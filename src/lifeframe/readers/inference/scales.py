"""Read an improvement scale from a sheet, as a frame of `age`, `improvement` and perhaps `year`."""

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import vector
from lifeframe.core.arrays import Mask
from lifeframe.errors import ColumnError, FileFormatError
from lifeframe.messages import argument, listed, shown
from lifeframe.readers.inference.assembly import tabulate
from lifeframe.readers.inference.column_choices import Choices
from lifeframe.readers.inference.function_columns import IMPOSSIBLE_IMPROVEMENT, IMPROVEMENT
from lifeframe.readers.inference.units import stated_unit
from lifeframe.readers.layout.grid import Sheet
from lifeframe.recognition.ages import read_ages
from lifeframe.recognition.headers import split_unit
from lifeframe.recognition.roles import RoleColumn

_MOST_AS_A_FRACTION = 0.1  # a scale in per cent has some value at least this large


def scale_of(sheet: Sheet, columns: Choices) -> tuple[pd.DataFrame, Mask]:
    """Return the scale on a sheet, and a mask of the cells that it was read from."""
    found = tabulate(sheet, columns, scale=True)
    frame = found.frame
    rates = [at for at, label in enumerate(frame.columns) if str(label).startswith(IMPROVEMENT)]
    if len(rates) > 1:
        raise ColumnError(f"{sheet.place()} has several columns of rates.", code="ambiguous_column")
    label = frame.columns[rates[0]]
    largest = np.fmax.reduce(np.abs(RoleColumn(rates[0]).read(frame)))
    unit = split_unit(label)[1]
    if unit == 1 or sheet.may_show_percent:
        stated = stated_unit([label, *found.titles])
        unit = stated if largest >= _MOST_AS_A_FRACTION else 1
    ages, widths = read_ages(vector(frame["age"]))
    frame = frame.drop(columns=label).assign(age=ages, improvement=RoleColumn(rates[0], unit).read(frame))
    if widths is not None:  # a rate for "60-64" applies to each of those ages
        frame = frame.loc[frame.index.repeat(np.nan_to_num(widths, posinf=1).astype(int))]
        frame = frame.assign(age=frame["age"] + frame.groupby(level=0).cumcount()).reset_index(drop=True)
    frame = checked_scale(frame, sheet.place())
    frame.attrs = found.attrs
    return frame, found.used


def checked_scale(frame: pd.DataFrame, place: str) -> pd.DataFrame:
    """Return the scale with integer ages, after checking that it has its columns and that its rates are plausible."""
    if not {"age", IMPROVEMENT} <= set(frame.columns):
        raise ColumnError(
            f"{place} needs age and improvement, but has {listed(frame.columns)}. Name them with ",
            argument("columns"),
            ".",
        )
    wrong = frame[IMPROVEMENT].abs() >= IMPOSSIBLE_IMPROVEMENT
    if wrong.any():
        age, value = frame["age"][wrong].iloc[0], frame[IMPROVEMENT][wrong].iloc[0]
        raise FileFormatError(
            f"{place}, age {age:g}: the improvement is {'no number' if np.isinf(value) else shown(value)}, but must "
            "be a fraction such as 0.015. If the column is per cent, put % in its header.",
            code="invalid_value",
        )
    return frame.astype({"age": np.int64})
