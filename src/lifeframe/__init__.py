"""Life tables as pandas DataFrames. Importing lifeframe registers `df.life`."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from lifeframe import accessor as _accessor  # noqa: F401
from lifeframe import laws
from lifeframe.errors import (
    ColumnError,
    FileFormatError,
    InconsistentTableError,
    LifeTableError,
    OutOfTableError,
    PolicyError,
)
from lifeframe.table import LifeTable

__version__ = "1.0.0"
__all__ = [
    "ColumnError",
    "FileFormatError",
    "InconsistentTableError",
    "LifeTable",
    "LifeTableError",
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

if _TYPE_CHECKING:
    from lifeframe.io.bundled import catalog, load
    from lifeframe.io.parquet import read_parquet
    from lifeframe.io.reading import read_scale, read_table
    from lifeframe.io.soa import read_soa
    from lifeframe.scoring.dates import age_at
else:
    # Each of these is imported when it is first used, to keep `import lifeframe` quick.
    _HOMES = {
        "catalog": "io.bundled",
        "load": "io.bundled",
        "read_parquet": "io.parquet",
        "read_scale": "io.reading",
        "read_table": "io.reading",
        "read_soa": "io.soa",
        "age_at": "scoring.dates",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'lifeframe' has no attribute {name!r}")
        return getattr(_import_module(f"lifeframe.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
