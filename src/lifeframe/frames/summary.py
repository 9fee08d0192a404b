"""Short descriptions of a table, for its repr and for error messages."""

import numpy as np

from lifeframe.core.arrays import Ints, Mask, any_in_row
from lifeframe.engine.validation import OUTSIDE, UNDETERMINED, RowError
from lifeframe.frames.expectations import ONLY_EXPECTATIONS
from lifeframe.frames.history import history_of, history_text
from lifeframe.frames.model import Model
from lifeframe.messages import ByInterface, Message, Text, argument, suggest

_FEW_SURVIVORS = 0.01  # as a share of the lives at a table's first age
_SELECT_ONLY = "select only"


def _span(ages: Ints) -> str:
    return f"{ages.min():g} to {ages.max():g}"


def _has_an_open_age(model: Model) -> bool:
    return bool(np.isinf(model.layout.widths).any())


def _ages(model: Model) -> str:
    """Describe the range of ultimate ages, such as "0 to 85+, grouped"."""
    rows = model.structure.ultimate.rows
    ages = model.layout.age[rows]
    if not len(ages):
        return _SELECT_ONLY
    columns = [model.column("q_x"), model.column("l_x"), *model.cells.values()]
    known = ~np.logical_and.reduce([np.isnan(column[rows]) for column in columns])
    first = ages[known].min() if known.any() else ages.min()  # a table starts at the first age that has a value
    has_a_rate = ~np.isnan(columns[0][rows])
    is_given = ~np.logical_and.reduce([np.isnan(column[rows]) for column in model.cells.values()])
    is_filled = has_a_rate | is_given | np.isinf(model.layout.widths[rows])
    last = ages[is_filled].max() if is_filled.any() else ages.max()
    text = _span(ages[(ages >= first) & (ages <= max(first, last))])
    if _has_an_open_age(model):
        text += "+"
    widths = model.layout.widths
    if np.isfinite(widths[widths > 1]).any():
        text += ", grouped"
    return text


def _end(model: Model) -> str:
    """Describe how the frame's tables end: closed, not closed, or with an open age group."""
    closed = int(model.closed.sum())
    if 0 < closed < model.tables.count:
        return f"{closed:,} of {model.tables.count:,} tables closed"
    if closed:
        return "closed"
    if _has_an_open_age(model):
        return "an open age"
    return "not closed"


def facts(model: Model) -> dict[str, str]:
    """Describe a valid table's ages, end, select period and keys, as text under those headings."""
    if model.has_only_expectations:
        found = {"ages": _span(model.layout.age), "end": "only expectations of life"}
    else:
        found = {"ages": _ages(model), "end": _end(model)}
    select = model.structure.select
    if select is not None:
        period = select.period.max()
        unit = "year" if period == 1 else "years"
        found["select period"] = f"{period} {unit}, issue ages {_span(select.issue_age)}"
    if model.tables.keys:
        found["keys"] = model.tables.describe()
    return found


def provenance(model: Model) -> dict[str, str]:
    """Return the table's name, source and history of adjustments, as far as its `attrs` record them."""
    attrs = model.frame.attrs
    found: dict[str, str] = {name: str(attrs[name]) for name in ("name", "source") if name in attrs}
    if history := history_text(attrs):
        found["history"] = history
    return found


def explain_missing_rates(model: Model) -> Message:
    """Explain why some of the table's values give no q_x, with a suggestion. The message is empty if all give one."""
    if model.has_only_expectations:
        return ONLY_EXPECTATIONS
    q = model.column("q_x")
    if "m_x" in model.cells and model.settings.fractional is None:
        lacks_a_rate = np.isnan(q) & (model.cells["m_x"] >= 0) & (model.layout.widths > 1)
        if lacks_a_rate.any():
            return Message(
                "The m_x of a group of ages gives no rate until it is known how deaths fall within the group. "
                "Add a_x, or use ",
                suggest("df.life", fractional="constant_force"),
                ".",
            )
    if has_only_deaths(model).any():
        return Message(
            "Deaths alone do not say how many lives there were. If they are all the deaths, use ", suggest("close"), "."
        )
    return Message()


def suggestion_for(model: Model, row_error: RowError) -> Text:
    """Return a suggestion for a value that the table cannot give.

    It is specific to this table where possible, and is otherwise the row error's general suggestion.
    """
    if reason := explain_missing_rates(model):
        return reason
    if row_error not in (OUTSIDE, UNDETERMINED):
        return row_error.suggestion
    chains = model.structure.ultimate
    if not len(model.layout.age[chains.rows]):
        return Message(
            "Give a life as ",
            argument("issue_age"),
            " with ",
            argument("duration"),
            ". For ages that the select rows do not reach, add ultimate rows.",
        )
    steps = np.diff(chains.starts, axis=1)
    is_a_row = ~np.isnan(chains.lay(chains.age.astype(float)))
    has_gaps = bool((~is_a_row & np.isfinite(steps)).any())
    has_an_assumption = model.settings.fractional is not None
    at_the_end = (
        "" if model.closed.all() else Message("Past the end or in an open age, use ", suggest_ending(model), ".")
    )
    if has_gaps and "width" not in model.layout.roles:
        return Message(
            "Nothing is known between the ages given: add the missing ages, or if each row runs to the next, add a "
            "column `width` with its years",
            ByInterface(", such as df.assign(width=5)", ""),
            "" if has_an_assumption else Message(", and set ", argument("fractional")),
            ". " if at_the_end else ".",
            at_the_end,
        )
    if row_error != UNDETERMINED:
        return row_error.suggestion
    suggestions: list[Text] = [at_the_end]
    if any(step.startswith("cohort(") for step in history_of(model.frame.attrs)):
        suggestions.append("If the calendar years ended before the cohort did, make it again from more years.")
    widths = model.layout.widths
    if not has_an_assumption and np.isfinite(widths[widths > 1]).any():
        single_years = ByInterface(", or make single years with expand()", "")
        suggestions.append(Message("Inside grouped ages, set ", argument("fractional"), single_years, "."))
    if has_gaps or model.layout.duration is not None or np.isnan(model.column("q_x")).any():
        suggestions.append("In a gap, add the missing ages.")
    return Message.join(" ", suggestions)


def suggest_ending(model: Model) -> Message:
    """Suggest the methods that can give this table an end.

    `close()` makes all the survivors die within a year, so it is suggested only if few lives are left.
    """
    if np.isfinite(model.curves.open_expectation).all():  # this keeps the open group's expectation of life
        return Message(suggest("extend", to=..., law="constant"))
    survivors = model.solved[0].l
    is_counted = survivors > 0
    at_the_start = np.max(survivors, axis=1, where=is_counted, initial=0)
    at_the_end = np.min(survivors, axis=1, where=is_counted, initial=np.inf)
    many_are_left = ~model.closed & (at_the_end > _FEW_SURVIVORS * at_the_start)
    if many_are_left.any():
        return Message(suggest("extend"))
    return Message(suggest("extend"), " or ", suggest("close"))


def has_only_deaths(model: Model) -> Mask:
    """Return a mask of the tables that give deaths, but have no l_x or q_x above 0."""
    if "d_x" not in model.cells:
        return np.zeros(model.tables.count, bool)
    l, d, q = model.solved[0]
    return any_in_row(d > 0) & ~any_in_row(l > 0) & ~any_in_row(q > 0)


def coverage(model: Model) -> str:
    """Return a sentence that describes the ages which the table covers."""
    known = facts(model)
    sentence = f"The table has ages {known['ages']} ({known['end']})"
    if known["ages"] == _SELECT_ONLY:
        sentence = f"The table has no ultimate rates ({known['end']})"
    if "select period" in known:
        sentence += f", with a select period of {known['select period']}"
    return f"{sentence}."
