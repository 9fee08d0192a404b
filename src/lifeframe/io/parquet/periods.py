"""pandas' Period columns, which Arrow and Parquet hold as counts of periods since 1970."""

import json
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

_PERIOD = "pandas.period"


def frequency_of(field: Any) -> str | None:
    """The "D" or "M" of a field of periods, and None for any other field.

    Until pandas has registered its type with Arrow, such a field is an int64 with the type in its metadata.
    """
    if getattr(field.type, "extension_name", None) == _PERIOD:
        return str(json.loads(field.type.__arrow_ext_serialize__())["freq"])
    metadata = field.metadata or {}
    if pa.types.is_int64(field.type) and metadata.get(b"ARROW:extension:name") == _PERIOD.encode():
        return str(json.loads(metadata[b"ARROW:extension:metadata"])["freq"])
    return None


def as_dates(column: Any, field: Any) -> Any:
    """An Arrow column of daily periods as date32. Any other column is returned as it is."""
    if frequency_of(field) != "D":
        return column
    return column.cast(pa.int64()).cast(pa.int32()).cast(pa.date32())


def without_periods(column: Any, field: Any) -> Any:
    """For a file that has no periods: days are dates, and other periods are text, such as 2020-01 or 2020Q1."""
    frequency = frequency_of(field)
    if frequency is None or frequency == "D":
        return as_dates(column, field)
    counts = column.cast(pa.int64()).dictionary_encode()
    periods = pd.PeriodIndex.from_ordinals(np.asarray(counts.dictionary), freq=frequency)
    return pa.array(list(periods.astype(str)), pa.string()).take(counts.indices)
