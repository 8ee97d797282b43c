"""Tells pages when the forest has changed, and whether it can be reached."""

import threading
from typing import TypedDict

from dftree.errors import DftreeError, NotFound, Unavailable
from dftree_client import Client

_LONGEST_WAIT_SECONDS = 20
_RETRY_SECONDS = 1


class Beat(TypedDict):
    count: int
    trouble: str | None


def trouble_of(error: DftreeError) -> str:
    if isinstance(error, Unavailable):
        return "The dftree server does not answer. Trying again."
    return str(error)


class Pulse:
    """One watch serves all pages. It outlasts the server, and the forest too: it takes up the next
    one of that name."""

    def __init__(self, client: Client, name: str) -> None:
        self._client, self._name = client, name
        self._beat = Beat(count=0, trouble=None)
        self._changed, self._stopped = threading.Condition(), threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._follow, name="dftree-view", daemon=True).start()

    def stop(self) -> None:
        """The thread ends once the client is closed too."""
        self._stopped.set()

    def after(self, count: int | None) -> Beat:
        """The latest beat, once it is not that one or a while has passed."""
        with self._changed:
            self._changed.wait_for(lambda: self._beat["count"] != count, _LONGEST_WAIT_SECONDS)
            return self._beat

    def _follow(self) -> None:
        while not self._stopped.is_set():
            try:
                with self._client.forest(self._name).watch() as changes:
                    self._announce(None)  # for whatever happened while there was no watch
                    for _ in changes:
                        self._announce(None)
            except NotFound:
                self._announce("This forest was dropped. Waiting for another of its name.")
            except DftreeError as error:
                self._announce(trouble_of(error))
            self._stopped.wait(_RETRY_SECONDS)

    def _announce(self, trouble: str | None) -> None:
        with self._changed:
            if trouble is None or trouble != self._beat["trouble"]:
                self._beat = Beat(count=self._beat["count"] + 1, trouble=trouble)
                self._changed.notify_all()
