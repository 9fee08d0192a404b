"""The rules that recognise the columns of observed data: ages, calendar years, deaths and the population at risk."""

import re
from collections.abc import Hashable, Iterable

from lifeframe.messages import ByInterface, Message, shown
from lifeframe.recognition.headers import recognise
from lifeframe.recognition.words import header_words

_POPULATION = (
    r"populations?|pop|popn|pops|residents|inhabitants|einwohner|bevolkerung|poblacion|populacao|popolazione|"
    r"bevolking|befolkning|folkmangd|ludnosc|население|인구|人口"
)
_EXPOSURE = r"(?:central )?(?:exposures?|expos|exposed to risk)|person ?years|pyears|pyrs"
# For each role, the patterns of its header in order of preference. They are matched in full against `header_words`.
_PATTERNS = {
    "age": (
        r"age",
        r"attained age|ages",
        r"(?:(?:five|ten|single|\d+) years? )?(?:start ?)?ages? ?(?:gr(?:ou)?ps?|bands?|cat(?:egory)?|class|from)?",
    ),
    "year": (r"year", r"calendar year|yr|year of death|jahr|annee|ano|anno|jaar|rok|год", r"period|time"),
    "deaths": (
        r"deaths",
        r"death|actual deaths|(?:n|no|num|number|total)(?: of)? deaths|deaths? counts?",
        r"n? ?d ?x ?t?|d|dths?|died|dead|sterbefalle|todesfalle|muertes|mortes|morti|doda|zgony",
    ),
    "exposure": (
        r"central exposure",
        rf"{_EXPOSURE}|{_POPULATION}",
        rf"(?:.* )?(?:{_EXPOSURE}|{_POPULATION})(?: .*)?",
        r"n? ?[npk] ?x|e ?x ?[ct]|n",
    ),
    "width": (r"(?:age |interval )?width|age ?int",),
    "a_x": (),
}
# For these roles, any header that a life table would have for the same thing is accepted last.
_ROLE_IN_A_TABLE = {"age": "age", "deaths": "d_x", "a_x": "a_x"}
# A header with one of these words is about the counts, but does not hold them.
_NOT_A_COUNT = re.compile(
    r"\b(?:rates?|ratio|per|percent|pct|share|density|expected|standard|std|stationary|initial|lived|log|ln|"
    r"thousands?|000s?|millions?|prob\w*|causes? of|of deaths? code|type|name|id|code|flag)\b|%"
)


def headed_as_counts(role: str, labels: Iterable[Hashable]) -> list[Hashable]:
    """Return the labels that name `role` most directly. There are several only if they do so equally well.

    >>> headed_as_counts("exposure", ["Age group", "Deaths", "Mid-year population", "Deaths per 1,000 population"])
    ['Mid-year population']
    """
    headers = {label: header_words(label) for label in labels if isinstance(label, str)}
    if role in ("deaths", "exposure"):
        headers = {label: text for label, text in headers.items() if not _NOT_A_COUNT.search(f"{text} {label}")}
    for pattern in _PATTERNS[role]:
        found: list[Hashable] = [label for label, text in headers.items() if re.fullmatch(pattern, text)]
        if found:
            return found
    rules = {label: recognise(label) for label in headers}
    ranks = {label: rule.rank for label, rule in rules.items() if rule and rule.role == _ROLE_IN_A_TABLE.get(role)}
    return [label for label, rank in ranks.items() if rank == min(ranks.values())]


def from_deaths_advice(labels: Iterable[Hashable]) -> Message | None:
    """Return advice to use `from_deaths` if the labels include deaths and a population, or else None."""
    labels = list(labels)
    deaths, population = (headed_as_counts(role, labels) for role in ("deaths", "exposure"))
    if not deaths or not population:
        return None
    return Message(
        f"If {shown(deaths[0])} and {shown(population[0])} are observed deaths and the population at risk, make a "
        "life table from them with ",
        ByInterface("lf.from_deaths(frame)", "lifeframe from-deaths FILE"),
        ".",
    )
