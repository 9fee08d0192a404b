"""The `Heading` record, and how a column's role and captions are read from the text of its header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lifeframe.readers.inference.units import stated_unit, with_unit
from lifeframe.readers.layout.age_columns import age_role
from lifeframe.readers.layout.captions import key_named, without_captions, year_in
from lifeframe.recognition.headers import (
    FUNCTIONS,
    RATES,
    beside_the_symbol,
    recognise,
    split_unit,
    with_x_for_y,
)
from lifeframe.recognition.select_grids import numbered_duration
from lifeframe.recognition.sexes import sex_in
from lifeframe.recognition.words import COMPARISONS, words

AGE, KEY, TEXT = "age", "key", "text"
KEYS = ("sex", "smoker", "year", "birth_year", "table")
# Starts `Heading.holds` for a column such as 5qx, whose rates are not for one year. Only the table's ages can show
# whether such a column is its q_x.
OTHER_YEARS = "not one year's"
_LONGEST_SYMBOL = 12  # a longer header is in words
_LONGEST_SUFFIX = 24  # more beside a symbol is a description, not a table's name
NAME_AFTER_A_SYMBOL = re.compile(r"^([lqm]x)(?=[A-Z]{2}|[A-Z]\d|(?:19|20)\d\d)")  # "qxTG62", "lx2010"


@dataclass(eq=False)
class Heading:
    """What is known about one column of a section."""

    position: int
    lines: list[str]  # its cell in each row of the header
    label: str
    holds: str | None  # AGE, KEY, TEXT, a function such as "q_x", or None if unknown
    # The captions over the column. The key is "sex", "year", "suffix" (text beside a symbol), "header" (its whole
    # header), or, for any other text, the number of its row in the header.
    captions: dict[Any, Any] = field(default_factory=dict)
    is_chosen: bool = False  # whether the user named it in `columns`
    is_shared: bool = False  # whether it applies to all the adjacent tables, as a ratio or a country code does
    wording: str = ""  # the line that names its function
    sex_label: str = ""  # its sex as the file prints it, such as the K of "qx_K"
    was_a_table: bool = False  # whether release 1.0.0 returned `sex_label` as the key `table`

    @property
    def is_numeric(self) -> bool:
        """Whether the column holds values, as opposed to ages, a key or text."""
        return self.holds not in (AGE, KEY, TEXT)


def is_ambiguous_header(label: str) -> bool:
    """Return whether a header may name a function but also has another meaning, as Dx does."""
    header = recognise(label)
    return header is not None and header.is_ambiguous


def last_line(lines: Sequence[str]) -> str:
    """Return the lowest non-empty line of a header."""
    return next((text for text in reversed(lines) if text), "")


class _Interpretation(NamedTuple):
    """One possible meaning of a header. These sort with the likeliest first."""

    is_ambiguous: bool
    rank: int
    order: int
    role: str
    text: str


def _interpretations(lines: list[str], joined: str) -> list[_Interpretation]:
    """List the roles that a header may name.

    Each line is tried from the lowest up, and then all the lines joined. Each is tried without its captions first.
    """
    texts = [
        text for line in (*reversed(lines), joined) for text in (with_x_for_y(without_captions(line)), line) if text
    ]
    interpretations = []
    for order, text in enumerate(texts):
        if header := recognise(text):
            interpretations.append(_Interpretation(header.is_ambiguous, header.rank, order, header.role, text))
    return interpretations


def _likeliest(interpretations: list[_Interpretation], joined: str) -> _Interpretation:
    """Choose the best interpretation. If the header is all in one case, its words decide between l_x and L_x."""
    best = min(interpretations)
    same_in_one_case = {"l_x", "L_x"}
    in_words = {each.role for each in interpretations if len(each.text) > _LONGEST_SYMBOL} & same_in_one_case
    in_one_case = joined.isupper() or joined.islower()
    if in_one_case and best.role in same_in_one_case and in_words == same_in_one_case - {best.role}:
        role = in_words.pop()
        return best._replace(role=role, text=role)
    return best


def heading_from_text(position: int, lines: list[str], *, is_text: bool) -> Heading:
    """Build a column's heading from its header alone. `is_text` says whether most of its cells are text."""
    if COMPARISONS.search(words(last_line(lines))) and not is_text:
        return Heading(position, lines, unrecognisable_label(lines), None, is_shared=True)
    lines = [NAME_AFTER_A_SYMBOL.sub(r"\1 ", text) for text in lines]
    joined = " ".join(text for text in lines if text)
    captions = _captions(lines)
    roles = [age_role(text) for text in (joined, *lines)]
    if any(roles):
        return Heading(position, lines, "issue_age" if "issue_age" in roles else "age", AGE, captions)
    if (key := key_named(last_line(lines))) and not any(map(recognise, lines)):
        return Heading(position, lines, key, KEY, captions)
    # a duration's number keeps its label under a line such as "Duration"
    if numbered_duration(last_line(lines)) and not is_text:
        return Heading(position, lines, last_line(lines), None, captions)
    interpretations = _interpretations(lines, joined)
    is_weak_function = interpretations and min(interpretations).role in FUNCTIONS and min(interpretations).rank > 1
    if not interpretations or (is_text and is_weak_function):
        return Heading(position, lines, last_line(lines) or f"column {position}", TEXT if is_text else None, captions)
    best = _likeliest(interpretations, joined)
    role, label = best.role, best.text
    if role in RATES and split_unit(label)[1] == 1:
        label = with_unit(label, stated_unit(lines))
    if role in ("duration", "width"):
        return Heading(position, lines, label, KEY)
    suffix = beside_the_symbol(last_line(lines))
    if 0 < len(suffix) <= _LONGEST_SUFFIX:
        captions["suffix"] = suffix
    if (header := recognise(label)) and header.years != 1:
        role = f"{OTHER_YEARS} {header.years} {role}"
    return Heading(position, lines, label, role, captions, wording=best.text)


def unrecognisable_label(lines: list[str]) -> str:
    """Return a label that will not be recognised as any role. For example, "qx ratio" becomes "QxRatio"."""
    label = last_line(lines)
    return "".join(words(label).title().split()) if recognise(label) else label


def _captions(lines: Sequence[str]) -> dict[Any, Any]:
    """Extract the sex, the year and any other caption from the lines of a header."""
    captions: dict[Any, Any] = {}
    for row, text in enumerate(lines):
        bare = without_captions(text)
        sex = sex_in(text, letters=True)
        is_initial = len(text) == 1 and text != "m"  # a small m is the central rate
        if with_x_for_y(text) != text:
            captions["sex"] = "female"
        elif sex and (bare != text or is_initial):
            captions["sex"] = sex
        if (year := year_in(text)) and (not bare or recognise(bare)):
            captions["year"] = year
        elif year:
            bare = text
        if len(bare) > 1 and not recognise(with_x_for_y(bare)) and split_unit(bare)[0]:
            captions[row] = bare
    return captions
