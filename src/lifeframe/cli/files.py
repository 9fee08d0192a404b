"""Locate the files that a command names. Each is a path, a URL, or - for standard input or standard output."""

import contextlib
import json
from collections.abc import Iterable
from typing import Any

import click

from lifeframe.errors import CallError, warn
from lifeframe.io.locations import Location, StandardOutput, is_url, locate, standard_input
from lifeframe.jobs.file_to_file import require_other_files
from lifeframe.messages import Message

STANDARD_STREAM = "-"
_READ = ("config", "table", "second_table", "improvement", "curve", "policies", "counts")
_WRITTEN = ("output", "record")


def parse_storage_options(pairs: Iterable[str]) -> dict[str, object]:
    """Parse the values of --storage-option. A value is JSON if it can be, such as true or 3, and otherwise text."""
    options: dict[str, object] = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:  # the message does not repeat the value, which may be a secret
            raise CallError("A --storage-option has no =. Give NAME=VALUE, such as anon=true.")
        options[name] = text
        with contextlib.suppress(ValueError):
            options[name] = json.loads(text)
    return options


storage_option = click.option(
    "--storage-option",
    "storage_options",
    metavar="NAME=VALUE",
    multiple=True,
    callback=lambda context, option, pairs: parse_storage_options(pairs),
    help="An fsspec option for the URLs: anon=true. Keep secrets in the environment.",
)


def check_files() -> None:
    """Check the running command's files against each other, before any is read."""
    options = click.get_current_context().params
    if [options.get(name) for name in _READ].count(STANDARD_STREAM) > 1:
        raise CallError(
            "Only one file can be -, which is standard input. Name the others.", code="conflicting_arguments"
        )
    record = file_to_write("record")
    if record and options["output"] in (None, STANDARD_STREAM) and StandardOutput().includes(record):
        raise CallError(
            "The results and the record cannot both go to standard output. Name a file for one of them.",
            code="conflicting_arguments",
        )
    if options.get("storage_options") and not _urls(options):
        warn(Message("--storage-option has no effect, because no file is a URL. Leave it out.", code="unused_argument"))
    if options.get("config"):
        file_to_read(options["config"])  # this checks that no output would overwrite it


def is_url_or_stream(name: str) -> bool:
    """Return whether `name` is a file wherever the command runs, and so cannot be a bundled name or a rate."""
    return name == STANDARD_STREAM or is_url(name)


def file_to_read(name: str) -> Location:
    """Locate one of the running command's inputs. Raise an error if its output or its record would overwrite it."""
    file = standard_input() if name == STANDARD_STREAM else _located(name)
    require_other_files(file, file_to_write("output"), file_to_write("record"))
    return file


def file_to_write(option: str) -> Location | None:
    """Locate the file that the running command's "output" or "record" names, if it names one."""
    name = click.get_current_context().params.get(option)
    if name is None:
        return None
    return StandardOutput() if name == STANDARD_STREAM else _located(name)


def _located(name: str) -> Location:
    options = click.get_current_context().params
    return locate(name, options["storage_options"] if is_url(name) else None, among=_urls(options))


def _urls(options: dict[str, Any]) -> list[str]:
    return [options[name] for name in (*_READ, *_WRITTEN) if is_url(options.get(name))]
