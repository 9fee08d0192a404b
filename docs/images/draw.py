"""Draw the manual's pictures: python docs/images/draw.py [FOLDER]."""

import contextlib
import doctest
import re
import sys
import tempfile
from pathlib import Path

from matplotlib import pyplot

import lifeframe as lf


def draw(folder):
    cso = lf.load("cso2017").life
    cso.plot().figure.savefig(Path(folder) / "rates.png", dpi=90)

    figure, axes = pyplot.subplots(2, 2, figsize=(9, 6.5), layout="constrained")
    us = lf.load("us1999_2001").life.extend(120).life
    for kind, ax in zip(("l_x", "deaths", "mu_x", "e_complete"), axes.flat, strict=True):
        us.plot(kind, ax)
    figure.savefig(Path(folder) / "kinds.png", dpi=90)

    years = lf.load("iam2012").life.project(lf.load("scale_g2"), 2012, year=range(2012, 2073, 4))
    years.life.plot("deaths").figure.savefig(Path(folder) / "years.png", dpi=90)

    for topic in ("cashflows", "profit", "stresses", "decrements", "experience", "populations"):
        page = (Path(__file__).parents[1] / "guide" / f"{topic}.md").read_text(encoding="utf-8")
        pyplot.close("all")
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):  # an example may write a file
            for text, name in re.findall(r"```toml\n(# (\S+)\n.*?)```", page, re.DOTALL):
                Path(name).write_text(text, encoding="utf-8")
            exec(doctest.script_from_examples(page.partition("![")[0]), {})  # the examples above its picture
        pyplot.gcf().savefig(Path(folder) / f"{topic}.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    draw(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent)
