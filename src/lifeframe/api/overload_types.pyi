"""The types that the overloads of the measures use. This file is only for type checkers."""

from collections.abc import Mapping, Sequence
from typing import Any, Generic, Literal, Required, TypeAlias, TypedDict, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifeframe.engine.yield_curves import YieldCurve

# Each of these three types includes those before it. One value is a number, or a name such as "term".
One: TypeAlias = float | np.integer[Any] | np.floating[Any] | str | None
Many: TypeAlias = One | Sequence[One] | NDArray[Any] | pd.Index[Any]
Rows: TypeAlias = Many | pd.Series[Any]
Array: TypeAlias = NDArray[np.float64]
Series: TypeAlias = pd.Series[float]
_Value = TypeVar("_Value")
_Keys = TypeVar("_Keys")

class CallKeywords(TypedDict, Generic[_Keys], total=False):
    keys: _Keys | None
    errors: Literal["raise", "coerce"]

class LifeKeywords(CallKeywords[_Keys], Generic[_Value, _Keys], total=False):
    issue_age: _Value
    duration: _Value

class DiscountedKeywords(LifeKeywords[_Value, _Keys], total=False):
    rate: Required[_Value | YieldCurve]
    amount: _Value

class AnnuityKeywords(DiscountedKeywords[_Value, _Keys], total=False):
    defer: _Value
    timing: _Value
    increase: _Value
    guarantee: _Value
    start_age: _Value
    frequency: _Value

class EndowmentKeywords(DiscountedKeywords[_Value, _Keys], total=False):
    frequency: _Value
    moment: _Value

class InsuranceKeywords(EndowmentKeywords[_Value, _Keys], total=False):
    defer: _Value
    benefit: _Value

class CauseKeywords(LifeKeywords[_Value, _Keys]):
    cause: _Value

class CauseInsuranceKeywords(InsuranceKeywords[_Value, _Keys], CauseKeywords[_Value, _Keys]): ...

class PremiumKeywords(CallKeywords[_Keys], Generic[_Value, _Keys], total=False):
    rate: Required[_Value | YieldCurve]
    sum_insured: _Value
    premium_term: _Value
    frequency: _Value
    claims: _Value
    loan_rate: _Value

class GrossPremiumKeywords(PremiumKeywords[_Value, _Keys], total=False):
    initial_expense: _Value
    renewal_expense: _Value
    claim_expense: _Value
    initial_commission: _Value
    renewal_commission: _Value
    expense_inflation: _Value

class ReserveKeywords(GrossPremiumKeywords[_Value, _Keys], total=False):
    duration: Required[_Value]
    premium: _Value

OneKey: TypeAlias = Mapping[str, One]
ManyKeys: TypeAlias = Mapping[str, Many]
RowKeys: TypeAlias = Mapping[str, Rows] | pd.DataFrame

class StatusKeywords(TypedDict, Generic[_Value, _Keys], total=False):
    status: _Value
    keys2: _Keys | None

class CoupleKeywords(LifeKeywords[_Value, _Keys], StatusKeywords[_Value, _Keys], total=False):
    issue_age2: _Value

class CouplePremiumKeywords(PremiumKeywords[_Value, _Keys], StatusKeywords[_Value, _Keys]): ...
class CoupleGrossPremiumKeywords(GrossPremiumKeywords[_Value, _Keys], StatusKeywords[_Value, _Keys]): ...
class CoupleReserveKeywords(ReserveKeywords[_Value, _Keys], StatusKeywords[_Value, _Keys]): ...
class CoupleDiscountedKeywords(DiscountedKeywords[_Value, _Keys], CoupleKeywords[_Value, _Keys]): ...
class CoupleEndowmentKeywords(EndowmentKeywords[_Value, _Keys], CoupleKeywords[_Value, _Keys]): ...
class CoupleInsuranceKeywords(InsuranceKeywords[_Value, _Keys], CoupleKeywords[_Value, _Keys]): ...

class CoupleAnnuityKeywords(AnnuityKeywords[_Value, _Keys], CoupleKeywords[_Value, _Keys], total=False):
    reversion: _Value
