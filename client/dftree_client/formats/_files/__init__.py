"""Whole files: unpacking and decoding one, choosing its reader, and writing an export.

It may use every folder of `formats` but `_libraries`.
"""
