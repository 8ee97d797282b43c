"""How long changes are kept, and what watchers and mirrors do through snapshots and faults."""

import asyncio
import contextlib
import itertools
import pickle
import shutil
import signal

import psutil
import pytest

from dftree.errors import (
    Compacted,
    Conflict,
    LimitExceeded,
    PermissionDenied,
    Unauthenticated,
    Unavailable,
)
from dftree_client import AsyncClient, Client, _connection
from dftree_server._storage.format_pb2 import Head
from dftree_server._storage.history import Retention, first_kept, note_term, term_of
from support.servers import PATIENCE, eventually, steady_address, suspend
from support.stores import acquired

TEXT = "x" * 4000


def oldest(forest):
    """The least `since` that the server takes. There must be a change."""
    try:
        with forest.watch(since=0) as watch:
            next(watch)
    except Compacted as error:
        return error.oldest
    return 0


def revisions(watch, count):
    return [change.revision for change in itertools.islice(watch, count)]


def overwrite(forest, times):
    for _ in range(times):
        forest.set_value(0, "s", TEXT)


def test_eras_keep_most_of_the_size_and_all_of_the_time():
    head, retention = Head(log_start=10**6), Retention(seconds=80, bytes=8000)
    for block in range(500):
        retention.note_write(head, block, 100, now=0)
        assert min(block + 1, 70) <= block + 1 - first_kept(head) <= 80
    for second in range(500):
        retention.note_write(head, 500 + second, 1, now=second)
        assert second - 90 <= first_kept(head) - 500 <= max(0, second - 79) or second < 90
        assert len(head.history) <= 18
    retention.note_write(head, 1000, 8001, now=500)
    assert first_kept(head) == head.log_start


def test_a_term_is_kept_while_a_watch_can_start_after_one_of_its_writes():
    head = Head()
    for revision in range(1, 40):
        head.log_start = max(0, revision - 8)  # the block of a revision is the one before it
        note_term(head, 100 + revision // 3, revision, revision - 1)
        for since in range(max(1, head.log_start), revision + 1):
            assert term_of(head, since) == 100 + since // 3
        assert term_of(head, 0) == 0 and len(head.terms) <= 4


def test_history_outlasts_snapshots_and_restarts_but_not_its_size_or_time(store, serve):
    address = steady_address()

    def start(*flags):
        return serve(*store.flags, "--snapshot-every", 1, *flags, listen=address)

    server = start("--history-bytes", 200_000)
    with server.client(retry_for=PATIENCE) as client:
        forest = client.create_forest("f", columns={"s": str})
        live = forest.watch()
        forest.add(0)
        overwrite(forest, 29)
        eventually(lambda: server.log.count("took a snapshot") > 1)
        assert revisions(live, 30) == [*range(1, 31)]
        assert server.stop() == 0

        server = start("--history-bytes", 200_000)
        assert revisions(forest.watch(since=0), 30) == [*range(1, 31)]
        overwrite(forest, 10)
        assert revisions(live, 10) == [*range(31, 41)]
        live.close()
        overwrite(forest, 60)
        eventually(lambda: 50 <= oldest(forest) <= 60)
        assert revisions(forest.watch(least := oldest(forest)), 1) == [least + 1]
        assert server.stop() == 0

        server = start("--history-seconds", 0.1)
        eventually(lambda: oldest(forest) > 60)
        client.verify()
        stream = 2  # the first dataset's log
        assert server.stop() == 0
    with acquired(store) as kept:
        assert len(kept.read(stream, 0, 10**6)) < 60


def test_with_no_store_history_ends_with_its_time(serve):
    with serve("--memory", "--history-seconds", 0.1).client() as client:
        forest = client.create_forest("f")
        forest.add(0)
        eventually(lambda: oldest(forest) == 1)


@pytest.mark.parametrize("durable", [True, False])
def test_a_stalled_watcher_holds_back_neither_memory_nor_a_stop(serve, sqlite_store, durable):
    flags = sqlite_store.flags if durable else ["--memory"]
    server, text = serve(*flags, "--history-bytes", 1, "--drain-timeout", 9999), "x" * 60_000
    with server.client() as client:
        forest = client.create_forest("f", columns={"s": str})
        forest.add(0)
        stalled, resident = [forest.watch() for _ in range(2)], []
        for _ in range(3):
            for _ in range(50):
                forest.many.set_value([0] * 16, "s", [text] * 16)
            resident.append(psutil.Process(server.process.pid).memory_info().rss)
        assert resident[2] - resident[0] < 40 << 20  # of the 96 MB that were written
        if durable:
            assert revisions(stalled[0], 150) == [*range(2, 152)]
        else:
            with pytest.raises(Compacted):
                list(stalled[0])
        assert server.stop() == 0


def test_a_mirror_refuses_while_it_lags_and_reloads_if_it_must(serve, sqlite_store):
    address, flags = steady_address(), [*sqlite_store.flags, "--history-bytes", 0]
    server = serve(*flags, listen=address)
    with server.client(retry_for=0) as client:
        forest = client.create_forest("f", columns={"s": str})
        forest.add(0)
        mirror, watch = client.mirror("f", max_lag=0.5), forest.watch()
        server.stop(signal.SIGKILL)

        def refuses():
            try:
                assert mirror.roots() == [0]
            except Unavailable as error:
                return "not been known to be current for over 0.5 seconds" in str(error)

        eventually(refuses)
        for waiting in (lambda: mirror.wait(2), lambda: next(watch)):
            with pytest.raises(Unavailable):
                waiting()
        with serve(*flags, "--snapshot-every", 1) as elsewhere, elsewhere.client() as other:
            other.forest("f").add(1, 0)
            overwrite(other.forest("f"), 5)
            eventually(lambda: oldest(other.forest("f")) > 1)
        serve(*flags, listen=address)

        def while_current():
            mirror.wait(7, PATIENCE)
            with contextlib.suppress(Unavailable):  # any stall is past this max_lag
                return mirror.revision, mirror.children(0), mirror.value(0, "s")

        assert eventually(while_current) == (7, [1], TEXT)


def test_no_follower_joins_two_histories_when_the_store_is_put_back(serve, sqlite_store, tmp_path):
    address, older = steady_address(), tmp_path / "older"
    server = serve(*sqlite_store.flags, "--workers", 1, listen=address)
    with server.client(retry_for=PATIENCE) as client:
        forests = [client.create_forest(name) for name in ("overtaken", "behind", "untouched")]
        watches = [forest.watch() for forest in forests]
        for forest in forests:
            forest.add(0)
        shared = [next(watch).revision for watch in watches]
        assert server.stop() == 0
        shutil.copytree(sqlite_store.folder, older)

        server = serve(*sqlite_store.flags, "--workers", 1, listen=address)
        mirrors = [client.mirror(forest.name) for forest in forests[:2]]
        for forest, watch, mirror in zip(forests, watches, mirrors, strict=False):
            forest.add(1, 0), forest.add(2, 0)
            assert revisions(watch, 2) == [2, 3]
            mirror.wait(3)
        idle = forests[0].watch()
        assert server.stop() == 0
        with serve("--data", older, "--workers", 1) as elsewhere, elsewhere.client() as other:
            for key in 11, 12, 13:
                other.forest("overtaken").add(key, 0)

        serve("--data", older, "--workers", 1, listen=address)
        saved = pickle.loads(pickle.dumps(watches[0].revision))
        for resume in (idle.__next__, watches[0].__next__, watches[1].__next__):
            with pytest.raises(Conflict, match="put back to an older copy"):
                resume()
        with pytest.raises(Conflict):
            forests[0].watch(saved)
        assert next(forests[0].watch(shared[0])).calls[0].arguments["v"] == 11
        forests[2].add(5)
        assert revisions(watches[2], 1) == [2]
        mirrors[0].wait(4, PATIENCE)
        assert mirrors[0].children(0) == [11, 12, 13]
        eventually(lambda: mirrors[1].revision == 1)
        mirrors[1].wait(1, PATIENCE)
        assert mirrors[1].children(0) == []


def test_followers_leave_a_frozen_leader_without_waiting_for_pings(
    postgres_store, serve, monkeypatch
):
    monkeypatch.setitem(_connection._OPTIONS, "grpc.keepalive_time_ms", 10**9)
    postgres_store.lease = 100_000
    leader, standby = serve(*postgres_store.flags), serve(*postgres_store.flags, wait=False)
    standby.wait_for("standing by on")
    addresses = [leader.address, standby.address]

    async def main(watch, mirror):
        async with AsyncClient(addresses, retry_for=PATIENCE) as client:
            waiting = await (await client.forest("f")).watch()
            suspend(psutil.Process(leader.process.pid))
            postgres_store.end_lease()
            standby.wait_for("listening on")
            with standby.client() as writer:
                writer.forest("f").add(1)
            assert (await anext(waiting)).revision == next(watch).revision == 1
            mirror.wait(1, PATIENCE)

    with Client(addresses, retry_for=PATIENCE) as client:
        forest = client.create_forest("f")
        asyncio.run(main(forest.watch(), client.mirror("f")))


def test_watchers_are_limited_and_lose_their_stream_with_their_rights(serve, tmp_path):
    admin, reader = "admin-0123456789-0123456789", "reader-0123456789-0123456789"
    (tokens := tmp_path / "tokens").write_text(f"read-write {admin}\nread-only {reader} f\n")
    server = serve("--memory", "--token-file", tokens, "--max-watchers", 2)
    with server.client(token=admin) as owner, server.client(token=reader) as client:
        forest = owner.create_forest("f")
        watch, mirror = client.forest("f").watch(), client.mirror("f")
        with pytest.raises(LimitExceeded, match="max_watchers"):
            forest.watch()
        forest.add(1)
        assert revisions(watch, 1) == [1]
        tokens.write_text(f"read-write {admin}\nread-only {reader} other\n")
        for waiting in (lambda: next(watch), lambda: mirror.wait(2), mirror.roots):
            with pytest.raises(PermissionDenied):
                waiting()
        forest.watch().close()
        watch = owner.forest("f").watch()
        tokens.write_text(f"read-only {reader} other\n")
        with pytest.raises(Unauthenticated):
            next(watch)
