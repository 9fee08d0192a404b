"""Files at http:// and https:// addresses. As in pandas, urllib downloads them, and the options are its headers."""

import base64
import contextlib
import gzip
import string
import urllib.request
from collections.abc import Iterator
from functools import cached_property
from typing import IO, Any, NoReturn
from urllib.error import HTTPError
from urllib.parse import quote, unquote_to_bytes, urlsplit

from lifeframe.errors import CallError
from lifeframe.io.locations.location import Location
from lifeframe.io.locations.open_files import TemporaryCopy
from lifeframe.io.locations.remote import Remote


class WebAddress(Remote):
    """A file on a web server. It is requested whole, because the server may not serve ranges."""

    @cached_property
    def _download(self) -> Location:
        with self._body() as body:
            return TemporaryCopy(body, self.name)

    def for_many_passes(self) -> Location:
        return self._download

    def open(self) -> contextlib.AbstractContextManager[IO[bytes]]:
        return self._download.open()

    def read(self, most: int) -> bytes:
        with self._body() as body:
            return body.read(most)

    def writing(self) -> NoReturn:
        raise CallError(
            f"Cannot write {self}: a web address can only be read. Name a file in a store.", code="unwritable_file"
        )

    @contextlib.contextmanager
    def _body(self) -> Iterator[IO[bytes]]:
        with self._errors("read"):
            try:
                response = urllib.request.build_opener(_Redirects).open(self._request())
            except HTTPError as error:
                error.close()
                raise
            with response:
                is_compressed = response.headers["Content-Encoding"] == "gzip"
                body: Any = gzip.GzipFile(fileobj=response) if is_compressed else response
                yield body
                if response.length and not response.read(1):  # urllib does not report a body that ends early
                    raise ConnectionError("the connection closed before the end of the file")

    def _request(self) -> urllib.request.Request:
        url, headers = self._url, {name: str(value) for name, value in self._options.items()}
        if login := urlsplit(url).netloc.rpartition("@")[0]:
            url = url.replace(f"{login}@", "", 1)
            pair = unquote_to_bytes(login if ":" in login else f"{login}:")
            headers["Authorization"] = f"Basic {base64.b64encode(pair).decode()}"
        # Only what cannot be sent is quoted, such as a space, so that a signed URL keeps its signature.
        return urllib.request.Request(quote(url, safe=string.punctuation), headers=headers)


class _Redirects(urllib.request.HTTPRedirectHandler):
    """Follows redirects, but does not pass credentials on to another server."""

    def redirect_request(self, req: urllib.request.Request, *args: Any, **kwargs: Any) -> urllib.request.Request | None:
        request = super().redirect_request(req, *args, **kwargs)
        if request is not None and urlsplit(request.full_url)[:2] != urlsplit(req.full_url)[:2]:
            request.remove_header("Authorization")
            request.remove_header("Cookie")
        return request
