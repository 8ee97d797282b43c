"""The methods that users call, each written once for the embedded engine and both clients.

Uses `_packed` and the table of operations, and knows nothing of protobuf.
"""
