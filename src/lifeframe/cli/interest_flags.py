"""A flat rate or a yield curve: the options, and what they become."""

from pathlib import Path
from typing import Any

import click

from lifeframe.cli.flags import DECIMAL
from lifeframe.cli.help_pages import together
from lifeframe.cli.remedies import CURVE_FLAGS, remedies_as
from lifeframe.errors import CallError, require_choice
from lifeframe.jobs.file_to_file import require_another_file
from lifeframe.readers.curve_files import HOLDINGS, CurveFile, read_curve

_READING = ("sheet", "cells", "column", "times", "holds", "decimal", "encoding")

interest_options = together(
    click.option("--rate", type=float, help="Annual effective interest: 0.04 for 4%."),
    click.option("--curve", metavar="FILE", help="In place of --rate: times in years, and annual spot rates."),
    click.option("--extrapolate", is_flag=True, help="Carry the curve's last forward rate on."),
    click.option("--curve-sheet", help="The sheet of the curve to read."),
    click.option("--curve-cells", metavar="RANGE", help="Where the curve's header and figures are."),
    click.option("--curve-column", metavar="COLUMN", help="The curve's rates, by header or position from 0."),
    click.option("--curve-times", metavar="COLUMN", help="The curve's times, likewise."),
    click.option("--curve-holds", type=click.Choice(HOLDINGS), help="What its figures are; by default, spot rates."),
    click.option("--curve-decimal", type=DECIMAL, help="The curve's decimal mark, where it is in doubt."),
    click.option("--curve-encoding", help="The curve's encoding, where it is not detected."),
    heading="Interest",
)


def settle_interest(options: dict[str, Any]) -> list[str]:
    """Leave only `rate` in the options, as a number or a curve. It returns notes for the summary."""
    path, extrapolate = options.pop("curve"), options.pop("extrapolate")
    reading = {name: options.pop(f"curve_{name}") for name in _READING}
    rate = options["rate"]
    if path is None:
        if extrapolate or any(reading.values()):
            raise CallError("--extrapolate and the options that start with --curve- need --curve FILE.")
        if rate is not None and not -1 < rate < 1 and options["unit"].get("rate") != "percent":
            raise click.BadParameter(
                f"{rate:g} looks like a percentage. Give a fraction: 0.05 for 5%.", param_hint="--rate"
            )
        return []
    if rate is not None or options["column"].get("rate"):
        raise CallError("--curve takes the place of a rate. Give only one of --curve, --rate and --column rate=COLUMN.")
    if options.get("output"):
        require_another_file(Path(path), options["output"])
    unit = options["unit"].pop("rate", None)
    if unit is not None:
        require_choice("The unit of rate", unit, ("fraction", "percent"))
    with remedies_as(CURVE_FLAGS):
        options["rate"], note = read_curve(CurveFile(path, unit=unit, **reading), extrapolate=extrapolate)
    return [note]
