"""The table of columns that every source is read into, and what its words and numerals mean.

It may use `_base`.
"""
