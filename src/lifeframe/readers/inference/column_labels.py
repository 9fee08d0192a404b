"""Decide what each column of a section holds, by checking its header against its values and the user's choices."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from lifeframe.core.arrays import Floats, Ints
from lifeframe.errors import FileFormatError
from lifeframe.readers.inference.column_choices import (
    Choice,
    apply_choice,
)
from lifeframe.readers.inference.headings import (
    AGE,
    KEY,
    KEYS,
    NAME_AFTER_A_SYMBOL,
    TEXT,
    Heading,
    heading_from_text,
    is_ambiguous_header,
    last_line,
    unrecognisable_label,
)
from lifeframe.readers.inference.units import stated_unit, with_unit
from lifeframe.readers.inference.unnamed_columns import rise_as_rates
from lifeframe.readers.layout.age_columns import ages_in
from lifeframe.readers.layout.grid import Sheet
from lifeframe.recognition.headers import (
    COUNTS_AND_RATES,
    FUNCTIONS,
    beside_the_symbol,
    compact,
    recognise,
    respelt,
    split_unit,
)
from lifeframe.recognition.plausibility import is_age_at_death
from lifeframe.recognition.roles import RATE_SOURCES
from lifeframe.recognition.select_grids import is_select_symbol, is_ultimate, numbered_duration
from lifeframe.recognition.sexes import sex_in, spell_out_sex_letters, was_table_key_in_release_1_0
from lifeframe.recognition.words import spaced

_LONGEST_FLAG = 2  # characters in a flag beside a number, such as "p" or "**"
_HIGHEST_CODE = 9  # a code for sex or smoking has one digit
_HIGHEST_RATE = 2  # the central death rate when everyone dies within the year
_AGE_AT_DEATH = "expected age at death"  # the label of x + e_x, whose own header would be taken for e_x


def read_headings(
    sheet: Sheet, header: Sequence[Sequence[str]], rows: Ints, age_column: int, chosen: Mapping[int, Choice]
) -> list[Heading]:
    """Return a heading for each column, leaving out those that are blank or hold only flags."""
    printed, header = header, [spell_out_sex_letters(line) for line in _with_words_apart(header)]
    ages = ages_in(sheet, age_column)[rows]
    chosen_functions = {split_unit(choice.role)[0] for choice in chosen.values()} & set(FUNCTIONS)
    headings: list[Heading] = []
    for position, numbers in enumerate(sheet.numbers[rows].T):
        lines = [line[position] for line in header]
        heading = heading_from_text(position, lines, is_text=np.isneginf(numbers).sum() > np.isfinite(numbers).sum())
        _note_sex_label(heading, [line[position] for line in printed], lines)
        if position in chosen:
            apply_choice(heading, chosen[position], header)
        elif position == age_column and heading.holds != AGE:
            heading.label, heading.holds = "age", AGE
        elif heading.holds in chosen_functions:
            heading.label, heading.holds = last_line(lines), None
            if heading.label in chosen_functions:  # the chosen column takes this name
                heading.label += " (not chosen)"
        else:
            _check_against_values(heading, numbers, ages, is_left_of_ages=position < age_column)
            if heading.holds == TEXT and _is_flags(sheet, rows, heading, headings):
                continue
        headings.append(heading)
    _require_unsplit_numbers(sheet, rows, headings)
    _mark_select_grid(headings)
    _keep_unknown_sexes(headings)
    return headings


def _with_words_apart(header: Sequence[Sequence[str]]) -> Sequence[Sequence[str]]:
    """Rewrite headers such as "DeathProb" and "MaleQx" as separate words, unless another header names the rates."""
    rules = (recognise(text) for line in header for text in line)
    if any(rule and rule.role in RATE_SOURCES and not rule.is_ambiguous for rule in rules):
        return header
    return [[spaced(text) if respelt(text) == spaced(text) else text for text in line] for line in header]


def _keep_unknown_sexes(headings: list[Heading]) -> None:
    """Treat an unrecognised caption that follows "Males" and "Females" in a header row as a third value of `sex`.

    Its columns would otherwise inherit the sex to their left.
    """
    for row in range(len(headings[0].lines) - 1):
        sexes = set()
        unknown = None  # the heading whose caption spans the present column, if that caption is no sex
        for heading in headings:
            if "sex" in heading.captions or heading.lines[row]:
                unknown = heading if row in heading.captions and "sex" not in heading.captions else None
            if row not in heading.captions:
                sexes.add(sex_in(heading.lines[row]))
            if unknown and {"male", "female"} <= sexes and heading.holds in COUNTS_AND_RATES:
                unknown.captions["sex"] = unknown.captions.pop(row)
                unknown = None


def _note_sex_label(heading: Heading, printed: list[str], spelt_out: list[str]) -> None:
    """Record the sex as the file prints it, because programs may select a table by that label."""
    if "sex" not in heading.captions:
        return
    for text, in_words in zip(printed, spelt_out, strict=True):
        if sex_in(in_words, letters=True):
            text_apart = NAME_AFTER_A_SYMBOL.sub(r"\1 ", text)
            heading.sex_label = beside_the_symbol(text_apart) if recognise(text_apart) else text
            heading.was_a_table = text != in_words or was_table_key_in_release_1_0(text)
    if printed[-1] != spelt_out[-1] and "suffix" in heading.captions and heading.sex_label:
        heading.captions["suffix"] = heading.sex_label


def _check_against_values(heading: Heading, numbers: Floats, ages: Floats, *, is_left_of_ages: bool) -> None:
    """Correct a heading whose values contradict its header, or show what an unrecognised column is."""
    is_unheaded = bool(heading.lines) and not any(heading.lines)
    if heading.holds == KEY and _holds_values_not_codes(heading, numbers):
        heading.label, heading.holds = last_line(heading.lines), None
    elif heading.label in KEYS and np.isnan(numbers).all():
        heading.label, heading.holds = f"{last_line(heading.lines)} (blank)", TEXT  # an empty column cannot be a key
    elif heading.holds == "e_x" and is_age_at_death(ages, numbers):
        heading.label, heading.holds = _AGE_AT_DEATH, None
    elif heading.holds == "T_x" and rise_as_rates(ages, numbers[:, None], _HIGHEST_RATE):  # Tx is also short for taux
        heading.label, heading.holds = unrecognisable_label(heading.lines), None
    elif heading.holds is None and not np.isfinite(numbers).any():
        heading.holds = TEXT
    elif heading.holds is None and is_unheaded and is_left_of_ages:
        heading.holds = TEXT  # a frame's index, saved with it
    elif heading.holds is None and is_left_of_ages and _is_a_code(numbers):
        heading.is_shared = True
    elif is_left_of_ages and not heading.captions and is_ambiguous_header(heading.label):
        heading.is_shared = True  # such as "Age at death", which would otherwise start a table that has no ages


def _is_a_code(numbers: Floats) -> bool:
    """Return whether the values are whole numbers that mostly repeat, as a country code does."""
    return not _has_fractions(numbers) and len(np.unique(numbers)) <= len(numbers) / 2


def _is_flags(sheet: Sheet, rows: Ints, heading: Heading, before: list[Heading]) -> bool:
    """Return whether a column is blank or holds only flags, and has no header other than that of its left neighbour."""
    if np.isfinite(sheet.numbers[rows, heading.position]).any():
        return False
    cells = {str(cell).strip() for cell in sheet.cells[rows, heading.position]}
    if max(map(len, cells)) > _LONGEST_FLAG or cells & {"M", "F", "m", "f"}:
        return False
    return not any(heading.lines) or (bool(before) and last_line(heading.lines) == last_line(before[-1].lines))


def _holds_values_not_codes(key: Heading, numbers: Floats) -> bool:
    """Return whether a column with a key's header, such as "Smoker", holds one table's values rather than codes."""
    return _has_fractions(numbers) or (key.label in ("sex", "smoker") and bool((numbers > _HIGHEST_CODE).any()))


def _has_fractions(numbers: Floats) -> bool:
    return bool((numbers > np.floor(numbers)).any())


def _require_unsplit_numbers(sheet: Sheet, rows: Ints, headings: list[Heading]) -> None:
    """Raise an error if an unquoted comma seems to have split a number into two cells, as in 60,0,0123 or 60,99,557."""
    for before, heading in pairwise(headings):
        is_unheaded = heading.holds is None and heading.lines and not any(heading.lines)
        if sheet.name is None and before.holds in FUNCTIONS and is_unheaded:
            pair = sheet.numbers[rows][:, [before.position, heading.position]]
            if not _has_fractions(pair) and np.isfinite(pair[:, 1]).any():
                row = int(rows[np.isfinite(pair[:, 1]).argmax()])
                raise FileFormatError(
                    f"{sheet.place(row)} has more cells than the header: a comma within {before.label} may have cut "
                    "it in two. Quote such figures, or save the file with semicolons or tabs.",
                    code="malformed_row",
                    rows=[sheet.row_number(row)],
                )


def _mark_select_grid(headings: list[Heading]) -> None:
    """Mark the columns of a select table, and keep their headers for `recognition.select_grids` to interpret."""
    numeric = [heading for heading in headings if heading.is_numeric]

    def line_with(heading: Heading, test: Callable[[str], bool]) -> str | None:
        return next((text for text in reversed(heading.lines) if text and test(text)), None)

    def is_symbol(text: str) -> bool:
        return is_select_symbol(text) or bool(
            re.fullmatch(r"(?:[ldqp]?x\+\d+|[ldqp]x)", compact(split_unit(text)[0]).lower())
        )

    def is_numbered(text: str) -> bool:
        return bool(numbered_duration(text)) or is_ultimate(text)

    if any(line_with(heading, is_select_symbol) for heading in numeric):
        test = is_symbol
    elif sum(bool(heading.holds is None and line_with(heading, is_numbered)) for heading in numeric) > 1:
        test = is_numbered
    else:
        return
    unit = stated_unit(text for heading in numeric for text in heading.lines) if test is is_numbered else 1
    for heading in numeric:
        if text := line_with(heading, test):
            heading.label = with_unit(text, unit) if split_unit(text)[1] == 1 else text
            heading.holds = f"select {text}"
            heading.captions.pop(heading.lines.index(text), None)
            heading.captions.pop("suffix", None)
