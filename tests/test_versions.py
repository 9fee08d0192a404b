import re
import tomllib
from pathlib import Path

from lifeframe.extras import OLDEST_RELEASES

ROOT = Path(__file__).parents[1]


def test_the_oldest_run_pins_every_dependency_to_its_minimum():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [each for group in project["optional-dependencies"].values() for each in group]
    required = [each for each in project["dependencies"] + extras if not each.startswith("lifeframe[")]
    required += [f"{name}>={OLDEST_RELEASES[name]}" for name in ("polars", "duckdb")]
    lines = (ROOT / ".ci" / "oldest.txt").read_text().splitlines()
    pinned = [line for line in lines if "==" in line and not line.startswith("#")]
    assert {version(each, "==") for each in pinned} == {version(each, ">=") for each in required}


def version(requirement, sign):
    """The name and the version, without extras or trailing zeros."""
    name, number = re.sub(r"\[.*\]", "", requirement).split(sign)
    return name, re.sub(r"(\.0)+$", "", number)
