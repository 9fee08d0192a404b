"""The class of lifeframe's commands, and groups of options that have a heading in --help."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import click

from lifeframe.cli.config import flags_from
from lifeframe.cli.files import check_files
from lifeframe.cli.output import end_after_closed_pipe, say
from lifeframe.cli.suggestions import with_flags
from lifeframe.errors import LifeTableError, reworded

Decorator = Callable[[Any], Any]

_HEADINGS: dict[click.Parameter, str] = {}


def together(*options: Decorator, heading: str | None = None) -> Decorator:
    """Combine several options into one decorator. Options without a `heading` come first in the help."""

    def decorate(command: Any) -> Any:
        before = len(getattr(command, "__click_params__", ()))
        for option in reversed(options):
            command = option(command)
        if heading is not None:
            _HEADINGS.update(dict.fromkeys(command.__click_params__[before:], heading))
        return command

    return decorate


@contextlib.contextmanager
def _notes_shown() -> Iterator[None]:
    """Print the notes of an error or an interrupt, which say what was written in spite of it."""
    try:
        yield
    except BaseException as error:
        for note in getattr(error, "__notes__", ()):
            say(note)
        raise


class Command(click.Command):
    """A command that reads --config, lists its options under headings, and whose errors suggest its own flags."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given, _, _ = self.make_parser(ctx).parse_args(list(args))
        if "config" in given and "help" not in given:
            args = [*flags_from(ctx, given), *args]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _notes_shown():
                check_files()
                return super().invoke(ctx)
        except LifeTableError as error:
            raise reworded(error, with_flags(error.message)) from None
        except BrokenPipeError:
            end_after_closed_pipe(has_record=ctx.params.get("record") is not None)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                sections.setdefault(_HEADINGS.get(option, "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)
