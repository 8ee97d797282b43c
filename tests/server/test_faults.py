"""The fault trial, in short, and proof that it can fail."""

import contextlib
import os
import signal
from pathlib import Path

import pytest

from dftree.errors import Unavailable
from dftree_server._storage.store import StoreError
from support import postgres
from support.draws import Requests
from support.faults import KILLS, Trial, kills
from support.fleet import ReplicatedDatabase, Vanished
from support.history import Export, History, Single, Violation
from support.network import Network
from support.rig import Actions
from support.scenario import ALL_COLUMNS, Step


@pytest.mark.timeout(900)
@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_histories_hold_through_every_kind_of_fault(kind, sqlite_store, tmp_path):
    if kind == "postgres" and (reason := postgres.missing()):
        pytest.skip(reason)
    with (
        ReplicatedDatabase(lease=1) if kind == "postgres" else contextlib.nullcontext() as database,
        Trial((database or sqlite_store).flags, tmp_path, seed=7, database=database) as trial,
    ):
        trial.run(trial.every_fault())
    assert kills(trial.counts) >= len(KILLS)
    assert all(trial.counts[each] for each in ("lost replies", "recreations", "threads", "tasks"))
    assert trial.counts["watched"] == trial.counts["writes"] and trial.counts["mirrored"]
    assert trial.counts["database failovers"] == (kind == "postgres")
    assert bool(trial.counts["standby reads"]) == (kind == "postgres")


def test_the_trial_fails_when_commits_are_skipped(sqlite_store, tmp_path):
    def skip_commits_then_crash(trial):
        trial.rig.order("forget", "commit", lasting=True)
        trial.let_clients_write()
        trial.let_clients_write()
        trial.fleet.kill()
        trial.rig.withdraw()
        trial.fleet.start()

    with (
        Trial(sqlite_store.flags, tmp_path, seed=7) as trial,
        pytest.raises(Violation, match="was lost"),
    ):
        trial.run([skip_commits_then_crash])


@pytest.mark.parametrize(
    ("end", "cause"),
    [
        (signal.SIGKILL, "got SIGKILL"),
        (signal.SIGSEGV, r"(?s)died of SIGSEGV.*Segmentation fault"),
        (signal.SIGTERM, "exited with status 0"),
        (None, "the rig killed the server by order"),
    ],
)
def test_the_trial_says_why_a_server_vanished(sqlite_store, tmp_path, end, cause):
    with Trial(sqlite_store.flags, tmp_path, seed=7) as trial:
        server = trial.fleet.leader
        if end:
            os.kill(server.process.pid, end)
        else:
            trial.rig.order("kill_server", "commit")
            with server.client(retry_for=0) as client, pytest.raises(Unavailable):
                client.create_forest("f")
        server.process.wait()
        with pytest.raises(Vanished, match=cause):
            trial.strike("kill_server", "random")


def test_a_new_order_does_not_revive_the_last(rig, monkeypatch):
    """Or a server would be killed by its predecessor's order, while the next is being written."""

    def reach_and_write(path, text):
        Actions(rig).reach("commit")
        return write(path, text)

    rig.order("fail", "commit")
    with pytest.raises(StoreError):
        Actions(rig).reach("commit")
    write = Path.write_text
    monkeypatch.setattr(Path, "write_text", reach_and_write)
    rig.order("note", "merge")
    assert not rig.carried_out()


@pytest.fixture
def recorded(client):
    forest, history = client.create_forest("f", columns=ALL_COLUMNS), History()
    requests = Requests(3, int)
    for _ in range(60):
        history.record(requests.draw(forest.revision), forest)
    history.record(Single(Step("add", (5,), {})), forest)
    history.record(Export(), forest)
    history.check()
    return forest, history


def test_the_check_notices_a_write_applied_twice(recorded):
    forest, history = recorded
    twice = Step("add_value", (5, "n", 1), {})
    twice.on(forest)
    history.record(Single(twice), forest)
    with pytest.raises(Violation, match="nobody was told"):
        history.check()


def test_the_check_notices_a_copy_that_is_not_at_the_revision_it_names(recorded):
    forest, history = recorded
    history.record(Single(Step("erase", (5,), {})), forest)
    history.observe(Export(), forest, forest.revision - 1)
    with pytest.raises(Violation, match="no revision"):
        history.check()


def test_the_check_notices_an_edge_that_came_back(client):
    with Network(client, "g") as network:
        graph, history = client.graph("g"), network.history
        for name in "add_edge", "add_edge", "remove_edge":
            history.record(Single(Step(name, ("a", "b"), {})), graph)
        history.record(Single(Step("is_bridge", ("a", "b"), {})), graph)
        network.check()
    history.events.append(history.events[-2]._replace(outcome=False))
    with pytest.raises(Violation, match="no revision"):
        history.check()


def test_the_check_notices_a_stale_read(recorded):
    forest, history = recorded
    old = history.events[-1]
    history.record(Single(Step("erase", (5,), {})), forest)
    history.events.append(old._replace(sent=10**6, answered=10**6 + 1))
    with pytest.raises(Violation, match="came after revision"):
        history.check()


def test_the_check_notices_a_read_of_what_was_never_written(recorded):
    _, history = recorded
    read = history.events.pop()
    history.events.append(read._replace(outcome=[*read.outcome, (6, None, None, {})]))
    with pytest.raises(Violation, match="no revision"):
        history.check()
