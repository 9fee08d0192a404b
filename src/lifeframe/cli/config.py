"""Read --config, a TOML file of a command's long options, as the flags that it stands for."""

import datetime
import difflib
import json
import posixpath
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import click

from lifeframe.cli.files import STANDARD_STREAM, is_url_or_stream, parse_storage_options
from lifeframe.definitions.inputs import units_of
from lifeframe.definitions.products import Product
from lifeframe.errors import CallError
from lifeframe.io.content import read_content
from lifeframe.io.locations import LocalPath, Location, is_url, locate
from lifeframe.messages import shown
from lifeframe.readers.bundled import bundled_files

config_option = click.option(
    "--config",
    metavar="FILE",
    help="A TOML file with long options as its keys: rate = 0.04. Flags override it.",
)

# The keys under which the context keeps the parts of the file that are not flags.
_PRODUCTS, _SCENARIOS, _UNITS = "lifeframe.products", "lifeframe.scenarios", "lifeframe.units"
_SCHEDULES = ("lapse", "surrender")
_BY_INPUT = ("column", "key")
_FILES = ("output", "record", "curve")
_FILES_OR_NAMES = (
    "table",
    "second_table",
    "reserve_table",
    "improvement",
)  # these also take a bundled name, and the last a rate


def flags_from(context: click.Context, given: Mapping[str, Any]) -> list[str]:
    """Return the flags for the keys of the file. `given` has the command line's own options, which override them."""
    config = given["config"]
    if config == STANDARD_STREAM:
        raise CallError("--config cannot be standard input, because its paths are relative to it. Name a file.")
    storage_options = parse_storage_options(given.get("storage_options", ())) if is_url(config) else None
    name, settings = _read(locate(config, storage_options))
    command = context.command
    if any(option.name == "product" for option in command.params):
        context.meta[_PRODUCTS] = _products(name, settings.pop("products", {}))
        context.meta[_SCENARIOS] = settings.pop("scenarios", None)  # one basis serves stress and the other commands
    options = {
        max(option.opts, key=len).removeprefix("--"): option
        for option in command.params
        if isinstance(option, click.Option) and option.name != "config"
    }
    flags, replaced = [], set()
    for written, value in settings.items():
        key = written.replace("_", "-")  # a basis may be spelt as Python's keywords are, so that it serves both
        if key not in options:
            raise _unknown_key_error(name, written, command, options)
        option = options[key]
        try:
            own_flags = _flags(f"--{key}", option, value, config)
        except click.BadParameter as error:
            raise CallError(f"{name}: {key} is not valid. {error.message}") from None
        for flag in own_flags:
            if _is_overridden(option, flag, given):
                replaced.add(_input_of(option, flag))
            else:
                flags.append(flag)
    units = dict(flag.split("=", 2)[1:] for flag in flags if flag.startswith("--unit=") and flag.count("=") > 1)
    context.meta[_UNITS] = {name: usual for name in replaced for usual in units_of(name)[:1]} | units
    units_of_replaced = tuple(f"--unit={name}=" for name in replaced)
    return [flag for flag in flags if not flag.startswith(units_of_replaced)]


def products_of_the_config() -> dict[str, Product]:
    """Return the products that the running command's --config defines, by name."""
    products: dict[str, Product] = click.get_current_context().meta.get(_PRODUCTS, {})
    return products


def scenarios_of_the_config() -> dict[str, dict[str, Any]]:
    """Return the changes in each table [scenarios.NAME] of the running command's --config, by their names in Python."""
    tables = click.get_current_context().meta.get(_SCENARIOS)
    if not (isinstance(tables, Mapping) and tables and all(isinstance(table, Mapping) for table in tables.values())):
        raise CallError(
            "stress needs --config FILE, with a table for each scenario, such as [scenarios.up] with rate-plus = 0.01.",
            code="missing_argument",
        )
    in_python = {"column": "columns", "unit": "units", "key": "keys"}
    scenarios = {
        name: {in_python.get(key, key.replace("-", "_")): value for key, value in table.items()}
        for name, table in tables.items()
    }
    # A scenario's values are in the file's units, even if a flag or a curve has taken the place of the base's.
    for changes in scenarios.values():
        units = {name: unit for name, unit in click.get_current_context().meta[_UNITS].items() if name in changes}
        if units and isinstance(own := changes.get("units", {}), Mapping):
            changes["units"] = units | dict(own)
    return scenarios


def _products(file: str, tables: Any) -> dict[str, Product]:
    """Make a product from each table [products.NAME]."""
    if not isinstance(tables, Mapping):
        raise CallError(f"{file}: products must be a table for each product, such as [products.rising].")
    for name, table in tables.items():
        if not isinstance(table, Mapping) or not table.keys() <= {"death", "maturity", "premium"}:
            raise CallError(f"{file}: [products.{name}] takes death, maturity and premium, and nothing else.")
    return {name: Product(name, **table) for name, table in tables.items()}


def _input_of(option: click.Option, flag: str) -> str:
    """Return the name of the input that one `flag` for an option gives. A curve gives the rate."""
    if option.name in _BY_INPUT:
        return flag.split("=")[1]
    return "rate" if option.name == "curve" else str(option.name)


def _read(config: Location) -> tuple[str, dict[str, Any]]:
    """Return the file's name as messages give it, and its keys and values."""
    name, data = read_content(config)
    try:
        return name, tomllib.loads(data.decode("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise CallError(
            f"{name} is not TOML in UTF-8: {error}. "
            'Write a line for each option, with text in quotes: errors = "coerce".',
            code="unreadable_file",
        ) from None


def _unknown_key_error(name: str, key: str, command: click.Command, keys: Collection[str]) -> CallError:
    similar = difflib.get_close_matches(key, keys, n=1)
    advice = f"Did you mean {similar[0]}?" if similar else f"`lifeframe {command.name} --help` lists them."
    return CallError(f"{name} has the key {shown(key)}, which is not a long option of {command.name}. {advice}")


def _takes_pairs(option: click.Option) -> bool:
    """Return whether an option takes NAME=VALUE."""
    return option.multiple and "=" in (option.metavar or "")


def _is_overridden(option: click.Option, flag: str, given: Mapping[str, Any]) -> bool:
    """Return whether the command line's options, in `given`, take the place of one `flag` for the file's `option`."""
    name = str(option.name)
    # A flag such as --column overrides only the pair of the same name, which it does by coming later.
    if name in given and (name in ("fractional", *_SCHEDULES) or not _takes_pairs(option)):
        return True
    # An input may come from its own option, from --column or from --key, and the rate also from a curve.
    if name in _BY_INPUT:
        name = flag.split("=")[1]
    pairs = [pair.partition("=") for each in _BY_INPUT for pair in given.get(each, ())]
    inputs = {*given, *(input_name for input_name, _, value in pairs if value)}
    if name == "rate":
        return not inputs.isdisjoint({"rate", "curve"})
    if name.startswith(("curve", "extrapolate")):
        return "rate" in inputs
    return name in inputs and not (name == option.name and name not in _SCHEDULES and _takes_pairs(option))


def _flags(flag: str, option: click.Option, value: Any, config: str) -> list[str]:
    """Return the words of a command line that give `value` to an option."""
    if option.is_flag:
        if not isinstance(value, bool):
            raise click.BadParameter("Give true or false, without quotes.")
        return [flag] if value else option.secondary_opts[:1]
    if isinstance(value, Mapping) and option.name == "storage_options":
        texts = [f"{name}={json.dumps(each, default=str)}" for name, each in value.items()]
    elif isinstance(value, Mapping) and _takes_pairs(option):
        texts = list(_pairs(value, takes_lists=option.name in ("bands", *_SCHEDULES)))
    elif isinstance(value, list) and option.multiple:
        texts = [_as_text(each) for each in value]
    else:
        texts = [_as_text(value)]
    for text in texts:
        option.type.convert(text, None, None)  # click would find the same fault later, but would not name the file
    if option.name in (*_FILES, *_FILES_OR_NAMES):
        texts = [_beside(config, text, may_be_a_name=option.name in _FILES_OR_NAMES) for text in texts]
    return [f"{flag}={text}" for text in texts]


def _pairs(table: Mapping[str, Any], *, takes_lists: bool = False) -> Iterator[str]:
    """Yield NAME=VALUE for each item of a TOML table, or NAME:CODE=MEANING where the item is a table of codes."""
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from (f"{name}:{pair}" for pair in _pairs(value))
        elif isinstance(value, list) and takes_lists:
            yield f"{name}={''.join(f'{_as_text(each)},' for each in value)}"
        else:
            yield f"{name}={str(value).lower() if isinstance(value, bool) else _as_text(value)}"


def _as_text(value: object) -> str:
    """Write one TOML value as it would be typed after a flag."""
    if isinstance(value, bool) or not isinstance(value, str | int | float | datetime.date):
        raise click.BadParameter("Give one number, date or piece of text.")
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.date) else str(value)


def _beside(config: str, path: str, *, may_be_a_name: bool) -> str:
    """Return a path that is relative to the file `config` as one that can be opened from the working folder."""
    if is_url_or_stream(path) or LocalPath(path).path.is_absolute():
        return path
    if is_url(config):
        scheme, _, location = config.partition("?")[0].rpartition("://")
        joined = f"{scheme}://{posixpath.normpath(posixpath.join(posixpath.dirname(location), path))}"
    else:
        joined = str(LocalPath(config).path.parent / path)
    if may_be_a_name and (path in bundled_files() or _is_a_rate(path)) and not Path(joined).is_file():
        return path
    return joined


def _is_a_rate(text: str) -> bool:
    try:
        float(text.removesuffix("%"))
    except ValueError:
        return False
    return True
