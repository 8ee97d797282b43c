"""The typed SDK for a dftree server."""

from typing import TYPE_CHECKING

__all__ = [
    "AsyncClient",
    "AsyncRemoteForest",
    "AsyncRemoteGraph",
    "AsyncWatch",
    "Client",
    "RemoteForest",
    "RemoteGraph",
    "Tls",
    "Watch",
]

if TYPE_CHECKING:
    from dftree_client._client import AsyncClient, Client
    from dftree_client._connection import Tls
    from dftree_client._remote import AsyncRemoteForest, AsyncRemoteGraph, RemoteForest, RemoteGraph
    from dftree_client._watch import AsyncWatch, Watch
else:
    # The `dftree` command lives in this package, and must start before gRPC and NumPy are loaded.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from dftree_client import _client, _watch

        return getattr(_client, name, None) or getattr(_watch, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
