"""File systems that differ from S3. Each is a local folder that behaves as the named library's source shows."""

import errno
import zipfile

import fsspec
import pytest
from fsspec.implementations.local import LocalFileSystem
from fsspec.implementations.memory import MemoryFileSystem

import lifeframe as lf
from lifeframe.io.locations import LocalPath, locate, uploads

LIFE = lf.load("sult").life
CSV = b"age\n40\n50\n"


class Folder(LocalFileSystem):
    protocol, cachable = "folder", False

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("folder://"))


class Sshfs(Folder):
    async_impl = True


class WebHdfs(Folder):
    def mv(self, old, new):
        if not self.exists(new):
            super().mv(old, new)


class SmbError(OSError):
    """As in smbprotocol, it is not a FileNotFoundError whatever its number."""


class Smb(Folder):
    def info(self, path, **options):
        try:
            return super().info(path, **options)
        except FileNotFoundError:
            raise SmbError(errno.ENOENT, "No such file") from None

    def mv(self, old, new):
        if self.exists(new):
            raise SmbError(errno.EEXIST, "File exists")
        super().mv(old, new)


@pytest.fixture
def write(tmp_path):
    def call(store, data):
        fsspec.register_implementation("folder", store, clobber=True)
        with locate(f"folder://{tmp_path}/out.csv").writing() as temporary:
            temporary.write_bytes(data)

    return call


@pytest.fixture
def memory():
    store = fsspec.filesystem("memory")
    store.pipe("/office/book.csv", CSV)
    yield store
    for path in store.find("/office"):
        store.rm_file(path)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_failed_upload_to_an_async_file_system_keeps_the_old_file(write, tmp_path, monkeypatch):
    def lose_connection(finished, file, *_):
        file.write(b"half")
        raise ConnectionResetError

    write(Sshfs, b"old")
    monkeypatch.setattr(uploads, "_copy", lose_connection)
    with pytest.raises(lf.FileFormatError):
        write(Sshfs, b"new")
    assert contents(tmp_path) == {"out.csv": b"old"}


@pytest.mark.parametrize("store", [WebHdfs, Smb])
def test_a_file_is_replaced_where_a_rename_does_not_overwrite(write, tmp_path, store):
    for data in (b"old", b"new"):
        write(store, data)
        assert contents(tmp_path) == {"out.csv": data}


@pytest.mark.parametrize("ignored", [(".part",), (".part", ".csv"), (".part", ".old")])
def test_a_rename_that_fails_in_silence_is_an_error_and_loses_nothing(write, tmp_path, ignored):
    class Stubborn(WebHdfs):
        def mv(self, old, new):
            if not old.endswith(ignored):
                super().mv(old, new)

    write(WebHdfs, b"old")
    with pytest.raises(lf.FileFormatError) as caught:
        write(Stubborn, b"new")
    [(name, data)] = contents(tmp_path).items()
    assert data == b"old" and name in str(caught.value)
    assert (name == "out.csv") == (".old" not in ignored)


def test_a_key_that_gcsfs_calls_forbidden(write, tmp_path):
    class Gcs(Folder):
        protocol = ("gs", "gcs")

        def info(self, path, **options):
            raise OSError(f"Forbidden: {path}")

    write(Gcs, b"new")  # the key may write, but not look
    assert contents(tmp_path) == {"out.csv": b"new"}
    with pytest.raises(PermissionError):
        lf.read_table(f"folder://{tmp_path}/out.csv")


def test_brackets_are_no_pattern(memory):
    for _ in range(2):
        LIFE.score_file("memory://office/book.csv", "memory://office/run[1]/out[2].csv", "npx")
    assert memory.find("/office") == ["/office/book.csv", "/office/run[1]/out[2].csv"]


@pytest.mark.parametrize("shape", ["flat", "by protocol", "with the cache's own"])
def test_options_reach_the_store_of_a_chain(memory, tmp_path, shape):
    seen = set()

    class Store(MemoryFileSystem):
        protocol, cachable = "store", False

        def __init__(self, **options):
            super().__init__()
            seen.add(tuple(options.items()))

        @classmethod
        def _strip_protocol(cls, path):
            return super()._strip_protocol(path.removeprefix("store://"))

    fsspec.register_implementation("store", Store, clobber=True)
    options, target = {"endpoint_url": "mine"}, "store://office/out.csv"
    if shape == "by protocol":
        options = {"store": options}
    elif shape == "with the cache's own":
        options, target = options | {"cache_storage": str(tmp_path / "cache")}, tmp_path / "out.csv"
    LIFE.score_file("simplecache::store://office/book.csv", target, "npx", storage_options=options)
    assert seen == {(("endpoint_url", "mine"),)}
    assert (tmp_path / "cache").exists() == ("cache_storage" in options)


def test_a_chain_does_not_hide_that_the_input_would_be_overwritten(memory, tmp_path):
    book, archive = tmp_path / "book.csv", tmp_path / "books.zip"
    book.write_bytes(CSV)
    with zipfile.ZipFile(archive, "w") as books:
        books.writestr("book.csv", CSV)
    for source, target, record in [
        ("simplecache::memory://office/book.csv", "memory://office/book.csv", None),
        (f"simplecache::file://{book}", book, None),
        (f"zip://book.csv::{archive}", tmp_path / "out.csv", archive),
    ]:
        with pytest.raises(lf.LifeTableError) as caught:
            LIFE.score_file(source, target, "npx", record=record)
        assert caught.value.code == "conflicting_arguments"
        assert LIFE.score_file(source, tmp_path / "other.csv", "npx")["rows"] == 2


def test_a_drive_with_two_slashes_is_no_url():
    assert isinstance(locate("C://book.csv"), LocalPath)


def test_a_nul_in_a_path_is_refused(tmp_path):
    (tmp_path / "book.csv").write_bytes(CSV)
    for path in ("a\0.csv", tmp_path / "a\0.csv", "file:///a%00.csv"):
        for call in (lf.read_table, LIFE.to_parquet, lambda out: LIFE.score_file(tmp_path / "book.csv", out, "npx")):
            with pytest.raises(lf.LifeTableError, match="NUL"):
                call(path)
