"""Policies in CSV. Every column is read as text, so that no value changes, and no type between batches."""

import contextlib
import csv
import io
from collections.abc import Collection, Generator, Hashable, Iterator
from itertools import chain, islice
from pathlib import Path

import pyarrow as pa

from lifeframe.errors import FileFormatError
from lifeframe.io.sources.source import TITLE_ROWS, Batch, Source, find_header, has_likely_name, without_blank_rows
from lifeframe.io.text.code_pages import Guess
from lifeframe.io.text.csv_blocks import parse_block
from lifeframe.io.text.quoting import Block, cut_into_blocks
from lifeframe.io.text.separators import codec_named, require_utf8, separator_of
from lifeframe.io.text.streams import encoding_of_file, utf8_chunks

_BLOCK = 2**22
_HEAD = 2**20  # holds the titles and the header
_NO_SEPARATOR = "\x1f"  # for a file of one column

Rows = list[tuple[list[str], int]]  # each with the line that it ends on


def csv_source(path: Path, likely_names: Collection[str], encoding: str | None, decimal: str | None) -> Source:
    guess = Guess(encoding) if encoding else encoding_of_file(path)
    codec = codec_named(guess.encoding)
    with contextlib.closing(utf8_chunks(path, codec, _HEAD)) as chunks:
        head = next(chunks, b"")
    separator, first = _first_rows(head.decode(errors="replace"), likely_names)
    rows = [[] if row[:1] == ["sep="] else row for row, _ in first]  # Excel's note of the separator is no header
    position, names = find_header(path, rows, likely_names)
    title_lines = first[position - 1][1] if position else 0
    top = head.splitlines(keepends=True)[: first[position][1]]
    _require_sound_header(path, b"".join(top[title_lines:]), separator, title_lines + 1)
    schema = pa.schema([(name, pa.string()) for name in names])

    def blocks(keys: Collection[Hashable]) -> Generator[Block, None, None]:
        with contextlib.closing(utf8_chunks(path, codec, _BLOCK)) as chunks:
            below = _without_start(chunks, sum(map(len, top)))
            yield from cut_into_blocks(str(path), below, separator, len(top) + 1)

    def parse(block: Block) -> Batch:
        return without_blank_rows(*parse_block(str(path), block, separator, schema))

    notes = (f"read as {codec}, a guess; give encoding=",) if guess.is_guess else ()
    doubts = (_doubt(path, guess),) if guess.is_doubtful else ()
    likely_decimal = "." if separator == "," else None
    return Source(
        path, schema, blocks, decimal=decimal, likely_decimal=likely_decimal, notes=notes, doubts=doubts, parse=parse
    )


def _doubt(path: Path, guess: Guess) -> str:
    doubt = f"{path} does not say its encoding, and was read as {guess.encoding}, which gives {guess.example!r}"
    if guess.rival:
        doubt += f"; {guess.rival} fits about as well"
    return f'{doubt}. Give encoding="{guess.encoding}" if that is right, or else the one it was saved in.'


def _require_sound_header(path: Path, header: bytes, separator: str, line: int) -> None:
    """A quote left open in the header would hide the first policies. Titles may hold what quotes they like."""
    require_utf8(str(path), header, line)
    if len(header) >= _HEAD - 4:
        raise FileFormatError(f"{path} has a header of {_HEAD >> 20} MB or more, which is the limit. Check it is CSV.")
    list(cut_into_blocks(str(path), [header], separator, line))


def _without_start(chunks: Iterator[bytes], size: int) -> Iterator[bytes]:
    for chunk in chunks:
        if len(chunk) > size:
            return chain([chunk[size:]], chunks)
        size -= len(chunk)
    return chunks


def _rows_of(text: str, separator: str) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    return [(row, reader.line_num) for row in islice(reader, TITLE_ROWS)]


def _first_rows(head: str, likely_names: Collection[str]) -> tuple[str, Rows]:
    """The separator, and the first rows by it. The one that cuts out a likely name is surest."""

    def rows_by(separator: str) -> Rows:
        try:
            return _rows_of(head, separator)
        except csv.Error:  # a cell longer than Python reads, which is judged when its block is cut
            return _rows_of(head[: csv.field_size_limit()], separator)

    def header_width(separator: str) -> int:
        widths = [len(row) for row, _ in rows_by(separator) if has_likely_name(row, likely_names)]
        return max(widths, default=0)

    usual = separator_of(head) or _NO_SEPARATOR
    best = max(dict.fromkeys([_NO_SEPARATOR, usual, *",;\t|"]), key=header_width)
    if not header_width(best):
        best = " " if usual == _NO_SEPARATOR and header_width(" ") else usual
    return best, rows_by(best)
