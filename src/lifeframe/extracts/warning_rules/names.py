"""Warning rules that follow from the call's arguments and the extract's column names."""

from collections.abc import Hashable, Iterator
from typing import Any

from lifeframe.columns.inputs import loosely
from lifeframe.definitions.inputs import Scope, input_spec, units_of
from lifeframe.definitions.products import BUILT_IN
from lifeframe.extracts.explanation import describe_value
from lifeframe.extracts.origins import NEVER, BookTest, Classified, Constant, Default, Field
from lifeframe.extracts.plan import Plan, Step
from lifeframe.extracts.similar_names import has_a_word, looks_like, says_policy_year, unit_in
from lifeframe.messages import ByInterface, Message, argument, listed, shown, suggest


def suggest_units(name: Hashable, likely: str, standard: str) -> Message:
    """Suggest stating the unit of the input `name`: either the `likely` one, or the `standard` one that was assumed."""
    return Message(
        "Give ",
        suggest(units={name: likely}),
        ", or else ",
        suggest(units={name: standard}),
        ".",
        code="ambiguous_unit",
    )


def _similar_columns(plan: Plan) -> Iterator[Message]:
    """Warn if an input takes its default although an unused column has a similar name."""
    for name, default, similar in _defaults_beside_similar_columns(plan):
        if not _is_judged_by_values(name, similar):
            yield similar_column_warning(default, name, *similar)


def similar_columns_with_an_effect(plan: Plan) -> Iterator[BookTest]:
    """Warn of a column that looks like `count` or `lapse`, unless its values show that it is rightly left out."""
    for name, default, similar in _defaults_beside_similar_columns(plan):
        if _is_judged_by_values(name, similar):
            has_an_effect = Classified(name, _HAS_AN_EFFECT[name], Field(name, similar[0]))
            yield BookTest(similar_column_warning(default, name, *similar), has_an_effect, refutes=NEVER)


def _is_judged_by_values(name: str, similar: list[Hashable]) -> bool:
    return name in _HAS_AN_EFFECT and len(similar) == 1


def _is_not_one_policy(count: Any) -> int:
    return str(count) not in ("1", "1.0")


def _is_not_a_flag(lapse: Any) -> int:
    """Return whether a value could be a rate. Many extracts mark the policies that have lapsed with a 1."""
    return str(lapse).casefold() not in ("0", "0.0", "1", "1.0", "false", "true")


_HAS_AN_EFFECT = {"count": _is_not_one_policy, "lapse": _is_not_a_flag}


def _defaults_beside_similar_columns(plan: Plan) -> Iterator[tuple[str, Default, list[Hashable]]]:
    """Yield each input that takes its default, with the unused columns that look like it, if there are any."""
    unused_headers = plan.unclaimed_columns()
    for step in plan.steps.values():
        for name, default in step.finder.defaulted.items():
            # A column with the input's exact name was found already, and the measure did not need it.
            similar = [
                header for header in unused_headers if looks_like(header, name) and header != step.finder.column(name)
            ]
            if name == "premium" and step.measure.is_a_reserve:  # a net premium is what it takes anyway
                similar = [header for header in similar if not has_a_word(header, ("net",))]
            # Most extracts have an unrelated status column, so that one is judged by its values instead.
            if similar and name != "status" and not _is_for_another_product(step, name):
                yield name, default, similar


def _is_for_another_product(step: Step, name: str) -> bool:
    """Return whether an input is only for annuities and the call says that no policy is one, or the reverse."""
    product = step.inputs.get("product")
    if not isinstance(product, Constant) or not isinstance(product.value, str):
        return False
    is_an_annuity = any(spec.is_annuity and loosely(spec.name) == loosely(product.value) for spec in BUILT_IN)
    return input_spec(name).only_for == (Scope.INSURANCES if is_an_annuity else Scope.ANNUITIES,)


def similar_column_warning(default: Default, name: str, header: Hashable, *others: Hashable) -> Message:
    """Build the warning that `default` was used although the column `header`, and any `others`, resemble `name`."""
    taken_as = "not given" if default.value is None else f"taken as {describe_value(default.value)}"
    if default == Default("premium", None):
        taken_as = "not given, so the reserve is on a premium that pays for the policy"
    suggestion = Message(suggest(columns={name: header}))
    unit = "policy_year" if name == "duration" and says_policy_year(header) else unit_in(header, name)
    if unit:
        suggestion += Message(" and ", suggest(units={name: unit}))
    return Message(
        f"{default.input} is {taken_as}, but the column {shown(header)} looks like {name}. To use it, give ",
        suggestion,
        "; to ignore it, ",
        suggest(columns={name: None}),
        ".",
        f" Or the right column may be {listed(others)}." if others else "",
        code="unused_column",
    )


def _sum_insured_is_no_amount(plan: Plan) -> Iterator[Message]:
    """Warn if an insurance or an endowment is valued for 1, although the extract has a sum insured."""
    columns = plan.request.columns
    for step in plan.steps.values():
        if step.measure.is_a_benefit and "amount" in step.finder.defaulted:
            similar = (header for header in plan.headers if looks_like(header, "sum_insured"))
            header = columns.get("sum_insured", next(similar, None))
            if header is not None:
                yield Message(
                    f"{step.method} is for a benefit of 1, as it takes amount and not sum_insured. To use the column "
                    f"{shown(header)}, give ",
                    suggest(columns={"amount": header}),
                    "; to ignore it, ",
                    suggest(columns={"amount": None}),
                    ".",
                    code="unused_column",
                )


def _age_basis_mismatch(plan: Plan) -> Iterator[Message]:
    """Warn if `age_basis` differs from the age basis in the table's attrs."""
    for step in plan.steps.values():
        given = step.finder.spec.constants.get("age_basis")
        for life in step.lives:
            stated = life.table_age_basis
            if given is not None and stated is not None and given != stated:
                table = "the second life's table" if life.life_label.suffix else "the table"
                use_it = (
                    Message("Give ", suggest(age_basis=stated), "; or if") if stated in ("last", "nearest") else "If"
                )
                yield Message(
                    f"age_basis is {shown(given)}, but {table} was made for age {stated} birthday. ",
                    use_it,
                    f' this is meant, first set the table\'s attrs["age_basis"] to {shown(given)}.',
                    code="age_basis_mismatch",
                )


def _reversion_left_out(plan: Plan) -> Iterator[Message]:
    """Warn if an annuity is valued on one life although the extract has a reversion column."""
    request = plan.request
    pays_an_annuity = any("timing" in step.inputs for step in plan.steps.values())
    if pays_an_annuity and len(request.models) == 1 and "reversion" not in request.columns:
        for header in plan.headers:
            names_a_survivor = has_a_word(header, ("revers", "spouse", "survivor", "dependant"))  # not just "share"
            if names_a_survivor and looks_like(header, "reversion") and header not in plan.columns():
                yield Message(
                    f"the column {shown(header)} looks like a second life's share, which one life's annuity leaves "
                    "out. To value it, ",
                    ByInterface("score two lives", "use lifeframe score with --column reversion=COLUMN"),
                    "; to ignore it, give ",
                    suggest(columns={"reversion": None}),
                    ".",
                    code="unused_column",
                )


def _n_may_be_a_count(plan: Plan) -> Iterator[Message]:
    """Warn if `n` is read from a column named "N", which often holds a number of lives."""
    if Field("n", "N") in plan.taken() and "n" not in plan.request.columns:
        yield Message(
            "n, the number of years, comes from the column 'N', which is often a number of lives. To use it, give ",
            suggest(columns={"n": "N"}),
            "; to ignore it, ",
            suggest(columns={"n": None}),
            ".",
            code="ambiguous_column",
        )


def _unit_in_a_header(plan: Plan) -> Iterator[Message]:
    """Warn if a header states a unit, such as months, and `units=` does not mention that input."""
    for given in plan.taken():
        if not isinstance(given, Field) or given.input in plan.request.units:
            continue
        if unit := unit_in(given.column, given.input):
            standard = units_of(given.input)[0]
            yield Message(
                f"{given.input} is taken as {standard!r}, but the header {shown(given.column)} says {unit!r}. ",
                suggest_units(given.input, unit, standard),
            )


def _monthly_renewal_expense(plan: Plan) -> Iterator[Message]:
    """Warn that a monthly renewal expense is paid once a year, and not in the first."""
    if plan.request.units.get("renewal_expense") == "monthly":
        yield Message(
            "renewal_expense is monthly, but twelve times it is paid on each anniversary, and none in the first year. "
            "For an expense that is paid every month, give it as ",
            argument("maintenance_expense"),
            " with ",
            suggest(expense_frequency=12),
            "; to keep this, give the yearly total with no unit.",
            code="ambiguous_convention",
        )


NAME_RULES = (
    _monthly_renewal_expense,
    _similar_columns,
    _sum_insured_is_no_amount,
    _age_basis_mismatch,
    _reversion_left_out,
    _n_may_be_a_count,
    _unit_in_a_header,
)
