"""Put lives through one of a table's measures."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from lifeframe.engine.columns import Column
from lifeframe.engine.faults import UNDETERMINED, UNKNOWN_KEY, Fault
from lifeframe.engine.options import read_input
from lifeframe.engine.runner import Run
from lifeframe.errors import OutOfTableError
from lifeframe.frames.model import Model
from lifeframe.frames.summary import coverage, why_no_rates
from lifeframe.frames.years_lived import YEARS_LIVED

_TIMES = ("n", "defer", "duration", "term", "premium_term")


def read_inputs(model: Model, given: Mapping[str, Any], keys: Mapping[Hashable, Any]) -> dict[str, Any]:
    """A call's values and flat vectors, as `prepare` takes them."""
    inputs = {name: read_input(name, value) for name, value in given.items()}
    if "frequency" in inputs:
        single = [name for name in _TIMES if isinstance(given.get(name), np.float32)]
        inputs |= {name: _on_the_date(given[name], _periods(inputs)) for name in single}
    return {"table": model.matcher.table(keys)} | inputs if keys else inputs


def prepare(model: Model, measure: str, inputs: Mapping[str, Any], size: int) -> Run:
    inputs = dict(inputs)
    if "frequency" in inputs:
        inputs |= {name: _on_the_date(inputs[name], _periods(inputs)) for name in _TIMES if name in inputs}
    return Run(model.curves, measure, inputs, size)


def _periods(inputs: Mapping[str, Any]) -> int:
    """How many dates there are in a year: months, unless one frequency holds for all the rows."""
    frequency = inputs["frequency"]
    return frequency if isinstance(frequency, int) else 12


def _on_the_date(years: Any, periods: int) -> Any:
    """In single precision 1/12 is a little more than a month, which would count a second instalment."""

    def exact(values: Any) -> Any:
        if values.dtype != np.float32:
            return values
        date = np.rint(values.astype(float) * periods) / periods
        return np.where(date.astype(np.float32) == values, date, values)[()]

    if isinstance(years, Column):
        return Column(lambda rows: exact(years.read(rows)))
    return exact(years)


def context(model: Model, fault: Fault) -> str:
    """What a message about this fault should say of the table, and then the remedy."""
    if fault is UNKNOWN_KEY:
        return f"The table's keys are {model.tables.describe()}. {fault.remedy}"
    if fault.error is not OutOfTableError:
        return fault.remedy
    sentences = [coverage(model)]
    has_no_tail = np.isfinite(model.curves.open_age) & np.isnan(model.curves.open_expectation)
    if fault is UNDETERMINED and has_no_tail.any() and model.contradicted(*YEARS_LIVED):
        sentences.append("The years lived that check() reports are not used.")
    return " ".join([*sentences, why_no_rates(model) or fault.remedy])
