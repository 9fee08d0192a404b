"""The cheaper path for whole numbers.

Ten million policies at whole ages and terms ask only a few thousand different questions. Those are answered once,
by the same formulas as any others, and each row then costs one lookup.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifeframe.core.arrays import Floats, Ints, Mask, highest
from lifeframe.core.blocks import for_each_block
from lifeframe.core.columns import Column

_FEWEST_ROWS = 20_000
_MOST_ANSWERS = 4_000_000
_SAMPLE = 2_000


@dataclass(frozen=True)
class Lookup:
    answers: Floats  # an axis for each input, from 0; NaN where nothing was worked out

    @classmethod
    def prepare(
        cls, columns: Mapping[str, Column], size: int, answer: Callable[[dict[str, NDArray[Any]]], Floats]
    ) -> "Lookup | None":
        """Answer every combination in the range of a sample of the rows, if that is much less work than the rows."""
        if size < _FEWEST_ROWS or not columns:
            return None
        ranges = []
        for column in columns.values():
            sample = column.read(slice(0, size, size // _SAMPLE | 1)).astype(float)
            whole = sample[(sample == np.floor(sample)) & (sample >= 0) & (sample < _MOST_ANSWERS)]
            if len(whole) < 0.9 * len(sample):
                return None
            ranges.append(range(int(whole.min()), int(whole.max()) + 1))
        box = tuple(map(len, ranges))
        shape = tuple(each.stop for each in ranges)
        if math.prod(box) > size // 4 or math.prod(shape) > min(_MOST_ANSWERS, 4 * size):
            return None
        answers = np.full(shape, np.nan)

        def work(rows: slice) -> None:
            offsets = np.unravel_index(np.arange(rows.start, rows.stop), box)
            cases = tuple(offset + each.start for offset, each in zip(offsets, ranges, strict=True))
            answers[cases] = answer(dict(zip(columns, cases, strict=True)))

        for_each_block(math.prod(box), work)
        return cls(answers)

    def fill(self, block: Mapping[str, NDArray[Any]], out: Floats) -> None:
        """Write the answers for a block, and NaN for the rows that it does not hold."""
        place: Ints | None = None
        strays: list[Mask] = []
        for values, length in zip(block.values(), self.answers.shape, strict=True):
            whole = values.astype(np.intp, copy=False)
            if values.dtype.kind == "f":
                strays.append(whole != values)
            unsigned = whole.view(np.uintp)  # negative numbers become huge, so one test guards both ends
            if highest(unsigned) >= length:
                strays.append(unsigned >= length)
            if place is None:
                place = whole
            else:
                place = place * length
                place += whole
        assert place is not None
        self.answers.take(place, out=out, mode="clip")
        for rows in strays:
            if rows.any():
                out[rows] = np.nan
