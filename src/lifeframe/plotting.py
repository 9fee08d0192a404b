"""The implementation of `plot()`: draw a life table function against age, with a line for each table.

Select rates are drawn as dotted lines that join the ultimate line.
"""

import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, Ints, Mask, fill_nan
from lifeframe.errors import CallError, OutOfTableError, require_choice, warn
from lifeframe.estimation.crude_rates import POOLED, crude_rates
from lifeframe.extras import require_extra
from lifeframe.frames.completion import Extras
from lifeframe.frames.decrements import DecrementModel
from lifeframe.frames.history import history_text
from lifeframe.frames.model import Model
from lifeframe.frames.summary import explain_missing_rates, suggest_ending
from lifeframe.messages import Message, argument, shown
from lifeframe.recognition.keys import Key, Tables
from lifeframe.recognition.roles import RoleColumn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_LABELS = {
    "q_x": "Probability of death, $q_x$",
    "p_x": "Probability of survival, $p_x$",
    "l_x": "Survivors, $l_x$",
    "d_x": "Deaths, $d_x$",
    "deaths": "Deaths in a year of age, $d_x$",
    "mu_x": r"Force of mortality, $\mu_x$",
    "e_complete": "Complete expectation of life, years",
}
_GROUPED_LABELS = {
    "q_x": "Probability of death within the age group, ${}_nq_x$",
    "p_x": "Probability of surviving the age group, ${}_np_x$",
    "d_x": "Deaths in the age group, ${}_nd_x$",
}
_GROUPED_MU = r"Force of mortality, $\mu_x$, averaged over the age group"
_LOGARITHMIC = ("q_x", "mu_x")
_RATES = ("q_x", "p_x", "mu_x")
_MAX_COLOURS = 10  # with more tables, a colour gradient follows the key with the most levels
_LEVELS_IN_LEGEND = 6
_COLOUR_MAP_END = 0.92  # the palest yellows at the end of the colour map are hard to see on white
_MAX_SELECT_LINES = 10  # more would hide the ultimate line
_ISSUE_AGE_STEPS = (1, 2, 5, 10, 20, 50, 200)  # the possible intervals between the issue ages that are drawn
_LONGEST_LABEL = 40  # characters, so that the legend leaves room for the lines
_LONGEST_TITLE = 70  # characters, about the width of a figure
_MAX_TEXT_LINES = 3  # for a name or a history in a title or a legend
_SELECT_ENTRY = "select, by issue age"
_DASHES = ("solid", "dashed", "dashdot", (0, (5, 1, 1, 1, 1, 1)))

_Style = dict[str, Any]  # the keyword arguments of a matplotlib line
_CRUDE_RATE: _Style = {"marker": "o", "markersize": 3, "linestyle": "none"}
_UPPER_LIMIT: _Style = {"marker": "v", "markersize": 4, "linestyle": "none", "markerfacecolor": "none", "alpha": 0.6}
_NEUTRAL = "dimgrey"
_LIMITS = ("e_lower", "e_upper")  # the columns of confidence limits that `from_deaths` gives
_BAND_OPACITY = 0.25


class _Provenance(NamedTuple):
    """A frame's name and history, from its `attrs`. Either may be empty."""

    name: str
    history: str


class _LineInfo(NamedTuple):
    """What a line or a legend entry shows.

    It is kept so that the label can be updated when another table is drawn on the same Axes.
    """

    provenance: _Provenance
    label: str  # the label to use while only one frame is drawn on the Axes
    has_custom_label: bool  # the caller gave the label
    is_part: bool  # the label names a part of the frame, such as "female" or "ultimate"

    def label_among_others(self, *, with_name: bool) -> str:
        """Return the label to use when several frames share the Axes.

        It adds the frame's history, and its name too if `with_name` is true.
        """
        if self.has_custom_label:
            return self.label
        name, history = self.provenance
        words = [name, history] if with_name else [history or "unadjusted"]
        caption = _wrapped(", ".join(filter(None, words)), _LONGEST_LABEL)
        if not caption:
            return self.label
        return f"{caption}: {self.label}" if self.is_part else caption


_LINE_INFO: "WeakKeyDictionary[Line2D, _LineInfo]" = WeakKeyDictionary()


def plot(
    model: Model,
    kind: str,
    ax: "Axes | None",
    label: str | None,
    line_options: _Style,
    observed: Any,
    *,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
    logy: bool | str | None = None,
) -> "Axes":
    """Draw the function `kind` on `ax` or on a new figure, with a study's crude rates if `observed` is given."""
    require_choice("kind", kind, _LABELS)
    require_extra("plot", "matplotlib", "Plotting")
    from matplotlib import cbook
    from matplotlib.lines import Line2D

    line_options = cbook.normalize_kwargs(line_options, Line2D)  # "lw" becomes "linewidth"
    scale = _y_scale(logy, ax, _y_label(model, kind), log_by_default=kind in _LOGARITHMIC)
    values = _values(model, kind)
    if scale == "log":
        values = np.where(values > 0, values, np.nan)
    averaged = _average_forces(model, values) if kind == "mu_x" else np.full(len(values), np.nan)
    is_averaged = ~np.isnan(averaged)
    values = fill_nan(values, averaged)
    if np.isnan(values).all():
        suggestion = explain_missing_rates(model) or Message(
            "It may need ", suggest_ending(model), ", or ", argument("fractional"), " if grouped."
        )
        raise OutOfTableError(f"The table determines no {kind} to draw. ", suggestion, code="incomplete_table")
    warnings = list(model.warnings)
    if not is_averaged.any() and (reason := explain_missing_rates(model)):
        warnings.append(Message("The plot leaves out the values that give no rate. ", reason, code="incomplete_table"))
    elif kind == "e_complete" and model.settings.fractional is None and _has_blank_groups(model, values):
        remedy = Message("Add a_x, or set ", argument("fractional"), ".")
        warnings.append(Message("The plot leaves out age groups with no e_complete. ", remedy, code="incomplete_table"))
    warn(*warnings)
    crude = None if observed is None else crude_rates(model, kind, observed)
    ax = _axes(ax, figsize)
    chains, select = model.structure.ultimate, model.structure.select
    provenance = _Provenance(str(model.frame.attrs.get("name", "")), history_text(model.frame.attrs))
    has_own_title = ax.get_title() not in ("", _title(ax))
    colours_used = sum(not str(line.get_label()).startswith("_") for line in ax.lines)
    default_label = "ultimate" if select else (provenance.name[:_LONGEST_LABEL] or kind)
    styles, legend = _styles(model.tables, colours_used, default_label)
    styles, legend = _apply_user_options(styles, legend, label, line_options)
    ultimate = chains.grid(values, counts=True)
    offset_to_midpoint = chains.grid(np.where(is_averaged, model.layout.widths / 2, 0), counts=True)
    ages = chains.starts + np.nan_to_num(offset_to_midpoint)
    lines = [_draw(ax, ages[table], ultimate[table], style) for table, style in enumerate(styles)]
    entries = [Line2D([], [], **entry) for entry in legend]
    for line in lines + entries:
        is_part = select is not None or len(styles) > 1
        _LINE_INFO[line] = _LineInfo(
            provenance, str(line.get_label()), has_custom_label=label is not None, is_part=is_part
        )
    notes: list[_Style] = []  # legend entries that explain a type of mark, and appear only once
    if select is not None:
        grid = select.joined(select.chains.grid(values, counts=True), ultimate)
        for chain in np.flatnonzero(_at_round_ages(select.issue_age)):
            style = styles[select.table[chain]] | {"linestyle": "dotted", "linewidth": 1.2, "label": "_select"}
            _draw(ax, select.chains.starts[chain], grid[chain], style)
        notes += [{"color": "grey", "linestyle": "dotted", "label": _SELECT_ENTRY}]
    if kind == "e_complete":
        notes += _shade_limits(ax, model, values, styles)
    if crude is not None:
        notes += _draw_crude(ax, crude, styles)

    y_label = _GROUPED_MU if is_averaged.any() else _y_label(model, kind)
    ax.set(xlabel="Age", ylabel=y_label, yscale=scale)
    if title is not None or not has_own_title:
        ax.set_title(_title(ax) if title is None else title, fontsize="medium")
    ax.grid(visible=True, alpha=0.3)
    _add_to_legend(ax, entries, [Line2D([], [], **note) for note in notes])
    return ax


def plot_causes(
    model: DecrementModel,
    ax: "Axes | None",
    line_options: _Style,
    *,
    figsize: tuple[float, float] | None,
    title: str | None,
    logy: bool | str | None,
) -> "Axes":
    """Draw each cause's dependent rate in a colour of its own. Dash patterns distinguish a few tables."""
    require_extra("plot", "matplotlib", "Plotting")
    from matplotlib import cbook, colormaps
    from matplotlib.lines import Line2D

    line_options = cbook.normalize_kwargs(line_options, Line2D)
    y_label = f"Probability of exit within the {'age group' if _is_grouped(model) else 'year of age'}"
    scale = _y_scale(logy, ax, y_label, log_by_default=True)
    ax = _axes(ax, figsize)
    tables, chains, select = model.tables, model.structure.ultimate, model.structure.select
    has_dashes = 1 < tables.count <= len(_DASHES)
    rates = model.in_form("dependent")
    rates[((rates == 0) & (scale == "log")) | np.isinf(model.layout.widths)[:, None]] = np.nan
    legend: list[_Style] = []
    for number, cause in enumerate(model.causes):
        colour = f"C{number}" if len(model.causes) <= _MAX_COLOURS else colormaps["turbo"](number / len(model.causes))
        style = {"color": colour, "label": _escape_label(str(cause))} | line_options
        legend.append(style)
        for table, values in enumerate(chains.grid(rates[:, number], counts=True)):
            _draw(ax, chains.starts[table], values, {"linestyle": _DASHES[table if has_dashes else 0]} | style)
        if select is not None:
            grid = select.chains.grid(rates[:, number], counts=True)
            for chain in np.flatnonzero(_at_round_ages(select.issue_age)):
                _draw(ax, select.chains.starts[chain], grid[chain], style | {"linestyle": "dotted", "label": "_select"})
    for table in range(tables.count if has_dashes else 0):
        label = _escape_label(_levels(tables.varying, table))
        legend.append({"color": "grey", "linestyle": _DASHES[table], "label": label})
    if select is not None:
        legend.append({"color": "grey", "linestyle": "dotted", "label": _SELECT_ENTRY})
    ax.set(xlabel="Age", ylabel=y_label, yscale=scale)
    if title is not None:
        ax.set_title(title, fontsize="medium")
    ax.grid(visible=True, alpha=0.3)
    _add_to_legend(ax, [Line2D([], [], **entry) for entry in legend], [])
    return ax


def _axes(ax: "Axes | None", figsize: tuple[float, float] | None) -> "Axes":
    """Return the Axes to draw on. As in pandas, `figsize` also resizes the figure of one that is given."""
    from matplotlib import pyplot

    if ax is None:
        return pyplot.subplots(figsize=figsize, layout="constrained")[1]
    if figsize is not None:
        ax.figure.figure.set_size_inches(figsize)  # the first may be a subfigure
    return ax


def _y_scale(logy: bool | str | None, ax: "Axes | None", y_label: str, *, log_by_default: bool) -> str:
    """Return the name of the vertical scale. Without `logy`, an Axes that already shows this function keeps its own."""
    if logy is None:
        if ax is not None and ax.get_ylabel() == y_label:
            return ax.get_yscale()
        logy = log_by_default
    if logy not in (True, False, "sym"):
        raise CallError(f'logy is {shown(logy)}, but must be True, False or "sym".')
    return "symlog" if logy == "sym" else "log" if logy else "linear"


def _provenances(ax: "Axes") -> set[_Provenance]:
    """Return the distinct names and histories of the frames that have been drawn on the Axes."""
    return {_LINE_INFO[line].provenance for line in ax.lines if line in _LINE_INFO}


def _title(ax: "Axes") -> str:
    """Return the title: the tables' name if they all share it, followed by their history if they share that too."""
    provenances = _provenances(ax)
    names = {provenance.name for provenance in provenances}
    if len(names) != 1:
        return ""
    parts = provenances.pop() if len(provenances) == 1 else names
    return "\n".join(_wrapped(part, _LONGEST_TITLE) for part in parts if part)


def _add_to_legend(ax: "Axes", entries: "list[Line2D]", notes: "list[Line2D]") -> None:
    """Add a frame's entries to the legend, and any notes that it lacks.

    If several frames are drawn, each label says which frame it belongs to.
    """
    earlier = ax.get_legend()
    handles: list[Any] = [*(earlier.legend_handles if earlier else []), *entries]
    explained = {handle.get_label() for handle in handles}
    handles += [note for note in notes if note.get_label() not in explained]
    provenances = _provenances(ax)
    if len(provenances) > 1:
        share_a_name = len({provenance.name for provenance in provenances}) == 1
        for line in [*ax.lines, *handles]:
            if line in _LINE_INFO:
                line.set_label(_LINE_INFO[line].label_among_others(with_name=not share_a_name))
    legend = ax.legend(handles=handles, fontsize="small")
    for handle, copy in zip(handles, legend.legend_handles, strict=True):  # a legend keeps copies of its handles
        if handle in _LINE_INFO:
            _LINE_INFO[cast("Line2D", copy)] = _LINE_INFO[handle]


def _has_blank_groups(model: Model, values: Floats) -> bool:
    """Return whether a closed age group has a rate but no value to draw."""
    widths = model.layout.widths
    return bool((np.isnan(values) & (widths > 1) & np.isfinite(widths + model.column("q_x"))).any())


def _is_grouped(model: Model) -> bool:
    widths = model.layout.widths
    return bool(np.isfinite(widths[widths > 1]).any())


def _y_label(model: Model, kind: str) -> str:
    return _GROUPED_LABELS[kind] if kind in _GROUPED_LABELS and _is_grouped(model) else _LABELS[kind]


def _at_round_ages(issue_age: Ints) -> Mask:
    """Return a mask of the select lines to draw: all if there are few, and otherwise those at round issue ages."""
    count = len(np.unique(issue_age))
    step = next(step for step in _ISSUE_AGE_STEPS if count <= step * _MAX_SELECT_LINES)
    drawn: Mask = issue_age % step == 0
    return drawn


def _wrapped(text: str, width: int) -> str:
    return _escape_label(textwrap.fill(text, width, max_lines=_MAX_TEXT_LINES, placeholder=" ..."))


def _values(model: Model, kind: str) -> Floats:
    """Return the value to draw for each row, or NaN where nothing should be drawn.

    Rates omit the closing row, whose q_x of 1 is not an estimate. Deaths omit an open age group.
    """
    with np.errstate(all="ignore"):
        if kind in ("d_x", "deaths"):
            widths = model.layout.widths
            return np.where(np.isinf(widths), np.nan, model.column("d_x") / (widths if kind == "deaths" else 1))
        values: Floats = model.column(kind) if kind in ("q_x", "p_x", "l_x") else getattr(Extras(model), kind)
    return np.where(model.column("q_x") < 1, values, np.nan) if kind in _RATES else values


def _average_forces(model: Model, exact: Floats) -> Floats:
    """Return the average force of mortality in each closed age group where the `exact` force is unknown, else NaN.

    The average is -ln(1 - q) divided by the width, however deaths fall within the group. A group without a q_x uses its
    m_x instead.
    """
    widths = model.layout.widths
    with np.errstate(all="ignore"):
        force = fill_nan(-np.log1p(-model.column("q_x")) / widths, model.cells.get("m_x", np.full(len(widths), np.nan)))
    return np.where(np.isnan(exact) & (widths > 1) & np.isfinite(widths + force) & (force > 0), force, np.nan)


def _draw(ax: "Axes", age: Floats, values: Floats, style: _Style) -> "Line2D":
    """Draw one line, broken at the gaps. A value with a gap on both sides is drawn as a dot."""
    known = np.pad(~np.isnan(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    last = np.flatnonzero(known).max(initial=0)
    if alone.any() and "marker" not in style:
        style = {"marker": "o", "markersize": 3, "markevery": alone[:last].tolist()} | style
    return ax.plot(age[:last], values[:last], **style)[0]


def _shade_limits(ax: "Axes", model: Model, expectation: Floats, styles: list[_Style]) -> list[_Style]:
    """Shade between e_lower and e_upper in each table's colour, and return the legend's entry, if there are limits."""
    frame, chains = model.layout.frame, model.structure.ultimate
    labels = frame.columns.tolist()
    if not all(name in labels for name in _LIMITS):
        return []
    lower, upper = (RoleColumn(labels.index(name)).read(frame) for name in _LIMITS)
    is_known = np.isfinite(lower + upper + expectation)
    if not is_known.any():
        return []
    lower, upper = (chains.grid(np.where(is_known, limit, np.nan), counts=True) for limit in (lower, upper))
    opacity = _BAND_OPACITY * min(1, _MAX_COLOURS / len(styles))  # so that many bands do not hide the lines
    for table, style in enumerate(styles):
        ax.fill_between(chains.starts[table], lower[table], upper[table], color=style["color"], alpha=opacity, lw=0)
    confidence = model.frame.attrs.get("confidence")
    level = f"{100 * confidence:g}% " if isinstance(confidence, float) else ""
    return [{"color": _NEUTRAL, "linewidth": 8, "alpha": _BAND_OPACITY, "label": f"{level}confidence limits"}]


def _draw_crude(ax: "Axes", crude: pd.DataFrame, styles: list[_Style]) -> list[_Style]:
    """Draw a study's rates in their tables' colours, and return the legend's entries.

    A log scale cannot show 0, so an age with no deaths shows only its upper limit.
    """
    for table, cells in crude.groupby("table"):
        colour = _NEUTRAL if table == POOLED else styles[cells.table.iloc[0]]["color"]
        with_deaths, no_deaths = cells[cells.rate > 0], cells[cells.rate == 0]
        ax.vlines(with_deaths.age, with_deaths.lower, with_deaths.upper, color=colour, linewidth=0.8, alpha=0.5)
        ax.plot(with_deaths.age.to_numpy(), with_deaths.rate.to_numpy(), color=colour, label="_observed", **_CRUDE_RATE)
        ax.plot(no_deaths.age.to_numpy(), no_deaths.upper.to_numpy(), color=colour, label="_no deaths", **_UPPER_LIMIT)
    name = "observed, pooled" if (crude.table == POOLED).any() else "observed"
    legend = [_CRUDE_RATE | {"color": _NEUTRAL, "label": f"{name}, with 95% limits"}]
    if (crude.rate == 0).any():
        legend += [_UPPER_LIMIT | {"color": _NEUTRAL, "label": "no deaths: upper limit"}]
    return legend


def _styles(tables: Tables, colours_used: int, default_label: str) -> tuple[list[_Style], list[_Style]]:
    """Return the style of each table's line, and the legend entries. The first `colours_used` colours are skipped."""
    labels = [_escape_label(_levels(tables.varying, table) or default_label) for table in range(tables.count)]
    if tables.count > _MAX_COLOURS:
        return _gradient_styles(tables.varying, labels)
    styles: list[_Style] = [{"color": f"C{colours_used + table}", "label": label} for table, label in enumerate(labels)]
    return styles, list(styles)


def _apply_user_options(
    styles: list[_Style], legend: list[_Style], label: str | None, line_options: _Style
) -> tuple[list[_Style], list[_Style]]:
    """Apply the caller's options to the line styles and legend entries.

    With several tables, `label` is a prefix to each table's own label.
    """
    needs_dashes = "color" in line_options and 1 < len(styles) <= len(_DASHES)  # the lines all have one colour

    def restyled(entries: list[_Style]) -> list[_Style]:
        if needs_dashes:
            entries = [entry | {"linestyle": dash} for entry, dash in zip(entries, _DASHES, strict=False)]
        if label is not None and len(styles) == 1:
            entries = [entry | {"label": label} for entry in entries]
        elif label is not None:
            entries = [entry | {"label": f"{label}, {entry['label']}"} for entry in entries]
        return [entry | line_options for entry in entries]

    return restyled(styles), restyled(legend)


def _gradient_styles(keys: list[Key], labels: list[str]) -> tuple[list[_Style], list[_Style]]:
    """Return the line styles and legend entries for many tables.

    A colour gradient follows the key with the most levels, and the legend shows a few of those levels. Dash patterns
    distinguish the other keys if there are enough patterns.
    """
    from matplotlib import colormaps

    longest = max(keys, key=lambda key: len(key.levels))
    order = np.arange(len(longest.levels))
    if pd.api.types.is_numeric_dtype(pd.Index(longest.levels)):
        order = np.argsort(longest.levels)
    colours = colormaps["viridis"](np.argsort(order) / (len(order) - 1) * _COLOUR_MAP_END)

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
    in_legend = dict.fromkeys(int(order[place]) for place in evenly_spaced)
    legend: list[_Style] = [
        {"color": colours[code], "label": _escape_label(_level(longest, code))} for code in in_legend
    ]
    legend += [
        {"color": "grey", "linestyle": dash, "label": _escape_label(name)} for name, dash in dashes.items() if name
    ]
    return styles, legend


def _levels(keys: list[Key], table: int) -> str:
    """Describe a table by its level of each of `keys`."""
    return ", ".join(_level(key, key.codes[table]) for key in keys)


def _level(key: Key, code: int) -> str:
    """Describe one level of a key.

    A word such as "female" stands alone; a number or a short code follows the key's name.
    """
    level = key.levels[code]
    return level if isinstance(level, str) and len(level) > 2 else f"{key.name} {level}"


def _escape_label(label: str) -> str:
    """Escape a label for Matplotlib, which reads dollar signs as mathematics and hides labels that start with "_"."""
    if label.startswith("_"):
        label = " " + label
    return label.replace("$", r"\$")
