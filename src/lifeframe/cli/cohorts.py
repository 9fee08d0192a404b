"""Apply --improvement: project each table for the years of birth in the book, or for the years of a study."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import click
import numpy as np
import pandas as pd

import lifeframe as lf
from lifeframe.cli.command import together
from lifeframe.cli.flags import DECIMAL, pair_option
from lifeframe.cli.opening import TableBasis, reading_keywords
from lifeframe.cli.scales import open_scale, scales_for
from lifeframe.cli.suggestions import SCALE_OPTIONS, suggesting_flags_of
from lifeframe.columns.column import floats_at
from lifeframe.definitions.lives import FIRST
from lifeframe.errors import CallError, ColumnError
from lifeframe.extracts.adapters import BatchExtract, FileParser
from lifeframe.extracts.loader import InputLoader
from lifeframe.extracts.plan import Plan
from lifeframe.io.sources.source import PolicyFile
from lifeframe.jobs.batches import map_batches

_COHORT = "birth_year"
# A year of birth further than this from the base year is a placeholder or a mistake, and makes a bad row.
_MOST_YEARS_FROM_BASE = 150

projection_options = together(
    click.option("--improvement", metavar="SCALE", help="Project TABLE by a file, a bundled scale or a rate: 0.015."),
    click.option("--base-year", type=click.IntRange(1000, 9000), metavar="YEAR", help="The year of TABLE's rates."),
    click.option("--improvement-sheet", help="The sheet of SCALE to read."),
    click.option("--improvement-cells", metavar="RANGE", help="Where SCALE's header and numbers are."),
    pair_option("--improvement-column", "ROLE=COLUMN", "A column of SCALE: improvement=Male."),
    click.option("--improvement-decimal", type=DECIMAL, help="SCALE's decimal mark, if it is ambiguous."),
    click.option("--improvement-encoding", help="SCALE's encoding, where it is not detected."),
    click.option(
        "--improvement-sex",
        metavar="SEX",
        multiple=True,
        help="Which of SCALE's sexes to use for a table that is not by sex; again for a second.",
    ),
    heading="Mortality improvement",
)


class Improvement(NamedTuple):
    """The mortality improvement that a command asks for."""

    scales: list[Any]  # for each life, a frame or a flat rate
    base_year: int

    @classmethod
    def of(cls, options: dict[str, Any], bases: Sequence[TableBasis]) -> Self | None:
        """Remove the improvement options from `options` and open the scale. Return None if there is no scale."""
        name, base_year = options.pop("improvement"), options.pop("base_year")
        sexes, reading = options.pop("improvement_sex"), reading_keywords(options, SCALE_OPTIONS)
        if name is None:
            if base_year or sexes or any(reading.values()):
                raise CallError(
                    "--base-year and the options that start with --improvement- need --improvement SCALE.",
                    code="missing_argument",
                )
            return None
        if base_year is None:
            raise CallError(
                "--improvement needs --base-year, the calendar year that the table's rates are for.",
                code="missing_argument",
            )
        scale = open_scale(name, reading)
        return cls(scales_for([basis.table for basis in bases], scale, sexes), base_year)

    def for_book(
        self, bases: Sequence[TableBasis], make_plan: Callable[[list[lf.LifeTable]], tuple[Plan, PolicyFile]]
    ) -> list[lf.LifeTable]:
        """Return each table projected for the years of birth that occur in the book.

        This takes an extra pass over the book. Projecting every possible year would take too much memory for a select
        table. The pass uses a plan made on tables with placeholder cohorts.
        """
        lives = list(zip(bases, self.scales, strict=True))
        try:
            plan, source = make_plan([self._cohort_tables(basis, scale, set()) for basis, scale in lives])
        except ColumnError as error:
            if error.missing not in (_COHORT, f"{_COHORT}2"):
                raise
            suffix = "" if error.missing == _COHORT else "2"
            raise ColumnError(
                "--improvement needs each life's year of birth. Name its column with "
                f"--column birth_date{suffix}=COLUMN, or --column {_COHORT}{suffix}=COLUMN.",
                code=error.code,
            ) from None
        born = _birth_years(plan, source)
        return [self._cohort_tables(basis, scale, years) for (basis, scale), years in zip(lives, born, strict=False)]

    def for_years(self, basis: TableBasis, years: range) -> lf.LifeTable:
        """Return the table projected for each calendar year of a study, which needs no years of birth."""
        with suggesting_flags_of(SCALE_OPTIONS):
            frame = basis.table.project(self.scales[0], self.base_year, year=years)
        return _keyed_also_by("year", frame, basis)

    def _cohort_tables(self, basis: TableBasis, scale: Any, born: set[int]) -> lf.LifeTable:
        """Project a table for the years in `born`. Years beyond the scale are left out, so their lives are bad rows."""
        table, earliest = basis.table, self.base_year - _MOST_YEARS_FROM_BASE
        if isinstance(scale, pd.DataFrame) and "year" in scale:
            earliest = max(earliest, int(scale["year"].min() - table._model.layout.age.max()))
        years = {year for year in born if earliest <= year <= self.base_year + _MOST_YEARS_FROM_BASE}
        # There must be at least two cohorts, because a table with only one would be applied to every life.
        years |= {self.base_year, self.base_year + 1}
        with suggesting_flags_of(SCALE_OPTIONS):
            if not born:
                table.project(scale, self.base_year, year=self.base_year + 1)  # raises if the scale starts too late
            frame = table.project(scale, self.base_year, birth_year=sorted(years))
        return _keyed_also_by(_COHORT, frame, basis)


def _keyed_also_by(name: str, projected: pd.DataFrame, basis: TableBasis) -> lf.LifeTable:
    """Return the projected frame as a table that has `name` as a further key.

    The keys are passed as `by` only if the user gave them, because `by` also silences the warning that the table is for
    one sex.
    """
    if basis.settings["by"] is None:
        return lf.LifeTable(projected, **basis.settings)
    keys = [key.name for key in basis.table._model.tables.keys if key.name in projected and key.name != name]
    settings: dict[str, Any] = basis.settings | {"by": [*keys, name]}
    return lf.LifeTable(projected, **settings)


def _birth_years(plan: Plan, source: PolicyFile) -> list[set[int]]:
    """Read the book, and return the set of years of birth of the first lives, and that of the second lives."""
    origins = {
        (0 if life.life_label is FIRST else 1, life.keys[_COHORT])
        for step in plan.steps.values()
        for life in step.lives
    }

    def years_in(extract: BatchExtract) -> set[tuple[int, int]]:
        loader, found = InputLoader(plan.request, extract), set[tuple[int, int]]()
        for position, origin in origins:
            years = floats_at(loader.input(origin), slice(0, extract.size))
            found |= {(position, int(year)) for year in np.unique(years[np.isfinite(years)])}
        return found

    with map_batches(years_in, FileParser(source, plan)) as batches:
        found = set[tuple[int, int]]().union(*batches)
    return [{year for position, year in found if position == life} for life in (0, 1)]
