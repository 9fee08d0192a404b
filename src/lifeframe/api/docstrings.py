"""A decorator that puts shared text into docstrings. The text itself is in `api/shared_docs.py`."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import TypeVar

Documented = TypeVar("Documented", bound=Callable[..., object])

# A placeholder is a whole line, so the braces in an example need no escaping.
PLACEHOLDER = re.compile(r"^( *)\{(\w+(?:, \w+)*)\}$", re.MULTILINE)
# One line of wrapped text. Docstrings are filled on import, and this is faster than textwrap.fill.
_LINE = re.compile(r"(\S.{0,94}|\S+)(?: |$)")


def fill_docstring(texts: Mapping[str, str]) -> Callable[[Documented], Documented]:
    """Make a decorator that replaces each line such as `{age, n}` in a docstring with the `texts` of those names.

    A text that is named after a parameter is that parameter's numpydoc entry, and its first line gains the default from
    the signature. The function or class is not wrapped, so calling it costs nothing more.
    """

    def decorate(documented: Documented) -> Documented:
        if documented.__doc__ is None:  # python -OO removes docstrings
            return documented
        parameters = inspect.signature(documented).parameters

        def replacement(placeholder: re.Match[str]) -> str:
            indent, names = placeholder.groups()
            filled = [_with_default(texts[name], parameters.get(name)) for name in names.split(", ")]
            return textwrap.indent("\n".join(filled), indent)

        documented.__doc__ = PLACEHOLDER.sub(replacement, documented.__doc__)
        return documented

    return decorate


def _with_default(entry: str, parameter: inspect.Parameter | None) -> str:
    if parameter is None or parameter.default is parameter.empty:
        return entry
    default = "optional" if parameter.default is None else f"default {parameter.default!r}".replace("'", '"')
    return entry.replace("\n", f", {default}\n", 1)


def parameter_entry(name: str, type_name: str, description: str) -> str:
    """Format one entry of a Parameters section."""
    return f"{name} : {type_name}\n{wrapped(description, '    ')}"


def wrapped(text: str, indent: str, bullet: str = "") -> str:
    """Break text into indented lines that are short enough for `help()`."""
    lines = _LINE.findall(" ".join(text.split()))
    return indent + bullet + f"\n{indent}{' ' * len(bullet)}".join(lines)
