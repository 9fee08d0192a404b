"""The rules that recognise a column's role from its header. Both DataFrames and files are read with them."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from lifeframe.recognition.words import ERRORS_AND_TRANSFORMS, OF_ANOTHER_TABLE, header_words, spaced
from lifeframe.recognition.words import plain as plain
from lifeframe.recognition.words import words as words

IDENTITY = ("issue_age", "duration", "age", "width")  # the roles that say which lives and years a row is about
COUNTS_AND_RATES = ("l_x", "d_x", "q_x", "p_x")
FUNCTIONS = (*COUNTS_AND_RATES, "m_x", "a_x", "L_x", "T_x", "e_x")
ROLES = (*IDENTITY, *FUNCTIONS)
RATES = ("q_x", "p_x", "m_x")  # the roles that may be printed per mille or per cent
DEATH_RATE = "deathrate"  # how `respelt` writes "death rate", which is m_x to a demographer but may be q_x
FRACTION_OF_WIDTH = "a_x/n"  # a_x given as a fraction of the row's width, as Chiang defines it


class Rank(IntEnum):
    """How directly a header names a role. If two columns match the same role, the lower rank wins."""

    CANONICAL = 0
    SYMBOL = 1
    OTHER_CASE = 2
    WORDS = 3


class HeaderRule(NamedTuple):
    """What a header says about its column."""

    role: str
    rank: Rank
    unit: float = 1  # what the printed numbers must be divided by
    is_ambiguous: bool = False  # the header has another meaning too, so the column's values must confirm the role
    grouped: bool = False  # as for nqx: each row covers the years up to the next row's age
    years: int | None = 1  # the 5 of 5qx; None if the probability is deferred, or its term is not stated
    is_fraction: bool = False  # as for a_x/n: each value is a fraction of its row's width


def _power_of_ten(digits: str, exponent: int) -> str:
    """Return a pattern for a multiplier next to a symbol, as in "1000 qx", "qx per 1,000", "qx*10^3" or "qx_1000"."""
    number = rf"(?:{digits}|10 ?(?:\^|\*\*) ?{exponent})(?![ ,.]?\d)"
    before = r"(?:\b(?:per|pro|pour|por|je|par|na|p\.|x)|[*/×]|(?<=x)_?)"
    return rf"{before} ?{number}|^{number} ?[*x×·]? ?(?=[^\d%])|\b10 ?\^ ?-{exponent}\b"


_UNITS = {
    1_000_000: _power_of_ten("1[ ,.]?000[ ,.]?000", 6) + r"|\bper ?million\b",
    100_000: _power_of_ten("100[ ,.]?000", 5),
    10_000: _power_of_ten("10[ ,.]?000", 4),
    1000: _power_of_ten("1[ ,.]?000", 3)
    + r"|‰|\b[o0]/[o0]{2}\b|\bv\. ?T\.|\(0{3}s\)|(?<![a-z])(?:per|pro|pour|por) ?(?:mille?|mil|thousand|duizend|k)\b",
    # After a number, as in "110% of the table", a per cent sign is a loading and not a unit.
    100: r"(?<!\d)(?<!\d )(?:%|(?<![a-z])(?:per ?cent[o]?|pct|prozent|pour ?cent|por ?cien?to)\b)"
    r"|\bper ?100\b|^100 ?[*x×·]? ?(?=[qpm])",
}

# The role that a symbol's letter stands for. The letters in _OTHER_CASE are less reliable, because a capital is at
# least as often a commutation column or a projective survival ratio.
_LETTERS = {"l": "l_x", "I": "l_x", "d": "d_x", "q": "q_x", "p": "p_x", "m": "m_x", "a": "a_x"}
_LETTERS |= {"L": "L_x", "T": "T_x", "e": "e_x"}
_OTHER_CASE = {"i": "l_x", "D": "d_x", "Q": "q_x", "P": "p_x", "M": "m_x", "A": "a_x", "t": "T_x", "E": "e_x"}
_OTHER_CASE |= {"S": "l_x"}
_SYMBOL = re.compile(
    r"(?P<n>[nN])?(?:(?P<letter>[a-zA-Z])[0o°]?[xX][0o°]?(?:[xX]\+1|(?P<after>(?:[xX]\+)?[nN]))?|(?P<bare>[lLdqpmTeQ]))"
)
_OF_ALL_CAUSES = re.compile(r"([ldqp])x?(?:τ|tau)x?")  # as in q(τ), in a table of several decrements
_SYMBOL_IN_WORDS = re.compile(r"(?<![^\W_])[nN]?[a-zA-Z][0°]?(?:[xX]|_[xX]| ?\( ?[xX](?:, ?[nN])? ?\))(?![^\W_]|\+)")

# Prefixes that change the meaning of a symbol, as in 1 - qx, k|qx and 5qx.
_OF_AN_INTERVAL = r"(?=[qpdm][ _({]*x(?![a-zA-Z]))"
_GAP = r"[ _{}$]*"
_ONE_MINUS = re.compile(r"(?<![^\s(\[$:,])1 ?[-–—] ?(?=(?:\d{1,2}_?|n_?)?[qpQP][ _({]*[xX](?![a-zA-Z]))")
_OPPOSITE = {"q_x": "p_x", "p_x": "q_x"}
_DEFERRED = re.compile(rf"(?<![^\W_])(?:[1-9]\d?|[jkmnrstu]){_GAP}\|{_GAP}(?:\d+|[nt])?{_GAP}{_OF_AN_INTERVAL}")
_TERM = re.compile(
    rf"^{_GAP}([1-9]\d?|[kt]){_GAP}{_OF_AN_INTERVAL}"
    # After words, a space ends the term: "Table 5 qx" has none.
    r"|(?<=[\s(\[])([1-9]\d?|[kt])(?:_(?=[qpdm]_x)|(?=[qpdm]_?x\b))"
)

_AGE = (
    r"ages?|alter|edad|idades?|eta|leeftijd|alder|ika|wiek|vek|altersjahre?|altersgruppe|age ?gr(?:ou)?p|lebensalter|"
    r"wieku|vekova skupina|возраст|연령별?|나이|각세별?|年 ?[齢龄齡](?:階級|组|組)?"
)
# The words that may accompany the word for "age" in a header.
_OF_AGE = (
    r"x|n|in|en|em|years?|yrs|exact[eao]?s?|exatas?|attained|att|current|groups?|interval|band|class|range|last|nearest|"
    r"birthday|vollendetes|jahren?|revolu|annees?|ans|anos?|anni|simples?|grupos?|de|di|d|classe|groupe|jaren|start|of|"
    r"ages?|w|latach|lat|ukonczony|grup[ay]|dokonceny|presny|v|letech|лет|в|годах|полное|число|исполнившихся|х|세|[歳岁歲]"
)
# Patterns for headers in words. They are tried in order on the result of `words`, and the first match gives the role.
_WORDS = (
    (
        "issue_age",
        r"^(?:(?:issue|iss|entry|select(?:ion)?) ?age|age ?at ?(?:issue|entry|selection)|eintrittsalter)(?: x)?$",
    ),
    ("duration", r"^(?:duration|dur|dauer|duree|duracion|durata|years since (?:selection|issue))$"),
    ("width", r"^(?:width|n|interval (?:width|length)|age ?int|age ?int(?:erval)? width)$"),
    ("age", rf"^(?:(?:{_OF_AGE}) )*(?:{_AGE})(?: (?:{_OF_AGE}))*$"),
    ("e_x", r"life ?expectanc|expectation of life|lebenserwartung|esper[ae]n[czs][ae] d[eia] vi|speranza di vita|"
            r"expectativa de vida|levensverwachting|^lifexp$|livslangd|trwanie zycia|nadeje doziti|"
            r"stredni delka zivota|продолжительность (?:предстоящеи )?жизни|기대여명|[余餘]命|[预預]期[寿壽]命"),
    ("T_x", r"(?:years|person ?years) lived (?:above|after|beyond)|total (?:number of )?(?:person )?years|"
            r"noch zu durchlebende|anos por vivir|^totpylived$|cumulative number of life years|"
            r"stacjonarna skumulowana|человеко лет.*(?:старше|выше)|총생존[년연]수|生存[总總]人年|累[计計]生存人年"),
    ("a_x", r"(?:media|promedio) de anos vividos"),
    ("L_x", r"person ?years|years lived|stationary population|durchlebte jahre|anni vissuti|poblacion estacionaria|"
            r"anos vividos|annees vecues|^pylived$|average number alive|ludnosc stacjonarna|"
            r"pocet zijicich|число живущих|정지인구|定常人口|生存人年"),
    ("m_x", r"central (?:death |mortality )?rate|age specific (?:death|mortality) rate|sterbeziffer|^deathrate$|"
            r"wspo[łl]czynnik zgonow|mira umrtnosti|коэффициент смертности|中[央心]死亡率"),
    ("p_x", r"probability of surviv|survival prob|prob(?:ability)? surviv|uberlebenswahrscheinlichkeit|"
            r"probabili(?:te|dade?s?|ta) d[ei] (?:survie|supervivencia|sobrevivencia|sopravvivenza)|overlevingskans|"
            r"^probsurv$|prawdopodobienstwo przezycia|pravdepodobnost (?:doziti|preziti)|вероятность дожи|"
            r"생존확률|生存[概機]?率"),
    ("q_x", r"prob(?:ability|abilities)? (?:of )?(?:dying|death)|(?:death|mortality) prob|^mort(?:ality)? ?rates?$|"
            r"rate of mortality|^sterblichkeit(?: \d ordnung)?$|sterbewahrscheinlichkeit|"
            r"quotients? de mortalite|riesgo de muerte|sterftekans|"
            r"probabili(?:tes?|dade?s?|ta) d[ei] (?:deces|muerte|morte|morir|fallec)|^probdeath$|dodsrisk|dodssannsyn|"
            r"prawdopodobienstwo zgonu|pravdepodobnost umrti|вероятность (?:смерти|умереть)|사망확률|死亡[概機確]率|"
            r"^(?:[男女]性? ?)?死 ?亡 ?率"),
    ("l_x", r"survivors|number (?:of lives|surviving|alive|living)|^lives$|left alive|uberlebende|survivants|"
            r"supervivientes|sobreviv[ie]+ntes|sopravviventi|levenden|kvarlevande|^survie\b|dozywajacych|"
            r"dozivajicich|доживающих|доживших|생존자|生 ?存 ?人?[数數]|尚存人数"),
    ("d_x", r"\bdeaths\b|number (?:of people )?dying|gestorbene|\bdeces\b|defunciones|decessi|obitos|overledenen|"
            r"^numberdying$|liczba zmar[łl]ych|pocet zemrelych|число умирающих|사망자|死 ?亡 ?人?[数數]"),
)  # fmt: skip
_JOINED_WORDS = (DEATH_RATE, "probsurv", "lifexp", "pylived", "totpylived")  # `_WORDS` has these without spaces
# Words for these roles may instead mean observed deaths, survival from birth, and a count of lives.
_AMBIGUOUS_IN_WORDS = ("d_x", "p_x", "width")
# Words that may stand beside a symbol without changing its meaning.
_HARMLESS = re.compile(r"[a-z\d]|in|years?|yrs|complete|curtate|rate|total|all|causes?|cap(?:ital)?|big|uberlebenszeit")


def split_unit(label: object) -> tuple[str, float]:
    """Split a header into its text and its unit. Both "1000 qx" and "qx (per mille)" give ("qx", 1000)."""
    text = plain(label)
    for unit, pattern in _UNITS.items():
        rest, found = re.subn(pattern, " ", text.replace("_per_", " per "), flags=re.IGNORECASE)
        if found:
            return re.sub(r"\(\s*(?:in|en)?\s*\)|\[\s*(?:in|en)?\s*\]|\b(?:in|en)\s*$", "", rest).strip(), unit
    return text, 1


def compact(text: str) -> str:
    """Remove the spaces and punctuation from a symbol, so that "q_x" and "q(x)" both become "qx"."""
    return re.sub(r"[\s_(){}$\\,.^*]", "", text)


@lru_cache(maxsize=4096)
def recognise(label: object) -> HeaderRule | None:
    """Return the role and the unit that a header names, or None if it names no role.

    >>> header = recognise("1000 q(x)")
    >>> header.role, header.unit
    ('q_x', 1000)
    """
    if isinstance(label, tuple) and label and all(part == "" for part in label[1:]):
        label = label[0]  # in a MultiIndex of columns, pandas pads a plain name with empty strings
    if not isinstance(label, str):
        return None
    if label in ROLES:
        return HeaderRule(label, Rank.CANONICAL, is_ambiguous=label == "a_x")
    if re.fullmatch(r"n?ax?/n", compact(plain(label))):
        return HeaderRule("a_x", Rank.SYMBOL, is_fraction=True)
    text, unit = split_unit(label)
    bare, is_opposite, years = _without_prefix(text)
    header = _as_symbol(compact(bare)) or _in_words(bare)
    if header is None:
        return None
    if is_opposite and header.role in _OPPOSITE:
        header = header._replace(role=_OPPOSITE[header.role], is_ambiguous=False)
    if bare != text:  # a symbol with a prefix ranks below a plain symbol
        header = header._replace(rank=Rank.WORDS, years=years, grouped=header.grouped or years != 1)
    return header._replace(unit=unit) if header.role in RATES else header


@lru_cache(maxsize=4096)
def respelt(label: str) -> str:
    """Return a header with its words apart or together, if only that spelling names a role, or else unchanged.

    >>> respelt("DeathProb"), respelt("prob_death"), respelt("PolicyNumber")
    ('Death Prob', 'prob_death', 'PolicyNumber')
    """
    together = header_words(label).replace(" ", "")
    spellings = [label, spaced(label), *([together] if together in _JOINED_WORDS else [])]
    return next((each for each in spellings if recognise(each)), label)


def with_x_for_y(text: str) -> str:
    """Rewrite a symbol such as qy as qx. German and Dutch tables use qx for men and qy for women."""
    return re.sub(r"^([a-zA-Z][ _(]?)y(\)?)$", r"\1x\2", text)


def _without_prefix(text: str) -> tuple[str, bool, int | None]:
    """Remove any prefix from the symbol in a header.

    Return the remaining text, whether the prefix had "1 -", and the term in years, as in `HeaderRule.years`.
    """
    text, minus = _ONE_MINUS.subn("", text)
    text, deferred = _DEFERRED.subn("", text)
    term = _TERM.search(text)
    if term is None:
        return text, bool(minus), None if deferred else 1
    years = term[1] or term[2]
    return _TERM.sub("", text), bool(minus), int(years) if years.isdigit() and not deferred else None


def _as_symbol(symbol: str) -> HeaderRule | None:
    """Recognise a header that is only a symbol, such as "qx" or "nLx"."""
    if symbol in ("x", "X", "[x]", "[X]"):
        return HeaderRule("age" if len(symbol) == 1 else "issue_age", Rank.WORDS)
    if total := _OF_ALL_CAUSES.fullmatch(symbol):  # it outranks one cause's q_x^(1), but not a plain q_x
        return HeaderRule(_LETTERS[total[1]], Rank.OTHER_CASE)
    if not (match := _SYMBOL.fullmatch(symbol)):
        return None
    letter = match["letter"] or match["bare"]
    grouped = bool(match["n"] or match["after"])
    if letter in _LETTERS:
        rank = Rank.SYMBOL if match["letter"] else Rank.OTHER_CASE
        is_ambiguous = letter == "a" or match["bare"] in set("dpmTe")
        return HeaderRule(_LETTERS[letter], rank, is_ambiguous=is_ambiguous, grouped=grouped)
    if letter in _OTHER_CASE and symbol != "Ax":
        return HeaderRule(_OTHER_CASE[letter], Rank.OTHER_CASE, is_ambiguous=letter not in "Qi", grouped=grouped)
    return None


def _in_words(text: str) -> HeaderRule | None:
    """Recognise a header in words, which may also contain a symbol, such as "Probability of dying (qx)"."""
    text_words = words(text)
    if ERRORS_AND_TRANSFORMS.search(text_words):
        return None
    role = next((role for role, pattern in _WORDS if re.search(pattern, text_words)), None)
    if role in IDENTITY:
        return HeaderRule(role, Rank.SYMBOL, is_ambiguous=role in _AMBIGUOUS_IN_WORDS)
    read = (_as_symbol(compact(found)) for found in _SYMBOL_IN_WORDS.findall(text))
    symbols = {header for header in read if header is not None}
    if len(symbols) == 1:
        symbol = symbols.pop()
        if role is None or role == symbol.role or {role, symbol.role} != {"l_x", "L_x"}:
            is_ambiguous = symbol.is_ambiguous or symbol.role in _AMBIGUOUS_IN_WORDS
            return symbol._replace(rank=Rank.WORDS, is_ambiguous=is_ambiguous)
    return HeaderRule(role, Rank.WORDS, is_ambiguous=role in _AMBIGUOUS_IN_WORDS) if role else None


def is_complete_expectation_symbol(label: object) -> bool:
    """Return whether a header is e̊x, the complete expectation of life, in any of the ways that it is typed."""
    symbol = compact(unicodedata.normalize("NFKC", str(label)))
    return bool(re.fullmatch("e(?:[0o°\u030a]x|x[0o°\u030a])|[o°]ex", symbol))


def beside_the_symbol(label: str) -> str:
    """Return the text around a header's only symbol, such as "TH 00-02" for "TH 00-02 Lx", or else ""."""
    rest, found = _SYMBOL_IN_WORDS.subn("", _without_prefix(split_unit(label)[0])[0])
    return rest.strip(" _-:,()[]") if found == 1 else ""


def words_of_another_table(label: object) -> set[str]:
    """Return the words, such as "deleted" in "ex_deleted", which show that a column is not the ordinary function."""
    return set(OF_ANOTHER_TABLE.findall(words(label)))


def has_unexplained_words(label: object) -> bool:
    """Return whether a header is a symbol with words that do not describe it, as "ex_2010" and "mx cancer" are."""
    rest = words(beside_the_symbol(str(label)))
    return not all(map(_HARMLESS.fullmatch, rest.split())) and not any(re.search(each, rest) for _, each in _WORDS)


def is_a_later_duration(label: object) -> bool:
    """Return whether a header is that of the rates that follow "qx0" in a select table, such as "qx1" or "qx2plus"."""
    return bool(re.fullmatch(r"q_?x_?(?:1|\d{1,2}(?:p|plus|\+))", str(label), re.IGNORECASE))


def is_end_of_ages(label: object) -> bool:
    """Return whether a header, such as "age_to", is that of the last age in each row's group."""
    return bool(re.fullmatch(r"age (?:to|end|max|upper)|(?:to|end|max|upper) age", header_words(label)))


def looks_like_a_function(label: object) -> bool:
    """Return whether a header looks like a function of the mortality rates, even one that has no role."""
    header = recognise(respelt(with_x_for_y(label)) if isinstance(label, str) else label)
    if header is not None:
        return header.role in FUNCTIONS
    symbol = compact(split_unit(label)[0])
    return bool(re.fullmatch(r"\d*(?:[a-zA-Z]|mu|μ)[xX]|e(?:curtate|complete)", symbol)) and symbol.lower() != "sex"
