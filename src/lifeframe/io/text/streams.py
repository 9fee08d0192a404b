"""A text file of any size, gzipped or not, as chunks of UTF-8."""

import codecs
import contextlib
import gzip
import io
import zlib
from collections.abc import Generator, Iterator
from itertools import islice
from pathlib import Path

from lifeframe.errors import FileFormatError
from lifeframe.io.text.code_pages import Guess, guess_code_page
from lifeframe.io.text.separators import encoding_of

_SAMPLE = 2**22
_ENOUGH_LINES = 5000  # with accents, to tell a code page
_MOST_SAMPLES = 8  # searched for those lines, after the first that has any


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as opened:
        return opened.read(2) == b"\x1f\x8b"


@contextlib.contextmanager
def open_unpacked(path: Path) -> Iterator[io.BufferedIOBase]:
    try:
        with gzip.open(path) if is_gzipped(path) else path.open("rb") as opened:
            yield opened
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise FileFormatError(f"{path} is a damaged or cut-off gzip file ({error}). Save or copy it again.") from error


def encoding_of_file(path: Path) -> Guess:
    """The first accent may be in the last line, so the file is read until it shows more than ASCII."""
    with open_unpacked(path) as opened:
        samples = iter(lambda: opened.read(_SAMPLE) + opened.readline(_SAMPLE), b"")
        telling = (sample for sample in samples if not sample.isascii() or b"\0" in sample[:4096])
        first = next(telling, b"")
        guess = encoding_of(str(path), first)
        if not guess.is_guess:
            return guess
        lines = _lines_with_accents(first)
        known = len(lines)
        for sample in islice(telling, _MOST_SAMPLES):
            if len(lines) >= _ENOUGH_LINES:
                break
            lines += _lines_with_accents(sample)
        return guess if len(lines) == known else guess_code_page(b"\n".join(lines))


def utf8_chunks(path: Path, codec: str, size: int) -> Generator[bytes, None, None]:
    """The text without its byte order mark. A file in UTF-8 is passed on as it is, to be checked by its reader."""
    with open_unpacked(path) as opened:
        chunks: Iterator[bytes] = iter(lambda: opened.read(size), b"")
        if codec != "utf-8":
            chunks = _transcoded(path, chunks, codec)
        yield next(chunks, b"").removeprefix(codecs.BOM_UTF8)
        yield from chunks


def _lines_with_accents(sample: bytes) -> list[bytes]:
    return [line for line in sample.splitlines() if not line.isascii()]


def _transcoded(path: Path, chunks: Iterator[bytes], codec: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(codec)()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        reason = getattr(error, "reason", error)
        raise FileFormatError(
            f"{path}, line {_first_bad_line(path, codec)}: this is not {codec} text ({reason}). "
            "Save it as UTF-8, or give encoding=."
        ) from error


def _first_bad_line(path: Path, codec: str) -> int:
    """Found by a second reading, so that a sound file does not pay for it."""
    line = 1
    with open_unpacked(path) as opened, contextlib.suppress(UnicodeError):
        text = io.TextIOWrapper(opened, codec, errors="replace")  # type: ignore[type-var]
        while chunk := text.read(_SAMPLE):
            good, bad, _ = chunk.partition("\ufffd")
            line += good.count("\n")
            if bad:
                break
    return line
