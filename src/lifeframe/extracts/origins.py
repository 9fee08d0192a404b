"""The origin of an input: a keyword, a default, a column, or a formula of other inputs.

Origins are hashable, so that an input that several measures need is computed only once.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeAlias

from lifeframe.definitions.products import Trait
from lifeframe.frames.model import Model
from lifeframe.messages import Message


@dataclass(frozen=True)
class Constant:
    """An input given as a keyword of the call. For a frame in memory, it may have a value for each row."""

    input: Hashable
    identity: int  # the value's id(), which is compared instead of the value because arrays are not hashable
    value: Any = field(compare=False)

    @classmethod
    def of(cls, name: Hashable, value: Any) -> Self:
        """Make the origin of the keyword argument `name`."""
        return cls(name, id(value), value)


@dataclass(frozen=True)
class Default:
    """An input that was not given, and takes its default value."""

    input: Hashable
    value: Any


@dataclass(frozen=True)
class Field:
    """An input that is read from a column of the extract."""

    input: Hashable
    column: Hashable


@dataclass(frozen=True)
class Derived:
    """An input that is computed by applying `formula` to other inputs.

    `description` is the text that `explain` shows. It is a format string, which is filled with the operands' names.
    """

    input: Hashable
    formula: Callable[..., Any]
    operands: tuple["Origin", ...]
    description: str = ""
    only_if: "Origin | None" = (
        None  # for a row test: it is false where this is, and is skipped if this is for every row
    )


@dataclass(frozen=True)
class Classified:
    """An integer that `classify` assigns to each value of an input. It is called once per distinct value."""

    input: Hashable
    classify: Callable[[Any], int]
    operand: "Origin"


@dataclass(frozen=True)
class ProductHas:
    """Whether each row's product has a trait."""

    trait: Trait
    operand: "Origin"
    input: Hashable = "product"


@dataclass(frozen=True)
class TableOf:
    """The number of the table of `model` that each life's keys select."""

    input: Hashable
    model: Model
    keys: tuple[tuple[Hashable, "Origin"], ...]


@dataclass(frozen=True)
class Sampled:
    """Whether the first values of a column pass `test`. It costs little, however long the column is."""

    input: Hashable
    column: Hashable
    test: Callable[[Any, Hashable], bool]  # takes the values and the header


Given: TypeAlias = Constant | Field  # an input that the user supplies
Origin: TypeAlias = Constant | Default | Field | Derived | Classified | ProductHas | TableOf | Sampled
RowTest: TypeAlias = tuple[Message, Origin]  # a warning, and the test for the rows that it applies to


class BookTest(NamedTuple):
    """A warning about the book as a whole. It is given if some row supports it and no row refutes it."""

    message: Message
    supports: Origin
    refutes: Origin
    topic: str = ""  # of the warnings that share a topic, only the first is given


NEVER = Default("refuted", 0)  # for a `BookTest` that no row can refute


def row_test(formula: Callable[..., Any], *operands: Origin, only_if: Origin | None = None) -> Derived:
    """Make the origin of a condition that is true or false for each row. It is false wherever `only_if` is 0."""
    return Derived("a row test", formula, operands, only_if=only_if)


def walk(origin: Origin) -> Iterator[Origin]:
    """Yield `origin` and, recursively, every origin that it is computed from."""
    yield origin
    if isinstance(origin, Derived):
        for operand in (*origin.operands, *filter(None, [origin.only_if])):
            yield from walk(operand)
    elif isinstance(origin, Classified | ProductHas):
        yield from walk(origin.operand)
