"""score() on a pandas frame, and lazily on each partition of a Dask one."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.core.blocks import single_threaded
from lifeframe.errors import CallError
from lifeframe.frames.model import Model
from lifeframe.inputs import Shape, broadcast, numbers, vector
from lifeframe.scoring.batches import rehearse, score_batch
from lifeframe.scoring.dates import read_dates, settle_formats, texts_of
from lifeframe.scoring.plan import ERROR, Request, Wanted
from lifeframe.scoring.roles import Years


def score(
    model: Model,
    policies: Any,
    measures: Wanted,
    columns: Mapping[str, Hashable] | None,
    errors: str,
    constants: Mapping[str, Any],
) -> Any:
    request = Request.checked(model, measures, columns, errors, constants)
    if isinstance(policies, pd.DataFrame):
        return _score_frame(policies, _lined_up(request, policies))
    if hasattr(policies, "map_partitions") and hasattr(policies, "columns"):
        return _score_lazily(policies, request)
    raise CallError(
        f"policies is a {type(policies).__name__}, but must be a pandas or Dask frame. For a path, use score_file()."
    )


def _lined_up(request: Request, policies: pd.DataFrame) -> Request:
    """A constant may also be a value for each row: an array as long as the policies, or a Series with their index."""
    rows = {"the policies": pd.Series(np.broadcast_to(0, len(policies)), policies.index, copy=False)}
    scores = {
        name: score._replace(constants=broadcast(score.constants, rows)[0])
        for name, score in request.scores.items()
        if any(map(pd.api.types.is_list_like, score.constants.values()))
    }
    return replace(request, scores=request.scores | scores)


class _FrameExtract:
    def __init__(self, frame: pd.DataFrame, request: Request, *, is_whole: bool) -> None:
        self.frame = frame
        self.names: list[Hashable] = [
            *frame.columns,
            *(name for name in frame.index.names if name is not None and name not in frame.columns),
        ]
        dates = {name: self.values(name) for name in rehearse(request, self.names).date_columns}
        texts = {name: texts_of(values) for name, values in dates.items()}
        formats = settle_formats([texts], request.date_format, may_infer_order=is_whole)
        self._dates = {name: read_dates(values, formats[name]) for name, values in dates.items()}

    def values(self, name: Any) -> Any:
        return vector(self.frame[name] if name in self.frame.columns else self.frame.index.get_level_values(name))

    def numbers(self, name: Hashable) -> Years:
        return numbers(self.values(name))

    def dates(self, name: Hashable) -> Years:
        return self._dates[name]


def _score_frame(policies: pd.DataFrame, request: Request, *, is_whole: bool = True) -> pd.DataFrame:
    shape = Shape((len(policies),), policies.index)
    scored = score_batch(request, _FrameExtract(policies, request, is_whole=is_whole), shape.size, shape.place)
    result = policies.assign()  # a copy: a lazy one, under copy-on-write
    for name, values in scored.values.items():
        result[name] = shape.labelled(values, name)
    if request.coerce:
        result[ERROR] = pd.arrays.ArrowStringArray(scored.reasons)
    return result


def _score_lazily(policies: Any, request: Request) -> Any:
    import dask.dataframe.utils

    request.require_plain_constants("a Dask frame")
    meta = _score_partition(dask.dataframe.utils.make_meta(policies), request)
    # One task holds the table, so it is sent once to each worker, and not with every partition.
    shipped = dask.delayed(request, traverse=False)
    return policies.map_partitions(_score_partition, shipped, meta=meta, enforce_metadata=False)


def _score_partition(policies: pd.DataFrame, request: Request) -> pd.DataFrame:
    """One partition cannot show the order of day and month for the others, so that needs date_format=."""
    with single_threaded():  # the scheduler runs a task on each thread already
        return _score_frame(policies, request, is_whole=False)
