"""What a follower tells: events, faults, and how far it lags."""

import json
import os
import statistics
import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from pathlib import Path

from dftree.errors import InvalidArgument
from dftree_client._databases.source import Progress
from dftree_client.formats._base.messages import counted

_SECONDS_A_LINE = 5
_SECONDS_A_REMINDER = 60


class Report:
    """A transaction's lag runs from its commit until the server has stored it."""

    def __init__(
        self,
        say: Callable[[str], None],
        complain: Callable[[str], None],
        progress: Callable[[], AbstractContextManager[Progress]],
        status_file: Path | None,
    ) -> None:
        self.say, self.complain, self.progress = say, complain, progress
        if status_file and (status_file.is_dir() or not os.access(status_file.parent, os.W_OK)):
            raise InvalidArgument(f"{status_file}: the status file cannot be written")
        self._status_file = status_file
        self.clock_offset = 0.0
        """How far the database's clock is ahead of ours."""
        self._lags: list[float] = []
        self._latest_lag = self._line_due = self._reminder_due = 0.0
        self._fault, self._in_step_at = "", time.monotonic()

    def applied(self, commit_times: Iterable[float]) -> None:
        now = time.time() + self.clock_offset
        self._lags += (max(now - committed, 0) for committed in commit_times)
        self._latest_lag = self._lags[-1]

    def in_step(self, revision: int) -> None:
        """To be called regularly for as long as changes are being applied, or there are none."""
        self._fault, self._in_step_at = "", (now := time.monotonic())
        if self._lags and now >= self._line_due:
            median, most = 1000 * statistics.median(self._lags), 1000 * max(self._lags)
            self.say(
                f"revision {revision}: {counted(len(self._lags), 'transaction')}, "
                f"lag {median:,.0f} ms, at most {most:,.0f} ms"
            )
            self._lags, self._line_due = [], now + _SECONDS_A_LINE
        if self._status_file:
            status = {"revision": revision, "lag_seconds": round(self._latest_lag, 3)}
            partial = Path(f"{self._status_file}.partial")
            partial.write_text(json.dumps(status) + "\n")
            partial.replace(self._status_file)
        self._latest_lag = 0.0

    @property
    def seconds_behind(self) -> float:
        return time.monotonic() - self._in_step_at

    def fault(self, message: str) -> None:
        """One that lasts is told again only now and then."""
        now = time.monotonic()
        if message != self._fault:
            self.complain(message)
        elif now >= self._reminder_due:
            self.complain(f"lag {self.seconds_behind:,.0f} s: {message}")
        else:
            return
        self._fault, self._reminder_due = message, now + _SECONDS_A_REMINDER
