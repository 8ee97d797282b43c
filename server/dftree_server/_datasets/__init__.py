"""The life of each forest and graph: the order of its requests, its log, and its recovery.

Uses `_routing` to run a request and `_storage` to keep it. Knows nothing of gRPC.
"""
