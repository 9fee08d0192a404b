"""The implementation of `from_deaths()`, which makes period life tables from deaths and population by age."""

from __future__ import annotations

from collections.abc import Hashable
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import MAX_AGE, Floats, Mask
from lifeframe.core.completion.central_rates import probability_of_death
from lifeframe.core.completion.recurrences import LifeColumns, complete
from lifeframe.core.statistics.chiang import variance_terms
from lifeframe.errors import CallError, require_choice, warn
from lifeframe.estimation import count_checks
from lifeframe.estimation.age_groups import AgeGroups, group_rows, missing_groups, read_age_groups
from lifeframe.estimation.counts import Counts, read_counts
from lifeframe.estimation.years_lived import DEFAULT_INFANT, sex_of_rows, years_lived_by_deaths
from lifeframe.frames.chains import Chains
from lifeframe.frames.groups import lived_by_one_life
from lifeframe.frames.history import with_history
from lifeframe.frames.settings import Settings
from lifeframe.frames.solving import nobody_left
from lifeframe.frames.structure import Structure
from lifeframe.messages import Message, shown
from lifeframe.recognition.sexes import is_sex
from lifeframe.typing import ColumnNames, Errors, GroupBy, SupportsColumns

DEFAULT_CONFIDENCE = 0.95


def from_deaths(
    frame: SupportsColumns,
    *,
    by: GroupBy | None = None,
    columns: ColumnNames | None = None,
    open_age: int | None = None,
    infant: float | Literal["hmd"] = 0.1,
    confidence: float = 0.95,
    errors: Errors = "raise",
) -> pd.DataFrame:
    """Make period life tables from deaths and population by age, with confidence limits for life expectancy.

    In an age group of n years, where those who die live a years on average::

        m = deaths / population
        q = n·m / (1 + (n - a)·m)

    The last group is open, and its L is l / m. The limits are Chiang's, with Silcocks' term for the open group.
    They are the estimate plus or minus a multiple of its standard error, and allow only for chance in the deaths.

    Parameters
    ----------
    frame : DataFrame
        A pandas, Polars or Arrow frame with ``age``, ``deaths`` and ``population`` (or ``exposure``), in any order of
        rows. The population is in person-years: for three years' deaths, add up the three years' populations. An age is
        a label such as ``"<1"``, ``"1-4"`` or ``"85+"``, an interval from ``pd.cut(..., right=False)``, or the number
        at which a group starts. Optional columns give each group's ``width``, and its ``a_x`` in years. Where a_x is
        absent or blank, it is half the width.
    by : label or list of labels, optional
        The key columns. There is one table for each combination of their values, and each may have its own age groups.
        Rows with the same keys and age are added up, so ``by=[]`` pools the whole frame. Without `by`, an age that
        repeats is an error.
    columns : mapping, optional
        The column for each role whose header is not recognised, such as ``{"population": "Residents"}``. Use the role
        ``"a_x/n"`` for an a_x that is a fraction of the width, and None to ignore an optional column.
    open_age : int, optional
        The age from which each table's deaths and population are pooled in its open group. A group must start there.
    infant : float or "hmd", default 0.1
        The a_x of the first year of life. ``"hmd"`` is the Human Mortality Database's Andreev-Kingkade rule, which
        needs a column ``sex``. For both sexes together it is the mean of the male and female rules.
    confidence : float, default 0.95
        The level of the limits.
    errors : {"raise", "coerce"}, default "raise"
        With ``"coerce"``, a table that cannot be estimated is blank, and a row with no age, such as "Total", is left
        out. A warning names them.

    Returns
    -------
    DataFrame
        A life table, sorted by key and age. It has the keys, ``age``, ``width``, ``m_x``, ``a_x``, ``q_x``, ``l_x``,
        ``d_x``, ``L_x``, ``T_x``, ``e_complete``, ``e_lower`` and ``e_upper``. Each l_x starts at 100,000.

    Raises
    ------
    ColumnError
        If a column is not found, or `by` names a column that cannot be a key.
    LifeTableError
        If age groups overlap or one is missing, a count is blank or negative, a population is 0, the open group has
        no deaths, or `open_age` is inside a group.

    Warns
    -----
    LifeTableWarning
        If a table's population is 5,000 or less, a q_x is capped at 1, or the last group does not seem to be open.

    See Also
    --------
    graduate : Smooth the rates of single years of age.
    LifeTable.plot : With ``"e_complete"``, draw life expectancy and shade its limits.

    Examples
    --------
    >>> counts = pd.DataFrame(
    ...     {
    ...         "Age": ["<1", "1-44", "45-64", "65-84", "85+"],
    ...         "Deaths": [4, 35, 110, 480, 390],
    ...         "Population": [1_100, 54_000, 26_000, 16_500, 2_600],
    ...     }
    ... )
    >>> lf.from_deaths(counts)[["age", "width", "q_x", "e_complete", "e_lower", "e_upper"]].round(3)
       age  width    q_x  e_complete  e_lower  e_upper
    0    0    1.0  0.004      79.845   78.929   80.761
    1    1   44.0  0.028      79.135   78.261   80.009
    2   45   20.0  0.081      36.788   36.081   37.496
    3   65   20.0  0.451      19.155   18.538   19.771
    4   85    inf  1.000       6.667    6.005    7.328
    """
    infant, confidence = _checked_options(infant, confidence, errors)
    open_age = _checked_open_age(open_age)
    coerce = errors == "coerce"
    counts = find_counts(frame, columns)
    counts, ages, warnings = read_age_groups(counts, coerce=coerce)
    given = group_rows(counts, ages, counts.key_labels(by), may_pool=by is not None)
    groups = given if open_age is None else given.pooled_from(open_age)

    deaths_by_row, population_by_row = counts.numbers("deaths"), counts.numbers("exposure")
    warnings += count_checks.check_pooling(given, population_by_row)
    deaths, population = groups.sum(deaths_by_row), groups.sum(population_by_row)
    defects = [
        *missing_groups(groups),
        *([] if open_age is None else [count_checks.misplaced_open_age(groups, open_age)]),
        count_checks.invalid_counts(groups, "deaths", deaths_by_row),
        count_checks.invalid_counts(groups, "exposure", population_by_row),
        *count_checks.undetermined_rates(groups, deaths, population),
    ]
    is_blank, about_blanks = count_checks.blank_or_raise(groups, defects, coerce=coerce)

    with np.errstate(all="ignore"):
        m = np.where(is_blank, np.nan, deaths / population)
        a, about_a = years_lived_by_deaths(groups, m, deaths_by_row, infant, columns or {})
        functions = _life_table_functions(groups, deaths, m, a, confidence)
    for values in functions.values():
        values[is_blank] = np.nan
    doubts = count_checks.doubtful_tables(groups, population, m, functions["q_x"])
    about_ends = _doubtful_ends(given, deaths_by_row, population_by_row, groups.tables_with(is_blank), open_age)
    warn(*about_blanks, *warnings, *about_a, *doubts, *about_ends)

    identity = {"age": groups.age.astype(np.int64), "width": groups.width}
    table = pd.concat([groups.key_columns(), pd.DataFrame(identity | functions, copy=False)], axis=1)
    table.attrs = {"confidence": confidence, **_only_sex(groups)}
    return with_history(
        table,
        "from_deaths",
        by=None if by is None else groups.keys,
        open_age=open_age,
        infant=None if infant == DEFAULT_INFANT else infant,
        confidence=None if confidence == DEFAULT_CONFIDENCE else confidence,
    )


def find_counts(frame: SupportsColumns, columns: ColumnNames | None) -> Counts:
    """Find the columns that `from_deaths` reads."""
    return read_counts(frame, columns, required=("age", "deaths", "exposure"), optional=("width", "a_x"))


def _checked_options(infant: Any, confidence: Any, errors: Any) -> tuple[Any, float]:
    """Validate the options, and return `infant` as a number or "hmd", and `confidence` as a number."""
    require_choice("errors", errors, ("raise", "coerce"))
    is_hmd = isinstance(infant, str) and infant == "hmd"
    if not is_hmd and not 0 <= to_number(infant) <= 1:
        raise CallError(f'infant is {shown(infant)}, but must be a part of a year, from 0 to 1, or "hmd".')
    if not 0 < to_number(confidence) < 1:
        raise CallError(f"confidence is {shown(confidence)}, but must be between 0 and 1, such as 0.95 for 95%.")
    return infant if is_hmd else to_number(infant), to_number(confidence)


def _checked_open_age(open_age: Any) -> int | None:
    if open_age is None:
        return None
    if isinstance(open_age, bool) or to_number(open_age) not in range(MAX_AGE + 1):
        raise CallError(f"open_age is {shown(open_age)}, but must be a whole age from 0 to {MAX_AGE}, such as 90.")
    return int(to_number(open_age))


def _doubtful_ends(
    given: AgeGroups, deaths_by_row: Floats, population_by_row: Floats, blank_tables: Mask, open_age: int | None
) -> list[Message]:
    """Return the warnings that the open groups may lack some ages. `given` has the groups before any are pooled."""
    is_blank, population = blank_tables[given.table], given.sum(population_by_row)
    with np.errstate(all="ignore"):
        m = np.where(is_blank, np.nan, given.sum(deaths_by_row) / population)
    gaps = [] if open_age is None else count_checks.gaps_in_pooled_ages(given, open_age, is_blank)
    return [*gaps, *count_checks.ends_cut_short(given, population, np.where(m > 0, m, np.nan), open_age)]


def _life_table_functions(
    groups: AgeGroups, deaths: Floats, m: Floats, a: Floats, confidence: float
) -> dict[str, Floats]:
    """Return the columns of the result from m_x on, by the same recurrences and sums as `complete()`."""
    width = groups.width
    q = np.where(groups.is_last, 1, probability_of_death(m, a, width))
    # Each group is one step of its table's chain, however many years it covers.
    first_group = np.flatnonzero(np.roll(groups.is_last, 1))
    step = np.arange(len(q)) - first_group[groups.table]
    chains = Chains.of(slice(None), groups.table, groups.table_count, step, None)
    structure = Structure(len(q), chains, None)

    counts = chains.grid(np.where(step == 0, Settings.radix, np.nan), counts=True)
    solved = complete(LifeColumns(counts, chains.grid(None), chains.grid(q)))
    l, d = structure.column([solved.l]), structure.column([solved.d])
    ends = [nobody_left(solved)]
    lived = l * np.where(groups.is_last, a, lived_by_one_life(np.full(len(q), np.nan), a, l, q, width))
    total = structure.tail_sums(lived, ends)
    e = total / l

    variance = structure.tail_sums(variance_terms(deaths, width, a, q, l, np.roll(e, -1)), ends) / l**2
    margin = -NormalDist().inv_cdf((1 - confidence) / 2) * np.sqrt(variance)
    functions = {"m_x": m, "a_x": a, "q_x": q, "l_x": l, "d_x": d, "L_x": lived, "T_x": total}
    return functions | {"e_complete": e, "e_lower": e - margin, "e_upper": e + margin}


def _only_sex(groups: AgeGroups) -> dict[Hashable, Any]:
    """Return the `attrs` that record the tables' sex, if all the rows are of one sex and it is not a key."""
    if any(map(is_sex, groups.keys)):
        return {}
    sex = sex_of_rows(groups)
    return {"sex": str(sex[0])} if sex[0] in ("male", "female") and (sex == sex[0]).all() else {}
