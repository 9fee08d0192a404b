"""Score the policies at hand: a whole frame, a partition, or one batch of a file."""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lifeframe.core.arrays import Floats
from lifeframe.core.blocks import blocks
from lifeframe.core.faults import UNKNOWN_KEY
from lifeframe.core.runner import Outcome
from lifeframe.errors import CallError, ColumnError, listed
from lifeframe.frames.measuring import context, evaluate
from lifeframe.inputs import numbers
from lifeframe.refusal import refusal
from lifeframe.scoring.plan import Request
from lifeframe.scoring.roles import Extract, Roles, Years

# Nobody would take these to have changed a measure that has no use for them.
_HARMLESS = ("rate", "date_format", "valuation_date")


class Scored(NamedTuple):
    values: dict[str, Floats]
    reasons: Any  # under "coerce", an Arrow array of why each row has no value; else None
    bad: Counter[str]


@dataclass
class Rehearsal:
    """An extract without rows, which notes the columns that are read as numbers and as dates."""

    names: list[Hashable]
    number_columns: dict[Hashable, None] = field(default_factory=dict)
    date_columns: dict[Hashable, None] = field(default_factory=dict)

    def values(self, name: Hashable) -> Any:
        return np.empty(0)

    def numbers(self, name: Hashable) -> Years:
        self.number_columns[name] = None
        return numbers(np.empty(0))

    def dates(self, name: Hashable) -> Years:
        self.date_columns[name] = None
        return numbers(np.empty(0))


def rehearse(request: Request, names: list[Hashable]) -> Rehearsal:
    """Refuse a request that cannot be met with these columns, before any row is read."""
    if taken := [name for name in request.new_columns if name in names]:
        raise ColumnError(
            f"The policies have the column {listed(taken)} already, and score() overwrites none. Drop or rename it, "
            'or name the new ones: {"p": ("npx", {})}.'
        )
    rehearsal, used = Rehearsal(names), set[Hashable](_HARMLESS)
    for score in request.scores.values():
        roles = Roles(request, score, rehearsal)
        evaluate(request.model, score.method, roles.inputs, roles.keys, 0)
        used |= roles.used if "birth_date" in roles.used else roles.used | {"age_basis"}
    if unused := {name: None for score in request.scores.values() for name in score.constants if name not in used}:
        hint = " An age from birth_date and valuation_date is exact." * ("age_basis" in unused)
        raise CallError(f"No measure asked for has a use for {listed(unused)}.{hint} Leave it out.")
    return rehearsal


def score_batch(request: Request, extract: Extract, size: int, place: Callable[[int], str]) -> Scored:
    values, reasons = {}, dict[str, int]()
    codes = np.full(size if request.coerce else 0, -1, np.int16)
    for name, score in request.scores.items():
        roles = Roles(request, score, extract)
        outcome = evaluate(request.model, score.method, roles.inputs, roles.keys, size)
        values[name] = outcome.values
        if not outcome.faults or not size:
            continue
        _name_first_causes(outcome, roles)
        if not request.coerce:
            raise refusal(name, outcome, roles.given, place, partial(context, request.model))
        texts = [
            f"{fault.reason} (the table has {request.model.tables.describe()})"
            if fault is UNKNOWN_KEY
            else fault.reason
            for fault in outcome.faults
        ]
        theirs = np.array([-1, *(reasons.setdefault(text, len(reasons)) for text in texts)], np.int16)
        codes = np.where(codes < 0, theirs.take(outcome.codes), codes)
    if not request.coerce:
        return Scored(values, None, Counter())
    if not reasons:
        return Scored(values, pa.nulls(size, pa.large_string()), Counter())
    counts = np.bincount(codes[codes >= 0], minlength=len(reasons))
    column = pa.array(list(reasons), pa.large_string()).take(pa.array(codes, mask=codes < 0))
    return Scored(values, column, +Counter(dict(zip(reasons, counts.tolist(), strict=True))))


def _name_first_causes(outcome: Outcome, roles: Roles) -> None:
    """A bad date shows in the measure as a missing age. Say that it is the date."""
    for rows in blocks(len(outcome.codes)):
        if (codes := outcome.codes[rows]).any():
            with np.errstate(all="ignore"):
                for fault, bad in reversed(roles.screen(rows).found):
                    codes[bad & (codes > 0)] = outcome.code(fault)
