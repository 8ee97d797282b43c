"""How much of a worker's time a read may take before the requests behind it get theirs.

The first use of a summary reads every leaf in its range, as does one after very many updates. So a
read has an allowance of leaves. When that is spent, it goes to the back of the queue, and starts
again with what it has summarised so far in place.
"""

_LEAST_LEAVES = 512  # under a millisecond
_LEAVES_A_ROW = 4  # about what an update makes stale, and more than asking a row again costs
_GROWTH = 64  # no turn is shorter than this part of all before it, so every read ends


class Turns:
    __slots__ = ("_least", "_spent", "_written", "allowance")

    def __init__(self, rows: int) -> None:
        self.allowance = self._least = _LEAST_LEAVES + _LEAVES_A_ROW * rows
        self._spent = self._written = 0

    def begin(self, rows_written: int) -> None:
        """Given a running count of the dataset's updates, which undo some of the work."""
        if self._spent:
            undone = _LEAVES_A_ROW * max(0, rows_written - self._written)
            self.allowance = max(self._least, self._spent // _GROWTH) + undone
        self._spent, self._written = self._spent + self.allowance, rows_written
