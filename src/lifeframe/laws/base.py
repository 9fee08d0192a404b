"""The base class of all laws, which derives probabilities and life expectancies from a force of mortality."""
# The overloads overlap on purpose: each accepts more than the one before, and the first that matches is right.
# mypy: disable-error-code="overload-overlap"

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifeframe.columns.column import floats_at
from lifeframe.columns.inputs import broadcast, numbers
from lifeframe.core.arrays import MAX_AGE, SAME_INSTALMENT, Floats
from lifeframe.engine.blocks import blocks
from lifeframe.engine.row_errors import Outcome, error_for_rows
from lifeframe.engine.validation import RowError, Validator
from lifeframe.errors import CallError, OutOfTableError, require_choice
from lifeframe.laws.quadrature import integrate
from lifeframe.messages import Message, argument, shown
from lifeframe.typing import Errors, Number, Numbers, Result

# The inputs for which a measure returns an array, and those for which it returns a Series.
_Arrays: TypeAlias = Number | Sequence[Number] | NDArray[Any]
_Series: TypeAlias = "_Arrays | pd.Series[Any]"

_NEGLIGIBLE = 1e-17  # a term below this fraction of a sum does not change it
_YEARLY_UNTIL = 200  # a custom force may jump on birthdays, so up to this age integrals stop at each one
_MOST_STEPS = 1000  # a life expectancy that has not converged by then is taken to have no finite value
_YEARS_AT_ONCE = 64  # the terms of a curtate life expectancy that are summed in one pass
_MOST_WHOLE_YEARS = 10_000 * _YEARS_AT_ONCE
_UNDERFLOW = 750  # past this integrated force, survival underflows to 0
_MOST_FORCE_A_STEP = 8  # the limit on ∫μ in one step; with more, survival could be 0 at every quadrature node
_NO_VALUE = RowError(
    error=OutOfTableError,
    reason="the law gives no finite value",
    suggestion=Message("Check its function at these ages, or give ", argument("n"), "."),
    code="outside_table",
)


class Law(ABC):
    """A law of mortality. A subclass defines `_hazard`, and also `_integral` if that has a closed form.

    Every probability is computed from the force between two ages. A ratio of survivors from birth would be 0 / 0 at
    very high ages.
    """

    @abstractmethod
    def _hazard(self, x: Floats) -> Floats:
        """Return the force of mortality, μ_x."""

    def _integral(self, x: Floats, t: Floats) -> Floats:
        """Return ∫ μ from age x to x + t, by quadrature. The age x + t is finite, and below the limiting age."""
        total, elapsed = np.zeros(len(x)), np.zeros(len(x))
        while True:
            rows = np.flatnonzero((elapsed < t) & (total < _UNDERFLOW))
            if not len(rows):
                return total
            start = x[rows] + elapsed[rows]
            length = np.minimum(_next_step(start), t[rows] - elapsed[rows])
            total[rows] += integrate(lambda age, s: self._hazard(age + s), start, length)
            elapsed[rows] = np.where(length < t[rows] - elapsed[rows], elapsed[rows] + length, np.inf)

    @property
    def _limit(self) -> float:
        """The limiting age ω, which nobody reaches."""
        return np.inf

    def _cumulative(self, x: Floats, t: Floats) -> Floats:
        """Return ∫ μ from age x to x + t, for any t. It is infinite if x + t is at or past the limiting age."""
        total = np.where(t == 0, 0, np.inf)
        rows = (t > 0) & (x + t < self._limit)
        total[rows] = self._integral(x[rows], t[rows])
        return total

    def _survival(self, x: Floats, t: Floats) -> Floats:
        """Return t_p_x = exp(-∫ μ)."""
        return np.exp(-self._cumulative(x, t))

    @overload
    def npx(self, age: Number, n: Number = 1, *, errors: Errors = ...) -> float: ...
    @overload
    def npx(self, age: _Arrays, n: _Arrays = 1, *, errors: Errors = ...) -> NDArray[np.float64]: ...
    @overload
    def npx(self, age: _Series, n: _Series = 1, *, errors: Errors = ...) -> pd.Series[float]: ...
    @overload
    def npx(self, age: Numbers, n: Numbers = 1, *, errors: Errors = ...) -> Result: ...
    def npx(self, age: Numbers, n: Numbers = 1, *, errors: Errors = "raise") -> Result:
        """Return the probability of surviving `n` years.

        It is ``n_p_x = exp(-∫ μ)``, with the force of mortality integrated from age x to x + n.

        Parameters
        ----------
        age : float or array-like
            The exact age, x.
        n : float or array-like, default 1
            The number of years.
        errors : {"raise", "coerce"}, default "raise"
            Whether a row that has no valid result raises an error or gives NaN.

        Returns
        -------
        float, ndarray or Series
            A float for numbers, an array for arrays, and a Series for Series.

        Raises
        ------
        PolicyError
            If an input is missing or invalid.
        OutOfTableError
            If nobody reaches `age`, or the law gives no finite value.

        See Also
        --------
        nqx : The probability of dying within `n` years.

        Examples
        --------
        >>> lf.laws.DeMoivre(omega=100).npx(60, 10)
        0.75
        """
        return self._measure("npx", self._survival, errors, age=age, n=n)

    @overload
    def nqx(self, age: Number, n: Number = 1, defer: Number = 0, *, errors: Errors = ...) -> float: ...
    @overload
    def nqx(self, age: _Arrays, n: _Arrays = 1, defer: _Arrays = 0, *, errors: Errors = ...) -> NDArray[np.float64]: ...
    @overload
    def nqx(self, age: _Series, n: _Series = 1, defer: _Series = 0, *, errors: Errors = ...) -> pd.Series[float]: ...
    @overload
    def nqx(self, age: Numbers, n: Numbers = 1, defer: Numbers = 0, *, errors: Errors = ...) -> Result: ...
    def nqx(self, age: Numbers, n: Numbers = 1, defer: Numbers = 0, *, errors: Errors = "raise") -> Result:
        """Return the probability of surviving `defer` years and then dying within `n` years.

        With u = `defer`, it is ``u|n_q_x = u_p_x · (1 - n_p_(x+u))``.

        Parameters
        ----------
        age : float or array-like
            The exact age, x.
        n : float or array-like, default 1
            The length of the period of death, in years.
        defer : float or array-like, default 0
            The years before that period starts.
        errors : {"raise", "coerce"}, default "raise"
            Whether a row that has no valid result raises an error or gives NaN.

        Returns
        -------
        float, ndarray or Series
            A float for numbers, an array for arrays, and a Series for Series.

        Raises
        ------
        PolicyError
            If an input is missing or invalid.
        OutOfTableError
            If nobody reaches `age`, or the law gives no finite value.

        See Also
        --------
        npx : The probability of surviving `n` years.

        Examples
        --------
        >>> round(lf.laws.DeMoivre(omega=100).nqx(60, 10, defer=5), 6)
        0.25
        """

        def formula(x: Floats, n: Floats, defer: Floats) -> Floats:
            return self._survival(x, defer) * -np.expm1(-self._cumulative(x + defer, n))

        return self._measure("nqx", formula, errors, age=age, n=n, defer=defer)

    @overload
    def mux(self, age: Number, *, errors: Errors = ...) -> float: ...
    @overload
    def mux(self, age: _Arrays, *, errors: Errors = ...) -> NDArray[np.float64]: ...
    @overload
    def mux(self, age: _Series, *, errors: Errors = ...) -> pd.Series[float]: ...
    @overload
    def mux(self, age: Numbers, *, errors: Errors = ...) -> Result: ...
    def mux(self, age: Numbers, *, errors: Errors = "raise") -> Result:
        """Return the force of mortality.

        It is ``μ_x = -d(ln l_x)/dx``, the instantaneous death rate per year.

        Parameters
        ----------
        age : float or array-like
            The exact age, x.
        errors : {"raise", "coerce"}, default "raise"
            Whether a row that has no valid result raises an error or gives NaN.

        Returns
        -------
        float, ndarray or Series
            A float for numbers, an array for arrays, and a Series for Series.

        Raises
        ------
        PolicyError
            If an input is missing or invalid.
        OutOfTableError
            If nobody reaches `age`, or the law gives no finite value.

        See Also
        --------
        nqx : The probability of dying within `n` years.

        Examples
        --------
        >>> lf.laws.DeMoivre(omega=100).mux(60)
        0.025
        """
        return self._measure("mux", self._hazard, errors, age=age)

    @overload
    def life_expectancy(
        self, age: Number, n: Number | None = None, curtate: bool = False, *, errors: Errors = ...
    ) -> float: ...
    @overload
    def life_expectancy(
        self, age: _Arrays, n: _Arrays | None = None, curtate: bool = False, *, errors: Errors = ...
    ) -> NDArray[np.float64]: ...
    @overload
    def life_expectancy(
        self, age: _Series, n: _Series | None = None, curtate: bool = False, *, errors: Errors = ...
    ) -> pd.Series[float]: ...
    @overload
    def life_expectancy(
        self, age: Numbers, n: Numbers | None = None, curtate: bool = False, *, errors: Errors = ...
    ) -> Result: ...
    def life_expectancy(
        self, age: Numbers, n: Numbers | None = None, curtate: bool = False, *, errors: Errors = "raise"
    ) -> Result:
        """Return the expected future lifetime, in years.

        The complete expectation is ``∫ t_p_x dt`` from 0 to n. The curtate one is ``Σ k_p_x`` for k from 1 to n.

        Parameters
        ----------
        age : float or array-like
            The exact age, x.
        n : float or array-like, optional
            Count only the next `n` years. By default, the whole of life is counted.
        curtate : bool, default False
            Whether to count only completed years.
        errors : {"raise", "coerce"}, default "raise"
            Whether a row that has no valid result raises an error or gives NaN.

        Returns
        -------
        float, ndarray or Series
            A float for numbers, an array for arrays, and a Series for Series.

        Raises
        ------
        PolicyError
            If an input is missing or invalid.
        OutOfTableError
            If nobody reaches `age`, or the law gives no finite value.

        See Also
        --------
        npx : The probability of surviving `n` years.

        Examples
        --------
        >>> round(lf.laws.DeMoivre(omega=100).life_expectancy(60), 6)
        20.0
        """
        formula = self._whole_years_lived if curtate else self._years_lived

        def once_per_distinct_row(x: Floats, n: Floats) -> Floats:
            distinct, which = np.unique(np.column_stack([x, n]), axis=0, return_inverse=True)
            values: Floats = formula(distinct[:, 0], distinct[:, 1])[which.ravel()]
            return values

        return self._measure("life_expectancy", once_per_distinct_row, errors, age=age, n=np.inf if n is None else n)

    def table(self, ages: Iterable[int]) -> pd.DataFrame:
        """Return a life table with the law's mortality rates at these ages.

        The table is closed, with a last ``q_x`` of 1, only if the ages run up to the law's limiting age.

        Parameters
        ----------
        ages : iterable of int
            Whole ages from 0 to 1,000, such as ``range(20, 111)``.

        Returns
        -------
        DataFrame
            The columns ``age`` and ``q_x``.

        Raises
        ------
        LifeTableError
            If an age is not a whole number in that range.

        See Also
        --------
        nqx : The probability of dying, at any age and over any period.

        Examples
        --------
        >>> lf.laws.DeMoivre(omega=100).table(range(98, 100))
           age  q_x
        0   98  0.5
        1   99  1.0
        """
        whole_ages = []
        for age in ages:
            if age not in range(MAX_AGE + 1):
                raise CallError(
                    f"ages contains {shown(age)}, but a table's ages must be whole numbers from 0 to {MAX_AGE}.",
                    code="invalid_ages",
                )
            whole_ages.append(int(age))
        x = np.array(whole_ages, np.int64)
        q = np.ones(len(x))
        q[x < self._limit] = self.nqx(x[x < self._limit])
        frame = pd.DataFrame({"age": x, "q_x": q})
        frame.attrs["name"] = repr(self)
        return frame

    def _years_lived(self, x: Floats, n: Floats) -> Floats:
        """Return the complete expectation of life, ∫ t_p_x dt from 0 to n, or NaN if it does not converge."""
        total, elapsed, alive = np.zeros(len(x)), np.zeros(len(x)), np.ones(len(x))
        n = np.minimum(n, self._limit - x)
        rows = np.arange(len(x))  # the rows whose sums have not converged
        for _ in range(_MOST_STEPS):
            start, remaining = x[rows] + elapsed[rows], n[rows] - elapsed[rows]
            force = self._hazard(start)
            longest = np.where(force < np.inf, _MOST_FORCE_A_STEP / force, 1)
            length = np.fmin(np.minimum(_next_step(start), remaining), longest)
            lived = integrate(self._survival, start, length)
            total[rows] += alive[rows] * lived
            alive[rows] *= self._survival(start, length)
            elapsed[rows] += length
            rows = rows[(length < remaining) & (alive[rows] * elapsed[rows] > _NEGLIGIBLE * total[rows])]
            if not len(rows):
                break
        total[rows] = np.nan
        return total

    def _whole_years_lived(self, x: Floats, n: Floats) -> Floats:
        """Return the curtate expectation of life, Σ k_p_x for k from 1 to n, or NaN if it does not converge."""
        total, alive = np.zeros(len(x)), np.ones(len(x))
        rows = np.arange(len(x))  # the rows whose sums have not converged
        k = np.arange(_YEARS_AT_ONCE, dtype=float)
        for first in range(0, _MOST_WHOLE_YEARS, _YEARS_AT_ONCE):
            ages = x[rows, None] + first + k
            p = self._survival(ages.ravel(), np.ones(ages.size)).reshape(ages.shape)
            within_term = first + k + 1 <= n[rows, None] + SAME_INSTALMENT
            survival = alive[rows, None] * np.cumprod(p * within_term, axis=1)
            total[rows] += survival.sum(axis=1)
            alive[rows] = survival[:, -1]
            rows = rows[alive[rows] * (first + len(k)) > _NEGLIGIBLE * total[rows]]
            if not len(rows):
                break
        total[rows] = np.nan
        return total

    def _measure(self, name: str, formula: Callable[..., Floats], errors: str, **given: Any) -> Result:
        """Validate and broadcast the inputs, apply `formula` block by block, and label the result like the inputs."""
        require_choice("errors", errors, ("raise", "coerce"))
        flat, shape = broadcast(given)
        inputs = {each: numbers(value) for each, value in flat.items()}
        outcome = Outcome(shape.size)
        too_old = RowError(
            error=OutOfTableError,
            reason="nobody reaches that age",
            suggestion=f"Under this law, all lives end at {shown(self._limit)}, its limiting age.",
            code="outside_table",
        )
        for rows in blocks(shape.size):
            values = outcome.values[rows]
            validator = Validator()
            block = {each: np.broadcast_to(floats_at(value, rows), values.shape) for each, value in inputs.items()}
            with np.errstate(all="ignore"):
                validator.inputs(block)
                validator.refuse(block["age"] >= self._limit, too_old)
                valid = np.ones(len(values), bool)
                for _, invalid in validator.found:
                    valid &= ~invalid
                values[:] = np.nan
                values[valid] = formula(*(column[valid] for column in block.values()))
                validator.determined(values, _NO_VALUE)
            outcome.record(rows, validator)
        if outcome.row_errors and errors == "raise":
            raise error_for_rows(name, outcome, flat, shape)
        result: Result = shape.labelled(outcome.values, name)
        return result


def _next_step(age: Floats) -> Floats:
    """Return the length of the next integration step: to the next birthday, or half the age at very high ages.

    An age within a rounding error of a birthday counts as having reached it.
    """
    return np.where(age < _YEARLY_UNTIL, np.floor(age + 1e-9) + 1 - age, age / 2)
