"""Checks a column such as 5qx or k|qx, whose values are not for the one year that follows each row's age."""

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import vector
from lifeframe.core.arrays import Floats
from lifeframe.errors import ColumnError
from lifeframe.messages import shown
from lifeframe.recognition.ages import read_ages
from lifeframe.recognition.headers import HeaderRule


def rows_cover(years: int | None, ages: "pd.Series[float]", widths: Floats | None) -> bool:
    """Return whether each row covers `years` years. The first group may be split, as it is into 0 and 1-4."""
    if years is None:
        return False
    age, in_labels = read_ages(vector(ages))
    if widths is None and in_labels is not None and np.isfinite(in_labels[in_labels > 1]).any():
        widths = in_labels
    if widths is None:
        age = np.unique(age[np.isfinite(age)])
        widths = np.diff(age, append=np.inf)
    is_whole_group = widths == years
    is_part_of_the_first = (widths < years) & (age < years)
    return bool(is_whole_group.any() and (is_whole_group | is_part_of_the_first | ~np.isfinite(widths)).all())


def wrong_term_error(label: object, header: HeaderRule) -> ColumnError:
    """Return the error for a column, such as 5qx, whose term is not the interval that each row covers."""
    if header.years is None:
        reason = "is deferred, or for a term that it does not state. Give each row's own one-year value"
    else:
        reason = (
            f"is for {header.years} years, but the ages do not step by {header.years}. "
            f"Keep only rows that are {header.years} years apart, and give them a column `width` of {header.years}"
        )
    return ColumnError(
        f"The column {shown(label)} is no {header.role}: it {reason}; "
        f"or if it does hold that of one year, rename it {header.role}.",
        code="unsuitable_table",
    )
