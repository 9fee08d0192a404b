"""Reuse the plan of `score` or `present_values` in later calls with the same table, arguments and column names.

Planning takes longer than scoring a few rows, which matters to a service that scores one policy for each request. A
plan depends on no row and is not changed once it is made, so calls and threads can share it. A call is remembered only
if all its arguments are small and can be compared exactly. Any other, such as one with a function, is planned anew.
"""

import datetime
import threading
from collections.abc import Callable, Hashable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from lifeframe.columns.arrow_types import is_arrow, is_polars
from lifeframe.columns.inputs import is_many
from lifeframe.engine.yield_curves import YieldCurve
from lifeframe.extracts.adapters import headers_of
from lifeframe.extracts.plan import Plan
from lifeframe.extracts.request import BookRequest, MeasuresArg
from lifeframe.extracts.warning_rules import PlanWarnings
from lifeframe.frames.evaluation import Models
from lifeframe.jobs import in_memory
from lifeframe.jobs.scoring import score_batch

MOST_PLANS = 32  # for each table; the oldest plan is dropped first
_MOST_ITEMS = 1000  # in a tuple or a mapping, as a longer one may be a column of a book

# The plans are held beside each table and not in it, so they are not pickled, and are freed when the table is.
_plans: WeakKeyDictionary[object, dict[Hashable, tuple[Plan, PlanWarnings]]] = WeakKeyDictionary()
_lock = threading.Lock()


class _NotComparableError(Exception):
    """An argument is too large to remember, or could change without that being seen."""


def planned(
    table: object, models: Models, policies: Any, arguments: object, make: Callable[[], tuple[Plan, PlanWarnings]]
) -> tuple[Plan, PlanWarnings]:
    """Return the plan of an earlier call on `table` with the same `arguments` and columns, or else `make` one."""
    key = _call_key(models, policies, arguments)
    if key is None:
        return make()
    with _lock:
        plans = _plans.setdefault(table, {})
        found = plans.get(key)
    if found is None:
        found = make()
        if not _has_values_by_row(found[0]):
            with _lock:
                plans[key] = found
                if len(plans) > MOST_PLANS:
                    del plans[next(iter(plans))]
    return found


def score(table: object, models: Models, policies: Any, measures: MeasuresArg, keywords: dict[str, Any]) -> Any:
    """Return the policies with a new column for each measure of `table`."""

    def make() -> tuple[Plan, PlanWarnings]:
        plan = in_memory.plan_for(BookRequest.checked(models, type(table), measures, **keywords), book)
        return plan, PlanWarnings.of(plan)

    book = in_memory.as_book(policies)
    return in_memory.with_values(*planned(table, models, book, (measures, keywords), make), book, score_batch)


def _call_key(models: Models, policies: Any, arguments: object) -> Hashable:
    """Return a key that only calls with the same plan share, or None if the call cannot be remembered.

    `models` are compared by identity. `df.life` makes a new one whenever its frame has changed.
    """
    is_in_memory = isinstance(policies, pd.DataFrame) or is_arrow(policies) or is_polars(policies)
    if not is_in_memory:
        return None
    try:
        return tuple(models), _exact((arguments, tuple(headers_of(policies))))
    except (_NotComparableError, RecursionError):
        return None


def _has_values_by_row(plan: Plan) -> bool:
    """Return whether a keyword has a value for each row, so that the plan suits only books of that length."""
    return any(is_many(*constant) for spec in plan.request.specs.values() for constant in spec.constants.items())


def _exact(value: Any) -> Any:
    """Return an unchanging copy of `value` that equals another only if the types and the order are the same too.

    Python's own equality will not do: it takes 1, 1.0 and True to be equal, and also one instant in two time zones,
    where the dates may differ.
    """
    kind = type(value)
    if kind is str or value is None:
        return value
    if kind in (int, bool, datetime.date, YieldCurve):  # a yield curve cannot change, and is compared by identity
        return kind, value
    if kind in (float, datetime.datetime, pd.Timestamp):
        return kind, repr(value)
    if kind is np.ndarray and value.ndim == 1 and value.dtype.kind in "iuf" and len(value) <= _MOST_ITEMS:
        return kind, value.dtype.str, value.tobytes()
    if kind in (tuple, list) and len(value) <= _MOST_ITEMS:
        return kind, *map(_exact, value)
    if kind is dict and len(value) <= _MOST_ITEMS:
        return kind, *map(_exact, value), *map(_exact, value.values())
    if isinstance(value, np.number | np.bool_ | np.str_ | np.datetime64):
        return kind, value.dtype.str, value.tobytes()
    raise _NotComparableError
