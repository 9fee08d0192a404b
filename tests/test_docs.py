"""Every example in the README, the manual and the notebook is run."""

import csv
import doctest
import inspect
import os
import re
import runpy
import shlex
import signal
import subprocess
import sys
from pathlib import Path
from typing import get_args

import nbformat
import pytest
import xlsxwriter
from layouts import SELECT_TEXTS, SOA_EXPORT, TEXTS
from matplotlib import pyplot
from nbclient import NotebookClient

import lifeframe as lf
from lifeframe.cli import main
from lifeframe.error_codes import Code

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "datasets" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# The files that the manual names, each made up in its publisher's manner.
FILES = {
    "mltper_1x1.txt": TEXTS["years stacked, in columns of spaces"][0],
    "Table02.xlsx": "Table 2. Life table\nAge (years),qx,lx\n0-1,0.01,100000\n1 and over,1,99000",
    "PerLifeTables_M_Hist.csv": "Males\nYear,x,q(x),a(x)\n2000,0,0.01,35.5\n2001,0,0.01,35.6",
    "pasted.txt": TEXTS["no header"][0],
    "nationallifetables.xlsx": TEXTS["sexes over their own ages"][0],
    "xmart.csv": TEXTS["functions stacked under years and sexes"][0],
    "12621-0001.csv": TEXTS["flag columns under sexes, with decimal commas"][0],
    "TH00-02.xls": "Age,Lx,Qx\n0,100000,0.01\n1,99000,1",
    "tavole.csv": "Età x,Sopravviventi lx,Probabilità di morte (per mille) qx\n0,100000,2.5\n1,99750,0.2",
    "tabua.xls": TEXTS["two pages under a header of three rows"][0],
    "am92.csv": SELECT_TEXTS["by attained age, as the title says"],
    "mort_table.xlsx": "Age,0,1,2\n60,0.01,0.02,0.03\n61,0.02,0.03,0.04",
    "t428.csv": SOA_EXPORT,
    "mp-2016.xlsx": "Scale\n,2020,2021\n20,0.01,0.02\n21,0.01,0.02\n22,0.01,0.02",
}


def write_files():
    for name, text in FILES.items():
        if ".xls" not in name:
            Path(name).write_text(text, encoding="utf-8")
            continue
        with xlsxwriter.Workbook(name) as book:
            sheet = book.add_worksheet("Male" if name.startswith("mp") else "2017-2019")
            for number, row in enumerate(csv.reader(text.splitlines())):
                sheet.write_row(number, 0, row)


@pytest.fixture
def names(page, tmp_path, monkeypatch):
    """What a page's examples may use without making it."""
    monkeypatch.chdir(tmp_path)
    write_files()
    if page.name == "scoring.md":
        from distributed import LocalCluster

        with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
            yield {"address": cluster.scheduler_address}
    elif page.name == "monthly-run.md":
        pytest.importorskip("moto")
        from s3_server import s3_server

        with s3_server("valuations"):
            yield {}
    else:
        yield {}
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, names, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert runner.run(example, clear_globs=False).failed == 0
            names |= example.globs
        elif language == "python":
            exec(code, names)
        elif language == "toml":  # its first line is a comment that names the file
            Path(code.splitlines()[0].removeprefix("# ")).write_text(code, encoding="utf-8")
        elif language == "console":
            for line in code.replace("\\\n", "").splitlines():
                monkeypatch.setattr(sys, "argv", shlex.split(line)[1:])
                monkeypatch.setattr(signal, "signal", lambda *_: None)
                with pytest.raises(SystemExit) as exited:
                    main()
                assert exited.value.code == 0, line
        elif language == "bash":
            command = f'lifeframe() {{ {shlex.quote(sys.executable)} -m lifeframe "$@"; }}'
            subprocess.run(["bash", "-e", "-o", "pipefail", "-c", f"{command}\n{code}"], check=True)
    assert [link for link in re.findall(r"\]\(([\w./-]+)[)#]", text) if not (page.parent / link).exists()] == []


def test_the_reference_lists_every_public_name():
    public = {name for name in lf.__all__ if name != "laws"} | {f"laws.{name}" for name in lf.laws.__all__}
    classes = {name: getattr(lf, name) for name in lf.__all__} | {"laws.Gompertz": lf.laws.Gompertz}
    for name, member in classes.items():
        if inspect.isclass(member) and not issubclass(member, Exception):
            methods = inspect.getmembers(member, inspect.isfunction)
            public |= {f"{name}.{method}" for method, _ in methods if not method.startswith("_")}
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^   ([\w.]+)$", reference, re.MULTILINE)) == public


def test_the_manual_gives_the_meaning_of_every_code():
    manual = (ROOT / "docs" / "errors.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| `([a-z_]+)` \|", manual, re.MULTILINE) == list(get_args(Code))


@pytest.mark.slow
def test_the_pictures_can_be_drawn_again(tmp_path):
    runpy.run_path(str(ROOT / "docs" / "images" / "draw.py"))["draw"](tmp_path)
    pyplot.close("all")
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(
        path.name for path in ROOT.glob("docs/images/*.png")
    )


@pytest.mark.slow
def test_the_notebook_runs_and_gives_what_it_shows(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "examples" / "from_table_to_book.ipynb", as_version=4)
    shown = notebook.cells[-1].outputs[0].text
    NotebookClient(notebook, resources={"metadata": {"path": ROOT / "examples"}}).execute()
    assert notebook.cells[-1].outputs[0].text == shown


def test_the_modules_that_the_architecture_names_exist():
    paths = re.findall(r"`([\w/]+\.(?:py|txt)|\w[\w/]*/)`", (ROOT / "docs" / "architecture.md").read_text("utf-8"))
    folders = [ROOT, *(path.parent for path in (ROOT / "src").rglob("__init__.py"))]
    assert [path for path in paths if not any((folder / path).exists() for folder in folders)] == []
