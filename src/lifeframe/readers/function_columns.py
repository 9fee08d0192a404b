"""Which function a column holds where its own header does not say: by a column of names, a neighbour or the title."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, Ints
from lifeframe.errors import FileFormatError, listed
from lifeframe.readers.captions import without_captions
from lifeframe.readers.column_labels import Heading
from lifeframe.readers.grid import Sheet
from lifeframe.readers.sections import NoTableError, Section
from lifeframe.recognition.headers import COUNTS_AND_RATES, FUNCTIONS, recognise, split_unit, words

IMPROVEMENT = "improvement"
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
    has_own = any(heading.holds in COUNTS_AND_RATES for heading in headings)
    for heading in [] if has_own else [each for each in headings if not each.is_figures]:
        if np.isneginf(sheet.numbers[rows[0], heading.position]):
            names = filled_down(sheet.cells[rows, heading.position])
            distinct = [str(name) for name in pd.unique(names)]
            if len(distinct) < 30 and 2 * sum(bool(function_in([name])) for name in distinct) > len(distinct):
                headings.remove(heading)
                yield from ((rows[names == name], name) for name in distinct)
                return
    yield rows, None


def _unnamed(sheet: Sheet, rows: Ints, headings: list[Heading]) -> list[Heading]:
    """The columns of figures that have no role. Where some have a sex or a year, they and those that they span."""
    found = [each for each in headings if each.holds is None and np.isfinite(sheet.numbers[rows, each.position]).any()]
    captioned = [each for each in found if _is_captioned(each)]
    spanned = [
        each for each in found if captioned and set(each.captions) & set(captioned[0].captions) - {"sex", "year"}
    ]
    value = [each for each in found if re.fullmatch(_VALUE, words(each.label))]
    return [each for each in found if each in captioned or each in spanned] or value or found


def _is_captioned(heading: Heading) -> bool:
    return bool({"sex", "year"} & set(heading.captions))


def _holding(heading: Heading, function: str) -> Heading:
    header = recognise(function)
    captions = heading.captions | {"header": heading.label}
    return replace(heading, label=function, holds=header.role if header else function, captions=captions)


def with_functions(
    sheet: Sheet, rows: Ints, headings: list[Heading], function: str | None, notes: list[str]
) -> list[Heading]:
    takers, named = _unnamed(sheet, rows, headings), [each for each in headings if each.is_figures and each.holds]
    title = words(" ".join([sheet.name or "", *notes]))
    is_other = re.search(_OTHER_DECREMENTS, title) and not re.search(_MORTALITY, title)
    if is_other and not any(each.is_chosen for each in named):
        raise NoTableError(
            f"{sheet.place()} has a title that speaks of another decrement than death. "
            'If its rates are the q_x that you want, name them: columns={"q_x": ...}.'
        )
    if any(each.holds in ("l_x", "q_x", "p_x", "m_x", "L_x") or str(each.holds).startswith("select") for each in named):
        return [_spanned(each, named) if each in takers else each for each in headings]

    figures = sheet.numbers[rows][:, [each.position for each in takers]]
    known = figures[np.isfinite(figures)]
    is_scale = re.search(_SCALE, " ".join([title, *(words(each.label) for each in takers)]))
    if function is None and (is_scale or ((known < 0).any() and (np.abs(known) < 0.5).all())):
        raise FileFormatError(
            f"{sheet.place()} holds an improvement scale, not a life table. Read it with lf.read_scale()."
        )
    if function is None and takers and any(takers[0].lines):
        captioned = _is_captioned(takers[0])
        titles = [note for note in notes if not ((header := recognise(note)) and header.role == "d_x")]
        function = function_in(titles) if captioned or len(takers) == 1 else None
        function = function or _function_by_shape(figures, notes, rates=captioned)
    if function is None or not takers:
        found = listed(each.label for each in headings) if any(any(each.lines) for each in headings) else "no header"
        raise UnnamedColumnsError(
            f"{sheet.place()} has ages, but no column is recognisably q_x or l_x ({found}). Name it by header or by "
            'position, or list one for each table: columns={"age": 0, "q_x": 1}.'
        )
    return [_holding(each, function) if each in takers else each for each in headings]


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
    if all(
        each[0] in (1e3, 1e4, 1e5, 1e6, 1e7) and (np.diff(each)[each[1:] != each[0]] <= 0).all() for each in columns
    ):
        return "l_x"
    most = max((split_unit(note)[1] for note in notes), default=1)
    rising = all(each.max() <= most and np.mean(np.diff(each) >= 0) > 0.6 and each[-1] > each[0] for each in columns)
    is_central = re.search(r"central|death rates?|\bmx\b|sterbeziffer|taux", words(" ".join(notes)))
    return "q_x" if rates and rising and not is_central else None


def as_scale(sheet: Sheet, rows: Ints, headings: list[Heading]) -> list[Heading]:
    """The headings of a scale: its ages and keys, and its columns of improvement rates."""
    figures = [each for each in headings if each.is_figures]
    takers = [each for each in figures if each.is_chosen] or [
        each for each in figures if re.search(_SCALE, words(each.label))
    ]
    if not takers and any(each.holds in COUNTS_AND_RATES for each in figures):
        raise FileFormatError(
            f"{sheet.place()} holds a life table, not an improvement scale. Read it with lf.read_table()."
        )
    takers = takers or [each for each in _unnamed(sheet, rows, headings) if any(each.lines)]
    if not takers:
        raise UnnamedColumnsError(
            f'{sheet.place()} has no column of improvement rates. Name it: columns={{"age": 0, "improvement": 1}}.'
        )
    unit = max(split_unit(text)[1] for each in takers for text in (*each.lines, ""))
    kept, above = [], dict[Any, Any]()
    for each in headings:
        above |= {kind: value for kind, value in each.captions.items() if kind in ("sex", "year")}
        if each in takers:
            scale = _holding(replace(each, captions=each.captions | above), IMPROVEMENT)
            kept.append(replace(scale, label=f"{IMPROVEMENT} per {unit:.0f}" if unit != 1 else IMPROVEMENT))
        elif not each.is_figures:
            kept.append(each)
    return kept
