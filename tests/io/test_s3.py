"""S3 through s3fs, against a moto server on this machine."""

import gc
import signal
import sys
import threading
import time
import traceback
import urllib.request
import uuid

import fsspec
import numpy as np
import pandas as pd
import pytest
import s3fs
from s3_server import SECRET, s3_server

import lifeframe as lf
from lifeframe.cli import main
from lifeframe.io.locations import locate, uploads

LIFE = lf.load("sult").life
BOOK = pd.DataFrame({"age": [40, 50, 60]})
RIGHT = LIFE.score(BOOK, "npx").npx.tolist()
PART = 5 * 2**20  # the smallest that S3 allows


@pytest.fixture(scope="module")
def options():
    with s3_server() as options:
        yield options


@pytest.fixture
def store(options):
    """Another program's view of the server, which shares no cache with lifeframe's."""
    return fsspec.filesystem("s3", **options, use_listings_cache=False)


@pytest.fixture
def bucket(store):
    store.mkdir(name := f"office-{uuid.uuid4().hex[:8]}")
    return name


def score(source, target, options, **keywords):
    return LIFE.score_file(source, target, "npx", storage_options=options, **keywords)


def pending_uploads(store, bucket):
    return store.call_s3("list_multipart_uploads", Bucket=bucket).get("Uploads", [])


@pytest.mark.slow
def test_a_table_goes_to_a_bucket_and_back(options, bucket):
    LIFE.to_parquet(f"s3://{bucket}/table.parquet", storage_options=options)
    table = lf.read_table(f"s3://{bucket}/table.parquet", storage_options=options)
    assert table.life.npx(65) == LIFE.npx(65) and SECRET not in str(table.attrs)


@pytest.mark.parametrize(
    ("source", "data"),
    [("book.csv", b"age\n40\n50\n60\n"), ("book.parquet", BOOK.to_parquet())],
    ids=["csv", "parquet"],
)
def test_a_book_is_scored_from_bucket_to_bucket(options, store, bucket, source, data):
    store.pipe(f"{bucket}/{source}", data)
    score(f"s3://{bucket}/{source}", f"s3://{bucket}/out/scored.parquet", options)
    with store.open(f"{bucket}/out/scored.parquet") as scored:
        assert pd.read_parquet(scored).npx.tolist() == RIGHT
    assert SECRET.encode() not in store.cat(f"{bucket}/out/scored.parquet")


def test_a_part_that_another_program_adds_is_seen(options, store, bucket, tmp_path):
    store.call_s3("put_object", Bucket=bucket, Key="book/", Body=b"")  # as a console makes a folder
    for number in (1, 2):
        store.pipe(f"{bucket}/book/part.{number}.parquet", BOOK.to_parquet(index=False))
        assert score(f"s3://{bucket}/book", tmp_path / "out.csv", options)["rows"] == 3 * number
        fsspec.filesystem("s3", **options).ls(f"{bucket}/book")  # fills the cache of the shared file system


def test_a_failed_run_keeps_the_old_object(options, store, bucket):
    store.pipe({f"{bucket}/book.csv": b"age\n40\n5\n", f"{bucket}/old.csv": b"old"})
    for name in ("old.csv", "new.csv"):
        with pytest.raises(lf.OutOfTableError):
            score(f"s3://{bucket}/book.csv", f"s3://{bucket}/{name}", options)
    assert store.find(bucket) == [f"{bucket}/book.csv", f"{bucket}/old.csv"]
    assert store.cat(f"{bucket}/old.csv") == b"old"


def test_the_output_may_not_be_the_input(options, store, bucket):
    store.pipe(f"{bucket}/book/a.parquet", BOOK.to_parquet())
    for source, target in [("book/a.parquet", "book/a.parquet"), ("book", "book/b.parquet")]:
        with pytest.raises(lf.LifeTableError, match="is the input"):
            score(f"s3://{bucket}/{source}", f"s3a://{bucket}/{target}", options)


def test_a_large_file_is_uploaded_in_parts(options, store, bucket, monkeypatch):
    monkeypatch.setattr(uploads, "_PART_BYTES", PART)
    data = np.random.default_rng(0).bytes(2 * PART + 1)
    with locate(f"s3://{bucket}/large", options).writing() as temporary:
        temporary.write_bytes(data)
    assert store.info(f"{bucket}/large")["ETag"].endswith('-3"')
    assert locate(f"s3://{bucket}/large", options).read(3 * PART) == data


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "fault"),
    [
        ("create_multipart_upload", KeyboardInterrupt),
        ("upload_part", KeyboardInterrupt),
        ("upload_part", lf.FileFormatError),
        ("complete_multipart_upload", lf.FileFormatError),
    ],
)
def test_an_upload_that_is_cut_short_leaves_nothing(options, store, bucket, monkeypatch, step, fault):
    call = s3fs.S3File._call_s3

    def cut_short(file, method, *arguments, **keywords):
        if method == step and fault is KeyboardInterrupt:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.3)
        elif method == step:
            raise ConnectionResetError("The connection was lost")
        return call(file, method, *arguments, **keywords)

    store.pipe(f"{bucket}/old", b"old")
    monkeypatch.setattr(uploads, "_PART_BYTES", PART)
    monkeypatch.setattr(s3fs.S3File, "_call_s3", cut_short)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    try:
        with pytest.raises(fault), locate(f"s3://{bucket}/old", options).writing() as temporary:
            temporary.write_bytes(bytes(2 * PART + 1))
    finally:
        signal.signal(signal.SIGINT, handler)
    gc.collect()
    assert store.cat(bucket, recursive=True, on_error="omit") == {f"{bucket}/old": b"old"}
    assert pending_uploads(store, bucket) == []


def test_a_missing_bucket_or_object_is_named(options, store, bucket):
    with pytest.raises(FileNotFoundError, match=r"Cannot write s3://nowhere/a.csv: its bucket"):
        locate("s3://nowhere/a.csv", options).writing().__enter__()
    assert not store.exists("nowhere")
    for url in ("s3://nowhere/a.csv", f"s3://{bucket}/a.csv"):
        with pytest.raises(FileNotFoundError, match=f"Cannot read {url}: there is no such"):
            lf.read_table(url, storage_options=options)


def test_a_refused_key_is_reported_but_not_shown(options, store, bucket):
    def allow_unchecked(requests):
        url = f"{options['endpoint_url']}/moto-api/reset-auth"
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        direct.open(urllib.request.Request(url, requests, {"Content-Type": "text/plain"})).close()

    url = f"s3://{bucket}/table.parquet"
    LIFE.to_parquet(url, storage_options=options)
    allow_unchecked(b"0")
    try:
        for call in (lf.read_table, LIFE.to_parquet):
            with pytest.raises(PermissionError, match=f"{url}: access was refused") as caught:
                call(url, storage_options=options)
            shown = "".join(traceback.format_exception(caught.value))
            assert SECRET not in shown and options["key"] not in shown
        with pytest.raises(PermissionError):  # before any work is done
            locate(url, options).writing().__enter__()
    finally:
        allow_unchecked(b"inf")


def test_keys_in_the_url_are_not_shown(options, bucket):
    url = f"s3://{options['key']}:{SECRET}@{bucket}/a.csv"
    with pytest.raises((OSError, lf.LifeTableError), match=f"s3://{bucket}/a.csv") as caught:
        lf.read_table(url, storage_options=options)
    assert "dummy" not in "".join(traceback.format_exception(caught.value))


def test_a_version_of_the_input_is_the_input(options, store, bucket):
    store.pipe(f"{bucket}/book.csv", b"age\n40\n")
    with pytest.raises(lf.LifeTableError) as caught:
        score(f"s3://{bucket}/book.csv?versionId=null", f"s3://{bucket}/book.csv", options)
    assert caught.value.code == "conflicting_arguments"


def test_emrs_folder_markers_are_passed_over(options, store, bucket, tmp_path):
    store.pipe({f"{bucket}/book/year=1_$folder$": b"", f"{bucket}/book/year=1/a.parquet": BOOK.to_parquet()})
    assert score(f"s3://{bucket}/book", tmp_path / "out.csv", options)["rows"] == 3


def test_an_access_point_is_checked_by_its_whole_name(options, monkeypatch):
    def missing(self, path):
        raise FileNotFoundError(path)

    point, asked = "arn:aws:s3:us-east-1:123456789012:accesspoint/office", []
    monkeypatch.setattr(s3fs.S3FileSystem, "_call_s3", None)  # no request can be made
    target = locate(f"s3://{point}/out.csv", options | {"skip_instance_cache": True})
    store, _ = target._place
    store.info, store.call_s3 = missing.__get__(store), lambda method, Bucket: asked.append(Bucket)
    target._require_place_for_a_file()
    assert asked == [point]


@pytest.mark.slow
@pytest.mark.parametrize("interrupted", ["out.csv", "run.json"])
def test_sigterm_in_the_last_request_says_what_was_written(options, store, bucket, monkeypatch, capsys, interrupted):
    commit = s3fs.S3File.commit

    def terminated(file):
        if file.path.endswith(interrupted):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGTERM)
            time.sleep(0.3)
        commit(file)

    store.pipe({f"{bucket}/book.csv": b"age\n40\n", f"{bucket}/out.csv": b"old", f"{bucket}/run.json": b"old"})
    line = f"score sult s3://{bucket}/book.csv -m npx -o s3://{bucket}/out.csv --record s3://{bucket}/run.json"
    monkeypatch.setattr(s3fs.S3File, "commit", terminated)
    monkeypatch.setattr(
        sys, "argv", ["lifeframe", *line.split(), f"--storage-option=endpoint_url={options['endpoint_url']}"]
    )
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}
    try:
        with pytest.raises(SystemExit, match="1"):
            main()
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    said = capsys.readouterr().err
    assert f"{interrupted} was written" in said and store.cat(f"{bucket}/out.csv") != b"old"
    assert ("run.json was not" in said) == (store.cat(f"{bucket}/run.json") == b"old") == (interrupted == "out.csv")


def test_a_record_that_fails_after_the_output_says_so(options, store, bucket, monkeypatch, tmp_path):
    def refused(file):
        raise PermissionError("Access Denied")

    store.pipe(f"{bucket}/book.csv", b"age\n40\n")
    monkeypatch.setattr(s3fs.S3File, "commit", refused)
    with pytest.raises(PermissionError) as caught:
        score(f"s3://{bucket}/book.csv", tmp_path / "out.csv", options, record=f"s3://{bucket}/run.json")
    assert "results were written" in caught.value.__notes__[0] and (tmp_path / "out.csv").exists()
