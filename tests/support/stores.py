"""A store for one test: the flags that give it to a server, and a way to open it directly."""

import contextlib

from dftree_server._storage.sqlite import SqliteStore
from support.servers import eventually


class SqliteFolder:
    def __init__(self, folder):
        self.folder, self.flags = folder, ["--data", str(folder)]

    def open(self):
        return SqliteStore(self.folder)


@contextlib.contextmanager
def acquired(store):
    """The `Store`, once any earlier writer's lease has run out."""
    with contextlib.closing(store.open()) as opened:
        eventually(opened.acquire)
        yield opened
