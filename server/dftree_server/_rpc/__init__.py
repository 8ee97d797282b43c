"""The gRPC surface: decodes requests, applies limits and access control, encodes replies.

Hands each request to `_datasets`.
"""
