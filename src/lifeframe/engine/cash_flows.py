"""Project a set of policies, and add up its figures: over the periods for each policy, or over the policies.

Policies are read from shared paths where that saves time and is accurate. The others are projected by themselves, and
even then those that differ only in their amounts of money are projected once.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from lifeframe.core.arrays import SAME_INSTALMENT, Floats, Ints, Mask, constant, rows_of
from lifeframe.core.survival.couples import Couple
from lifeframe.core.valuation import figures
from lifeframe.core.valuation.cash_flows import Contracts, Insurances, Projection, Timetable, amount_of
from lifeframe.core.valuation.figures import Figure
from lifeframe.core.valuation.interest import Interest
from lifeframe.core.valuation.paths import ProjectedPaths
from lifeframe.core.valuation.year_by_year import step_grids
from lifeframe.definitions.lives import FIRST, SECOND
from lifeframe.engine.contracts import RESERVE_UNKNOWN
from lifeframe.engine.parallel import in_order
from lifeframe.engine.paths import Paths, shared_paths
from lifeframe.engine.policy_sets import PolicySet
from lifeframe.engine.validation import PAST_THE_CURVE, UNDETERMINED, RowError, Validator

Result = TypeVar("Result")
NO_END = UNDETERMINED._replace(reason="the table ends before the policy does")
_MOST_THREADS = 8


class Sums(ABC):
    """The sums of the figures of one block of policies. A policy that cannot be projected adds nothing."""

    _figures_of: Callable[[Contracts, Projection, Floats, Timetable, Interest | None], list[Figure]]

    def add(self, policies: PolicySet, validator: Validator) -> None:
        """Project a set of policies, add its figures, and report to `validator` those that cannot be projected."""
        shared, others = shared_paths(policies)
        for paths in shared:
            if (is_left := self._add_paths(paths)).any():
                others.append(paths.policies.take(is_left))
        for each in others:
            self._add_by_themselves(each, validator)

    @abstractmethod
    def _add_paths(self, paths: Paths) -> Mask:
        """Add the figures of the policies that their paths serve. Return which of them are left."""

    @abstractmethod
    def _add_examples(self, examples: "_Examples") -> None:
        """Add the figures of policies that are projected by themselves."""

    def _add_by_themselves(self, policies: PolicySet, validator: Validator) -> None:
        inputs, groups, like = policies.distinct(policies.inputs)
        errors = Validator()
        contracts = policies.contracts(inputs, errors)
        for row_error, bad in errors.found:
            policies.refuse(np.broadcast_to(rows_of(bad, like), like.shape), row_error, validator)
        if errors.found:
            if (is_valid := ~np.broadcast_to(rows_of(errors.bad(), like), like.shape)).any():
                self._add_by_themselves(policies.take(is_valid), validator)
            return
        examples = _Examples(policies, contracts, groups, like, type(self)._figures_of)
        self._add_examples(examples)
        for bad, row_error in examples.errors():
            policies.refuse(bad[like], row_error, validator)

    def _along(self, paths: Paths, reduce: Callable[[Ints, ProjectedPaths], Result]) -> Iterator[Result]:
        """Project the paths in batches, and yield what `reduce` makes of each batch's paths and their figures."""
        timetable, count = paths.policies.timetable, paths.node_count
        window = np.ceil(timetable.horizon * timetable.per_year - SAME_INSTALMENT)
        from_issue = timetable._replace(horizon=np.inf)

        def work(batch: Ints, period: Floats) -> Result:
            contracts = paths.contracts.take((batch[:, None] * count + np.arange(count)).ravel())
            projection = contracts.project(period, from_issue)
            found = type(self)._figures_of(contracts, projection, period, from_issue, paths.curve)
            in_force = projection.counts["in_force"]
            return reduce(batch, ProjectedPaths(found, in_force, timetable.per_year, paths.steps, window, count))

        return _in_batches(work, np.minimum(paths.periods, paths.steps + window), paths.groups, count)


def _in_batches(
    work: Callable[[Ints, Floats], Result], periods: Floats, groups: Ints, columns: int
) -> Iterator[Result]:
    """Yield the result of `work` for batches of a similar number of periods, in a fixed order.

    It is given the positions of the batch, sorted by group, and a column of periods. Each position needs `columns`.
    """

    def sorted_work(grid: tuple[Ints, Floats]) -> Result:
        batch, period = grid
        with np.errstate(all="ignore"):
            return work(batch[np.argsort(groups[batch], kind="stable")], period)

    grids = list(step_grids(periods, groups, columns=columns))
    if len(grids) == 1:
        yield sorted_work(grids[0])
        return
    with in_order(sorted_work, grids, most_threads=_MOST_THREADS) as results:
        yield from results


class _Examples:
    """One example of each distinct policy of a set. `like` has each policy's example."""

    def __init__(
        self,
        policies: PolicySet,
        contracts: Contracts,
        groups: Ints,
        like: Ints,
        figures_of: Callable[..., list[Figure]],
    ) -> None:
        self.policies, self.groups, self.like = policies, groups, like
        self._contracts, self._figures_of = contracts, figures_of
        self.periods = np.broadcast_to(contracts.periods(policies.timetable), groups.shape)
        self._lacks_rates, self._lacks_reserves, self._lacks_interest = np.zeros((3, len(groups)), bool)

    def project(self, reduce: Callable[[Ints, list[Figure]], Result]) -> Iterator[Result]:
        """Project the examples in batches, and yield what `reduce` makes of each batch's examples and their figures."""
        timetable = self.policies.timetable

        def work(batch: Ints, period: Floats) -> Result:
            contracts = self._contracts.take(batch)
            projection = contracts.project(period, timetable)
            found = self._figures_of(contracts, projection, period, timetable, None)
            is_unknown = _has_unknown(projection.counts["deaths"], *(figure.grid for figure in found))
            if is_unknown.any():
                self._find_causes(batch, projection, is_unknown)
                found = [figure._replace(grid=np.where(is_unknown, 0, figure.grid)) for figure in found]
            return reduce(batch, found)

        return _in_batches(work, self.periods, self.groups, 1)

    def _find_causes(self, batch: Ints, projection: Projection, is_unknown: Mask) -> None:
        cash = {name: paid.cash for name, paid in projection.payments.items()}
        surrenders = cash.pop("surrender_benefits", constant(0))
        self._lacks_rates[batch] = _has_unknown(projection.counts["deaths"], *cash.values())
        self._lacks_reserves[batch] = is_unknown & _has_unknown(surrenders, *projection.reserves.values())
        self._lacks_interest[batch] = is_unknown

    def errors(self) -> list[tuple[Mask, RowError]]:
        """Pair the examples that could not be projected with their errors. For a couple, one says whose table it is."""
        by_life = [(self._lacks_rates, NO_END)]
        if isinstance(couples := self._contracts.lives, Couple) and self._lacks_rates.any():
            years = np.minimum(self._contracts.cover, self.policies.timetable.horizon)
            is_the_first = np.isnan(couples.first.survivors(couples.first.age + years))
            by_life = [(self._lacks_rates & is_the_first, NO_END.of(FIRST)), (self._lacks_rates, NO_END.of(SECOND))]
        return [*by_life, (self._lacks_reserves, RESERVE_UNKNOWN), (self._lacks_interest, PAST_THE_CURVE)]


def _has_unknown(*grids: Floats) -> Any:
    """Return which policies have a NaN in any period of any of the grids, whose shape is periods by policies."""
    return np.isnan(sum(grid.sum(axis=0) for grid in grids if grid.ndim))


def _by_result_and_amount(found: list[Figure], values: list[Floats]) -> dict[tuple[str, str], Floats]:
    """Add up the values of the figures that go to the same result, and are multiplied by the same amount."""
    sums: dict[tuple[str, str], Floats] = {}
    for figure, value in zip(found, values, strict=True):
        key = figure.result, figure.amount
        sums[key] = sums[key] + value if key in sums else value
    return sums


class SumsByPolicy(Sums):
    """The present values of each policy of a block. They are added to `values`, which has an array for each result."""

    _figures_of = staticmethod(figures.present_values)

    def __init__(self, values: dict[str, Floats]) -> None:
        self._values = values
        self.results: set[str] = set()  # those to which anything has been added

    def _add(self, policies: PolicySet, result: str, amount: str, for_1: Floats) -> None:
        for_1 *= policies.amounts[amount]
        if result in self.results:
            self._values[result][policies.rows] += for_1
        else:
            self._values[result][policies.rows] = for_1
            self.results.add(result)

    def remove_now(self, policies: PolicySet, dying: float, lapsing: float) -> None:
        """Let a share of the insurances in force claim now, and a share of the rest lapse. Call `add` first."""
        inputs = dict(policies.inputs)
        age = "age" if "age" in inputs else "issue_age"
        inputs[age] = np.broadcast_to(inputs[age], policies.size)
        if not lapsing and "hurdle" not in inputs:
            inputs.pop("reserve_rate", None)
            inputs.pop("surrender", None)
        contracts = policies.contracts(inputs, Validator())
        assert isinstance(contracts, Insurances)
        is_in_force = np.broadcast_to((contracts.entry == 0) & (contracts.cover > SAME_INSTALMENT), policies.size)
        deaths, lapses = dying * is_in_force, (1 - dying) * lapsing * is_in_force
        for result in self.results:
            self._values[result][policies.rows] *= 1 - deaths - lapses
        on_death, on_lapse, reserves = contracts.leaving_now()
        for share, payments in ((deaths, on_death), (lapses, on_lapse)):
            for name, paid in payments.items():
                self._add(policies, figures.result_of(name), amount_of(name), share * paid)
                if contracts.hurdle is not None:
                    self._add(policies, "profit", amount_of(name), -share * paid)
        for amount, reserve in reserves.items() if contracts.hurdle is not None else ():
            self._add(policies, "profit", amount, (deaths + lapses) * reserve)

    def _add_paths(self, paths: Paths) -> Mask:
        shape, count = (len(paths.groups), paths.steps), paths.node_count
        is_usable = np.zeros(shape, bool)
        tables: dict[tuple[str, str], Floats] = {}

        def reduce(batch: Ints, projected: ProjectedPaths) -> tuple[Ints, Mask, dict[tuple[str, str], Floats]]:
            values = projected.values()
            return batch, projected.is_usable(values), _by_result_and_amount(projected.figures, values)

        for batch, usable, values in self._along(paths, reduce):
            is_usable[batch, : len(usable)] = usable.T
            for key, value in values.items():
                if key not in tables:
                    tables[key] = np.zeros((count, *shape))
                tables[key][:, batch, : len(usable)] = value.reshape(len(usable), -1, count).T
        is_left: Mask = ~is_usable.take(paths.cell, mode="wrap")
        left = np.flatnonzero(is_left)
        for (result, amount), table in tables.items():
            at_nodes = table.reshape(count, -1).take(paths.cell, axis=1, mode="wrap")
            for_1 = at_nodes[0] if paths.weights is None else np.einsum("np,np->p", at_nodes, paths.weights)
            for_1[left] = 0
            self._add(paths.policies, result, amount, for_1)
        return is_left

    def _add_examples(self, examples: _Examples) -> None:
        tables: dict[tuple[str, str], Floats] = {}

        def reduce(batch: Ints, found: list[Figure]) -> tuple[Ints, dict[tuple[str, str], Floats]]:
            return batch, _by_result_and_amount(found, [figure.grid.sum(axis=0) for figure in found])

        for batch, values in examples.project(reduce):
            for key, value in values.items():
                if key not in tables:
                    tables[key] = np.zeros(len(examples.groups))
                tables[key][batch] = value
        for (result, amount), table in tables.items():
            self._add(examples.policies, result, amount, table.take(examples.like))


class SumsByPeriod(Sums):
    """The totals of a block's policies by period and group.

    `keep` is called with some groups, and each result as a grid of periods by those groups. `require_room` is called
    with the number of such cells before any is made.
    """

    _figures_of = staticmethod(figures.by_period)

    def __init__(self, keep: Callable[[Ints, dict[str, Floats]], None], require_room: Callable[[int], None]) -> None:
        self._keep, self._require_room = keep, require_room

    def _collect(self, groups: Ints, periods: Floats, batches: Iterator[tuple[Ints, dict[str, Floats]]]) -> None:
        present, most = np.unique(groups), int(periods.max())
        self._require_room(len(present) * most)
        totals: dict[str, Floats] = {}
        for own_groups, sums in batches:
            for result, by_period in sums.items():
                if result not in totals:
                    totals[result] = np.zeros((most, len(present)))
                totals[result][: len(by_period), np.searchsorted(present, own_groups)] += by_period
        if totals:
            self._keep(present, totals)

    def _add_paths(self, paths: Paths) -> Mask:
        shape = len(paths.groups), paths.steps
        is_usable = np.zeros(shape, bool)

        def by_cell(amount: Floats) -> Floats:
            weights = [np.broadcast_to(amount, paths.cell.shape)] if paths.weights is None else paths.weights * amount
            return np.stack([np.bincount(paths.cell, each, is_usable.size).reshape(shape) for each in weights], axis=1)

        policies = by_cell(constant(1))
        amounts = {
            name: by_cell(each) if each.ndim else each * policies for name, each in paths.policies.amounts.items()
        }

        def reduce(batch: Ints, projected: ProjectedPaths) -> tuple[Ints, dict[str, Floats]]:
            usable = projected.is_usable()
            is_usable[batch, : len(usable)] = usable.T
            own = {name: each[batch, :, : len(usable)].reshape(-1, len(usable)).T for name, each in amounts.items()}
            groups, starts = np.unique(paths.groups[batch], return_index=True)
            return groups, projected.totals(own, usable, starts)

        periods = np.minimum(
            paths.periods, np.ceil(paths.policies.timetable.horizon * paths.policies.timetable.per_year)
        )
        self._collect(paths.groups, periods, self._along(paths, reduce))
        return ~is_usable.take(paths.cell, mode="wrap")

    def _add_examples(self, examples: _Examples) -> None:
        # Each example is weighted by the total count, or the total amount, of the policies that it stands for.
        like = examples.like
        amounts = {
            name: np.bincount(like, np.broadcast_to(each, like.shape))
            for name, each in examples.policies.amounts.items()
        }

        def reduce(batch: Ints, found: list[Figure]) -> tuple[Ints, dict[str, Floats]]:
            groups, starts = np.unique(examples.groups[batch], return_index=True)
            sums: dict[str, Floats] = {}
            for figure in found:
                weights = amounts[figure.amount][batch]
                if len(groups) == 1:
                    total = np.einsum("pe,e->p", figure.grid, weights)[:, None]
                else:
                    total = np.add.reduceat(figure.grid * weights, starts, axis=1)
                sums[figure.result] = sums.get(figure.result, 0) + total
            return groups, sums

        self._collect(examples.groups, examples.periods, examples.project(reduce))
