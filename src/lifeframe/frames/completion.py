"""The implementation of `complete()`: fill a table's blank cells, and add further life table functions."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import to_numbers, vector
from lifeframe.core.arrays import Floats, Mask, constant, fill_nan
from lifeframe.engine.validation import UNDETERMINED
from lifeframe.errors import ColumnError, require_choice, warn
from lifeframe.frames.expectations import expectation_columns, kind_of, untrusted_columns
from lifeframe.frames.groups import lived_by_one_life
from lifeframe.frames.model import Model
from lifeframe.frames.rounding import imprecise_rows
from lifeframe.frames.summary import coverage, suggestion_for
from lifeframe.frames.years_lived import YEARS_LIVED
from lifeframe.messages import Message, listed, suggest
from lifeframe.recognition.headers import COUNTS_AND_RATES
from lifeframe.recognition.roles import FALLBACK_ROLES, RoleColumn, headed_as

EXTRAS = ("mu_x", "m_x", "L_x", "T_x", "e_curtate", "e_complete")
_AGREES = 0.01  # in years, for an expectation that is printed to two decimals
_EXPECTATIONS = ("e_complete", "e_curtate")


def completed(model: Model, extra: str | Iterable[str] = ()) -> pd.DataFrame:
    """Return a copy of the frame with l_x, d_x, q_x, p_x and the `extra` columns filled in wherever they follow.

    Under `trust`, every function but the trusted one is worked out again, whether or not it is asked for.
    """
    extras = [extra] if isinstance(extra, str) else list(extra or ())
    for name in extras:
        require_choice("extra", name, EXTRAS)
    model.require_consistent()
    layout, is_trusting = model.layout, model.settings.trust is not None
    derived = Extras(model)
    frame = layout.canonical() if layout.was_wide else model.frame.assign()  # a copy, which is lazy under copy-on-write
    sources = dict(layout.roles)
    if layout.was_wide:
        sources = {role: RoleColumn(frame.columns.tolist().index(role)) for role in layout.cells}
    expectations = expectation_columns(frame, sources.get("e_x"))
    imprecise = imprecise_rows(layout, model.structure, model.tables, model.settings, model.solved)
    worked_out: dict[str, Floats] = {}

    def values(name: str) -> Floats:
        if name not in worked_out:
            with np.errstate(all="ignore"):
                worked_out[name] = model.column(name) if name in COUNTS_AND_RATES else np.array(getattr(derived, name))
            worked_out[name][imprecise] = np.nan
        return worked_out[name]

    for name in dict.fromkeys([*COUNTS_AND_RATES, *extras, *(EXTRAS if is_trusting else ())]):
        is_asked_for = name in COUNTS_AND_RATES or name in extras
        if is_asked_for and name not in sources and name in frame.columns and name in (*COUNTS_AND_RATES, "L_x"):
            raise ColumnError(
                f"complete() would add {name}, but a column that is something else has that name. Rename it.",
                code="duplicate_column",
            )
        if name in _EXPECTATIONS:
            own = [each.source for each in expectations if each.kind == name]
        else:
            own = [sources[name]] if name in sources else list(map(RoleColumn, _columns_headed(frame, name)))
        for source in own:
            _fill(frame, source, partial(values, name), overruled=is_trusting and name not in model.cells)
        if is_asked_for and name not in sources and name not in frame.columns:
            frame[_new_label(frame, name)] = pd.Series(values(name), frame.index, copy=False)
    for source in (each.source for each in expectations if each.kind is None and each.source.position < frame.shape[1]):
        if kind := _kind_to_fill(model, source.read(frame), extras, values):
            _fill(frame, source, partial(values, kind), overruled=is_trusting)
    shown_extras = {name: worked_out[name] for name in worked_out if name in extras or (is_trusting and name in EXTRAS)}
    warn(*model.warnings, *_completion_warnings(model, imprecise), *_warnings_about_extras(model, shown_extras))
    return frame


def _new_label(frame: pd.DataFrame, name: str) -> str | tuple[str, ...]:
    """Return the label for a new column, padded to the number of levels if the columns are a MultiIndex."""
    if isinstance(frame.columns, pd.MultiIndex):
        return (name, *[""] * (frame.columns.nlevels - 1))
    return name


def _columns_headed(frame: pd.DataFrame, name: str) -> list[int]:
    """Return the positions of the columns headed as the function `name`, which the model itself does not read."""
    if name in FALLBACK_ROLES:
        return headed_as(frame, name)
    return [position for position, label in enumerate(frame.columns) if label == name]


def _kind_to_fill(model: Model, given: Floats, extras: list[str], values: Callable[[str], Floats]) -> str | None:
    """Return which expectation should fill a column headed e_x, if either should.

    Publishers use e_x for both the curtate and the complete expectation, so the column's own figures decide.
    """
    if model.settings.trust is not None and not np.isnan(given).all():
        chains, cells = model.structure.ultimate, model.layout.cells
        with np.errstate(all="ignore"):
            return kind_of(chains, given, untrusted_columns(chains, cells, model.solved[0], model.settings.trust).q)
    requested = [expectation for expectation in _EXPECTATIONS if expectation in extras]
    if not requested or not np.isnan(given).any():
        return None
    distance = {expectation: np.abs(values(expectation) - given) for expectation in _EXPECTATIONS}
    compared = ~np.isnan(distance["e_complete"] + distance["e_curtate"])
    if not compared.any():
        return requested[0]
    nearest = min(_EXPECTATIONS, key=lambda expectation: float(distance[expectation][compared].sum()))
    return nearest if nearest in requested else None


def _warnings_about_extras(model: Model, extras: dict[str, Floats]) -> Iterator[Message]:
    """Yield warnings about the further functions: why one is blank, and that one depends on an assumption."""
    if model.lost_assumption and extras.keys() - {"e_curtate"}:
        yield model.lost_assumption
    blank = [name for name in (*_EXPECTATIONS, "T_x") if name in extras and np.isnan(extras[name]).all()]
    if blank:
        yield Message(
            f"complete() leaves {listed(blank)} blank, because it needs the rates to the end of life. ",
            f"{coverage(model)} ",
            suggestion_for(model, UNDETERMINED),
            code="incomplete_table",
        )


def _completion_warnings(model: Model, imprecise: Mask) -> Iterator[Message]:
    """Yield warnings about blanks that were left unfilled, and about wrong cells that were kept."""
    if imprecise.any():
        ages = listed(np.unique(model.layout.age[imprecise]).tolist())
        yield Message(
            f"complete() leaves the blanks at ages {ages}: the cells there have too few digits to give values that "
            "agree with those around them. Give l_x there, or the rates with more digits.",
            code="incomplete_table",
        )
    if found := model.minor_problems():
        yield Message(
            "complete() keeps a cell that is wrong. ", model.error_for(found).message, code="inconsistent_table"
        )
    off_scale = [role for role in YEARS_LIVED if role in model.layout.cells and role not in model.given_functions]
    for role in off_scale if model.settings.trust is None else ():
        if not np.isnan(model.layout.cells[role]).all():
            yield Message(
                f"{role} is not on the scale of the {model.settings.radix:,.0f} lives that complete() starts with. "
                "Give the table's own first count with ",
                suggest("df.life", radix=...),
                ".",
                code="inconsistent_table",
            )


def _fill(frame: pd.DataFrame, source: RoleColumn, values: Callable[[], Floats], *, overruled: bool = False) -> None:
    """Write `values` into a column's blanks, or into the whole column if `trust` has overruled it.

    The column keeps its unit and its family of dtype: NumPy, nullable or Arrow. Numbers typed as text, such as "2%",
    are converted to numbers.
    """
    if source.position >= frame.shape[1]:  # a level of the index
        return
    given = source.read(frame)
    to_fill = np.isnan(given) | overruled
    if to_fill.any() and not overruled:
        to_fill &= ~np.isnan(values())
    is_typed = source.is_typed(frame)
    if not to_fill.any() and not is_typed:
        return
    column = frame.iloc[:, source.position]
    as_printed = to_numbers(vector(column)).astype(float)
    if is_typed:
        as_printed = given * source.unit
    filled: Any = np.where(to_fill, values() * source.unit, as_printed)
    is_text = np.isneginf(filled)
    if is_text.any():
        filled = np.where(is_text, column.to_numpy(object), filled)
    elif isinstance(column.dtype, pd.ArrowDtype):
        filled = pd.array(filled, dtype="double[pyarrow]")
    elif not isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        filled = pd.array(filled, dtype="Float64")
    frame.isetitem(source.position, filled)


class Extras:
    """The optional columns of `complete()`, each as a property with a value for every row.

    They are derived from a_x or L_x where the table gives those, and otherwise from the survival curves.
    """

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
    def _years_per_life(self) -> Floats:
        """The expected years lived in each row by one life that enters it."""
        if found := self.model.contradicted("L_x"):
            raise self.model.error_for(found)
        q = self.model.column("q_x")
        blank = np.full(len(q), np.nan)
        person_years, a, m = (self.cells.get(role, blank) for role in ("L_x", "a_x", "m_x"))
        lived = fill_nan(lived_by_one_life(person_years, a, self._l, q, self.width), self._expectation(self.width))
        # The survival curve does not cover an open group that follows a gap, or one that nobody reaches.
        in_an_open_group = fill_nan(fill_nan(np.where(m > 0, 1 / m, np.nan), a), self.cells.get("e_x", blank))
        return fill_nan(lived, np.where(np.isinf(self.width), in_an_open_group, np.nan))

    @property
    def mu_x(self) -> Floats:
        return self.model.at_rows("mux")

    @property
    def m_x(self) -> Floats:
        return self.model.column("q_x") / self._years_per_life

    @property
    def L_x(self) -> Floats:
        lived = np.where(self._l == 0, 0, self._l * self._years_per_life)
        return fill_nan(self.cells.get("L_x", lived), lived)

    @cached_property
    def _total_from_person_years(self) -> Floats:
        """T_x as the sum of L_x, if the table's own columns say more than the survival curves do.

        Otherwise it is NaN.
        """
        gives_years_lived = "a_x" in self.cells or "L_x" in self.cells
        gives_grouped_m = "m_x" in self.cells and self.model.layout.width is not None
        if gives_years_lived or gives_grouped_m:
            return self.model.tail_sums(self.L_x)
        return np.full(len(self.width), np.nan)

    @property
    def T_x(self) -> Floats:
        return fill_nan(self._total_from_person_years, np.where(self._l == 0, 0, self._l * self.e_complete))

    @property
    def e_complete(self) -> Floats:
        by_rates = self._expectation(constant(np.inf))
        by_counts = self._total_from_person_years / np.where(self._l > 0, self._l, np.nan)
        # Among the last few lives the counts are too roughly rounded, as the table's own e_x may show.
        printed = self.cells.get("e_x", np.nan)
        is_too_rough = (np.abs(by_rates - printed) <= _AGREES) & (np.abs(by_counts - printed) > _AGREES)
        return fill_nan(np.where(is_too_rough, np.nan, by_counts), by_rates)

    @property
    def e_curtate(self) -> Floats:
        return self._expectation(constant(np.inf), curtate=True)
