"""A suggestion is written with the flags that the running command has."""

import shlex

import pytest

from lifeframe.cli import lifeframe
from lifeframe.cli.suggestions import CURVE_OPTIONS, SCALE_OPTIONS, SECOND_TABLE_OPTIONS, TABLE_OPTIONS, as_flags
from lifeframe.definitions.inputs import EVERY_INPUT
from lifeframe.messages import argument, suggest


@pytest.mark.parametrize(
    ("command", "suggestion", "flags"),
    [
        ("score", suggest(errors="coerce"), "--errors coerce"),
        ("score", suggest(within_term=True), "--within-term"),
        ("score", suggest(within_term=False), "--no-within-term"),
        ("score", suggest(rate=...), "--rate"),
        ("score", argument("start_age"), "--start-age"),
        ("score", argument("birth_date"), "--column birth_date=COLUMN"),
        ("score", suggest(columns={"age": ..., "term": None}), "--column age=COLUMN --column term="),
        ("score", suggest(keys2={"sex": "F"}), "--key sex2=F"),
        ("score", suggest(sheet="In force"), '--policy-sheet "In force"'),
        ("score", suggest("df.life", by=[]), '--by ""'),
        ("score", suggest("extend"), "--extend AGE"),
        ("score", suggest("close"), "--close"),
        ("score", suggest("df.life.check"), "lifeframe check"),
        ("score", suggest("ultimate"), "ultimate() in Python"),
        ("score", argument("horizon"), "horizon= in Python"),
        ("cashflows", argument("horizon"), "--horizon"),
        ("cashflows", argument("by"), "--table-by"),
        ("cashflows", suggest("df.life", by=["sex", "class"]), "--table-by sex --table-by class"),
        ("experience", suggest(recode={"died": {"D": True, "L": False}}), "--recode died:D=true --recode died:L=false"),
        ("check", suggest(columns={"q_x": ...}), "--table-column q_x=COLUMN"),
    ],
)
def test_a_suggestion_becomes_the_commands_flags(command, suggestion, flags):
    assert as_flags(suggestion, lifeframe.commands[command]) == flags


@pytest.mark.parametrize(
    ("file_options", "suggestion", "flags"),
    [
        (TABLE_OPTIONS, suggest(columns={"q_x": [1, 2]}, first_age=0), "--table-column q_x=1,2 --first-age 0"),
        (SECOND_TABLE_OPTIONS, suggest(cells="A1:B9", abridged=True), "--second-cells A1:B9 --second-abridged"),
        (SCALE_OPTIONS, argument("sheet"), "--improvement-sheet"),
        (SCALE_OPTIONS, suggest(first_age=0), "first_age=0 in Python"),
        (CURVE_OPTIONS, suggest(holds="spot", unit="percent"), "--curve-holds spot --unit rate=percent"),
    ],
)
def test_a_readers_argument_becomes_the_flag_of_its_own_file(file_options, suggestion, flags):
    assert as_flags(suggestion, lifeframe.commands["score"], file_options) == flags


@pytest.mark.parametrize("name", ["score", "cashflows", "experience"])
def test_every_input_gets_a_flag_that_the_command_has(name):
    command = lifeframe.commands[name]
    flags = {flag for option in command.params for flag in option.opts}
    assert {as_flags(argument(each), command).split()[0] for each in EVERY_INPUT} <= flags


@pytest.mark.parametrize("level", ["Males, 2019: all", "Women's", "None", "$5 (a)", 'a "b"', "a\\b", "[x]*"])
def test_a_suggested_key_comes_through_a_shell_whole(level):
    flags = as_flags(suggest(keys={"sheet": level}), lifeframe.commands["score"])
    assert shlex.split(flags) == ["--key", f"sheet={level}"]


@pytest.mark.parametrize(
    ("tables", "flag"), [("scale_g2", "--table-column"), ("sult --second-table scale_g2", "--second-column")]
)
def test_a_tables_missing_column_is_not_offered_the_flag_of_the_policies(run, tables, flag):
    code, _, stderr = run(f"score {tables} book.csv -o out.csv -m npx")
    assert code == 1 and f"{flag} q_x=COLUMN" in stderr
