"""The source keeps the suggestions in its messages as data, and never inspects the text of a message."""

import ast
import inspect
import re
from pathlib import Path

import lifeframe as lf
from lifeframe.definitions.inputs import EVERY_INPUT

SOURCE = Path(lf.__file__).parent
TREES = {path.relative_to(SOURCE).as_posix(): ast.parse(path.read_text("utf-8")) for path in SOURCE.rglob("*.py")}
STRING_METHODS = {"startswith", "endswith", "find", "replace", "split", "partition", "removeprefix", "removesuffix"}
OWN_ERRORS = re.compile(r"LifeTable|Column|InconsistentTable|OutOfTable|Policy|FileFormat|Call")


def public_arguments():
    owners = [lf, lf.LifeTable, lf.JointLives]
    functions = [function for owner in owners for _, function in inspect.getmembers(owner, inspect.isfunction)]
    names = {name for function in [*functions, lf.YieldCurve] for name in inspect.signature(function).parameters}
    return names | set(EVERY_INPUT) | {"age_basis", "date_format"}


ARGUMENT_SYNTAX = re.compile(rf"(?<![\w-])({'|'.join(sorted(public_arguments()))})=(?!=)")


def name_of_call(node):
    return ast.unparse(node.func) if isinstance(node, ast.Call) else ""


def plain_text(node):
    """Yield the string constants below a node, apart from docstrings and text that only Python users see."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_repr = isinstance(node, ast.FunctionDef) and node.name in ("__repr__", "_repr_html_")
    if is_docstring or is_repr or name_of_call(node) == "ByInterface":
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node
    for child in ast.iter_child_nodes(node):
        yield from plain_text(child)


def arguments_in_plain_text(tree):
    return [node.lineno for node in plain_text(tree) if ARGUMENT_SYNTAX.search(node.value)]


def inspected_messages(tree):
    """Return the lines that search or rewrite a `.message`, or the text of a lifeframe error that was caught."""
    handlers = [node for node in ast.walk(tree) if isinstance(node, ast.ExceptHandler) and node.name]
    lines = _inspections(tree, r"str\([\w.]+\.message\)")
    for handler in handlers:
        if OWN_ERRORS.search(ast.unparse(handler.type)):
            lines += _inspections(handler, rf"str\({handler.name}\)|{handler.name}\.args\[0\]")
    return lines


def _inspections(scope, message_pattern):
    lines = []
    for node in ast.walk(scope):
        if isinstance(node, ast.Compare):
            operands = [node.left, *node.comparators]
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            is_regex = node.func.attr in ("search", "match", "fullmatch", "sub", "findall")
            operands = node.args if is_regex else [node.func.value] if node.func.attr in STRING_METHODS else []
        else:
            continue
        if any(re.fullmatch(message_pattern, ast.unparse(operand)) for operand in operands):
            lines.append(node.lineno)
    return lines


def suggestions_in_f_strings(tree):
    values = [node.value for node in ast.walk(tree) if isinstance(node, ast.FormattedValue)]
    return [
        value.lineno
        for value in values
        if name_of_call(value) in ("suggest", "argument", "Message", "ByInterface")
        or (isinstance(value, ast.Attribute) and value.attr in ("message", "suggestion"))
    ]


def places(rule, exempt=()):
    return [f"{name}:{line}" for name, tree in TREES.items() if not name.startswith(exempt) for line in rule(tree)]


def test_no_message_names_an_argument_in_plain_text():
    """The command line could not turn it into a flag. Its own help, and the shared docstrings, are not messages."""
    assert places(arguments_in_plain_text, exempt=("cli/", "api/shared_docs.py")) == []


def test_no_code_inspects_a_message():
    assert places(inspected_messages) == []


def test_no_suggestion_is_turned_into_plain_text():
    """Only the command line, which displays messages, may do so."""
    assert places(suggestions_in_f_strings, exempt=("cli/",)) == []


def test_the_rules_catch_what_they_forbid():
    caught = "try: f()\nexcept ColumnError as error: "
    assert arguments_in_plain_text(ast.parse('raise CallError(f"{x} is missing. Give columns=.")'))
    assert inspected_messages(ast.parse(caught + '"age" in str(error)'))
    assert inspected_messages(ast.parse(caught + 're.search("age", error.args[0])'))
    assert inspected_messages(ast.parse('str(error.message).replace("a", "b")'))
    assert suggestions_in_f_strings(ast.parse('f"{path}: {error.message}"'))
