"""Cuts the power after each write and each sync of a workload, and opens what is left.

For a long run: `PYTHONPATH=tests python -m support.power.trial --writes 300 --tears 4 --seed 1`.
"""

import argparse
import contextlib
import hashlib
import pickle
import random
import shutil
import signal
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from dftree.errors import DftreeError, Unavailable
from dftree_client import Client
from dftree_server._storage.store import StoreError, StoreRefused
from support import samples
from support.draws import Requests
from support.history import Violation
from support.power.disk import Disk, Kind, read_events
from support.programs import output
from support.scenario import ALL_COLUMNS
from support.servers import NO_SNAPSHOTS, PATIENCE, Server, ServerEnded, eventually, steady_address
from support.stores import SqliteFolder, acquired, all_blocks
from support.warm import Warm

_STORE = Path("new", "folders", "store")
_CHECKPOINT_OFTEN = "PRAGMA wal_autocheckpoint = 60;"


@contextlib.contextmanager
def recording_interpreter(folder):
    library, source = folder / "recorder.so", Path(__file__).with_name("recorder.c")
    output("cc", "-shared", "-fPIC", "-Wall", "-Werror", "-o", library, source, "-ldl")
    with Warm({"LD_PRELOAD": str(library)}) as warm:
        yield warm


def _contents(client):
    return samples.contents(client), samples.revisions(client)


class Shown(NamedTuple):
    """What the server held after a request, and how long the log was before and after that."""

    contents: tuple
    sent: int
    answered: int


class Workload:
    """Runs on a recorded server. Each step is one request, so is kept whole or not at all."""

    def __init__(self, folder, warm, pragmas=""):
        self.root, self.log = folder.resolve() / "disk", folder / "log"
        self._kill, self._backup = folder / "kill", folder / "backup"
        self.root.mkdir()
        self.log.touch()
        self._warm, self._pragmas, self._address = warm, pragmas, steady_address()
        self.shown = [Shown(({}, {}), 0, 0)]

    def run(self, seed, writes):
        self._start(*NO_SNAPSHOTS)
        try:
            with Client(self._address, retry_for=PATIENCE) as self._client:
                self._steps(self._client, Requests(seed, str), writes)
            assert self._server.stop() == 0, self._server.log
        finally:
            self._server.stop(signal.SIGKILL)

    def _steps(self, client, requests, writes):
        def draw_writes(count):
            goal = forest.revision + count
            while forest.revision < goal:
                self._step(requests.draw(forest.revision).send, forest)

        forest = self._step(client.create_forest, "f", keys=str, columns=ALL_COLUMNS)
        keys = requests.pool[:30]
        self._step(forest.load, keys, [None, *keys[:-1]], values={"s": ["long " * 80] * len(keys)})
        draw_writes(writes // 2)
        graph = self._step(client.create_graph, "g")
        self._step(graph.many.add_edge, [1, 2, 3], [2, 3, 1])
        self._step(self._killed_before_its_sync)
        self._step(forest.add_column, "added", float)
        assert self._server.stop() == 0, self._server.log
        self._start("--snapshot-every", 1)
        eventually(lambda: self._server.log.count("took a snapshot") == 2)
        draw_writes(writes - writes // 2)
        client.backup(self._backup, ["g"])
        self._step(client.drop_graph, "g")
        self._step(client.restore, self._backup)
        self._step(client.drop_forest, "f")
        self._step(client.create_forest, "f")

    def _start(self, *flags, sync_milliseconds=3):
        self._server = Server(
            *("--data", self.root / _STORE, "--workers", 1, *flags),
            listen=self._address,
            command=[sys.executable, "-m", "support.power.server", self._pragmas],
            env={
                "RECORDER_ROOT": str(self.root),
                "RECORDER_LOG": str(self.log),
                "RECORDER_KILL": str(self._kill),
                "RECORDER_SYNC_MILLISECONDS": str(sync_milliseconds),
            },
            popen=self._warm.popen,
        )

    def _step(self, send, *arguments, **options):
        sent = self.log.stat().st_size
        result = send(*arguments, **options)
        answered = self.log.stat().st_size
        self.shown.append(Shown(_contents(self._client), sent, answered))
        return result

    def _killed_before_its_sync(self):
        """The next server finds the write in the system's cache. It may show it only once synced,
        and its disk is slow enough for a read to come before any sync that it leaves for later."""
        with self._server.client(retry_for=0) as client, contextlib.suppress(Unavailable):
            graph = client.graph("g")
            self._kill.touch()
            graph.add_edge(3, 4)
        self._kill.unlink(missing_ok=True)
        self._server.stop(signal.SIGKILL)
        self._start(*NO_SNAPSHOTS, sync_milliseconds=100)
        with self._server.client() as client:
            client.graph("g")


class Cuts:
    """Equal images are opened once, and a server is started once on each set of blocks."""

    def __init__(self, folder, warm):
        self._folder, self._warm = folder / "image", warm
        self._by_image, self._by_blocks = {}, {}
        self.counts = Counter()

    def check(self, workload, seed, tears):
        """Raises `Violation` if any cut loses what was acknowledged, or leaves a bad store."""
        disk, draw = Disk(workload.root), random.Random(seed)
        for number, event in enumerate(events := list(read_events(workload.log))):
            disk.apply(event)
            # The power goes at the last moment before the next event.
            first = max(n for n, shown in enumerate(workload.shown) if shown.answered <= event.end)
            allowed = [each.contents for each in workload.shown[first:] if each.sent <= event.end]
            odds = [0, *(draw.choice([0.5, 0.9, 0.99]) for _ in range(tears))]
            for chance in odds + [1] * (event.kind is not Kind.WRITE or tears > 1):
                where = f"a cut after event {number} of {len(events)} ({event.kind.name})"
                image = disk.image(lambda: draw.random() < chance)  # noqa: B023
                try:
                    found = self._opened(image)
                except (DftreeError, StoreError, StoreRefused, ServerEnded) as error:
                    raise Violation(f"{where} leaves a store that is refused: {error}") from None
                if found not in allowed:
                    raise Violation(f"{where} loses a write: {found[1]}, not {allowed[0][1]}")
            self.counts.update({"cuts": 1, "syncs": event.kind is Kind.SYNC})
        files = [path for path in workload.root.rglob("*") if path.is_file()]
        real = {path.relative_to(workload.root): path.read_bytes() for path in files}
        assert disk.image(lambda: True) == real, "the recorder missed a change"

    def _opened(self, image):
        if (key := _digest(sorted(image.items()))) not in self._by_image:
            self.counts["images"] += 1
            with acquired(SqliteFolder(self._laid_out(image))) as store:
                blocks = _digest(all_blocks(store))
            if blocks not in self._by_blocks:
                self.counts["servers"] += 1
                self._by_blocks[blocks] = self._served(image)
            self._by_image[key] = self._by_blocks[blocks]
        return self._by_image[key]

    def _served(self, image):
        flags = "--data", self._laid_out(image), "--workers", 1, *NO_SNAPSHOTS
        server = Server(*flags, popen=self._warm.popen)
        try:
            with server.client() as client:
                found = _contents(client)
                client.create_forest("takes writes")
                return found
        finally:
            server.stop(signal.SIGKILL)

    def _laid_out(self, image):
        shutil.rmtree(self._folder, ignore_errors=True)
        for path, content in image.items():
            (self._folder / path).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / path).write_bytes(content)
        return self._folder / _STORE


def _digest(value):
    return hashlib.sha256(pickle.dumps(value)).digest()


def run(folder, warm, *, seed, writes, tears, pragmas=_CHECKPOINT_OFTEN):
    workload, cuts = Workload(folder, warm, pragmas), Cuts(folder, warm)
    workload.run(seed, writes)
    cuts.check(workload, seed, tears)
    return cuts.counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--writes", type=int, default=300, help="random ones, beside the fixed")
    parser.add_argument("--tears", type=int, default=4, help="torn images for each cut")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--pragmas", default="", help="such as 'PRAGMA synchronous = OFF'")
    options = vars(parser.parse_args())
    with tempfile.TemporaryDirectory() as folder, recording_interpreter(Path(folder)) as warm:
        counts = run(Path(folder), warm, **options)
    print(
        "No write was lost in {cuts:,} cuts, {syncs:,} of them after a sync. They left {images:,} "
        "different disk images, with {servers:,} different sets of blocks.".format(**counts)
    )


if __name__ == "__main__":
    main()
