"""The names of the two lives of a couple."""

from typing import NamedTuple


class LifeLabel(NamedTuple):
    """Identifies the first or the second life of a couple."""

    position: int
    suffix: str  # The ending of the names of this life's inputs, as in `age2`.
    name: str


FIRST, SECOND = LifeLabel(0, "", "first life"), LifeLabel(1, "2", "second life")
