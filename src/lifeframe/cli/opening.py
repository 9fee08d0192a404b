"""From a command's options to its table, and to the keywords that read its policies. Each takes its own out."""

import warnings
from pathlib import Path
from typing import Any

import click
import pandas as pd

import lifeframe as lf
from lifeframe.cli.flags import pairs
from lifeframe.cli.remedies import TABLE_FLAGS, in_options
from lifeframe.errors import CallError, listed, warn
from lifeframe.jobs.file_to_file import require_another_file
from lifeframe.readers.bundled import bundled_files


def open_table(options: dict[str, Any]) -> lf.LifeTable:
    if options.pop("strict"):
        warnings.simplefilter("error", lf.LifeTableWarning)
    frame = _read(options.pop("table"), options)
    by = options.pop("by")
    settings = {
        "by": [key for key in by if key] if by else None,
        "fractional": _fractional(options.pop("fractional")),
        "radix": options.pop("radix"),
    }
    table = lf.LifeTable(frame, trust=options.pop("trust"), **settings)
    last_age, factor = options.pop("extend"), options.pop("scale")
    if last_age is not None:
        table = lf.LifeTable(table.extend(last_age), **settings)
    if options.pop("close"):
        table = lf.LifeTable(table.close(), **settings)
    if factor is not None:
        table = lf.LifeTable(table.scale(factor), **settings)
    return table


def _read(name: str, options: dict[str, Any]) -> pd.DataFrame:
    columns = {role: _number_or_name(column) for role, column in options.pop("table_column").items()}
    reading = {argument: options.pop(argument) for argument in ("sheet", "cells", "rows", "abridged")}
    reading |= {"decimal": options.pop("table_decimal"), "encoding": options.pop("table_encoding")}
    if Path(name).is_file() or (Path(name).exists() and name not in bundled_files()):
        if options.get("output"):
            require_another_file(Path(name), options["output"])
        return _read_file(name, columns=columns, **reading)
    if name not in bundled_files():
        raise CallError(f"{name} is neither a file nor a bundled table ({listed(bundled_files())}).")
    if columns or any(reading.values()):
        raise CallError(f"{name} is a bundled table, and the options for reading a file do not apply. Leave them out.")
    return lf.load(name)


def _read_file(name: str, **reading: Any) -> pd.DataFrame:
    """The reader's remedies are for the table's options, and not for those of the policies."""
    try:
        with warnings.catch_warnings(record=True, action="always", category=lf.LifeTableWarning) as said:
            frame = lf.read_table(name, **reading)
    except lf.LifeTableError as error:
        raise type(error)(in_options(str(error), TABLE_FLAGS)) from None
    warn(*(in_options(str(each.message), TABLE_FLAGS) for each in said if each.category is lf.LifeTableWarning))
    return frame


def _fractional(given: tuple[str, ...]) -> Any:
    if any("=" in each for each in given):
        return {_number_or_name(age): name for age, name in pairs(given).items()}
    return given[-1] if given else None


def _number_or_name(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def file_keywords(options: dict[str, Any]) -> dict[str, Any]:
    """How the file of policies is read."""
    return {
        "sheet": options.pop("policy_sheet"),
        "encoding": options.pop("encoding"),
        "decimal": options.pop("decimal"),
    }


def call_keywords(options: dict[str, Any]) -> dict[str, Any]:
    """All the options that are left, as Python would give them."""
    keywords = {
        "columns": {name: column or None for name, column in options.pop("column").items()},
        "keys": options.pop("key") or None,
        "units": options.pop("unit"),
    }
    rate = options.get("rate")
    if rate is not None and not -1 < rate < 1 and keywords["units"].get("rate") != "percent":
        raise click.BadParameter(
            f"{rate:g} looks like a percentage. Give a fraction: 0.05 for 5%.", param_hint="--rate"
        )
    return keywords | {name: value for name, value in options.items() if value is not None}
