"""Overloads for type checkers: a measure is a float for numbers, an array for arrays, and a Series for Series."""
# The overloads overlap on purpose. They widen from numbers to Series, and the first that fits is right.
# mypy: disable-error-code="overload-overlap"

from typing import Unpack, overload

from lifeframe.api.base import Measures
from lifeframe.api.overload_types import (
    Array,
    LifeKeywords,
    Many,
    ManyKeys,
    One,
    OneKey,
    RowKeys,
    Rows,
    Series,
)

class LifetimeMixin(Measures):
    @overload
    def npx(self, age: One = ..., n: One = ..., **rest: Unpack[LifeKeywords[One, OneKey]]) -> float: ...
    @overload
    def npx(self, age: Many = ..., n: Many = ..., **rest: Unpack[LifeKeywords[Many, ManyKeys]]) -> Array: ...
    @overload
    def npx(self, age: Rows = ..., n: Rows = ..., **rest: Unpack[LifeKeywords[Rows, RowKeys]]) -> Series: ...
    @overload
    def nqx(
        self, age: One = ..., n: One = ..., defer: One = ..., **rest: Unpack[LifeKeywords[One, OneKey]]
    ) -> float: ...
    @overload
    def nqx(
        self, age: Many = ..., n: Many = ..., defer: Many = ..., **rest: Unpack[LifeKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def nqx(
        self, age: Rows = ..., n: Rows = ..., defer: Rows = ..., **rest: Unpack[LifeKeywords[Rows, RowKeys]]
    ) -> Series: ...
    @overload
    def lx(self, age: One = ..., **rest: Unpack[LifeKeywords[One, OneKey]]) -> float: ...
    @overload
    def lx(self, age: Many = ..., **rest: Unpack[LifeKeywords[Many, ManyKeys]]) -> Array: ...
    @overload
    def lx(self, age: Rows = ..., **rest: Unpack[LifeKeywords[Rows, RowKeys]]) -> Series: ...
    @overload
    def ndx(self, age: One = ..., n: One = ..., **rest: Unpack[LifeKeywords[One, OneKey]]) -> float: ...
    @overload
    def ndx(self, age: Many = ..., n: Many = ..., **rest: Unpack[LifeKeywords[Many, ManyKeys]]) -> Array: ...
    @overload
    def ndx(self, age: Rows = ..., n: Rows = ..., **rest: Unpack[LifeKeywords[Rows, RowKeys]]) -> Series: ...
    @overload
    def mux(self, age: One = ..., **rest: Unpack[LifeKeywords[One, OneKey]]) -> float: ...
    @overload
    def mux(self, age: Many = ..., **rest: Unpack[LifeKeywords[Many, ManyKeys]]) -> Array: ...
    @overload
    def mux(self, age: Rows = ..., **rest: Unpack[LifeKeywords[Rows, RowKeys]]) -> Series: ...
    @overload
    def density(self, age: One = ..., t: One = ..., **rest: Unpack[LifeKeywords[One, OneKey]]) -> float: ...
    @overload
    def density(self, age: Many = ..., t: Many = ..., **rest: Unpack[LifeKeywords[Many, ManyKeys]]) -> Array: ...
    @overload
    def density(self, age: Rows = ..., t: Rows = ..., **rest: Unpack[LifeKeywords[Rows, RowKeys]]) -> Series: ...
    @overload
    def life_expectancy(
        self, age: One = ..., n: One = ..., curtate: One = ..., **rest: Unpack[LifeKeywords[One, OneKey]]
    ) -> float: ...
    @overload
    def life_expectancy(
        self, age: Many = ..., n: Many = ..., curtate: Many = ..., **rest: Unpack[LifeKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def life_expectancy(
        self, age: Rows = ..., n: Rows = ..., curtate: Rows = ..., **rest: Unpack[LifeKeywords[Rows, RowKeys]]
    ) -> Series: ...
    @overload
    def lifetime_variance(
        self, age: One = ..., curtate: One = ..., **rest: Unpack[LifeKeywords[One, OneKey]]
    ) -> float: ...
    @overload
    def lifetime_variance(
        self, age: Many = ..., curtate: Many = ..., **rest: Unpack[LifeKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def lifetime_variance(
        self, age: Rows = ..., curtate: Rows = ..., **rest: Unpack[LifeKeywords[Rows, RowKeys]]
    ) -> Series: ...
    @overload
    def lifetime_quantile(self, age: One = ..., q: One = ..., **rest: Unpack[LifeKeywords[One, OneKey]]) -> float: ...
    @overload
    def lifetime_quantile(
        self, age: Many = ..., q: Many = ..., **rest: Unpack[LifeKeywords[Many, ManyKeys]]
    ) -> Array: ...
    @overload
    def lifetime_quantile(
        self, age: Rows = ..., q: Rows = ..., **rest: Unpack[LifeKeywords[Rows, RowKeys]]
    ) -> Series: ...
