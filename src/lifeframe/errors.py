"""Errors and warnings. Each message gives the place, the value, the rule and the remedy."""

import inspect
import warnings
from collections.abc import Collection, Iterable
from itertools import islice


class LifeTableError(ValueError):
    """The base of every error about a table, a policy or a file."""


class ColumnError(LifeTableError):
    """A column's role is missing or ambiguous."""


class InconsistentTableError(LifeTableError):
    """The table's cells are impossible, or contradict each other."""


class OutOfTableError(LifeTableError):
    """The table does not determine the value asked for."""


class PolicyError(LifeTableError):
    """A life's input is missing or negative, or its key is unknown."""


class FileFormatError(LifeTableError):
    """A file cannot be read or written as asked."""


class CallError(LifeTableError):
    """The call is wrong whatever the data. Users see a LifeTableError; the command line exits with 2."""


class LifeTableWarning(UserWarning):
    """The result is as documented, but the data suggests that something else was meant."""


def warn(*doubts: str) -> None:
    """Say all of a call's doubts in one warning, which points at the caller's line. With none, say nothing."""
    distinct = list(dict.fromkeys(doubts))
    if not distinct:
        return
    message = distinct[0]
    if len(distinct) > 1:
        message = "\n- ".join([f"{len(distinct)} things may not be as you meant:", *distinct])
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "lifeframe":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, LifeTableWarning, stacklevel=level)


def shown(value: object) -> str:
    """A value as a message prints it: text in quotes, numbers plainly."""
    if isinstance(value, str):
        return repr(str(value) if len(value) <= 60 else value[:57] + "...")
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def listed(values: Iterable[object], most: int = 12) -> str:
    """The first few values, for a message."""
    first = [shown(value) for value in islice(values, most + 1)]
    return ", ".join(first[:most] + ["..."] * (len(first) > most))


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse an option that is not one of its choices."""
    if not any(type(value) is type(choice) and value == choice for choice in choices):
        raise CallError(f"{name} is {shown(value)}, but must be one of {listed(choices, most=20)}.")
