"""Sphinx's settings. `make docs` builds the site from the README, the manual and the docstrings."""

import re
from pathlib import Path

import lifeframe

project = "lifeframe"
release = lifeframe.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]

# The source folder is the project's root, so that links between the pages are the same here as in a clone.
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md", "docs/reference/*.rst", "datasets/README.md"]
templates_path = [str(Path(__file__).parent / "templates")]
smartquotes = False  # the quotes in a docstring are often those of a Python string
myst_heading_anchors = 3
default_role = "literal"

autodoc_typehints = "none"  # each docstring gives its parameters' types in words
numpydoc_show_class_members = False  # api.md lists the methods by topic

html_theme = "furo"
html_title = f"lifeframe {release}"
html_show_copyright = False
html_copy_source = False


def add_contents(app, page, source):
    """Make the sidebar from the README's tables of pages, so that the Markdown needs no directive for it."""
    if page != root_doc:
        return
    groups = {"Start": ["docs/tutorial"]}
    for section in source[0].split("\n## "):
        if pages := re.findall(r"^\| \[.+?\]\((.+?)\.md\)", section, re.MULTILINE):
            groups[section.partition("\n")[0]] = pages
    for caption, pages in groups.items():
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""])


def setup(app):
    app.connect("source-read", add_contents)
