"""The options that several commands share."""

from collections.abc import Iterable
from typing import Any

import click

from lifeframe.cli.command import Decorator, together
from lifeframe.cli.config import config_option
from lifeframe.cli.files import storage_option
from lifeframe.core.survival.fractional import ASSUMPTIONS
from lifeframe.definitions.inputs import (
    EVERY_INPUT,
    EXPECTATION_TIMINGS,
    EXPENSES,
    INPUTS,
    RATINGS,
    TWO_LIFE_INPUTS,
    Bounds,
    InputKind,
)
from lifeframe.jobs.expected import METHODS
from lifeframe.jobs.projection_requests import CLAIMS, PERIODS

_BY_YEAR = "They are by policy year, and the last goes on. Given again, it adds to the list."
DECIMAL = click.Choice([".", ","])


def pairs(values: tuple[str, ...]) -> dict[str, str]:
    """Parse the values of a repeated NAME=VALUE option."""
    for value in values:
        if "=" not in value:
            raise click.BadParameter(f"{value!r} has no =. Give NAME=VALUE.")
    return dict(value.split("=", 1) for value in values)


def _codes(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> dict[str, dict[str, str]]:
    """Parse the values of --recode into a mapping of codes to meanings for each input."""
    codes: dict[str, dict[str, str]] = {}
    for value in values:
        name, _, pair = value.partition(":")
        code, equals, meaning = pair.rpartition("=")
        if not equals:
            raise click.BadParameter(f"{value!r} is not INPUT:CODE=MEANING, such as sex:1=M.")
        codes.setdefault(name, {})[code] = meaning
    return codes


def _schedules(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> Any:
    """Parse the values of a repeated option into one list by policy year, or into a list for each product."""
    by_product: dict[str, list[float]] = {}
    for value in values:
        product, _, rates = value.rpartition("=")
        try:
            by_product.setdefault(product, []).extend(map(float, rates.removesuffix(",").split(",")))
        except ValueError:
            raise click.BadParameter(f"{value!r} is not a rate or a list of them. Give 0.1,0.08.") from None
    if "" in by_product and len(by_product) > 1:
        raise click.BadParameter("Give PRODUCT= before every list, or before none.")
    return by_product.get("", by_product or None)


def _bands(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> dict[str, int | list[int]]:
    """Parse the values of --band. One number is a width, and numbers with commas are lower edges."""
    bands: dict[str, int | list[int]] = {}
    for name, text in pairs(values).items():
        try:
            bands[name] = [int(edge) for edge in text.removesuffix(",").split(",")] if "," in text else int(text)
        except ValueError:
            raise click.BadParameter(f"{text!r} is not whole years. Give {name}=5, or {name}=0,50,65.") from None
    return bands


def pair_option(flag: str, metavar: str, meaning: str) -> Decorator:
    """Make an option that takes NAME=VALUE, may be repeated, and gives a dictionary."""
    return click.option(
        flag, metavar=metavar, help=meaning, multiple=True, callback=lambda context, option, values: pairs(values)
    )


def input_option(name: str) -> Decorator:
    """Make the option that gives the input `name` one value for every row, from its entry in the table of inputs."""
    spec, flag = EVERY_INPUT[name], f"--{name.replace('_', '-')}"
    meaning, option = spec.description.replace("`", ""), spec.option
    if spec.choices == (True, False):
        return click.option(f"{flag}/--no-{flag[2:]}", default=None, help=meaning)
    if spec.kind is InputKind.DATE:
        return date_option(flag, meaning)
    if option and not (option.words or option.up_to):
        return click.option(flag, is_flag=True, default=None, help=meaning)
    if spec.choices or (option and not option.up_to):
        choices = (*option.words, *option.synonyms) if option else spec.choices
        if name == "timing":
            choices = tuple(dict.fromkeys((*choices, *EXPECTATION_TIMINGS)))
        return click.option(flag, type=click.Choice(choices), help=meaning)
    if spec.allowed is None and not (option and not option.words):
        return click.option(flag, help=meaning)
    is_signed = spec.allowed in (Bounds.RATE, Bounds.SIGNED)
    return click.option(flag, type=float if is_signed else click.FloatRange(min=0), metavar="NUMBER", help=meaning)


def input_options(names: Iterable[str], heading: str | None = None) -> Decorator:
    """Make the options of those of the inputs `names` that have one."""
    return together(*(input_option(name) for name in names if EVERY_INPUT[name].has_flag), heading=heading)


def date_option(flag: str, meaning: str) -> Decorator:
    """Make an option that takes a date as YYYY-MM-DD or YYYYMMDD."""
    formats = click.DateTime(["%Y-%m-%d", "%Y%m%d"])
    return click.option(flag, type=formats, metavar="YYYY-MM-DD", help=meaning)


strict_option = click.option("--strict", is_flag=True, help="Make a warning an error: exit with 1, and write nothing.")
_reading_options = together(
    click.option("--sheet", help="The sheet of TABLE to read."),
    click.option("--cells", metavar="RANGE", help="Where TABLE's header and numbers are: B5:G110."),
    click.option("--abridged", is_flag=True, help="Each row of TABLE runs to the next age, and the last is open."),
    click.option("--first-age", type=click.IntRange(min=0), metavar="AGE", help="If TABLE has no ages: its first."),
    pair_option("--table-column", "ROLE=COLUMN", "A column of TABLE, by header or position: q_x=Rate."),
    click.option("--table-decimal", type=DECIMAL, help="TABLE's decimal mark, if it is ambiguous."),
    click.option("--table-encoding", help="TABLE's encoding, where it is not detected."),
    click.option("--rows", type=click.Choice(["issue_age", "age"]), help="What a row of a select grid stands for."),
)
_basis_options = together(
    click.option(
        "--fractional", multiple=True, metavar="[AGE=]NAME", help=f"Between whole ages: {', '.join(ASSUMPTIONS)}."
    ),
    click.option("--radix", type=float, help="The first l_x of a table without counts.  [default: 100000]"),
    click.option("--trust", type=click.Choice(["q_x", "l_x"]), help="The one column to use where they disagree."),
    click.option("--extend", type=int, metavar="AGE", help="Carry TABLE on by Kannisto's law, and close it there."),
    click.option("--close", is_flag=True, help="Close TABLE with a rate of 1 at one more age."),
    click.option("--scale", metavar="FACTOR", help="Multiply TABLE's rates, after any --extend: 1.2, 120% or +20%."),
)


def _table_options(keys_flag: str) -> Decorator:
    """Make the options for TABLE. `keys_flag` names its key columns, as some commands need --by for their groups."""
    meaning = f'A key column of TABLE; --{keys_flag} "" for none.'
    keys = click.option(f"--{keys_flag}", "table_by", multiple=True, metavar="COLUMN", help=meaning)
    return together(
        config_option,
        storage_option,
        strict_option,
        together(_reading_options, keys, _basis_options, heading="Reading and adjusting TABLE"),
    )


table_options = _table_options("by")
table_options_beside_groups = _table_options("table-by")
record_option = click.option(
    "--record", metavar="FILE", help="A JSON file for the tables, inputs, counts and warnings."
)
totals_options = together(
    click.option("-o", "--output", metavar="OUT", help="A .csv, .parquet or .xlsx file; by default, it is printed."),
    record_option,
    click.option("--by", multiple=True, metavar="COLUMN", help="A column of the policies to group by; again for more."),
)
extract_options = together(
    pair_option(
        "--column", "INPUT=COLUMN", "The column that holds an input: issue_age=entry. INPUT= ignores its column."
    ),
    pair_option("--key", "KEY=VALUE", "One of TABLE's keys, for every policy: sex=female."),
    click.option(
        "--recode", metavar="INPUT:CODE=MEANING", multiple=True, callback=_codes, help="What a code means: sex:1=M."
    ),
    pair_option("--unit", "INPUT=UNIT", "An input's unit: term=months, rate=percent or premium=monthly."),
    click.option(
        "--errors", type=click.Choice(["raise", "coerce"]), default="raise", help="coerce goes on past bad rows."
    ),
    click.option("--policy-sheet", help="The sheet of the policies to read."),
    click.option("--header-row", type=click.IntRange(min=1), metavar="ROW", help="The line or row of the header."),
    click.option("--encoding", help="The encoding of the policies, where it is not detected."),
    click.option("--decimal", type=DECIMAL, help="The decimal mark of the policies, if it is ambiguous."),
    click.option("--age-basis", type=click.Choice(["last", "nearest"]), help="How an issue age is taken from dates."),
    click.option("--date-format", metavar="FORMAT", help="Such as %d/%m/%Y, or excel for serial numbers."),
    heading="Reading the policies",
)
_OF_POLICIES = [name for name in INPUTS if name not in ("rate", *RATINGS, *EXPENSES)]
policy_options = input_options(
    (name for name in _OF_POLICIES if "cashflows" in INPUTS[name].jobs),
    heading="One value for every policy, in place of a column",
)
rating_options = input_options(RATINGS, "Ratings, for every life (for each its own: --column mortality_factor=COLUMN)")
expense_options = input_options(EXPENSES, "Expenses, for every policy")
second_life_options = together(
    click.option("--second-table", metavar="TABLE", help="A second life's table, adjusted as the first is."),
    input_options(TWO_LIFE_INPUTS),
    click.option("--second-sheet", help="As --sheet, for the second table."),
    click.option("--second-cells", metavar="RANGE", help="As --cells."),
    click.option("--second-abridged", is_flag=True, help="As --abridged."),
    click.option("--second-first-age", type=click.IntRange(min=0), metavar="AGE", help="As --first-age."),
    pair_option("--second-column", "ROLE=COLUMN", "As --table-column."),
    click.option("--second-decimal", type=DECIMAL, help="As --table-decimal."),
    click.option("--second-encoding", help="As --table-encoding."),
    click.option("--second-rows", type=click.Choice(["issue_age", "age"]), help="As --rows."),
    heading="A second life, whose inputs end in 2 (--key sex2=F)",
)
_within_term = click.option(
    "--within-term/--no-within-term", default=None, help="Whether values stop at the end of the term."
)
measure_options = together(
    input_options([*(name for name in _OF_POLICIES if "cashflows" not in INPUTS[name].jobs), "count"]),
    _within_term,
    heading="The measures",
)
cash_flow_options = together(
    click.option(
        "--period",
        type=click.Choice(list(PERIODS)),
        default="year",
        help="The time that a row covers; by default, a year.",
    ),
    *(
        click.option(flag, multiple=True, metavar="[PRODUCT=]LIST", callback=_schedules, help=f"{meaning} {_BY_YEAR}")
        for flag, meaning in (("--lapse", "Yearly rates: 0.1,0.08."), ("--surrender", "Multiples of --surrender-of."))
    ),
    input_options(("lapse_timing", "surrender_of", "new_business", "reserve_rate")),
    click.option("--reserve-table", metavar="TABLE", help="The table of the reserves; by default, TABLE."),
    click.option(
        "--horizon", type=float, metavar="YEARS", help="How far to project; by default, until nothing is left."
    ),
    click.option(
        "--claims",
        type=click.Choice(list(CLAIMS)),
        default="end",
        help="When in its period a death benefit is valued; by default, the end.",
    ),
    input_option("count"),
    _within_term,
)
study_options = together(
    date_option("--start", "The study's first day. A study from ages has none."),
    date_option("--end", "The study's last day."),
    click.option("--table", metavar="TABLE", help="The table of expected deaths; by default, there are none."),
    click.option(
        "--method",
        type=click.Choice(METHODS),
        default="central",
        help="Expect deaths from TABLE's force of mortality (central, the default) or its q_x (initial).",
    ),
    click.option("--amount", metavar="COLUMN", help="A column of money, for deaths and ratios by amount."),
    click.option(
        "--band",
        "bands",
        multiple=True,
        metavar="NAME=YEARS",
        callback=_bands,
        help="Bands of age, duration or year in --by: a width, age=5, or lower edges, duration=0,1,5.",
    ),
    click.option(
        "--within-term/--no-within-term", default=None, help="Whether exposure stops at the term or maturity_date."
    ),
    input_options(("anniversary_exit", "issue_age", "entry_age", "term")),
)
