"""Writes the store and the backup that every later release must open, once for each format.

PYTHONPATH=tests python -m support.stored_fixture tests/server/formats/VERSION
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from support import raw, samples
from support.servers import NO_SNAPSHOTS, Server, eventually

# Small records, so that trees go on from one to the next as large ones do.
_SCRIPT = "from dftree._wire import codec; codec.MESSAGE_BYTES = 400; import dftree_server.__main__"


def _round_off(forest):
    """Called before a snapshot and after it, this leaves 0.5 only if the remainder was stored."""
    if forest.contains(-7):
        forest.add_to_subtree(-7, "x", -1e16)
    else:
        forest.add(-7, values={"x": 0.5})
        forest.add_to_subtree(-7, "x", 1e16)


def _write(server, twin, seed):
    with server.client() as client, raw.forest_stub(server) as stub:
        samples.change(client, twin, seed=seed)
        for each in (client, twin):
            if not each.forest("numbered").contains(0):
                each.forest("numbered").add(0)
            _round_off(each.forest("numbered"))
        twin.forest("numbered").add_value(0, "n", 1)
        return stub.AddValue(raw.increment("numbered", request_id := f"id {seed}")), request_id


def main(target):
    target.mkdir(parents=True)
    twin = samples.Twin()
    with tempfile.TemporaryDirectory() as folder:

        def start(*flags):
            command = [sys.executable, "-c", _SCRIPT]
            return Server("--workers", 2, "--data", folder, *NO_SNAPSHOTS, *flags, command=command)

        with start() as server, server.client() as client:
            samples.create(client, twin)
            client.create_forest("dropped").add(1)
            client.drop_forest("dropped")
            written = [_write(server, twin, seed=1)]
        with start("--snapshot-every", 1) as server:
            eventually(lambda: server.log.count("took a snapshot") == len(samples.NAMES))
        with start() as server, server.client() as client:
            written.append(_write(server, twin, seed=2))
            client.backup(target / "backup.bin")
            expected = {
                "receipts": {request_id: reply.revision for reply, request_id in written},
                "revisions": samples.revisions(client),
                "contents": samples.contents(twin),
            }
        shutil.copy(Path(folder, "dftree.sqlite"), target / "database.bin")
        shutil.copy(Path(folder, "lock"), target / "lock.bin")
    (target / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
