"""`Location`, the interface through which every file is read and written, wherever it is kept."""

import contextlib
import os
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

HIDDEN = ("_", ".")  # files and folders with these prefixes hold no data
FOLDER_MARKERS = ("/", "_$folder$")  # the endings of the empty objects by which consoles and EMR show a folder


class LateInterrupt(KeyboardInterrupt):
    """An interrupt that came too late to stop a file from being replaced."""


class Location(ABC):
    """A file or a folder: at a local path, at a URL, or already open. It prints as its name, without credentials."""

    name: str

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"

    @abstractmethod
    def open(self) -> contextlib.AbstractContextManager[IO[bytes]]:
        """Open the file to read bytes from its start. It can seek, and may be open several times at once."""

    @abstractmethod
    def writing(self) -> contextlib.AbstractContextManager[Path]:
        """Yield an empty local file, whose content replaces this file's if the block succeeds.

        If the block fails or is interrupted, nothing is changed. A place that is known to be unwritable raises an
        error before the block starts. An interrupt that cannot stop the replacement is raised as a LateInterrupt.
        """

    @contextlib.contextmanager
    def open_for_arrow(self) -> Iterator[Any]:
        """Open the file as Arrow reads it fastest."""
        with self.open() as opened:
            yield pa.PythonFile(opened, "r")

    def read(self, most: int) -> bytes:
        """Return the first `most` bytes, or all of a shorter file."""
        with self.open() as opened:
            return opened.read(most)

    def size(self) -> int:
        """Return the file's size in bytes."""
        with self.open() as opened:
            return opened.seek(0, os.SEEK_END)

    def is_folder(self) -> bool:
        """Return whether this is a folder."""
        return False

    def files(self) -> dict[str, "Location"]:
        """Return the files at any depth of a folder by their relative paths, leaving out those that are hidden."""
        return {}

    def for_many_passes(self) -> "Location":
        """Return a location with the same name and content, that is cheap to read several times."""
        return self

    def status(self) -> os.stat_result | None:
        """Return the operating system's status of the file, or None if it is not an existing local file."""
        return None

    def includes(self, other: "Location") -> bool:
        """Return whether `other` is this same file, or is inside this folder."""
        mine, others = self.status(), other.status()
        return mine is not None and others is not None and os.path.samestat(mine, others)


@contextlib.contextmanager
def scratch_file() -> Iterator[Path]:
    """Yield an empty file that only its owner can read, and delete it afterwards."""
    with tempfile.TemporaryDirectory(prefix="lifeframe-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "output")
        path.touch()
        yield path
