"""A workbook for each member or clearing member, which is safe to send as it is.

`contents.py` reads the book once and divides its rows among the recipients. `causes.py` explains what has changed in
closed days, and `layout.py` makes one recipient's sheets. `writing.py` ties them together.
"""
