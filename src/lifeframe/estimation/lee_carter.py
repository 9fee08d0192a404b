"""`lee_carter()`, and the LeeCarter model that it returns, which gives a life table for any calendar year."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import Floats, Ints
from lifeframe.core.statistics.lee_carter import (
    Parameters,
    expected_deaths,
    fit_lee_carter,
    forecast_k,
    poisson_deviance,
    random_walk,
)
from lifeframe.errors import CallError, LifeTableError, OutOfTableError, warn
from lifeframe.estimation.lee_carter_data import POOL_THE_AGES, Population, age_label, age_labels, read_population
from lifeframe.extras import require_extra
from lifeframe.frames.history import with_history
from lifeframe.messages import Message, argument, shown, suggest
from lifeframe.typing import ColumnNames, SupportsColumns

_MEDIAN = 0.5
_OLD_AGE = 80  # from here, true death rates do not fall with age
_LONGEST_FORECAST = 1000  # years
_LARGEST_LOG_RATE = 700  # its exponential is still a float
_VANISHING_RATE = 1e-9  # far below any real death rate
# The sum of b as a share of the sum of its absolute values. National data gives 0.5 to 1.
_SUM_THAT_IS_ZERO = 1e-6
_SUM_THAT_IS_DOUBTFUL = 0.1
_BANDS = ((0.95, 0.15), (0.8, 0.3), (0.5, 0.5))  # the probability within each band of the fan, and its depth of colour


def lee_carter(frame: SupportsColumns, *, columns: ColumnNames | None = None) -> LeeCarter:
    """Fit a Lee-Carter model to one population's deaths and exposures, by age and calendar year.

    The central death rate is ln m(x, t) = a(x) + b(x) k(t), with Σb = 1 and Σk = 0. Deaths are Poisson with mean m
    times the exposure, and the parameters maximise their likelihood. Cells with no deaths count. Cells with no
    exposure, or no row, are skipped, with a warning if they have deaths.

    Parameters
    ----------
    frame : DataFrame
        A row for each `age` and `year`, in any order, with `deaths` and central `exposure` (or mid-year `population`).
        Ages may be groups, given as labels such as "1-4" and "110+" or by a column `width`. The years need not be
        consecutive. It may also be a Polars frame or an Arrow table.
    columns : mapping, optional
        The column for any of those roles whose header is not recognised, such as ``{"deaths": "Dxt"}``.

    Returns
    -------
    LeeCarter
        The fitted model.

    Raises
    ------
    ColumnError
        If a column is missing or ambiguous.
    LifeTableError
        If a count is negative or missing; if an age is missing or overlaps another; if the frame has several
        populations or fewer than three years; if an age or a year has no deaths at all; or if the fit does not
        converge.

    See Also
    --------
    LeeCarter.table : The fitted and forecast life tables.
    graduate : Smooth the rates of one period.

    Examples
    --------
    >>> counts = pd.DataFrame({"year": [2020, 2021, 2022, 2023] * 2, "age": [70] * 4 + [71] * 4, "exposure": 10_000})
    >>> model = lf.lee_carter(counts.assign(deaths=[200, 195, 193, 186, 221, 217, 212, 208]))
    >>> model.k.round(3).to_dict()
    {2020: 0.063, 2021: 0.02, 2022: -0.014, 2023: -0.07}
    """
    population = read_population(frame, columns)
    fitted, has_converged = fit_lee_carter(population.deaths, population.exposure)
    if not has_converged:
        raise LifeTableError("The Lee-Carter fit does not converge. ", _why_not(population, fitted), code="fit_failed")
    warn(*population.warnings, *_check_sum_of_b(fitted))
    a, b, k = fitted.rescaled(float(fitted.b.sum()))
    state = _State(
        ages=population.ages.tolist(),
        widths=population.widths.tolist(),
        years=population.years.tolist(),
        a=a.tolist(),
        b=b.tolist(),
        k=k.tolist(),
        deviance=poisson_deviance(population.deaths, expected_deaths(fitted, population.exposure)),
        name=population.name,
        history=population.history,
    )
    model = LeeCarter.__new__(LeeCarter)
    model.__setstate__(state._asdict())
    return model


def _why_not(population: Population, last: Parameters) -> str:
    """Explain a fit that did not converge, from its `last` parameters."""
    with np.errstate(all="ignore"):
        log_rates = last.log_rates()
        # With no maximum, the likelihood keeps rising as the rates of some cells with no deaths fall towards 0.
        is_vanishing = (population.exposure > 0) & (population.deaths == 0) & (log_rates < np.log(_VANISHING_RATE))
    if is_vanishing.any():
        ages = age_labels(population, is_vanishing.any(axis=1))
        return f"There are too few deaths at {ages}, where some fitted rates fall towards 0. {POOL_THE_AGES}"
    return (
        "The data does not determine b and k. Check that the rates change over the years, and that the years have "
        "ages in common."
    )


def _check_sum_of_b(fitted: Parameters) -> list[Message]:
    """Raise an error if b adds up to 0, so that it cannot be scaled to 1. Return a warning if it nearly does."""
    share = abs(fitted.b.sum()) / np.abs(fitted.b).sum()
    cause = "Mortality rises at some ages about as much as it falls at others, so "
    advice = "Fit a range of ages or years that has a common trend."
    if share < _SUM_THAT_IS_ZERO:
        raise LifeTableError(cause, "b adds up to 0 and cannot be scaled to 1. ", advice, code="fit_failed")
    if share < _SUM_THAT_IS_DOUBTFUL:
        effect = "the size and sign of b and k mean little, and a high quantile is not heavier mortality overall. "
        return [Message(cause, effect, advice, code="suspicious_value")]
    return []


class _State(NamedTuple):
    """All that a model holds. It is pickled as a dict of plain values, so that later versions can load it."""

    ages: list[int]
    widths: list[float]
    years: list[int]
    a: list[float]
    b: list[float]
    k: list[float]
    deviance: float
    name: str
    history: list[str]


class LeeCarter:
    """A fitted Lee-Carter model: ln m(x, t) = a(x) + b(x) k(t), where k is a random walk with drift.

    `lee_carter` makes one. It cannot be changed, and each Series that it returns is a copy.

    Attributes
    ----------
    a : Series
        The mean of the fitted ln m over the years, by age. A group is indexed by its first age.
    b : Series
        How much each age's ln m moves with k. It adds up to 1.
    k : Series
        The level of mortality, by year. It adds up to 0.
    deviance : float
        The Poisson deviance of the cells that have exposure, including those with no deaths.
    drift : float
        The mean change in k in one year.
    sigma : float
        The standard deviation of the change in k in one year.

    See Also
    --------
    lee_carter : Fit a model.
    LeeCarter.table : The fitted and forecast life tables.
    LeeCarter.plot : Draw the parameters and the forecast.

    Examples
    --------
    >>> counts = pd.DataFrame({"year": [2020, 2021, 2022, 2023] * 2, "age": [70] * 4 + [71] * 4, "exposure": 10_000})
    >>> lf.lee_carter(counts.assign(deaths=[200, 195, 193, 186, 221, 217, 212, 208]))
    Lee-Carter model
      ages: 70 to 71
      years: 2020 to 2023
      k: drift -0.04441 a year, sigma 0.01139
      deviance: 0.01
    """

    __slots__ = ("_state",)
    _state: _State

    def __init__(self) -> None:
        raise CallError("A Lee-Carter model is made by fitting it, with ", suggest("lf.lee_carter"), ".")

    def __getstate__(self) -> dict[str, Any]:
        return self._state._asdict()

    def __setstate__(self, state: dict[str, Any]) -> None:
        object.__setattr__(self, "_state", _State(**state))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Lee-Carter model cannot be changed. Fit another.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A Lee-Carter model cannot be changed. Fit another.")

    def __repr__(self) -> str:
        ages, widths, years = self._state.ages, self._state.widths, self._state.years
        skipped = years[-1] - years[0] + 1 - len(years)
        return (
            f"{self._state.name}\n"
            f"  ages: {age_label(ages[0], widths[0])} to {age_label(ages[-1], widths[-1])}\n"
            f"  years: {years[0]} to {years[-1]}{f', {skipped} without data' if skipped else ''}\n"
            f"  k: drift {self.drift:.4g} a year, sigma {self.sigma:.4g}\n"
            f"  deviance: {self.deviance:,.2f}"
        )

    @property
    def a(self) -> pd.Series[float]:
        """The mean of the fitted ln m over the years, by age."""
        return pd.Series(self._state.a, pd.Index(self._state.ages, name="age"), name="a")

    @property
    def b(self) -> pd.Series[float]:
        """How much each age's ln m moves with k. It adds up to 1."""
        return pd.Series(self._state.b, pd.Index(self._state.ages, name="age"), name="b")

    @property
    def k(self) -> pd.Series[float]:
        """The level of mortality, by year. It adds up to 0."""
        return pd.Series(self._state.k, pd.Index(self._state.years, name="year"), name="k")

    @property
    def deviance(self) -> float:
        """The Poisson deviance of the cells that have exposure, including those with no deaths."""
        return self._state.deviance

    @property
    def drift(self) -> float:
        """The mean change in k in one year."""
        return random_walk(np.array(self._state.years), np.array(self._state.k))[0]

    @property
    def sigma(self) -> float:
        """The standard deviation of the change in k in one year."""
        return random_walk(np.array(self._state.years), np.array(self._state.k))[1]

    def table(self, years: int | Iterable[int], *, quantile: float = 0.5) -> pd.DataFrame:
        """Return a period life table for each calendar year, fitted or forecast.

        q = 1 - exp(-m), or 1 - exp(-n m) in a group of n years. Up to the last year of data k is as fitted, and is
        interpolated linearly in a year that had no data. At h years after that, it is k(last) + h drift + z sigma √h,
        where z is the normal deviate of `quantile`. This leaves out the uncertainty in a, b and the drift.

        An open last age keeps its m_x, which gives life expectancies. As with any table, a value such as an annuity
        that reaches the last age needs `close` or `extend` first. A warning says if a rate past age 80 is less than
        half that of a younger age, as happens where b rests on few deaths.

        Parameters
        ----------
        years : int or iterable of int
            The calendar years, from the first year of data to 1,000 years after the last.
        quantile : float, default 0.5
            The quantile of k in each forecast year, above 0 and below 1. A higher one is heavier mortality at the ages
            where b is positive.

        Returns
        -------
        DataFrame
            `year`, `age` and `q_x`, in the order of `years`. If any age is a group, it has `width` too, and the
            groups have `m_x`.

        Raises
        ------
        OutOfTableError
            If a year is before the first year of data.
        LifeTableError
            If a year is not whole or is too far ahead, or `quantile` is not between 0 and 1.

        See Also
        --------
        LifeTable.cohort : Follow one year of birth through these tables.
        LifeTable.extend : Continue the tables to older ages, and close them.

        Examples
        --------
        >>> counts = pd.DataFrame({"year": [2020, 2021, 2022, 2023] * 2, "age": [70] * 4 + [71] * 4, "exposure": 1e4})
        >>> model = lf.lee_carter(counts.assign(deaths=[200, 195, 193, 186, 221, 217, 212, 208]))
        >>> model.table([2023, 2030]).round(5)
           year  age      q_x
        0  2023   70  0.01847
        1  2023   71  0.02054
        2  2030   70  0.01568
        3  2030   71  0.01778
        """
        state = self._state
        wanted = _requested_years(years, state.years[0], state.years[-1])
        level = to_number(quantile)
        if not 0 < level < 1:
            raise CallError(f"quantile is {shown(quantile)}, but must be above 0 and below 1, such as 0.975.")
        warnings = []
        if level != _MEDIAN and wanted.max() <= state.years[-1]:
            unused = f" has no effect, because it applies only after {state.years[-1]}. Leave it out."
            warnings.append(Message(argument("quantile"), unused, code="unused_argument"))

        k = forecast_k(np.array(state.years), np.array(state.k), wanted, level)
        log_m = Parameters(np.array(state.a), np.array(state.b), k).log_rates()
        rates = np.exp(np.clip(log_m, -_LARGEST_LOG_RATE, _LARGEST_LOG_RATE))
        warn(*warnings, *_erratic_rate_warnings(state, wanted, rates))

        m, width = rates.T.ravel(), np.tile(state.widths, len(wanted))
        table = pd.DataFrame({"year": np.repeat(wanted, len(state.ages)), "age": np.tile(state.ages, len(wanted))})
        table["q_x"] = -np.expm1(-width * m)
        if (width > 1).any():
            table.insert(2, "width", width)
            table["m_x"] = np.where(width > 1, m, np.nan)
        table.attrs = {"name": state.name, "history": state.history}
        with_history(table, "lee_carter")
        return with_history(table, "table", wanted, quantile=None if level == _MEDIAN else level)

    def plot(self, *, figsize: tuple[float, float] | None = None, title: str | None = None) -> NDArray[np.object_]:
        """Draw a and b by age, and k by year with its forecast.

        The forecast runs as far ahead as the data runs back. Its fan holds 50%, 80% and 95% of the random walk in each
        year. This needs matplotlib, from the extra `plot`.

        Parameters
        ----------
        figsize : (float, float), optional
            The figure's width and height, in inches.
        title : str, optional
            The figure's title, in place of the model's name.

        Returns
        -------
        ndarray of matplotlib.axes.Axes
            The three Axes of a new figure, for a, b and k.

        See Also
        --------
        LeeCarter.table : The rates at any quantile of the forecast.
        LifeTable.plot : Draw those rates.

        Examples
        --------
        >>> counts = pd.DataFrame({"year": [2020, 2021, 2022, 2023] * 2, "age": [70] * 4 + [71] * 4, "exposure": 1e4})
        >>> model = lf.lee_carter(counts.assign(deaths=[200, 195, 193, 186, 221, 217, 212, 208]))
        >>> [ax.get_xlabel() for ax in model.plot()]
        ['Age', 'Age', 'Year']
        """
        return _plot_parameters(self.a, self.b, self.k, self._state.name if title is None else title, figsize)


def _erratic_rate_warnings(state: _State, years: Ints, rates: Floats) -> list[Message]:
    """Return a warning if the `rates`, by age and year, fall steeply from one old age to an older one.

    Each age has its own b. At the oldest ages it rests on a few deaths, and a forecast magnifies its error.
    """
    old_rates = np.where(np.array(state.ages)[:, None] >= _OLD_AGE, rates, np.nan)
    highest_so_far = np.fmax.accumulate(old_rates, axis=0)
    is_too_low = old_rates < highest_so_far / 2
    if not is_too_low.any():
        return []
    year, age = np.argwhere(is_too_low.T)[0]
    younger = np.nanargmax(old_rates[:age, year])
    younger_label, older_label = (age_label(state.ages[row], state.widths[row]) for row in (younger, age))
    message = (
        f"In {years[year]} the death rate falls from {rates[younger, year]:.3g} at age {younger_label} to "
        f"{rates[age, year]:.3g} at age {older_label}. The trend at such ages probably rests on too few deaths, or is "
        f"carried too far. {POOL_THE_AGES} Then fit the model again."
    )
    return [Message(message, code="suspicious_value")]


def _requested_years(years: Any, first: int, last: int) -> Ints:
    """Validate one year or several, and return the distinct years in the order given.

    The data runs from `first` to `last`. The years are checked as they come, so a huge range is refused at once.
    """
    distinct: dict[int, None] = {}
    for value in years if pd.api.types.is_list_like(years) else [years]:
        year = to_number(value)
        if not year.is_integer():
            raise CallError(f"years has {shown(value)}, but each must be a whole calendar year.")
        if year < first:
            raise OutOfTableError(
                f"years has {shown(value)}, but the model's data starts in {first}, and it forecasts only forwards. "
                f"Give calendar years from {first}, such as range({last + 1}, {last + 51})."
            )
        if year > last + _LONGEST_FORECAST:
            raise CallError(
                f"years has {shown(value)}, but a forecast may run at most {_LONGEST_FORECAST:,} years past the data, "
                f"to {last + _LONGEST_FORECAST}. Give fewer years.",
                code="limit_exceeded",
            )
        distinct[int(year)] = None
    if not distinct:
        raise CallError("years is empty. Give one year, or several.")
    return np.array(list(distinct))


def _plot_parameters(
    a: pd.Series[float], b: pd.Series[float], k: pd.Series[float], title: str, figsize: tuple[float, float] | None
) -> NDArray[np.object_]:
    """Draw the three parameters side by side on a new figure, and return its Axes."""
    require_extra("plot", "matplotlib", "Plotting")
    from matplotlib import colors, pyplot, ticker

    figure, axes = pyplot.subplots(1, 3, figsize=figsize or (11, 3.6), width_ratios=(1, 1, 1.4), layout="constrained")
    figure.suptitle(title, fontsize="medium")
    labels = ("Mean log death rate, $a_x$", "Response to k, $b_x$", "Level of mortality, $k_t$")
    for ax, values, label in zip(axes, (a, b, k), labels, strict=True):
        ax.plot(values.index.to_numpy(), values.to_numpy(), color="C0", marker=".", markersize=3, label="fitted")
        ax.set(xlabel=str(values.index.name).capitalize(), ylabel=label)
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        ax.grid(visible=True, alpha=0.3)
    _, b_axes, k_axes = axes
    b_axes.axhline(0, color="grey", linewidth=0.8)  # below it, an age's mortality moves against the trend

    years, fitted = k.index.to_numpy(), k.to_numpy()
    future = years[-1] + np.arange(years[-1] - years[0] + 1)
    k_axes.plot(future, forecast_k(years, fitted, future, 0.5), color="C0", linestyle="dashed", label="median forecast")
    for probability, depth in _BANDS:
        lower, upper = (forecast_k(years, fitted, future, (1 + side * probability) / 2) for side in (-1, 1))
        tint = 1 - depth * (1 - np.array(colors.to_rgb("C0")))  # opaque, so that the legend matches the bands
        k_axes.fill_between(future, lower, upper, color=tuple(tint), linewidth=0, label=f"{probability:.0%}")
    k_axes.legend(fontsize="small")
    three_axes: NDArray[np.object_] = axes
    return three_axes
