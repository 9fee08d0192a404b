"""What files in stores and at web addresses have in common: their names and errors show no credentials."""

import contextlib
import errno
from collections.abc import Iterator, Mapping
from typing import Literal

from lifeframe.errors import FileFormatError, LifeTableError
from lifeframe.io.locations.location import Location
from lifeframe.io.locations.urls import redacted, without_credentials
from lifeframe.messages import argument

Verb = Literal["read", "write"]


def is_missing(error: Exception) -> bool:
    """Return whether `error` says that a file does not exist. SMB says so by a number, and HTTP by a status."""
    has_number = getattr(error, "errno", None) == errno.ENOENT or getattr(error, "status", None) == 404
    return isinstance(error, FileNotFoundError) or has_number


def is_refusal(error: Exception) -> bool:
    """Return whether `error` says that access was refused. gcsfs says so only in the text of a plain OSError."""
    has_status = getattr(error, "status", None) in (401, 403)
    return isinstance(error, PermissionError) or has_status or str(error).startswith("Forbidden")


class Remote(Location):
    """A file or a folder at a URL."""

    def __init__(self, url: str, options: Mapping[str, object]) -> None:
        self.name = without_credentials(url)
        self._url, self._options = url, options

    @contextlib.contextmanager
    def _errors(self, verb: Verb) -> Iterator[None]:
        """Replace an error of another library. It is not chained, because its text may hold credentials."""
        try:
            yield
        except LifeTableError:
            raise
        except Exception as error:  # each library has its own classes of error
            raise self._explained(error, verb) from None

    def _explained(self, error: Exception, verb: Verb) -> Exception:
        start = f"Cannot {verb} {self}:"
        reason = redacted(str(error) or type(error).__name__, self._url, self._options)
        if isinstance(error, ImportError):
            return ImportError(f"{start} fsspec needs another package ({reason}).")
        if is_missing(error) and verb == "read":
            return FileNotFoundError(f"{start} there is no such file, folder or bucket. Check the name.")
        if is_missing(error):
            return FileNotFoundError(f"{start} its bucket or folder does not exist. Create it first.")
        if is_refusal(error):
            return PermissionError(f"{start} access was refused ({reason}). Check the credentials and their rights.")
        return FileFormatError(
            f"{start} {reason.rstrip('.')}. Check the URL and ",
            argument("storage_options"),
            ".",
            code="unreadable_file" if verb == "read" else "unwritable_file",
        )
