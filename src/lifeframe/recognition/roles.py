"""Assigns a role to each column of a frame, from the `columns` argument or else from the column's header."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.columns.inputs import Vector, to_numbers, vector
from lifeframe.core.arrays import Floats, Mask, fill_nan
from lifeframe.errors import ColumnError
from lifeframe.messages import argument, listed, shown, suggest
from lifeframe.parsing.numbers import lack_their_sign
from lifeframe.parsing.typed_cells import read_typed
from lifeframe.recognition.ages import read_ages
from lifeframe.recognition.headers import (
    COUNTS_AND_RATES,
    DEATH_RATE,
    FRACTION_OF_WIDTH,
    FUNCTIONS,
    IDENTITY,
    RATES,
    ROLES,
    HeaderRule,
    Rank,
    compact,
    is_complete_expectation_symbol,
    recognise,
    respelt,
    split_unit,
    words_of_another_table,
)
from lifeframe.recognition.plausibility import Evidence
from lifeframe.recognition.sexes import has_m_for_a_sex
from lifeframe.recognition.spans import rows_cover, wrong_term_error

RATE_SOURCES = (*COUNTS_AND_RATES, "m_x")  # the roles from which mortality rates can be derived
# The rates are derived from these roles only if no other column gives them. Each role has the pattern that its header
# must match, after `compact` and in lower case.
FALLBACK_ROLES = {
    "e_curtate": r"ex?curtate|curtate(?:ex?|(?:life)?expecta.*)",
    "mu_x": r"(?:mu|μ|µ)x?|forceofmortality",
}
_SAMPLE_ROWS = 500  # the number of rows that are used to test what a column holds
_MOSTLY_RISING = 0.8  # the share of steps at which sorted ages rise; they fall only where another table starts
_SHIFT = 1e10  # multiplying by this makes an integer of any number printed with up to ten decimals
_EXACT_BELOW = 2**53  # a float holds every whole number up to here


class RoleColumn(NamedTuple):
    """The position of a column that has a role, and how to read its values. The fields are as in HeaderRule."""

    position: int
    unit: float = 1
    grouped: bool = False
    is_fraction: bool = False

    def read(self, frame: pd.DataFrame) -> Floats:
        """Return the column's numbers, divided by their unit. A blank cell is NaN, and text is NOT_A_NUMBER."""
        cells = vector(frame.iloc[:, self.position])
        values = to_numbers(cells).astype(float, copy=False)
        if _holds_text(cells, values):
            numbers, own_units = read_typed(cells)
            units = fill_nan(own_units, self.unit)  # "2%" under the header "qx (%)" is divided only once
            return np.where(units == 1, numbers, divide_by_unit(numbers, units))
        return values if self.unit == 1 else divide_by_unit(values, self.unit)

    def read_keeping_text(self, frame: pd.DataFrame) -> Any:
        """Return the column's numbers, but with any text as it is printed, so that check() can report it."""
        values = self.read(frame)
        is_text = np.isneginf(values)
        return np.where(is_text, frame.iloc[:, self.position].to_numpy(object), values) if is_text.any() else values

    def lacks_unit_sign(self, frame: pd.DataFrame) -> Mask:
        """Find the numbers in a column of percentages that have no % or ‰ sign but seem to need one.

        There are none if the header gives a unit, because that unit applies to every cell.
        """
        if self.unit != 1 or not self.is_typed(frame):
            return np.zeros(len(frame), bool)
        numbers, units = read_typed(vector(frame.iloc[:, self.position]))
        return lack_their_sign(numbers / fill_nan(units, 1), units)

    def is_typed(self, frame: pd.DataFrame) -> bool:
        """Return whether the column has cells such as "?" or "2%", which pandas would not parse as numbers."""
        cells = vector(frame.iloc[:, self.position])
        return _holds_text(cells, to_numbers(cells))


def _holds_text(cells: Vector, as_numbers: Floats) -> bool:
    return cells.dtype.kind not in "iuf" and bool(np.isneginf(as_numbers).any())


class _Candidate(NamedTuple):
    """A column whose header matches a role."""

    header: HeaderRule
    position: int

    @property
    def source(self) -> RoleColumn:
        return RoleColumn(self.position, self.header.unit, self.header.grouped, self.header.is_fraction)


def divide_by_unit(values: Floats, unit: Floats | float) -> Floats:
    """Divide by a power of ten without adding a rounding error, so that 0.222 per mille is exactly 0.000222."""
    with np.errstate(all="ignore"):
        digits = np.rint(values * _SHIFT)
        exact = (digits / _SHIFT == values) & (np.abs(digits) < _EXACT_BELOW)
        return np.where(exact, digits / (_SHIFT * unit), values / unit)


def find_roles(frame: pd.DataFrame, columns: Mapping[str, Hashable] | None = None) -> dict[str, RoleColumn]:
    """Return the column for each role that the frame has.

    `columns` maps roles to column names, and overrides the headers. None there means that no column has the role.
    A header such as "DeathProb" is split into words only if the frame lacks something without it.
    """
    labels = frame.columns.tolist()
    roles = _roles_by_header(frame, labels, columns)
    if len(roles) == len(labels):
        return roles
    spellings = [respelt(label) if isinstance(label, str) else label for label in labels]
    if spellings == labels:
        return roles
    lacking = _lacking_roles(roles)
    for position, spelling in enumerate(spellings):
        if spelling == labels[position] or (rule := recognise(spelling)) is None:
            continue
        if rule.role not in lacking:
            spellings[position] = labels[position]
        elif spelling == DEATH_RATE and np.fmax.reduce(RoleColumn(position).read(frame), initial=0) == 1:
            spellings[position] = "q_x"  # the rates end in certain death
    return roles if spellings == labels else _roles_by_header(frame, spellings, columns)


def _lacking_roles(roles: Mapping[str, RoleColumn]) -> set[str]:
    """Return the roles that could make a table of a frame that has only `roles`."""
    lacking = set() if "age" in roles or {"issue_age", "duration"} <= roles.keys() else set(IDENTITY)
    absent = set(COUNTS_AND_RATES) - roles.keys()
    if roles.keys().isdisjoint(RATE_SOURCES):
        lacking.update(FUNCTIONS)
    elif len(absent) == 1:  # complete() has added the other three
        lacking.update(absent)
    return lacking - roles.keys()


def _roles_by_header(
    frame: pd.DataFrame, labels: list[Any], columns: Mapping[str, Hashable] | None
) -> dict[str, RoleColumn]:
    """Return the column for each role, taking the frame's headers to be spelt as in `labels`."""
    chosen = dict(_chosen_column(frame, role, label) for role, label in _with_one_a_x(columns or {}).items())
    roles = {role: source for role, source in chosen.items() if source is not None}
    taken = {source.position for source in roles.values()}
    if len(taken) < len(roles):
        raise ColumnError(
            suggest(columns=dict(columns or {})),
            " gives one column two roles. Give it one.",
            code="conflicting_arguments",
        )

    candidates: dict[str, list[_Candidate]] = defaultdict(list)
    other_terms: dict[str, list[_Candidate]] = defaultdict(list)  # headers such as 5qx, which are not for one year
    for position, label in enumerate(labels):
        if position in taken or (label == "m" and has_m_for_a_sex(labels)):
            continue
        header = recognise(label)
        if header is not None:
            group = candidates if header.years == 1 else other_terms
            group[header.role].append(_Candidate(header, position))
    if "l_x" not in chosen and not candidates["l_x"] and candidates["L_x"]:
        _capital_l_as_survivors(frame, candidates)
    elif (
        len(candidates["l_x"]) == 2
        and not candidates["L_x"]
        and candidates["T_x"]
        and _same_but_for_case(frame, candidates["l_x"])
    ):
        candidates["L_x"].append(candidates["l_x"].pop())  # every header was put in lower case, so the second lx is L_x

    if "npx" in labels or "nqx" in labels or "ndx" in labels:
        _set_aside_scored_columns(frame, roles, candidates)

    # Clear headers are assigned first. Their columns are then used to test those with ambiguous headers.
    matched = [role for role, found in candidates.items() if found and role not in chosen]
    for role in matched:
        certain = [candidate for candidate in candidates[role] if not candidate.header.is_ambiguous]
        if certain:
            roles[role] = _best_candidate(frame, role, certain).source
    ambiguous = [role for role in matched if role not in roles]
    if ambiguous:
        sample, evidence = sample_and_evidence(frame, roles)
        for role in ambiguous:
            likely = [
                candidate for candidate in candidates[role] if evidence.supports(role, candidate.source.read(sample))
            ]
            if likely:
                roles[role] = _best_candidate(frame, role, likely).source

    # A column such as 5qx has a role only if its term is the width of the rows.
    for role, found in other_terms.items():
        grouped = [candidate for candidate in found if _term_matches_rows(frame, roles, candidate.header)]
        if grouped and role not in roles and role not in chosen:
            source = _best_candidate(frame, role, grouped).source
            if not _has_yearly_rates(frame, roles, {role: source}):
                roles[role] = source
    for role in chosen.keys() & roles.keys() & set(RATE_SOURCES):
        label = frame.columns[roles[role].position]
        header = recognise(label)
        if header is not None and header.years != 1 and not _term_matches_rows(frame, roles, header):
            raise wrong_term_error(label, header)

    of_rates, of_others = function_headers(frame, roles)
    shared_words = words_of_another_table(of_rates)
    for role, function_header in of_others.items():
        if role not in chosen and words_of_another_table(function_header) - shared_words:
            del roles[role]
    return roles


def _set_aside_scored_columns(
    frame: pd.DataFrame, chosen: Mapping[str, RoleColumn], candidates: dict[str, list[_Candidate]]
) -> None:
    """Remove the candidates npx, nqx and ndx if they are results of `score`, and not for the years of one row."""
    scored = {role: f"n{role[0]}x" for role in ("p_x", "q_x", "d_x")}
    own = dict(chosen)
    for role in ("age", *COUNTS_AND_RATES):
        plain = [each for each in candidates[role] if not each.header.grouped and not each.header.is_ambiguous]
        if plain:
            own.setdefault(role, min(plain, key=lambda each: each.header.rank).source)
    sample, evidence = sample_and_evidence(frame, own)
    if np.isnan(evidence.q).all():
        return
    for role, label in scored.items():
        for candidate in [each for each in candidates[role] if frame.columns[each.position] == label]:
            values = candidate.source.read(sample)
            is_scored = evidence.is_for_another_term(role, values)
            if is_scored or (role in own and not (evidence.width > 1).any()):
                candidates[role].remove(candidate)


def function_headers(
    frame: pd.DataFrame, roles: Mapping[str, RoleColumn]
) -> tuple[list[Hashable], dict[str, Hashable]]:
    """Return the headers of the columns that give the rates, and by role those of the other functions, such as e_x."""
    headers: dict[str, Hashable] = {role: frame.columns[roles[role].position] for role in FUNCTIONS if role in roles}
    sources = [role for role in COUNTS_AND_RATES if role in roles] or ["m_x"]
    return [headers.pop(role) for role in sources if role in headers], headers


def _has_yearly_rates(frame: pd.DataFrame, roles: Mapping[str, RoleColumn], grouped: Mapping[str, RoleColumn]) -> bool:
    """Return whether the frame has a q_x or p_x column of one-year rates.

    A column that is 1 minus the `grouped` rate is not one: complete() adds such a column to an abridged table.
    """
    rates = [roles[role] for role in ("q_x", "p_x") if role in roles]
    if not rates or any(source.grouped for source in rates):
        return False
    of_groups = grouped.get("q_x") or grouped.get("p_x")
    if of_groups is None:
        return True
    total = rates[0].read(frame) + of_groups.read(frame)
    return bool((np.abs(total - 1) > 1 / _SHIFT).any())


def _term_matches_rows(frame: pd.DataFrame, roles: Mapping[str, RoleColumn], header: HeaderRule) -> bool:
    """Return whether the term in a header such as 5qx is the number of years that each row covers."""
    if "age" not in roles or "duration" in roles:
        return False
    widths = roles["width"].read(frame) if "width" in roles else None
    return rows_cover(header.years, frame.iloc[:, roles["age"].position], widths)


def headed_as(frame: pd.DataFrame, role: str) -> list[int]:
    """Return the positions of the columns whose headers match `role`, which is one of FALLBACK_ROLES."""
    headers = [compact(str(label)).lower() for label in frame.columns]
    return [position for position, header in enumerate(headers) if re.fullmatch(FALLBACK_ROLES[role], header)]


def with_fallback_role(
    frame: pd.DataFrame, roles: dict[str, RoleColumn], columns: Mapping[str, Hashable] | None
) -> dict[str, RoleColumn]:
    """Add e_curtate, or else mu_x, to `roles` if the other columns give no rates."""
    if any(role in roles for role in FALLBACK_ROLES):
        return roles
    for role in FALLBACK_ROLES:
        taken = {source.position for other, source in roles.items() if other != "e_x"}
        free = [position for position in headed_as(frame, role) if position not in taken]
        if len(free) != 1 or role in (columns or {}) or _has_rate_values(frame, roles):
            continue
        source = RoleColumn(free[0])
        if not np.isnan(source.read(frame)).all():
            other_roles = {other: each for other, each in roles.items() if each.position != source.position}
            return other_roles | {role: source}
    return roles


def _has_rate_values(frame: pd.DataFrame, roles: Mapping[str, RoleColumn]) -> bool:
    """Return whether any column has values from which rates follow. A single l_x is only a radix."""
    counts = {role: np.sum(~np.isnan(roles[role].read(frame))) for role in RATE_SOURCES if role in roles}
    return any(count > (1 if role == "l_x" else 0) for role, count in counts.items())


def _with_one_a_x(columns: Mapping[str, Hashable]) -> Mapping[str, Hashable]:
    """Return `columns` with only one of "a_x" and "a_x/n", which are the same role in two units."""
    if "a_x" not in columns or FRACTION_OF_WIDTH not in columns:
        return columns
    if columns["a_x"] is not None and columns[FRACTION_OF_WIDTH] is not None:
        raise ColumnError(
            argument("columns"),
            ' names both "a_x" and "a_x/n", which are the same quantity in two units. Give one of them.',
            code="conflicting_arguments",
        )
    unused = "a_x" if columns["a_x"] is None else FRACTION_OF_WIDTH
    return {role: label for role, label in columns.items() if role != unused}


def _chosen_column(frame: pd.DataFrame, name: str, label: Hashable) -> tuple[str, RoleColumn | None]:
    """Return the role and the column that one entry of the `columns` argument names."""
    is_fraction = name == FRACTION_OF_WIDTH
    role, unit = split_unit("a_x" if is_fraction else name)
    known = (*ROLES, *FALLBACK_ROLES)
    if role not in (known if unit == 1 else RATES):
        raise ColumnError(
            argument("columns"),
            f' names the role {shown(name)}, but the roles are {listed(known, 20)}, "a_x/n" or "1000q_x".',
            code="invalid_argument",
        )
    if label is None:
        return role, None
    positions = [position for position, each in enumerate(frame.columns) if each == label]
    if len(positions) != 1:
        raise ColumnError(
            argument("columns"),
            f" gives {shown(label)} for {role}, but {len(positions) or 'no'} columns have that name. "
            f"Name one of {listed(frame.columns)}.",
            code="duplicate_column" if positions else "missing_column",
        )
    header = recognise(label)
    if role in RATES and unit == 1:
        unit = split_unit(label)[1]
    return role, RoleColumn(positions[0], unit, header is not None and header.grouped, is_fraction)


def _best_candidate(frame: pd.DataFrame, role: str, candidates: list[_Candidate]) -> _Candidate:
    """Return the column whose header has the lowest rank, or raise an error if there is a tie."""
    rank = min(header.rank for header, _ in candidates)
    best = [candidate for candidate in candidates if candidate.header.rank == rank]
    if role == "e_x":  # beside e̊x, a plain ex is the curtate expectation
        best = [
            candidate for candidate in best if is_complete_expectation_symbol(frame.columns[candidate.position])
        ] or best
    if len(best) > 1:
        labels = [frame.columns[position] for _, position in best]
        raise ColumnError(
            f"The columns {listed(labels)} could each be {role}. Choose one with ",
            suggest(columns={role: labels[0]}),
            ", or stack them into one with a key column.",
            code="ambiguous_column",
        )
    return best[0]


def _capital_l_as_survivors(frame: pd.DataFrame, candidates: dict[str, list[_Candidate]]) -> None:
    """In a frame with no l_x, reassign an L_x column to l_x, unless a T_x column is the sum of it."""
    capitals = candidates["L_x"]
    symbols = [
        candidate
        for candidate in capitals
        if "L" in str(frame.columns[candidate.position]) and "years" not in _folded_header(frame, candidate)
    ]
    if not symbols:
        return
    survivors = min(symbols, key=lambda candidate: (candidate.header.rank == Rank.CANONICAL, candidate.position))
    if len(capitals) == 1 and candidates["T_x"]:
        sample = frame.iloc[:_SAMPLE_ROWS]
        total = candidates["T_x"][0].source.read(sample)
        lived = survivors.source.read(sample)
        if not Evidence.disproves_sum(total, lived):
            return
    capitals.remove(survivors)
    candidates["l_x"].append(survivors)


def _folded_header(frame: pd.DataFrame, candidate: _Candidate) -> str:
    return str(frame.columns[candidate.position]).casefold()


def _same_but_for_case(frame: pd.DataFrame, candidates: list[_Candidate]) -> bool:
    """Return whether two headers for l_x look like l_x and L_x after both were put in lower case."""
    first, second = (_folded_header(frame, candidate).strip() for candidate in candidates)
    return first == second or second in ("l", "lx.1", f"n{first}")


def sample_and_evidence(frame: pd.DataFrame, roles: Mapping[str, RoleColumn]) -> tuple[pd.DataFrame, Evidence]:
    """Return a sample of the first rows, in order of age, and the Evidence from the columns that have roles."""
    sample = frame.iloc[:_SAMPLE_ROWS]
    blank = np.full(len(sample), np.nan)
    age = read_ages(vector(sample.iloc[:, roles["age"].position]))[0] if "age" in roles else blank
    if np.sum(np.diff(age) > 0) < _MOSTLY_RISING * (len(age) - 1):
        # The rows are out of order, so take the first row of each age, then the second row of each age, and so on.
        order = np.lexsort((age, pd.Series(age).groupby(age, dropna=False).cumcount()))
        sample, age = sample.iloc[order], age[order]
    l, q, p = (roles[role].read(sample) if role in roles else blank for role in ("l_x", "q_x", "p_x"))
    return sample, Evidence(age, l, np.where(np.isnan(q), 1 - p, q))
