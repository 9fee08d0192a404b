"""Files that are already open, standard input and standard output. None of them is ever closed here."""

import contextlib
import errno
import io
import os
import shutil
import stat
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from lifeframe.errors import CallError
from lifeframe.io.locations.location import Location, scratch_file
from lifeframe.io.locations.urls import is_url, without_credentials

# Other files may claim that they can seek when it is slow or fails, as a gzip stream over a pipe does.
_READ_IN_PLACE = (io.BytesIO, io.BufferedReader, io.BufferedRandom)
_COPY_BYTES = 2**23

ReadAt = Callable[[int, int], bytes]  # takes a position and a number of bytes


class OpenFile(Location):
    """An open binary file, from its present position. One that cannot seek is first copied to a temporary file."""

    def __init__(self, file: IO[bytes], name: str | None = None) -> None:
        own_name = getattr(file, "name", None)
        if name is None and isinstance(own_name, str) and own_name:
            name = without_credentials(own_name) if is_url(own_name) else own_name
        self.name = name or "the file"
        self.file = file
        self._reader: tuple[ReadAt, int] | None = None

    def open(self) -> IO[bytes]:
        if self._reader is None:
            self._require_binary("read", "rb")
            can_seek = isinstance(self.file, _READ_IN_PLACE) and self.file.seekable()
            self._reader = _shared(self.file if can_seek else _temporary_copy(self.file, self))
        return independent_reader(*self._reader)

    @contextlib.contextmanager
    def writing(self) -> Iterator[Path]:
        self._require_binary("write", "wb")
        with scratch_file() as scratch:
            yield scratch
            with scratch.open("rb") as finished:
                shutil.copyfileobj(finished, self.file, _COPY_BYTES)
        if hasattr(self.file, "flush"):
            self.file.flush()

    def status(self) -> os.stat_result | None:
        try:
            status = os.fstat(self.file.fileno())
        except (AttributeError, OSError, ValueError):
            return None
        return status if stat.S_ISREG(status.st_mode) else None

    def includes(self, other: Location) -> bool:
        return (isinstance(other, OpenFile) and other.file is self.file) or super().includes(other)

    def _require_binary(self, verb: str, mode: str) -> None:
        """Raise an error unless the file is open to read or to write bytes, as `verb` says."""
        is_able = getattr(self.file, "readable" if verb == "read" else "writable", lambda: hasattr(self.file, verb))
        if getattr(self.file, "closed", False):
            fault = "it is closed"
        elif isinstance(self.file, io.TextIOBase) or getattr(self.file, "encoding", None):
            fault = "it is open as text"
        elif not is_able():
            fault = "it is not open for that"
        else:
            return
        raise CallError(f'Cannot {verb} {self}: {fault}. Open it with "{mode}".')


class TemporaryCopy(OpenFile):
    """A local copy of a stream, which is made at once."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        super().__init__(_temporary_copy(stream, self), name)


class StandardOutput(OpenFile):
    """Standard output. Batches are written to it at once as UTF-8 CSV, so a failure cannot take them back."""

    def __init__(self) -> None:
        super().__init__(sys.stdout.buffer, "standard output")


@contextlib.contextmanager
def printing() -> Iterator[None]:
    """Surround a write to standard output, so that a closed pipe is a BrokenPipeError on Windows too."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.EINVAL and sys.platform == "win32":
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
        raise


def standard_input() -> OpenFile:
    """Return the location of standard input."""
    return OpenFile(sys.stdin.buffer, "standard input")


def independent_reader(read_at: ReadAt, size: int) -> IO[bytes]:
    """Return a file of `size` bytes that has its own position, and gets its bytes from `read_at`."""
    return io.BufferedReader(_Reader(read_at, size))


def _temporary_copy(stream: IO[bytes], owner: Location) -> IO[bytes]:
    """Copy the rest of `stream` to a file that has no name, and that lasts as long as `owner` does."""
    copy = tempfile.TemporaryFile()  # noqa: SIM115
    weakref.finalize(owner, copy.close)
    shutil.copyfileobj(stream, copy, _COPY_BYTES)
    copy.seek(0)
    return copy


def _shared(file: IO[bytes]) -> tuple[ReadAt, int]:
    """Return a function by which any thread can read the rest of `file`, and the size of that rest."""
    start, lock = file.tell(), threading.Lock()

    def read_at(position: int, count: int) -> bytes:
        with lock:
            file.seek(start + position)
            return file.read(count)

    return read_at, file.seek(0, os.SEEK_END) - start


class _Reader(io.RawIOBase):
    def __init__(self, read_at: ReadAt, size: int) -> None:
        self._read_at, self._size, self._position = read_at, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        self._position = origin + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer), self._size - self._position)
        data = self._read_at(self._position, count) if count > 0 else b""
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
