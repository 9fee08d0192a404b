"""Splits a header into words, and lists the words that show a column to be something other than a table's function."""

import re
import unicodedata

# "MaleQx" and "PolicyTERMYears" are cut before a capital, but the symbol "nLx" is not.
_CHANGE_OF_CASE = re.compile(r"(?<=[a-z])(?<!(?<![A-Za-z])n)(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_START_OF_A_NUMBER = re.compile(r"(?<=[^\W\d_])(?=\d)")

# The patterns are matched against the result of `words` or `header_words`.
ERRORS_AND_TRANSFORMS = re.compile(
    r"\b(?:se|m e|moe|std|error|lower|upper|ci|margin|log|ln|logit|variance|change|from birth|cumulative (?!number))\b"
)
# These make a function that of another table, such as one without a cause of death, or a difference between two.
OF_ANOTHER_TABLE = re.compile(
    r"\b(?:deleted|eliminated|removed|without|excl(?:uding)?|healthy|disability|gain(?:ed)?|lost|diff(?:erence)?)\b"
)
COMPARISONS = re.compile(
    r"\b(?:ratios?|rapporto?|verhaltnis|razon|razao|diff|differen[ctz]\w*|diferen[cç]\w*|ecart|gap|excess male|"
    r"surmortalite|ubersterblichkeit|sobremortalidade?)\b"
)
IMPROVEMENTS = re.compile(r"improvement|projection scale|\bscale\b|reduction|\btrend")
OTHER_DECREMENTS = re.compile(
    r"lapse|withdrawal|surrender|persistency|termination|incidence|claim|remarriage|turnover|storno"
)
# Limits, ungraduated rates, weights, and values worked out from a table. Any of them may rise with age as rates do.
OTHER_QUANTITIES = re.compile(
    r"\b(?:lo|low|hi|high|[lu]c[li]|[lu][bl]|min|max|limit|bound|sd|stderr|var|quantile|percentile|"
    r"crude|raw|observed|actual|expected|residual|weights?|prevalence|share|proportion|retire\w*|"
    r"utility|utilities|quality|qaly|qol|hrqo?l|eq ?5 ?d|"
    r"mu|force|hazard|curtate|annuity|insurance|assurance|endowment|premium|reserve|cost|discount\w*|interest)\b"
)


def plain(label: object) -> str:
    """Return a header without accents, subscripts or repeated spaces."""
    text = unicodedata.normalize("NFKD", str(label))
    unaccented = "".join(each for each in text if not unicodedata.combining(each))
    whole = unicodedata.normalize("NFC", unaccented)  # the first step also decomposed Korean syllables
    return " ".join(whole.replace("−", "-").split())


def words(text: object) -> str:
    """Return text as lower-case words, without accents or punctuation."""
    return " ".join(re.sub(r"[\W_]+", " ", plain(text).casefold()).split())


def spaced(label: object) -> str:
    """Return a header with a space at each change of case, and between the parts of a pivot's tuple.

    >>> spaced("MaleQx"), spaced(("q_x", "M")), spaced("nLx")
    ('Male Qx', 'q_x M', 'nLx')
    """
    text = " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)
    return _CHANGE_OF_CASE.sub(" ", text)


def header_words(label: object) -> str:
    """Return a header as lower-case words, however they were joined.

    >>> header_words("MidYearPop2020"), header_words("death_rate")
    ('mid year pop 2020', 'death rate')
    """
    return words(_START_OF_A_NUMBER.sub(" ", spaced(label)))
