"""Pair the tables of two frames by their keys, for `compare()` and `splice()`."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifeframe.adjustments.rewriting import grouped_by
from lifeframe.columns.column import Column
from lifeframe.core.arrays import Ints
from lifeframe.errors import ColumnError, OutOfTableError
from lifeframe.frames.model import Model
from lifeframe.messages import Message, listed, shown
from lifeframe.recognition.keys import Key, Tables
from lifeframe.recognition.matching import Matcher, find_key, names_for
from lifeframe.recognition.sexes import is_sex


class Pairs(NamedTuple):
    """Pairs of tables, each with one table from this frame and one from the other."""

    this: Ints  # each pair's table number in this frame
    other: Ints  # and in the other frame
    added_keys: list[Key]  # the other frame's keys that tell pairs apart, because this frame does not vary by them

    def name(self, pair: int, model: Model, other: Model) -> str:
        """Describe a pair by its keys, as " for sex 'male'". The text is empty if neither frame has several tables."""
        names = dict.fromkeys([model.tables.name(self.this[pair]), other.tables.name(self.other[pair])])
        text = " and ".join(name for name in names if name)
        return f" for {text}" if text else ""


def paired(model: Model, other: Model, *, allow_baseline: bool) -> Pairs:
    """Pair each table of `model` with the tables of `other` that have the same values of the keys that both have.

    A key with one value in each frame is not matched, so that one year or sex can be paired with another. With
    `allow_baseline`, neither is a key other than sex that has one value in either frame. Without it, a table whose
    attrs name one sex is paired only with the other frame's tables for that sex.
    """
    matched: list[tuple[Key, Key]] = []
    for key, other_key in _shared_keys(model.tables, other.tables):
        varies = [len(key.levels) > 1, len(other_key.levels) > 1]
        has_a_baseline = allow_baseline and not all(varies) and not is_sex(key.name)
        if any(varies) and not has_a_baseline:
            matched.append((key, other_key))
    if model.only_sex and not allow_baseline:
        own_sex = Key("sex", [model.only_sex], np.zeros(model.tables.count, np.intp))
        matched += [(own_sex._replace(name=key.name), key) for key in other.tables.varying if is_sex(key.name)]
    own_names = [key.name for key in model.tables.varying if not any(key is each for each, _ in matched)]
    added_keys = [key for key in other.tables.varying if not any(key is each for _, each in matched)]
    if own_names and added_keys:
        raise ColumnError(
            f"Only this table is keyed by {listed(own_names)}, and only the other by "
            f"{listed([key.name for key in added_keys])}, so it is not clear which tables go together. "
            "Give the keys the same name, or filter one of the frames.",
            code="missing_key",
        )
    other_groups = grouped_by([other_key for _, other_key in matched], other.tables.count)
    this_group = _matching_groups(model.tables, other_groups, matched)
    these = pd.DataFrame({"group": this_group, "this": np.arange(model.tables.count)})
    others = pd.DataFrame({"group": other_groups.of_row, "other": np.arange(other.tables.count)})
    both = these.merge(others, on="group").sort_values(["this", "other"])
    return Pairs(both["this"].to_numpy(), both["other"].to_numpy(), added_keys)


def _shared_keys(tables: Tables, other: Tables) -> list[tuple[Key, Key]]:
    """Find the keys that both frames have, under their own names or those of their stand-in columns."""
    other_keys = {name: key for key in other.keys for name in names_for(key)}
    other_keys |= {key.name: key for key in other.keys}
    shared = []
    for key in tables.keys:
        for name in [key.name, *names_for(key)]:
            if (found := find_key(name, other_keys)) is not None:
                shared.append((key, other_keys[found]))
                break
    return shared


def _labelled_as(key: Key, other_key: Key) -> tuple[Key, Key]:
    """Return both keys with the labels of the column that the two frames share, which may be a stand-in for either."""

    def forms(each: Key) -> dict[Hashable, Key]:
        stand_ins = {column.name: Key(column.name, column.labels, column.codes) for column in each.stand_ins}
        return {each.name: each._replace(stand_ins=())} | stand_ins

    other_forms = forms(other_key)
    candidates = ((form, find_key(name, other_forms)) for name, form in forms(key).items())
    return next((form, other_forms[found]) for form, found in candidates if found is not None)


def _matching_groups(tables: Tables, other_groups: Tables, matched: list[tuple[Key, Key]]) -> Ints:
    """Return the group of the other frame's tables that has the keys of each of `tables`."""
    if not matched:
        return np.zeros(tables.count, np.intp)
    first_table = np.unique(other_groups.of_row, return_index=True)[1]
    values, group_keys = {}, []
    for key, other_key in (_labelled_as(*both) for both in matched):
        values[other_key.name] = Tables([key], tables.of_row, tables.count).columns(np.arange(tables.count))[key.name]
        group_keys.append(other_key._replace(codes=other_key.codes[first_table]))
    groups = Tables(group_keys, other_groups.of_row, other_groups.count)
    found = Matcher(groups).table(values)
    group = found.read(slice(None)) if isinstance(found, Column) else found
    if (group < 0).any():
        table = int((group < 0).argmax())
        lacking = ", ".join(f"{key.name} {shown(key.levels[key.codes[table]])}" for key, _ in matched)
        raise OutOfTableError(
            f"The other table has no rates for {lacking}; it has {groups.describe()}. Filter this table, or give both "
            "the same labels. To use one table for every value of a key, drop that column from it.",
            code="unknown_key",
        )
    return group


def age_basis_warnings(model: Model, other: Model) -> list[Message]:
    """Return a warning if the two tables' attrs state different age bases."""
    basis, other_basis = (each.frame.attrs.get("age_basis") for each in (model, other))
    if not basis or not other_basis or basis == other_basis:
        return []
    return [
        Message(
            f"This table was made for age {basis} birthday, but the other for age {other_basis} birthday, so the same "
            "age does not mean the same lives. Use tables on one basis; or if this is meant, first set the other's "
            f'attrs["age_basis"] to {shown(basis)}.',
            code="age_basis_mismatch",
        )
    ]
