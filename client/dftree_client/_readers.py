"""For `reads="any"`: which server gets the next read, and how recent its answer must be.

Every reply names a position in the store, which counts the commits to all forests. A read carries
the furthest that its client has seen, and a standby answers only once it has come that far.
"""

import random
import threading
import time
from collections.abc import Iterable

from google.protobuf.message import Message

from dftree._wire.rpcs import POSITION_HEADER, READS_HEADER, Method

# A change of server may mean waiting for a standby to catch up, so each gets a run of reads.
_LONGEST_TURN = 512


class Readers:
    def __init__(self, lines: Iterable[int]) -> None:
        self._resting_until = dict.fromkeys(lines, 0.0)
        self._order = random.sample(list(self._resting_until), len(self._resting_until))
        self.count = len(self._order)
        self._lock = threading.Lock()
        self._position, self._turn, self._left = 0, 1, 1

    def metadata(self, anywhere: bool) -> tuple[tuple[str, str], ...]:
        position = POSITION_HEADER, str(self._position)
        return (position, (READS_HEADER, "any")) if anywhere else (position,)

    def saw(self, position: int) -> None:
        with self._lock:
            self._position = max(self._position, position)

    def note(self, trailers: Iterable[Iterable[str | bytes]] | None) -> None:
        for key, value in trailers or ():
            if key == POSITION_HEADER:
                self.saw(int(value))

    def choose(self) -> int | None:
        """A line, unless all have failed lately."""
        with self._lock:
            for _ in range(len(self._order) + 1):
                if self._left and self._resting_until[self._order[0]] <= time.monotonic():
                    self._left -= 1
                    return self._order[0]
                self._order.append(self._order.pop(0))
                self._turn = self._left = min(self._turn + 1 + self._turn // 2, _LONGEST_TURN)
        return None

    def rest(self, line: int, seconds: float) -> None:
        if line in self._resting_until:
            self._resting_until[line] = time.monotonic() + seconds


def is_read(rpc: Method, request: Message) -> bool:
    """The SDK gives every write an id. A condition is for the leader to judge."""
    return (
        rpc.on_standbys
        and not getattr(request, "request_id", "")
        and not (hasattr(request, "if_revision") and request.HasField("if_revision"))
    )
