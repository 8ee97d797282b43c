"""Types survive in a user's program and between our layers, and mistakes in either are found."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = "dftree", "dftree_client", "dftree_engine", "dftree_server"
PROGRAMS = "typed_program.py", "typed_seams.py"


def test_strict_mypy_finds_the_marked_mistakes_and_no_others(tmp_path):
    # mypy cannot follow an editable install. It treats packages on PYTHONPATH as installed ones,
    # which need their `py.typed`.
    folders = {str(Path(find_spec(name).origin).parents[1]) for name in PACKAGES}
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(folders)}
    programs = [shutil.copy(Path(__file__).with_name(name), tmp_path) for name in PROGRAMS]
    command = [sys.executable, "-m", "mypy", "--strict", *programs]
    checked = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr
