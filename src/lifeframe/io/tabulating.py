"""From a sheet to one frame: its sections and panels stacked, with a key for each way in which they differ."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, Ints
from lifeframe.errors import FileFormatError, listed
from lifeframe.frames.headers import COUNTS_AND_RATES, FUNCTIONS, RATES, recognise, split_unit, words
from lifeframe.io.captions import sex_in, without_captions, year_in
from lifeframe.io.grid import Sheet
from lifeframe.io.headings import KEY, TEXT, Choices, Heading, chosen_columns, read_headings
from lifeframe.io.panels import find_panels
from lifeframe.io.sections import NoTableError, Section, age_labels, ages_in, find_age_column, find_sections

IMPROVEMENT = "improvement"
_SCALE = r"improvement|projection scale|\bscale\b|reduction|\btrend"


class Tabulated(NamedTuple):
    frame: pd.DataFrame  # headed as the file is
    titles: list[str]
    notes: list[str]


class _Piece(NamedTuple):
    keys: dict[str, Any]
    identity: dict[str, Any]  # ages, and the file's own key columns
    values: dict[tuple[str | None, int], tuple[str, Any]]  # by function and its count: the label and the cells


def tabulate(sheet: Sheet, columns: Choices, *, scale: bool) -> Tabulated:
    chosen = chosen_columns(sheet, columns)
    ages = [position for position, role in chosen.items() if role in ("age", "issue_age")]
    age_column = ages[0] if ages else find_age_column(sheet)
    sections, footer = find_sections(sheet, age_column)
    titles = sections[0].notes
    sections = _with_pages_joined(sheet, sections, age_column)
    pieces = []
    for section, keys in zip(sections, _section_keys(sheet, sections), strict=True):
        headings = read_headings(sheet, section.header, section.rows, age_column, chosen)
        for rows, function in _functions_down_the_rows(sheet, section, headings):
            named = _with_functions(sheet, rows, headings, function, [*titles, *section.notes], scale=scale)
            pieces += [piece._replace(keys=keys | piece.keys) for piece in _pieces(sheet, rows, named)]
    headers = [text for line in sections[0].header for text in line]
    return Tabulated(_assembled(pieces), titles, [*titles, *footer, *headers])


def _with_pages_joined(sheet: Sheet, sections: list[Section], age_column: int) -> list[Section]:
    """A section whose ages go on from the last one's, under the same header or none, is its next page."""
    ages, joined = ages_in(sheet, age_column), [sections[0]]
    for section in sections[1:]:
        last = joined[-1]
        names_columns = any(
            recognise(text) or text in (line[at] for line in last.header)
            for line in section.header
            for at, text in enumerate(line)
            if text
        )
        header = section.header if names_columns else last.header
        captions = [{sex_in(note) for note in each.notes[-2:]} - {None} for each in (last, section)]
        same = header[-1:] == last.header[-1:] and (not captions[1] or captions[0] == captions[1])
        if same and (ages[section.rows[0]] > ages[last.rows[-1]] or (not section.notes and header == last.header)):
            joined[-1] = last._replace(rows=np.concatenate([last.rows, section.rows]))
        else:
            stray = [] if names_columns else [", ".join(filter(None, line)) for line in section.header]
            joined.append(Section([*section.notes, *stray], header, section.rows))
    return joined


def _section_keys(sheet: Sheet, sections: list[Section]) -> list[dict[str, Any]]:
    """What the captions above stacked tables say that tells them apart: sex and year, or else the caption itself."""
    if len(sections) == 1:
        return [{}]
    captions = [
        [*reversed(each.notes), *(text for line in each.header[:-1] for text in line if text)] for each in sections
    ]
    keys: list[dict[str, Any]] = [{} for _ in sections]
    for name, find in (("sex", sex_in), ("year", year_in)):
        found = (
            pd.Series([next(filter(None, map(find, texts)), None) for texts in captions], dtype=object).ffill().tolist()
        )
        if len(set(found)) > 1 and all(found):
            keys = [each | {name: value} for each, value in zip(keys, found, strict=True)]
    what = [
        (*each.values(), _function_in(section.notes[-1:]), str(section.header))
        for each, section in zip(keys, sections, strict=True)
    ]
    nearest = [texts[0] if texts else None for texts in captions]
    if len(set(what)) < len(what) and all(nearest) and len(set(nearest)) > 1:
        keys = [each | {"table": caption} for each, caption in zip(keys, nearest, strict=True)]
    return keys


def _function_in(texts: list[str]) -> str | None:
    """The last of these captions that names a function."""
    found = (text for text in reversed(texts) if (header := recognise(text)) and header.role in FUNCTIONS)
    return next(found, None)


def _functions_down_the_rows(
    sheet: Sheet, section: Section, headings: list[Heading]
) -> Iterator[tuple[Ints, str | None]]:
    """The rows of each function, where a column names them; else all the rows."""
    rows = section.rows
    has_own = any(heading.holds in COUNTS_AND_RATES for heading in headings)
    for heading in [] if has_own else [each for each in headings if not each.is_figures]:
        if np.isneginf(sheet.numbers[rows[0], heading.position]):
            names = _filled_down(sheet.cells[rows, heading.position])
            distinct = [str(name) for name in pd.unique(names)]
            if len(distinct) < 30 and 2 * sum(bool(_function_in([name])) for name in distinct) > len(distinct):
                headings.remove(heading)
                yield from ((rows[names == name], name) for name in distinct)
                return
    yield rows, None


def _with_functions(
    sheet: Sheet, rows: Ints, headings: list[Heading], function: str | None, notes: list[str], *, scale: bool
) -> list[Heading]:
    """Columns headed only by a caption take their function from the rows, a header to their left, or the title."""
    unnamed = [
        each for each in headings if each.holds is None and np.isfinite(sheet.numbers[rows, each.position]).any()
    ]
    named = [each for each in headings if each.is_figures and each.holds]
    captioned = [each for each in unnamed if {"sex", "year"} & set(each.captions)]
    if scale:
        return _as_scale(sheet, headings, named, captioned or unnamed)
    if any(each.holds in (*COUNTS_AND_RATES, "m_x", "L_x") or str(each.holds).startswith("select") for each in named):
        labels = {}
        for each in captioned:  # under a function that spans several columns
            left = [other for other in named if other.position < each.position]
            if (
                left
                and {"sex", "year"} & set(left[-1].captions)
                and not without_captions(each.lines[-1]).strip("MFWHmfwh")
            ):
                labels[each.position] = left[-1].label
        return [_holding(each, labels[each.position]) if each.position in labels else each for each in headings]

    takers = captioned or unnamed
    figures = sheet.numbers[rows][:, [each.position for each in takers]]
    if function is None and (
        re.search(_SCALE, words(" ".join([*notes, *(each.label for each in takers)])))
        or (figures < 0)[np.isfinite(figures)].any()
    ):
        raise FileFormatError(
            f"{sheet.place()} holds an improvement scale, not a life table. Read it with lf.read_scale()."
        )
    if function is None and takers and any(takers[0].lines):
        function = _function_in(notes) if captioned or len(takers) == 1 else None
        function = function or _function_by_shape(figures, notes, rates=bool(captioned))
    if function is None or not takers:
        found = listed(each.label for each in headings) if any(any(each.lines) for each in headings) else "no header"
        raise NoTableError(
            f"{sheet.place()} has ages, but no column is recognisably q_x or l_x ({found}). Name it by header or by "
            'position, or list one for each table: columns={"age": 0, "q_x": 1}.'
        )
    return [_holding(each, function) if each in takers else each for each in headings]


def _holding(heading: Heading, function: str) -> Heading:
    header = recognise(function)
    captions = heading.captions | {"header": heading.label}
    return Heading(heading.position, heading.lines, function, header.role if header else function, captions)


def _function_by_shape(figures: Floats, notes: list[str], *, rates: bool) -> str | None:
    """Counts that fall from a round radix are l_x. Under a sex or a year, figures that rise towards 1 are q_x."""
    columns = [column[np.isfinite(column)] for column in figures.T]
    if min(map(len, columns)) < 3:
        return None
    if all(
        each[0] in (1e3, 1e4, 1e5, 1e6, 1e7) and (np.diff(each)[each[1:] != each[0]] <= 0).all() for each in columns
    ):
        return "l_x"
    is_central = re.search(r"central|death rates?|\bmx\b|sterbeziffer|taux", words(" ".join(notes)))
    rising = all(each.max() <= 1 and np.mean(np.diff(each) >= 0) > 0.6 and each[-1] > each[0] for each in columns)
    unit = max((split_unit(note)[1] for note in notes), default=1)
    if rates and not is_central and unit >= 1000 and re.search("mortality|death", words(" ".join(notes))):
        return f"q_x per {unit:.0f}"
    return "q_x" if rates and rising and not is_central else None


def _as_scale(sheet: Sheet, headings: list[Heading], named: list[Heading], unnamed: list[Heading]) -> list[Heading]:
    chosen = [each for each in named if each.holds == IMPROVEMENT]
    takers = chosen or [each for each in unnamed if re.search(_SCALE, words(each.label))] or unnamed
    if not chosen and any(each.holds in COUNTS_AND_RATES for each in named):
        raise FileFormatError(
            f"{sheet.place()} holds a life table, not an improvement scale. Read it with lf.read_table()."
        )
    if not takers or not (chosen or any(takers[0].lines)):
        raise NoTableError(
            f'{sheet.place()} has no column of improvement rates. Name it: columns={{"age": 0, "improvement": 1}}.'
        )
    unit = max(split_unit(text)[1] for each in takers for text in (*each.lines, ""))
    scale = [_holding(each, IMPROVEMENT) for each in takers]
    for each in scale:
        each.label += " per 100" * (unit == 100)
    return sorted([*(each for each in headings if not each.is_figures), *scale], key=lambda each: each.position)


def _pieces(sheet: Sheet, rows: Ints, headings: list[Heading]) -> Iterator[_Piece]:
    panels = find_panels(headings)
    for panel in panels:
        ages = [each.position for each in panel.ages]
        own = rows[~np.isnan(sheet.numbers[:, ages][rows]).all(axis=1)] if len(panels) > 1 else rows
        keys = [each for each in headings if each.holds == KEY or (each.holds == TEXT and each.position < ages[0])]
        identity = {each.label: _key_column(sheet, own, each) for each in keys}
        identity |= {each.label: age_labels(sheet, own, each.position) for each in panel.ages}
        values: dict[tuple[str | None, int], tuple[str, Any]] = {}
        for each in [*panel.columns, *(each for each in headings if each.holds == TEXT and each not in keys)]:
            holds = each.holds if each.is_figures else None
            count = sum(other == holds for other, _ in values)
            values[holds, count] = each.label, _cells(sheet, own, each.position)
        yield _Piece(panel.keys, identity, values)


def _cells(sheet: Sheet, rows: Ints, column: int) -> Any:
    """Numbers where they are numbers. Text stays, so that check() can show it."""
    numbers = sheet.numbers[rows, column]
    if not (is_text := np.isneginf(numbers)).any():
        return numbers
    cells = numbers.astype(object)
    cells[is_text] = [sheet.text(row, column) for row in rows[is_text]]
    return cells


def _filled_down(cells: Any) -> Any:
    """Merged cells hold their value in the first row only."""
    filled = pd.notna(cells) & (cells != "")
    return cells[np.maximum.accumulate(np.where(filled, np.arange(len(cells)), 0))]


def _key_column(sheet: Sheet, rows: Ints, heading: Heading) -> Any:
    cells = _cells(sheet, rows, heading.position)
    if heading.holds == KEY and recognise(heading.label):  # a duration or a width: a blank there has a meaning
        return cells
    if cells.dtype == object:  # "NA" may be a country, and a year beside "2019/20" is text too
        cells = np.array([sheet.text(row, heading.position) or None for row in rows], object)
    if pd.isna(cells).mean() > 0.5:
        cells = _filled_down(cells)
    if cells.dtype != object:
        return cells.astype(np.int64) if (cells == np.floor(cells)).all() else cells
    if heading.label == "sex":
        spelt = {text: text and sex_in(text) for text in set(cells)}
        if all(spelt.values()) and len(set(spelt.values())) == len(spelt):
            return np.array([spelt[text] for text in cells], object)
    return cells


def _assembled(pieces: list[_Piece]) -> pd.DataFrame:
    """Stack the pieces. Those that hold different functions of the same rows are then laid side by side."""
    labels: dict[Any, str] = {}
    for piece in pieces:
        for name, (label, _) in piece.values.items():
            if split_unit(labels.setdefault(name, label))[1] != split_unit(label)[1] and name[0] in RATES:
                raise FileFormatError(
                    f"The columns {labels[name]!r} and {label!r} are in different units. Read each with columns=."
                )
    numbered = {name: number for number, name in enumerate(labels)}
    frames = [
        pd.DataFrame(piece.identity | {numbered[name]: cells for name, (_, cells) in piece.values.items()}).assign(
            **{name: value for name, value in piece.keys.items() if name not in piece.identity}
        )
        for piece in pieces
    ]
    keys = [name for piece in pieces for name in piece.keys]
    identity = list(dict.fromkeys([*keys, *(name for piece in pieces for name in piece.identity)]))
    frame = pd.concat(frames, ignore_index=True)
    kinds = [str(sorted(numbered[name] for name in piece.values if name[0])) for piece in pieces]
    if len(set(kinds)) > 1:
        kind = pd.Series(np.repeat(kinds, [len(each) for each in frames]))
        repeat = frame.groupby([*identity, kind], sort=False, dropna=False).cumcount().rename("_repeat")
        frame = frame.groupby([*identity, repeat], sort=False, dropna=False).first().reset_index()
    frame = frame[[*identity, *numbered.values()]].set_axis([*identity, *labels.values()], axis=1)
    return frame.infer_objects()
