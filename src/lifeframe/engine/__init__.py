"""A formula over long columns.

It takes a measure's name and its inputs, each one value or a column, and gives a value for each row, or the reason that
the row has none. Blocks, threads and lookups make that fast. Read `runner.py` first.
"""
