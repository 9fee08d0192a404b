"""Where a file is kept: at a local path, at a URL, or already open.

`locate` turns a caller's argument into a `Location`. Read `location.py` first, which defines that interface.
"""

import os
import re
from collections.abc import Iterable, Mapping
from typing import IO, TypeAlias, cast

from lifeframe.errors import CallError
from lifeframe.io.locations.local import LocalPath
from lifeframe.io.locations.location import LateInterrupt, Location
from lifeframe.io.locations.open_files import OpenFile, StandardOutput, printing, standard_input
from lifeframe.io.locations.remote import Remote
from lifeframe.io.locations.stores import Url
from lifeframe.io.locations.urls import WEB, is_url, protocols_of, without_credentials
from lifeframe.messages import argument

__all__ = [
    "LateInterrupt",
    "LocalPath",
    "Locatable",
    "Location",
    "StandardOutput",
    "is_file",
    "is_url",
    "locate",
    "options_for",
    "printing",
    "standard_input",
]

Locatable: TypeAlias = str | os.PathLike[str] | IO[bytes] | Location

# Path() turns s3://bucket into s3:/bucket. A scheme has at least two characters, as one letter is a Windows drive.
_FLATTENED_URL = r"[A-Za-z][A-Za-z0-9+]+:[/\\]"


def is_file(value: object) -> bool:
    """Return whether `value` is a path, a URL, an open file or a Location, and not data in memory."""
    if isinstance(value, str | os.PathLike | Location):
        return True
    # A frame has an attribute for each of its columns, so a column named "read" must not count.
    return any(callable(getattr(value, method, None)) for method in ("read", "write"))


def locate(file: object, storage_options: Mapping[str, object] | None = None, among: Iterable[object] = ()) -> Location:
    """Return the location of a path, a URL or an open binary file. A Location is returned as it is.

    `among` holds the call's other files, which share `storage_options`. It is an error to give options if none of the
    files is a URL.
    """
    options = options_for(file, storage_options, among)
    if isinstance(file, Location):
        return file
    if not is_file(file):
        raise CallError(f"A {type(file).__name__} is no file. Give a path, a URL or an open binary file.")
    if not isinstance(file, str | os.PathLike):
        return OpenFile(cast("IO[bytes]", file))
    name = os.fspath(file)
    if name.startswith("file://"):
        return LocalPath(_path_of_file_url(name))
    if is_url(name) and protocols_of(name)[0] in WEB:
        from lifeframe.io.locations.web import WebAddress  # urllib is slow to import, and seldom needed

        return WebAddress(name, options)
    if is_url(name):
        return Url(name, options)
    local = LocalPath(name)
    if re.match(_FLATTENED_URL, name) and not local.path.parent.is_dir():
        raise CallError(
            f"{without_credentials(name)} looks like a URL that has lost a slash, as it does in a Path. "
            "Give a URL as a string, such as 's3://bucket/book.csv'."
        )
    return local


def options_for(file: object, given: Mapping[str, object] | None, among: Iterable[object] = ()) -> Mapping[str, object]:
    """Return the storage options that are meant for `file`. Raise an error if no file of the call can use them."""
    if not isinstance(given, Mapping | None):
        raise CallError(argument("storage_options"), f" is a {type(given).__name__}, but must be a dict.")
    if not given:
        return {}
    urls = [protocols for each in (file, *among) if (protocols := _protocols(each))]
    if not urls:
        raise CallError(
            argument("storage_options"),
            " is for a URL, such as 's3://bucket/book.csv', but no file has one. Leave it out.",
            code="unused_argument",
        )
    own, known = _protocols(file), set[str]().union(*urls)
    if all(name in known and isinstance(value, Mapping) for name, value in given.items()):
        by_protocol = {name: value for name, value in given.items() if name in own}
        return cast("Mapping[str, object]", by_protocol.get(own[0], {})) if len(own) == 1 else by_protocol
    if own and own[-1] in WEB and any(protocols[-1] not in WEB for protocols in urls):
        # A store's credentials must not be sent to a web server as headers.
        return {name: value for name, value in given.items() if name in own and len(own) > 1}
    return given


def _protocols(file: object) -> list[str]:
    name = file.name if isinstance(file, Remote) else os.fspath(file) if isinstance(file, os.PathLike) else file
    return protocols_of(name) if isinstance(name, str) and is_url(name) and not name.startswith("file://") else []


def _path_of_file_url(url: str) -> str:
    from urllib.request import url2pathname  # slow to import, and seldom needed

    return url2pathname(url.removeprefix("file://").removeprefix("localhost"))
