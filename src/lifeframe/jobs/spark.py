"""Run a job on the executors of a PySpark DataFrame, which hands each partition over as Arrow batches."""

import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeVar

import pyarrow as pa

from lifeframe.errors import LifeTableError, LifeTableWarning
from lifeframe.extracts.adapters import BatchStart
from lifeframe.extras import require_release
from lifeframe.jobs.lazy_books import BatchTask, combined, with_starts
from lifeframe.messages import Message

Result = TypeVar("Result")
PlacedBatches = Iterable[tuple[Any, BatchStart]]


class SparkFrame:
    """A PySpark DataFrame, of a classic session or of Spark Connect."""

    description = "a Spark frame"

    def __init__(self, frame: Any) -> None:
        require_release("pyspark", "Reading a Spark frame")
        self.headers: list[str] = frame.columns
        # Spark looks the columns up by name, which fails for a name with a dot. So they travel under their positions.
        self._frame = frame.toDF(*(f"_{position}" for position in range(len(self.headers))))

    def with_values(self, task: BatchTask) -> Any:
        """Return a Spark frame that scores each batch on the executor that holds it."""
        from pyspark.sql import types

        headers = self.headers
        new_types = {
            field.name: types.StringType() if field.type == pa.string() else types.DoubleType()
            for field in task.new_fields
        }
        names = [*task.headers, *(name for name in new_types if name not in task.headers)]
        schema = types.StructType(
            [
                types.StructField(f"_{position}", new_types[name])
                if name in new_types
                else self._frame.schema[position]
                for position, name in enumerate(names)
            ]
        )
        if context := getattr(self._frame.sparkSession, "_sc", None):  # Spark Connect has no accumulators
            accumulator = context.accumulator([], _WarningsToDriver(task.warn))
            task = task.with_warn(partial(_send_to_driver, accumulator))

        def score_partition(batches: Iterable[Any]) -> Iterator[Any]:
            for batch, start in with_starts(_renamed(batches, headers), _partition()):
                yield from _renamed([task.scored(batch, start)], schema.names)

        scored = self._frame.mapInArrow(score_partition, schema)
        return scored.toDF(*names)

    def map_partitions(self, summarise: Callable[[PlacedBatches], Result]) -> Iterator[Result]:
        """Yield the result of `summarise` for each partition in order, or raise the error of the first that fails.

        Only the results come to the driver. An error comes back as a result, because Spark would reduce it to text.
        """
        headers = self.headers

        def summarise_partition(batches: Iterable[Any]) -> Iterator[Any]:
            rows = 0

            def counted() -> Iterator[tuple[Any, BatchStart]]:
                nonlocal rows
                for batch, start in with_starts(combined(_renamed(batches, headers)), _partition()):
                    rows += len(batch)
                    yield batch, start

            try:
                result: Result | LifeTableError = summarise(counted())
            except LifeTableError as error:
                result = error
            yield pa.record_batch({"partition": [_partition()], "rows": [rows], "result": [pickle.dumps(result)]})

        parts = self._frame.mapInArrow(summarise_partition, "partition long, rows long, result binary").collect()
        rows_before = 0
        for _, rows, pickled in sorted(parts):
            result = pickle.loads(pickled)
            if isinstance(result, LifeTableError):
                result.rows = [rows_before + position for position in result.rows]  # type: ignore[operator]
                raise result
            yield result
            rows_before += rows


def _renamed(batches: Iterable[Any], names: list[str]) -> Iterator[Any]:
    return (pa.record_batch(batch.columns, names=names) for batch in batches)


def _partition() -> int | None:
    """Return the number of the partition that this executor is working on, or None on the driver."""
    from pyspark import TaskContext

    task = TaskContext.get()
    return None if task is None else task.partitionId()


def _send_to_driver(accumulator: Any, messages: list[Message]) -> None:
    if messages:
        accumulator.add(messages)


class _WarningsToDriver:
    """The rule of a Spark accumulator that gathers warnings on each executor, and issues them on the driver."""

    def __init__(self, warn: Callable[[list[Message]], None]) -> None:
        self._warn = warn

    def zero(self, initial: list[Message]) -> list[Message]:
        return []

    def addInPlace(self, gathered: list[Message], messages: list[Message]) -> list[Message]:
        if _partition() is None:
            try:
                self._warn(messages)
            except LifeTableWarning as warning:
                # The user's filter has made the warning an error. This thread serves all of Spark's accumulators, so
                # raising it would stop them, and would not reach the user.
                warnings.showwarning(warning, LifeTableWarning, __file__, 0)
        return list(dict.fromkeys([*gathered, *messages]))
