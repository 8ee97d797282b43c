"""What a server asks of a `sync` follows its changes, not its rows."""

import pytest

from dftree.errors import LimitExceeded, PermissionDenied
from dftree.types import SyncResult

READER, WRITER = "reader-0123456789", "writer-0123456789"


def test_limits_rights_and_the_log_count_only_changes(serve, tmp_path):
    (tokens := tmp_path / "tokens").write_text(f"read-only {READER}\nread-write {WRITER}\n")
    server = serve("--memory", "--max-vertices", 100, "--token-file", tokens)
    keys = list(range(100))
    with server.client(token=WRITER) as writer, server.client(token=READER) as reader:
        forest = writer.create_forest("f")
        forest.load(keys, [0] * 100)
        with forest.watch() as changes:
            assert forest.sync(keys, [0] * 99 + [1]) == SyncResult(0, 1, 0, 0)
            assert [(call.name, call.arguments["v"]) for call in next(changes).calls] == [
                ("move", 99)
            ]
        with pytest.raises(LimitExceeded, match="max_vertices"):
            forest.sync([100], [0])
        assert forest.sync([100], [0], remove=[5]) == SyncResult(1, 0, 0, 1)
        assert reader.forest("f").sync([2], [3], dry_run=True).moved == 1
        with pytest.raises(PermissionDenied):
            reader.forest("f").sync([2], [3])
        assert forest.parent(2) == 0
