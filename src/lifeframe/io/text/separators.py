"""Text files: their encoding, and what separates their cells."""

import codecs
import csv
import re
from collections import Counter

from lifeframe.errors import CallError, FileFormatError
from lifeframe.io.text.code_pages import Guess, guess_code_page
from lifeframe.io.text.quoting import count_lines

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = "\t;|,"  # of two that fit as well, the first wins: a comma may be a decimal one
_SAMPLE_LINES = 400


def encoding_of(name: str, data: bytes) -> Guess:
    """The encoding of a text, or of a part of one that holds whole lines."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return Guess(encoding)
    head = data[:4096]
    if b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) < len(head) // 4 or min(even, odd) > len(head) // 16:
            raise FileFormatError(
                f"{name} holds NUL bytes, so it is not text, and it is no workbook or Parquet. Save it as one of those."
            )
        return Guess("utf-16-be" if even > odd else "utf-16-le")
    try:
        data.decode()
    except UnicodeDecodeError:
        characters = len(re.findall(rb"[\xc2-\xdf][\x80-\xbf]|\xe2[\x80-\xbf]{2}", data))
        if characters <= data.decode(errors="replace").count("\ufffd"):
            return guess_code_page(data)
    return Guess("utf-8")  # perhaps with a stray byte, which is refused when the text is read


def require_utf8(name: str, data: bytes, first_line: int = 1) -> None:
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        line = first_line + count_lines(data[: error.start])
        raise FileFormatError(
            f"{name} is UTF-8 but for a stray byte, {data[error.start : error.end]!r}, in line {line}. "
            "Retype it, or give encoding=."
        ) from error


def separator_of(text: str) -> str | None:
    """The separator that cuts most lines into the same number of cells; None if that is spaces, or there is none."""
    if declared := re.match(r'"?sep=(.)"?\s*$', text.partition("\n")[0], re.IGNORECASE):
        return declared[1]
    lines = [line for line in text[:400_000].splitlines()[:_SAMPLE_LINES] if line.strip()]
    fits: dict[str | None, int] = {}
    for separator in _SEPARATORS:
        try:
            widths = Counter(len(row) for row in csv.reader(lines, delimiter=separator) if len(row) > 1)
        except csv.Error:
            continue
        fits[separator] = sum(widths.values()) if separator != "," else max(widths.values(), default=0)
    # Numbers parted by spaces, as in "60 0,01 99,5": any commas there are within the numbers.
    spaced = sum(bool(re.fullmatch(r" *[^\s;|\"]*[^\s,;|\"](?: +[-.\d][\d.,eE+-]*(?<!,))+ *", line)) for line in lines)
    best = max(fits.values(), default=0)
    if spaced > len(lines) / 2 or not best or best < len(lines) / 4:
        return None
    return next(separator for separator, count in fits.items() if count >= 0.7 * best)


def codec_named(encoding: str) -> str:
    try:
        "".encode(encoding)
        return codecs.lookup(encoding).name.removesuffix("-sig")
    except LookupError as error:
        raise CallError(f'encoding is {encoding!r}, but must be one that Python knows, such as "cp1252".') from error


def decode(name: str, data: bytes, encoding: str | None) -> str:
    codec = codec_named(encoding or encoding_of(name, data).encoding)
    if codec == "utf-8" and not encoding:
        require_utf8(name, data)
    try:
        return data.decode(codec).removeprefix("\ufeff").rstrip("\x1a\0")
    except UnicodeError as error:
        raise FileFormatError(
            f"{name} is not whole {codec} text ({error}). Save it as UTF-8, or give encoding=."
        ) from error
