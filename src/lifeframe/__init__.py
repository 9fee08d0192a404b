"""Life tables as pandas DataFrames. Importing lifeframe registers `df.life`; start reading at `table.py`."""

from importlib import import_module, util
from typing import TYPE_CHECKING

from lifeframe import registration as _registration  # noqa: F401 (it registers df.life)

if TYPE_CHECKING:
    from lifeframe import laws
    from lifeframe.decrements import DecrementTable
    from lifeframe.definitions.products import Product
    from lifeframe.engine.yield_curves import YieldCurve
    from lifeframe.errors import (
        ColumnError,
        FileFormatError,
        InconsistentTableError,
        LifeTableError,
        LifeTableWarning,
        OutOfTableError,
        PolicyError,
    )
    from lifeframe.estimation.from_deaths import from_deaths
    from lifeframe.estimation.graduation import graduate
    from lifeframe.estimation.lee_carter import LeeCarter, lee_carter
    from lifeframe.extracts.dates import age_at
    from lifeframe.io.records import provenance
    from lifeframe.joint import JointLives
    from lifeframe.readers.bundled import catalog, load
    from lifeframe.readers.curves.reading import read_curve
    from lifeframe.readers.parquet import read_parquet
    from lifeframe.readers.reading import read_scale, read_table
    from lifeframe.readers.soa.search import search_soa
    from lifeframe.readers.soa.tables import read_soa
    from lifeframe.studies import experience
    from lifeframe.table import LifeTable

__version__ = "1.3.0"
__all__ = [
    "ColumnError",
    "DecrementTable",
    "FileFormatError",
    "InconsistentTableError",
    "JointLives",
    "LeeCarter",
    "LifeTable",
    "LifeTableError",
    "LifeTableWarning",
    "OutOfTableError",
    "PolicyError",
    "Product",
    "YieldCurve",
    "age_at",
    "catalog",
    "experience",
    "from_deaths",
    "graduate",
    "laws",
    "lee_carter",
    "load",
    "provenance",
    "read_curve",
    "read_parquet",
    "read_scale",
    "read_soa",
    "read_table",
    "search_soa",
]
# The module of each public name, which is imported when the name is first used.
_MODULES = {
    "ColumnError": "lifeframe.errors",
    "DecrementTable": "lifeframe.decrements",
    "FileFormatError": "lifeframe.errors",
    "InconsistentTableError": "lifeframe.errors",
    "JointLives": "lifeframe.joint",
    "LeeCarter": "lifeframe.estimation.lee_carter",
    "LifeTable": "lifeframe.table",
    "LifeTableError": "lifeframe.errors",
    "LifeTableWarning": "lifeframe.errors",
    "OutOfTableError": "lifeframe.errors",
    "PolicyError": "lifeframe.errors",
    "Product": "lifeframe.definitions.products",
    "YieldCurve": "lifeframe.engine.yield_curves",
    "age_at": "lifeframe.extracts.dates",
    "catalog": "lifeframe.readers.bundled",
    "experience": "lifeframe.studies",
    "from_deaths": "lifeframe.estimation.from_deaths",
    "graduate": "lifeframe.estimation.graduation",
    "lee_carter": "lifeframe.estimation.lee_carter",
    "load": "lifeframe.readers.bundled",
    "provenance": "lifeframe.io.records",
    "read_curve": "lifeframe.readers.curves.reading",
    "read_parquet": "lifeframe.readers.parquet",
    "read_scale": "lifeframe.readers.reading",
    "read_soa": "lifeframe.readers.soa.tables",
    "read_table": "lifeframe.readers.reading",
    "search_soa": "lifeframe.readers.soa.search",
}

if not TYPE_CHECKING:  # a type checker that saw this would accept any misspelled name

    def __getattr__(name: str) -> object:
        """Import a public name, or a module such as `laws`. It is then kept, so this runs once for each."""
        if name in _MODULES:
            globals()[name] = getattr(import_module(_MODULES[name]), name)
            return globals()[name]
        if name.isidentifier() and not name.startswith("_") and util.find_spec(f"{__name__}.{name}"):
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    """List only the public names, so that completion in a notebook does not offer the internal modules."""
    return [*__all__, "__version__"]
