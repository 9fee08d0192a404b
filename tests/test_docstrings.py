"""Every public callable has a valid numpydoc docstring, whose shared text is filled in and whose examples run."""

import doctest
import inspect
import re
import subprocess
import sys
import warnings

import pandas as pd
import pytest

import lifeframe as lf
from lifeframe.accessor import LifeAccessor
from lifeframe.api.docstrings import PLACEHOLDER, fill_docstring
from lifeframe.definitions.inputs import EVERY_INPUT

# The summary starts on the line of the opening quotes (GL01), and needs no paragraph after it (ES01).
NOT_REQUIRED = {"GL01", "ES01"}


def public_callables():
    yield "lifeframe.accessor.LifeAccessor", LifeAccessor
    yield "lifeframe.accessor.LifeAccessor.__call__", LifeAccessor.__call__
    for module in (lf, lf.laws):
        for name in module.__all__:
            member, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(member):
                yield path, member
            elif inspect.isclass(member) and not issubclass(member, Exception):
                yield path, member
                methods = inspect.getmembers(member, inspect.isfunction)
                yield from ((f"{path}.{name}", method) for name, method in methods if not name.startswith("_"))


PUBLIC = dict(public_callables())


@pytest.mark.parametrize("path", PUBLIC)
def test_the_docstring_is_valid_numpydoc(path):
    validate = pytest.importorskip("numpydoc.validate").validate
    assert [error for error in validate(path)["errors"] if error[0] not in NOT_REQUIRED] == []


@pytest.mark.parametrize("path", PUBLIC)
def test_no_placeholder_is_left_and_no_annotation_is_any(path):
    assert not PLACEHOLDER.search(inspect.getdoc(PUBLIC[path]))
    signature = inspect.signature(PUBLIC[path])
    annotations = [signature.return_annotation, *(each.annotation for each in signature.parameters.values())]
    assert not {"Any", "typing.Any"} & set(map(str, annotations))


@pytest.mark.parametrize("path", PUBLIC)
def test_the_signature_shows_type_aliases_by_name(path):
    """If this fails, the function's module needs `from __future__ import annotations`."""
    assert "numpy." not in str(inspect.signature(PUBLIC[path]))


@pytest.mark.parametrize("owner", [lf.LifeTable, lf.JointLives])
def test_pytest_collects_the_examples_of_docstrings_with_shared_text(owner):
    """`--doctest-modules` runs what doctest's finder finds, so a decorator must not hide a method from it."""
    for name, method in inspect.getmembers(owner, inspect.isfunction):
        if not name.startswith("_"):
            found = {test.name: test for test in doctest.DocTestFinder().find(inspect.getmodule(method))}
            test = found[f"{method.__module__}.{method.__qualname__}"]
            assert test.examples and test.docstring == method.__doc__, name


def test_a_wrong_example_fails_after_shared_text_is_filled_in():
    @fill_docstring({"n": "n : int\n    A count."})
    def count(n=2):
        """Count.

        {n}

        >>> {"n": 1 + 1}
        {'n': 3}
        """

    assert "n : int, default 2\n    A count." in inspect.getdoc(count)
    test = doctest.DocTestParser().get_doctest(count.__doc__, {}, "count", None, 0)
    assert doctest.DocTestRunner().run(test, out=lambda text: None).failed == 1


@pytest.mark.slow
def test_the_package_works_without_docstrings():
    subprocess.run([sys.executable, "-OO", "-c", "import lifeframe as lf; lf.load('sult').life.npx(40)"], check=True)


def keywords_listed_by(function):
    return set(re.findall(r"^ +- ``(\w+)``", inspect.getdoc(function), re.MULTILINE))


def test_every_input_is_documented_by_some_job():
    jobs = [lf.LifeTable.score, lf.LifeTable.cashflows, lf.experience]
    documented = {name for job in jobs for name in (*keywords_listed_by(job), *inspect.signature(job).parameters)}
    assert set(EVERY_INPUT) <= documented


@pytest.mark.parametrize("job", ["cashflows", "experience"])
def test_a_job_has_no_use_for_an_input_that_its_docstring_leaves_out(job):
    life = lf.load("sult").life
    if job == "cashflows":
        function, book = life.cashflows, pd.DataFrame({"issue_age": [40], "duration": 2, "term": 9, "product": "term"})
        arguments = {}
    else:
        function, book = lf.experience, pd.DataFrame({"birth_date": ["1950-01-01"], "exit_date": None, "died": False})
        arguments = {"start": "2020-01-01", "end": "2021-12-31", "table": life}
    function(book, **arguments)
    for name in set(EVERY_INPUT) - keywords_listed_by(function) - set(inspect.signature(function).parameters):
        with warnings.catch_warnings(action="error"), pytest.raises((lf.LifeTableError, lf.LifeTableWarning)) as caught:
            function(book, **arguments, **{name: 1})
        assert caught.value.code in ("invalid_argument", "unused_argument"), name
