"""Validate lapse rates that are given by policy year."""

from typing import Any

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import MAX_AGE
from lifeframe.core.valuation.lapses import RatesByYear
from lifeframe.errors import CallError
from lifeframe.messages import Message, listed, shown, suggest


class LapseRates:
    """One annual lapse rate, or a list of rates by policy year, the last of which applies to all later years.

    The rates are given in the unit named `unit`, and are divided by `per` to make fractions. `staying` holds them in
    the form that a projection takes. A rate of 1 is allowed only if the lapses are `at_anniversaries`.
    """

    def __init__(self, given: Any, *, unit: str, per: int, at_anniversaries: bool) -> None:
        if isinstance(given, pd.Series | pd.DataFrame | dict | set) or np.ndim(given) > 1:
            raise CallError(
                f"lapse is a {type(given).__name__}, which does not say whether it is by policy or by policy year. "
                "For policy years, give a list; for a rate for each policy, ",
                suggest(columns={"lapse": ...}),
                ".",
                code="ambiguous_convention",
            )
        self.given = list(given) if np.ndim(given) else [given]
        if not 0 < len(self.given) <= MAX_AGE:
            raise CallError(f"lapse has {len(self.given):,} rates, but takes from 1 to {MAX_AGE:,}, by policy year.")
        rates = np.array([to_number(each) for each in self.given]) / per
        for year, (rate, as_given) in enumerate(zip(rates, self.given, strict=True), start=1):
            place = f"lapse is {shown(as_given)}" + (f" in policy year {year}" if len(rates) > 1 else "")
            if 0 <= rate < 1 or (rate == 1 and at_anniversaries):
                continue
            up_to = "to" if at_anniversaries else "to below"
            for_all = Message(" For every policy to lapse, give ", suggest(lapse_timing="anniversary"), ".")
            advice = for_all if rate == 1 else ""
            if per != 1:
                rule = f"a number from 0 {up_to} {per:,}: {0.05 * per:g} for 5%"
                raise CallError(f"{place}, but in {unit} it must be {rule}.", advice)
            if rate >= 1:
                raise CallError(
                    f"{place}, which looks like a percentage. Give fractions below 1: 0.05 for 5%.",
                    advice,
                    code="ambiguous_unit",
                )
            raise CallError(f"{place}, but must be a number from 0 {up_to} 1: 0.05 for 5%.")
        self.staying = RatesByYear(rates)

    def __str__(self) -> str:
        return listed(self.given)
