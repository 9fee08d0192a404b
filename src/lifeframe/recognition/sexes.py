"""Recognises the words and letters for each sex, in several languages, and the names of the sex column.

A letter by itself is ambiguous: M means male next to F, but female (mujer) next to H. So letters are read in pairs.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lifeframe.columns.inputs import loosely
from lifeframe.recognition.words import words

NAMES_OF_SEX = ("sex", "gender")  # both names refer to the same key
PRINTED_NAMES_OF_SEX = (  # the headers that the sex column may have in a file
    *NAMES_OF_SEX, "geschlecht", "sexe", "sexo", "sesso", "geslacht", "płec", "plec", "pohlavi", "пол",
    "성별", "性别", "性別",
)  # fmt: skip

# The patterns are in lower case and without accents, as `words` returns text. Chinese and Japanese have no spaces
# between words.
# Release 1.0.0 knew only these words. It gave a file with any other words for the sexes the key `table`.
_WORDS_OF_RELEASE_1_0 = {
    "total": r"both sexes|deux sexes|beide geschlechter|total|totale|persons|all|unisex|insgesamt|ensemble|"
    r"ambos (?:os )?sexos|totaal|maschi e femmine",
    "female": r"females?|wom[ae]n|weiblich|frauen|femmes?|mujer(?:es)?|mulher(?:es)?|femmine|"
    r"donne|vrouwen|feminino?|kvinnor|frau|vrouw|kvinner|kvinder|naiset|kobiety",
    "male": r"males?|m[ae]n|mannlich|manner|hommes?|hombres?|home[mn]s?|maschi|uomini|mannen|masculino?|"
    r"varones|mann|menn|mænd|miehet|mezczyzni",
}
_MORE_WORDS = {
    "total": r"ogo[łl]em|razem|[łl]acznie|obie p[łl]ci|celkem|obe pohlavi|beide geslachten|"
    r"оба пола|всего|전체|남녀\w*|계|総数|总计|總計|合计|合計|全體|[两兩]性",
    "female": r"weibliche[mnrs]?|fem[ie]nin[aeo]?s?|femminil[ei]|vrouwelijke?|"
    r"kobieta?|zen[ay]|женщин[аы]?|женск(?:ии|ое|ого|ая)|여[자성]?|\w*女\w*",
    "male": r"mannliche[mnrs]?|masculin[aeo]?s?|maschil[ei]|mannelijke?|mezczyzna?|muzi?|мужчин[аы]?|"
    r"мужск(?:ои|ое|ого|ая)|남[자성]?|\w*男\w*",
}
_WORDS = {sex: f"{first}|{_MORE_WORDS[sex]}" for sex, first in _WORDS_OF_RELEASE_1_0.items()}
# "Total" means both sexes when it stands alone, next to a symbol or in a table's title, but not in a header such as
# "Total number of person-years".
_TOTAL_OF_SEXES = re.compile(
    r"sex|^\w+$|^(?:\w{2,3} \w+|\w+ \w{2,3})$|^total (?:death|life)|^beide ges|obie p|전체|남녀"
)

# Pairs of letters for male and female. The first pair whose letters are both present decides their meaning.
_PAIRS = (
    ("h", "m"),  # hombre, mujer; homem, mulher
    ("m", "f"),
    ("h", "f"),  # homme, femme
    ("m", "w"),  # männlich, weiblich
    ("m", "k"),  # mężczyzna, kobieta; man, kvinna
    ("m", "v"),  # man, vrouw
    ("m", "z"),  # muž, žena
    ("м", "ж"),  # мужской, женский
)
# The meaning of a letter that is not part of a pair.
_KEY_LETTERS = {"m": "male", "f": "female"}
_HEADER_LETTERS = _KEY_LETTERS | {"h": "male", "w": "female"}
_LETTER = f"([{''.join(_HEADER_LETTERS)}])"
_LETTER_BESIDE_A_SYMBOL = re.compile(rf"(?:\w{{2,3}} |\w x )?{_LETTER}|{_LETTER} \w{{2,3}}")
_LONE_LETTER = re.compile(r"(?<![^\W_])[^\W\d_](?![^\W_]|[ _(]*[xX]\b)")  # but not the m of "m(x)"


def is_sex(name: Hashable) -> bool:
    """Return whether `name` is a name for the sex key."""
    return loosely(name) in NAMES_OF_SEX


def sex_in(text: str, *, letters: bool = False) -> str | None:
    """Return the sex that a caption names: "male", "female", "total" for both, or None.

    With `letters`, a single letter such as the m of "qx_m" counts too.
    """
    normalised = words(text)
    found = {sex for sex, pattern in _WORDS.items() if re.search(rf"\b(?:{pattern})\b", normalised)}
    if found == {"total"}:
        return "total" if _TOTAL_OF_SEXES.search(normalised) else None
    named = found - {"total"}
    if len(named) == 2:
        return "total"
    if named:
        return named.pop()
    if letters and (initial := _LETTER_BESIDE_A_SYMBOL.fullmatch(normalised)):
        return _HEADER_LETTERS[initial[1] or initial[2]]
    return None


def was_table_key_in_release_1_0(text: str) -> bool:
    """Return whether a caption names a sex in words that release 1.0.0 did not know, and so used as a `table` key."""
    known = any(re.search(rf"\b(?:{pattern})\b", words(text)) for pattern in _WORDS_OF_RELEASE_1_0.values())
    return not known and sex_in(text) is not None


def are_labels_of_sexes(labels: Sequence[object]) -> bool:
    """Return whether `labels` include a pair of letters for the sexes, or each contains a word for a sex."""
    return bool(paired(labels)) or all(sex_in(str(label)) for label in labels)


def sex_from_attrs(attrs: Mapping[Hashable, Any]) -> str | None:
    """Return the sex of a table or scale from the `sex`, name or description in its attrs, or None if unclear."""
    if attrs.get("sex") in ("male", "female"):
        return str(attrs["sex"])
    name = str(attrs.get("name", ""))
    sex = sex_in(name) or sex_in(str(attrs.get("description", "")))
    is_a_blend = "%" in name  # "80% Male"
    return sex if sex in ("male", "female") and not is_a_blend else None


def paired(codes: Iterable[object]) -> dict[str, str]:
    """Map a pair of letters among `codes` to the sexes that they stand for. The result is empty without a pair.

    >>> paired(["H", "M", "Total"])
    {'h': 'male', 'm': 'female'}
    """
    letters = {words(code) for code in codes}
    for men, women in _PAIRS:
        if {men, women} <= letters:
            return {men: "male", women: "female"}
    return {}


def has_m_for_a_sex(labels: Iterable[object]) -> bool:
    """Return whether a header "m" among `labels` is a sex, as it is beside "f", and not the central rate."""
    return any(str(label).strip().lower() in ("f", "w", "h") for label in labels)


def sexes_by_letter(captions: Sequence[str]) -> list[str | None]:
    """Return the sex of each caption that is one of a pair of letters, and None for any other caption.

    >>> sexes_by_letter(["H", "M", "Notes"])
    ['male', 'female', None]
    """
    letters = paired(captions)
    return [letters.get(words(caption)) for caption in captions]


@dataclass(frozen=True)
class SexCodes:
    """The codes that one table uses for the sexes, and the rules for matching a life's code to them safely."""

    levels: tuple[Hashable, ...]

    @cached_property
    def _letters(self) -> dict[str, str]:
        return _KEY_LETTERS | paired(self.levels)

    @cached_property
    def _writes_men_as_h(self) -> bool:
        """Whether the table has a level such as H or Hombres.

        A life's M could then be either sex, and a life's F shows that the lives' M is not the table's M.
        """
        return any(words(level).startswith("h") and sex_in(str(level), letters=True) for level in self.levels)

    def of_level(self, level: object) -> str | None:
        """Return the sex that one of the table's levels names, or None if it says more, as "male smoker" does."""
        normalised = words(level)
        in_words = (sex for sex in ("male", "female") if re.fullmatch(_WORDS[sex], normalised))
        return self._letters.get(normalised) or next(in_words, None)

    def of_life(self, code: object) -> str | None:
        """Return the sex for a life's code that is not one of the table's levels, or None if it is ambiguous."""
        normalised = str(code).strip().casefold()
        if normalised in ("male", "female"):
            return normalised
        return None if self._writes_men_as_h else _KEY_LETTERS.get(normalised)

    def shows_m_is_misread(self, code: object) -> bool:
        """Return whether this code among the lives shows that their M is not the sex that the table takes it for."""
        theirs = paired([code, "m"]).get("m")
        # In a table of H and F, a life's M matches no level.
        is_taken = not self._writes_men_as_h or self._letters["m"] == "female"
        return is_taken and theirs not in (None, self._letters["m"])

    def warning_about_m(self, key: Hashable) -> tuple[str, dict[str, str]]:
        """Return the text of a warning that the lives' M may be misread, and the likely meanings of their codes."""
        if self._letters["m"] == "female":
            cause = f"{key} is neither H nor M, so M may be a man, and it is taken as the table's M: mujer, a woman."
            return cause, {"M": "male", "F": "female"}
        return f"{key} is H, so M may be mujer, a woman, and it is taken as male.", {"H": "male", "M": "female"}


def spell_out_sex_letters(line: Sequence[str]) -> list[str]:
    """Replace the letters for the sexes in a row of headers by words, where each letter alone would be misread.

    Two letters are a pair only if their headers are otherwise the same.

    >>> spell_out_sex_letters(["edad", "qx_H", "qx_M"])
    ['edad', 'qx_male', 'qx_female']
    """
    # The single letters in the headers, grouped by the text before and after them.
    by_context: dict[tuple[str, str], list[tuple[int, re.Match[str]]]] = defaultdict(list)
    for position, text in enumerate(line):
        for letter in _LONE_LETTER.finditer(text):
            by_context[words(text[: letter.start()]), words(text[letter.end() :])].append((position, letter))
    normalised = list(line)
    lettered = {position for found in by_context.values() for position, _ in found}
    read_alone = {position for position in lettered if sex_in(line[position], letters=True)}
    for beside, found in by_context.items():
        letters = [letter[0] for _, letter in found]
        sexes = paired(letters)
        # `sex_in` does not read the m of "china-m", so that column would inherit the sex of "us-f" to its left.
        is_overlooked = bool(read_alone) and not any(position in read_alone for position, _ in found)
        is_read_correctly = sexes.items() <= _HEADER_LETTERS.items() and not is_overlooked
        # A small m by itself is read as the central rate. Beside f, w or h it is a sex.
        is_lone_m = not any(beside) and "m" in letters
        may_be_symbols = is_lone_m and not has_m_for_a_sex(letters)
        if not sexes or (is_read_correctly and not is_lone_m) or may_be_symbols:
            continue
        for position, letter in found:
            word = sexes.get(words(letter[0]), letter[0])
            normalised[position] = line[position][: letter.start()] + word + line[position][letter.end() :]
    return normalised
