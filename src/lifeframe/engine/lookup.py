"""The cheaper path for whole numbers.

Ten million policies at whole ages and terms ask only a few thousand different questions. Those are answered once,
by the same formulas as any others, and each row then costs one lookup.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lifeframe.core.arrays import Floats, Ints, Mask, highest, position_among
from lifeframe.engine.blocks import for_each_block
from lifeframe.engine.columns import Column

Block = Mapping[str, NDArray[Any]]
_FEWEST_ROWS = 20_000  # with fewer, looking at a sample costs more than it could save
_MOST_ANSWERS = 4_000_000  # 32 MB
_MOST_LEVELS = 32  # of an input that is not whole: as many as can be told apart without a binary search
_SAMPLE = 2_000
_MOSTLY = 0.98  # a few strays among whole numbers go through the formula
_ROWS_PER_ANSWER = 4  # an answer costs as much as a row, so each must serve several


class _Axis(NamedTuple):
    """The values of one input that have answers: whole numbers from 0, perhaps then NaN; or a few others, as rates."""

    levels: NDArray[Any]
    first: int  # the levels before this one were not seen, and get no answers
    is_whole: bool

    @classmethod
    def of(cls, sample: Floats) -> Self | None:
        missing = np.isnan(sample)
        whole = sample[(sample == np.floor(sample)) & (sample >= 0) & (sample < _MOST_ANSWERS)]
        if len(whole) and len(whole) >= _MOSTLY * np.sum(~missing):
            levels = np.arange(int(whole.max()) + 1)
            return cls(np.append(levels, np.nan) if missing.any() else levels, int(whole.min()), True)
        levels = np.unique(sample[~missing])
        return cls(levels, 0, False) if 0 < len(levels) <= _MOST_LEVELS else None

    def place(self, values: NDArray[Any], strays: list[Mask]) -> Ints:
        """Each value's position among the levels. Rows that have none are added to `strays`."""
        last = len(self.levels) - 1
        if not self.is_whole:
            place = position_among(values, self.levels)
            strays.append(self.levels.take(place) != values)
            return place
        if self.levels.dtype.kind == "f":
            strays.append(values >= last)
            values = np.fmin(values.astype(float, copy=False), last)
        place = values.astype(np.intp, copy=False)
        if values.dtype.kind == "f":
            strays.append(place != values)
        unsigned = place.view(np.uintp)  # negative numbers become huge, so one test guards both ends
        if highest(unsigned) > last:
            strays.append(unsigned > last)
        return place


@dataclass(frozen=True)
class Lookup:
    axes: dict[str, _Axis]
    answers: Floats  # NaN where nothing was worked out

    @classmethod
    def prepare(cls, columns: Mapping[str, Column], size: int, answer: Callable[[Block], Floats]) -> Self | None:
        """Answer every combination in the range of a sample of the rows, if that is much less work than the rows."""
        if size < _FEWEST_ROWS or not columns:
            return None
        sample = slice(0, size, size // _SAMPLE | 1)  # an odd step, so that alternating rows are both seen
        axes = {}
        for name, column in columns.items():
            axis = _Axis.of(column.read(sample).astype(float))
            if axis is None:
                return None
            axes[name] = axis
        shape = tuple(len(axis.levels) for axis in axes.values())
        box = tuple(len(axis.levels) - axis.first for axis in axes.values())
        is_too_much_work = math.prod(box) > size // _ROWS_PER_ANSWER
        is_too_large = math.prod(shape) > min(_MOST_ANSWERS, _ROWS_PER_ANSWER * size)
        if is_too_much_work or is_too_large:
            return None
        answers = np.full(shape, np.nan)

        def work(rows: slice) -> None:
            offsets = np.unravel_index(np.arange(rows.start, rows.stop), box)
            cases = {name: offset + axis.first for offset, (name, axis) in zip(offsets, axes.items(), strict=True)}
            answers[tuple(cases.values())] = answer({name: axes[name].levels[case] for name, case in cases.items()})

        for_each_block(math.prod(box), work)
        return cls(axes, answers)

    def fill(self, block: Block, out: Floats) -> None:
        """Write the answers for a block, and NaN for the rows that it does not hold."""
        strays: list[Mask] = []
        place, *later = (axis.place(block[name], strays) for name, axis in self.axes.items())
        for each, length in zip(later, self.answers.shape[1:], strict=True):
            place = place * length
            place += each
        strays = [rows for rows in strays if rows.any()]
        self.answers.take(place, out=out, mode="clip" if strays else "wrap")  # with every place in range, the faster
        for rows in strays:
            out[rows] = np.nan
