"""Runs `dftree` as a process."""

import json
import os
import signal
import subprocess
import sys
import sysconfig

from support.servers import PATIENCE

COMMAND = [sys.executable, "-m", "dftree_client"]
PEOPLE = (
    "id,parent,pay,title\nceo,,300,Chief\ncto,ceo,200,Tech\ncfo,ceo,190,Cash\ndev,cto,100,Dev\n"
)

_IN_TURN = """
import contextlib, io, json, sys
from dftree_client._cli import main

for words in json.load(sys.stdin):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in "12")
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main(words)
        except SystemExit as exit:
            status = exit.code
    print(json.dumps([status, out.buffer.getvalue().decode(), err.buffer.getvalue().decode()]))
"""


class Shell:
    """Works in one folder, with the installed `dftree` on its path and one server by default."""

    def __init__(self, folder, address):
        self.folder = folder
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("DFTREE_")} | {
            "DFTREE_SERVER": address,
            "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"],
            "PYTHONUTF8": "1",
            "PYTHONUNBUFFERED": "",
            "TERM": "xterm",
        }

    def execute(self, command, input="", env=None, **streams):
        return subprocess.run(
            list(map(str, command)),
            input=input,
            cwd=self.folder,
            env=self.env | (env or {}),
            encoding="utf-8",
            timeout=PATIENCE,
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams,
        )

    def run(self, *words, **options):
        return self.execute([*COMMAND, *words], **options)

    def start(self, *words, **streams):
        """As from a terminal: Ctrl-C works even if the tests, as a background job, ignore it."""
        previous = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            return subprocess.Popen([*COMMAND, *words], cwd=self.folder, env=self.env, **streams)
        finally:
            signal.signal(signal.SIGINT, previous)

    def __call__(self, *words, **options):
        """The output of a command that has to succeed."""
        done = self.run(*words, **options)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    def json(self, *words, **options):
        return json.loads(self(*words, "--json", **options))

    def refusal(self, *words, status=1, **options):
        """The one line of a command that has to fail."""
        done = self.run(*words, **options)
        assert done.returncode == status, done.stderr
        return one_line(done.stderr)

    def in_turn(self, commands):
        """The status, output and errors of each command. They share a process, to save starts."""
        listed = json.dumps([list(map(str, words)) for words in commands])
        done = self.execute([sys.executable, "-c", _IN_TURN], input=listed)
        assert (done.returncode, done.stderr) == (0, "")
        return [tuple(json.loads(line)) for line in done.stdout.splitlines()]

    def outputs(self, commands):
        """The same for commands that have to succeed: only what each printed."""
        outcomes = self.in_turn(commands)
        assert [(status, errors) for status, _, errors in outcomes if status or errors] == []
        return [printed for _, printed, _ in outcomes]

    def answers(self, name, queries):
        """The result of each query, given as a tuple of words."""
        commands = (["query", name, "--json", *words] for words in queries)
        return list(map(json.loads, self.outputs(commands)))


def one_line(errors):
    (line,) = errors.splitlines()
    assert line.startswith("dftree: ") and line.isprintable()
    return line.removeprefix("dftree: ")
