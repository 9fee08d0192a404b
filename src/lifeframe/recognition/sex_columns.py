"""Converts a frame that has a column for each sex, such as qx_male and qx_female, to the long form."""

import re
from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.messages import Message, listed, shown, suggest
from lifeframe.recognition.headers import (
    FUNCTIONS,
    IDENTITY,
    HeaderRule,
    beside_the_symbol,
    recognise,
    split_unit,
    with_x_for_y,
)
from lifeframe.recognition.roles import FALLBACK_ROLES, RATE_SOURCES, RoleColumn, find_roles
from lifeframe.recognition.sexes import is_sex, sex_in, spell_out_sex_letters
from lifeframe.recognition.words import header_words, spaced, words

_WORD = re.compile(r"both[ _]sexes|[^\W_]+", re.IGNORECASE)
_LETTER_AFTER_A_SYMBOL = re.compile(r"^([ldqpme]x)(?=[mfw]$)")  # "qxf"
_OTHER_SEX = {"male": "female", "female": "male"}


class _SexColumn(NamedTuple):
    """A column that holds one function for one sex."""

    position: int
    sex: str  # "male", "female" or "total"
    function: str  # the header without the sex
    rule: HeaderRule


class BySex(NamedTuple):
    """The long form of a frame with a column for each sex."""

    frame: pd.DataFrame
    rate_positions: list[int]  # of the columns of the original frame that give the sexes' rates


def to_long_by_sex(frame: pd.DataFrame, columns: Mapping[str, Hashable]) -> BySex | None:
    """Return the long form keyed by `sex`, or None unless the frame gives the same rates or counts for each sex.

    Beside the columns of one sex, those that name no sex are for the other. Beside those of both, they are the total.
    """
    labels = tuple(frame.columns.tolist())
    found = list(_columns_naming_a_sex(labels))
    if not found or any(label is not None and role not in IDENTITY for role, label in columns.items()):
        return None
    found += _columns_naming_no_sex(frame, found, columns)
    # Without any other source of rates, "Lx" is the survivors.
    rates = [each for each in found if each.rule.role in RATE_SOURCES] or [
        each for each in found if each.rule.role == "L_x"
    ]
    with_rates = {each.sex for each in rates}
    found = [each for each in found if each.sex in with_rates]
    if not _is_one_table_for_each_sex(found) or _has_ages_for_each_sex(frame):
        return None
    used = {each.position for each in found}
    # Any other function is dropped, because it cannot be that of every sex.
    kept = [at for at, label in enumerate(labels) if at not in used and not _function_named(label)]
    shared = frame.iloc[:, kept].reset_index(drop=True)
    shared.columns = pd.Index([_unpadded(labels[at], columns) for at in kept], dtype=object, tupleize_cols=False)
    names = {each.rule.role: split_unit(each.function)[0] for each in reversed(found)}
    sexes = list(dict.fromkeys(each.sex for each in sorted(found)))
    tables = [[each for each in found if each.sex == sex] for sex in sexes]
    functions = [pd.DataFrame({names[each.rule.role]: _values(frame, each) for each in table}) for table in tables]
    long = pd.concat([pd.concat([shared, each], axis=1) for each in functions], ignore_index=True)
    long.insert(0, "sex", np.repeat([_level(labels[table[0].position], table[0]) for table in tables], len(frame)))
    rows = np.tile(np.arange(len(frame)), len(sexes))
    long.index = frame.index[rows].to_flat_index().rename(None)  # so that errors name the caller's rows
    return BySex(long, sorted(each.position for each in rates))


def unused_sex_warning(frame: pd.DataFrame, roles: Mapping[str, RoleColumn], by_sex: BySex) -> Message:
    """Return the warning for a call that gives no sex, and so uses only the columns in `roles`."""
    role = next(role for role in ("q_x", *roles) if role in roles and role in (*RATE_SOURCES, *FALLBACK_ROLES))
    label = frame.columns[roles[role].position]
    used = {source.position for source in roles.values()}
    unused = [frame.columns[position] for position in by_sex.rate_positions if position not in used]
    return Message(
        f"The frame has a column for each sex, but no sex is given, so {shown(label)} is used and {listed(unused)} is "
        "not. Give ",
        suggest(keys={"sex": ...}),
        ", or choose the column with ",
        suggest("df.life", columns={role: label}),
        ".",
        code="ambiguous_column",
    )


@lru_cache(maxsize=256)
def _columns_naming_a_sex(labels: tuple[Hashable, ...]) -> tuple[_SexColumn, ...]:
    """Find the columns whose headers name a function and a sex. There are none if the frame has a `sex` column."""
    if any(is_sex(spaced(label)) for label in labels):
        return ()
    texts = spell_out_sex_letters([_LETTER_AFTER_A_SYMBOL.sub(r"\1 ", spaced(label)) for label in labels])
    found = [column for position, text in enumerate(texts) if (column := _sex_column(position, text))]
    functions = {words(each.function) for each in found if each.sex != "total"}
    # "Total" is not a sex in "Total person-years".
    return tuple(each for each in found if words(each.function) in functions)


def _sex_column(position: int, text: str) -> _SexColumn | None:
    """Split a header into a sex and a function, or return None if it lacks either."""
    readings = [] if with_x_for_y(text) == text else [("female", with_x_for_y(text))]
    for word in sorted(_WORD.finditer(text), key=lambda word: -len(word[0])):  # a word is clearer than a letter
        if sex := sex_in(word[0], letters=True):
            rest = re.sub(r"\(\s*\)", "", text[: word.start()] + text[word.end() :])
            readings.append((sex, with_x_for_y(rest.strip(" _-.,:"))))
    for sex, function in readings:
        if rule := _function_named(function):
            return _SexColumn(position, sex, function, rule)
    return None


def _function_named(label: Hashable) -> HeaderRule | None:
    rule = recognise(label)
    return rule if rule and rule.role in FUNCTIONS else None


def _columns_naming_no_sex(
    frame: pd.DataFrame, named: Sequence[_SexColumn], columns: Mapping[str, Hashable]
) -> list[_SexColumn]:
    """Find the functions whose headers name no sex, and give them the sex that the `named` columns leave out."""
    sexes = {each.sex for each in named}
    sex = _OTHER_SEX[named[0].sex] if len(sexes) == 1 else "total"
    if sex in sexes:
        return []
    rest = [position for position in range(frame.shape[1]) if all(position != each.position for each in named)]
    found = []
    for source in find_roles(frame.iloc[:, rest], columns).values():
        label = frame.columns[rest[source.position]]
        if rule := _function_named(label):
            found.append(_SexColumn(rest[source.position], sex, spaced(label), rule))
    return found


def _is_one_table_for_each_sex(found: Sequence[_SexColumn]) -> bool:
    """Return whether no sex has a function twice, and men and women have rates or counts under like headers."""
    if len({(each.sex, each.rule.role) for each in found}) < len(found):
        return False
    men, women = (
        {
            (each.rule.role, each.rule.years, words(beside_the_symbol(each.function)))
            for each in found
            if each.sex == sex and each.rule.role in (*RATE_SOURCES, "L_x")
        }
        for sex in ("male", "female")
    )
    return bool(men & women)


def _has_ages_for_each_sex(frame: pd.DataFrame) -> bool:
    """Return whether the frame has differing columns of ages, such as x and y, so that a row is not one age."""
    ages = [at for at, label in enumerate(frame.columns) if re.match(r"(?:[xy]|age)(?: \d)?$", header_words(label))]
    return any(not np.array_equal(frame.iloc[:, ages[0]], frame.iloc[:, position]) for position in ages[1:])


def _unpadded(label: Hashable, columns: Mapping[str, Hashable]) -> Hashable:
    """Return "year" for a pivot's ("year", ""), unless `columns` refers to the tuple."""
    if isinstance(label, tuple) and all(part == "" for part in label[1:]) and label not in columns.values():
        name: Hashable = label[0]
        return name
    return label


def _level(label: Hashable, column: _SexColumn) -> str:
    """Return the value of the `sex` key for a column. A pivot keeps the codes that it was made from."""
    codes = [part for part in label if not _function_named(part)] if isinstance(label, tuple) else []
    return str(codes[0]) if len(codes) == 1 and codes[0] else column.sex


def _values(frame: pd.DataFrame, column: _SexColumn) -> Any:
    """Return a column's cells, divided by any unit in its header. Text is kept, so that check() can report it."""
    if column.rule.unit == 1:
        return frame.iloc[:, column.position].array
    return RoleColumn(column.position, column.rule.unit).read_keeping_text(frame)
