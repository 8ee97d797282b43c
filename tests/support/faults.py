"""Concurrent clients on a server whose processes are being killed.

The seed fixes the faults and what each client draws, though not how they interleave.
`support.long_trial` runs many rounds.
"""

import asyncio
import contextlib
import itertools
import random
import threading
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor

import psutil

from dftree_client import Client
from support.bystander import standby_reads
from support.counters import Counters
from support.draws import Requests
from support.fleet import Fleet
from support.followers import Followers
from support.history import Export, History
from support.network import Network
from support.proxy import LOSSES, Proxy
from support.rig import Rig, kill_a_worker
from support.scenario import ALL_COLUMNS
from support.servers import PATIENCE, eventually

MOMENTS = ["random", "merge", "commit", "snapshot", "recovery"]
KILLS = list(itertools.product(["kill_server", "kill_worker"], MOMENTS))
STORE_ERRORS = [("fail", "commit"), ("fail", "snapshot")]
_LOST_REPLIES = 0.1  # of those that pass a proxy


class Trial:
    """`database` is a `ReplicatedDatabase`, for the trial to fail over."""

    def __init__(self, store_flags, folder, seed, database=None):
        self.random, self.counts = random.Random(seed), Counter()
        self.rig, self._database = Rig(folder / "rig"), database
        self.fleet = Fleet([*store_flags, "--snapshot-every", 2000], self.rig, self.random)
        self._has_standbys = "--store" in store_flags
        self._addresses = self.fleet.addresses[: 1 + self._has_standbys]
        self._seed, self._rounds, self._clients = seed, itertools.count(), []
        self._fates = random.Random(seed)

    def __enter__(self):
        self.fleet.__enter__()
        return self

    def __exit__(self, *exception):
        self.fleet.__exit__(*exception)

    def every_fault(self):
        """Each kind that the store allows, once, in a random order."""
        faults = [*KILLS, *STORE_ERRORS, Trial.recreate]
        faults += [Trial.kill_the_leader, Trial.freeze_the_leader] * self._has_standbys
        faults += [Trial.fail_the_database_over] * bool(self._database)
        return self.random.sample(faults, len(faults))

    def run(self, faults):
        """One round, on new forests and a new graph. Raises `Violation` if a promise is broken."""
        label = f"{self._seed}-{next(self._rounds)}"
        self._histories = {f"{keys.__name__}-{label}": (keys, History()) for keys in (int, str)}
        with self._client() as client, contextlib.ExitStack() as following:
            forests = [
                client.create_forest(name, keys=keys, columns=ALL_COLUMNS)
                for name, (keys, _) in self._histories.items()
            ]
            self._counters = Counters(client, f"counter-{label}")
            self._network = network = following.enter_context(Network(client, f"graph-{label}"))
            followers = self._followers(following, client)
            with self._clients_at_work(), self._standby_reads():
                for fault in faults:
                    self.let_clients_write()
                    fault(self) if callable(fault) else self.strike(*fault)
                self.let_clients_write()
            for forest, followed in zip(forests, followers, strict=True):
                _, history = self._histories[forest.name]
                history.record(Export(), forest)
                followed.finish(forest.revision)
                history.check()
                followed.check()
                self.counts.update(watched=followed.watched, mirrored=followed.mirrored)
                self.counts.update(requests=len(history.events), writes=history.writes)
            network.check()
            self.counts.update(requests=len(network.history.events), writes=network.history.writes)
            self.counts.update(watched=network.watched)
            client.verify([network.name])
            client.drop_graph(network.name)
            self._counters.check()
            self.counts.update(self._counters.increments)
            for name in client.verify([*self._histories, self._counters.name]):
                client.drop_forest(name)

    # Clients

    @contextlib.contextmanager
    def _client(self, fate=None):
        """With a `fate`, behind proxies."""
        with contextlib.ExitStack() as stack:
            addresses = [
                stack.enter_context(Proxy(address, fate)).address if fate else address
                for address in self._addresses
            ]
            yield stack.enter_context(Client(addresses, retry_for=PATIENCE))

    def _followers(self, stack, client):
        """Those of the second forest are behind proxies."""
        clients = client, stack.enter_context(self._client(self._random_fate))
        return [
            stack.enter_context(Followers(each, name, keys, history, self.random.random()))
            for each, (name, (keys, history)) in zip(clients, self._histories.items(), strict=True)
        ]

    def _standby_reads(self):
        if not self._has_standbys:
            return contextlib.nullcontext()
        address, seed = self.fleet.bystander.address, self.random.random()
        return standby_reads(address, self._addresses, self._histories, seed, self.counts)

    def _random_fate(self):
        if self._fates.random() >= _LOST_REPLIES:
            return None
        self.counts["lost replies"] += 1
        return self._fates.choice(LOSSES)

    @contextlib.contextmanager
    def _clients_at_work(self):
        """On each forest, two threads share a handle and a third is behind a proxy. On the
        graph, one is behind a proxy and one is not."""
        stop, counters = threading.Event(), self._counters

        def work(forest, seed):
            keys, history = self._histories[forest.name]
            requests = Requests(seed, keys)
            while not stop.is_set():
                history.record(requests.draw(forest.revision.own), forest)

        def handles(name):
            return [direct.forest(name)] * 2 + [proxied.forest(name)]

        with (
            ThreadPoolExecutor(12) as threads,
            self._client() as direct,
            self._client(self._random_fate) as proxied,
        ):
            forests = [forest for name in self._histories for forest in handles(name)]
            try:
                self._clients = [
                    *(
                        threads.submit(counters.in_a_thread, h, stop)
                        for h in handles(counters.name)
                    ),
                    threads.submit(asyncio.run, counters.in_tasks(self._addresses, stop)),
                    *(threads.submit(work, forest, self.random.random()) for forest in forests),
                    *(
                        threads.submit(self._network.work, client, self.random.random(), stop)
                        for client in (direct, proxied)
                    ),
                ]
                yield
            finally:
                stop.set()
            self._wait(lambda: all(client.done() for client in self._clients))
            while self._clients:
                self._clients.pop().result()

    def _wait(self, condition):
        def met():
            ended = self.fleet.leader.process.poll() is not None
            if condition():
                return True
            if ended:
                self.fleet.check()
            for client in self._clients:
                if client.done():
                    client.result()
            return False

        eventually(met)

    def let_clients_write(self):
        histories = [*(h for _, h in self._histories.values()), self._network.history]
        goals = [(h, h.writes + self.random.randint(1, 5)) for h in histories]
        self._wait(lambda: all(history.writes >= goal for history, goal in goals))

    # Faults

    def strike(self, action, moment):
        worker, fleet = self.random.randrange(6), self.fleet
        if moment == "recovery":
            fleet.kill()
            self.counts["kill_server at random"] += 1
            # Each of the four datasets has a head and a snapshot to read, after the root.
            self.rig.order(action, moment, self.random.randint(1, 8), worker=worker)
            fleet.start()
        elif moment != "random":
            self.rig.order(action, moment, self.random.randrange(6), worker=worker)
        if moment != "random":
            self._wait(self.rig.carried_out)
        elif action == "kill_worker":
            self._wait(lambda: kill_a_worker(psutil.Process(fleet.leader.process.pid), worker))
        if action == "kill_server":
            fleet.kill() if moment == "random" else fleet.wait_for_the_rig_to_kill()
            fleet.start()
        self.counts[f"{action} at {moment}"] += 1

    def recreate(self):
        """Drops the counter's forest and makes it anew, under a read and under a write."""
        pending, done, loss = [], Future(), self.random.choice(LOSSES)

        def fate():
            if not pending:
                return None
            try:
                done.set_result(pending.pop()())
            except Exception as error:
                done.set_exception(error)
            return loss

        self._counters.recreate_under_a_read()
        # With several addresses, a slow call sends health checks, and their replies have fates too.
        with (
            Proxy(self.fleet.leader.address, fate) as proxy,
            Client(proxy.address, retry_for=PATIENCE) as client,
        ):
            self._counters.recreate_under_a_write(
                client.forest(self._counters.name), pending.append
            )
        done.result(PATIENCE)
        self.counts["recreations"] += 3

    def kill_the_leader(self):
        self.fleet.hand_over(freeze=False, meanwhile=self.let_clients_write)
        self.counts.update(["kill_server at random", "takeovers from a killed leader"])

    def freeze_the_leader(self):
        self.fleet.hand_over(freeze=True, meanwhile=self.let_clients_write)
        self.counts["takeovers from a frozen leader"] += 1

    def fail_the_database_over(self):
        self._database.fail_over()
        self.counts["database failovers"] += 1


def kills(counts):
    return sum(count for name, count in counts.items() if name.startswith("kill"))
