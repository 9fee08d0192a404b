"""Warns of a column that has no role although its values look like the rates or survivors of another table."""

from collections.abc import Hashable, Iterator, Mapping
from functools import lru_cache

import numpy as np
import pandas as pd

from lifeframe.core.arrays import fill_nan
from lifeframe.messages import Message, listed, shown, suggest
from lifeframe.recognition.count_headers import headed_as_counts
from lifeframe.recognition.headers import is_a_later_duration, looks_like_a_function, recognise, respelt, with_x_for_y
from lifeframe.recognition.roles import RATE_SOURCES, RoleColumn, sample_and_evidence
from lifeframe.recognition.words import (
    COMPARISONS,
    ERRORS_AND_TRANSFORMS,
    IMPROVEMENTS,
    OF_ANOTHER_TABLE,
    OTHER_DECREMENTS,
    OTHER_QUANTITIES,
    header_words,
)

# A header with one of these words says plainly that its column is no rival to the table's rates.
_NOT_A_TABLE = (OF_ANOTHER_TABLE, ERRORS_AND_TRANSFORMS, COMPARISONS, IMPROVEMENTS, OTHER_DECREMENTS, OTHER_QUANTITIES)
_FEWEST_ROWS = 3  # fewer values cannot show that they follow the table's rates


def unused_rate_warnings(frame: pd.DataFrame, roles: Mapping[str, RoleColumn], unused: list[int]) -> Iterator[Message]:
    """Yield one warning if any of the columns at the positions `unused` looks like another table."""
    labels = frame.columns.tolist()
    suspects = [position for position in unused if _may_be_a_table(labels[position])]
    suspects = [position for position in suspects if frame.iloc[:, position].dtype.kind in "iuf"]
    role = next((role for role in ("q_x", *RATE_SOURCES) if role in roles), None)
    if not suspects or role is None or len(frame) < _FEWEST_ROWS:
        return
    sample, evidence = sample_and_evidence(frame, roles)
    if "m_x" in roles:
        evidence.q = fill_nan(evidence.q, -np.expm1(-np.abs(roles["m_x"].read(sample))))
    found = [labels[position] for position in suspects if evidence.is_another_table(RoleColumn(position).read(sample))]
    if found:
        label = labels[roles[role].position]
        yield Message(
            f"The rates are taken from {shown(label)}. The frame also has {listed(found)}, which is not used but looks "
            "like another table. Say which column to use with ",
            suggest("df.life", columns={role: label}),
            ", or stack the tables, with a key column.",
            code="unused_column",
        )


def death_rate_warning(label: Hashable) -> Message:
    """Return the warning for rates that are headed only "death rate"."""
    return Message(
        f"The column {shown(label)} is read as m_x, the central death rate. Say so with ",
        suggest(columns={"m_x": label}),
        ", or if it is the probability of dying, give ",
        suggest(columns={"q_x": label}),
        ".",
        code="ambiguous_column",
    )


@lru_cache(maxsize=4096)
def _may_be_a_table(label: Hashable) -> bool:
    """Return whether a header leaves it open that its column holds one-year rates or survivors."""
    text = header_words(label)
    if any(pattern.search(text) for pattern in _NOT_A_TABLE) or is_a_later_duration(label):
        return False
    if any(headed_as_counts(role, [label]) for role in ("year", "deaths", "exposure")):
        return False
    rule = recognise(respelt(with_x_for_y(label)) if isinstance(label, str) else label)
    if rule is None:
        return not looks_like_a_function(label)
    is_for_one_year = rule.years == 1 and not rule.grouped
    return rule.role in ("q_x", "p_x", "m_x", "l_x") and is_for_one_year and not rule.is_ambiguous
