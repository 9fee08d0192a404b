"""Check for the optional dependencies, which are installed as extras and imported on first use."""

import re
import sys
from importlib.util import find_spec

# The oldest releases whose lazy books are read correctly. An older Polars ends a query at a read error in silence.
OLDEST_RELEASES = {"polars": "1.37.1", "duckdb": "1.1.1", "pyspark": "3.5.0"}


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Raise an ImportError that says which extra to install, if `module` is not installed."""
    if find_spec(module) is None:
        raise ImportError(
            f'{purpose} needs {module}, from the extra lifeframe[{extra}]. In a clone: pip install ".[{extra}]"'
        )


def release_of(module: str) -> tuple[int, ...]:
    """Return the release of a module that the caller has imported, such as (1, 37, 1)."""
    return _as_numbers(sys.modules[module].__version__)


def require_release(module: str, purpose: str) -> None:
    """Raise an ImportError if the caller's release of `module` is older than the oldest that works."""
    oldest = OLDEST_RELEASES[module]
    if release_of(module) < _as_numbers(oldest):
        raise ImportError(
            f"{purpose} needs {module} {oldest} or later, but {sys.modules[module].__version__} is installed. "
            f'Upgrade it with pip install "{module}>={oldest}", or read the policies into memory first.'
        )


def _as_numbers(release: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", release)[:3])
