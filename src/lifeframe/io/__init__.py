"""Bytes and formats, with no life table in them.

It takes a path, an open file or bytes, and gives text, cells or Arrow batches; and it writes batches back.
Read `content.py` first: it tells a file's kind, and `text/`, `spreadsheets/` and `parquet/` each know one kind.
`sources/` streams a file of policies from any of them, and `writers.py` is the way out.
"""
