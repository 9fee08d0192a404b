"""Write the suggestions in a message as the running command's flags: `--errors coerce` for `errors="coerce"`.

The flags are looked up in the click command, so a suggestion never names one that the command lacks. An argument
usually has the option of the same name. The exceptions are listed here, and most arise because a command reads several
files: `sheet=` is `--sheet` for the table, `--curve-sheet` for the yield curve and `--policy-sheet` for the policies.
"""

import contextlib
import shlex
from collections.abc import Iterator, Mapping

import click

from lifeframe.definitions.inputs import EVERY_INPUT
from lifeframe.errors import LifeTableError, collect_warnings, reworded, warn
from lifeframe.messages import Message, Omitted, Suggestion

OptionNames = Mapping[str, str]  # for each argument of a file's reader, the name of the option that supplies it


def _prefixed(prefix: str, *arguments: str) -> dict[str, str]:
    return {name: prefix + name for name in arguments}


_LAYOUT_ARGUMENTS = ("sheet", "cells", "rows", "abridged", "first_age")
_TEXT_ARGUMENTS = ("decimal", "encoding")

TABLE_OPTIONS = {"columns": "table_column"} | _prefixed("", *_LAYOUT_ARGUMENTS) | _prefixed("table_", *_TEXT_ARGUMENTS)
SECOND_TABLE_OPTIONS = {"columns": "second_column"} | _prefixed("second_", *_LAYOUT_ARGUMENTS, *_TEXT_ARGUMENTS)
SCALE_OPTIONS = {"columns": "improvement_column"} | _prefixed("improvement_", "sheet", "cells", *_TEXT_ARGUMENTS)
CURVE_OPTIONS = _prefixed("curve_", "sheet", "cells", "column", "times", "holds", *_TEXT_ARGUMENTS)
POLICY_OPTIONS = {"sheet": "policy_sheet"} | _prefixed("", "header_row", *_TEXT_ARGUMENTS)

_READER_ARGUMENTS = {*TABLE_OPTIONS, *CURVE_OPTIONS, *POLICY_OPTIONS}
_OTHER_OPTIONS = {"keys": "key", "keys2": "key", "units": "unit", "by": "table_by"}
_TABLE_CONSTRUCTORS = ("df.life", "lf.LifeTable")
# Methods that a flag applies to the table, and methods that are commands of their own.
_METHOD_OPTIONS = {"extend": "extend", "close": "close", "scale": "scale", "project": "improvement"}
_METHOD_COMMANDS = {"check": "lifeframe check", "complete": "lifeframe complete"}


def with_flags(message: Message, file_options: OptionNames | None = None) -> Message:
    """Return the message with flags for its suggestions. `file_options` are those of the file that it is about."""
    command = click.get_current_context().command
    return message.for_command_line(lambda suggestion: as_flags(suggestion, command, file_options))


@contextlib.contextmanager
def suggesting_flags_of(file_options: OptionNames) -> Iterator[None]:
    """Give the errors and warnings from this block the flags of one file, in place of those of the policies."""
    try:
        with collect_warnings() as messages:
            yield
    except LifeTableError as error:
        raise reworded(error, with_flags(error.message, file_options)) from None
    warn(*(with_flags(message, file_options) for message in messages))


def as_flags(suggestion: Suggestion, command: click.Command, file_options: OptionNames | None = None) -> str:
    """Write a suggestion as it is typed after `command`. If no flag does the same, say that it needs Python."""
    options = {str(option.name): option for option in command.params if isinstance(option, click.Option)}
    if suggestion.method in _TABLE_CONSTRUCTORS:
        flags = _flags_for_arguments(suggestion.arguments, options, file_options or TABLE_OPTIONS)
    elif suggestion.method:
        flags = _flag_for_method(suggestion, options)
    else:
        flags = _flags_for_arguments(suggestion.arguments, options, file_options)
    return flags or f"{suggestion} in Python"


def _flag_for_method(suggestion: Suggestion, options: Mapping[str, click.Option]) -> str | None:
    method = suggestion.method.rpartition(".")[2]
    if method in _METHOD_COMMANDS:
        return _METHOD_COMMANDS[method]
    option = options.get(_METHOD_OPTIONS.get(method, ""))
    if option is None or suggestion.arguments:  # these flags pass on none of a method's keyword arguments
        return None
    return _flag(option) if option.is_flag else f"{_flag(option)} {option.metavar}"


def _flags_for_arguments(
    arguments: Mapping[str, object], options: Mapping[str, click.Option], file_options: OptionNames | None
) -> str | None:
    """Return the flags for all the arguments, or None if any of them has no flag."""
    if file_options is None and "column" not in options:
        file_options = TABLE_OPTIONS  # the command has no policies, so the message is about its table
    flags = []
    for name, value in arguments.items():
        if name == "keys2" and isinstance(value, Mapping):
            value = {f"{key}2": level for key, level in value.items()}
        if name == "unit" and file_options is CURVE_OPTIONS:
            value = {"rate": value}  # a yield curve's unit is given as that of the input `rate`
        option = options.get(_option_name(name, file_options))
        if option is not None:
            flags.append(_with_value(option, value, placeholder="COLUMN" if name == "columns" else "VALUE"))
        elif name in EVERY_INPUT and "column" in options:
            flags.append(f"{_flag(options['column'])} {name}=COLUMN")
        else:
            return None
    return " ".join(flags)


def _option_name(argument: str, file_options: OptionNames | None) -> str:
    """Return the name of the option that would stand for an argument, or an empty string if none can."""
    if argument not in _READER_ARGUMENTS:
        return _OTHER_OPTIONS.get(argument, argument)
    if file_options is None:
        file_options = TABLE_OPTIONS | POLICY_OPTIONS | {"columns": "column"}
    return file_options.get(argument, "")  # the flag of another file would not help


def _flag(option: click.Option) -> str:
    """Return an option's long spelling."""
    return max(option.opts, key=len)


def _with_value(option: click.Option, value: object, placeholder: str) -> str:
    """Write an option with its value. A mapping or a list repeats the option for each item."""
    flag = _flag(option)
    if value is Omitted.VALUE or value is Ellipsis or (option.is_flag and value is True):
        return flag
    if option.is_flag or value is None:
        return option.secondary_opts[0] if option.secondary_opts else f"no {flag}"
    if isinstance(value, Mapping):
        items = list(_pairs(value, placeholder))
    elif isinstance(value, list | tuple) and option.multiple:
        items = [_as_text(item, placeholder) for item in value]
    else:
        items = [_as_text(value, placeholder)]
    return " ".join(f"{flag} {_quoted_for_shell(item)}" for item in items or [""])


def _pairs(mapping: Mapping[object, object], placeholder: str) -> Iterator[str]:
    """Yield `NAME=VALUE` for each item, or `NAME:CODE=MEANING` where the item is a mapping of codes."""
    for name, value in mapping.items():
        if isinstance(value, Mapping):
            yield from (f"{name}:{pair}" for pair in _pairs(value, placeholder))
        else:
            yield f"{_as_text(name, 'NAME')}={_as_text(value, placeholder)}"


def _as_text(value: object, placeholder: str) -> str:
    """Write a value as an option takes it. `placeholder` stands for a value that the user must supply."""
    if value is Ellipsis or value is Omitted.VALUE:
        return placeholder
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ",".join(_as_text(item, placeholder) for item in value)
    return str(value)


def _quoted_for_shell(text: str) -> str:
    """Quote text if a shell needs it. Double quotes are preferred, because they also work on Windows."""
    if any(character in text for character in '"$`\\!'):
        return shlex.quote(text)
    needs_quotes = not text or any(character.isspace() or character in "()&|<>;'*?[]{}#~" for character in text)
    return f'"{text}"' if needs_quotes else text
