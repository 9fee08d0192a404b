"""Warnings about a table: columns whose values suggest another unit, meaning or precision, and unused settings."""

from collections.abc import Collection, Hashable, Iterator

import numpy as np

from lifeframe.columns.inputs import vector
from lifeframe.core.completion.precision import SINGLE, last_place
from lifeframe.frames.settings import Settings
from lifeframe.frames.structure import Structure
from lifeframe.messages import Message, argument, listed, shown, suggest
from lifeframe.parsing.typed_cells import ambiguous_comma
from lifeframe.recognition.count_headers import from_deaths_advice
from lifeframe.recognition.headers import has_unexplained_words, is_a_later_duration
from lifeframe.recognition.keys import Tables
from lifeframe.recognition.layout import Layout
from lifeframe.recognition.roles import RATE_SOURCES, function_headers

_COARSE = 0.05  # the share by which a rounded rate must differ from the one that the counts give
_MUCH_FINER = 10  # as a factor


def unit_warnings(layout: Layout, tables: Tables, structure: Structure, settings: Settings) -> Iterator[Message]:
    """Yield a warning for each column whose unit or meaning is in doubt, unless `columns=` has settled it."""
    chosen = settings.columns or {}
    if "a_x" not in chosen:
        yield from _fractional_a_x(layout, tables)
    if "d_x" not in chosen:
        yield from _observed_deaths(layout)
    if "q_x" not in chosen:
        yield from _first_of_several_durations(layout)
    yield from _columns_of_another_table(layout, chosen.values())
    yield from _ambiguous_commas(layout)
    if settings.trust is None:
        yield from _coarse_rates(layout, structure)
    if settings.radix_is_given:
        yield from _unused_radix(layout, tables, settings.radix)


def _coarse_rates(layout: Layout, structure: Structure) -> Iterator[Message]:
    """Warn if rounding has spoilt a rate that the counts fix much more finely. The rates are used before the counts."""
    role = "q_x" if "q_x" in layout.cells else "p_x"
    if role not in layout.cells or "l_x" not in layout.cells:
        return
    for chains in structure.parts:
        printed, l = chains.grid(layout.cells[role]), chains.grid(layout.cells["l_x"], counts=True)
        with np.errstate(all="ignore"):
            by_counts = 1 - l[:, 1:] / l[:, :-1]
            difference = np.abs((printed if role == "q_x" else 1 - printed) - by_counts)
            is_coarse = difference > _COARSE * by_counts
            if not is_coarse.any():
                continue
            unit, count_error = last_place(printed), last_place(l)[:, :-1] / l[:, :-1] + SINGLE
            is_coarse &= (difference <= unit) & (difference > _COARSE * by_counts + count_error)
            is_coarse &= _MUCH_FINER * count_error <= unit
        if is_coarse.any():
            first = tuple(np.argwhere(is_coarse)[0])
            yield Message(
                f"{role} has too few digits: at age {chains.starts[first]:g} it is {shown(printed[first])}, but the "
                f"survivors give a q of {by_counts[first]:.3g}. The rates are used. For the survivors, use ",
                suggest("df.life", trust="l_x"),
                "; for the rates, ",
                suggest("df.life", trust="q_x"),
                ".",
                code="suspicious_value",
            )
            return


def _unused_radix(layout: Layout, tables: Tables, radix: float) -> Iterator[Message]:
    """Warn of a radix if every table has counts of its own, unless they start from it anyway."""
    largest = np.zeros(tables.count)
    for role in layout.cells.keys() & {"l_x", "d_x"}:
        np.fmax.at(largest, tables.of_row, layout.cells[role])
    if (largest > 0).all() and (largest != radix).any():
        yield Message(
            argument("radix"),
            " changes nothing, as the table has counts of its own. Leave it out, or first drop l_x and d_x.",
            code="unused_argument",
        )


def _header_of(layout: Layout, role: str) -> Hashable:
    return layout.frame.columns[layout.roles[role].position]


def _fractional_a_x(layout: Layout, tables: Tables) -> Iterator[Message]:
    """Warn of an a_x that is probably Chiang's fraction, and not years."""
    if _a_x_looks_like_a_fraction(layout, tables):
        label = _header_of(layout, "a_x")
        yield Message(
            f"The column {shown(label)} is read as years, but it is at most 1 in every group of several years, so it "
            "is probably a fraction of the group. If so, use ",
            suggest("df.life", columns={"a_x/n": label}),
            "; if it is in years, use ",
            suggest("df.life", columns={"a_x": label}),
            ".",
            code="ambiguous_unit",
        )


def _observed_deaths(layout: Layout) -> Iterator[Message]:
    """Warn if the only source of the rates is a column of deaths, and it stands beside a population."""
    has_only_deaths = layout.roles.keys() & set(RATE_SOURCES) == {"d_x"}
    if has_only_deaths and (advice := from_deaths_advice(layout.frame.columns)):
        label = _header_of(layout, "d_x")
        yield Message(
            f"The column {shown(label)} is read as a life table's d_x, the deaths of one group of lives. ",
            advice,
            " If it is d_x, say so with ",
            suggest("df.life", columns={"d_x": label}),
            ".",
            code="ambiguous_column",
        )


def _first_of_several_durations(layout: Layout) -> Iterator[Message]:
    """Warn if q_x is taken from "qx0" beside "qx1", which suggests a select table."""
    if "q_x" not in layout.roles or not str(label := _header_of(layout, "q_x")).endswith("0"):
        return
    if later := [header for header in layout.frame.columns if is_a_later_duration(header)]:
        yield Message(
            f"The column {shown(label)} is read as q_x at every duration, and {listed(later)} is not used. For a "
            "select table, rename the columns q_[x], q_[x]+1 and so on; for one column alone, use ",
            suggest("df.life", columns={"q_x": label}),
            ".",
            code="ambiguous_column",
        )


def _columns_of_another_table(layout: Layout, chosen_labels: Collection[Hashable]) -> Iterator[Message]:
    """Warn of a column such as "ex_2010" beside rates whose header has no such words."""
    of_rates, of_others = function_headers(layout.frame, layout.roles)
    for role, label in of_others.items():
        is_doubtful = has_unexplained_words(label) and not any(map(has_unexplained_words, of_rates))
        if is_doubtful and label not in chosen_labels:
            yield Message(
                f"The column {shown(label)} is read as this table's {role}, but its header suggests that it belongs "
                "to another. If it does, set it aside with ",
                suggest("df.life", columns={role: None}),
                "; if not, use ",
                suggest("df.life", columns={role: label}),
                ".",
                code="ambiguous_column",
            )


def _ambiguous_commas(layout: Layout) -> Iterator[Message]:
    """Warn of a typed cell such as "1000,000", whose comma could be a decimal mark or separate thousands."""
    for role in layout.cells:
        source = layout.roles[role]
        if not source.is_typed(layout.frame):
            continue
        if cell := ambiguous_comma(vector(layout.frame.iloc[:, source.position])):
            yield Message(
                f"{role} has the cell {shown(cell)}, whose comma is read as a decimal mark. If it separates "
                "thousands, the number is 1,000 times as large. Give the column as numbers.",
                code="ambiguous_number",
            )


def _a_x_looks_like_a_fraction(layout: Layout, tables: Tables) -> bool:
    """Return whether any table's a_x is at most 1 in all of its closed age groups that are wider than a year."""
    if "a_x" not in layout.cells or layout.width is None or layout.roles["a_x"].is_fraction:
        return False
    a = layout.cells["a_x"]
    in_a_group = (layout.width > 1) & np.isfinite(layout.width) & np.isfinite(a)
    has_groups = np.bincount(tables.of_row, in_a_group, tables.count) > 0
    has_years = np.bincount(tables.of_row, in_a_group & (a > 1), tables.count) > 0
    return bool((has_groups & ~has_years).any())
