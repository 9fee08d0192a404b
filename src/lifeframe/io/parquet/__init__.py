"""Parquet, whoever wrote it.

It takes a file or a folder of them, and gives an Arrow table with the indexes, far dates and periods that were written.
Read `datasets.py` first. Each other file mends one thing that Arrow alone would lose.
"""
