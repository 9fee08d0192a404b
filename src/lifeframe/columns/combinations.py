"""Number the combinations of values that occur in several key columns."""

from collections.abc import Iterable, Sized

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Ints


def number_combinations(keys: Iterable[tuple[Ints, Sized]], size: int, *, sort: bool = False) -> tuple[Ints, int]:
    """Return the number of each of `size` rows' combination of keys, and the count of combinations.

    Each key is a pair of codes and levels, as `pd.factorize` gives. Combinations are numbered in order of appearance,
    or in sorted order if both the keys and this function are given `sort`. The result must not be written to.
    """
    of_row: Ints = np.broadcast_to(np.intp(0), size)
    count = 1
    for codes, levels in keys:
        if count == 1:
            of_row, count = codes, len(levels)
        else:
            of_row, found = pd.factorize(of_row * len(levels) + codes, sort=sort)
            count = len(found)
    return of_row, count
