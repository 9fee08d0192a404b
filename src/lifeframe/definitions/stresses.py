"""The changes that a scenario can make, apart from replacing a keyword of the call."""

from typing import NamedTuple

import numpy as np


class Change(NamedTuple):
    """One row of the table of changes. Its value is a number from `least` to `most`."""

    description: str
    neutral: float
    least: float
    most: float
    example: str


CHANGES = {
    "mortality_times": Change(
        "Multiplies each life's rates after its rating, up to 1. A closing rate stays 1.", 1, 0, 20, "1.15 for 15% more"
    ),
    "lapse_times": Change("Multiplies the yearly lapse rates, up to 1.", 1, 0, np.inf, "1.5 for 50% more"),
    "expenses_times": Change("Multiplies every expense but commission.", 1, 0, 20, "1.1 for 10% more"),
    "inflation_plus": Change("Is added to `expense_inflation`.", 0, -0.5, 0.5, "0.01 for one point more"),
    "rate_plus": Change(
        "Is added to `rate`, as by `YieldCurve.shift`, so it may be a mapping by term.",
        0,
        -0.5,
        0.5,
        "0.01 for one point more",
    ),
    "mass_death": Change(
        "That share of the insurance policies in force claim now, for this year's benefit and the claim expense.",
        0,
        0,
        1,
        "0.0015 for 1.5 per mille",
    ),
    "mass_lapse": Change(
        "That share of those that are left lapse now, for their surrender value, which is 0 at issue.",
        0,
        0,
        1,
        "0.4 for 40%",
    ),
}
