"""by=: the columns that part a book into groups, and the groups of the rows at hand."""

from collections.abc import Collection, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Ints
from lifeframe.errors import CallError, ColumnError, listed, shown
from lifeframe.extracts.holders import FrameExtract
from lifeframe.extracts.plan import Plan
from lifeframe.extracts.supply import Extract
from lifeframe.recognition.matching import find_key

MOST_RESULT_ROWS = 1_000_000


class Groups(NamedTuple):
    of_row: Ints
    labels: pd.DataFrame  # a row for each group


def names_in(by: Any, results: Collection[str]) -> list[Hashable]:
    names = [] if by is None else list(by) if pd.api.types.is_list_like(by) else [by]
    for name in names:
        if name in results or names.count(name) > 1:
            raise CallError(f"by= names {shown(name)}, which the result has already. Leave it out, or rename it.")
    return names


def columns_for(names: list[Hashable], plan: Plan) -> dict[Hashable, Hashable]:
    """The book's column for each name: the one of that name, or else the one that columns= gives for it."""
    found = {}
    for name in names:
        column = find_key(name, plan.headers)
        found[name] = plan.request.columns.get(name) if column is None else column
        if found[name] is None:
            raise ColumnError(f"by= names {shown(name)}, but the policies have {listed(plan.headers, 30)}.")
    return found


def groups_of(extract: Extract, columns: dict[Hashable, Hashable], rows: slice) -> Groups:
    """A blank is a group like any other."""
    values = pd.DataFrame({name: extract.values(column)[rows] for name, column in columns.items()}, copy=False)
    of_row = np.zeros(rows.stop - rows.start, np.intp)
    for name in columns:
        try:
            codes, levels = pd.factorize(values[name], use_na_sentinel=False)
        except TypeError as error:
            raise ColumnError(f"by= names {shown(name)}, whose cells hold lists or the like. Name another.") from error
        of_row = pd.factorize(of_row * len(levels) + codes)[0] if of_row.any() else codes
    example = np.zeros(of_row.max(initial=0) + 1, np.intp)
    example[of_row] = np.arange(len(of_row))
    labels = values.iloc[example].reset_index(drop=True) if columns else pd.DataFrame(index=[0])
    return Groups(of_row, labels if isinstance(extract, FrameExtract) else _without_dictionaries(labels))


def _without_dictionaries(labels: pd.DataFrame) -> pd.DataFrame:
    """A file's text may come as categories in the order in which they were met, which must not order the groups."""
    for name, column in labels.items():
        if isinstance(column.dtype, pd.CategoricalDtype) and not column.dtype.ordered:
            labels[name] = column.astype(object).infer_objects()
    return labels


def require_few_enough(rows: int) -> None:
    if rows > MOST_RESULT_ROWS:
        raise CallError(
            f"by= would make {rows:,} rows or more, and the limit is {MOST_RESULT_ROWS:,}. Give it fewer or coarser "
            "columns, and not a policy's number."
        )
