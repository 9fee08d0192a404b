"""Recognises URLs, and keeps their credentials out of the text that lifeframe shows."""

import re
from collections.abc import Iterator, Mapping
from urllib.parse import unquote

# A password may contain a slash, as an AWS secret does. A colon that is followed by a port number starts no password.
_LOGIN = re.compile(r"(?P<scheme>\w*)(?P<slashes>://?)(?P<login>[^/?:]*:(?!\d+/).*|[^/?]*)@")
_QUERY = re.compile(r"\?(?P<query>.*)", re.DOTALL)
_CHAIN = re.compile(r"::(?=\w+://)")  # joins the URLs of a chain, such as zip://book.csv::s3://bucket/books.zip
WEB = ("http", "https")
_CONTAINER_BEFORE_THE_HOST = ("abfs", "abfss", "az", "wasb", "wasbs", "oci")  # as in abfs://container@account
_PUBLIC_OPTIONS = ("endpoint_url", "region_name")
_SHORTEST_SECRET = 4  # a shorter value, such as the 1 of ?v=1, would be found inside ordinary words and numbers


def is_url(file: object) -> bool:
    """Return whether `file` is a URL, such as "s3://bucket/book.csv". One letter, as in C://book.csv, is a drive."""
    return isinstance(file, str) and "://" in file[2:]


def protocols_of(url: str) -> list[str]:
    """Return a URL's protocol, or those of a chain such as simplecache::s3://bucket. The last one holds the data."""
    if (scheme := url.partition("://")[0].lower()) in WEB:
        return [scheme]
    found = (re.match(r"([\w+-]+)(://|$)", link) for link in url.split("::"))
    return [match[1].lower() if match else "file" for match in found]


def without_credentials(url: str) -> str:
    """Return a URL without its user name, password and query string."""

    def without_login(match: re.Match[str]) -> str:
        if match["scheme"] in _CONTAINER_BEFORE_THE_HOST and ":" not in match["login"]:
            return match[0]
        return match["scheme"] + match["slashes"]

    return "::".join(_QUERY.sub("", _LOGIN.sub(without_login, link)) for link in _CHAIN.split(url))


def redacted(text: str, url: str, options: Mapping[str, object]) -> str:
    """Return another library's `text` without anything in `url` or `options` that may be a credential."""
    secrets = {*_secrets_in_url(url), *_secrets_in_options(options)}
    secrets |= {unquote(secret) for secret in secrets}
    text = re.sub(r"\w+://\S+", lambda found: without_credentials(found[0]), text)
    for secret in sorted(secrets, key=len, reverse=True):
        if len(secret) >= _SHORTEST_SECRET:
            text = text.replace(secret, "***")
    return text


def _secrets_in_url(url: str) -> Iterator[str]:
    for link in _CHAIN.split(url):
        if login := _LOGIN.search(link):
            yield login["login"]
            yield from re.split("[:/@]", login["login"])
        if query := _QUERY.search(link):
            yield from (pair.split("=", 1)[-1] for pair in query["query"].split("&"))


def _secrets_in_options(value: object) -> Iterator[str]:
    if isinstance(value, Mapping):
        for name, each in value.items():
            yield from _secrets_in_url(str(each)) if name in _PUBLIC_OPTIONS else _secrets_in_options(each)
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _secrets_in_options(each)
    elif isinstance(value, bytes):
        yield value.decode(errors="replace")
    elif isinstance(value, str):
        yield value
        yield repr(value)[1:-1]  # as it appears when a message quotes it, with its line breaks escaped
