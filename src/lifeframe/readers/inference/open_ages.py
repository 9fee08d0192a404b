"""Work out the widths of a table's age intervals, including an open last interval that is not marked as one.

If L_x in the last row exceeds l_x times the row's width, it must include all the later years of life, even though the
row is printed as a single age.
"""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Mask, fill_nan
from lifeframe.errors import ColumnError
from lifeframe.messages import argument
from lifeframe.recognition.headers import FUNCTIONS
from lifeframe.recognition.keys import find_tables
from lifeframe.recognition.layout import Layout, has_no_survivors, read_layout
from lifeframe.recognition.roles import find_roles

_BEYOND_ROUNDING = 1  # one life, because l_x and L_x are each rounded to whole lives


def with_open_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """Give an open interval to each table whose last L_x includes all later years.

    If nobody survives the last row, that row becomes the open interval. Otherwise the row's rate is for its own width,
    and a new open row is added after it.
    """
    if not {"l_x", "L_x"} <= set(table.columns) or "duration" in table:
        return table
    layout = read_layout(table)
    holds_later_years = _holds_later_years(layout)
    if not holds_later_years.any():
        return table
    is_open = holds_later_years & has_no_survivors(layout.cells)
    whole = table.drop(columns="width", errors="ignore")
    whole.insert(list(whole.columns).index("age") + 1, "width", np.where(is_open, np.inf, layout.widths))
    return _split_last_rows(whole, layout, holds_later_years & ~is_open)


def unused_groupings(table: pd.DataFrame) -> Mask:
    """Find the blank rows at the oldest ages, if the file lists both "85+" and "85" for its tables to choose from.

    Publishers do this when the open interval starts at different ages in different years.
    """
    if "width" not in table or "duration" in table:
        return np.zeros(len(table), bool)
    is_open = np.isinf(table["width"])
    is_blank = table[[role for role in FUNCTIONS if role in table]].isna().all(axis=1)
    listed_both_ways = set(table["age"][is_open]) & set(table["age"][~is_open])
    if not (is_open & is_blank).any():
        return np.zeros(len(table), bool)
    unused: Mask = (is_blank & (table["age"] >= min(listed_both_ways, default=np.inf))).to_numpy()
    return unused


def _holds_later_years(layout: Layout) -> Mask:
    """Mark each last row whose L_x is too large for its width, unless an earlier row of its table is too."""
    l, lived = layout.cells["l_x"], layout.cells.get("L_x", np.nan)
    exceeds_width: Mask = np.isfinite(l) & (lived > (l + _BEYOND_ROUNDING) * layout.widths)
    if not exceeds_width.any():
        return exceeds_width
    try:
        tables = find_tables(layout, None)
    except ColumnError:  # the tables cannot be told apart until the user gives `by`
        return np.zeros_like(exceeds_width)
    is_last = layout.age == pd.Series(layout.age).groupby(tables.of_row).transform("max").to_numpy()
    in_earlier_rows = np.bincount(tables.of_row, exceeds_width & ~is_last, tables.count) > 0
    return exceeds_width & ~in_earlier_rows[tables.of_row]


def _split_last_rows(table: pd.DataFrame, layout: Layout, rows: Mask) -> pd.DataFrame:
    """Split each of `rows` in two. It keeps the years lived in its own interval, and a new open row takes the rest."""
    if not rows.any():
        return table
    l, d, q, p, lived = (
        layout.cells.get(role, np.full(len(table), np.nan))[rows] for role in ("l_x", "d_x", "q_x", "p_x", "L_x")
    )
    width = layout.widths[rows]
    rate = fill_nan(fill_nan(q, 1 - p), d / l)
    own_years = np.round(width * l * (1 - rate / 2))  # with deaths spread evenly
    functions = [role for role in FUNCTIONS if role in table]
    tails = table[rows].assign(**dict.fromkeys(functions, np.nan))
    tails = tails.assign(age=layout.age[rows] + width.astype(np.int64), width=np.inf, L_x=lived - own_years)
    if "q_x" in tails:
        tails["q_x"] = 1.0
    table.loc[rows, "L_x"] = own_years
    return pd.concat([table, tails]).sort_index(kind="stable").reset_index(drop=True)


def as_abridged(frame: pd.DataFrame, columns: Mapping[str, Hashable], rows: str | None) -> pd.DataFrame:
    """Return the canonical table with each row running to the next age, ignoring any widths that the file gives."""
    if given := find_roles(frame, columns).get("width"):
        frame = frame.drop(columns=frame.columns[given.position])
    columns = {role: label for role, label in columns.items() if role != "width"}
    layout = read_layout(frame, columns, rows)
    if layout.duration is not None:
        raise ColumnError(
            "A select table has a row for each year, so it is not abridged. Leave ",
            argument("abridged"),
            " out.",
            code="conflicting_arguments",
        )
    if not layout.was_wide and (unused := unused_groupings(layout.canonical())).any():
        layout = read_layout(frame[~unused], columns, rows)
    of_row = find_tables(layout, None).of_row
    ages = pd.Series(layout.age).sort_values(kind="stable")
    next_ages = ages.groupby(of_row[ages.index]).shift(-1)
    width = (next_ages - ages).fillna(np.inf).clip(lower=1).sort_index()
    return layout.with_widths(width.to_numpy()).canonical()
