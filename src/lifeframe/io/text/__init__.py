"""Text files.

It takes bytes in an unknown encoding, and gives their text, the separator of their cells, and CSV as Arrow batches.
Read `separators.py` first. A large file goes through `streams.py`, `quoting.py` and `csv_blocks.py`, in that order.
"""
