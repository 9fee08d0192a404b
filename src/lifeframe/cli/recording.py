"""Make the record of a command's run, and write it where --record says."""

import contextlib
from collections.abc import Callable, Iterator

import click

from lifeframe.cli.files import file_to_write
from lifeframe.cli.suggestions import POLICY_OPTIONS
from lifeframe.extracts.plan import Plan
from lifeframe.io.records import Record
from lifeframe.jobs.batch_run import RowCounts
from lifeframe.jobs.records import record_of, recording
from lifeframe.messages import Message


def warnings_so_far() -> list[Message]:
    """Return the list of the running command's warnings, including those from reading its tables."""
    warnings: list[Message] = click.get_current_context().meta.setdefault("lifeframe.warnings", [])
    return warnings


@contextlib.contextmanager
def recorded(
    job: str, plan: Plan, *own_options: str, **others: object
) -> Iterator[tuple[Record, Callable[[RowCounts], None]]]:
    """Yield the run's record, and the function that saves it with the final counts and every warning so far.

    `own_options` names the command's options that affect its results but are not in the plan, and `others` adds
    to them.
    """
    given = click.get_current_context().params
    options = {argument: given[option] for argument, option in POLICY_OPTIONS.items()}
    options |= {name: given[name] for name in own_options} | others
    record = record_of(job, plan, options, has_tables=given["table"] is not None)
    with recording(record, file_to_write("record")) as save:
        yield record, lambda counts: save(counts, warnings_so_far())
