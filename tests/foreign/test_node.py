"""The Node.js example, which has only the .proto files, against a real server."""

import os
import re
import shutil
import subprocess
import threading
from pathlib import Path

import pytest

from support.proxy import Proxy
from support.servers import PATIENCE

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "node"
MANUAL = (ROOT / "docs" / "any-language.md").read_text(encoding="utf-8")


def absent(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture
def node():
    if not shutil.which("node"):
        absent("node is not installed")
    if not (EXAMPLE / "node_modules").is_dir():
        absent("run `npm install` in examples/node")


def test_the_watcher_prints_each_call(node, client, shared_server):
    forest = client.create_forest("f")
    forest.batch().add(1).add(2**62 + 1, 1).run()
    command = ["node", "watch.js", shared_server(3).address, "f", "0"]
    with subprocess.Popen(command, cwd=EXAMPLE, text=True, stdout=subprocess.PIPE) as process:
        lines = [process.stdout.readline() for _ in range(2)]
        forest.cut(1)
        lines.append(process.stdout.readline())
        client.drop_forest("f")
    assert [line.split()[:2] for line in lines] == [["1", "add"], ["1", "add"], ["2", "cut"]]
    assert f'"vertex":{{"intKey":"{2**62 + 1}"' in lines[1]


def test_the_watcher_leaves_a_connection_that_has_fallen_silent(node, client, shared_server):
    forest, silences, over = client.create_forest("f"), [True], threading.Event()

    def fate():
        if silences and silences.pop():
            over.wait()

    forest.add(1)
    with Proxy(shared_server(3).address, fate) as proxy:
        command = ["node", "watch.js", proxy.address, "f", "0"]
        with subprocess.Popen(command, cwd=EXAMPLE, text=True, stdout=subprocess.PIPE) as process:
            (timer := threading.Timer(PATIENCE, process.kill)).start()
            line = process.stdout.readline()
            timer.cancel(), over.set(), process.kill()
    assert line.startswith("1 add") and not silences


def test_the_example_prints_what_the_manual_says(node, client, shared_server):
    migrations = client.status().migrations
    printed = subprocess.check_output(
        ["node", "example.js", shared_server(3).address], cwd=EXAMPLE, text=True, timeout=PATIENCE
    )
    assert printed == re.search(r"(?s)\$ node example.js [^\n]*\n(.*?)```", MANUAL)[1]
    assert f"root: {2**63 - 1}\n" in printed
    assert f'"{2**53 + 1}"' in printed
    assert (client.status().migrations, client.forests()) == (migrations + 1, [])


@pytest.mark.parametrize(("page", "file"), [("any-language", "example"), ("changes", "watch")])
def test_the_manual_quotes_the_example(page, file):
    manual = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
    (quoted,) = re.findall(r"(?s)```js\n(.*?)```", manual)
    assert quoted in (EXAMPLE / f"{file}.js").read_text(encoding="utf-8")
