"""The implementation of `graduate()`, which estimates a smooth life table from deaths and exposures."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.columns.combinations import number_combinations
from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import Floats, Ints, Mask
from lifeframe.core.statistics.poisson import dispersion
from lifeframe.core.statistics.whittaker import best_smoothing, graduated_force
from lifeframe.errors import CallError, ColumnError, LifeTableError, warn
from lifeframe.estimation.observations import Observations, read_study
from lifeframe.frames.history import with_history
from lifeframe.laws.base import Law
from lifeframe.laws.fitting import fit_to_deaths, law_named
from lifeframe.messages import Message, Text, argument, listed, shown, suggest
from lifeframe.recognition.keys import find_tables
from lifeframe.recognition.layout import read_layout
from lifeframe.recognition.sexes import is_sex
from lifeframe.typing import GroupBy, SupportsColumns

_ORDERS = (1, 2, 3, 4)
_DEFAULT_ORDER = 2
_MIN_SMOOTHING = 1e-6  # a smaller penalty is lost in the rounding error of a large study's likelihood
_MOST_DISPERSION = 20  # counts have about 1, and a little more where lives hold several policies
_MAX_RATES = 5_000_000  # the number of tables times the number of ages
_CELLS_PER_BLOCK = 100_000  # the search for the best smoothing holds a few dozen grids of this size


def graduate(
    study: SupportsColumns,
    *,
    by: GroupBy | None = None,
    smoothing: float | None = None,
    order: int = 2,
    law: str | type[Law] | None = None,
) -> pd.DataFrame:
    """Estimate a smooth life table from deaths and central exposures.

    By default the force of mortality μ is graduated by the Whittaker-Henderson method, which minimises::

        2·Σ(exposure·μ - deaths·ln μ) + smoothing·Σ(Δ^order ln μ)²

    This preserves the total number of deaths. The table's rates are q_x = 1 - exp(-μ).

    Parameters
    ----------
    study : DataFrame
        A pandas, Polars or Arrow frame with the columns ``age``, ``deaths`` and ``exposure`` (central exposure, in
        years), such as `experience` returns. Ages are single years. Rows with the same keys and age are summed.
    by : label or list of labels, optional
        The study's key columns. There is one table for each combination of their values.
    smoothing : float, optional
        The weight of smoothness against fit. By default it is chosen for each table by marginal likelihood, with a
        warning if the deaths vary too much to be counts. With 0 the rates are crude, and are blank where there is no
        exposure.
    order : {1, 2, 3, 4}, default 2
        The order of the differences of ln μ that are penalised.
    law : str or type, optional
        A mortality law, such as ``"gompertz"``, to fit by the same likelihood instead of smoothing. μ is then the
        law's force integrated over the year of age, so the q_x are the law's own.

    Returns
    -------
    DataFrame
        The keys, ``age`` and ``q_x``. Each table has every age from its first to its last, and is not closed.
        ``attrs["smoothing"]`` records the smoothing, or ``attrs["law"]`` the fitted law, by key if there are keys.

    Raises
    ------
    ColumnError
        If the study lacks a required column, or `by` names a column that cannot be a key.
    LifeTableError
        If a value or an argument is invalid, or a table has too few deaths or ages to determine its rates.

    See Also
    --------
    experience : Compute deaths and exposures from policy records.
    LifeTable.fit : Fit a law to the rates of an existing table.
    LifeTable.extend : Continue a table to older ages and close it.

    Examples
    --------
    >>> study = pd.DataFrame({"age": range(70, 75), "deaths": [9, 14, 11, 0, 19], "exposure": [900, 950, 800, 20, 850]})
    >>> lf.graduate(study, smoothing=100).q_x.round(4).tolist()
    [0.0107, 0.0128, 0.0151, 0.0181, 0.0216]
    >>> lf.graduate(study, smoothing=0).q_x.round(4).tolist()
    [0.01, 0.0146, 0.0137, 0.0, 0.0221]
    """
    smoothing, order = _checked_options(smoothing, order, law)
    observed = read_study(study)
    names = observed.counts.key_labels(by)
    grids = _sum_by_table_and_age(observed, names)
    grids.reject(
        grids.exposure.sum(axis=1) == 0, "has no exposure, so it gives no rates. ", _more_data_suggestion(grids)
    )
    grids.reject(
        grids.deaths.sum(axis=1) == 0, "has no deaths at all, so it gives no rates. ", _more_data_suggestion(grids)
    )
    if law is not None:
        q, attrs = _by_law(grids, law)
    elif smoothing == 0:
        q, attrs = _crude(grids)
    else:
        q, attrs = _smoothed(grids, smoothing, order)

    table = grids.keys.take(np.nonzero(grids.in_range)[0]).reset_index(drop=True)
    table["age"], table["q_x"] = grids.age[grids.in_range].astype(np.int64), q[grids.in_range]
    warn(
        *observed.warnings,
        *(_dispersion_warnings(grids) if smoothing is None and law is None else ()),
        *_pooled_sex_warnings(observed, names),
        *_unexposed_death_warnings(grids),
        *_ambiguous_key_warnings(table, names, len(q)),
    )
    table.attrs = attrs
    unusual_order = None if order == _DEFAULT_ORDER else order
    return with_history(table, "graduate", by=names or None, smoothing=smoothing, order=unusual_order, law=law)


def _checked_options(smoothing: Any, order: Any, law: Any) -> tuple[float | None, int]:
    """Validate the options, and return `smoothing` and `order` as numbers."""
    if isinstance(order, bool) or to_number(order) not in _ORDERS:
        raise CallError(f"order is {shown(order)}, but must be one of {listed(_ORDERS)}.")
    if law is not None and (smoothing is not None or order != _DEFAULT_ORDER):
        raise CallError(
            "A law has no smoothing or order. Give ",
            argument("law"),
            ", or those, but not both.",
            code="conflicting_arguments",
        )
    if smoothing is None:
        return None, int(to_number(order))
    number = to_number(smoothing)
    if isinstance(smoothing, bool) or not (number == 0 or _MIN_SMOOTHING <= number < np.inf):
        raise CallError(
            f"smoothing is {shown(smoothing)}, but must be 0, or a finite number from {_MIN_SMOOTHING:f}. "
            "Leave it out to have it chosen."
        )
    return number, int(to_number(order))


class _StudyGrids(NamedTuple):
    """A study summed into grids by table and age.

    Each table's row starts at its own first age, and may end in empty cells.
    """

    keys: pd.DataFrame  # a row for each table
    age: Ints
    in_range: Mask  # whether each cell is within its table's range of ages
    deaths: Floats
    exposure: Floats

    def name(self, table: int) -> str:
        """Describe a table by its keys, such as "sex 'female'". The text is empty if there are no keys."""
        return ", ".join(f"{key} {shown(levels.iloc[table])}" for key, levels in self.keys.items())

    def reject(self, wrong: Mask, *problem: Text) -> None:
        """Raise an error for the first table in the mask `wrong`. If the mask is by table and age, name the age too."""
        if not wrong.any():
            return
        table, *place = np.argwhere(wrong)[0]
        subject = f"The study of {self.name(table)}" if self.name(table) else "The study"
        at_age = f", at age {self.age[table, place[0]]}," if place else ""
        raise LifeTableError(f"{subject}{at_age} ", *problem, code="fit_failed")

    def for_attrs(self, values: list[Any]) -> Any:
        """Format one value per table for `attrs`.

        The result is a dict from each table's keys, as text, to its value. Without keys it is the only table's value.
        """
        if self.keys.columns.empty:
            return values[0]
        labels = (", ".join(map(str, levels)) for levels in self.keys.itertuples(index=False))
        return dict(zip(labels, values, strict=True))

    def blocks(self) -> list[slice]:
        """Split the tables into slices that are small enough to fit at once."""
        tables, ages = self.age.shape
        size = _CELLS_PER_BLOCK // ages
        return [slice(first, first + size) for first in range(0, tables, size)]


def _sum_by_table_and_age(observed: Observations, names: list[Hashable]) -> _StudyGrids:
    """Sum the deaths and exposures by age, for each combination of the key columns `names`."""
    keys = observed.others[names].reset_index(drop=True)
    table, _ = number_combinations((pd.factorize(keys[name]) for name in names), len(keys))
    keys = keys.take(np.unique(table, return_index=True)[1])
    ages = pd.Series(observed.age).groupby(table)
    first, last = ages.min().to_numpy(), ages.max().to_numpy()
    count, width = len(first), int((last - first).max()) + 1
    if count * width > _MAX_RATES:
        raise LifeTableError(
            f"The study makes {count:,} tables of up to {width} ages, but at most {_MAX_RATES:,} rates are graduated "
            "at once. Name fewer keys in ",
            argument("by"),
            ", or graduate it in parts.",
            code="limit_exceeded",
        )
    cell = table * width + observed.age - first[table]
    deaths, exposure = (
        np.bincount(cell, column, count * width).reshape(count, width).astype(float)
        for column in (observed.deaths, observed.exposure)
    )
    age = first[:, None] + np.arange(width)
    return _StudyGrids(keys, age, age <= last[:, None], deaths, exposure)


def _more_data_suggestion(grids: _StudyGrids) -> Text:
    """Return the suggestion for a table that has too little data."""
    if len(grids.age) > 1:
        return Message("Pool it with others by naming fewer keys in ", argument("by"), ", or leave its rows out.")
    return "Study more lives, ages or years."


def _require_enough_data(grids: _StudyGrids, terms: int, fewest_ages: int, method: str) -> None:
    """Raise an error if a table has too little data to fit `terms` free parameters.

    Its likelihood would then have no maximum.
    """
    exposed = grids.exposure > 0
    suggestion = _more_data_suggestion(grids)
    grids.reject(
        exposed.sum(axis=1) < fewest_ages,
        f"has too few ages: {method} needs exposure at {fewest_ages} or more. ",
        suggestion,
    )
    has_deaths = exposed & (grids.deaths > 0)
    ages_with_deaths = has_deaths.sum(axis=1)
    if terms == 2:  # deaths at one age determine a level and a slope, if there is exposure on both sides
        rank = np.cumsum(exposed, axis=1)
        for end, is_at_end in {"youngest": rank == 1, "oldest": rank == rank[:, -1:]}.items():
            grids.reject(
                has_deaths & is_at_end & (ages_with_deaths == 1)[:, None],
                f"has all its deaths at its {end} exposed age, so a steeper curve always fits better. ",
                suggestion,
            )
    fewest = 1 if terms <= 2 else terms
    grids.reject(
        ages_with_deaths < fewest,
        f"has deaths at too few ages: {method} needs deaths and exposure together at {fewest} or more. ",
        suggestion,
    )


def _crude(grids: _StudyGrids) -> tuple[Floats, dict[Hashable, Any]]:
    """Return the unsmoothed q_x by table and age, and the `attrs` of the result."""
    grids.reject(
        (grids.deaths > 0) & (grids.exposure == 0),
        "has deaths but no exposure, so it has no crude rate. Leave smoothing out, or drop that age.",
    )
    with np.errstate(invalid="ignore"):
        q = -np.expm1(-grids.deaths / grids.exposure)
    return q, {"name": "Crude rates", "smoothing": grids.for_attrs([0.0] * len(q))}


def _smoothed(grids: _StudyGrids, smoothing: float | None, order: int) -> tuple[Floats, dict[Hashable, Any]]:
    """Return the Whittaker-Henderson q_x by table and age, and the `attrs` of the result."""
    _require_enough_data(grids, order, order + 1, f"order {order}")
    used = np.full(len(grids.age), np.nan if smoothing is None else smoothing)
    q = np.empty(grids.age.shape)
    for block in grids.blocks():
        deaths, exposure = grids.deaths[block].T, grids.exposure[block].T
        if smoothing is None:
            used[block] = best_smoothing(deaths, exposure, order)
        q[block] = -np.expm1(-graduated_force(deaths, exposure, used[block], order).T)
    suggestion = "Give more smoothing or a lower order, or leave out the ages with little or no exposure."
    grids.reject(np.isnan(q[:, 0]), "has no curve that fits best. ", suggestion)
    grids.reject(grids.in_range & (q == 1), "has a graduated rate that runs away to 1. ", suggestion)
    return q, {"name": "Whittaker-Henderson graduation", "smoothing": grids.for_attrs(used.tolist()), "order": order}


def _by_law(grids: _StudyGrids, law: str | type[Law]) -> tuple[Floats, dict[Hashable, Any]]:
    """Return the q_x of the maximum likelihood law by table and age, and the `attrs` of the result."""
    name, terms = law_named(law)
    _require_enough_data(grids, terms, terms, name)
    q = np.empty(grids.age.shape)
    laws = []
    for block in grids.blocks():

        def name_of(table: int, first: int = block.start) -> str:
            return grids.name(first + table)

        age = grids.age[block].astype(float)
        fits = fit_to_deaths(law, age, grids.deaths[block], grids.exposure[block], name_of)
        q[block] = fits.rates(age)
        laws += [repr(fits.law(table)) for table in range(len(age))]
    return q, {"name": f"Graduation by {name}", "law": grids.for_attrs(laws)}


def _dispersion_warnings(grids: _StudyGrids) -> list[Message]:
    """Return a warning if the deaths vary far more than counts do, as the choice of smoothing relies on that."""
    times = dispersion(grids.deaths, grids.exposure)
    if times <= _MOST_DISPERSION:
        return []
    rounded = float(f"{times:.1g}")
    return [
        Message(
            f"From age to age, the study's deaths have about {rounded:,.0f} times the variance of counts, "
            "as sums of money would. The rates are then smoothed too little. Graduate the numbers of deaths; or divide "
            "deaths and exposure by the average amount; or give ",
            argument("smoothing"),
            " or ",
            argument("law"),
            ".",
            code="suspicious_value",
        )
    ]


def _pooled_sex_warnings(observed: Observations, names: list[Hashable]) -> list[Message]:
    """Return a warning if the study has more than one sex, but sex is not among the keys."""
    return [
        Message(
            f"The study's {name} is {listed(levels.unique())}, and these are pooled in one table. Give ",
            suggest(by=[*names, name]),
            " for a table each, or drop the column to pool them.",
            code="unused_column",
        )
        for name, levels in observed.others.items()
        if is_sex(name) and not any(map(is_sex, names)) and levels.nunique() > 1
    ]


def _unexposed_death_warnings(grids: _StudyGrids) -> list[Message]:
    """Return a warning if an age has several deaths but no exposure.

    One such death can occur naturally, when a life dies on the day that it reaches an age which no other life reached.
    """
    is_suspicious = (grids.deaths > 1) & (grids.exposure == 0)
    if not is_suspicious.any():
        return []
    table, place = np.argwhere(is_suspicious)[0]
    where = ", ".join(filter(None, [grids.name(table), f"age {grids.age[table, place]}"]))
    return [
        Message(
            f"The study has {grids.deaths[table, place]:g} deaths and no exposure at {where}. "
            "They count, and raise the rates around that age. Give the exposure, or drop the row.",
            code="suspicious_value",
        )
    ]


def _ambiguous_key_warnings(table: pd.DataFrame, names: list[Hashable], count: int) -> list[Message]:
    """Return a warning if `df.life`, which infers keys from the ages that repeat, would miss the result's keys."""
    try:
        if count == 1 or find_tables(read_layout(table), None).count == count:
            return []
    except ColumnError:
        pass
    return [
        Message(
            "The ages do not show which columns are the table's keys. Use it as ",
            suggest("table.life", by=names),
            ".",
            code="ambiguous_column",
        )
    ]
