"""Build the model of a decrement table from a frame, remove causes from it, and lay it out as a frame again."""

import copy
import re
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.adjustments.rewriting import require_rates, with_open_rates, with_years_lived
from lifeframe.causes.columns import CauseColumns, checked_names, place_of, refuse_rows
from lifeframe.causes.totals import checked_rate, sum_of_causes
from lifeframe.core.arrays import Floats, Mask
from lifeframe.core.decrements import combined_rate, independent_rates, shares_in_proportion, shares_of_independent
from lifeframe.errors import CallError, ColumnError, warn
from lifeframe.frames.assumption import AT_START
from lifeframe.frames.decrements import DecrementModel, among, named_causes
from lifeframe.frames.history import with_history
from lifeframe.frames.model import Model
from lifeframe.frames.settings import Settings
from lifeframe.messages import Message, argument, listed, shown, suggest
from lifeframe.recognition.headers import compact, plain, words
from lifeframe.recognition.roles import find_roles

_TOTALS = ("q_x", "d_x", "p_x")  # the roles of the columns that give the exits by all the causes
_SYMBOL_OF_A_TOTAL = re.compile(r"([ldqp])x?(?:τ|tau)x?|a([ldqp])x")  # as in q(τ) and (aq)x, after `compact`
_YEARS_OF_SERVICE = re.compile(r"(?:(?:completed|years?|yrs|of) ?)*(?:service|svc|tenure|yos)(?: ?(?:years|yrs))?")
_SAME_COUNT = 1e-12  # a derived l_x this close to the given one, in proportion, differs only by floating-point error
_FEW_SURVIVORS = 0.01  # as a share of a table's largest l_x


def from_frame(frame: pd.DataFrame, causes: Any, holds: str, settings: Settings, at_start: Any) -> DecrementModel:
    """Read a frame whose columns `causes` are in the form `holds`, and check it."""
    names = checked_names(frame, causes)
    if both := [name for name in settings.by or () if name in names]:
        raise CallError(
            argument("by"),
            f" names {listed(both)}, which is a cause. Leave it out of one.",
            code="conflicting_arguments",
        )
    at_start = None if at_start is None else named_causes("at_start", at_start, names)
    is_at_start = among(names, at_start)
    labels: list[Hashable] = list(frame.columns)
    is_a_cause = np.array([label in names for label in labels])
    positions = [labels.index(name) for name in names]
    columns = CauseColumns.read(frame.iloc[:, positions], holds)
    others = _with_plain_symbols(frame.loc[:, ~is_a_cause])
    others.attrs = {name: value for name, value in frame.attrs.items() if name != AT_START}
    source, printed_totals = _read_other_columns(others, columns, settings)
    _require_one_row_for_each_age(source)
    columns.require_valid(source)
    refuse_rows(
        source,
        np.isinf(source.layout.widths) & (columns.values[:, is_at_start] > 0).any(axis=1),
        lambda row: "a cause in at_start has exits in an open age group. Label the row with one age.",
    )

    if holds == "shares":
        q, ordinary = _rate_of_ordinary_table(source, columns), source
    else:
        q = checked_rate(source, columns, printed_totals)
        ordinary = _with_rate(source, q)
    if holds == "independent":
        shares, independent = shares_of_independent(columns.values, is_at_start), columns.values
    else:
        shares = shares_in_proportion(columns.values)
        independent = independent_rates(q, shares, is_at_start)

    model = DecrementModel(_total_frame(ordinary, q), settings, names, shares, independent, at_start)
    model.require_consistent()
    doubts = list(_warnings_about_the_layout(source, others, columns))
    if at_start is None and AT_START in frame.attrs:
        made_with, unset = suggest(at_start=frame.attrs[AT_START]), suggest(at_start=[])
        advice = ". Give that again, or ", unset, " to spread all the exits over each row."
        doubts.append(Message("The frame is from a table with ", made_with, *advice, code="ambiguous_convention"))
    warn(*map(_with_note_on_columns, ordinary.warnings), *columns.warnings(source), *doubts)
    return model


def _with_plain_symbols(frame: pd.DataFrame) -> pd.DataFrame:
    """Give the columns for all the causes together, such as l(τ) and (aq)x, the names that a life table has."""
    plain_names = {}
    for label in frame.columns:
        if match := _SYMBOL_OF_A_TOTAL.fullmatch(compact(plain(label))):
            plain_names[label] = f"{match[1] or match[2]}_x"
    return frame.rename(columns={label: name for label, name in plain_names.items() if name not in frame.columns})


def _warnings_about_the_layout(model: Model, others: pd.DataFrame, columns: CauseColumns) -> Iterator[Message]:
    """Warn of two layouts in which pension plans print their rates, and which mean something else in a life table."""
    widths = model.layout.widths
    is_a_band = np.isfinite(widths) & (widths > 1)
    if columns.are_rates and is_a_band.any() and not find_roles(others).keys() & {"width", "l_x", *_TOTALS}:
        row = int(is_a_band.argmax())
        yield Message(
            f"{place_of(model, row)}: the rates are read as those of all {widths[row]:g} years together. If they are "
            "yearly rates, repeat them in a row for each age; otherwise add a column `width`.",
            code="ambiguous_convention",
        )
    for key in model.tables.key_column_names:
        if _YEARS_OF_SERVICE.fullmatch(words(key)) and key in others and pd.api.types.is_numeric_dtype(others[key]):
            yield Message(
                f"{shown(key)} is read as a key, so a life keeps the same service as it ages. For service that grows "
                "each year, rename the column to 'duration'; for a key, give it another name.",
                code="ambiguous_column",
            )


def _read_other_columns(
    others: pd.DataFrame, columns: CauseColumns, settings: Settings
) -> tuple[Model, dict[str, Floats]]:
    """Read the columns that are not causes as a life table, whose cells are not checked yet.

    Unless the causes hold shares, their sum replaces the frame's own d_x, q_x and p_x, which are returned too.
    """
    printed_totals, headers = {}, listed(others.columns) or "no other columns"
    try:
        if columns.holds != "shares":
            roles = {role: source for role, source in find_roles(others).items() if role in _TOTALS}
            printed_totals = {role: source.read(others) for role, source in roles.items()}
            replaced = [source.position for source in roles.values()]
            others = others.iloc[:, np.delete(np.arange(others.shape[1]), replaced)].copy()
            others["q_x" if columns.are_rates else "d_x"] = sum_of_causes(columns)
        model = Model(others, settings)
    except ColumnError as error:
        if error.code == "missing_column" and not find_roles(others).keys() & {"age", "issue_age"}:
            raise ColumnError(
                f"A decrement table needs ages, and beside the causes the frame has {headers}. If one holds the ages, "
                'rename the column to "age", or an index with rename_axis("age").'
            ) from None
        raise ColumnError(_with_note_on_columns(error.message), code=error.code, rows=error.rows) from None
    if model.layout.was_wide:
        raise ColumnError(
            "A select decrement table needs a row for each issue_age and duration, and not a grid. Lay it out with ",
            suggest("df.life.complete"),
            ", and then add the causes.",
            code="ambiguous_layout",
        )
    if "cause" in model.tables.key_column_names:
        raise ColumnError(
            "The frame has a key named 'cause', but a decrement table has a column for each cause. Pivot the frame, "
            "or rename the key.",
            code="unsuitable_table",
        )
    return model, printed_totals


def _with_note_on_columns(message: Message) -> Message:
    """Add a note to a message about a life table that suggests `columns=`, which a decrement table does not take."""
    if not any("columns" in suggestion.arguments for suggestion in message.suggestions):
        return message
    note = " For a DecrementTable, rename the column to its role instead, or drop it. A cause has no other role."
    return Message(message, note, code=message.code)


def _require_one_row_for_each_age(model: Model) -> None:
    """Raise an error if an age repeats, as it does in a service table with a row for retirements at an exact age."""
    repeats = np.zeros(len(model.layout.age), bool)
    for chains in model.structure.parts:
        repeats[chains.overlaps] = True
    refuse_rows(
        model,
        repeats,
        lambda row: Message(
            "the row repeats or overlaps the one before. If one row holds the exits at an exact age, move them to a "
            "column of their own in the row of the year that starts then, under its first l_x and a plain age, and "
            "name that cause in ",
            argument("at_start"),
            ". If the frame holds several tables, name their key columns with ",
            suggest(by=[...]),
            ".",
        ),
    )


def _rate_of_ordinary_table(model: Model, columns: CauseColumns) -> Floats:
    """Return the q_x of the life table that the shares are beside, and refuse the rows where either is lacking."""
    if not model.cells.keys() & {*_TOTALS, "m_x"}:
        chains = model.structure.ultimate
        is_a_gap = np.isnan(chains.lay(chains.age.astype(float))) & (np.diff(chains.starts) > 0)
        before_a_gap = np.zeros(len(model.layout.age), bool)
        before_a_gap[chains.rows] = chains.values(np.roll(is_a_gap, -1, axis=1).astype(float)) > 0
        refuse_rows(
            model,
            before_a_gap,
            lambda row: (
                "the next age is more than a year later. If the row runs to that age, add a column `width` with the "
                "years that each row covers, and inf for an open group."
            ),
        )
    require_rates(model)
    q = model.column("q_x")
    refuse_rows(
        model,
        (q > 0) & (model.column("l_x") != 0) & (columns.values.sum(axis=1) == 0),
        lambda row: (
            f"q_x is {q[row]:.4g}, but every cause is 0, so nothing says how to divide the exits. Give the proportions "
            "of a neighbouring age, or leave the row's causes blank if they are unknown."
        ),
    )
    return q


def _identity(model: Model) -> pd.DataFrame:
    """Return a new frame of the columns that identify the model's rows: the keys, the ages and any widths."""
    return pd.DataFrame(model.tables.columns(model.tables.of_row, stand_ins=True) | model.layout.identity())


def _with_rate(model: Model, q: Floats) -> Model:
    """Return the table of the model's rows with these rates. Its l_x gives only the count that it starts with."""
    kept = {role: cells for role, cells in model.layout.cells.items() if role not in _TOTALS}
    keys = tuple(key.name for key in model.tables.keys)
    frame = _identity(model).assign(**kept, q_x=q)
    frame.attrs = dict(model.layout.attrs)
    return Model(frame, replace(model.settings, by=keys, trust="q_x"))


def _total_frame(ordinary: Model, q: Floats, open_factor: Floats | float = 1) -> pd.DataFrame:
    """Return the life table of all the causes, which has the rows of `ordinary` and the rates `q`.

    It keeps the years that those who leave spend in each row, and an open group's m_x times `open_factor`.
    """
    given = ordinary.column("l_x")
    keys = tuple(key.name for key in ordinary.tables.keys)
    rates = _identity(ordinary).assign(l_x=given, q_x=q)
    l = Model(rates, replace(ordinary.settings, by=keys, trust="q_x")).column("l_x")
    l = np.where(np.abs(l - given) <= _SAME_COUNT * given, given, l)
    frame = _identity(ordinary).assign(l_x=l, d_x=np.where(l == 0, 0, l * q), q_x=q)
    frame = with_years_lived(ordinary, with_open_rates(ordinary, frame, factor=open_factor))
    if "a_x" not in frame and "a_x" in ordinary.layout.cells:
        frame = frame.assign(a_x=np.where(np.isinf(ordinary.layout.widths), np.nan, ordinary.layout.cells["a_x"]))
    frame.attrs = dict(ordinary.layout.attrs)
    return frame


def without(model: DecrementModel, cause: Any) -> DecrementModel:
    """Return the table without one cause, or without each of a list. The others keep their independent rates."""
    removed = named_causes("cause", cause, model.causes)
    is_kept = ~among(model.causes, removed)
    if not is_kept.any():
        raise CallError(f"Without {listed(removed)} the table would have no cause left. Keep at least one.")

    independent, shares = model.independent[:, is_kept], model.shares[:, is_kept]
    share_left = shares.sum(axis=1)
    is_open = np.isinf(model.layout.widths)
    q = np.where(is_open, 1, combined_rate(independent))
    # Where the removed causes took all the exits, only the independent rates say how the others divide theirs.
    shares = shares_of_independent(independent, model.is_at_start[is_kept], proportions=shares)
    shares[is_open & (share_left == 0)] = np.nan
    frame = with_history(_total_frame(model, q, open_factor=share_left), "without", cause)
    causes = tuple(name for name, kept in zip(model.causes, is_kept, strict=True) if kept)
    at_start = model.at_start and tuple(name for name in model.at_start if name in causes)
    result = DecrementModel(frame, model.settings, causes, shares, independent, at_start)
    warn(*_warnings_about_the_end(result, share_left, is_open, removed))
    return result


def _warnings_about_the_end(
    model: Model, share_left: Floats, is_open: Mask, removed: tuple[Hashable, ...]
) -> Iterator[Message]:
    """Yield a warning if the removed causes are what ended the table."""
    l, table = model.column("l_x"), model.tables.of_row
    most = np.zeros(model.tables.count)
    np.fmax.at(most, table, l)
    still_closes = (model.column("q_x") == 1) & ~is_open & (share_left < 1 / 2) & (l > _FEW_SURVIVORS * most[table])
    if still_closes.any():
        yield Message(
            f"{place_of(model, int(still_closes.argmax()))}: everyone leaves in this row, most by {listed(removed)}. "
            "Any cause with exits there has an independent rate of 1, so everyone still leaves, now by the other "
            "causes. Drop the row, or give the table with ",
            suggest(holds="independent"),
            " and the other causes' own rates.",
            code="suspicious_value",
        )
    never_leave = is_open & (share_left == 0) & (l > 0)
    if never_leave.any():
        yield Message(
            f"{place_of(model, int(never_leave.argmax()))}: the open group has no exits but by {listed(removed)}, so "
            "the new table has no expectation of life. Start the open group at a younger age.",
            code="incomplete_table",
        )


def total_of(model: DecrementModel) -> pd.DataFrame:
    """Return a copy of the table of all the causes. Its `attrs` record the timing that its columns cannot hold."""
    total = model.frame.copy()
    total.attrs = copy.deepcopy(total.attrs) | ({AT_START: list(model.at_start)} if model.at_start else {})
    return total


def to_frame(model: DecrementModel, holds: str) -> pd.DataFrame:
    """Return the rows' identity, l_x and the causes, with whatever else is needed to make the same table again."""
    total = total_of(model)
    frame = total.drop(columns=[name for name in total.columns if name in (*_TOTALS, *model.causes)])
    if holds == "shares":  # l_x alone does not give the last row's rate
        role = next((role for role in _TOTALS if role not in model.causes), None)
        frame = frame if role is None else frame.assign(**{role: model.column(role)})
    frame.attrs = {}
    causes = pd.DataFrame(model.in_form(holds), columns=pd.Index(model.causes, dtype=object))
    frame = pd.concat([frame, causes], axis=1)
    frame.columns = pd.Index(frame.columns.tolist())
    frame.attrs = dict(total.attrs)
    return frame
