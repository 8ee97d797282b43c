"""Readers of formats that may spell out a hierarchy: JSON, Newick and lists of paths.

They may use `_tables`, `_columns` and `_base`.
"""
