"""The shell session of docs/cli.md prints what the page shows, and the page has every flag."""

import doctest
import re
from pathlib import Path

from dftree_client._cli.parser import COMMANDS

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "cli.md").read_text(encoding="utf-8")
_STEP = re.compile(r"^\$ (.*\n(?:> .*\n)*)((?:(?!\$ |```).*\n)*)", re.MULTILINE)


def test_the_session_runs_as_shown(dftree):
    steps = _STEP.findall(MANUAL)
    assert len(steps) == MANUAL.count("\n$ ") > 0
    for typed, shown in steps:
        done = dftree.execute(["bash", "-c", "exec 2>&1\n" + typed.replace("\n> ", "\n")])
        assert doctest.OutputChecker().check_output(shown, done.stdout, doctest.ELLIPSIS), (
            typed + done.stdout
        )
        assert bool(done.returncode) == shown.startswith("dftree: "), typed


def test_every_command_and_flag_is_described(dftree):
    helps = dftree.in_turn([["--help"], *([command, "--help"] for command in COMMANDS)])
    assert all(status == 0 and "example" in printed for status, printed, _ in helps)
    flags = {flag for _, printed, _ in helps for flag in re.findall(r"(?m)^  (--[\w-]+)", printed)}
    options = re.findall(r"`(\w+)`", (DOCS / "files.md").read_text(encoding="utf-8"))
    described = {*re.findall(r"--[\w-]+", MANUAL), *("--" + o.replace("_", "-") for o in options)}
    assert len(flags) > 30
    assert flags - described == set()
    assert [command for command in COMMANDS if f"`{command}" not in MANUAL] == []
