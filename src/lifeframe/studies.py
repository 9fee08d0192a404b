"""`lf.experience`, which measures the mortality in a census and compares it with a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import pandas as pd

from lifeframe.api.shared_docs import with_shared_docs
from lifeframe.columns.arrow_types import as_pandas
from lifeframe.decrements import DecrementTable
from lifeframe.errors import CallError, require_choice, warn
from lifeframe.jobs import experience as job
from lifeframe.jobs.expected import METHODS
from lifeframe.jobs.progress import progress_of
from lifeframe.jobs.totals import open_book
from lifeframe.messages import Message, suggest
from lifeframe.table import LifeTable
from lifeframe.typing import (
    Book,
    ColumnNames,
    Date,
    DecimalMark,
    Errors,
    GroupBy,
    Recode,
    StorageOptions,
    SupportsColumns,
)


@with_shared_docs
def experience(
    census: Book,
    *,
    start: Date | None = None,
    end: Date | None = None,
    table: SupportsColumns | LifeTable | None = None,
    by: GroupBy | None = None,
    method: Literal["central", "initial"] = "central",
    bands: Mapping[str, int | Sequence[int]] | None = None,
    within_term: bool | None = None,
    anniversary_exit: Literal["new_year", "old_year"] | None = None,
    columns: ColumnNames | None = None,
    recode: Recode | None = None,
    units: Mapping[str, str] | None = None,
    errors: Errors = "raise",
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    header_row: int | None = None,
    storage_options: StorageOptions | None = None,
    progress: bool = False,
    **constants: object,
) -> pd.DataFrame:
    """Count the deaths and the exposure in a census, and compare them with a table.

    >>> census = pd.DataFrame({"entry_age": [60.5, 62], "exit_age": [65, 63.25], "died": [False, True]})
    >>> study = lf.experience(census, table=lf.load("sult"), by="age")

    The census is read as `LifeTable.score` reads policies. Each life needs an `issue_date` or a `birth_date`, an
    `exit_date` that is blank if it is still observed, and `died`. Years run between policy anniversaries, or between
    birthdays if there is no `issue_date`. A census without dates has an exact `entry_age` and `exit_age` instead, and
    its study has no `start` or `end`. `died` may mark any event, such as a lapse. The expected deaths are summed over
    the lives::

        central:  expected = Σ -ln(the table's probability of surviving the time observed)
        initial:  expected = Σ initial_exposure · q
        ratio = deaths / expected

    Parameters
    ----------
    census : DataFrame, stream, path, URL or open file
        A row for each life, in anything that `LifeTable.score` takes or `LifeTable.score_file` reads.
    start : date or str, optional
        The first day of a study from dates.
    end : date or str, optional
        The last day of a study from dates, which is included. A life that dies later counts as a survivor.
    table : DataFrame or LifeTable, optional
        The table that gives the expected deaths.
    by : str or list of str, optional
        The columns of the census to group by. "age", "duration" and the calendar "year" always mean those of the
        exposure, whatever columns the census has. By default the result has one row.
    method : {"central", "initial"}, default "central"
        Which formula gives the expected deaths.
    bands : mapping, optional
        Groups of "age", "duration" or "year" in `by`, each labelled by its lower edge. Give a width, as in
        ``{"age": 5}``, or the lower edges, as in ``{"duration": [0, 1, 5]}``. The last band is then open.
    within_term : bool, optional
        If True, observation stops `term` years after issue, or at `maturity_date`. If False, it goes on. Left unset,
        it goes on, with a warning if a policy is exposed after its term.
    {anniversary_exit}
    {columns, recode, units, total_errors, sheet, encoding, decimal, header_row, storage_options, progress}
    {census_constants}

    Returns
    -------
    pandas.DataFrame
        A row for each group, with ``deaths``, the central ``exposure`` in years, and ``initial_exposure``, which adds
        each death's time to its next anniversary. A `table` adds ``expected``, ``ratio``, and the ratio's exact Poisson
        95% limits, ``lower`` and ``upper``. An `amount` adds the same sums and ratio weighted by money.

    Raises
    ------
    {book_errors, file_errors}

    See Also
    --------
    lifeframe.graduate : Smooth the deaths and the exposure into a life table.

    Examples
    --------
    >>> census = pd.DataFrame({"birth_date": "1950-01-01", "exit_date": [None, "2021-03-15"], "died": [False, True]})
    >>> study = lf.experience(census, start="2020-01-01", end="2021-12-31", table=lf.load("sult"), by="age")
    >>> study[["age", "deaths", "exposure", "initial_exposure", "expected"]].round(4)
       age  deaths  exposure  initial_exposure  expected
    0   70       0       2.0               2.0    0.0209
    1   71       1       1.2               2.0    0.0141
    >>> lives = pd.DataFrame({"entry_age": [60, 61.5], "exit_age": [62.25, 62.5], "died": [False, True]})
    >>> lf.experience(lives, by="age", bands={"age": 2})
       age  deaths  exposure  initial_exposure
    0   60       0      2.50              2.50
    1   62       1      0.75              1.25
    """
    require_choice("method", method, METHODS)
    table = as_pandas(table)
    if isinstance(table, pd.DataFrame):
        table = LifeTable(table)
    if isinstance(table, DecrementTable):
        raise CallError(
            "table is a DecrementTable, but a study tests one rate. For all the causes give table.total, and for one "
            "cause give table.without(the other causes).total."
        )
    if not isinstance(table, LifeTable | None):
        raise CallError(
            f"table is a {type(table).__name__}, but must be a frame or a LifeTable: use ",
            suggest("lf.load"),
            " first.",
        )
    if table is None and method != "central":
        reason = "method changes nothing, as there is no table to give expected deaths. Leave it out."
        warn(Message(reason, code="unused_argument"))
    keywords = {"columns": columns, "recode": recode, "units": units, "errors": errors}
    constants |= {"within_term": within_term, "anniversary_exit": anniversary_exit}
    request = job.request_for(None if table is None else table._model, by, start, end, **keywords, **constants)
    reading = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "header_row": header_row}
    plan, lives = open_book(request, census, storage_options=storage_options, **reading)
    with progress_of(lives, progress) as advance:
        return job.Study(plan, by, bands, None if table is None else method).of(lives, advance)
