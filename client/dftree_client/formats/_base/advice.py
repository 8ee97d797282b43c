"""Advice that has been tried: a refusal names a flag only if the source reads well with it."""

import shlex
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from dftree.errors import DftreeError, InvalidArgument
from dftree_client.formats._base.messages import flag, printable
from dftree_client.formats._base.reading import Reading, Refusal, Remedy

_T = TypeVar("_T")
_MOST_TRIALS, _FEWEST_TRIALS = 24, 2
_BYTES_OF_TRIALS = 1 << 25
_MOST_STEPS = 3
# These settle a cell, and have no bearing on whether the rows make a likely tree.
_NOT_OF_SHAPE = {"decimal", "missing_parents"}


def advised(
    read: Callable[[Reading], _T],
    reading: Reading,
    size: int,
    trial: Callable[[Reading], object] | None = None,
    last_resorts: Callable[[], Sequence[Remedy]] = tuple,
) -> _T:
    """Read; or refuse, with the remedies under which `trial`, or else `read`, succeeds.

    Each trial reads the whole source, so the larger its `size`, the fewer there are.
    """
    try:
        return read(reading)
    except Refusal as refusal:
        message, remedies = str(refusal), refusal.remedies
    trials = iter(range(min(max(_BYTES_OF_TRIALS // (size + 1), _FEWEST_TRIALS), _MOST_TRIALS)))
    sound = list(_sound(remedies, trial or read, reading, trials))
    sound = sound or list(_sound(last_resorts(), trial or read, reading, trials))
    raise InvalidArgument(message + advice(sound))


def _sound(
    remedies: Sequence[Remedy],
    read: Callable[[Reading], object],
    reading: Reading,
    trials: Iterator[int],
) -> Iterator[Remedy]:
    """A remedy that leads to another refusal is tried again with each of that one's."""
    waiting = deque((remedy, 1) for remedy in remedies)
    while waiting and next(trials, None) is not None:
        remedy, steps = waiting.popleft()
        try:
            read(again := reading.again(remedy))
        except Refusal as refusal:
            further = [more for more in refusal.remedies if more.keys().isdisjoint(remedy)]
            waiting += [({**remedy, **more}, steps + 1) for more in further if steps < _MOST_STEPS]
        except DftreeError:
            pass
        else:
            if not again.is_suspect or remedy.keys() <= _NOT_OF_SHAPE:
                yield remedy


def advice(remedies: Sequence[Remedy]) -> str:
    """The end of a message, with flags as a shell takes them."""
    return "; give " + " or ".join(map(_flags, remedies)) if remedies else ""


def _flags(remedy: Remedy) -> str:
    words = []
    for name, value in remedy.items():
        values = [] if value is True else value if isinstance(value, list) else [value]
        words += [flag(name), *(shlex.quote(printable(str(each))) for each in values)]
    return " ".join(words)
