"""Nothing that a release offered has gone. surface.py says what counts."""

import json
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FIRST_RELEASE = (Path(__file__).parent / "commits").read_text().split()[0]


@pytest.fixture(scope="module")
def surface_of(within, shared_server):
    return lambda root: json.loads(within(root, "surface", shared_server(1).address))


def breaks(old, new):
    found = [f"{label}: gone" for label in old if label not in new]
    for label in old.keys() & new.keys():
        before, now = set(old[label]), set(new[label])
        found += [f"{label}: no longer {f}" for f in before - now if not f.startswith("needs")]
        found += [f"{label}: now {fact}" for fact in now - before if fact.startswith("needs")]
    return sorted(found)


def test_nothing_of_a_release_has_gone(release, surface_of):
    found = breaks(surface_of(release), surface_of(ROOT))
    assert not found, "\n".join(found)


# Edits of the first release: the file, the old text, the new, and a line that must be reported.
EDITS = [
    ("errors.py", '    "Conflict",\n', "", "dftree.errors.Conflict: gone"),
    ("errors.py", "Exceeded(Unavailable)", "Exceeded(DftreeError)", "no longer is a Unavailable"),
    ("errors.py", "self.results =", "self.outcomes =", "a BatchError.results: gone"),
    ("_forest_calls.py", "def lca(self, u", "def lca(self, a", "lca: no longer takes u by keyword"),
    ("_forest_calls.py", "def cut(self,", "def cut(self, *,", "no longer takes v at position 0"),
    ("_forest_calls.py", "def root(self, v: K", "def root(self, v: K, w", "root: now needs w"),
    ("_forest.py", "atomic: bool = False, if", "atomic=True, if", "atomic defaults to False"),
    ("_forest.py", "def run(", "def go(", "a Forest.batch().run: gone"),
    ("_options.py", "    sheet: str | None\n", "", "read_forest: no longer takes sheet by keyword"),
    ("parser.py", '    "drop": "delete forests or graphs",\n', "", "dftree drop: gone"),
    ("syntax.py", '"--json", action', '"--js", dest="json", action', "dftree list --json: gone"),
    ("server.py", '"DFTREE_CLIENT_")', '"DFTREE_CLI_")', "no longer reads DFTREE_CLIENT_TLS_CA"),
    ("_settings.py", "max_forests:", "most_forests:", "dftree-server --max-forests: gone"),
    ("_settings.py", 'f"DFTREE_{', 'f"DFTREE_S_{', "no longer reads DFTREE_LISTEN"),
    ("_settings.py", "_limit(1024,", "_limit(512,", "--max-columns: no longer defaults to 1024"),
    ("_metrics.py", '"dftree_merges"', '"dftree_joins"', "dftree_merges: gone"),
    ("_metrics.py", '["rpc", "status"]', '["rpc", "code"]', "no longer has status"),
    ("forest_pb2.py", "if_revision", "at_revision", "dftree.v1.BatchRequest.if_revision: gone"),
    ("admin_pb2.py", r"host\x18\x05", r"host\x18\x06", 'host: no longer name: "host" number: 5'),
]


def test_each_kind_of_break_is_reported(checkout, surface_of):
    copy = checkout(FIRST_RELEASE)
    before = surface_of(copy)
    for name, old, new, _ in EDITS:
        (path,) = (each for each in copy.glob(f"*/dftree*/**/{name}") if old in each.read_text())
        path.write_text(path.read_text().replace(old, new))
    found = "\n".join(breaks(before, surface_of(copy)))
    assert [line for *_, line in EDITS if line not in found] == []
    assert not re.search(r"subtree_sum: |--max-vertices", found)
