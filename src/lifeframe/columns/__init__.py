"""Callers' arrays and Arrow columns, read a block at a time.

`column.py` has the type that the layers above read. `inputs.py` makes one from what a caller gives. Read those first.
"""
