"""The typed SDK for a dftree server."""

from dftree_client._client import AsyncClient, Client
from dftree_client._connection import Tls
from dftree_client._remote import AsyncRemoteForest, AsyncRemoteGraph, RemoteForest, RemoteGraph

__all__ = [
    "AsyncClient",
    "AsyncRemoteForest",
    "AsyncRemoteGraph",
    "Client",
    "RemoteForest",
    "RemoteGraph",
    "Tls",
]
