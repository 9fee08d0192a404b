"""The checks of `from_deaths`: counts from which no table follows, and counts that give a doubtful one."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from lifeframe.core.arrays import Floats, Mask
from lifeframe.errors import LifeTableError
from lifeframe.estimation.age_groups import AgeGroups, Defect, missing_groups
from lifeframe.messages import Message, argument, listed, shown, suggest
from lifeframe.recognition.headers import words
from lifeframe.recognition.sexes import is_sex, sex_in

_SMALL_POPULATION = 5000  # at this size or less, a life expectancy is biased and its limits are too narrow
_END_OF_LIFE = 100  # a last group such as "85-99" or [85, 120) is as good as open
# A last age in this range that gives a mean age at death above _OLDEST_MEAN_AGE is probably not an open group.
_EARLY_LAST_AGES = (50, 80)
_OLDEST_MEAN_AGE = 120
_MANY_YEARS_TO_LIVE = 4
_FEW_LIVES_AGE = 90  # from here on, a small population may simply have nobody older
_USUAL_WIDTH = 5  # years; a wider group may have been made from several
_TOTAL = re.compile(r"total|all|all \w+|persons|both|both sexes")
_CAUSE = re.compile(r"cause|\bicd")
_MOST_TABLES_NAMED = 5
_COMBINE = Message(
    "Give it and its neighbours one age label, which ",
    argument("by"),
    " adds up, pool the oldest ages with ",
    argument("open_age"),
    ", or pool more years or areas",
)


def invalid_counts(groups: AgeGroups, role: str, values: Floats) -> Defect:
    """Find the groups that have a row whose deaths or population is blank, negative or not a number."""
    is_wrong = ~np.isfinite(values) | (values < 0)

    def explain(group: int) -> str:
        row = int(np.argmax(is_wrong & (groups.of_row == group)))
        return (
            f"has an invalid count at {groups.ages(group)}: in row {groups.counts.frame.index[row]}, "
            f"{groups.counts.cell(role, row)}, but must be a number, 0 or more. Correct the cell"
        )

    return Defect(groups.sum(is_wrong) > 0, explain, "invalid_value")


def undetermined_rates(groups: AgeGroups, deaths: Floats, population: Floats) -> Iterator[Defect]:
    """Find the groups that have no population, and the open groups that have no deaths."""
    yield Defect(
        population == 0,
        lambda at: f"has a population of 0 at {groups.ages(at)}, and so no death rate there. " + _COMBINE,
        "invalid_value",
    )
    yield Defect(
        groups.is_last & (deaths == 0),
        lambda at: f"has no deaths in its open group, {groups.ages(at)}, so those lives would never end. " + _COMBINE,
        "invalid_value",
    )


def misplaced_open_age(groups: AgeGroups, open_age: int) -> Defect:
    """Find the tables in which no group starts at `open_age`. If that is true of them all, it is an error."""
    is_split = (groups.age < open_age) & (open_age < groups.age + groups.step)
    starts_later = np.roll(groups.is_last, 1) & (groups.age > open_age)
    where = is_split | starts_later

    def explain(at: int) -> Message:
        place = "inside its group" if is_split[at] else "before its first group"
        return Message(
            f"cannot be pooled from age {open_age}, which is {place}, {groups.ages(at)}. Give an age at which a group "
            "starts, such as ",
            suggest(open_age=int(groups.age[at])),
        )

    if groups.tables_with(where).all():
        raise LifeTableError(_subject(groups, where), " ", explain(int(where.argmax())), ".", code="invalid_ages")
    return Defect(where, explain, "invalid_ages")


def gaps_in_pooled_ages(groups: AgeGroups, open_age: int, is_blank: Mask) -> Iterator[Message]:
    """Warn of an age group that is missing from those to be pooled, unless it is so old that nobody may be in it."""
    matters = (groups.age >= open_age) & (groups.age + 1 < _END_OF_LIFE) & ~groups.is_last & ~is_blank
    for defect in missing_groups(groups):
        if (where := defect.where & matters).any():
            cause = Message(_subject(groups, where), " ", defect.explain(int(where.argmax())), ".", code=defect.code)
            yield Message(cause, " The open group is made from the other rows.", _other_tables(groups, where))
            return


def blank_or_raise(groups: AgeGroups, defects: Sequence[Defect], *, coerce: bool) -> tuple[Mask, list[Message]]:
    """Raise an error for the first defect or, if `coerce`, return a mask of the groups to blank and the warnings."""
    is_blank = np.zeros(len(groups.age), bool)
    warnings = []
    for defect in defects:
        where = defect.where & ~is_blank
        if not where.any():
            continue
        cause = Message(_subject(groups, where), " ", defect.explain(int(where.argmax())), ".", code=defect.code)
        cause += _similar_key(groups, int(where.argmax()))
        others = _other_tables(groups, where)
        if not coerce:
            raise LifeTableError(
                cause,
                others,
                " To leave such tables blank, give ",
                suggest(errors="coerce"),
                ".",
                rows=groups.row_labels(where),
            )
        warnings.append(
            Message(cause, others, " These tables are left blank." if others else " The table is left blank.")
        )
        is_blank |= groups.in_tables_with(where)
    return is_blank, warnings


def _subject(groups: AgeGroups, where: Mask) -> str:
    """Name the first table that has a masked group, to start a sentence."""
    return "T" + groups.table_name(int(where.argmax()))[1:]


def _similar_key(groups: AgeGroups, group: int) -> str:
    """Return a sentence that names a label which differs from that of a group's table only in spaces or case."""
    for key in groups.keys:
        labels = groups.counts.frame[key]
        own = labels.iloc[groups.first_row[group]]
        if not isinstance(own, str):
            continue
        for label in labels.unique():
            if isinstance(label, str) and label != own and label.lower().split() == own.lower().split():
                return f" The {key} {shown(label)} is read as another table: if they are one, spell them alike."
    return ""


def _other_tables(groups: AgeGroups, where: Mask) -> str:
    """Return a sentence that counts the other tables that have a masked group, and names the first few."""
    others = np.flatnonzero(groups.is_last)[groups.tables_with(where)][1:]
    if not len(others):
        return ""
    names = [groups.table_name(group).removeprefix("the table of ") for group in others[:_MOST_TABLES_NAMED]]
    more = "; ..." if len(others) > len(names) else ""
    tables = "1 more table has" if len(others) == 1 else f"{len(others):,} more tables have"
    return f" {tables} this problem ({'; '.join(names)}{more})."


def doubtful_tables(groups: AgeGroups, population: Floats, m: Floats, q: Floats) -> Iterator[Message]:
    """Yield the warnings about the tables that were estimated. In a blank table, `m` and `q` are NaN."""
    is_open = groups.is_last & ~np.isnan(m)
    total = np.bincount(groups.table, population)[groups.table]
    if (small := is_open & (total <= _SMALL_POPULATION)).any():
        yield Message(
            f"{_subject(groups, small)} has a population of {total[small.argmax()]:,.0f}. At {_SMALL_POPULATION:,} or "
            "less, a life expectancy and its limits are unreliable. Pool more years or areas, or multiply a "
            f"population that is in thousands.{_other_tables(groups, small)}",
            code="suspicious_value",
        )
    if (capped := (q == 1) & ~groups.is_last).any():
        at = int(capped.argmax())
        yield Message(
            f"{_subject(groups, capped)} has a death rate of {m[at]:.3g} at {groups.ages(at)}, so q_x is capped at 1 "
            "and nobody reaches the older groups. Check the counts, or start the open group at a younger age."
            f"{_other_tables(groups, capped)}",
            code="suspicious_value",
        )


def ends_cut_short(groups: AgeGroups, population: Floats, m: Floats, open_age: int | None) -> Iterator[Message]:
    """Warn of the tables whose last group, before pooling, seems to leave out older ages. A blank one has no `m`."""
    is_open = groups.is_last & ~np.isnan(m)
    ends_early = groups.age + groups.stated_width < _END_OF_LIFE
    with np.errstate(divide="ignore"):
        lives_too_long = np.isnan(groups.stated_width) & (groups.age + 1 / m > _OLDEST_MEAN_AGE)
    lives_too_long &= (groups.age >= _EARLY_LAST_AGES[0]) & (groups.age < _EARLY_LAST_AGES[1])
    # An open group with many years to live holds several times the population of the single year before it.
    follows_a_single_year = (np.roll(groups.width, 1) == 1) & np.isnan(groups.stated_width)
    is_one_year = follows_a_single_year & (population <= np.roll(population, 1)) & (m < 1 / _MANY_YEARS_TO_LIVE)
    is_one_year &= groups.age >= _EARLY_LAST_AGES[0]
    if open_age is not None:
        is_one_year &= (groups.age <= open_age) | (groups.age < _FEW_LIVES_AGE)
    if (cut_short := is_open & (ends_early | lives_too_long | is_one_year)).any():
        at = int(cut_short.argmax())
        yield Message(
            f"{_subject(groups, cut_short)} ends with {groups.label(at)}, which is taken as {groups.ages(at)}, with a "
            f"life expectancy of {1 / m[at]:.1f} years. If older ages are missing, every life expectancy is too high: "
            f'add them. If not, label the group "{groups.age[at]}+".{_other_tables(groups, cut_short)}',
            code="invalid_ages",
        )


def check_pooling(groups: AgeGroups, population_by_row: Floats) -> list[Message]:
    """Check the rows that were added up. A stray repeated row is an error, and other doubtful sums give warnings."""
    if len(groups.of_row) == len(groups.age):
        return []
    rows = np.bincount(groups.of_row)
    is_repeated = rows > 1
    share_repeated = np.bincount(groups.table, is_repeated) / np.bincount(groups.table)
    # Rows may be merged by giving them one label, such as "90+" or "1-14". In such a group only a copy is suspect.
    has_only_copies = groups.sum(population_by_row != population_by_row[groups.first_row][groups.of_row]) == 0
    is_merged = groups.is_last | (groups.stated_width > _USUAL_WIDTH)
    is_suspect = ~is_merged | (has_only_copies & (rows == 2))
    if (stray := is_repeated & is_suspect & (share_repeated < 1 / 2)[groups.table]).any():
        at = int(stray.argmax())
        raise LifeTableError(
            f"{_subject(groups, stray)} has {rows[at]:,} rows for the age {groups.label(at)}, but one for most ages. "
            "Drop a duplicate, or add the rows up yourself.",
            code="invalid_ages",
            rows=groups.row_labels(stray),
        )
    warnings = list(_counted_twice(groups))
    # Single years may have been put in groups, so only neighbours of the same width need the same number of rows.
    is_as_wide_as_the_next = ~groups.is_last & (groups.width == np.roll(groups.width, -1))
    if (uneven := is_as_wide_as_the_next & (rows != np.roll(rows, -1))).any():
        at = int(uneven.argmax())
        warnings.append(
            Message(
                f"{_subject(groups, uneven)} adds up {rows[at]:,} rows for the age {groups.label(at)}, but "
                f"{rows[at + 1]:,} for {groups.label(at + 1)}, so a row may be missing or repeated. If none is, add "
                f"the rows up yourself.{_other_tables(groups, uneven)}",
                code="invalid_ages",
            )
        )
    return warnings


def _counted_twice(groups: AgeGroups) -> Iterator[Message]:
    """Warn of each column that was summed over, if it has a level that is a total, or if it gives causes of death."""
    for label, column in groups.counts.others.items():
        if label in groups.keys or column.dtype.kind not in "OSU":
            continue
        codes, levels = column.astype(str).factorize()
        if (codes == codes[groups.first_row][groups.of_row]).all():
            continue
        totals = [
            each for each in levels if _TOTAL.fullmatch(words(each)) or (is_sex(label) and sex_in(each) == "total")
        ]
        if totals:
            problem = f"{listed(totals, 3)} is added to its own parts, so lives are counted twice. Drop those rows"
        elif _CAUSE.search(words(label)):
            problem = "the population is counted once for each cause. Add up the deaths yourself"
        else:
            continue
        yield Message(
            f"The rows are added up over {shown(label)}, where {problem}, or name the column in ",
            argument("by"),
            ".",
            code="suspicious_value",
        )
