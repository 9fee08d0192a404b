"""The words and letters for a sex, and the names of the key that holds it."""

import re
from collections.abc import Hashable

from lifeframe.engine.inputs import loosely
from lifeframe.recognition.headers import words

NAMES_OF_SEX = ("sex", "gender")  # one key, by either name
PRINTED_NAMES_OF_SEX = (*NAMES_OF_SEX, "geschlecht", "sexe", "sexo", "sesso", "geslacht")  # a file's column of it

_WORDS = {
    "total": r"both sexes|deux sexes|beide geschlechter|total|totale|persons|all|unisex|insgesamt|ensemble|"
    r"ambos (?:os )?sexos|totaal|maschi e femmine",
    "female": r"females?|wom[ae]n|weiblich|frauen|femmes?|mujer(?:es)?|mulher(?:es)?|femmine|"
    r"donne|vrouwen|feminino?|kvinnor|frau|vrouw|kvinner|kvinder|naiset|kobiety",
    "male": r"males?|m[ae]n|mannlich|manner|hommes?|hombres?|home[mn]s?|maschi|uomini|mannen|masculino?|"
    r"varones|mann|menn|mænd|miehet|mezczyzni",
}
_KEY_LETTERS = {"m": "male", "f": "female"}
_HEADER_LETTERS = _KEY_LETTERS | {"h": "male", "w": "female"}  # hommes, weiblich
_LETTER = f"([{''.join(_HEADER_LETTERS)}])"
_LETTER_BESIDE_A_SYMBOL = re.compile(rf"(?:\w{{2,3}} |\w x )?{_LETTER}|{_LETTER} \w{{2,3}}")
# "Total" is both sexes alone, beside a symbol or in a table's title, but not in "Total number of person-years".
_TOTAL_OF_SEXES = re.compile(r"sex|^\w+$|^(?:\w{2,3} \w+|\w+ \w{2,3})$|^total (?:death|life)")


def is_sex(name: Hashable) -> bool:
    """Whether a key of this name holds the sex."""
    return loosely(name) in NAMES_OF_SEX


def spelt_out(level: str) -> str:
    """A key's lower-case level, with "m" and "f" as the words that they stand for."""
    return _KEY_LETTERS.get(level, level)


def sex_in(text: str, *, letters: bool = False) -> str | None:
    """The one sex that a caption names, or "total" for both. With `letters`, the M of "qx_m" counts too."""
    spelt = words(text)
    found = {sex for sex, pattern in _WORDS.items() if re.search(rf"\b(?:{pattern})\b", spelt)}
    if found == {"total"}:
        return "total" if _TOTAL_OF_SEXES.search(spelt) else None
    named = found - {"total"}
    if len(named) == 2:
        return "total"
    if named:
        return named.pop()
    if letters and (initial := _LETTER_BESIDE_A_SYMBOL.fullmatch(spelt)):
        return _HEADER_LETTERS[initial[1] or initial[2]]
    return None
