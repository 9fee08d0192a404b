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
from lifeframe.recognition.sexes import NAMES_OF_SEX

_ALWAYS = (*NAMES_OF_SEX, "smoker")  # where these vary they are keys, even if the tables' ages do not overlap
_USUAL = (*_ALWAYS, "year", "birthyear", "table", "sheet")
_MOST_CANDIDATES = 8  # every combination of them may be tried
# A flag for every age of every table is quicker than hashing, until the flags take too much memory.
_MOST_FLAGS_A_ROW = 50
_SPARE_FLAGS = 10**6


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
    """The tables that the columns `by` make, or with None the columns that look like keys."""
    keys = _inferred(layout) if by is None else [_named(layout, name) for name in by]
    for key in keys:
        if key.codes.min() < 0:
            raise ColumnError(
                f"row {layout.frame.index[int(key.codes.argmin())]}: the key {shown(key.name)} is missing, so the row "
                "belongs to no table. Fill it in, or name the keys with by=."
            )
    of_row, count = _combined(keys, len(layout.age))
    changes = np.flatnonzero(of_row[1:] != of_row[:-1]) + 1
    any_row = np.zeros(count, np.intp)  # a row of each table, from which to read its keys
    any_row[of_row[changes]] = changes
    return Tables([key._replace(codes=key.codes[any_row]) for key in keys], of_row, count)


def _key(layout: Layout, position: int) -> Key:
    name = layout.frame.columns[position]
    values = vector(layout.frame.iloc[:, position])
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
        if len(key.levels) <= 1:
            continue
        if count == 1:
            codes, count = key.codes, len(key.levels)
        else:
            codes, found = pd.factorize(codes * len(key.levels) + key.codes)
            count = len(found)
    return codes, count


def _inferred(layout: Layout) -> list[Key]:
    """The one sensible reading: the fewest columns under which no age repeats, the usual ones first."""
    names = {position: loosely(layout.frame.columns[position]) for position in layout.others}
    usually_named = [_key(layout, position) for position, name in names.items() if name in _USUAL]
    usual = [key for key in usually_named if key.levels]
    certain = [key for key in usual if _is_certain(key)]
    possible = [key for key in usual if not _is_certain(key)]
    place = _place_in_table(layout)

    found = _readings(certain, possible, place, fewest_rows=1)
    if not found:
        others = [_candidate(layout, position) for position, name in names.items() if name not in _USUAL]
        possible += [key for key in others if key is not None]
        candidates = possible[:_MOST_CANDIDATES]
        if _separates(certain + candidates, place, fewest_rows=1):
            found = _readings(certain, candidates, place, fewest_rows=2)
    if len(found) > 1:
        options = [[key.name for key in keys if len(key.levels) > 1] for keys in found]
        raise ColumnError(
            f"Ages repeat, so the frame holds several tables, but they could be keyed by {listed(options)}. "
            f"Say which, with df.life(by={options[0]})."
        )
    return found[0] if found else usual  # with no reading at all, check() reports the ages that repeat


def _is_certain(key: Key) -> bool:
    return len(key.levels) == 1 or loosely(key.name) in _ALWAYS


def _place_in_table(layout: Layout) -> Ints:
    """A number that no two rows of one table share: the age, or one made of the age and the duration."""
    if layout.duration is None:
        return layout.age
    select_year = np.nan_to_num(layout.duration + 1).astype(np.intp)  # 0 in ultimate rows
    place: Ints = select_year * (layout.age.max() + 1) + layout.age
    return place


def _readings(certain: list[Key], candidates: list[Key], place: Ints, fewest_rows: int) -> list[list[Key]]:
    """Every way to tell the tables apart with the certain keys and as few candidates as will do."""
    for size in range(len(candidates) + 1):
        choices = ([*certain, *more] for more in combinations(candidates, size))
        found = [keys for keys in choices if _separates(keys, place, fewest_rows)]
        if found:
            return found
    return []


def _candidate(layout: Layout, position: int) -> Key | None:
    """A column as a key, if it varies, has no blanks, and has two rows or more for a level on average."""
    try:
        key = _key(layout, position)
    except TypeError:  # cells that hold lists or the like
        return None
    if 1 < len(key.levels) <= len(layout.age) / 2 and key.codes.min() >= 0:
        return key
    return None


def _separates(keys: Sequence[Key], place: Ints, fewest_rows: int) -> bool:
    """Whether no age repeats within the tables that these keys make."""
    tables, count = _combined(keys, len(place))
    places = int(place.max()) + 1
    if any(key.codes.min() < 0 for key in keys):  # a blank key, which is refused later by its name
        return True
    if count * places < len(place):  # more rows than places for them
        return False
    if fewest_rows > 1 and np.bincount(tables).min() < fewest_rows:
        return False
    in_order = (tables[1:] > tables[:-1]) | ((tables[1:] == tables[:-1]) & (place[1:] > place[:-1]))
    if in_order.all():
        return True
    cells = tables * places + place
    if count * places > _MOST_FLAGS_A_ROW * len(place) + _SPARE_FLAGS:
        return len(pd.unique(cells)) == len(cells)
    seen = np.zeros(count * places, bool)
    seen[cells] = True
    return int(np.count_nonzero(seen)) == len(cells)
