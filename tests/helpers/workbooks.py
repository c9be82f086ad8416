import io

import openpyxl


def workbook(*rows, merged="", formats=(), other_sheets=0):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged.split():
        book.active.merge_cells(cells)
    for cell, code in dict(formats).items():
        book.active[cell].number_format = code
    for _each in range(other_sheets):
        book.create_sheet().append(["メモ"])
    book.save(saved := io.BytesIO())
    return saved.getvalue()
