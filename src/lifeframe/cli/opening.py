"""Open a command's tables, and convert its other options to keyword arguments.

Each function removes the options that it handles from the `options` dictionary.
"""

from pathlib import Path
from typing import Any, NamedTuple

import click
import pandas as pd
from click.core import ParameterSource

import lifeframe as lf
from lifeframe.cli.config import products_of_the_config
from lifeframe.cli.files import file_to_read, is_url_or_stream
from lifeframe.cli.flags import pairs
from lifeframe.cli.suggestions import (
    POLICY_OPTIONS,
    SECOND_TABLE_OPTIONS,
    TABLE_OPTIONS,
    OptionNames,
    suggesting_flags_of,
)
from lifeframe.definitions.inputs import RATINGS
from lifeframe.errors import CallError
from lifeframe.messages import listed
from lifeframe.readers.bundled import bundled_files

# These apply to the whole command, and the code that needs them takes them from the click context.
_READ_FROM_THE_CONTEXT = ("config", "storage_options", "strict", "output", "record")
_NEED_A_SECOND_LIFE = ("reversion", "status")
_ADJUSTMENTS = ("trust", "extend", "close", "scale")
_NEED_A_TABLE = (
    *TABLE_OPTIONS.values(),
    *_ADJUSTMENTS,
    *("table", "table_by", "fractional", "radix", "base_year", "key", "method"),
    *RATINGS,
)


class TableBasis(NamedTuple):
    """A table, and the `LifeTable` settings to give any table that is derived from it."""

    table: lf.LifeTable
    settings: dict[str, Any]


def open_table(options: dict[str, Any]) -> lf.LifeTable:
    """Open and adjust TABLE, for a command that takes one table."""
    return open_bases(options)[0].table


def open_bases(options: dict[str, Any]) -> list[TableBasis]:
    """Open TABLE, and the second life's table if there is a second life. Both get the same adjustments."""
    frames = [_read(options.pop("table"), options, TABLE_OPTIONS)]
    takes_two_lives = "second_table" in options
    second = options.pop("second_table", None)
    if second is not None:
        frames.append(_read(second, options, SECOND_TABLE_OPTIONS))
    elif _has_any(reading_keywords(options, SECOND_TABLE_OPTIONS)):
        raise CallError("The options that start with --second- need --second-table TABLE.", code="missing_argument")
    by = options.pop("table_by")
    settings = {
        "by": [key for key in by if key] if by else None,
        "fractional": _fractional(options.pop("fractional")),
        "radix": options.pop("radix"),
    }
    adjustments = {name: options.pop(name) for name in _ADJUSTMENTS}
    bases = []
    for frame, file_options in zip(frames, (TABLE_OPTIONS, SECOND_TABLE_OPTIONS), strict=False):
        with suggesting_flags_of(file_options):
            bases.append(TableBasis(_adjusted(frame, settings, **adjustments), settings))
    if takes_two_lives and second is None and _asks_for_a_second_life(options, bases[0].table):
        return bases * 2
    return bases


def open_reserve_table(options: dict[str, Any]) -> None:
    """Replace the name of the reserves' table by the table. It is read as it is, with TABLE's --fractional."""
    if options["reserve_table"] is not None:
        frame = _read(options["reserve_table"], {}, TABLE_OPTIONS)
        options["reserve_table"] = lf.LifeTable(frame, fractional=_fractional(options["fractional"]))


def _asks_for_a_second_life(options: dict[str, Any], table: lf.LifeTable) -> bool:
    """Return whether a reversion or a status is given. A column for a table's key named `status` does not count."""
    keys = [key.name for key in table._model.tables.keys]
    columns = [name for name, column in options["column"].items() if column and name not in keys]
    return any(options[name] is not None or name in columns for name in _NEED_A_SECOND_LIFE)


def do_without_a_table(options: dict[str, Any]) -> None:
    """Remove the options about a table, and raise an error if any was given, since it would have no effect."""
    context = click.get_current_context()
    for option in context.command.params:
        if option.name in _NEED_A_TABLE or str(option.name).startswith("improvement"):
            if context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE:
                raise CallError(
                    f"{option.opts[0]} needs --table TABLE. Give one, or leave it out.", code="missing_argument"
                )
            options.pop(str(option.name))


def _adjusted(
    frame: pd.DataFrame, settings: dict[str, Any], trust: Any, extend: int | None, close: bool, scale: str | None
) -> lf.LifeTable:
    """Apply --trust, --extend, --close and --scale, in that order."""
    table = lf.LifeTable(frame, trust=trust, **settings)
    if extend is not None:
        table = lf.LifeTable(table.extend(extend), **settings)
    if close:
        table = lf.LifeTable(table.close(), **settings)
    if scale is not None:
        table = lf.LifeTable(table.scale(scale), **settings)
    return table


def _columns(text: str) -> int | str | list[int]:
    """Parse a column's header, its position, or several positions such as 1,2."""
    positions = text.split(",")
    if len(positions) > 1 and all(map(str.isdecimal, positions)):
        return [int(position) for position in positions]
    return _number_or_name(text)


def reading_keywords(options: dict[str, Any], file_options: OptionNames) -> dict[str, Any]:
    """Return the arguments for a file's reader, from the options that `file_options` names."""
    reading = {argument: options.pop(option, None) for argument, option in file_options.items()}
    reading["columns"] = {role: _columns(column) for role, column in (reading["columns"] or {}).items()}
    return reading


def _has_any(reading: dict[str, Any]) -> bool:
    """Return whether any option for reading a file was given. A first age of 0 counts as given."""
    return any(reading.values()) or reading["first_age"] is not None


def _read(name: str, options: dict[str, Any], file_options: OptionNames) -> pd.DataFrame:
    """Read the table in the file `name`, or else load the bundled table of that name."""
    reading = reading_keywords(options, file_options)
    if is_url_or_stream(name) or Path(name).is_file() or (Path(name).exists() and name not in bundled_files()):
        file: Any = file_to_read(name)  # the readers take a location, which their public signatures leave out
        with suggesting_flags_of(file_options):
            return lf.read_table(file, **reading)
    if name not in bundled_files():
        message = f"{name} is neither a file nor a bundled table ({listed(bundled_files())})."
        if name.isdecimal():
            message += f' To save an SOA table as a file, run lf.read_soa({name}).life.to_parquet("table.parquet").'
        raise CallError(message)
    if _has_any(reading):
        raise CallError(
            f"{name} is a bundled table, and the options for reading a file do not apply. Leave them out.",
            code="unused_argument",
        )
    return lf.load(name)


def _fractional(given: tuple[str, ...]) -> Any:
    """Parse --fractional: the name of one assumption, or AGE=NAME for each range of ages."""
    if any("=" in each for each in given):
        return {_number_or_name(age): name for age, name in pairs(given).items()}
    return given[-1] if given else None


def _number_or_name(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def file_keywords(options: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments for reading the file of policies."""
    return {argument: options.pop(option) for argument, option in POLICY_OPTIONS.items()}


def call_keywords(options: dict[str, Any]) -> dict[str, Any]:
    """Return all the remaining options as the job's keyword arguments."""
    for name in _READ_FROM_THE_CONTEXT:
        del options[name]
    if products := products_of_the_config():
        codes = {code: products.get(meaning, meaning) for code, meaning in options["recode"].get("product", {}).items()}
        options["recode"]["product"] = products | codes
    keywords = {
        "columns": {name: column or None for name, column in options.pop("column").items()},
        "keys": options.pop("key", None) or None,
        "units": options.pop("unit"),
    }
    return keywords | {name: value for name, value in options.items() if value is not None}
