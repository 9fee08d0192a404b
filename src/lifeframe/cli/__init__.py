"""The command line. It exits with 0 for success, 1 for a problem in the data, and 2 for a wrong call.

Read `book_commands.py` first. A command passes its dictionary of options to a few functions, each of which removes the
options that it handles: see `interest_flags.py`, `opening.py` and `cohorts.py`. Those that are left become keyword
arguments of the job. `suggestions.py` does the reverse for messages, and writes a suggested argument as a flag.
"""

import signal
import sys
from collections.abc import Iterable

import click

import lifeframe as lf
from lifeframe.cli.book_commands import cashflows, experience, score, stress
from lifeframe.cli.count_commands import from_deaths
from lifeframe.cli.output import say
from lifeframe.cli.recording import warnings_so_far
from lifeframe.cli.suggestions import with_flags
from lifeframe.cli.table_commands import check, complete, tables
from lifeframe.errors import CallError, handle_warnings
from lifeframe.messages import Message


@click.group(
    commands=[tables, complete, check, from_deaths, score, cashflows, stress, experience],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(lf.__version__, prog_name="lifeframe")
def lifeframe() -> None:
    """Make, complete and check life tables, and score, project or study policies. TABLE is a file or a bundled name.

    \b
    Examples:
      lifeframe tables
      lifeframe complete partial.csv -o full.csv
      lifeframe check published.xlsx
      lifeframe from-deaths counts.csv --by area
      lifeframe score cso2017 policies.parquet -o scored.parquet --measure npx --n 10
      lifeframe cashflows cso2017 policies.parquet --lapse 0.1,0.05 --by product
      lifeframe stress cso2017 policies.parquet --config basis.toml
      lifeframe experience census.csv --start 2020-01-01 --end 2024-12-31 --table cso2017 --by sex
      lifeframe score cso2017 s3://office/book.parquet -o - --config basis.toml --record run.json

    A file is a path, a URL, or - for standard input or output.
    It exits with 0, with 1 for a problem in the data, and with 2 for a wrong call.
    """


def main() -> None:
    """Run a command. A user's mistake is reported in one message, without a traceback."""
    for name in ("SIGTERM", "SIGHUP"):  # these are treated like Ctrl-C, so that a half-written file is removed
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    warnings: list[str] = []
    with handle_warnings(lambda messages: _keep_warning(messages, warnings)):
        try:
            lifeframe(prog_name="lifeframe")
        except (lf.LifeTableError, lf.LifeTableWarning, OSError, ImportError) as error:
            say(f"Error: {error}")
            sys.exit(2 if isinstance(error, CallError | FileNotFoundError | ImportError) else 1)
        finally:
            for warning in dict.fromkeys(warnings):  # a table that is projected twice gives its warnings twice
                say(f"Warning: {warning}")


def _keep_warning(messages: Iterable[Message], warnings: list[str]) -> None:
    """Keep a warning to print when the command ends. Under --strict, raise it instead."""
    causes = [with_flags(message) for message in messages]
    warning = lf.LifeTableWarning(*causes)
    if click.get_current_context().params.get("strict"):
        raise warning
    warnings.append(str(warning))
    warnings_so_far().extend(causes)
