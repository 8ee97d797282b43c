import contextlib

import pytest

from support.stores import SqliteFolder

with contextlib.suppress(ModuleNotFoundError):
    from support.postgres import *  # noqa: F403 (`postgres_store` and the fixtures behind it)


@pytest.fixture
def sqlite_store(tmp_path):
    return SqliteFolder(tmp_path / "store")


@pytest.fixture(params=["sqlite", "postgres"])
def store(request):
    """A fresh, empty store: `.flags` select it for a server, and `.open()` gives a `Store`."""
    return request.getfixturevalue(f"{request.param}_store")
