"""A table from a table.

Takes a `Model`. Gives a new frame: scaled, projected, closed, extended, in another select form, or as commutation
columns. The model's own frame is never changed.

Read `scaling.py` first, the simplest, and then `rewriting.py`, which has the steps that they all share.
"""
