"""Readers of formats with a row for each vertex or edge: CSV, TSV, Excel and Parquet.

They may use `_columns` and `_base`.
"""
