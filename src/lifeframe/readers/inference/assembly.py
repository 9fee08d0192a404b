"""Build one frame from a sheet by stacking its sections and panels, with key columns that tell them apart."""

import re
from collections.abc import Collection, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Ints, Mask
from lifeframe.errors import FileFormatError
from lifeframe.messages import argument
from lifeframe.readers.inference.column_choices import Choices, chosen_columns
from lifeframe.readers.inference.column_labels import read_headings
from lifeframe.readers.inference.function_columns import as_scale, filled_down, with_functions
from lifeframe.readers.inference.headings import KEY, TEXT, Heading
from lifeframe.readers.inference.long_files import named_values, split_by_function
from lifeframe.readers.inference.side_by_side import find_panels, with_captions
from lifeframe.readers.inference.transposed import ages_run_across, without_titles
from lifeframe.readers.inference.unnamed_columns import function_in
from lifeframe.readers.layout.age_columns import AGE_ROLES, NoTableError, age_labels, ages_in, find_age_column
from lifeframe.readers.layout.captions import key_named, provenance, without_captions, year_in
from lifeframe.readers.layout.data_rows import is_a_clause
from lifeframe.readers.layout.grid import Sheet
from lifeframe.readers.layout.sections import Section, find_sections
from lifeframe.recognition.headers import RATES, recognise, split_unit, words
from lifeframe.recognition.sexes import sex_in, sexes_by_letter, was_table_key_in_release_1_0

_SHORTEST_NAME = 20  # a shorter title may be just "Table 1", with the name below it
_START_OF_A_NOTE = r"[*†‡©]|\w+ ?: "
_OPEN_WIDTHS = ("w", "ω", "+", "∞", "open")  # how a column of widths marks the last interval


class Tabulated(NamedTuple):
    """The frame that was built from a sheet, before its columns get canonical names."""

    frame: pd.DataFrame  # labelled with the file's own headers
    titles: list[str]
    notes: list[str]
    used: Mask  # the sheet's cells that are in the frame
    sex: str | None  # if the headers or the captions say that the whole table is for one sex

    @property
    def attrs(self) -> dict[Hashable, Any]:
        """The frame's name, source, age basis and sex, as far as the sheet states them."""
        name = self.titles[0] if self.titles else ""
        if len(name) < _SHORTEST_NAME:
            name = max(self.titles[:2], key=len, default="")
        return provenance(name, self.notes) | ({"sex": self.sex} if self.sex else {})


class _ColumnId(NamedTuple):
    """Identifies a column across pieces. Columns with the same identifier become one column of the frame."""

    function: str | None
    header: str = ""  # set if it holds no function, or if a long file has several names for the function
    repeat: int = 0


class _Piece(NamedTuple):
    """The cells of one panel of one section."""

    keys: dict[str, Any]
    identity: dict[str, Any]  # ages, and the file's own key columns
    values: dict[_ColumnId, tuple[str, Any]]  # each column's label and cells
    rows: Ints  # the sheet's rows that it holds
    positions: list[int]  # the sheet's columns that it holds
    sexes: set[str]  # the sexes that the headers of its functions name


def tabulate(sheet: Sheet, columns: Choices, *, scale: bool) -> Tabulated:
    """Find the tables on a sheet and combine them into one frame. With `scale`, look for improvement rates."""
    titles_across: list[str] = []
    if sheet.is_transposed:
        sheet, titles_across = without_titles(sheet)
    values = named_values(sheet, columns)
    in_rows = {each.role for each in values}
    chosen = chosen_columns(sheet, {role: wanted for role, wanted in columns.items() if role not in in_rows})
    ages = [position for position, (role, _) in chosen.items() if role in AGE_ROLES]
    age_column = ages[0] if ages else find_age_column(sheet)
    if not ages and ages_run_across(sheet, age_column):
        raise NoTableError(f"{sheet.place()} has its ages across the page, but no recognisable q_x or l_x below them.")
    sections, footer = find_sections(sheet, age_column)
    if not len(sections[0].rows):
        raise NoTableError(f"{sheet.place()} has no rows with an age and a q_x or l_x.")
    titles = [*titles_across, *sections[0].notes]
    sections = _with_pages_joined(sheet, sections, age_column)
    pieces = []
    for section, keys in zip(sections, _section_keys(sheet, sections), strict=True):
        headings = read_headings(sheet, with_captions(sheet, section).header, section.rows, age_column, chosen)
        for rows, own, function in split_by_function(sheet, section.rows, headings, values):
            if scale:
                named = as_scale(sheet, rows, own)
            else:
                named = with_functions(sheet, rows, own, function, [*titles, *section.notes])
            pieces += [piece._replace(keys=keys | piece.keys) for piece in _pieces(sheet, rows, named, function)]
    headers = [text for line in sections[0].header for text in line]
    frame = _without_notes(_assembled(pieces), sheet)
    # the years in the headers are years of birth
    if "birth_year" not in frame and "birth_year" in map(key_named, headers):
        frame = frame.rename(columns={"year": "birth_year"})
    used = np.zeros(sheet.cells.shape, bool)
    for piece in pieces:
        used[np.ix_(piece.rows, np.array(piece.positions))] = True
    sex = None
    if "sex" not in frame and not ("table" in frame and _only_some_have_a_sex(pieces, sections)):
        captions = [note for section in sections for note in section.notes]
        sex = _single_sex(pieces, [*titles_across, *captions], sheet.name or "")
    return Tabulated(frame, titles, [*titles, *footer, *headers], used, sex)


def _without_notes(frame: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Drop the columns that are only a note: one beside the header, or a footnote under ages that run across."""

    def is_a_note(label: str, cells: Any) -> bool:
        is_prose = is_a_clause(label) or bool(re.match(_START_OF_A_NOTE, label))
        if not sheet.is_transposed:
            return is_prose and bool(cells.isna().all()) and not recognise(label)
        # Commas may have split a footnote over the first few ages.
        has_no_numbers = cells.isna().mean() >= 0.5 and all(isinstance(cell, str) for cell in cells.dropna())
        return bool(has_no_numbers and (is_prose or not recognise(label)))

    return frame.loc[:, [not is_a_note(str(label), cells) for label, cells in frame.items()]]


def _only_some_have_a_sex(pieces: list[_Piece], sections: list[Section]) -> bool:
    """Return whether only some of the tables name a sex. The others may name theirs with an unknown word."""
    in_headers = {bool(piece.sexes) for piece in pieces}
    in_captions = {any(map(sex_in, section.notes)) for section in sections}
    return len(in_headers) > 1 or len(in_captions) > 1


def _single_sex(pieces: list[_Piece], captions: list[str], sheet_name: str) -> str | None:
    """Return the sex that the whole sheet is for, or None.

    The headers take precedence, then the captions, and then the sheet's name.
    """
    in_headers = {sex for piece in pieces for sex in piece.sexes}
    in_captions = {sex for text in captions if (sex := sex_in(text))}
    if not in_headers and any("%" in text and sex_in(text) for text in (*captions, sheet_name)):
        return None  # a blend, such as "80% Male"
    sexes = in_headers or in_captions or {sex_in(sheet_name) or ""}
    return sexes.pop() if sexes in ({"male"}, {"female"}) else None


def _with_pages_joined(sheet: Sheet, sections: list[Section], age_column: int) -> list[Section]:
    """Join sections that are pages of one table: they have the same header, or none, and their ages continue."""
    ages = ages_in(sheet, age_column)
    joined = [sections[0]]
    for section in sections[1:]:
        last = joined[-1]
        names_columns = any(
            recognise(text) or text in (line[at] for line in last.header)
            for line in section.header
            for at, text in enumerate(line)
            if text
        )
        header = section.header if names_columns else last.header
        if not names_columns:
            section = section._replace(
                notes=[*section.notes, *(", ".join(filter(None, line)) for line in section.header)]
            )
        sexes = _sexes_above(section)
        has_same_header = header[-1:] == last.header[-1:] and (not sexes or sexes == _sexes_above(last))
        ages_continue = ages[section.rows[0]] > ages[last.rows[-1]]
        only_repeats_the_header = not section.notes and header == last.header
        if has_same_header and (ages_continue or only_repeats_the_header):
            joined[-1] = last._replace(rows=np.concatenate([last.rows, section.rows]))
        else:
            joined.append(section._replace(header=header))
    return joined


def _sexes_above(section: Section) -> set[str | None]:
    """Return the sexes that the two notes nearest to a section name."""
    return {sex_in(note) for note in section.notes[-2:]} - {None}


def _captions_above(section: Section) -> list[str]:
    """List the texts that may identify a section: its notes, nearest first, then its header's captions."""
    captions = section.notes[::-1]
    for line in section.header:
        texts = [text for text in line if text]
        if len(texts) < 2 or line is not section.header[-1]:
            captions += texts
    return captions


def _section_keys(sheet: Sheet, sections: list[Section]) -> list[dict[str, Any]]:
    """Return the keys that distinguish stacked sections: the sex and year in their captions, or the whole caption."""
    if len(sections) == 1:
        return [{}]
    captions = [_captions_above(section) for section in sections]
    keys: list[dict[str, Any]] = [{} for _ in sections]
    for name, find in (("sex", sex_in), ("year", year_in)):
        own = [next(filter(None, map(find, texts)), None) for texts in captions]
        found = filled_down(np.array(own, object)).tolist()  # a caption applies until the next one
        if len(set(found)) > 1 and all(found):
            keys = [each | {name: value} for each, value in zip(keys, found, strict=True)]
    nearest = [texts[0] if texts else "" for texts in captions]
    # Release 1.0.0 did not recognise some words for sex, and returned those captions as the key `table`. Programs may
    # rely on that column, so it is kept beside `sex`.
    were_labels = any(map(was_table_key_in_release_1_0, nearest))
    signatures = [
        (each.get("year"), None if were_labels else each.get("sex"), function_in(part.notes[-1:]), str(part.header))
        for each, part in zip(keys, sections, strict=True)
    ]
    by_letter = sexes_by_letter(nearest)
    if all(by_letter):
        keys = [{"sex": sex} | each for each, sex in zip(keys, by_letter, strict=True)]
    some_are_indistinguishable = len(set(signatures)) < len(signatures)
    if some_are_indistinguishable and all(nearest) and len(set(nearest)) > 1:
        keys = [each | {"table": caption} for each, caption in zip(keys, nearest, strict=True)]
    return keys


def _pieces(sheet: Sheet, rows: Ints, headings: list[Heading], function: str | None) -> Iterator[_Piece]:
    """Yield a piece for each panel of these rows. `function` is the name that a long file gives the rows, if any."""
    panels = find_panels(headings, lambda column: ages_in(sheet, column)[rows])
    for panel in panels:
        ages = [each.position for each in panel.ages]
        own = rows[~np.isnan(sheet.numbers[rows][:, ages]).all(axis=1)] if len(panels) > 1 else rows
        keys = [each for each in headings if each.holds == KEY or (each.holds == TEXT and each.position < ages[0])]
        identity = {each.label: _key_column(sheet, own, each) for each in keys}
        identity |= {each.label: age_labels(sheet, own, each.position) for each in panel.ages}
        others = [*panel.columns, *(each for each in headings if each.holds == TEXT and each not in keys)]
        names: dict[int, _ColumnId] = {}
        for each in sorted(others, key=lambda each: not each.captions):  # dx_low goes with dx_base, and not "deaths"
            name = _column_id(each, function)
            while name in names.values():
                name = name._replace(repeat=name.repeat + 1)
            names[each.position] = name
        values = {names[each.position]: (each.label, _cells(sheet, own, each.position)) for each in others}
        positions = [each.position for each in (*keys, *panel.ages, *others)]
        captioned = [each for each in (*panel.ages, *panel.columns) if each.holds and "sex" in each.captions]
        yield _Piece(panel.keys, identity, values, own, positions, {each.captions["sex"] for each in captioned})


def _column_id(heading: Heading, function: str | None) -> _ColumnId:
    """Return the identifier that matches a column with the same column in other pieces."""
    if heading.is_numeric and heading.holds:
        return _ColumnId(heading.holds, words(function) if heading.label == function else "")
    if sex_in(heading.label) in ("male", "female") and without_captions(heading.label):
        return _ColumnId(None, words(heading.label))  # it keeps its header, so it cannot hold the other sex's values
    return _ColumnId(None, words(without_captions(heading.label)) if any(heading.lines) else "")


def _cells(sheet: Sheet, rows: Ints, column: int) -> Any:
    """Return a column's cells as numbers. Cells of text are kept, so that `check` can report them."""
    numbers = sheet.numbers[rows, column]
    if not (is_text := np.isneginf(numbers)).any():
        return numbers
    cells = numbers.astype(object)
    cells[is_text] = [sheet.text(row, column) for row in rows[is_text]]
    return cells


def _key_column(sheet: Sheet, rows: Ints, heading: Heading) -> Any:
    """Return a key column's values, with merged cells filled down and the sexes spelt in the standard way."""
    cells = _cells(sheet, rows, heading.position)
    if heading.holds == KEY and recognise(heading.label):  # a blank duration or width is meaningful
        if cells.dtype == object:
            cells[[str(cell).lower() in _OPEN_WIDTHS for cell in cells]] = np.inf
        return cells
    if cells.dtype == object:  # "NA" may be a country, and a year beside "2019/20" is text too
        cells = np.array([sheet.text(row, heading.position) or None for row in rows], object)
    if pd.isna(cells).mean() > 0.5:  # mostly blank, so each value is printed once for its rows
        cells = filled_down(cells)
    if cells.dtype != object:
        return cells.astype(np.int64) if (cells == np.floor(cells)).all() else cells
    if heading.label == "sex":
        standard_names = {text: text and sex_in(text) for text in set(cells)}
        has_other_words = any(without_captions(text) for text in standard_names if text)  # "Male smoker"
        if all(standard_names.values()) and not has_other_words:
            return np.array([standard_names[text] for text in cells], object)
    return cells


def _assembled(pieces: list[_Piece]) -> pd.DataFrame:
    """Stack the pieces into one frame, merging those that hold different functions for the same rows."""
    labels = _labels(pieces)
    numbered = {name: number for number, name in enumerate(labels)}  # labels may repeat, and numbers do not
    frames = [_frame_of(piece, numbered) for piece in pieces]
    keys = [name for piece in pieces for name in piece.keys]
    identity = list(dict.fromkeys([*keys, *(name for piece in pieces for name in piece.identity)]))
    frame = pd.concat(frames, ignore_index=True)
    functions = [str(sorted(numbered[name] for name in piece.values if name.function)) for piece in pieces]
    if len(set(functions)) > 1:
        frame = _merge_functions(frame, identity, np.repeat(functions, [len(each) for each in frames]))
    frame = frame[[*identity, *numbered.values()]].set_axis([*identity, *labels.values()], axis=1)
    return _without_copies(frame.infer_objects())


def _without_copies(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop each column that has the same label and the same cells as an earlier one."""
    first_of: dict[str, int] = {}
    kept = []
    for position, label in enumerate(frame.columns):
        first = first_of.setdefault(label, position)
        if first == position or not frame.iloc[:, position].equals(frame.iloc[:, first]):
            kept.append(position)
    return frame.iloc[:, kept]


def _labels(pieces: list[_Piece]) -> dict[Any, str]:
    """Take each column's label from the first piece that has it. Labels of columns with no role are made unique."""
    labels: dict[Any, str] = {}
    for piece in pieces:
        for name, (label, _) in piece.values.items():
            if name not in labels:
                labels[name] = label if name.function else _distinct(label, labels.values())
            elif name.function in RATES:
                _require_one_unit(labels[name], label)
    return labels


def _distinct(label: str, taken: Collection[str]) -> str:
    """Return the label, with a number added if it is already taken, as in "note (2)"."""
    distinct, number = label, 1
    while distinct in taken:
        number += 1
        distinct = f"{label} ({number})"
    return distinct


def _require_one_unit(first: str, later: str) -> None:
    """Raise an error if two columns of one rate state different units. The later one may state none, and inherit it."""
    if split_unit(later)[1] not in (1, split_unit(first)[1]):
        raise FileFormatError(
            f"The columns {first!r} and {later!r} are in different units. Read each with ",
            argument("columns"),
            ".",
            code="ambiguous_unit",
        )


def _frame_of(piece: _Piece, numbered: dict[Any, int]) -> pd.DataFrame:
    """Convert a piece to a frame, with its value columns labelled by their numbers in `numbered`."""
    values = {numbered[name]: cells for name, (_, cells) in piece.values.items()}
    return pd.DataFrame(piece.keys | piece.identity | values)


def _merge_functions(frame: pd.DataFrame, identity: list[str], functions: Any) -> pd.DataFrame:
    """Merge rows that have the same keys and age but hold different functions. True duplicates are kept."""
    repeat = frame.groupby([*identity, pd.Series(functions)], sort=False, dropna=False).cumcount().rename("_repeat")
    return frame.groupby([*identity, repeat], sort=False, dropna=False).first().reset_index()
