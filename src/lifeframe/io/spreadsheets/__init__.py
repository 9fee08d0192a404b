"""Excel and OpenDocument workbooks.

It takes a workbook's bytes, and gives each sheet's rows of cells and its merged ranges. Read `workbooks.py` first.
There is one module for each format, to find what python-calamine would pass off as blank cells.
"""
