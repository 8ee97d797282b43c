"""A store for one test: the flags that give it to a server, and a way to open it directly."""

import contextlib

from dftree_server._storage.committer import EVERYTHING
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


def all_blocks(opened):
    """Every block of an open store, in order."""
    found = []
    for stream in sorted(opened.streams()):
        start = 0
        while part := opened.read(stream, start, EVERYTHING):
            found += part
            start = part[-1].number + 1
    return found
