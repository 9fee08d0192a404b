"""What a product pays and receives. Premiums, reserves and cash flows all follow from these definitions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lifeframe.core.arrays import Floats, Mask, constant, fill_nan
from lifeframe.core.valuation.schedules import ProductTerms, Terms
from lifeframe.core.valuation.varying_benefits import loan_outstanding
from lifeframe.definitions.schedules import Schedule, SchedulesByProduct, checked
from lifeframe.errors import CallError
from lifeframe.messages import shown

ByPolicyYear: TypeAlias = float | Sequence[float] | Callable[..., Any]


@dataclass(frozen=True)
class Product:
    """A type of insurance policy, defined by what it pays and receives in each policy year.

    It serves wherever a product's name does: as ``product=``, or as a meaning in ``recode={"product": ...}``. A blank
    term is for life, unless there is a maturity benefit.

    `death` and `premium` are schedules. A schedule is one number; a list from policy year 0, whose last entry carries
    on; or a function of two arrays, ``(year, term)``, in which a term for life is infinite.

    Parameters
    ----------
    name : str
        The name by which messages and records know the product.
    death : float, list of float or callable, default 1
        The multiple of `sum_insured` that is paid for a death in each policy year.
    maturity : float, default 0
        The multiple of `sum_insured` that is paid on surviving the term.
    premium : float, list of float or callable, default 1
        The multiple of the policy's premium that is payable in each policy year. `net_premium` and `gross_premium`
        give the amount that it multiplies.

    Raises
    ------
    LifeTableError
        If a multiple is negative or blank.

    See Also
    --------
    lifeframe.LifeTable.net_premium : Price a product.
    lifeframe.LifeTable.cashflows : Project a book of products.

    Examples
    --------
    >>> rising = lf.Product("rising", death=lambda year, term: 1.03**year)
    >>> round(lf.load("sult").life.net_premium(rising, 40, 20, rate=0.05, sum_insured=100_000), 2)
    157.86
    """

    name: str
    _: KW_ONLY
    death: ByPolicyYear = 1
    maturity: float = 0
    premium: ByPolicyYear = 1

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip()):
            raise CallError(f'A product\'s name is {shown(self.name)}, but must be text, such as "rising".')
        if callable(self.maturity) or np.ndim(self.maturity):
            raise CallError(f"The maturity of {shown(self.name)} must be one number, as it is paid only once.")
        for part in ("death", "maturity", "premium"):
            object.__setattr__(self, part, checked(f"{part} of {shown(self.name)}", getattr(self, part)))

    def __str__(self) -> str:
        return self.name


class ProductSpec(NamedTuple):
    """A product in the form that the layers above read."""

    name: str
    death: Schedule
    maturity: float
    premium: Schedule
    needs_term: bool  # if not, a blank term is for life
    ignores_term: bool = False  # whether the cover is for life even if a term runs to the end of the table
    is_annuity: bool = False  # an annuity has cash flows, which its own inputs describe, but no premium or reserve

    @classmethod
    def of(cls, product: Product, *, needs_term: bool = False, **traits: bool) -> ProductSpec:
        """Convert a product. One that has a maturity benefit always needs a term."""
        death, premium = (
            Schedule(f"{part} of {shown(product.name)}", getattr(product, part)) for part in ("death", "premium")
        )
        return cls(product.name, death, product.maturity, premium, needs_term or product.maturity > 0, **traits)

    def for_a_record(self) -> dict[str, Any]:
        """Return the product's name and schedules."""
        death, premium = self.death.for_a_record(), self.premium.for_a_record()
        return {"name": self.name, "death": death, "maturity": self.maturity, "premium": premium}


_LOAN = Schedule("a loan's balance", loan_outstanding, inputs=("loan_rate",), is_trusted=True)
BUILT_IN = (
    ProductSpec.of(Product("term"), needs_term=True),
    ProductSpec.of(Product("decreasing_term"), needs_term=True)._replace(death=_LOAN),
    ProductSpec.of(Product("whole_life"), ignores_term=True),
    ProductSpec.of(Product("endowment", maturity=1)),
    ProductSpec.of(Product("pure_endowment", death=0, maturity=1)),
    ProductSpec.of(Product("annuity", death=0), is_annuity=True),
)
INSURANCE_NAMES = tuple(spec.name for spec in BUILT_IN if not spec.is_annuity)
OWN_INPUTS = tuple(dict.fromkeys(name for spec in BUILT_IN for name in (*spec.death.inputs, *spec.premium.inputs)))

# The traits that the layers above test for. A row whose product is unknown has none of them.
Trait: TypeAlias = Callable[[ProductSpec], bool]


def is_known(product: ProductSpec) -> bool:
    return True


def is_annuity(product: ProductSpec) -> bool:
    return product.is_annuity


def is_insurance(product: ProductSpec) -> bool:
    return not product.is_annuity


def pays_on_death(product: ProductSpec) -> bool:
    return product.death.level != 0


def matures(product: ProductSpec) -> bool:
    return product.maturity > 0


def may_be_for_life(product: ProductSpec) -> bool:
    return not (product.needs_term or product.is_annuity)


def is_any_but_term_cover(product: ProductSpec) -> bool:
    return product.maturity > 0 or product.ignores_term


def ignores_term(product: ProductSpec) -> bool:
    return product.ignores_term


@cache
def reads(name: str) -> Trait:
    """Return the trait of having `name` among the product's own inputs."""
    return _Reads(name)


@dataclass(frozen=True)
class _Reads:
    name: str

    def __call__(self, product: ProductSpec) -> bool:
        return self.name in (*product.death.inputs, *product.premium.inputs)


class Products:
    """The products of one call: the built-in ones, and then the user's `own`.

    A row's product is held as its code, which is its position among these, or -1 if it is unknown.
    """

    def __init__(self, own: Iterable[Product] = ()) -> None:
        self.own = {product: code for code, product in enumerate(dict.fromkeys(own), start=len(BUILT_IN))}
        self.specs = (*BUILT_IN, *map(ProductSpec.of, self.own))
        self.death = SchedulesByProduct([spec.death for spec in self.specs])
        self.premium = SchedulesByProduct([spec.premium for spec in self.specs])
        self._pays_on_death = SchedulesByProduct([spec.death.where_positive() for spec in self.specs])
        self._maturities = np.array([*(spec.maturity for spec in self.specs), 0], float)
        self._by_trait: dict[Trait, Mask] = {}

    def having(self, trait: Trait, codes: Floats) -> Mask:
        """Return which of the rows with these codes have a product with the trait."""
        if trait not in self._by_trait:
            self._by_trait[trait] = np.array([*map(trait, self.specs), False])
        found: Mask = self._by_trait[trait][codes.astype(np.intp)]
        return found

    def schedule_terms(self, inputs: Mapping[str, Any]) -> Terms:
        """Return what a schedule may depend on, apart from the policy year."""
        is_for_life = self.having(ignores_term, inputs["product"])
        term = np.where(is_for_life, np.inf, fill_nan(inputs["term"], np.inf))[()]
        return {"term": term} | {name: inputs.get(name, constant(0)) for name in OWN_INPUTS}

    def terms_of(self, inputs: Mapping[str, Any]) -> ProductTerms:
        """Return the payments of a block of policies."""
        codes = inputs["product"]
        death, premium, pays = (
            each.of(codes, lambda: self.schedule_terms(inputs))
            for each in (self.death, self.premium, self._pays_on_death)
        )
        return ProductTerms(death, self._maturities[codes.astype(np.intp)], premium, pays)


BUILT_IN_PRODUCTS = Products()
