"""Evaluate a measure, such as an annuity, on a table: prepare the inputs, run the engine and explain its errors."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.columns.column import floats_at
from lifeframe.columns.inputs import broadcast, factorized, is_vector
from lifeframe.core.arrays import constant
from lifeframe.core.valuation.interest import TermStructure
from lifeframe.definitions.inputs import EVERY_INPUT, EXPECTATION_TIMINGS, EXPENSES
from lifeframe.definitions.lives import FIRST, SECOND, LifeLabel
from lifeframe.definitions.measures import EVERY_MEASURE, further_inputs
from lifeframe.engine.options import OPTIONS, product_codes, products_among, read_input
from lifeframe.engine.payment_dates import TIME_INPUTS, round_to_payment_date, round_to_payment_dates
from lifeframe.engine.policies import reserve_formula
from lifeframe.engine.ratings import RATED_TO_DEATH, is_rated
from lifeframe.engine.row_errors import error_for_rows
from lifeframe.engine.runner import Run
from lifeframe.engine.two_lives import SECOND_CURVES
from lifeframe.engine.validation import FAULTY_TABLE, PAST_THE_CURVE, UNDETERMINED, UNKNOWN_KEY, RowError
from lifeframe.engine.yield_curves import YieldCurve
from lifeframe.errors import CallError, OutOfTableError, collect_warnings, require_choice, warn
from lifeframe.frames.assumption import AT_START, OPTIONS_WITHIN_YEARS, TIMES, is_fractional
from lifeframe.frames.decrements import DecrementModel
from lifeframe.frames.expectations import OWN_YEARS_LIVED
from lifeframe.frames.life_keys import model_for, sexes_in, with_keywords
from lifeframe.frames.model import Model
from lifeframe.frames.summary import coverage, suggestion_for
from lifeframe.frames.years_lived import YEARS_LIVED
from lifeframe.messages import ByInterface, Message, Text, argument, listed, suggest
from lifeframe.recognition.sexes import sex_in

Models = Sequence[Model]  # one for each life
LIVES = (FIRST, SECOND)


def life_inputs(age: Any, issue_age: Any, duration: Any, life_label: LifeLabel = FIRST) -> dict[str, Any]:
    """Return the inputs that identify one life: either its attained age, or its issue age and duration."""
    suffix = life_label.suffix
    if issue_age is None and duration is None and age is not None:
        return {"age" + suffix: age}
    if age is None and issue_age is not None:
        return {"issue_age" + suffix: issue_age} | ({} if duration is None else {"duration" + suffix: duration})
    if issue_age is None:
        reason = "" if age is None else f" age{suffix} with duration is refused, as it could mean either age."
    else:
        reason = f" Both were given: for select rates, leave age{suffix} out."
    raise CallError(
        f"Give {'the second' if suffix else 'a'} life either as age{suffix} (its attained age), or as ",
        argument("issue_age" + suffix),
        " with ",
        argument("duration"),
        f".{reason}",
        code="missing_argument" if age is None else "conflicting_arguments",
    )


def term_or_life(n: Any) -> Any:
    """Return the term `n`, or infinity (the whole of life) if `n` is None."""
    return np.inf if n is None else n


def required_time(measure: str, name: str, value: Any) -> Any:
    """Return `value`, or raise an error if this required time argument of the measure is None."""
    if value is None:
        raise CallError(f"{measure}() needs {name}, in years from now.", code="missing_argument")
    return value


def annuity_terms(defer: Any, increase: Any, guarantee: Any, start_age: Any) -> dict[str, Any]:
    """Return the annuity's optional terms as inputs, leaving out those that the formula can skip.

    An `increase` or a `guarantee` of 0 is left out. `defer` is always included.
    """
    terms = {"defer": defer, "increase": increase, "guarantee": guarantee}
    given = {name: value for name, value in terms.items() if not (type(value) in (int, float) and value == 0)}
    if start_age is not None:
        require_compatible_inputs("annuity", [*given, "start_age"], None)
        given["start_age"] = start_age
    return {"defer": 0} | given


def expectation_terms(weights: Any = None, rate: Any = None, timing: Any = "continuous") -> dict[str, Any]:
    """Return the inputs that weight or discount an expectation of life, leaving out those that have no effect."""
    require_choice("timing", timing, EXPECTATION_TIMINGS)
    if timing == "due" and rate is None:
        raise CallError(
            "timing says how years are discounted, and needs ", argument("rate"), ".", code="missing_argument"
        )
    if weights is not None and not pd.api.types.is_scalar(weights):
        raise CallError(
            argument("weights"), f" takes the name of a column of the table, and not a {type(weights).__name__}."
        )
    given = {"weights": weights, "rate": rate, "timing": timing if timing == "due" else None}
    return {name: value for name, value in given.items() if value is not None}


def require_compatible_inputs(measure: str, given: Collection[Hashable], rate: Any) -> None:
    """Raise an error if the inputs named in `given` conflict, or lack one that `rate` makes necessary."""
    if "start_age" in given and "defer" in given:
        raise CallError(
            "start_age and defer each say when payment starts. Give one of them.", code="conflicting_arguments"
        )
    if "reversion" in given and "status" in given:
        raise CallError(
            "reversion says what is paid after each death, and so does status. Give one of them.",
            code="conflicting_arguments",
        )
    if EVERY_MEASURE[measure].is_a_reserve and "premium" not in given and isinstance(rate, YieldCurve | TermStructure):
        raise CallError(
            "A yield curve starts now, and so cannot give the premium that was set at issue. Give ",
            argument("premium"),
            ", the yearly total that is really payable; for a book's column, ",
            suggest(columns={"premium": ...}),
            ".",
            code="missing_argument",
        )


def evaluate(
    models: Models, measure: str, given: dict[str, Any], keys: Sequence[Any], errors: str, keywords: Mapping[str, Any]
) -> Any:
    """Evaluate a measure for a direct call, such as `df.life.npx(60, 5)`.

    `models` and `keys` have one entry for each life. `keywords` are those that the method does not name: ratings,
    expenses and the tables' keys. Scalar inputs give a float, arrays an array, and Series a Series.
    """
    if errors != "raise":
        require_choice("errors", errors, ("raise", "coerce"))
    if keywords:
        inputs, keywords = _further_inputs(measure, models, keywords)
        given = given | inputs
        _require_inputs_of_the_method(given)
    if keywords:
        keys = with_keywords(measure, models, keys, keywords)
    are_plain = models[0].is_plain and models[-1].is_plain
    if not are_plain:
        models = [model_for(*life) for life in zip(LIVES, models, keys, strict=False)]
    if "rate" in given:
        require_compatible_inputs(measure, given.keys() - {"defer"}, given["rate"])
    if type(given.get("amount")) is int and given["amount"] == 1:
        del given["amount"]  # the formulas already value an amount of 1
    keys_by_life = [_keys_of(*life, given) for life in zip(LIVES, models, keys, strict=False)]
    given, *broadcast_keys, shape = broadcast(given, *keys_by_life)
    inputs = _read_inputs(given)
    for life_label, model, life_keys in zip(LIVES, models, broadcast_keys, strict=False):
        if life_keys:
            inputs["table" + life_label.suffix] = model.matcher.table(life_keys)
    run = prepare(models, measure, inputs, shape.size)
    outcome = run.finish()
    warnings = []
    for message, rows in run.doubts.items():
        if floats_at(rows, slice(0, shape.size)).any():
            warnings.append(message)
    if not are_plain:
        weights = [given["weights"]] if "weights" in given else []
        warnings += [warning for model in models for warning in model.whole.warnings_beside(weights)]
        lost = [model.lost_assumption for model in models if model.lost_assumption]
        is_paid_at_exits = "rate" in given and any(AT_START in model.frame.attrs for model in models)
        if lost and (is_paid_at_exits or _looks_inside_a_year(measure, given, inputs, shape.size)):
            warnings += lost
    if _is_one_lifes_expectation(measure, models) and _own_years_lived_matter(models[0], inputs, shape.size):
        warnings.append(OWN_YEARS_LIVED)
    for life_label, model, given_keys in zip(LIVES, models, keys, strict=False):
        if given_keys is not None and model.only_sex:
            warnings += _sex_mismatch_warnings(model.only_sex, given_keys, life_label)
    if outcome.row_errors:
        if errors == "raise":
            reported_inputs = {each: value for each, value in given.items() if each not in OPTIONS or is_vector(value)}
            for life_label, life_keys in zip(LIVES, broadcast_keys, strict=False):
                reported_inputs |= {f"{key}{life_label.suffix}": value for key, value in life_keys.items()}
            raise error_for_rows(measure, outcome, reported_inputs, shape, partial(advice_for, models))
        with collect_warnings() as key_code_warnings:
            for model, life_keys in zip(models, broadcast_keys, strict=True):
                model.matcher.warn_about_sex_codes(life_keys)
        warnings += key_code_warnings
    warn(*warnings)
    return shape.labelled(outcome.values, measure)


def _require_inputs_of_the_method(given: Mapping[str, Any]) -> None:
    """Raise an error if a direct call lacks an input that its `reserve_method` needs, or has one that it leaves out."""
    method = given.get("reserve_method")
    if method == "gross" and "premium" not in given:
        raise CallError("A gross reserve needs ", argument("premium"), ", the yearly total.", code="missing_argument")
    if method in ("net", "fpt") and (unused := [name for name in ("premium", *EXPENSES) if name in given]):
        raise CallError(
            f"The reserve_method {method!r} has its own premium and no expenses. Leave out {listed(unused)}, or give ",
            suggest(reserve_method="gross"),
            ".",
            code="conflicting_arguments",
        )


def _is_one_lifes_expectation(measure: str, models: Models) -> bool:
    return EVERY_MEASURE[measure].is_an_expectation and len(models) == 1


def _further_inputs(measure: str, models: Models, keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split a call's keywords into the inputs that have an effect, such as ratings, and those that may be keys."""
    offered = () if isinstance(models[0], DecrementModel) else further_inputs(measure, len(models))
    inputs, others = {}, {}
    for name, value in keywords.items():
        if name not in offered or any(name.removesuffix("2") in model.tables.key_column_names for model in models):
            others[name] = value
        elif value is not None and not (type(value) in (int, float) and value == EVERY_INPUT[name].neutral):
            inputs[name] = value
    return inputs, others


def _looks_inside_a_year(measure: str, given: Mapping[str, Any], inputs: Mapping[str, Any], size: int) -> bool:
    """Return whether any life's value depends on the fractional-age assumption."""
    if EVERY_MEASURE[measure].looks_inside_years:
        return True
    for name, is_within_years in OPTIONS_WITHIN_YEARS.items():
        if name in given and any(
            map(is_within_years, factorized(given[name])[1] if is_vector(given[name]) else [given[name]])
        ):
            return True
    with np.errstate(all="ignore"):
        return any(is_fractional(floats_at(inputs[name], slice(0, size))).any() for name in TIMES if name in inputs)


def _own_years_lived_matter(model: Model, inputs: Mapping[str, Any], size: int) -> bool:
    """Return whether the table's own a_x or L_x would move any life's complete expectation."""
    if inputs["curtate"] is True or model.own_years_lived is None:
        return False
    table, age, issue_age, duration, n = (
        floats_at(inputs.get(name, constant(0)), slice(0, size))
        for name in ("table", "age", "issue_age", "duration", "n")
    )
    with np.errstate(all="ignore"):
        return bool(model.own_years_lived.move(table, age + issue_age + duration, n).any())


def _keys_of(life_label: LifeLabel, model: Model, keys: Any, given: Mapping[str, Any]) -> dict[Hashable, Any]:
    """Return the key values that choose this life's table.

    There are none if the life is absent or there are no keys.
    """
    is_absent = life_label is SECOND and given.get("age2", 0) is None
    return model.matcher.wanted(keys, life_label.suffix) if model.tables.keys and not is_absent else {}


def _sex_mismatch_warnings(only_sex: str, keys: Any, life_label: LifeLabel) -> list[Message]:
    """Return a warning if the table is for one sex and `keys` includes a life of the other."""
    sexes = sexes_in(keys, life_label)
    if sexes is None:
        return []
    codes = pd.unique(sexes if isinstance(sexes, pd.Series) else np.asarray(sexes, object).ravel())
    other = "female" if only_sex == "male" else "male"
    if not any(sex_in(str(code), letters=True) == other for code in codes):
        return []
    return [
        Message(
            f"keys has a {other} life, but the table says that it is for {only_sex} lives. "
            "Use a table with a sex column, or if this is meant, ",
            suggest("df.life", by=[]),
            ".",
            code="sex_mismatch",
        )
    ]


def _read_inputs(given: Mapping[str, Any]) -> dict[str, Any]:
    """Convert the caller's arguments to the scalars and columns that the engine reads."""
    inputs = {name: value if name == "product" else read_input(name, value) for name, value in given.items()}
    if "product" in given:
        inputs["products"] = products_among(given["product"])
        inputs["product"] = product_codes(given["product"], inputs["products"])
    if "frequency" in inputs:
        in_single_precision = [name for name in TIME_INPUTS if isinstance(given.get(name), np.float32)]
        inputs |= {name: round_to_payment_date(given[name], inputs["frequency"]) for name in in_single_precision}
    return inputs


def prepare(models: Models, measure: str, inputs: Mapping[str, Any], size: int) -> Run:
    """Return the engine run that evaluates `measure` for `size` rows of inputs."""
    inputs = round_to_payment_dates(inputs)
    if len(models) > 1:
        inputs[SECOND_CURVES] = models[1].curves
    if isinstance(models[0], DecrementModel):
        if "cause" in inputs:
            inputs["cause"] = models[0].curves_of(inputs["cause"])
        run = Run(models[0].exit_curves, measure, inputs, size)
        if last_exits := models[0].last_exits:
            run.doubts[last_exits.warning] = last_exits.matter(measure, inputs)
        return run
    if EVERY_MEASURE[measure].is_a_reserve:
        measure = reserve_formula(inputs)
    if "weights" in inputs:
        return Run(models[0].weighted_curves(inputs.pop("weights")), measure, inputs, size)
    if (
        models[0].has_only_expectations
        and _is_one_lifes_expectation(measure, models)
        and not (is_rated(inputs) or "rate" in inputs)
    ):
        return Run(models[0].printed_curves, measure, inputs, size)
    return Run(models[0].curves, measure, inputs, size)


def describe_reason(models: Models, row_error: RowError) -> str:
    """Return a row error's short reason. For an unknown key, it also lists the keys that the table has."""
    if row_error.of(None) == UNKNOWN_KEY:
        return f"{row_error.in_words} (the table has {_model_of(models, row_error).tables.describe()})"
    return row_error.in_words


def _model_of(models: Models, row_error: RowError) -> Model:
    """Return the model of the life that the row error is about."""
    return models[(row_error.life_label or FIRST).position]


def advice_for(models: Models, row_error: RowError) -> Message:
    """Return the advice that ends a row error's message: the relevant facts about the table, then a suggestion."""
    if row_error.lacks_second_life:
        return Message(row_error.suggestion, " A row with no second life needs a reversion of 0.")
    model, row_error = _model_of(models, row_error), row_error.of(None)
    if row_error == UNKNOWN_KEY:
        return Message(f"The table's keys are {model.tables.describe(stand_ins=True)}. ", row_error.suggestion)
    if row_error == FAULTY_TABLE:
        return model.whole.error_for(model.whole.faults).message
    if row_error.error is not OutOfTableError or row_error in (PAST_THE_CURVE, RATED_TO_DEATH):
        return Message(row_error.suggestion)
    sentences: list[Text] = [coverage(model)]
    if isinstance(model, DecrementModel):
        return Message.join(" ", [*sentences, model.suggestion_for(row_error)])
    if row_error == UNDETERMINED and not model.has_only_expectations:
        check = ByInterface(suggest("check"), suggest("df.life.check"))
        lacks_open_expectation = np.isfinite(model.curves.open_age) & np.isnan(model.curves.open_expectation)
        if lacks_open_expectation.any() and model.contradicted(*YEARS_LIVED):
            sentences.append(Message("The years lived that ", check, " reports are not used."))
        if any(problems.role == "m_x" for problems in model.minor_problems()):
            sentences.append(Message(check, " reports an m_x that cannot be used."))
    return Message.join(" ", [*sentences, suggestion_for(model, row_error)])
