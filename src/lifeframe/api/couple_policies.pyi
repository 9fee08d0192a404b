"""Overloads for type checkers: a measure is a float for numbers, an array for arrays, and a Series for Series."""
# The overloads overlap on purpose. They widen from numbers to Series, and the first that fits is right.
# mypy: disable-error-code="overload-overlap"

from typing import Unpack, overload

from lifeframe.api.overload_types import (
    Array,
    CoupleGrossPremiumKeywords,
    CouplePremiumKeywords,
    CoupleReserveKeywords,
    Many,
    ManyKeys,
    One,
    OneKey,
    RowKeys,
    Rows,
    Series,
)

class CouplePolicyMixin:
    @overload
    def net_premium(
        self,
        product: One,
        issue_age: One,
        issue_age2: One,
        term: One = ...,
        **rest: Unpack[CouplePremiumKeywords[One, OneKey]],
    ) -> float: ...
    @overload
    def net_premium(
        self,
        product: Many,
        issue_age: Many,
        issue_age2: Many,
        term: Many = ...,
        **rest: Unpack[CouplePremiumKeywords[Many, ManyKeys]],
    ) -> Array: ...
    @overload
    def net_premium(
        self,
        product: Rows,
        issue_age: Rows,
        issue_age2: Rows,
        term: Rows = ...,
        **rest: Unpack[CouplePremiumKeywords[Rows, RowKeys]],
    ) -> Series: ...
    @overload
    def gross_premium(
        self,
        product: One,
        issue_age: One,
        issue_age2: One,
        term: One = ...,
        **rest: Unpack[CoupleGrossPremiumKeywords[One, OneKey]],
    ) -> float: ...
    @overload
    def gross_premium(
        self,
        product: Many,
        issue_age: Many,
        issue_age2: Many,
        term: Many = ...,
        **rest: Unpack[CoupleGrossPremiumKeywords[Many, ManyKeys]],
    ) -> Array: ...
    @overload
    def gross_premium(
        self,
        product: Rows,
        issue_age: Rows,
        issue_age2: Rows,
        term: Rows = ...,
        **rest: Unpack[CoupleGrossPremiumKeywords[Rows, RowKeys]],
    ) -> Series: ...
    @overload
    def reserve(
        self,
        product: One,
        issue_age: One,
        issue_age2: One,
        term: One = ...,
        **rest: Unpack[CoupleReserveKeywords[One, OneKey]],
    ) -> float: ...
    @overload
    def reserve(
        self,
        product: Many,
        issue_age: Many,
        issue_age2: Many,
        term: Many = ...,
        **rest: Unpack[CoupleReserveKeywords[Many, ManyKeys]],
    ) -> Array: ...
    @overload
    def reserve(
        self,
        product: Rows,
        issue_age: Rows,
        issue_age2: Rows,
        term: Rows = ...,
        **rest: Unpack[CoupleReserveKeywords[Rows, RowKeys]],
    ) -> Series: ...
