"""A table whose ages run across the page, once its sheet has been turned."""

from dataclasses import replace

import numpy as np

from lifeframe.readers.grid import Sheet
from lifeframe.readers.sections import age_role, ages_in

_SEARCHED_LINES = 30  # of the page, for its line of ages
_FEWEST_AGES = 3


def without_titles(turned: Sheet) -> tuple[Sheet, list[str]]:
    """The sheet with its ages headed as such, and the titles. Those stood above the ages, and so now to their left."""
    column = _column_of_ages(turned)
    if column is None:
        return turned, []
    lines = [[turned.text(row, at) for row in np.flatnonzero(turned.cells[:, at] != "")] for at in range(column)]
    ages = ages_in(turned, column)
    first = int(np.argmax(ages >= 0))
    is_headed = any(age_role(text) for line in lines for text in line)
    has_units = bool(np.isneginf(turned.numbers[ages >= 0, column]).any())  # "2 ans", "1-4"

    cells, numbers = turned.cells.copy(), turned.numbers.copy()
    # A line that is filled along the ages is a key of theirs, and no title.
    title_columns = [at for at, line in enumerate(lines) if len(line) < _FEWEST_AGES or not turned.text(first, at)]
    cells[:, title_columns], numbers[:, title_columns] = "", np.nan
    corner_is_the_ages = first > 0 and age_role(turned.text(first - 1, column))
    if first > 0 and (is_headed or has_units) and not corner_is_the_ages:  # the corner names the lines: "Year"
        cells[first - 1, column], numbers[first - 1, column] = "age", -np.inf
    titles = [", ".join(lines[at]) for at in title_columns if lines[at]]
    return replace(turned, cells=cells, numbers=numbers), titles


def _column_of_ages(turned: Sheet) -> int | None:
    """The first line of the page that holds figures, if they rise as ages do."""
    for column in range(min(turned.cells.shape[1], _SEARCHED_LINES)):
        ages = ages_in(turned, column)
        ages = ages[ages >= 0]
        if len(ages) >= _FEWEST_AGES:
            return column if (np.diff(ages) > 0).all() else None
        if np.isfinite(turned.numbers[:, column]).sum() >= _FEWEST_AGES:
            break
    return None
