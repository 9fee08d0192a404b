"""Read one population's deaths and exposures into grids by age and calendar year, and check that they can be fitted."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import vector
from lifeframe.core.arrays import MAX_AGE, Floats, Ints, Mask, fill_nan
from lifeframe.errors import LifeTableError
from lifeframe.estimation.age_groups import closed_on_the_left
from lifeframe.estimation.counts import Counts, is_whole_age, read_counts
from lifeframe.frames.history import history_of
from lifeframe.messages import Message, listed, shown
from lifeframe.recognition.ages import read_ages
from lifeframe.recognition.sexes import SexCodes, is_sex, sex_in

_FEWEST_YEARS = 3  # two changes in k give its drift and its standard deviation
_MOST_YEARS = 1000  # the fit solves an equation for each
_LAST_YEAR = 9999
_GROUP_WIDTH = 5  # ages that mostly step by a multiple of this many years are the starts of groups
POOL_THE_AGES = 'Leave out such ages, or add them up into a wider group such as "100+".'


class Population(NamedTuple):
    """Grids of deaths and exposure, with a row for each age and a column for each year. A skipped cell has 0."""

    ages: Ints
    widths: Floats
    years: Ints
    deaths: Floats
    exposure: Floats
    name: str  # for the model and its tables
    history: list[str]
    warnings: list[Message]


def read_population(frame: Any, columns: Any) -> Population:
    """Read a long frame, in any row order. An age and year that has no row has no exposure."""
    counts = read_counts(frame, columns, ["age", "year", "deaths", "exposure"], ["width"])
    ages, widths, age_of_row, warnings = _age_groups(counts)
    years, year_of_row = _years(counts)
    _require_one_population(counts, age_of_row * len(years) + year_of_row)

    exposure, deaths = counts.nonnegative("exposure"), counts.numbers("deaths")
    is_exposed = exposure > 0
    deaths = np.where(np.isnan(deaths) & ~is_exposed, 0, deaths)  # publishers leave such cells blank
    is_invalid = ~np.isfinite(deaths) | (deaths < 0)
    counts.reject("deaths", is_invalid, "a number, 0 or more. Correct the cell, or drop the row")
    warnings += _unexposed_death_warnings(counts, deaths, ~is_exposed & (deaths > 0))

    grids = np.zeros((2, len(ages), len(years)))
    grids[:, age_of_row, year_of_row] = np.where(is_exposed, deaths, 0), exposure
    history = history_of(counts.frame.attrs)
    population = Population(ages, widths, years, grids[0], grids[1], _name(counts), history, warnings)
    _require_enough_data(population)
    return population


def age_label(age: int, width: float) -> str:
    """Write an age or a group of ages as "65", "65-69" or "110+"."""
    if np.isinf(width):
        return f"{age}+"
    return str(age) if width == 1 else f"{age}-{age + width - 1:.0f}"


def age_labels(population: Population, chosen: Mask) -> str:
    """Name the first few `chosen` ages for a message, as "age 0" or "ages 109, 110+"."""
    labels = list(map(age_label, population.ages[chosen], population.widths[chosen]))
    return f"age {labels[0]}" if len(labels) == 1 else "ages " + ", ".join(labels[:8] + ["..."] * (len(labels) > 8))


def _age_groups(counts: Counts) -> tuple[Ints, Floats, Ints, list[Message]]:
    """Return the distinct ages in order, their widths, each row's position among them, and any warning."""
    age, width = read_ages(closed_on_the_left(vector(counts.column("age"))))
    rule = f'a whole age from 0 to {MAX_AGE}, or a group such as "1-4" or "110+". Correct the cell, or drop the row'
    counts.reject("age", ~is_whole_age(age), rule, code="invalid_ages")
    stated = np.full(len(age), np.nan) if width is None else np.where(width > 1, width, np.nan)
    if "width" in counts.labels:
        given = counts.numbers("width")
        is_wrong = (given < 1) | (given > np.floor(given))
        counts.reject("width", is_wrong, "whole years from 1, or blank for the open group", code="invalid_ages")
        contradicts = ~np.isnan(given) & ~np.isnan(stated) & (given != stated)
        counts.reject("width", contradicts, "the width that the age's label gives", code="invalid_ages")
        stated = fill_nan(fill_nan(given, stated), np.where(age == age.max(), np.inf, 1))
    ages, first_row, of_row = np.unique(age.astype(np.intp), return_index=True, return_inverse=True)
    widths = fill_nan(stated[first_row], 1)
    rule = "the same group in every year. Add up the rows into groups that all the years share"
    counts.reject("age", fill_nan(stated, 1) != widths[of_row], rule, code="invalid_ages")

    warnings = []
    steps = np.diff(ages)
    are_starts_of_groups = len(steps) > 1 and np.mean(steps % _GROUP_WIDTH == 0) > 1 / 2
    if are_starts_of_groups and not np.isfinite(stated).any():
        if np.isfinite(widths[-1]):
            message = (
                f"The ages {listed(ages, 6)} are taken as the starts of groups, and the last as {ages[-1]}+. To say "
                'what each row covers, write labels such as "60-64" and "85+", or add a column `width`.'
            )
            warnings.append(Message(message, code="ambiguous_convention"))
        widths = np.maximum(widths, np.append(steps, np.inf))
    _require_adjoining(ages, widths)
    return ages, widths, of_row, warnings


def _require_adjoining(ages: Ints, widths: Floats) -> None:
    """Raise an error unless each age group ends where the next one starts."""
    ends = ages + widths
    for group in np.flatnonzero(ends[:-1] != ages[1:])[:1]:
        end, following = ends[group], ages[group + 1]
        if end < following:
            problem = f"No row has age {age_label(int(end), following - end)}. Add its deaths and exposure."
        else:
            first, second = map(age_label, ages[group : group + 2], widths[group : group + 2])
            problem = f"The ages {first} and {second} overlap. Use the same groups in every year, and drop any totals."
        raise LifeTableError(problem, code="invalid_ages")


def _years(counts: Counts) -> tuple[Ints, Ints]:
    """Return the distinct years in order, and each row's position among them."""
    year = counts.numbers("year")
    is_year = (year >= 0) & (year <= _LAST_YEAR) & (year == np.floor(year))
    counts.reject("year", ~is_year, "a whole calendar year. For a period of several years, give its middle year")
    years, of_row = np.unique(year.astype(np.int64), return_inverse=True)
    if len(years) < _FEWEST_YEARS:
        raise LifeTableError(
            f"The frame has only {listed(years)}, but a Lee-Carter model needs at least {_FEWEST_YEARS} calendar years "
            "to estimate a trend and its variance. Add more years.",
            code="fit_failed",
        )
    if len(years) > _MOST_YEARS:
        raise LifeTableError(
            f"The frame has {len(years):,} calendar years, and the limit is {_MOST_YEARS:,}. Check the column "
            f"{shown(counts.labels['year'])}, or fit a shorter period.",
            code="limit_exceeded",
        )
    return years, of_row


def _require_one_population(counts: Counts, cell: Ints) -> None:
    """Raise an error if the frame has more than one sex, or more than one row for any age and year."""
    advice = "A Lee-Carter model is for one population: filter the frame to one, or add up the rows by age and year."
    for label, values in counts.others.items():
        if is_sex(label) and values.nunique() > 1:
            raise LifeTableError(f"The frame's {label} is {listed(values.unique())}. {advice}", code="invalid_ages")
    is_repeat = pd.Index(cell).duplicated()
    if is_repeat.any():
        row = int(is_repeat.argmax())
        same_cell = counts.others[cell == cell[row]]
        differing = [label for label, values in same_cell.items() if values.astype(str).nunique() > 1]
        difference = f", which differ in {listed(differing)}" if differing else ""
        raise LifeTableError(
            f"The frame has {len(same_cell):,} rows where {counts.cell('age', row)} and {counts.cell('year', row)}"
            f"{difference}. {advice}",
            code="invalid_ages",
            rows=counts.frame.index[is_repeat],
        )


def _unexposed_death_warnings(counts: Counts, deaths: Floats, is_lost: Mask) -> list[Message]:
    """Return a warning if any row has deaths but no exposure."""
    if not is_lost.any():
        return []
    row = int(is_lost.argmax())
    message = (
        f"The fit leaves out deaths that have no exposure: {deaths[is_lost].sum():,.10g} in all, in {is_lost.sum():,} "
        f"of the rows. The first is row {counts.frame.index[row]}, where {counts.cell('age', row)} and "
        f"{counts.cell('year', row)}. Correct the exposure, or drop those rows."
    )
    return [Message(message, code="rows_left_out")]


def _require_enough_data(population: Population) -> None:
    """Raise an error if an age or a year has so little data that its parameters have no finite estimate."""
    has_no_deaths = population.deaths.sum(axis=1) == 0
    is_seen_once = (population.exposure > 0).sum(axis=1) == 1
    empty_years = population.years[population.deaths.sum(axis=0) == 0]
    if has_no_deaths.any():
        ages = age_labels(population, has_no_deaths)
        problem = f"No year has both deaths and exposure at {ages}, so no rate can be fitted there. {POOL_THE_AGES}"
    elif len(empty_years):
        problem = (
            f"No age has both deaths and exposure in {listed(empty_years)}, so k has no estimate. Drop such years."
        )
    elif is_seen_once.any():
        ages = age_labels(population, is_seen_once)
        problem = f"Only one year has exposure at {ages}, so no trend can be fitted there. {POOL_THE_AGES}"
    else:
        return
    raise LifeTableError(problem, code="fit_failed")


def _name(counts: Counts) -> str:
    """Name the model. The name keeps the population's sex, so that its tables are not used for the other in silence."""
    levels = tuple(values.iloc[0] for label, values in counts.others.items() if is_sex(label))
    sexes = [SexCodes(levels).of_level(level) or sex_in(str(level)) for level in levels]
    sex = sexes[0] if sexes else sex_in(str(counts.labels["deaths"]))
    return f"Lee-Carter model, {sex}" if sex else "Lee-Carter model"
