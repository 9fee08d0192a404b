"""Find the unit of a rate, such as per mille, when its header does not state one.

The unit must be proved by other columns or stated in a title. It is never guessed from the size of the rates.
"""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import to_numbers, vector
from lifeframe.core.arrays import Floats, Mask, fill_nan
from lifeframe.errors import FileFormatError
from lifeframe.messages import Message
from lifeframe.parsing.numbers import UNIT_OF_SIGN, lack_their_sign
from lifeframe.readers.layout.grid import Sheet
from lifeframe.recognition.ages import read_ages
from lifeframe.recognition.headers import RATES, split_unit
from lifeframe.recognition.roles import RoleColumn, find_roles
from lifeframe.recognition.select_grids import is_select_symbol, is_ultimate, numbered_duration

_UNITS = (1, 100, 1000, 10_000, 100_000, 1_000_000)
_HIGHEST_RATE = 2  # the central death rate when everyone dies within the year
_SIGNS_SEEN = 50  # numeric cells of each column that are searched for a % or ‰ sign
_ROWS_PER_TYPO = 20  # more than one impossible rate in this many rows is not a typing error


def stated_unit(texts: Iterable[str]) -> float:
    """Return the largest unit that any of the texts states, such as 1000 for "per mille", or 1 if none does."""
    return max((split_unit(text)[1] for text in texts), default=1)


def with_unit(label: str, unit: float) -> str:
    """Add a unit to a label, as in "qx per 1000"."""
    return label if unit == 1 else f"{label} per {unit:.0f}"


def with_units(
    frame: pd.DataFrame, notes: list[str], columns: Mapping[str, Hashable], *, has_percent_cells: bool = False
) -> tuple[pd.DataFrame, dict[str, Hashable]]:
    """Add each rate's unit to its label. Return the frame, and `columns` updated to the new labels.

    A cell shown as 0.4% already holds 0.004. If `has_percent_cells`, a % in the header may only describe that format,
    and it is removed if the values are plausible only without it.
    """
    roles = find_roles(frame, columns)
    labels = list(frame.columns)
    rates = {source.position: role for role, source in roles.items() if role in RATES}
    grid = [
        at
        for at, label in enumerate(labels)
        if numbered_duration(label) or is_ultimate(label) or is_select_symbol(label)
    ]
    is_grid = len(grid) > 1
    if is_grid:  # its columns are q, but for those headed as l, L, d or p
        rates = {at: "q_x" for at in (*grid, *rates) if str(labels[at])[0] not in "lLdp"}
    ages = roles.get("issue_age") or roles.get("age")
    age = np.zeros(len(frame)) if ages is None else read_ages(vector(frame.iloc[:, ages.position]))[0]
    for position, role in rates.items():
        bare, unit = split_unit(labels[position])
        # A grid's columns have one unit, so they are judged together.
        together = list(rates) if is_grid else [position]
        values = np.fmax.reduce([RoleColumn(each).read(frame) for each in together])
        if unit == 100 and has_percent_cells and not _are_rates(values / unit, age) and _are_rates(values, age):
            labels[position] = bare
        elif unit == 1 and not any(source.position == position and source.unit != 1 for source in roles.values()):
            proven = None if is_grid else _unit_from_other_columns(values, role, frame, roles)
            labels[position] = with_unit(labels[position], proven or _unit_in_notes(notes, values, role, age))
    renamed: dict[Hashable, Hashable] = dict(zip(frame.columns, labels, strict=True))
    return frame.set_axis(labels, axis=1), {role: renamed.get(label) for role, label in columns.items()}


def _unit_in_notes(notes: list[str], values: Floats, role: str, age: Floats) -> float:
    """Return the unit stated in the notes if exactly one makes the values plausible mortality rates, or else 1."""
    stated = {split_unit(note)[1] for note in notes} - {1}
    fitting = [unit for unit in stated if _are_rates(values / unit, age)]
    return fitting[0] if len(fitting) == 1 and role != "p_x" else 1


def _are_rates(values: Floats, age: Floats) -> bool:
    """Return whether the values could be human mortality rates. A title's "per 100,000" may refer to something else.

    The lower limit is at most a tenth of the lightest known mortality: 0.0002 at age 60, rising by 10% a year.
    """
    known = np.isfinite(values + age)
    if not known.any():
        return False
    oldest = min(float(age[known].max()), 100)
    floor = 2e-4 * 1.1 ** (oldest - 60)
    return bool(floor <= values[known].max() <= _HIGHEST_RATE)


def _unit_from_other_columns(
    values: Floats, role: str, frame: pd.DataFrame, roles: Mapping[str, RoleColumn]
) -> float | None:
    """Return the unit that makes a rate agree with l_x, d_x or p_x, or None if there is nothing to compare it with."""
    blank = np.full(len(frame), np.nan)
    l, d, p = (roles[each].read(frame) if each in roles and each != role else blank for each in ("l_x", "d_x", "p_x"))
    with np.errstate(all="ignore"):
        falls = np.append(l[:-1] - l[1:], np.nan)
        deaths = fill_nan(d, np.where(falls >= 0, falls, np.nan))
        q = fill_nan(deaths / l, np.where(p <= 1, 1 - p, np.nan))
        ratio = values / (1 - q if role == "p_x" else q)
        ratio = ratio[np.isfinite(ratio) & (ratio > 0)]
        if not len(ratio):
            return None
        # A central rate is per year, and so as little as a tenth of a grouped row's q.
        low, high = (0.09, 1.5) if role == "m_x" else (0.9, 1.1)
        return next((unit for unit in _UNITS if low < np.median(ratio) / unit < high), 1)


def missing_sign_warnings(sheet: Sheet, used: Mask) -> list[Message]:
    """Warn about each column of percentages in which a number seems to have lost its % or ‰ sign."""
    warnings = []
    is_number = used & np.isfinite(sheet.numbers)
    for column in np.flatnonzero(is_number.any(axis=0)):
        rows = np.flatnonzero(is_number[:, column])
        if np.isnan(_units_of_signs(sheet.cells[rows[:_SIGNS_SEEN], column])).all():
            continue
        lacking = rows[lack_their_sign(sheet.numbers[rows, column], _units_of_signs(sheet.cells[rows, column]))]
        if len(lacking):
            row = int(lacking[0])
            more = f" ({len(lacking) - 1:,} more too)" if len(lacking) > 1 else ""
            warnings.append(
                Message(
                    f"{sheet.place(row)}: {sheet.text(row, int(column))} has no % or ‰ sign, as its neighbours have, "
                    f"and read without one it is out of line with them{more}. Write it with its sign.",
                    code="ambiguous_unit",
                )
            )
    return warnings


def _units_of_signs(cells: Iterable[object]) -> Floats:
    """Return the unit of the sign that ends each cell, such as 100 for %, or NaN if it has none."""
    return np.array([UNIT_OF_SIGN.get(str(cell).rstrip()[-1:], np.nan) for cell in cells], float)


def require_probabilities(table: pd.DataFrame, place: str) -> None:
    """Raise an error if many rates exceed 1, which means an unstated unit. A few are left for `check` to report."""
    for role in ("q_x", "p_x"):
        values = to_numbers(vector(table[role])) if role in table else np.empty(0)
        if (values > 1).sum() > max(1, len(values) // _ROWS_PER_TYPO):
            raise FileFormatError(
                f"{place}: {role} goes up to {np.nanmax(values):g}, so it is no probability, and nothing gives "
                "its unit.",
                code="ambiguous_unit",
            )
