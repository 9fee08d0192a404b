"""Heavy dependencies are extras, imported on first use."""

from importlib.util import find_spec


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Raise an ImportError that says what to install, unless `module` is there."""
    if find_spec(module) is None:
        raise ImportError(
            f'{purpose} needs {module}, from the extra lifeframe[{extra}]. In a clone: pip install ".[{extra}]"'
        )
