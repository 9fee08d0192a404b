"""Check a table for signs that its file was misread. Each sign gives a warning, and the table is left unchanged."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from lifeframe.errors import LifeTableError, collect_warnings
from lifeframe.frames.model import Model
from lifeframe.frames.settings import Settings
from lifeframe.messages import Message, argument, listed, suggest
from lifeframe.recognition.headers import FUNCTIONS, is_a_later_duration, recognise, split_unit

_FEWEST_ROWS = 4  # with fewer rows, a column could be wrong or level by chance
_AGEING_STARTS = 40  # from this age, human mortality rises
_READ_EACH = Message("read each with ", argument("cells"), " or ", argument("columns"))


def signs_of_misreading(
    place: str, table: pd.DataFrame, chosen: Collection[str], if_several: Message = _READ_EACH
) -> list[Message]:
    """Return a warning for each sign of misreading in the table that was read from `place`.

    The roles in `chosen` were named by the user, and are trusted. `if_several` says how to part tables read as one.
    """
    try:
        with collect_warnings():
            model = Model(table, Settings())
            trusted = {split_unit(role)[0] for role in chosen}
            unchosen = [role for role in FUNCTIONS if role in model.layout.roles and role not in trusted]
            signs = list(_repeated_ages(model, if_several))
            if unchosen and not signs:
                signs += _competing_columns(model, unchosen)
                signs += _level_rates(model, unchosen)
                signs += _inconsistent_columns(model, unchosen)
    except LifeTableError:  # the same error is raised as soon as the table is used
        return []
    return [Message(f"{place}: ", sign) for sign in signs]


def _repeated_ages(model: Model, if_several: Message) -> Iterator[Message]:
    """Warn if an age appears twice in one table, which suggests that several tables were read as one."""
    rows = pd.DataFrame(model.layout.identity()).drop(columns="width", errors="ignore")
    repeats = rows.assign(table=model.tables.of_row).duplicated().to_numpy()
    if repeats.any():
        first = int(repeats.argmax())
        name = model.tables.name(model.tables.of_row[first])
        within = f" for {name}" if name else ""
        yield Message(
            f"age {model.layout.age[first]} is given more than once{within}, and no column tells those rows apart. "
            "Correct the age, or if the file holds several tables, ",
            if_several,
            ".",
            code="invalid_ages",
        )


def _competing_columns(model: Model, roles: list[str]) -> Iterator[Message]:
    """Warn about unused columns whose headers name a role that another column was given."""
    competitors: dict[str, list[object]] = {}
    for label in model.layout.frame.columns[model.layout.others]:
        header = recognise(label)
        if header is not None and header.role in roles and header.years == 1 and not header.is_ambiguous:
            competitors.setdefault(header.role, []).append(label)
        elif "q_x" in roles and is_a_later_duration(label):
            competitors.setdefault("q_x", []).append(label)
    for role, labels in competitors.items():
        yield Message(
            f"{listed(labels)} could also be {role}, but another column was taken for that. Say which is {role} with ",
            argument("columns"),
            ".",
            code="ambiguous_column",
        )


def _level_rates(model: Model, roles: list[str]) -> Iterator[Message]:
    """Warn if some tables' rates rise with age and others' do not. Those others may be rates of improvement."""
    role = next((role for role in ("q_x", "m_x") if role in roles), None)
    if role is None or model.tables.count == 1:
        return
    layout = model.layout
    rows = pd.DataFrame({"table": model.tables.of_row, "age": layout.age, "rate": layout.cells[role]})
    is_compared = (layout.age >= _AGEING_STARTS) & np.isfinite(layout.cells[role])
    rows = rows[is_compared]
    tables = rows.groupby("table")
    is_older = rows["age"] > tables["age"].transform("median")
    older, younger = (rows["rate"].where(half).groupby(rows["table"]).median() for half in (is_older, ~is_older))
    rises = (older > younger)[tables.size() >= _FEWEST_ROWS]
    if rises.any() and not rises.all():
        yield Message(
            f"{role} does not rise with age for {model.tables.name(rises.index[~rises][0])}, as it does elsewhere, "
            f"so it may not be mortality. List the columns that are {role} with ",
            argument("columns"),
            ".",
            code="suspicious_value",
        )


def _inconsistent_columns(model: Model, roles: list[str]) -> Iterator[Message]:
    """Warn about columns that are inconsistent in most rows. A single mistyped cell is left for `check` to report."""
    problems = model.problems()["column"].value_counts()
    for role in roles:
        wrong = int(problems.get(role, 0))
        if wrong >= _FEWEST_ROWS and wrong > np.isfinite(model.layout.cells[role]).sum() / 2:
            yield Message(
                f"the column read as {role} does not fit the table in {wrong:,} rows, so it may hold something else. "
                "See ",
                suggest("df.life.check"),
                ", and name the right columns with ",
                argument("columns"),
                ".",
                code="inconsistent_table",
            )
