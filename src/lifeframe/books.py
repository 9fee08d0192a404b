"""The methods that score a book of policies, for one life or for two."""

import os
from collections.abc import Hashable, Mapping
from typing import Any, Literal, TypeVar, cast

import pandas as pd

from lifeframe.extracts.request import Request, Wanted
from lifeframe.frames.evaluation import Models
from lifeframe.io.sources import open_source
from lifeframe.jobs import in_memory
from lifeframe.jobs.file_to_file import Counts, plan_for_file, score_file
from lifeframe.laws.base import Errors

Frame = TypeVar("Frame")  # of pandas, Polars, Arrow or Dask


class Books:
    """The measures that can be scored are the class's own methods, whose signatures give their inputs."""

    @property
    def _models(self) -> Models:
        raise NotImplementedError

    def _request(self, measures: Wanted, **keywords: Any) -> Request:
        return Request.checked(self._models, type(self), measures, **keywords)

    def score(
        self,
        policies: Frame,
        measures: Wanted,
        *,
        columns: Mapping[str, Hashable] | None = None,
        errors: Errors = "raise",
        error_column: str = "error",
        recode: Mapping[str, Mapping[Any, Any]] | None = None,
        units: Mapping[str, str] | None = None,
        within_term: bool | None = None,
        **constants: Any,
    ) -> Frame:
        """The policies, unchanged and in order, with a column for each measure.

        They may be a frame of pandas or Polars, an Arrow table, or a Dask frame, and the same kind comes back.
        `measures` lists methods by name, or maps new columns to (method, its own inputs). Each input is a keyword's
        constant, else the column that `columns` names, else (for the facts of a policy) the column of its own name.
        `recode` and `units` give the extract's own codes and units. With `within_term=True` nothing counts past a
        policy's term, and with False the term plays no part in n.

        >>> policies = pd.DataFrame({"issue_age": [40, 55], "duration": [2.5, 7.0], "term": [20, 10]})
        >>> lf.load("sult").life.score(policies, ["npx"]).round(4)
           issue_age  duration  term     npx
        0         40       2.5    20  0.9741
        1         55       7.0    10  0.9858
        """
        constants |= {"error_column": error_column, "recode": recode, "units": units, "within_term": within_term}
        request = self._request(measures, columns=columns, errors=errors, **constants)
        return cast(Frame, in_memory.score(request, policies))

    def explain(self, policies: Any, measures: Wanted, **constants: Any) -> pd.DataFrame:
        """Where `score`, given the same, would take each input from. Nothing is computed.

        >>> policies = pd.DataFrame({"entry": [40], "duration": [2.5], "term": [20]})
        >>> lf.load("sult").life.explain(policies, ["nqx"], columns={"issue_age": "entry"})
          measure      input   source           detail
        0     nqx  issue_age   column            entry
        1     nqx   duration   column         duration
        2     nqx          n  derived  term - duration
        3     nqx       term   column             term
        4     nqx      defer  default                0
        """
        return in_memory.explain(self._request(measures, **constants), policies)

    def score_file(
        self,
        source: str | os.PathLike[str],
        target: str | os.PathLike[str],
        measures: Wanted,
        *,
        columns: Mapping[str, Hashable] | None = None,
        errors: Errors = "raise",
        sheet: str | int | None = None,
        encoding: str | None = None,
        decimal: Literal[".", ","] | None = None,
        **constants: Any,
    ) -> Counts:
        """`score` from one file to another, a batch at a time. The target appears whole or not at all.

        It reads Parquet (a file or a folder), CSV and Excel, and writes what the target's extension names. It returns
        the counts: `{"rows": ..., "scored": ..., "bad": {reason: ...}}`.
        """
        request = self._request(measures, columns=columns, errors=errors, **constants)
        opened = open_source(source, request.likely_names, sheet=sheet, encoding=encoding, decimal=decimal)
        return score_file(plan_for_file(request, opened), opened, target)
