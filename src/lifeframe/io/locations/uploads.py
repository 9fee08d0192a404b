"""Copies a finished local file to an fsspec file system, so that it appears whole or not at all.

fsspec does not do this by itself. Its files publish whatever was written when they are closed, even by an error or by
the garbage collector, and `put_file` carries on in the background after a KeyboardInterrupt.
"""

import contextlib
import posixpath
import threading
import uuid
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from lifeframe.io.locations.location import LateInterrupt
from lifeframe.io.locations.remote import is_missing

_OBJECT_STORES = {"s3", "gs", "abfs"}  # each shows an object only when the last request of its upload succeeds
_PART_BYTES = 2**24
_MOST_PARTS = 9_000  # S3 allows 10,000


def is_object_store(store: Any) -> bool:
    """Return whether `store` is known to keep its files in buckets, and never to show one that is half written."""
    return not _OBJECT_STORES.isdisjoint([store.protocol] if isinstance(store.protocol, str) else store.protocol)


def kind_of(store: Any, path: str) -> str | None:
    """Return "file" or "directory", or None if there is neither. fsspec's `exists` would take any error for None."""
    store.invalidate_cache()
    try:
        return str(store.info(path)["type"])
    except OSError as error:
        if is_missing(error):
            return None
        raise


def upload(finished: Path, store: Any, path: str) -> None:
    """Replace `path` in `store` with the local file `finished`.

    Another thread makes the requests, so that an interrupt cannot land inside one. If it landed in the request that
    starts a multipart upload, the upload's id would be lost, and it could not be aborted.
    """
    stop = threading.Event()
    send = _send_object if is_object_store(store) else _send_and_rename
    with ThreadPoolExecutor(1) as pool:
        pool.submit(stop.is_set).result()  # the pool does not wait for a thread whose start was interrupted
        sent = None
        try:
            sent = pool.submit(send, finished, store, path, stop)
            sent.result()
        except KeyboardInterrupt:
            stop.set()
            if sent is not None and sent.exception() is None:  # this waits for the request that is under way
                raise LateInterrupt from None
            raise
        finally:
            stop.set()
            store.invalidate_cache()


def _send_object(finished: Path, store: Any, path: str, stop: threading.Event) -> None:
    """Upload to an object store, and abort the upload if it fails."""
    part_bytes = max(_PART_BYTES, finished.stat().st_size // _MOST_PARTS)
    file = store.open(path, "wb", block_size=part_bytes)
    try:
        _copy(finished, file, part_bytes, stop)
        file.close()
    except BaseException:
        file.closed = True  # or the garbage collector would close it, and publish the parts
        with contextlib.suppress(Exception):  # the first error is the one to report
            file.discard()
        raise


def _send_and_rename(finished: Path, store: Any, path: str, stop: threading.Event) -> None:
    """Upload to a file system that shows a file while it is being written, such as SFTP."""
    temporary = posixpath.join(posixpath.dirname(path), f".{uuid.uuid4().hex}.part")
    try:
        with store.open(temporary, "wb") as file:
            _copy(finished, file, _PART_BYTES, stop)
        _replace(store, temporary, path)
    except BaseException:
        with contextlib.suppress(Exception):
            store.rm_file(temporary)
        raise


def _replace(store: Any, new: str, path: str) -> None:
    """Rename `new` to `path`. WebHDFS and SMB do not rename onto a file, so there the old one is first moved aside."""
    try:
        _rename(store, new, path)
    except OSError:
        if not (kind_of(store, new) and kind_of(store, path) == "file"):
            raise
        old = f"{new}.old"
        _rename(store, path, old)
        try:
            _rename(store, new, path)
        except Exception:
            try:
                _rename(store, old, path)
            except Exception as error:
                raise OSError(f"renaming failed ({error}), and the earlier file is now {old}") from error
            raise
        with contextlib.suppress(Exception):  # the output is in place, so the run has succeeded
            store.rm_file(old)


def _rename(store: Any, old: str, new: str) -> None:
    from fsspec import AbstractFileSystem

    if getattr(store.mv, "__func__", None) is AbstractFileSystem.mv:  # it would take brackets for a pattern
        store.cp_file(old, new)
        store.rm_file(old)
    else:
        store.mv(old, new)
    if kind_of(store, old) or not kind_of(store, new):  # WebHDFS reports no failure
        raise OSError("the store did not rename the uploaded file")


def _copy(finished: Path, file: Any, part_bytes: int, stop: threading.Event) -> None:
    with finished.open("rb") as opened:
        while part := opened.read(part_bytes):
            file.write(part)
            if stop.is_set():
                raise CancelledError
