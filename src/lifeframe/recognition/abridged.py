"""An abridged table may print only where each interval starts. Its headers or its counts show that it is one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, Ints, otherwise
from lifeframe.errors import ColumnError
from lifeframe.recognition.headers import COUNTS_AND_RATES
from lifeframe.recognition.keys import Tables
from lifeframe.recognition.layout import Layout, nobody_is_left


def with_implied_widths(layout: Layout, tables: Tables) -> Layout:
    """The layout in which each row of an abridged table runs to the next age of that table."""
    has_widths = "width" in layout.roles or (
        layout.width is not None and np.isfinite(layout.width[layout.width > 1]).any()
    )
    if has_widths or layout.duration is not None or not set(layout.cells) & {"q_x", "p_x", "d_x"}:
        return layout
    grouped = any(source.grouped for source in layout.roles.values())
    if not grouped and "l_x" not in layout.cells and np.sum(layout.age == 2) >= np.sum(layout.age == 1):
        return layout  # nothing could show that it is abridged, and it does not look so
    if np.count_nonzero(layout.age[1:] - layout.age[:-1] != 1) < tables.count:  # a year a row, table after table
        return layout
    order = np.lexsort((layout.age, tables.of_row))
    table, age = tables.of_row[order], layout.age[order]
    is_last = np.diff(table, append=-1) != 0
    step = np.where(is_last, np.nan, np.diff(age, append=0))
    share = _share_of_the_fall(layout, order, table, step, tables.count)
    has_gaps = np.bincount(table, step > 1, tables.count) > 0
    abridged = has_gaps & (grouped | (np.abs(share - 1) < 0.02))
    looks_abridged = (age == 1) & (step == 4) & (np.roll(step, -1) == 5)
    if (looks_abridged & (np.isnan(share) & ~abridged)[table]).any():
        raise ColumnError(
            "The ages run 1, 5, 10 as in an abridged table, but nothing says whether a rate is for one year or "
            "for the interval. Add a column `width` with the years that each row covers."
        )
    if not abridged.any():
        return layout
    ends = np.broadcast_to(nobody_is_left(layout.cells), order.shape)[order] | np.isinf(layout.widths[order])
    implied = np.where(is_last, np.where(ends, np.inf, np.roll(step, 1)), np.maximum(step, 1))
    width = layout.widths.copy()
    width[order[abridged[table]]] = implied[abridged[table]]
    return replace(layout, width=width)


def _share_of_the_fall(layout: Layout, order: Ints, table: Ints, step: Floats, count: int) -> Floats:
    """For each table, how much of the fall in l_x across a gap the deaths before it usually are. NaN if unknown."""
    l, d, q, p = (layout.cells.get(role, np.full(len(order), np.nan))[order] for role in COUNTS_AND_RATES)
    with np.errstate(all="ignore"):
        share = otherwise(d, l * otherwise(q, 1 - p)) / -np.diff(l, append=0)
    known = (step > 1) & np.isfinite(share)
    shares = pd.Series(share[known]).groupby(table[known])
    return shares.median().where(shares.count() > 1).reindex(range(count)).to_numpy(float)
