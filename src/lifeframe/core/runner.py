"""One measure for any number of lives: blocks in, values and faults out."""

import threading
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifeframe.core.arrays import Floats, Ints, any_unknown
from lifeframe.core.blocks import blocks, for_each_block
from lifeframe.core.columns import Column, OptionColumn, floats_at
from lifeframe.core.curves import Curves
from lifeframe.core.faults import Fault, Screen, policy_fault
from lifeframe.core.interest import Interest, position_among
from lifeframe.core.lookup import Lookup
from lifeframe.core.measures import measure_block

_MOST_SUMS = 1_200_000  # rates times cells, at 16 bytes each for every flow
_KEPT_SUMS = 8


class Outcome:
    """The values, NaN for bad rows. `codes` is 0 for a good row, else one more than its place in `faults`."""

    def __init__(self, size: int) -> None:
        self.values: Floats = np.empty(size)
        self.codes = np.zeros(size, np.uint8)  # untouched pages cost no memory
        self.faults: list[Fault] = []
        self._lock = threading.Lock()

    def code(self, fault: Fault) -> int:
        with self._lock:
            if fault not in self.faults:
                self.faults.append(fault)
            return self.faults.index(fault) + 1

    def record(self, rows: slice | Ints, screen: Screen) -> None:
        if screen.found:
            codes = self.codes[rows]
            for fault, bad in screen.found:
                codes[bad & (codes == 0)] = self.code(fault)
            self.codes[rows] = codes
            self.values[rows] = np.where(codes, np.nan, self.values[rows])


def run(curves: Curves, measure: str, inputs: Mapping[str, Any], size: int) -> Outcome:
    """Work out a measure for `size` rows. Each input is a constant or a Column."""
    job = _Job(curves, measure, inputs, size)
    if job.columns or isinstance(job.sum_insured, Column):
        with np.errstate(all="ignore"):
            job.lookup = Lookup.prepare(job.columns, size, job.answers)
        for_each_block(size, job.work)
    else:
        with np.errstate(all="ignore"):
            job.work(slice(0, size))
    return job.outcome


class _Job:
    def __init__(self, curves: Curves, measure: str, inputs: Mapping[str, Any], size: int) -> None:
        self.curves, self.measure = curves, measure
        self.constants = dict(inputs)
        self.sum_insured = self.constants.pop("sum_insured", None)
        self.columns = {name: value for name, value in self.constants.items() if isinstance(value, Column)}
        self.options = {name: value for name, value in self.columns.items() if isinstance(value, OptionColumn)}
        self.outcome = Outcome(size)
        self.lookup: Lookup | None = None
        self.rates = _distinct_rates(inputs["rate"], size, len(curves.q)) if "rate" in inputs else None
        if len(curves.sums) > _KEPT_SUMS:
            curves.sums.clear()
        self.sums = curves.sums if self.rates is None or len(self.rates) == 1 else {}

    def work(self, rows: slice) -> None:
        block = {name: column.read(rows) for name, column in self.columns.items()}
        values = self.outcome.values[rows]
        if self.lookup is None:
            self._compute(block, rows)
        else:
            self.lookup.fill(block, values)
            if any_unknown(values):
                rest = np.flatnonzero(np.isnan(values))
                self._compute({name: column[rest] for name, column in block.items()}, rest + rows.start)
        if self.sum_insured is not None:
            screen, amount = Screen(), floats_at(self.sum_insured, rows)
            screen.amount("sum_insured", amount)
            values *= amount
            self.outcome.record(rows, screen)

    def answers(self, block: dict[str, NDArray[Any]]) -> Floats:
        """The values for made-up rows, NaN for the bad ones."""
        screen = Screen()
        values = self._measure(block, screen)
        for _, bad in screen.found:
            values = np.where(bad, np.nan, values)
        return values

    def _compute(self, block: dict[str, NDArray[Any]], rows: slice | Ints) -> None:
        screen = Screen()
        self.outcome.values[rows] = self._measure(block, screen)
        self.outcome.record(rows, screen)

    def _measure(self, block: dict[str, NDArray[Any]], screen: Screen) -> Floats:
        inputs = self.constants | {name: values.astype(float, copy=False) for name, values in block.items()}
        if not self.options:
            return measure_block(self.curves, self.measure, inputs, self._interest, screen)
        result = np.full(len(next(iter(block.values()))), np.nan)
        for rows, chosen in self._by_option(block, screen):
            part, part_screen = inputs | {name: inputs[name][rows] for name in block} | chosen, Screen()
            result[rows] = measure_block(self.curves, self.measure, part, self._interest, part_screen)
            for fault, bad in part_screen.found:
                spread = np.zeros_like(rows)
                spread[rows] = bad
                screen.refuse(spread, fault)
        return result

    def _by_option(self, block: dict[str, NDArray[Any]], screen: Screen) -> Iterator[tuple[Any, dict[str, Any]]]:
        """The rows that share their options, and those options."""
        shape = [len(option.choices) for option in self.options.values()]
        for name, option in self.options.items():
            screen.refuse(block[name] < 0, policy_fault(f"unknown {name}", f"It must be {option.allowed}."))
        cases = np.ravel_multi_index([block[name] for name in self.options], shape, mode="clip")
        for case in np.flatnonzero(np.bincount(cases)):
            picks = zip(self.options.items(), np.unravel_index(case, shape), strict=True)
            yield cases == case, {name: option.choices[pick] for (name, option), pick in picks}

    def _interest(self, rate: Floats) -> Interest:
        if self.rates is None:
            return Interest(np.log1p(rate))
        forces = np.log1p(self.rates)
        if len(forces) == 1:
            return Interest(forces[0], (forces[0],), None, self.sums)
        which = position_among(rate, self.rates)
        return Interest(forces.take(which), tuple(forces), which, self.sums)


def _distinct_rates(rate: Column | Floats, size: int, cells: int) -> Floats | None:
    """The valid rates in order, or None if running sums for them all would cost more than they save."""
    worthwhile = (100_000 + 50 * size) // cells
    most = min(worthwhile, max(_MOST_SUMS // cells, 1), size // 20 + 5, 1000)
    found = np.empty(0)
    for rows in blocks(size if isinstance(rate, Column) else 1):
        new = np.atleast_1d(floats_at(rate, rows))
        if len(found):
            new = new[found.take(position_among(new, found)) != new]
        found = np.union1d(found, new[np.abs(new) < 1])
        if len(found) > most:
            return None
    return found if len(found) else None
