"""Settings that follow their files while the server runs."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from pathlib import Path

from dftree.errors import InvalidArgument
from dftree_server._telemetry.metrics import REFUSED_FILES

_log = logging.getLogger(__name__)
_POLL_SECONDS = 0.5


class Files:
    """Files that make sense only together, each by what it is.

    Their contents are compared, not their times, so it does not matter how they are replaced: in
    place, by a rename, or by turning a symbolic link on the way to them, as Kubernetes does.
    """

    def __init__(self, label: str, paths: Mapping[str, str]) -> None:
        self._label, self._paths = label, paths
        self.first = self._read()

    async def follow(self, apply: Callable[[list[bytes]], None]) -> None:
        """For ever, apply each change that has stood for a whole poll, and so is hardly a file
        that is half written. `apply` refuses one by raising `InvalidArgument`."""
        if not all(Path(path).is_file() for path in self._paths.values()):
            return  # a pipe can be read only once
        refused = False
        handled: list[bytes] | str = self.first
        latest = handled
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            before, latest = latest, await asyncio.to_thread(self._contents_or_error)
            if latest != before or latest == handled:
                continue
            handled = latest
            REFUSED_FILES.dec(refused)
            try:
                if isinstance(latest, str):
                    raise InvalidArgument(latest)
                await asyncio.to_thread(apply, latest)
            except InvalidArgument as error:
                refused = True
                _log.error("keeping the old %s: %s", self._label, error)
            else:
                refused = False
                _log.info("reloaded the %s", self._label)
            REFUSED_FILES.inc(refused)

    def _contents_or_error(self) -> list[bytes] | str:
        try:
            return self._read()
        except InvalidArgument as error:
            return str(error)

    def _read(self) -> list[bytes]:
        contents = []
        for what, path in self._paths.items():
            try:
                contents.append(Path(path).read_bytes())
            except OSError as error:
                raise InvalidArgument(f"cannot read {what} {path}: {error.strerror}") from None
        return contents
