"""The implementation of `LeeCarter.plot()`: draw a and b by age, and k by year with a fan for its forecast."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifeframe.core.statistics.lee_carter import forecast_k
from lifeframe.extras import require_extra

_BANDS = ((0.95, 0.15), (0.8, 0.3), (0.5, 0.5))  # the probability within each band of the fan, and its depth of colour


def plot_parameters(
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
