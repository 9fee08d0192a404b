"""Every input of a book: what it holds, whether a column of its name gives it, and what else it is called."""

import re
from collections.abc import Hashable
from enum import Enum, auto
from typing import NamedTuple


class Kind(Enum):
    YEARS = auto()  # a time or an age
    RATE = auto()
    MONEY = auto()
    NUMBER = auto()
    DATE = auto()
    WORD = auto()  # a product, an option or a key


class Input(NamedTuple):
    kind: Kind
    is_fact: bool  # a column of its name gives a fact. An assumption, such as `rate`, must be named by the call.
    usual_names: str = ""  # never picked up, but a default beside one of these is a doubt


FACT, ASSUMPTION = True, False

INPUTS = {
    "age": Input(Kind.YEARS, FACT, "attained age, att age, age attained, current age, age now, valuation age"),
    "issue_age": Input(Kind.YEARS, FACT, "age at entry, entry age, age at issue, iss age, age issue, age entry"),
    "duration": Input(
        Kind.YEARS,
        FACT,
        "dur, policy duration, pol duration, duration in force, duration if, elapsed, elapsed duration, "
        "policy year, pol year, policy month, years in force, months in force, years since issue, months since issue",
    ),
    "n": Input(Kind.YEARS, FACT, "remaining term, term remaining, outstanding term, unexpired term, years to maturity"),
    "term": Input(
        Kind.YEARS,
        FACT,
        "policy term, pol term, plan term, contract term, cover term, coverage term, benefit term, term length, "
        "original term, coverage period, benefit period",
    ),
    "premium_term": Input(
        Kind.YEARS,
        FACT,
        "prem term, premium paying term, premium payment term, payment term, paying term, pay term, ppt, "
        "premium period, premium paying period",
    ),
    "product": Input(Kind.WORD, FACT),
    "sum_insured": Input(
        Kind.MONEY,
        FACT,
        "sum assured, sum ass, sum ins, face, face amount, face amt, face value, death benefit, insured amount, "
        "insured sum, amount insured, cover amount, coverage amount, basic sum assured, sa",
    ),
    "birth_date": Input(Kind.DATE, FACT, "dob, date of birth, born, birthday"),
    "issue_date": Input(
        Kind.DATE, FACT, "date of issue, iss date, commencement date, inception date, policy start date, policy date"
    ),
    "valuation_date": Input(Kind.DATE, FACT),
    "defer": Input(Kind.YEARS, ASSUMPTION, "deferred, deferment, deferral, deferred period, deferment period"),
    "t": Input(Kind.YEARS, ASSUMPTION),
    "q": Input(Kind.NUMBER, ASSUMPTION),
    "curtate": Input(Kind.WORD, ASSUMPTION),
    "rate": Input(Kind.RATE, ASSUMPTION),
    "timing": Input(Kind.WORD, ASSUMPTION, "payment timing"),
    "frequency": Input(
        Kind.WORD,
        ASSUMPTION,
        "freq, payment frequency, payment freq, pay freq, premium frequency, prem freq, premium mode, payment mode",
    ),
    "benefit": Input(Kind.WORD, ASSUMPTION),
    "moment": Input(Kind.WORD, ASSUMPTION),
    "amount": Input(Kind.MONEY, ASSUMPTION, "annuity amount, pension amount, benefit amount"),
    "increase": Input(
        Kind.RATE, ASSUMPTION, "increase rate, pension increase, escalation, escalation rate, indexation, cola"
    ),
    "guarantee": Input(Kind.YEARS, ASSUMPTION, "guarantee period, guaranteed period, certain period, gtee"),
    "start_age": Input(
        Kind.YEARS, ASSUMPTION, "retirement age, normal retirement age, ret age, nra, pension age, npa, vesting age"
    ),
    "premium": Input(
        Kind.MONEY,
        ASSUMPTION,
        "prem, annual premium, annual prem, annualised premium, annualized premium, yearly premium, gross premium, "
        "office premium, net premium, premium amount, premium pp",
    ),
}
OF_A_COUPLE = {
    "age2": Input(Kind.YEARS, FACT),
    "issue_age2": Input(Kind.YEARS, FACT),
    "birth_date2": Input(Kind.DATE, FACT),
    "status": Input(Kind.WORD, ASSUMPTION),
    "reversion": Input(
        Kind.RATE,
        ASSUMPTION,
        "reversion rate, reversionary, share, spouse share, spouse fraction, spouse proportion, spouse pct, "
        "spouse percent, survivor share, survivor fraction, survivor pct, survivor percent",
    ),
}
OF_CASH_FLOWS = {
    "count": Input(
        Kind.NUMBER, ASSUMPTION, "policy count, pol count, number of policies, no of policies, policies, lives"
    ),
    "lapse": Input(Kind.RATE, ASSUMPTION, "lapse rate, surrender rate"),
}
OF_A_CENSUS = {
    "entry_date": Input(
        Kind.DATE, FACT, "date of entry, entry, entered, joined, join date, date joined, start date, observation start"
    ),
    "exit_date": Input(
        Kind.DATE, FACT, "date of exit, exit, term date, termination date, date left, death date, date of death"
    ),
    "died": Input(Kind.WORD, FACT, "dead, death, deceased, status, policy status"),
}
_EVERY_INPUT = INPUTS | OF_A_COUPLE | OF_CASH_FLOWS | OF_A_CENSUS
KEY = Input(Kind.WORD, FACT)  # any key of the table

# What each unit's figures are divided by. The first of each kind is the one that the measures take.
UNITS = {Kind.YEARS: {"years": 1, "months": 12}, Kind.RATE: {"fraction": 1, "percent": 100}}
_UNIT_IN_A_HEADER = {
    "months": r"months?\b|mths?\b|\b(?:mos?|monate?|mois|meses|mesi)\b|. m$",
    "percent": r"%|\b(?:pct|percent|per cent)\b",
}
_UNIT_AFTER_A_NAME = r"(?: in)? (?:years?|yrs?|y|months?|mths?|mos?|m|%|pct|gbp|usd|eur)$"


def described(name: Hashable) -> Input:
    return _EVERY_INPUT.get(str(name), KEY)


def looks_like(header: Hashable, name: str) -> bool:
    """Whether a header is an input's own name or a usual one, perhaps with a unit.

    >>> looks_like("PolicyTerm (yrs)", "term"), looks_like("termination_reason", "term")
    (True, False)
    """
    spellings = {_joined(each) for each in (name, *described(name).usual_names.split(",")) if each}
    spelt = _words(header)
    return _joined(spelt) in spellings or _joined(re.sub(_UNIT_AFTER_A_NAME, "", spelt)) in spellings


def unit_in(header: Hashable, name: Hashable) -> str | None:
    """The unit that a header gives this input, if it is not the one that the measures take."""
    for unit in UNITS.get(described(name).kind, {}):
        if unit in _UNIT_IN_A_HEADER and re.search(_UNIT_IN_A_HEADER[unit], _words(header)):
            return unit
    return None


def _words(header: Hashable) -> str:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(header))
    return " ".join(re.findall(r"[^\W_]+|%", parted.casefold()))


def _joined(words: str) -> str:
    return words.replace(" ", "").replace("_", "")
