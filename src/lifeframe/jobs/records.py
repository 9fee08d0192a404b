"""Make the record of a run: the tables, inputs and options that gave its results. `io/records.py` stores it.

A record holds no clock time, and neither the name of the output nor the options of a store. So equal runs give equal
records, and a record holds no credentials.
"""

import contextlib
import datetime
import importlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lifeframe.definitions.products import Product, ProductSpec
from lifeframe.engine.lapses import ScheduleInput
from lifeframe.engine.yield_curves import YieldCurve, discounting_of
from lifeframe.extracts.explanation import explanation
from lifeframe.extracts.origins import Constant
from lifeframe.extracts.plan import Plan
from lifeframe.frames.checksum import sha256_of
from lifeframe.frames.history import history_of
from lifeframe.frames.model import Model
from lifeframe.io.locations import LateInterrupt, Location
from lifeframe.io.records import FORMAT_VERSION, Counts, Record, TableRecord, as_file
from lifeframe.jobs.batch_run import RowCounts
from lifeframe.messages import Message

SaveRecord: TypeAlias = Callable[[RowCounts, Iterable[Message]], None]  # takes the counts and the warnings of a run

_CURVE_DIGITS = 14  # a curve holds logarithms, and this many digits give back its rates as they were typed


def record_of(job: str, plan: Plan, options: Mapping[str, object], *, has_tables: bool = True) -> Record:
    """Return what is known of a run before any row is read. `options` are the job's arguments that the plan lacks."""
    request = plan.request
    shared_options: dict[str, object] = {
        "errors": "coerce" if request.coerce else "raise",
        "error_column": request.error_column if request.results else None,
        "columns": request.columns,
        "recode": {name: codes.given for name, codes in request.codes.items()},
        "units": request.units,
    }
    if request.reserve_models:
        shared_options["reserve_table"] = [_table(model) for model in request.reserve_models]
    return {
        "format_version": FORMAT_VERSION,
        "version": importlib.import_module("lifeframe").__version__,  # the package imports this module first
        "job": job,
        "tables": [_table(model) for model in request.models] if has_tables else [],
        "measures": {str(name): _measure(plan, name) for name in plan.steps},
        "options": _as_json({**shared_options, **options}),
        "inputs": _inputs(plan),
    }


@contextlib.contextmanager
def recording(record: Record, file: Location | None) -> Iterator[SaveRecord]:
    """Yield the function that completes the record when the run has finished.

    A `file` that cannot be written raises an error before the block starts. It is replaced only if the block succeeds.
    """
    if file is None:
        yield lambda counts, warnings: None
        return

    def save(counts: RowCounts, warnings: Iterable[Message]) -> None:
        distinct = dict.fromkeys(warnings)
        causes = [{"code": each.code or "suspicious_value", "message": str(each)} for each in distinct]
        temporary.write_bytes(as_file({**record, "counts": counts_of(counts), "warnings": causes}))

    has_finished = False
    try:
        with file.writing() as temporary:
            yield save
            has_finished = True
    except BaseException as error:
        # A late interrupt in the block has let the results through. After the block, it has let the record through.
        if has_finished != isinstance(error, LateInterrupt):
            error.add_note(
                f"The results were written, but the record {file} was not. Any file there is an older run's."
            )
        raise


def counts_of(counts: RowCounts) -> Counts:
    """Return the numbers of rows that were read, that were used, and that were bad for each reason."""
    return {"rows": counts.rows, "scored": counts.rows - counts.bad.total(), "bad": dict(counts.bad.most_common())}


def _table(model: Model) -> TableRecord:
    name = model.frame.attrs.get("name")
    return {
        "name": None if name is None else str(name),
        "history": history_of(model.frame.attrs),
        "settings": _as_json({name: each for name, each in asdict(model.settings).items() if name != "radix_is_given"}),
        "sha256": sha256_of(model),
    }


def _measure(plan: Plan, name: str) -> dict[str, Any]:
    """Return a measure's method, and its keywords that are not inputs, such as `age_basis` and `within_term`."""
    step = plan.steps[name]
    constants = step.finder.spec.constants
    keywords = {keyword: value for keyword, value in constants.items() if keyword not in step.finder.taken}
    return {"method": step.method, "keywords": _as_json(keywords)}


def _inputs(plan: Plan) -> list[dict[str, Any]]:
    """Return the rows of `explain`. A constant also has its whole `value`, because `detail` abbreviates it."""
    rows = {(row["measure"], row["input"]): row for row in explanation(plan).to_dict("records")}
    for measure, step in plan.steps.items():
        for name, given in step.finder.taken.items():
            if isinstance(given, Constant):
                # A constant that only a warning reads, such as the sex for a table of one sex, has no row yet.
                row = {"measure": measure, "input": str(name), "source": "constant", "detail": str(given.value)}
                rows.setdefault((measure, str(name)), dict(row.items()))["value"] = _as_json(given.value)
    return [{str(column): value for column, value in row.items()} for row in rows.values()]


def _curve(curve: YieldCurve) -> dict[str, Any]:
    """Return a yield curve as its annual effective spot rates at its points, which determine all of it."""
    discounting = discounting_of(curve)
    times, log_discount = discounting.points[1:-1], discounting.log_discount[1:-1]
    spot = [float(f"{rate:z.{_CURVE_DIGITS}g}") for rate in np.expm1(-log_discount / times)]
    return {"times": times.tolist(), "spot": spot, "extrapolate": bool(discounting.end == np.inf)}


def _as_json(value: Any) -> Any:
    """Convert a value to the types of strict JSON. Mappings are sorted, so the order of keywords does not matter."""
    if isinstance(value, YieldCurve):
        return _curve(value)
    if isinstance(value, Product):
        return _as_json(ProductSpec.of(value).for_a_record())
    if isinstance(value, ScheduleInput):
        return _as_json(value.for_a_record())
    if isinstance(value, Mapping):
        by_text = {str(_as_json(key)): _as_json(each) for key, each in value.items()}
        return dict(sorted(by_text.items()))
    if isinstance(value, list | tuple):
        return [_as_json(each) for each in value]
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, np.generic | np.ndarray):
        return _as_json(value.tolist())
    if isinstance(value, bool | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(value)  # text, and what JSON has no form for: infinity is "inf"
