"""Large values on their way between processes, in pieces so that other messages pass between."""

import io
import itertools
import pickle
from dataclasses import fields, is_dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from dftree._packed.cells import to_pickle, unpickled_items

T = TypeVar("T")
Bytes = NDArray[np.uint8]

PIECE_BYTES = 2 << 20
_BYTES_AN_OBJECT = 100  # one takes about as long to pickle as that many bytes do to send
_SAMPLES = 32


def is_large(value: object) -> bool:
    return estimated_bytes(value) > 2 * PIECE_BYTES


def estimated_bytes(value: object) -> int:
    """Of arrays and texts, and of the containers that hold them. Long lists are sampled."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.nbytes
    if isinstance(value, str | bytes):
        return len(value)
    if isinstance(value, tuple):
        return sum(map(estimated_bytes, value))
    if isinstance(value, dict):
        return sum(map(estimated_bytes, value.values()))
    if isinstance(value, list | np.ndarray) and (size := len(value)):
        sample = value[:: 1 + size // _SAMPLES]
        return size * (_BYTES_AN_OBJECT + sum(map(estimated_bytes, sample)) // len(sample))
    if is_dataclass(value) and not isinstance(value, type):
        return sum(estimated_bytes(getattr(value, field.name)) for field in fields(value))
    return 0


class Parcel(Generic[T]):
    """A pickle and the arrays that it refers to, which are not copied and so must not change."""

    def __init__(self, buffers: list[Bytes]) -> None:
        self._buffers = buffers
        self.sizes = [len(buffer) for buffer in buffers]
        self.pieces = [
            buffer[start : start + PIECE_BYTES]
            for buffer in buffers
            for start in range(0, len(buffer), PIECE_BYTES)
        ]

    @classmethod
    def of(cls, value: T) -> "Parcel[T]":
        file, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
        _Pickler(file, protocol=5, buffer_callback=buffers.append).dump(value)
        views = [file.getbuffer(), *(buffer.raw() for buffer in buffers)]
        return cls([np.frombuffer(view, np.uint8) for view in views])

    @classmethod
    def blank(cls, sizes: list[int]) -> "Parcel[T]":
        """To be filled with the `pieces` of a parcel that has those `sizes`."""
        return cls([np.empty(size, np.uint8) for size in sizes])

    def open(self) -> T:
        pickled, *arrays = (buffer.data for buffer in self._buffers)
        value: T = pickle.loads(pickled, buffers=arrays)
        return value


class _Pickler(pickle.Pickler):
    """Pickles an array of objects in runs, between which other threads get the interpreter."""

    def reducer_override(self, value: object) -> Any:
        if not isinstance(value, np.ndarray) or value.dtype != object:
            return NotImplemented
        runs = np.array_split(value, 1 + estimated_bytes(value) // PIECE_BYTES)
        pickles = [pickle.PickleBuffer(pickle.dumps(to_pickle(run), protocol=5)) for run in runs]
        return _objects, (len(value), pickles)


def _objects(size: int, pickles: list[memoryview]) -> NDArray[np.object_]:
    """`np.empty` would fill all of the array before any other thread had a turn."""
    runs = (unpickled_items(pickle.loads(pickled)) for pickled in pickles)
    return np.fromiter(itertools.chain.from_iterable(runs), object, size)
