"""Prints the seconds that openpyxl's write-only mode takes to write a workbook's values again.

Usage: write_only.py WORKBOOK. Reading it is not timed, and styles and charts are left out.
"""
import io
import sys
import time

import openpyxl

sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(sys.argv[1], read_only=True)}
start = time.perf_counter()
book = openpyxl.Workbook(write_only=True)
for title, rows in sheets.items():
    sheet = book.create_sheet(title)
    for row in rows:
        sheet.append(row)
book.save(io.BytesIO())
print(time.perf_counter() - start)
