"""Apply the warning rules to a plan, and turn the counts of rows into the call's warnings."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Self

from lifeframe.extracts.origins import Field, Origin, RowTest, walk
from lifeframe.extracts.plan import Plan, Step
from lifeframe.extracts.unused import unused_argument_tests, unused_argument_warnings
from lifeframe.extracts.warning_rules.assumptions import assumption_rules
from lifeframe.extracts.warning_rules.durations import columns_that_could_give_a_duration
from lifeframe.extracts.warning_rules.lives import LIFE_RULES, duration_counted_from_one
from lifeframe.extracts.warning_rules.names import NAME_RULES, similar_columns_with_an_effect
from lifeframe.extracts.warning_rules.policies import POLICY_RULES
from lifeframe.extracts.warning_rules.schedules import SCHEDULE_RULES
from lifeframe.messages import Message


@dataclass(frozen=True)
class PlanWarnings:
    """The warnings that a plan may give, and the row tests that decide which of them it does give.

    A job counts the rows that pass each entry of `tests`, and then passes those counts to `messages`.
    """

    by_name: list[Message]  # the warnings that follow from the arguments and the column names alone
    tests: dict[Message, list[Origin]]  # a row is counted under a key if any of that key's tests holds for it
    row_warnings: list[Message]  # the warnings that are given if any row is counted
    book_warnings: dict[Message, str]  # those given if any row is counted and none refutes them, with their topics

    @classmethod
    def of(
        cls, plan: Plan, further: Iterable[Callable[[Step], Iterator[RowTest]]] = (), options: Collection[str] = ()
    ) -> Self:
        """Apply every rule to a plan.

        `further` are the job's own rules for rows. `options` names the inputs that the job takes as parameters of its
        own, and that the call gives.
        """
        row_tests, book_tests = list[RowTest](), list(unused_argument_tests(plan, options))
        book_tests += similar_columns_with_an_effect(plan)
        for step in plan.steps.values():
            for policy_rule in (*POLICY_RULES, *SCHEDULE_RULES, *further):
                row_tests += policy_rule(step)
            for life in step.lives:
                for life_rule in LIFE_RULES:
                    row_tests += life_rule(step.finder, life)
            book_tests += duration_counted_from_one(step)
            book_tests += columns_that_could_give_a_duration(plan, step)
            row_tests += assumption_rules(step)
        counted = row_tests + [(each.message, each.supports) for each in book_tests]
        counted += [(_refutation_key(each.message), each.refutes) for each in book_tests]
        tests: dict[Message, list[Origin]] = {}
        for key, test in dict.fromkeys(counted):
            tests.setdefault(key, []).append(test)
        weights = [step.finder.spec.constants["weights"] for step in plan.steps.values() if "weights" in step.inputs]
        by_name = [
            message
            for model in (*plan.request.models, *plan.request.reserve_models)
            for message in model.whole.warnings_beside(weights)
        ]
        by_name += [message for rule in NAME_RULES for message in rule(plan)]
        by_name += unused_argument_warnings(plan, [test for _, test in row_tests])
        row_warnings = _distinct(message for message, _ in row_tests)
        book_warnings = {each.message: each.topic for each in book_tests}
        return cls(_distinct(by_name), tests, row_warnings, book_warnings)

    def messages(self, counts: Mapping[Message, int], rows: int) -> list[Message]:
        """Return all the warnings, given the `counts` for each entry of `tests` and the total number of `rows`."""
        counted = [
            Message(f"In {counts[message]:,} of {rows:,} rows, ", message)
            for message in self.row_warnings
            if counts.get(message)
        ]
        return self.by_name + self._not_refuted(counts) + counted

    def for_partition(self, counts: Mapping[Message, int]) -> list[Message]:
        """Return the warnings that the counts of one Dask partition are enough to justify.

        A warning about the whole book is left out if a row in another partition could refute it.
        """
        certain = [
            message
            for message in self._not_refuted(counts)
            if not any(map(_depends_on_a_column, self.tests[_refutation_key(message)]))
        ]
        return certain + [message for message in self.row_warnings if counts.get(message)]

    def _not_refuted(self, counts: Mapping[Message, int]) -> list[Message]:
        """Return the warnings about the whole book that some row supports and no row refutes."""
        first_by_topic: dict[str | Message, Message] = {}
        for message, topic in self.book_warnings.items():
            if counts.get(message) and not counts.get(_refutation_key(message)):
                first_by_topic.setdefault(topic or message, message)
        return list(first_by_topic.values())


def _distinct(messages: Iterable[Message]) -> list[Message]:
    return list(dict.fromkeys(messages))


def _refutation_key(message: Message) -> Message:
    """Return the key in `tests` under which the rows that refute a warning are counted."""
    return Message("refuted: ", message)


def _depends_on_a_column(test: Origin) -> bool:
    return any(isinstance(each, Field) for each in walk(test))
