"""Files and folders at URLs, in object stores and wherever else fsspec reaches."""

import contextlib
import copy
import inspect
import os
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from lifeframe.errors import CallError
from lifeframe.extras import require_extra
from lifeframe.io.locations.local import LocalPath
from lifeframe.io.locations.location import FOLDER_MARKERS, HIDDEN, LateInterrupt, Location, scratch_file
from lifeframe.io.locations.open_files import TemporaryCopy, independent_reader
from lifeframe.io.locations.remote import Remote, is_refusal
from lifeframe.io.locations.uploads import is_object_store, kind_of, upload
from lifeframe.io.locations.urls import WEB, protocols_of

_S3 = ("s3", "s3a")
_BAD_KEY_CODES = ("InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken")
_VERSION = re.compile(r"\?(versionId|generation)=.*", re.IGNORECASE)
# Parquet is read from many columns in turn. fsspec's usual cache keeps one long range, and would fetch it for each.
_IN_BLOCKS = {"cache_type": "blockcache", "block_size": 2**21}


class Url(Remote):
    """A file or a folder in an fsspec file system."""

    def __init__(self, url: str, options: Mapping[str, object]) -> None:
        super().__init__(url, options)
        self._protocols = protocols_of(url)
        self._is_s3 = self._protocols[-1] in _S3
        require_extra("cloud", "fsspec", f"The URL {self}")
        if self._is_s3:
            require_extra("cloud", "s3fs", f"The URL {self}")

    @cached_property
    def _place(self) -> tuple[Any, str]:
        """The fsspec file system, and the path within it."""
        from fsspec.core import url_to_fs

        store, path = url_to_fs(self._url, **_fsspec_options(self._protocols, self._options))
        # fsspec shares a file system between calls, and keeps its listings for ever, whoever changes the store.
        store.invalidate_cache()
        return store, path

    @cached_property
    def _download(self) -> Location:
        """A temporary local copy of the file."""
        with self.open() as opened:
            return TemporaryCopy(opened, self.name)

    def for_many_passes(self) -> Location:
        return self._download

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self._errors("read"):
            store, path = self._place
            file = store.open(path, "rb", **(_IN_BLOCKS if is_object_store(store) else {}))

        def read_at(position: int, count: int) -> bytes:
            with self._errors("read"):
                file.seek(position)
                data: bytes = file.read(count)
                return data

        with contextlib.closing(file):
            with self._errors("read"):
                file.seek(0, os.SEEK_END)
            with independent_reader(read_at, file.tell()) as opened:
                yield opened

    def is_folder(self) -> bool:
        with self._errors("read"):
            store, path = self._place
            return bool(store.info(path)["type"] == "directory")

    def files(self) -> dict[str, Location]:
        with self._errors("read"):
            store, folder = self._place
            paths = store.find(folder)
            store.invalidate_cache()  # or other users of this file system would be given this listing later
        files: dict[str, Location] = {}
        for path in paths:
            relative = path.removeprefix(folder.rstrip("/")).lstrip("/")
            is_folder_marker = path.endswith(FOLDER_MARKERS) or not relative
            if is_folder_marker or any(part.startswith(HIDDEN) for part in relative.split("/")):
                continue
            files[relative] = file = copy.copy(self)
            file.name, file._place = f"{self.name.rstrip('/')}/{relative}", (store, path)
        return files

    def includes(self, other: Location) -> bool:
        if self._protocols[-1] in WEB:
            return False
        if len(self._protocols) > 1:  # what matters is the file that the chain caches or unpacks
            last = self._url.rpartition("::")[2]
            if self._protocols[-1] == "file":
                return LocalPath(last.removeprefix("file://")).includes(other)
            with self._errors("read"):
                options = _fsspec_options(self._protocols, self._options)[self._protocols[-1]]
            return Url(last, options).includes(other)
        if not isinstance(other, Url):
            return False
        with self._errors("read"):
            store, path = self._place
        with other._errors("write"):
            other_store, other_path = other._place
        # The path of an SFTP or FTP file leaves out the host.
        is_same_host = getattr(store, "host", None) == getattr(other_store, "host", None)
        is_same_store = type(store) is type(other_store) and is_same_host
        path, other_path = _VERSION.sub("", path), _VERSION.sub("", other_path)
        return is_same_store and f"{other_path}/".startswith(f"{path.rstrip('/')}/")

    @contextlib.contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield a local file, which is uploaded when the block has succeeded. Until then the store is only read."""
        if len(self._protocols) > 1:
            raise CallError(
                f"Cannot write {self}: a chain of URLs can only be read. Name a file in a store.",
                code="unwritable_file",
            )
        self._require_place_for_a_file()
        with scratch_file() as scratch:
            yield scratch
            try:
                with self._errors("write"):
                    upload(scratch, *self._place)
            except LateInterrupt as interrupt:
                interrupt.add_note(f"The interrupt came too late to stop the upload, so {self} was written in full.")
                raise

    def _require_place_for_a_file(self) -> None:
        """Raise an error if the URL is a folder, its bucket is missing, or its store or its key does not work."""
        with self._errors("write"):
            store, path = self._place
            try:
                kind = kind_of(store, path)
                if kind is None and self._is_s3:  # in s3fs 2025.5, `info` does not find an empty bucket
                    store.call_s3("head_bucket", Bucket=store.split_path(path)[0])
                elif kind is None and is_object_store(store):
                    store.info(path.partition("/")[0])
            except OSError as error:
                if not is_refusal(error):
                    raise
                kind = None  # a key may be allowed to write but not to look, which only the upload can show
                if self._is_s3:
                    _require_known_key(store, path)
        if kind == "directory" or self.name.endswith("/"):
            raise CallError(f"Cannot write {self}: it is a folder. Name a file.", code="unwritable_file")


def _fsspec_options(protocols: list[str], given: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the options for fsspec. In a chain, those that the first file system does not take go to the last.

    fsspec would give them all to the first, which ignores them, and so reach the store without its endpoint or keys.
    """
    from fsspec import get_filesystem_class

    if len(protocols) == 1:
        return given
    classes = get_filesystem_class(protocols[0]).__mro__
    of_first = {name for each in classes for name in inspect.signature(each.__init__).parameters}
    options = {name: dict(given.get(name, {})) for name in protocols}
    options[protocols[0]] |= {name: value for name, value in given.items() if name in of_first}
    others = {name: value for name, value in given.items() if name not in of_first and name not in protocols}
    options[protocols[-1]] |= {"headers": others} if others and protocols[-1] in WEB else others
    return options


def _require_known_key(store: Any, path: str) -> None:
    """Raise PermissionError if S3 rejects the credentials themselves. Its reply to GET says so, unlike that to HEAD."""
    try:
        store.cat_file(path, start=0, end=1)
    except OSError as error:
        reply = getattr(error.__cause__, "response", {})
        if reply.get("Error", {}).get("Code") in _BAD_KEY_CODES:
            raise PermissionError(str(error)) from None
