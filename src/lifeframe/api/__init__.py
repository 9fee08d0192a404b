"""The public methods of a life table, and the text that their docstrings share.

The measures of survival are in `lifetimes.py`, and those of money in `present_values.py`. `books.py` has the methods
that take a book of policies, and `adjusting.py` and `reshaping.py` those that give another table.
"""
