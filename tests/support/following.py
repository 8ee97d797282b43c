"""`dftree sync --follow` as a process, and the comparison of a forest with its table."""

import os
import signal
import subprocess
import sys
import tempfile

from dftree.errors import NotFound
from support.servers import PATIENCE, eventually


class Follower:
    """Started at once. Use it as a context manager."""

    def __init__(self, address, name, url, table, *flags, env=None):
        words = ["sync", name, url, "--table", table, "--follow", "--server", address, *flags]
        self._command = [sys.executable, "-m", "dftree_client", *map(str, words)]
        self._env = {k: v for k, v in (env or os.environ).items() if not k.startswith("DFTREE_")}
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        self._read = 0
        self.start()

    def start(self):
        streams = {"stdout": self._log, "stderr": self._log}
        self.process = subprocess.Popen(self._command, env=self._env, **streams)

    @property
    def log(self):
        return os.pread(self._log.fileno(), 1 << 26, 0).decode()

    def says(self, text):
        """Waits for the text to come after what was last waited for."""

        def said():
            has_ended = self.process.poll() is not None
            assert text in self.log[self._read :] or not has_ended
            return text in self.log[self._read :]

        eventually(said)
        self._read = self.log.index(text, self._read) + len(text)

    def until(self, condition):
        """Waits for a condition, which may ask about a forest that is not there yet."""

        def holds():
            assert self.process.poll() is None
            try:
                return condition()
            except NotFound:
                return False

        return eventually(holds)

    def stop(self, number=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(number)
        return self.process.wait(PATIENCE)

    def __enter__(self):
        return self

    def __exit__(self, kind, *exception):
        self.stop(signal.SIGKILL)
        if kind:
            print(self.log[-5000:], file=sys.stderr)
        assert "Traceback" not in self.log, self.log


def rows_of(forest):
    """Each key's parent and values, at one revision."""
    export = forest.export()
    columns = (export.keys, export.parents, *export.values.values())
    keys, *rest = (each if isinstance(each, list) else each.tolist() for each in columns)
    return dict(zip(keys, zip(*rest, strict=True), strict=True))


def as_forest(rows):
    """The same from a table's rows of id, parent and values. A row with no parent row is a root."""
    ids = {row[0] for row in rows}
    return {
        key: (parent if parent in ids and parent != key else None, *values)
        for key, parent, *values in rows
    }
