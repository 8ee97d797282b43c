"""Ways to get each row's parent from a table that has no column of parents' ids.

Each gives a linked `Table`. `choice` picks one. They may use `_columns` and `_base`.
"""
