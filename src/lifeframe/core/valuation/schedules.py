"""What products pay and receive in each policy year, as multiples of the sum insured and of the premium."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from lifeframe.core.arrays import Floats, Mask, Rows, constant, rows_of

Terms = Mapping[str, Floats]  # each policy's "term", which is infinite for life, and its product's own inputs
Formula = Callable[[Floats, Terms], Floats]  # gives the multiple in a policy year, counted from 0


def _rows_of_terms(terms: Terms, rows: Rows) -> Terms:
    return {name: rows_of(values, rows) for name, values in terms.items()}


@dataclass(frozen=True)
class Scheduled:
    """The amounts that one formula gives, with years counted from each policy's year `first_year`."""

    formula: Formula
    terms: Terms
    first_year: Floats = field(default_factory=lambda: constant(0))

    def in_year(self, year: Floats) -> Floats:
        return self.formula(self.first_year + year, self.terms)

    def take(self, rows: Rows) -> Self:
        return replace(self, terms=_rows_of_terms(self.terms, rows), first_year=rows_of(self.first_year, rows))


class Multiples(NamedTuple):
    """A multiple for each policy and policy year. For most policies it is level, which is much faster to value."""

    level: Floats  # 0 for a policy whose multiple varies
    varying: tuple[tuple[Mask, Formula], ...] = ()  # each formula, with the policies that follow it
    terms: Terms = {}  # noqa: RUF012 (it is never changed)

    def parts(self) -> Iterator[tuple[Mask, Scheduled]]:
        """Yield the rows that follow each formula, and the amounts of only those rows."""
        for rows, formula in self.varying:
            if rows.any():
                yield rows, Scheduled(formula, self.terms if rows.all() else _rows_of_terms(self.terms, rows))

    def in_year(self, year: Floats) -> Floats:
        """Return the multiples in a policy year, or in a grid of years that has a column for each policy."""
        multiples = self.level
        for rows, scheduled in self.parts():
            if rows.all():
                return scheduled.in_year(year)
            multiples, year, _ = np.broadcast_arrays(multiples, year, rows)
            multiples = multiples.copy()
            multiples[..., rows] = scheduled.in_year(year[..., rows])
        return multiples

    def take(self, rows: Rows) -> "Multiples":
        varying = tuple((rows_of(follows, rows), formula) for follows, formula in self.varying)
        return Multiples(rows_of(self.level, rows), varying, _rows_of_terms(self.terms, rows))


class ProductTerms(NamedTuple):
    """The payments of each policy's product."""

    death: Multiples
    maturity: Floats
    premium: Multiples
    pays_on_death: Multiples  # 1 in a year that has a death benefit, and otherwise 0

    def take(self, rows: Rows) -> "ProductTerms":
        maturity = rows_of(self.maturity, rows)
        return ProductTerms(self.death.take(rows), maturity, self.premium.take(rows), self.pays_on_death.take(rows))
