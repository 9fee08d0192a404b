"""Find the paths that the policies of a set lie on. `core/valuation/paths.py` explains the method."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifeframe.columns.column import rows_of_inputs
from lifeframe.core.arrays import SAME_INSTALMENT, Floats, Ints, Mask, constant, highest
from lifeframe.core.valuation.cash_flows import Contracts
from lifeframe.core.valuation.interest import TermStructure
from lifeframe.core.valuation.paths import NODE_MARGIN, node_weights, nodes
from lifeframe.engine.contracts import surrenders_gross_reserves
from lifeframe.engine.policy_sets import PolicySet
from lifeframe.engine.two_lives import SECOND_CURVES
from lifeframe.engine.validation import Validator

_SAME_DATE = SAME_INSTALMENT / 10
_ROWS_PER_PROJECTION = 3  # a path saves time if each of its nodes serves this many policies
_STEPS_PER_PROJECTION = 20  # adding up this many steps of one group costs about as much as projecting a path
_MOST_CELLS = 1_000_000  # of paths by steps by nodes, whose values or amounts are held at once


@dataclass(frozen=True)
class Paths:
    """Policies, and the paths that they lie on."""

    policies: PolicySet
    contracts: Contracts  # one for each node of each path
    periods: Floats  # for each path; 0 for one that cannot be used
    groups: Ints  # for each path
    steps: int  # more than the number of periods that any policy is along its path
    cell: Ints  # for each policy, its path times `steps`, plus its step
    weights: Floats | None  # for each node and each policy, if the policies lie between periods
    curve: TermStructure | None  # if so, the contracts have no interest, and the figures are discounted on this

    @property
    def node_count(self) -> int:
        return 1 if self.weights is None else len(self.weights)


def _node_count(dates_a_year: int) -> int:
    """Return a number of nodes that makes the error negligible at ordinary rates, in an interval between two dates."""
    return 5 if dates_a_year >= 12 else 7 if dates_a_year >= 4 else 9


def _is_on_a_date(years: Floats, dates_a_year: int) -> Mask:
    """Return which times are on one of so many dates a year. A blank term is."""
    dates = years * dates_a_year
    return ~(np.abs(dates - np.rint(dates)) > _SAME_DATE)


def shared_paths(policies: PolicySet) -> tuple[list[Paths], list[PolicySet]]:
    """Return the paths that save time, and the sets of the policies that are to be projected by themselves."""
    inputs, per_year = policies.inputs, policies.timetable.per_year
    frequencies = [inputs["frequency"], inputs.get("expense_frequency", 1)]
    dates_a_year = math.lcm(per_year, *(each for each in frequencies if isinstance(each, int)))
    curves = [name for name, value in inputs.items() if isinstance(value, TermStructure)]
    pays_on_edges = dates_a_year == per_year and "continuous" not in frequencies and "reserve_rate" not in inputs
    horizon = constant(policies.timetable.horizon)
    if (
        policies.are_annuities  # their terms may be counted from now
        or SECOND_CURVES in inputs  # both lives are alive now, which is not so along a path
        or not np.ndim(inputs["duration"])
        or surrenders_gross_reserves(inputs)
        or (curves and not pays_on_edges)
        or not _is_on_a_date(horizon, per_year)
    ):
        return [], [policies]

    between = inputs["duration"] * dates_a_year
    between += _SAME_DATE
    date = np.floor(between)
    between -= date
    is_on_a_date = between < 2 * _SAME_DATE
    if "years_to_issue" not in inputs and is_on_a_date.all():
        found = list(_paths(policies, date, None, 1, dates_a_year))
        return found, [] if found else [policies]
    between -= _SAME_DATE
    is_between = (between > NODE_MARGIN) & (between < (0 if curves else 1 - NODE_MARGIN))
    if "years_to_issue" in inputs:
        is_on_a_date &= inputs["years_to_issue"] == 0
    found, others = [], []
    for rows, count in ((is_on_a_date, 1), (is_between, _node_count(dates_a_year))):
        if rows.any():
            chosen = slice(None) if rows.all() else rows
            position = None if count == 1 else between[chosen]
            part = policies.take(rows)
            paths = list(_paths(part, date[chosen], position, count, dates_a_year))
            found += paths
            others += [] if paths else [part]
    if not (is_shared := is_on_a_date | is_between).all():
        others.append(policies.take(~is_shared))
    return found, others


def _paths(
    policies: PolicySet, date: Floats, position: Floats | None, count: int, dates_a_year: int
) -> Iterator[Paths]:
    """Yield the paths of policies that are `date` dates from issue, and then a `position` on, if they save time."""
    timetable, inputs = policies.timetable, dict(policies.inputs)
    dates_per_period = dates_a_year // timetable.per_year
    step = date if dates_per_period == 1 else np.floor(date / dates_per_period)
    if "age" in inputs:  # the age at issue, which is made exact if it is whole
        at_issue = inputs["age"] - inputs["duration"]
        inputs["age"] = np.where(_is_on_a_date(at_issue, 1), np.rint(at_issue), at_issue)
    inputs["duration"] = constant(0) if dates_per_period == 1 else date - step * dates_per_period
    inputs.pop("years_to_issue", None)
    examples, groups, path = policies.distinct(inputs)
    last_step = highest(step)
    steps = int(min(last_step, policies.curves.span * timetable.per_year)) + 1
    adding_up = len(np.unique(groups)) * steps / _STEPS_PER_PROJECTION if policies.groups.ndim else 0
    if policies.size < _ROWS_PER_PROJECTION * (count * len(groups) + adding_up):
        return
    if last_step >= steps:  # such a life is past the table's end, and so is the last step
        step = np.minimum(step, steps - 1)
    cell = path * steps
    cell += step.astype(np.intp)
    weights = None if position is None else node_weights(position, count)
    at_once = max(_MOST_CELLS // (steps * count), 1)
    for first in range(0, len(groups), at_once):
        some = slice(first, first + at_once)
        contracts, periods, curve = _contracts(policies, rows_of_inputs(examples, some), count, dates_a_year)
        if at_once >= len(groups):
            yield Paths(policies, contracts, periods, groups, steps, cell, weights, curve)
        else:
            rows = (path >= first) & (path < first + at_once)
            own_weights = None if weights is None else weights[:, rows]
            own_cell = cell[rows] - first * steps
            yield Paths(policies.take(rows), contracts, periods, groups[some], steps, own_cell, own_weights, curve)


def _contracts(
    policies: PolicySet, examples: dict[str, Any], count: int, dates_a_year: int
) -> tuple[Contracts, Floats, TermStructure | None]:
    """Return the contracts at each node of the paths, the number of periods in each path, and any yield curve."""
    age = "age" if "age" in examples else "issue_age"
    size = len(examples[age])
    curve = examples.pop("rate") if isinstance(examples.get("rate"), TermStructure) else None
    is_usable = np.ones(size, bool)
    if count > 1 or curve is not None:  # nothing may happen between two dates
        for name in ("term", "premium_term", age) if count > 1 else ("term",):
            is_usable &= _is_on_a_date(examples[name], dates_a_year)
    at_nodes = rows_of_inputs(examples, np.arange(size).repeat(count))
    at_nodes["duration"] = (at_nodes["duration"] + (np.tile(nodes(count), size) if count > 1 else 0)) / dates_a_year
    if age == "age":
        at_nodes["age"] = at_nodes["age"] + at_nodes["duration"]
    errors = Validator()
    contracts = policies.contracts(at_nodes, errors)
    is_usable &= ~np.broadcast_to(errors.bad(), size * count).reshape(size, count).any(axis=1)
    periods = np.broadcast_to(contracts.periods(policies.timetable._replace(horizon=np.inf)), size * count)
    return contracts, np.where(is_usable, periods.reshape(size, count).max(axis=1), 0), curve
