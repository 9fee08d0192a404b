"""The key columns that tell a frame's tables apart."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Ints
from lifeframe.engine.inputs import factorized, loosely, vector
from lifeframe.errors import ColumnError, listed, shown
from lifeframe.recognition.layout import Layout

_ALWAYS = ("sex", "gender", "smoker")  # where these vary they are keys, even if the tables' ages do not overlap
_USUAL = (*_ALWAYS, "year", "birthyear", "table", "sheet")
_MOST_CANDIDATES = 8


class Key(NamedTuple):
    name: Hashable
    levels: list[Any]
    codes: Ints  # of each row's level; once the tables are numbered, of each table's


@dataclass(frozen=True)
class Tables:
    keys: list[Key]
    of_row: Ints  # tables are numbered in order of appearance
    count: int

    @property
    def varying(self) -> list[Key]:
        return [key for key in self.keys if len(key.levels) > 1]

    def name(self, table: int) -> str:
        """A table as a message names it; nothing if there is only one."""
        return ", ".join(f"{key.name} {shown(key.levels[key.codes[table]])}" for key in self.varying)

    def columns(self, tables: Ints) -> dict[Hashable, Any]:
        """The key values of these tables."""
        return {key.name: vector(pd.Series(key.levels)).take(key.codes[tables]) for key in self.keys}

    def describe(self) -> str:
        return "; ".join(f"{key.name}: {listed(key.levels, 8)}" for key in self.keys)


def find_tables(layout: Layout, by: Sequence[Hashable] | None) -> Tables:
    keys = _inferred(layout) if by is None else [_named(layout, name) for name in by]
    for key in keys:
        if key.codes.min() < 0:
            raise ColumnError(
                f"row {layout.frame.index[int(key.codes.argmin())]}: the key {shown(key.name)} is missing, so the row "
                "belongs to no table. Fill it in, or name the keys with by=."
            )
    of_row, count = _combined(keys, len(layout.age))
    any_row, changes = np.zeros(count, np.intp), np.flatnonzero(of_row[1:] != of_row[:-1]) + 1
    any_row[of_row[changes]] = changes
    return Tables([key._replace(codes=key.codes[any_row]) for key in keys], of_row, count)


def _key(layout: Layout, position: int) -> Key:
    name, values = layout.frame.columns[position], vector(layout.frame.iloc[:, position])
    if not isinstance(values, np.ndarray) or values.dtype.kind != "i":
        codes, found = pd.factorize(layout.frame.iloc[:, position])
        return Key(name, found.tolist(), codes)
    starts = np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)  # a table's rows mostly stand together
    codes, levels = factorized(values[starts])
    return Key(name, levels, np.repeat(codes, np.diff(starts, append=len(values))))


def _named(layout: Layout, name: Hashable) -> Key:
    others = {layout.frame.columns[position]: position for position in layout.others}
    if name not in others:
        raise ColumnError(
            f"by= names {shown(name)}, but the columns that could be keys are {listed(others) or 'none'}."
        )
    return _key(layout, others[name])


def _combined(keys: Sequence[Key], size: int) -> tuple[Ints, int]:
    """Number the combinations of the keys that occur."""
    codes, count = np.broadcast_to(np.intp(0), size), 1
    for key in keys:
        if len(key.levels) > 1 and count == 1:
            codes, count = key.codes, len(key.levels)
        elif len(key.levels) > 1:
            codes, found = pd.factorize(codes * len(key.levels) + key.codes)
            count = len(found)
    return codes, count


def _inferred(layout: Layout) -> list[Key]:
    """The one sensible reading: the fewest columns under which no age repeats, the usual ones first."""
    names = {position: loosely(layout.frame.columns[position]) for position in layout.others}
    usual = [key for each, name in names.items() if name in _USUAL and (key := _key(layout, each)).levels]
    certain = [key for key in usual if len(key.levels) == 1 or loosely(key.name) in _ALWAYS]
    place = layout.age
    if layout.duration is not None:
        place = np.nan_to_num(layout.duration + 1).astype(np.intp) * (place.max() + 1) + place

    def readings(candidates: list[Key], fewest_rows: int) -> list[list[Key]]:
        for size in range(len(candidates) + 1):
            choices = ([*certain, *more] for more in combinations(candidates, size))
            if found := [keys for keys in choices if _separates(keys, place, fewest_rows)]:
                return found
        return []

    varying = [key for key in usual if not any(key is each for each in certain)]
    found = readings(varying, 1)
    if not found:
        others = list(filter(None, (_candidate(layout, each) for each, name in names.items() if name not in _USUAL)))
        candidates = (varying + others)[:_MOST_CANDIDATES]
        found = readings(candidates, 2) if _separates(certain + candidates, place, 1) else []
    if len(found) > 1:
        options = [[key.name for key in keys if len(key.levels) > 1] for keys in found]
        raise ColumnError(
            f"Ages repeat, so the frame holds several tables, but they could be keyed by {listed(options)}. "
            f"Say which, with df.life(by={options[0]})."
        )
    return found[0] if found else usual  # with no reading at all, check() reports the ages that repeat


def _candidate(layout: Layout, position: int) -> Key | None:
    try:
        key = _key(layout, position)
    except TypeError:  # cells that hold lists or the like
        return None
    return key if 1 < len(key.levels) <= len(layout.age) / 2 and key.codes.min() >= 0 else None


def _separates(keys: Sequence[Key], place: Ints, fewest_rows: int) -> bool:
    """Whether no age repeats within the tables that these keys make."""
    tables, count = _combined(keys, len(place))
    places = int(place.max()) + 1
    if any(key.codes.min() < 0 for key in keys):  # a blank key, which is refused later by its name
        return True
    if count * places < len(place) or (fewest_rows > 1 and np.bincount(tables).min() < fewest_rows):
        return False
    if ((tables[1:] > tables[:-1]) | ((tables[1:] == tables[:-1]) & (place[1:] > place[:-1]))).all():  # in order
        return True
    cells = tables * places + place
    if count * places > 50 * len(place) + 10**6:
        return len(pd.unique(cells)) == len(cells)
    seen = np.zeros(count * places, bool)
    seen[cells] = True
    return int(np.count_nonzero(seen)) == len(cells)
