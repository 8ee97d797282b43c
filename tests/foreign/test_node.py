"""The Node.js example, which has only the .proto files, against a real server."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from support.servers import PATIENCE

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "node"
MANUAL = (ROOT / "docs" / "any-language.md").read_text(encoding="utf-8")


def absent(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def test_the_example_prints_what_the_manual_says(client, shared_server):
    if not shutil.which("node"):
        absent("node is not installed")
    if not (EXAMPLE / "node_modules").is_dir():
        absent("run `npm install` in examples/node")
    migrations = client.status().migrations
    printed = subprocess.check_output(
        ["node", "example.js", shared_server(3).address], cwd=EXAMPLE, text=True, timeout=PATIENCE
    )
    assert printed == re.search(r"(?s)\$ node example.js [^\n]*\n(.*?)```", MANUAL)[1]
    assert f"root: {2**63 - 1}\n" in printed
    assert f'"{2**53 + 1}"' in printed
    assert (client.status().migrations, client.forests()) == (migrations + 1, [])


def test_the_manual_quotes_the_example():
    (quoted,) = re.findall(r"(?s)```js\n(.*?)```", MANUAL)
    assert quoted in (EXAMPLE / "example.js").read_text(encoding="utf-8")
