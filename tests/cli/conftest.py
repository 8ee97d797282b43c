import socket

import pytest

from cli.shell import Shell


@pytest.fixture
def dftree(tmp_path, shared_server, client):
    """The command, aimed at the empty server that `client` also talks to."""
    return Shell(tmp_path, shared_server(3).address)


@pytest.fixture
def org(client):
    forest = client.create_forest("org", keys=str, columns={"pay": int, "title": str})
    values = {"pay": [300, 200, 190, 100], "title": ["Chief", "Tech", "Cash", "Dev"]}
    forest.load(["ceo", "cto", "cfo", "dev"], [None, "ceo", "ceo", "cto"], values=values)
    return forest


@pytest.fixture
def dead_address():
    """A port that is ours, and that refuses connections."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"
