"""Text that several public docstrings share. A docstring includes it with a line such as `{age, n}`.

An input, such as `rate`, is described in `definitions/inputs.py`. Other shared parameters and sections are described
here. A parameter with a meaning of its own in one method is simply written out in that method's docstring.
"""

from collections.abc import Collection, Mapping

from lifeframe.api.docstrings import fill_docstring, parameter_entry, wrapped
from lifeframe.definitions.inputs import (
    CASH_FLOW_INPUTS,
    CENSUS_INPUTS,
    DECREMENT_INPUTS,
    EVERY_INPUT,
    EXPENSES,
    INPUTS,
    RATINGS,
    STUDY_INPUTS,
    TWO_LIFE_INPUTS,
    InputKind,
    InputSpec,
)
from lifeframe.definitions.measures import ratings_of
from lifeframe.definitions.products import INSURANCE_NAMES
from lifeframe.definitions.stresses import CHANGES
from lifeframe.messages import listed

_TYPE_NAMES = {InputKind.DATE: "date", InputKind.WORD: "str"}  # every other kind of input is a float

# The type and the description of each shared parameter that is not an input.
_PARAMETERS = {
    "policies": (
        "DataFrame or stream",
        """A row for each policy: a pandas, Polars, Dask or PySpark DataFrame, a Polars LazyFrame, an Arrow table,
        dataset or stream, or a DuckDB relation.""",
    ),
    "keys": (
        "mapping or DataFrame",
        """Which table each life is on, if the frame holds several: ``{"sex": "F"}``. A key's value may be a column.
        A pandas or Polars frame, or an Arrow table, has a column for each key. A Series is the key of its name.""",
    ),
    "keys2": ("mapping or DataFrame", "Which table the second life is on, if its frame holds several."),
    "errors": (
        '{"raise", "coerce"}',
        """Whether a life that has no value raises an error, or gives NaN.""",
    ),
    "measures": (
        "str, list or mapping",
        """The names of methods that take lives, such as ``["npx", "annuity"]``. A mapping names the new columns, and
        may give each measure inputs of its own: ``{"q_5": ("nqx", {"n": 5})}``.""",
    ),
    "columns": (
        "mapping",
        """The column that holds each input or key: ``{"issue_age": "entry"}``. None, in place of a column's name,
        ignores the column that has the input's own name.""",
    ),
    "recode": ("mapping", """The meanings of the extract's codes, by input or key: ``{"sex": {1: "M", 2: "F"}}``."""),
    "units": (
        "mapping",
        """The unit of each input that is not in the usual one: ``{"term": "months"}``. A time or an age may be in
        "months", and a rate in "percent" or "per_mille". `duration` may be a "policy_year", which is 1 at issue.
        `premium` and `amount` may be "monthly".""",
    ),
    "overwrite": (
        "bool",
        "If True, a result replaces the policies' column of the same name, so that a notebook's cell can be run again.",
    ),
    "error_column": ("str", """The name of the column of reasons that ``errors="coerce"`` adds."""),
    "within_term": (
        "bool",
        """If True, nothing counts past a policy's term, and a policy that has ended is worth 0. If False, the term
        never sets or limits `n`. By default the term sets `n` only if no `n` is given.""",
    ),
    "age_basis": (
        '{"last", "nearest"}',
        """How the issue age is worked out from `birth_date` and `issue_date`: as age "last" or "nearest" birthday.""",
    ),
    "date_format": (
        "str",
        """The format of dates that are text, such as "%d/%m/%Y", or "excel" for a spreadsheet's serial numbers. It is
        required if the day and the month could be swapped, or if years have two digits.""",
    ),
    "sheet": ("str or int", "The sheet to read, if the file is a workbook."),
    "encoding": ("str", """The encoding of a CSV file, such as "cp1252". By default it is detected."""),
    "decimal": ('{".", ","}', "The decimal mark of numbers that a file holds as text. By default it is detected."),
    "header_row": (
        "int",
        "The line or row of a file's header, counted from 1. By default the header is found below any titles.",
    ),
    "storage_options": (
        "mapping",
        """For a URL, the options of its fsspec file system, such as credentials, as in pandas.""",
    ),
    "progress": ("bool", "Whether to show a progress bar on standard error, while a file is read."),
    "period": (
        '{"year", "quarter", "month"}',
        "The length of each step of the projection. A period includes its start and excludes its end.",
    ),
    "lapse": (
        "float, list of float, callable or mapping",
        """The yearly rate of lapse: one number; a list by policy year from issue, whose last rate continues; a function
        of the arrays ``(year, term)``; or a mapping from each product's name to one of those. For a rate for each
        policy, give ``columns={"lapse": ...}``.""",
    ),
    "reserve_table": ("LifeTable", "The table of the reserves. By default it is the projection's own."),
    "lapse_timing": (
        '{"period_end", "anniversary"}',
        """When policies lapse: at the end of each period, or only on policy anniversaries, just before the premium that
        is then due. By default it is "period_end", with a warning wherever the choice changes a sum of money.""",
    ),
    "horizon": ("float", "The years to project. By default the projection runs until no policy is left."),
    "claims": ('{"start", "middle", "end"}', "The point in its period from which a death benefit is discounted."),
}

_SETTINGS = """\
columns : mapping, optional
    The column that plays each role, where its name is not recognised: ``{"age": "Edad"}``. The role
    "1000q_x" is a rate per mille, and "a_x/n" is a_x as a fraction of the age group. None, in place
    of a column's name, says that no column has the role.
by : str or list, optional
    The key columns of a frame that holds several tables. By default they are inferred.
fractional : {"udd", "constant_force", "balducci"} or mapping, optional
    How deaths fall within a year of age. A mapping, such as ``{50: "balducci"}``, chooses by age.
    The default is uniform deaths ("udd"), but ages inside an age group can be used only if it is set.
radix : float, default 100000
    The survivors at the first known age, for a table that gives no l_x or d_x.
trust : {"q_x", "l_x"}, optional
    The one column to use, where the columns disagree. The others are worked out from it, so after
    editing a column, trust it.
rows : {"issue_age", "age"}, optional
    What a row stands for, in a select grid whose columns are numbered durations."""

_MEASURE_RESULT = """\
Returns
-------
float, numpy.ndarray or pandas.Series
    A float for numbers, an array for lists and arrays, and a Series for Series. The arguments
    are broadcast together, so each may be one value or have a value for each life.

Raises
------
OutOfTableError
    If a value depends on a rate that the table does not give.
PolicyError
    If an input is missing or invalid, or a key is not in the table.
InconsistentTableError
    If the table's cells are impossible, or contradict each other."""

_SCORED_POLICIES = """\
DataFrame or stream
    The policies, unchanged and in order, with the new columns. A frame or an Arrow table comes back
    as the same type, and is lazy if `policies` is. A stream, a dataset or a DuckDB relation gives a
    ``pyarrow.RecordBatchReader``, which is scored as it is read."""

_BOOK_ERRORS = """\
ColumnError
    If an input that is needed has no column, or it is not clear which column holds it.
PolicyError
    If a row has a missing or invalid input, or a key that is not in the table.
OutOfTableError
    If a row needs a rate that the table does not give."""

_FILE_ERRORS = """\
FileFormatError
    If a file cannot be read or written as asked."""

_TABLE_ERRORS = """\
InconsistentTableError
    If the table's cells are impossible, or contradict each other."""

_ADJUSTED_TABLE = """\
Returns
-------
pandas.DataFrame
    A new table in long form, with the standard column names. Its ``attrs["history"]`` records the
    change. Settings such as `fractional` do not carry over to it."""


def _input_entry(name: str, spec: InputSpec) -> str:
    type_name = spec.type_name or _TYPE_NAMES.get(spec.kind, "float")
    return parameter_entry(name, f"{type_name} or array-like", spec.description)


def _group_of(name: str) -> str:
    """Return the heading under which an input is listed."""
    return next((heading for heading, names in _GROUPS.items() if name in names), _PAYMENTS)


def _constants_entry(job: str, inputs: Mapping[str, InputSpec], options: Collection[str] = ()) -> str:
    """Document `**constants`, with a bullet for each of the `inputs` that the job takes, and for further `options`."""
    introduction = """A value for any input below, or for a key of the table, such as ``sex="F"``. An input that is not
        given here comes from the column that `columns` names. Failing that, one that is marked as a fact comes from
        the column of its own name."""
    bullets = {
        name: f"``{name}``{' (fact)' if spec.is_fact else ''}: {spec.description}"
        for name, spec in inputs.items()
        if job in spec.jobs
    }
    bullets |= {name: f"``{name}``: {_PARAMETERS[name][1]}" for name in ("age_basis", "date_format", *options)}
    lines = ["**constants", wrapped(introduction, "    ")]
    for heading in _GROUPS:
        if own := [wrapped(text, "    ", "- ") for name, text in bullets.items() if _group_of(name) == heading]:
            lines += ["", f"    {heading}:", "", *own]
    return "\n".join(lines)


_PAYMENTS = "What is valued, and how"
_GROUPS: dict[str, Collection[str]] = {
    "The life and its policy": [name for name, spec in (INPUTS | CENSUS_INPUTS).items() if spec.is_fact] + ["count"],
    _PAYMENTS: (),
    "Expenses": EXPENSES,
    "Ratings": RATINGS,
    "Surrenders, new business and reserves": [*CASH_FLOW_INPUTS.keys() - {"count"}, "reserve_table"],
    "For two lives only": TWO_LIFE_INPUTS,
    "For a `DecrementTable` only": DECREMENT_INPUTS,
    "How the book is read": ("age_basis", "date_format", "columns", "recode", "units", "within_term", "error_column"),
}
_SCORED_INPUTS = INPUTS | TWO_LIFE_INPUTS | DECREMENT_INPUTS | {"count": CASH_FLOW_INPUTS["count"]}
# A projection takes rate and lapse as parameters of its own, and reads these three inputs as facts.
_PROJECTED_INPUTS = {
    name: spec._replace(is_fact=spec.is_fact or name in ("premium", "count", "amount"))
    for name, spec in (_SCORED_INPUTS | CASH_FLOW_INPUTS).items()
    if name not in ("rate", "lapse", "lapse_timing")
}
# A study takes anniversary_exit as a parameter of its own.
_STUDIED_INPUTS = {name: spec for name, spec in (INPUTS | STUDY_INPUTS).items() if name != "anniversary_exit"}
_READING_OPTIONS = ("recode", "units", "within_term")

_RATINGS = " ".join(
    f"`{name}` is t{spec.description[1:].partition('. ')[0].rstrip('.')}." for name, spec in RATINGS.items()
)

SHARED_TEXT = {
    **{name: _input_entry(name, spec) for name, spec in EVERY_INPUT.items()},
    **{name: parameter_entry(name, *entry) for name, entry in _PARAMETERS.items()},
    "policies_or_file": parameter_entry(
        "policies",
        "DataFrame, stream, path, URL or open file",
        "A row for each policy, in anything that `score` takes or `score_file` reads.",
    ),
    "term_or_life": parameter_entry(
        "n", "float or array-like, optional", "The most years to count. By default, the rest of life is counted."
    ),
    "required_term": parameter_entry("n", "float or array-like", "The years from now to maturity. It is required."),
    "claim_frequency": parameter_entry(
        "frequency",
        "int, str or array-like, default 1",
        """The number of periods in a year, up to 366. The benefit is paid at the end of the period of death, or with
        "continuous" at the moment of death.""",
    ),
    "policy_product": parameter_entry(
        "product", "str, Product or array-like", f"The type of policy: {listed(INSURANCE_NAMES)}, or one of your own."
    ),
    "ratings": parameter_entry(", ".join(ratings_of(1)), "float or array-like, optional", _RATINGS),
    "ratings_of_two": parameter_entry(
        ", ".join(ratings_of(2)), "float or array-like, optional", f"{_RATINGS} The second life's end in 2."
    ),
    "policy_issue_age2": parameter_entry("issue_age2", "float or array-like", "The second life's age at issue."),
    "policy_duration": parameter_entry(
        "duration",
        "float or array-like",
        """The years since issue. Do not round it: 5/12 is just before a monthly premium, but 0.416667 is just after
        it.""",
    ),
    "premium_frequency": parameter_entry(
        "frequency",
        "int, str or array-like, default 1",
        """The number of premiums in a year, up to 366, or "continuous". They are counted from issue.""",
    ),
    "policy_claims": parameter_entry(
        "claims",
        'str or array-like, default "end"',
        """When a death benefit is paid: at the "end" of the policy year, or at the moment of death ("immediate").""",
    ),
    "row_errors": parameter_entry(
        "errors",
        '{"raise", "coerce"}, default "raise"',
        "Whether a row that cannot be valued raises an error, or gives NaN with the reason in an added column.",
    ),
    "total_errors": parameter_entry(
        "errors",
        '{"raise", "coerce"}, default "raise"',
        "Whether a row that cannot be used raises an error, or is left out of the totals with a warning.",
    ),
    "keywords": "**keywords\n"
    + wrapped(
        """The table's keys by name, such as ``sex="F"``, in place of `keys`. A second life's end in 2.""", "    "
    ),
    "scenarios": "\n".join(
        [
            "scenarios : mapping",
            wrapped(
                "The changes of each scenario, by its name. A keyword of the call is replaced, unless it is `by` or "
                "`errors`, or says how a file is read. The other changes are:",
                "    ",
            ),
            "",
            *(wrapped(f"``{name}``: {change.description}", "    ", "- ") for name, change in CHANGES.items()),
        ]
    ),
    "score_constants": _constants_entry("score", _SCORED_INPUTS),
    "score_file_constants": _constants_entry("score", _SCORED_INPUTS, (*_READING_OPTIONS, "error_column")),
    "explain_constants": _constants_entry("score", _SCORED_INPUTS, ("columns", *_READING_OPTIONS)),
    "projection_constants": _constants_entry(
        "cashflows", _PROJECTED_INPUTS, ("reserve_table", "columns", *_READING_OPTIONS)
    ),
    "census_constants": _constants_entry("experience", _STUDIED_INPUTS),
    "settings": _SETTINGS,
    "measure_result": _MEASURE_RESULT,
    "adjusted_table": _ADJUSTED_TABLE,
    "scored_policies": _SCORED_POLICIES,
    "book_errors": _BOOK_ERRORS,
    "file_errors": _FILE_ERRORS,
    "table_errors": _TABLE_ERRORS,
}

with_shared_docs = fill_docstring(SHARED_TEXT)
