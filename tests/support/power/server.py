"""The real server, with the SQL that is its first argument run on the store once that is open."""

import sys

from dftree_server._app.main import main
from dftree_server._storage.sqlite import SqliteStore

pragmas, acquire = sys.argv.pop(1), SqliteStore.acquire


def acquire_and_tune(store):
    acquired = acquire(store)
    store._database.executescript(pragmas)
    return acquired


SqliteStore.acquire = acquire_and_tune
main()
