# This file is written by .ci/make_stubs.py. Do not edit it.
# ruff: noqa
# fmt: off
# mypy: disable-error-code="overload-overlap"
from typing import overload
from lifeframe.api.overload_types import Array, Many, ManyKeys, One, OneKey, RowKeys, Rows, Series, YieldCurve
from lifeframe.api.base import Interest
from lifeframe.api.shared_docs import with_shared_docs
from lifeframe.frames.decrements import DecrementModel
from lifeframe.frames.evaluation import evaluate, life_inputs, term_or_life
from lifeframe.typing import Choices, Errors, Frequencies, Keys, Numbers, Result

class CauseMixin():
    _decrements: DecrementModel
    @overload
    def nqx(self, age: One = ..., n: One = ..., defer: One = ..., *, cause: One, issue_age: One = ..., duration: One = ..., keys: OneKey | None = ..., errors: Errors = ..., **keywords: One) -> float: ...
    @overload
    def nqx(self, age: Many = ..., n: Many = ..., defer: Many = ..., *, cause: Many, issue_age: Many = ..., duration: Many = ..., keys: ManyKeys | None = ..., errors: Errors = ..., **keywords: Many) -> Array: ...
    @overload
    def nqx(self, age: Rows = ..., n: Rows = ..., defer: Rows = ..., *, cause: Rows, issue_age: Rows = ..., duration: Rows = ..., keys: RowKeys | None = ..., errors: Errors = ..., **keywords: Rows) -> Series: ...
    @overload
    def insurance(self, age: One = ..., n: One = ..., *, cause: One, rate: One | YieldCurve, defer: One = ..., frequency: One = ..., benefit: One = ..., moment: One = ..., amount: One = ..., issue_age: One = ..., duration: One = ..., keys: OneKey | None = ..., errors: Errors = ..., **keywords: One) -> float: ...
    @overload
    def insurance(self, age: Many = ..., n: Many = ..., *, cause: Many, rate: Many | YieldCurve, defer: Many = ..., frequency: Many = ..., benefit: Many = ..., moment: Many = ..., amount: Many = ..., issue_age: Many = ..., duration: Many = ..., keys: ManyKeys | None = ..., errors: Errors = ..., **keywords: Many) -> Array: ...
    @overload
    def insurance(self, age: Rows = ..., n: Rows = ..., *, cause: Rows, rate: Rows | YieldCurve, defer: Rows = ..., frequency: Rows = ..., benefit: Rows = ..., moment: Rows = ..., amount: Rows = ..., issue_age: Rows = ..., duration: Rows = ..., keys: RowKeys | None = ..., errors: Errors = ..., **keywords: Rows) -> Series: ...
