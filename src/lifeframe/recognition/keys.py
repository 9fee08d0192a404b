"""Finds the key columns, such as sex or year, that divide a frame into several tables."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.columns.combinations import number_combinations
from lifeframe.columns.inputs import factorized, loosely, vector
from lifeframe.core.arrays import Ints
from lifeframe.errors import ColumnError
from lifeframe.messages import argument, listed, shown, suggest
from lifeframe.recognition.layout import Layout
from lifeframe.recognition.sexes import NAMES_OF_SEX, are_labels_of_sexes, is_sex

# These columns are keys whenever they vary, even if the tables' ages do not overlap.
_ALWAYS_KEYS = (*NAMES_OF_SEX, "smoker")
_USUAL_KEYS = (*_ALWAYS_KEYS, "year", "birthyear", "table", "sheet")
_MOST_CANDIDATES = 8  # limited because every combination of the candidate columns may be tried
# To find repeated ages, an array with a flag for every age of every table is faster than hashing. These two constants
# limit the memory that the array may take.
_MOST_FLAGS_A_ROW = 50
_SPARE_FLAGS = 10**6


class Key(NamedTuple):
    """A key column, factorized into its distinct values (`levels`) and integer `codes`."""

    name: Hashable
    levels: list[Any]
    codes: Ints  # the level of each row at first, and of each table once `find_tables` has numbered them
    stand_ins: tuple["StandIn", ...] = ()


class StandIn(NamedTuple):
    """A text column that can be given instead of a key, as a country's code can be given instead of its name."""

    name: Hashable
    labels: list[Any]
    codes: Ints  # for each table, the position of its label in `labels`
    levels: Ints  # for each label, the position of the key's level
    goes_first: bool  # whether this column is preferred when the lives have both it and the key


@dataclass(frozen=True)
class Tables:
    """The tables in a frame: their keys, and the table that each row belongs to."""

    keys: list[Key]
    of_row: Ints  # each row's table; the tables are numbered in order of appearance
    count: int

    @property
    def varying(self) -> list[Key]:
        """The keys that have more than one level."""
        return [key for key in self.keys if len(key.levels) > 1]

    @property
    def key_column_names(self) -> list[Hashable]:
        """The names of the keys, followed by the names of their stand-in columns."""
        stand_ins = [each.name for key in self.keys for each in key.stand_ins]
        return list(dict.fromkeys([*(key.name for key in self.keys), *stand_ins]))

    def name(self, table: int) -> str:
        """Describe a table by its keys, for a message. The text is empty if the frame has only one table."""
        return ", ".join(f"{key.name} {shown(key.levels[key.codes[table]])}" for key in self.varying)

    def columns(self, tables: Ints, *, stand_ins: bool = False) -> dict[Hashable, Any]:
        """Return the key columns for the numbered `tables`.

        Stand-in columns that are preferred to their keys are always included. With `stand_ins`, all of them are.
        """
        found = {key.name: vector(pd.Series(key.levels)).take(key.codes[tables]) for key in self.keys}
        for each in (each for key in self.keys for each in key.stand_ins if stand_ins or each.goes_first):
            found.setdefault(each.name, vector(pd.Series(each.labels)).take(each.codes[tables]))
        return found

    def describe(self, *, stand_ins: bool = False) -> str:
        """List each key with its levels, for a message. With `stand_ins`, list the stand-in columns too."""
        parts = []
        for key in self.keys:
            others = [f" (or {each.name}: {listed(each.labels, 8)})" for each in key.stand_ins if stand_ins]
            parts.append(f"{key.name}: {listed(key.levels, 8)}{''.join(others)}")
        return "; ".join(parts)


def find_tables(layout: Layout, by: Sequence[Hashable] | None) -> Tables:
    """Divide the rows into tables by the columns in `by`, or by the inferred keys if `by` is None."""
    keys = _infer_keys(layout) if by is None else [_named_key(layout, name) for name in by]
    for key in keys:
        if key.codes.min() < 0:
            rows = layout.frame.index[key.codes < 0]
            raise ColumnError(
                f"row {rows[0]}: the key {shown(key.name)} is missing, so the row belongs to no table. "
                "Fill it in, or name the keys with ",
                argument("by"),
                ".",
                code="missing_value",
                rows=rows,
            )
    of_row, count = _number_tables(keys, len(layout.age))
    changes = np.flatnonzero(of_row[1:] != of_row[:-1]) + 1
    any_row = np.zeros(count, np.intp)  # a row of each table, from which to read its keys
    any_row[of_row[changes]] = changes
    keys = [key._replace(codes=key.codes[any_row]) for key in keys]
    labels = _labels_of_tables(layout, keys, of_row, any_row) if count > 1 else []
    return Tables([key._replace(stand_ins=_stand_ins(key, keys, labels)) for key in keys], of_row, count)


def _labels_of_tables(layout: Layout, keys: list[Key], of_row: Ints, any_row: Ints) -> list[Key]:
    """Find the text columns that are not keys and are constant within each table."""
    found = []
    names = {key.name for key in keys}
    for position in layout.others:
        if layout.frame.columns[position] in names or layout.frame.dtypes.iloc[position].kind not in "OSU":
            continue
        column = _candidate(layout, position, fewest_rows=1)
        if column and _is_text(column) and np.array_equal(column.codes[any_row][of_row], column.codes):
            found.append(column._replace(codes=column.codes[any_row]))
    return found


def _stand_ins(key: Key, keys: list[Key], labels: list[Key]) -> tuple[StandIn, ...]:
    """Find the columns that can be given instead of `key`.

    These are the text columns that correspond one to one with it, and a `table` or `sheet` column that determines it.
    """
    found = []
    for column in (*labels, *keys):
        if column is key or len(key.levels) == 1 or not _is_text(column) or not _determines(column, key):
            continue
        is_equivalent = len(column.levels) == len(key.levels) and any(column is each for each in labels)
        if is_equivalent or column.name in ("table", "sheet"):
            levels = np.zeros(len(column.levels), np.intp)
            levels[column.codes] = key.codes
            # Programs written when a sheet's name, or a file's own labels for the sexes, were the only key rely on the
            # lives' sex being ignored. So those columns are preferred.
            names_the_sex = column.name == "sheet" or (column.name == "table" and are_labels_of_sexes(column.levels))
            was_the_key = is_equivalent and is_sex(key.name) and names_the_sex
            found.append(StandIn(column.name, column.levels, column.codes, levels, was_the_key))
    return tuple(found)


def _is_text(key: Key) -> bool:
    return all(isinstance(level, str) for level in key.levels)


def _determines(column: Key, key: Key) -> bool:
    """Return whether each level of `column` occurs with only one level of `key`."""
    levels = np.zeros(len(column.levels), np.intp)
    levels[column.codes] = key.codes
    return np.array_equal(levels[column.codes], key.codes)


def _without_equivalent_columns(candidates: list[Key]) -> list[Key]:
    """Keep only the first of any text columns that group the rows identically. The others become its stand-ins."""
    kept: list[Key] = []
    for key in candidates:
        if not any(_is_text(key) and _is_text(each) and np.array_equal(key.codes, each.codes) for each in kept):
            kept.append(key)
    return kept


def _is_keyed_by_labels_of_sexes(keys: list[Key]) -> bool:
    """Return whether `keys` include a `table` column whose labels also give the sex, as "M_2020" does."""
    sexes = [key for key in keys if is_sex(key.name) and len(key.levels) > 1]
    return any(key.name == "table" and _determines(key, sex) for key in keys for sex in sexes)


def _key(layout: Layout, position: int) -> Key:
    """Factorize the column at `position`."""
    name = layout.frame.columns[position]
    values = vector(layout.frame.iloc[:, position])
    if not isinstance(values, np.ndarray) or values.dtype.kind != "i":
        codes, found = pd.factorize(layout.frame.iloc[:, position])
        return Key(name, found.tolist(), codes)
    # A table's rows are usually adjacent, so only the first value of each run is factorized.
    starts = np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)
    codes, levels = factorized(values[starts])
    return Key(name, levels, np.repeat(codes, np.diff(starts, append=len(values))))


def _named_key(layout: Layout, name: Hashable) -> Key:
    """Return the key for a column that the caller named."""
    others = {layout.frame.columns[position]: position for position in layout.others}
    if name not in others:
        raise ColumnError(
            argument("by"), f" names {shown(name)}, but the columns that could be keys are {listed(others) or 'none'}."
        )
    return _key(layout, others[name])


def _number_tables(keys: Sequence[Key], size: int) -> tuple[Ints, int]:
    """Return the number of each row's table under these keys, and the count of tables."""
    return number_combinations(((key.codes, key.levels) for key in keys if len(key.levels) > 1), size)


def _infer_keys(layout: Layout) -> list[Key]:
    """Infer the keys: the fewest columns under which no age repeats within a table.

    Columns with the usual names for keys are tried first. If several choices work equally well, raise an error.
    """
    names = {position: loosely(layout.frame.columns[position]) for position in layout.others}
    usually_named = [_key(layout, position) for position, name in names.items() if name in _USUAL_KEYS]
    usual = [key for key in usually_named if key.levels]
    certain = [key for key in usual if _is_certain(key)]
    possible = [key for key in usual if not _is_certain(key)]
    place = _place_in_table(layout)

    found = _smallest_key_sets(certain, _without_equivalent_columns(possible), place, fewest_rows=1)
    if len(found) > 1 and len({_number_tables(keys, len(place))[1] for keys in found}) == 1:
        found = [keys for keys in found if not _is_keyed_by_labels_of_sexes(keys)] or found
    if not found:
        others = [_candidate(layout, position) for position, name in names.items() if name not in _USUAL_KEYS]
        possible += [key for key in others if key is not None]
        candidates = _without_equivalent_columns(possible)[:_MOST_CANDIDATES]
        if _separates(certain + candidates, place, fewest_rows=1):
            found = _smallest_key_sets(certain, candidates, place, fewest_rows=2)
    if len(found) > 1:
        options = [[key.name for key in keys if len(key.levels) > 1] for keys in found]
        raise ColumnError(
            f"Ages repeat, so the frame holds several tables, but they could be keyed by {listed(options)}. "
            "Say which, with ",
            suggest("df.life", by=options[0]),
            ".",
            code="ambiguous_column",
        )
    return found[0] if found else usual  # if no choice of keys works, check() reports the repeated ages


def _is_certain(key: Key) -> bool:
    """Return whether a column with a usual name is a key, whether or not it is needed to separate the ages."""
    return len(key.levels) == 1 or loosely(key.name) in _ALWAYS_KEYS


def _place_in_table(layout: Layout) -> Ints:
    """Return a number that identifies each row within its table: the age, combined with any duration."""
    if layout.duration is None:
        return layout.age
    select_year = np.nan_to_num(layout.duration + 1).astype(np.intp)  # 0 in ultimate rows
    place: Ints = select_year * (layout.age.max() + 1) + layout.age
    return place


def _smallest_key_sets(certain: list[Key], candidates: list[Key], place: Ints, fewest_rows: int) -> list[list[Key]]:
    """Return every smallest choice of `candidates` that separates the tables, each together with the `certain` keys."""
    for size in range(len(candidates) + 1):
        choices = ([*certain, *more] for more in combinations(candidates, size))
        found = [keys for keys in choices if _separates(keys, place, fewest_rows)]
        if found:
            return found
    return []


def _candidate(layout: Layout, position: int, fewest_rows: int = 2) -> Key | None:
    """Return a column as a key if it varies, has no blanks and averages `fewest_rows` rows a level, or else None."""
    try:
        key = _key(layout, position)
    except TypeError:  # the cells hold lists or other unhashable values
        return None
    if 1 < len(key.levels) <= len(layout.age) / fewest_rows and key.codes.min() >= 0:
        return key
    return None


def _separates(keys: Sequence[Key], place: Ints, fewest_rows: int) -> bool:
    """Return whether `keys` make tables in which no age repeats, each with at least `fewest_rows` rows."""
    tables, count = _number_tables(keys, len(place))
    places = int(place.max()) + 1
    if any(key.codes.min() < 0 for key in keys):  # `find_tables` reports a blank key, with the column's name
        return True
    if count * places < len(place):  # there are more rows than distinct places, so some must repeat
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
