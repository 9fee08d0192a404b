"""Finds the table for each life, by matching the life's key values to those of the frame's tables."""

import json
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from lifeframe.columns.arrow_types import ArrowColumns, is_arrow, is_from, is_polars
from lifeframe.columns.column import Column
from lifeframe.columns.inputs import coded, factorized, is_missing, is_vector, loosely, to_number
from lifeframe.core.arrays import Ints
from lifeframe.definitions.lives import SECOND
from lifeframe.errors import CallError, ColumnError, warn
from lifeframe.messages import ByInterface, Message, Text, listed, shown, suggest
from lifeframe.recognition.keys import Key, StandIn, Tables
from lifeframe.recognition.sexes import NAMES_OF_SEX, SexCodes, is_sex

_UNKNOWN = -1
_LONGEST_LOOKUP = 2_000_000  # an array of this many positions takes 16 MB; beyond that, a slower hash table is used
_COHORT_ADVICE = Message(
    " That uses one year's rates at every future age. To follow lives through the later years, first make their "
    "table with ",
    ByInterface(suggest("df.life.cohort", birth_year=...), "the method cohort, in Python"),
    ".",
)


def find_name(name: Hashable, among: Iterable[Hashable]) -> Hashable | None:
    """Find `name` in `among`, ignoring case and spaces if there is no exact match. Return None if it is absent."""
    among = [each for each in among if each is not pd.NA]  # pd.NA cannot be compared with a name
    found = [each for each in among if each == name]
    if not found:
        spelling = loosely(name)
        found = [each for each in among if loosely(each) == spelling]
    if len(found) > 1:
        raise ColumnError(
            f"The columns {listed(found)} could each be {shown(name)}. Rename or drop all but one.",
            code="ambiguous_column",
        )
    return found[0] if found else None


def find_key(name: Hashable, among: Iterable[Hashable]) -> Hashable | None:
    """Find a key as `find_name` does. `sex` and `gender` match each other, but an exact name is preferred."""
    among = list(among)
    for spelling in spellings_of(name):
        if (found := find_name(spelling, among)) is not None:
            return found
    return None


def spellings_of(name: Hashable) -> list[Hashable]:
    """Return a key's name and its synonyms: `gender` for `sex`, and `gender2` for a second life's `sex2`."""
    bare = str(name).removesuffix(SECOND.suffix)
    suffix = str(name)[len(bare) :]
    return [name, *(each + suffix for each in NAMES_OF_SEX)] if is_sex(bare) else [name]


def names_for(key: Key) -> list[Hashable]:
    """Return the names of the columns in which lives may give this key, in order of preference."""
    if not key.stand_ins:
        return [key.name]
    first = [each.name for each in key.stand_ins if each.goes_first]
    return [*first, key.name, *(each.name for each in key.stand_ins if not each.goes_first)]


def keys_by_name(keys: Any, names: Iterable[Hashable] = ()) -> Any:
    """Return the caller's `keys` with the interface of a mapping, which Arrow tables and Polars frames lack.

    A Series that has one of the `names` of the keys is that key's column. Any other is a row of keys.
    """
    is_a_column = isinstance(keys, pd.Series | pd.Index) or is_from(keys, "polars", "Series")
    if is_a_column and any(find_key(name, [keys.name]) is not None for name in ("sex", "sex2", *names)):
        return {keys.name: keys}
    if hasattr(keys, "keys") or not (is_arrow(keys) or is_polars(keys)):
        return keys
    return ArrowColumns(keys)


def _values_given(keys: Mapping[Any, Any] | pd.DataFrame, wanted: Hashable, suffix: str) -> list[Any]:
    """Return the caller's values for the key `wanted` in a list of one item, or an empty list if there are none."""
    name = find_key(f"{wanted}{suffix}", keys.keys()) if suffix else None
    if name is None:
        is_exact = type(keys) is dict and wanted in keys  # the usual case, which needs no search
        name = wanted if is_exact else find_key(wanted, keys.keys())
    if name is not None:
        return [keys[name]]
    if isinstance(keys, pd.DataFrame) and wanted in keys.index.names:
        return [keys.index.get_level_values(keys.index.names.index(wanted))]
    return []


class Matcher:
    """Selects a frame's keys from the caller's columns, and converts their values to table numbers."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self._level_of = {key.name: _with_own_label(key, tables) for key in tables.keys}

    def wanted(self, keys: Mapping[Any, Any] | pd.DataFrame | None, suffix: str = "") -> dict[Hashable, Any]:
        """Return the result of `present`, or raise an error if a key with more than one level is absent."""
        found = {} if keys is None else self.present(keys, suffix)
        for key in self.tables.keys:
            if len(key.levels) > 1 and not any(name in found for name in names_for(key)):
                example = suggest(**{f"keys{suffix}": {key.name: key.levels[0]}})
                raise self.missing(key, Message(example, ", or a frame with that column"), suffix)
        return found

    def present(self, keys: Mapping[Any, Any] | pd.DataFrame, suffix: str = "") -> dict[Hashable, Any]:
        """Select the values of the table's keys from `keys`. For a second life, `sex2` is preferred to `sex`."""
        if type(keys) is not dict:
            keys = keys_by_name(
                keys, (f"{name}{each}" for name in self.tables.key_column_names for each in ("", suffix))
            )
        if not hasattr(keys, "keys"):
            raise CallError(
                f"keys{suffix} is a {type(keys).__name__}, but must be a frame in memory (pandas, Polars or Arrow) "
                'or a mapping: {"sex": "male"}.'
            )
        found = {}
        for key in self.tables.keys:
            for name in names_for(key):
                if values := _values_given(keys, name, suffix):
                    found[name] = values[0]
                    break
        return found

    def missing(self, key: Key, suggestion: Text, suffix: str = "") -> ColumnError:
        """Return the error for a key that the table needs and the lives do not have."""
        return ColumnError(
            f"The frame holds a table for each {key.name} ({listed(key.levels, 8)}), and the lives have no "
            f"{key.name}{suffix}. Give ",
            suggestion,
            ".",
            _COHORT_ADVICE if loosely(key.name) == "year" else "",
            code="missing_key",
        )

    def warn_about_sex_codes(self, values: Mapping[Hashable, Any]) -> None:
        """Warn if the lives' other codes for sex suggest that their M does not mean what the table takes it to mean.

        This matters when lives with unknown codes are skipped instead of raising an error.
        """
        for key in self.tables.keys:
            if is_sex(key.name) and is_vector(values.get(key.name)):
                codes = SexCodes(tuple(key.levels))
                if any(map(codes.shows_m_is_misread, factorized(values[key.name])[1])):
                    cause, meanings = codes.warning_about_m(key.name)
                    advice = f"Replace the codes by what they mean: {json.dumps(meanings)}."
                    warn(Message(f"For some lives {cause} {advice}", code="sex_mismatch"))

    def table(self, values: Mapping[Hashable, Any]) -> Column | Ints:
        """Return the number of each life's table, or -1 if no table has the life's keys."""
        levels = [self._levels(key, values) for key in self.tables.keys]

        def read(rows: slice) -> Ints:
            combination, *rest = (each.read(rows) if isinstance(each, Column) else each for each in levels)
            for level, (radix, position_of) in zip(rest, self._steps, strict=True):
                combination = position_of(_encode_pair(combination, level, radix))
            return cast(Ints, combination)

        return Column(read) if any(isinstance(each, Column) for each in levels) else read(slice(0))

    def _levels(self, key: Key, values: Mapping[Hashable, Any]) -> Any:
        """Return the position of each life's level of `key`, from the key's own column or from a stand-in."""
        if key.name in values:
            return coded(values[key.name], self._level_of[key.name])
        for stand_in in key.stand_ins:
            if stand_in.name in values:
                return coded(values[stand_in.name], _finder_by_label(stand_in))
        return np.intp(0)

    @cached_property
    def _steps(self) -> list[tuple[int, Callable[[Any], Ints]]]:
        """For each key after the first, a radix and a lookup that combine it with the earlier keys."""
        first, *rest = self.tables.keys
        steps = []
        combination = first.codes
        for key in rest:
            radix = len(key.levels) + 1
            combination, pairs = pd.factorize(_encode_pair(combination, key.codes, radix))
            steps.append((radix, _position_finder(pairs, (self.tables.count + 1) * radix)))
        return steps


def _encode_pair(combination: Any, level: Any, radix: int) -> Any:
    """Encode a combination and a level as one number.

    Both are increased by 1, so that an unknown value (-1) becomes the digit 0, which matches no table.
    """
    return (combination + 1) * radix + level + 1


def _position_finder(known: Ints, size: int) -> Callable[[Any], Ints]:
    """Return a function that finds numbers below `size` in `known`, and gives their positions or -1."""
    if size > _LONGEST_LOOKUP:
        index = pd.Index(known)
        return lambda pairs: index.get_indexer(pd.Index(np.ravel(pairs))).reshape(np.shape(pairs))[()]
    positions = np.full(size, _UNKNOWN, np.intp)
    positions[known] = np.arange(len(known))
    return positions.take


def _level_finder(key: Key) -> Callable[[Any], int]:
    """Return a function that gives the position of a value among the key's levels, or -1.

    An exact match is tried first. The next attempt ignores case and outer spaces, and matches "2019" to 2019. The last,
    for a key that holds the sex, matches different codes for the same sex.
    """
    exact = {level: code for code, level in enumerate(key.levels)}
    loose = _positions(map(_normalised, key.levels))
    sexes = SexCodes(tuple(key.levels)) if is_sex(key.name) else None
    by_sex = _positions(map(sexes.of_level, key.levels)) if sexes else {}

    def level_of(value: Any) -> int:
        if not isinstance(value, str) and (not pd.api.types.is_hashable(value) or is_missing(value)):
            return _UNKNOWN
        if value in exact:
            return exact[value]
        if (spelling := _normalised(value)) in loose:
            return loose[spelling]
        sex = sexes.of_life(value) if sexes else None
        return by_sex.get(sex, _UNKNOWN) if sex else _UNKNOWN

    return level_of


def _with_own_label(key: Key, tables: Tables) -> Callable[[Any], int]:
    """Return `_level_finder` for `key`, extended to accept a file's own label for its only sex.

    A file that was filtered to one sex keeps its label for that sex, such as K, and the lives may use that label.
    """
    level_of = _level_finder(key)
    labels = next((each for each in tables.keys if each.name == "table" and len(each.levels) == 1), None)
    if labels is None or not is_sex(key.name) or len(key.levels) > 1:
        return level_of
    label_of = _level_finder(labels)
    return lambda value: max(level_of(value), label_of(value))


def _finder_by_label(stand_in: StandIn) -> Callable[[Any], int]:
    """Return a function that converts a stand-in column's label to the position of the key's level, or -1."""
    label_of = _level_finder(Key(stand_in.name, stand_in.labels, stand_in.codes))
    levels = [*stand_in.levels.tolist(), _UNKNOWN]  # the extra item is for an unknown label, whose position is -1
    return lambda value: levels[label_of(value)]


def _normalised(value: object) -> object:
    """Normalise a value for loose matching: to a number if it is one, and otherwise to lower-case text."""
    number = to_number(value)
    return number if np.isfinite(number) else str(value).strip().casefold()


def _positions(spellings: Iterable[object]) -> dict[object, int]:
    """Map each spelling to its position, or to -1 if two levels share that spelling."""
    positions: dict[object, int] = {}
    for position, spelling in enumerate(spellings):
        positions[spelling] = _UNKNOWN if spelling in positions else position
    return positions
