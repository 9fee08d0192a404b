"""Handle the `by` argument: find the columns that it names, and assign each policy to its group."""

from collections.abc import Collection, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from lifeframe.columns.combinations import number_combinations
from lifeframe.columns.inputs import is_many
from lifeframe.core.arrays import Ints
from lifeframe.errors import CallError, ColumnError
from lifeframe.extracts.adapters import FrameExtract
from lifeframe.extracts.loader import Extract
from lifeframe.extracts.plan import Plan
from lifeframe.messages import ByInterface, Message, argument, listed, shown, suggest
from lifeframe.recognition.matching import find_key

MOST_RESULT_ROWS = 1_000_000
# On the command line, a plain suggestion of `by` would become the flag for a table's keys.
BY = ByInterface(argument("by"), "--by")


class Groups(NamedTuple):
    """The groups of a block of policies."""

    of_row: Ints  # the number of each policy's group
    labels: pd.DataFrame  # a row for each group, and a column for each name in `by`


def group_names(by: Any, results: Collection[str]) -> list[Hashable]:
    """Return `by` as a list of names, none of which may be among the result's other columns, `results`.

    Unlike pandas' groupby, `by` does not take an array with a label for each row.
    """
    if by is None:
        return []
    names = list(by) if is_many("by", by) and not _holds_labels(by) else [by]
    for name in names:
        if not _may_name_a_column(name):
            raise CallError(
                BY,
                f" takes the names of columns, but was given an object of type {type(name).__name__}. Add the "
                "groups to the policies as a column",
                ByInterface(Message(", as with policies.assign(band=pd.cut(...)), and give ", suggest(by="band")), ""),
                ".",
            )
    for name in names:
        if name in results or names.count(name) > 1:
            raise CallError(
                BY,
                f" names {shown(name)}, which the result has already. Leave it out, or rename it.",
                code="duplicate_column",
            )
    return names


def _may_name_a_column(name: Any) -> bool:
    return isinstance(name, tuple) or (pd.api.types.is_scalar(name) and name is not pd.NA)


def _holds_labels(by: Any) -> bool:
    """Return whether `by` holds a label for each policy. An array of distinct strings is taken as a list of names."""
    if not hasattr(by, "__array__"):
        return False
    if hasattr(by, "dask") or isinstance(getattr(by, "dtype", None), pd.CategoricalDtype) or np.ndim(by) != 1:
        return True
    values = pd.Index(np.asarray(by))
    could_be_names = isinstance(by, pd.Index) or values.inferred_type in ("string", "empty")
    return values.has_duplicates or not could_be_names


def find_group_columns(names: list[Hashable], plan: Plan) -> dict[Hashable, Hashable]:
    """Map each name to the book's column of that name, or else to the column that `columns=` gives for it."""
    found = {}
    for name in names:
        column = find_key(name, plan.headers)
        found[name] = plan.request.columns.get(name) if column is None else column
        if found[name] is None:
            raise ColumnError(
                BY,
                f" takes the names of columns, and {shown(name)} is not among {listed(plan.headers, 30)}. "
                "To group by other values, add them to the policies as a column first.",
            )
    return found


def groups_of(extract: Extract, columns: dict[Hashable, Hashable], rows: slice) -> Groups:
    """Number the groups among `rows`. Missing values form a group of their own."""
    vectors = {name: extract.values(column)[rows] for name, column in columns.items()}
    values = pd.DataFrame({name: pd.Series(each, dtype=each.dtype, copy=False) for name, each in vectors.items()})
    keys = []
    for name in columns:
        try:
            keys.append(pd.factorize(values[name], use_na_sentinel=False))
        except TypeError as error:
            raise ColumnError(
                BY, f" names {shown(name)}, whose cells hold lists or the like. Name another.", code="invalid_value"
            ) from error
    of_row, _ = number_combinations(keys, rows.stop - rows.start)
    row_of_group = np.zeros(of_row.max(initial=0) + 1, np.intp)
    row_of_group[of_row] = np.arange(len(of_row))
    labels = values.iloc[row_of_group].reset_index(drop=True) if columns else pd.DataFrame(index=[0])
    for name, column in columns.items():
        if not (isinstance(extract, FrameExtract) and extract.is_categorical(column)):
            labels[name] = _without_dictionary(labels[name])
        _require_dates_in_range(labels[name])
    return Groups(of_row, labels)


def _require_dates_in_range(labels: pd.Series) -> None:
    """Raise an error for an Arrow date outside Python's years, which pandas can neither sort nor print."""
    if not (isinstance(labels.dtype, pd.ArrowDtype) and pa.types.is_date(labels.dtype.pyarrow_dtype)):
        return
    dates = np.asarray(pa.array(labels).drop_null()).astype("M8[D]")
    outside = dates[(dates < np.datetime64("0001-01-01")) | (dates > np.datetime64("9999-12-31"))]
    if len(outside):
        raise ColumnError(
            BY,
            f" names {shown(labels.name)}, which holds the date {outside[0]}, but a group's date must be in the years "
            "1 to 9999. Correct it, or make it missing.",
            code="invalid_value",
        )


def _without_dictionary(labels: pd.Series) -> pd.Series:
    """Convert unordered categories to plain values.

    Arrow's text may arrive as categories in order of first appearance, and the result must not be sorted by that order.
    """
    if isinstance(labels.dtype, pd.CategoricalDtype) and not labels.dtype.ordered:
        return labels.astype(labels.dtype.categories.dtype)
    return labels


def require_result_fits(rows: int) -> None:
    """Raise an error if the grouped result would have more rows than the limit."""
    if rows > MOST_RESULT_ROWS:
        raise CallError(
            BY,
            f" would make {rows:,} rows or more, and the limit is {MOST_RESULT_ROWS:,}. Give it fewer or coarser "
            "columns, and not a policy's number.",
            code="limit_exceeded",
        )
