"""Workbooks made in memory."""

import io

import xlsxwriter


def workbook(**sheets):
    """The bytes of a workbook with these rows on these sheets."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file.getvalue()
