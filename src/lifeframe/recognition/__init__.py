"""Recognises the life table in a DataFrame: the role of each column, and the table that each row belongs to.

The input is a DataFrame as it was typed or published. The results are a `Layout`, which has each row's age and its
cells as numbers, and `Tables`, which groups the rows by their keys. A frame that could be read in two ways is an error.

Read `layout.py` first. `words.py` splits a header into words, `headers.py` has the rules for recognising them,
`keys.py` finds the key columns, and `matching.py` finds the table for each life.
"""
