"""Warning rules about how deaths fall within a year. `frames/evaluation.py` has the same two for a direct call."""

from collections.abc import Iterator

from lifeframe.extracts.origins import NEVER, Classified, Default, Origin, RowTest, TableOf, row_test
from lifeframe.extracts.plan import Step
from lifeframe.frames.assumption import AT_START, OPTIONS_WITHIN_YEARS, TIMES, is_fractional
from lifeframe.frames.decrements import DecrementModel
from lifeframe.frames.expectations import OWN_YEARS_LIVED


def assumption_rules(step: Step) -> Iterator[RowTest]:
    """Warn if a value takes deaths as uniform, although the table's `attrs` or its own years lived say otherwise."""
    for life in step.lives:
        if life.model.lost_assumption:
            yield from ((life.model.lost_assumption, test) for test in _looks_inside_a_year(step))
            if AT_START in life.model.frame.attrs and (step.measure.is_money or step.measure.is_a_projection):
                yield life.model.lost_assumption, Default("every row", 1)
    life = step.life
    if isinstance(life.model, DecrementModel) and life.model.last_exits:
        yield life.model.last_exits.warning, NEVER  # the rows are counted from each run's `doubts`
    if step.measure.is_an_expectation and len(step.lives) == 1 and life.model.own_years_lived is not None:
        curtate = step.inputs["curtate"]
        if getattr(curtate, "value", False) is not True:
            table = TableOf("table", life.model, tuple(life.keys.items())) if life.keys else Default("table", 0)
            yield OWN_YEARS_LIVED, row_test(life.model.own_years_lived.move, table, life.age, step.inputs["n"])


def _looks_inside_a_year(step: Step) -> Iterator[Origin]:
    """Yield the tests for the rows whose values depend on the fractional-age assumption."""
    if step.measure.looks_inside_years or step.finder.spec.period != "year":
        yield Default("every row", 1)
    for name, origin in step.inputs.items():
        if name in TIMES:
            yield row_test(is_fractional, origin)
        elif name in OPTIONS_WITHIN_YEARS:
            yield Classified(name, OPTIONS_WITHIN_YEARS[name], origin)
