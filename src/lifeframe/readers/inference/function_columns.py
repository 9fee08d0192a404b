"""Decide which function a column holds when its own header does not say.

The evidence is the header of a neighbouring column, the title, the name of the file or sheet, or the values.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, Ints
from lifeframe.errors import FileFormatError, warn
from lifeframe.messages import Message, listed, shown, suggest
from lifeframe.readers.inference.headings import AGE, OTHER_YEARS, Heading
from lifeframe.readers.inference.units import stated_unit, with_unit
from lifeframe.readers.inference.unnamed_columns import (
    FEWEST_AGES,
    are_survivors,
    could_be_rates,
    end_in_certain_death,
    function_by_name,
    function_by_title,
    function_by_values,
    function_in,
)
from lifeframe.readers.layout.age_columns import NoTableError, ages_in
from lifeframe.readers.layout.captions import SEX_AND_YEAR, without_captions
from lifeframe.readers.layout.grid import Sheet
from lifeframe.readers.wrong_reader import READ_AS_SCALE, READ_AS_TABLE
from lifeframe.recognition.count_headers import from_deaths_advice
from lifeframe.recognition.headers import COUNTS_AND_RATES, DEATH_RATE, is_end_of_ages, recognise, respelt
from lifeframe.recognition.plausibility import have_similar_size, lies_between
from lifeframe.recognition.unused_rates import death_rate_warning
from lifeframe.recognition.words import IMPROVEMENTS, OTHER_DECREMENTS, words

IMPROVEMENT = "improvement"
IMPOSSIBLE_IMPROVEMENT = 0.5  # mortality does not move by half in a year
_MORTALITY = r"mortal|death|life table|sterbe"
_VALUE = r"(?:obs )?values?|vals?|valeur|valor|valore|wert|waarde"


class UnnamedColumnsError(NoTableError):
    """The sheet has ages and numbers, but nothing says which function the numbers are."""


def filled_down(cells: Any) -> Any:
    """Fill blank cells from the cell above. Merged cells have their value in the first row only."""
    filled = pd.notna(cells) & (cells != "")
    return cells[np.maximum.accumulate(np.where(filled, np.arange(len(cells)), 0))]


def _unnamed(sheet: Sheet, rows: Ints, headings: list[Heading]) -> list[Heading]:
    """Return the numeric columns that have no role.

    If some have a sex or a year as their caption, return only those and the columns that their captions span. Otherwise
    prefer any that are headed "Value".
    """
    found = [each for each in headings if each.holds is None and np.isfinite(sheet.numbers[rows, each.position]).any()]
    found = [each for each in found if not each.is_shared]
    captioned = [each for each in found if _is_captioned(each)]
    if captioned:
        spanning = set(captioned[0].captions) - set(SEX_AND_YEAR)
        return [each for each in found if each in captioned or spanning & set(each.captions)]
    headed_value = [each for each in found if _is_headed_value(each)]
    return headed_value or found


def _is_headed_value(heading: Heading) -> bool:
    """Return whether the header is just a word for "value"."""
    return bool(re.fullmatch(_VALUE, words(heading.label)))


def _is_captioned(heading: Heading) -> bool:
    """Return whether the header names a sex or a year."""
    return any(kind in heading.captions for kind in SEX_AND_YEAR)


def _with_function(heading: Heading, function: str) -> Heading:
    """Return a copy of the heading that holds `function`, with its old label kept as a caption."""
    header = recognise(function)
    captions = heading.captions | {"header": heading.label}
    return replace(heading, label=function, holds=header.role if header else function, captions=captions)


def with_functions(
    sheet: Sheet, rows: Ints, headings: list[Heading], function: str | None, notes: list[str]
) -> list[Heading]:
    """Assign a function to the numeric columns whose headers name none.

    `function` is the name that a long file gives these rows, if any. Raise an error if no column can define a life
    table, or if the sheet holds an improvement scale or another decrement.
    """
    unnamed = _unnamed(sheet, rows, headings)
    named = [each for each in headings if each.is_numeric and each.holds]
    title = words(" ".join([sheet.name or "", *notes]))
    is_other_decrement = OTHER_DECREMENTS.search(title) and not re.search(_MORTALITY, title)
    if is_other_decrement and not any(each.is_chosen for each in named):
        raise NoTableError(
            f"{sheet.place()} has a title that speaks of another decrement than death.", code="unsuitable_table"
        )
    if any(str(each.holds).startswith(("l_x", "q_x", "p_x", "m_x", "L_x", "select", OTHER_YEARS)) for each in named):
        return _with_totals_checked(
            sheet.numbers[rows], headings, _with_merged_headers(sheet.numbers[rows], headings, unnamed)
        )

    # In a workbook, a sheet of e_x alone is more likely to be a summary of the tables than one of them.
    has_only_expectations = function is None and {each.holds for each in named} == {"e_x"}
    if has_only_expectations and sheet.name is None and all(is_end_of_ages(each.label) for each in unnamed):
        return headings

    values = sheet.numbers[rows][:, [each.position for each in unnamed]]
    known = values[np.isfinite(values)]
    is_scale = IMPROVEMENTS.search(" ".join([title, *(words(each.label) for each in unnamed)]))
    looks_like_a_scale = (known < 0).any() and (np.abs(known) < IMPOSSIBLE_IMPROVEMENT).all()
    if function is None and (is_scale or looks_like_a_scale):
        raise FileFormatError(
            f"{sheet.place()} holds an improvement scale, not a life table. ", READ_AS_SCALE, code="wrong_reader"
        )
    if function is None and unnamed:
        ages = ages_in(sheet, next(each.position for each in headings if each.holds == AGE))[rows]
        if any(unnamed[0].lines):
            function = _infer_function(sheet, unnamed, ages, values, notes)
        # In a workbook, such a sheet may be a calculation from the table, so this applies to text files only.
        if function is None and sheet.name is None and are_survivors(ages, values):
            function = "l_x"
    if function is None and (rates := [each for each in unnamed if respelt(each.label) == DEATH_RATE]):
        warn(death_rate_warning(rates[0].label))
        function, unnamed = "m_x", rates
    if function is None or not unnamed:
        found = listed(each.label for each in headings) if any(any(each.lines) for each in headings) else "no header"
        if advice := from_deaths_advice(each.label for each in headings):
            raise UnnamedColumnsError(f"{sheet.place()} has ages, but no column is recognisably q_x or l_x. ", advice)
        raise UnnamedColumnsError(f"{sheet.place()} has ages, but no column is recognisably q_x or l_x ({found}).")
    given = [_with_function(each, function) if each in unnamed else each for each in headings]
    return _with_totals_checked(sheet.numbers[rows], headings, given)


def _infer_function(sheet: Sheet, unnamed: list[Heading], ages: Floats, values: Floats, notes: list[str]) -> str | None:
    """Infer the function of unnamed columns from the title, else the file's or sheet's name, else their values."""
    first = unnamed[0]
    captioned = _is_captioned(first)
    by_title = function_by_title(notes)
    if by_title and (captioned or len(unnamed) == 1 or could_be_rates(by_title, ages, values)):
        return by_title
    by_name = function_by_name(sheet.name or sheet.file)
    if by_name and could_be_rates(by_name, ages, values):
        return by_name
    if function := function_by_values(ages, values, notes, rates=captioned or end_in_certain_death(ages, values)):
        return function
    # In a workbook, a sheet with only a "Value" column is more likely to be a calculation than another table.
    is_long_file = sheet.name is None and len(unnamed) == 1 and _is_headed_value(first)
    if not is_long_file or len(set(ages)) < FEWEST_AGES:
        return None
    function = function_by_values(ages, values, notes, rates=True)
    if function:
        warn(
            Message(
                f"{sheet.place()} does not say what {shown(first.label)} holds. "
                "It rises like q_x, and is read as that. Say so with ",
                suggest(columns={"q_x": first.position}),
                ", or if not, ",
                suggest(columns={"m_x": first.position}),
                ".",
                code="ambiguous_column",
            )
        )
    return function


def _with_merged_headers(numbers: Floats, headings: list[Heading], unnamed: list[Heading]) -> list[Heading]:
    """Extend each function to the columns on its right that are under the same merged header."""
    found = []
    left = None  # the nearest column that names its function
    is_adjacent = False
    for heading in headings:
        if heading.is_numeric and heading.holds and not heading.is_chosen:
            left, is_adjacent = heading, True
        elif left and (
            (heading in unnamed and _is_a_sex_or_year_of(left, heading))
            or (is_adjacent and _is_a_class_of(left, heading, numbers))
        ):
            heading = _with_function(heading, left.label)
        else:
            is_adjacent = False
        found.append(heading)
    return found


def _is_a_sex_or_year_of(left: Heading, heading: Heading) -> bool:
    """Return whether `heading` is only a sex or a year, and so holds the same function as `left`."""
    is_only_a_caption = _is_captioned(heading) and not without_captions(heading.lines[-1]).strip("MFWHmfwh")
    return is_only_a_caption and _is_captioned(left)


def _is_a_class_of(left: Heading, heading: Heading, numbers: Floats) -> bool:
    """Return whether `heading` is another class under the merged header of `left`, with values of a similar size.

    An example is "Smoker" beside "Non-smoker", both under one header "qx".
    """
    rows = [row for row, text in enumerate(left.lines) if function_in([without_captions(text)])]
    if (
        left.holds not in ("q_x", "m_x", "l_x")
        or not rows
        or heading.holds
        or heading.is_shared
        or heading.lines[rows[-1]]
    ):
        return False
    own, left_caption = (" ".join(each.lines[rows[-1] + 1 :]).strip() for each in (heading, left))
    is_the_function = recognise(f"{left.holds} {own}") is not None  # false for a confidence bound such as "lower"
    return bool(own and left_caption and is_the_function) and have_similar_size(
        *numbers[:, [heading.position, left.position]].T
    )


def _with_totals_checked(numbers: Floats, printed: list[Heading], given: list[Heading]) -> list[Heading]:
    """Keep a column headed only "Male/Female" as the rate for both sexes only if it lies between their rates.

    Otherwise it is a comparison of the sexes, such as their ratio.
    """
    found = list(given)
    for at, (before, heading) in enumerate(zip(printed, given, strict=True)):
        if before.holds or heading.holds not in ("q_x", "m_x") or heading.captions.get("sex") != "total":
            continue
        sexes = [
            each.position
            for each in given
            if each.holds == heading.holds and each.captions.get("sex") in ("male", "female")
        ]
        if len(sexes) > 1 and not lies_between(numbers[:, heading.position], numbers[:, sexes]):
            found[at] = replace(before, captions={}, is_shared=True)
    return found


def as_scale(sheet: Sheet, rows: Ints, headings: list[Heading]) -> list[Heading]:
    """Return the headings of an improvement scale: its ages, its keys and its columns of improvement rates."""
    numeric = [each for each in headings if each.is_numeric]
    chosen = [each for each in numeric if each.is_chosen]
    unnamed = chosen or [each for each in numeric if IMPROVEMENTS.search(words(each.label))]
    if not unnamed and any(each.holds in COUNTS_AND_RATES for each in numeric):
        raise FileFormatError(
            f"{sheet.place()} holds a life table, not an improvement scale. ", READ_AS_TABLE, code="wrong_reader"
        )
    unnamed = unnamed or [each for each in _unnamed(sheet, rows, headings) if any(each.lines)]
    if not unnamed:
        raise UnnamedColumnsError(f"{sheet.place()} has no column of improvement rates.")
    unit = stated_unit(text for each in unnamed for text in each.lines)
    kept = []
    above: dict[Any, Any] = {}  # a sex or a year spans the columns to its right
    for each in headings:
        above |= {kind: value for kind, value in each.captions.items() if kind in SEX_AND_YEAR}
        if each in unnamed:
            scale = _with_function(replace(each, captions=each.captions | above), IMPROVEMENT)
            kept.append(replace(scale, label=with_unit(IMPROVEMENT, unit)))
        elif not each.is_numeric:
            kept.append(each)
    return kept
