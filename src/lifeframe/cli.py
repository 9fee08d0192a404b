"""The command line: arguments in, exit code out. 0 is success, 1 a problem in the data, 2 a wrong call."""

import re
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import pandas as pd
import pyarrow as pa
from tqdm import tqdm

import lifeframe as lf
from lifeframe.core.fractional import ASSUMPTIONS
from lifeframe.core.measures import FORMULAS
from lifeframe.errors import CallError, listed
from lifeframe.frames.completion import EXTRAS
from lifeframe.io.bundled import bundled_files
from lifeframe.io.parquet import write_frame
from lifeframe.io.writers import open_writer
from lifeframe.scoring.files import require_another_file, score_file
from lifeframe.scoring.plan import Request
from lifeframe.scoring.sources import open_source

_PAIR: dict[str, Any] = {"multiple": True, "callback": lambda context, option, values: _pairs(values)}
_DECIMAL = click.Choice([".", ","])

# The options whose names are not those of the arguments that messages speak of.
_TABLE_FLAGS = {"columns": "table-column", "decimal": "table-decimal"}
_POLICY_FLAGS = {"columns": "column", "sheet": "policy-sheet", "keys": "key"}
_ARGUMENTS = "columns|keys|sheet|rows|by|trust|fractional|decimal|encoding|errors|date_format|age_basis|valuation_date"


def _in_options(message: str, flags: dict[str, str]) -> str:
    """A message's remedy as it is typed here: --errors coerce for errors="coerce"."""

    def option(found: re.Match[str]) -> str:
        flag, value = "--" + flags.get(found[1], found[1].replace("_", "-")), re.sub(r"['\"]|None", "", found[2] or "")
        values = value[1:-1].replace(": ", "=").split(", ") if value.startswith(("{", "[")) else [value]
        return " ".join(f"{flag} {each}".strip() for each in values)

    message = re.sub(r"df\.life\((\w+=[^()]*)\)", r"\1", message).replace("df.life.check()", "lifeframe check")
    message = re.sub(
        r"use (extend\(\)(?: or close\(\))?)", r"use \1 in Python, and save the table with to_parquet()", message
    )
    message = re.sub(r"\b(\w+)=\.\.\. for all", lambda found: f"--{found[1].replace('_', '-')} for all", message)
    return re.sub(rf'\b({_ARGUMENTS})=(\{{[^}}]*\}}|\[[^]]*\]|"[^"]*"|(?![\w\']))', option, message)


def _pairs(values: tuple[str, ...]) -> dict[str, str]:
    for value in values:
        if "=" not in value:
            raise click.BadParameter(f"{value!r} has no =. Give NAME=VALUE.")
    return dict(value.split("=", 1) for value in values)


def _fraction(context: click.Context, option: click.Parameter, rate: float | None) -> float | None:
    if rate is not None and not -1 < rate < 1:
        raise click.BadParameter(f"{rate:g} looks like a percentage. Give a fraction: 0.05 for 5%.")
    return rate


def _options(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


_table_options = _options(
    click.argument("table"),
    click.option("--sheet", help="The sheet of TABLE to read."),
    click.option(
        "--table-column", metavar="ROLE=COLUMN", help="A column of TABLE, by header or position: q_x=Rate.", **_PAIR
    ),
    click.option("--table-decimal", type=_DECIMAL, help="TABLE's decimal mark, where it is in doubt."),
    click.option("--rows", type=click.Choice(["issue_age", "age"]), help="What a row of a select grid stands for."),
    click.option("--by", multiple=True, metavar="COLUMN", help='A key column of TABLE; --by "" for none.'),
    click.option("--fractional", multiple=True, metavar="[AGE=]NAME", help=f"One of {', '.join(ASSUMPTIONS)}."),
    click.option("--radix", type=float, default=100_000, help="The first l_x of a table without counts."),
    click.option("--trust", type=click.Choice(["q_x", "l_x"]), help="The one column to use where they disagree."),
)
_input_options = _options(
    *(
        click.option(f"--{name.replace('_', '-')}", type=click.FloatRange(min=0), help=meaning)
        for name, meaning in {
            "n": "Years from now; by default, what is left of the term.",
            "defer": "Years of deferment.",
            "t": "The time, for density.",
            "q": "The probability, for lifetime_quantile.",
            "moment": "2 for an insurance's second moment.",
            **dict.fromkeys(
                ("age", "issue_age", "duration", "term", "premium_term", "sum_insured"), "For every policy."
            ),
        }.items()
    ),
    click.option("--rate", type=float, callback=_fraction, help="Annual effective interest: 0.04 for 4%."),
    click.option("--product", help="For every policy: term, whole_life, endowment or pure_endowment."),
    click.option("--frequency", help="Payments a year, or continuous."),
    click.option("--timing", type=click.Choice(["due", "immediate"])),
    click.option("--benefit", type=click.Choice(["level", "increasing", "decreasing"])),
    click.option("--curtate", is_flag=True, default=None, help="Count whole years only."),
    click.option(
        "--valuation-date",
        type=click.DateTime(["%Y-%m-%d", "%Y%m%d"]),
        metavar="YYYY-MM-DD",
        help="The date that durations and ages run to.",
    ),
    click.option("--age-basis", type=click.Choice(["last", "nearest"]), help="How an issue age is taken from dates."),
    click.option("--date-format", metavar="FORMAT", help="Such as %d/%m/%Y, where day and month could be swapped."),
)


def _open_table(options: dict[str, Any]) -> lf.LifeTable:
    """Take the table's options out of a command's."""
    name, by, fractional = options.pop("table"), options.pop("by"), options.pop("fractional")
    columns = {role: int(each) if each.isdecimal() else each for role, each in options.pop("table_column").items()}
    reading = {"sheet": options.pop("sheet"), "rows": options.pop("rows"), "decimal": options.pop("table_decimal")}
    if Path(name).is_file() or (Path(name).exists() and name not in bundled_files()):
        if options.get("output"):
            require_another_file(Path(name), options["output"])
        try:
            frame = lf.read_table(name, columns=columns, **reading)
        except lf.LifeTableError as error:
            raise type(error)(_in_options(str(error), _TABLE_FLAGS)) from None
    elif name in bundled_files():
        if columns or any(reading.values()):
            raise CallError(
                f"{name} is a bundled table, and the options for reading a file do not apply. Leave them out."
            )
        frame = lf.load(name)
    else:
        raise CallError(f"{name} is neither a file nor a bundled table ({listed(bundled_files())}).")
    if any("=" in each for each in fractional):
        fractional = [{int(age) if age.isdecimal() else age: each for age, each in _pairs(fractional).items()}]
    settings: dict[str, Any] = {
        "by": [key for key in by if key] if by else None,
        "fractional": fractional[-1] if fractional else None,
    }
    return lf.LifeTable(frame, radix=options.pop("radix"), trust=options.pop("trust"), **settings)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(lf.__version__, prog_name="lifeframe")
def lifeframe() -> None:
    """Complete and check life tables, and score policies against them. TABLE is a file or a bundled name.

    \b
    Examples:
      lifeframe tables
      lifeframe complete partial.csv -o full.csv
      lifeframe check published.xlsx
      lifeframe score cso2017 policies.parquet -o scored.parquet --measure npx --n 10

    It exits with 0, with 1 for a problem in the data, and with 2 for a wrong call.
    """


@lifeframe.command()
def tables() -> None:
    """List the bundled tables.

    \b
    Example:
      lifeframe tables
    """
    for name, description, _ in lf.catalog().itertuples(index=False):
        click.echo(f"{name:<14}{description}")


@lifeframe.command()
@click.option("-o", "--output", metavar="OUT", help="A .csv, .parquet or .xlsx file; by default, CSV is printed.")
@click.option("--extra", multiple=True, type=click.Choice(EXTRAS), help="A further column to add.")
@_table_options
def complete(**options: Any) -> None:
    """Fill in every l_x, d_x, q_x and p_x that TABLE determines.

    \b
    Example:
      lifeframe complete partial.csv -o full.csv --extra e_complete
    """
    frame, output = _open_table(options).complete(options["extra"]), options["output"]
    if output is None:
        frame.to_csv(sys.stdout, index=False, lineterminator="\n", float_format="%.14g")
    elif Path(output).suffix.lower() == ".parquet":
        write_frame(frame, output)
    else:
        rows = pa.RecordBatch.from_pandas(_with_one_type_each(frame), preserve_index=False)
        with open_writer(output, rows.schema, len(frame)) as write:
            write(rows)
    unknown = int(frame["q_x"].isna().sum())
    click.echo(f"{len(frame):,} rows completed" + f"; {unknown:,} have no q_x" * bool(unknown) + ".", err=True)


def _with_one_type_each(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype(dict.fromkeys(frame.columns[frame.dtypes == "object"], "string"))


@lifeframe.command()
@_table_options
def check(**options: Any) -> None:
    """Print TABLE's problems, the likeliest wrong cell first. It exits with 1 if there are any.

    \b
    Example:
      lifeframe check published.xlsx --sheet Males
    """
    problems = _open_table(options).check()
    if len(problems):
        click.echo(problems.to_string(index=False, na_rep=""))
    click.echo(f"{len(problems) or 'No'} problem{'s' * (len(problems) != 1)} found.", err=True)
    if len(problems):
        raise SystemExit(1)


@lifeframe.command()
@_table_options
@click.argument("policies", type=click.Path(exists=True))
@click.option("-o", "--output", metavar="OUT", required=True, help="A .parquet, .csv or .xlsx file.")
@click.option("-m", "--measure", multiple=True, required=True, metavar="NAME", help=f"Of {', '.join(FORMULAS)}.")
@click.option("--column", metavar="INPUT=COLUMN", help="The column of POLICIES that holds an input.", **_PAIR)
@click.option("--key", metavar="KEY=VALUE", help="One of TABLE's keys, for every policy: sex=female.", **_PAIR)
@click.option(
    "--errors", type=click.Choice(["raise", "coerce"]), default="raise", help="coerce keeps bad rows, with why."
)
@click.option("--policy-sheet", help="The sheet of POLICIES to read.")
@click.option("--encoding", help="The encoding of POLICIES, where it is not detected.")
@click.option("--decimal", type=_DECIMAL, help="The decimal mark of POLICIES, where it is in doubt.")
@_input_options
def score(**options: Any) -> None:
    """Write POLICIES (Parquet, CSV or Excel) to OUT, with a column for each measure.

    \b
    Examples:
      lifeframe score sult book.csv -o out.csv --measure npx --measure reserve --n 10 --rate 0.04
      lifeframe score cso2017 book.parquet -o out.parquet --measure nqx --column issue_age=age_at_entry
      lifeframe score sult book.xlsx -o out.xlsx -m npx --valuation-date 2025-12-31 --age-basis last
    """
    started, model = time.perf_counter(), _open_table(options)._model
    policies, output, measures, errors = (options.pop(name) for name in ("policies", "output", "measure", "errors"))
    reading = {
        "sheet": options.pop("policy_sheet"),
        "encoding": options.pop("encoding"),
        "decimal": options.pop("decimal"),
    }
    columns = {name: column or None for name, column in options.pop("column").items()}
    constants = {"keys": options.pop("key") or None} | {
        name: value for name, value in options.items() if value is not None
    }
    request = Request.checked(model, measures, columns, errors, constants)
    source = open_source(policies, request.likely_names, **reading)
    with tqdm(total=source.rows, unit=" rows", unit_scale=True, leave=False, disable=None) as bar:
        counts = score_file(request, source, output, bar.update)
    seconds = time.perf_counter() - started
    speed = f"{seconds:.1f} s ({counts['rows'] / seconds:,.0f} rows a second)"
    click.echo(f"{counts['scored']:,} of {counts['rows']:,} rows scored in {speed}, and written to {output}.", err=True)
    for reason, count in counts["bad"].items():
        click.echo(f"{count:>12,} bad: {reason}", err=True)


def main() -> None:
    """Run a command. A user's mistake is one message, not a traceback."""
    for name in ("SIGTERM", "SIGHUP"):  # so that these too remove a half-written file
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        lifeframe(prog_name="lifeframe")
    except (lf.LifeTableError, OSError, ImportError) as error:
        click.echo(f"Error: {_in_options(str(error), _POLICY_FLAGS)}", err=True)
        sys.exit(2 if isinstance(error, CallError | FileNotFoundError | ImportError) else 1)
