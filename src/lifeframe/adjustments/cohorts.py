"""The implementation of `cohort()`: follow a year of birth through the tables of successive calendar years."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from lifeframe.adjustments.projection import distinct_years
from lifeframe.adjustments.rewriting import (
    finished,
    grouped_by,
    rates,
    require_single_years,
    with_open_rates,
    without_varying_columns,
)
from lifeframe.columns.inputs import loosely
from lifeframe.core.arrays import Ints, runs
from lifeframe.errors import ColumnError, OutOfTableError
from lifeframe.frames.chains import require_room
from lifeframe.frames.history import with_history
from lifeframe.frames.model import Model
from lifeframe.messages import shown, suggest
from lifeframe.recognition.keys import Key, Tables

_YEAR_OR_PERIOD = re.compile(r"(\d{1,4})(?:\.0)?(?: *(?:[-–—/]|to) *(\d{4}))?")  # "2019" or "2015-2019"


def cohort_tables(model: Model, birth_year: int | Iterable[int]) -> pd.DataFrame:
    """Return a table for each `birth_year`, in which age x has the rate of the calendar year `birth_year` + x."""
    births = distinct_years("birth_year", birth_year)
    key = _year_key(model.tables)
    require_single_years(model, "cohort")
    first_year, last_year = _years_of_tables(key)
    # A population is the set of tables that differ only in their year.
    populations = grouped_by([each for each in model.tables.keys if each is not key], model.tables.count)
    _require_unbroken_years(model, key, populations, first_year, last_year, births)

    # A row serves the cohorts that reach its age in one of its table's years.
    table, age = model.tables.of_row, model.layout.age
    by_birth = np.argsort(births)
    start = np.searchsorted(births[by_birth], first_year[table] - age)
    count = np.searchsorted(births[by_birth], last_year[table] - age, side="right") - start
    require_room(int(count.sum()))
    rows, offset = runs(count)
    cohort = by_birth[start[rows] + offset]
    new_table = cohort * populations.count + populations.of_row[table[rows]]
    _require_every_cohort(model, populations, births, new_table, f"{first_year.min()} to {last_year.max()}")

    # An open age group ends a cohort's table, even if later years have older ages.
    open_age = np.full(len(births) * populations.count, np.inf)
    np.minimum.at(open_age, new_table, np.where(np.isinf(model.layout.widths[rows]), age[rows], np.inf))
    duration = model.layout.duration
    issue_age = np.zeros(len(age)) if duration is None else age - duration  # NaN, which sorts last, in ultimate rows
    order = np.lexsort((age[rows], issue_age[rows], new_table))
    order = order[(age[rows] <= open_age[new_table])[order]]

    frame = without_varying_columns(rates(model), populations.of_row[table])
    frame = frame.drop(columns=[key.name, "birth_year"], errors="ignore").iloc[rows[order]]
    frame = with_open_rates(model, frame, rows[order])
    by = [each.name for each in populations.keys if each.name in frame]
    is_keyed = pd.api.types.is_list_like(birth_year)
    if is_keyed:
        frame.insert(0, "birth_year", births[cohort[order]])
        by.append("birth_year")
    result = finished(model, frame, by)
    result.attrs.pop("birth_year", None)
    if not is_keyed:  # no column records the cohort
        result.attrs["birth_year"] = int(births[0])
    return with_history(result, "cohort", births if is_keyed else births[0])


def _year_key(tables: Tables) -> Key:
    """Return the key that holds the calendar year."""
    for key in tables.keys:
        if loosely(key.name) == "year":
            return key
    has = f"the keys {tables.describe()}" if tables.keys else "no key"
    raise ColumnError(
        suggest("cohort"),
        f" needs a table for each calendar year, keyed by `year`, but the frame has {has}. If another column holds "
        "the year, rename it. To make a cohort's table from an improvement scale, use ",
        suggest("project", birth_year=...),
        ".",
        code="missing_key",
    )


def _years_of_tables(key: Key) -> tuple[Ints, Ints]:
    """Return the first and the last calendar year of each table. They differ for a period such as "2015-2019"."""
    periods = []
    for level in key.levels:
        match = _YEAR_OR_PERIOD.fullmatch(str(level).strip())
        if match is None or int(match[2] or match[1]) < int(match[1]):
            raise ColumnError(
                f'{key.name} is {shown(level)}, but must be a whole calendar year, or a period such as "2015-2019". '
                "Replace the labels by years.",
                code="invalid_value",
            )
        periods.append((int(match[1]), int(match[2] or match[1])))
    first, last = np.array(periods)[key.codes].T
    return first, last


def _require_unbroken_years(
    model: Model, key: Key, populations: Tables, first_year: Ints, last_year: Ints, births: Ints
) -> None:
    """Raise an error if a population has two tables for one year, or skips a year that one of the cohorts needs."""
    order = np.lexsort((first_year, populations.of_row))
    is_same_population = np.diff(populations.of_row[order]) == 0
    earlier, later = order[:-1][is_same_population], order[1:][is_same_population]
    overlaps = np.flatnonzero(first_year[later] <= last_year[earlier])
    if len(overlaps):
        one, another = (shown(key.levels[key.codes[tables[overlaps[0]]]]) for tables in (earlier, later))
        raise ColumnError(
            f"The tables for {key.name} {one} and {another} both cover {first_year[later[overlaps[0]]]}. "
            "Label each table with one year, such as the middle of its period.",
            code="invalid_value",
        )
    ages, births = model.layout.age, np.sort(births)
    # These are the cohorts that are within the table's ages during the years between two tables.
    start = np.searchsorted(births, last_year[earlier] + 1 - ages.max())
    stop = np.searchsorted(births, first_year[later] - 1 - ages.min(), side="right")
    breaks = np.flatnonzero((first_year[later] > last_year[earlier] + 1) & (stop > start))
    if len(breaks):
        before, birth = earlier[breaks[0]], births[start[breaks[0]]]
        year = max(last_year[before] + 1, birth + ages.min())
        name = populations.name(populations.of_row[before])
        raise OutOfTableError(
            f"The cohort born in {birth} is aged {year - birth} in {year}, but there is no table for that year"
            f"{f' and {name}' if name else ''}. Give one for every year, or label each table with the period that it "
            'stands for, such as "2015-2019".',
            code="incomplete_table",
        )


def _require_every_cohort(model: Model, populations: Tables, births: Ints, new_table: Ints, years: str) -> None:
    """Raise an error if a cohort has no rows in one of the populations."""
    is_empty = np.bincount(new_table, minlength=len(births) * populations.count) == 0
    if is_empty.any():
        cohort, population = divmod(int(is_empty.argmax()), populations.count)
        name, ages = populations.name(population), model.layout.age
        raise OutOfTableError(
            f"There are no rates for the cohort born in {births[cohort]}{f' and {name}' if name else ''}. The frame "
            f"has ages {ages.min()} to {ages.max()} in the years {years}. Give a year of birth that those cover."
        )
