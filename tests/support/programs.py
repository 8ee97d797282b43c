"""Programs that only some tests need."""

import os
import shutil
import subprocess
import sysconfig

import pytest

from support.servers import PATIENCE

_SCRIPTS = sysconfig.get_path("scripts")


def from_extras(name):
    """The release that pyproject.toml pins, and never one from the path."""
    return shutil.which(name, path=_SCRIPTS) or pytest.skip(
        f"{name} is not installed: run `make extras`"
    )


def from_system(name):
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    return found or pytest.skip(f"{name} is not installed: run .ci/install")


def output(*command, input=None):
    """What the command prints. It must succeed, and may be a compiler."""
    ran = subprocess.run(command, input=input, capture_output=True, text=True, timeout=2 * PATIENCE)
    assert ran.returncode == os.EX_OK, ran.stdout + ran.stderr
    return ran.stdout
