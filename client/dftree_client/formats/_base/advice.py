"""Advice that has been tried: a refusal names a flag only if the source reads well with it."""

import re
import shlex
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from dftree.errors import DftreeError, InvalidArgument
from dftree_client.formats._base.messages import flag, printable
from dftree_client.formats._base.reading import Reading, Refusal, Remedy, start_after

_T = TypeVar("_T")
_MOST_TRIALS, _FEWEST_TRIALS = 24, 2
_BYTES_OF_TRIALS = 1 << 25
_MOST_STEPS = 3
_LONGEST_FOOTER = 1 << 16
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


def drops_data(text: str, trial: Reading, reading: Reading) -> bool:
    """Whether a line that only the trial leaves out is no title or note, as the rest share cells.

    A number above the rows may be their count, and a total below them may share some cells.
    """
    if not (delimiter := trial.notes.delimiter):
        return False
    start, stop = start_after(text, trial.options.get("skip") or 0), len(text)
    titles = text[start_after(text, reading.options.get("skip") or 0) : start].split("\n")
    notes = []
    footer, given = trial.options.get("footer") or 0, reading.options.get("footer") or 0
    if footer > given:
        last = [line for line in text[-_LONGEST_FOOTER:].split("\n") if line.strip()][-footer:]
        notes, stop = last[: footer - given], text.rfind(last[0]) if last else stop

    def are_kept(cells: list[str]) -> bool:
        other = rf"[^\n{re.escape(delimiter)}]"
        # The cell comes first in its pattern, which makes the search fast.
        patterns = [f"{c}(?<!{other}{c})(?!{other})" for c in map(re.escape, filter(None, cells))]
        return bool(patterns) and all(re.compile(p).search(text, start, stop) for p in patterns)

    rows = [line.split(delimiter) for line in titles if line[:1].isalpha()]
    return any(are_kept(row[:1]) or are_kept(row[1:]) for row in rows) or any(
        are_kept(line.split(delimiter)) for line in notes
    )


def advice(remedies: Sequence[Remedy]) -> str:
    """The end of a message, with flags as a shell takes them."""
    return "; give " + " or ".join(map(_flags, remedies)) if remedies else ""


def _flags(remedy: Remedy) -> str:
    words = []
    for name, value in remedy.items():
        values = [] if value is True else value if isinstance(value, list) else [value]
        words += [flag(name), *(shlex.quote(printable(str(each))) for each in values)]
    return " ".join(words)
