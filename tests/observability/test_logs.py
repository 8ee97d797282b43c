import json
import re
import subprocess
import sys
from datetime import datetime

import pytest

from dftree.errors import NotFound, Unauthenticated
from support.servers import PATIENCE, Server, ServerEnded, eventually
from support.telemetry import entries


def test_each_line_is_json_and_none_holds_a_token_or_data(tmp_path):
    token = "private-token-0123456789"
    (tmp_path / "tokens").write_text(f"read-write {token}")
    flags = "--workers", 1, "--data", tmp_path / "store", "--token-file", tmp_path / "tokens"
    with Server(*flags) as server, server.client(token=token) as client:
        forest = client.create_forest("org", keys=str, columns={"title": str})
        forest.add("private-key", values={"title": "private-value"})
        with pytest.raises(NotFound):
            forest.depth("private-absent")
        with server.client(token="private-guess") as stranger, pytest.raises(Unauthenticated):
            stranger.status()
        server.workers()[0].kill()
        eventually(lambda: "rebuilding" in server.log)
    assert "private" not in server.log
    logged = entries(server)
    for entry in logged:
        assert datetime.fromisoformat(entry["time"]).tzinfo is not None
        assert entry["logger"].startswith("dftree_server.")
    assert {entry["level"] for entry in logged} == {"info", "warning", "error"}
    serving = {"message": "serving", "address": server.address, "workers": 1, "vertices": 0}
    assert serving.items() <= logged[0].items()
    assert any(re.match("rebuilding .*org", entry["message"]) for entry in logged)


def test_the_text_format_has_the_same_fields():
    with Server("--memory", "--workers", 1, "--log-format", "text") as server:
        assert re.match(rf"\S+ \S+ INFO serving address={server.address} version=", server.log)


def test_a_traceback_stays_on_one_line():
    script = """
import logging
from dftree_server._telemetry import logs
logs.configure("json")
try:
    1 / 0
except ZeroDivisionError:
    logging.exception("two\\nlines")
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=PATIENCE)
    (entry,) = map(json.loads, ran.stderr.splitlines())
    assert entry["message"] == "two\nlines"
    assert entry["exception"].endswith("ZeroDivisionError: division by zero")


@pytest.mark.parametrize("separator", [" ", "="])
def test_a_misspelt_flag_does_not_give_away_its_value(separator):
    with pytest.raises(ServerEnded, match="unrecognized arguments: --stor") as ended:
        Server(*f"--stor{separator}postgresql://dftree:hunter2@127.0.0.1/dftree".split())
    assert "hunter2" not in ended.value.log
