"""A worker's side of arguments and results that are too large for one message."""

from collections import deque
from collections.abc import Iterator
from typing import Any, Generic, NamedTuple, TypeVar

from dftree.errors import LimitExceeded
from dftree_server._workers.parcels import Bytes, Parcel, is_large

T = TypeVar("T")


class Waiting(NamedTuple):
    """Stands for a value that is fetched as a parcel."""

    sizes: list[int]


class Transfers:
    """The router numbers each transfer, and ends it."""

    def __init__(self) -> None:
        self._parcels: dict[int, Parcel[Any]] = {}
        self._streams: dict[int, _Stream[Any]] = {}

    def end(self, number: int) -> None:
        self._parcels.pop(number, None)
        self._streams.pop(number, None)

    # Parcels

    def expect(self, number: int, sizes: list[int]) -> None:
        self._parcels[number] = Parcel.blank(sizes)

    def put_piece(self, number: int, index: int, piece: Bytes) -> None:
        self._parcels[number].pieces[index][:] = piece

    def unwrap(self, number: int) -> Any:
        return self._parcels.pop(number).open()

    def wrap_if_large(self, number: int, value: T) -> T | Waiting:
        if not is_large(value):
            return value
        self._parcels[number] = parcel = Parcel.of(value)
        return Waiting(parcel.sizes)

    def get_piece(self, number: int, index: int) -> Bytes:
        return self._parcels[number].pieces[index]

    # Streams

    def open_stream(self, number: int, parts: Iterator[T]) -> None:
        self._streams[number] = _Stream(parts)

    def draw(self, number: int) -> tuple[Any, bool]:
        """The next part, and whether there are more."""
        part, more = self._streams[number].draw()
        if not more:
            del self._streams[number]
        return part, more

    def detach(self, number: int, most_bytes: int) -> None:
        """Make the rest of a stream at once, as its shard is about to change. It fails instead if
        all that waits for readers would pass that size."""
        if stream := self._streams.get(number):
            stream.detach(most_bytes, list(self._streams.values()))


class _Stream(Generic[T]):
    """Has at least one part, and makes each just before the last is taken."""

    def __init__(self, parts: Iterator[T]) -> None:
        self._parts, self._next = parts, next(parts)
        self._made, self.held_bytes = deque[Parcel[T]](), 0
        self._failure: Exception | None = None

    def draw(self) -> tuple[T, bool]:
        if self._failure:
            raise self._failure
        part, following = self._next, next(self._parts, None)
        if self._made:
            self.held_bytes -= sum(self._made[0].sizes)
            following = self._made.popleft().open()
        if following is not None:
            self._next = following
        return part, following is not None

    def detach(self, most_bytes: int, streams: "list[_Stream[Any]]") -> None:
        parts, self._parts = self._parts, iter(())
        holding = [each for each in streams if each.held_bytes or each is self]
        try:
            for part in parts:
                self._made.append(parcel := Parcel.of(part))
                self.held_bytes += sum(parcel.sizes)
                if sum(each.held_bytes for each in holding) > most_bytes:
                    raise LimitExceeded(
                        "the data changed while this was being read, and keeping the rest would "
                        f"pass max_queued_bytes, which is {most_bytes}"
                    )
        except Exception as error:
            self._made.clear()
            self._failure, self.held_bytes = error.with_traceback(None), 0
