"""Overloads for type checkers: a measure is a float for numbers, an array for arrays, and a Series for Series."""
# The overloads overlap on purpose. They widen from numbers to Series, and the first that fits is right.
# mypy: disable-error-code="overload-overlap"

from typing import Unpack, overload

from lifeframe.api.base import Measures
from lifeframe.api.overload_types import (
    AnnuityKeywords,
    Array,
    DiscountedKeywords,
    EndowmentKeywords,
    GrossPremiumKeywords,
    InsuranceKeywords,
    Many,
    ManyKeys,
    One,
    OneKey,
    PremiumKeywords,
    ReserveKeywords,
    RowKeys,
    Rows,
    Series,
)

class PresentValueMixin(Measures):
    @overload
    def annuity(self, age: One = ..., n: One = ..., **rest: Unpack[AnnuityKeywords[One, OneKey]]) -> float: ...
    @overload
    def annuity(self, age: Many = ..., n: Many = ..., **rest: Unpack[AnnuityKeywords[Many, ManyKeys]]) -> Array: ...
    @overload
    def annuity(self, age: Rows = ..., n: Rows = ..., **rest: Unpack[AnnuityKeywords[Rows, RowKeys]]) -> Series: ...
    @overload
    def insurance(self, age: One = ..., n: One = ..., **rest: Unpack[InsuranceKeywords[One, OneKey]]) -> float: ...
    @overload
    def insurance(self, age: Many = ..., n: Many = ..., **rest: Unpack[InsuranceKeywords[Many, ManyKeys]]) -> Array: ...
    @overload
    def insurance(self, age: Rows = ..., n: Rows = ..., **rest: Unpack[InsuranceKeywords[Rows, RowKeys]]) -> Series: ...
    @overload
    def pure_endowment(
        self, age: One = ..., n: One = ..., **rest: Unpack[DiscountedKeywords[One, OneKey]]
    ) -> float: ...
    @overload
    def pure_endowment(
        self, age: Many = ..., n: Many = ..., **rest: Unpack[DiscountedKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def pure_endowment(
        self, age: Rows = ..., n: Rows = ..., **rest: Unpack[DiscountedKeywords[Rows, RowKeys]]
    ) -> Series: ...
    @overload
    def endowment(self, age: One = ..., n: One = ..., **rest: Unpack[EndowmentKeywords[One, OneKey]]) -> float: ...
    @overload
    def endowment(self, age: Many = ..., n: Many = ..., **rest: Unpack[EndowmentKeywords[Many, ManyKeys]]) -> Array: ...
    @overload
    def endowment(self, age: Rows = ..., n: Rows = ..., **rest: Unpack[EndowmentKeywords[Rows, RowKeys]]) -> Series: ...
    @overload
    def net_premium(
        self, product: One, issue_age: One, term: One = ..., **rest: Unpack[PremiumKeywords[One, OneKey]]
    ) -> float: ...
    @overload
    def net_premium(
        self, product: Many, issue_age: Many, term: Many = ..., **rest: Unpack[PremiumKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def net_premium(
        self, product: Rows, issue_age: Rows, term: Rows = ..., **rest: Unpack[PremiumKeywords[Rows, RowKeys]]
    ) -> Series: ...
    @overload
    def gross_premium(
        self, product: One, issue_age: One, term: One = ..., **rest: Unpack[GrossPremiumKeywords[One, OneKey]]
    ) -> float: ...
    @overload
    def gross_premium(
        self, product: Many, issue_age: Many, term: Many = ..., **rest: Unpack[GrossPremiumKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def gross_premium(
        self, product: Rows, issue_age: Rows, term: Rows = ..., **rest: Unpack[GrossPremiumKeywords[Rows, RowKeys]]
    ) -> Series: ...
    @overload
    def reserve(
        self, product: One, issue_age: One, term: One = ..., **rest: Unpack[ReserveKeywords[One, OneKey]]
    ) -> float: ...
    @overload
    def reserve(
        self, product: Many, issue_age: Many, term: Many = ..., **rest: Unpack[ReserveKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def reserve(
        self, product: Rows, issue_age: Rows, term: Rows = ..., **rest: Unpack[ReserveKeywords[Rows, RowKeys]]
    ) -> Series: ...
