"""Which function a column holds where its own header does not say: by a column of names, a neighbour or the title."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, Ints
from lifeframe.errors import FileFormatError, listed
from lifeframe.readers.captions import SEX_AND_YEAR, without_captions
from lifeframe.readers.column_labels import Heading
from lifeframe.readers.grid import Sheet
from lifeframe.readers.sections import NoTableError, Section
from lifeframe.readers.units import stated_unit, with_unit
from lifeframe.recognition.headers import COUNTS_AND_RATES, FUNCTIONS, recognise, words

IMPROVEMENT = "improvement"
IMPOSSIBLE_IMPROVEMENT = 0.5  # mortality does not move by half in a year
_MOST_NAMES = 29  # a column with more different texts is no list of functions
_RADIXES = (1e3, 1e4, 1e5, 1e6, 1e7)
_MOSTLY_RISING = 0.6  # the share of q's steps that must rise: it falls through childhood
_SCALE = r"improvement|projection scale|\bscale\b|reduction|\btrend"
_OTHER_DECREMENTS = r"lapse|withdrawal|surrender|persistency|termination|incidence|claim|remarriage|turnover|storno"
_MORTALITY = r"mortal|death|life table|sterbe"
_VALUE = r"(?:obs )?values?|valeur|valor|valore|wert|waarde"


class UnnamedColumnsError(NoTableError):
    """This sheet has ages and figures, but nothing says what the figures are."""


def function_in(texts: list[str]) -> str | None:
    """The last of these captions that names a function."""
    return next((text for text in reversed(texts) if (header := recognise(text)) and header.role in FUNCTIONS), None)


def filled_down(cells: Any) -> Any:
    """Merged cells hold their value in the first row only."""
    filled = pd.notna(cells) & (cells != "")
    return cells[np.maximum.accumulate(np.where(filled, np.arange(len(cells)), 0))]


def functions_down_the_rows(
    sheet: Sheet, section: Section, headings: list[Heading]
) -> Iterator[tuple[Ints, str | None]]:
    """The rows of each function, where a column names them; else all the rows."""
    rows = section.rows
    if any(heading.holds in COUNTS_AND_RATES for heading in headings):
        yield rows, None
        return
    for heading in [each for each in headings if not each.is_figures]:
        if np.isneginf(sheet.numbers[rows[0], heading.position]):
            names = filled_down(sheet.cells[rows, heading.position])
            distinct = [str(name) for name in pd.unique(names)]
            if _are_mostly_functions(distinct):
                headings.remove(heading)
                yield from ((rows[names == name], name) for name in distinct)
                return
    yield rows, None


def _are_mostly_functions(names: list[str]) -> bool:
    if len(names) > _MOST_NAMES:
        return False
    functions = [name for name in names if function_in([name])]
    return len(functions) > len(names) / 2


def _unnamed(sheet: Sheet, rows: Ints, headings: list[Heading]) -> list[Heading]:
    """The columns of figures that have no role. Where some have a sex or a year, they and those that they span."""
    found = [each for each in headings if each.holds is None and np.isfinite(sheet.numbers[rows, each.position]).any()]
    captioned = [each for each in found if _is_captioned(each)]
    if captioned:
        spanning = set(captioned[0].captions) - set(SEX_AND_YEAR)
        return [each for each in found if each in captioned or spanning & set(each.captions)]
    headed_value = [each for each in found if re.fullmatch(_VALUE, words(each.label))]
    return headed_value or found


def _is_captioned(heading: Heading) -> bool:
    return any(kind in heading.captions for kind in SEX_AND_YEAR)


def _holding(heading: Heading, function: str) -> Heading:
    header = recognise(function)
    captions = heading.captions | {"header": heading.label}
    return replace(heading, label=function, holds=header.role if header else function, captions=captions)


def with_functions(
    sheet: Sheet, rows: Ints, headings: list[Heading], function: str | None, notes: list[str]
) -> list[Heading]:
    """The headings, with a function for the columns of figures that name none."""
    unnamed = _unnamed(sheet, rows, headings)
    named = [each for each in headings if each.is_figures and each.holds]
    title = words(" ".join([sheet.name or "", *notes]))
    is_other = re.search(_OTHER_DECREMENTS, title) and not re.search(_MORTALITY, title)
    if is_other and not any(each.is_chosen for each in named):
        raise NoTableError(
            f"{sheet.place()} has a title that speaks of another decrement than death. "
            'If its rates are the q_x that you want, name them: columns={"q_x": ...}.'
        )
    if any(each.holds in ("l_x", "q_x", "p_x", "m_x", "L_x") or str(each.holds).startswith("select") for each in named):
        return [_spanned(each, named) if each in unnamed else each for each in headings]

    figures = sheet.numbers[rows][:, [each.position for each in unnamed]]
    known = figures[np.isfinite(figures)]
    is_scale = re.search(_SCALE, " ".join([title, *(words(each.label) for each in unnamed)]))
    looks_like_a_scale = (known < 0).any() and (np.abs(known) < IMPOSSIBLE_IMPROVEMENT).all()
    if function is None and (is_scale or looks_like_a_scale):
        raise FileFormatError(
            f"{sheet.place()} holds an improvement scale, not a life table. Read it with lf.read_scale()."
        )
    if function is None and unnamed and any(unnamed[0].lines):
        captioned = _is_captioned(unnamed[0])
        titles = [note for note in notes if not _names_deaths(note)]
        function = function_in(titles) if captioned or len(unnamed) == 1 else None
        function = function or _function_by_shape(figures, notes, rates=captioned)
    if function is None or not unnamed:
        found = listed(each.label for each in headings) if any(any(each.lines) for each in headings) else "no header"
        raise UnnamedColumnsError(
            f"{sheet.place()} has ages, but no column is recognisably q_x or l_x ({found}). Name it by header or by "
            'position, or list one for each table: columns={"age": 0, "q_x": 1}.'
        )
    return [_holding(each, function) if each in unnamed else each for each in headings]


def _names_deaths(note: str) -> bool:
    header = recognise(note)
    return header is not None and header.role == "d_x"


def _spanned(heading: Heading, named: list[Heading]) -> Heading:
    """A column headed only by a sex or a year stands under the function to its left."""
    left = [each for each in named if each.position < heading.position and not each.is_chosen]
    is_bare = _is_captioned(heading) and not without_captions(heading.lines[-1]).strip("MFWHmfwh")
    return _holding(heading, left[-1].label) if left and is_bare and _is_captioned(left[-1]) else heading


def _function_by_shape(figures: Floats, notes: list[str], *, rates: bool) -> str | None:
    """Counts that fall from a round radix are l_x. Under a sex or a year, figures that rise towards 1 are q_x."""
    columns = [column[np.isfinite(column)] for column in figures.T]
    if min(map(len, columns)) < 3:
        return None
    if all(map(_falls_from_a_radix, columns)):
        return "l_x"
    unit = stated_unit(notes)
    rising = all(_rises_towards(unit, column) for column in columns)
    is_central = re.search(r"central|death rates?|\bmx\b|sterbeziffer|taux", words(" ".join(notes)))
    return "q_x" if rates and rising and not is_central else None


def _falls_from_a_radix(column: Floats) -> bool:
    radix = column[0]
    steps = np.diff(column)[column[1:] != radix]  # a step back up to the radix starts another table
    return radix in _RADIXES and bool((steps <= 0).all())


def _rises_towards(limit: float, column: Floats) -> bool:
    mostly_rises = np.mean(np.diff(column) >= 0) > _MOSTLY_RISING
    return bool(mostly_rises and column[-1] > column[0] and column.max() <= limit)


def as_scale(sheet: Sheet, rows: Ints, headings: list[Heading]) -> list[Heading]:
    """The headings of a scale: its ages and keys, and its columns of improvement rates."""
    figures = [each for each in headings if each.is_figures]
    chosen = [each for each in figures if each.is_chosen]
    unnamed = chosen or [each for each in figures if re.search(_SCALE, words(each.label))]
    if not unnamed and any(each.holds in COUNTS_AND_RATES for each in figures):
        raise FileFormatError(
            f"{sheet.place()} holds a life table, not an improvement scale. Read it with lf.read_table()."
        )
    unnamed = unnamed or [each for each in _unnamed(sheet, rows, headings) if any(each.lines)]
    if not unnamed:
        raise UnnamedColumnsError(
            f'{sheet.place()} has no column of improvement rates. Name it: columns={{"age": 0, "improvement": 1}}.'
        )
    unit = stated_unit(text for each in unnamed for text in each.lines)
    kept = []
    above: dict[Any, Any] = {}  # a sex or a year spans the columns to its right
    for each in headings:
        above |= {kind: value for kind, value in each.captions.items() if kind in SEX_AND_YEAR}
        if each in unnamed:
            scale = _holding(replace(each, captions=each.captions | above), IMPROVEMENT)
            kept.append(replace(scale, label=with_unit(IMPROVEMENT, unit)))
        elif not each.is_figures:
            kept.append(each)
    return kept
