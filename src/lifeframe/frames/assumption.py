"""Keep a fractional-age assumption from being lost in silence.

A setting belongs to a snapshot, so a frame that the snapshot makes starts from UDD again. The frame records the
assumption in its `attrs`, and a later call warns if it does not give one and its answer depends on it.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.core.arrays import SAME_INSTALMENT, Floats, Mask
from lifeframe.core.survival.fractional import ASSUMPTIONS
from lifeframe.engine.options import OPTIONS
from lifeframe.frames.settings import Settings
from lifeframe.messages import Message, suggest

AT_START = "at_start"  # the entry of `attrs` for the causes that acted at exact ages in the frame's decrement table

# A measure looks inside a year of age if one of these inputs is not whole.
TIMES = (
    *(name + suffix for name in ("age", "issue_age", "duration") for suffix in ("", "2")),
    *("n", "defer", "term", "premium_term", "start_age", "guarantee", "years_to_issue"),
)


def is_fractional(years: Floats) -> Mask:
    """Return which of the times or ages are not whole."""
    return np.abs(years - np.rint(years)) > SAME_INSTALMENT


def _is_not_yearly(frequency: Any) -> bool:
    return OPTIONS["frequency"].read(frequency) not in (1, None)


def _is_immediate(claims: Any) -> bool:
    return bool(OPTIONS["claims"].read(claims) == "immediate")


def is_complete(curtate: Any) -> bool:
    """Return whether this value of the option `curtate` asks for parts of years to be counted."""
    return OPTIONS["curtate"].read(curtate) is False


# It also does so if one of these options has a value that passes its test.
OPTIONS_WITHIN_YEARS: dict[str, Callable[[Any], bool]] = {
    "frequency": _is_not_yearly,
    "expense_frequency": _is_not_yearly,
    "claims": _is_immediate,
    "curtate": is_complete,
}


def with_assumption_recorded(frame: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return the frame with the `attrs` that every frame made from it should have under these settings."""
    fractional = settings.fractional
    if fractional is None:
        return frame
    attrs = {name: value for name, value in frame.attrs.items() if name != "fractional"}
    names = [fractional] if isinstance(fractional, str) else fractional.values()
    if any(name != "udd" for name in names):
        attrs["fractional"] = fractional
    frame = frame.copy(deep=False)
    frame.attrs = attrs
    return frame


def lost_assumption(frame: pd.DataFrame, settings: Settings) -> Message | None:
    """Return the warning for an answer that depends on the assumption, or None if no other than UDD is recorded."""
    if AT_START in frame.attrs:
        return Message(
            "The answer spreads all the exits over each year of age, but the frame is from a decrement table with ",
            suggest(at_start=frame.attrs[AT_START]),
            ". Use that table's own npx, nqx, annuity or insurance; or for spread exits, make it with ",
            suggest(at_start=[]),
            ".",
            code="ambiguous_convention",
        )
    recorded = frame.attrs.get("fractional")
    if settings.fractional is not None:
        return None
    if isinstance(recorded, Mapping):
        recorded = {int(age): name for age, name in recorded.items() if str(age).isdigit()}  # JSON makes ages text
    elif not isinstance(recorded, str) or recorded not in ASSUMPTIONS or recorded == "udd":
        return None
    return Message(
        "The answer depends on how deaths fall within a year, and takes them as uniform, but the table was made with ",
        suggest(fractional=recorded),
        ". To keep that, use ",
        suggest("df.life", fractional=recorded),
        "; for uniform deaths, ",
        suggest("df.life", fractional="udd"),
        ".",
        code="ambiguous_convention",
    )
