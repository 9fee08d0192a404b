"""Find the columns of a frame of observed counts, such as deaths and population by age, and read their values."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.columns.column import NOT_A_NUMBER
from lifeframe.columns.inputs import vector
from lifeframe.core.arrays import MAX_AGE, Floats, Ints, Mask
from lifeframe.error_codes import Code
from lifeframe.errors import CallError, ColumnError, LifeTableError
from lifeframe.messages import Text, argument, listed, shown, suggest
from lifeframe.parsing.typed_cells import read_typed
from lifeframe.recognition.ages import read_ages
from lifeframe.recognition.count_headers import headed_as_counts
from lifeframe.recognition.headers import FRACTION_OF_WIDTH, recognise
from lifeframe.recognition.matching import find_key, find_name
from lifeframe.recognition.roles import RoleColumn

_SYNONYMS = {"population": "exposure", FRACTION_OF_WIDTH: "a_x"}  # other names for roles in `columns`
_DESCRIPTIONS = {"age": "ages", "year": "calendar years", "exposure": "population or exposure"}
_BAND_WIDTH = 5  # ages that mostly step by a multiple of this many years are probably age bands
_SINGLE_YEARS = "Give deaths and exposure by single years of age"


@dataclass(frozen=True)
class Counts:
    """A frame of counts, with the label of the column that has each role."""

    frame: pd.DataFrame
    labels: Mapping[str, Hashable]
    subject: str = "frame"  # what messages call it

    @property
    def others(self) -> pd.DataFrame:
        """The columns that have no role, and so may be keys."""
        return self.frame.drop(columns=list(self.labels.values()))

    def column(self, role: str) -> "pd.Series[Any]":
        """Return the column for `role`, as it was given."""
        column: pd.Series[Any] = self.frame[self.labels[role]]
        return column

    def numbers(self, role: str) -> Floats:
        """Read a column as floats, including text such as "1,200". A blank is NaN, and other text is NOT_A_NUMBER."""
        labels: list[Hashable] = list(self.frame.columns)
        source = RoleColumn(labels.index(self.labels[role]))
        if not source.is_typed(self.frame):
            return source.read(self.frame)
        numbers, units = read_typed(vector(self.column(role)))
        return np.where(np.isnan(units), numbers, NOT_A_NUMBER)  # a percentage is not a count

    def nonnegative(self, role: str) -> Floats:
        """Read a column of deaths or exposures, which must be finite and at least 0."""
        values = self.numbers(role)
        self.reject(role, ~np.isfinite(values) | (values < 0), "a number, 0 or more. Correct the cell, or drop the row")
        return values

    def single_ages(self, *, last_may_be_open: bool = False) -> Ints:
        """Read ages that each cover one year. With `last_may_be_open`, the oldest may be a label such as "110+"."""
        age, width = read_ages(vector(self.column("age")))
        if width is not None:
            is_allowed = (width == 1) | (last_may_be_open & np.isinf(width) & (age == np.nanmax(age)))
            self.reject("age", ~is_allowed, f"one year of age. {_SINGLE_YEARS}, or drop the row", code="invalid_ages")
        self.reject(
            "age",
            ~is_whole_age(age),
            f"a whole age from 0 to {MAX_AGE}. {_SINGLE_YEARS}, each under the age at its start",
            code="invalid_ages",
        )
        distinct = np.unique(age).astype(np.intp)
        gaps = np.diff(distinct)
        if len(gaps) > 1 and np.mean(gaps % _BAND_WIDTH == 0) > 1 / 2:
            raise LifeTableError(
                f"The {self.subject}'s ages are {listed(distinct, 6)}, which look like bands, but each row must be one "
                f"year of age. {_SINGLE_YEARS}. If they are that, add the ages between them, with 0 deaths and 0 "
                "exposure.",
                code="invalid_ages",
            )
        return age.astype(np.intp)

    def cell(self, role: str, row: int) -> str:
        """Describe the cell at the position `row` for a message, such as "Deaths is -1"."""
        value = self.column(role).iloc[row]
        is_blank = pd.api.types.is_scalar(value) and pd.isna(value)
        return f"{self.labels[role]} is {'missing' if is_blank else shown(value)}"

    def reject(self, role: str, wrong: Mask, *rule: Text, code: Code = "invalid_value") -> None:
        """Raise an error that names the first row in the mask `wrong`, if there is one, and the rule that it breaks."""
        if wrong.any():
            row = int(wrong.argmax())
            raise LifeTableError(
                f"The {self.subject}'s row {self.frame.index[row]}: {self.cell(role, row)}, but must be ",
                *rule,
                ".",
                code=code,
                rows=self.frame.index[wrong],
            )

    def key_labels(self, by: Any) -> list[Hashable]:
        """Return the labels of the columns that `by` names, after checking that each can be a key."""
        if by is None:
            return []
        others = self.others
        labels = []
        for asked in by if pd.api.types.is_list_like(by) else [by]:
            label = find_key(asked, others.columns)
            if label is None:
                raise ColumnError(
                    argument("by"),
                    f" names {shown(asked)}, but the {self.subject}'s columns that could be keys are "
                    f"{listed(others.columns) or 'none'}. Age, deaths and exposure are never keys.",
                )
            is_blank = others[label].isna().to_numpy()
            if is_blank.any():
                raise ColumnError(
                    f"The {self.subject}'s row {others.index[int(is_blank.argmax())]}: the key {shown(label)} is "
                    "missing, so the row belongs to no table. Fill it in, or drop the row.",
                    code="missing_key",
                    rows=others.index[is_blank],
                )
            if (header := recognise(label)) is not None:
                raise ColumnError(
                    argument("by"),
                    f" names {shown(label)}, which a life table would read as its {header.role} and not as a key. "
                    "Leave it out of ",
                    argument("by"),
                    " to sum over it, or rename it: ",
                    suggest(f"{self.subject}.rename", columns={label: "group"}),
                    ".",
                    code="ambiguous_column",
                )
            labels.append(label)
        return list(dict.fromkeys(labels))


def is_whole_age(age: Floats) -> Mask:
    """Find the ages that are whole numbers from 0 to MAX_AGE."""
    is_whole: Mask = (age >= 0) & (age <= MAX_AGE) & (age == np.floor(age))
    return is_whole


def read_counts(data: Any, columns: Any, required: Sequence[str], optional: Sequence[str] = ()) -> Counts:
    """Find the column for each role in a pandas, Polars or Arrow frame.

    The roles are those of `recognition/count_headers.py`. `columns` is the caller's mapping of roles to labels, which
    overrides the headers. None there means that no column has an optional role.
    """
    frame = as_frame(data, "frame")
    chosen = _chosen_columns(frame, columns, [*required, *optional])
    labels = {role: label for role, label in chosen.items() if label is not None}
    for role in (*required, *optional):
        free = [label for label in frame.columns if label not in labels.values()]
        found = [] if role in chosen else headed_as_counts(role, free)
        description = _DESCRIPTIONS.get(role, role)
        if len(found) > 1:
            raise ColumnError(
                f"The columns {listed(found)} could each be the {description}. Choose one with ",
                suggest(columns={role: found[0]}),
                ", or stack them into one with a key column.",
                code="ambiguous_column",
            )
        if found:
            labels[role] = found[0]
        elif role in required and role not in labels:
            raise ColumnError(
                f"No column of {description} is recognised among {listed(frame.columns, 20) or 'no columns'}. "
                "Name it with ",
                suggest(columns={role: ...}),
                ".",
            )
    return Counts(frame, labels)


def as_frame(data: Any, subject: str) -> pd.DataFrame:
    """Convert the data to a pandas frame with any named index levels as columns, and check that it has rows."""
    if not isinstance(data, pd.DataFrame) and hasattr(data, "to_pandas"):
        data = data.to_pandas()
    if not isinstance(data, pd.DataFrame):
        raise CallError(
            f"The {subject} is a {type(data).__name__}, but must be a frame of age, deaths and exposure, such as "
            "lf.experience gives. It may be a pandas or Polars DataFrame, or an Arrow table."
        )
    if not len(data):
        raise LifeTableError(
            f"The {subject} has no rows. If it was filtered, check the filter's value.", code="missing_value"
        )
    levels: list[Any] = [name for name in data.index.names if name is not None and name not in data.columns]
    return data.reset_index(levels) if levels else data


def _chosen_columns(frame: pd.DataFrame, columns: Any, roles: Sequence[str]) -> dict[str, Hashable | None]:
    """Validate the `columns` argument, and return the frame's own label for each role that it names."""
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise ColumnError(
            f"Several columns are named {shown(repeated)}. Rename or drop all but one.", code="duplicate_column"
        )
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise CallError(
            f"columns is {shown(columns)}, but must map roles to columns: ", suggest(columns={"deaths": "Died"}), "."
        )
    chosen: dict[str, Hashable | None] = {}
    for name, asked in columns.items():
        role = _SYNONYMS.get(name, str(name))
        if role not in roles:
            known = [*roles, *(synonym for synonym, meant in _SYNONYMS.items() if meant in roles)]
            raise CallError(argument("columns"), f" names the role {shown(name)}, but the roles are {listed(known)}.")
        label = None if asked is None else find_name(asked, frame.columns)
        if label is None and asked is not None:
            raise ColumnError(
                argument("columns"),
                f" gives {shown(asked)} for {name}, but no column has that name. Name one of {listed(frame.columns)}.",
            )
        if role in chosen or (label is not None and label in chosen.values()):
            raise CallError(
                suggest(columns=dict(columns)),
                " gives one column two roles, or one role two columns. Leave one entry out.",
                code="conflicting_arguments",
            )
        chosen[role] = label
    return chosen
