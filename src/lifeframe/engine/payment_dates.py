"""Round times that are held in single precision to the payment dates that they represent.

In single precision, 1/12 is slightly more than a month, so a term of one month would include a second payment.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifeframe.columns.column import Column

TIME_INPUTS = ("n", "defer", "duration", "duration2", "term", "premium_term", "guarantee")


def is_single_precision(values: Any) -> bool:
    """Return whether a number, or a NumPy or pandas array, is float32."""
    dtype = getattr(values, "dtype", None)
    return bool(getattr(dtype, "numpy_dtype", dtype) == np.float32)


def round_to_payment_dates(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return a formula's inputs with any float32 times rounded, if the formula has a `frequency`."""
    if "frequency" not in inputs:
        return dict(inputs)
    times = {name: round_to_payment_date(inputs[name], inputs["frequency"]) for name in TIME_INPUTS if name in inputs}
    return {**inputs, **times}


def round_to_payment_date(years: Any, frequency: Any) -> Any:
    """Replace each float32 time by the exact payment date that it represents, if there is one.

    Payments are taken to be monthly unless `frequency` is one number for all the rows.
    """
    periods = frequency if isinstance(frequency, int) else 12

    def rounded(values: Any) -> Any:
        if values.dtype != np.float32:
            return values
        date = np.rint(values.astype(float) * periods) / periods
        return np.where(date.astype(np.float32) == values, date, values)[()]

    if isinstance(years, Column):
        return Column(lambda rows: rounded(years.read(rows)))
    return rounded(years)
