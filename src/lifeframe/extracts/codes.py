"""The `recode=` argument, which replaces an extract's own codes with their meanings."""

import datetime
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import Vector, factorized, is_missing, is_vector, to_number
from lifeframe.core.arrays import Ints
from lifeframe.errors import CallError
from lifeframe.messages import argument, shown, suggest

NO_CODE = -1  # the position of a value that is not one of the codes


class Codes:
    """The codes of one input, and their meanings.

    1, 1.0 and "1" are the same code. Case is ignored, unless two of the codes differ only in case.
    """

    def __init__(self, name: Hashable, meanings: Any) -> None:
        if not isinstance(meanings, Mapping):
            raise CallError(
                argument("recode"),
                f" gives {shown(meanings)} for {name}, but must map its codes to their meanings: ",
                suggest(recode={"sex": {1: "M", 2: "F"}}),
                ".",
            )
        self.given = dict(meanings)
        self.meanings = list(meanings.values())
        self._exact = {code: position for position, code in enumerate(meanings) if isinstance(code, str)}
        self._loose = {_normalised(code): position for position, code in enumerate(meanings)}

    def position(self, value: Any) -> int:
        """Return the position in `meanings` of the meaning of `value`, or NO_CODE."""
        if isinstance(value, str) and value in self._exact:
            return self._exact[value]
        return self._loose.get(_normalised(value), NO_CODE)

    def meaning(self, value: Any) -> Any:
        """Return the meaning of `value`, or `value` itself if it is not a code."""
        position = self.position(value)
        return value if position == NO_CODE else self.meanings[position]

    def apply(self, values: Any) -> Any:
        """Replace the codes in a column or a single value, and leave other values unchanged."""
        if not is_vector(values):
            return self.meaning(values)
        codes, distinct = factorized(values)
        return _categorical(codes, [self.meaning(value) for value in (*distinct, None)])


def _normalised(code: Any) -> Hashable:
    """Return a form of `code` that is the same for every way of writing it."""
    if is_missing(code):
        return None
    if isinstance(code, datetime.date | np.datetime64):  # so that "1900-01-01" is the code of that date
        return str(pd.Timestamp(code).date())
    number = to_number(code)
    return number if np.isfinite(number) else str(code).strip().casefold()


def _categorical(codes: Ints, meanings: list[Any]) -> Vector:
    """Build a categorical column from each row's position in `meanings`, which may contain duplicates."""
    hashable = [each if isinstance(each, Hashable) else str(each) for each in meanings]
    merged, categories = pd.factorize(np.array(hashable, object))
    return pd.Categorical.from_codes(merged.take(codes), pd.Index(categories, dtype=object))
