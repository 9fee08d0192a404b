"""plot(): a table against age, a line for each key, with select rates running into the ultimate."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lifeframe.adjustments.crude import POOLED, crude_rates
from lifeframe.core.arrays import Floats, Ints, Mask
from lifeframe.errors import OutOfTableError, require_choice
from lifeframe.extras import require_extra
from lifeframe.frames.completion import Extras
from lifeframe.frames.model import Model
from lifeframe.frames.summary import why_no_rates
from lifeframe.recognition.keys import Key, Tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "q_x": "Probability of death, $q_x$",
    "l_x": "Survivors, $l_x$",
    "deaths": "Deaths in a year of age, $d_x$",
    "mu_x": r"Force of mortality, $\mu_x$",
    "e_complete": "Complete expectation of life, years",
}
_GROUPED_Q = "Probability of death within the age group, ${}_nq_x$"
_LOGARITHMIC = ("q_x", "mu_x")
_MOST_COLOURS = 10  # with more tables, colour runs along the longest key, and the legend shows a few of its levels
_LEVELS_IN_LEGEND = 6
_PALEST = 0.92  # of the colour map: its last yellows are lost on white
_MOST_SELECT_LINES = 10  # more would hide the ultimate line
_ROUND_STEPS = (1, 2, 5, 10, 20, 50, 200)  # between the issue ages that are drawn
_LONGEST_LABEL = 40  # characters, so that the legend leaves room for the lines
_LONGEST_TITLE = 70  # characters, about the width of a figure
_SELECT_ENTRY = "select, by issue age"
_DASHES = ("solid", "dashed", "dashdot", (0, (5, 1, 1, 1, 1, 1)))

_Style = dict[str, Any]  # the keyword arguments of a matplotlib line
_CRUDE_RATE: _Style = {"marker": "o", "markersize": 3, "linestyle": "none"}
_UPPER_LIMIT: _Style = {"marker": "v", "markersize": 4, "linestyle": "none", "markerfacecolor": "none", "alpha": 0.6}
_NEUTRAL = "dimgrey"


def plot(model: Model, kind: str, ax: "Axes | None", label: str | None, asked: _Style, observed: Any) -> "Axes":
    require_choice("kind", kind, _LABELS)
    require_extra("plot", "matplotlib", "Plotting")
    from matplotlib import cbook, pyplot
    from matplotlib.lines import Line2D

    asked = cbook.normalize_kwargs(asked, Line2D)  # "lw" becomes "linewidth"
    values = _values(model, kind)
    if np.isnan(values).all():
        remedy = why_no_rates(model) or "It may need close(), or fractional= if grouped."
        raise OutOfTableError(f"The table determines no {kind} to draw. {remedy}")
    crude = None if observed is None else crude_rates(model, kind, observed)
    if ax is None:
        ax = pyplot.subplots(layout="constrained")[1]
    chains, select = model.structure.ultimate, model.structure.select
    name = str(model.frame.attrs.get("name", ""))
    taken = sum(not str(line.get_label()).startswith("_") for line in ax.lines)
    only_name = "ultimate" if select else (name[:_LONGEST_LABEL] or kind)
    styles, legend = _styles(model.tables, taken, only_name)
    styles, legend = _as_asked(styles, legend, label, asked)
    ultimate = chains.grid(values, counts=True)
    for table, style in enumerate(styles):
        _draw(ax, chains.starts[table], ultimate[table], style)
    notes: list[_Style] = []  # the entries that say what a kind of mark means, which the legend needs only once
    if select is not None:
        grid = select.joined(select.chains.grid(values, counts=True), ultimate)
        for chain in np.flatnonzero(_at_round_ages(select.issue_age)):
            style = styles[select.table[chain]] | {"linestyle": "dotted", "linewidth": 1.2, "label": "_select"}
            _draw(ax, select.chains.starts[chain], grid[chain], style)
        notes += [{"color": "grey", "linestyle": "dotted", "label": _SELECT_ENTRY}]
    if crude is not None:
        notes += _draw_crude(ax, crude, styles)

    ax.set(xlabel="Age", ylabel=_label_of(model, kind), yscale="log" if kind in _LOGARITHMIC else "linear")
    if name and not ax.get_title():
        ax.set_title(_as_text(_shortened(name)), fontsize="medium")
    ax.grid(visible=True, alpha=0.3)
    earlier = ax.get_legend()
    handles: list[Any] = list(earlier.legend_handles) if earlier else []
    explained = {handle.get_label() for handle in handles} & {entry["label"] for entry in notes}
    legend += [entry for entry in notes if entry["label"] not in explained]
    handles += [Line2D([], [], **entry) for entry in legend]
    ax.legend(handles=handles, fontsize="small")
    return ax


def _label_of(model: Model, kind: str) -> str:
    widths = model.layout.widths
    is_grouped = np.isfinite(widths[widths > 1]).any()
    return _GROUPED_Q if kind == "q_x" and is_grouped else _LABELS[kind]


def _at_round_ages(issue_age: Ints) -> Mask:
    """Which select lines to draw: all if they are few, else those of every second, fifth or tenth issue age."""
    count = len(np.unique(issue_age))
    step = next(step for step in _ROUND_STEPS if count <= step * _MOST_SELECT_LINES)
    drawn: Mask = issue_age % step == 0
    return drawn


def _shortened(title: str) -> str:
    if len(title) <= _LONGEST_TITLE:
        return title
    return title[: _LONGEST_TITLE - len("...")] + "..."


def _values(model: Model, kind: str) -> Floats:
    """A value for each row. The rate of 1 that closes a table is no estimate, and a log scale has no place for 0."""
    with np.errstate(all="ignore"):
        if kind == "deaths":
            return np.where(np.isinf(model.layout.widths), np.nan, model.column("d_x") / model.layout.widths)
        values: Floats = model.column(kind) if kind in ("q_x", "l_x") else getattr(Extras(model), kind)
    if kind not in _LOGARITHMIC:
        return values
    return np.where((values > 0) & (model.column("q_x") < 1), values, np.nan)


def _draw(ax: "Axes", age: Floats, values: Floats, style: _Style) -> None:
    """A line, broken at the gaps. A value with a gap on both sides is a dot."""
    known = np.pad(~np.isnan(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    last = np.flatnonzero(known).max(initial=0)
    if alone.any() and "marker" not in style:
        style = {"marker": "o", "markersize": 3, "markevery": alone[:last].tolist()} | style
    ax.plot(age[:last], values[:last], **style)


def _draw_crude(ax: "Axes", crude: pd.DataFrame, styles: list[_Style]) -> list[_Style]:
    """Draw a study's rates in their tables' colours, and return the legend's entries.

    A log scale has no place for 0, so an age with no deaths shows only its upper limit.
    """
    for table, cells in crude.groupby("table"):
        colour = _NEUTRAL if table == POOLED else styles[cells.table.iloc[0]]["color"]
        some, none = cells[cells.rate > 0], cells[cells.rate == 0]
        ax.vlines(some.age, some.lower, some.upper, color=colour, linewidth=0.8, alpha=0.5)
        ax.plot(some.age.to_numpy(), some.rate.to_numpy(), color=colour, label="_observed", **_CRUDE_RATE)
        ax.plot(none.age.to_numpy(), none.upper.to_numpy(), color=colour, label="_no deaths", **_UPPER_LIMIT)
    name = "observed, pooled" if (crude.table == POOLED).any() else "observed"
    legend = [_CRUDE_RATE | {"color": _NEUTRAL, "label": f"{name}, with 95% limits"}]
    if (crude.rate == 0).any():
        legend += [_UPPER_LIMIT | {"color": _NEUTRAL, "label": "no deaths: upper limit"}]
    return legend


def _styles(tables: Tables, taken: int, only_name: str) -> tuple[list[_Style], list[_Style]]:
    """How each table's line is drawn, and the legend's entries. `taken` colours are on the axes already."""
    labels = [_as_text(_levels(tables.varying, table) or only_name) for table in range(tables.count)]
    if tables.count > _MOST_COLOURS:
        return _graded_styles(tables.varying, labels)
    styles: list[_Style] = [{"color": f"C{taken + table}", "label": label} for table, label in enumerate(labels)]
    return styles, list(styles)


def _as_asked(
    styles: list[_Style], legend: list[_Style], label: str | None, asked: _Style
) -> tuple[list[_Style], list[_Style]]:
    """The lines and the legend with the caller's keywords. Beside several tables, `label` goes before each one's."""
    needs_dashes = "color" in asked and 1 < len(styles) <= len(_DASHES)  # colour no longer tells them apart

    def restyled(entries: list[_Style]) -> list[_Style]:
        if needs_dashes:
            entries = [entry | {"linestyle": dash} for entry, dash in zip(entries, _DASHES, strict=False)]
        if label is not None and len(styles) == 1:
            entries = [entry | {"label": label} for entry in entries]
        elif label is not None:
            entries = [entry | {"label": f"{label}, {entry['label']}"} for entry in entries]
        return [entry | asked for entry in entries]

    return restyled(styles), restyled(legend)


def _graded_styles(keys: list[Key], labels: list[str]) -> tuple[list[_Style], list[_Style]]:
    """For many tables: colour runs along the longest key, and dashes tell the other keys apart if they can."""
    from matplotlib import colormaps

    longest = max(keys, key=lambda key: len(key.levels))
    order = np.arange(len(longest.levels))
    if pd.api.types.is_numeric_dtype(pd.Index(longest.levels)):
        order = np.argsort(longest.levels)
    colours = colormaps["viridis"](np.argsort(order) / (len(order) - 1) * _PALEST)

    other_keys = [key for key in keys if key is not longest]
    groups = [_levels(other_keys, table) for table in range(len(labels))]
    dashes = {}
    if len(set(groups)) <= len(_DASHES):
        dashes = dict(zip(dict.fromkeys(groups), _DASHES, strict=False))

    styles: list[_Style] = [
        {"color": colours[code], "linestyle": dashes.get(group, "solid"), "linewidth": 0.8, "label": label}
        for code, group, label in zip(longest.codes, groups, labels, strict=True)
    ]
    evenly_spaced = np.linspace(0, len(order) - 1, _LEVELS_IN_LEGEND).round().astype(int)
    shown = dict.fromkeys(int(order[place]) for place in evenly_spaced)
    legend: list[_Style] = [{"color": colours[code], "label": _as_text(_level(longest, code))} for code in shown]
    legend += [{"color": "grey", "linestyle": dash, "label": _as_text(name)} for name, dash in dashes.items() if name]
    return styles, legend


def _levels(keys: list[Key], table: int) -> str:
    return ", ".join(_level(key, key.codes[table]) for key in keys)


def _level(key: Key, code: int) -> str:
    """A word such as "female" speaks for itself; a number or a code such as "F" needs its key's name."""
    level = key.levels[code]
    return level if isinstance(level, str) and len(level) > 2 else f"{key.name} {level}"


def _as_text(label: str) -> str:
    """Matplotlib takes dollars for formulas, and hides a label that starts with an underscore."""
    if label.startswith("_"):
        label = " " + label
    return label.replace("$", r"\$")
