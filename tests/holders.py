"""The lazy holders of a book other than Dask and Spark, each made from a pandas frame and cut into small batches."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pytest

BATCH_ROWS = 3
_connections = []  # an old DuckDB closes a connection that only a relation refers to


def reader(book):
    return pa.Table.from_pandas(book, preserve_index=False).to_reader(BATCH_ROWS)


def dataset(book):
    return ds.InMemoryDataset(list(reader(book)), schema=reader(book).schema)


def scanner(book):
    return dataset(book).scanner()


def lazy_frame(book):
    return pl.from_arrow(reader(book).read_all(), rechunk=False).lazy()


def relation(book):
    _connections.append(pytest.importorskip("duckdb").connect())
    return _connections[-1].from_arrow(reader(book).read_all())


class BareStream:
    """Another library's stream, which has only the method that the protocol requires, and can be exported once."""

    def __init__(self, book):
        self._reader = reader(book)

    def __arrow_c_stream__(self, requested_schema=None):
        exported, self._reader = self._reader, pa.RecordBatchReader.from_batches(self._reader.schema, [])
        return exported.__arrow_c_stream__(requested_schema)


LAZY_HOLDERS = [reader, dataset, scanner, lazy_frame, BareStream, relation]


def collected(scored) -> pd.DataFrame:
    return scored.collect().to_pandas() if isinstance(scored, pl.LazyFrame) else scored.read_pandas()
