"""Forests to and from the objects of pandas and networkx, each imported only when called for.

It may use every folder of `formats` but `_files`.
"""
