"""Policy extracts: which column is which input, dates, files larger than memory, and Dask."""
