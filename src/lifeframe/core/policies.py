"""Net premiums and reserves, for a sum insured of 1."""

from typing import NamedTuple

import numpy as np

from lifeframe.core.arrays import MAX_AGE, SAME_INSTALMENT, Floats, any_above, constant
from lifeframe.core.flows import Claims
from lifeframe.core.interest import Interest
from lifeframe.core.lives import Lives
from lifeframe.core.values import Frequency, annuity, present_value, pure_endowment

PRODUCTS = ("term", "whole_life", "endowment", "pure_endowment")
TERM, WHOLE_LIFE, ENDOWMENT, PURE_ENDOWMENT = range(4)
AT_ISSUE = constant(0)


class Policy(NamedTuple):
    product: Floats  # a position in PRODUCTS
    term: Floats
    premium_term: Floats
    frequency: Frequency

    @classmethod
    def of(cls, product: Floats, term: Floats, premium_term: Floats, frequency: Frequency) -> "Policy":
        """With no term a policy outlasts any life, and with no premium term it is paid for throughout."""
        term = np.fmin(term, 10 * MAX_AGE)
        return cls(product, term, np.fmin(premium_term, term), frequency)

    def benefits(self, lives: Lives, duration: Floats, rate: Interest) -> Floats:
        """The value of the benefits still to come, to lives that have reached this duration."""
        # Rows are switched off by multiplying, as np.where is many times slower on a mask without a pattern.
        left = np.maximum(self.term - duration, 0)
        cover = left * (self.product != PURE_ENDOWMENT)
        wait = _until_next(duration, 1)
        value = present_value(Claims(1), lives, wait, np.maximum(cover - wait, 0), rate)
        if any_above(wait, 0):  # deaths in the rest of this policy year are paid at its end
            value = value + rate.discount(lives.deaths(lives.age, np.minimum(wait, cover)), wait) / lives.alive
        matures = self.product >= ENDOWMENT
        return value + pure_endowment(lives, left * matures, rate) * matures if matures.any() else value

    def premiums(self, lives: Lives, duration: Floats, rate: Interest) -> Floats:
        """The value of the premiums still to come, at 1 a year, including one that is due now."""
        wait = constant(0) if isinstance(self.frequency, str) else _until_next(duration, self.frequency)
        return annuity(lives, np.maximum(self.premium_term - duration - wait, 0), rate, wait, "due", self.frequency)


def _until_next(duration: Floats, frequency: int) -> Floats:
    """The time to the next of `frequency` dates a year, counted from issue."""
    wait: Floats = np.maximum(np.ceil(duration * frequency - SAME_INSTALMENT) / frequency - duration, 0)
    return wait


def net_premium(
    lives: Lives, product: Floats, term: Floats, rate: Interest, premium_term: Floats, frequency: Frequency
) -> Floats:
    policy = Policy.of(product, term, premium_term, frequency)
    return policy.benefits(lives, AT_ISSUE, rate) / policy.premiums(lives, AT_ISSUE, rate)


def reserve(
    lives: Lives,
    product: Floats,
    term: Floats,
    duration: Floats,
    rate: Interest,
    premium_term: Floats,
    frequency: Frequency,
    premium: Floats,
) -> Floats:
    """Benefits to come less net premiums to come. `lives` have reached the duration."""
    policy = Policy.of(product, term, premium_term, frequency)
    value = policy.benefits(lives, duration, rate) - premium * policy.premiums(lives, duration, rate)
    return value * (duration > 0) + 0.0  # at issue it is 0, not a rounding error
