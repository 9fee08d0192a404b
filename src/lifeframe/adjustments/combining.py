"""The implementation of `blend()` and `splice()`, which make one table from the rates of several."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.adjustments.pairing import Pairs, age_basis_warnings, paired
from lifeframe.adjustments.rewriting import (
    finished,
    grouped_by,
    levels_named,
    rates,
    require_aggregate,
    rows_by_age,
    with_open_rates,
    with_rates,
    with_years_lived,
    without_varying_columns,
)
from lifeframe.columns.combinations import number_combinations
from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import MAX_AGE, Floats, Ints
from lifeframe.errors import CallError, OutOfTableError
from lifeframe.frames.history import with_history
from lifeframe.frames.model import Model
from lifeframe.frames.solving import nobody_left
from lifeframe.frames.summary import coverage
from lifeframe.messages import Message, argument, listed, shown, suggest
from lifeframe.recognition.headers import FUNCTIONS, IDENTITY
from lifeframe.recognition.keys import Key, Tables
from lifeframe.recognition.sexes import SexCodes, is_sex, sex_in

_WEIGHT_TOLERANCE = 1e-6  # for the sum of the weights, so that single-precision shares are accepted


def blended(model: Model, weights: "Mapping[Any, float] | pd.Series[float]") -> pd.DataFrame:
    """Return the weighted mean of the rates over the key whose levels `weights` names."""
    shares = _checked_weights(weights)
    key, weight_of_level = _weights_of_levels(model.tables, shares)
    groups = grouped_by([each for each in model.tables.keys if each is not key], model.tables.count)
    layout, table = model.layout, model.tables.of_row
    frame = with_years_lived(model, with_open_rates(model, rates(model)))
    frame = without_varying_columns(frame, groups.of_row[table]).drop(columns=key.name, errors="ignore")
    # A table that ends before the others has a rate of 1 at their later ages.
    has_ended = model.structure.column([nobody_left(cells) for cells in model.solved]) == 0
    q = np.where(has_ended, 1, frame.q_x)

    # The rows that are averaged together have the same other keys, duration, age and width. They make one cell.
    rows = np.flatnonzero(weight_of_level[key.codes[table]] > 0)
    identity = [groups.of_row[table], *layout.identity().values()]
    keys = (pd.factorize(column[rows], sort=True, use_na_sentinel=False) for column in identity)
    cell, _ = number_combinations(keys, len(rows), sort=True)
    _require_every_level(model, key, weight_of_level, groups, rows, cell)
    weight = weight_of_level[key.codes[table[rows]]]

    def total(values: Any) -> Floats:
        return np.bincount(cell, weight * np.asarray(values)[rows]).astype(float)

    result = frame.iloc[rows[np.unique(cell, return_index=True)[1]]].copy()
    result["q_x"] = total(q) / total(np.ones(len(q)))  # the division makes a mean of ones exactly 1
    if "m_x" in frame:
        result["m_x"] = total(frame.m_x)
    if "a_x" in frame:  # the mean over those who die
        with np.errstate(all="ignore"):
            result["a_x"] = np.where(total(q) > 0, total(q * frame.a_x) / total(q), total(frame.a_x))
    result = finished(model, result, [each.name for each in groups.keys])
    return with_history(result, "blend", shares)


def _checked_weights(weights: object) -> dict[Any, float]:
    """Validate the weights, and return them as numbers."""
    if not isinstance(weights, Mapping | pd.Series):
        raise CallError(
            f'weights is {shown(weights)}, but must give a weight for each value of a key: {{"male": 0.6, "female": '
            "0.4}."
        )
    shares = {name: float(to_number(weight)) for name, weight in weights.items()}
    for name, weight in weights.items():
        if not 0 <= shares[name] < np.inf:
            raise CallError(f"weights[{shown(name)}] is {shown(weight)}, but must be a number from 0 to 1.")
    total = sum(shares.values())
    if abs(total - 1) > _WEIGHT_TOLERANCE:
        raise CallError(f"The weights add up to {total:.7g}, but must add up to 1. Divide each by their sum.")
    return shares


def _weights_of_levels(tables: Tables, shares: dict[Any, float]) -> tuple[Key, Floats]:
    """Find the one key that has all the levels named in `shares`. Return it, and the weight of each of its levels."""
    named = [(key, levels_named(key, shares)) for key in tables.keys]
    found = [(key, levels) for key, levels in named if min(levels) >= 0]
    if not found:
        has = f"the keys {tables.describe()}" if tables.keys else "no key"
        raise CallError(
            f"weights names {listed(shares)}, but the frame has {has}. Name the values of one key. "
            "To blend separate tables, first join them with pd.concat, with a column that tells them apart.",
            code="unknown_key",
        )
    if len(found) > 1:
        raise CallError(
            f"weights names {listed(shares)}, which could be values of {listed([key.name for key, _ in found])}. "
            "Relabel one of those keys.",
            code="ambiguous_column",
        )
    key, levels = found[0]
    times_named = np.bincount(levels)
    if times_named.max() > 1:
        raise CallError(f"weights names {key.name} {shown(key.levels[times_named.argmax()])} twice. Name it once.")
    weight_of_level = np.zeros(len(key.levels))
    weight_of_level[levels] = list(shares.values())
    return key, weight_of_level


def _require_every_level(
    model: Model, key: Key, weight_of_level: Floats, groups: Tables, rows: Ints, cell: Ints
) -> None:
    """Raise an error unless each group of tables, and each cell, has a row from every level that has a weight."""
    levels = np.flatnonzero(weight_of_level)
    has_weight = weight_of_level[key.codes] > 0
    is_short = np.bincount(groups.of_row, has_weight, groups.count) < len(levels)
    if is_short.any():
        group = int(is_short.argmax())
        lacking = np.setdiff1d(levels, key.codes[groups.of_row == group])[0]
        raise OutOfTableError(
            f"There is no table for {key.name} {shown(key.levels[lacking])} and {groups.name(group)}. "
            "Add it, or filter the frame.",
            code="unknown_key",
        )
    is_unmatched = np.bincount(cell)[cell] < len(levels)
    if is_unmatched.any():
        first = is_unmatched.argmax()
        row, table = rows[first], model.tables.of_row
        lacking = np.setdiff1d(levels, key.codes[table[rows[cell == cell[first]]]])[0]
        identity = {name: values[row] for name, values in model.layout.identity().items()}
        place = ", ".join(f"{name} {value:g}" for name, value in identity.items() if not pd.isna(value))
        raise OutOfTableError(
            suggest("blend"),
            f" needs the same ages in each table, but the row for {model.tables.name(table[row])}, {place} has no "
            f"match for {key.name} {shown(key.levels[lacking])}. Filter the frame to the ages that all have, or take "
            "the tables to the same last age with ",
            suggest("extend"),
            ".",
            code="invalid_ages",
            rows=model.layout.frame.index[rows[is_unmatched]].unique(),
        )


def spliced(model: Model, other: Model, at: int) -> pd.DataFrame:
    """Return this table's rates below the age `at`, followed by the other table's."""
    if isinstance(at, bool) or to_number(at) not in range(1, MAX_AGE + 1):
        raise CallError(f"at is {shown(at)}, but must be a whole age from 1 to {MAX_AGE}.")
    at = int(to_number(at))
    require_aggregate("splice", model, other)
    pairs = paired(model, other, allow_baseline=False)
    younger = with_years_lived(model, with_rates(model, model.column("q_x")))
    older = with_years_lived(other, with_open_rates(other, rates(other)))
    _require_rates_to_meet(model, other, pairs, at)

    rows, pair = rows_by_age(model, pairs.this, model.layout.age < at)
    other_rows, other_pair = rows_by_age(other, pairs.other, other.layout.age >= at)
    labels = without_varying_columns(younger, model.tables.of_row)
    label_names = [name for name in labels.columns if name not in (*IDENTITY, *FUNCTIONS)]
    parts = [
        frame[[name for name in (*IDENTITY, *FUNCTIONS) if name in frame]].assign(width=each.layout.widths).iloc[kept]
        for frame, each, kept in ((younger, model, rows), (older, other, other_rows))
    ]
    both_pairs = np.concatenate([pair, other_pair])
    order = np.argsort(both_pairs, kind="stable")
    values = pd.concat(parts).iloc[order].reset_index(drop=True)
    values = values[[name for name in (*IDENTITY, *FUNCTIONS) if name in values]]

    first_row = rows[np.searchsorted(pair, both_pairs[order])]
    frame = labels[label_names].iloc[first_row].reset_index(drop=True)
    other_keys = other.tables.columns(pairs.other[both_pairs[order]])
    for key in pairs.added_keys:
        frame[key.name] = other_keys[key.name]
    by = [key.name for key in (*model.tables.keys, *pairs.added_keys)]
    warnings = [*age_basis_warnings(model, other), *_sex_mismatch_warnings(model, other, pairs)]
    warnings += [warning for warning in other.warnings if warning not in model.warnings]
    result = finished(model, pd.concat([frame, values], axis=1), by, warnings=warnings)
    return with_history(result, "splice", other.frame, at=at)


def _require_rates_to_meet(model: Model, other: Model, pairs: Pairs, at: int) -> None:
    """Raise an error unless, in each pair, this table has survivors at the age `at` and the other has a rate there.

    A table that is wholly blank passes, and stays blank.
    """

    def has_any(each: Model, rows: Any) -> Any:
        return np.bincount(each.tables.of_row, rows, each.tables.count) > 0

    def is_blank(each: Model) -> Any:
        return ~has_any(each, (each.column("q_x") >= 0) & np.isfinite(each.layout.widths))

    q, age = model.column("q_x"), model.layout.age
    ends_there = (age + model.layout.widths == at) & ((q >= 0) | is_blank(model)[model.tables.of_row])
    reaches = has_any(model, ends_there) & ~has_any(model, (age < at) & (q == 1))
    starts_there = (other.layout.age == at) & ((other.column("q_x") >= 0) | is_blank(other)[other.tables.of_row])
    problems = [
        (model, ~reaches[pairs.this], f"This table has no rate that takes lives up to exact age {at}"),
        (other, ~has_any(other, starts_there)[pairs.other], f"The other table has no rate that starts at age {at}"),
    ]
    for each, fails, problem in problems:
        if fails.any():
            raise OutOfTableError(
                f"{problem}{pairs.name(fails.argmax(), model, other)}. {coverage(each)} Choose another age as ",
                argument("at"),
                ". To splice inside an age group, first use ",
                suggest("expand"),
                ".",
            )


def _sex_of_each_table(model: Model) -> Any:
    """Return an array with each table's sex, from its key or else its attrs. It has None where that is not known."""
    for key in model.tables.keys:
        if is_sex(key.name):
            codes = SexCodes(tuple(key.levels))
            return np.array([codes.of_level(level) or sex_in(str(level)) for level in key.levels], object)[key.codes]
    return np.full(model.tables.count, model.only_sex, object)


def _sex_mismatch_warnings(model: Model, other: Model, pairs: Pairs) -> list[Message]:
    """Return a warning if the rates of one sex are continued by those of the other."""
    sex, other_sex = _sex_of_each_table(model)[pairs.this], _sex_of_each_table(other)[pairs.other]
    for younger, older in (("male", "female"), ("female", "male")):
        if ((sex == younger) & (other_sex == older)).any():
            return [
                Message(
                    f"Rates for {younger} lives are continued by a table for {older} lives. Use each sex's own table; "
                    "or if this is meant, give the other table without its sex column, as ",
                    suggest("other.life", by=[]),
                    ".",
                    code="sex_mismatch",
                )
            ]
    return []
