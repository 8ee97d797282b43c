"""The seam between the archive and whatever keeps its bytes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

READ_BYTES = 8 << 20


class StoreError(Exception):
    """The store cannot be used just now. A write that raised this may or may not have happened."""


class StoreRefused(Exception):
    """The store cannot be used, and trying again will not help."""


class Block(NamedTuple):
    stream: int
    number: int
    data: bytes


Place = tuple[int, int]  # a block's stream and number


class Glance(NamedTuple):
    """What a standby sees of a store, all at one moment."""

    settled: int | None
    """What the writer last gave to `settle`. None if it is of a release that does not say."""
    changed: list[tuple[Block, str]]
    """Each with its version, which differs every time that it is written."""


class Store(Protocol):
    """Numbered blocks in numbered streams, with one writer at a time.

    Methods block, and are called from one thread, but for `holds_lease` and `interrupt`. Damage
    that the store notices is `DataLoss`.
    """

    def acquire(self) -> bool:
        """Become the writer, or return false if this server is to stand by and ask again."""

    def holds_lease(self) -> bool:
        """Whether it is certain that no other server has taken over. Does no I/O."""

    def write(self, blocks: Sequence[Block], trims: Sequence[tuple[int, int]]) -> None:
        """Put the blocks, over any of the same numbers, and for each (stream, number) delete the
        blocks below it: all or nothing, and on disk before returning. Fails unless the writer.
        A write with trims may use room that is held back from the others."""

    def settle(self, position: int) -> None:
        """Let standbys know soon that the commit at this position stands. Does no I/O."""

    def glance(self, known: Mapping[Place, str]) -> Glance:
        """The blocks at these places whose versions differ from those given. Needs no lease."""

    def read(self, stream: int, start: int, stop: int) -> list[Block]:
        """The blocks from start up to stop, in order. It may stop early past `READ_BYTES`."""

    def room(self) -> int | None:
        """About how many bytes one write may have, if that is known. Any thread may ask."""

    def streams(self) -> list[int]:
        """The streams that have blocks."""

    def interrupt(self) -> None:
        """Fail a call that is waiting for another machine. Only `close` may follow."""

    def close(self) -> None:
        """`acquire` may follow."""
