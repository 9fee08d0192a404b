"""Calculate the deaths that a mortality table expects over the exposure of an experience study."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lifeframe.columns.column import Column, rows_of_inputs
from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import Floats, Ints, Mask, constant, rows_of
from lifeframe.core.survival.lives import Lives
from lifeframe.core.survival.rated import Ratings
from lifeframe.engine.formulas import curve_and_age
from lifeframe.engine.ratings import RATED_TO_DEATH, is_rated, rated_lives, rated_parts, read_ratings
from lifeframe.engine.validation import FAULTY_TABLE, UNDETERMINED, UNKNOWN_KEY, RowError, Validator, first_ages
from lifeframe.errors import OutOfTableError
from lifeframe.extracts.exposure import ExposureIntervals
from lifeframe.frames.model import Model
from lifeframe.messages import ByInterface, Message, argument, suggest
from lifeframe.recognition.keys import Key, find_tables
from lifeframe.recognition.matching import Matcher

METHODS = ("central", "initial")
_NO_TABLE = -1
_LAST_CALENDAR_YEAR = 10_000
NO_SUCH_YEAR = RowError(
    error=OutOfTableError,
    code="outside_table",
    reason="the table has no rates for a calendar year in which the life is observed",
    suggestion=Message(
        "Shorten the study, or add those years; or give ",
        ByInterface(argument("year"), "--key year=YEAR"),
        " for the one whose rates are to hold throughout.",
    ),
)
NO_RATE = UNDETERMINED._replace(reason="the table lacks a rate at an age at which the life is observed")
TOO_YOUNG = NO_RATE._replace(
    suggestion=Message(
        "The life is observed below the table's first age. Give an entry_date, or entry_age, at or after that age."
    )
)
OUTLIVES_THE_TABLE = RowError(
    error=OutOfTableError,
    code="outside_table",
    reason="the life outlives the table",
    suggestion=Message("Correct its dates or ages, or use ", suggest("extend"), " to give older ages a rate."),
)


class ExpectedDeaths:
    """The mortality table of a study, and the method by which it gives expected deaths.

    If the table is keyed by calendar year, a life's other keys choose a series of tables, with one for each year.
    """

    def __init__(self, model: Model, calendar_key: Key | None, method: str) -> None:
        self._curves, self._method, self._matcher = model.curves, method, model.matcher
        self._by_year: Ints | None = None  # the number of the table for each series and calendar year
        if calendar_key is not None:
            others = [key.name for key in model.tables.keys if key.name != calendar_key.name]
            series = find_tables(model.layout, others)
            years = np.array([to_number(level) for level in calendar_key.levels])
            years = years.clip(0, _LAST_CALENDAR_YEAR).astype(np.intp)
            # The first and last columns have no table. They stand for all earlier and all later years.
            self._year_before = years.min() - 1
            self._by_year = np.full((series.count, years.max() - self._year_before + 2), _NO_TABLE)
            year_of_row = years[calendar_key.codes[model.tables.of_row]]
            self._by_year[series.of_row, year_of_row - self._year_before] = model.tables.of_row
            self._matcher = Matcher(series)

    @property
    def is_by_year(self) -> bool:
        """Whether the rates depend on the calendar year."""
        return self._by_year is not None

    def tables(self, keys: Mapping[Hashable, Any]) -> Column | Ints:
        """Return the number of each life's table or series of tables, or -1 if its keys match none."""
        return self._matcher.table(keys) if keys else np.zeros((), np.intp)

    def for_lives(self, block: Mapping[str, Floats], validator: Validator) -> "LivesOnTables":
        """Place a block of lives on their tables. With no issue age, they start at birth on the ultimate rates."""
        validator.refuse(block["table"] < 0, UNKNOWN_KEY)
        ratings = read_ratings(self._curves, block, validator) if is_rated(block) else None
        start = {"issue_age": block["issue_age"]} if "issue_age" in block else {"age": constant(0)}
        offset, age = curve_and_age(self._curves, start, validator, None if ratings is None else ratings.age_rating)
        offset = np.zeros((), np.intp) if offset is None else offset
        return LivesOnTables(self, block["table"].astype(np.intp), offset, age, ratings)

    def expected(self, lives: "LivesOnTables", pieces: ExposureIntervals) -> tuple[Floats, list[tuple[Mask, RowError]]]:
        """Return the expected deaths in each piece of exposure, and the errors of lives for which a rate is missing."""
        row_errors = []
        table = lives.table
        if self._by_year is not None:
            table = self._by_year[table, (pieces.year - self._year_before).clip(0, self._by_year.shape[1] - 1)]
            row_errors.append((((table == _NO_TABLE) & pieces.is_there).any(axis=0), NO_SUCH_YEAR))
        origin = table * self._curves.cells_per_table + lives.select_offset
        age = lives.age + pieces.duration
        start, end = (age, age + 1) if self._method == "initial" else (age + pieces.since, age + pieces.until)
        if lives.ratings is None:
            standard = Lives(self._curves, origin, start)
            before, after = standard.alive, standard.survivors(end)
        else:
            before, after = self._rated_survivors(origin, start, end, lives.ratings, pieces.is_there)
        deaths = pieces.initial_exposure * (1 - after / before) if self._method == "initial" else np.log(before / after)
        deaths = np.where(pieces.is_there, deaths, 0)
        if not np.isfinite(deaths.sum()):
            outlives = pieces.is_there & ((deaths == np.inf) | (before == 0))
            unknown = np.isnan(deaths)
            table_age = start if lives.ratings is None else start + lives.ratings.age_rating
            too_young = unknown & (table_age < first_ages(self._curves)[table])
            found = [(outlives, OUTLIVES_THE_TABLE), (too_young, TOO_YOUNG), (unknown, NO_RATE)]
            if self._curves.faulty is not None:
                found.insert(0, (unknown & self._curves.faulty[table], FAULTY_TABLE))
            if lives.ratings is not None:
                table_goes_on = Lives(self._curves, origin, table_age).survivors(end + lives.ratings.age_rating) > 0
                found.insert(0, (outlives & table_goes_on, RATED_TO_DEATH))
            row_errors += [(is_bad.any(axis=0), row_error) for is_bad, row_error in found]
        return deaths, row_errors

    def _rated_survivors(
        self, origin: Ints, start: Floats, end: Floats, ratings: Ratings, is_there: Mask
    ) -> tuple[Floats, Floats]:
        """Return grids of the rated lives' survivors at the ages `start` and `end`, where there is exposure."""
        grids = {"table": origin, "start": start, "end": end, **ratings._asdict()}
        exposed = {name: np.broadcast_to(grid, is_there.shape)[is_there] for name, grid in grids.items()}
        size = len(exposed["start"])
        before, after = np.ones((2, *is_there.shape))
        survivors = np.empty((2, size))
        for rows in rated_parts(self._curves, exposed, size) if size else ():
            part = rows_of_inputs(exposed, rows)
            lives = rated_lives(
                self._curves, part["table"], part["start"], Ratings(*(part[name] for name in Ratings._fields))
            )
            survivors[:, rows] = lives.alive, lives.survivors(part["end"])
        before[is_there], after[is_there] = survivors
        return before, after


class LivesOnTables(NamedTuple):
    """A block of lives, each with its table and its starting point in that table."""

    basis: ExpectedDeaths
    table: Ints
    select_offset: Ints  # the first cell of the life's curve, counted from the first cell of its table
    age: Floats
    ratings: Ratings | None

    def expected(self, rows: Ints, pieces: ExposureIntervals) -> tuple[Floats, list[tuple[Mask, RowError]]]:
        """Return what `ExpectedDeaths.expected` gives for the lives in these rows of the block."""
        table, select_offset, age = (
            rows_of(self.table, rows),
            rows_of(self.select_offset, rows),
            rows_of(self.age, rows),
        )
        ratings = None if self.ratings is None else self.ratings.take(rows)
        return self.basis.expected(LivesOnTables(self.basis, table, select_offset, age, ratings), pieces)
