"""Numbers that a frame or a call holds as text. Each cell speaks for itself, as no partition can for another."""

from typing import Any

import numpy as np
import pyarrow as pa

from lifeframe.core.arrays import Floats, constant
from lifeframe.engine.columns import Column
from lifeframe.engine.faults import NOT_A_NUMBER
from lifeframe.engine.figures import read_sums
from lifeframe.engine.inputs import factorized, is_vector, numbers, to_number


def read_numbers(value: Any, *, is_money: bool) -> Column | Floats:
    """`numbers`, where money may have a currency sign."""
    if not is_money or (is_vector(value) and value.dtype.kind in "iuf"):
        return numbers(value)
    if not is_vector(value):
        return constant(_sums([value])[0])
    codes, distinct = factorized(value)
    sums = _sums([*distinct, None])
    return Column(lambda rows: sums.take(codes[rows]))


def _sums(values: list[Any]) -> Floats:
    plain = np.array([to_number(value) for value in values])
    texts = pa.array([value if isinstance(value, str) else None for value in values], pa.string())
    return np.where(plain == NOT_A_NUMBER, read_sums(texts, "."), plain)
