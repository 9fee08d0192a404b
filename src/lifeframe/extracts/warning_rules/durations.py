"""The warning that no duration is given, although the values of an unused column could give one."""

from collections import Counter
from collections.abc import Hashable, Iterator

import numpy as np

from lifeframe.columns.column import floats_at
from lifeframe.columns.inputs import Vector, to_numbers
from lifeframe.definitions.inputs import EVERY_INPUT, InputKind
from lifeframe.extracts.dates import read_possible_dates
from lifeframe.extracts.origins import NEVER, BookTest, Sampled
from lifeframe.extracts.plan import Plan, Step
from lifeframe.extracts.similar_names import has_a_word, looks_like
from lifeframe.messages import Message, shown, suggest

# The beginnings of words which show that a date is not that of a policy's issue or of a life's entry.
OTHER_EVENTS = (
    "birth", "dob", "born", "spouse", "partner", "death", "dod", "died", "exit", "left", "leav", "end", "term", "laps",
    "surr", "cancel", "matur", "expir", "claim", "notif", "last", "latest", "next", "due", "paid", "premium", "renew",
    "anniv", "review", "increase", "extract", "valuation", "report", "snapshot", "run", "load", "creat", "updat",
    "modif", "chang", "status", "verif", "asof", "normal",
)  # fmt: skip
# Those which show that a number is not a calendar year, even if it could be one.
_OTHER_NUMBERS = (
    "id",
    "no",
    "nr",
    "num",
    "ref",
    "code",
    "zip",
    "post",
    "index",
    "key",
    "sum",
    "amount",
    "salary",
    "pay",
)
_FIRST_YEAR, _LAST_YEAR = 1900, 2100


def columns_that_could_give_a_duration(plan: Plan, step: Step) -> Iterator[BookTest]:
    """Warn of unused dates and calendar years, if the duration is taken as 0 or the ultimate rates are used."""
    default = step.finder.defaulted.get("duration")
    if default is None:
        return
    taken = "duration is taken as 0" if default.input == "duration" else "the table's ultimate rates are used"
    copies = Counter(plan.headers)
    for header in plan.unclaimed_columns():
        if copies[header] > 1 or has_a_word(header, OTHER_EVENTS) or _looks_like_an_input(header):
            continue
        advice = (
            (_holds_dates, "dates", Message(suggest(columns={"issue_date": header}), " and a valuation_date")),
            (_holds_calendar_years, "calendar years", "a column of durations that you work out from them"),
        )
        for test, holds, to_use in advice:
            message = Message(
                f"{taken}, but the unused column {shown(header)} holds {holds}. If the policies started then, give ",
                to_use,
                "; otherwise, ",
                suggest(columns={"duration": None}),
                ".",
                code="unused_column",
            )
            yield BookTest(message, supports=Sampled("duration", header, test), refutes=NEVER, topic="duration")


def _looks_like_an_input(header: Hashable) -> bool:
    """Return whether a header's name says what it holds. If that gives a duration, the rule for names warns of it."""
    named = (name for name, spec in EVERY_INPUT.items() if spec.kind is not InputKind.DATE or name == "issue_date")
    return any(looks_like(header, name) for name in named)


def _holds_dates(values: Vector, header: Hashable) -> bool:
    dates = floats_at(read_possible_dates(values, header, ()), slice(0, len(values)))
    return bool((dates >= 0).any() and not (dates < 0).any())


def _holds_calendar_years(values: Vector, header: Hashable) -> bool:
    if has_a_word(header, _OTHER_NUMBERS) and not has_a_word(header, ("year",)):
        return False
    years = to_numbers(values).astype(float)
    years = years[~np.isnan(years)]
    return bool(len(years) and ((years >= _FIRST_YEAR) & (years <= _LAST_YEAR)).all())
