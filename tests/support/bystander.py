"""A standby that never takes the lease, and the fault trial's readers of it.

The trial decides who leads. This server follows through every fault meanwhile.
"""

import contextlib
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from dftree_client import Client
from support.draws import Requests
from support.history import Export, Single, Violation
from support.scenario import Step
from support.servers import PATIENCE, eventually

COMMAND = [sys.executable, "-m", __name__]
_REST_SECONDS = 0.1


@contextlib.contextmanager
def standby_reads(bystander, others, histories, seed, counts):
    """One client knows only the bystander. Another knows all servers, and also writes."""
    stop = threading.Event()

    def read(client, name, writes):
        keys, history = histories[name]
        eventually(lambda: name in client.forests())
        forest, requests, seen = client.forest(name), Requests(seed, keys), 0
        while not stop.wait(_REST_SECONDS):
            if writes:
                step = Step("add_value", (requests.random.choice(requests.pool), "n", 1), {})
                history.record(Single(step), forest)
                seen = max(seen, forest.revision)
            for request in Export(), Single(requests.query()), Single(requests.listing()):
                history.record_lagging(request, forest)
                if seen > (seen := forest.revision):
                    raise Violation(f"a read went back to revision {seen}")
                counts["standby reads"] += not writes

    with (
        Client(bystander, reads="any", retry_for=PATIENCE) as alone,
        Client([bystander, *others], reads="any", retry_for=PATIENCE) as mixed,
        ThreadPoolExecutor() as threads,
    ):
        readers = [
            threads.submit(read, client, name, client is mixed)
            for name in histories
            for client in (alone, mixed)
        ]
        try:
            yield
        finally:
            stop.set()
        for reader in readers:
            reader.result()


if __name__ == "__main__":
    from dftree_server._app.main import main
    from dftree_server._storage.postgres.lease import Lease

    Lease.take = lambda lease: lease._row() and False  # which notices a lost connection
    main()
