"""Overloads for type checkers: a measure is a float for numbers, an array for arrays, and a Series for Series."""
# The overloads overlap on purpose. They widen from numbers to Series, and the first that fits is right.
# mypy: disable-error-code="overload-overlap"

from typing import Unpack, overload

from lifeframe.api.base import Measures
from lifeframe.api.books import CashFlowMixin
from lifeframe.api.couple_policies import CouplePolicyMixin
from lifeframe.api.overload_types import (
    Array,
    CoupleAnnuityKeywords,
    CoupleDiscountedKeywords,
    CoupleEndowmentKeywords,
    CoupleInsuranceKeywords,
    CoupleKeywords,
    Many,
    ManyKeys,
    One,
    OneKey,
    RowKeys,
    Rows,
    Series,
)

class JointLives(CouplePolicyMixin, CashFlowMixin):
    def __init__(self, first: Measures, second: Measures | None = ...) -> None: ...
    @overload
    def npx(
        self, age: One = ..., age2: One = ..., n: One = ..., **rest: Unpack[CoupleKeywords[One, OneKey]]
    ) -> float: ...
    @overload
    def npx(
        self, age: Many = ..., age2: Many = ..., n: Many = ..., **rest: Unpack[CoupleKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def npx(
        self, age: Rows = ..., age2: Rows = ..., n: Rows = ..., **rest: Unpack[CoupleKeywords[Rows, RowKeys]]
    ) -> Series: ...
    @overload
    def nqx(
        self,
        age: One = ...,
        age2: One = ...,
        n: One = ...,
        defer: One = ...,
        **rest: Unpack[CoupleKeywords[One, OneKey]],
    ) -> float: ...
    @overload
    def nqx(
        self,
        age: Many = ...,
        age2: Many = ...,
        n: Many = ...,
        defer: Many = ...,
        **rest: Unpack[CoupleKeywords[Many, ManyKeys]],
    ) -> Array: ...
    @overload
    def nqx(
        self,
        age: Rows = ...,
        age2: Rows = ...,
        n: Rows = ...,
        defer: Rows = ...,
        **rest: Unpack[CoupleKeywords[Rows, RowKeys]],
    ) -> Series: ...
    @overload
    def life_expectancy(
        self,
        age: One = ...,
        age2: One = ...,
        n: One = ...,
        curtate: One = ...,
        **rest: Unpack[CoupleKeywords[One, OneKey]],
    ) -> float: ...
    @overload
    def life_expectancy(
        self,
        age: Many = ...,
        age2: Many = ...,
        n: Many = ...,
        curtate: Many = ...,
        **rest: Unpack[CoupleKeywords[Many, ManyKeys]],
    ) -> Array: ...
    @overload
    def life_expectancy(
        self,
        age: Rows = ...,
        age2: Rows = ...,
        n: Rows = ...,
        curtate: Rows = ...,
        **rest: Unpack[CoupleKeywords[Rows, RowKeys]],
    ) -> Series: ...
    @overload
    def annuity(
        self, age: One = ..., age2: One = ..., n: One = ..., **rest: Unpack[CoupleAnnuityKeywords[One, OneKey]]
    ) -> float: ...
    @overload
    def annuity(
        self, age: Many = ..., age2: Many = ..., n: Many = ..., **rest: Unpack[CoupleAnnuityKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def annuity(
        self, age: Rows = ..., age2: Rows = ..., n: Rows = ..., **rest: Unpack[CoupleAnnuityKeywords[Rows, RowKeys]]
    ) -> Series: ...
    @overload
    def insurance(
        self, age: One = ..., age2: One = ..., n: One = ..., **rest: Unpack[CoupleInsuranceKeywords[One, OneKey]]
    ) -> float: ...
    @overload
    def insurance(
        self, age: Many = ..., age2: Many = ..., n: Many = ..., **rest: Unpack[CoupleInsuranceKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def insurance(
        self, age: Rows = ..., age2: Rows = ..., n: Rows = ..., **rest: Unpack[CoupleInsuranceKeywords[Rows, RowKeys]]
    ) -> Series: ...
    @overload
    def pure_endowment(
        self, age: One = ..., age2: One = ..., n: One = ..., **rest: Unpack[CoupleDiscountedKeywords[One, OneKey]]
    ) -> float: ...
    @overload
    def pure_endowment(
        self, age: Many = ..., age2: Many = ..., n: Many = ..., **rest: Unpack[CoupleDiscountedKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def pure_endowment(
        self, age: Rows = ..., age2: Rows = ..., n: Rows = ..., **rest: Unpack[CoupleDiscountedKeywords[Rows, RowKeys]]
    ) -> Series: ...
    @overload
    def endowment(
        self, age: One = ..., age2: One = ..., n: One = ..., **rest: Unpack[CoupleEndowmentKeywords[One, OneKey]]
    ) -> float: ...
    @overload
    def endowment(
        self, age: Many = ..., age2: Many = ..., n: Many = ..., **rest: Unpack[CoupleEndowmentKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def endowment(
        self, age: Rows = ..., age2: Rows = ..., n: Rows = ..., **rest: Unpack[CoupleEndowmentKeywords[Rows, RowKeys]]
    ) -> Series: ...
