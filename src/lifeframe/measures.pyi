"""The measures' types: a float for numbers, an array for arrays, a Series for Series."""
# The overloads narrow from numbers to Series on purpose, and the first that fits is right.
# mypy: disable-error-code="overload-overlap"

from collections.abc import Mapping, Sequence
from typing import Any, Generic, Literal, Required, TypeAlias, TypedDict, TypeVar, Unpack, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifeframe.engine.yield_curves import YieldCurve
from lifeframe.frames.model import Model

# Each kind of input admits those before it. A value is a number, or a word such as "term" or "continuous".
_One: TypeAlias = float | np.integer[Any] | np.floating[Any] | str | None
_Many: TypeAlias = _One | Sequence[_One] | NDArray[Any] | pd.Index[Any]
_Rows: TypeAlias = _Many | pd.Series[Any]
_Array: TypeAlias = NDArray[np.float64]
_Series: TypeAlias = pd.Series[float]
_Value = TypeVar("_Value")
_Keys = TypeVar("_Keys")

class _Call(TypedDict, Generic[_Keys], total=False):
    keys: _Keys | None
    errors: Literal["raise", "coerce"]

class _Life(_Call[_Keys], Generic[_Value, _Keys], total=False):
    issue_age: _Value
    duration: _Value

class _Discounted(_Life[_Value, _Keys], total=False):
    rate: Required[_Value | YieldCurve]
    amount: _Value

class _Annuity(_Discounted[_Value, _Keys], total=False):
    defer: _Value
    timing: _Value
    increase: _Value
    guarantee: _Value
    start_age: _Value
    frequency: _Value

class _Endowment(_Discounted[_Value, _Keys], total=False):
    frequency: _Value
    moment: _Value

class _Insurance(_Endowment[_Value, _Keys], total=False):
    defer: _Value
    benefit: _Value

class _Premium(_Call[_Keys], Generic[_Value, _Keys], total=False):
    rate: Required[_Value | YieldCurve]
    sum_insured: _Value
    premium_term: _Value
    frequency: _Value

class _Reserve(_Premium[_Value, _Keys], total=False):
    duration: Required[_Value]
    premium: _Value

_OneKey: TypeAlias = Mapping[str, _One]
_ManyKeys: TypeAlias = Mapping[str, _Many]
_RowKeys: TypeAlias = Mapping[str, _Rows] | pd.DataFrame

class Measures:
    _model: Model
    @overload
    def npx(self, age: _One = ..., n: _One = ..., **rest: Unpack[_Life[_One, _OneKey]]) -> float: ...
    @overload
    def npx(self, age: _Many = ..., n: _Many = ..., **rest: Unpack[_Life[_Many, _ManyKeys]]) -> _Array: ...
    @overload
    def npx(self, age: _Rows = ..., n: _Rows = ..., **rest: Unpack[_Life[_Rows, _RowKeys]]) -> _Series: ...
    @overload
    def nqx(self, age: _One = ..., n: _One = ..., defer: _One = ..., **rest: Unpack[_Life[_One, _OneKey]]) -> float: ...
    @overload
    def nqx(
        self, age: _Many = ..., n: _Many = ..., defer: _Many = ..., **rest: Unpack[_Life[_Many, _ManyKeys]]
    ) -> _Array: ...
    @overload
    def nqx(
        self, age: _Rows = ..., n: _Rows = ..., defer: _Rows = ..., **rest: Unpack[_Life[_Rows, _RowKeys]]
    ) -> _Series: ...
    @overload
    def lx(self, age: _One = ..., **rest: Unpack[_Life[_One, _OneKey]]) -> float: ...
    @overload
    def lx(self, age: _Many = ..., **rest: Unpack[_Life[_Many, _ManyKeys]]) -> _Array: ...
    @overload
    def lx(self, age: _Rows = ..., **rest: Unpack[_Life[_Rows, _RowKeys]]) -> _Series: ...
    @overload
    def ndx(self, age: _One = ..., n: _One = ..., **rest: Unpack[_Life[_One, _OneKey]]) -> float: ...
    @overload
    def ndx(self, age: _Many = ..., n: _Many = ..., **rest: Unpack[_Life[_Many, _ManyKeys]]) -> _Array: ...
    @overload
    def ndx(self, age: _Rows = ..., n: _Rows = ..., **rest: Unpack[_Life[_Rows, _RowKeys]]) -> _Series: ...
    @overload
    def mux(self, age: _One = ..., **rest: Unpack[_Life[_One, _OneKey]]) -> float: ...
    @overload
    def mux(self, age: _Many = ..., **rest: Unpack[_Life[_Many, _ManyKeys]]) -> _Array: ...
    @overload
    def mux(self, age: _Rows = ..., **rest: Unpack[_Life[_Rows, _RowKeys]]) -> _Series: ...
    @overload
    def density(self, age: _One = ..., t: _One = ..., **rest: Unpack[_Life[_One, _OneKey]]) -> float: ...
    @overload
    def density(self, age: _Many = ..., t: _Many = ..., **rest: Unpack[_Life[_Many, _ManyKeys]]) -> _Array: ...
    @overload
    def density(self, age: _Rows = ..., t: _Rows = ..., **rest: Unpack[_Life[_Rows, _RowKeys]]) -> _Series: ...
    @overload
    def life_expectancy(
        self, age: _One = ..., n: _One = ..., curtate: _One = ..., **rest: Unpack[_Life[_One, _OneKey]]
    ) -> float: ...
    @overload
    def life_expectancy(
        self, age: _Many = ..., n: _Many = ..., curtate: _Many = ..., **rest: Unpack[_Life[_Many, _ManyKeys]]
    ) -> _Array: ...
    @overload
    def life_expectancy(
        self, age: _Rows = ..., n: _Rows = ..., curtate: _Rows = ..., **rest: Unpack[_Life[_Rows, _RowKeys]]
    ) -> _Series: ...
    @overload
    def lifetime_variance(
        self, age: _One = ..., curtate: _One = ..., **rest: Unpack[_Life[_One, _OneKey]]
    ) -> float: ...
    @overload
    def lifetime_variance(
        self, age: _Many = ..., curtate: _Many = ..., **rest: Unpack[_Life[_Many, _ManyKeys]]
    ) -> _Array: ...
    @overload
    def lifetime_variance(
        self, age: _Rows = ..., curtate: _Rows = ..., **rest: Unpack[_Life[_Rows, _RowKeys]]
    ) -> _Series: ...
    @overload
    def lifetime_quantile(self, age: _One = ..., q: _One = ..., **rest: Unpack[_Life[_One, _OneKey]]) -> float: ...
    @overload
    def lifetime_quantile(
        self, age: _Many = ..., q: _Many = ..., **rest: Unpack[_Life[_Many, _ManyKeys]]
    ) -> _Array: ...
    @overload
    def lifetime_quantile(
        self, age: _Rows = ..., q: _Rows = ..., **rest: Unpack[_Life[_Rows, _RowKeys]]
    ) -> _Series: ...
    @overload
    def annuity(self, age: _One = ..., n: _One = ..., **rest: Unpack[_Annuity[_One, _OneKey]]) -> float: ...
    @overload
    def annuity(self, age: _Many = ..., n: _Many = ..., **rest: Unpack[_Annuity[_Many, _ManyKeys]]) -> _Array: ...
    @overload
    def annuity(self, age: _Rows = ..., n: _Rows = ..., **rest: Unpack[_Annuity[_Rows, _RowKeys]]) -> _Series: ...
    @overload
    def insurance(self, age: _One = ..., n: _One = ..., **rest: Unpack[_Insurance[_One, _OneKey]]) -> float: ...
    @overload
    def insurance(self, age: _Many = ..., n: _Many = ..., **rest: Unpack[_Insurance[_Many, _ManyKeys]]) -> _Array: ...
    @overload
    def insurance(self, age: _Rows = ..., n: _Rows = ..., **rest: Unpack[_Insurance[_Rows, _RowKeys]]) -> _Series: ...
    @overload
    def pure_endowment(self, age: _One = ..., n: _One = ..., **rest: Unpack[_Discounted[_One, _OneKey]]) -> float: ...
    @overload
    def pure_endowment(
        self, age: _Many = ..., n: _Many = ..., **rest: Unpack[_Discounted[_Many, _ManyKeys]]
    ) -> _Array: ...
    @overload
    def pure_endowment(
        self, age: _Rows = ..., n: _Rows = ..., **rest: Unpack[_Discounted[_Rows, _RowKeys]]
    ) -> _Series: ...
    @overload
    def endowment(self, age: _One = ..., n: _One = ..., **rest: Unpack[_Endowment[_One, _OneKey]]) -> float: ...
    @overload
    def endowment(self, age: _Many = ..., n: _Many = ..., **rest: Unpack[_Endowment[_Many, _ManyKeys]]) -> _Array: ...
    @overload
    def endowment(self, age: _Rows = ..., n: _Rows = ..., **rest: Unpack[_Endowment[_Rows, _RowKeys]]) -> _Series: ...
    @overload
    def net_premium(
        self, product: _One, issue_age: _One, term: _One = ..., **rest: Unpack[_Premium[_One, _OneKey]]
    ) -> float: ...
    @overload
    def net_premium(
        self, product: _Many, issue_age: _Many, term: _Many = ..., **rest: Unpack[_Premium[_Many, _ManyKeys]]
    ) -> _Array: ...
    @overload
    def net_premium(
        self, product: _Rows, issue_age: _Rows, term: _Rows = ..., **rest: Unpack[_Premium[_Rows, _RowKeys]]
    ) -> _Series: ...
    @overload
    def reserve(
        self, product: _One, issue_age: _One, term: _One = ..., **rest: Unpack[_Reserve[_One, _OneKey]]
    ) -> float: ...
    @overload
    def reserve(
        self, product: _Many, issue_age: _Many, term: _Many = ..., **rest: Unpack[_Reserve[_Many, _ManyKeys]]
    ) -> _Array: ...
    @overload
    def reserve(
        self, product: _Rows, issue_age: _Rows, term: _Rows = ..., **rest: Unpack[_Reserve[_Rows, _RowKeys]]
    ) -> _Series: ...
