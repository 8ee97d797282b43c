"""Arguments and results as packed columns, so that no layer does Python work for each row.

Uses the table of operations, and knows nothing of protobuf.
"""
