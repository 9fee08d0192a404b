"""Guess from the words of a column's header which input it holds, and in which unit. Only messages use the guess.

A header looks like an input if it has all the words of one of the input's names, in any order, and its other words
only qualify them, as a unit or a currency does. A name of several words, or one marked *, is distinctive enough that
any word may also come before it: "modal premium" is a premium, but "claim amount" is not an annuity's amount. A
name of one letter says too little to be qualified by anything but a unit: "n_years" is `n`, but "n_plan" is not.
"""

import re
from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple

from lifeframe.definitions.inputs import EVERY_INPUT, InputKind, input_spec, units_of
from lifeframe.recognition.words import spaced

_OTHER_SPELLINGS = {
    "amount": "amt",
    "annual": "ann annualised annualized yearly",
    "attained": "att",
    "cover": "coverage",
    "current": "cur curr",
    "date": "dt",
    "dependant": "dependent",
    "duration": "dur",
    "frequency": "freq",
    "guarantee": "gtee",
    "initial": "init",
    "insured": "assured ass ins",
    "issue": "iss",
    "month": "months mth mths mo mos monat monate mois meses mesi",
    "monthly": "mthly mnthly pcm",
    "number": "num nb",
    "original": "orig",
    "payment": "pay paying pmt",
    "percent": "% pct percentage",
    "permille": "‰ promille",
    "policies": "pols",
    "policy": "pol",
    "premium": "prem prems premiums",
    "remaining": "rem",
    "retirement": "ret",
    "year": "years yr yrs",
}
_USUAL_SPELLING = {other: word for word, others in _OTHER_SPELLINGS.items() for other in others.split()}
_LINKING_WORDS = {"at", "in", "of", "per", "the", "to"}
_QUALIFY_ANY_INPUT = {"policy", "contract", "plan", "member", "current", "original"}
_QUALIFY_A_KIND = {
    InputKind.YEARS: "year y month m period length completed exact last next nearest birthday",
    InputKind.RATE: "rate percent permille annual pa assumed",
    InputKind.MONEY: "amount value total gross net basic initial annual monthly month year pa pm pp k "
    "gbp usd eur chf cad aud nzd jpy cny hkd sgd inr zar sek nok dkk pln brl mxn",
}
_QUALIFIERS = {kind: _QUALIFY_ANY_INPUT.union(_QUALIFY_A_KIND.get(kind, "").split()) for kind in InputKind}
# With one of these words, a column holds something else: a flag, a result, or another person's or another time's value.
_CHANGE_THE_MEANING = {
    "is", "has", "no", "pv", "single", "paid", "last", "previous", "ceded", "reinsurance", "reinsured",
    "spouse", "partner", "dependant", "joint", "second", "2",
}  # fmt: skip
_UNIT_WORDS = {
    "months": {"month"},
    "percent": {"percent"},
    "per_mille": {"permille"},
    "monthly": {"monthly", "month", "pm"},
}
_LONGEST_COMPOUND = 40  # letters: a longer word is not searched for the words that it joins
_CACHED_TEXTS = 2**16  # enough for every header of a wide extract, as each is compared with many inputs


class _Name(NamedTuple):
    """One name of an input, as a set of words. A distinctive name may follow other words in a header."""

    words: frozenset[str]
    is_distinctive: bool


def _split(text: str) -> list[str]:
    """Split at changes of case and at anything but letters, so that "PolicyTERMYears" gives three words."""
    text = spaced(text).casefold()
    text = re.sub(r"per[\W_]*(?:mille|thousand|1,?000(?!,?\d))", " permille ", text)
    text = re.sub(r"per[\W_]*cent(?![a-z])", " percent ", text)
    return re.findall(r"[^\W\d_]+|\d+|[%‰]", text)


def _standardised(words: list[str]) -> list[str]:
    """Replace abbreviations with their usual spellings, and drop linking words such as "of"."""
    return [_USUAL_SPELLING.get(word, word) for word in words if word not in _LINKING_WORDS]


def _names_of(name: str) -> list[_Name]:
    """Return the input's own name, followed by the other names that extracts use for it."""
    names = []
    for spelling in filter(None, (name, *input_spec(name).usual_names.split(","))):
        words = frozenset(_standardised(_split(spelling)))
        names.append(_Name(words, len(words) > 1 or "*" in spelling))
    return names


_NAMES = {name: _names_of(name) for name in EVERY_INPUT}
_KNOWN_WORDS = _LINKING_WORDS.union(
    _USUAL_SPELLING, *_QUALIFIERS.values(), *(name.words for names in _NAMES.values() for name in names)
)


@lru_cache(maxsize=_CACHED_TEXTS)
def _parts_of(word: str) -> tuple[str, ...]:
    """Split a compound such as "sumassured" into known words. Return an empty tuple if that is impossible."""
    if word in _KNOWN_WORDS and len(word) > 1:
        return (word,)
    if len(word) <= _LONGEST_COMPOUND:
        for end in range(len(word) - 2, 1, -1):
            if word[:end] in _KNOWN_WORDS and (rest := _parts_of(word[end:])):
                return (word[:end], *rest)
    return ()


@lru_cache(maxsize=_CACHED_TEXTS)
def _words(text: str) -> tuple[str, ...]:
    """Return the standardised words of a header, with compounds split."""
    return tuple(_standardised([part for word in _split(text) for part in _parts_of(word) or (word,)]))


@lru_cache(maxsize=_CACHED_TEXTS)
def _words_matched(header: str, name: str) -> int:
    """Return the number of words in the longest name of the input `name` that the header matches, or 0."""
    words, longest = _words(header), 0
    qualifiers = _QUALIFIERS[input_spec(name).kind]
    for candidate in _NAMES.get(name) or _names_of(name):
        if not candidate.words or not candidate.words.issubset(words):
            continue
        is_a_letter = len("".join(candidate.words)) == 1
        others = set(words) - candidate.words - (qualifiers - _QUALIFY_ANY_INPUT if is_a_letter else qualifiers)
        allowed = set(_words(" ".join(re.findall(r"[(\[]([^()\[\]]*)", header))))  # a note in brackets
        if candidate.is_distinctive:
            allowed.update(words[: min(map(words.index, candidate.words))])
        if others <= allowed - _CHANGE_THE_MEANING:
            longest = max(longest, len(candidate.words))
    return longest


def looks_like(header: Hashable, name: str) -> bool:
    """Return whether a header's words suggest this input, and suggest no other input more closely.

    >>> looks_like("GrossPrem", "premium"), looks_like("PolicyTerm (yrs)", "term")
    (True, True)
    >>> looks_like("premium_term", "premium"), looks_like("termination_reason", "term")
    (False, False)
    """
    matched = _words_matched(str(header), name)
    return matched > 0 and all(_words_matched(str(header), other) <= matched for other in EVERY_INPUT)


def unit_in(header: Hashable, name: Hashable) -> str | None:
    """Return the unit that a header states for the input `name`, or None if it states no unit that needs converting."""
    words = set(_words(str(header)))
    is_a_yearly_total = not words.isdisjoint({"annual", "12"})  # such as "premium_12_months"
    for unit in units_of(name):
        if words & _UNIT_WORDS.get(unit, set()) and not (unit == "monthly" and is_a_yearly_total):
            return unit
    return None


def has_a_word(header: Hashable, beginnings: tuple[str, ...]) -> bool:
    """Return whether any word of a header starts with one of `beginnings`, as "DateRetired" does with "retir"."""
    words = (*_words(str(header)), "".join(_split(str(header))))
    return any(word.startswith(beginnings) for word in words)


def says_extra(header: Hashable) -> bool:
    """Return whether a header means an addition to the standard figure, as "extra_mortality" does."""
    return not {"extra", "loading", "load"}.isdisjoint(_words(str(header)))


def says_policy_year(header: Hashable) -> bool:
    """Return whether a header means the current policy year, as "PolYear" does.

    The plural does not match, because "policy_years" usually means completed years.
    """
    return re.fullmatch(r"(?:current|curr?)?pol(?:icy)?(?:year|yr)", "".join(_split(str(header)))) is not None
