"""Packed columns and calls as the messages and RPCs of `dftree.v1`.

Uses `_packed` and the table of operations. The embedded engine never loads it.
"""
