"""Saves each workbook of a folder again, which drops its formulas' stored results.

Usage: forget_results.py FOLDER [BOOK,SHEET,CELL,NUMBER]...
It fails on a formula that had no stored result, as a preview would show nothing there.
"""
import pathlib
import sys

import openpyxl

edits = [edit.split(",") for edit in sys.argv[2:]]
for path in pathlib.Path(sys.argv[1]).glob("*.xlsx"):
    book, stored = openpyxl.load_workbook(path), openpyxl.load_workbook(path, data_only=True)
    for sheet in book:
        sheet._charts.clear()  # They were read without error, and take LibreOffice longest.
        for row in sheet.iter_rows():
            for cell in row:
                if cell.data_type != "f":
                    continue
                result = stored[sheet.title][cell.coordinate].value
                if not isinstance(result, (int, float)) and result != "–":
                    sys.exit(f"{path.name} {sheet.title}!{cell.coordinate} has the stored result {result!r}")
    for name, sheet, cell, number in edits:
        if name == path.stem:
            book[sheet][cell] = float(number)
    book.save(path)
