"""One module for each format of workbook, to find what python-calamine would pass off as blank cells."""
