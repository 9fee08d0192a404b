"""Errors and warnings. Each has a code, and a message that gives the place, the value, the rule and a suggestion."""

import copy
import sys
import warnings
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from types import FrameType
from typing import TypeVar

from lifeframe.error_codes import Code
from lifeframe.messages import Message, Suggestion, Text, listed, shown

MOST_ROWS = 1000  # of the labels that an error keeps
_NOT_THE_CALLER = ("lifeframe", "functools", "contextlib")

Error = TypeVar("Error", bound="LifeTableError")
WarningHandler = Callable[[Sequence[Message]], None]
_handler: ContextVar[WarningHandler | None] = ContextVar("lifeframe_warnings", default=None)


class LifeTableError(ValueError):
    """The base class of every error about a table, a policy, a file or a call.

    Attributes
    ----------
    code : str
        A short, stable name for the cause, such as ``"outside_table"``.
    rows : list
        The labels of the rows that the error is about, up to the first 1,000. It is empty for any other error.
    suggestions : list
        What the message suggests. Each has `arguments`, a mapping of names to values, and perhaps a `method`.

    Examples
    --------
    >>> try:
    ...     lf.load("sult").life.npx(pd.Series({"A-17": 45, "B-42": 15}))
    ... except lf.LifeTableError as error:
    ...     print(error.code, error.rows)
    outside_table ['B-42']
    """

    code: Code = "invalid_argument"

    def __init__(self, *parts: Text, code: Code | None = None, rows: Iterable[Hashable] = ()) -> None:
        self.message = Message(*parts, code=code)
        self.code = self.message.code or self.code
        self.rows = list(islice(rows, MOST_ROWS))
        super().__init__(str(self.message))

    @property
    def suggestions(self) -> list[Suggestion]:
        """The arguments and methods that the message suggests."""
        return self.message.suggestions


class ColumnError(LifeTableError):
    """A column that is needed is missing, or it is not clear which column has a role."""

    code: Code = "missing_column"
    missing: Hashable | None = None  # the input or key that the policies lack, if that is the cause


class InconsistentTableError(LifeTableError):
    """The table's cells are impossible, or contradict each other."""

    code: Code = "inconsistent_table"


class OutOfTableError(LifeTableError):
    """The table or the yield curve does not determine the value that was asked for."""

    code: Code = "outside_table"


class PolicyError(LifeTableError):
    """A life's input is missing or invalid, or its key is not in the table."""

    code: Code = "invalid_value"


class FileFormatError(LifeTableError):
    """A file cannot be read or written as asked."""

    code: Code = "unreadable_file"


class CallError(LifeTableError):
    """The call is wrong whatever the data. Users catch it as a LifeTableError, and the command line exits with 2."""


class LifeTableWarning(UserWarning):
    """The result is as documented, but the data suggests that something else was meant.

    A call issues one warning at most, which lists all of its causes.

    Attributes
    ----------
    code : str
        A short, stable name for the first cause, such as ``"unused_column"``.
    codes : list of str
        The code of each cause.
    suggestions : list
        What the message suggests. Each has `arguments`, a mapping of names to values, and perhaps a `method`.
    """

    def __init__(self, *causes: Text) -> None:
        distinct = list(dict.fromkeys(map(Message, causes)))
        heading = f"{len(distinct)} things may not be as you meant:" if len(distinct) > 1 else ""
        self.message = Message.join("\n- ", [heading, *distinct])
        self.codes: list[Code] = [cause.code or "suspicious_value" for cause in distinct]
        self.code: Code = self.codes[0] if self.codes else "suspicious_value"
        super().__init__(str(self.message))

    @property
    def suggestions(self) -> list[Suggestion]:
        """The arguments and methods that the message suggests."""
        return self.message.suggestions


def reworded(error: Error, *parts: Text) -> Error:
    """Return a copy of an error with another message, and the same class, code and rows.

    Use it to add a place or a further suggestion: `reworded(error, f"{path}: ", error.message)`.
    """
    other = copy.copy(error)
    other.message = Message(*parts, code=error.code)
    other.args = (str(other.message),)
    return other


def warn(*causes: Message) -> None:
    """Issue one warning that lists all the causes, and points at the caller's line. With no causes, do nothing."""
    if not causes:
        return
    if handler := _handler.get():
        handler(causes)
    else:
        warnings.warn(LifeTableWarning(*causes), stacklevel=callers_frame()[1])


@contextmanager
def handle_warnings(handler: WarningHandler) -> Iterator[None]:
    """Pass the messages that `warn` is given in this thread to `handler`, instead of issuing a warning.

    This takes the place of the standard library's context manager, which changes the filters of every thread.
    """
    token = _handler.set(handler)
    try:
        yield
    finally:
        _handler.reset(token)


@contextmanager
def collect_warnings() -> Iterator[list[Message]]:
    """Gather the messages that `warn` is given in this thread in a list, instead of issuing a warning."""
    collected: list[Message] = []
    with handle_warnings(collected.extend):
        yield collected


def callers_frame() -> tuple[FrameType, int]:
    """Find the innermost stack frame outside lifeframe, and its stack level as seen from the function that asks."""
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_CALLER:
        frame, level = frame.f_back, level + 1
    return frame, level


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Raise an error unless the option's value is one of its choices."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise CallError(f"{name} is {shown(value)}, but must be one of {listed(choices, most=20)}.")
