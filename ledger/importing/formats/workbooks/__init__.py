"""Workbooks: xlsx, xlsb, ods and xls."""
