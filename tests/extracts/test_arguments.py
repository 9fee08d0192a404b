"""For every job and every input, changing the input changes the result, or the call warns or fails.

The inputs come from the table of inputs and the measures from the formulas, so a new one is covered as it is added.
"""

import inspect
import warnings
from functools import cache, partial

import pyarrow as pa
import pytest

import lifeframe as lf
from lifeframe.definitions.inputs import EVERY_INPUT, InputKind, units_of
from lifeframe.definitions.measures import MEASURES

LIFE = lf.load("sult").assign(utility=0.8, quality=0.6).life()
COUPLE = LIFE.joint()
RATES_ALONE = LIFE.complete()[["age", "q_x"]].rename(columns={"q_x": "death"}).assign(lapse=0.05)
DECREMENTS = lf.DecrementTable(RATES_ALONE, ["death", "lapse"], holds="independent")

# Two values of each kind of input, which are valid beside the books below. An input that is a word needs its own.
VALUES_OF_A_KIND = {
    InputKind.YEARS: (2, 9),
    InputKind.RATE: (0.02, 0.05),
    InputKind.MONEY: (100, 300),
    InputKind.NUMBER: (0.25, 0.5),
    InputKind.DATE: ("2020-03-10", "2021-08-20"),
}
AGES, BIRTHS = (41, 47), ("1961-02-03", "1968-09-10")
OWN_VALUES = {
    "age": (58, 66), "age2": (58, 66), "issue_age": AGES, "issue_age2": AGES, "start_age": (62, 67),
    "birth_date": BIRTHS, "birth_date2": BIRTHS, "valuation_date": ("2023-03-10", "2025-08-20"),
    "term": (15, 25), "premium_term": (9, 14), "product": ("term", "endowment"), "curtate": (False, True),
    "timing": ("due", "immediate"), "frequency": (1, 12), "benefit": ("level", "increasing"), "moment": (1, 2),
    "status": ("joint", "last_survivor"), "died": (False, True), "claims": ("end", "immediate"),
    "mortality_factor": (0.8, 1.5), "mortality_factor2": (0.8, 1.5),
    "entry_age": AGES, "exit_age": (58, 66), "cause": ("death", "lapse"), "expense_frequency": (1, 12),
    "weights": ("utility", "quality"),
}  # fmt: skip

# Some measures only check these facts against the others, so a third value contradicts the book.
CONTRADICTIONS = {"issue_age": 70, "issue_age2": 70, "duration": -1, "term": 4, "valuation_date": "2001-01-01"}

DATES = {"birth_date": "1965-09-05", "issue_date": "2018-07-06", "valuation_date": "2024-01-01"}
LIVES = {
    "by age": {"age": 55},
    "by duration": {"issue_age": 50, "duration": 5.5, "term": 20, "product": "endowment"},
    "by dates": DATES | {"term": 20, "product": "endowment"},
}
FURTHER_MEASURES = {"by age": ("npx", "annuity"), "by dates": ("npx", "net_premium", "reserve")}
MEASURES_NEED = {"density": {"t": 3}, "life_expectancy": {"within_term": True}}
RUNNING = {"issue_age": 50, "duration": 5, "term": 20}
NEW = RUNNING | {"duration": 0, "product": "decreasing_term", "premium": 10}
SECOND_LIFE = {"issue_age2": 44}
BOOKS = {
    "paying": RUNNING | {"product": "term", "premium": 10},
    "paid up": RUNNING | {"product": "pure_endowment"},
    "annuities": {"age": 55, "product": "annuity"},
    "dated": DATES | {"term": 20, "product": "endowment", "premium": 10},
}
# A projection of policies in force takes these without a warning, although they were paid before it starts.
PAID_ALREADY = ("initial_expense", "initial_commission")
EXIT = {"exit_date": "2022-06-01", "died": True}  # on an anniversary, so that anniversary_exit matters
CENSUSES = {
    "members": {"birth_date": "1965-06-01"} | EXIT,
    "policies": {"issue_age": 50, "issue_date": "2018-06-01"} | EXIT,
}
LONG_POLICY = {"issue_age": 50, "issue_date": "2000-06-01"} | EXIT
BY_AGES = {"entry_age": 50.5, "exit_age": 70, "died": True}


def needs(row, *, rate):
    """The keywords without which a call on this row would fail."""
    return ({"rate": 0.03} if rate else {}) | ({"age_basis": "last"} if DATES.keys() <= row.keys() else {})


def scored(table, measure, book, **call):
    return table.score(book, measure, **call)[measure]


def valued(table, book, **call):
    return table.present_values(book, **call).drop_columns(book.column_names)


def jobs():
    """Each job's name, with its function, one row of its book, and the keywords that it needs."""
    for measure in MEASURES:
        parameters = inspect.signature(getattr(LIFE, measure)).parameters
        has_a_rate = "rate" in parameters and parameters["rate"].default is not None
        for name, row in LIVES.items():
            if name == "by duration" or measure in FURTHER_MEASURES[name]:
                call = needs(row, rate=has_a_rate) | MEASURES_NEED.get(measure, {})
                yield f"{measure} {name}", (partial(scored, LIFE, measure), row, call)
        if "product" in parameters:
            row = RUNNING | {"product": "decreasing_term", "premium_term": 12} | SECOND_LIFE
            yield f"{measure} of a couple", (partial(scored, COUPLE, measure), row, {"rate": 0.03})
        elif hasattr(COUPLE, measure):
            call = needs({}, rate=has_a_rate) | {"n": 12}
            yield f"{measure} of a couple", (partial(scored, COUPLE, measure), {"age": 55, "age2": 52}, call)
    basis = {"weights": "utility", "rate": 0.03}
    yield "life_expectancy with weights", (partial(scored, LIFE, "life_expectancy"), LIVES["by age"], basis)
    for measure, call in {"nqx": {}, "insurance": {"rate": 0.03}}.items():
        row = LIVES["by duration"] | {"cause": "death"}
        yield f"{measure} by cause", (partial(scored, DECREMENTS, measure), row, call)
    for name, row in BOOKS.items():
        yield f"cashflows {name}", (LIFE.cashflows, row, needs(row, rate=False))
        yield f"present_values {name}", (partial(valued, LIFE), row, needs(row, rate=True))
    yield "present_values of a couple's new policy", (partial(valued, COUPLE), NEW | SECOND_LIFE, {"rate": 0.03})
    yield "cashflows of a couple's annuity", (COUPLE.cashflows, BOOKS["annuities"] | {"age2": 52}, {})
    in_force = RUNNING | {"duration": 5.5}
    for measure, terms in {"annuity": {"increase": 0.01}, "insurance": {"benefit": "increasing"}}.items():
        call = {"rate": 0.03, "from_issue": True, "within_term": True} | terms
        yield f"{measure} from issue", (partial(scored, LIFE, measure), in_force, call)
    basis = {"rate": 0.03, "renewal_expense": 3, "lapse": 0.1, "lapse_timing": "anniversary", "period": "quarter"}
    yield "present_values with expenses and lapses", (partial(valued, LIFE), NEW, basis)
    study = partial(lf.experience, start="2019-01-01", end="2023-12-31")
    for name, row in CENSUSES.items():
        yield f"experience of {name}", (study, row, {})
        yield f"expected deaths of {name}", (partial(study, table=LIFE), row, {})
    yield "experience within the term", (study, LONG_POLICY | {"term": 30}, {"within_term": True})
    yield "experience from ages", (lf.experience, BY_AGES, {})
    yield "expected deaths from ages", (partial(lf.experience, table=LIFE), BY_AGES, {})


JOBS = dict(jobs())


@cache
def book_of(*cells):
    return pa.Table.from_pylist([dict(cells)])  # new columns are added to it much faster than to a pandas frame


def outcome(job, row, call):
    """The result, or None if the call warns or fails."""
    with warnings.catch_warnings(action="error", category=lf.LifeTableWarning):
        try:
            return job(book_of(*row.items()), **call)
        except (lf.LifeTableError, lf.LifeTableWarning):
            return None


def variations(skipped):
    """Each way to change one argument, as the further columns and keywords of two or three calls."""
    for name, spec in EVERY_INPUT.items():
        if name in skipped:
            continue
        values = spec.choices or OWN_VALUES.get(name) or VALUES_OF_A_KIND[spec.kind]
        usual = values[-1]
        if name in CONTRADICTIONS:
            values = (*values, CONTRADICTIONS[name])
        yield f"{name}=", [({}, {name: value}) for value in values]
        yield f"columns= for {name}", [({"x": value}, {"columns": {name: "x"}}) for value in values]
        other_units = units_of(name)[1:]
        for unit in other_units if spec.neutral is None else other_units[-1:]:  # the many optional inputs try just one
            units = [{"units": {name: each}} for each in (units_of(name)[0], unit)]
            yield f"{name} in {unit}", [({}, each) for each in units]
            if name not in CONTRADICTIONS:
                yield f"{name}= in {unit}", [({}, {name: usual} | each) for each in units]
    yield "age_basis", [({}, {"age_basis": basis}) for basis in ("last", "nearest")]
    yield "date_format", [({}, {"date_format": order}) for order in ("%Y-%m-%d", "%Y-%d-%m")]
    yield "bands", [({}, {"bands": {"age": width}}) for width in (1, 5)]
    yield "keys", [({}, {"keys": {"sex": sex}}) for sex in "MF"]
    yield "claims", [({}, {"claims": when}) for when in ("end", "start")]


@pytest.mark.sampled
@pytest.mark.parametrize("name", JOBS)
def test_a_changed_argument_changes_the_result_or_is_reported(name):
    job, row, call = JOBS[name]
    job(book_of(*row.items()), **call)  # the call without any change is clean, so a warning below is due to the change
    ignored = []
    is_in_force = name.startswith(("cashflows", "present_values")) and row.get("duration") != 0
    for argument, changes in variations(skipped=PAID_ALREADY if is_in_force else ()):
        if argument == "duration in months" and row.get("duration") == 0:  # 0 is the same in any unit
            continue
        if argument == "new_business=":  # it only permits new policies, and a month's extract may well have none
            continue
        outcomes = (outcome(job, row | columns, call | keywords) for columns, keywords in changes)
        first = next(outcomes)
        if first is not None and all(first.equals(other) for other in outcomes):
            ignored.append(argument)
    assert not ignored
