"""Look for a measure's inputs among the keywords of the call and the columns of the extract."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

from lifeframe.definitions.inputs import InputKind, input_spec
from lifeframe.errors import CallError, ColumnError
from lifeframe.extracts.origins import Constant, Default, Field, Given
from lifeframe.extracts.request import BookRequest, MeasureSpec, UnknownInputError, key_names
from lifeframe.extracts.similar_names import looks_like
from lifeframe.messages import ByInterface, Message, Text, argument, listed, shown, suggest
from lifeframe.recognition.matching import find_key, find_name


class ColumnFinder:
    """Finds the inputs of one measure, and records which were looked for, used or left to their defaults.

    A keyword takes precedence over a column named in `columns=`, and that over a column with the input's own name. Only
    a fact about the policy, such as `age`, is found by its own name. An assumption, such as `rate`, must be named in
    the call.
    """

    def __init__(self, request: BookRequest, spec: MeasureSpec, headers: list[Hashable]) -> None:
        self.request, self.spec, self.headers = request, spec, headers
        self._named = {name: self._header_for(name, column) for name, column in request.columns.items()}
        self._keys = [*key_names(request.models), *key_names(request.reserve_models)]
        self.sought: set[Hashable] = set()  # the inputs that were looked for, whether or not they were found
        self.exempt: set[Hashable] = set()  # the inputs that give no warning if they are named but unused
        self.taken: dict[Hashable, Given] = {}  # the inputs that were found and used
        self.defaulted: dict[str, Default] = {}  # the inputs that were not found, each with the default used

    def has(self, name: Hashable) -> bool:
        """Return whether a keyword or a column gives the input `name`, and record that it was looked for."""
        self.sought.add(name)
        return name in self.spec.constants or self.column(name) is not None

    def is_named(self, name: Hashable) -> bool:
        """Return whether the call names this input explicitly, as a keyword or in `columns=`."""
        return name in self.spec.constants or self._named.get(name) is not None

    def column(self, name: Hashable) -> Hashable | None:
        """Return the header of the column that holds the input `name`, or None."""
        if name in self._named:
            return self._named[name]
        is_fact = input_spec(name).is_fact or name in self.spec.facts or name in self._keys
        found = find_key(name, self.headers) if is_fact else None
        if found in self._named.values():  # columns= has assigned this column to another input
            return None
        return found

    def take(self, name: Hashable) -> Given:
        """Return the origin of an input that is present, and record that the result depends on it."""
        self.taken[name] = self._given(name)
        return self.taken[name]

    def peek(self, name: Hashable) -> Given | None:
        """Return the origin of an input that only a warning needs, or None if it is absent.

        An ambiguous column also gives None, because a check for a warning must not make the call fail.
        """
        try:
            return self._given(name) if self.has(name) else None
        except ColumnError:
            return None

    def default(self, name: str, value: Any, *, derivable_from: tuple[str, ...] = ()) -> Default:
        """Return the default `value` as the origin of the input `name`, and record that it was used.

        `derivable_from` names other absent inputs that `name` could have been computed from. A column that resembles
        any of them causes a warning.
        """
        default = Default(name, value)
        if name not in self._named:  # otherwise the call has mapped it to None, which silences any warning
            self.defaulted |= {each: default for each in (name, *derivable_from) if each not in self._named}
        return default

    def optional(self, names: Iterable[str]) -> dict[str, Given]:
        """Take those of the inputs `names` that the call gives. The others keep their neutral values.

        A name that is also a key of the table means the key, and is skipped.
        """
        found = {}
        for name in names:
            if name in self._keys:
                continue
            if self.has(name):
                found[name] = self.take(name)
            elif input_spec(name).kind is not InputKind.WORD:  # a column named "claims" rarely says when they are paid
                self.default(name, input_spec(name).neutral)
        return found

    def missing_input_error(self, name: str, *alternatives: str | tuple[str, ...], otherwise: Text = "") -> ColumnError:
        """Build the error for a required input that was not found.

        Each of `alternatives` is an input, or a tuple of inputs, that would do instead. `otherwise` describes any other
        change to the call that would make the input unnecessary.
        """
        groups = [(each,) if isinstance(each, str) else each for each in alternatives]
        instead = Message.join(", or ", [*map(" with ".join, groups), otherwise])
        needed = Message(name, " (or ", instead, ")") if instead else name
        suggestion = self._suggest_similar_column([name, *(each for group in groups for each in group)])
        is_fact = input_spec(name).is_fact
        error_class = ColumnError if is_fact else UnknownInputError
        error = error_class(
            f"{self.spec.method} needs ",
            needed,
            ". ",
            suggestion or _suggest_keyword_or_column(name),
            f" The policies have the columns {listed(self.headers, 30)}.",
            code="missing_column" if is_fact else "missing_argument",
        )
        error.missing = name
        return error

    def _suggest_similar_column(self, names: list[str]) -> Message | None:
        """Suggest an unassigned column whose header resembles one of the inputs `names`, if there is one."""
        unassigned = [header for header in self.headers if header not in self._named.values()]
        for name in names:
            if not input_spec(name).usual_names or name in self._named or self.column(name) is not None:
                continue
            for header in unassigned:
                if looks_like(header, name):
                    mapping = suggest(columns={name: header})
                    return Message(f"If the column {shown(header)} is {name}, give ", mapping, ".")
        return None

    def _given(self, name: Hashable) -> Given:
        if name in self.spec.constants:
            value = self.spec.constants[name]
            if isinstance(value, str) and value in self.headers and self._cannot_be_a_value(name, value):
                raise CallError(
                    f"{name} is {shown(value)}, the name of a column. Give ", suggest(columns={name: value}), "."
                )
            return Constant.of(name, value)
        return Field(name, self.column(name))

    def _cannot_be_a_value(self, name: Hashable, text: str) -> bool:
        """Return whether `text` has no digit, although the input `name` is a number or a date."""
        is_coded_or_a_key = name in self.request.codes or name in self._keys
        takes_text = input_spec(name).kind is InputKind.WORD or is_coded_or_a_key
        return not takes_text and not re.search(r"\d", text)

    def _header_for(self, name: Hashable, column: Hashable) -> Hashable | None:
        """Return the header that matches `column`, which `columns=` gives for the input `name`."""
        if column is None:
            return None
        found = find_name(column, self.headers)
        if found is None:
            raise ColumnError(
                argument("columns"),
                f" gives {shown(column)} for {name}, but the policies have {listed(self.headers, 30)}.",
            )
        return found


def _suggest_keyword_or_column(name: str) -> Text:
    column = suggest(columns={name: ...})
    either = Message("Give ", suggest(**{name: ...}), " for all the rows, or ", column, ".")
    if not input_spec(name).has_flag:
        return ByInterface(either, Message("Give ", column, "."))
    return either
