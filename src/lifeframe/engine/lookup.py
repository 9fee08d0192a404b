"""Compute a measure by table lookup where its inputs take few distinct values.

Ten million policies with whole ages and terms have only a few thousand distinct combinations of inputs. Each
combination is computed once, by the usual formula, and each row then costs one lookup.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lifeframe.columns.column import Column
from lifeframe.core.arrays import Floats, Ints, Mask, highest, lowest, position_among
from lifeframe.engine.blocks import for_each_block

Block = Mapping[str, NDArray[Any]]
_FEWEST_ROWS = 20_000  # With fewer rows, examining a sample costs more than a lookup could save.
_MOST_ENTRIES = 4_000_000  # A lookup table of this size takes 32 MB.
_MOST_LEVELS = 32  # An input that is not whole may have this many values, which can be found without a binary search.
_SAMPLE_SIZE = 2_000
_LEAST_SHARE_WHOLE = 0.98  # An input counts as whole if this share of it is. Its other rows use the formula.
_ROWS_PER_ENTRY = 4  # An entry costs as much to compute as a row, so it must serve several rows to be worthwhile.
_KEPT_LOOKUPS = 8  # A life table keeps this many lookup tables for later calls.
_MOST_KEPT_ENTRIES = 100_000  # Larger ones are not kept, which limits the cache to 6 MB.


class _Axis(NamedTuple):
    """One dimension of a lookup table: the values, or levels, of one input that the table covers.

    If `is_whole`, the levels are the whole numbers from 0, followed by NaN if the input can be missing. Otherwise they
    are a few distinct values, such as interest rates.
    """

    levels: NDArray[Any]
    first: int  # The levels before this position were not in the sample, so their entries are not computed.
    is_whole: bool

    @classmethod
    def of(cls, sample: NDArray[Any]) -> Self | None:
        """Choose the levels from a sample of an input. Return None if the input is not suited to a lookup."""
        if sample.dtype.kind in "iu" and (least := lowest(sample)) >= 0 and (most := highest(sample)) < _MOST_ENTRIES:
            return cls(np.arange(int(most) + 1), int(least), True)
        sample = sample.astype(float, copy=False)
        missing = np.isnan(sample)
        whole = sample[(sample == np.floor(sample)) & (sample >= 0) & (sample < _MOST_ENTRIES)]
        if len(whole) and len(whole) >= _LEAST_SHARE_WHOLE * np.sum(~missing):
            levels = np.arange(int(whole.max()) + 1)
            return cls(np.append(levels, np.nan) if missing.any() else levels, int(whole.min()), True)
        levels = np.unique(sample[~missing])
        return cls(levels, 0, False) if 0 < len(levels) <= _MOST_LEVELS else None

    def positions(self, values: NDArray[Any], not_found: list[Mask]) -> Ints:
        """Return each value's position among the levels, and append masks of those that have none to `not_found`."""
        last = len(self.levels) - 1
        if not self.is_whole:
            position = position_among(values, self.levels)
            not_found.append(self.levels.take(position) != values)
            return position
        if self.levels.dtype.kind == "f":  # The last level is NaN, and fmin sends missing values to it.
            not_found.append(values >= last)
            values = np.fmin(values.astype(float, copy=False), last)
        position = values.astype(np.intp, copy=False)
        if values.dtype.kind == "f":
            not_found.append(position != values)
        unsigned = position.view(np.uintp)  # Negative numbers become huge, so one comparison checks both ends.
        if highest(unsigned) > last:
            not_found.append(unsigned > last)
        return position


@dataclass(frozen=True)
class Lookup:
    """A measure's values for the combinations of its inputs, with one axis for each input."""

    axes: dict[str, _Axis]
    entries: Floats  # An entry is NaN if it was not computed, or if its inputs are invalid.

    @classmethod
    def prepare(
        cls,
        columns: Mapping[str, Column],
        size: int,
        compute: Callable[[Block], Floats],
        kept: dict[Hashable, Self],
        basis: Callable[[], Hashable | None],
    ) -> Self | None:
        """Call `compute` on every combination of inputs within the range of a sample of the `size` rows.

        Return None unless that is much less work than computing the rows themselves. A small table is stored in
        `kept`, for later calls with the same `basis()`. That identifies `compute`, or is None if nothing can.
        """
        if size < _FEWEST_ROWS or not columns:
            return None
        odd_step = size // _SAMPLE_SIZE | 1  # An even step would miss half the values of a column that alternates.
        sample = slice(0, size, odd_step)
        axes = {}
        for name, column in columns.items():
            axis = _Axis.of(np.ascontiguousarray(column.read(sample)))
            if axis is None:
                return None
            axes[name] = axis
        cells = math.prod(len(axis.levels) for axis in axes.values())
        is_too_much_work = math.prod(len(axis.levels) - axis.first for axis in axes.values()) > size // _ROWS_PER_ENTRY
        is_too_large = cells > min(_MOST_ENTRIES, _ROWS_PER_ENTRY * size)
        if is_too_much_work or is_too_large:
            return None
        key = None
        if cells <= _MOST_KEPT_ENTRIES and (formula := basis()) is not None:
            key = (formula, *((name, axis.levels.tobytes(), axis.first, axis.is_whole) for name, axis in axes.items()))
        if (lookup := kept.get(key)) is None:
            lookup = cls(axes, _entries(axes, compute))
            if key is not None:
                if len(kept) >= _KEPT_LOOKUPS:
                    kept.clear()
                kept[key] = lookup
        return lookup

    def fill(self, block: Block, out: Floats) -> None:
        """Write the value of each row of `block` to `out`, or NaN if the table has no entry for the row."""
        not_found: list[Mask] = []
        # Each input is used as soon as it is checked, while it is in the cache.
        by_axis = (axis.positions(block[name], not_found) for name, axis in self.axes.items())
        position, total = next(by_axis), np.empty(len(out), np.intp)
        for length in self.entries.shape[1:]:
            position = np.multiply(position, length, out=total)
            position += next(by_axis)
        not_found = [rows for rows in not_found if rows.any()]
        # When every position is in range the two modes agree, and "wrap" is faster.
        self.entries.take(position, out=out, mode="clip" if not_found else "wrap")
        for rows in not_found:
            out[rows] = np.nan


def _entries(axes: Mapping[str, _Axis], compute: Callable[[Block], Floats]) -> Floats:
    """Compute the entries of a lookup table, from each axis's first level in use."""
    entries = np.full([len(axis.levels) for axis in axes.values()], np.nan)
    computed_shape = [len(axis.levels) - axis.first for axis in axes.values()]

    def work(rows: slice) -> None:
        offsets = np.unravel_index(np.arange(rows.start, rows.stop), computed_shape)
        cases = {name: offset + axis.first for offset, (name, axis) in zip(offsets, axes.items(), strict=True)}
        entries[tuple(cases.values())] = compute({name: axes[name].levels[case] for name, case in cases.items()})

    for_each_block(math.prod(computed_shape), work)
    return entries
