"""The watchers and mirrors of the fault trial. All that they see goes into the forest's history."""

import threading

from dftree_engine import Forest
from support.draws import Requests
from support.history import Export, Single, Violation
from support.scenario import ALL_COLUMNS
from support.servers import PATIENCE, eventually

_REST_SECONDS = 0.1


def repeat(change, copy):
    for call in change.calls:
        getattr(copy, call.name)(**call.arguments)


class Followers:
    """A watcher that keeps a copy by repeating each change, and a reader of a mirror."""

    def __init__(self, client, name, keys, history, seed):
        self._history, self._keys, self._seed = history, keys, seed
        self._watch = client.forest(name).watch(since=0)
        self._mirror = client.mirror(name, max_lag=PATIENCE)
        self._stop, self._failures = threading.Event(), []
        self.watched = self.mirrored = 0
        self._threads = [
            threading.Thread(target=self._noting_failure, args=[each], daemon=True)
            for each in (self._follow, self._read)
        ]
        for thread in self._threads:
            thread.start()

    def _noting_failure(self, work):
        try:
            work()
        except Exception as error:
            self._failures.append(error)

    def _follow(self):
        copy = Forest(self._keys, ALL_COLUMNS)
        for change in self._watch:
            if change.revision != self.watched + 1:
                raise Violation(f"a watcher got revision {change.revision} after {self.watched}")
            repeat(change, copy)
            self._history.observe(Export(), copy, change.revision)
            self.watched += 1

    def _read(self):
        requests, seen = Requests(self._seed, self._keys), 0
        while not self._stop.wait(_REST_SECONDS):
            with self._mirror.pinned() as revision:
                for request in Export(), Single(requests.query()), Single(requests.listing()):
                    self._history.observe(request, self._mirror, revision)
            if seen > (seen := revision):
                raise Violation(f"a mirror went back to revision {revision}")
            self.mirrored += 1

    def finish(self, revision):
        """Both must reach the last revision. If the watcher cannot, `check` says why."""
        eventually(lambda: self._failures or self.watched >= revision)
        if not self._failures:
            self._mirror.wait(revision, PATIENCE)
            self._history.observe(Export(), self._mirror, revision)
        self.__exit__()

    def check(self):
        if self._failures:
            raise Violation(f"a follower failed: {self._failures[0]!r}") from self._failures[0]

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._stop.set()
        self._watch.close()
        for thread in self._threads:
            thread.join()
        self._mirror.close()
