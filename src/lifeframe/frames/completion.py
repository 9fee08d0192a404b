"""complete(): the frame with its holes filled, and the columns that demographers add."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, constant, otherwise
from lifeframe.errors import ColumnError, require_choice
from lifeframe.frames.model import Model
from lifeframe.recognition.headers import COUNTS_AND_RATES

EXTRAS = ("mu_x", "m_x", "L_x", "T_x", "e_curtate", "e_complete")


def completed(model: Model, extra: str | Iterable[str] = ()) -> pd.DataFrame:
    extras = [extra] if isinstance(extra, str) else list(extra or ())
    for name in extras:
        require_choice("extra", name, EXTRAS)
    model.require_sound()
    layout = model.layout
    derived = Extras(model)
    frame = layout.canonical() if layout.was_wide else model.frame.assign()  # a copy: a lazy one, under copy-on-write

    def values(name: str) -> Floats:
        with np.errstate(all="ignore"):
            return model.column(name) if name in COUNTS_AND_RATES else np.array(getattr(derived, name))

    for name in dict.fromkeys([*COUNTS_AND_RATES, *extras]):
        source = layout.roles.get(name)
        if source is None:
            if name in frame.columns and (name in COUNTS_AND_RATES or name == "L_x"):
                raise ColumnError(
                    f"complete() would add {name}, but a column that is something else has that name. Rename it."
                )
            frame[name] = pd.Series(values(name), frame.index, copy=False)
            continue
        overruled = name in COUNTS_AND_RATES and name not in model.cells
        wanted = np.isnan(layout.cells[name]) | overruled
        if wanted.any() and source.position < frame.shape[1]:
            position = frame.columns.get_loc(name) if layout.was_wide else source.position
            _fill(frame, position, values(name) * source.unit, wanted)
    return frame


def _fill(frame: pd.DataFrame, position: Any, values: Floats, wanted: Any) -> None:
    """Write values into a column's wanted cells. It keeps its kind of dtype: NumPy, nullable or Arrow."""
    wanted = wanted & ~np.isnan(values)
    if wanted.any():
        column = frame.iloc[:, position]
        given = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        filled: Any = np.where(wanted, values, given)
        if isinstance(column.dtype, pd.ArrowDtype):
            filled = pd.array(filled, dtype="double[pyarrow]")
        elif not isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
            filled = pd.array(filled, dtype="Float64")
        frame.isetitem(position, filled)


class Extras:
    """Each row's further functions: from a_x or L_x where the table gives them, else as the measures give them."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.cells = model.given_functions
        self.width = model.layout.widths

    def _expectation(self, n: Floats, curtate: bool = False) -> Floats:
        return self.model.at_rows("life_expectancy", n=n, curtate=curtate)

    @cached_property
    def _l(self) -> Floats:
        return self.model.column("l_x")

    @cached_property
    def _lived_by_each(self) -> Floats:
        """The years lived in each row by one life that enters it."""
        q = self.model.column("q_x")
        a = self.cells.get("a_x", np.nan)
        by_a = np.where(q == 1, a, self.width * (1 - q) + a * q)
        by_l = self.cells.get("L_x", np.nan) / self._l
        given = np.where((by_l > 0) & (by_l < np.inf), by_l, by_a)  # a figure rounded to 0 says nothing
        by_m = np.where(self.width > 1, q / self.cells.get("m_x", np.nan), np.nan)
        return otherwise(otherwise(given, self._expectation(self.width)), by_m)

    @property
    def mu_x(self) -> Floats:
        return self.model.at_rows("mux")

    @property
    def m_x(self) -> Floats:
        return self.model.column("q_x") / self._lived_by_each

    @property
    def L_x(self) -> Floats:
        lived = np.where(self._l == 0, 0, self._l * self._lived_by_each)
        return otherwise(self.cells.get("L_x", lived), lived)

    @cached_property
    def _summed(self) -> Floats:
        """T_x as the sum of L_x, where that knows more than the measures do."""
        gives_years_lived = "a_x" in self.cells or "L_x" in self.cells
        gives_grouped_m = "m_x" in self.cells and self.model.layout.width is not None
        if gives_years_lived or gives_grouped_m:
            return self.model.tail_sums(self.L_x)
        return np.full(len(self.width), np.nan)

    @property
    def T_x(self) -> Floats:
        return otherwise(self._summed, np.where(self._l == 0, 0, self._l * self.e_complete))

    @property
    def e_complete(self) -> Floats:
        return otherwise(self._summed / np.where(self._l > 0, self._l, np.nan), self._expectation(constant(np.inf)))

    @property
    def e_curtate(self) -> Floats:
        return self._expectation(constant(np.inf), curtate=True)
