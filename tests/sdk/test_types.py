"""Key and result types survive in a user's program, and mistakes in it are found."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = "dftree", "dftree_client", "dftree_engine"


def test_a_users_program_passes_strict_mypy(tmp_path):
    # mypy cannot follow an editable install. It treats packages on PYTHONPATH as installed ones,
    # which need their `py.typed`.
    folders = {str(Path(find_spec(name).origin).parents[1]) for name in PACKAGES}
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(folders)}
    program = shutil.copy(Path(__file__).with_name("typed_program.py"), tmp_path)
    command = [sys.executable, "-m", "mypy", "--strict", program]
    checked = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr
