"""The table of inputs: what each means, where it may come from, which rows it affects, and its usual column names.

Validation, the command line's flags, the docstrings and the test of unused arguments all follow from this table.
"""

from collections.abc import Hashable, Mapping
from enum import Enum, auto
from typing import NamedTuple

from lifeframe.core.arrays import MAX_AGE
from lifeframe.core.survival.couples import STATUSES
from lifeframe.definitions.products import INSURANCE_NAMES
from lifeframe.error_codes import Code
from lifeframe.messages import listed

OLDEST = 150  # A term that ends after this age, or a pension that starts after it, is taken to be a mistake.


class InputKind(Enum):
    """The type of value that an input holds, which decides how it is parsed and which units it may have."""

    YEARS = auto()  # a time or an age
    RATE = auto()
    MONEY = auto()
    NUMBER = auto()
    DATE = auto()
    WORD = auto()  # a product, an option or a key


class Scope(Enum):
    """The rows that an input can affect. Each value is used in a warning, and `unused.py` has the test for each."""

    ANNUITIES = "annuities"
    INSURANCES = "insurance policies"
    DISCOUNTED_CLAIMS = "death benefits that are discounted at a rate"
    PREMIUMS = "policies with a premium"
    PREMIUMS_OR_ANNUITIES = "premiums and annuities"
    INSTALMENTS = "payments that are not continuous"
    OPEN_TERMS = "rows with a blank term (in these measures)"
    REVERSIONS = "annuities with a reversion above 0"
    OWN_PRODUCTS = "policies"  # those whose product has the input among its own; the warning names them
    LATER_EXPENSES = "expenses that are paid later"
    MAINTENANCE = "maintenance expenses"
    LAPSES = "lapses"
    RESERVES = "a projection's reserves, which present_values needs only for a hurdle or for surrender values"
    SCHEDULES = "annuities and varying benefits that are in force"


class Bounds(Enum):
    """The numbers that an input may be."""

    FROM_0 = auto()  # which may be infinite
    FINITE = auto()  # and 0 or more
    RATE = auto()  # strictly between -1 and 1
    SIGNED = auto()


class Limit(NamedTuple):
    """The size from which a number is taken to be a mistake. The row's error is the input's name and the `problem`."""

    value: float
    problem: str
    remedy: str
    is_allowed: bool = False  # whether the value itself is
    unit: str = ""  # the unit that such a number is probably in
    code: Code = "invalid_value"


class Option(NamedTuple):
    """The values of an input that chooses a formula. With no `words` and no `up_to`, they are True and False."""

    default: object
    allowed: str  # a description, for error messages
    words: tuple[str, ...] = ()
    synonyms: Mapping[str, str] = {}
    up_to: int = 0  # the largest whole number


class InputSpec(NamedTuple):
    """One row of the table of inputs.

    A fact about a policy, such as `term`, is read from a column of the same name. An assumption, such as `rate`, must
    be given by the call. A column with one of the `usual_names` is never used unless the call names it, but it causes
    a warning if the input takes its default. `similar_names.py` says how those names are matched, and what a * before
    one means.
    """

    kind: InputKind
    is_fact: bool
    description: str  # full sentences for the docstrings, in reStructuredText
    usual_names: str = ""
    only_for: tuple[Scope, ...] = ()  # the call warns if it gives the input, and no row is in one of these scopes
    units: tuple[str, ...] = ()  # in addition to the units of its kind
    type_name: str = ""  # the type of one value in the docstrings, if it is not the usual one for its kind
    jobs: tuple[str, ...] = ("score", "cashflows", "experience")  # the calls whose docstrings list it as a keyword
    # The value that has no effect. An input that has one is passed to the formulas only if the call gives it.
    neutral: float | str | None = None
    choices: tuple[object, ...] = ()  # if there are any, the input is a convention: one of these, for the whole call
    option: Option | None = None  # for a choice that may differ by row
    bounds: Bounds | None = None  # by default, those of its kind
    limit: Limit | None = None
    has_flag: bool = True  # whether the command line can give it one value for every row

    @property
    def allowed(self) -> Bounds | None:
        """The numbers that it may be, or None if it is not a number."""
        return self.bounds or _BOUNDS.get(self.kind)


_BOUNDS = {
    InputKind.YEARS: Bounds.FROM_0,
    InputKind.RATE: Bounds.RATE,
    InputKind.MONEY: Bounds.FINITE,
    InputKind.NUMBER: Bounds.FINITE,
}


class Unit(NamedTuple):
    """A number in this unit is converted to `number * times / per - less`."""

    times: int = 1
    per: int = 1
    less: int = 0


CONVERSIONS = {
    "years": Unit(),
    "months": Unit(per=12),
    "policy_year": Unit(less=1),
    "fraction": Unit(),
    "percent": Unit(per=100),
    "per_mille": Unit(per=1000),
    "yearly": Unit(),
    "monthly": Unit(times=12),
}
UNITS = {InputKind.YEARS: ("years", "months"), InputKind.RATE: ("fraction", "percent", "per_mille")}

FACT, ASSUMPTION = True, False
_ANNUITIES, _INSURANCES, _REVERSIONS = (Scope.ANNUITIES,), (Scope.INSURANCES,), (Scope.REVERSIONS,)
_REGULAR_PAYMENT = ("yearly", "monthly")
_SCORING, _VALUING = ("score",), ("score", "cashflows")
_FREQUENCY = Option(1, 'a whole number of times a year, from 1 to 366, or "continuous"', ("continuous",), up_to=366)
EXPECTATION_TIMINGS = ("continuous", "due")  # the values of `timing` in an expectation of life

RATINGS = {
    "age_rating": InputSpec(
        InputKind.YEARS,
        ASSUMPTION,
        "The whole years that are added to the age, and to the issue age, at which rates are looked up. It may be "
        "negative. Terms and `start_age` keep the real age.",
        usual_names="age loading, age adjustment, age addition, age offset, years rated",
        neutral=0,
        bounds=Bounds.SIGNED,
        limit=Limit(
            OLDEST, f"is over {OLDEST} years", "Give the years to add to the age, such as 5 or -3.", is_allowed=True
        ),
    ),
    "hazard_ratio": InputSpec(
        InputKind.RATE,
        ASSUMPTION,
        "The multiple of the force of mortality, which makes each year's rate 1 - (1 - q) ** hazard_ratio.",
        usual_names="smr, standardised mortality ratio, standardized mortality ratio",
        neutral=1,
        bounds=Bounds.FINITE,
    ),
    "mortality_factor": InputSpec(
        InputKind.RATE,
        ASSUMPTION,
        "The multiple of each year's mortality rate that applies to the life: 1.5 for 50% extra mortality.",
        usual_names="mortality multiple, mortality multiplier, mortality rating, mortality loading, extra mortality, "
        "table rating, rating factor, rating multiplier",
        neutral=1,
        bounds=Bounds.FROM_0,
        # Underwriters seldom go beyond 5 times the rates, or 10 for an impaired life, and few percentages are less.
        limit=Limit(
            20,
            "looks like a percentage",
            "Give a multiple of the table's rates, below 20: 1.5 for 150%, or for an extra mortality of 50%.",
            unit="percent",
            code="ambiguous_unit",
        ),
    ),
    "flat_extra": InputSpec(
        InputKind.RATE,
        ASSUMPTION,
        "The amount that is added to each year's mortality rate: 0.005 for 5 per mille.",
        neutral=0,
        bounds=Bounds.FROM_0,
        limit=Limit(
            1,
            "is 1 or more",
            "Give what is added to each year's rate: 0.005 for 5 per mille.",
            unit="per_mille",
            code="ambiguous_unit",
        ),
    ),
}
EXPENSES = {
    "initial_expense": InputSpec(
        InputKind.MONEY,
        ASSUMPTION,
        "The expense that is paid at issue.",
        usual_names="acquisition expense, acquisition cost, initial cost",
        only_for=_INSURANCES,
        jobs=_VALUING,
        neutral=0,
    ),
    "renewal_expense": InputSpec(
        InputKind.MONEY,
        ASSUMPTION,
        "The expense that is paid at each policy anniversary after which cover continues.",
        usual_names="renewal cost",
        units=_REGULAR_PAYMENT,
        jobs=_VALUING,
        neutral=0,
    ),
    "maintenance_expense": InputSpec(
        InputKind.MONEY,
        ASSUMPTION,
        "The yearly total of an expense that is paid in advance from issue, while cover continues.",
        usual_names="maintenance cost",
        units=_REGULAR_PAYMENT,
        jobs=_VALUING,
        neutral=0,
    ),
    "expense_frequency": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        "The number of parts in which each year's `maintenance_expense` is paid.",
        only_for=(Scope.MAINTENANCE,),
        type_name="int, str",
        jobs=_VALUING,
        neutral=1,
        option=_FREQUENCY,
    ),
    "claim_expense": InputSpec(
        InputKind.MONEY,
        ASSUMPTION,
        "The expense that is paid with each death or maturity benefit.",
        usual_names="claims expense, settlement expense, termination expense",
        only_for=_INSURANCES,
        jobs=_VALUING,
        neutral=0,
    ),
    "initial_commission": InputSpec(
        InputKind.RATE,
        ASSUMPTION,
        "The share of each premium of the first policy year that is paid as commission: 0.5 for half.",
        usual_names="first year commission",
        only_for=(Scope.INSURANCES, Scope.PREMIUMS),
        jobs=_VALUING,
        neutral=0,
        bounds=Bounds.FINITE,
        # Commission can be more than the first year's premiums, but not several times as much.
        limit=Limit(
            3, "looks like a percentage", "Give it as a share of the premium: 0.5 for 50%.", code="ambiguous_unit"
        ),
    ),
    "renewal_commission": InputSpec(
        InputKind.RATE,
        ASSUMPTION,
        "The share of each premium after the first policy year that is paid as commission: 0.03 for 3%.",
        usual_names="trail commission",
        only_for=(Scope.INSURANCES, Scope.PREMIUMS),
        jobs=_VALUING,
        neutral=0,
        bounds=Bounds.FINITE,
        limit=Limit(1, "leaves no premium", "Give it as a share below 1: 0.03 for 3%.", unit="percent"),
    ),
    "expense_inflation": InputSpec(
        InputKind.RATE,
        ASSUMPTION,
        "The yearly rate at which all but the initial expense grow from now: 0.02 for 2%.",
        only_for=(Scope.LATER_EXPENSES,),
        jobs=_VALUING,
        neutral=0,
    ),
}
COSTS = tuple(name for name in EXPENSES if name.endswith(("_expense", "_commission")))  # those that are paid
INPUTS = {
    "age": InputSpec(
        InputKind.YEARS,
        FACT,
        "The attained age in years, which may be fractional. On a select table it gives the ultimate rates.",
        usual_names="attained age, age now, valuation age, annuitant age, insured age, policy holder age",
        jobs=_VALUING,
    ),
    "issue_age": InputSpec(
        InputKind.YEARS,
        FACT,
        "The age at issue, in years. On a select table it gives the select rates, and must be whole.",
        usual_names="entry age, inception age, commencement age",
    ),
    "duration": InputSpec(
        InputKind.YEARS,
        FACT,
        "The years since issue, which may be fractional. It goes with `issue_age`.",
        usual_names="duration in force, duration if, elapsed, elapsed duration, policy year, policy month, years in "
        "force, months in force, years since issue, months since issue, time since issue, time in force, "
        "service, policy age, contract age",
        units=("policy_year",),
        jobs=_VALUING,
    ),
    "n": InputSpec(
        InputKind.YEARS,
        FACT,
        "The years from now that the measure covers. By default it is what is left of `term`, if there is one.",
        usual_names="remaining term, outstanding term, unexpired term, years to maturity",
        jobs=_SCORING,
    ),
    "term": InputSpec(
        InputKind.YEARS,
        FACT,
        "The years of cover, counted from issue. A whole-life policy has none.",
        usual_names="policy term, cover term, benefit term, cover period, benefit period",
    ),
    "premium_term": InputSpec(
        InputKind.YEARS,
        FACT,
        "The years from issue for which premiums are paid. By default they are paid as long as the cover.",
        usual_names="premium payment term, payment term, ppt, premium period, premium payment period",
        only_for=(Scope.PREMIUMS,),
        jobs=_VALUING,
    ),
    "product": InputSpec(
        InputKind.WORD,
        FACT,
        f'The type of policy: {listed(INSURANCE_NAMES)}, or in a projection "annuity". It may also be a `Product`.',
        usual_names="product type, policy type, plan type",
        only_for=(Scope.OPEN_TERMS,),
        jobs=_VALUING,
    ),
    "sum_insured": InputSpec(
        InputKind.MONEY,
        FACT,
        "The benefit that a policy pays on death or at maturity.",
        usual_names="face, face amount, death benefit, insured amount, cover amount, sa",
        only_for=_INSURANCES,
        jobs=_VALUING,
    ),
    "birth_date": InputSpec(
        InputKind.DATE,
        FACT,
        "The date of birth, from which an age is worked out.",
        usual_names="dob, born, birthday",
        has_flag=False,
    ),
    "issue_date": InputSpec(
        InputKind.DATE,
        FACT,
        "The date on which the policy was issued, from which the duration is worked out.",
        usual_names="commencement date, inception date, policy start date, policy date",
        has_flag=False,
    ),
    "valuation_date": InputSpec(
        InputKind.DATE,
        FACT,
        "The date at which ages and durations are worked out from `birth_date` and `issue_date`.",
        jobs=_VALUING,
    ),
    "defer": InputSpec(
        InputKind.YEARS,
        ASSUMPTION,
        "The years from now until the payments or the cover start. A measure's `n` years start then.",
        usual_names="deferred, deferment, deferral",
        only_for=_ANNUITIES,
        jobs=_VALUING,
    ),
    "t": InputSpec(
        InputKind.YEARS,
        ASSUMPTION,
        "The time, in years from now, at which the density of the lifetime is taken.",
        jobs=_SCORING,
    ),
    "q": InputSpec(
        InputKind.NUMBER,
        ASSUMPTION,
        "The probability, from 0 to 1, for a quantile of the lifetime. The median is at 0.5.",
        jobs=_SCORING,
        bounds=Bounds.FROM_0,
        limit=Limit(1, "is above 1", "Give a probability: 0.5 for the median.", is_allowed=True),
    ),
    "curtate": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        "Whether to count only the whole years that are lived.",
        type_name="bool",
        jobs=_SCORING,
        option=Option(False, "True or False"),
    ),
    "weights": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        "The column of the life table by which `life_expectancy` multiplies each row's years lived: a quality of "
        "life, or the share in good health.",
        jobs=_SCORING,
    ),
    "rate": InputSpec(
        InputKind.RATE,
        ASSUMPTION,
        "The annual effective rate of interest, as a fraction: 0.05 for 5%. It may be 0 or negative, and must be "
        "below 1. A `YieldCurve` gives interest that varies with time.",
        type_name="float, YieldCurve",
        jobs=_VALUING,
    ),
    "timing": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        'When an annuity is paid: at the start of each period ("due" or "advance"), or at its end ("immediate" or '
        '"arrears"). For `life_expectancy` it is "continuous" or "due", and says when years are discounted from.',
        usual_names="payment timing",
        only_for=(Scope.ANNUITIES, Scope.INSTALMENTS),
        jobs=_VALUING,
        option=Option(
            "due",
            '"due" or "advance", or else "immediate" or "arrears"',
            ("due", "immediate"),
            {"advance": "due", "arrears": "immediate"},
        ),
    ),
    "frequency": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        'The number of payments in a year, up to 366, or "continuous".',
        usual_names="payment frequency, premium frequency, annuity frequency, premium mode, payment mode",
        only_for=(Scope.PREMIUMS_OR_ANNUITIES,),
        type_name="int, str",
        jobs=_VALUING,
        option=_FREQUENCY,
    ),
    "benefit": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        'How an insurance varies by year of cover: "level", "increasing" (1, 2, ...) or "decreasing" (n, n - 1, ...).',
        jobs=_SCORING,
        option=Option("level", '"level", "increasing" or "decreasing"', ("level", "increasing", "decreasing")),
    ),
    "moment": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        "The moment of the present value: 1 for its mean, or 2 for its expected square.",
        type_name="int",
        jobs=_SCORING,
        option=Option(1, "a whole number from 1 to 10", up_to=10),
    ),
    "amount": InputSpec(
        InputKind.MONEY,
        ASSUMPTION,
        "The money that is paid in place of 1. For an annuity it is the total of the first year's payments.",
        usual_names="annuity amount, pension amount, benefit amount, annual pension, monthly pension, annual "
        "annuity, monthly annuity",
        only_for=_ANNUITIES,
        units=_REGULAR_PAYMENT,
    ),
    "increase": InputSpec(
        InputKind.RATE,
        ASSUMPTION,
        "The rate at which an annuity rises after each year of payment: 0.03 for 3%. It does not rise in deferment.",
        usual_names="pension increase, annuity increase, *escalation, *indexation, cola",
        only_for=_ANNUITIES,
        jobs=_VALUING,
    ),
    "guarantee": InputSpec(
        InputKind.YEARS,
        ASSUMPTION,
        "The years for which an annuity is certain to be paid, once the life has reached the start of payment.",
        usual_names="guaranteed period, certain period",
        only_for=_ANNUITIES,
        jobs=_VALUING,
        limit=Limit(MAX_AGE, f"is over {MAX_AGE:,} years", "Give the years that are certain.", is_allowed=True),
    ),
    "start_age": InputSpec(
        InputKind.YEARS,
        ASSUMPTION,
        "The age at which an annuity starts, given instead of `defer`. An older life is paid from now.",
        usual_names="retirement age, nra, pension age, npa, vesting age",
        only_for=_ANNUITIES,
        jobs=_VALUING,
        limit=Limit(OLDEST, f"is over {OLDEST}", "Give an age in years, and not a date or months.", is_allowed=True),
    ),
    "premium": InputSpec(
        InputKind.MONEY,
        ASSUMPTION,
        "The yearly total of the premiums that are really payable. A reserve uses it in place of the net premium, "
        "and requires it when `rate` is a `YieldCurve`.",
        usual_names="*premium",
        units=_REGULAR_PAYMENT,
        jobs=_VALUING,
    ),
    "loan_rate": InputSpec(
        InputKind.RATE,
        ASSUMPTION,
        'The yearly rate of interest on the loan whose balance a "decreasing_term" policy covers. At 0, the cover '
        "falls by the same amount each year.",
        usual_names="mortgage rate, loan interest, mortgage interest",
        only_for=(Scope.OWN_PRODUCTS,),
        jobs=_VALUING,
        neutral=0,
    ),
    "claims": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        'When a premium or a reserve takes death benefits to be paid: at the "end" of the policy year, or at the '
        'moment of death ("immediate").',
        only_for=(Scope.DISCOUNTED_CLAIMS,),
        jobs=_SCORING,
        neutral="end",
        option=Option("end", '"end" (of the policy year) or "immediate"', ("end", "immediate")),
    ),
    "reserve_method": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        'The premium that a reserve is on: the "net" premium; that of the full preliminary term method ("fpt"); or the '
        'policy\'s own `premium`, with the expenses ("gross"). In a projection the default is "net".',
        jobs=_VALUING,
        choices=("net", "fpt", "gross"),
    ),
    "from_issue": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        "If True, an annuity's `defer`, `guarantee`, instalment dates and increases, and a varying benefit's steps, "
        "are counted from issue, and what is left is valued. `amount` is then the first year's. If False, they are "
        "counted from now. Left unset, they are counted from now, with a warning where that is doubtful.",
        only_for=(Scope.SCHEDULES,),
        type_name="bool",
        jobs=_VALUING,
        choices=(True, False),
    ),
    **EXPENSES,
    **RATINGS,
}
# The further inputs of two lives, of a decrement table, of a cash flow projection, and of an experience study.
TWO_LIFE_INPUTS = {
    "age2": InputSpec(InputKind.YEARS, FACT, "The attained age of the second life.", only_for=_REVERSIONS),
    "issue_age2": InputSpec(
        InputKind.YEARS,
        FACT,
        "The second life's age at issue, given instead of `age2`. The two lives share `duration`.",
        only_for=_REVERSIONS,
    ),
    "birth_date2": InputSpec(
        InputKind.DATE,
        FACT,
        "The second life's date of birth.",
        only_for=_REVERSIONS,
        has_flag=False,
    ),
    "status": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        'Whether two lives count as surviving until the first death ("joint") or until the second ("last_survivor").',
        option=Option("joint", '"joint" or "last_survivor"', tuple(STATUSES)),
    ),
    "reversion": InputSpec(
        InputKind.RATE,
        ASSUMPTION,
        "The share of an annuity that is paid to the second life after the first has died: 0.5 for half. It is "
        "given instead of `status`. A row with a share of 0 needs no second life.",
        usual_names="reversionary, share, spouse share, spouse fraction, spouse proportion, spouse percent, "
        "survivor share, survivor fraction, survivor percent, dependant share, dependant fraction, "
        "dependant proportion, dependant percent",
        bounds=Bounds.FROM_0,
        limit=Limit(1, "is above 1", "Give the second life's share as a fraction: 0.5 for 50%.", is_allowed=True),
    ),
    **{
        f"{name}2": spec._replace(
            description=f"The second life's `{name}`.",
            usual_names=f"spouse {name}, partner {name}, second {name}",
            only_for=_REVERSIONS,
        )
        for name, spec in RATINGS.items()
    },
}
DECREMENT_INPUTS = {
    "cause": InputSpec(
        InputKind.WORD,
        FACT,
        "The cause of exit that counts, by its name in the table's `causes`.",
        jobs=_SCORING,
        has_flag=False,
    ),
}
CASH_FLOW_INPUTS = {
    "count": InputSpec(
        InputKind.NUMBER,
        ASSUMPTION,
        "The number of identical policies that a row stands for. It multiplies every sum of money.",
        usual_names="number of policies, no of policies, policies, lives, number of lives, no of lives, "
        "number of members, no of members, members, head count, n policies, n policy, n lives, "
        "policies in force, policies if, policies if initial",
    ),
    "lapse": InputSpec(
        InputKind.RATE,
        ASSUMPTION,
        "The yearly rate at which insurance policies lapse.",
        usual_names="lapse rate, surrender rate",
        only_for=_INSURANCES,
    ),
    "surrender": InputSpec(
        InputKind.RATE,
        ASSUMPTION,
        "What a policy that lapses is paid, as a multiple of `surrender_of`. It takes any form that `lapse` does.",
        usual_names="surrender factor, surrender percent",
        only_for=(Scope.INSURANCES, Scope.LAPSES),
        bounds=Bounds.FINITE,
        limit=Limit(
            10, "looks like a percentage", "Give a multiple: 0.9 for 90%.", unit="percent", code="ambiguous_unit"
        ),
    ),
    "surrender_of": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        'What `surrender` is a multiple of: the "sum_insured", or the "reserve" at the time of the lapse.',
        choices=("sum_insured", "reserve"),
    ),
    "new_business": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        "If True, a policy with a negative duration, or that is issued after the valuation date, enters at issue.",
        type_name="bool",
        choices=(True, False),
    ),
    "reserve_rate": InputSpec(
        InputKind.RATE,
        ASSUMPTION,
        'The rate of interest of the reserves. A `YieldCurve` gives its forward rates, and needs the method "gross".',
        only_for=(Scope.RESERVES,),
        type_name="float, YieldCurve",
    ),
    "hurdle": InputSpec(
        InputKind.RATE,
        ASSUMPTION,
        "The rate at which `present_values` discounts profits. It needs `reserve_rate`.",
    ),
    "lapse_timing": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        'When policies lapse: at the end of each period ("period_end"), or at the end of each policy year, before the '
        'next premium ("anniversary"). Left unset, it is "period_end", with a warning where that is doubtful.',
        only_for=(Scope.LAPSES,),
        choices=("period_end", "anniversary"),
    ),
}
CENSUS_INPUTS = {
    "entry_date": InputSpec(
        InputKind.DATE,
        FACT,
        "The date on which a life came under observation, if it joined during the study.",
        usual_names="entry, entered, joined, join date, date joined, start date, observation start",
        has_flag=False,
    ),
    "exit_date": InputSpec(
        InputKind.DATE,
        FACT,
        "The date on which a life died or left. It is blank for a life that is still observed.",
        usual_names="exit, term date, termination date, date left, death date",
        has_flag=False,
    ),
    "died": InputSpec(
        InputKind.WORD,
        FACT,
        "Whether the exit was a death: true or false, or 1 or 0. Any other status needs `recode`.",
        usual_names="dead, death, deceased, event, status, policy status",
        type_name="bool",
        has_flag=False,
    ),
    "maturity_date": InputSpec(
        InputKind.DATE,
        FACT,
        "The date on which a policy's term ends. It is blank for a policy that has no term.",
        usual_names="maturity, expiry, expiry date, expiration date, cover end date",
        has_flag=False,
    ),
    "entry_age": InputSpec(
        InputKind.YEARS,
        FACT,
        "The exact age at which a life came under observation, in a census that has no dates.",
        usual_names="entry, enter, start age",
    ),
    "exit_age": InputSpec(
        InputKind.YEARS,
        FACT,
        "The exact age at which a life died, left or was last observed, in a census that has no dates.",
        usual_names="exit, end age, stop age, age out, final age",
        has_flag=False,
    ),
    "anniversary_exit": InputSpec(
        InputKind.WORD,
        ASSUMPTION,
        'Whether an exit on an anniversary, or at a whole age, belongs to the year that starts ("new_year") or to the '
        'year that ends ("old_year"), as a lapse at renewal does. Left unset, it is "new_year", with a warning if many '
        "of the deaths fall on anniversaries.",
        choices=("new_year", "old_year"),
    ),
}
STUDY_INPUTS = CENSUS_INPUTS | {"count": CASH_FLOW_INPUTS["count"]}
EVERY_INPUT = INPUTS | TWO_LIFE_INPUTS | DECREMENT_INPUTS | CASH_FLOW_INPUTS | CENSUS_INPUTS
KEY = InputSpec(InputKind.WORD, FACT, "A key of the table, such as `sex`.")


def input_spec(name: Hashable) -> InputSpec:
    """Look an input up in the table. Any other name is taken to be one of the life table's keys."""
    return EVERY_INPUT.get(str(name), KEY)


def units_of(name: Hashable) -> tuple[str, ...]:
    """Return the units that `units` accepts for an input. The first is the one that the formulas take."""
    spec = input_spec(name)
    return (*UNITS.get(spec.kind, ()), *spec.units)
