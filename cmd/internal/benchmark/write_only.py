"""Prints the seconds that openpyxl's write-only mode takes to write a workbook's values again.

Usage: write_only.py WORKBOOK COPY. Reading is not timed, and styles and charts are left out.
"""
import gc
import sys
import time

import openpyxl

sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(sys.argv[1], read_only=True)}
gc.freeze()  # A program that streams its rows would not have these to look through.
start = time.perf_counter()
book = openpyxl.Workbook(write_only=True)
for title, rows in sheets.items():
    sheet = book.create_sheet(title)
    for row in rows:
        sheet.append(row)
book.save(sys.argv[2])
print(time.perf_counter() - start)
