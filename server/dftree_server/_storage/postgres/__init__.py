"""A store in PostgreSQL, which several servers may share: one leads, and the others stand by."""

from dftree_server._storage.postgres.store import PostgresStore

__all__ = ["PostgresStore"]
