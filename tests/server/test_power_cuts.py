"""The power-cut trial, in short, and proof that it can fail."""

import pytest

from support.history import Violation
from support.power import trial


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    with trial.recording_interpreter(tmp_path_factory.mktemp("recorder")) as interpreter:
        yield interpreter


def test_no_cut_loses_an_acknowledged_write_or_leaves_a_bad_store(warm, tmp_path):
    counts = trial.run(tmp_path, warm, seed=1, writes=6, tears=1)
    assert counts["servers"] > 20


@pytest.mark.parametrize("level", ["OFF", "NORMAL"])
def test_the_trial_fails_when_commits_are_not_synced(warm, tmp_path, level):
    with pytest.raises(Violation, match=r"loses a write|holds \d+ of the \d+ commits"):
        trial.run(tmp_path, warm, seed=1, writes=0, tears=0, pragmas=f"PRAGMA synchronous={level}")
