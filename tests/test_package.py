"""The package as a whole: its layers, its public names, its types and its extras."""

import ast
import inspect
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import lifeframe as lf
from lifeframe import extras

SOURCE, TESTS = Path(lf.__file__).parent, Path(__file__).parent
# From the bottom. A folder or module may import from itself, and from the layers before its own.
LAYERS = [
    {"error_codes", "typing"},
    {"messages"},
    {"errors"},
    {"extras"},
    {"core"},
    {"definitions"},
    {"columns"},
    {"engine", "parsing"},
    {"recognition", "laws"},
    {"frames"},
    {"adjustments", "estimation"},
    {"causes"},
    {"io"},
    {"readers"},
    {"extracts"},
    {"jobs"},
    {"api", "plotting"},
    {"joint", "decrements"},
    {"table"},
    {"accessor", "studies"},
    {"registration"},
    {"__init__"},
    {"cli"},
    {"__main__"},
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}
LIFE_TABLES = {"recognition", "laws", "frames", "adjustments", "estimation"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_downward_and_the_core_knows_only_numpy():
    for path in SOURCE.rglob("*.py"):
        layer = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for name in imports(path):
            package, *inner = name.split(".")
            if package == "lifeframe":
                imported = inner[0] if inner else "__init__"
                assert imported == layer or HEIGHT[imported] < HEIGHT[layer], (path, name)
                assert not (layer == "io" and imported in LIFE_TABLES), (path, name)
            elif layer == "core":
                assert package == "numpy" or package in sys.stdlib_module_names, (path, name)


def test_each_folder_says_what_it_is_for():
    for path in SOURCE.rglob("__init__.py"):
        assert ".py`" in ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))), path


def test_help_finds_the_methods_on_the_accessor():
    assert pd.DataFrame.life.npx.__doc__ == lf.LifeTable.npx.__doc__


def signature(name, member):
    if isinstance(member, type) and issubclass(member, Exception):
        return f"{name}({member.__base__.__name__})"
    if isinstance(member, property):
        return name
    whole = inspect.signature(member)
    bare = [each.replace(annotation=each.empty) for each in whole.parameters.values() if each.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


CLASSES = {
    "df.life": lf.LifeTable,
    "law": lf.laws.Gompertz,
    "couple": lf.JointLives,
    "decrements": lf.DecrementTable,
    "curve": lf.YieldCurve,
    "model": lf.LeeCarter,
}


def public_signatures():
    owners = {"lf": (lf, lf.__all__), "lf.laws": (lf.laws, lf.laws.__all__)}
    owners |= {name: (kind, dir(kind)) for name, kind in CLASSES.items()}
    for prefix, (owner, names) in owners.items():
        yield from (
            signature(f"{prefix}.{name}", getattr(owner, name)) for name in names if name[0] != "_" and name != "laws"
        )


def test_the_public_names_and_signatures_are_those_released():
    """Programs rely on these. A line of the file may gain a keyword-only option, and change in no other way."""
    released = (TESTS / "released" / "public_api.txt").read_text(encoding="utf-8").splitlines()
    assert sorted(released) == sorted(public_signatures())


def test_the_stubs_are_what_the_signatures_give():
    """If this fails, run `make format`."""
    for path, text in runpy.run_path(str(TESTS.parent / ".ci" / "make_stubs.py"))["stubs"]():
        assert path.read_text(encoding="utf-8") == text, path


def test_only_the_definitions_name_a_product():
    for path in SOURCE.rglob("*.py"):
        constants = {each.value for each in ast.walk(ast.parse(path.read_text("utf-8"))) if type(each) is ast.Constant}
        assert "definitions" in path.parts or constants.isdisjoint({"decreasing_term", "whole_life"}), path


USERS_CODE = """
from typing import assert_type

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import lifeframe as lf

table = lf.LifeTable(lf.load("cso2017"), fractional="constant_force")
book = pd.DataFrame({"age": [40], "sex": ["M"]})
ages: "pd.Series[int]" = book["age"]
assert_type(table.npx(40, 10, keys={"sex": "male"}), float)
assert_type(table.annuity(issue_age=40, duration=2.5, rate=0.04, frequency="continuous"), float)
assert_type(table.net_premium(lf.Product("own"), 40, rate=0.04, flat_extra=0.002, sex="F"), float)
assert_type(table.nqx([40, 41], defer=1), NDArray[np.float64])
assert_type(table.npx(ages, 10), "pd.Series[float]")
assert_type(table.npx(book["age"], 10), "pd.Series[float]")
assert_type(table.life_expectancy(40, keys=book), "pd.Series[float]")
assert_type(table.reserve("term", 40, 20, duration=ages, rate=0.04), "pd.Series[float]")
assert_type(table.score(book, ["npx"], n=10), pd.DataFrame)
assert_type(table.complete(), pd.DataFrame)
assert_type(table.cashflows("book.csv", rate=0.04, valuation_date="2025-12-31", by=["sex"]), pd.DataFrame)
assert_type(table.explain(book, "npx", n=10), pd.DataFrame)
assert_type(table.fit("makeham").c, float)
assert_type(table.fit(lf.laws.Gompertz), lf.laws.Gompertz)
assert_type(table.joint().annuity(65, 62, rate=0.04, reversion=0.5, keys2={"sex": "F"}), float)
assert_type(table.joint().npx(60, 70, status=["joint", "last_survivor"]), NDArray[np.float64])
assert_type(lf.JointLives(table).insurance(ages, 60, rate=lf.YieldCurve(spot=[0.03])), "pd.Series[float]")
assert_type(lf.experience(book, start="2020-01-01", end=pd.Timestamp("2024-12-31"), table=table), pd.DataFrame)
survival: float = lf.laws.Gompertz(3e-5, 1.1).npx(65, 10)
discount: float = lf.YieldCurve(spot={1: 0.03}).discount(1)
age: float = lf.age_at("1980-02-29", "2025-12-31")
assert_type(lf.provenance("run.json")["tables"][0]["sha256"], str)
table.annuity(40)  # type: ignore[call-overload]
"""


@pytest.mark.slow
def test_a_users_code_type_checks(tmp_path):
    pytest.importorskip("mypy", reason="the stubs are for the newest pandas")
    (tmp_path / "users.py").write_text(USERS_CODE)
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "users.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert checked.returncode == 0, checked.stdout


def modules_after(code):
    """Run the code in a new interpreter, and list the modules that it loaded."""
    script = f"import sys, pandas as pd, lifeframe as lf\n{code}\nprint(*sys.modules)"
    return subprocess.check_output([sys.executable, "-W", "error::UserWarning", "-c", script], text=True).split()


@pytest.mark.parametrize(
    ("code", "limit"), [("", 5), ("pd.DataFrame({'age': [0, 1, 2], 'q_x': [0.1, 0.2, 1]}).life.npx(0)", 150)]
)
def test_modules_are_loaded_only_when_needed(code, limit):
    assert len([name for name in modules_after(code) if name.startswith("lifeframe")]) < limit


def test_names_that_are_not_yet_loaded_can_be_found():
    modules_after(
        "assert {'laws', 'load'} <= set(dir(lf)) and not hasattr(lf, 'lod')\n"
        "assert lf.errors.LifeTableError and lf.laws.Gompertz\n"
        "assert 'life' in dir(pd.DataFrame()) and 'npx' in dir(pd.DataFrame.life)\n"
        "from lifeframe import *"
    )


def test_type_checkers_see_the_names_that_are_loaded_on_first_use():
    declared = set(imports(SOURCE / "__init__.py"))
    assert {f"{module}.{name}" for name, module in lf._MODULES.items()} <= declared
    assert {*lf._MODULES, "laws"} == set(lf.__all__)


def test_importing_brings_in_nothing_heavy():
    loaded = modules_after("lf.load('sult').life.npx(40)")
    assert not {"scipy", "matplotlib", "dask", "click", "python_calamine", "pymort", "fsspec", "tqdm"} & set(loaded)


@pytest.mark.parametrize(
    ("extra", "call"),
    [
        ("plot", lambda life: life.plot()),
        ("soa", lambda life: lf.read_soa(5)),
        ("excel", lambda life: lf.read_table(b"PK\x03\x04")),
    ],
)
def test_a_missing_extra_is_named(small, monkeypatch, extra, call):
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    with pytest.raises(ImportError, match=rf"pip install .*\[{extra}\]"):
        call(small.life)


def test_the_warning_filters_are_left_alone():
    """They belong to every thread, so changing them for a moment can leave our warnings switched off."""
    for path in SOURCE.rglob("*.py"):
        assert not re.search(r"catch_warnings|simplefilter|filterwarnings", path.read_text(encoding="utf-8")), path


def flags():
    """Yield a line for each argument and option of each command: its names, its kind of value and its default."""
    from lifeframe.cli import lifeframe as group

    for name, command in group.commands.items():
        for each in command.params:
            takes = (
                "|".join(sorted(each.type.choices))
                if hasattr(each.type, "choices")
                else each.type.name.replace(" ", "_")
            )
            default = each.default if isinstance(each.default, str | bool | int | float) and each.default else None
            traits = ["repeated"] * each.multiple + ["required"] * each.required + [f"={default}"] * bool(default)
            yield " ".join([name, "/".join(each.opts + each.secondary_opts), takes, *traits])


def test_the_command_lines_flags_are_those_released():
    """Scripts rely on these. The file may gain a line, and a line may gain a choice."""
    released = (TESTS / "released" / "flags.txt").read_text(encoding="utf-8").splitlines()
    assert sorted(released) == sorted(flags())
