"""Decides which worker holds each tree, and sends each operation there.

Uses `_workers`. Knows nothing of revisions or of the store.
"""
