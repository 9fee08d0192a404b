"""Life tables as pandas DataFrames. Importing lifeframe registers `df.life`."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

import pandas as _pd

from lifeframe.errors import (
    ColumnError,
    FileFormatError,
    InconsistentTableError,
    LifeTableError,
    LifeTableWarning,
    OutOfTableError,
    PolicyError,
)

__version__ = "1.0.0"
__all__ = [
    "ColumnError",
    "FileFormatError",
    "InconsistentTableError",
    "LifeTable",
    "LifeTableError",
    "LifeTableWarning",
    "OutOfTableError",
    "PolicyError",
    "age_at",
    "catalog",
    "laws",
    "load",
    "read_parquet",
    "read_scale",
    "read_soa",
    "read_table",
]


def _life(df: _pd.DataFrame) -> object:
    """The frame as a life table: see `lifeframe.LifeTable`. Call it for other settings."""
    from lifeframe.accessor import LifeAccessor

    return LifeAccessor(df)


_pd.api.extensions.register_dataframe_accessor("life")(_life)  # type: ignore[type-var]

if _TYPE_CHECKING:
    from lifeframe import laws
    from lifeframe.io.bundled import catalog, load
    from lifeframe.io.parquet import read_parquet
    from lifeframe.io.reading import read_scale, read_table
    from lifeframe.io.soa import read_soa
    from lifeframe.scoring.dates import age_at
    from lifeframe.table import LifeTable
else:
    # Each of these is imported when it is first used, to keep `import lifeframe` quick.
    _HOMES = {
        "LifeTable": "table",
        "catalog": "io.bundled",
        "load": "io.bundled",
        "read_parquet": "io.parquet",
        "read_scale": "io.reading",
        "read_table": "io.reading",
        "read_soa": "io.soa",
        "age_at": "scoring.dates",
    }

    def __getattr__(name: str) -> object:
        if name == "laws":
            return _import_module("lifeframe.laws")
        if name not in _HOMES:
            raise AttributeError(f"module 'lifeframe' has no attribute {name!r}")
        return globals().setdefault(name, getattr(_import_module(f"lifeframe.{_HOMES[name]}"), name))

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
