"""The measures and the other jobs, each with its formula and the traits that the layers above test for."""

from collections.abc import Callable
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

from lifeframe.core import lifetimes, probabilities
from lifeframe.core.arrays import Floats
from lifeframe.core.valuation import premiums, present_values
from lifeframe.definitions.inputs import EXPENSES, RATINGS
from lifeframe.definitions.lives import FIRST, SECOND
from lifeframe.definitions.products import OWN_INPUTS


class Valued(Enum):
    """What a measure is the value of, which decides how a book's ages, duration and term are used."""

    LIFE = auto()  # a life as it is now, over the next `n` years
    NEW_POLICY = auto()  # a policy at issue, which needs no duration
    POLICY = auto()  # a policy at its duration
    PROJECTION = auto()  # a policy or an annuity at its duration, period by period


class Measure(NamedTuple):
    """One row of the table of measures. The inputs that it takes are the parameters of its method."""

    formula: Callable[..., Floats] | None = None
    values: Valued = Valued.LIFE
    further_inputs: tuple[str, ...] = ()  # these have no effect unless they are given, and join the method's signature
    is_money: bool = False  # if so, `count` multiplies it
    is_a_benefit: bool = False  # it pays `amount` once, where a book may have a sum insured instead
    is_an_annuity: bool = False
    is_an_expectation: bool = False  # of life, which a term would cut short and a table may print
    has_varying_benefit: bool = False
    needs_a_term: bool = False
    needs_counts: bool = False  # it depends on the table's l_x, and not only on its rates
    allows_no_survivors: bool = False
    looks_inside_years: bool = False  # it depends on the fractional-age assumption, whatever its inputs
    paid_at_the_end: tuple[str, ...] = ()  # the inputs to set to 0 once a policy has ended
    premium_from: str | None = None  # for a reserve that is not given a premium, the measure that works it out

    @property
    def is_a_projection(self) -> bool:
        return self.values is Valued.PROJECTION

    @property
    def is_a_reserve(self) -> bool:
        return self.values is Valued.POLICY

    @property
    def is_by_duration(self) -> bool:
        """Whether it takes a policy's term and duration, and no `n`."""
        return self.is_a_reserve or self.is_a_projection

    @property
    def pays_annuities(self) -> bool:
        return self.is_an_annuity or self.is_a_projection

    @property
    def takes_from_issue(self) -> bool:
        return self.pays_annuities or self.has_varying_benefit


_WITH_EXPENSES = (*OWN_INPUTS, *EXPENSES)
_OF_AN_OFFICE = (
    "lapse_timing",
    "surrender",
    "surrender_of",
    "new_business",
    "reserve_rate",
    "reserve_method",
    "hurdle",
)
_MATURING = Measure(is_money=True, is_a_benefit=True, needs_a_term=True, paid_at_the_end=("amount",))
_RESERVE = Measure(
    premiums.reserve,
    Valued.POLICY,
    (*_WITH_EXPENSES, "reserve_method"),
    is_money=True,
    paid_at_the_end=("sum_insured", "claim_expense"),
    premium_from="net_premium",
)
_PROJECTION = Measure(None, Valued.PROJECTION, (*_WITH_EXPENSES, *_OF_AN_OFFICE), paid_at_the_end=("count",))

# Those that a user asks for by name.
MEASURES = {
    "npx": Measure(probabilities.npx),
    "nqx": Measure(probabilities.nqx),
    "lx": Measure(probabilities.lx, needs_counts=True, allows_no_survivors=True),
    "ndx": Measure(probabilities.ndx, needs_counts=True),
    "mux": Measure(probabilities.mux, looks_inside_years=True),
    "density": Measure(probabilities.density, looks_inside_years=True),
    "life_expectancy": Measure(lifetimes.life_expectancy, is_an_expectation=True),
    "lifetime_variance": Measure(lifetimes.lifetime_variance),
    "lifetime_quantile": Measure(lifetimes.lifetime_quantile, looks_inside_years=True),
    "annuity": Measure(present_values.annuity, is_money=True, is_an_annuity=True),
    "insurance": Measure(present_values.insurance, is_money=True, is_a_benefit=True, has_varying_benefit=True),
    "pure_endowment": _MATURING._replace(formula=present_values.pure_endowment),
    "endowment": _MATURING._replace(formula=present_values.endowment),
    "net_premium": Measure(premiums.net_premium, Valued.NEW_POLICY, OWN_INPUTS, is_money=True),
    "gross_premium": Measure(premiums.gross_premium, Valued.NEW_POLICY, _WITH_EXPENSES, is_money=True),
    "reserve": _RESERVE,
}
EVERY_MEASURE = MEASURES | {
    # These are what `reserve` becomes when it is given a premium, expenses or a method.
    "preliminary_term_reserve": _RESERVE._replace(formula=premiums.preliminary_term_reserve, premium_from=None),
    "gross_reserve": _RESERVE._replace(formula=premiums.gross_reserve, premium_from=None),
    "reserve_with_expenses": _RESERVE._replace(formula=premiums.reserve_with_expenses, premium_from="gross_premium"),
    # These are jobs of their own.
    "cashflows": _PROJECTION,
    "present_values": _PROJECTION,
    "stress": _PROJECTION,
    "experience": Measure(looks_inside_years=True),
}


def ratings_of(lives: int) -> tuple[str, ...]:
    """Return the names of the ratings of one life or of two."""
    return tuple(name + life_label.suffix for life_label in (FIRST, SECOND)[:lives] for name in RATINGS)


@cache
def further_inputs(measure: str, lives: int) -> tuple[str, ...]:
    """Return the inputs that a direct call takes beyond its method's own parameters."""
    return (*MEASURES[measure].further_inputs, *ratings_of(lives))
