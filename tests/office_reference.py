"""A plain loop over the periods of one policy, with new business, surrenders, reserves and profit."""

import math
from collections import defaultdict

from cash_flow_reference import CLAIMS, PERIODS, TOLERANCE, multiple, on_death


def project(policy, survival, reserve, discount, *, period, lapse, lapse_timing, surrender, surrender_of, claims):
    """Return a list of each period's results. `survival` and `reserve` take a duration, and `discount` a time.

    `lapse` and `surrender` are schedules. Durations are negative before issue, and times are counted from now.
    """
    now, term, step = policy["duration"], policy["term"], 1 / PERIODS[period]
    inflation, rows = 1 + policy["expense_inflation"], []

    def dates(frequency, until, start, end):
        return [k / frequency for k in range(math.ceil(until * frequency - TOLERANCE)) if start - TOLERANCE <= k / frequency < end - TOLERANCE]  # noqa: E501 # fmt: skip

    def pay(column, money, duration):
        row[column] += money
        row["present_value"] += (money if column == "premiums" else -money) * discount(duration - now)

    def lapse_at(duration, rate):
        nonlocal staying
        lapsing, staying = staying * rate * survival(duration), staying * (1 - rate)
        base = max(reserve(duration), 0) if surrender_of == "reserve" else policy["sum_insured"]
        row["lapses"] += lapsing
        pay(
            "surrender_benefits",
            lapsing * base * multiple(surrender, math.ceil(duration - TOLERANCE) - 1, policy),
            duration,
        )

    staying = policy["count"] / survival(max(now, 0))
    for k in range(math.floor((term - now) / step + TOLERANCE) + 1):
        row, opens, closes = defaultdict(float), now + k * step, now + (k + 1) * step
        rows.append(row)
        if closes <= TOLERANCE:
            continue
        if now < 0 and opens < TOLERANCE:
            row["new_policies"] = policy["count"]
        else:
            row["in_force"] = staying * survival(opens)
            row["reserve"] = row["in_force"] * reserve(opens)
        if opens < TOLERANCE:
            pay("expenses", policy["count"] * policy["initial_expense"], 0)
        start, end = max(opens, 0), min(closes, term)
        anniversary = math.floor(start + TOLERANCE) + 1
        not_lapsing = 1
        for since, until in ((start, min(end, anniversary)), (anniversary, end)):
            if until <= since + TOLERANCE:
                continue
            year = math.floor(since + TOLERANCE)
            for date in dates(policy["frequency"], policy["premium_term"], since, until):
                premiums = staying * survival(date) * policy["premium"] / policy["frequency"]
                pay("premiums", premiums, date)
                pay("expenses", premiums * policy["initial_commission"] * (year == 0), date)
            for date in dates(policy["expense_frequency"], term, since, until):
                part = policy["maintenance_expense"] / policy["expense_frequency"]
                pay("expenses", staying * survival(date) * part * inflation ** (date - now), date)
            deaths = staying * (survival(since) - survival(until))
            row["deaths"] += deaths
            pay(
                "death_benefits", deaths * policy["sum_insured"] * on_death(policy, year), opens + CLAIMS[claims] * step
            )
            not_lapsing *= (1 - multiple(lapse, year, policy)) ** (until - since)
            if lapse_timing == "anniversary" and abs(until - year - 1) < TOLERANCE and until < term - TOLERANCE:
                lapse_at(until, multiple(lapse, year, policy))
        if lapse_timing == "period_end" and end > start + TOLERANCE:
            lapse_at(end, 1 - not_lapsing)
        if term < closes - TOLERANCE:
            row["maturities"] = staying * survival(term)
            pay(
                "maturity_benefits",
                row["maturities"] * policy["sum_insured"] * (policy["product"] == "endowment"),
                term,
            )
    for k, row in enumerate(rows):
        closing = rows[k + 1]["reserve"] if k + 1 < len(rows) else 0
        row["profit"] = (row["reserve"] * discount(k * step) + row["present_value"]) / discount(
            (k + 1) * step
        ) - closing
    return rows
