import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.servers import PATIENCE

HERE = Path(__file__).parent
ROOT = HERE.parents[1]


@pytest.fixture(scope="session")
def checkout(tmp_path_factory):
    """Gives a new folder with the files of a commit."""

    def make(commit):
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
        if archive.returncode:
            pytest.skip(f"this is not a full clone: {archive.stderr.decode().strip()}")
        folder = tmp_path_factory.mktemp("release")
        subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
        return folder

    return make


@pytest.fixture(scope="session", params=(HERE / "commits").read_text().split(), ids=lambda c: c[:7])
def release(request, checkout):
    return checkout(request.param)


@pytest.fixture(scope="session")
def within():
    """Gives what a module prints when it is run with the packages of a source tree."""

    def run(root, module, *arguments):
        ran = subprocess.run(
            [sys.executable, HERE / "within.py", root, module, *arguments],
            cwd=root,
            env={k: v for k, v in os.environ.items() if not k.startswith(("DFTREE_", "PYTEST_"))},
            capture_output=True,
            text=True,
            timeout=2 * PATIENCE,
        )
        assert ran.returncode == 0, ran.stdout + ran.stderr
        return ran.stdout

    return run
