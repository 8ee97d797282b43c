"""`watch`, in both clients and in the shell."""

import asyncio
import itertools
import json
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pytest

from dftree.errors import BatchError, Compacted, InvalidArgument, NotFound, OutOfRange
from dftree.types import Fixed
from dftree_client import AsyncClient, _connection
from dftree_engine import Forest
from support import samples
from support.followers import repeat
from support.proxy import LOSSES, Proxy
from support.scenario import as_rows
from support.servers import PATIENCE


def up_to(revision, watch):
    changes = list(itertools.islice(watch, revision - watch.revision))
    assert [change.revision for change in changes] == [
        *range(revision + 1 - len(changes), revision + 1)
    ]
    return changes


def test_the_calls_of_every_kind_of_write_repeat_it(client):
    live, late = samples.Twin(), samples.Twin()
    samples.create(client, live, late)
    handles = [*map(client.forest, samples.FORESTS), *map(client.graph, samples.GRAPHS)]
    watches = [handle.watch() for handle in handles]
    samples.change(client, seed=1)
    for handle, watch in zip(handles, watches, strict=True):
        last = handle.info().revision
        with watch, handle.watch(since=0) as from_the_store:
            for twin, source in (live, watch), (late, from_the_store):
                copy = twin.forest(handle.name) or twin.graph(handle.name)
                for change in up_to(last, source):
                    repeat(change, copy)
    assert samples.contents(live) == samples.contents(late) == samples.contents(client)


def test_a_change_has_what_was_applied_and_no_more(client):
    forest = client.create_forest("f", keys=str, columns={"pay": Fixed(2) | None})
    forest.add("before")
    with forest.watch() as watch:
        forest.add("a", "before", values={"pay": Decimal("1.5")})
        with pytest.raises(BatchError):
            forest.batch(atomic=True).add("undone").cut("nobody").run()
        with pytest.raises(BatchError):
            forest.batch().cut("nobody").depth("a").move("a", None).set_value(
                "a", "pay", None
            ).run()
        first, second = up_to(3, watch)
    assert first.calls == [("add", {"v": "a", "parent": "before", "values": {"pay": 1.5}})]
    assert [(call.name, call.arguments) for call in second.calls] == [
        ("move", {"v": "a", "parent": None}),
        ("set_value", {"v": "a", "column": "pay", "x": None}),
    ]
    assert pickle.loads(pickle.dumps(second)) == second != first
    assert list(watch) == []


def test_a_write_of_many_records_is_one_change_from_any_revision(client):
    forest, size = client.create_forest("f", keys=str), 1500
    forest.add("top")
    with forest.watch() as live:
        for letter in "ab":
            keys = [f"{letter}{row:04}" * 700 for row in range(size)]
            parents = ["top", *(keys[max(0, row - 1 - row % 3)] for row in range(1, size))]
            forest.load(keys, parents, weights=np.arange(size) / 4)
            forest.add(letter)
        changes = up_to(5, live)
    copy = Forest(str)
    copy.add("top")
    for change in changes:
        repeat(change, copy)
    assert len(changes[0].calls) > 2
    assert as_rows(copy.export()) == as_rows(forest.export())
    for since in range(1, 5):
        with forest.watch(since) as stored:
            assert next(stored) == changes[since - 1]


def test_a_drop_ends_it_and_a_new_forest_of_the_name_does_not_go_on(client):
    forest = client.create_forest("f")
    watch = forest.watch()
    forest.add(1)
    client.drop_forest("f")
    seen = next(watch).revision
    with pytest.raises(NotFound, match="no forest 'f'"):
        next(watch)
    new = client.create_forest("f")
    new.add(7), new.add(8)
    for resume in (lambda: next(watch), lambda: new.watch(seen), lambda: forest.watch(1)):
        with pytest.raises(NotFound, match="made anew"):
            resume()


def test_a_bad_start_is_refused_at_once(client):
    forest = client.create_forest("f")
    for since, error in (1, OutOfRange), (-1, OutOfRange), ("0", InvalidArgument):
        with pytest.raises(error):
            forest.watch(since)
    with pytest.raises(OutOfRange, match=str(2**64)):
        forest.watch(2**64)


def test_on_a_shared_handle_it_starts_after_the_callers_own_export(client):
    forest = client.create_forest("f")
    forest.add(1)
    forest.export()
    with ThreadPoolExecutor() as threads:
        threads.submit(forest.add, 2).result()
    with forest.watch(since=forest.revision) as watch:
        assert (watch.revision, forest.revision) == (1, 2)


def test_threads_share_it_and_each_change_goes_to_one(client):
    forest = client.create_forest("f")
    with ThreadPoolExecutor() as threads, forest.watch() as watch:
        readers = [threads.submit(list, itertools.islice(watch, 10)) for _ in range(3)]
        for key in range(30):
            forest.add(key)
        changes = [change for reader in readers for change in reader.result(PATIENCE)]
    assert sorted(change.revision for change in changes) == [*range(1, 31)]


def test_values_have_the_types_that_the_manual_says(client):
    columns = {"x": Fixed(2), "f": float, "i": int, "b": bool, "d": date, "t": datetime}
    forest = client.create_forest("f", columns=columns)
    noon = datetime(2030, 1, 1, 12, tzinfo=timezone(timedelta(hours=2)))
    given = {"x": "1.5", "f": 3, "i": np.int8(1), "b": np.True_, "d": date.min, "t": noon}
    with forest.watch() as watch:
        forest.add(0, values=given)
        forest.batch().add(1, values=given).run()
        forest.load([2], [None], values={name: [x] for name, x in given.items()})
        forest.copy_subtree(0, None, {0: 3})
        forest.sync([4], [None], values={name: [x] for name, x in given.items()})
        single, batch, *loads, sync = (c.calls[0].arguments["values"] for c in up_to(5, watch))
    held = {name: forest.value(0, name) for name in columns}
    assert repr(sorted(sync.items())) == repr(sorted(held.items()))
    for load in loads:
        assert repr(sorted(load.items())) == repr(sorted((n, [x]) for n, x in held.items()))
    for values in single, batch:
        assert repr(sorted(values.items())) == repr(sorted((held | {"x": "1.5", "f": 3}).items()))


def test_it_goes_on_after_an_interrupt(client, shared_server):
    def interrupt(*_):
        raise KeyboardInterrupt

    forest, before = client.create_forest("f"), signal.signal(signal.SIGUSR1, interrupt)
    with shared_server(3).client() as other:
        watch = other.forest("f").watch()
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.05, signal.raise_signal, [signal.SIGUSR1]).start()
            next(watch)
        signal.signal(signal.SIGUSR1, before)
        forest.add(1), forest.add(2)
        assert len(up_to(2, watch)) == 2
    with pytest.raises(InvalidArgument, match="client is closed"):
        next(watch)


def test_another_thread_can_close_it(client):
    watch = client.create_forest("f").watch()
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(list, watch)
        watch.close()
        assert waiting.result(PATIENCE) == []


def test_it_keeps_its_connection_when_later_calls_get_another(client, shared_server, monkeypatch):
    monkeypatch.setattr(_connection, "_REDIAL_SECONDS", -1)
    client.create_forest("f")
    with shared_server(3).client(retry_for=0) as other:
        forest, (line,) = other.forest("f"), other._connection.lines
        with forest.watch() as watch:
            line.redial(line.dial)
            forest.add(1)
            assert (next(watch).revision, len(line.channels)) == (1, 2)
        del watch
        forest.add(2)
        assert len(line.channels) == 1


@pytest.mark.parametrize("loss", LOSSES)
def test_it_resumes_in_the_middle_of_a_change(client, shared_server, loss):
    forest, fates = client.create_forest("f", keys=str), [loss]
    keys = [f"{row:04}" * 1000 for row in range(700)]
    forest.load(keys, [None] * len(keys))
    forest.add("last")
    with (
        Proxy(shared_server(3).address, lambda: fates.pop() if fates else None, 2_300_000) as proxy,
        type(client)(proxy.address) as behind,
    ):
        load, _ = up_to(2, behind.forest("f").watch(since=0))
    assert not fates
    assert [key for call in load.calls for key in call.arguments["keys"]] == keys


def test_async_watches_start_when_called_and_outlive_a_timeout(client, shared_server):
    async def main():
        async with AsyncClient(shared_server(3).address) as client:
            graph = await client.create_graph("g")
            await graph.add_vertex(0)
            watches = [graph.watch() for _ in range(20)]
            await graph.add_edge(1, 2)
            for watch in watches:
                assert (await anext(watch)).calls == [("add_edge", {"u": 1, "v": 2})]
            with pytest.raises(asyncio.TimeoutError):
                await asyncio.wait_for(anext(watch), 0.01)
            await graph.add_vertex(3)
            async with watch:
                assert (await anext(watch)).revision == watch.revision == 3
                waiting = asyncio.ensure_future(anext(watch, "the end"))
                await asyncio.sleep(0)
            assert await waiting == "the end"
            with pytest.raises(OutOfRange):
                await graph.watch(since=9)
            assert (await anext(watches[0])).revision == 3
            waiting = asyncio.ensure_future(anext(watches[0]))
            await asyncio.sleep(0)
        with pytest.raises(InvalidArgument, match="closed"):
            await waiting

    asyncio.run(main())


def test_with_no_store_history_is_kept_up_to_its_size(memory_server):
    with memory_server.client() as client:
        forest = client.create_forest("sized", columns={"s": str})
        for key in range(40):
            forest.add(key, values={"s": "x" * 4000})
        with pytest.raises(Compacted) as raised:
            next(forest.watch(since=0))
        oldest = raised.value.oldest
        assert 15 <= oldest <= 20 and f"revision {oldest}" in str(raised.value)
        assert up_to(40, forest.watch(oldest))[0].calls[0].arguments["v"] == oldest


def test_a_live_watcher_gets_a_write_that_is_larger_than_the_history(memory_server):
    with memory_server.client() as client:
        forest, keys = client.create_forest("large"), np.arange(150_000)
        with forest.watch() as watch:
            forest.load(keys, keys // 2)
            forest.cut(1)
            load, _ = up_to(2, watch)
        assert sum(len(call.arguments["keys"]) for call in load.calls) == len(keys)


def test_the_command_prints_a_line_for_each_change(client, shared_server):
    forest = client.create_forest("f", keys=str)
    forest.add("not shown")
    forest.add_column("pay", Fixed(2) | None)
    command = [sys.executable, "-m", "dftree_client", "--server", shared_server(3).address]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "watch", "f", "--since", "1"], **pipes) as process:
        (column,) = json.loads(process.stdout.readline())["calls"]
        forest.add("\x1b[2J", values={"pay": Decimal("1.50")})
        line = process.stdout.readline()
        client.drop_forest("f")
        rest, complaint = process.communicate(timeout=PATIENCE)
    assert column == {"name": "add_column", "arguments": {"name": "pay", "type": "fixed(2)?"}}
    arguments = {"v": "\x1b[2J", "values": {"pay": "1.50"}}
    assert json.loads(line) == {"revision": 3, "calls": [{"name": "add", "arguments": arguments}]}
    assert "\x1b" not in line
    assert (process.returncode, rest, complaint) == (1, "", "dftree: there is no forest 'f'\n")
