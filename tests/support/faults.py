"""Concurrent clients on a server whose processes are being killed.

The seed fixes the faults and what each client draws, though not how they interleave. For a long
run: `PYTHONPATH=tests python -m support.faults --kills 500 --seed 1`.
"""

import argparse
import contextlib
import itertools
import random
import signal
import tempfile
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from dftree_client import Client
from support.history import Batch, Export, History, Single
from support.rig import Rig, kill_a_worker
from support.scenario import ALL_COLUMNS, UPDATES, Step, Steps
from support.servers import PATIENCE, Server, eventually, steady_address

MOMENTS = ["merge", "snapshot", "commit", "recovery", "random"]
KILLS = list(itertools.product(["kill_server", "kill_worker"], MOMENTS))
STORE_ERRORS = [("fail", "commit"), ("fail", "snapshot")]
_CLIENTS_A_FOREST = 3
# Vertices come and go, since only a new root starts out on another worker than its neighbours.
_UPDATES = {**UPDATES, "cut": 5, "erase": 4, "condense": 4, "erase_subtree": 1}


class Requests(Steps):
    def __init__(self, seed, key_type):
        super().__init__(seed, key_type, pool=40, columns=ALL_COLUMNS)
        self.pool = Steps(0, key_type, pool=40).pool
        self.recent = self.pool[0]

    def update(self, name=None):
        step = super().update(*self.random.choices(list(_UPDATES), list(_UPDATES.values())))
        if step.name == "add" and self.random.random() < 0.6:
            return Step("add", (step.args[0], None), {})
        return step

    def draw(self, revision):
        def steps(most):
            return [self.step() for _ in range(self.random.randint(1, most))]

        def load():
            keys = self.random.sample(self.pool, 2)
            values = {name: [self.value(name) for _ in keys] for name in self.columns}
            return Single(Step("load", (keys, [None, keys[0]]), {"values": values}))

        kinds = {
            lambda: Single(self.update()): 8,
            lambda: Single(self.query()): 2,
            lambda: Single(self.listing()): 1,
            lambda: Batch(steps(12)): 3,
            lambda: Batch([self.update(), *steps(2)], atomic=True): 3,
            lambda: Batch(steps(4), if_revision=revision): 1,
            load: 1,
            Export: 1,
        }
        return self.random.choices(list(kinds), list(kinds.values()))[0]()


class Trial:
    def __init__(self, store_flags, folder, seed):
        self.random, self.counts = random.Random(seed), Counter()
        self.rig, self._address = Rig(folder / "rig"), steady_address()
        self._flags = [*store_flags, "--snapshot-every", 500]
        self._rounds, self._clients = itertools.count(), []

    def __enter__(self):
        self._start()
        self.server.wait_for("listening on")
        return self

    def __exit__(self, *exception):
        self.server.__exit__(*exception)

    def _start(self):
        flags = *self._flags, "--workers", self.random.choice([2, 2, 3])
        self.server = Server(*flags, listen=self._address, command=self.rig.command, wait=False)

    def _client(self):
        return Client(self._address, retry_for=PATIENCE)

    def run(self, faults):
        """One round, on new forests. Raises `Violation` if a promise is broken."""
        number = next(self._rounds)
        self._histories = {f"{keys.__name__}-{number}": (keys, History()) for keys in (int, str)}
        with self._client() as client:
            forests = [
                client.create_forest(name, keys=keys, columns=ALL_COLUMNS)
                for name, (keys, _) in self._histories.items()
            ]
            with self._clients_at_work():
                for fault in faults:
                    self.let_clients_write()
                    fault(self) if callable(fault) else self.strike(*fault)
                self.let_clients_write()
            for forest, (_, history) in zip(forests, self._histories.values(), strict=True):
                history.record(Export(), forest)
                history.check()
                client.verify([forest.name])
                client.drop_forest(forest.name)
                self.counts.update(requests=len(history.events), writes=history.writes)

    @contextlib.contextmanager
    def _clients_at_work(self):
        stop, names = threading.Event(), list(self._histories) * _CLIENTS_A_FOREST

        def work(client, name, seed):
            keys, history = self._histories[name]
            forest, requests = client.forest(name), Requests(seed, keys)
            while not stop.is_set():
                history.record(requests.draw(forest.revision), forest)

        with ThreadPoolExecutor(len(names)) as threads, contextlib.ExitStack() as stack:
            stack.callback(stop.set)
            self._clients = [
                threads.submit(work, stack.enter_context(self._client()), n, self.random.random())
                for n in names
            ]
            yield
            stop.set()
            while self._clients:
                self._clients.pop().result()

    def _wait(self, condition):
        def met():
            for client in self._clients:
                if client.done():
                    client.result()
            status = self.server.process.poll()
            if condition():
                return True
            assert status is None, f"the server ended with status {status}: {self.server.log}"
            return False

        eventually(met)

    def let_clients_write(self):
        goals = [(h, h.writes + self.random.randint(5, 25)) for _, h in self._histories.values()]
        self._wait(lambda: all(history.writes >= goal for history, goal in goals))

    def strike(self, action, moment):
        worker = self.random.randrange(6)
        if moment == "random":
            if action == "kill_worker":
                self._wait(lambda: kill_a_worker(psutil.Process(self.server.process.pid), worker))
        elif moment == "recovery":
            # Each of the two forests has a head and a snapshot to read, after the root.
            self.server.stop(signal.SIGKILL)
            self.rig.order(action, moment, self.random.randint(1, 4), worker=worker)
            self.strike("kill_server", "random")
        else:
            self.rig.order(action, moment, self.random.randrange(6), worker=worker)
        if moment != "random":
            self._wait(self.rig.carried_out)
        if action == "kill_server":
            self.server.stop(signal.SIGKILL)
            self._start()
        self.counts[f"{action} at {moment}"] += 1

    @property
    def kills(self):
        return sum(count for name, count in self.counts.items() if name.startswith("kill"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--store", metavar="URL", help="an empty PostgreSQL database")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--store", options.store] if options.store else ["--data", Path(folder, "store")]
        with Trial(flags, Path(folder), options.seed) as trial:
            while trial.kills < options.kills:
                faults = KILLS + KILLS[len(MOMENTS) :] + STORE_ERRORS
                trial.run(trial.random.sample(faults, len(faults)))
                print(f"{trial.kills} kills, {trial.counts['requests']} requests", flush=True)
    for name, count in sorted(trial.counts.items()):
        print(f"{count:8} {name}")


if __name__ == "__main__":
    main()
