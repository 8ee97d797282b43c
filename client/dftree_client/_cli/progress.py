"""One line on a terminal that says how far a long command has come."""

import os
import sys

_ERASE_LINE = "\r\x1b[K"
_BAR_CELLS = 20


class Progress:
    """Silent unless standard error is a terminal. The line is gone when the block ends."""

    def __init__(self) -> None:
        self._is_shown = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"

    def __call__(self, stage: str, done: int = 0, total: int | None = None) -> None:
        if total:
            bar = "#" * (_BAR_CELLS * min(done, total) // total)
            self._write(f"{stage} [{bar:{_BAR_CELLS}}] {min(done / total, 1):.0%}")
        else:
            self._write(f"{stage} {done:,}" if done else f"{stage}...")

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        self._write("")

    def _write(self, line: str) -> None:
        if self._is_shown:
            print(_ERASE_LINE + line, end="", file=sys.stderr, flush=True)
