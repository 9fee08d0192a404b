"""Doubts about the rows of a lazy frame, which come to light only when its partitions are computed."""

import sys
import warnings

from lifeframe.errors import LifeTableWarning, callers_frame, joined


class LaterDoubts:
    """Each is said once, by the first partition that has it, and points at the line that made the lazy frame."""

    def __init__(self) -> None:
        frame = callers_frame()[0]
        self._file, self._line = frame.f_code.co_filename, frame.f_lineno
        self._said: dict[str, object] = {}

    def say(self, doubts: list[str]) -> None:
        this_partition = object()
        # setdefault is atomic, so of two threads only one finds a doubt to be its own.
        new = [words for words in doubts if self._said.setdefault(words, this_partition) is this_partition]
        if not new:
            return
        message = joined([f"In some rows, {words}" for words in new])
        if _is_on_a_worker():
            sys.modules["distributed"].warn(message, LifeTableWarning)  # it is passed on to the client
        else:
            warnings.warn_explicit(message, LifeTableWarning, self._file, self._line)


def _is_on_a_worker() -> bool:
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return False
    return True
