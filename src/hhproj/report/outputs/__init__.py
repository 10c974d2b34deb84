"""The forms in which the exhibits are written: a page, a workbook, and a folder of files."""
