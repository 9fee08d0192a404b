"""A table of children's rates headed only by the sexes. Its rates do not rise, so their shape needs its own rule."""

import re

import numpy as np

from lifeframe.core.arrays import Floats
from lifeframe.readers.grid import Sheet
from lifeframe.readers.sections import ages_in, find_age_column, find_sections
from lifeframe.readers.unnamed import MAY_BE_CENTRAL
from lifeframe.recognition.headers import words
from lifeframe.recognition.sexes import sex_in

_OLDEST_CHILD = 25
_HIGHEST_INFANT_RATE = 0.3
_HIGHEST_LATER_RATE = 0.01  # of the middle year: a share of the population or a rate of sickness is higher


def childrens_rates(sheet: Sheet) -> list[int]:
    """The columns that are a sex's q_x through childhood. There are none unless every column with a sex could be."""
    age_column = find_age_column(sheet)
    section = find_sections(sheet, age_column)[0][0]
    ages = ages_in(sheet, age_column)[section.rows]
    if not np.nanmax(ages) <= _OLDEST_CHILD or re.search(MAY_BE_CENTRAL, words(" ".join(section.notes))):
        return []
    figures = sheet.numbers[section.rows]
    columns = [
        column
        for column in np.flatnonzero((figures > np.floor(figures)).any(axis=0)).tolist()
        if any(sex_in(line[column], letters=True) for line in section.header)
    ]
    return columns if all(_are_childrens(figures[:, column]) for column in columns) else []


def _are_childrens(column: Floats) -> bool:
    rates = column[np.isfinite(column)]
    return bool(rates.min() >= 0 and rates.max() < _HIGHEST_INFANT_RATE and np.median(rates) < _HIGHEST_LATER_RATE)
