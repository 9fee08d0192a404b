"""Write the stubs whose overloads tell type checkers whether a measure gives a float, an array or a Series.

`make format` runs this, and a test checks that the stubs are what it would write.
"""

import ast
import importlib
import inspect
from pathlib import Path

import lifeframe
from lifeframe.definitions.measures import MEASURES

SOURCE = Path(lifeframe.__file__).parent
MODULES = ("api.lifetimes", "api.present_values", "api.causes", "api.couple_policies", "joint")
# The overloads widen from numbers to Series, and the first that fits is right.
OVERLOADS = (("One", "OneKey", "float"), ("Many", "ManyKeys", "Array"), ("Rows", "RowKeys", "Series"))
HEADER = """\
# This file is written by .ci/make_stubs.py. Do not edit it.
# ruff: noqa
# fmt: off
# mypy: disable-error-code="overload-overlap"
from typing import overload
from lifeframe.api.overload_types import Array, Many, ManyKeys, One, OneKey, RowKeys, Rows, Series, YieldCurve
"""


def overloads(method):
    signature = inspect.signature(method)
    for value, keys, result in OVERLOADS:
        types = {
            "keys": f"{keys} | None",
            "keys2": f"{keys} | None",
            "errors": "Errors",
            "rate": f"{value} | YieldCurve",
        }
        parameters = [
            each if each.name == "self" else each.replace(annotation=types.get(each.name, value))
            for each in signature.parameters.values()
        ]
        parameters = [each if each.default is each.empty else each.replace(default="...") for each in parameters]
        yield "@overload"
        yield f"def {method.__name__}{inspect.Signature(parameters)} -> {result}: ...".replace("'", "")


def members(node, owner):
    for member in node.body:
        if isinstance(member, ast.AnnAssign):
            yield ast.unparse(member)
        elif isinstance(member, ast.FunctionDef) and member.name in MEASURES:
            yield from overloads(getattr(owner, member.name))
        elif isinstance(member, ast.FunctionDef) and member.name == "__init__":
            yield f"def __init__({ast.unparse(member.args)}) -> None: ..."


def stubs():
    """Yield the path and the text of each stub."""
    for name in MODULES:
        path, lines = SOURCE / (name.replace(".", "/") + ".py"), []
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.module != "__future__":
                lines.append(ast.unparse(node))
            elif isinstance(node, ast.ClassDef):
                owner = getattr(importlib.import_module(f"lifeframe.{name}"), node.name)
                lines += ["", f"class {node.name}({', '.join(map(ast.unparse, node.bases))}):"]
                lines += [f"    {line}" for line in members(node, owner)]
        yield path.with_suffix(".pyi"), HEADER + "\n".join(lines) + "\n"


if __name__ == "__main__":
    for path, text in stubs():
        path.write_text(text, encoding="utf-8")
