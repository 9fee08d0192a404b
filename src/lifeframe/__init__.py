"""Life tables as pandas DataFrames. Importing lifeframe registers `df.life`; start reading at `table.py`."""

from lifeframe import accessor as _accessor  # noqa: F401 (it registers df.life)
from lifeframe import laws
from lifeframe.decrements import DecrementTable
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


def __dir__() -> list[str]:
    """List only the public names, so that completion in a notebook does not offer the internal modules."""
    return [*__all__, "__version__"]
