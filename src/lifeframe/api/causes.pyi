"""Overloads for type checkers: a measure is a float for numbers, an array for arrays, and a Series for Series."""
# The overloads overlap on purpose. They widen from numbers to Series, and the first that fits is right.
# mypy: disable-error-code="overload-overlap"

from typing import Unpack, overload

from lifeframe.api.overload_types import (
    Array,
    CauseInsuranceKeywords,
    CauseKeywords,
    Many,
    ManyKeys,
    One,
    OneKey,
    RowKeys,
    Rows,
    Series,
)
from lifeframe.frames.decrements import DecrementModel

class CauseMixin:
    _decrements: DecrementModel
    @overload
    def nqx(
        self, age: One = ..., n: One = ..., defer: One = ..., **rest: Unpack[CauseKeywords[One, OneKey]]
    ) -> float: ...
    @overload
    def nqx(
        self, age: Many = ..., n: Many = ..., defer: Many = ..., **rest: Unpack[CauseKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def nqx(
        self, age: Rows = ..., n: Rows = ..., defer: Rows = ..., **rest: Unpack[CauseKeywords[Rows, RowKeys]]
    ) -> Series: ...
    @overload
    def insurance(self, age: One = ..., n: One = ..., **rest: Unpack[CauseInsuranceKeywords[One, OneKey]]) -> float: ...
    @overload
    def insurance(
        self, age: Many = ..., n: Many = ..., **rest: Unpack[CauseInsuranceKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def insurance(
        self, age: Rows = ..., n: Rows = ..., **rest: Unpack[CauseInsuranceKeywords[Rows, RowKeys]]
    ) -> Series: ...
