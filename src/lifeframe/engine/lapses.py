"""The inputs `lapse` and `surrender`, which are schedules by policy year and may differ by product."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import loosely, to_number
from lifeframe.core.arrays import MAX_AGE, Floats, distinct_rows, fill_nan, highest
from lifeframe.core.valuation.lapses import RatesByYear
from lifeframe.core.valuation.schedules import Multiples
from lifeframe.definitions.inputs import CONVERSIONS, EVERY_INPUT
from lifeframe.definitions.products import Product, Products, ProductSpec, Trait
from lifeframe.definitions.schedules import Schedule, SchedulesByProduct
from lifeframe.errors import CallError
from lifeframe.messages import Message, Text, listed, shown, suggest


class ScheduleInput:
    """The keyword `lapse` or `surrender`: one schedule, or a mapping from each product's name to a schedule.

    Its numbers are in `unit`. A lapse rate of 1 is allowed only if the lapses are `at_anniversaries`.
    """

    def __init__(self, name: str, given: Any, *, unit: str, at_anniversaries: bool) -> None:
        self.name, self._unit, self._per = name, unit, CONVERSIONS[unit].per
        limit = EVERY_INPUT[name].limit
        self._below = limit.value if limit else float(np.nextafter(1, 2)) if at_anniversaries else 1
        is_by_product = isinstance(given, Mapping) and given and all(isinstance(key, str | Product) for key in given)
        # The one schedule for every product has the key None.
        by_name = {str(key): each for key, each in given.items()} if is_by_product else {None: given}
        self.by_name = {key: self._schedule(key, each) for key, each in by_name.items()}
        self._by_spelling = {key and loosely(key): schedule for key, schedule in self.by_name.items()}

    def _schedule(self, product: str | None, given: Any) -> Schedule:
        name = self.name if product is None else f"{self.name} of {shown(product)}"
        if callable(given):
            return Schedule(name, given, below=self._below, per=self._per)
        if isinstance(given, pd.Series | pd.DataFrame | Mapping | set) or np.ndim(given) > 1:
            raise CallError(
                f"{name} is a {type(given).__name__}, which does not say whether it is by policy or by policy year. "
                "For policy years, give a list; for a number for each policy, ",
                suggest(columns={self.name: ...}),
                ".",
                code="ambiguous_convention",
            )
        entries = list(given) if np.ndim(given) else [given]
        if not 0 < len(entries) <= MAX_AGE:
            raise CallError(f"{name} has {len(entries):,} rates, but takes from 1 to {MAX_AGE:,}, by policy year.")
        numbers = tuple(to_number(each) / self._per for each in entries)
        for year, (number, as_given) in enumerate(zip(numbers, entries, strict=True), start=1):
            if not 0 <= number < self._below:
                place = f"{name} is {shown(as_given)}" + (f" in policy year {year}" if len(entries) > 1 else "")
                raise self._error(place, number)
        return Schedule(name, numbers)

    def _error(self, place: str, number: float) -> CallError:
        up_to = f"to{' below' if float(self._below).is_integer() else ''} {round(self._below) * self._per:,}"
        advice: Text = ""
        if number == self._below == 1:
            advice = Message(" For every policy to lapse, give ", suggest(lapse_timing="anniversary"), ".")
        if self._per != 1:
            rule = f"a number from 0 {up_to}: {0.05 * self._per:g} for 5%"
            return CallError(f"{place}, but in {self._unit} it must be {rule}.", advice)
        if number >= 1:
            message = f"{place}, which looks like a percentage. Give fractions: 0.05 for 5%."
            return CallError(message, advice, code="ambiguous_unit")
        return CallError(f"{place}, but must be a number from 0 {up_to}: 0.05 for 5%.")

    def of(self, product: ProductSpec) -> Schedule | None:
        """Return a product's schedule, or None if the mapping has none."""
        return self._by_spelling.get(None) or self._by_spelling.get(loosely(product.name))

    def by_product(self, products: Products) -> SchedulesByProduct:
        """Return the schedule of each of a call's products. One that has none gets 0."""
        return SchedulesByProduct([self.of(spec) or Schedule(self.name, 0.0) for spec in products.specs])

    def with_traits(self) -> Iterator[tuple[Trait, Schedule]]:
        """Yield each schedule that is not 0 throughout, with the trait of the insurance products that follow it."""
        for schedule in self.by_name.values():
            if schedule.level != 0:
                yield _Follows(self, schedule), schedule

    def for_a_record(self) -> Any:
        """Return the schedules, in their own unit."""
        recorded = {name: schedule.for_a_record() for name, schedule in self.by_name.items()}
        for name, numbers in recorded.items():
            if isinstance(numbers, tuple):
                recorded[name] = [float(f"{number * self._per:.15g}") for number in numbers]
        return recorded.get(None, recorded)

    def __str__(self) -> str:
        recorded = self.for_a_record()
        if None not in self.by_name:
            return f"by product: {listed(self.by_name)}"
        return listed(recorded) if isinstance(recorded, list) else str(self.by_name[None])


@dataclass(frozen=True)
class _Follows:
    schedules: ScheduleInput
    schedule: Schedule

    def __call__(self, product: ProductSpec) -> bool:
        return self.schedules.of(product) is self.schedule and not product.is_annuity


def multiples_of(name: str, inputs: Mapping[str, Any]) -> Multiples:
    """Return the input `name` of a block of policies, which is a schedule or has a number for each policy."""
    given, products = inputs[name], inputs["products"]
    if not isinstance(given, ScheduleInput):
        return Multiples(given)
    return given.by_product(products).of(inputs["product"], lambda: products.schedule_terms(inputs))


def lapse_rates(inputs: Mapping[str, Any], most_years: int) -> RatesByYear:
    """Tabulate the lapse rates of a block of policies. A function is called for at most `most_years` policy years."""
    given, multiples = inputs["lapse"], multiples_of("lapse", inputs)
    years, defining = 1, [multiples.level]
    if multiples.varying:
        lengths = [most_years if callable(each.given) else np.size(each.given) for each in given.by_name.values()]
        years = int(min(max(lengths), np.ceil(highest(fill_nan(multiples.terms["term"], 1)))))
        defining = [inputs["product"]] if None not in given.by_name else []
        defining += [multiples.terms["term"]] if any(callable(each.given) for each in given.by_name.values()) else []
    examples, which = np.zeros(1, np.intp), np.intp(0)
    if any(column.ndim for column in defining):
        examples, which = distinct_rows(*defining)  # type: ignore[assignment]
    by_year: Floats = multiples.take(examples).in_year(np.arange(max(years, 1), dtype=float)[:, None])
    rates = np.broadcast_to(by_year, (max(years, 1), len(examples))).T
    return RatesByYear(np.minimum(rates * inputs.get("lapse_times", 1), 1, order="C"), which)  # type: ignore[arg-type]
