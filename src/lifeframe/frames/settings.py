"""The options that say how a frame is read as a life table."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lifeframe.columns.inputs import to_number
from lifeframe.core.arrays import MAX_AGE, Ints
from lifeframe.core.survival.fractional import ASSUMPTIONS
from lifeframe.errors import CallError, require_choice
from lifeframe.messages import shown, suggest

NOT_SET = -1  # the code of an age for which the user chose no fractional-age assumption


class _DefaultRadix(int):
    """The type of the default radix, which tells it apart from an equal number that the user gave."""


DEFAULT_RADIX = _DefaultRadix(100_000)


@dataclass(frozen=True)
class Settings:
    """The arguments of `df.life(...)` and `LifeTable(...)`. Pickles refer to this class and its fields by name."""

    columns: Mapping[str, Hashable] | None = None
    by: tuple[Hashable, ...] | None = None
    fractional: str | Mapping[int, str] | None = None
    radix: float = 100_000
    trust: str | None = None
    rows: str | None = None
    radix_is_given: bool = False

    @classmethod
    def checked(
        cls,
        columns: Mapping[str, Hashable] | None,
        by: str | Sequence[Hashable] | None,
        fractional: str | Mapping[int, str] | None,
        radix: float | None,
        trust: str | None,
        rows: str | None,
    ) -> Self:
        """Validate the arguments and return them as settings. Mappings are copied, so the caller may change its own."""
        if columns is not None and not isinstance(columns, Mapping):
            raise CallError(
                f"columns is {shown(columns)}, but must map roles to columns: ", suggest(columns={"age": "Edad"}), "."
            )
        if isinstance(fractional, Mapping):
            for age, name in fractional.items():
                require_choice(f"fractional[{age!r}]", name, ASSUMPTIONS)
                if age not in range(MAX_AGE + 1):
                    raise CallError(f"fractional names the age {shown(age)}, but ages are whole, from 0 to {MAX_AGE}.")
            fractional = {int(age): name for age, name in fractional.items()}
        elif fractional is not None:
            require_choice("fractional", fractional, ASSUMPTIONS)
        radix = DEFAULT_RADIX if radix is None else radix
        if not 0 < to_number(radix) < math.inf:
            raise CallError(f"radix is {shown(radix)}, but must be a positive number of lives.")
        require_choice("trust", trust, ("q_x", "l_x", None))
        require_choice("rows", rows, ("issue_age", "age", None))
        own_columns = None if columns is None else dict(columns)
        return cls(own_columns, _key_names(by), fractional, to_number(radix), trust, rows, radix is not DEFAULT_RADIX)

    def assumptions(self) -> Ints:
        """Return each age's fractional-age assumption, as a position in ASSUMPTIONS or as NOT_SET."""
        names = list(ASSUMPTIONS)
        everywhere = names.index(self.fractional) if isinstance(self.fractional, str) else NOT_SET
        codes = np.full(MAX_AGE + 3, everywhere, np.int8)
        if isinstance(self.fractional, Mapping):
            codes[list(self.fractional)] = [names.index(name) for name in self.fractional.values()]
        return codes


def _key_names(by: str | Sequence[Hashable] | None) -> tuple[Hashable, ...] | None:
    """Return `by` as a tuple of distinct column names."""
    if by is None:
        return None
    if isinstance(by, str):
        return (by,)
    return tuple(dict.fromkeys(by))
