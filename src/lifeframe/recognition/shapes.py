"""The errors for a frame in which no life table is recognised, with suggestions that depend on its shape."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import to_number
from lifeframe.errors import ColumnError
from lifeframe.messages import ByInterface, Message, listed, shown, suggest
from lifeframe.recognition.count_headers import from_deaths_advice
from lifeframe.recognition.headers import recognise
from lifeframe.recognition.roles import RATE_SOURCES, RoleColumn
from lifeframe.recognition.spans import wrong_term_error

_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars"}
_LABELS_SEEN = 20  # a transposed table has one row for each function, so only the first rows are examined


def require_separate_columns(frame: pd.DataFrame) -> None:
    """Raise an error if the frame is one column: of text that was not split, or of numbers with no header."""
    labels = [label for label in frame.columns if not str(label).startswith("Unnamed")]
    for separator, name in _SEPARATORS.items():
        if len(labels) == 1 and separator in str(labels[0]).strip():
            raise ColumnError(
                f"The frame's only column is {shown(labels[0])}, so its file is separated by {name}. Load it with ",
                suggest("pd.read_csv", sep=separator),
                ", or with ",
                suggest("lf.read_table"),
                ".",
            )
    has_no_header = frame.shape[1] == 1 and np.isfinite(to_number(frame.columns[0]))
    if has_no_header and frame.index.equals(pd.RangeIndex(len(frame))):
        raise ColumnError(
            "The frame is one column, with no header and no ages. If it holds q_x for one age after another, read it "
            "with ",
            suggest("lf.read_table", columns={"q_x": 0}, first_age=...),
            ".",
        )


def require_not_transposed(frame: pd.DataFrame) -> None:
    """Raise an error if the index or the first column holds names of functions, such as q_x."""
    if not frame.shape[1]:
        return
    transposes = {"df.T": frame.index, f"df.set_index({frame.columns[0]!r}).T": frame.iloc[:, 0]}
    for transpose, labels in transposes.items():
        named = _roles_named(labels.to_numpy()[:_LABELS_SEEN])
        functions = [label for role, label in named.items() if role in RATE_SOURCES]
        if functions:
            suggestion = transpose if "age" in named else f'{transpose}.rename_axis("age")'
            raise ColumnError(
                f"The frame has {listed(functions)} as rows, but a life table has a row for each age. "
                f"Turn it with {suggestion}.",
                code="ambiguous_layout",
            )


def _roles_named(labels: Iterable[object]) -> dict[str, str]:
    """Map each role that one of `labels` names to that label."""
    headers = {label: recognise(label) for label in labels if isinstance(label, str)}
    return {header.role: label for label, header in headers.items() if header}


def require_roles(frame: pd.DataFrame, roles: Mapping[str, RoleColumn], *, has_rates: bool) -> None:
    """Raise an error unless the frame has a column of ages and a column from which rates can be derived."""
    lacking = []
    if "age" not in roles and not ("issue_age" in roles and "duration" in roles):
        lacking.append("a column of ages: " + _how_to_name_ages(frame))
    if not has_rates:
        for label in frame.columns:
            header = recognise(label)
            if header is not None and header.years != 1:
                if lacking:
                    raise ColumnError("A life table needs ", lacking[0], ".")
                raise wrong_term_error(label, header)
        lacking.append("a column of q_x, l_x, d_x, p_x or m_x: " + _how_to_name_rates(frame, roles))
    if lacking:
        found = listed(frame.columns) or "no columns"
        needed = Message.join("; and ", lacking)
        problem = Message("A life table needs ", needed, f". None is recognised among {found}.")
        advice = None if has_rates else from_deaths_advice(frame.columns)
        raise ColumnError(Message.join(" ", [problem, advice or ""]))


def _how_to_name_ages(frame: pd.DataFrame) -> Message:
    """Suggest how to say which column or index holds the ages."""
    index = frame.index
    name_a_column = suggest(columns={"age": ...})
    only_counts_rows = isinstance(index, pd.RangeIndex) and index.start == 0
    if index.nlevels == 1 and index.name is None and not only_counts_rows:
        name_the_index = f'if the index ({listed(index, 3)}) holds them, name it with df.rename_axis("age"); '
        return Message(ByInterface(name_the_index + "if a column does, use ", "name it with "), name_a_column)
    return Message("name it with ", name_a_column, ByInterface(', or an index with rename_axis("age")', ""))


def _how_to_name_rates(frame: pd.DataFrame, roles: Mapping[str, RoleColumn]) -> Message:
    """Suggest how to say which column holds the rates."""
    advice = Message("name it with ", suggest(columns={"q_x": ...}))
    if any(isinstance(label, tuple) for label in frame.columns) or frame.columns.name is not None:
        advice += ", or if the frame is pivoted, use its long form, which has the keys and the rates as columns"
    if "e_x" in roles:
        label = frame.columns[roles["e_x"].position]
        advice += Message(f", or if {label!r} is the curtate expectation, say ", suggest(columns={"e_curtate": label}))
    return advice
