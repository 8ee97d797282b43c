"""The fault trial, in short, and proof that it can fail."""

import signal

import pytest

from support.faults import KILLS, STORE_ERRORS, Requests, Trial
from support.history import Export, History, Single, Violation
from support.scenario import ALL_COLUMNS, Step


@pytest.mark.timeout(900)
def test_histories_hold_through_every_kind_of_kill(store, tmp_path):
    with Trial(store.flags, tmp_path, seed=7) as trial:
        trial.run(trial.random.sample(KILLS + STORE_ERRORS, len(KILLS + STORE_ERRORS)))
    assert trial.kills >= len(KILLS)


def test_the_trial_fails_when_commits_are_skipped(sqlite_store, tmp_path):
    def skip_commits_then_crash(trial):
        trial.rig.order("forget", "commit", lasting=True)
        trial.let_clients_write()
        trial.let_clients_write()
        trial.server.stop(signal.SIGKILL)
        trial.rig.withdraw()
        trial.strike("kill_server", "random")

    with (
        Trial(sqlite_store.flags, tmp_path, seed=7) as trial,
        pytest.raises(Violation, match="a write was lost"),
    ):
        trial.run([skip_commits_then_crash])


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
