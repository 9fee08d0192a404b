"""The methods that score a book of policies."""

from __future__ import annotations

from collections.abc import Mapping
from typing import IO, TYPE_CHECKING, Any, cast

import pandas as pd

from lifeframe.api.shared_docs import with_shared_docs
from lifeframe.errors import CallError, warn
from lifeframe.frames.evaluation import Models
from lifeframe.typing import Book, ColumnNames, DecimalMark, Errors, FilePath, Frame, Recode, StorageOptions

if TYPE_CHECKING:
    from lifeframe.extracts.request import BookRequest, MeasuresArg
    from lifeframe.io.records import Counts


class ScoringMixin:
    """The methods that add measures to a book of policies, for one life or for two.

    The measures are the subclass's own methods, such as `npx`. Their signatures give each measure's inputs.
    """

    @property
    def _models(self) -> Models:
        """The life table of each life."""
        raise NotImplementedError

    def _request(self, measures: MeasuresArg, **keywords: Any) -> BookRequest:
        from lifeframe.extracts.request import BookRequest

        return BookRequest.checked(self._models, type(self), measures, **keywords)

    @with_shared_docs
    def score(
        self,
        policies: Frame,
        measures: MeasuresArg,
        *,
        columns: ColumnNames | None = None,
        errors: Errors = "raise",
        error_column: str = "error",
        recode: Recode | None = None,
        units: Mapping[str, str] | None = None,
        within_term: bool | None = None,
        overwrite: bool = False,
        **constants: object,
    ) -> Frame:
        """Add a column to a book of policies for each measure.

        >>> book = pd.DataFrame({"product": ["term"], "issue_age": 40, "duration": 3, "term": 20})
        >>> scored = lf.load("sult").life.score(book, ["npx", "reserve"], sum_insured=100_000, rate=0.04)

        The ages and terms that a measure needs are worked out from the other inputs where they can be::

            duration = age - issue_age
            n = term - duration

        If the data suggests that something else was meant, the call issues one `LifeTableWarning`.

        Parameters
        ----------
        {policies}
        {measures, columns, row_errors, error_column, recode, units, within_term, overwrite, score_constants}

        Returns
        -------
        {scored_policies}

        Raises
        ------
        {book_errors}

        See Also
        --------
        explain : Show where each input would come from.
        score_file : Score a file that may be larger than memory.

        Examples
        --------
        >>> policies = pd.DataFrame({"issue_age": [40, 55], "duration": [2.5, 7.0], "term": [20, 10]})
        >>> lf.load("sult").life.score(policies, ["npx"]).round(4)
           issue_age  duration  term     npx
        0         40       2.5    20  0.9741
        1         55       7.0    10  0.9858
        """
        from lifeframe.jobs import plan_cache

        constants |= {"error_column": error_column, "recode": recode, "units": units, "within_term": within_term}
        constants |= {"columns": columns, "errors": errors, "overwrite": overwrite}
        return cast(Frame, plan_cache.score(self, self._models, policies, measures, constants))

    @with_shared_docs
    def explain(
        self,
        policies: Book,
        measures: MeasuresArg,
        *,
        storage_options: StorageOptions | None = None,
        unused: bool = False,
        **constants: object,
    ) -> pd.DataFrame:
        """Show where `score` would take each input from, without computing any measure.

        >>> sources = lf.load("sult").life.explain(pd.DataFrame({"age": [65]}), "annuity", rate=0.04)

        It takes the same arguments as `score`, and for a file those that tell `score_file` how to read it. Use it on
        any new extract. It does not use up a stream.

        Parameters
        ----------
        {policies_or_file}
        {measures, storage_options}
        unused : bool, default False
            If True, there is also a row, with the source "unused", for each column that no input reads.
        {explain_constants}

        Returns
        -------
        pandas.DataFrame
            A row for each input of each measure. ``source`` is "constant", "column", "derived" or "default",
            and ``detail`` gives the value, the column or the formula.

        Raises
        ------
        ColumnError
            If an input that is needed has no column, or it is not clear which column holds it.

        See Also
        --------
        score : Compute the measures.

        Examples
        --------
        >>> policies = pd.DataFrame({"entry": [40], "duration": [2.5], "term": [20]})
        >>> lf.load("sult").life.explain(policies, ["nqx"], columns={"issue_age": "entry"})
          measure      input   source           detail
        0     nqx  issue_age   column            entry
        1     nqx   duration   column         duration
        2     nqx          n  derived  term - duration
        3     nqx       term   column             term
        4     nqx      defer  default                0
        """
        from lifeframe.extracts.explanation import explanation
        from lifeframe.io.locations import is_file
        from lifeframe.io.sources.source import PolicyFile
        from lifeframe.jobs.totals import open_book

        # For a frame these keywords are left among the constants, because a table may have a key named "sheet".
        names = ("sheet", "encoding", "decimal", "header_row") if is_file(policies) else ()
        reading = {name: constants.pop(name, None) for name in names}
        request = self._request(measures, **constants)
        plan, book = open_book(request, policies, storage_options=storage_options, **reading)
        if isinstance(book, PolicyFile):
            warn(*book.warnings)
        return explanation(plan, unused=unused)

    @with_shared_docs
    def score_file(
        self,
        source: FilePath | IO[bytes],
        target: FilePath,
        measures: MeasuresArg,
        *,
        columns: ColumnNames | None = None,
        errors: Errors = "raise",
        sheet: str | int | None = None,
        encoding: str | None = None,
        decimal: DecimalMark | None = None,
        header_row: int | None = None,
        storage_options: StorageOptions | None = None,
        progress: bool = False,
        record: FilePath | None = None,
        **constants: object,
    ) -> Counts:
        """Score a file of policies, and write the result to another file.

        A call is such as ``life.score_file("book.csv", "scored.parquet", ["reserve"], rate=0.04)``.
        Inputs are found as for `score`. Parquet and CSV are read a batch at a time, so they may be larger
        than memory. Rows keep their order, and the target appears whole or not at all.

        Parameters
        ----------
        source : path, URL or open file
            The policies: a Parquet file or folder, a CSV file, or a workbook.
        target : path or URL
            The file to write, ending in .parquet, .csv, .tsv or .xlsx. CSV may be gzipped. A Parquet file carries
            a record of the run.
        {measures, columns, row_errors, sheet, encoding, decimal, header_row, storage_options, progress}
        record : path or URL, optional
            A JSON file to write the record of the run to, with its counts and warnings. A run that fails leaves
            it as it was.
        {score_file_constants}

        Returns
        -------
        dict
            The number of ``"rows"``, the number that were ``"scored"``, and under ``"bad"`` the number of
            the other rows for each reason.

        Raises
        ------
        {book_errors, file_errors}

        See Also
        --------
        score : Score policies that are in memory.
        lifeframe.provenance : Read the record of a run.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     source, target = pathlib.Path(folder, "policies.csv"), pathlib.Path(folder, "scored.parquet")
        ...     pd.DataFrame({"age": [45, 15]}).to_csv(source, index=False)
        ...     lf.load("sult").life.score_file(source, target, ["npx"], n=10, errors="coerce")
        {'rows': 2, 'scored': 1, 'bad': {'the age is outside the table': 1}}
        """
        from lifeframe.io.locations import is_file, locate
        from lifeframe.io.sources import open_source
        from lifeframe.jobs.file_to_file import plan_for_file, require_other_files, score_file
        from lifeframe.jobs.progress import progress_of
        from lifeframe.jobs.records import record_of, recording

        request = self._request(measures, columns=columns, errors=errors, **constants)
        if request.overwrite:
            raise CallError("score_file keeps every column of the source, so it takes no overwrite. Leave it out.")
        if not is_file(source):
            raise CallError(f"The source is a {type(source).__name__}, but must be a file. For a frame, use score().")
        files = (source, target, record)
        source_file, target_file = (locate(file, storage_options, among=files) for file in (source, target))
        record_file = None if record is None else locate(record, storage_options, among=files)
        require_other_files(source_file, target_file, record_file)
        reading: dict[str, Any] = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "header_row": header_row}
        opened = open_source(source_file, request.likely_names, **reading)
        plan = plan_for_file(request, opened)
        run = record_of("score", plan, reading)
        with recording(run, record_file) as save_record, progress_of(opened, progress) as advance:
            return score_file(plan, opened, target_file, run, save_record, advance)
