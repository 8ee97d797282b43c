"""Data that lies beside the repository, not in it."""

import os
from pathlib import Path

import pytest

_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def shared_file(name):
    """The path of a file such as "real/x.csv". If it is absent the test skips, or in CI fails."""
    path = _DATA / name
    if not path.exists():
        reason = f"../shared/data/{name} is absent"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path
