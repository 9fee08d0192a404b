"""The commands that take a book of policies."""

import time
from typing import Any

import click

from lifeframe.cli.flags import extract_options, measure_options, policy_options, table_options
from lifeframe.cli.opening import call_keywords, file_keywords, open_table
from lifeframe.cli.output import progress_bar, say_where_inputs_came_from
from lifeframe.engine.formulas import FORMULAS
from lifeframe.io.sources import open_source
from lifeframe.jobs.file_to_file import plan_for_file, score_file


@click.command()
@click.argument("table")
@click.argument("policies")
@click.option("-o", "--output", metavar="OUT", required=True, help="A .parquet, .csv or .xlsx file.")
@click.option("-m", "--measure", multiple=True, required=True, metavar="NAME", help=f"Of {', '.join(FORMULAS)}.")
@click.option("--error-column", metavar="NAME", help="The column of reasons, under --errors coerce.")
@extract_options
@policy_options
@measure_options
@table_options
def score(**options: Any) -> None:
    """Write POLICIES (Parquet, CSV or Excel) to OUT, with a column for each measure.

    \b
    Examples:
      lifeframe score sult book.csv -o out.csv --measure npx --measure reserve --n 10 --rate 0.04
      lifeframe score cso2017 book.parquet -o out.parquet --measure nqx --column issue_age=age_at_entry
      lifeframe score sult book.xlsx -o out.xlsx -m npx --valuation-date 2025-12-31 --age-basis last
    """
    started = time.perf_counter()
    table = open_table(options)
    policies, output, measures = options.pop("policies"), options.pop("output"), options.pop("measure")
    reading = file_keywords(options)
    request = table._request(measures, **call_keywords(options))
    source = open_source(policies, request.likely_names, **reading)
    plan = plan_for_file(request, source)
    with progress_bar(source) as bar:
        counts = score_file(plan, source, output, bar.update)
    seconds = time.perf_counter() - started
    speed = f"{seconds:.1f} s ({counts['rows'] / seconds:,.0f} rows a second)"
    click.echo(f"{counts['scored']:,} of {counts['rows']:,} rows scored in {speed}, and written to {output}.", err=True)
    for reason, count in counts["bad"].items():
        click.echo(f"{count:>12,} bad: {reason}", err=True)
    say_where_inputs_came_from(plan, source)
