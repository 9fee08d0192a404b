"""Local files and folders. A file is written beside its target and then renamed, so that it appears whole."""

import contextlib
import os
import stat
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from lifeframe.errors import CallError, FileFormatError
from lifeframe.io.locations.location import FOLDER_MARKERS, HIDDEN, Location

_OWNER_ONLY = 0o600
_AS_THE_UMASK_ALLOWS = 0o666
_NAME_KEPT = 50  # characters of the target's name to keep, so that the temporary name fits the file system


class LocalPath(Location):
    """A path on this machine, which need not exist yet."""

    def __init__(self, file: str | os.PathLike[str]) -> None:
        self.name = os.fspath(file)
        if "\0" in self.name:
            raise CallError(f"The path {self.name!r} has a NUL character, which no file's name can have. Remove it.")
        try:
            self.path = Path(file).expanduser()
        except RuntimeError:  # in a name such as ~table.csv, the ~ names no user
            self.path = Path(file)

    def open(self) -> IO[bytes]:
        return self.path.open("rb")

    def open_for_arrow(self) -> Any:
        return pa.OSFile(os.fspath(self.path))  # given a name with a colon, Arrow would parse it as a URI

    def is_folder(self) -> bool:
        return self.path.is_dir()

    def is_pipe_or_device(self) -> bool:
        """Return whether the path exists but is neither a file nor a folder, so that it can be read only once."""
        return self.path.exists() and not self.path.is_file() and not self.path.is_dir()

    def files(self) -> dict[str, Location]:
        def raise_unlistable(error: OSError) -> None:
            raise FileFormatError(
                f"The folder {error.filename} cannot be listed ({error.strerror}), so its policies would be left out. "
                "Make it readable, or name a folder without it."
            ) from error

        paths = []
        for parent, folders, names in os.walk(self.path, onerror=raise_unlistable, followlinks=True):
            folders[:] = [name for name in folders if not name.startswith(HIDDEN)]
            paths += [
                Path(parent, name)
                for name in names
                if not name.startswith(HIDDEN) and not name.endswith(FOLDER_MARKERS)
            ]
        return {path.relative_to(self.path).as_posix(): LocalPath(path) for path in paths}

    def status(self) -> os.stat_result | None:
        return self.path.stat() if self.path.is_file() or self.path.is_dir() else None

    def includes(self, other: Location) -> bool:
        if isinstance(other, LocalPath) and other.path.resolve().is_relative_to(self.path.resolve()):
            return True
        return super().includes(other)

    @contextlib.contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield a temporary file beside the target. It is never more widely readable than the file that it replaces.

        The temporary path is absolute, so that Arrow does not mistake a name with a colon for a URI.
        """
        target = self.path.resolve()
        if not target.parent.is_dir():
            raise FileNotFoundError(f"Cannot write {self}: the folder {target.parent} does not exist. Create it first.")
        if target.exists() and not target.is_file():
            raise CallError(f"Cannot write {self}: it is a folder or a device. Name a file.", code="unwritable_file")
        temporary = target.with_name(f".{target.name[:_NAME_KEPT]}.{uuid.uuid4().hex[:8]}.part")
        try:
            temporary.touch(_OWNER_ONLY if target.exists() else _AS_THE_UMASK_ALLOWS, exist_ok=False)
        except OSError as error:
            error.filename = self.name
            raise
        try:
            yield temporary
            if target.exists():
                _copy_permissions(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def _copy_permissions(old: Path, new: Path) -> None:
    """Give `new` the group and mode of `old`. If the group cannot be set, give the group no permissions."""
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode)
    if new.stat().st_gid != status.st_gid:
        try:
            os.chown(new, -1, status.st_gid)
        except OSError:
            mode &= ~stat.S_IRWXG
    new.chmod(mode)
