"""What is done with a book.

It takes a request and the policies (a frame, a file or Dask), and gives them back scored. Read `scoring.py` first.
"""
