"""Stores and backups of every format that was ever released. Never rewrite their files."""

import json
import shutil
from pathlib import Path

import pytest

from dftree_server._storage.envelope import FORMAT_VERSION
from support import raw, samples
from support.stores import SqliteFolder, acquired, all_blocks


@pytest.fixture(scope="module", params=range(1, FORMAT_VERSION + 1))
def fixture(request):
    return Path(__file__).parent / "formats" / str(request.param)


def assert_holds(server, fixture):
    expected = json.loads((fixture / "expected.json").read_text())
    with server.client() as client, raw.forest_stub(server) as stub:
        for request_id, revision in expected["receipts"].items():
            assert stub.AddValue(raw.increment("numbered", request_id)).revision == revision
        assert samples.contents(client) == expected["contents"]
        assert samples.revisions(client) == expected["revisions"]
        samples.change(client, seed=3)
        assert client.verify() == sorted(expected["contents"])


def test_a_stored_folder_opens(serve, store, fixture, tmp_path):
    folder = tmp_path / "old"
    folder.mkdir()
    shutil.copy(fixture / "database.bin", folder / "dftree.sqlite")
    shutil.copy(fixture / "lock.bin", folder / "lock")
    if isinstance(store, SqliteFolder):
        folder.rename(store.folder)
    else:
        with acquired(SqliteFolder(folder)) as old, acquired(store) as new:
            new.write(all_blocks(old), [])
    assert_holds(serve(*store.flags, "--workers", 3), fixture)


def test_a_stored_backup_restores(client, shared_server, fixture):
    client.restore(fixture / "backup.bin")
    assert_holds(shared_server(3), fixture)
