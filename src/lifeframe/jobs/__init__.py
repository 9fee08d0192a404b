"""What is done with a book.

It takes a request and the policies (a frame, a file or Dask), and gives them back scored, or gives their totals.
Read `scoring.py` first; `totals.py` is its like for the jobs that add a book up.
"""
