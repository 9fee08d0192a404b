"""Registers `df.life` with pandas. The code behind it, from `accessor.py` down, is imported when it is first used."""

from functools import cache
from typing import Any

import pandas as pd


@cache
def _accessor_class() -> Any:
    from lifeframe.accessor import LifeAccessor

    return LifeAccessor


class _LifeAttribute:
    """Gives a frame's accessor, or on `pd.DataFrame` itself the accessor's class, where `help()` finds the methods."""

    def __get__(self, frame: pd.DataFrame | None, owner: type | None = None) -> Any:
        return _accessor_class() if frame is None else _accessor_class()(frame)


# pandas records the name, and warns if another library has taken it. Its own attribute needs the class at once, so it
# is then replaced.
pd.api.extensions.register_dataframe_accessor("life")(_LifeAttribute)
pd.DataFrame.life = _LifeAttribute()  # type: ignore[attr-defined]
