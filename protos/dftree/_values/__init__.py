"""The types of columns, and how one value of each becomes a 64-bit word and comes back.

Uses only `errors` and `_limits`.
"""
