"""Find the arguments of a call that cannot affect any row.

Most are known from the plan, because no result depends on them. Others affect only some rows, such as annuities, as
`InputSpec.only_for` declares. Those are unused if the book turns out to have no such row.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from lifeframe.core.arrays import Floats, Mask
from lifeframe.core.valuation.expenses import is_inflated
from lifeframe.definitions.inputs import COSTS, EVERY_INPUT, INPUTS, InputKind, Scope, input_spec
from lifeframe.definitions.products import BUILT_IN, Trait, is_annuity, is_insurance, is_known, pays_on_death, reads
from lifeframe.engine.options import OPTIONS
from lifeframe.extracts.origins import BookTest, Classified, Default, Field, Given, Origin, row_test, walk
from lifeframe.extracts.plan import Plan, Step
from lifeframe.messages import ByInterface, Message, Text, argument, shown, suggest

# Row tests that are always true and always false.
_EVERY_ROW, _NO_ROW = Default("in scope", 1), Default("in scope", 0)


def unused_argument_warnings(plan: Plan, row_tests: Iterable[Origin]) -> Iterator[Message]:
    """Yield a warning for each argument that no result depends on.

    An input that one of `row_tests` checks counts as used.
    """
    checked = {each for test in row_tests for each in walk(test) if isinstance(each, Given)}
    used = checked.union(*map(_given_inputs, plan.steps.values()))
    yield from _unused_keywords(plan, {each.input for each in checked})
    yield from _unused_columns(plan, used)
    yield from _undiscounted_expectations(plan)
    names = {each.input for each in used}
    for option, entries in (("units", plan.request.units), ("recode", plan.request.codes)):
        for name in entries:
            if name not in names and not _is_exempt(plan, name):
                yield _unused(argument(option), f" names {name}, which no result depends on, so it changes nothing.")
    for ignored, reason in plan.request.ignored:
        yield _unused(ignored, " changes nothing, as ", reason, ".")


def _unused(*explanation: Text) -> Message:
    """Build the warning for an argument that can simply be left out."""
    return Message(*explanation, " Leave it out.", code="unused_argument")


def _given_inputs(step: Step) -> set[Given]:
    return {origin for origin in step.origins() if isinstance(origin, Given)}


def _keywords_used(step: Step) -> set[Hashable]:
    """Return the inputs that a step depends on, and the settings, such as `date_format`, that affect it."""
    used = {given.input for given in _given_inputs(step)}
    if any(input_spec(name).kind is InputKind.DATE for name in used):
        used.add("date_format")
    if step.measure.is_an_expectation and "timing" in step.finder.taken:  # the formula is not given its default
        used.add("timing")
    if step.has_a_term:
        used.add("within_term")
    if any(life.counts_age_from_dates or life.table_age_basis for life in step.lives):
        used.add("age_basis")
    return used


def _unused_keywords(plan: Plan, checked: set[Hashable]) -> Iterator[Message]:
    """Warn of a keyword that no measure uses, or that is given for one measure that does not use it."""
    used = {label: _keywords_used(step) | checked for label, step in plan.steps.items()}
    used_by_any = set[Hashable]().union(*used.values())
    for label, step in plan.steps.items():
        spec = step.finder.spec
        for name, value in spec.constants.items():
            if value is None:
                continue
            if name not in used_by_any:
                yield _unused(f"{name} changes nothing, as no result of this call depends on it.")
            elif name in spec.own and name not in used[label]:
                yield _unused(f"{name} changes nothing in {shown(label)}, as {step.method} does not depend on it.")


def _undiscounted_expectations(plan: Plan) -> Iterator[Message]:
    """Warn if the call's rate does not discount an expectation of life, although it may have been meant to."""
    is_used = any("rate" in step.inputs for step in plan.steps.values())
    for label, step in plan.steps.items():
        is_passed_over = step.measure.is_an_expectation and "rate" not in step.inputs and step.finder.is_named("rate")
        if is_passed_over and len(step.lives) == 1 and ("weights" in step.inputs or not is_used):
            own_rate = f', or give it a rate of its own, which may be 0: ("{step.method}", {{"rate": ...}})'
            yield Message(
                f"The call's rate does not discount {shown(label)}. To discount it, score it alone with ",
                suggest(timing="continuous"),
                ByInterface(own_rate, ""),
                ".",
                code="unused_argument",
            )


def _unused_columns(plan: Plan, used: set[Given]) -> Iterator[Message]:
    """Warn of an entry of `columns=` that no result depends on, or that a keyword overrides."""
    from_a_column = {each.input for each in used if isinstance(each, Field)}
    from_a_keyword = {each.input for each in used} - from_a_column
    sought = {name for step in plan.steps.values() for name in step.finder.sought}
    for name, column in plan.request.columns.items():
        if column is None or _is_exempt(plan, name):
            continue
        if name in from_a_column:
            yield from _overridden_in_one_measure(plan, name, column)
            continue
        if name in from_a_keyword:
            yield Message(
                f"{name} is given both as a keyword and in ",
                argument("columns"),
                f". The keyword is used, so {shown(column)} changes nothing. Leave one of them out.",
                code="unused_argument",
            )
            continue
        suggestion = Message("Leave it out")
        # Sums of money are easily confused, as amount is with sum_insured.
        money = [each for each in INPUTS if each in sought and INPUTS[each].kind is InputKind.MONEY]
        if input_spec(name).kind is InputKind.MONEY and name not in sought and len(money) == 1:
            suggestion += Message(", or give ", suggest(columns={money[0]: column}))
        yield Message(
            argument("columns"),
            f" names {name}, which no result depends on, so {shown(column)} changes nothing. ",
            suggestion,
            ".",
            code="unused_argument",
        )


def _overridden_in_one_measure(plan: Plan, name: Hashable, column: Hashable) -> Iterator[Message]:
    """Warn of each measure whose own keyword takes the place of a column that the other measures read."""
    for label, step in plan.steps.items():
        if name in step.finder.spec.own and name in _keywords_used(step):
            yield Message(
                f"{shown(label)} has its own {name}, which replaces the column {shown(column)} and is not combined "
                "with it. Leave that keyword out, or score the measure in another call, without ",
                suggest(columns={name: column}),
                ".",
                code="unused_argument",
            )


def _is_exempt(plan: Plan, name: Hashable) -> bool:
    return any(name in step.finder.exempt for step in plan.steps.values())


def unused_argument_tests(plan: Plan, options: Collection[str]) -> Iterator[BookTest]:
    """Yield the tests that warn of an input if the book has none of the rows that it applies to.

    `options` names the inputs that the job takes as parameters of its own, and that the call gives.
    """
    named = {step: _named_and_used(step).union(options) for step in plan.steps.values()}
    for name, spec in EVERY_INPUT.items():
        steps = [step for step, names in named.items() if name in names]
        if not steps:
            continue
        for scope in spec.only_for:
            rows = scope.value
            if scope is Scope.OWN_PRODUCTS:
                tests: list[Origin] = [step.product_has(reads(name)) for step in steps]
                rows = f"{' and '.join(product.name for product in BUILT_IN if reads(name)(product))} {rows}"
            else:
                tests = [_IN_SCOPE[scope](step) for step in steps]
            if _EVERY_ROW in tests:
                continue
            message = _unused(f"{name} changes nothing, as it applies only to {rows}, and there are none.")
            for test in tests:
                yield BookTest(message, supports=_has_a_known_product(steps[0]), refutes=test)


def _named_and_used(step: Step) -> set[Hashable]:
    """Return the inputs that the call names explicitly, and that the step depends on."""
    used = _given_inputs(step)
    return {name for name, given in step.finder.taken.items() if step.finder.is_named(name) and given in used}


def _has_a_known_product(step: Step) -> Origin:
    """Test for a recognised product. If no product is recognised, it is unknown which inputs the book uses."""
    return step.product_has(is_known) if "product" in step.inputs else _EVERY_ROW


def _is_positive(values: Floats) -> Mask:
    return values > 0


def _is_not_continuous(frequency: Any) -> int:
    return int(OPTIONS["frequency"].read(frequency) != "continuous")


def _products_with(trait: Trait) -> Callable[[Step], Origin]:
    """Make the scope test of a trait of the product.

    Only a projection mixes annuities with insurances. In any other measure, every input applies to every row.
    """
    return lambda step: step.product_has(trait) if step.measure.is_a_projection else _EVERY_ROW


def _premiums(step: Step) -> Origin:
    return row_test(_is_positive, step.inputs["premium"]) if step.measure.is_a_projection else _EVERY_ROW


def _premiums_or_annuities(step: Step) -> Origin:
    if not step.measure.is_a_projection:
        return _EVERY_ROW
    return row_test(np.logical_or, step.product_has(is_annuity), _premiums(step))


def _discounted_claims(step: Step) -> Origin:
    """Test for a death benefit that is discounted, which is the only thing that `claims` affects."""
    return step.product_has(pays_on_death) if "rate" in step.finder.taken else _NO_ROW


def _instalments(step: Step) -> Origin:
    """Test for payments that are made in instalments rather than continuously."""
    frequency = step.finder.taken.get("frequency")
    return _EVERY_ROW if frequency is None else Classified("frequency", _is_not_continuous, frequency)


def _open_terms(step: Step) -> Origin:
    """Test for a blank term. A measure without a `product` input reads it only to recognise whole-life cover."""
    return _EVERY_ROW if "product" in step.inputs else row_test(np.isnan, step.finder.taken["term"])


def _reversions(step: Step) -> Origin:
    """Test for a reversion above 0."""
    reversion = step.finder.taken.get("reversion")
    return _EVERY_ROW if reversion is None else row_test(_is_positive, reversion)


def _if_any_is_given(*names: str) -> Callable[[Step], Origin]:
    """Make a scope test that holds for every row if the call gives any of the inputs `names`, and else for none."""
    return lambda step: _NO_ROW if step.finder.taken.keys().isdisjoint(names) else _EVERY_ROW


def _reserves(step: Step) -> Origin:
    """Test for a use of the reserves. `cashflows` shows them, and so needs no other."""
    is_used = step.method == "cashflows" or "hurdle" in step.inputs
    return _EVERY_ROW if is_used or step.finder.spec.constants.get("surrender_of") == "reserve" else _NO_ROW


def _is_varying(benefit: Any) -> int:
    return int(OPTIONS["benefit"].read(benefit) != "level")


def _schedules(step: Step) -> Origin:
    """Test for an annuity or a varying benefit, in a book that says how long its policies have been in force."""
    if step.measure.has_varying_benefit:
        benefit = step.finder.taken.get("benefit")
        return _NO_ROW if benefit is None else Classified("benefit", _is_varying, benefit)
    if isinstance(step.life.duration, Default):
        return _NO_ROW
    return _IN_SCOPE[Scope.ANNUITIES](step)


# For each scope, the function that builds a step's test of whether a row is in that scope.
_IN_SCOPE: dict[Scope, Callable[[Step], Origin]] = {
    Scope.ANNUITIES: _products_with(is_annuity),
    Scope.INSURANCES: _products_with(is_insurance),
    Scope.PREMIUMS: _premiums,
    Scope.PREMIUMS_OR_ANNUITIES: _premiums_or_annuities,
    Scope.DISCOUNTED_CLAIMS: _discounted_claims,
    Scope.INSTALMENTS: _instalments,
    Scope.OPEN_TERMS: _open_terms,
    Scope.REVERSIONS: _reversions,
    Scope.LATER_EXPENSES: _if_any_is_given(*filter(is_inflated, COSTS)),
    Scope.MAINTENANCE: _if_any_is_given("maintenance_expense"),
    Scope.RESERVES: _reserves,
    Scope.LAPSES: lambda step: _EVERY_ROW if step.finder.spec.has_a_mass_lapse else _if_any_is_given("lapse")(step),
    Scope.SCHEDULES: _schedules,
}
