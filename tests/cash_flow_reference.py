"""A slow reference for cash flow projections, which handles one policy, one period and one payment at a time."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np

PERIODS = {"year": 1, "quarter": 4, "month": 12}
CLAIMS = {"start": 0, "middle": 0.5, "end": 1}
TOLERANCE = 1e-9
COUNTS = ["in_force", "deaths", "lapses", "maturities"]
SUMS = ["premiums", "death_benefits", "maturity_benefits", "annuity_payments"]


def persistency(lapse, start, end):
    """Return the probability of not lapsing between two durations, with a constant force in each policy year."""
    probability = 1.0
    for year in range(math.floor(start), math.ceil(end)):
        probability *= (1 - lapse[min(year, len(lapse) - 1)]) ** (min(end, year + 1) - max(start, year))
    return probability


def multiple(schedule, year, policy):
    """Return what a number, a list or a function gives in a policy year."""
    if callable(schedule):
        return float(schedule(np.array([year]), np.array([policy["term"] or math.inf]))[0])
    return schedule[min(year, len(schedule) - 1)] if isinstance(schedule, list | tuple) else schedule


def on_death(policy, year):
    """Return the share of the sum insured that death in a policy year pays. A loan's comes from running its account."""
    if not isinstance(policy["product"], str):
        return multiple(policy["product"].death, year, policy)
    if policy["product"] != "decreasing_term":
        return policy["product"] != "pure_endowment"
    growth = 1 + policy["loan_rate"]
    owed, repayment = 1, 1 / sum(growth**-k for k in range(1, int(policy["term"]) + 1))
    for _ in range(year):
        owed = owed * growth - repayment
    return owed


def project(
    table, policy, discount, period="year", lapse=(0,), claims="end", horizon=math.inf, lapse_timing="period_end",
    survival=None,
):  # fmt: skip
    """Return one insurance policy's results by (period, column). A payment's present value is in `pv_<column>`.

    `survival` gives the probability that the status lasts a time. By default it is that of one life on `table`.
    """
    product, duration, frequency = policy["product"], policy["duration"], policy["frequency"]
    age, step, flows = policy["issue_age"] + duration, 1 / PERIODS[period], defaultdict(float)
    survival = survival or (lambda time: float(table.p(age, time)))
    left = (policy["term"] or math.inf) - duration
    longest = policy["term"] or 2 * len(table.rates)
    premium_dates = [
        k / frequency for k in range(math.ceil((policy["premium_term"] or longest) * frequency - TOLERANCE))
    ]
    renewals = [year - duration for year in range(1, math.ceil(longest - TOLERANCE))]

    def pay(column, money, time):
        flows[k, column] += money
        flows[k, "pv_" + column] += money * discount(time)

    def spend(name, number, time):
        pay("expenses", number * policy.get(name, 0) * (1 + policy.get("expense_inflation", 0)) ** time, time)

    def staying(time):
        """Return the share that has not lapsed by `time`, which is in period k."""
        if lapse_timing == "period_end":
            return persistency(lapse, duration, duration + min(k * step, max(left, 0)))
        passed = [round(each + duration) for each in renewals if TOLERANCE < each < time + TOLERANCE]
        return math.prod(1 - lapse[min(year - 1, len(lapse) - 1)] for year in passed)

    def in_force(time):
        return policy["count"] * survival(max(time, 0)) * staying(time)

    k = 0
    while k * step < min(horizon - TOLERANCE, left + TOLERANCE) and in_force(k * step) > 1e-13:
        start, stop = k * step, min((k + 1) * step, horizon)
        end = max(min(stop, left), start)
        flows[k, "in_force"] = in_force(start)
        if k == 0 and duration == 0:
            spend("initial_expense", policy["count"], 0)
        for date in premium_dates:
            if start - TOLERANCE <= (time := date - duration) < stop - TOLERANCE:
                premiums = in_force(time) * policy["premium"] / frequency
                premiums *= multiple(getattr(product, "premium", 1), math.floor(date + TOLERANCE), policy)
                pay("premiums", premiums, time)
                pay(
                    "expenses",
                    premiums * policy.get("initial_commission" if date < 1 else "renewal_commission", 0),
                    time,
                )
        for time in renewals:
            if start - TOLERANCE <= time < stop - TOLERANCE:
                spend("renewal_expense", in_force(time), time)
        for since, until in pairwise([start, *(each for each in renewals if start < each < end), end]):
            deaths = policy["count"] * staying(since) * (survival(since) - survival(until))
            flows[k, "deaths"] += deaths
            if benefit := policy["sum_insured"] * on_death(policy, math.floor(duration + since + TOLERANCE)):
                pay("death_benefits", deaths * benefit, start + CLAIMS[claims] * step)
                spend("claim_expense", deaths, start + CLAIMS[claims] * step)
        remaining = in_force(end)
        if lapse_timing == "period_end":
            remaining *= persistency(lapse, duration + start, duration + end)
        flows[k, "lapses"] = flows[k, "in_force"] - flows[k, "deaths"] - remaining
        if left < stop - TOLERANCE:
            flows[k, "maturities"] = remaining
            if maturity := product.endswith("endowment") if isinstance(product, str) else product.maturity:
                pay("maturity_benefits", remaining * policy["sum_insured"] * maturity, left)
                spend("claim_expense", remaining, left)
            break
        k += 1
    return flows
