"""A command's --help, with its many options under headings."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]

_HEADINGS: dict[click.Parameter, str] = {}


def together(*options: Decorator, heading: str | None = None) -> Decorator:
    """Several options as one decorator. Those without a `heading` come first in the help."""

    def decorate(command: Any) -> Any:
        before = len(getattr(command, "__click_params__", ()))
        for option in reversed(options):
            command = option(command)
        if heading is not None:
            _HEADINGS.update(dict.fromkeys(command.__click_params__[before:], heading))
        return command

    return decorate


class CommandWithHeadings(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                sections.setdefault(_HEADINGS.get(option, "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)
