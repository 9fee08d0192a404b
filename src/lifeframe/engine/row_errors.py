"""Record which rows of a call have no value, and build the one exception that reports them all."""

import threading
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Protocol

import numpy as np

from lifeframe.columns.inputs import cells_of, is_missing, is_vector
from lifeframe.core.arrays import Floats
from lifeframe.engine.validation import RowError, Validator
from lifeframe.errors import LifeTableError
from lifeframe.messages import Message, Text, shown, suggest

_EXAMPLES_PER_ERROR = 3
_COERCE_SUGGESTION = Message("Under ", suggest(errors="coerce"), " such rows are NaN.")


class RowNames(Protocol):
    """Identifies rows to the user, given their positions."""

    def place(self, position: int) -> str:
        """Describe the row for a message, such as "row 3". It is empty if the call is for a single life."""

    def label(self, position: int) -> Hashable:
        """Return the label by which an error's `rows` lists the row."""


class Outcome:
    """The result of one measure: a value for each row, and the error of each row that has none.

    `values` is NaN for a bad row. `codes` is 0 for a good row, and otherwise 1 plus the position of the row's error in
    `row_errors`. Several threads may record their blocks at once.
    """

    def __init__(self, size: int) -> None:
        self.values: Floats = np.empty(size)
        self.codes = np.zeros(0, np.uint8)  # This stays empty until the first error, to save memory.
        self.row_errors: list[RowError] = []
        self._lock = threading.Lock()

    def code(self, row_error: RowError) -> int:
        """Return the number that stands for `row_error` in `codes`, adding the error if it is new."""
        with self._lock:
            if not self.row_errors:
                self.codes = np.zeros(len(self.values), np.uint8)
            if row_error not in self.row_errors:
                self.row_errors.append(row_error)
            return self.row_errors.index(row_error) + 1

    def record(self, rows: slice, validator: Validator) -> None:
        """Store the first error that `validator` found for each row of a block, and set those rows' values to NaN."""
        if validator.found:
            found = [(self.code(row_error), bad) for row_error, bad in validator.found]
            codes = self.codes[rows]
            for code, bad in found:
                codes[bad & (codes == 0)] = code
            self.values[rows][codes > 0] = np.nan


def error_for_rows(
    name: str,
    outcome: Outcome,
    given: Mapping[Any, Any],
    row_names: RowNames,
    advice: Callable[[RowError], Text] = lambda row_error: row_error.suggestion,
    instead: Text = _COERCE_SUGGESTION,
) -> LifeTableError:
    """Build the exception for the bad rows of the measure `name`. It has the class and code of the first row's error.

    The message has a line for each distinct error, with a few example rows and the suggestion that `advice` returns.
    `given` holds the inputs as the caller gave them, for the examples. `instead` says how to go on despite such rows.
    """
    bad_rows = np.flatnonzero(outcome.codes)
    codes = outcome.codes[bad_rows]
    distinct_codes, first_seen = np.unique(codes, return_index=True)
    lines = []
    for code in distinct_codes[np.argsort(first_seen)]:
        row_error, rows = outcome.row_errors[code - 1], bad_rows[codes == code]
        examples = [_describe_row(given, row_names, int(row)) for row in rows[:_EXAMPLES_PER_ERROR]]
        if len(rows) > _EXAMPLES_PER_ERROR:
            examples.append(f"and {len(rows) - _EXAMPLES_PER_ERROR:,} more")
        lines.append(Message.join(" ", [f"{row_error.in_a_message} ({'; '.join(examples)}).", advice(row_error)]))

    first_error = outcome.row_errors[int(codes[0]) - 1]
    is_one_life = not row_names.place(int(bad_rows[0]))
    if is_one_life:
        return first_error.error(f"{name}: ", lines[0], code=first_error.code)
    verb = "has" if len(bad_rows) == 1 else "have"
    summary = f"{name}: {len(bad_rows):,} of {len(outcome.codes):,} rows {verb} no value."
    message = Message.join("\n- ", [Message.join(" ", [summary, instead]), *lines])
    labels = (row_names.label(int(row)) for row in bad_rows)
    return first_error.error(message, code=first_error.code, rows=labels)


def _describe_row(given: Mapping[Any, Any], row_names: RowNames, row: int) -> str:
    """Write a row's place and inputs, such as "row 3: age=200, n=10"."""
    values = {name: _value_at(value, row) for name, value in given.items() if value is not None}
    inputs = ", ".join(f"{name}={'missing' if is_missing(value) else shown(value)}" for name, value in values.items())
    place = row_names.place(row)
    return f"{place}: {inputs}" if place else inputs


def _value_at(value: Any, row: int) -> Any:
    """Return one row's value of an input, which may be a vector or a single value for all the rows."""
    if isinstance(value, np.ndarray):
        return value[row]
    return cells_of(value[row : row + 1])[0] if is_vector(value) else value
