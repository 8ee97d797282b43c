"""From a table to `ForestData` or `GraphData`: finding the keys, checking links, typing values.

It knows no format, and may use `_columns` and `_base`.
"""
