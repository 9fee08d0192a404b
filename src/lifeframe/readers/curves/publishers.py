"""Recognise published yield curves whose files do not say how their rates are compounded, or in what unit."""

import re
from dataclasses import dataclass

from lifeframe.columns.inputs import loosely
from lifeframe.readers.layout.grid import Sheet

_HEADER_ROWS = 10  # rows at the top of a sheet that are searched for a publisher's headers
# The sheets of EIOPA's basic curve and of the Bank of England's whole spot curve.
_USUAL_SHEET = r"RFR_spot_no_VA|\d\. +(?:\w+ )?spot curve"


@dataclass(frozen=True)
class Publisher:
    """A publisher's conventions. Its rates are in per cent."""

    name: str
    rates: str  # what its rates are, in words
    holds: str  # the value of `holds` that reads them
    date_format: str | None = None


_BANK_OF_ENGLAND = Publisher("the Bank of England", "continuously compounded", "continuous")
_US_TREASURY = Publisher("the US Treasury", "par yields with half-yearly coupons", "semiannual_par", "%m/%d/%Y")


def publisher_of(sheet: Sheet, titles: list[str]) -> Publisher | None:
    """Return the publisher whose titles and headers the sheet has, if there is one."""
    for row in range(min(len(sheet.cells), _HEADER_ROWS)):
        labels = set(map(loosely, sheet.line(row)))
        if "years:" in labels and any(re.match(r"uk .*\bspot curve", title) for title in titles):
            return _BANK_OF_ENGLAND
        if {"date", "5yr", "7yr", "10yr"} <= labels and "6yr" not in labels:
            return _US_TREASURY
    return None


def is_usual_sheet(name: str | None) -> bool:
    """Return whether a sheet's name is that of the main curve in a publisher's workbook."""
    return bool(re.fullmatch(_USUAL_SHEET, (name or "").strip()))
