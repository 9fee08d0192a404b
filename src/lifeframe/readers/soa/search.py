"""Find the Society of Actuaries' tables by name."""

import html
import re
import unicodedata
from functools import cache
from pathlib import Path

import pandas as pd

from lifeframe.errors import CallError
from lifeframe.messages import shown
from lifeframe.readers.soa.tables import soa_folder

_HEADER_BYTES = 4096  # a file's name is within its first 1,300 bytes, and parsing whole files would take many seconds
_NAME = re.compile(r"<TableName>(.*?)</TableName>", re.DOTALL)
_SHORTEST_STEM = 4  # letters; a shorter word, such as "GAM", is an abbreviation and must match a whole word


def search_soa(words: str) -> pd.DataFrame:
    """Find the tables in the Society of Actuaries' database whose names have all the given words.

    The words may be in any order. Case, accents and punctuation do not matter, so "rp2014" finds "RP-2014". A word of
    four letters or more may be the start of a longer one: "male" finds "Males", but not "Female".
    If no name has letters and digits together as they are typed, they are taken as two words: "ELT15" finds
    "ELT No. 15".

    The files come from the pymort package, so no network is needed. Some hold lapses or claims, which `read_soa`
    refuses.

    Parameters
    ----------
    words : str
        The words to look for, such as ``"2017 cso male"``.

    Returns
    -------
    DataFrame
        The `identity` and `name` of each table found, in order of identity. It has no rows if none is found.

    Raises
    ------
    LifeTableError
        If `words` is not text with at least one word in it.

    See Also
    --------
    read_soa : Read a table by its identity.
    catalog : List the tables that ship with lifeframe.

    Examples
    --------
    >>> lf.search_soa("mp-2020")
       identity                  name
    0      3609  Scale MP-2020 Female
    1      3610    Scale MP-2020 Male
    """
    if not isinstance(words, str) or not _words(words):
        raise CallError(f'The search is for {shown(words)}, but must be text with a word in it, such as "2017 CSO".')
    names = _names(soa_folder())
    is_found = _have_all(names, _words(words))
    if not any(is_found):  # only now, or "RR110" would also find "RR100 (UCS110)"
        is_found = _have_all(names, _runs(words))
    return names.loc[is_found, ["identity", "name"]].reset_index(drop=True)


def _have_all(names: pd.DataFrame, words: list[str]) -> list[bool]:
    """Return whether each name has all the words."""
    patterns = [_pattern(word) for word in words]
    return [all(pattern.search(searchable) for pattern in patterns) for searchable in names["searchable"]]


@cache
def _names(folder: Path) -> pd.DataFrame:
    """Return each file's `identity`, its `name`, and that name in the form that is searched."""
    rows = []
    for path in folder.glob("t*.xml"):
        with path.open("rb") as file:
            found = _NAME.search(file.read(_HEADER_BYTES).decode(errors="ignore"))
        name = " ".join(html.unescape(found[1]).split()) if found else ""
        rows.append((int(path.stem.removeprefix("t")), name, _searchable(name)))
    return pd.DataFrame(sorted(rows), columns=["identity", "name", "searchable"])


def _folded(text: str) -> str:
    """Return text in lower case and without accents. "Non-smoker" becomes one word, which "smoker" does not match."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"\bnon[- ]", "non", unaccented)


def _words(text: str) -> list[str]:
    """Split what the user typed into words. A year is a word of its own, as in "2017CSO", but "AM92" stays whole."""
    years_apart = re.sub(r"(?<!\d)(\d{4})(?!\d)", r" \1 ", _folded(text))
    return re.findall(r"[^\W_]+", years_apart)


def _runs(text: str) -> list[str]:
    """Split text into runs of letters and runs of digits."""
    return re.findall(r"\d+|[^\W\d_]+", _folded(text))


def _searchable(name: str) -> str:
    """Split a name into runs, and at its capitals too: "PubG-2010(A)" becomes "pub g 2010 a"."""
    split_at_capitals = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(_runs(split_at_capitals))


def _pattern(word: str) -> re.Pattern[str]:
    """Return a pattern that finds a word in a searchable name, where it may be split: "am92" finds "am 92"."""
    may_be_a_stem = word.isalpha() and len(word) >= _SHORTEST_STEM
    return re.compile(r"\b" + " ?".join(word) + ("" if may_be_a_stem else r"\b"))
