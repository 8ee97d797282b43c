"""A released SDK and command line work with today's server."""

import re
import sys

ADD_COLUMNS = """
import sys
from dftree.types import Fixed
from dftree_client import Client

with Client(sys.argv[1]) as client:
    for name, type_ in {"cents": Fixed(2), "unset": int | None, "flag": bool}.items():
        client.forest("old").add_column(name, type_)
"""
PEOPLE = "id,parent,pay\nceo,,300\ncto,ceo,200\ncfo,ceo,190\ndev,cto,100\n"


def test_a_released_sdk_passes_its_own_tests(release, within):
    # Its tests want their small forests spread over the workers, which takes a setting.
    servers, spread = release / "tests/support/servers.py", '"DFTREE_SPREAD_ABOVE": "0"'
    servers.write_text(servers.read_text().replace("{**inherited,", f"{{**inherited, {spread},"))
    files = [f"tests/api/test_{name}.py" for name in ("model", "batches", "graphs", "user_cases")]
    chosen = "sync-3 and not (async and agree)"
    printed = within(release, "pytest", "--quiet", "-k", chosen, *files)
    assert int(re.search(r"(\d+) passed", printed)[1]) >= 40
    assert "skipped" not in printed


def test_a_released_command_loads_backs_up_and_restores(
    release, within, client, shared_server, tmp_path
):
    def dftree(*words):
        return within(release, "dftree_client", "--server", shared_server(3).address, *words)

    (tmp_path / "people.csv").write_text(PEOPLE)
    dftree("load", "org", tmp_path / "people.csv")
    dftree("backup", tmp_path / "backup")
    client.drop_forest("org")
    dftree("restore", tmp_path / "backup")
    client.forest("org").move("dev", "cfo")
    assert dftree("query", "org", "subtree_sum", "cfo", "pay") == "290\n"


def test_a_released_sdk_gets_an_error_on_a_newer_type(release, within, client, shared_server):
    address = shared_server(3).address
    printed = within(release, "misreading", address, sys.executable, "-Ic", ADD_COLUMNS, address)
    assert printed.split() == ["refused"] * 12 + ["7"]
