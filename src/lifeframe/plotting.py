"""plot(): a table against age, a line for each key, with select rates running into the ultimate."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats
from lifeframe.errors import OutOfTableError, require_choice
from lifeframe.extras import require_extra
from lifeframe.frames.completion import Extras
from lifeframe.frames.model import Model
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
_LOGARITHMIC = ("q_x", "mu_x")
_MOST_COLOURS = 10  # with more tables, colour runs along the longest key, and the legend shows a few of its levels
_SELECT_LINES = 8
_DASHES = ("solid", "dashed", "dashdot", (0, (5, 1, 1, 1, 1, 1)))


def plot(model: Model, kind: str, ax: "Axes | None") -> "Axes":
    require_choice("kind", kind, _LABELS)
    require_extra("plot", "matplotlib", "Plotting")
    from matplotlib import pyplot
    from matplotlib.lines import Line2D

    values = _values(model, kind)
    if np.isnan(values).all():
        raise OutOfTableError(
            f"The table determines no {kind} to draw. It may need close(), or fractional= if grouped."
        )
    if ax is None:
        ax = pyplot.subplots(layout="constrained")[1]
    chains, select = model.structure.ultimate, model.structure.select
    name = str(model.frame.attrs.get("name", ""))
    taken = sum(not str(line.get_label()).startswith("_") for line in ax.lines)
    styles, legend = _styles(model.tables, taken, "ultimate" if select else name[:40] or kind)
    ultimate = chains.grid(values, counts=True)
    for table, style in enumerate(styles):
        _draw(ax, chains.starts[table], ultimate[table], style)
    if select is not None:
        grid = select.joined(select.chains.grid(values, counts=True), ultimate)
        ages = np.unique(select.issue_age)
        every = next(step for step in (1, 2, 5, 10, 20, 50, 200) if len(ages) <= step * _SELECT_LINES * 1.25)
        for chain in np.flatnonzero(np.isin(select.issue_age, ages[ages % every == 0] if every > 1 else ages)):
            style = styles[select.table[chain]] | {"linestyle": "dotted", "linewidth": 1.2, "label": "_select"}
            _draw(ax, select.chains.starts[chain], grid[chain], style)
        legend += [{"color": "grey", "linestyle": "dotted", "label": "select, by issue age"}]

    ax.set(xlabel="Age", ylabel=_LABELS[kind], yscale="log" if kind in _LOGARITHMIC else "linear")
    if name and not ax.get_title():
        ax.set_title(_as_text(name if len(name) <= 70 else name[:67] + "..."), fontsize="medium")
    ax.grid(visible=True, alpha=0.3)
    earlier = ax.get_legend()
    handles = [*(earlier.legend_handles if earlier else []), *(Line2D([], [], **entry) for entry in legend)]
    ax.legend(handles=handles, fontsize="small")
    return ax


def _values(model: Model, kind: str) -> Floats:
    """A value for each row. The rate of 1 that closes a table is no estimate, and a log scale has no place for 0."""
    with np.errstate(all="ignore"):
        if kind == "deaths":
            return np.where(np.isinf(model.layout.widths), np.nan, model.column("d_x") / model.layout.widths)
        values: Floats = model.column(kind) if kind in ("q_x", "l_x") else getattr(Extras(model), kind)
    return np.where((values > 0) & (model.column("q_x") < 1), values, np.nan) if kind in _LOGARITHMIC else values


def _draw(ax: "Axes", age: Floats, values: Floats, style: dict[str, Any]) -> None:
    """A line, broken at the gaps. A value with a gap on both sides is a dot."""
    known = np.pad(~np.isnan(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    last = np.flatnonzero(known).max(initial=0)
    dots = {"marker": "o", "markersize": 3, "markevery": alone[:last].tolist()} if alone.any() else {}
    ax.plot(age[:last], values[:last], **style, **dots)


def _styles(tables: Tables, taken: int, only_name: str) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """How each table's line is drawn, and the legend's entries. `taken` colours are on the axes already."""
    keys, every = tables.varying, range(tables.count)
    labels = [_as_text(", ".join(_level(key, key.codes[table]) for key in keys) or only_name) for table in every]
    if tables.count <= _MOST_COLOURS:
        styles: list[dict[str, Any]] = [{"color": f"C{taken + table}", "label": labels[table]} for table in every]
        return styles, list(styles)

    from matplotlib import colormaps

    longest = max(keys, key=lambda key: len(key.levels))
    order = (
        np.argsort(longest.levels)
        if pd.api.types.is_numeric_dtype(pd.Index(longest.levels))
        else range(len(longest.levels))
    )
    colours = colormaps["viridis"](np.argsort(order) / (len(order) - 1) * 0.92)
    rest = [", ".join(_level(key, key.codes[table]) for key in keys if key is not longest) for table in every]
    dashes = dict(zip(dict.fromkeys(rest), _DASHES, strict=False)) if len(set(rest)) <= len(_DASHES) else {}
    styles = [
        {
            "color": colours[longest.codes[table]],
            "linestyle": dashes.get(rest[table], "solid"),
            "linewidth": 0.8,
            "label": labels[table],
        }
        for table in every
    ]
    shown = dict.fromkeys(int(order[place]) for place in np.linspace(0, len(order) - 1, 6).round().astype(int))
    legend: list[dict[str, Any]] = [
        {"color": colours[code], "label": _as_text(_level(longest, code))} for code in shown
    ]
    return styles, legend + [
        {"color": "grey", "linestyle": dash, "label": _as_text(name)} for name, dash in dashes.items() if name
    ]


def _level(key: Key, code: int) -> str:
    level = key.levels[code]
    return level if isinstance(level, str) and len(level) > 2 else f"{key.name} {level}"


def _as_text(label: str) -> str:
    """Matplotlib takes dollars for formulas, and hides a label that starts with an underscore."""
    return " " * label.startswith("_") + label.replace("$", r"\$")
