"""The manners of a command: help, pipes and completion."""

import shutil
import signal
import subprocess
import sys
from importlib.metadata import version

import pytest

from support.servers import PATIENCE

_PRESS_TAB_IN_BASH = """
eval "$(dftree completion bash)"
compopt() { :; }
COMP_LINE=$1 COMP_POINT=${#1} COMP_TYPE=9
$(complete -p dftree | sed -E 's/.*-F ([^ ]+).*/\\1/') dftree
printf '%s\\n' "${COMPREPLY[@]}"
"""
_WAIT_FOR_THE_SERVER = """
from dftree_client._cli import server
connect = server.connect
server.connect = lambda arguments, **_: connect(arguments)
"""


@pytest.fixture
def patient(dftree, tmp_path_factory):
    """Completion offers no names if the server takes two seconds, as it may on a loaded machine."""
    folder = tmp_path_factory.mktemp("site")
    (folder / "sitecustomize.py").write_text(_WAIT_FOR_THE_SERVER)
    dftree.env["PYTHONPATH"] = str(folder)


def test_help_imports_neither_grpc_nor_numpy(dftree):
    done = dftree.execute([sys.executable, "-X", "importtime", "-m", "dftree_client", "--help"])
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "argparse" in imported and imported.isdisjoint({"grpc", "numpy"})


def test_version_and_usage(dftree):
    assert dftree("--version") == f"dftree {version('dftree')}\n"
    assert "did you mean 'load'?" in dftree.refusal("lod", status=2)
    bare = dftree.run()
    assert (bare.returncode, bare.stdout, bare.stderr) == (2, "", dftree("--help"))


def test_a_closed_pipe_ends_it_quietly(dftree, client):
    client.create_forest("f").load(range(100_000), [0] * 100_000)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with dftree.start("query", "f", "children", "0", **pipes) as process:
        assert process.stdout.readline() == b"1\n"
        process.stdout.close()
        assert (process.wait(PATIENCE), process.stderr.read()) == (128 + signal.SIGPIPE, b"")


def test_output_that_cannot_be_written_is_an_error(dftree, org):
    (path := dftree.folder / "read-only").touch()
    with path.open() as stdout:
        assert "cannot write" in dftree.refusal("export", "org", stdout=stdout)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("dftree l", ["list", "load"]),
        ("dftree query o", ["org"]),
        ("dftree query org subtree_m", ["subtree_max", "subtree_min"]),
        ("dftree query org descendants ceo --m", ["--max-depth"]),
        ("dftree load org p", ["people.csv"]),
        ("dftree load org people.csv --format js", ["json", "jsonl"]),
    ],
)
def test_completion_in_bash(dftree, patient, org, line, expected):
    (dftree.folder / "people.csv").touch()
    done = dftree.execute(["bash", "-c", _PRESS_TAB_IN_BASH, "bash", line])
    assert sorted(done.stdout.split()) == expected


@pytest.mark.skipif(not shutil.which("fish"), reason="fish is not installed")
def test_completion_in_fish(dftree, patient, org):
    script = "dftree completion fish | source; complete -C 'dftree show o'"
    done = dftree.execute(["fish", "--no-config", "-c", script], env={"HOME": str(dftree.folder)})
    assert done.stdout.split()[0] == "org"
