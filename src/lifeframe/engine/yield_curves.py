"""The YieldCurve class, which validates spot, forward or par rates, or discount factors, and discounts with them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NoReturn, TypeAlias, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifeframe.columns.column import NOT_A_NUMBER, floats_at
from lifeframe.columns.inputs import broadcast, numbers, to_number
from lifeframe.core.arrays import MAX_AGE, Floats, Mask, constant
from lifeframe.core.valuation.interest import TermStructure, bootstrap
from lifeframe.engine.row_errors import Outcome, error_for_rows
from lifeframe.engine.validation import PAST_THE_CURVE, Validator, policy_error
from lifeframe.error_codes import Code
from lifeframe.errors import CallError, LifeTableError, require_choice
from lifeframe.messages import ByInterface, Message, Text, argument, shown
from lifeframe.typing import Column, Number, Numbers, Result

Points: TypeAlias = "Mapping[Any, float] | pd.Series[float] | Sequence[float] | Floats"
# A pickle holds only plain numbers (times, log discount factors and the end), so that later versions can load it.
_State = tuple[list[float], list[float], float]
# Negative rates can take a discount factor above 1, but a factor as high as this must be a percentage.
_HIGHEST_FACTOR = 10


class YieldCurve:
    """Interest rates that depend on when a payment falls due.

    Pass a yield curve as the `rate` of a measure. Time 0 is now. Give exactly one of `spot`, `forward`, `discount`
    and `par`, as a mapping or a Series indexed by time in years, or as a list for years 1, 2, and so on.

    A spot rate s at time t gives the discount factor v(t) = (1 + s)^-t. Between points the logarithm of v is linear,
    so the forward rate is constant. A yield curve cannot be changed once it is made.

    Parameters
    ----------
    spot : mapping, Series or list, optional
        Annual effective spot rates, as fractions: 0.05 for 5%.
    forward : mapping, Series or list, optional
        Annual effective forward rates, as fractions. Each applies from the previous time to its own.
    discount : mapping, Series or list, optional
        Discount factors: the value now of 1 that is due at each time.
    par : mapping, Series or list, optional
        Par yields or swap rates with yearly coupons, as fractions, at whole years. The rates of missing years are
        interpolated linearly, and are flat before the first. The discount factors are then bootstrapped.
    extrapolate : bool, default False
        Whether the last forward rate continues after the last point. If not, valuing a later payment is an error.

    Raises
    ------
    LifeTableError
        If not exactly one set of points is given, if the times are not positive and increasing, or if a value is
        missing, is not a number or looks like a percentage. Also if par rates are not at whole years, or imply a
        discount factor that is not positive.

    See Also
    --------
    read_curve : Read a yield curve from a file.
    YieldCurve.shift : The curve with higher or lower rates.
    YieldCurve.discount : The discount factor at any time.
    LifeTable.annuity : One of the measures that take a yield curve as `rate`.

    Examples
    --------
    >>> curve = lf.YieldCurve(spot={1: 0.02, 10: 0.035, 30: 0.04}, extrapolate=True)
    >>> round(lf.load("sult").life.annuity(65, rate=curve), 4)
    15.3116
    """

    __slots__ = ("_discounting",)
    _discounting: TermStructure

    def __init__(
        self,
        *,
        spot: Points | None = None,
        forward: Points | None = None,
        discount: Points | None = None,
        par: Points | None = None,
        extrapolate: bool = False,
    ) -> None:
        require_choice("extrapolate", extrapolate, (True, False))
        arguments = {"spot": spot, "forward": forward, "discount": discount, "par": par}
        given = [(quantity, points) for quantity, points in arguments.items() if points is not None]
        if len(given) != 1:
            raise CallError(
                "A yield curve takes exactly one of ",
                argument("spot"),
                ", ",
                argument("forward"),
                ", ",
                argument("discount"),
                " and ",
                argument("par"),
                ".",
                code="conflicting_arguments" if given else "missing_argument",
            )
        times, log_discount = _CurvePoints(*given[0]).log_discount()
        self.__setstate__((times.tolist(), log_discount.tolist(), np.inf if extrapolate else float(times[-1])))

    def __getstate__(self) -> _State:
        curve = self._discounting
        return curve.points[:-1].tolist(), curve.log_discount[:-1].tolist(), curve.end

    def __setstate__(self, state: _State) -> None:
        times, log_discount, end = state
        object.__setattr__(self, "_discounting", TermStructure.through(np.array(times), np.array(log_discount), end))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A yield curve cannot be changed. Make another.")

    def __repr__(self) -> str:
        times = self._discounting.points[1:-1]
        beyond = ", extrapolated" if self._discounting.end == np.inf else ""
        return f"YieldCurve({len(times)} point{'s' if len(times) > 1 else ''} to year {times[-1]:g}{beyond})"

    @overload
    def discount(self, t: Number) -> float: ...
    @overload
    def discount(self, t: pd.Series[Any]) -> pd.Series[float]: ...  # type: ignore[overload-overlap]
    @overload
    def discount(self, t: Column) -> NDArray[np.float64]: ...
    def discount(self, t: Numbers) -> Result:
        """Return the discount factor v(t), which is the value now of 1 that is due in `t` years.

        Parameters
        ----------
        t : float, array-like or Series
            The time of the payment, in years from now.

        Returns
        -------
        float, ndarray or Series
            A float for a number, an array for a list or an array, and a Series with the same index for a Series.

        Raises
        ------
        PolicyError
            If a time is missing, negative, infinite or not a number.
        OutOfTableError
            If a time is after the last point, and the curve is not extrapolated.

        See Also
        --------
        LifeTable.pure_endowment : The value of 1 that is paid only if a life survives.

        Examples
        --------
        >>> lf.YieldCurve(forward=[0.25, 0.0]).discount([0, 1, 2])
        array([1. , 0.8, 0.8])
        """
        return self._at_times("discount", lambda t: self._discounting.discount(constant(1), t), t=t)

    def _at_times(self, name: str, formula: Callable[..., Floats], **times: Numbers) -> Result:
        """Apply `formula` to the times, which must be in order, and label the result as they are labelled."""
        given, shape = broadcast(times)
        rows, outcome, validator = slice(0, shape.size), Outcome(shape.size), Validator()
        if shape.size:
            years = {each: floats_at(numbers(value), rows) for each, value in given.items()}
            for each, values in years.items():
                validator.amount(each, values)
            if "end" in years:
                validator.refuse(years["end"] < years["start"], policy_error("end is before start", "Swap them."))
            with np.errstate(all="ignore"):
                outcome.values[:] = formula(**years)
            validator.determined(outcome.values, PAST_THE_CURVE)
            outcome.record(rows, validator)
        if outcome.row_errors:
            raise error_for_rows(name, outcome, given, shape, instead="")
        result: Result = shape.labelled(outcome.values, name)
        return result

    def spot(self, t: Numbers) -> Result:
        """Return the annual effective spot rate for a payment that is due in `t` years.

        Parameters
        ----------
        t : float, array-like or Series
            The time of the payment, in years from now. At 0 the rate is that of the first instant.

        Returns
        -------
        float, ndarray or Series
            The rates, in the form of `t`.

        Raises
        ------
        PolicyError
            If a time is missing, negative, infinite or not a number.
        OutOfTableError
            If a time is after the last point, and the curve is not extrapolated.

        See Also
        --------
        YieldCurve.forward : The rate between two future times.

        Examples
        --------
        >>> lf.YieldCurve(forward=[0.21, 0.0]).spot([1, 2]).round(4)
        array([0.21, 0.1 ])
        """
        return self._at_times("spot", lambda t: self._discounting.forward_rate(constant(0), t), t=t)

    def forward(self, start: Numbers, end: Numbers) -> Result:
        """Return the annual effective forward rate from one time to another.

        Parameters
        ----------
        start, end : float, array-like or Series
            The times, in years from now. If they are equal, the rate is that of the instant that follows.

        Returns
        -------
        float, ndarray or Series
            The rates, in the form of the times.

        Raises
        ------
        PolicyError
            If a time is missing, negative, infinite or not a number, or `end` is before `start`.
        OutOfTableError
            If a time is after the last point, and the curve is not extrapolated.

        See Also
        --------
        YieldCurve.spot : The rate from now.

        Examples
        --------
        >>> round(lf.YieldCurve(spot=[0.0, 0.1]).forward(1, 2), 4)
        0.21
        """
        return self._at_times("forward", self._discounting.forward_rate, start=start, end=end)

    def shift(self, change: float | Mapping[Any, float]) -> YieldCurve:
        """Return a new curve with `change` added to the annual effective spot rate at each point.

        The points of a curve that was made from par rates are its coupon dates. The new curve is extrapolated if this
        one is.

        Parameters
        ----------
        change : float or mapping
            The amount to add, as a fraction: 0.01 for a rise of 100 basis points, and -0.01 for a fall. A mapping gives
            it by term, as in ``{1: 0.01, 20: 0.002}``. It is linear between those terms and level beyond them, and
            they become points of the curve as far as it reaches.

        Returns
        -------
        YieldCurve
            The shifted curve. This one is unchanged.

        Raises
        ------
        LifeTableError
            If `change` is not made of numbers or looks like a percentage, or if a shifted rate is not between -1 and 1.

        See Also
        --------
        YieldCurve.discount : The discount factor at any time.

        Examples
        --------
        >>> round(lf.YieldCurve(spot={1: 0.2, 10: 0.22}).shift(0.05).discount(1), 4)
        0.8
        """
        terms, changes = _changes_by_term(change)
        curve = self._discounting
        times = np.union1d(curve.points[1:-1], terms[(terms > 0) & (terms <= curve.end)])
        if len(terms) > 1 and curve.end == np.inf:  # or the slope of the change would be carried on after its last term
            times = np.append(times, times[-1] + 1)
        spot_rates = curve.forward_rate(constant(0), times) + np.interp(times, terms, changes)
        return YieldCurve(spot=pd.Series(spot_rates, index=times), extrapolate=bool(curve.end == np.inf))


def _changes_by_term(change: Any) -> tuple[Floats, Floats]:
    """Return the terms of a shift in order, and the change at each. One number is the change from a term of 0 on."""
    by_term = dict(change.items()) if isinstance(change, Mapping | pd.Series) and len(change) else {0: change}
    for term, each in by_term.items():
        if not 0 <= to_number(term) <= MAX_AGE:
            raise CallError(f"change has the term {shown(term)}, but its terms must be years from 0 to {MAX_AGE:,}.")
        if isinstance(each, bool) or not isinstance(each, Real) or not np.isfinite(float(each)):
            raise CallError(
                f"change is {shown(each)}, but must be one number, or one for each term: 0.01 for a rise of 100 basis "
                "points."
            )
        if abs(float(each)) >= 1:
            raise CallError(
                f"change is {shown(each)}, which looks like a percentage or basis points. Give a fraction: 0.01 for "
                "a rise of 100 basis points.",
                code="ambiguous_unit",
            )
    terms, changes = np.array(sorted((to_number(term), float(each)) for term, each in by_term.items())).T
    return terms, changes


def from_par_yields(points: Points, coupons_a_year: int, *, extrapolate: bool) -> YieldCurve:
    """Bootstrap a curve from quoted par yields, whose coupons are paid in `coupons_a_year` equal parts.

    A term that ends before the first coupon date is a bill or a deposit, which earns simple interest.
    """
    times, log_discount = _CurvePoints("par", points, coupons_a_year=coupons_a_year, has_bills=True).log_discount()
    return YieldCurve(discount=pd.Series(np.exp(log_discount), index=times), extrapolate=extrapolate)


def discounting_of(curve: YieldCurve) -> TermStructure:
    """Return the discount function that the core's formulas use for `curve`."""
    return curve._discounting


def _looks_like_row_numbers(index: pd.Index[Any]) -> bool:
    """Return whether `index` looks like the default index of a slice of a frame, and not like times."""
    return (
        isinstance(index, pd.RangeIndex)
        and index.name is None
        and len(index) > 1
        and index.start > 1
        and index.step == 1
    )


class _CurvePoints:
    """Validates the points of a yield curve. `quantity` is "spot", "forward", "discount" or "par"."""

    def __init__(self, quantity: str, points: Any, *, coupons_a_year: int = 1, has_bills: bool = False) -> None:
        if isinstance(points, pd.Series) and _looks_like_row_numbers(points.index):
            raise LifeTableError(
                f"{quantity} is a Series whose index runs from {points.index[0]}, like a slice's row numbers. "
                "If the values are for years 1, 2, ..., give them as a list; if those are the times, as a dict.",
                code="ambiguous_convention",
            )
        if isinstance(points, Mapping | pd.Series):
            self._pairs = list(points.items())
        elif pd.api.types.is_list_like(points, allow_sets=False) and not isinstance(points, pd.DataFrame):
            self._pairs = list(enumerate(points, start=1))
        else:
            raise CallError(
                f"{quantity} is a {type(points).__name__}, but must be a mapping or a Series by time in years, or a "
                "list for years 1, 2, ... For one flat rate, give ",
                argument("rate"),
                " the number itself.",
            )
        self._quantity = quantity
        self._coupons_a_year = coupons_a_year
        self._has_bills = has_bills  # whether par rates may have terms that end before the first coupon date
        if quantity == "discount" and self._pairs and tuple(map(to_number, self._pairs[0])) == (0, 1):
            del self._pairs[0]  # Every curve has a discount factor of 1 at time 0.
        if not self._pairs:
            raise LifeTableError(f"{quantity} has no points after time 0. Give at least one.", code="missing_value")
        self._times, self._values = np.array([list(map(to_number, pair)) for pair in self._pairs]).T

    def log_discount(self) -> tuple[Floats, Floats]:
        """Return the times, starting with 0, and the logarithm of the discount factor at each."""
        self._check_times()
        self._refuse(np.isnan(self._values), "the value is blank. Fill it in, or leave that time out", "missing_value")
        self._refuse(self._values == NOT_A_NUMBER, "the value is not a number. Give a fraction: 0.05 for 5%")
        if self._quantity == "discount":
            times, logs = self._times, self._log_discount_from_factors()
        elif self._quantity == "par":
            times, logs = self._log_discount_from_par_rates()
        else:
            times, logs = self._times, self._log_discount_from_rates()
        return np.append(0, times), np.append(0, logs)

    def _check_times(self) -> None:
        times = self._times
        self._refuse(~np.isfinite(times), "the time is not a number. Give years from now")
        self._refuse(times > MAX_AGE, f"the time is past {MAX_AGE:,}. Give years from now, and not dates or days")
        self._refuse(
            times <= 0,
            "times start after 0, where the discount factor is 1. Leave that point out; or if the values are for "
            "years 1, 2, ..., give them as a list",
        )
        self._refuse(pd.Index(times).duplicated(), "the time is repeated. Keep one value for each")
        self._refuse(np.diff(times, prepend=0) < 0, "the time is out of order. Sort the points by time")

    def _check_rates(self) -> None:
        self._refuse(
            np.abs(self._values) >= 1, "the rate looks like a percentage. Divide by 100: 0.05 for 5%", "ambiguous_unit"
        )

    def _log_discount_from_par_rates(self) -> tuple[Floats, Floats]:
        """Return the terms of any bills and the coupon dates, and the logarithm of the discount factor at each."""
        self._check_rates()
        coupons = self._times * self._coupons_a_year
        is_bill = (coupons < 1) & self._has_bills
        self._refuse(
            (coupons != np.round(coupons)) & ~is_bill, "par rates must be at whole years. Leave that point out"
        )
        dates, factors = bootstrap(self._times, self._values, self._coupons_a_year)
        is_impossible = ~(np.isfinite(factors) & (factors > 0))
        if is_impossible.any():
            self._refuse(
                self._times >= dates[is_impossible.argmax()],
                "no positive discount factor gives that par rate after the earlier ones. Correct the rates",
            )
        bill_times = self._times[is_bill]
        bill_logs = -np.log1p(self._values[is_bill] * bill_times)
        return np.append(bill_times, dates), np.append(bill_logs, np.log(factors))

    def _log_discount_from_rates(self) -> Floats:
        self._check_rates()
        force: Floats = np.log1p(self._values)
        if self._quantity == "spot":
            cumulative_force: Floats = force * self._times
            return -cumulative_force
        return -np.cumsum(force * np.diff(self._times, prepend=0))

    def _log_discount_from_factors(self) -> Floats:
        self._refuse(self._values <= 0, "a discount factor must be above 0. Correct it")
        self._refuse(
            self._values >= _HIGHEST_FACTOR, "the factor looks like a percentage. Divide by 100", "ambiguous_unit"
        )
        logs: Floats = np.log(self._values)
        looks_like_a_rate = -logs / self._times > np.log(2)
        as_rates = ByInterface(Message("give ", argument("spot")), "give --curve-holds spot")
        self._refuse(
            looks_like_a_rate, Message("the factor means interest of over 100% a year. If these are rates, ", as_rates)
        )
        return logs

    def _refuse(self, points: Mask, rule: Text, code: Code = "invalid_value") -> None:
        """Raise an error that states `rule` for the first point that is True in `points`, if any is."""
        if points.any():
            time, value = self._pairs[int(points.argmax())]
            raise LifeTableError(
                f"The curve's {self._quantity} has {shown(value)} at time {shown(time)}: ", rule, ".", code=code
            )
