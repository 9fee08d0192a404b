"""The words that say whose table this is: a sex, a year, a source, an age basis."""

import re
from collections.abc import Iterable

from lifeframe.recognition.headers import plain, recognise, words

_SEXES = {
    "total": r"both sexes|deux sexes|beide geschlechter|total|totale|persons|all|unisex|insgesamt|ensemble|"
    r"ambos (?:os )?sexos|totaal|maschi e femmine",
    "female": r"females?|wom[ae]n|weiblich|frauen|femmes?|mujer(?:es)?|mulher(?:es)?|femmine|"
    r"donne|vrouwen|feminino?|kvinnor|frau|vrouw|kvinner|kvinder|naiset|kobiety",
    "male": r"males?|m[ae]n|mannlich|manner|hommes?|hombres?|home[mn]s?|maschi|uomini|mannen|masculino?|"
    r"varones|mann|menn|mænd|miehet|mezczyzni",
}
_LETTERS = {"m": "male", "h": "male", "f": "female", "w": "female"}
_KEYS = {
    "sex": r"sex|gender|geschlecht|sexe|sexo|sesso|geslacht",
    "year": r"(?:calendar )?year|jahr|annee|ano|anno|jaar|period|time|time period|ref date",
    "birth_year": r"birth ?year|year of birth|cohort|generation|geburtsjahr(?:gang)?",
    "smoker": r"smoker|smoking|smok(?:er|ing) status",
}
_YEAR = re.compile(r"(?<![\d.,])((?:1[6-9]|2[0-3])\d\d)( ?[-/–] ?\d{2}(?:\d\d)?)?(?![\d]|[.,]\d)")
_SOURCE = re.compile(r"(?:sources?|quelle|fonte|fuente|bron)\s*:\s*(.+)|(©.+)", re.IGNORECASE)
_BASES = {
    "nearest": r"\banb\b|age nearest|nearest birthday",
    "last": r"\balb\b|age last|last birthday",
    "next": r"next birthday",
}


def sex_in(text: str, *, letters: bool = False) -> str | None:
    """The one sex that a caption names. In a header, the M of "qx_m" counts too."""
    spelt = words(text)
    found = [sex for sex, pattern in _SEXES.items() if re.search(rf"\b(?:{pattern})\b", spelt)]
    if found == ["total"] and not re.search(r"sex|^\w+$|^(?:\w{2,3} \w+|\w+ \w{2,3})$|^total (?:death|life)", spelt):
        return None  # "Total number of person-years"
    named = [sex for sex in found if sex != "total"]
    if len(named) == 2 or found == ["total"]:
        return "total"
    if named:
        return named[0]
    initial = re.fullmatch(r"(?:\w{2,3} |\w x )?([mhfw])|([mhfw]) \w{2,3}", spelt) if letters else None
    return _LETTERS[initial[1] or initial[2]] if initial else None


def year_in(text: str) -> int | str | None:
    """The one year that a caption names, or its span of years as printed: "2017-2019"."""
    found = _YEAR.findall(plain(text))
    if len(found) != 1:
        return None
    return "".join(found[0]).replace(" ", "") if found[0][1] else int(found[0][0])


def without_captions(text: str) -> str:
    """A header without the sex or the year that it names."""
    if sex_in(text) == "total" and not recognise(text):
        return ""
    for word in re.findall(r"[^\W_]+", text):
        if (len(word) > 1 or len(text) > 2) and (
            sex_in(word, letters=word != text[0]) or word.lower() in ("both", "sexes")
        ):
            text = re.sub(rf"(?<![^\W_]){word}(?![^\W_])", "", text)
    return re.sub(r"\(\s*\)", "", _YEAR.sub("", text)).strip(" _-,:+")


def key_named(label: str) -> str | None:
    """The canonical name of a key column."""
    return next((key for key, pattern in _KEYS.items() if re.fullmatch(pattern, words(label))), None)


def provenance(title: str, notes: Iterable[str]) -> dict[str, str]:
    notes = list(notes)
    source = next((found[1] or found[2] for note in notes if (found := _SOURCE.match(note))), "")
    facts = {"name": title, "source": source, "age_basis": age_basis(" ".join([title, *notes]))}
    return {name: value for name, value in facts.items() if value}


def age_basis(text: str) -> str:
    found = [basis for basis, pattern in _BASES.items() if re.search(pattern, words(text))]
    return found[0] if len(found) == 1 else ""
