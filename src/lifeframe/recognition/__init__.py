"""Which column is what.

Takes a DataFrame as it was typed or published. Gives a `Layout` (each row's age, and its cells as numbers) and
`Tables` (which table each row belongs to), and refuses what could be read in two ways.

Read `layout.py` first. `headers.py` has the rules for what a header may say, and `keys.py` tells tables apart.
"""
