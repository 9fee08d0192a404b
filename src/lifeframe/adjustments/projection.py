"""The implementation of `project()`: period or cohort mortality rates under an improvement scale."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.adjustments.rewriting import finished, require_single_years, with_open_rates, with_rates
from lifeframe.columns.column import Column
from lifeframe.columns.combinations import number_combinations
from lifeframe.columns.inputs import factorized, loosely, to_number, to_numbers, vector
from lifeframe.core.arrays import MAX_AGE, Floats, Ints, last_before
from lifeframe.errors import CallError, ColumnError, InconsistentTableError, OutOfTableError
from lifeframe.frames.chains import require_room
from lifeframe.frames.history import with_history
from lifeframe.frames.model import Model
from lifeframe.messages import ByInterface, Message, argument, listed, shown, suggest
from lifeframe.recognition.keys import Key, Tables
from lifeframe.recognition.matching import Matcher, find_key, find_name, names_for
from lifeframe.recognition.sexes import SexCodes, is_sex, sex_from_attrs, sex_in

_YEARS = range(10_000)  # calendar years have four digits at most


class _ImprovementScale(NamedTuple):
    """One or more improvement scales as a grid, matched to the frame's tables."""

    steps: Floats  # log(1 - improvement), by scale, age and year
    first_age: int
    first_year: int | None  # None if the improvement is the same in every year
    of_table: Ints  # which scale each table uses

    def factor(self, table: Ints, age: Ints, base_year: int, year: Ints) -> Floats:
        """Return the factor that projects a rate from `base_year` to `year`.

        It is NaN where that needs years before the scale begins.
        """
        place = self.of_table[table], np.clip(age - self.first_age, 0, self.steps.shape[1] - 1)
        last: Floats = self.steps[:, :, -1][place]
        if self.first_year is None:
            factor: Floats = np.exp(last * (year - base_year))
            return factor
        years = self.steps.shape[2]
        totals = np.concatenate([np.zeros_like(self.steps[:, :, :1]), np.cumsum(self.steps, axis=2)], axis=2)

        def total_to(elapsed: Any) -> Floats:
            within = np.clip(elapsed, 0, years)
            return np.where(elapsed < 0, np.nan, totals[(*place, within)] + last * (elapsed - within))

        change = total_to(year - self.first_year + 1) - total_to(np.int64(base_year - self.first_year + 1))
        return np.where(year == base_year, 1, np.exp(change))


def projected(
    model: Model,
    scale: float | pd.DataFrame,
    base_year: int,
    year: int | Iterable[int] | None,
    birth_year: int | Iterable[int] | None,
) -> pd.DataFrame:
    """Return the period table for each `year`, or the cohort table for each `birth_year`."""
    require_single_years(model, "project")
    if (year is None) == (birth_year is None):
        raise CallError(
            "project() needs either ",
            argument("year"),
            " for period rates, or ",
            argument("birth_year"),
            " for a cohort's.",
            code="missing_argument" if year is None else "conflicting_arguments",
        )
    name, wanted = ("year", year) if birth_year is None else ("birth_year", birth_year)
    years = distinct_years(name, wanted)
    year_keys = [key for key in model.tables.keys if loosely(key.name) in ("year", "birthyear")]
    if any(len(key.levels) > 1 for key in year_keys):
        raise CallError(
            f"The frame holds tables for several values of {year_keys[0].name}. Filter it to the base year.",
            code="unsuitable_table",
        )
    age = model.layout.age
    size = len(age)
    require_room(size * len(years))

    row = np.tile(np.arange(size), len(years))
    requested_year = np.repeat(years, size)
    improvement = _read_scale(scale, model.tables)
    calendar_year = requested_year if birth_year is None else requested_year + age[row]
    with np.errstate(all="ignore"):
        factor = improvement.factor(model.tables.of_row[row], age[row], _year("base_year", base_year), calendar_year)
    # A cohort may have passed its youngest ages before the scale begins. Those rates are unknown, and are left out.
    unknown = np.isnan(factor).reshape(len(years), size)
    is_before_the_scale = unknown.any(axis=1) if birth_year is None else unknown.all(axis=1)
    if is_before_the_scale.any():
        raise OutOfTableError(
            f"The scale's first rates lead to {improvement.first_year}, but the projection runs between {base_year} "
            f"and {calendar_year[np.isnan(factor)].min()}. Use a scale that covers those years."
        )
    frame = with_rates(model, model.column("q_x")).iloc[row].drop(columns=[key.name for key in year_keys])
    frame["q_x"] = np.where(frame.q_x == 1, 1, np.minimum(frame.q_x * factor, 1))
    frame = with_open_rates(model, frame, row, factor)
    by = [key.name for key in model.tables.keys if key.name in frame]
    if pd.api.types.is_list_like(wanted) or year_keys:
        frame = frame.drop(columns=name, errors="ignore")
        frame.insert(0, name, requested_year)
        by.append(name)
    result = finished(model, frame[~np.isnan(factor)], by, warnings=_sex_mismatch_warnings(model, scale))
    result.attrs.pop("birth_year", None)
    if name == "birth_year" and name not in by:  # no column records the cohort
        result.attrs["birth_year"] = int(years[0])
    named_scale = _as_frame(scale) if isinstance(scale, pd.Series | Mapping) else scale
    year_argument = {name: years if pd.api.types.is_list_like(wanted) else years[0]}
    return with_history(result, "project", named_scale, _year("base_year", base_year), **year_argument)


def _sex_mismatch_warnings(model: Model, scale: float | pd.DataFrame) -> list[Message]:
    """Return a warning if the scale has no sex column, is named for one sex, and is applied to rates for the other."""
    if not isinstance(scale, pd.DataFrame | pd.Series) or any(map(is_sex, _as_frame(scale).columns)):
        return []
    scale_sex = sex_from_attrs(scale.attrs)
    levels = tuple(level for key in model.tables.keys if is_sex(key.name) for level in key.levels)
    sexes = [SexCodes(levels).of_level(level) or sex_in(str(level)) for level in levels]
    other = "female" if scale_sex == "male" else "male"
    if scale_sex is None or other not in (sexes or [sex_from_attrs(model.frame.attrs)]):
        return []
    suggestion = ByInterface(
        python="Use each sex's own scale, in one frame with a sex column if the table has both; or if this is meant, "
        "scale.attrs.clear().",
        command_line="Use a scale that has both sexes, and no --improvement-sheet that picks one. For a table of one "
        "sex, give that sex as --improvement-sex.",
    )
    problem = f"The scale's name says that it is for {scale_sex} lives, but it is applied to {other} rates. "
    return [Message(problem, suggestion, code="sex_mismatch")]


def distinct_years(name: str, wanted: Any) -> Ints:
    """Validate one year or several, and return the distinct years in the order given."""
    if pd.api.types.is_list_like(wanted):
        wanted = list(islice(wanted, len(_YEARS) + 1))
        if len(wanted) > len(_YEARS):
            raise CallError(f"{name} lists more than {len(_YEARS):,} years. Give fewer.", code="limit_exceeded")
    years = [_year(name, each) for each in np.ravel(wanted).tolist()]
    if not years:
        raise CallError(f"{name} is empty. Give one year, or several.")
    return np.array(list(dict.fromkeys(years)))


def _year(name: str, value: object) -> int:
    """Return the argument `name` as an integer, or raise an error if it is not a whole calendar year."""
    if to_number(value) not in _YEARS:
        raise CallError(f"{name} is {shown(value)}, but must be a whole calendar year.")
    return int(to_number(value))


def _as_frame(scale: float | pd.DataFrame) -> pd.DataFrame:
    """Convert a scale given as a number, a mapping, a Series or a frame to a frame with all its data in columns."""
    if isinstance(scale, str):
        raise CallError(
            f"scale is {shown(scale)}, but must be a number or a frame: use ",
            suggest("lf.load"),
            " or ",
            suggest("lf.read_scale"),
            ".",
        )
    if isinstance(scale, pd.Series | Mapping):
        scale = pd.Series(scale).rename_axis("age").to_frame("improvement")
    elif not isinstance(scale, pd.DataFrame):
        scale = pd.DataFrame({"age": [0], "improvement": [scale]})
    if any(scale.index.names):
        scale = scale.reset_index()
    return scale


def _checked_numbers(scale: pd.DataFrame, names: Mapping[str, Any]) -> dict[str, Floats]:
    """Validate and return the scale's ages, improvements and any years. `names` has the column of each, or None."""
    found = {role: to_numbers(vector(scale[name])).astype(float) for role, name in names.items() if name is not None}
    rules = {
        "age": (np.isin(found["age"], range(MAX_AGE + 1)), "a whole age"),
        "year": (np.isin(found.get("year", 0), _YEARS), "a whole calendar year"),
        "improvement": (np.abs(found["improvement"]) < 1, "a fraction between -1 and 1: 0.015 for 1.5%"),
    }
    for role, (is_valid, rule) in rules.items():
        if not is_valid.all():
            row = int(is_valid.argmin())
            value = shown(scale[names[role]].iloc[row])
            raise InconsistentTableError(
                f"scale, row {scale.index[row]}: {role} is {value}, but must be {rule}.",
                code="invalid_value",
                rows=scale.index[~is_valid],
            )
    return found


def _read_scale(given: float | pd.DataFrame, tables: Tables) -> _ImprovementScale:
    """Validate the `scale` argument, arrange it as a grid, and match it to the tables."""
    scale = _as_frame(given)
    names = {role: find_name(role, scale.columns) for role in ("age", "year", "improvement")}
    if names["age"] is None or names["improvement"] is None or scale.empty:
        raise ColumnError(
            f"A scale needs rows with age and improvement, and perhaps year, but has {listed(scale.columns)}. "
            "Rename them, or use ",
            suggest("lf.read_scale"),
            ".",
        )
    found = _checked_numbers(scale, names)

    scales, of_table = _match_scales(scale, tables, [name for name in names.values() if name is not None])
    age = found["age"].astype(np.intp)
    year = found.get("year", np.zeros(len(scale))).astype(np.intp)
    shape = (scales.max() + 1, np.ptp(age) + 1, np.ptp(year) + 1)
    require_room(int(np.prod(shape)))
    place = (scales, age - age.min(), year - year.min())
    if len(np.unique(np.ravel_multi_index(place, shape))) < len(scale):
        raise ColumnError(
            f"The scale has several rates for one age, and none of its columns {listed(scale.columns)} is a key of "
            "the table that tells them apart. ",
            ByInterface(
                "Filter the scale, or give the table that key.",
                "Choose its rates with --improvement-sex or --improvement-sheet.",
            ),
            code="missing_key",
        )
    steps = np.full(shape, np.nan)
    steps[place] = np.log1p(-found["improvement"])
    first_age = int(age.min())
    first_year = int(year.min()) if "year" in found else None
    return _ImprovementScale(_extend_to_full_grid(steps, first_age), first_age, first_year, of_table)


def _match_scales(scale: pd.DataFrame, tables: Tables, taken: list[Any]) -> tuple[Ints, Ints]:
    """Split a frame of scales by the keys that it shares with the tables. `taken` lists the columns that are not keys.

    Return the scale number of each of its rows, and the scale number for each table.
    """
    free = [name for name in scale.columns if name not in taken]
    shared = {}  # the scale's column for each of the table's keys that it has
    for key in tables.keys:
        for name in names_for(key):
            column = find_key(name, free)
            if column is not None:
                shared[name] = column
                break
    if not shared:
        return np.zeros(len(scale), np.intp), np.zeros(tables.count, np.intp)
    scale_keys = (pd.factorize(scale[column], use_na_sentinel=False) for column in shared.values())
    scales, _ = number_combinations(scale_keys, len(scale))
    first = np.unique(scales, return_index=True)[1]
    keys = []
    for name, column in shared.items():
        codes, levels = factorized(scale[column].iloc[first].to_numpy())
        keys.append(Key(name, levels, codes))
    matcher = Matcher(Tables(keys, scales, len(first)))
    matched = matcher.table(tables.columns(np.arange(tables.count), stand_ins=True))
    of_table = matched.read(slice(None)) if isinstance(matched, Column) else matched
    if (of_table < 0).any():
        lacking = tables.name(int(of_table.argmin())) or tables.describe()
        raise OutOfTableError(
            f"The scale has no rates for {lacking}; it has {matcher.tables.describe()}. Add them.", code="unknown_key"
        )
    return scales, of_table


def _extend_to_full_grid(steps: Floats, first_age: int) -> Floats:
    """Fill the grid by repeating each scale's youngest age, oldest age and last year. Any other gap is an error."""
    count, ages, years = steps.shape
    given = ~np.isnan(steps)
    has_age, has_year = np.asarray(given.any(axis=2)), np.asarray(given.any(axis=1))
    youngest = has_age.argmax(axis=1, keepdims=True)
    oldest = last_before(has_age)[:, -1:]
    last_year = last_before(has_year)[:, -1:]
    age = np.clip(np.arange(ages), youngest, oldest)
    year = np.minimum(np.arange(years), last_year)
    carried: Floats = steps[np.arange(count)[:, None, None], age[:, :, None], year[:, None, :]]
    holes = np.isnan(carried).any(axis=2)
    if holes.any():
        lacking = first_age + age[holes][0]
        raise OutOfTableError(
            f"The scale lacks a rate at age {lacking}. Give one for every age and year in its range.",
            code="incomplete_table",
        )
    return carried
