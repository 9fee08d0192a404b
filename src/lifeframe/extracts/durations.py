"""A policy's duration from its dates, counted so that its instalments fall on calendar dates.

The formulas put instalments at whole multiples of 1 / frequency years from issue. Months differ in length, so a
duration counted in days would put an instalment up to three days from its date, and on the wrong side of the valuation
date for some policies. Where months matter, each one therefore counts as a twelfth of a year.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import Floats
from lifeframe.definitions.measures import EVERY_MEASURE
from lifeframe.extracts.column_finder import ColumnFinder
from lifeframe.extracts.origins import Classified, Constant, Derived
from lifeframe.parsing import calendar

_MONTHLY_FREQUENCIES = (2, 3, 4, 6, 12)  # instalments a whole number of months apart, and less than a year


def on_calendar_dates(in_years: Derived, finder: ColumnFinder) -> Derived:
    """Return the duration `in_years`, or the duration in calendar months if payments fall on monthly dates.

    They do if a projection's period is shorter than a year, or if the frequency is 2, 3, 4, 6 or 12.
    """
    in_months = replace(
        in_years, formula=calendar.years_by_months, description=f"{in_years.description}, by calendar months"
    )
    expense_frequency = (
        finder.spec.constants.get("expense_frequency")
        if "maintenance_expense" in EVERY_MEASURE[finder.spec.method].further_inputs
        else None
    )
    if finder.spec.period != "year" or (np.isscalar(expense_frequency) and _is_in_months(expense_frequency)):
        return in_months
    if "frequency" not in finder.spec.defaults or not finder.has("frequency"):
        return in_years
    frequency = finder.take("frequency")
    if isinstance(frequency, Constant) and np.isscalar(frequency.value) and "frequency" not in finder.request.codes:
        return in_months if _is_in_months(frequency.value) else in_years
    operands = (*in_years.operands, Classified("frequency", _is_in_months, frequency))
    return Derived("duration", _by_row, operands, f"{in_months.description} where {{}} is 2, 3, 4, 6 or 12")


def _is_in_months(frequency: Any) -> bool:
    return to_number(frequency) in _MONTHLY_FREQUENCIES


def _by_row(start: Floats, end: Floats, is_in_months: Floats) -> Floats:
    """Return the years from `start` to `end`, counted in calendar months in the rows where `is_in_months`."""
    return np.where(is_in_months, calendar.years_by_months(start, end), calendar.years_between(start, end))
