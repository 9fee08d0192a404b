"""A message's remedy as it is typed on the command line: --errors coerce for errors="coerce"."""

import re

# The options whose names are not those of the arguments that messages speak of.
TABLE_FLAGS = {"columns": "table-column", "decimal": "table-decimal", "encoding": "table-encoding"}
POLICY_FLAGS = {"columns": "column", "sheet": "policy-sheet", "keys": "key", "units": "unit"}

_ARGUMENTS = (
    "columns|keys|sheet|rows|by|trust|fractional|decimal|encoding|errors|error_column|date_format|age_basis|"
    "valuation_date|units|recode|within_term|cells|abridged"
)
_VALUE = r"""\{(?:[^{}]|\{[^{}]*\})*\}|\[[^]]*\]|"[^"]*"|True|False|(?![\w'])"""
_METHODS = {"df.life.check()": "lifeframe check", "extend()": "--extend AGE", "close()": "--close"}


def in_options(message: str, flags: dict[str, str]) -> str:
    message = re.sub(r"df\.life\((\w+=[^()]*)\)", r"\1", message)
    for method, option in _METHODS.items():
        message = message.replace(method, option)
    message = re.sub(r"\b(\w+)=\.\.\. for all", lambda found: f"--{found[1].replace('_', '-')} for all", message)
    message = re.sub(rf"(\b(?:{_ARGUMENTS})=(?!,)(?:{_VALUE})),(?= (?:{_ARGUMENTS})=)", r"\1", message)  # no commas
    return re.sub(rf"\b({_ARGUMENTS})=({_VALUE})", lambda found: _option(found[1], found[2], flags), message)


def _option(argument: str, value: str, flags: dict[str, str]) -> str:
    name = flags.get(argument, argument.replace("_", "-"))
    if value in ("True", "False"):
        return f"--{name}" if value == "True" else f"--no-{name}"
    if value == "[]":
        return f'--{name} ""'
    return " ".join(f"--{name} {_for_a_shell(each)}".strip() for each in _values(value))


def _values(value: str) -> list[str]:
    """A mapping or a list is an option for each of its items."""
    bare = re.sub(r"['\"]|\bNone\b", "", value)
    if nested := re.fullmatch(r"\{(.*?): \{(.*)\}\}", bare):
        return [f"{nested[1]}:{pair}" for pair in _values(f"{{{nested[2]}}}")]
    if bare.startswith(("{", "[")):
        return bare[1:-1].replace(": ", "=").split(", ")
    return [bare]


def _for_a_shell(value: str) -> str:
    return f'"{value}"' if re.search(r"[\s()&|<>;]", value) else value
