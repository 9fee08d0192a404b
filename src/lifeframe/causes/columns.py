"""Read the columns that hold a decrement table's causes, and refuse the cells and columns that cannot be right."""

import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self

import numpy as np
import pandas as pd

from lifeframe.columns.column import NOT_A_NUMBER
from lifeframe.columns.inputs import by_distinct, is_missing, vector
from lifeframe.core.arrays import Floats, Mask, any_in_row, last_before
from lifeframe.errors import CallError, ColumnError, InconsistentTableError
from lifeframe.frames.model import Model
from lifeframe.messages import Message, Text, argument, listed, shown, suggest
from lifeframe.parsing.typed_cells import ambiguous_comma, read_typed
from lifeframe.recognition.headers import IDENTITY, compact, split_unit
from lifeframe.recognition.roles import RoleColumn
from lifeframe.recognition.words import header_words, words

_DASHES = "-‐‑‒–—−"
# A header names all the causes together if it has one of the first set of words, and no word outside the two sets.
_WORDS_OF_A_TOTAL = frozenset({"all", "total", "totals", "sum", "tau", "τ", "allcause", "allcauses"})
_WORDS_OF_ANY_EXIT = frozenset({"cause", "causes", "death", "deaths", "exits", "decrements", "of", "rate"})
_WORDS_OF_ANY_EXIT |= {"d", "q", "m", "x", "dx", "qx", "mx"}
_SURVIVAL_SYMBOL = re.compile(r"\d?p(?:x|[^a-z]|$)")
# The textbooks' symbol for each form of rate: q' in the United States, and (aq) in the United Kingdom.
_SYMBOL_OF_FORM = {"independent": re.compile(r"q_?x?['\u2032\u2019]"), "dependent": re.compile(r"\(aq\)")}
_MOST_CAUSES = 500  # each is compared with all the others, and has a grid of its own
_SAME_SUM = 0.01  # two sums of printed numbers that are this close, in proportion, are taken to be the same
_FEWEST_ROWS_OF_A_SUM = 5  # in fewer rows, one cause may equal the sum of the others by chance


def checked_names(frame: pd.DataFrame, causes: Any) -> tuple[Hashable, ...]:
    """Return the names of the causes, each of which must be the name of one column and of nothing else."""
    names = tuple(islice(causes, _MOST_CAUSES + 1)) if pd.api.types.is_list_like(causes) else (causes,)
    if not names or isinstance(causes, dict) or not all(pd.api.types.is_scalar(name) for name in names):
        raise CallError('causes must list the names of the frame\'s columns of exits, such as ["death", "lapse"].')
    if len(names) > _MOST_CAUSES:
        raise CallError(
            f"causes lists more than {_MOST_CAUSES} columns. Add the smaller causes together.", code="limit_exceeded"
        )
    labels = frame.columns.tolist()
    for name in names:
        if is_missing(name) or name not in labels:
            raise ColumnError(f"The cause {shown(name)} is not a column. The frame has {listed(labels, 30)}.")
        if names.count(name) > 1 or labels.count(name) > 1:
            raise ColumnError(
                f"The cause {shown(name)} appears twice. Give each cause one column with a name of its own.",
                code="duplicate_column",
            )
        if name in (*IDENTITY, "l_x"):
            raise ColumnError(
                f"A cause cannot be named {shown(name)}, because a table has a column of that name for another "
                "purpose. Leave it out of the causes, or rename it.",
                code="duplicate_column",
            )
    return tuple(name.item() if isinstance(name, np.generic) else name for name in names)


@dataclass(frozen=True)
class CauseColumns:
    """The numbers in the causes' columns, with a row for each row of the frame and a column for each cause.

    A dash is 0. So is a blank, unless the whole row is blank, in which case it is NaN. A mark such as "?" is
    not 0, so it is accepted only in a row that has no numbers.
    """

    printed: pd.DataFrame
    holds: str
    sources: list[RoleColumn]
    values: Floats
    is_blank: Mask

    @classmethod
    def read(cls, printed: pd.DataFrame, holds: str) -> Self:
        """Read the columns of `printed`. A unit in a header, as in "lapse (%)", applies unless they hold counts."""
        units = [1 if holds == "counts" else split_unit(name)[1] for name in printed.columns]
        sources = [RoleColumn(position, unit) for position, unit in enumerate(units)]
        values = np.column_stack([source.read(printed) for source in sources])
        is_text = np.zeros(values.shape, bool)
        for source in sources:
            if source.is_typed(printed):
                cells = vector(printed.iloc[:, source.position])
                values[by_distinct(cells, _is_a_dash, bool), source.position] = 0
                is_text[:, source.position] = by_distinct(cells, _is_text, bool)
        is_blank = np.isnan(values)
        is_beside_a_number = is_blank & ~is_blank.all(axis=1, keepdims=True)
        values[is_beside_a_number] = np.where(is_text[is_beside_a_number], NOT_A_NUMBER, 0)
        return cls(printed, holds, sources, values, is_blank)

    @property
    def are_rates(self) -> bool:
        return self.holds in ("dependent", "independent")

    def require_valid(self, model: Model) -> None:
        """Raise an error for the first impossible cell, or for a column that holds all the causes together."""
        values = self.values
        if self.is_blank.all():
            raise InconsistentTableError("The causes' columns are all blank. Fill them in.", code="incomplete_table")
        self._refuse(model, np.isneginf(values), "is not a number. Correct it, or give 0 for no exits")
        self._refuse(model, values < 0, "is negative. Exits must be 0 or more")
        self._refuse(model, values == np.inf, "is infinite. Correct it")
        lacks_sign = np.column_stack([source.lacks_unit_sign(self.printed) for source in self.sources])
        self._refuse(model, lacks_sign & (values > 0), "lacks the % or ‰ sign that its neighbours have. Add it")
        if self.holds == "counts":
            rule = Message("is a rate and not a count. For rates, give ", argument("holds"), " another value")
            self._refuse(model, np.column_stack([self._has_sign(source) for source in self.sources]), rule)
        if self.are_rates:
            rule = Message(
                "is above 1. Give rates as fractions, or put their unit in the header, as in 'lapse (%)' or "
                "'death per 1000'. For numbers of exits, give ",
                suggest(holds="counts"),
            )
            self._refuse(model, values > 1, rule)
        for position, name in enumerate(self.printed.columns):
            if self.are_rates and _SURVIVAL_SYMBOL.match(compact(str(name))) and np.nanmean(values[:, position]) > 0.5:
                raise ColumnError(
                    f"The column {shown(name)} looks like probabilities of staying, but a cause holds rates of "
                    "leaving. Give 1 minus it, in a column of another name.",
                    code="ambiguous_column",
                )
            if self._is_the_total(position):
                raise ColumnError(
                    f"The column {shown(name)} holds all the causes together, so its exits would be counted twice. "
                    "Leave it out of the causes. If the others do not add up to it, add a column for the remainder.",
                    code="ambiguous_column",
                )

    def _has_sign(self, source: RoleColumn) -> Mask:
        if not source.is_typed(self.printed):
            return np.zeros(len(self.printed), bool)
        return ~np.isnan(read_typed(vector(self.printed.iloc[:, source.position]))[1])

    def _refuse(self, model: Model, wrong: Mask, rule: Text) -> None:
        refuse_rows(model, any_in_row(wrong), lambda row: Message(self._cell(wrong, row), ", which ", rule, "."))

    def _cell(self, chosen: Mask, row: int) -> str:
        position = int(chosen[row].argmax())
        return f"{self.printed.columns[position]} is {shown(self.printed.iat[row, position])}"

    def _is_the_total(self, position: int) -> bool:
        """Return whether a cause is headed as a total and is large enough to be one, or is the sum of the others."""
        has_exits = self.values.sum(axis=1) > 0
        if len(self.sources) == 1 or not has_exits.any():
            return False
        is_named_so = _names_a_total(self.printed.columns[position])
        own = self.values[has_exits, position]
        if not is_named_so and not own.all():
            return False
        others = np.delete(self.values[has_exits], position, axis=1)
        if is_named_so:
            return bool((own >= others.max(axis=1)).all())
        equals_their_sum = np.abs(own - others.sum(axis=1)) <= _SAME_SUM * own
        distinct_splits = len(np.unique((others.max(axis=1) / own).round(3)))
        return bool(equals_their_sum.all()) and distinct_splits >= _FEWEST_ROWS_OF_A_SUM

    def warnings(self, model: Model) -> Iterator[Message]:
        """Yield the warnings about doubtful blanks, commas and headers, and about causes that seem to be left out."""
        is_a_hole = np.column_stack([self._holes(model, source.position) for source in self.sources])
        if is_a_hole.any():
            row, position = np.argwhere(is_a_hole)[0]
            yield Message(
                f"{place_of(model, row)}: {self.printed.columns[position]} is blank between ages at which it has "
                "exits, and is taken as 0. Fill it in, with 0 if that is meant.",
                code="missing_value",
            )
        for source in self.sources:
            column = vector(self.printed.iloc[:, source.position])
            if source.is_typed(self.printed) and (cell := ambiguous_comma(column)):
                yield Message(
                    f"{self.printed.columns[source.position]} has the cell {shown(cell)}, whose comma is read as a "
                    "decimal mark. Give the column as numbers.",
                    code="ambiguous_number",
                )
        for form, symbol in _SYMBOL_OF_FORM.items():
            headed_so = [name for name in self.printed.columns if symbol.match(str(name))]
            if headed_so and self.are_rates and self.holds != form:
                yield Message(
                    f"{shown(headed_so[0])} is the symbol for {form} rates, but is read as {self.holds}. Give ",
                    suggest(holds=form),
                    ", or rename the causes.",
                    code="ambiguous_convention",
                )
        if self.holds == "shares" and (evidence := self._sign_of_further_causes(model)):
            yield Message(
                f"The causes are taken to account for all the exits, but {evidence}. Add a column for the other "
                "causes, and list it too.",
                code="suspicious_value",
            )

    def _holes(self, model: Model, position: int) -> Mask:
        """Find a cause's blanks that were read as 0, although it has exits at both a younger and an older age."""
        is_taken_as_zero: Mask = self.is_blank[:, position] & (self.values[:, position] == 0)
        if not is_taken_as_zero.any():
            return is_taken_as_zero
        between = []
        for chains in model.structure.parts:
            has_exits = chains.grid(self.values[:, position]) > 0
            between.append((last_before(has_exits) >= 0) & (last_before(has_exits[:, ::-1]) >= 0)[:, ::-1])
        return is_taken_as_zero & (model.structure.column([grid.astype(float) for grid in between]) > 0)

    def _sign_of_further_causes(self, model: Model) -> str:
        """Describe what suggests that the listed causes are only some of them, or return an empty string."""
        frame, listed_exits = model.layout.frame, self.values.sum(axis=1)
        for position in model.layout.others:
            name = frame.columns[position]
            if _names_a_total(name) or words(name) == "deaths":
                total = RoleColumn(position, split_unit(name)[1]).read(frame)
                known = np.isfinite(total + listed_exits)
                if total[known].sum() > (1 + _SAME_SUM) * listed_exits[known].sum():
                    return f"they add up to less than the column {shown(name)}"
        if len(self.sources) == 1 and ((listed_exits > 0) & (listed_exits != 1)).any():
            return f"{shown(self.printed.columns[0])} is the only one"
        return ""


def _is_text(cell: object) -> bool:
    return isinstance(cell, str) and bool(cell.strip())


def _is_a_dash(cell: object) -> bool:
    return isinstance(cell, str) and bool(cell.strip()) and not cell.strip().strip(_DASHES)


def _names_a_total(label: Hashable) -> bool:
    found = set(header_words(split_unit(label)[0]).split())
    return bool(found & _WORDS_OF_A_TOTAL) and found <= _WORDS_OF_A_TOTAL | _WORDS_OF_ANY_EXIT


def place_of(model: Model, row: int) -> str:
    """Describe a row by its keys, any issue age, and its age."""
    layout = model.layout
    parts = [model.tables.name(int(model.tables.of_row[row]))]
    if layout.duration is not None and layout.duration[row] >= 0:
        parts.append(f"issue_age {layout.age[row] - layout.duration[row]:g}")
    return ", ".join(filter(None, [*parts, f"age {layout.age[row]}"]))


def refuse_rows(model: Model, wrong: Mask, problem: Callable[[int], Text]) -> None:
    """Raise an error if any row is `wrong`. `problem` describes the youngest such row of the first table with one."""
    rows = np.flatnonzero(wrong)
    if not len(rows):
        return
    rows = rows[np.lexsort((model.layout.age[rows], model.tables.of_row[rows]))]
    first = int(rows[0])
    more = f" {len(rows):,} rows have this problem." if len(rows) > 1 else ""
    raise InconsistentTableError(f"{place_of(model, first)}: ", problem(first), more, rows=model.frame.index[rows])
