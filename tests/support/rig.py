"""The real server, with faults that a test sets off at chosen moments.

A test leaves an order in a folder. The server, run as this script, looks for one at each moment:

    load        a worker has been asked to take trees
    merge       trees have been asked out of one worker, and are not in the next yet
    replacing   a snapshot's copy has been made, and none of it is stored yet
    snapshot    before and after each write to the store, while a snapshot is under way
    commit      before and after each write to the store
    recovery    before each read of the store
"""

import asyncio
import contextlib
import json
import os
import re
import signal
import sys
import threading
import time
import uuid
from pathlib import Path

import psutil


class Rig:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        (self.folder / "trims").touch()
        self.command = [sys.executable, __file__, str(folder)]
        self._order, self.latest = self.folder / "order", None

    def order(self, action, at, skip=0, lasting=False, worker=0):
        """Have a method of `Actions` called, after letting that moment pass `skip` times. A
        lasting order is carried out at each such moment from then on, until it is withdrawn."""
        self.latest = uuid.uuid4().hex
        order = {"action": action, "at": at, "skip": skip, "lasting": lasting, "worker": worker}
        draft = self.folder / "draft"
        draft.write_text(json.dumps({**order, "id": self.latest}))
        draft.replace(self._order)

    def withdraw(self):
        self._order.unlink(missing_ok=True)

    def carried_out(self):
        return self.receipt(self.latest).exists()

    @staticmethod
    def killer(log):
        """The order by which the server with this log killed itself, if it did."""
        found = re.search(r"the rig kills the server by order (\w+)", log)
        return found and found[1]

    def streams(self):
        """Those of the server's store after its latest trim, which nobody else can open."""
        return json.loads((self.folder / "streams").read_text() or "null")

    def trimmed(self, stream):
        """The number below which that stream's blocks have been deleted."""
        *lines, _ = (self.folder / "trims").read_text().split("\n")
        return max((dict(json.loads(line)).get(stream, 0) for line in lines), default=0)

    def current(self):
        with contextlib.suppress(FileNotFoundError):
            order = json.loads(self._order.read_text())
            return order if order["lasting"] or not self.receipt(order["id"]).exists() else None

    def receipt(self, order_id):
        """A file for each order, or a new order could bring the last one back to life."""
        return self.folder / order_id


class Forgotten(Exception):
    pass


class Actions:
    def __init__(self, rig):
        self.rig, self._lock, self._passed = rig, threading.Lock(), {}

    def reach(self, *moments):
        with self._lock:
            order = self.rig.current()
            if not order or order["at"] not in moments:
                return
            self._passed[order["id"]] = passed = self._passed.get(order["id"], 0) + 1
            if passed <= order["skip"]:
                return
            self.rig.receipt(order["id"]).touch()
        getattr(self, order["action"])(order)

    def note(self, order):
        """Nothing but what `carried_out` shows."""

    def kill_server(self, order):
        os.write(2, f"the rig kills the server by order {order['id']}\n".encode())
        os.kill(os.getpid(), signal.SIGKILL)

    def kill_worker(self, order):
        while not kill_a_worker(psutil.Process(), order["worker"]):
            time.sleep(0.01)

    def fail(self, order):
        from dftree_server._storage.store import StoreError

        raise StoreError("the rig says no")

    def run_out_of_space(self, order):
        from dftree_server._storage.store import StoreError

        raise StoreError("could not extend file: No space left on device")

    def forget(self, order):
        """Report a write as made, without making it."""
        raise Forgotten

    def stall(self, order):
        while self.rig.current() == order:
            time.sleep(0.01)


def kill_a_worker(server, number):
    """False if there is none alive just now."""
    with contextlib.suppress(psutil.NoSuchProcess):
        if alive := [each for each in server.children() if each.status() != psutil.STATUS_ZOMBIE]:
            alive[number % len(alive)].kill()
            return True
    return False


class RiggedStore:
    def __init__(self, store, actions, snapshots):
        self._store, self._actions, self._snapshots = store, actions, snapshots

    def __getattr__(self, name):
        return getattr(self._store, name)

    def write(self, blocks, trims):
        moments = ["commit", *["snapshot"] * bool(self._snapshots)]
        with contextlib.suppress(Forgotten):
            self._actions.reach(*moments)
            self._store.write(blocks, trims)
            if trims:
                folder = self._actions.rig.folder
                (folder / "streams").write_text(json.dumps(self._store.streams()))
                with (folder / "trims").open("a") as file:
                    file.write(f"{json.dumps(trims)}\n")
            self._actions.reach(*moments)

    def read(self, stream, start, stop):
        self._actions.reach("recovery")
        return self._store.read(stream, start, stop)


def main():
    from dftree_server._app import lifecycle
    from dftree_server._app.main import main as serve
    from dftree_server._storage import committer, sweeper
    from dftree_server._storage.archive import Log
    from dftree_server._workers.remote_shard import RemoteShard
    from dftree_server._workers.shards import Shards

    actions, snapshots = Actions(Rig(sys.argv.pop(1))), set()
    open_store, ask, replace_up_to = lifecycle.open_store, RemoteShard.ask_large, Log.replace_up_to

    moments = {Shards.pack: "merge", Shards.load: "load", Shards.graft: "load"}

    def rigged_ask(shard, task, *arguments):
        asked = ask(shard, task, *arguments)
        if moment := moments.get(task):
            actions.reach(moment)
        return asked

    async def rigged_replace_up_to(log, *arguments):
        await asyncio.to_thread(actions.reach, "replacing")
        snapshots.add(log)
        try:
            await replace_up_to(log, *arguments)
        finally:
            snapshots.remove(log)

    lifecycle.open_store = lambda settings: RiggedStore(open_store(settings), actions, snapshots)
    RemoteShard.ask_large, Log.replace_up_to = rigged_ask, rigged_replace_up_to
    committer._PROBE_SECONDS = sweeper._RETRY_SECONDS = 0.02  # only so that tests wait less
    serve()


if __name__ == "__main__":
    del sys.path[0]  # or this folder's modules would hide those of the same names
    main()
