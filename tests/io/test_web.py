"""Downloads from a web server on this machine."""

import base64
import contextlib
import gzip
import http.server
import os
import threading

import pytest

import lifeframe as lf
from lifeframe.io.locations import locate

CSV = b"age\n40\n50\n"


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@contextlib.contextmanager
def server(status=200, body=CSV, headers=()):
    """Yield the address of a server that always gives one reply, and the path and headers of each request."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append((self.path, self.headers))
            self.send_response(status)
            for name, value in {"Content-Length": len(body), **dict(headers)}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{running.server_port}", requests
        finally:
            running.shutdown()


@pytest.mark.parametrize(
    ("status", "error"),
    [(401, PermissionError), (403, PermissionError), (404, FileNotFoundError), (503, lf.FileFormatError)],
)
def test_each_status_has_its_error(status, error):
    with server(status) as (address, _), pytest.raises(error):
        lf.read_table(f"{address}/table.csv")


def test_only_what_cannot_be_sent_is_quoted():
    with server() as (address, requests):
        assert locate(f"{address}/Zoë s.csv?sig=x%2Fy+z&se=00%3A00").read(99) == CSV
    assert requests[0][0] == "/Zo%C3%AB%20s.csv?sig=x%2Fy+z&se=00%3A00"


def test_a_proxy_is_used(monkeypatch):
    with server(404) as (address, _), server() as (proxy, requests):
        monkeypatch.delenv("no_proxy")
        monkeypatch.setenv("http_proxy", proxy)
        assert locate(f"{address}/book.csv").read(99) == CSV
    assert requests[0][0] == f"{address}/book.csv"


def test_a_download_that_ends_early_is_an_error():
    with server(headers={"Content-Length": 50}) as (address, _):
        book = locate(f"{address}/book.csv")
        assert book.read(3) == b"age"
        for call in (book.for_many_passes, lambda: book.read(99)):
            with pytest.raises(lf.FileFormatError):
                call()


def test_a_compressed_reply_is_unpacked():
    with server(body=gzip.compress(CSV), headers={"Content-Encoding": "gzip"}) as (address, _):
        assert locate(f"{address}/book.csv").read(99) == CSV


def test_a_login_is_sent_but_not_to_another_server():
    with server() as (other, later), server(302, headers={"Location": other}) as (address, first):
        assert locate(address.replace("//", "//me:p%40ss@")).read(99) == CSV
    assert first[0][1]["Authorization"] == f"Basic {base64.b64encode(b'me:p@ss').decode()}"
    assert "Authorization" not in later[0][1]
