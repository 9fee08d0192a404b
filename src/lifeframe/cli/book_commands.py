"""The commands that read a file of policies: score, cashflows, stress and experience."""

import time
from functools import partial
from typing import Any

import click

import lifeframe as lf
from lifeframe.cli.book_plans import open_book, open_census
from lifeframe.cli.cohorts import projection_options
from lifeframe.cli.command import Command
from lifeframe.cli.config import scenarios_of_the_config
from lifeframe.cli.files import file_to_write
from lifeframe.cli.flags import (
    cash_flow_options,
    expense_options,
    extract_options,
    input_option,
    measure_options,
    policy_options,
    rating_options,
    record_option,
    second_life_options,
    study_options,
    table_options,
    table_options_beside_groups,
    totals_options,
)
from lifeframe.cli.interest_flags import interest_options, resolve_interest
from lifeframe.cli.opening import open_reserve_table
from lifeframe.cli.output import progress_bar, say, say_where_inputs_came_from, show_totals
from lifeframe.cli.recording import recorded
from lifeframe.core.valuation.cash_flows import COUNTS
from lifeframe.definitions.measures import MEASURES
from lifeframe.errors import CallError
from lifeframe.extracts.request import BookRequest
from lifeframe.jobs import experience as studies
from lifeframe.jobs.cash_flows import CashFlows
from lifeframe.jobs.file_to_file import score_file
from lifeframe.jobs.projection_requests import request_for, timetable_of
from lifeframe.jobs.stresses import Stress, request_and_timetable
from lifeframe.jobs.totals import plan_on

_STUDY_DECIMALS = dict.fromkeys(("ratio", "lower", "upper", "ratio_amount"), 3)


@click.command(cls=Command)
@click.argument("table")
@click.argument("policies")
@click.option("-o", "--output", metavar="OUT", required=True, help="A .parquet, .csv or .xlsx file, or - for stdout.")
@record_option
@click.option("-m", "--measure", multiple=True, required=True, metavar="NAME", help=f"One of {', '.join(MEASURES)}.")
@click.option("--error-column", metavar="NAME", help="The column that says why a row failed, under --errors coerce.")
@extract_options
@policy_options
@interest_options
@rating_options
@expense_options
@measure_options
@table_options
@projection_options
@second_life_options
def score(**options: Any) -> None:
    """Write POLICIES (Parquet, CSV or Excel) to OUT, with a column for each --measure, such as a reserve.

    TABLE is a file, or a name from `lifeframe tables`. An input such as age, term or sex comes from the column of its
    name, from another that --column names, or from its option.

    \b
    Examples:
      lifeframe score sult book.csv -o out.csv --measure npx --measure reserve --n 10 --rate 0.04
      lifeframe score cso2017 book.parquet -o out.parquet --measure nqx --column issue_age=age_at_entry
      lifeframe score sult book.xlsx -o out.xlsx -m npx --valuation-date 2025-12-31 --age-basis last
      lifeframe score sult census.csv -o out.csv -m annuity --curve spot.csv --start-age 65 --reversion 0.5
      lifeframe score sult book.csv -o out.csv -m gross_premium --rate 0.04 --initial-expense 300 \\
          --renewal-commission 0.03 --column mortality_factor=rating
    """
    started = time.perf_counter()
    output, measures = file_to_write("output"), options.pop("measure")
    assert output is not None
    notes = resolve_interest(options)
    plan, source = open_book(options, lambda lives, **keywords: lives._request(measures, **keywords))
    with recorded("score", plan) as (record, save_record), progress_bar(source) as progress:
        counts = score_file(plan, source, output, record, lambda counts, warnings: save_record(counts), progress)
    seconds = time.perf_counter() - started
    speed = f"{seconds:.1f} s ({counts['rows'] / seconds:,.0f} rows a second)"
    say(f"{counts['scored']:,} of {counts['rows']:,} rows scored in {speed}, and written to {output}.")
    for reason, count in counts["bad"].items():
        say(f"{count:>12,} bad: {reason}")
    say_where_inputs_came_from(plan, source, notes)


@click.command(cls=Command)
@click.argument("table")
@click.argument("policies")
@totals_options
@cash_flow_options
@extract_options
@policy_options
@interest_options
@rating_options
@expense_options
@table_options_beside_groups
@projection_options
@second_life_options
def cashflows(**options: Any) -> None:
    """Print or write the expected counts and payments of POLICIES (Parquet, CSV or Excel), by period and group.

    TABLE is a file, or a name from `lifeframe tables`. An input such as product, age or term comes from the column of
    its name, from another that --column names, or from its option. With --rate or --curve there are present values.

    \b
    Examples:
      lifeframe cashflows sult book.csv --lapse 0.1,0.08,0.05 --by product
      lifeframe cashflows cso2017 book.parquet -o flows.xlsx --period month --horizon 5 --rate 0.04
      lifeframe cashflows sult census.csv --product annuity --column amount=pension --start-age 65 --curve spot.csv
      lifeframe cashflows sult census.csv --product annuity --column amount=pension --column reversion=share
    """
    started = time.perf_counter()
    output, by = file_to_write("output"), options.pop("by")
    timetable = timetable_of(options["period"], options.pop("horizon"), options.pop("claims"), options["lapse_timing"])
    notes = resolve_interest(options)
    open_reserve_table(options)
    plan, source = open_book(options, lambda table, **keywords: request_for(table._models, "cashflows", **keywords))
    with recorded("cashflows", plan, "by", "period", "horizon", "claims", "lapse_timing") as (record, save_record):
        with progress_bar(source) as progress:
            flows = CashFlows(plan, timetable, by).of(source, progress)
        save_record(progress.counts)
        show_totals(flows, output, by, dict.fromkeys(COUNTS, 4), record)
    written = f", and written to {output}" if output else ""
    rows = "1 row" if len(flows) == 1 else f"{len(flows):,} rows"
    say(f"{rows} of cash flows made in {time.perf_counter() - started:.1f} s{written}.")
    say_where_inputs_came_from(plan, source, notes, by)


@click.command(cls=Command)
@click.argument("table")
@click.argument("policies")
@totals_options
@cash_flow_options
@input_option("hurdle")
@extract_options
@policy_options
@interest_options
@rating_options
@expense_options
@table_options_beside_groups
@projection_options
@second_life_options
def stress(**options: Any) -> None:
    """Print or write the present values of POLICIES (Parquet, CSV or Excel) under each scenario, and their changes.

    It takes the options of cashflows. Each scenario is a table [scenarios.NAME] in the --config file, whose keys are
    mortality-times, lapse-times, expenses-times, inflation-plus, rate-plus, mass-death, mass-lapse, or an input to
    replace.

    \b
    Examples:
      lifeframe stress cso2017 book.csv --config basis.toml --by product -o stresses.xlsx --record run.json
    """
    started = time.perf_counter()
    output, by, scenarios = file_to_write("output"), options.pop("by"), scenarios_of_the_config()
    notes = resolve_interest(options)
    open_reserve_table(options)
    calls = []

    def make_request(table: lf.LifeTable, **keywords: Any) -> BookRequest:
        calls.append((table._models, keywords))
        return request_and_timetable(table._models, keywords)[0]

    plan, source = open_book(options, make_request)
    job = Stress(*calls[-1], plan, partial(plan_on, source), scenarios, by)
    own_options = ("by", "period", "horizon", "claims", "lapse_timing")
    with recorded("stress", job.plan, *own_options, scenarios=scenarios) as (record, save_record):
        with progress_bar(source) as progress:
            totals = job.of(source, progress)
        save_record(progress.counts)
        show_totals(totals, output, by, {}, record)
    written = f", and written to {output}" if output else ""
    say(f"The base and {len(scenarios):,} more valued in {time.perf_counter() - started:.1f} s{written}.")
    say_where_inputs_came_from(plan, source, notes, by)


@click.command(cls=Command)
@click.argument("policies", metavar="CENSUS")
@study_options
@totals_options
@extract_options
@rating_options
@table_options_beside_groups
@projection_options
def experience(**options: Any) -> None:
    """Print or write the deaths and exposure of CENSUS (Parquet, CSV or Excel), and actual against expected.

    Each life has an issue_date or a birth_date; an exit_date, blank if it is still in force; and died, true or false.
    Or it has an entry_age, an exit_age and died, and there is no --start or --end. --column count=COLUMN gives the
    lives in each row. --by takes the census's columns, and the exposure's own age, duration and calendar year.

    \b
    Examples:
      lifeframe experience census.csv --start 2020-01-01 --end 2024-12-31 --by age -o study.csv
      lifeframe experience census.csv --start 2020-01-01 --end 2024-12-31 --table cso2017 --by sex \\
          --column died=status --recode died:Death=true --recode died:Lapse=false --recode died:Active=false
      lifeframe experience lives.csv --column entry_age=enter --column exit_age=exit --by age --band age=5
      lifeframe experience policies.csv --start 2020-01-01 --end 2024-12-31 --by duration --column died=lapsed \\
          --anniversary-exit old_year --within-term
    """
    started = time.perf_counter()
    output, by, start, end = file_to_write("output"), options.pop("by"), options.pop("start"), options.pop("end")
    bands = options.pop("bands")
    method = options.pop("method") if options["table"] is not None else None
    amount = options.pop("amount")
    if amount and options["column"].setdefault("amount", amount) != amount:
        raise CallError(
            "--amount and --column amount=COLUMN name different columns. Leave one out.", code="conflicting_arguments"
        )

    def make_request(table: lf.LifeTable | None, **keywords: Any) -> BookRequest:
        return studies.request_for(None if table is None else table._model, by, start, end, **keywords)

    years = range(min(start, end).year, max(start, end).year + 1) if start and end else None
    plan, source = open_census(options, make_request, years)
    with recorded("experience", plan, "by", "start", "end", "method", "bands") as (record, save_record):
        with progress_bar(source) as progress:
            study = studies.Study(plan, by, bands, method).of(source, progress)
        save_record(progress.counts)
        show_totals(study, output, by, _STUDY_DECIMALS, record)
    deaths, exposure = study["deaths"].sum(), study["exposure"].sum()
    found = f"{deaths:,.15g} {'death' if deaths == 1 else 'deaths'} in {exposure:,.1f} years of exposure"
    written = f", and written to {output}" if output else ""
    say(f"{found}, counted in {time.perf_counter() - started:.1f} s{written}.")
    say_where_inputs_came_from(plan, source, (), by)
