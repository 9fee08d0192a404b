"""The public methods of a life table, and the text that their docstrings share.

The measures of survival are in `lifetimes.py`, and those of money in `present_values.py`. `books.py` has the methods
that score a book of policies, `projections.py` those that project it, and `adjusting.py` and `reshaping.py` those that
give another table.
"""
